"""The cells of a text file, which are separated by commas, semicolons, tabs, bars or spaces.

The delimiter is found from a few rows, so that each pass over all rows stays simple and fast.
"""

import csv
import re
from itertools import compress, count, filterfalse, repeat

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import DECIMAL_COMMA, is_number
from gnrpy.tables.cells import Sheet, find_comments, is_value, looks_numeric
from gnrpy.tables.table import FILE_TITLES

MOST_CELLS = 20_000_000
#: The delimiter is judged on about this many lines.
SAMPLE = 40
_BLANK = ' \t,;|"\N{NO-BREAK SPACE}'
_BRACKET = r"[(\[][^)\]]*[)\]]"
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')
_SPACED_CELL = re.compile(rf'"[^"]*"|{_BRACKET}(?!\S)|[^\W\d]\S*\s+{_BRACKET}|\S+')
#: No text file holds this character, so it can stand for any delimiter.
_CUT = "\0"


def text_sheet(text: str, origin: str, several_columns: bool) -> Sheet:
    """Cuts a text into cells. With `several_columns`, "6,55" without a header is two cells."""
    numbers, lines = _filled_lines(text)
    if '"' in text and _has_open_quote(lines):
        numbers, lines = _filled_lines(_QUOTED_CELL.sub(lambda c: c[0].replace("\n", " "), text))
    if lines and re.fullmatch(r'"?sep=."?\W*', lines[0], re.I):
        del numbers[0], lines[0]
    has_marks = any(mark in text for mark in "#%!/=") or ("-" in text and "----" in text)
    comments, plain = find_comments(lines) if has_marks else {}, list(lines)
    for at in comments:
        plain[at] = ""
    delimiter = _delimiter(list(filter(None, plain)), several_columns)
    try:
        columns = _columns(plain, delimiter)
    except csv.Error as error:
        raise InputError(f"{origin} is not a table: {error}. Save it as CSV.") from None
    return Sheet(origin, numbers, columns, comments, lines=lines, delimiter=delimiter)


def _filled_lines(text: str) -> tuple[list[int], list[str]]:
    """The line numbers and the text of the lines that are not blank."""
    end = text.find("\n", len(text.rstrip(_BLANK + "\n")))
    everything = (text if end < 0 else text[:end]).split("\n")
    filled = list(map(str.strip, everything, repeat(_BLANK)))
    return list(compress(count(1), filled)), list(compress(everything, filled))


def _has_open_quote(lines: list[str]) -> bool:
    return any(quotes % 2 for quotes in set(map(str.count, lines, repeat('"'))))


def _delimiter(lines: list[str], several_columns: bool) -> str:
    """Of the delimiters found in most rows of numbers, picks the one that best yields values."""
    if lines and lines[0].strip(' "').lower() in FILE_TITLES:  # their names may hold anything
        return ""
    spread = [line[:1000] for line in lines[:: len(lines) // 1000 + 1]]
    sample = list(filter(re.compile(r'\s*"?[-+−]?[.,]?\d').match, spread))
    sample = sample if len(sample) > 1 else list(filter(re.compile(r"\d").search, spread))
    sample = sample[len(sample) // 2 :][:SAMPLE] or spread[:SAMPLE]
    bare = [re.sub(r'"[^"]*"', '""', line) for line in sample]
    marks = [mark for mark in ";\t|," if 2 * sum(mark in line for line in bare) > len(bare)]
    spaced = sum(bool(re.search(r"\S\s+[-+−]?\.?\d", line)) and "±" not in line for line in bare)
    if 2 * spaced > len(bare) and (several_columns or not all(map(is_value, bare))):
        marks.append(" ")

    def score(mark: str) -> float:
        rows = (line.split(_CUT) for line in _cut(sample[:8], mark))
        return sum(sum(is_value(cell.strip()) for cell in row) ** 2 / len(row) for row in rows)

    # A comma or a space may be part of a number or of a date, so other delimiters are preferred.
    scores = dict.fromkeys(marks, 1.0) if len(marks) < 2 else {m: score(m) for m in marks}
    sure = [mark for mark in scores if mark in ";\t|" and 2 * scores[mark] > max(scores.values())]
    best = sure[0] if sure else max(scores, key=scores.__getitem__, default="")
    return "" if best == "," and _is_decimal_column(lines, several_columns) else best


def _is_decimal_column(lines: list[str], several_columns: bool) -> bool:
    """Whether the commas can be the decimal marks of a single column."""
    cells = (line.strip(' \t"') for line in lines)
    first = next(compress(count(), map(looks_numeric, cells)), None)
    if first is None or ("," in lines[first - 1] if first else several_columns):
        return False
    others = filterfalse(DECIMAL_COMMA.fullmatch, map(str.strip, lines, repeat(' \t"')))
    return not any("," in cell and is_number(cell) for cell in others)


def _cut(lines: list[str], delimiter: str) -> list[str]:
    """The lines with `_CUT` between their cells, and without the quotes around those."""
    text = "\n".join(lines)
    if delimiter == " ":
        cut = list(map(_CUT.join, map(str.split, lines)))
        for at in compress(count(), map(re.compile(r'["(\[]').search, lines)):
            cut[at] = _CUT.join(cell.strip('"') for cell in _SPACED_CELL.findall(lines[at]))
        return cut
    cut = text.replace(delimiter, _CUT).split("\n") if delimiter else list(lines)
    indices = [at for at, line in enumerate(lines) if '"' in line] if '"' in text else []
    quoted = [lines[at] for at in indices]
    # A quote that is never closed must not swallow the lines after it.
    parts = [[line] for line in quoted] if _has_open_quote(quoted) else [quoted]
    readers = (csv.reader(p, delimiter=delimiter or "\x1f", skipinitialspace=True) for p in parts)
    for at, row in zip(indices, (row for reader in readers for row in reader), strict=False):
        cut[at] = _CUT.join(row)
    return cut


def _columns(lines: list[str], delimiter: str) -> list[list[str]]:
    """Pads all rows to one width, so that one split of their whole text gives every column."""
    cut = _cut(lines, delimiter)
    counts = list(map(str.count, cut, repeat(_CUT))) if delimiter else [0]
    width = max(counts, default=0) + 1
    if width * len(lines) > MOST_CELLS:
        raise csv.Error(f"one row has {width:,} cells")
    for at in compress(count(), map((width - 1).__ne__, counts)):
        cut[at] += _CUT * (width - 1 - counts[at])
    cells = _CUT.join(cut).split(_CUT) if width > 1 else cut
    return [list(map(str.strip, cells[at::width])) for at in range(width)]

"""A table in a text file, whose cells are separated by commas, semicolons, tabs, bars or spaces.

The layout is found from a few rows. Whatever touches every row is kept to a plain pass.
"""

import csv
import re
from collections.abc import Collection, Sequence
from itertools import compress, count, filterfalse, islice, repeat, zip_longest

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import DECIMAL_COMMA, is_number
from gnrpy.tables.headers import BRACKET, HEAD, find_comments, find_header, is_telling, is_value
from gnrpy.tables.table import Cell, Table, check_length

MOST_CELLS = 20_000_000
_BLANK = ' \t,;|"\N{NO-BREAK SPACE}'
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')
_SPACED_CELL = re.compile(rf'"[^"]*"|{BRACKET}(?!\S)|[^\W\d]\S*\s+{BRACKET}|\S+')


def text_table(text: str, origin: str, wanted: Collection[str], several_columns: bool) -> Table:
    """`wanted` has the names that the header is likely to hold."""
    numbers, lines = _filled_lines(text)
    if '"' in text and _has_open_quote(lines):
        numbers, lines = _filled_lines(_QUOTED_CELL.sub(lambda c: c[0].replace("\n", " "), text))
    comments = _drop_comments(numbers, lines) if "#" in text else []
    if lines and re.fullmatch(r'"?sep=."?\W*', lines[0], re.I):
        del numbers[0], lines[0]
    check_length(len(lines), origin)

    delimiter, guesses = _delimiter(lines), []
    above = _above_decimal_column(lines) if delimiter == "," else None
    if above is not None and (above or not several_columns):
        delimiter = ""
        if not is_telling([above], wanted):
            guesses.append("its commas are read as decimal marks")
    try:
        head = [[cell.strip() for cell in row] for row in _rows(lines[:HEAD], delimiter)]
        header = find_header(head, numbers, wanted)
        lengths, texts = _columns(lines[header.end :], delimiter)
    except csv.Error as error:
        raise InputError(f"{origin} is not a table: {error}. Save it as CSV.") from None
    numbers, columns = numbers[header.end :], list(map(_with_nulls, texts))
    # A unit in a header of several columns belongs to one of them.
    above_data = lines[: max(header.place if delimiter else header.place + 1, 0)]
    return Table(
        origin,
        header.titles,
        numbers,
        columns,
        units=header.units,
        remarks=above_data + comments,
        guesses=guesses + header.guesses,
        misshapen=_uneven_rows(numbers, lengths, header.titles) if delimiter == " " else {},
        decimal_comma=delimiter == ";",
    )


def _with_nulls(texts: Sequence[str]) -> Sequence[Cell]:
    cells = list(map(str.strip, texts))
    return cells if all(cells) else [cell or None for cell in cells]


def _uneven_rows(numbers: list[int], lengths: list[int], titles: list[str]) -> dict[int, str]:
    width = len(titles) or next(iter(lengths), 0)
    return dict.fromkeys(
        compress(numbers, map(width.__ne__, lengths)),
        "spaces cut the row and the header into different numbers of cells. "
        "Separate the columns by commas, semicolons or tabs.",
    )


def _filled_lines(text: str) -> tuple[list[int], list[str]]:
    """The lines that hold something, after their numbers."""
    end = text.find("\n", len(text.rstrip(_BLANK + "\n")))
    everything = (text if end < 0 else text[:end]).split("\n")
    filled = list(map(str.strip, everything, repeat(_BLANK)))
    return list(compress(count(1), filled)), list(compress(everything, filled))


def _has_open_quote(lines: list[str]) -> bool:
    return any(quotes % 2 for quotes in set(map(str.count, lines, repeat('"'))))


def _drop_comments(numbers: list[int], lines: list[str]) -> list[str]:
    """Takes them out of both lists, and returns them."""
    places, header = find_comments(lines)
    if header is not None:
        lines[header] = lines[header].lstrip("# ")
    comments, dropped = [lines[at] for at in places], set(places)
    kept = [at not in dropped and bool(line) for at, line in enumerate(lines)]
    numbers[:], lines[:] = compress(numbers, kept), compress(lines, kept)
    return comments


def _delimiter(lines: list[str]) -> str:
    """The one that most of the later lines with digits share."""
    bare = [re.sub(r'"[^"]*"', '""', line) for line in lines[:HEAD] if re.search(r"\d", line)]
    tail = bare[len(bare) // 2 :][:50]
    for mark in ";\t|,":
        if 2 * sum(mark in line for line in tail) > len(tail):
            return mark
    spaced = all(re.search(r"\S\s+[-+−]?\d", line) and "±" not in line for line in tail)
    return " " if spaced and not all(map(is_value, tail)) else ""


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [[cell.strip('"') for cell in _SPACED_CELL.findall(line)] for line in lines]
    # A quote that is never closed must not swallow the lines after it.
    parts = [[line] for line in lines] if _has_open_quote(lines) else [lines]
    mark = delimiter or "\x1f"
    return [row for p in parts for row in csv.reader(p, delimiter=mark, skipinitialspace=True)]


def _columns(lines: list[str], delimiter: str) -> tuple[list[int], Sequence[Sequence[str]]]:
    """The number of cells in each row, and the cells by column."""
    # If all rows are alike, one split does it: the ends of the lines then fall in one column.
    mark = delimiter or "\x1f"
    joined = f"{mark}\0{mark}".join(lines)
    if lines and not any(sign in joined for sign in ('"([' if mark == " " else '"')):
        cells = joined.split(None if mark == " " else mark)
        width = (len(cells) + 1) // len(lines) - 1
        ends = cells[width :: width + 1]
        if (len(cells) + 1) % len(lines) == 0 and ends == ["\0"] * (len(lines) - 1):
            return [width] * len(lines), [cells[at :: width + 1] for at in range(width)]
    rows = _rows(lines, delimiter)
    lengths = list(map(len, rows))
    if len(rows) * max(lengths, default=0) > MOST_CELLS:
        raise csv.Error(f"one row has {max(lengths):,} cells")
    return lengths, list(zip_longest(*rows, fillvalue=""))


def _above_decimal_column(lines: list[str]) -> str | None:
    """If the table can be one column with decimal commas: its header, or "" if it has none."""
    cells = list(map(str.strip, lines, repeat(' \t"')))
    first = next(compress(count(), map(is_number, islice(cells, HEAD))), None)
    if first is None or (first and "," in cells[first - 1]):
        return None
    others = filterfalse(DECIMAL_COMMA.fullmatch, cells)
    if any("," in cell and is_number(cell) for cell in others):
        return None
    return cells[first - 1] if first else ""

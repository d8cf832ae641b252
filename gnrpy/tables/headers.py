"""Which rows above a table's data are its header, its units, its titles and its comments."""

import re
from collections.abc import Collection, Sequence
from itertools import compress, count, repeat
from typing import NamedTuple

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number, read_number
from gnrpy.quantities.units import read_unit
from gnrpy.tables.titles import is_bare_unit, name_and_unit, name_in

#: The header is looked for in this many rows.
HEAD = 300
BRACKET = r"[(\[][^)\]]*[)\]]"
_MISSING = re.compile(r"n/?a|n\.?[ad]\.?|null|none|missing|error|err:\d+|#.*|[-?.]+|[<>~≈].*", re.I)
#: A spreadsheet's error in any language: capitals with a slash or a closing mark, or a known word.
_SPREADSHEET_ERROR = re.compile(
    r"#(?:[¡¿]?[^\W\d][\w/.]*[!?]|[^\W\d]{1,6}\.?/\w\.?|N[AVD]|YOK|BRAK|HIÁNYZIK|NEDOSTUPNÝ"
    r"|NENÍ_K_DISPOZICI|GETTING_DATA|#{3,})(?=\s*(?:$|[,;\t|])|\s+[-+\d])"
)
#: A label such as "#1", with a number in a later cell.
_NUMBERED_ROW = re.compile(r"#\w+(?:[,;\t|].*|\s+)\d")


class Header(NamedTuple):
    #: Its place among the rows, or −1 if there is none.
    place: int
    titles: list[str]
    units: list[str]
    guesses: list[str]

    @property
    def end(self) -> int:
        """The place of the first row of data."""
        return self.place + (2 if self.units else 1)


def find_header(head: list[list[str]], numbers: Sequence[int], wanted: Collection[str]) -> Header:
    """From the first rows as text, their numbers, and the names that a header is likely to hold."""
    at, guesses = _header_place(head, set(wanted)), []
    titles = head[at] if at >= 0 else []
    if len(titles) == 1 and not is_telling(titles, wanted):
        follows_a_word = at > 0 and len(head[at - 1][0].split()) == 1
        if follows_a_word or re.search(r"\d[.,]\d", titles[0]):
            guesses.append(f'row {numbers[at]}, "{titles[0]}", is taken for the header')
    units = head[at + 1] if titles and len(head) > at + 1 and _is_unit_row(head[at + 1]) else []
    return Header(at, titles, units, guesses)


def find_comments(lines: list[str]) -> tuple[list[int], int | None]:
    """The places of the comments, and apart from them that of a header which is written as one."""
    marked = map(str.startswith, map(str.lstrip, lines), repeat("#"))
    places = [at for at in compress(count(), marked) if not _is_data(lines[at].strip())]
    leading = next((n for n, at in enumerate(places) if at != n), len(places))
    # NumPy and gnuplot write the header as the last comment.
    has_header = 0 < leading < len(lines) and is_number(lines[leading])
    header = places.pop(leading - 1) if has_header else None
    return places, header


def _is_data(line: str) -> bool:
    error = _SPREADSHEET_ERROR.match(line)
    return bool((error and error[0] == error[0].upper()) or _NUMBERED_ROW.match(line))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    try:
        rest = read_number(cell.replace(",", "."))[1]
        return not rest or read_unit(rest) is not None
    except InputError:
        return False


def _is_unit_row(row: list[str]) -> bool:
    """A lone letter may be a label, so it counts as a unit only among units."""
    units = [cell for cell in row if is_bare_unit(cell) or re.fullmatch(BRACKET, cell)]
    others = [cell for cell in row if cell.strip("-–#") and cell not in units]
    sure = any(len(cell) > 1 or cell == "Å" for cell in units)
    return bool(units) and (sure or not others) and not any(map(is_number, others))


def is_telling(row: list[str], wanted: Collection[str]) -> bool:
    """Whether a row holds an expected name, or a unit."""
    return any(name in wanted or read_unit(unit) for name, unit in map(name_and_unit, row))


def _header_place(rows: list[list[str]], wanted: set[str]) -> int:
    """The place of the header, between the titles and the data; −1 if there is none."""
    first = next((at for at, row in enumerate(rows) if any(map(is_value, row))), len(rows))
    named = [at for at, row in enumerate(rows[:100]) if wanted & set(map(name_in, row))]
    if named:
        return ([at for at in named if at < first] or named[:1])[-1]
    with_unit = [at for at, row in enumerate(rows[: min(first, 100)]) if is_telling(row, wanted)]
    # What looks like a spoilt value is data, so that it is reported rather than skipped.
    at = with_unit[-1] if with_unit else first - 1
    while not with_unit and at >= 0 and all(map(_is_spoilt, filter(None, rows[at]))):
        at -= 1
    alone = at > 0 and all(not name_in(cell) or is_bare_unit(cell) for cell in rows[at])
    return at - 1 if alone and len(rows[at - 1]) == len(rows[at]) else at


def _is_spoilt(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell)) or (is_number(cell) and len(cell.split()) <= 2)

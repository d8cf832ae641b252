"""The rows and the header of a table, as a spreadsheet or an instrument saves it."""

import csv
import re
from dataclasses import dataclass

from gnrpy.errors import InputError
from gnrpy.inputs.numbers import is_number, read_number, tidy
from gnrpy.inputs.units import read_unit

DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+(?:[eE][-+−]?\d+)?(?: ?[^\d\s,][^,]*)?")
_MISSING = re.compile(r"n/?a|n\.?[ad]\.?|null|none|missing|error|#.*|[-?.]+|[<>~≈].*", re.I)
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')
#: A spreadsheet's error, or a label such as "#1" with a number in a later cell.
_NO_COMMENT = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?]|#{3,})(?:$|[,;\t])|#\w+(?:[,;\t|].*|\s+)\d")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')


@dataclass(frozen=True)
class Row:
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    header: Row | None
    data: list[Row]
    #: Empty if each row is one cell.
    delimiter: str
    #: The titles and comments above the data.
    preamble: list[str]
    #: What had to be guessed.
    guesses: list[str]


def table_of(text: str, name: str, *, columns: bool) -> Table:
    """`name` is the title that the header is likely to hold. `columns` says there are several."""
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    everything = text.split("\n")
    lines = _without_comments(everything)
    delimiter, guesses = _delimiter(lines), []
    if delimiter == "," and (whole := _decimal_column(lines)):
        above = [row for row in whole if not is_number(row.cells[0])]
        if above or not columns:
            delimiter = ""
            if not (above and _is_telling(above[-1], name)):
                guesses.append("its commas are read as decimal marks")
    rows = _rows(lines, delimiter)
    at = _header_place(rows, name)
    header, data = rows[at] if at >= 0 else None, rows[at + 1 :]
    if header and len(header.cells) == 1 and not _is_telling(header, name):
        follows_a_word = at > 0 and len(rows[at - 1].cells[0].split()) == 1
        if follows_a_word or re.search(r"\d[.,]\d", header.cells[0]):
            guesses.append(f'row {header.number}, "{header.cells[0]}", is taken for the header')
    return Table(header, data, delimiter, everything[: data[0].number - 1] if data else [], guesses)


def name_and_unit(cell: str) -> tuple[str, str]:
    """Splits "Width (nm)", "width [Å]", "width / nm", "width in nm" or "width_nm"."""
    cell, unit = tidy(cell), ""
    for bracket in reversed(list(re.finditer(r"[(\[{]([^)\]}]*)[)\]}]", cell))):
        if not unit or read_unit(bracket[1].removeprefix("in ")):
            unit = bracket[1].removeprefix("in ")
        cell = cell[: bracket.start()] + cell[bracket.end() :]
    if not unit and len(cell) > 1 and read_unit(cell):
        unit = cell
    for gap in () if unit else re.finditer(r" in | ?/ ?|[,:]? |[_.-]", cell):
        ending = cell[gap.end() :].replace("_per_", "/").replace("_", " ")
        # A lone letter, as in "sample A", is more often a label than a unit.
        if (len(ending) > 1 or ending in "ÅKm" or "/" in gap[0]) and read_unit(ending):
            cell, unit = cell[: gap.start()], ending
            break
    return re.sub(r"[\s_-]+", " ", cell).strip().casefold(), unit


def _without_comments(lines: list[str]) -> list[tuple[int, str]]:
    """The numbered lines that hold something."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    kept: list[tuple[int, str]] = []
    for (number, line), (_, following) in zip(filled, [*filled[1:], (0, "")], strict=False):
        if not line.lstrip().startswith("#") or _NO_COMMENT.match(line.strip()):
            kept.append((number, line))
        elif not kept and is_number(following):
            # NumPy and gnuplot write the header as the last comment.
            kept.append((number, line.lstrip("# ")))
    return [line for line in kept if not re.fullmatch(r'"?sep=."?\W*', line[1], re.I)]


def _delimiter(lines: list[tuple[int, str]]) -> str:
    """The one that most of the later lines with digits share."""
    bare = [re.sub(r'"[^"]*"', '""', line) for _, line in lines if re.search(r"\d", line)]
    tail = bare[len(bare) // 2 :][:50]
    for mark in ";\t|,":
        if 2 * sum(mark in line for line in tail) > len(tail):
            return mark
    spaced = all(re.search(r"\S\s+[-+−]?\d", line) and "±" not in line for line in tail)
    return " " if spaced and not all(map(_is_value, tail)) else ""


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    def cells(line: str) -> list[str]:
        if delimiter == " ":
            return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        return next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))

    cut = (Row(number, [cell.strip() for cell in cells(line)]) for number, line in lines)
    return [row for row in cut if any(row.cells)]


def _decimal_column(lines: list[tuple[int, str]]) -> list[Row]:
    """The header and the values, if the table can be one column with decimal commas."""
    rows = _rows(lines, "")
    body = [row for row in rows if is_number(row.cells[0])]
    header = [row for row in rows if body and row.number < body[0].number][-1:]
    decimal = all("," not in row.cells[0] or DECIMAL_COMMA.fullmatch(row.cells[0]) for row in body)
    return header + body if decimal and not any("," in row.cells[0] for row in header) else []


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    try:
        rest = read_number(cell.replace(",", "."))[1]
        return not rest or read_unit(rest) is not None
    except InputError:
        return False


def _names(row: Row, name: str) -> bool:
    wanted = name_and_unit(name)[0]
    return not name.isdigit() and any(name_and_unit(cell)[0] == wanted for cell in row.cells)


def _is_telling(row: Row, name: str) -> bool:
    """Whether a row holds the expected name, or a unit."""
    return _names(row, name) or any(read_unit(name_and_unit(cell)[1]) for cell in row.cells)


def _header_place(rows: list[Row], name: str) -> int:
    """The place of the header, between the titles and the data; −1 if there is none."""
    first = next((at for at, row in enumerate(rows) if any(map(_is_value, row.cells))), len(rows))
    named = [at for at, row in enumerate(rows[:100]) if _names(row, name)]
    with_unit = [at for at, row in enumerate(rows[: min(first, 100)]) if _is_telling(row, name)]
    if named or with_unit:
        return ([at for at in named if at < first] or named[:1] or with_unit)[-1]
    # What looks like a spoilt value is data, so that it is reported rather than skipped.
    at = first - 1
    while at >= 0 and all(map(_is_spoilt, filter(None, rows[at].cells))):
        at -= 1
    return at


def _is_spoilt(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell)) or (is_number(cell) and len(cell.split()) <= 2)

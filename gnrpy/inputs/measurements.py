"""One column of measured values, from a table as a spreadsheet or an instrument saves it."""

import csv
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from gnrpy.errors import InputError, Problems, shown
from gnrpy.inputs.distributions import MOST_VALUES
from gnrpy.inputs.numbers import is_number, read_number, tidy
from gnrpy.inputs.text import read_text
from gnrpy.inputs.units import convert, read_unit

MOST_BYTES = 16 * 2**20

_DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+(?:[eE][-+−]?\d+)?(?: ?[^\d\s,][^,]*)?")
_MISSING = re.compile(r"n/?a|n\.?[ad]\.?|null|none|missing|error|#.*|[-?.]+|[<>~≈].*", re.I)
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|std|stdev|sd|min|max|count)\W*", re.I)
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?]|#+)(?:$|[,;\t])")


@dataclass(frozen=True)
class _Row:
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_column(
    path: Path, setting: str, unit: str, column: str | None, given_unit: str | None
) -> list[float]:
    """The values of a column, in `unit`. `given_unit` stands in for a unit in the header."""
    lines = _lines(read_text(path, MOST_BYTES))
    if len(lines) > MOST_VALUES + 100:
        raise InputError(f"{path} has over {MOST_VALUES:,} rows. Give a random subset of them.")
    try:
        rows, delimiter = _split(lines, column, path)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Save it as CSV.") from None
    header, data = _find_header(rows, column or setting, named=column is not None)
    if not data:
        raise InputError(f"{path} holds no numbers. Put one measured value in each row.")
    index = _find_column(header, data, column, setting, path)
    file_unit = _name_and_unit(header.cell(index))[1] if header else ""
    if header and read_unit(data[0].cell(index).strip("()[]")):
        file_unit = data.pop(0).cell(index).strip("()[]")
    file_unit = given_unit or file_unit
    try:
        convert(read_number(1)[0], file_unit, unit)
    except InputError as error:
        raise InputError(
            f"in the header of {path}, {error} Or add unit={unit} after the file's name."
        ) from None

    commas = [row.cell(index) for row in data if _DECIMAL_COMMA.fullmatch(row.cell(index))]
    decimal_comma = any(
        delimiter == ";" or not re.match(r"\D?[1-9]\d{0,2},\d{3}(?![\deE])", cell)
        for cell in commas
    )
    values, problems = [], Problems()
    for row in data:
        with problems.collect(f"row {row.number}, {shown(row.cell(index))}: "):
            if header and any(row.cells[len(header.cells) :]):
                raise InputError(
                    "the row has more cells than the header. "
                    "With decimal commas, separate the columns by semicolons."
                )
            if labels := [cell for cell in row.cells if _SUMMARY.fullmatch(cell)]:
                raise InputError(
                    f'"{labels[0]}" marks a summary, not a measurement. Delete the row.'
                )
            if not row.cell(index):
                raise InputError("the cell is empty. Fill it in, or delete the row.")
            number, own_unit = read_number(row.cell(index), decimal_comma=decimal_comma)
            if not number.is_finite():
                raise InputError("a measurement must be finite. Correct it, or delete the row.")
            values.append(float(convert(number, own_unit or file_unit, unit)))
    problems.report(str(path))
    return values


def _lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines that hold something, without comments."""
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    kept: list[tuple[int, str]] = []
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        if not line.lstrip().startswith("#") or _SPREADSHEET_ERROR.match(line.strip()):
            kept.append((number, line))
        elif not kept and is_number(following):
            # NumPy and gnuplot write the header as the last comment. It may hold the unit.
            kept.append((number, line.lstrip("# ")))
    return [line for line in kept if not re.fullmatch(r'"?sep=."?\W*', line[1], re.I)]


def _split(lines: list[tuple[int, str]], column: str | None, path: Path) -> tuple[list[_Row], str]:
    """Cuts the lines into cells, at the delimiter that the lines with digits share."""
    bare = [re.sub(r'"[^"]*"', '""', line) for _, line in lines if re.search(r"\d", line)]
    tail = bare[len(bare) // 2 :][:50]
    shared = (mark for mark in ";\t|," if 2 * sum(mark in line for line in tail) > len(tail))
    delimiter = next(shared, "")

    def rows(delimiter: str) -> list[_Row]:
        def cells(line: str) -> list[str]:
            if delimiter == " ":
                return re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
            return next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))

        cut = (_Row(number, [cell.strip() for cell in cells(line)]) for number, line in lines)
        return [row for row in cut if any(row.cells)]

    if delimiter == ",":
        whole = rows("")
        body = [row for row in whole if is_number(row.cells[0])]
        above = [row for row in whole if body and row.number < body[0].number]
        decimal = all(
            "," not in row.cells[0] or _DECIMAL_COMMA.fullmatch(row.cells[0]) for row in body
        )
        if body and decimal and above and "," not in above[-1].cells[0]:
            return whole, ""
        if body and decimal and not above and column is None:
            warnings.warn(
                f"{path} has no header, so its commas are read as decimal marks. "
                "Add a header that names each column to settle it.",
                stacklevel=2,
            )
            return whole, ""
    if not delimiter and tail and all(re.search(r"\S\s+[-+−]?\d", line) for line in tail):
        return rows("" if all(_is_value(line) for line in tail) else " "), ""
    return rows(delimiter), delimiter


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    try:
        rest = read_number(cell.replace(",", "."))[1]
        return not rest or read_unit(rest) is not None
    except InputError:
        return False


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Splits "Width (nm)", "width [Å]", "width / nm", "width in nm" or "width_nm"."""
    cell, unit = tidy(cell), ""
    for bracket in reversed(list(re.finditer(r"[(\[]([^)\]]*)[)\]]", cell))):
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


def _find_header(rows: list[_Row], name: str, named: bool) -> tuple[_Row | None, list[_Row]]:
    """Parts the header from the titles above it and the data below it."""
    name = _name_and_unit(name)[0]
    first = next((at for at, row in enumerate(rows) if any(map(_is_value, row.cells))), len(rows))
    by_name = [
        at
        for at, row in enumerate(rows[:100])
        if (at < first or named) and any(_name_and_unit(cell)[0] == name for cell in row.cells)
    ]
    by_unit = [
        at
        for at, row in enumerate(rows[:first])
        if any(read_unit(_name_and_unit(cell)[1]) for cell in row.cells)
    ]
    if name.isdigit():
        by_name = []
    if by_name or by_unit:
        above = [at for at in by_name if at < first]
        at = (above or by_name[:1] or by_unit)[-1]
    else:
        # What looks like a spoilt value is data, so that it is reported rather than skipped.
        at = first - 1
        while at >= 0 and all(map(_is_spoilt, filter(None, rows[at].cells))):
            at -= 1
    return (rows[at] if at >= 0 else None), rows[at + 1 :]


def _is_spoilt(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell)) or (is_number(cell) and len(cell.split()) <= 2)


def _find_column(
    header: _Row | None, data: list[_Row], column: str | None, setting: str, path: Path
) -> int:
    """The column asked for, or else the only one, or else the one named like the setting."""
    width = len(header.cells) if header else max(len(row.cells) for row in data)
    used = [index for index in range(width) if any(row.cell(index) for row in data)] or [0]
    if column is None and len(used) == 1:
        return used[0]
    titles, wanted = header.cells if header else [], column or setting
    exact = [index for index, title in enumerate(titles) if tidy(title) == tidy(wanted)]
    name = _name_and_unit(wanted)[0]
    alike = [index for index, title in enumerate(titles) if _name_and_unit(title)[0] == name]
    if len(exact or alike) == 1:
        return (exact or alike)[0]
    if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    choices = ", ".join((header and header.cell(index)) or str(index + 1) for index in used[:20])
    cause = "has several columns" if column is None else f'has no single column "{column}"'
    raise InputError(
        f"{path} {cause}. Pick one by its name or its number from 1, as in "
        f"empirical({path.name}, column=NAME). The columns are: {choices}."
    )

"""One column of a table, as numbers in a wanted unit."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import compress
from typing import NamedTuple

from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import DECIMAL_COMMA, read_number, tidy
from gnrpy.quantities.units import convert, convert_all, convert_floats
from gnrpy.tables.table import Cell, Gap, Measure, Table, written
from gnrpy.tables.titles import name_in
from gnrpy.tables.unit_hints import check_no_other_unit, units_beside

_SUMMARY_STARTS = ("total", "sum", "mea", "med", "av", "std", "sd", "min", "max", "count", "dev")
_SUMMARY = re.compile(
    r"\b(totals?|sum|mean|average|avg|median|std|stdev|sd|min|max|count|deviation)\b|^n\W*$", re.I
)
_SCALE = re.compile(r"10\^|\b1e[-+]?\d|[x×*] ?10", re.I)
#: Instruments write such sizes for a reading that is out of range: 9.9e37, 9.91e37 and the like.
OVERFLOW = Decimal("1e30")
_NO_VALUE: dict[Cell, str] = {
    None: "the cell is empty. Fill it in, or delete the row.",
    Gap.UNCALCULATED: "the cell holds a formula without its value. Open the workbook in a "
    "spreadsheet, and save it again.",
    Gap.UNFORMATTED: "the cell holds a number as text, and its format has a unit. Type it again.",
}
_PLAIN = re.compile(r"[-+\d.eE\n]*", re.ASCII)


class Column(NamedTuple):
    #: NaN where a cell is masked.
    values: list[float]
    #: The units that the table gave them, in order of appearance. "" stands for none.
    units: list[str]

    def described(self, wanted: str) -> str:
        if self.units == [""]:
            return f"taken to be in {wanted}" if wanted else "without a unit"
        return f"in {' and '.join(unit or wanted for unit in self.units)}"


def find_column(table: Table, wanted: str) -> int | None:
    """The one column with this title, or else with this name, or else this number from 1."""
    titles, name = table.titles, name_in(wanted)
    exact = [index for index, title in enumerate(titles) if tidy(title) == tidy(wanted)]
    alike = [index for index, title in enumerate(titles) if name_in(title) == name]
    if len(exact or alike) == 1:
        return (exact or alike)[0]
    numbered = wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= table.width
    return int(wanted) - 1 if numbered else None


def check_rows(table: Table, problems: Problems) -> set[int]:
    """Reports the rows that do not fit the header or are no measurements. Gives their numbers."""
    causes: dict[int, str] = {}
    for place, cells in enumerate(table.columns):
        if table.titles and place >= len(table.titles):
            for number in compress(table.numbers, (cell is not None for cell in cells)):
                causes[number] = (
                    "the row has more cells than the header. "
                    "With decimal commas, separate the columns by semicolons."
                )
    causes |= table.misshapen
    for place, cells in enumerate(table.columns):
        texts = table.texts(place)
        joined = "".join(texts).lower()
        if any(start in joined for start in _SUMMARY_STARTS) or (place == 0 and "n" in joined):
            # Past the first cell, such a word may be part of a remark.
            found = set(filter(_SUMMARY.search, set(texts)))
            found = {cell for cell in found if not place or (len(cell) > 1 and " " not in cell)}
            for number, cell in zip(table.numbers, cells, strict=True):
                if cell in found:
                    causes[number] = f'"{cell}" marks a summary, not a measurement. Delete the row.'
    problems += [f"row {number}: {cause}" for number, cause in sorted(causes.items())]
    return set(causes)


def is_percentage(cell: Cell) -> bool:
    return cell.unit == "%" if isinstance(cell, Measure) else str(cell).endswith("%")


def read_column(
    table: Table,
    index: int,
    wanted: str,
    given: str | None,
    problems: Problems,
    bad: set[int],
    *,
    infinite: bool = False,
) -> Column:
    """The unit `given` stands in for that of the header. The `bad` rows are reported already."""
    title, cells = table.title(index), table.cells(index)
    if _SCALE.search(tidy(f"{title} {table.unit(index)}")):
        raise InputError(f"the header {shown(title)} has a scale. Multiply it out.")
    unit = given or table.unit(index)
    convert(Decimal(1), unit, wanted)
    units = units_beside(table, index, wanted, unit, overridden=bool(given))
    if units is None and not unit:
        check_no_other_unit(table, index, wanted)

    texts = table.texts(index)
    joined = "\n".join(texts)
    decimal_comma = "," in joined and any(
        table.decimal_comma or not re.match(r"\D?[1-9]\d{0,2},\d{3}(?![\deE])", cell)
        for cell in filter(DECIMAL_COMMA.fullmatch, texts)
    )
    if units is None or len(set(units)) == 1:
        unit, units = units[0] if units else unit, None
        if len(texts) == len(cells):
            column = _read_alike(joined, texts[0], unit, wanted, decimal_comma)
        else:
            column = _read_floats(cells, unit, wanted)
        if column and max(map(abs, column.values)) < convert(OVERFLOW, column.units[0], wanted):
            return column

    values = []
    used: dict[str, None] = {}
    known: dict[tuple[Cell, str], float] = {}
    for number, cell, its in zip(table.numbers, cells, units or [unit] * len(cells), strict=True):
        if (cell, its) not in known and number not in bad and cell is not Gap.MASKED:
            try:
                value, own = _read_cell(cell, its, wanted, decimal_comma, units is not None)
                if not (math.isfinite(value) or infinite):
                    raise InputError("a measurement must be finite. Correct it, or delete the row.")
                known[cell, its], used[own] = value, None
            except InputError as error:
                problems.append(f"row {number}, {shown(written(cell))}: {error}")
        values.append(known.get((cell, its), math.nan))
    if "" in used and len(used) > 1 and all(convert(Decimal(1), u, wanted) != 1 for u in used if u):
        raise InputError("only some values have a unit. Put one on all of them, or in the header.")
    return Column(values, list(used))


def _read_alike(joined: str, first: str, unit: str, wanted: str, comma: bool) -> Column | None:
    """The quick way, for cells that are plain numbers with one ending. None if they are not."""
    ending = first.lstrip("-+0123456789.,eE")
    if ending:
        if f"{joined}\n".count(f"{ending}\n") != joined.count("\n") + 1:
            return None
        joined, unit = f"{joined}\n".replace(f"{ending}\n", "\n")[:-1], ending.strip()
    if comma:
        if "." in joined:
            return None
        joined = joined.replace(",", ".")
    with suppress(ValueError, ArithmeticError):
        if _PLAIN.fullmatch(joined):
            values = convert_all(joined.split("\n"), unit, wanted)
            return Column(values, [unit]) if math.isfinite(sum(values)) else None
    return None


def _read_floats(cells: Sequence[Cell], unit: str, wanted: str) -> Column | None:
    """The quick way, for cells that are all finite numbers. None if they are not."""
    numbers = [cell for cell in cells if type(cell) is float]
    if len(numbers) < len(cells) or not math.isfinite(sum(numbers)):
        return None
    return Column(convert_floats(numbers, unit, wanted), [unit])


def _read_cell(cell: Cell, unit: str, wanted: str, comma: bool, by_row: bool) -> tuple[float, str]:
    if cell in _NO_VALUE:
        raise InputError(_NO_VALUE[cell])
    if isinstance(cell, float):
        cell = Measure(Decimal(repr(cell)), "")
    number, own = cell if isinstance(cell, Measure) else read_number(cell, decimal_comma=comma)
    if number.is_finite() and abs(number) >= OVERFLOW:
        raise InputError("this is an instrument's overflow value, not a reading. Delete the row.")
    if by_row and not (own or unit):
        raise InputError("its unit is missing, where other rows have one. Fill it in.")
    return float(convert(number, own or unit, wanted)), own or unit

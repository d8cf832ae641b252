"""One column of a table, as numbers in a wanted unit."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import DECIMAL_COMMA, read_number
from gnrpy.quantities.units import convert, convert_all, convert_floats
from gnrpy.tables.cells import NO_READING, Abbreviated, Cell, Gap, Measure, written
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import fits, spelt_plainly

_SUMMARY_STARTS = ("total", "sum", "mea", "med", "av", "std", "sd", "min", "max", "count", "dev")
_SUMMARY = re.compile(
    r"\b(totals?|sum|mean|average|avg|median|std|stdev|sd|min|max|count|deviation)\b|^n\W*$", re.I
)
#: Instruments write this size or more for a reading that is out of range: 7e22, 9.91e37 and so on.
OVERFLOW = Decimal("1e22")
_PLAIN = re.compile(r"[-+\d.eE\n]*", re.ASCII)


class UnitQuestion(InputError):
    """The file names a unit, and the user is to confirm it."""

    def __init__(self, message: str, unit: str = "") -> None:
        super().__init__(message)
        self.unit = unit


class Numbers(NamedTuple):
    #: NaN where a cell is masked, or is a gap that is allowed.
    values: list[float]
    #: The units that the table gave them, in order of appearance. "" stands for none.
    units: list[str]


def summary_rows(table: Table) -> dict[int, str]:
    """The rows that a label marks as a summary: a message for each, by row number."""
    causes = {}
    for column in table.columns:
        is_first, cells = column.number == 1, column.cells
        joined = column.text.lower()
        if any(start in joined for start in _SUMMARY_STARTS) or (is_first and "n" in joined):
            for label in filter(_SUMMARY.search, {cell for cell in cells if type(cell) is str}):
                # Past the first column, or in several rows, such a word is likely just a remark.
                if (is_first or (len(label) > 1 and " " not in label)) and cells.count(label) == 1:
                    cause = f'"{label}" marks a summary, not a measurement. Delete the row.'
                    causes[table.numbers[cells.index(label)]] = cause
    return causes


def in_unit(number: Decimal, unit: str, wanted: str) -> float:
    plain = spelt_plainly(unit, wanted.removesuffix("/sq"))
    converted = convert(number, plain, wanted)
    if unit and wanted and not fits(unit, wanted) and unit != wanted:
        cause = f'"{unit}" is per square. Name it sheet_resistance or conductivity.'
        raise UnitQuestion(cause, unit)
    return float(converted)


def read_column(
    table: Table,
    column: Column,
    wanted: str,
    units: str | list[str],
    problems: Problems,
    *,
    gaps: bool = False,
    infinite: bool = False,
) -> Numbers:
    """Reads a column. Cells without a unit take `units`: one for all rows, or one for each."""
    cells, joined = column.cells, column.text
    decimal_comma = "," in joined and _has_decimal_commas(joined, table.decimal_comma)
    by_row = [units] * len(cells) if isinstance(units, str) else units
    if isinstance(units, str) or len(set(units)) == 1:
        with suppress(ValueError, ArithmeticError):
            quick = _read_alike(cells, joined, by_row[0], wanted, decimal_comma)
            if max(map(abs, quick.values)) < in_unit(OVERFLOW, quick.units[0], wanted):
                return quick

    values = []
    used: dict[str, None] = {}
    known: dict[tuple[Cell, str], float] = {}
    for number, cell, unit in zip(table.numbers, cells, by_row, strict=True):
        if (cell, unit) not in known and cell is not Gap.MASKED:
            try:
                measure = _measure(cell, decimal_comma, infinite)
                if isinstance(measure, str) and not gaps:
                    raise InputError(measure)
                if isinstance(cell, Abbreviated) and in_unit(Decimal(1), unit, wanted) != 1:
                    raise InputError(
                        f"its format has a prefix, and so has {unit}. Show it as a plain number."
                    )
                if isinstance(measure, Measure):
                    if not (measure.unit or unit or isinstance(units, str)):
                        raise InputError("its unit is missing, where other rows have one. Add it.")
                    own = measure.unit or unit
                    known[cell, unit], used[own] = in_unit(measure.number, own, wanted), None
            except InputError as error:
                problems.append(f"row {number}, {shown(written(cell))}: {error}")
        values.append(known.get((cell, unit), math.nan))
    if "" in used and len(used) > 1 and all(in_unit(Decimal(1), u, wanted) != 1 for u in used if u):
        raise InputError("only some values have a unit. Put one on all of them, or in the header.")
    return Numbers(values, list(used) or [by_row[0]])


def _has_decimal_commas(joined: str, is_usual: bool) -> bool:
    """Whether a cell has a decimal comma, as in 1,5 or 1.234,5. 1,234 counts if `is_usual`."""
    return any(
        is_usual or not re.match(r"\D?[1-9]\d{0,2},\d{3}(?![\deE])", cell)
        for cell in filter(DECIMAL_COMMA.fullmatch, joined.split("\n"))
    ) or bool(re.search(r"\d\.\d{3},\d", joined))


def _read_alike(cells: Sequence[Cell], joined: str, unit: str, wanted: str, comma: bool) -> Numbers:
    """The fast path for floats, or numbers that all end in one unit. Others raise ValueError."""
    if not joined and set(map(type, cells)) == {float}:
        values = convert_floats(cells, spelt_plainly(unit, wanted), wanted)  # type: ignore[arg-type]
    else:
        if ending := written(cells[0]).lstrip("-+0123456789.,eE"):
            if f"{joined}\n".count(f"{ending}\n") != len(cells):
                raise ValueError
            joined, unit = f"{joined}\n".replace(f"{ending}\n", "\n")[:-1], ending.strip()
        if comma and "." not in joined:
            joined = joined.replace(",", ".")
        elif comma:
            raise ValueError
        if not _PLAIN.fullmatch(joined):
            raise ValueError
        values = convert_all(joined.split("\n"), spelt_plainly(unit, wanted), wanted)
    if len(values) != len(cells) or not math.isfinite(sum(values)):
        raise ValueError
    return Numbers(values, [unit])


def _measure(cell: Cell, comma: bool, infinite: bool) -> Measure | str:
    """The number and unit of a cell or, if it has no reading, the message to give for that."""
    if isinstance(cell, Gap):
        raise InputError(cell.value)
    if isinstance(cell, float):
        cell = Measure(Decimal(repr(cell)), "")
    elif cell == "":
        return "the cell is empty. Fill it in, or delete the row."
    elif isinstance(cell, str):
        if NO_READING.fullmatch(cell) and not re.match("[-+−]?(inf|∞)", cell, re.I):
            return "this is not a number. Correct it, or delete the row."
        cell = Measure(*read_number(cell, decimal_comma=comma))
    if cell.number.is_infinite():
        return cell if infinite else "a measurement must be finite. Correct it, or delete the row."
    if abs(cell.number) >= OVERFLOW:
        return "this is an instrument's overflow value, not a reading. Delete the row."
    return cell

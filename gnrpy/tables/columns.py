"""One column of a table, as numbers in a wanted unit. Its own may stand outside its header."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import DECIMAL_COMMA, read_number, tidy
from gnrpy.quantities.units import GARBLED, convert, convert_all, convert_floats
from gnrpy.tables.cells import NO_READING, Abbreviated, Cell, Gap, Measure, written
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import PER_SQUARE, fits, name_in, spelt_plainly, unbracketed, words_of

_SUMMARY_STARTS = ("total", "sum", "mea", "med", "av", "std", "sd", "min", "max", "count", "dev")
_SUMMARY = re.compile(
    r"\b(totals?|sum|mean|average|avg|median|std|stdev|sd|min|max|count|deviation)\b|^n\W*$", re.I
)
#: Instruments write this size or more for a reading that is out of range: 7e22, 9.91e37 and so on.
OVERFLOW = Decimal("1e22")
_PLAIN = re.compile(r"[-+\d.eE\n]*", re.ASCII)
#: Units that people use, and that gnrpy cannot convert.
_FOREIGN = re.compile(r"pxl?s?|pix|pixels?|inch(es)?|mils?|bohrs?|dimers?|arb", re.I)
#: A word in a remark that may be a unit, unless it follows a number. `_NAMED_VALUE` removes the
#: units that belong to a stated value, as in "Vds (mV): 50".
_WORD = re.compile(
    rf"(?<![\w°])(?<!\d )([kM]?(?:{GARBLED.pattern})[\w/]*|°\w|Å\b|[^\W\d_][\w/^-]+)"
)
_NAMED_VALUE = re.compile(r"[(\[][^)\]]*[)\]]\W*?[:=\t,;]\W*?\d|\d\s*[(\[][^)\]]*[)\]]|\d\t\S+")
_ANNOUNCED = re.compile(
    r"(?:\bin |\bunits?\W+|(?=\bper )|[(\[](?=\S\S+[)\]]))(?=([^,;)\]]+))", re.I
)
_UNIT_TITLES = ("unit", "units", "einheit", "unité")
#: The titles of columns that a column of units cannot refer to.
_NO_QUANTITY = re.compile(r"id|no|n|#|index|.*(err(or)?|std|sd|sigma|uncertainty)")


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


def units_beside(table: Table, column: Column, wanted: str, stated: str) -> list[str] | None:
    """The unit of each row, if another column holds them. `stated` is the header's, or ""."""
    own, after = name_in(column.title), column.number + 1
    own_titles = (f"{own}unit", f"{own}units", f"unitof{own}") if own else ()
    others = [other for other in table.columns[:50] if not other.is_numeric]
    others.sort(key=lambda other: (name_in(other.title) not in own_titles, other.number != after))
    for other in others:
        name, is_next = name_in(other.title), other.number == after
        sample = {unbracketed(written(cell)) for cell in other.cells[:200]} - {""}
        fitting = {cell for cell in sample if fits(cell, wanted) or _FOREIGN.fullmatch(cell)}
        titled = name in (*_UNIT_TITLES, *own_titles)
        # A lone letter may be a label, as in "sample A".
        sure = {cell for cell in fitting if len(cell) > 1 or cell in "Åm" or titled}
        if name in own_titles or (titled and _is_nearest(table, other, column)):
            holds = bool(fitting or (is_next and sample))
        else:
            holds = bool(sure) and not name and is_next
        if holds and stated:
            if len({_size(unit, wanted) for unit in (*sample, stated)}) == 1:
                return None
            raise InputError(
                f"the header gives the unit {stated}, and column {other.label} gives units too. "
                "Keep one of the two."
            )
        if holds:
            return [unbracketed(written(cell)) for cell in other.cells]
        unowned = titled or not name or (is_next and sure)
        if not stated and unowned and (fitting == sample or (titled and fitting)):
            for unit in sorted(fitting):
                _refuse_if_unit(unit, wanted)
    return None


def _is_nearest(table: Table, units: Column, column: Column) -> bool:
    """Whether `column` is the last quantity before `units`, or the first if `units` precedes it."""
    follows = units.number > column.number
    between = slice(column.number, units.number - 1) if follows else slice(column.number - 1)
    titles = (other.title for other in table.columns[between] if other.is_numeric)
    return all(_NO_QUANTITY.fullmatch(name_in(title)) for title in titles)


def _size(unit: str, wanted: str) -> float | None:
    return in_unit(Decimal(1), unit, wanted) if fits(unit, wanted) else None


def check_no_other_unit(table: Table, column: Column, wanted: str, is_known: bool) -> None:
    """Bare values are taken to be in the `wanted` unit, so the file must not hint at another.

    `is_known` says that the whole title is a known name, so none of its words can be a unit.
    """
    title = tidy(column.title)
    words = [] if is_known or len(title) == 1 else words_of(title)
    if joined := re.fullmatch(r"(?:width|range|distance|energy|temperature|temp)(.+)", title, re.I):
        words += [] if is_known else [joined[1]]
    words += [word for text in column.subtitles for word in words_of(text) if len(word) > 1]
    for word in words:
        _refuse_if_unit("Å" if word == "AA" else word, wanted)
        for at in range(1, min(len(word), 8)) if "/" in wanted else ():
            _refuse_if_unit(f"{word[:at]}/{word[at:]}", wanted)
    remarks = list(dict.fromkeys(table.remarks))
    for remark in remarks[:500] + remarks[500:][-500:]:
        line = tidy(_NAMED_VALUE.sub(" 1", remark[:500]))
        # An image's size in pixels says nothing of the values, unless they are "in" pixels.
        for word in _WORD.findall(line):
            if not _FOREIGN.fullmatch(word) and word not in ("NA", "PA", "AM", "PM", "us"):
                _refuse_if_unit(word, wanted)
        for phrase in _ANNOUNCED.findall(line):
            parts = phrase.rstrip(". ").split()
            for count in range(1, min(len(parts), 4) + 1):
                _refuse_if_unit(" ".join(parts[:count]), wanted)
        scaled = re.search(r"\bunits?(?: of|\W)+((?!1 )[\d.e-]+ ?(\S+))", line, re.I)
        if scaled and fits(scaled[2], wanted):
            raise InputError(f'"{scaled[1]}" may be the unit of the values. Multiply it out.')


def _refuse_if_unit(word: str, wanted: str) -> None:
    if _FOREIGN.fullmatch(word):
        raise InputError(
            f'"{word}" may be the unit of the values, and gnrpy cannot convert it. '
            f"Convert them to {wanted or 'plain numbers'}."
        )
    is_per_square = PER_SQUARE.search(word) and fits(word, f"{wanted}/sq")
    if _size(word, wanted) not in (None, 1) or (wanted in ("Ω", "S") and is_per_square):
        cause = f'"{word}" may be the unit of the values. Put their unit in brackets in the header.'
        raise UnitQuestion(cause, word)

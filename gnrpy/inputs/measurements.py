"""One column of measured values, in the unit of a setting."""

import csv
import re
import warnings
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from gnrpy.errors import InputError, Problems, shown
from gnrpy.inputs.distributions import MOST_VALUES
from gnrpy.inputs.numbers import read_number, tidy
from gnrpy.inputs.tables import DECIMAL_COMMA, Row, Table, name_and_unit, table_of
from gnrpy.inputs.text import read_text
from gnrpy.inputs.units import convert, read_unit

MOST_BYTES = 16 * 2**20

_SUMMARY = re.compile(
    r"\b(totals?|sum|mean|average|avg|median|std|stdev|sd|min|max|count|deviation)\b|^n\W*$", re.I
)
_SCALE = re.compile(r"10\^|\b1e[-+]?\d|[x×*] ?10", re.I)


def read_column(
    path: Path, setting: str, unit: str, column: str | None, given_unit: str | None
) -> list[float]:
    """The values of a column, in `unit`. `given_unit` stands in for a unit in the header."""
    text = read_text(path, MOST_BYTES)
    if len(re.findall(r"(?m)^[^\d\n]*\d", text)) > MOST_VALUES + 100:
        raise InputError(f"{path} has over {MOST_VALUES:,} rows. Give a random subset of them.")
    try:
        table = table_of(text, column or setting, columns=column is not None)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Save it as CSV.") from None
    if not table.data:
        raise InputError(f"{path} holds no numbers. Put one measured value in each row.")
    index, data = _find_column(table, column, setting, path), table.data
    title = table.header.cell(index) if table.header else ""
    if _SCALE.search(tidy(title)):
        raise InputError(f"the header of {path}, {shown(title)}, has a scale. Multiply it out.")
    file_unit = name_and_unit(title)[1]
    if table.header and read_unit(second := data[0].cell(index).strip("()[]")):
        file_unit, data = second, data[1:]
    file_unit = given_unit or file_unit
    try:
        convert(Decimal(1), file_unit, unit)
        if not file_unit:
            _check_no_other_unit(table, title, index, unit)
    except InputError as error:
        raise InputError(f"in {path}, {error} Or add unit=UNIT after the file's name.") from None

    commas = [row.cell(index) for row in data if DECIMAL_COMMA.fullmatch(row.cell(index))]
    decimal_comma = any(
        table.delimiter == ";" or not re.match(r"\D?[1-9]\d{0,2},\d{3}(?![\deE])", cell)
        for cell in commas
    )
    values, problems = [], Problems()
    for row in data:
        with problems.collect(f"row {row.number}, {shown(row.cell(index))}: "):
            _check_row(table, row, index)
            number, own_unit = read_number(row.cell(index), decimal_comma=decimal_comma)
            if not number.is_finite():
                raise InputError("a measurement must be finite. Correct it, or delete the row.")
            values.append(float(convert(number, own_unit or file_unit, unit)))
    problems.report(str(path))
    for guess in table.guesses:
        warnings.warn(
            f"In {path}, {guess}. A header named {setting} would settle it.", stacklevel=2
        )
    return values


def _check_row(table: Table, row: Row, index: int) -> None:
    if table.delimiter == " " and len(row.cells) != len((table.header or table.data[0]).cells):
        raise InputError(
            "spaces cut the row and the header into different numbers of cells. "
            "Separate the columns by commas, semicolons or tabs."
        )
    if table.header and any(row.cells[len(table.header.cells) :]):
        raise InputError(
            "the row has more cells than the header. "
            "With decimal commas, separate the columns by semicolons."
        )
    for place, cell in enumerate(row.cells):
        # Past the first cell, such a word may be part of a remark.
        if _SUMMARY.search(cell) and (place == 0 or (len(cell) > 1 and " " not in cell)):
            raise InputError(f'"{cell}" marks a summary, not a measurement. Delete the row.')
    if not row.cell(index):
        raise InputError("the cell is empty. Fill it in, or delete the row.")


def _check_no_other_unit(table: Table, title: str, index: int, unit: str) -> None:
    """Bare values are taken to be in `unit`, so the file must not hint at another."""
    words = re.split(r"[\s_]+", tidy(title))[1:]
    if table.header and name_and_unit(table.header.cell(index + 1))[0] in ("unit", "units", ""):
        words += {row.cell(index + 1) for row in table.data}
    for number, line in enumerate(table.preamble[:100], 1):
        # A unit after a number belongs to that number, and one in the header to another column.
        if not (table.header and number == table.header.number and table.delimiter):
            words += re.findall(r"(?<![\w°])(?<!\d )(°\w|Å\b|[^\W\d_][\w/^-]+)", tidy(line[:500]))
    for word in filter(None, words):
        other = False
        with suppress(InputError):
            other = len(word) < 20 and convert(Decimal(1), word, unit) != 1
        if other:
            raise InputError(
                f'"{word}" may be the unit of the values. Put their unit in brackets in the header.'
            )


def _find_column(table: Table, column: str | None, setting: str, path: Path) -> int:
    """The column asked for, or else the only one, or else the one named like the setting."""
    header, data = table.header, table.data
    width = len(header.cells) if header else max(len(row.cells) for row in data)
    used = [index for index in range(width) if any(row.cell(index) for row in data)] or [0]
    if column is None and len(used) == 1:
        return used[0]
    titles, wanted = header.cells if header else [], column or setting
    exact = [index for index, title in enumerate(titles) if tidy(title) == tidy(wanted)]
    name = name_and_unit(wanted)[0]
    alike = [index for index, title in enumerate(titles) if name_and_unit(title)[0] == name]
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

"""What a workbook's values leave unsaid: units that a format shows, formulas and errors.

calamine reads the values quickly, and none of this. The slower libraries are asked only where the
file shows a sign of it.
"""

import io
import re
import warnings
import zipfile
from contextlib import closing
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number
from gnrpy.quantities.units import read_unit
from gnrpy.tables.table import Cell, Gap, Measure

Grid = list[list[Cell]]
#: In the XML of an xlsx file: a format of its own or a percentage, and a formula or an error.
_FORMATTED = re.compile(rb"<(\w+:)?numFmt |numFmtId=.(9|10)\D")
_COMPUTED = re.compile(rb"<(\w+:)?f[ >/]| t=.e\W")
_STALE = re.compile(rb"fullCalcOnLoad=.(1|true)")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def apply_formats(grid: Grid, content: bytes, sheet: str, path: Path) -> set[int]:
    """Changes the cells in place, and returns the numbers of the rows that hold an error."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return _apply_xls(grid, content, sheet)
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if "content.xml" in names and b'value-type="percentage"' in archive.read("content.xml"):
        raise InputError(f"{path} has cells that are shown in %. Save it as xlsx or CSV.")
    parts = [name for name in names if name.startswith("xl/") and name.endswith(".xml")]
    styled = any(_FORMATTED.search(archive.read(name)) for name in parts if "styles" in name)
    computed = any(_COMPUTED.search(archive.read(name)) for name in parts if "sheets/" in name)
    # Programs that write a formula without calculating it store nothing, or store a 0 and ask for
    # all to be calculated on opening.
    stale = any(_STALE.search(archive.read(name)) for name in parts if "workbook" in name)
    return _apply_xlsx(grid, content, sheet, computed, stale) if styled or computed else set()


def _apply_xlsx(grid: Grid, content: bytes, sheet: str, computed: bool, stale: bool) -> set[int]:
    import openpyxl

    def cells(data_only: bool) -> list[Any]:
        with warnings.catch_warnings(action="ignore"):  # of features that do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            with closing(book):
                book[sheet].reset_dimensions()
                return [cell for row in book[sheet].rows for cell in row if hasattr(cell, "row")]

    stored, typed = cells(data_only=True), cells(data_only=False) if computed else []
    formulas = {cell.coordinate for cell in typed if cell.data_type == "f"}
    for cell in stored:
        row, column = cell.row - 1, cell.column - 1
        missing = cell.data_type == "n" and (cell.value is None or (stale and cell.value == 0))
        if missing and cell.coordinate in formulas:
            grid += [[] for _ in range(row + 1 - len(grid))]
            grid[row] += [None] * (column + 1 - len(grid[row]))
            grid[row][column] = Gap.UNCALCULATED
        elif cell.data_type in ("n", "s") and cell.value is not None:
            grid[row][column] = _as_shown(grid[row][column], cell.number_format)
    return {cell.row for cell in stored if cell.data_type == "e"}


def _apply_xls(grid: Grid, content: bytes, sheet: str) -> set[int]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    page, with_errors = book.sheet_by_name(sheet), set()
    for row in range(page.nrows):
        for column, cell in enumerate(page.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                with_errors.add(row + 1)
            elif cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_TEXT):
                style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                grid[row][column] = _as_shown(grid[row][column], getattr(style, "format_str", ""))
    return with_errors


def _as_shown(cell: Cell, number_format: str | None) -> Cell:
    factor, unit = _unit_shown(number_format or "")
    if unit and isinstance(cell, str) and is_number(cell) and cell[-1].isdigit():
        return Gap.UNFORMATTED
    return Measure(Decimal(repr(cell)) * factor, unit) if unit and type(cell) is float else cell


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> tuple[int, str]:
    """What a format multiplies a number by, and the unit that it puts after it."""
    for_positive = number_format.split(";")[0]
    if "%" in _LITERAL.sub("", for_positive):
        return 100, "%"
    text = "".join(map("".join, _LITERAL.findall(for_positive))).strip()
    return 1, text if text == "%" or read_unit(text) else ""

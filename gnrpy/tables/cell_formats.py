"""Reads what a workbook holds beside its values: units in number formats, formulas and errors.

calamine reads the values quickly, but none of these. The slower openpyxl is used only if an xlsx
file's XML shows a sign of them. An xls file always goes through xlrd.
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
from gnrpy.tables.cells import Abbreviated, Cell, Gap, Measure, written

Grid = list[list[Cell]]
#: Found in an xlsx file's XML: a custom or percentage number format, and a formula or an error.
_FORMATTED = re.compile(rb"<(\w+:)?numFmt |numFmtId=.(9|10)\D")
_COMPUTED = re.compile(rb"<(\w+:)?f[ >/]| t=.e\W")
_STALE = re.compile(rb"fullCalcOnLoad=.(1|true)")
#: A token of a number format: quoted or escaped text, layout, a number code, or another character.
_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*]|[_*].|(General|E[-+]|[0#?.,%@])|(.)', re.I)


def is_ods(content: bytes) -> bool:
    file = io.BytesIO(content)
    return zipfile.is_zipfile(file) and "content.xml" in zipfile.ZipFile(file).namelist()


def apply_formats(grid: Grid, content: bytes, sheet: str, path: Path) -> set[int]:
    """Changes the cells in place, and returns the numbers of the rows that hold an error."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return _apply_xls(grid, content, sheet)
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if is_ods(content) and b'value-type="percentage"' in archive.read("content.xml"):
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
            grid[row] += [""] * (column + 1 - len(grid[row]))
            grid[row][column] = Gap.UNCALCULATED
        elif cell.data_type in ("n", "s") and cell.value is not None:
            grid[row][column] = _as_shown(grid[row][column], cell.number_format)
    return {cell.row for cell in stored if cell.data_type == "e"}


def _apply_xls(grid: Grid, content: bytes, sheet: str) -> set[int]:
    import xlrd

    quietly = {"logfile": io.StringIO(), "ignore_workbook_corruption": True}
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, **quietly)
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
    name, factor, unit = _parts_of(number_format or "")
    if unit and isinstance(cell, str) and is_number(cell) and cell[-1].isdigit():
        return Gap.UNFORMATTED
    if type(cell) is not float or (factor == 1 and not (unit or name)):
        return cell
    if factor < 1 and unit in ("", "k", "K", "M"):
        return Abbreviated(cell) if unit else Gap.SCALED
    shown = Measure(Decimal(repr(cell)) * factor, unit)
    return f"{name} {written(shown)}" if name else shown


@lru_cache(maxsize=256)
def _parts_of(number_format: str) -> tuple[str, Decimal, str]:
    """The words that a format puts before a number, what it multiplies that by, and its unit."""
    before, code, after = "", "", ""
    # A unit may be typed where a currency would stand, as in [$kΩ-407].
    first = re.sub(r"\[\$([^]-]+)[^]]*]", r'"\1"', number_format.split(";")[0])
    for quoted, escaped, part, other in _PIECE.findall(first):
        code += part
        if code:
            after += quoted + escaped + other
        else:
            before += quoted + escaped + other
    if "%" in code:
        return "", Decimal(100), "%"
    # Each comma after the last digit divides by a thousand.
    factor = Decimal(1000) ** (len(code.rstrip(",")) - len(code))
    has_unit = re.search(r"[^\W\d]|%", after) and not re.search(r"[hmsdy]:|:[ms]", number_format)
    return before.strip() * ("=" in before), factor, after.strip() * bool(code and has_unit)

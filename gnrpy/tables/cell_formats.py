"""Reads what a workbook holds beside its values: units in number formats, formulas and errors.

calamine reads the values quickly, but none of these. An xlsx or ods file is read again only if its
XML shows a sign of them. An xls file always goes through xlrd.
"""

import io
import operator
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number
from gnrpy.tables.cells import Abbreviated, Cell, Gap, Measure, written
from gnrpy.tables.titles import is_unit

Grid = list[list[Cell]]
#: Found in an xlsx file's XML: a custom or percentage number format, and a formula or an error.
_FORMATTED = re.compile(rb"<(\w+:)?numFmt |numFmtId=.(9|10)\D")
_COMPUTED = re.compile(rb"<(\w+:)?f[ >/]| t=.e\W")
_STALE = re.compile(rb"fullCalcOnLoad=.(1|true)")
#: A token of a number format: quoted or escaped text, layout, a number code, or another character.
_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*]|[_*].|(General|E[-+]|[0#?.,%@])|(.)', re.I)
_CONDITION = re.compile(r"\[(<>|[<>]?=|[<>])([-+]?[\d.]+(?:E[-+]?\d+)?)]", re.I)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq}
_COMPARISONS |= {">": operator.gt, ">=": operator.ge, "<>": operator.ne}
#: Found in an ods file's XML: a number format that may have a unit or a scale.
_ODS_FORMATTED = re.compile(rb'number:text>[^<]*[^-<./:,() ]|currency|display-factor|"percentage"')
#: The records of an xlsb file for a number format, a style, and the start of the cells' styles.
_XLSB_FORMAT, _XLSB_STYLE, _XLSB_CELL_STYLES = 44, 47, 617


def is_ods(archive: ZipFile | None) -> bool:
    return archive is not None and "content.xml" in archive.namelist()


def apply_formats(
    grid: Grid, content: bytes, archive: ZipFile | None, sheet: str, path: Path
) -> set[int]:
    """Changes the cells in place, and returns the numbers of the rows that hold an error."""
    if archive is None:
        return _apply_xls(grid, content, sheet)
    names = archive.namelist()
    if is_ods(archive):
        documents = [archive.read(name) for name in ("styles.xml", "content.xml") if name in names]
        if any(map(_ODS_FORMATTED.search, documents)):
            _apply_ods(grid, list(map(ElementTree.fromstring, documents)), sheet)
        return set()
    for number_format in _xlsb_formats(archive) if "xl/styles.bin" in names else ():
        if any(_parts_of(section) != ("", Decimal(1), "") for section in number_format.split(";")):
            raise InputError(
                f"{path} has cells with the format {number_format}, which gnrpy cannot apply in an "
                "xlsb file. Save it as xlsx."
            )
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


def _apply_ods(grid: Grid, documents: list[ElementTree.Element], sheet: str) -> None:
    elements = [element for document in documents for element in document.iter()]
    for element in elements:  # no name that matters here needs its namespace
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: x for key, x in element.items()}
    styles = {x.get("name", ""): x for x in elements if x.tag.endswith("style") and x.get("name")}
    formats = {name: _ods_format(name, styles) for name in styles}
    page = next(x for x in elements if x.tag == "table" and x.get("name") == sheet)
    width = max(map(len, grid), default=0)
    columns = _repeated(page.iter("table-column"), "columns", width)
    defaults = {at: x.get("default-cell-style-name", "") for x, span in columns for at in span}
    for row, rows in _repeated(page.iter("table-row"), "rows", len(grid)):
        for cell, span in _repeated(iter(row), "columns", width):
            for at, column in product(rows, span):
                style = cell.get("style-name") or row.get("default-cell-style-name")
                number_format = formats.get(style or defaults.get(column, ""))
                plain = "0%" * (cell.get("value-type") == "percentage")
                grid[at][column] = _as_shown(grid[at][column], number_format or plain)


def _repeated(
    elements: Iterator[ElementTree.Element], kind: str, most: int
) -> Iterator[tuple[ElementTree.Element, range]]:
    """Each row, column or cell of an ods file, with the indices under `most` that it stands for."""
    end = 0
    for element in elements:
        start, end = end, end + int(element.get(f"number-{kind}-repeated", 1))
        yield element, range(start, min(end, most))


def _ods_format(name: str, styles: dict[str, ElementTree.Element]) -> str:
    """A style's number format, as Excel would write it."""
    if (style := styles.get(name)) is None:
        return ""
    if style.tag == "style":
        return _ods_format(style.get("data-style-name", style.get("parent-style-name", "")), styles)
    conditional, own = "", ""
    for part in style:
        if part.tag == "map":
            condition = part.get("condition", "").removeprefix("value()").replace("!=", "<>")
            conditional += f"[{condition}]{_ods_format(part.get('apply-style-name', ''), styles)};"
        elif part.tag.endswith("number"):
            own += "0" + "," * (Decimal(part.get("display-factor", 1)).adjusted() // 3)
        elif part.tag in ("text", "currency-symbol"):
            own += '"{}"'.format("".join(part.itertext()))
    return conditional + ("0%" if style.tag == "percentage-style" else own)


def _xlsb_formats(archive: ZipFile) -> Iterator[str]:
    """The number formats that the cells of an xlsb file use."""
    stream = io.BytesIO(archive.read("xl/styles.bin"))

    def number() -> int:
        byte = int.from_bytes(stream.read(1))
        return byte if byte < 128 else byte - 128 + 128 * number()

    formats, is_of_cells = {9: "0%", 10: "0.00%"}, False
    while kind := number():
        record = stream.read(number())
        is_of_cells = kind == _XLSB_CELL_STYLES or (is_of_cells and kind == _XLSB_STYLE)
        if kind == _XLSB_FORMAT:
            formats[int.from_bytes(record[:2], "little")] = record[6:].decode("utf-16-le")
        elif kind == _XLSB_STYLE and is_of_cells:
            yield formats.get(int.from_bytes(record[2:4], "little"), "")


def _section_for(cell: Cell, number_format: str) -> str:
    """The part of a format that shows a number: the first whose condition holds, if it has any."""
    sections = number_format.split(";")
    for section in sections if "[" in number_format else ():
        found = _CONDITION.search(section)
        if not (found and isinstance(cell, float)) or _COMPARISONS[found[1]](cell, float(found[2])):
            # A section without digits, such as a dash for 0, says nothing about the unit.
            has_digits = re.search("[0#?]|General", _CONDITION.sub("", section))
            return section if has_digits else sections[-1]
    return sections[0]


def _as_shown(cell: Cell, number_format: str | None) -> Cell:
    name, factor, unit = _parts_of(_section_for(cell, number_format or ""))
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
    plain = re.sub(r"\[\$([^]-]+)[^]]*]", r'"\1"', number_format)
    for quoted, escaped, part, other in _PIECE.findall(plain):
        code += part
        if code:
            after += quoted + escaped + other
        else:
            before += quoted + escaped + other
    if "%" in code:
        return "", Decimal(100), "%"
    # Each comma after the last digit divides by a thousand.
    factor = Decimal(1000) ** (len(code.rstrip(",")) - len(code))
    if len(before.strip()) > 1 and is_unit(before.strip()) and not after.strip():
        before, after = "", before
    has_unit = re.search(r"[^\W\d]|%", after) and not re.search(r"[hmsdy]:|:[ms]", number_format)
    return before.strip() * ("=" in before), factor, after.strip() * bool(code and has_unit)

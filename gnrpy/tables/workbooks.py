"""Reads the sheets of an Excel or OpenDocument workbook as grids of cells."""

import io
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from gnrpy.errors import InputError, shown
from gnrpy.tables.cells import Cell, Sheet, find_comments, is_value, written

if TYPE_CHECKING:
    from zipfile import ZipFile

    from python_calamine import CalamineWorkbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_UNPACKED_BYTES = 256 * 2**20


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_sheets(content: bytes, path: Path, wanted: str | None, others: bool) -> list[Sheet]:
    """The `wanted` sheet and then any `others`, or by default all visible, filled sheets."""
    from zipfile import ZipFile

    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        # Only the first bytes tell: an xls file may hold a ZIP archive too, with its theme.
        archive = ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
        if archive and sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(f"{path} is too large a workbook. Save the sheet alone, as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tabs = [tab.name for tab in book.sheets_metadata if tab.visible == SheetVisibleEnum.Visible]
        grids = [tab.name for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        names = [name for name in grids if name in tabs]
        if wanted is not None:
            chosen = _chosen_sheet(grids, tabs, path, wanted)
            names = [chosen, *(name for name in names if others and name != chosen)]
        read = partial(_sheet, book, content, archive, path)
        filled = [sheet for sheet in map(read, names) if sheet.numbers or wanted is not None]
        return filled or [read(name) for name in grids if name not in tabs]
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again, as xlsx or CSV."
        ) from None


def _chosen_sheet(grids: list[str], tabs: list[str], path: Path, wanted: str) -> str:
    """Finds a sheet by its name, or by its number among the visible `tabs`."""
    chosen = [name for name in grids if name.casefold() == wanted.casefold()]
    chosen += [name for n, name in enumerate(tabs, 1) if str(n) == wanted and name in grids]
    if not chosen:
        names = ", ".join(name if name in tabs else f"{name} (hidden)" for name in grids)
        raise InputError(
            f"{path} has no sheet {shown(wanted)}. Pick one with sheet=NAME, from: {names}."
        )
    return chosen[0]


def _sheet(
    book: "CalamineWorkbook", content: bytes, archive: "ZipFile | None", path: Path, name: str
) -> Sheet:
    from gnrpy.tables.cell_formats import apply_formats, is_ods

    # calamine cannot tell which cells of an ods file are merged.
    knows_merges = not is_ods(archive)
    page = book.get_sheet_by_name(name, load_merged_cells=knows_merges)
    values = page.to_python(skip_empty_area=False) if page.height else []
    grid = [[x if type(x) is float else _cell(x) for x in row] for row in values]
    with_errors = apply_formats(grid, content, archive, name, path)
    for (top, left), (bottom, right) in page.merged_cell_ranges if knows_merges else ():
        if top < len(grid) and left < len(grid[top]):
            # A merged title is copied across its columns, and a merged number down its rows.
            cell = grid[top][left]
            is_title = isinstance(cell, str) and not (is_value(cell) and bottom > top)
            for row in grid[top : top + 1 if is_title else bottom + 1]:
                end = min(right + 1 if is_title else left + 1, len(row))
                row[left:end] = [cell] * (end - left)
    rows = {number: row for number, row in enumerate(grid, 1) if row.count("") < len(row)}
    lines = ["" if type(row[0]) is float else "\t".join(map(written, row)) for row in rows.values()]
    return Sheet(
        f"{path}, sheet {name}" if len(book.sheet_names) > 1 else str(path),
        list(rows),
        list(zip_longest(*rows.values(), fillvalue="")),
        find_comments(lines),
        name,
        sorted(with_errors - set(rows)),
    )


def _cell(value: object) -> Cell:
    return float(value) if type(value) is int else " ".join(str(value).split())

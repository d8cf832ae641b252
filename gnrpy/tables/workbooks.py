"""A table in a sheet of a spreadsheet's workbook."""

import io
from collections.abc import Collection
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from gnrpy.errors import InputError, shown
from gnrpy.tables.headers import HEAD, find_comments, find_header
from gnrpy.tables.table import Cell, Table, check_length, rows_in_words, written

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_UNPACKED_BYTES = 256 * 2**20


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def sheet_table(content: bytes, path: Path, sheet: str | None, wanted: Collection[str]) -> Table:
    """`wanted` has the names that the header is likely to hold."""
    grid, with_errors = sheet_cells(content, path, sheet)
    rows = {n: row for n, row in enumerate(grid, 1) if row.count(None) < len(row)}
    check_length(len(rows), str(path))
    comments = _drop_comments(rows)
    numbers, cells = list(rows), list(rows.values())
    head = [list(map(written, row)) for row in cells[:HEAD]]
    header = find_header(head, numbers, wanted)
    start = numbers[header.place] if header.titles else 0
    lost = sorted(number for number in with_errors if number > start and number not in rows)
    omission = f"there is only a spreadsheet's error in {rows_in_words(lost)}" if lost else None
    return Table(
        str(path),
        header.titles,
        numbers[header.end :],
        list(zip_longest(*cells[header.end :])),
        units=header.units,
        remarks=["\t".join(row) for row in head[: max(header.place, 0)]] + comments,
        guesses=header.guesses,
        omissions=[f"{omission}, which is left out"] if omission else [],
    )


def _drop_comments(rows: dict[int, list[Cell]]) -> list[str]:
    """Takes them out of the rows, which are by their numbers, and returns them."""
    numbers = list(rows)
    firsts = [next(cell for cell in row if cell is not None) for row in rows.values()]
    if not any(isinstance(first, str) and first.startswith("#") for first in firsts):
        return []
    lines = [
        "\t".join(map(written, row)) if isinstance(first, str) else "0"
        for first, row in zip(firsts, rows.values(), strict=True)
    ]
    places, header = find_comments(lines)
    if header is not None:
        rows[numbers[header]] = list(lines[header].lstrip("# ").split("\t"))
    for place in places:
        del rows[numbers[place]]
    return [lines[place] for place in places]


def sheet_cells(content: bytes, path: Path, sheet: str | None) -> tuple[list[list[Cell]], set[int]]:
    """The rows from the first on, and the numbers of those in which an error counts as empty."""
    import zipfile

    from python_calamine import CalamineWorkbook

    from gnrpy.tables.cell_formats import apply_formats

    try:
        if content.startswith(_ZIP):
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(part.file_size for part in parts) > MOST_UNPACKED_BYTES:
                raise InputError(f"{path} is too large a workbook. Save the sheet alone, as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _chosen_sheet(book, path, sheet)
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        grid = [[x if type(x) is float else _cell(x) for x in row] for row in values]
        return grid, apply_formats(grid, content, name, path)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise _damaged(path, error) from None


def shown_sheets(content: bytes, path: Path) -> list[str]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        tabs = CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
    except Exception as error:
        raise _damaged(path, error) from None
    return [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read as a workbook ({error}). Save it again, as xlsx or CSV."
    )


def _cell(value: object) -> Cell:
    return float(value) if type(value) is int else " ".join(str(value).split()) or None


def _chosen_sheet(book: "CalamineWorkbook", path: Path, wanted: str | None) -> str:
    """By name, or by its number among the tabs that show, or else the only one with anything."""
    from python_calamine import SheetVisibleEnum

    tabs = [tab.name for tab in book.sheets_metadata if tab.visible == SheetVisibleEnum.Visible]
    if wanted is None:
        chosen = [name for name in tabs if book.get_sheet_by_name(name).height]
        chosen = chosen or [n for n in book.sheet_names if book.get_sheet_by_name(n).height]
        chosen = chosen or book.sheet_names[:1]
    else:
        chosen = [name for name in book.sheet_names if name.casefold() == wanted.casefold()]
        chosen = chosen or [name for n, name in enumerate(tabs, 1) if str(n) == wanted]
    if len(chosen) != 1:
        cause = "has several sheets" if chosen else f"has no sheet {shown(wanted)}"
        names = ", ".join(n if n in tabs else f"{n} (hidden)" for n in book.sheet_names)
        raise InputError(f"{path} {cause}. Pick one with sheet=NAME, from: {names}.")
    return chosen[0]

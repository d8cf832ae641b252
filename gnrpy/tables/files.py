"""From a user's file to a table, by the reader for its kind."""

from collections.abc import Collection
from pathlib import Path

from gnrpy.errors import InputError
from gnrpy.tables.delimited import text_table
from gnrpy.tables.encodings import read_bytes, text_of
from gnrpy.tables.table import Table
from gnrpy.tables.titles import name_in
from gnrpy.tables.workbooks import is_workbook, sheet_table

MOST_BYTES = 16 * 2**20


def read_table(path: Path, names: Collection[str], *, columns: bool, sheet: str | None) -> Table:
    """`names` are titles that the header is likely to hold. `columns` says there are several."""
    content = read_bytes(path, MOST_BYTES)
    wanted = {name_in(name) for name in names if not name.isdigit()}
    if is_workbook(content):
        table = sheet_table(content, path, sheet, wanted)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheets. Leave sheet out.")
    else:
        table = text_table(text_of(content, path), str(path), wanted, columns)
    if not table.numbers:
        raise InputError(f"{path} holds no numbers. Put one measured value in each row.")
    return table

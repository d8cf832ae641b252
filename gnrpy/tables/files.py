"""Reads a file into tables, using the instrument format that matches it, or else its header."""

import os
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from pathlib import Path

from gnrpy.atomic import as_path
from gnrpy.errors import InputError
from gnrpy.tables.cells import Sheet, Word
from gnrpy.tables.delimited import text_sheet
from gnrpy.tables.encodings import read_bytes, text_of
from gnrpy.tables.formats import FORMATS, keithley
from gnrpy.tables.frames import frame_table, is_parquet, read_frame
from gnrpy.tables.headers import Known, tables_in
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.remarks import statements_in
from gnrpy.tables.roles import how_known, role_of
from gnrpy.tables.table import FILE_TITLES, Table, joined
from gnrpy.tables.workbooks import is_workbook, workbook_sheets

#: The most rows and bytes, by whether the file is an instrument's.
LIMITS = {True: (200_000, 64 * 2**20), False: (100_000, 16 * 2**20)}
#: The extra rows allowed for headers and comments.
_HEADER_ROWS = 10_000


def read_tables(path: Path, vocabulary: Vocabulary, instructions: Instructions) -> list[Table]:
    content, name = read_bytes(path, LIMITS[vocabulary.of_instrument][1]), instructions.sheet
    if is_workbook(content):
        sheets = workbook_sheets(content, path, name, others=bool(vocabulary.stated))
    elif name is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheets. Leave sheet out.")
    else:
        text, several = text_of(content, path), len(vocabulary.units) > 1 or instructions.columns
        sheets = [text_sheet(text, str(path), bool(several))]
    _check_rows(sum(len(sheet.numbers) for sheet in sheets) - _HEADER_ROWS, vocabulary, path)
    if is_word := vocabulary.is_word:
        sheets = [
            replace(
                one, columns=[[Word.of(x) if is_word(x) else x for x in c] for c in one.columns]
            )
            for one in sheets
        ]
    known = cache(partial(how_known, vocabulary=vocabulary, instructions=instructions))
    if name is None and any(map(keithley.is_settings, sheets)):
        sheets = [sheet for sheet in sheets if sheet.name != keithley.SCRATCH_SHEET]
    found = [_tables_of(sheet, known) for sheet in sheets]
    if vocabulary.of_instrument:
        found = [joined(of_sheet, known) for of_sheet in found]
    for sheet in filter(keithley.is_settings, sheets):
        keithley.add_settings(sheet, [table for of_sheet in found for table in of_sheet])
    if name is None and len(sheets) > 1:
        kept = [any(_has_data(t, vocabulary, instructions) for t in of_sheet) for of_sheet in found]
        if not any(kept) or (sum(kept) > 1 and not vocabulary.of_instrument):
            raise InputError(
                f"{path} has several sheets, and none is plainly the one. Pick one with "
                f"sheet=NAME, from: {', '.join(sheet.name for sheet in sheets)}."
            )
    else:
        kept = [sheet is sheets[0] for sheet in sheets]
    tables = [table for of_sheet in compress(found, kept) for table in of_sheet]
    if not tables:
        raise InputError(f"{path} holds no numbers. Give a table with measured values in its rows.")
    _check_rows(sum(len(table.numbers) for table in tables), vocabulary, path)
    for table in tables:  # a sheet may be named "Vds=50mV", but "Vd 2" only numbers it
        table.statements += [x for x in statements_in(table.sheet) if x.unit or "=" in table.sheet]
    for sheet, of_sheet, is_kept in zip(sheets, found, kept, strict=True):
        has_data = any(_has_data(table, vocabulary, instructions) for table in of_sheet)
        if not (is_kept or has_data or keithley.is_settings(sheet)):
            _add_settings(sheet, tables)
    return tables


def _check_rows(count: int, vocabulary: Vocabulary, origin: object) -> None:
    if count > (most := LIMITS[vocabulary.of_instrument][0]):
        raise InputError(f"{origin} has over {most:,} rows. Split it, or thin its rows.")


def _tables_of(sheet: Sheet, known: Known) -> list[Table]:
    if not sheet.numbers or keithley.is_settings(sheet):
        return []
    for tables_of_format in FORMATS:
        if (tables := tables_of_format(sheet, known)) is not None:
            return tables
    return tables_in(sheet, known) or _names_of_files(sheet)


def _names_of_files(sheet: Sheet) -> list[Table]:
    """A table of files is the only one that needs no numbers."""
    rows = [at for at in range(len(sheet.numbers)) if at not in sheet.comments]
    if len(rows) < 2:
        return []
    table = Table.of(sheet, rows[1:], sheet.row(rows[0]))
    return [table] if table.titled(FILE_TITLES) else []


def _has_data(table: Table, vocabulary: Vocabulary, instructions: Instructions) -> bool:
    """Whether a column's title names a measured quantity. A sheet of settings has none."""
    wanted = vocabulary.measured or vocabulary.units
    chosen = Instructions(instructions.columns)
    return any(
        (role_of(column.meaning or column.full_title, vocabulary) or [""])[0] in wanted
        or how_known(column.title, Vocabulary({}), chosen)
        for column in table.columns
        if column.is_numeric and (len(table.numbers) > 2 or not vocabulary.of_instrument)
    )


def _add_settings(sheet: Sheet, tables: list[Table]) -> None:
    """Copies the named values in a sheet without data to each table that lacks them."""
    lines = (sheet.text(at) for at in range(min(len(sheet.numbers), 1000)))
    stated = [one for line in lines for one in statements_in(line)]
    for table in tables:
        own = {one.name for one in table.statements}
        table.statements += [one for one in stated if one.name not in own]
        table.notes.append(f"The sheet {sheet.name} holds no data that is used.")


def tables_of(
    table: object, vocabulary: Vocabulary, instructions: Instructions, argument: str = "table"
) -> list[Table]:
    """Reads the tables of a file, or the single table of a DataFrame."""
    if isinstance(table, str | os.PathLike):
        if not is_parquet(path := as_path(table, argument)):
            return read_tables(path, vocabulary, instructions)
        table = read_frame(path)
    read = frame_table(table, vocabulary.is_word)
    _check_rows(len(read.numbers), vocabulary, read.origin)
    return [read]

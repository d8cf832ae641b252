"""From an instrument's file to blocks, by the reader for its layout."""

import csv
import re
from dataclasses import replace
from pathlib import Path

from gnrpy.errors import InputError
from gnrpy.instruments.blocks import COMMENT, SAMPLE, Block, blocks_in, is_numeric
from gnrpy.instruments.easyexpert import easyexpert_blocks, is_easyexpert
from gnrpy.instruments.remarks import stated_by_terminal, stated_in
from gnrpy.instruments.titles import meaning_of
from gnrpy.tables.encodings import read_bytes, text_of
from gnrpy.tables.table import Cell, Table, written
from gnrpy.tables.workbooks import is_workbook, sheet_cells, shown_sheets

MOST_ROWS, MOST_BYTES = 200_000, 64 * 2**20
#: The rows of a header come on top of those.
_HEADER_ROWS = 10_000

Rows = dict[int, list[Cell]]


def file_blocks(path: Path, sheet: str | None) -> list[Block]:
    content = read_bytes(path, MOST_BYTES)
    if is_workbook(content):
        blocks = _workbook_blocks(content, path, sheet)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheets. Leave sheet out.")
    else:
        blocks = _text_blocks(text_of(content, path), str(path))
    if not blocks:
        raise InputError(f"{path} holds no rows of two or more numbers. Give a measured sweep.")
    check_rows(sum(len(block.table.numbers) for block in blocks), str(path))
    return blocks


def table_blocks(table: Table) -> list[Block]:
    check_rows(len(table.numbers), table.origin)
    return [Block(table, [[title] for title in table.titles])]


def check_rows(count: int, origin: str) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{origin} has over {MOST_ROWS:,} rows. Split it, or thin its rows.")


def _of_rows(rows: Rows, lines: dict[int, str], origin: str, comma: bool = False) -> list[Block]:
    if is_easyexpert(rows):
        return easyexpert_blocks(rows, origin, comma)
    return blocks_in(rows, lines, origin, comma)


def _text_blocks(text: str, origin: str) -> list[Block]:
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\u00a0')}
    check_rows(len(lines) - _HEADER_ROWS, origin)
    plain = [line for line in lines.values() if not COMMENT.match(line)]
    sample = plain[len(plain) // 2 :][:SAMPLE]

    def score(delimiter: str) -> float:
        rows = (_cells(line, delimiter) for line in sample)
        numbers = ([is_numeric(cell) for cell in row if cell is not None] for row in rows)
        return sum(sum(row) / len(row) for row in numbers if sum(row) > 1)

    # A mark that cannot be part of a number wins if it gives rows of numbers at all.
    scores = {delimiter: score(delimiter) for delimiter in "\t;|, "}
    sure = [mark for mark in "\t;|" if scores[mark] > 0.5 * max(scores.values()) > 0]
    delimiter = sure[0] if sure else max(", ", key=scores.__getitem__)
    rows = {number: _cells(line, delimiter) for number, line in lines.items()}
    lines = {n: line.lstrip(f'"{delimiter}') if "#" in line else line for n, line in lines.items()}
    return _of_rows(rows, lines, origin, delimiter == ";")


def _cells(line: str, delimiter: str) -> list[Cell]:
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    elif '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() or None for cell in cells]


def _workbook_blocks(content: bytes, path: Path, sheet: str | None) -> list[Block]:
    """Sheets without a current or a resistance are read as settings."""
    names = shown_sheets(content, path)
    chosen = None if sheet is None else sheet_cells(content, path, sheet)[0]
    grids = {name: sheet_cells(content, path, name)[0] for name in names}
    if chosen is not None and chosen not in grids.values():
        grids[str(sheet)] = chosen
    found, stated = {}, []
    for name, grid in grids.items():
        rows = {n: row for n, row in enumerate(grid, 1) if row.count(None) < len(row)}
        lines = {number: "\t".join(map(written, row)).strip() for number, row in rows.items()}
        origin = f"{path}, sheet {name}" if len(grids) > 1 else str(path)
        blocks = _of_rows(rows, lines, origin)
        if blocks and (grid == chosen or any(map(_has_readings, blocks)) or len(grids) == 1):
            found[name] = blocks if chosen in (None, grid) else []
        else:
            texts = ([written(cell) for cell in row] for row in rows.values())
            by_terminal = stated_by_terminal(texts, f"the sheet {name}")
            stated += by_terminal or [one for line in lines.values() for one in stated_in(line)]
    if not found and len(grids) > 1:
        raise InputError(
            f"No sheet of {path} has a column that is named like a current or a resistance. Pick "
            f"one with sheet=NAME, from: {', '.join(names)}."
        )
    return [
        replace(block, stated=[*block.stated, *(s for s in stated if s.key not in own)])
        for blocks in found.values()
        for block in blocks
        for own in [{one.key for one in block.stated}]
    ]


def _has_readings(block: Block) -> bool:
    meanings = (meaning_of(titles).quantity for titles in block.titles)
    return len(block.table.numbers) > 2 and not {"current", "resistance"}.isdisjoint(meanings)

"""The blocks of numbers in a file's rows, each with the titles and the remarks above it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from gnrpy.instruments.remarks import Stated, stated_in
from gnrpy.quantities.numbers import tidy
from gnrpy.tables.table import Cell, Gap, Measure, Table, written

#: The layout is judged on so many rows, and a header has so many at most.
SAMPLE, MOST_HEADER_ROWS = 400, 4
COMMENT = re.compile(r"\s*(?:#(?![A-Z/]{3,}[!?0]|N/A)|%|//|!|;;)+\s*")
_NUMBER = re.compile(
    r"[-+−–]?(?:\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)(?:[eE][-+−]?\d+)?"
    r"(?: ?[fpnuµμmkM]?(?:A|V|Ω|[oO]hm|K))?"
)
#: What programs write where they have no reading.
NO_READING = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|-{2,}|ovl?d?|over(?:flow|load|range)?|ol|#.*", re.I
)


@dataclass(frozen=True)
class Block:
    table: Table
    #: By column: the cells of the header above it.
    titles: list[list[str]]
    #: What the file says of voltages that are no column, of limits and of the temperature.
    stated: list[Stated] = field(default_factory=list)


def is_numeric(cell: Cell) -> bool:
    if isinstance(cell, str):
        return _NUMBER.fullmatch(cell if cell.isascii() else tidy(cell)) is not None
    return isinstance(cell, float | Measure)


def is_text(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_numeric(cell) and not NO_READING.fullmatch(cell)


def numeric_places(rows: Sequence[Sequence[Cell]]) -> tuple[int, ...]:
    """The columns that hold numbers in the commonest kind of row."""
    sample = rows[:: max(len(rows) // SAMPLE, 1)]
    kinds = Counter(tuple(n for n, cell in enumerate(row) if is_numeric(cell)) for row in sample)
    return next((places for places, _ in kinds.most_common() if len(places) > 1), ())


def blocks_in(
    rows: Mapping[int, Sequence[Cell]], lines: Mapping[int, str], origin: str, comma: bool = False
) -> list[Block]:
    """Both are by the number of the row. `comma` says that a comma can only be a decimal mark."""
    plain = [row for number, row in rows.items() if not COMMENT.match(lines[number])]
    if not (places := numeric_places(plain)):
        return []
    kinds = {n: _kind(row, lines[n], places) for n, row in rows.items()}
    # A spoilt row among data is data, so that it is reported. Above a header it is a remark.
    runs: list[tuple[list[int], list[int]]] = [([], [])]
    doubtful: list[int] = []
    for number, kind in kinds.items():
        above, data = runs[-1]
        if kind == "doubtful" and data:
            doubtful.append(number)
        elif kind == "data":
            data += [*doubtful, number]
            doubtful = []
        elif data:
            runs.append(([*doubtful, number], []))
            doubtful = []
        else:
            above.append(number)
    footer = [] if runs[-1][1] else runs.pop()[0]
    if runs and not footer:
        runs[-1][1].extend(doubtful)
    for above, data in runs:
        while above and kinds[above[-1]] == "doubtful" and _is_spoilt(above, data, rows, lines):
            data.insert(0, above.pop())
    return _blocks(runs, footer, rows, lines, origin, comma)


def _is_spoilt(
    above: list[int], data: list[int], rows: Mapping[int, Sequence[Cell]], lines: Mapping[int, str]
) -> bool:
    """Whether the last row above the data is their first, and not a title or a count."""
    row, width = rows[above[-1]], _filled_length(rows[data[0]])
    texts = [written(cell) for cell in row if is_text(cell)]
    if _filled_length(row) != width or not all(re.search(r"\d", text) for text in texts):
        return False
    return not texts or bool(_header(above[:-1], rows, lines, width))


def _kind(row: Sequence[Cell], line: str, places: tuple[int, ...]) -> str:
    cells = [row[place] for place in places if place < len(row)]
    numbers = sum(map(is_numeric, cells))
    if COMMENT.match(line) or not (numbers or Gap.UNCALCULATED in cells):
        return "text"
    if numbers == len(places) or (numbers > 1 and not any(map(is_text, cells))):
        return "data"
    return "text" if stated_in(line) else "doubtful"


def _blocks(
    runs: list[tuple[list[int], list[int]]],
    footer: list[int],
    rows: Mapping[int, Sequence[Cell]],
    lines: Mapping[int, str],
    origin: str,
    comma: bool,
) -> list[Block]:
    # A line of settings may look like a row of data.
    while len(runs) > 1 and len(runs[0][1]) < 3 and len(runs[1][1]) > 2 * len(runs[0][1]):
        if not _header(runs[1][0], rows, lines, _filled_length(rows[runs[1][1][0]])):
            break
        runs[:2] = [([*runs[0][0], *runs[0][1], *runs[1][0]], runs[1][1])]
    blocks: list[Block] = []
    for above, data in runs:
        width = max(_filled_length(rows[number]) for number in data)
        usual = Counter(_filled_length(rows[number]) for number in data).most_common(1)[0][0]
        header = _header(above, rows, lines, usual)
        remarks = [lines[n] for n in [*above, *footer] if n not in header]
        stated = [one for line in remarks for one in stated_in(line)]
        titles = [
            [cell for cell in its if cell] for its in zip_longest(*header.values(), fillvalue="")
        ]
        if blocks:
            keys = {one.key for one in stated}
            stated += [one for one in blocks[-1].stated if one.key not in keys]
            titles = titles or blocks[-1].titles
        columns = list(zip_longest(*(rows[number][:width] for number in data)))
        names = [" ".join(its[:1]) for its in titles]
        wordy = [line for line in remarks if not re.search(r"\d", line)]
        table = Table(origin, names, data, columns, remarks=wordy, decimal_comma=comma)
        block = Block(table, titles, stated)
        same = blocks and not header and set(stated) == set(blocks[-1].stated)
        blocks[-1:] = [_continued(blocks[-1], block)] if same else [*blocks[-1:], block]
    return blocks


def _continued(first: Block, second: Block) -> Block:
    """A comment among the rows does not end them."""
    one, other = first.table, second.table
    places = range(max(len(one.columns), len(other.columns)))
    columns = [[*one.cells(place), *other.cells(place)] for place in places]
    table = Table(
        one.origin,
        one.titles,
        one.numbers + other.numbers,
        columns,
        remarks=one.remarks,
        decimal_comma=one.decimal_comma,
    )
    return Block(table, first.titles, first.stated)


def _filled_length(row: Sequence[Cell]) -> int:
    length = len(row)
    while length and row[length - 1] is None:
        length -= 1
    return length


def _header(
    above: list[int], rows: Mapping[int, Sequence[Cell]], lines: Mapping[int, str], width: int
) -> dict[int, list[str]]:
    """By their numbers: the rows just above the data that have a cell for each column."""
    header: dict[int, list[str]] = {}
    for number in reversed(above[-MOST_HEADER_ROWS - 1 :]):
        cells = _title_cells(rows[number], lines[number], width)
        if _is_header(cells, lines[number], width):
            header[number] = cells
        elif header:
            break
        elif len(cells) > 1 and not cells[0] and not COMMENT.match(lines[number]):
            header[number] = cells  # a row of comments, which may be on a few columns only
    full = [n for n, cells in header.items() if _is_header(cells, lines[n], width)]
    return dict(sorted(header.items())) if full else {}


def _is_header(row: Sequence[Cell], line: str, width: int) -> bool:
    cells = [written(cell) for cell in row]
    filled = [cell for cell in cells if cell]
    if len(filled) < max(2, width / 2) or len(cells) < width - 1 or not any(map(is_text, filled)):
        return False
    # A setting and its value are no header, though columns may each be titled by a setting.
    return not (stated_in(line) and any(map(is_numeric, filled)))


def _title_cells(row: Sequence[Cell], line: str, width: int) -> list[str]:
    """A header may be a comment, and be separated in another way than the numbers."""
    cells = [written(cell) for cell in row]
    if COMMENT.match(line) and cells:
        cells[0] = COMMENT.sub("", cells[0], count=1).strip('" ')
        cells = (
            cells[1:]
            if not cells[0] and _filled_length([c or None for c in cells]) > width
            else cells
        )
    text = COMMENT.sub("", line, count=1) if COMMENT.match(line) else line.strip()
    if _filled_length([cell or None for cell in cells]) != width and not stated_in(line):
        for pattern in (r"\t+", r"\s*[,;]\s*", r"\s{2,}", r"(?<=[)\]])\s+", r"\s+(?![(\[])"):
            if len(parts := re.split(pattern, text.strip())) == width:
                return [part.strip('" ') for part in parts]
    return cells

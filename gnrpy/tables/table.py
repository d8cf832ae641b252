"""`Table` and `Column`: the common form to which every file layout and DataFrame is converted."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, zip_longest
from typing import Self

from gnrpy.errors import Coded
from gnrpy.tables.cells import NO_READING, Cell, Sheet, looks_numeric, written
from gnrpy.tables.remarks import Statement
from gnrpy.tables.titles import key_of

#: The titles of a column of file names, and of one that tells devices apart.
FILE_TITLES, DEVICE_TITLES = ("file", "filename", "path"), ("device", "deviceid", "devicename")


@dataclass(eq=False)
class Column:
    #: The column's position, from 1.
    number: int
    cells: Sequence[Cell]
    title: str = ""
    #: The unit from a row of units, or from the file's format.
    unit: str = ""
    #: The quantity according to the instrument's format, such as "drain current", whatever the
    #: title says.
    meaning: str = ""
    #: Its cell in the row above the titles, such as "Drain" over "Current", and those below them.
    group: str = ""
    subtitles: list[str] = field(default_factory=list)
    #: What the header says of this column alone, such as its drain voltage.
    statements: list[Statement] = field(default_factory=list)

    @property
    def label(self) -> str:
        return f'"{self.title}"' if self.title else str(self.number)

    @property
    def full_title(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @cached_property
    def text(self) -> str:
        """The cells that hold text, one on each line."""
        try:
            return "\n".join(self.cells)  # type: ignore[arg-type]
        except TypeError:
            return "\n".join(cell for cell in self.cells if isinstance(cell, str))

    def blank(self, rows: Collection[int]) -> None:
        """Empties the cells at these indices."""
        self.cells = ["" if at in rows else cell for at, cell in enumerate(self.cells)]
        self.__dict__.pop("text", None)

    @cached_property
    def is_empty(self) -> bool:
        return all(isinstance(x, str) and (not x or NO_READING.fullmatch(x)) for x in self.cells)

    @property
    def counts_rows(self) -> bool:
        """Whether the cells start as 0, 1, 2 or as 1, 2, 3."""
        cells = list(map(written, self.cells[:50]))
        return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether any of the first filled cells looks like a number."""
        return any(map(looks_numeric, [cell for cell in self.cells[:20] if cell != ""][:3]))


@dataclass
class Table:
    #: The name of the file and sheet, for messages.
    origin: str
    #: The number of each row in the file.
    numbers: list[int]
    columns: list[Column]
    sheet: str = ""
    statements: list[Statement] = field(default_factory=list)
    #: The file's free text, such as headings and comments.
    remarks: list[str] = field(default_factory=list)
    #: Messages for the user: what was skipped, and what had to be guessed or left out.
    notes: list[str] = field(default_factory=list)
    warnings: list[Coded] = field(default_factory=list)
    #: The rows that do not fit the header: the cause and the remedy, by row number.
    misshapen: dict[int, str] = field(default_factory=dict)
    #: Whether a comma in a number can only be a decimal mark.
    decimal_comma: bool = False
    is_frame: bool = False
    #: Whether its header was only written again, so that it continues the table before it.
    continues: bool = False
    #: By name, the instrument's further channels that were not at 0, and what each did in words.
    channels: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, sheet: Sheet, rows: Sequence[int], titles: Sequence[str], skip: int = 0) -> Self:
        """Makes a table of a sheet's `rows`, in rising order, skipping `skip` first columns."""
        span = slice(rows[0], rows[-1] + 1)
        is_unbroken = span.stop - span.start == len(rows)
        numbers, *cells = (
            column[span] if is_unbroken else [column[at] for at in rows]
            for column in (sheet.numbers, *sheet.columns[skip:])
        )
        while cells and len(cells) > len(titles) and cells[-1].count("") == len(rows):
            cells.pop()
        columns = [
            Column(number, values or [""] * len(rows), title)
            for number, (values, title) in enumerate(zip_longest(cells, titles, fillvalue=""), 1)
        ]
        comma = sheet.delimiter == ";"
        return cls(sheet.origin, numbers, columns, sheet.name, decimal_comma=comma)  # type: ignore[arg-type]

    def titled(self, titles: Collection[str]) -> Column | None:
        """The first column with one of these titles, whatever its case and punctuation."""
        return next((column for column in self.columns if key_of(column.title) in titles), None)

    def of_each_curve(self, name: str) -> list[Column]:
        """The columns of a quantity in curves side by side, as BulkV(1) and BulkV(2)."""
        numbered = re.compile(rf"{re.escape(name)} ?\(\d+\)", re.I)
        return [column for column in self.columns if numbered.fullmatch(column.title)]

    def of_rows(self, rows: Sequence[int]) -> Self:
        """The table with only the rows at these indices."""
        columns = [replace(x, cells=[x.cells[at] for at in rows]) for x in self.columns]
        return replace(self, numbers=[self.numbers[at] for at in rows], columns=columns)

    def add_column(self, title: str, cells: Sequence[Cell], meaning: str = "") -> None:
        self.columns.append(Column(len(self.columns) + 1, cells, title, meaning=meaning))

    def add_channel(self, name: str, terminal: str, level: str | None) -> None:
        """Notes a channel that the instrument held at a `level`, or else stepped or swept."""
        is_further = terminal not in ("drain", "source")
        if is_further and (level is None or re.match(r"[-+0.,]*[1-9]", level)):
            self.channels[name] = "varies" if level is None else f"is held at {level}"

    @property
    def headers(self) -> str:
        """A sentence that lists the headers, for an error message."""
        titles = ", ".join(column.title or "(none)" for column in self.columns[:40])
        has_header = any(column.title for column in self.columns)
        return f"Its headers are: {titles}." if has_header else "It has no header."


def joined(tables: list[Table], known: Callable[[str], int]) -> list[Table]:
    """Joins the pieces of a table whose header is written again, as with each reading."""
    groups: list[list[Table]] = []
    for before, table in zip([None, *tables], tables, strict=False):
        is_piece = before and (table.continues or len(before.numbers) == len(table.numbers) == 1)
        if before and is_piece and before.headers == table.headers:
            groups[-1].append(table)
        else:
            groups.append([table])
    return [_whole(pieces, known) if len(pieces) > 1 else pieces[0] for pieces in groups]


def _whole(pieces: list[Table], known: Callable[[str], int]) -> Table:
    """Where they differ between pieces, units go into the cells and stated values into columns."""
    whole = replace(pieces[0], numbers=[n for one in pieces for n in one.numbers], columns=[])
    for parts in zip(*(piece.columns for piece in pieces), strict=True):
        cells, unit = list(chain.from_iterable(part.cells for part in parts)), parts[0].unit
        if any(part.unit != unit for part in parts):
            cells, unit = [f"{written(x)} {p.unit}".strip() for p in parts for x in p.cells], ""
        whole.columns.append(replace(parts[0], cells=cells, unit=unit))
    stated = [{one.name: one for one in piece.statements} for piece in pieces]
    for name in dict.fromkeys(chain.from_iterable(stated)):
        first = next(own[name] for own in stated if name in own)
        value, values = first.value, list[Cell]()
        for piece, own in zip(pieces, stated, strict=True):
            value = own[name].value if name in own else value
            values += [value] * len(piece.numbers)
        if len(set(values)) > 1 and (known(name) or known(f"{name} ({first.unit})")):
            whole.statements = [one for one in whole.statements if one.name != name]
            whole.add_column(name, values)
            whole.columns[-1].unit = first.unit * (not known(name))
    for piece in pieces[1:]:
        whole.misshapen |= piece.misshapen
    return whole

"""A table whose cells keep their types. Every layout of a file or a DataFrame ends as one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import Enum
from itertools import compress
from typing import NamedTuple, Self

from gnrpy.errors import InputError
from gnrpy.tables.titles import name_and_unit, unbracketed

MOST_ROWS = 100_000


class Measure(NamedTuple):
    """A number with a unit of its own: from a quantity, or from a cell shown as 3%."""

    number: Decimal
    unit: str


class Gap(Enum):
    """A cell without a value that is not simply empty. Each says how it is shown."""

    #: Its owner has left it out.
    MASKED = "--"
    #: A formula whose value the workbook does not hold.
    UNCALCULATED = "#formula"
    #: A number stored as text under a format with a unit, which may or may not be meant.
    UNFORMATTED = "#text"


#: Text is as it was typed, without the spaces around it. None is an empty cell.
Cell = str | float | Measure | Gap | None


def written(cell: Cell) -> str:
    """For a message, or for a row that may be the header."""
    match cell:
        case float():
            return repr(cell).removesuffix(".0")
        case Measure(number, unit):
            return f"{number.normalize():f} {unit}".strip()
        case Gap():
            return str(cell.value)
    return cell or ""


@dataclass(frozen=True)
class Table:
    #: The file's name, for messages.
    origin: str
    #: Empty without a header.
    titles: list[str]
    #: The number of each row of data in the file.
    numbers: list[int]
    columns: Sequence[Sequence[Cell]]
    #: The row of units under the header, if there is one.
    units: list[str] = field(default_factory=list)
    #: The titles above the data, and all comments.
    remarks: list[str] = field(default_factory=list)
    #: What had to be guessed, and what was left out, in words.
    guesses: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)
    #: By their numbers: the rows that do not fit the header, with the cause and the remedy.
    misshapen: dict[int, str] = field(default_factory=dict)
    #: Whether a comma in a number can only be a decimal mark.
    decimal_comma: bool = False

    @property
    def width(self) -> int:
        return len(self.titles) or len(self.columns)

    def title(self, index: int) -> str:
        return self.titles[index] if index < len(self.titles) else ""

    def label(self, index: int) -> str:
        return f'"{self.title(index)}"' if self.title(index) else str(index + 1)

    def unit(self, index: int) -> str:
        """The one that the header gives a column, if any."""
        below = unbracketed(self.units[index]) if index < len(self.units) else ""
        return below if below.strip("-–1#") else name_and_unit(self.title(index))[1]

    def cells(self, index: int) -> Sequence[Cell]:
        return self.columns[index] if index < len(self.columns) else [None] * len(self.numbers)

    def texts(self, index: int) -> list[str]:
        """The cells of a column that hold text."""
        return [cell for cell in self.cells(index) if type(cell) is str]

    def is_empty(self, index: int) -> bool:
        return all(cell is None for cell in self.cells(index))

    def of_rows(self, kept: Sequence[bool]) -> Self:
        columns = [list(compress(column, kept)) for column in self.columns]
        return replace(self, numbers=list(compress(self.numbers, kept)), columns=columns)


def check_length(rows: int, origin: str) -> None:
    """Some rows are allowed for the header."""
    if rows > MOST_ROWS + 100:
        raise InputError(f"{origin} has over {MOST_ROWS:,} rows. Give a random subset of them.")


def rows_in_words(numbers: Sequence[int]) -> str:
    """Such as "row 3" or "rows 3, 4 and 9"."""
    *first, last = map(str, numbers[:6])
    if len(numbers) > 6:
        last = f"{len(numbers) - 5} more"
    return f"rows {', '.join(first)} and {last}" if first else f"row {last}"

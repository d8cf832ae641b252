"""The raw cells of a text file or of a workbook's sheet, with their row numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from itertools import compress, count, repeat
from typing import NamedTuple, Self

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number, read_number
from gnrpy.tables.titles import is_unit

#: What programs write where they have no reading, and the errors of spreadsheets.
NO_READING = re.compile(
    r"""[-+−]?(?:
        ([qs]?nan[qs%]?(\(\w*\))?|inf(inity)?|∞)(\ \S{1,4})?|1[.,]\#[\w$+-]+|1e\+?[4-9]\d\d+
      | <?n/?a>?|n\.?[ad]\.?|nat|null|none|missing|invalid|indeterminate
      | err(or)?|err:\d+|[-?.*]+|\#.*
      | ovl?d?|ovf|ovr(flw?)?|oflo?|o\.?l\.?|(over|under)[ _-]?(flow|load|range)?|out.of.range
    )""",
    re.I | re.VERBOSE,
)
_COMMENT_MARKS = ("#", "%", "!", "//", "----", "====")
#: A spreadsheet's error in any language: capitals with a slash or a closing mark, or a known word.
_SPREADSHEET_ERROR = re.compile(
    r"#(?:[¡¿]?[^\W\d][\w/.]*[!?]|[^\W\d]{1,6}\.?/\w\.?|N[AVD]|YOK|BRAK|HIÁNYZIK|NEDOSTUPNÝ"
    r"|NENÍ_K_DISPOZICI|GETTING_DATA|#{3,})(?=\s*(?:$|[,;\t|])|\s+[-+\d])"
)
#: A label such as "#1", with a number in a later cell.
_NUMBERED_ROW = re.compile(r"#[^\W\d]?\d+(?:[,;\t|].*|\s+)\d")


class Measure(NamedTuple):
    """A number with a unit of its own: from a quantity, or from a cell shown as 3%."""

    number: Decimal
    unit: str


class Abbreviated(float):
    """A stored number that its format shows with a bare prefix: 1,500 as 1.5k."""


class Word(float):
    """A value that is no number, such as a name. It counts as one where a table is laid out."""

    value: object

    @classmethod
    def of(cls, value: object) -> Self:
        word = cls()
        word.value = value
        return word


class Gap(Enum):
    """A cell without a usable value, and the reason."""

    MASKED = "its owner has left it out."
    UNCALCULATED = (
        "the cell holds a formula without its value. Open the workbook in a spreadsheet, and save "
        "it again."
    )
    UNFORMATTED = "the cell holds a number as text, and its format has a unit. Type it again."
    SCALED = "its format divides it by 1,000, and names no unit. Show it as a plain number."


#: Text is as it was typed, without the spaces around it. An empty cell is "".
Cell = str | float | Measure | Gap


def written(cell: Cell) -> str:
    """A cell as text, for a message or for a row that may be the header."""
    match cell:
        case float():
            return repr(cell).removesuffix(".0")
        case Measure(number, unit):
            return f"{number.normalize():f} {unit}".strip()
        case Gap():
            return "#N/A"
    return cell


def is_value(text: str) -> bool:
    """Whether a text is a number, with a known unit or with none."""
    try:
        rest = read_number(text.replace(",", "."))[1]
    except InputError:
        return False
    return not rest or is_unit(rest)


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is meant as a number, even a malformed one such as "6.x"."""
    return not isinstance(cell, str) or (is_number(cell) and (cell.count(" ") < 2 or "±" in cell))


def find_comments(lines: Sequence[str]) -> dict[int, str]:
    """The lines that are comments, without their marks, by index."""
    marked = map(str.startswith, map(str.lstrip, lines, repeat(' \t"')), repeat(_COMMENT_MARKS))
    comments = {}
    for at in compress(count(), marked):
        line = lines[at].lstrip(' \t"')
        error = _SPREADSHEET_ERROR.match(line)
        if not (error and error[0] == error[0].upper()) and not _NUMBERED_ROW.match(line):
            comments[at] = line.lstrip("#%!/-= ")
    return comments


@dataclass(frozen=True)
class Sheet:
    """A grid of cells without its empty rows. `numbers` has each row's number in the file."""

    #: The name of the file and sheet, for messages.
    origin: str
    numbers: list[int]
    columns: Sequence[Sequence[Cell]]
    comments: dict[int, str]
    #: Only for a workbook: the sheet's name, and the rows that hold only a spreadsheet's error.
    name: str = ""
    error_rows: Sequence[int] = ()
    #: Only for a text file: its lines and its delimiter, which is "" if there is one column.
    lines: Sequence[str] = ()
    delimiter: str | None = None

    def row(self, at: int) -> list[str]:
        """A row as text, up to its last filled cell."""
        cells = [written(column[at]) for column in self.columns]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def text(self, at: int) -> str:
        """A row as a remark, with tabs between its cells."""
        if at in self.comments:
            return self.comments[at]
        return self.lines[at] if self.delimiter == " " else "\t".join(self.row(at))


def rows_in_words(numbers: Sequence[int]) -> str:
    """Lists row numbers, as in "row 3" or "rows 3, 4 and 9"."""
    *first, last = map(str, numbers[:6])
    if len(numbers) > 6:
        last = f"{len(numbers) - 5} more"
    return f"rows {', '.join(first)} and {last}" if first else f"row {last}"

"""What a user may choose about a figure. Nothing here imports matplotlib."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gnrpy.core.inputs.kinds import as_list
from gnrpy.core.results.labels import quantity_name
from gnrpy.errors import InputError, concerning, shown

Quantities = str | Sequence[str] | None
Log = str | Sequence[str] | bool | None
#: The arguments `quantities`, `log` and `size`, as the user gave them.
Look = tuple[Quantities, Log, str]


@dataclass(frozen=True)
class Size:
    """Lengths are in inches."""

    width: float
    panel_height: float
    most_columns: int
    #: In points.
    font: float

    @property
    def letters(self) -> int:
        """How many letters fit across. One is 0.58 of the font's size wide, on average."""
        return int(self.width * 125 / self.font)

    def grid(self, panels: int, columns: int | None = None) -> tuple[int, int]:
        """The numbers of rows and columns that hold the panels."""
        rows = -(-panels // (columns or self.most_columns))
        return rows, columns or -(-panels // rows)

    def fitted(self, columns: int) -> "Size":
        """This size, made narrower if the columns are too few to fill its width."""
        width = min(self.width, 1.6 + 3.6 * columns)
        return Size(width, self.panel_height, self.most_columns, self.font)


SIZES = {"page": Size(10.0, 3.0, 4, 10), "column": Size(3.4, 2.1, 1, 8)}


@dataclass(frozen=True)
class Options:
    #: If this is empty, the figure chooses the quantities.
    quantities: tuple[str, ...] = ()
    #: The logarithmic axes, such as "xy". None leaves the choice to the figure.
    log: str | None = None
    size: Size = SIZES["page"]

    def is_log(self, axis: str, otherwise: bool = False) -> bool:
        return otherwise if self.log is None else axis in self.log


def read_quantities(quantities: Quantities, known: Iterable[str]) -> tuple[str, ...]:
    """Reads the names of quantities. Each item may itself be a comma-separated list."""
    items = as_list([] if quantities is None else quantities, 50)
    with concerning("quantities"):
        names = [quantity_name(name, known) for item in items for name in as_list(item, 50)]
    return tuple(dict.fromkeys(names))


def read_options(quantities: Quantities, log: Log, size: str, known: Iterable[str]) -> Options:
    names = read_quantities(quantities, known)
    if not isinstance(size, str) or size.lower() not in SIZES:
        raise InputError(f"size = {shown(size)} is not a size. Use {' or '.join(SIZES)}.")
    axes = "xy" if log is True else "".join(map(str, as_list(log or "", 9))).lower()
    if axes.strip("xy"):
        raise InputError(f'log = {shown(log)} does not name axes. Use "x", "y", "x,y" or "none".')
    return Options(names, None if log is None else axes, SIZES[size.lower()])


def read_labels(labels: object) -> list[str] | None:
    """Labels are the user's text, so one that has commas is still one."""
    if labels is None:
        return None
    is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
    return [str(labels)] if is_one else list(map(str, labels))  # type: ignore[call-overload]


def checked_kind(kind: object, known: list[str]) -> str:
    if kind not in known:
        raise InputError(f"kind = {shown(kind)} is no figure here. Use all, {', '.join(known)}.")
    return str(kind)

"""The setting `drive`: the name of a waveform, or a measured trace of the field."""

import hashlib
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from gnrpy.core.inputs.kinds import Choice, short
from gnrpy.errors import InputError, Notice, warn_of

if TYPE_CHECKING:
    from gnrpy.tables.reading import Source, Vocabulary
    from gnrpy.tables.table import Column, Table

#: The settings that each waveform needs.
NEEDS = {
    "none": (),
    "sine": ("drive_field", "drive_frequency"),
    "pulse": ("drive_field", "drive_frequency", "drive_duration"),
    "square": ("drive_field", "drive_duration"),
}
_UNITS = {"time": "ps", "field_x": "V/µm"}
#: In ps. A shorter trace has its times in seconds, and a longer one cannot be followed.
SHORTEST, LONGEST = 1e-3, 1e6


@dataclass(frozen=True, repr=False)
class Trace:
    """A table of the field against time."""

    #: In ps, rising from 0.
    times: tuple[float, ...]
    #: In V/µm if the table has a unit.
    fields: tuple[float, ...]
    has_unit: bool
    #: How it was read.
    source: str = field(default="", compare=False)

    @property
    def height(self) -> float:
        return max(map(abs, self.fields))

    def to_dict(self) -> dict[str, list[float]]:
        title = "field (V/µm)" if self.has_unit else "field"
        return {"time (ps)": list(self.times), title: list(self.fields)}

    def __repr__(self) -> str:
        digest = hashlib.sha256(repr(self.to_dict()).encode()).hexdigest()[:6]
        return f"table {digest} of {len(self.times)} rows"


@dataclass(frozen=True)
class Waveforms(Choice):
    """The name of a waveform, or a table: a file, a DataFrame or a dictionary."""

    words: tuple[str, ...] = tuple(NEEDS)

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or a file of time and field"

    def read(self, value: object, name: str, folder: Path) -> str | Trace:  # type: ignore[override]
        if isinstance(value, Trace):
            return value
        if isinstance(value, str | os.PathLike):
            path, text = folder / Path(value).expanduser(), str(value).strip()
            is_file = path.suffix[1:].isalnum() or os.path.lexists(path)
            if text.lower() not in self.words and is_file:
                return _read_trace(path)
        is_word = value is None or isinstance(value, str | os.PathLike | int | float)
        return super().read(value, name, folder) if is_word else _read_trace(value)


def _read_trace(given: object) -> Trace:
    from gnrpy.tables.files import tables_of
    from gnrpy.tables.instructions import Instructions
    from gnrpy.tables.reading import Reading, Vocabulary

    vocabulary = Vocabulary(_UNITS, needs_unit=(), flag="")
    table, *others = tables_of(given, vocabulary, Instructions(), "drive")
    if others:
        raise InputError(f"{table.origin} has {1 + len(others)} tables. Keep one trace in it.")
    sources, is_arbitrary = _sources(table, vocabulary)
    reading = Reading(table, vocabulary, sources)
    times, fields = (reading.numbers[role].values for role in _UNITS)
    has_unit = not is_arbitrary and "" not in reading.numbers["field_x"].units
    _check(table, times, fields)
    warn_of(table.warnings, Notice)
    size = reading.unit_in_words("field_x") if has_unit else "scaled to drive_field"
    source = (
        f"{Path(table.origin).name}, with the time in {sources['time'].label}, "
        f"{reading.unit_in_words('time')}, and the field in {sources['field_x'].label}, {size}"
    )
    return Trace(tuple(time - times[0] for time in times), tuple(fields), has_unit, source)


def _sources(table: "Table", vocabulary: "Vocabulary") -> tuple[dict[str, "Source"], bool]:
    """The columns of the time and the field, and whether the field's unit is an arbitrary one."""
    from gnrpy.tables.instructions import Instructions
    from gnrpy.tables.reading import Source
    from gnrpy.tables.roles import Roles, column_source
    from gnrpy.tables.titles import fits

    roles = Roles(table, vocabulary, Instructions())
    titled = {role: roles.columns_of(role) for role in _UNITS}
    rest = [c for c in table.columns if c.is_numeric and not any(c in x for x in titled.values())]
    if len(rest) > sum(not found for found in titled.values()):
        rest = [column for column in rest if not column.counts_rows]
    # Columns without a known title count only if there are no others, and then in this order.
    unclear = len(rest) != sum(not found for found in titled.values()) and not all(titled.values())
    if unclear or any(len(found) > 1 for found in titled.values()):
        listed = ", ".join(column.title or str(column.number) for column in table.columns[:20])
        raise InputError(
            f"{table.origin} does not have one column of the time and one of the field. Title "
            f'them "time (ps)" and "field", with their units. Its columns are: {listed}.'
        )
    chosen: dict[str, Column] = {role: (found or rest).pop(0) for role, found in titled.items()}
    sources = {role: column_source(column, _UNITS[role]) for role, column in chosen.items()}
    # A detector's signal, in mV or nA, has the shape of the field and not its size.
    is_arbitrary = bool(unit := sources["field_x"].unit) and not fits(unit, _UNITS["field_x"])
    if is_arbitrary:
        sources["field_x"] = Source(chosen["field_x"], _UNITS["field_x"], is_unit_given=True)
    return sources, is_arbitrary


def _check(table: "Table", times: list[float], fields: list[float]) -> None:
    if len(times) < 2 or not all(map(math.isfinite, times + fields)):
        raise InputError(f"{table.origin} needs at least two rows, with a number in each cell.")
    for row, before, time in zip(table.numbers[1:], times, times[1:], strict=False):
        if time <= before:
            raise InputError(
                f"the time in {table.origin} {'runs backwards' if time < before else 'repeats'} at "
                f"row {row}, from {short(before)} to {short(time)} ps. Sort the rows by their "
                "time, and keep one for each."
            )
    if not SHORTEST <= (span := times[-1] - times[0]) <= LONGEST:
        raise InputError(
            f"the times in {table.origin} span {short(span)} ps, outside {short(SHORTEST)} to "
            f'{short(LONGEST)} ps. A bare time is in ps. Put its unit in its title: "time (s)".'
        )
    if not any(fields):
        raise InputError(f"the field in {table.origin} is 0 in every row. Give one that is not.")

"""The sweeps of a transistor in some blocks, and in words how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnrpy.errors import InputError
from gnrpy.instruments.blocks import Block
from gnrpy.instruments.loops import Array, Places, at_the_limit, split_sweeps, swept_voltage
from gnrpy.instruments.remarks import Stated, stated_in
from gnrpy.instruments.roles import CONDITIONS, ROLES, Column, Roles
from gnrpy.tables.table import rows_in_words

VOLTAGES = ("gate_voltage", "drain_voltage")


@dataclass(frozen=True)
class MeasuredSweep:
    #: From 1.
    number: int
    #: The voltage that runs, and the other one and any conditions, which stay.
    swept: str
    held: dict[str, float]
    #: Its rows' numbers in the file.
    rows: Places
    #: By row: both voltages, "drain_current" or "resistance", and perhaps its error.
    columns: dict[str, Array]
    #: The block, and the column of its readings.
    device: tuple[int, int]

    @property
    def observable(self) -> str:
        return "drain_current" if "drain_current" in self.columns else "resistance"


@dataclass
class Measurement:
    origin: str
    sweeps: list[MeasuredSweep] = field(default_factory=list)
    #: What was taken for what, and which rows were left out or are at a limit.
    readings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def table(self) -> pl.DataFrame:
        parts = [
            pl.DataFrame(
                {"sweep": np.full(len(sweep.rows), sweep.number)} | sweep.columns, nan_to_null=True
            ).with_columns(pl.lit(x).alias(n) for n, x in sweep.held.items() if n in CONDITIONS)
            for sweep in self.sweeps
        ]
        return pl.concat(parts, how="diagonal")


def measurement_of(
    blocks: list[Block], mapped: Mapping[str, object], given: Mapping[str, float]
) -> Measurement:
    """`given` has the voltages that the user gave."""
    measurement = Measurement(blocks[0].table.origin.partition(", sheet ")[0])
    for number, block in enumerate(blocks):
        titled = {one.key for titles in block.titles for t in titles for one in stated_in(t)}
        roles = Roles(block, mapped, {*given, *titled, *(one.key for one in block.stated)})
        for name in set(given) & set(roles.places):
            raise InputError(
                f"{name} = {given[name]:g} V is given, and {block.table.origin} has it in column "
                f"{block.table.label(roles.places[name][0])}. Leave it out."
            )
        for device in range(len(roles.places[roles.reading])):
            _add_device(measurement, roles, (number, device), given)
        used = {place for places in roles.places.values() for place in places}
        others = [n for n in range(len(block.table.columns)) if n not in used]
        if labels := [block.table.label(n) for n in others if not block.table.is_empty(n)]:
            more = f" and {len(labels) - 8} more" if len(labels) > 8 else ""
            measurement.readings.append(f"Not used: {', '.join(labels[:8])}{more}.")
    measurement.readings = list(dict.fromkeys(measurement.readings))
    measurement.doubts = list(dict.fromkeys(measurement.doubts))
    if not measurement.sweeps:
        raise InputError(f"{measurement.origin} has no row with a reading. Give a measured sweep.")
    return measurement


def _add_device(
    measurement: Measurement, roles: Roles, device: tuple[int, int], given: Mapping[str, float]
) -> None:
    read = {
        role: roles.column(role, places[device[1] if len(places) > 1 else 0])
        for role, places in roles.places.items()
    }
    for role, column in read.items():
        measurement.readings.append(f"Column {column.label} is {role}, {column.unit}.")
    columns = {role: column.values for role, column in read.items()}
    stated = _stated(roles, read[roles.reading], {*read, *given})
    count = len(roles.table.numbers)
    for name, value in given.items():
        columns[name] = np.full(count, value)
        measurement.readings.append(f"{name} is {value:g} V, as given.")
    for name, one in stated.items():
        if name != "current_limit" and (one.value or name != "source_voltage"):
            columns[name] = np.full(count, one.value)
            measurement.readings.append(
                f"{name} is {one.value:g} {ROLES[name]}, from {one.source}."
            )
    _count_from_the_source(columns, read, measurement)
    if "conductance" in columns:
        with np.errstate(divide="ignore"):
            columns["resistance"] = 1 / columns.pop("conductance")
    if "temperature" in columns:  # a thermometer may skip rows
        logged = columns.pop("temperature")
        if (known := np.flatnonzero(logged > 0)).size:
            columns["temperature"] = np.interp(np.arange(count), known, logged[known])

    kept = np.asarray(np.isfinite(list(columns.values())).all(axis=0))
    rows, origin = np.array(roles.table.numbers), roles.table.origin
    # Devices side by side may end at different rows.
    cells = roles.table.cells(read[roles.reading].place)
    last = max((at for at, cell in enumerate(cells) if cell is not None), default=0)
    if lost := rows[: last + 1][~kept[: last + 1]].tolist():
        measurement.doubts.append(
            f"In {origin}, there is an overflow value or no reading in {rows_in_words(lost)}, "
            "which is left out."
        )
    if not kept.any():
        return
    rows, columns = rows[kept], {name: values[kept] for name, values in columns.items()}
    columns.setdefault("drain_voltage", np.full(len(rows), np.nan))
    limit = stated["current_limit"].value if "current_limit" in stated else None
    nominal, kept = _without_limit(columns, rows, limit, measurement)
    _add_sweeps(
        measurement, {n: x[kept] for n, x in columns.items()}, nominal[kept], rows[kept], device
    )


def _stated(roles: Roles, reading: Column, known: set[str]) -> dict[str, Stated]:
    """What the title of a device's column says goes before what the whole block does."""
    titles = roles.block.titles[reading.place] if reading.place < len(roles.block.titles) else []
    own = [one for title in titles for one in stated_in(title) if "=" in title or ":" in title]
    stated: dict[str, Stated] = {}
    for one in own + [one for one in roles.block.stated if one.key not in {its.key for its in own}]:
        first = stated.setdefault(one.key, one)
        if first.value != one.value and one.key in set(VOLTAGES) - known:
            flag = f"--{one.key.replace('_', '-')} {one.value:g}"
            raise InputError(
                f"{roles.table.origin} gives {one.key} twice, in {first.source} and in "
                f"{one.source}. Give the right one, as in {flag}."
            )
    return {key: one for key, one in stated.items() if key not in known}


def _count_from_the_source(
    columns: dict[str, Array], read: Mapping[str, Column], measurement: Measurement
) -> None:
    source = columns.pop("source_voltage", None)
    if source is None or not np.nan_to_num(source).any():
        return
    for name in VOLTAGES:
        label = read[name].label.casefold() if name in read else ""
        if name in columns and not any(pair in label for pair in ("gs", "ds", "sd")):
            columns[name] = columns[name] - source
            measurement.readings.append(f"{name} is counted from the source's voltage.")


def _without_limit(
    columns: dict[str, Array], rows: Places, limit: float | None, measurement: Measurement
) -> tuple[Array, NDArray[np.bool_]]:
    """The drain voltages that were asked for, and the rows that stay."""
    drain, everything = np.nan_to_num(columns["drain_voltage"]), np.ones(len(rows), dtype=bool)
    if "drain_current" not in columns or len(rows) < 3:
        return drain, everything
    limited = at_the_limit(columns["drain_current"], columns["gate_voltage"], drain, limit)
    if limited.all():
        raise InputError(
            f"Every row of {measurement.origin} is at the instrument's current limit. Measure "
            "again with a higher limit, or a lower drain voltage."
        )
    if not limited.any():
        return drain, everything
    free = np.flatnonzero(~limited)
    nearest = free[np.searchsorted(free, np.arange(len(rows))).clip(0, len(free) - 1)]
    before = free[(np.searchsorted(free, np.arange(len(rows)), "right") - 1).clip(0)]
    nominal = np.where(
        np.abs(drain[before] - drain) < np.abs(drain[nearest] - drain),
        drain[before],
        drain[nearest],
    )
    # If the voltage was measured as it drooped, the pair is still a true point of the curve.
    droops = swept_voltage(columns["gate_voltage"][free], drain[free]) == "gate_voltage"
    droops = droops and np.median(np.abs(drain[limited] / (nominal[limited] + 1e-300))) < 0.998
    size = np.abs(columns["drain_current"]).max()
    where = (
        f"the current is at its limit of {size:.3g} A in {rows_in_words(rows[limited].tolist())}"
    )
    if droops:
        measurement.readings.append(
            f"The drain voltage droops where {where}. It is used as measured."
        )
        return np.where(limited, nominal, drain), everything
    measurement.doubts.append(f"In {measurement.origin}, {where}, which is left out.")
    return drain, ~limited


def _add_sweeps(
    measurement: Measurement,
    columns: dict[str, Array],
    drain: Array,
    rows: Places,
    device: tuple[int, int],
) -> None:
    voltages = {"gate_voltage": columns["gate_voltage"], "drain_voltage": drain}
    swept = swept_voltage(*voltages.values()) if len(rows) > 1 else "gate_voltage"
    held = {name: values for name, values in voltages.items() if name != swept}
    held |= {name: columns.pop(name) for name in CONDITIONS if name in columns}
    order = [*VOLTAGES, *(name for name in ROLES if name in columns and name not in VOLTAGES)]
    for places, values in split_sweeps(voltages[swept], held):
        own = {name: columns[name][places] for name in order}
        number, conditions = len(measurement.sweeps) + 1, dict(zip(held, values, strict=True))
        measurement.sweeps.append(
            MeasuredSweep(number, swept, conditions, rows[places], own, device)
        )
        if (
            "temperature" in held
            and np.ptp(held["temperature"][places]) > 0.1 * conditions["temperature"]
        ):
            measurement.doubts.append(
                f"In {measurement.origin}, the temperature changes by over a tenth during sweep "
                f"{number}. Its median, {conditions['temperature']:.4g} K, is used."
            )

"""Extracts a transistor's sweeps from tables, with notes on how they were read."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array, Integers, Mask
from gnrpy.errors import Coded, InputError, coded
from gnrpy.lab.instruments import loops
from gnrpy.lab.instruments.plausibility import factor_warnings, implausible
from gnrpy.lab.instruments.readings import CONDITIONS, PARTS, SWEEPS, device_readings
from gnrpy.tables.cells import rows_in_words, written
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.questions import unused_channels, unused_note, unused_warnings
from gnrpy.tables.reading import Reading
from gnrpy.tables.roles import Roles
from gnrpy.tables.table import DEVICE_TITLES, Table
from gnrpy.tables.titles import name_in

#: What a sweep may have measured. The first that it has is its observable.
OBSERVABLES = (
    *("drain_current", "resistance", "current_per_width"),
    *("four_probe_resistance", "sheet_resistance", "hall_resistance", *PARTS),
)
#: What may be swept or held, the most usual first.
CONTROLS = ("gate_voltage", "drain_voltage", "magnetic_field", "second_gate_voltage", "frequency")
#: In T. Below it, 1/σ_xx is ρ_xx to 1% at a mobility of 10,000 cm²/(V·s).
WEAK_FIELD = 0.1
_INVERSES = {"conductance": "resistance", "conductivity": "sheet_resistance"}
_PROBES = {"four_probe_voltage": "four_probe_resistance", "hall_voltage": "hall_resistance"}


@dataclass(frozen=True)
class MeasuredSweep:
    #: The sweep's number in the file, from 1.
    number: int
    #: The swept quantity, and the values of the held ones, which include a forced current.
    swept: str
    held: dict[str, float]
    #: Its rows' numbers in the file.
    rows: Integers
    #: By row: both voltages, which are NaN if unknown, what was measured, and all else that varies.
    columns: dict[str, Array]
    #: The index of its device, counted from 0 over the whole file.
    device: int
    #: Its device's name, if the table has a column of those.
    label: str | None = None
    #: The `row` and the columns of the rows beside it that have no usable reading. Their gate
    #: voltage was still applied, so the traps felt it.
    skipped: dict[str, Array] = field(default_factory=lambda: {"row": np.empty(0, np.int64)})

    @property
    def observable(self) -> str:
        """The first of `OBSERVABLES` that it has. A current counts only with a drain voltage."""
        is_driven = not np.isnan(self.columns["drain_voltage"][0])
        names = (name for name in OBSERVABLES if is_driven or "current" not in name)
        return next(name for name in names if name in self.columns)


@dataclass
class Measurement:
    origin: str
    sweeps: list[MeasuredSweep] = field(default_factory=list)
    #: A reading for each device of each table.
    readings: list[Reading] = field(default_factory=list)
    #: What was not used, and what was done to the rows.
    notes: list[str] = field(default_factory=list)
    warnings: list[Coded] = field(default_factory=list)

    def described(self) -> list[str]:
        """Sentences on what was read for each role, and then the notes."""
        taken = (f"{one.described(role)}." for one in self.readings for role in one.sources)
        return list(dict.fromkeys([*taken, *self.notes]))

    def table(self) -> pl.DataFrame:
        parts = []
        for sweep in self.sweeps:
            columns = {"sweep": np.full(len(sweep.rows), sweep.number)} | sweep.columns
            if sweep.observable == "four_probe_resistance":
                columns["resistance"] = columns[sweep.observable]
            conditions = (pl.lit(x).alias(n) for n, x in sweep.held.items() if n in CONDITIONS)
            label = [] if sweep.label is None else [pl.lit(sweep.label).alias("device")]
            parts.append(pl.DataFrame(columns, nan_to_null=True).with_columns(*conditions, *label))
        return pl.concat(parts, how="diagonal")


def measurement_of(tables: list[Table], instructions: Instructions) -> Measurement:
    measurement = Measurement(tables[0].origin.partition(", sheet ")[0])
    for whole in tables:
        parts, errors = _by_label(whole), []
        for label, table in parts:
            try:
                _add_table(measurement, Roles(table, SWEEPS, instructions), label)
            except InputError as error:
                errors.append(error)
                message = f'Device "{label}" is left out: {error}'
                measurement.warnings.append(coded("unread_device", message))
        if len(errors) == len(parts):
            raise errors[0]
    measurement.notes = list(dict.fromkeys(measurement.notes))
    measurement.warnings = list(dict.fromkeys(measurement.warnings))
    if not measurement.sweeps:
        raise InputError(f"{measurement.origin} has no row with a reading. Give a measured sweep.")
    return measurement


def _add_table(measurement: Measurement, roles: Roles, label: str | None) -> None:
    table, instructions = roles.table, roles.instructions
    readings = device_readings(roles)
    for reading in readings:
        _add_device(measurement, reading, instructions, label)
        measurement.warnings += factor_warnings(reading)
    unused = roles.unused(source for one in readings for source in one.sources.values())
    unused = [x for x in unused if label is None or x is not table.titled(DEVICE_TITLES)]
    taken = {*readings[0].sources, *roles.chosen, *instructions.settled}
    if "gate_voltage" not in taken:
        measurement.warnings += [
            coded(
                "unused_density",
                f"Column {column.label} of {table.origin} varies, and does not split the rows "
                "into sweeps. Give the rows of one density, or a gate voltage for each.",
            )
            for column in unused
            if name_in(column.title) == "density" and len(set(column.cells)) > 1
        ]
    measurement.notes += table.notes + unused_note(unused)
    measurement.warnings += table.warnings + unused_warnings(table, SWEEPS, unused, taken)
    if roles.sources.get("second_gate_voltage") != []:  # the user has not ruled one out
        sources = [source for one in readings for source in one.sources.values()]
        sources += [source for role in instructions.held for source in roles.stated(role)]
        measurement.warnings += unused_channels(table, SWEEPS, [x.name for x in sources], unused)


def _by_label(table: Table) -> list[tuple[str | None, Table]]:
    """Splits a table by its column of device names, if that holds several."""
    names, rows_by_label = table.titled(DEVICE_TITLES), dict[str, list[int]]()
    label = ""
    for at, cell in enumerate(names.cells if names else ()):
        label = written(cell) or label  # a name may stand in a device's first row alone
        rows_by_label.setdefault(label, []).append(at)
    if not 1 < len(rows_by_label) <= len(table.numbers) / 2:
        return [(None, table)]
    return [(label, table.of_rows(rows)) for label, rows in rows_by_label.items()]


def _add_device(
    measurement: Measurement, reading: Reading, instructions: Instructions, label: str | None
) -> None:
    measurement.readings.append(reading)
    columns = _quantities(reading, measurement.notes)
    is_inverted = "sheet_resistance" in columns and "sheet_resistance" not in reading.sources
    if is_inverted and np.any(np.abs(columns.get("magnetic_field", 0)) > WEAK_FIELD):
        message = (
            f"In {reading.table.origin}, sheet_resistance is one over the conductivity. In a "
            "magnetic field that is not ρ_xx, if the conductivity is σ_xx. Give ρ_xx itself."
        )
        measurement.warnings.append(coded("conductivity_in_a_field", message))
    limit = columns.pop("current_limit", [None])[0]
    measured = [name for name in OBSERVABLES if name in columns]
    # A row needs all its conditions and its first observable. Other observables may have gaps.
    optional = (*measured[1:], "time")
    needed = [x for name, x in columns.items() if name.removesuffix("_error") not in optional]
    kept, rows = np.asarray(np.isfinite(needed).all(axis=0)), np.array(reading.table.numbers)
    # Devices side by side may end at different rows.
    source = next(reading.sources[x].location for x in SWEEPS.measured if x in reading.sources)
    cells = getattr(source, "cells", rows)
    last = next((at for at in reversed(range(len(rows))) if cells[at] != ""), 0)
    if lost := rows[: last + 1][~kept[: last + 1]].tolist():
        message = (
            f"In {reading.table.origin}, there is an overflow value or no reading in "
            f"{rows_in_words(lost)}, which is left out."
        )
        measurement.warnings.append(coded("no_reading", message))
    if not kept.any():
        return
    applied = {"row": rows} | columns
    rows, columns = rows[kept], {name: values[kept] for name, values in columns.items()}
    measurement.warnings += implausible(reading, columns, instructions.settled)
    names = [name for name in CONTROLS if name in columns]
    controls = {name: loops.steadied(columns[name], loops.NOISE.get(name, 0)) for name in names}
    if "drain_current" in columns and "drain_voltage" in columns and len(rows) > 2:
        current, drain = columns["drain_current"], controls["drain_voltage"]
        others = (values for name, values in controls.items() if name != "drain_voltage")
        moves = max(map(loops.changes, others), default=0)
        is_a_trace = not moves and not loops.changes(current, loops.STILL)
        if loops.is_current_forced(current, drain) and (moves > len(rows) / 2 or is_a_trace):
            controls = {n: x for n, x in controls.items() if n != "drain_voltage"}
            controls["drain_current"] = current
        elif "gate_voltage" in columns:
            controls["drain_voltage"], kept = _without_limit(columns, rows, limit, measurement)
            rows, columns = rows[kept], {name: values[kept] for name, values in columns.items()}
            controls = {name: values[kept] for name, values in controls.items()}
    is_skipped = np.isfinite(applied.get("gate_voltage", np.nan)) & ~np.isin(applied["row"], rows)
    skipped = {name: values[is_skipped] for name, values in applied.items()}
    _add_sweeps(measurement, columns, controls, rows, skipped, label)


def _quantities(reading: Reading, notes: list[str]) -> dict[str, Array]:
    """The columns of `read_sweeps`, with voltages relative to the source.

    Conductances and probe voltages become resistances, except in a spectrum.
    """
    columns = {role: np.array(found.values) for role, found in reading.numbers.items()}
    source = columns.pop("source_voltage", np.zeros(1))
    for name in ("gate_voltage", "second_gate_voltage", "drain_voltage"):
        title = reading.sources[name].name if name in columns else ""
        is_from_source = any(pair in title.casefold() for pair in ("gs", "ds", "sd", "source"))
        if name in columns and np.nan_to_num(source).any() and not is_from_source:
            columns[name] = columns[name] - source
            notes.append(f"{name} is counted from the source's voltage.")
    for name in [name for name in columns if name.endswith("_error")]:
        owner = name.removesuffix("_error")
        if reading.numbers[name].units == ["%"]:
            columns[name] = np.abs(columns[name] * columns[owner]) / 100
    if "frequency" in columns:  # a complex conductivity is not the inverse of a resistance
        return _with_temperature(columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, ratio in (_INVERSES | _PROBES).items():
            if name in columns:
                values, errors = columns.pop(name), columns.pop(f"{name}_error", None)
                found = 1 / values if name in _INVERSES else values / columns["drain_current"]
                if ratio not in columns:
                    columns[ratio] = found
                    if errors is not None:
                        columns[f"{ratio}_error"] = abs(errors / values * found)
    if np.array_equal(columns.get("resistance", []), columns.get("four_probe_resistance", [0])):
        del columns["resistance"]  # the output of `read_sweeps` has this column twice
    return _with_temperature(columns)


def _with_temperature(columns: dict[str, Array]) -> dict[str, Array]:
    """Fills in the temperature of the rows that a thermometer skipped."""
    if "temperature" in columns:
        logged = columns.pop("temperature")
        if (known := np.flatnonzero(logged > 0)).size:
            columns["temperature"] = np.interp(np.arange(len(logged)), known, logged[known])
        elif np.isfinite(logged).any():
            columns["temperature"] = logged[np.isfinite(logged)][0] + np.zeros(len(logged))
    return columns


def _without_limit(
    columns: dict[str, Array], rows: Integers, limit: float | None, measurement: Measurement
) -> tuple[Array, Mask]:
    """Handles rows at the current limit. Returns the nominal drain voltages and the rows kept."""
    drain, everything = columns["drain_voltage"], np.ones(len(rows), dtype=bool)
    limited = loops.at_the_limit(columns["drain_current"], columns["gate_voltage"], drain, limit)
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
    is_before = np.abs(drain[before] - drain) < np.abs(drain[nearest] - drain)
    nominal = drain[np.where(is_before, before, nearest)]
    # If the voltage was measured as it drooped, the pair is still a true point of the curve.
    droops = not loops.is_swept_instead(columns["gate_voltage"][free], drain[free])
    droops = droops and np.median(np.abs(drain[limited] / (nominal[limited] + 1e-300))) < 0.998
    size = np.abs(columns["drain_current"]).max()
    named = rows_in_words(rows[limited].tolist())
    where = f"the current is at its limit of {size:.3g} A in {named}"
    if droops:
        measurement.notes.append(f"The drain voltage droops where {where}. It is used as measured.")
        return np.where(limited, nominal, drain), everything
    message = f"In {measurement.origin}, {where}, which is left out."
    measurement.warnings.append(coded("current_limit", message))
    return drain, ~limited


def _add_sweeps(
    measurement: Measurement,
    columns: dict[str, Array],
    controls: dict[str, Array],
    rows: Integers,
    skipped: dict[str, Array],
    label: str | None,
) -> None:
    swept = loops.swept_among(controls)
    held = {name: values for name, values in controls.items() if name != swept}
    held |= {name: columns.pop(name) for name in CONDITIONS if name in columns}
    unknown = np.full(len(rows), np.nan)
    first = dict.fromkeys(CONTROLS[:2], unknown)
    columns = first | {n: columns[n] for n in OBSERVABLES if n in columns} | columns
    parts = loops.split_sweeps(controls[swept], held)
    owners = loops.nearest_sweeps([(rows[at], values) for at, values in parts], list(held), skipped)
    for index, (indices, values) in enumerate(parts):
        of_sweep = {name: column[indices] for name, column in columns.items()}
        number, conditions = len(measurement.sweeps) + 1, dict(zip(held, values, strict=True))
        device = len(measurement.readings) - 1
        beside = {name: column[owners == index] for name, column in skipped.items()}
        measurement.sweeps.append(
            MeasuredSweep(number, swept, conditions, rows[indices], of_sweep, device, label, beside)
        )
        drift = np.ptp(held.get("temperature", unknown)[indices])
        if drift > 0.1 * conditions.get("temperature", 0):
            message = (
                f"In {measurement.origin}, the temperature changes by over a tenth during sweep "
                f"{number}. Its median, {conditions['temperature']:.4g} K, is used."
            )
            measurement.warnings.append(coded("temperature_drifts", message))

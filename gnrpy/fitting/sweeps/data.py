"""The sweeps that are fitted together, as conductances with their noise."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from gnrpy.chaos.polynomials import Array
from gnrpy.devices.biases import Biases
from gnrpy.errors import InputError, Problems, shown
from gnrpy.fitting.gas.measured import Noise
from gnrpy.fitting.sweeps.screening import screened
from gnrpy.inputs.case import Case, read_setting
from gnrpy.inputs.kinds import as_list, read_count
from gnrpy.instruments.loops import levels_of
from gnrpy.instruments.readings import CONDITIONS
from gnrpy.instruments.sweeps import MeasuredSweep, Measurement

#: Offsets swamp a current at under this share of its sweep's largest drain voltage.
LEAST_DRAIN = 0.005


@dataclass(frozen=True)
class Curve:
    """One sweep. Arrays are by row."""

    sweep: MeasuredSweep
    #: Its length, width and temperature, as far as the table gives them.
    conditions: dict[str, float]
    biases: Biases
    #: "drain_current", with the sign of the drain voltage, or "resistance".
    observable: str
    measured: Array
    #: In siemens. Without a drain voltage they are NaN.
    conductances: Array
    errors: Array
    #: Whether those errors were given, and which rows count.
    known_noise: bool
    used: NDArray[np.bool_]
    warnings: list[str]

    @property
    def along(self) -> Array:
        return self.biases.gate if self.sweep.swept == "gate_voltage" else self.biases.drain

    def observed(self, conductances: Array) -> Array:
        """As the measured quantity."""
        if self.observable == "resistance":
            return 1 / conductances
        return conductances * self.biases.drain


def data_sets(sweeps: list[MeasuredSweep]) -> list[list[MeasuredSweep]]:
    """Those that may be fitted together: the first sweep under each condition, the second, ..."""
    groups = by_condition(sweeps)
    return [[its[n] for its in groups if n < len(its)] for n in range(max(map(len, groups)))]


def by_condition(sweeps: list[MeasuredSweep]) -> list[list[MeasuredSweep]]:
    names = dict.fromkeys(name for sweep in sweeps for name in sweep.held)
    columns = [levels_of(np.array([s.held.get(name, -1e9) for s in sweeps])) for name in names]
    groups: dict[tuple[object, ...], list[MeasuredSweep]] = {}
    for sweep, *levels in zip(sweeps, *columns, strict=True):
        groups.setdefault((sweep.swept, *levels), []).append(sweep)
    return list(groups.values())


def chosen_sweeps(measurement: Measurement, wanted: object) -> list[MeasuredSweep]:
    """Under each condition the longest, or the first of equals, unless some are `wanted`."""
    sweeps = measurement.sweeps
    if wanted is None:
        # A loop that starts at its end has one row more on its way out.
        return [
            next(one for one in its if len(one.rows) >= max(len(other.rows) for other in its))
            for its in by_condition(sweeps)
        ]
    numbers = [read_count(item, "sweep", 1, 10**6) for item in as_list(wanted, 1000)]
    if not numbers or max(numbers) > len(sweeps):
        raise InputError(
            f"sweep = {shown(wanted)}: {measurement.origin} has {len(sweeps)} "
            f"sweep{'s' if len(sweeps) > 1 else ''}. Give a number from 1 to {len(sweeps)}."
        )
    return [sweeps[number - 1] for number in dict.fromkeys(numbers)]


def curves_of(
    sweeps: list[MeasuredSweep], case: Case, given: Collection[str], noise: Noise | None
) -> tuple[list[Curve], list[str]]:
    """And in words what was done to them. A setting that is `given` goes before the table's."""
    curves, notes, problems = [], [], Problems()
    for sweep in sweeps:
        conditions = {}
        for name in [name for name in CONDITIONS if name in sweep.held]:
            values = {other.held.get(name) for other in sweeps}
            if name not in given and name not in case.uncertain:
                with problems.collect(f"sweep {sweep.number}: "):
                    conditions[name] = read_setting(name, sweep.held[name])
            elif name == "temperature" and len(set(levels_of(np.array(list(values))))) == 1:
                notes.append(f"The file's temperature gives way to {shown(case.temperature)} K.")
            else:
                problems.append(
                    f"{name} = {shown(getattr(case, name))} is given, and the table has a column "
                    f"for {name}. Keep one of the two."
                )
        curves.append(curve_of(sweep, conditions, noise, notes))  # type: ignore[arg-type]
    Problems(dict.fromkeys(problems)).report()
    if len({tuple(curve.conditions) for curve in curves}) > 1:
        raise InputError("Only some sweeps state their conditions. Fit them apart, with sweep.")
    return curves, list(dict.fromkeys(notes))


def curve_of(
    sweep: MeasuredSweep, conditions: dict[str, float], noise: Noise | None, notes: list[str]
) -> Curve:
    biases = Biases(sweep.columns["gate_voltage"], np.nan_to_num(sweep.columns["drain_voltage"]))
    measured, divisor = sweep.columns[sweep.observable], biases.drain
    observable = "drain_current" if sweep.observable == "drain_current" else "resistance"
    if observable == "drain_current":
        used = np.abs(divisor) > LEAST_DRAIN * np.abs(divisor).max()
        measured = _with_the_drain_sign(measured, divisor * used, notes)
        conductances = measured / np.where(used, divisor, np.nan)
        if not used.all():
            notes.append("Rows at no drain voltage are not counted.")
        per_unit = 1 / np.where(used, np.abs(divisor), np.nan)
        if "drain_current" in sweep.held:
            observable, measured = "resistance", 1 / np.where(measured == 0, np.nan, conductances)
    else:
        if (measured < 0).mean() > 0.9:
            measured = -measured
            notes.append("The resistance is negative throughout, and its size is taken.")
        used = measured != 0
        conductances = 1 / np.where(used, measured, np.nan)
        per_unit = conductances**2
    along = biases.gate if sweep.swept == "gate_voltage" else biases.drain
    errors, used, warnings = screened(along, conductances, used, sweep.rows)
    stated = sweep.columns.get(f"{sweep.observable}_error")
    if noise or stated is not None:
        relative, absolute = noise or Noise()
        sizes = np.hypot(absolute, 0 if stated is None else stated)
        errors = np.hypot(relative * conductances, sizes * per_unit)
    known = bool(noise or stated is not None)
    return Curve(
        sweep, conditions, biases, observable, measured, conductances, errors, known, used, warnings
    )


def _with_the_drain_sign(currents: Array, drains: Array, notes: list[str]) -> Array:
    """A few wrong signs are noise, and stay."""
    agreement = currents * np.sign(drains)
    if (currents >= 0).all() and (drains < 0).any():
        notes.append("The current is a size, and takes the sign of the drain voltage.")
        return np.asarray(currents * np.where(drains < 0, -1, 1))
    if agreement.sum() < 0:
        notes.append("The current flows against the drain voltage, and its sign is turned.")
        return -currents
    return currents


def least_at(curve: Curve) -> float | None:
    """The gate voltage of the least conductance, if that lies clearly inside the sweep."""
    gates, values, errors = (
        x[curve.used] for x in (curve.biases.gate, curve.conductances, curve.errors)
    )
    if curve.sweep.swept != "gate_voltage" or len(gates) < 5:
        return None
    order, window = np.argsort(gates), max(len(gates) // 30, 1) | 1
    gates, smooth = gates[order], ndimage.uniform_filter1d(values[order], window, mode="nearest")
    least = int(smooth.argmin())
    clear = 5 * float(np.median(errors)) / math.sqrt(window)
    if min(smooth[: least + 1].max(), smooth[least:].max()) - smooth[least] <= clear:
        return None
    near = slice(max(least - window, 0), least + window + 1)
    curvature, slope, _ = np.polyfit(gates[near] - gates[least], smooth[near], 2)
    shift = -slope / (2 * curvature) if curvature > 0 else 0
    return float(np.clip(gates[least] + shift, gates[near][0], gates[near][-1]))

"""Converts a sweep to the curves that are fitted, one for each measured quantity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.errors import Coded
from gnrpy.lab.device_fits.records import Record
from gnrpy.lab.device_fits.screening import screened
from gnrpy.lab.device_fits.selection import by_condition
from gnrpy.lab.gas_fits.tables import Noise
from gnrpy.lab.instruments.sweeps import MeasuredSweep

#: These are measured between the two terminals. Other observables are the sheet's linear response.
TWO_PROBE = ("drain_current", "resistance")
#: These are fitted as their inverse, a conductance.
RESISTANCES = ("resistance", "four_probe_resistance", "sheet_resistance")
#: These may pass through 0.
SIGNED = ("hall_resistance", "conductivity_imaginary")
#: Rows below this fraction of a sweep's largest drain voltage are unused, since offsets dominate.
LEAST_DRAIN = 0.005
#: In T. Fields up to this count as 0: an idle magnet reads as much, and the effect is under 0.1%.
LEAST_FIELD = 2e-3


@dataclass(frozen=True)
class Origin:
    """Where a sweep belongs in an experiment."""

    file: str
    #: The index of the device, from 0.
    device: int
    record: Record
    #: The settings that its file, or the list of files, gives it.
    conditions: dict[str, float]
    #: The user's name for the device, if it has one.
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """One measured quantity of one sweep. Arrays are by row."""

    sweep: MeasuredSweep
    origin: Origin
    biases: Biases
    #: By row, the magnetic field and the frequency.
    fields: Array
    #: A current takes the sign of the drain voltage. A sweep at forced current gives a resistance.
    observable: str
    measured: Array
    #: What is fitted: a conductance in siemens, or else what was measured.
    values: Array
    errors: Array
    #: Whether the errors were given rather than estimated, and which rows are fitted.
    known_noise: bool
    used: NDArray[np.bool_]
    warnings: list[Coded]

    @property
    def along(self) -> Array:
        return self.sweep.columns[self.sweep.swept]

    @property
    def is_conductance(self) -> bool:
        return self.observable in (*TWO_PROBE, *RESISTANCES)

    def observed(self, values: Array) -> Array:
        """Converts fitted values back to the measured quantity."""
        if self.observable == "drain_current":
            return values * self.biases.drain
        return 1 / values if self.observable in RESISTANCES else values


def sweeps_by_device(curves: list[Curve]) -> dict[int, list[MeasuredSweep]]:
    sweeps: dict[int, list[MeasuredSweep]] = {}
    for curve in curves:
        sweeps.setdefault(curve.origin.device, []).append(curve.sweep)
    return sweeps


def creeping_records(curves: list[Curve]) -> dict[Record, int]:
    """The records in which a creep would show, with how often their gate crosses its range.

    Their gate repeats a sweep. In a single loop, a creep cannot be told from slow traps.
    """
    records: dict[Record, dict[int, MeasuredSweep]] = {}
    for curve in curves:
        if curve.sweep.swept == "gate_voltage":
            records.setdefault(curve.origin.record, {})[curve.sweep.number] = curve.sweep
    crossings = {}
    for record, sweeps in records.items():
        for alike in by_condition(list(sweeps.values())):
            gates = [sweep.columns["gate_voltage"] for sweep in alike]
            moves = np.array([x[-1] - x[0] for x in gates]) / (np.ptp(np.hstack(gates)) or 1)
            if round(max(moves.clip(0).sum(), -moves.clip(max=0).sum())) > 1:
                crossings[record] = round(np.abs(moves).sum())
    return crossings


def fields_of(sweep: MeasuredSweep) -> Array:
    """The magnetic field and frequency by row. One that was held is the same in every row."""
    magnetic, frequency = (
        sweep.columns[name]
        if name == sweep.swept
        else np.full(len(sweep.rows), sweep.held.get(name, 0.0))
        for name in ("magnetic_field", "frequency")
    )
    return np.column_stack([magnetic * (np.abs(magnetic).max() > LEAST_FIELD), frequency])


def curve_of(
    sweep: MeasuredSweep, observable: str, origin: Origin, noise: Noise | None, notes: list[str]
) -> Curve:
    gates, drains = (np.nan_to_num(sweep.columns[f"{name}_voltage"]) for name in ("gate", "drain"))
    # A sheet is taken in linear response, and its drain voltage may be that of a current source.
    drains = drains if observable in TWO_PROBE else 0 * drains
    history, second = origin.record.history(sweep), sweep.columns.get("second_gate_voltage")
    stated, measured = sweep.columns.get(f"{observable}_error"), sweep.columns[observable]
    used, per_unit = np.isfinite(measured), np.ones(len(measured))
    if observable == "drain_current":
        used &= np.abs(drains) > LEAST_DRAIN * np.abs(drains).max()
        measured = _with_the_drain_sign(measured, drains * used, notes)
        values, per_unit = (x / np.where(used, drains, np.nan) for x in (measured, np.sign(drains)))
        if not used.all():
            notes.append("Rows at no drain voltage are not counted.")
        if "drain_current" in sweep.held:
            observable, measured = "resistance", 1 / np.where(measured == 0, np.nan, values)
    elif observable in RESISTANCES:
        if (measured < 0).mean() > 0.9:
            measured = -measured
            notes.append("The resistance is negative throughout, and its size is taken.")
        used &= measured != 0
        values = 1 / np.where(used, measured, np.nan)
        per_unit = values**2
    else:
        values = measured
    errors, used, warnings = screened(
        sweep.columns[sweep.swept],
        values,
        used,
        sweep.rows,
        is_signed=observable in SIGNED,
        may_be_trapping=len(origin.record.sweeps) > 1,
    )
    if known := bool(noise or stated is not None):
        relative, absolute = noise or Noise()
        sizes = np.hypot(absolute, 0 if stated is None else stated)
        errors = np.hypot(relative * values, sizes * per_unit)
        used &= np.isfinite(errors)
    biases = Biases(gates, drains, history, second)
    own = observable, measured, values, errors, known, used, warnings
    return Curve(sweep, origin, biases, fields_of(sweep), *own)


def _with_the_drain_sign(currents: Array, drains: Array, notes: list[str]) -> Array:
    """Gives the currents the sign of the drain voltage. A few wrong signs are noise, and stay."""
    agreement = currents * np.sign(drains)
    if (currents >= 0).all() and (drains < 0).any():
        notes.append("The current is a size, and takes the sign of the drain voltage.")
        return np.asarray(currents * np.where(drains < 0, -1, 1))
    if np.nansum(agreement) < 0:
        notes.append("The current flows against the drain voltage, and its sign is turned.")
        return -currents
    return currents

"""Converts the sweeps of some files to curves, each with its device, conditions and history."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from gnrpy.core.inputs.case import Case, read_setting
from gnrpy.errors import Coded, InputError, Problems, coded, concerning, shown
from gnrpy.lab.device_fits.curves import TWO_PROBE, Curve, Origin, curve_of, fields_of
from gnrpy.lab.device_fits.priors import FITTED
from gnrpy.lab.device_fits.readback import NOISY_GATE, RAMP_ERROR, on_its_ramps
from gnrpy.lab.device_fits.records import records_of
from gnrpy.lab.device_fits.selection import Sweeps, by_condition
from gnrpy.lab.gas_fits.tables import Noise, read_noise
from gnrpy.lab.instruments.loops import levels_of
from gnrpy.lab.instruments.readings import CONDITIONS, SWEEPS
from gnrpy.lab.instruments.sweeps import OBSERVABLES, MeasuredSweep, Measurement


@dataclass(frozen=True)
class Source:
    """One file, and those of its sweeps that are fitted."""

    measurement: Measurement
    sweeps: Sweeps
    #: Settings of this file alone.
    conditions: dict[str, float] = field(default_factory=dict)
    #: Files with different labels are different devices.
    label: object = None


@dataclass
class Experiment:
    curves: list[Curve] = field(default_factory=list)
    #: Messages for the user on how the sweeps were processed.
    notes: list[str] = field(default_factory=list)
    warnings: list[Coded] = field(default_factory=list)


def experiment_of(
    sources: list[Source], case: Case, given: Collection[str], noise: object
) -> Experiment:
    """`given` names the settings that the user gave for all files."""
    experiment, problems = Experiment(), Problems()
    sources = [_with_steady_gates(source, experiment.notes) for source in sources]
    sweeps = [(source, sweep) for source in sources for sweep in source.sweeps]
    conditions = []
    for source, sweep in sweeps:
        with problems.collect(f"{source.measurement.origin}: " * (len(sources) > 1)):
            stated = _stated_conditions(sweep, source, case, given, experiment.notes)
            conditions.append(stated | source.conditions)
    Problems(dict.fromkeys(problems)).report()
    _fill_in(conditions, case, experiment.notes)
    records = {id(source): records_of(source.measurement) for source in sources}
    chosen = []
    devices = _devices(sweeps, conditions)
    for (source, sweep), stated_here, device in zip(sweeps, conditions, devices, strict=True):
        label = sweep.label or (source.label if isinstance(source.label, str) else None)
        record = records[id(source)][sweep.number]
        origin = Origin(source.measurement.origin, device, record, stated_here, label)
        sweep = _with_a_current(sweep, stated_here.get("width", case.width), experiment.notes)
        has_length = stated_here.get("length", case.length) is not None
        names = _fitted_in(sweep, origin.file, has_length, experiment)
        chosen += [(sweep, name, origin) for name in names]
    noises = _noises(noise, {name for _, name, _ in chosen})
    experiment.curves = [
        curve_of(*choice, noises.get(choice[1]), experiment.notes) for choice in chosen
    ]
    return experiment


def _with_steady_gates(source: Source, notes: list[str]) -> Source:
    """Replaces a noisy readback of the gate, also in the sweeps that are only history."""
    sweeps = {sweep.number: on_its_ramps(sweep) for sweep in source.measurement.sweeps}
    if any(RAMP_ERROR in sweep.columns for sweep in sweeps.values()):
        notes.append(NOISY_GATE)
    measurement = replace(source.measurement, sweeps=list(sweeps.values()))
    chosen = [sweeps[sweep.number] for sweep in source.sweeps]
    return replace(source, measurement=measurement, sweeps=chosen)


def _stated_conditions(
    sweep: MeasuredSweep, source: Source, case: Case, given: Collection[str], notes: list[str]
) -> dict[str, float]:
    """The conditions that a sweep's file states. A given temperature overrides a constant one."""
    for name in source.conditions.keys() & case.uncertain.keys():
        raise InputError(
            f"{name} = {getattr(case, name)} is a prior, and each file has its own value too. Keep "
            "one of the two."
        )
    conditions = {}
    for name in [name for name in CONDITIONS if name in sweep.held]:
        value = source.conditions.get(name, getattr(case, name))
        values = np.array([other.held.get(name, 0) for other in source.sweeps])
        if name not in (*given, *case.uncertain, *source.conditions):
            with concerning(f"sweep {sweep.number}"):
                conditions[name] = read_setting(name, sweep.held[name])
        elif name == "temperature" and len(set(levels_of(values))) == 1:
            notes.append(f"The file's temperature gives way to {shown(value)} K.")
        elif name not in source.conditions or not np.allclose(values, value):
            raise InputError(
                f"{name} = {shown(value)} is given, and the table has a column for {name}. Keep "
                "one of the two."
            )
    return conditions  # type: ignore[return-value]


def _fill_in(conditions: list[dict[str, float]], case: Case, notes: list[str]) -> None:
    """Where only some sweeps state a condition, the others take its value from the case."""
    for name in dict.fromkeys(name for stated in conditions for name in stated):
        lacking = [stated for stated in conditions if name not in stated]
        value = getattr(case, name)
        if lacking and name == "width" and name not in case.given:
            raise InputError("Only some sweeps state their width. Give it for each.")
        if lacking and name in FITTED and name not in case.given:
            raise InputError(
                f"Only some files have a value of {name}. Give it for each, or leave it out and "
                f"fit it for each device: --own {name}."
            )
        if lacking and isinstance(value, float):
            notes.append(f"Sweeps that state no {name} are taken at {value:g}.")
            for stated in lacking:
                stated[name] = value


def _devices(
    sweeps: list[tuple[Source, MeasuredSweep]], conditions: list[dict[str, float]]
) -> list[int]:
    """Each sweep's device index. Sweeps of equal length, width and label share a device.

    Without labels, a table that repeats the conditions of another is a separate device.
    """
    tables = [(id(source), sweep.device) for source, sweep in sweeps]
    whole = [
        replace(sweep, device=tables.index(table), held=sweep.held | stated)
        for (_, sweep), stated, table in zip(sweeps, conditions, tables, strict=True)
    ]
    repeats = dict.fromkeys(tables, 0)
    for alike in by_condition(whole):
        for count, table in enumerate(dict.fromkeys(tables[one.device] for one in alike)):
            repeats[table] = max(repeats[table], count)
    labels = [(source.label, sweep.label) for source, sweep in sweeps]
    keys = [
        (stated.get("length"), stated.get("width"), label, label == (None, None) and repeats[table])
        for label, stated, table in zip(labels, conditions, tables, strict=True)
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return [numbers[key] for key in keys]


def _with_a_current(sweep: MeasuredSweep, width: object, notes: list[str]) -> MeasuredSweep:
    """Converts a sweep's current per width to a drain current."""
    if sweep.observable != "current_per_width":
        return sweep
    if not isinstance(width, float):
        raise InputError(f"width = {width}: a current per width needs a plain one. Give a number.")
    notes.append("The current per width is multiplied by the width.")
    columns = {
        name.replace("current_per_width", "drain_current"): values
        * (1e-9 * width if "per_width" in name else 1)
        for name, values in sweep.columns.items()
    }
    return replace(sweep, columns=columns)


def _fitted_in(
    sweep: MeasuredSweep, file: str, has_length: bool, experiment: Experiment
) -> list[str]:
    """The observables of a sweep that the model can fit."""
    first = OBSERVABLES.index(sweep.observable)
    measured = [name for name in OBSERVABLES[first:] if name in sweep.columns]
    names, is_in_a_field = list(measured), fields_of(sweep)[:, 0].any()

    def leave_out(others: Collection[str], reason: str) -> None:
        left = [name for name in names if name in others]
        if left and len(left) < len(names):
            names[:] = [name for name in names if name not in left]
            experiment.notes.append(f"Not fitted: {' and '.join(left)}, {reason}.")

    if "hall_resistance" in names and "magnetic_field" not in sweep.columns:
        missing = f"{file} has a hall_resistance and no magnetic field"
        remedy = "Give that, as in --magnetic-field 1."
        if len(names) == 1:
            raise InputError(f"{missing}. {remedy}")
        experiment.warnings.append(coded("no_field", f"{missing}, so it is not fitted. {remedy}"))
    if not is_in_a_field:
        leave_out(["hall_resistance"], "in no magnetic field")
    if "sheet_resistance" in names:
        leave_out(["four_probe_resistance"], "beside a sheet resistance")
    if "four_probe_resistance" in names:
        leave_out(TWO_PROBE, "since the length is that between the probes")
    if is_in_a_field or not has_length:
        leave_out(TWO_PROBE, "in a magnetic field" if is_in_a_field else "without a length")
    if is_in_a_field and names[0] in TWO_PROBE:
        raise InputError(
            f"Sweep {sweep.number} of {file} is between two terminals in a magnetic field, where "
            "the Hall voltage adds to the resistance. Pick sweeps without a field with --sweep, or "
            "ignore it: --column magnetic_field=none."
        )
    return names


def _noises(given: object, observables: set[str]) -> dict[str, Noise]:
    """The noise by observable. "current" and "resistance" (four-probe) work as short names."""
    names = {name: name for name in sorted(observables)}
    names |= {"current": "drain_current"} if "drain_current" in names else {}
    if "four_probe_resistance" in names:
        names.setdefault("resistance", "four_probe_resistance")
    units = {name: SWEEPS.unit(own).removesuffix("/sq") for name, own in names.items()}
    return {names[name]: noise for name, noise in read_noise(given, units).items()}

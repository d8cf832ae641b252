"""Builds a fitting problem from sweeps and settings, and rejects bad input before any solve."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gnrpy.core.inputs.case import Case, read_setting
from gnrpy.device.biases import Biases
from gnrpy.device.response.points import OF_A_GATE
from gnrpy.device.settings import (
    check_solvable,
    gated_case,
    has_second_gate,
    sheet_case,
    transistor_case,
)
from gnrpy.device.traps import has_traps
from gnrpy.errors import Coded, InputError, Problems, coded
from gnrpy.gas.model.forward import Solver
from gnrpy.lab.device_fits.curves import SIGNED, TWO_PROBE, Curve, sweeps_by_device
from gnrpy.lab.device_fits.experiment import Source, experiment_of
from gnrpy.lab.device_fits.findings import sweep_findings
from gnrpy.lab.device_fits.model import SweepModel
from gnrpy.lab.device_fits.priors import (
    is_film,
    own_settings,
    parameters_of,
    second_gate_varies,
    wide_priors,
)
from gnrpy.lab.device_fits.records import NO_TIME
from gnrpy.lab.device_fits.selection import is_loop, is_trace
from gnrpy.lab.inference.driver import Inference
from gnrpy.lab.inference.priors import priors_of
from gnrpy.lab.run import Findings

LEAST_ROWS, MOST_SWEEPS = 5, 200
#: These observables need the length of the channel, or the distance between the probes.
_OF_A_LENGTH = (*TWO_PROBE, "four_probe_resistance")


@dataclass(frozen=True)
class SweepProblem:
    #: The case with every prior, and without the conditions that the files give.
    case: Case
    curves: list[Curve]
    #: The settings that are fitted per device, and those that have default priors.
    own: list[str]
    wide: list[str]
    readings: list[str]
    warnings: list[Coded]
    #: How the files were read, as data for the fit to store.
    reading: list[dict[str, object]]

    @property
    def tolerance(self) -> float:
        return self.case.tolerance

    def model(self, solver: Solver) -> tuple[SweepModel, Callable[[Inference], Findings]]:
        priors = parameters_of(self.case, self.own, self.curves)
        model = SweepModel(self.case, self.curves, priors, solver)
        return model, partial(self._findings, model)

    def _findings(self, model: SweepModel, inference: Inference) -> Findings:
        findings = sweep_findings(model, self.curves, inference)
        findings.warnings[:0] = self.warnings
        of_files = {"columns": self.readings, "reading": self.reading, "wide_priors": self.wide}
        findings.diagnostics |= of_files | {"device_names": _device_names(self.curves)}
        return findings


def problem_of(
    sources: list[Source], case: Case, given: Collection[str], noise: object, own: object = None
) -> SweepProblem:
    """`given` names the settings that the user gave for all files."""
    sources, skipped = _without_traces(sources)
    if (count := sum(len(source.sweeps) for source in sources)) > MOST_SWEEPS:
        raise InputError(
            f"{_origin(sources)} has {count} sweeps, and up to {MOST_SWEEPS} are fitted together. "
            "Pick some, as in --sweep 1,5,9."
        )
    experiment = experiment_of(sources, case, given, noise)
    curves, notes = _usable(experiment.curves, sources), experiment.notes
    stated = {name for curve in curves for name in curve.origin.conditions}
    case = _with_the_geometry(case, {*given, *stated}, curves, notes)
    first = case.replace(**curves[0].origin.conditions)
    wide = wide_priors(first, {*given, *stated}, curves)
    case = _checked(case.replace(**wide), given, curves)
    curves = _under_the_second_gate(curves, case, given, notes)
    case = _with_the_clock(case, given, curves, notes)

    middle = {p.name: read_setting(p.name, float(p.value(np.array(0.0)))) for p in priors_of(case)}
    for curve in [] if is_film(curves) else curves:
        check_solvable(case.replace(**curve.origin.conditions, **middle), _corners(curve.biases))
    described = [line for source in sources for line in source.measurement.described()]
    readings = list(dict.fromkeys([*described, _fitted(sources, curves), *notes]))
    reading = [
        source.measurement.readings[device].to_dict()
        for source in sources
        for device in dict.fromkeys(sweep.device for sweep in source.sweeps)
    ]
    warnings = skipped + [warning for source in sources for warning in source.measurement.warnings]
    warnings += experiment.warnings + [warning for curve in curves for warning in curve.warnings]
    own, warnings = own_settings(own, case), list(dict.fromkeys(warnings))
    return SweepProblem(case, curves, own, list(wide), readings, warnings, reading)


def _without_traces(sources: list[Source]) -> tuple[list[Source], list[Coded]]:
    """Leaves out the files with only traces. Several such files alone may make up a curve."""
    traces = [source for source in sources if all(map(is_trace, source.sweeps))]
    causes = [
        f"In {source.measurement.origin}, nothing is swept in {_named(source)}. A trace at fixed "
        "voltages tells nothing of the mobility"
        for source in traces
    ]
    if len(traces) == len(sources) == 1:
        raise InputError(f"{causes[0]}. Give a sweep of the gate, the drain or a field.")
    if not (others := [source for source in sources if not all(map(is_trace, source.sweeps))]):
        return sources, []
    return others, [coded("trace", f"{cause}, so it is left out.") for cause in causes]


def _usable(curves: list[Curve], sources: list[Source]) -> list[Curve]:
    count = sum(int(curve.used.sum()) for curve in curves)
    first = [c for c in curves if c.observable not in SIGNED] or curves
    if count < LEAST_ROWS or not all(curve.used.any() for curve in first):
        raise InputError(
            f"{_origin(sources)} has too few usable rows: {count} in {_named(sources[0])}. A fit "
            f"needs {LEAST_ROWS}, at a drain voltage that is not 0."
        )
    for curve in curves:
        if curve.observable not in SIGNED and not (curve.values[curve.used] > 0).any():
            raise InputError(f"No current flows in {curve.origin.file}. Check its columns.")
    if not is_film(curves) and (films := [curve for curve in curves if is_film([curve])]):
        raise InputError(
            f"{films[0].origin.file} has no gate voltage, and other sweeps have one. Give it, or "
            "fit it apart."
        )
    return [curve for curve in curves if curve.used.any()]


def _with_the_geometry(
    case: Case, given: Collection[str], curves: list[Curve], notes: list[str]
) -> Case:
    if "width" not in {*given, *case.given}:
        if any(curve.observable in _OF_A_LENGTH for curve in curves):
            raise InputError('width is missing. Give that of the channel, as in --width "20 µm".')
        notes.append("No width is given, so the sheet is taken as infinitely wide.")
        case = case.replace(width=math.inf)
    if is_film(curves):
        notes.append("There is no gate voltage, so the net density stands for the gate.")
        if case.net_density is None and case.density is not None:
            case = case.replace(net_density=case.density)
    else:
        # The priors need the gate, so its absence is reported first.
        _checked(case.replace(trap_time=case.trap_time or 1), given, curves)
    return case


def _checked(case: Case, given: Collection[str], curves: list[Curve]) -> Case:
    """Validates the case, and resets the settings that this kind of device does not have."""
    for curve in curves[::-1]:
        conditions, problems = curve.origin.conditions, Problems()
        checked = case.replace(**conditions)
        if is_film(curves):
            checked = sheet_case(checked, given, problems, [*OF_A_GATE])
            if curve.observable in _OF_A_LENGTH and checked.length is None:
                raise InputError('length is missing. Give that between the probes, as in "10 µm".')
        elif curve.observable in _OF_A_LENGTH:
            checked = transistor_case(checked, given)
        else:
            checked = gated_case(checked, given, problems)
    return checked.replace(**{name: getattr(case, name) for name in conditions})


def _under_the_second_gate(
    curves: list[Curve], case: Case, given: Collection[str], notes: list[str]
) -> list[Curve]:
    """Drops a second gate's voltages if the user set it, or if `dirac_voltage` absorbs it."""
    voltages = [c.biases.second_gate for c in curves if c.biases.second_gate is not None]
    if voltages and "second_gate_voltage" in given and second_gate_varies(curves):
        raise InputError(
            "second_gate_voltage is given, and it varies in the file. Keep one of the two."
        )
    has_gate = has_second_gate(case)
    if not voltages or (has_gate and "second_gate_voltage" not in given):
        return curves
    if not has_gate and (usual := np.median(np.concatenate(voltages))):
        notes.append(f"The second gate stays at {usual:.3g} V, which dirac_voltage takes in.")
    return [replace(curve, biases=replace(curve.biases, second_gate=None)) for curve in curves]


def _with_the_clock(
    case: Case, given: Collection[str], curves: list[Curve], notes: list[str]
) -> Case:
    """If there are traps and the files have times, sets `step_time` to their typical step."""
    if not has_traps(case.replace(**curves[0].origin.conditions)):
        goes_both_ways = any(map(is_loop, sweeps_by_device(curves).values()))
        if goes_both_ways and "electron_trapping" not in given:
            notes.append(
                f"{NO_TIME} that joins the sweeps up and down, so they are not taken as a loop. To "
                "fit traps, put them in one file with their times."
            )
        return case
    records = list(dict.fromkeys(curve.origin.record for curve in curves))
    holds = [record.holds for record in records]
    if all(times is not None for times in holds):
        step = float(f"{np.mean([np.median(x) or x.mean() for x in holds if x is not None]):.6g}")
        notes.append(f"The traps follow the file's time, in which a row takes {step:.3g} s.")
        return case.replace(step_time=step)
    if "step_time" not in case.given:
        origins = [curve.origin for curve in curves if curve.origin.record.holds is None]
        untimed = [origin.file for origin in origins if "step_time" not in origin.conditions]
        if untimed and any(times is not None for times in holds):
            raise InputError(
                f"{untimed[0]} has no time, and other sweeps have. Give its step_time, in s."
            )
        if untimed:
            notes.append(f"{NO_TIME} and no step_time, so trap_time is in rows, taken as 1 s.")
    if any(record.is_one_of_several and record.holds is None for record in records):
        notes.append(
            f"{NO_TIME}, so the sweeps at each bias are taken to start from rest. If they followed "
            "each other without a pause, add a column of times."
        )
    return case


def _corners(biases: Biases) -> Biases:
    gates, drains = (np.array([x.min(), x.max()]) for x in (biases.gate, biases.drain))
    return replace(Biases.product(gates, drains), history=None)


def _origin(sources: list[Source]) -> str:
    return sources[0].measurement.origin if len(sources) == 1 else "This set of files"


def _named(source: Source) -> str:
    numbers = ", ".join(str(sweep.number) for sweep in source.sweeps)
    return f"sweep{'s' if len(source.sweeps) > 1 else ''} {numbers}"


def _device_names(curves: list[Curve]) -> list[str | None]:
    names = {curve.origin.device: curve.origin.name for curve in curves}
    return [names.get(device) for device in range(max(names) + 1)]


def _fitted(sources: list[Source], curves: list[Curve]) -> str:
    sweeps = [sweep for source in sources for sweep in source.sweeps]
    which = f"{_named(sources[0])} of {len(sources[0].measurement.sweeps)}"
    if len(sources) > 1:
        which = f"{len(sweeps)} sweeps in {len(sources)} files"
    if len(names := _device_names(curves)) > 1:
        named = ", ".join(f"{number} is {name}" for number, name in enumerate(names, 1) if name)
        which += f", of {len(names)} devices" + (f" ({named})" if named else "")
    swept, rows = sweeps[0].swept, sum(len(sweep.rows) for sweep in sweeps)
    along = np.concatenate([sweep.columns[swept] for sweep in sweeps if sweep.swept == swept])
    unit = {"magnetic_field": "T", "frequency": "THz"}.get(swept, "V")
    return (
        f"Fitted: {which}, with {rows:,} rows and {swept} from {along.min():.4g} to "
        f"{along.max():.4g} {unit}."
    )

"""From the sweeps and the settings to what is fitted. Every refusal comes here, before any work."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gnrpy.devices.biases import Biases
from gnrpy.devices.settings import check_solvable, transistor_case
from gnrpy.errors import InputError
from gnrpy.fitting.gas.measured import read_noise
from gnrpy.fitting.inference import Inference
from gnrpy.fitting.priors import priors_of
from gnrpy.fitting.run import Findings
from gnrpy.fitting.sweeps.data import Curve, curves_of
from gnrpy.fitting.sweeps.findings import sweep_findings
from gnrpy.fitting.sweeps.hysteresis import hysteresis_of
from gnrpy.fitting.sweeps.model import SweepModel
from gnrpy.fitting.sweeps.priors import wide_priors
from gnrpy.inputs.case import Case, read_setting
from gnrpy.instruments.sweeps import OBSERVABLES, MeasuredSweep, Measurement
from gnrpy.running.model import Solver

LEAST_ROWS, MOST_SWEEPS = 5, 60
#: In T. A magnet at rest reads up to this, which changes no resistance by 0.1%.
LEAST_FIELD = 2e-3
_CONTACTS = ("contact_resistance", "hole_contact_resistance")


@dataclass(frozen=True)
class SweepProblem:
    #: With every prior, and without the conditions that the table gives.
    case: Case
    curves: list[Curve]
    #: The settings whose priors the user did not give.
    wide: list[str]
    readings: list[str]
    doubts: list[str]
    hysteresis: dict[str, Any] | None
    #: How the file was read, as data for the fit to store.
    reading: list[dict[str, object]]

    @property
    def tolerance(self) -> float:
        return self.case.tolerance

    def model(self, solver: Solver) -> tuple[SweepModel, Callable[[Inference], Findings]]:
        model = SweepModel(self.case, self.curves, priors_of(self.case), solver)
        return model, partial(self._findings, model)

    def _findings(self, model: SweepModel, inference: Inference) -> Findings:
        findings = sweep_findings(model, inference)
        findings.warnings[:0] = self.doubts
        own = {"columns": self.readings, "reading": self.reading, "wide_priors": self.wide}
        findings.diagnostics |= own | {"hysteresis": self.hysteresis}
        return findings


def problem_of(
    measurement: Measurement,
    sweeps: list[MeasuredSweep],
    case: Case,
    given: Collection[str],
    noise: object,
) -> SweepProblem:
    """`given` names the settings that the user gave."""
    if len(sweeps) > MOST_SWEEPS:
        raise InputError(
            f"{measurement.origin} has sweeps under {len(sweeps)} conditions, and up to "
            f"{MOST_SWEEPS} are fitted together. Pick some, as in --sweep 1,5,9."
        )
    notes = _check_modelled(measurement, sweeps)
    if sweeps[0].observable == "four_probe_resistance":
        free = [n for n in _CONTACTS if n not in given and getattr(case, n) in (0, None)]
        case, given = case.replace(**dict.fromkeys(free, 0)), {*given, *free}
        notes.append("A four-probe resistance has no contacts, so those are 0 unless given.")
    if len(observables := {sweep.observable for sweep in sweeps}) > 1:
        raise InputError("Some sweeps are currents, and some resistances. Pick some, with sweep.")
    name = "current" if observables == {"drain_current"} else "resistance"
    curves, done = curves_of(sweeps, case, given, read_noise(noise, [name]).get(name))
    if "width" not in {*given, *curves[0].conditions} and case.width == Case().width:
        raise InputError('width is missing. Give that of the channel, as in --width "20 µm".')
    first = transistor_case(case.replace(**curves[0].conditions), given)
    case = first.replace(**{name: getattr(case, name) for name in curves[0].conditions})
    wide = wide_priors(first, given, curves)
    case = case.replace(**wide)
    priors = priors_of(case)
    if (count := sum(int(curve.used.sum()) for curve in curves)) < LEAST_ROWS or not all(
        curve.used.any() for curve in curves
    ):
        raise InputError(
            f"{measurement.origin} has too few usable rows: {count} in {_named(sweeps)}. A fit "
            f"needs {LEAST_ROWS}, at a drain voltage that is not 0."
        )
    if not all((curve.conductances[curve.used] > 0).any() for curve in curves):
        raise InputError(f"No current flows in {measurement.origin}. Check its columns.")
    middle = {p.name: read_setting(p.name, float(p.value(np.array(0.0)))) for p in priors}
    for curve in curves:
        check_solvable(case.replace(**curve.conditions, **middle), _corners(curve.biases))
    count = len(measurement.sweeps)
    chosen = f"Fitted: {_named(sweeps)} of {count}, with {_extent(curves)}."
    readings = [*measurement.described(), chosen, *notes, *done]
    hysteresis = hysteresis_of(curves[0], measurement.sweeps)
    devices = dict.fromkeys(sweep.device for sweep in sweeps)
    reading = [measurement.readings[device].to_dict() for device in devices]
    doubts = [*measurement.doubts, *(warning for curve in curves for warning in curve.warnings)]
    return SweepProblem(case, curves, list(wide), readings, doubts, hysteresis, reading)


def _check_modelled(measurement: Measurement, sweeps: list[MeasuredSweep]) -> list[str]:
    """Refuses what the transistor has no model of, and notes what it takes into another setting."""
    for sweep in sweeps:
        where = f"Sweep {sweep.number} of {measurement.origin}"
        if sweep.observable not in ("drain_current", "resistance", "four_probe_resistance"):
            raise InputError(
                f"{where} has a {sweep.observable}, which a fit has no model of. Give a current, "
                "or a resistance between two terminals or two probes."
            )
        if np.abs(sweep.columns.get("magnetic_field", 0)).max() > LEAST_FIELD:
            raise InputError(
                f"{where} is in a magnetic field, which a fit has no model of. Pick those without "
                "one with --sweep, or ignore it: --column magnetic_field=none."
            )
    seconds = np.concatenate([sweep.columns.get("second_gate_voltage", [0]) for sweep in sweeps])
    if np.ptp(seconds) > 0.01 * max(np.abs(seconds).max(), 1):
        raise InputError(
            f"The second gate's voltage varies in {measurement.origin}, which a fit has no model "
            "of. Pick sweeps at one of its values, with --sweep."
        )
    others = [n for n in OBSERVABLES[1:] if n in sweeps[0].columns and n != sweeps[0].observable]
    notes = [f"Not fitted: {' and '.join(others)}."] if others else []
    note = f"The second gate stays at {np.median(seconds):.3g} V, which dirac_voltage takes in."
    return [*notes, note] if seconds.any() else notes


def _corners(biases: Biases) -> Biases:
    return Biases.product(*(np.array([x.min(), x.max()]) for x in (biases.gate, biases.drain)))


def _named(sweeps: list[MeasuredSweep]) -> str:
    numbers = ", ".join(str(sweep.number) for sweep in sweeps)
    return f"sweep{'s' if len(sweeps) > 1 else ''} {numbers}"


def _extent(curves: list[Curve]) -> str:
    rows, along = sum(len(curve.along) for curve in curves), curves[0].along
    return f"{rows:,} rows and {curves[0].sweep.swept} from {along[0]:.4g} to {along[-1]:.4g} V"

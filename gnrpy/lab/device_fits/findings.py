"""Collects the tables, diagnostics and warnings of a fit of sweeps."""

from typing import Any

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import read_setting
from gnrpy.device.biases import Biases
from gnrpy.device.response.points import Points
from gnrpy.device.response.run import response_of
from gnrpy.device.transistor.run import SURVEYED_OF_EACH, some_of, warnings_of
from gnrpy.device.traps import effective_gates, has_traps
from gnrpy.errors import Coded, coded, first_of_each_kind
from gnrpy.lab.device_fits.curves import Curve
from gnrpy.lab.device_fits.errors import misfit_beyond_the_noise
from gnrpy.lab.device_fits.exact import across_the_fields
from gnrpy.lab.device_fits.fit_warnings import data_warnings, dip_warnings, failure_warnings
from gnrpy.lab.device_fits.model import Part, SweepModel
from gnrpy.lab.device_fits.quoted import quoted_of
from gnrpy.lab.device_fits.residuals import misfit_in, residuals_of
from gnrpy.lab.device_fits.selection import full_sweeps, loop_of
from gnrpy.lab.device_fits.usual_fits import hysteresis_of, least_at, usual_fits
from gnrpy.lab.inference.driver import Inference
from gnrpy.lab.inference.priors import OF_A_MEASUREMENT, settings_at
from gnrpy.lab.result import MISFIT, NOISE
from gnrpy.lab.run import Findings

#: The number of posterior samples used for the figures of merit in the table `quoted`.
QUOTED_SAMPLES = 1500
#: A relative numerical error above this, and above 5 times `tolerance`, gives a warning.
MOST_ERROR = 0.01


def sweep_findings(model: SweepModel, curves: list[Curve], inference: Inference) -> Findings:
    best, points, case = inference.best[None], inference.points[:QUOTED_SAMPLES], model.cases[0]
    residuals, quoted = residuals_of(model, curves, inference), quoted_of(model, points)
    unexplained = misfit_beyond_the_noise(model.bins, model.residuals(inference.at_best))
    failures = failure_warnings(model.bins, unexplained, misfit := misfit_in(residuals))
    error, of_the_model = _model_warnings(model, best)
    noise = [(c.errors / np.hypot(c.values, c.errors + 1e-300))[c.used] for c in curves]
    in_first_file = [curve for curve in curves if curve.origin.file == curves[0].origin.file]
    loops = {str(curve.sweep.number): hysteresis_of(curve) for curve in in_first_file[::-1]}
    loop = [one.number for one in loop_of(curves[0].sweep, curves[0].origin.record.sweeps)]
    compared = [found for number in loop if (found := loops.get(str(number)))]
    diagnostics = {
        "sweeps": list(dict.fromkeys(curve.sweep.number for curve in in_first_file)),
        "measurements": sum(int(curve.used.sum()) for curve in curves),
        MISFIT: misfit,
        NOISE: float(np.median(np.concatenate(noise))),
        "loop": loop,
        "history": _history_of(model, [x for x in in_first_file if x.sweep.number in loop], best),
        "quoted_by_sweep": {} if failures else _quoted_elsewhere(model, points, in_first_file),
        "hysteresis": max(compared, key=lambda one: one["shift"] is not None, default=None),
        "hysteresis_by_sweep": loops,
        "has_traps": has_traps(model.parts[0].case),
        "swapped_hall_leads": model.swapped("hall_resistance", best),
        "swapped_imaginary_part": model.swapped("conductivity_imaginary", best),
        **_of_the_gate(model, best),
        "relative_error": error,
    }
    has_dip = any(least_at(curve) is not None for curve in curves)
    warnings = failures + (dip_warnings(model, points, best) if has_dip else [])
    if not failures:
        warnings += [*data_warnings(model, points, quoted.samples), *of_the_model]
    tables = {"residuals": residuals} | quoted.tables(is_empty=bool(failures))
    samples = {MISFIT: inference.misfits}
    return Findings(case, tables, warnings, diagnostics, samples, has_answer=not failures)


def _history_of(model: SweepModel, loop: list[Curve], best: Array) -> dict[str, Any] | None:
    """The gate's history behind the fitted rows of a loop, with its holds in `step_time`."""
    alike = [curve.biases for curve in loop if curve.observable == loop[0].observable]
    if not has_traps(model.parts[0].case) or (history := Biases.joined(alike).history) is None:
        return None
    step = 1 if history.in_steps else model.devices(model.parts[0], best)["step_time"][0]
    holds = history.holds / step
    return {"gates": history.gates.tolist(), "holds": holds.tolist(), "rows": history.rows.tolist()}


def _quoted_elsewhere(model: SweepModel, points: Array, curves: list[Curve]) -> dict[str, Any]:
    """By sweep, the rows of `quoted` for `curves` at other conditions than the first."""
    found: dict[str, Any] = {}
    for sheet, parts in list(enumerate(model.sheets))[1:]:
        if numbers := [str(x.sweep.number) for part in parts for x in part.curves if x in curves]:
            found |= dict.fromkeys(numbers, quoted_of(model, points, sheet).rows())
    return found


def _of_the_gate(model: SweepModel, best: Array) -> dict[str, Any]:
    """The gate capacitance, and the textbook fits to the first full sweep in no magnetic field."""
    plain = [
        (part, bins.curve)
        for part in model.parts
        for bins in part.bins
        if bins.curve.is_conductance and not bins.curve.fields.any()
    ]
    device = model.devices(plain[0][0] if plain else model.parts[0], best)
    if "net_density" in device:
        return {}
    facts = {"gate_capacitance": (capacitance := float(device["gate_capacitance"][0]))}
    if not plain:
        return facts
    first, squares = plain[0][1], 1.0
    full = [one.number for one in full_sweeps(loop_of(first.sweep, first.origin.record.sweeps))]
    in_full = (
        x for _, x in plain if x.origin.record is first.origin.record and x.sweep.number in full
    )
    curve = next(in_full, first)
    if curve.observable != "sheet_resistance":
        squares = float(1e3 * device["length"][0] / device["width"][0])
    return facts | usual_fits(curve, capacitance, squares)


def _model_warnings(model: SweepModel, best: Array) -> tuple[float, list[Coded]]:
    """The numerical error at the best point, and the first warning of each kind there."""
    error, warnings = 0.0, []
    for parts, exact in zip(model.sheets, model.solvers, strict=True):
        for devices, biases in across_the_fields(model.loads(parts, best)):
            biases = some_of(biases, SURVEYED_OF_EACH)
            warnings += warnings_of(exact.refinement, devices, biases)
            error = max(error, float(exact.refinement.errors(devices, biases).mean()))
        if sheets := [part for part in parts if not part.is_two_probe]:
            strongest = max(sheets, key=lambda part: np.abs(part.point_fields).sum(axis=1).max())
            sheet_error, sheet_warnings = _response_warnings(model, strongest, best)
            error, warnings = max(error, sheet_error), warnings + sheet_warnings
    if error > max(MOST_ERROR, 5 * model.cases[0].tolerance):
        message = (
            f"The transistor behind this fit has an estimated error of {error:.1%}, which adds to "
            "its misfit. Raise solve_limit, or narrow the priors."
        )
        warnings.append(coded("numerical_error", message))
    return error, first_of_each_kind(warnings)


def _response_warnings(model: SweepModel, part: Part, best: Array) -> tuple[float, list[Coded]]:
    """The error and warnings of a linear response, at the highest field and frequency."""
    values = settings_at(model.priors, best, part.device)
    settings = {n: read_setting(n, float(values[n][0])) for n in values.keys() - OF_A_MEASUREMENT}
    case = part.case.replace(**settings | {"electron_trapping": 0, "hole_trapping": 0})
    biases: Biases = some_of(part.points, SURVEYED_OF_EACH)
    gates = np.unique(effective_gates(model.devices(part, best), biases))
    strongest = np.abs(part.point_fields).max(axis=0)[:, None]
    points = Points(None if case.net_density else "gate_voltage", gates, *strongest)
    report = response_of(case, points, model.solver, lambda _: None)
    return report.diagnostics["relative_error"], report.warnings

"""A whole fit of the transistor, from its inference to its report."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import part_of
from gnrpy.devices.columns import POINTS, conductances
from gnrpy.devices.run import SURVEYED_OF_EACH, doubts_of, some_of
from gnrpy.devices.settings import devices_at
from gnrpy.fitting.peaks import peak_doubts, peak_table, split_peaks
from gnrpy.fitting.priors import Prior, named
from gnrpy.fitting.report import MISFIT, NOISE, FitReport
from gnrpy.fitting.run import parameter_row, priors_of
from gnrpy.fitting.transistors.data import Curve
from gnrpy.fitting.transistors.fit_warnings import data_doubts, is_mostly_noise, misfit_doubts
from gnrpy.fitting.transistors.inference import Inference, infer
from gnrpy.fitting.transistors.problem import Problem
from gnrpy.fitting.transistors.quoted import Rows, quoted_of
from gnrpy.fitting.transistors.usual_fits import misfit_of, usual_fits
from gnrpy.inputs.case import PHYSICAL, Case, PriorCase, as_kind
from gnrpy.running.model import Solver
from gnrpy.running.progress import Advance

#: What is quoted comes from so many samples.
QUOTED = 600
#: An error of the table over this share of a current deserves a warning.
MOST_ERROR = 0.01
EXPECTED_SOLVES = 250


@dataclass(frozen=True)
class Findings:
    """A report as plain data. A worker may be a forked process, in which polars would hang."""

    case: Case
    parameters: Rows
    samples: dict[str, Array]
    residuals: dict[str, Any]
    quoted: Rows
    mobilities: Rows
    warnings: list[str]
    diagnostics: dict[str, Any]

    def report(self) -> FitReport:
        return FitReport(
            case=as_kind(PriorCase, self.case),
            parameters=pl.DataFrame(self.parameters),
            samples=pl.DataFrame(self.samples),
            residuals=pl.DataFrame(self.residuals, nan_to_null=True),
            warnings=self.warnings,
            diagnostics=self.diagnostics,
            quoted=pl.DataFrame(self.quoted, schema_overrides={"density": pl.Float64}),
            mobilities=pl.DataFrame(self.mobilities, dict.fromkeys(self.mobilities[0], pl.Float64)),
        )


def findings_of(problem: Problem, solver: Solver, advance: Advance) -> Findings:
    """`advance` takes shares of the whole."""
    started, case, curves = time.perf_counter(), problem.case, problem.curves
    priors = priors_of(case)
    inference = infer(case, curves, priors, solver, advance)
    model, knots = inference.model, inference.likelihood.knots
    samples, best = named(priors, inference.points), named(priors, inference.best[None])
    rows = [
        parameter_row(p.name, PHYSICAL[p.name].unit, best[p.name][0], samples[p.name], p.std)
        for p in priors
    ]
    parts = [_residuals(case, curves, place, best, inference) for place in range(len(curves))]
    residuals = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    counted = np.isfinite(residuals["residual"]) & (residuals["measured"] * residuals["model"] > 0)
    misfit = misfit_of(residuals["model"][counted], residuals["measured"][counted])
    unexplained = float(knots.misfits(knots.residuals(inference.at_best[None]))[0])

    first = case.replace(**curves[0].conditions)
    devices = devices_at(first, part_of(samples, slice(QUOTED)))
    quoted, mobilities = quoted_of(model, devices, model.biases[0])
    at_best = devices_at(first, best)
    squares = float(1e3 * at_best["length"][0] / at_best["width"][0])
    capacitance = float(at_best["gate_capacitance"][0])
    peaks = peak_table(priors, split_peaks(priors, inference.points))
    doubts = [
        *problem.doubts,
        *([] if is_mostly_noise(curves, knots) else misfit_doubts(unexplained)),
        *data_doubts(curves, knots, priors, inference.points, devices["dirac_voltage"]),
        *peak_doubts(priors, peaks),
        *inference.mixing.doubts,
        *_model_doubts(inference, priors),
    ]
    noise = float(np.median(_relative_noise(curves)))
    diagnostics = {
        "columns": problem.readings,
        "reading": problem.reading,
        "sweeps": [curve.sweep.number for curve in curves],
        "wide_priors": problem.wide,
        "measurements": sum(int(curve.used.sum()) for curve in curves),
        MISFIT: misfit,
        NOISE: noise,
        "hysteresis": problem.hysteresis,
        "gate_capacitance": capacitance,
        **usual_fits(curves[0], capacitance, squares),
        "effective_samples": inference.mixing.effective,
        "rhat": inference.mixing.rhat,
        "peaks": peaks,
        "relative_error": inference.error,
        "solves": solver.count,
        "seconds": time.perf_counter() - started,
        "threads": solver.threads,
    }
    samples[MISFIT] = inference.misfits
    return Findings(case, rows, samples, residuals, quoted, mobilities, doubts, diagnostics)


def _relative_noise(curves: list[Curve]) -> Array:
    """By row that counts, as a share."""
    shares = [(c.errors / np.hypot(c.conductances, c.errors + 1e-300))[c.used] for c in curves]
    return np.concatenate(shares)


def _residuals(
    case: Case, curves: list[Curve], place: int, best: dict[str, Array], inference: Inference
) -> dict[str, Any]:
    """Of one curve. The band is that at the knots, as a factor on the best fit."""
    curve, knots = curves[place], inference.likelihood.knots
    devices, own = devices_at(case.replace(**curve.conditions), best), knots.curves == place
    model = conductances(inference.model.operate(devices, curve.biases))[0]
    factors = np.log(inference.conductances[:, own] / inference.at_best[own])
    edges = [
        curve.observed(model * np.exp(np.interp(curve.along, curve.along[knots.rows[own]], edge)))
        for edge in np.quantile(factors, [0.1, 0.9], axis=0)
    ]
    misfits = np.median(inference.misfits) * model
    errors = np.where(curve.used, np.hypot(curve.errors, misfits), np.nan)
    observed, count = curve.observed(model), len(model)
    name = "drain_current" if curve.sweep.observable == "drain_current" else "resistance"
    sizes = np.abs(observed) * errors / model
    return {
        "row": curve.sweep.rows,
        "sweep": np.full(count, curve.sweep.number),
        "gate_voltage": curve.biases.gate,
        "drain_voltage": curve.sweep.columns["drain_voltage"],
        **{key: np.full(count, value) for key, value in curve.conditions.items()},
        "observable": np.full(count, name),
        "unit": np.full(count, POINTS[name].unit),
        "measured": curve.measured,
        "error": sizes,
        "model": observed,
        "model_q10": np.minimum(*edges),
        "model_q90": np.maximum(*edges),
        "residual": (curve.measured - observed) / sizes,
    }


def _model_doubts(inference: Inference, priors: list[Prior]) -> list[str]:
    """The first of each kind among the conditions, at the best point."""
    model, best = inference.model, named(priors, inference.best[None])
    doubts: dict[str, str] = {}
    for case, biases in zip(model.cases, model.biases, strict=True):
        some = some_of(biases, SURVEYED_OF_EACH)
        for doubt in doubts_of(model.refinement, devices_at(case, best), some):
            doubts.setdefault(doubt.split()[-1], doubt)
    if inference.error > max(MOST_ERROR, 5 * model.cases[0].tolerance):
        doubts["error"] = (
            f"The transistor behind this fit has an estimated error of {inference.error:.1%}, "
            "which adds to its misfit. Raise solve_limit, or narrow the priors."
        )
    return list(doubts.values())

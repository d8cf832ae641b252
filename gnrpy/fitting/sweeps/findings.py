"""What a fitted transistor gives beside its parameters."""

from typing import Any

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.devices.columns import POINTS
from gnrpy.devices.run import SURVEYED_OF_EACH, doubts_of, some_of, table_errors
from gnrpy.errors import coded, first_of_each_kind
from gnrpy.fitting.inference import Inference
from gnrpy.fitting.report import MISFIT, NOISE
from gnrpy.fitting.run import Findings
from gnrpy.fitting.sweeps.errors import misfit_beyond_the_noise
from gnrpy.fitting.sweeps.fit_warnings import data_doubts, failure_warnings
from gnrpy.fitting.sweeps.model import SweepModel
from gnrpy.fitting.sweeps.quoted import quoted_of
from gnrpy.fitting.sweeps.usual_fits import misfit_of, usual_fits

#: What is quoted comes from so many samples.
QUOTED = 1000
#: An error of the model over this share of a current deserves a warning.
MOST_ERROR = 0.01


def sweep_findings(model: SweepModel, inference: Inference) -> Findings:
    curves, bins, first = model.curves, model.bins, model.conditions[0]
    parts = [_residuals(model, inference, place) for place in range(len(curves))]
    residuals = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    counted = np.isfinite(residuals["residual"]) & (residuals["measured"] * residuals["model"] > 0)
    unexplained = float(misfit_beyond_the_noise(bins, model.residuals(inference.at_best)))
    failures = failure_warnings(curves, bins, unexplained)

    devices, at_best = (
        model.devices(first, x) for x in (inference.points[:QUOTED], inference.best[None])
    )
    tables = {"residuals": residuals} | quoted_of(model, devices)
    if failures:
        # Such a fit has nothing to quote.
        tables |= {
            n: {key: x[:0] for key, x in tables[n].items()} for n in ("quoted", "mobilities")
        }
    doubts = data_doubts(curves, bins, model.priors, inference.points, devices["dirac_voltage"])
    error, of_the_model = _model_warnings(model, inference.best[None])
    squares = float(1e3 * at_best["length"][0] / at_best["width"][0])
    capacitance = float(at_best["gate_capacitance"][0])
    noise = [(c.errors / np.hypot(c.conductances, c.errors + 1e-300))[c.used] for c in curves]
    diagnostics = {
        "sweeps": [curve.sweep.number for curve in curves],
        "measurements": sum(int(curve.used.sum()) for curve in curves),
        MISFIT: misfit_of(residuals["model"][counted], residuals["measured"][counted]),
        NOISE: float(np.median(np.concatenate(noise))),
        "gate_capacitance": capacitance,
        **usual_fits(curves[0], capacitance, squares),
        "relative_error": error,
    }
    warnings = failures or [*doubts, *of_the_model]
    return Findings(model.cases[0], tables, warnings, diagnostics, {MISFIT: inference.misfits})


def _residuals(model: SweepModel, inference: Inference, place: int) -> dict[str, Any]:
    """Of one curve. The band is that of its bins, as a factor on the best fit."""
    curve, bins = model.curves[place], model.bins
    own = np.flatnonzero(bins.curves == place)
    condition = next(its for its in model.conditions if own[0] in its.bins)
    best = model.conductances(
        condition, model.devices(condition, inference.best[None]), curve.biases
    )[0]
    band = np.quantile(np.log(inference.outputs), [0.1, 0.9], axis=0)
    ratios = bins.conductances(band) / bins.conductances(np.log(inference.at_best)).clip(1e-300)
    along = (bins.biases.gate if curve.sweep.swept == "gate_voltage" else bins.biases.drain)[own]
    edges = [
        curve.observed(best * np.interp(curve.along, along, edge[own].clip(1e-9)))
        for edge in ratios
    ]
    errors = np.where(
        curve.used, np.hypot(curve.errors, np.median(inference.misfits) * best), np.nan
    )
    observed, count = curve.observed(best), len(best)
    sizes = np.abs(observed) * errors / best
    return {
        "row": curve.sweep.rows,
        "sweep": np.full(count, curve.sweep.number),
        "gate_voltage": curve.biases.gate,
        "drain_voltage": curve.sweep.columns["drain_voltage"],
        **{key: np.full(count, value) for key, value in curve.conditions.items()},
        "observable": np.full(count, curve.observable),
        "unit": np.full(count, POINTS[curve.observable].unit),
        "measured": curve.measured,
        "error": sizes,
        "model": observed,
        "model_q10": np.minimum(*edges),
        "model_q90": np.maximum(*edges),
        "residual": (curve.measured - observed) / sizes,
    }


def _model_warnings(model: SweepModel, best: Array) -> tuple[float, list[str]]:
    """The model's error at the best point, and the first warning of each kind there."""
    error, warnings = 0.0, []
    for condition in model.conditions:
        devices = model.devices(condition, best)
        biases = some_of(model.bins.biases[condition.bins], SURVEYED_OF_EACH)
        warnings += doubts_of(condition.refinement, devices, biases)
        error = max(error, float(table_errors(condition.refinement, devices, biases).mean()))
    if error > max(MOST_ERROR, 5 * model.cases[0].tolerance):
        message = (
            f"The transistor behind this fit has an estimated error of {error:.1%}, which adds to "
            "its misfit. Raise solve_limit, or narrow the priors."
        )
        warnings.append(coded("numerical_error", message))
    return error, first_of_each_kind(warnings)

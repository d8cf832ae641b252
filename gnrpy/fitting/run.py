"""A whole fit: the checks before it, and from its inference to its report."""

import time
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from gnrpy.chaos.design import has_joint
from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError
from gnrpy.fitting.data import Data
from gnrpy.fitting.diagnostics import degrees_of_freedom, parameter_doubts, surrogate_doubts
from gnrpy.fitting.gas_tables import MEASURED
from gnrpy.fitting.inference import Inference, infer
from gnrpy.fitting.likelihood import LEAST_NOISE, MOST_NOISE, Likelihood
from gnrpy.fitting.misfit import misfit_doubts
from gnrpy.fitting.peaks import peak_doubts, peak_table, split_peaks, statistics_of
from gnrpy.fitting.priors import Prior
from gnrpy.fitting.report import NOISE, FitReport
from gnrpy.fitting.resistance import observable_behind
from gnrpy.inputs.case import PHYSICAL, Case, PriorCase, as_kind
from gnrpy.running.model import Solver, Values
from gnrpy.running.model_warnings import endless_heating, hot_doubts, model_doubts
from gnrpy.running.nodes import broken_rule, substrates_among
from gnrpy.running.observables import is_low_field
from gnrpy.running.plan import plan_at

MOST_PARAMETERS = 12


def priors_of(case: Case) -> list[Prior]:
    if not case.uncertain:
        raise InputError(
            "There is no prior, so nothing to fit. Give each setting to be fitted as a "
            'distribution, as in impurity_density = "lognormal(1e12, 1e12)".'
        )
    if has_joint(case):
        raise InputError(
            "This case has joint inputs, and the priors of a fit are independent. Give each of "
            "them a number or a distribution."
        )
    if len(case.uncertain) > MOST_PARAMETERS:
        raise InputError(
            f"There are {len(case.uncertain)} priors, over the limit of {MOST_PARAMETERS}: "
            f"{', '.join(case.uncertain)}. Give some of them as plain numbers."
        )
    return [Prior.of(name, law) for name, law in case.uncertain.items()]


def check_fittable(data: Data, priors: list[Prior]) -> None:
    _check_overlap(data.cases, priors)
    count, needed = int(data.used.sum()), len(priors)
    unknowns, remedy = ", ".join(prior.name for prior in priors), "or fewer priors"
    if data.inferred.any():
        needed, unknowns, remedy = needed + 2, f"{unknowns} and the noise", f"{remedy}, or noise"
    if count < needed:
        usable = "1 usable measurement" if count == 1 else f"{count} usable measurements"
        raise InputError(
            f"The table has too few rows: {usable} cannot fix {unknowns}. "
            f"Give at least {needed}, {remedy}."
        )
    if not all(is_low_field(observable_behind(name)) for name in data.names):
        middle = {prior.name: float(prior.value(np.array(0.0))) for prior in priors}
        for case in data.cases:
            if reason := endless_heating(plan_at(case, middle)):
                raise InputError(reason)


def _check_overlap(cases: list[Case], priors: list[Prior]) -> None:
    """Each prior in turn goes far to one side, and the others to the other."""
    for case, one, score in product(substrates_among(cases), priors, (-3.0, 3.0)):
        corner = {p.name: float(p.value(np.array(score if p is one else -score))) for p in priors}
        if rule := broken_rule(case, corner):
            raise InputError(
                f"Under these priors, one constant may fall below another: {rule} Use priors that "
                "do not overlap."
            )


def tolerance_for(data: Data, case: Case) -> float:
    """Fine enough that the solver's error hides in the noise."""
    known = data.used & ~data.inferred & (data.values != 0)
    shares = data.relative[known] + data.absolute[known] / np.abs(data.values[known])
    return min(case.tolerance, max(float(np.median(shares)) / 4, 1e-4) if known.any() else 1)


def fit_report(case: Case, data: Data, priors: list[Prior], solver: Solver) -> FitReport:
    started = time.perf_counter()
    inference = infer(data, priors, solver, case.seed)
    points, likelihood = inference.chain.points, Likelihood(data)
    samples = {prior.name: points[:, n] for n, prior in enumerate(priors)}
    best = dict(zip(samples, inference.best.tolist(), strict=True))
    rows = [
        parameter_row(p.name, PHYSICAL[p.name].unit, best[p.name], samples[p.name], p.std)
        for p in priors
    ]
    if data.inferred.any():
        samples[NOISE] = inference.chain.noise
        spread = float(np.geomspace(LEAST_NOISE, MOST_NOISE, 10_000).std())
        rows.append(parameter_row(NOISE, "1", inference.noise, samples[NOISE], spread))

    peaks = split_peaks(priors, points)
    described = peak_table(priors, peaks)
    freedom = degrees_of_freedom(priors, peaks[0], len(likelihood.values))
    residuals = likelihood.residuals(inference.model, inference.noise)
    return FitReport(
        case=as_kind(PriorCase, case),
        parameters=pl.DataFrame(rows),
        samples=pl.DataFrame(samples),
        residuals=_residuals(data, likelihood, inference, residuals),
        warnings=[
            *data.doubts,
            *inference.chain.mixing.doubts,
            *surrogate_doubts(inference),
            *misfit_doubts(data, inference, freedom),
            *peak_doubts(priors, described),
            *parameter_doubts(priors, peaks),
            *model_doubts_at(data.cases, inference.values, solver.model.tolerance),
        ],
        diagnostics={
            "columns": data.readings,
            "reading": data.reading,
            "length": data.length,
            "measurements": len(residuals),
            "chi_squared": float(residuals @ residuals),
            "degrees_of_freedom": freedom,
            "effective_samples": inference.chain.mixing.effective,
            "rhat": inference.chain.mixing.rhat,
            "peaks": described,
            "surrogate_error": min(inference.emulator_error, 1e9),
            "solves": solver.count,
            "failed_points": inference.failures,
            "seconds": time.perf_counter() - started,
            "threads": solver.threads,
        },
    )


def model_doubts_at(cases: list[Case], values: Values, tolerance: float) -> list[str]:
    """The first doubt of each kind among the cases, from their solves at one point."""
    plans = [plan_at(case, node) for case, node in zip(cases, values.nodes, strict=True)]
    doubts = [doubt for plan in plans for doubt in model_doubts(plan)]
    doubts = list({doubt.split()[0]: doubt for doubt in reversed(doubts)}.values())
    if (error := max(part.relative_error for part in values.answers.values())) > 3 * tolerance:
        doubts.append(f"A steady solve has an estimated relative error of {error:.2g}.")
    if steady := values.answers.get("steady"):
        doubts += hot_doubts(plans[int(np.argmax(steady.hot))], float(steady.hot.max()))
    return doubts


def parameter_row(
    name: str, unit: str, best: float, values: Array, prior_std: float
) -> dict[str, Any]:
    statistics = statistics_of(values)
    return {"name": name, "unit": unit, "best": best, **statistics, "prior_std": prior_std}


def _residuals(
    data: Data, likelihood: Likelihood, inference: Inference, residuals: Array
) -> pl.DataFrame:
    def of_all(of_used: Array, otherwise: float) -> Array:
        values = np.full(len(data.values), otherwise)
        values[data.used] = of_used
        return values

    low, high = np.quantile(inference.models, [0.1, 0.9], axis=0)
    columns = {
        "row": np.array(data.numbers)[data.rows],
        **{name: values[data.rows] for name, values in data.conditions.items()},
        "observable": data.names,
        "unit": [MEASURED[name] for name in data.names],
        "measured": data.values,
        "error": of_all(likelihood.errors(inference.noise), np.nan),
        "model": of_all(inference.model, 0.0),
        "model_q10": of_all(low, 0.0),
        "model_q90": of_all(high, 0.0),
        "residual": of_all(residuals, np.nan),
    }
    return pl.DataFrame(columns, nan_to_null=True)

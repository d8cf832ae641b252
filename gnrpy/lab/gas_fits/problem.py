"""A fit of the uniform gas: validates the data and priors, and builds the results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.errors import Coded, InputError, coded, first_of_each_kind
from gnrpy.gas.model.forward import Solver, Values
from gnrpy.gas.model.model_warnings import (
    endless_heating,
    hot_hole_warnings,
    hot_warnings,
    model_warnings,
)
from gnrpy.gas.model.nodes import substrates_among
from gnrpy.gas.model.observables import is_low_field
from gnrpy.gas.model.plan import plan_at
from gnrpy.gas.model.temperature import temperatures
from gnrpy.lab.gas_fits.anchors import Anchors
from gnrpy.lab.gas_fits.data import Data
from gnrpy.lab.gas_fits.misfit import misfit_warnings
from gnrpy.lab.gas_fits.model import LEAST_NOISE, MOST_NOISE, GasFitModel
from gnrpy.lab.gas_fits.resistance import observable_behind
from gnrpy.lab.gas_fits.tables import FINEST, MEASURED
from gnrpy.lab.inference.driver import Inference
from gnrpy.lab.inference.parameter_warnings import degrees_of_freedom, parameter_warnings
from gnrpy.lab.inference.peaks import split_peaks
from gnrpy.lab.inference.priors import Prior, priors_of
from gnrpy.lab.result import NOISE
from gnrpy.lab.run import Findings, parameter_row
from gnrpy.uncertainty.population import broken_rule


@dataclass(frozen=True)
class GasProblem:
    case: Case
    data: Data

    def __post_init__(self) -> None:
        _check_fittable(self.data, priors_of(self.case))

    @property
    def tolerance(self) -> float:
        """The solver's tolerance, fine enough that its error is small beside the noise."""
        data = self.data
        known = data.used & ~data.inferred & (data.values != 0)
        shares = data.relative[known] + data.absolute[known] / np.abs(data.values[known])
        needed = max(float(np.median(shares)) / 4, FINEST) if known.any() else 1
        return min(self.case.tolerance, needed)

    def model(self, solver: Solver) -> tuple[GasFitModel, Callable[[Inference], Findings]]:
        model = GasFitModel(self.data, priors_of(self.case), solver)
        return model, partial(_findings, self.case, model)


def _check_fittable(data: Data, priors: list[Prior]) -> None:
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
    """Checks the substrate's rules with each prior in one tail and the others in the opposite."""
    for case, one, score in product(substrates_among(cases), priors, (-3.0, 3.0)):
        corner = {p.name: float(p.value(np.array(score if p is one else -score))) for p in priors}
        if rule := broken_rule(case, corner):
            raise InputError(
                f"Under these priors, one constant may fall below another: {rule} Use priors that "
                "do not overlap."
            )


def _findings(case: Case, model: GasFitModel, inference: Inference) -> Findings:
    data, priors, inferred = model.data, model.priors, model.likelihood.is_scaled
    values, (best,) = model.solve(inference.best[None], Anchors.of(data, math.inf))
    if not np.isfinite(best).all():
        raise model.failure()
    residuals, noise = model.residuals(best), 1.0
    if inferred.any():
        noise = float(np.clip(np.sqrt(np.mean(residuals[inferred] ** 2)), LEAST_NOISE, MOST_NOISE))
    errors = np.where(inferred, noise, model.likelihood.noise)
    residuals, peaks = residuals / errors, split_peaks(priors, inference.points)
    freedom = degrees_of_freedom(priors, peaks[0], len(residuals))

    def of_all(of_used: Array, otherwise: float) -> Array:
        column = np.full(len(data.values), otherwise)
        column[data.used] = of_used
        return column

    low, high = np.quantile(inference.outputs, [0.1, 0.9], axis=0)
    table = {
        "row": np.array(data.numbers)[data.rows],
        **{name: column[data.rows] for name, column in data.conditions.items()},
        "observable": data.names,
        "unit": [MEASURED[name] for name in data.names],
        "measured": data.values,
        "error": of_all(errors * model.scales, np.nan),
        "model": of_all(best, 0.0),
        "model_q10": of_all(low, 0.0),
        "model_q90": of_all(high, 0.0),
        "residual": of_all(residuals, np.nan),
    }
    warnings = [
        *data.warnings,
        *misfit_warnings(data, residuals, best, noise, freedom),
        *parameter_warnings(priors, peaks),
        *model_warnings_at(data.cases, values, model.solver.model.tolerance),
    ]
    diagnostics = {
        "columns": data.readings,
        "reading": data.reading,
        "length": data.length,
        "measurements": len(residuals),
        "chi_squared": float(residuals @ residuals),
        "degrees_of_freedom": freedom,
    }
    findings = Findings(case, {"residuals": table}, warnings, diagnostics)
    if inferred.any():
        # Jitters the noise factors within a grid step. A ramp will do, as their order is random.
        steps = model.noise_step * np.linspace(0, 1, len(inference.factors)) - model.noise_step / 2
        samples = (inference.factors * np.exp(steps)).clip(LEAST_NOISE, MOST_NOISE)
        findings.samples[NOISE] = samples
        spread = float(np.geomspace(LEAST_NOISE, MOST_NOISE, 10_000).std())
        findings.parameters.append(parameter_row(NOISE, "1", noise, samples, spread))
    return findings


def model_warnings_at(cases: list[Case], values: Values, tolerance: float) -> list[Coded]:
    """The first warning of each kind among the cases, from their solves at one point."""
    plans = [plan_at(case, node) for case, node in zip(cases, values.nodes, strict=True)]
    warnings = [warning for plan in plans for warning in model_warnings(plan)]
    if (error := max(part.relative_error for part in values.answers.values())) > 3 * tolerance:
        message = f"A steady solve has an estimated relative error of {error:.2g}."
        warnings.append(coded("numerical_error", message))
    if steady := values.answers.get("steady"):
        warnings += hot_warnings(plans[int(np.argmax(steady.hot))], float(steady.hot.max()))
        if (energies := steady.moments.get("energy")) is not None:
            hot = temperatures(values.nodes, cases[0].pauli != "off", energies, 0 * energies)[0]
            warnings += [
                w for plan, x in zip(plans, hot.T, strict=True) for w in hot_hole_warnings(plan, x)
            ]
    return first_of_each_kind(warnings)

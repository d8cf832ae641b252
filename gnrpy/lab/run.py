"""Runs a fit: builds the model, infers the posterior and assembles the result."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case, PriorCase, as_kind
from gnrpy.core.running.progress import Advance
from gnrpy.device.traps import OF_CREEP
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.forward import Solver
from gnrpy.lab.inference.driver import Inference, infer
from gnrpy.lab.inference.peaks import peak_table, peak_warnings, split_peaks, statistics_of
from gnrpy.lab.inference.posterior import GOOD_ENOUGH, Model
from gnrpy.lab.inference.priors import named, settings_at
from gnrpy.lab.result import Fit

#: Beyond this shift, in posterior standard deviations, an 80% interval covers less than 76%.
MOST_SHIFT = 3 * GOOD_ENOUGH


@dataclass
class Findings:
    """A fit as plain data. A worker may be a forked process, in which polars would hang."""

    case: Case
    #: The tables other than `parameters`, each as a dictionary of columns.
    tables: dict[str, Any]
    warnings: list[Coded]
    diagnostics: dict[str, Any]
    #: Samples and summary rows of parameters that are not settings, such as an inferred noise.
    samples: dict[str, Array] = field(default_factory=dict)
    parameters: list[dict[str, Any]] = field(default_factory=list)
    #: False if the warnings say that there is nothing to quote. Sampling then adds no warnings.
    has_answer: bool = True

    def fit(self) -> Fit:
        tables = {
            name: pl.DataFrame(columns, nan_to_null=True) for name, columns in self.tables.items()
        }
        return Fit(
            case=as_kind(PriorCase, self.case),
            parameters=pl.DataFrame(self.parameters),
            samples=pl.DataFrame(self.samples),
            warnings=self.warnings,
            diagnostics=self.diagnostics,
            **tables,  # type: ignore[arg-type]
        )


class Problem(Protocol):
    """Data and priors that have passed every check."""

    @property
    def case(self) -> Case: ...

    @property
    def tolerance(self) -> float:
        """The tolerance of the fit's solves."""

    def model(self, solver: Solver) -> tuple[Model, Callable[[Inference], Findings]]:
        """Returns the model, and the function that turns its inference into findings."""


def findings_of(problem: Problem, solver: Solver, advance: Advance) -> Findings:
    """Runs the fit. `advance` is called with fractions of the whole work."""
    started, (model, describe) = time.perf_counter(), problem.model(solver)
    inference, priors = infer(model, problem.case.seed, advance), model.priors
    findings, points = describe(inference), np.vstack([inference.best, inference.points])
    # A setting in which the devices differ is given as their mean, and then for each.
    columns = settings_at(priors, points) | named(priors, points)
    by_name = {name: prior for prior in priors for name in (prior.setting, prior.name)}
    names = dict.fromkeys([*findings.case.uncertain, *columns])
    findings.samples = {name: columns[name][1:] for name in names} | findings.samples
    findings.parameters[:0] = [
        parameter_row(n, by_name[n].kind.unit, columns[n][0], columns[n][1:], by_name[n].std)
        for n in names
        if by_name[n].setting not in OF_CREEP  # that belongs to the measurement, not the device
    ]
    peaks = peak_table(priors, split_peaks(priors, inference.points))
    if findings.has_answer:
        findings.warnings += [
            *peak_warnings(priors, peaks),
            *inference.mixing.warnings,
            *_shifted(inference),
        ]
    findings.diagnostics |= {
        "effective_samples": inference.mixing.effective,
        "rhat": inference.mixing.rhat,
        "peaks": peaks,
        "surrogate_error": min(inference.surrogate_error, 1e9),
        "solves": solver.count,
        "failed_points": inference.failures,
        "seconds": time.perf_counter() - started,
        "threads": solver.threads,
    }
    return findings


def parameter_row(
    name: str, unit: str, best: float, values: Array, prior_std: float
) -> dict[str, Any]:
    return {
        "name": name,
        "unit": unit,
        "best": float(best),
        **statistics_of(values),
        "prior_std": prior_std,
    }


def _shifted(inference: Inference) -> list[Coded]:
    if (error := inference.surrogate_error) <= MOST_SHIFT:
        return []
    size = f"by up to {error:.2g} of its spread" if error < 1e3 else "by any amount"
    message = (
        "The surrogate that carries the sampling misses true solves, and may shift the "
        f"posterior {size}. Fit fewer parameters, or narrow their priors."
    )
    return [coded("surrogate_misses", message)]

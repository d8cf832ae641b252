"""`fit`, which builds the model, infers the posterior and assembles the result."""

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from gnrpy.atomic import PathLike
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case, PriorCase, as_kind
from gnrpy.core.running.progress import Advance
from gnrpy.device.traps import OF_CREEP
from gnrpy.errors import Coded, coded, warn_of
from gnrpy.gas.model.forward import Solver
from gnrpy.gas.solving import Execution, solving
from gnrpy.lab.entries import HELD
from gnrpy.lab.inference.driver import Inference, infer
from gnrpy.lab.inference.peaks import peak_table, peak_warnings, split_peaks, statistics_of
from gnrpy.lab.inference.posterior import GOOD_ENOUGH
from gnrpy.lab.inference.priors import named, settings_at
from gnrpy.lab.problems import Choices, problem_in, warn_of_idle_in_a_fit
from gnrpy.lab.result import Fit

if TYPE_CHECKING:
    from gnrpy.lab.problems import Problem

#: Beyond this shift, in posterior standard deviations, an 80% interval covers less than 76%.
MOST_SHIFT = 3 * GOOD_ENOUGH


def fit(
    table: object,
    case: Case | PathLike | None = None,
    *,
    columns: Mapping[str, object] | None = None,
    length: object = None,
    noise: object = None,
    sheet: str | int | None = None,
    sweep: object = None,
    own: object = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    magnetic_field: object = None,
    reading: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Fit:
    """Infers the settings that are given as distributions from a table: a file or a DataFrame.

    Sweeps of a gate, a magnetic field or a frequency need no priors. `sweep` picks among them.
    `gate_voltage`, `drain_voltage` and `magnetic_field` give values that were held constant and
    that the file does not state. A list of tables, or a table with a column `file`, is fitted as
    one experiment. A setting may then be a list with one value per table or file, and `own` names
    the fitted settings that differ between the devices.

    Any other table is fitted with the uniform gas. Its columns are named like settings and steady
    observables, and a `length` turns its voltage into the field. `columns` maps names to other
    headers. `noise` is the standard error of a measurement, such as "3%". Without it or a column of
    errors, it is inferred. `reading` is a file that `gnrpy read` saved.
    """
    held = dict(zip(HELD, (gate_voltage, drain_voltage, magnetic_field), strict=True))
    given = settings | {n: x for n, x in (held | {"length": length}).items() if x is not None}
    choices = Choices(case, columns, sheet, reading, sweep, noise, own)
    problem = problem_in(table, choices, given)
    warn_of_idle_in_a_fit(given)
    how = Execution(threads, executor, progress)
    with solving("Fitting", problem.case, problem.tolerance, 1, how, rest=1) as (solver, advance):
        outcome = findings_of(problem, solver, advance).fit()
    warn_of(outcome.warnings)
    return outcome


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


def findings_of(problem: "Problem", solver: Solver, advance: Advance) -> Findings:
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
        findings.warnings += peak_warnings(priors, peaks) + inference.mixing.warnings
        findings.warnings += _shifted(inference)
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
    row = {"name": name, "unit": unit, "best": float(best)}
    return row | statistics_of(values) | {"prior_std": prior_std}


def _shifted(inference: Inference) -> list[Coded]:
    if (error := inference.surrogate_error) <= MOST_SHIFT:
        return []
    size = f"by up to {error:.2g} of its spread" if error < 1e3 else "by any amount"
    message = (
        "The surrogate that carries the sampling misses true solves, and may shift the "
        f"posterior {size}. Fit fewer parameters, or narrow their priors."
    )
    return [coded("surrogate_misses", message)]

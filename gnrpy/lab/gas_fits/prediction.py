"""Predicts the steady observables under new conditions, from a fit's posterior samples."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.labels import quantile_suffix
from gnrpy.errors import ConvergenceError, coded
from gnrpy.gas.model.forward import Solver, Values
from gnrpy.gas.model.nodes import nodes_of
from gnrpy.gas.model.observables import OBSERVABLES, is_detail
from gnrpy.gas.solving import Execution, solving
from gnrpy.lab.gas_fits.problem import model_warnings_at
from gnrpy.lab.gas_fits.resistance import RESISTANCE, measured_in
from gnrpy.lab.inference.emulator import Emulator, Frame, batch_size, least_points
from gnrpy.lab.inference.priors import Prior, named
from gnrpy.lab.predicted_cases import Prediction, Settings, has_length, predicted_points
from gnrpy.lab.result import Fit

#: The emulator's target error, as a share of the posterior spread. Three times it gives a warning.
GOOD_ENOUGH = 0.05
MOST_ROUNDS = 8


def predict(fit: Fit, vary: Settings, settings: Settings, how: Execution) -> Prediction:
    cases, columns, warnings = predicted_points(fit, vary, settings)
    case, size = cases[0], len(fit.case.uncertain)
    work = len(cases) * (least_points(size) + 2 * batch_size(size))
    with solving("Predicting", case, case.tolerance, work, how) as (solver, _):
        table, later = _emulated(fit, cases, solver)
    table = table.drop([column.name for column in columns], strict=False)
    return pl.DataFrame([*columns, *table]), warnings + later


def _emulated(fit: Fit, cases: list[Case], solver: Solver) -> Prediction:
    """A row for each case, and the warnings. An emulator evaluates every posterior sample."""
    priors = [Prior.of(name, law) for name, law in fit.case.uncertain.items()]
    names = [prior.name for prior in priors]
    samples = fit.samples.select(names).to_numpy()
    frame, size = Frame(priors, samples), len(names)
    predicted = [*OBSERVABLES, RESISTANCE] if has_length(fit) else list(OBSERVABLES)
    judged = np.tile([not is_detail(name) for name in predicted], len(cases))

    def solve(points: Array) -> tuple[Values, Array]:
        values = solver.solve(nodes_of(cases, named(priors, points)), OBSERVABLES)
        columns = np.column_stack([measured_in(values, name, cases) for name in predicted])
        return values, columns.reshape(len(points), -1)

    best = np.array([fit.parameters["best"][:size]])
    others = frame.farthest(samples[:1000], best, least_points(size) + batch_size(size) - 1)
    (at_best, first_row), (at_others, other_rows) = solve(best), solve(others)
    points, outputs = np.vstack([best, others]), np.vstack([first_row, other_rows])
    failure = at_best.failure or at_others.failure
    for _ in range(MOST_ROUNDS):
        known = np.isfinite(outputs).all(axis=0)
        emulator = Emulator(frame, points, outputs[:, known])
        new = frame.farthest(samples[:200], points, batch_size(size))
        at_new, solved = solve(new)
        failure = failure or at_new.failure
        spreads = emulator(samples[:1000]).std(axis=0)
        misses = np.sqrt(np.mean((emulator(new) - solved[:, known]) ** 2, axis=0))
        floor = 0.5 * solver.model.tolerance * np.abs(outputs[0, known])
        with np.errstate(all="ignore"):
            shares = np.where((misses > floor) & judged[known], misses / spreads, 0)
        error = np.nan_to_num(shares).max(initial=0)
        points, outputs = np.vstack([points, new]), np.vstack([outputs, solved])
        if error < GOOD_ENOUGH:
            break

    by_case = outputs.reshape(len(points), len(cases), -1).swapaxes(0, 1)
    if failure and not np.isfinite(by_case[..., 0]).all(axis=1).any():
        raise ConvergenceError(f"No prediction was found: {failure}. Check the conditions.")
    rows = [_row(predicted, frame, points, x, samples, cases[0].quantiles) for x in by_case]
    warnings = model_warnings_at(cases, at_best, solver.model.tolerance)
    if failure:
        warnings.append(coded("failed_solves", f"Some predictions are null, because {failure}."))
    if error > 3 * GOOD_ENOUGH:
        message = (
            f"The surrogate behind these predictions misses true solves by {error:.0%} of "
            "their spread, so the band is rough. Fit fewer parameters, or narrow their priors."
        )
        warnings.append(coded("surrogate_misses", message))
    return pl.DataFrame(rows, schema=dict.fromkeys(rows[0], pl.Float64)), warnings


def _row(
    names: list[str],
    frame: Frame,
    points: Array,
    outputs: Array,
    samples: Array,
    quantiles: Sequence[float],
) -> dict[str, float | None]:
    known = np.asarray(np.isfinite(outputs).all(axis=0))
    columns = iter(Emulator(frame, points, outputs[:, known])(samples).T)
    suffixes = ["", "_std", *(f"_{quantile_suffix(q)}" for q in quantiles)]
    row: dict[str, float | None] = {}
    for name, first, found in zip(names, outputs.T, known, strict=True):
        numbers: list[float | None] = [None] * len(suffixes)
        if found:
            values = next(columns)
            values = values if np.ptp(first) else first[:1]
            numbers = [values.mean(), values.std(), *np.quantile(values, quantiles)]
        row |= {name + suffix: number for suffix, number in zip(suffixes, numbers, strict=True)}
    return row

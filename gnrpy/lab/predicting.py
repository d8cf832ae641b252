"""Predicts from a fit's posterior: the uniform gas, a transistor's curves or a linear response."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from gnrpy.errors import Coded, first_of_each_kind
from gnrpy.gas.solving import Execution, solving
from gnrpy.lab.predicted_cases import predicted_points
from gnrpy.lab.result import Fit


def _predicted_gas(
    fit: Fit, vary: object, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[Coded]]:
    from gnrpy.lab.gas_fits.prediction import expected_points, predict

    cases, columns, warnings = predicted_points(fit, vary, settings)
    case, work = cases[0], len(cases) * expected_points(len(fit.case.uncertain))
    with solving("Predicting", case, case.tolerance, work, execution) as (solver, _):
        table, later = predict(fit, cases, case.quantiles, solver)
    table = table.drop([column.name for column in columns], strict=False)
    return pl.DataFrame([*columns, *table]), warnings + later


def _predicted_curves(
    fit: Fit, vary: object, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[Coded]]:
    from gnrpy.device.transistor.run import expected_solves
    from gnrpy.lab.device_fits.prediction import predict_curves, predicted_devices

    cases, biases, columns, warnings = predicted_devices(fit, vary, settings)
    case, work = cases[0], len(cases) * expected_solves(cases[0], biases)
    with solving("Predicting", case, case.tolerance, work, execution) as (solver, _):
        table, later = predict_curves(fit, cases, biases, solver)
    return _beside(columns, table), warnings + later


def _predicted_response(
    fit: Fit, vary: object, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[Coded]]:
    from gnrpy.device.response.run import response_of
    from gnrpy.lab.device_fits.prediction import predicted_sheets

    problems, columns, warnings = predicted_sheets(fit, vary, settings)
    case = problems[0][0]
    with solving("Predicting", case, case.tolerance, 1, execution, 1) as (solver, advance):
        reports = [
            response_of(*problem, solver, lambda share: advance(share / len(problems)))
            for problem in problems
        ]
    later = first_of_each_kind(warning for report in reports for warning in report.warnings)
    return _beside(columns, pl.concat([report.points for report in reports])), warnings + later


def _beside(columns: list[pl.Series], table: pl.DataFrame) -> pl.DataFrame:
    """Puts the `columns` before the table, repeating each value over an equal block of rows."""
    repeated = (x[np.repeat(np.arange(len(x)), len(table) // len(x))] for x in columns)
    return pl.DataFrame([*repeated, *table])


def predicted(
    fit: Fit, vary: Mapping[str, object] | None, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[Coded]]:
    from gnrpy.lab.device_fits.prediction import asks_for_a_response

    predict = _predicted_curves if fit.is_transistor else _predicted_gas
    if fit.is_transistor and asks_for_a_response(fit, vary, settings):
        predict = _predicted_response
    return predict(fit, vary, settings, execution)

"""Fitting settings to measurements, and predicting from the fit."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from gnrpy.atomic import PathLike
from gnrpy.core.figures.options import Log, Quantities, read_options
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.outcome import Outcome, Tables, refuse_spec
from gnrpy.errors import first_of_each_kind, warn_of
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.gas.solving import Execution, solving
from gnrpy.lab.entries import HELD
from gnrpy.lab.file import write_fit
from gnrpy.lab.gas_fits.resistance import RESISTANCE
from gnrpy.lab.predicted_cases import predicted_points
from gnrpy.lab.problems import Choices, problem_in
from gnrpy.lab.report import FitReport
from gnrpy.uncertainty.specs import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


class Fit(FitReport, Outcome):
    """The outcome of `fit`, or of `load` on its file.

    `parameters` has a row for each fitted setting, `samples` equally weighted draws from the
    posterior, and `residuals` the data beside the model. A transistor also has `quoted` and
    `mobilities`.
    """

    _has_details = True

    def predict(
        self,
        vary: Mapping[str, object] | None = None,
        *,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
        **settings: object,
    ) -> pl.DataFrame:
        """The steady observables at every combination in `vary`, with any `settings` changed.

        X_std and the quantiles exclude measurement noise. A transistor's fit predicts its curves
        at gate_voltage and drain_voltage, with the model's misfit included in their band. With a
        magnetic_field or a frequency, it predicts the linear response of the sheet.
        """
        from gnrpy.lab.device_fits.prediction import asks_for_a_response

        predict = _predicted_curves if self.is_transistor else _predicted_gas
        if self.is_transistor and asks_for_a_response(self, vary, settings):
            predict = _predicted_response
        table, warnings = predict(self, vary, settings, Execution(threads, executor, progress))
        warn_of(warnings)
        return table

    def _write(self, path: Path) -> None:
        write_fit(self, path)

    def _tables(self) -> tuple[Tables, list[str]]:
        names = ("parameters", "samples", "residuals", "quoted", "mobilities")
        return {n: table.clone for n in names if (table := getattr(self, n)) is not None}, ["name"]

    def summary(self, spec: Spec = (), *, details: bool = False) -> str:
        """The text that the command prints. For a transistor, `details` adds all its tables."""
        from gnrpy.core.results.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH, details))

    def _parts(self, spec: Spec, width: int, details: bool = False) -> "Parts":
        from gnrpy.lab.device_fits.summary import transistor_fit_summary
        from gnrpy.lab.summary import fit_summary

        refuse_spec(spec, self)
        return (
            transistor_fit_summary(self, width, details)
            if self.is_transistor
            else fit_summary(self, width)
        )

    def plot(
        self,
        kind: str = "all",
        *,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
    ) -> "Figure":
        """Draws the data with the fitted band, the residuals, and each posterior with its prior.

        `kind` picks one part: "posterior", "data" for a fit of the uniform gas, or "sweeps",
        "mobility" or "lengths" for a transistor.
        """
        from gnrpy.lab.device_fits.figures import AXES, transistor_fit_figure
        from gnrpy.lab.figures import fit_figure

        if self.is_transistor:
            return transistor_fit_figure(
                self, kind, read_options(quantities, log, size, known=AXES)
            )
        known = (*OBSERVABLES, RESISTANCE)
        return fit_figure(self, kind, read_options(quantities, log, size, known=known))

    def __repr__(self) -> str:
        rows = self.parameters.select("name", "mean", "std").iter_rows()
        return f"<Fit of {', '.join(f'{n} = {mean:.4g} ± {std:.2g}' for n, mean, std in rows)}>"


def _predicted_gas(
    fit: Fit, vary: object, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[str]]:
    from gnrpy.lab.gas_fits.prediction import expected_points, predict

    cases, columns, warnings = predicted_points(fit, vary, settings)
    case, work = cases[0], len(cases) * expected_points(len(fit.case.uncertain))
    with solving("Predicting", case, case.tolerance, work, execution) as (solver, _):
        table, later = predict(fit, cases, case.quantiles, solver)
    table = table.drop([column.name for column in columns], strict=False)
    return pl.DataFrame([*columns, *table]), warnings + later


def _predicted_curves(
    fit: Fit, vary: object, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[str]]:
    from gnrpy.device.transistor.run import expected_solves
    from gnrpy.lab.device_fits.prediction import predict_curves, predicted_devices

    cases, biases, columns, warnings = predicted_devices(fit, vary, settings)
    case, work = cases[0], len(cases) * expected_solves(cases[0], biases)
    with solving("Predicting", case, case.tolerance, work, execution) as (solver, _):
        table, later = predict_curves(fit, cases, biases, solver)
    return _beside(columns, table), warnings + later


def _predicted_response(
    fit: Fit, vary: object, settings: dict[str, object], execution: Execution
) -> tuple[pl.DataFrame, list[str]]:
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
    from gnrpy.lab.run import findings_of

    held = dict(zip(HELD, (gate_voltage, drain_voltage, magnetic_field), strict=True))
    given = settings | {n: x for n, x in (held | {"length": length}).items() if x is not None}
    choices = Choices(case, columns, sheet, reading, sweep, noise, own)
    problem = problem_in(table, choices, given)
    execution = Execution(threads, executor, progress)
    with solving("Fitting", problem.case, problem.tolerance, 1, execution, rest=1) as (
        solver,
        advance,
    ):
        outcome = Fit._of(findings_of(problem, solver, advance).report())
    warn_of(outcome.warnings)
    return outcome

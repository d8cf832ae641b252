"""Fitting settings to measurements, and predicting from the fit."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from gnrpy.api.arguments import case_of, gas_case, table_of
from gnrpy.api.display import Displayed
from gnrpy.api.measured import blocks_of, measurement_in, read_mapping
from gnrpy.api.solving import Place, solving
from gnrpy.atomic import PathLike, parquet_path
from gnrpy.devices.columns import POINTS
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.files.export import Columns, export
from gnrpy.files.fits import write_fit
from gnrpy.fitting.conditions import predicted_points
from gnrpy.fitting.data import read_data
from gnrpy.fitting.report import FitReport
from gnrpy.fitting.resistance import IN_A_RESISTANCE, RESISTANCE
from gnrpy.fitting.roles import find_roles
from gnrpy.inputs.case import OF_TRANSISTORS, SETTINGS, Case, as_kind, read_setting, setting_name
from gnrpy.instruments.blocks import Block
from gnrpy.instruments.roles import has_gate, role_named
from gnrpy.plots.options import Log, Quantities, read_options
from gnrpy.running.observables import OBSERVABLES
from gnrpy.statistics.specs import Spec
from gnrpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.summaries.layout import Parts

#: A case file's choice of these is for its runs, and does not bind a fit.
_OF_A_FIT = {"solver": "steady", "method": "auto", "snapshots": ()}


class Fit(FitReport, Displayed):
    """The outcome of `fit`, or of `load` on its file.

    `parameters` has a row for each fitted setting, `samples` equally weighted draws from the
    posterior, and `residuals` the data beside the model. A transistor also has `quoted` and
    `mobilities`.
    """

    @classmethod
    def _of(cls, report: FitReport) -> Self:
        return cls(**vars(report))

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

        X_std and the quantiles are without the noise of a measurement. A transistor gives its
        curves, at gate_voltage and drain_voltage, and their band includes its misfit.
        """
        predict = _predicted_curves if self.is_transistor else _predicted_gas
        table, doubts = predict(self, vary, settings, Place(threads, executor, progress))
        warn_of(doubts)
        return table

    def save(self, path: PathLike) -> Path:
        """Writes one Parquet file, whose table is `samples`. An earlier file is replaced."""
        path = parquet_path(path)
        write_fit(self, path)
        return path

    def export(
        self,
        path: PathLike,
        table: str | None = None,
        *,
        columns: Columns = None,
        decimal_comma: bool = False,
    ) -> Path:
        """Writes "parameters", "samples", "residuals", "quoted" or "mobilities" as CSV."""
        names = ("parameters", "samples", "residuals", "quoted", "mobilities")
        tables = {name: its.clone for name in names if (its := getattr(self, name)) is not None}
        return export(tables, table, self.units, path, columns, decimal_comma, keys=["name"])

    def summary(self) -> str:
        """The table that the command prints."""
        from gnrpy.summaries.layout import WIDTH, as_text

        return as_text(self._parts((), WIDTH))

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.summaries.fits import fit_summary
        from gnrpy.summaries.transistor_fits import transistor_fit_summary

        summary = transistor_fit_summary if self.is_transistor else fit_summary
        return summary(self, width)

    def plot(
        self, *, quantities: Quantities = None, log: Log = None, size: str = "page"
    ) -> "Figure":
        """Draws the data with the fitted band, the residuals, and each posterior with its prior."""
        from gnrpy.plots.fits import fit_figure
        from gnrpy.plots.transistor_fits import transistor_fit_figure

        if self.is_transistor:
            return transistor_fit_figure(self, read_options(quantities, log, size, known=POINTS))
        known = (*OBSERVABLES, RESISTANCE)
        return fit_figure(self, read_options(quantities, log, size, known=known))

    def __repr__(self) -> str:
        rows = self.parameters.select("name", "mean", "std").iter_rows()
        return f"<Fit of {', '.join(f'{n} = {mean:.4g} ± {std:.2g}' for n, mean, std in rows)}>"


def _predicted_gas(
    fit: Fit, vary: object, settings: dict[str, object], place: Place
) -> tuple[pl.DataFrame, list[str]]:
    from gnrpy.fitting.prediction import expected_points, predict

    cases, columns, doubts = predicted_points(fit, vary, settings)
    case, work = cases[0], len(cases) * expected_points(len(fit.case.uncertain))
    with solving("Predicting", case, case.tolerance, work, place) as (solver, _):
        table, later = predict(fit, cases, case.quantiles, solver)
    table = table.drop([column.name for column in columns], strict=False)
    return pl.DataFrame([*columns, *table]), doubts + later


def _predicted_curves(
    fit: Fit, vary: object, settings: dict[str, object], place: Place
) -> tuple[pl.DataFrame, list[str]]:
    from gnrpy.devices.run import expected_solves
    from gnrpy.fitting.transistors.prediction import predict_curves, predicted_devices

    cases, biases, columns, doubts = predicted_devices(fit, vary, settings)
    case, work = cases[0], len(cases) * expected_solves(cases[0], biases)
    with solving("Predicting", case, case.tolerance, work, place) as (solver, _):
        table, later = predict_curves(fit, cases, biases, solver)
    rows = np.repeat(np.arange(len(cases)), len(biases))
    return pl.DataFrame([*(column[rows] for column in columns), *table]), doubts + later


def fit(
    table: object,
    case: Case | PathLike | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    length: object = None,
    noise: object = None,
    sheet: str | int | None = None,
    sweep: object = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Fit:
    """Infers the settings that are given as distributions from a table: a file or a DataFrame.

    A table with a gate voltage is fitted by the transistor, and needs no priors. `sweep` picks
    among its sweeps, and a voltage that was held and that it does not state is given by its name.

    Any other has columns named like settings and like steady observables, and a `length` turns its
    voltage into the field. `columns` maps names to other headers. `noise` is the standard error of
    a measurement, such as "3%". Without it or a column of errors, it is inferred.
    """
    from gnrpy.fitting.transistors.data import chosen_sweeps
    from gnrpy.fitting.transistors.problem import problem_of
    from gnrpy.fitting.transistors.run import EXPECTED_SOLVES, findings_of

    mapped, place = read_mapping(columns), Place(threads, executor, progress)
    chosen, given = fit_case(case, settings)
    asked = any(argument is not None for argument in (sweep, gate_voltage, drain_voltage))
    if blocks := _of_a_transistor(table, sheet, chosen, mapped, asked):
        chosen, given = fit_case(
            case, settings if length is None else settings | {"length": length}
        )
        measurement = measurement_in(blocks, mapped, gate_voltage, drain_voltage)
        problem = problem_of(measurement, chosen_sweeps(measurement, sweep), chosen, given, noise)
        with solving("Fitting", chosen, chosen.tolerance, EXPECTED_SOLVES, place, 0.9) as both:
            outcome = Fit._of(findings_of(problem, *both).report())
    else:
        read = table_of(table, "table", map(str, mapped.values()), sheet)
        given = {setting_name(key) for key in settings}
        outcome = _fit_gas(read, chosen, given, (mapped, length, noise), place)
    warn_of(outcome.warnings)
    return outcome


def fit_case(case: Case | PathLike | None, settings: dict[str, object]) -> tuple[Case, set[str]]:
    """And the names of the settings that were given beside the case."""
    given = {setting_name(key): value for key, value in settings.items() if value is not None}
    if read_setting("solver", given.get("solver", "steady")) != "steady":
        raise InputError(f"solver = {shown(given['solver'])}: a fit uses steady. Leave solver out.")
    chosen = case_of(case, {k: v for k, v in _OF_A_FIT.items() if k not in given} | settings)
    return as_kind(Case, chosen), set(given)


def _of_a_transistor(
    table: object, sheet: str | int | None, case: Case, mapped: Mapping[str, object], asked: bool
) -> list[Block]:
    """The table's blocks if the transistor fits it, and none if the uniform gas does.

    Priors without a gate among the settings ask for the gas, which leaves a gate's column unused.
    """
    gated = case.oxide_thickness is not None or case.gate_capacitance is not None
    if asked or "gate_voltage" in map(role_named, mapped) or (gated and not case.uncertain):
        return blocks_of(table, sheet)
    if case.uncertain and not gated:
        return []
    try:
        blocks = blocks_of(table, sheet)
    except InputError:
        return []
    return blocks if any(map(has_gate, blocks)) else []


def _fit_gas(
    table: Table,
    case: Case,
    given: set[str],
    reading: tuple[Mapping[str, object], object, object],
    place: Place,
) -> Fit:
    """`reading` has the mapped columns, the length and the noise."""
    from gnrpy.fitting.inference import expected_points
    from gnrpy.fitting.run import check_fittable, fit_report, priors_of, tolerance_for

    mapped, length, noise = reading
    priors_of(case)
    if RESISTANCE in find_roles(table, mapped):
        case = case if length is None else case.replace(length=length)
        given, length = given if length is None else given | {"length"}, None
        unused = [n for n in OF_TRANSISTORS if n in case.uncertain and n not in IN_A_RESISTANCE]
        case = case.replace(**{name: SETTINGS[name].default for name in unused})
    else:
        case = gas_case(case, given)
    priors, data = priors_of(case), read_data(table, case, given, mapped, length, noise)
    check_fittable(data, priors)
    work, tolerance = len(data.cases) * expected_points(len(priors)), tolerance_for(data, case)
    with solving("Fitting", case, tolerance, work, place) as (solver, _):
        return Fit._of(fit_report(case, data, priors, solver))

"""Fitting settings to measurements, and predicting from the fit."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from gnrpy.api.arguments import case_of, gas_case
from gnrpy.api.measured import instructions_of, tables_of
from gnrpy.api.outcome import Outcome, Tables, refuse_spec
from gnrpy.api.solving import Place, solving
from gnrpy.atomic import PathLike
from gnrpy.devices.columns import POINTS
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.files.fits import write_fit
from gnrpy.fitting.gas.data import read_data
from gnrpy.fitting.gas.resistance import IN_A_RESISTANCE, RESISTANCE
from gnrpy.fitting.gas.tables import GAS, Rows, gas_rows
from gnrpy.fitting.predicted_cases import predicted_points
from gnrpy.fitting.report import FitReport
from gnrpy.inputs.case import (
    OF_TRANSISTORS,
    SETTINGS,
    Case,
    as_kind,
    has_gate,
    read_setting,
    setting_name,
)
from gnrpy.instruments.readings import SWEEPS, names_a_gate
from gnrpy.instruments.sweeps import Measurement, measurement_of
from gnrpy.plots.options import Log, Quantities, read_options
from gnrpy.running.observables import OBSERVABLES
from gnrpy.statistics.specs import Spec
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.roles import role_of
from gnrpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.fitting.run import Problem
    from gnrpy.summaries.layout import Parts

#: A case file's choice of these is for its runs, and does not bind a fit.
_OF_A_FIT = {"solver": "steady", "method": "auto", "snapshots": ()}


class Fit(FitReport, Outcome):
    """The outcome of `fit`, or of `load` on its file.

    `parameters` has a row for each fitted setting, `samples` equally weighted draws from the
    posterior, and `residuals` the data beside the model. A transistor also has `quoted` and
    `mobilities`.
    """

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

    def _write(self, path: Path) -> None:
        write_fit(self, path)

    def _tables(self) -> tuple[Tables, list[str]]:
        names = ("parameters", "samples", "residuals", "quoted", "mobilities")
        return {n: its.clone for n in names if (its := getattr(self, n)) is not None}, ["name"]

    def summary(self, spec: Spec = (), *, details: bool = False) -> str:
        """What the command prints. The `details` of a transistor are its reading and its tables."""
        from gnrpy.summaries.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH, details))

    def _parts(self, spec: Spec, width: int, details: bool = False) -> "Parts":
        from gnrpy.summaries.fits import fit_summary
        from gnrpy.summaries.transistor_fits import transistor_fit_summary

        refuse_spec(spec, self)
        return (
            transistor_fit_summary(self, width, details)
            if self.is_transistor
            else fit_summary(self, width)
        )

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
    from gnrpy.fitting.gas.prediction import expected_points, predict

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
    from gnrpy.fitting.sweeps.prediction import predict_curves, predicted_devices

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
    columns: Mapping[str, object] | None = None,
    length: object = None,
    noise: object = None,
    sheet: str | int | None = None,
    sweep: object = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    reading: PathLike | None = None,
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
    a measurement, such as "3%". Without it or a column of errors, it is inferred. `reading` is a
    file that `gnrpy read` saved.
    """
    from gnrpy.fitting.run import findings_of
    from gnrpy.fitting.sweeps.data import chosen_sweeps
    from gnrpy.fitting.sweeps.problem import problem_of

    place, (chosen, given) = Place(threads, executor, progress), fit_case(case, settings)
    settled = settled_in(chosen, given)
    instructions = instructions_of(columns, sheet, gate_voltage, drain_voltage, reading, settled)
    tables, is_transistor = tables_to_fit(table, instructions, chosen, sweep is not None)
    if is_transistor:
        chosen, given = fit_case(
            case, settings if length is None else settings | {"length": length}
        )
        measurement = measurement_of(tables, instructions)
        problem: Problem = problem_of(
            measurement, chosen_sweeps(measurement, sweep), chosen, given, noise
        )
    else:
        given = {setting_name(key) for key in settings}
        problem = _gas_problem(gas_rows(tables, instructions), chosen, given, length, noise)
    with solving("Fitting", problem.case, problem.tolerance, 1, place, rest=1) as (solver, advance):
        outcome = Fit._of(findings_of(problem, solver, advance).report())
    warn_of(outcome.warnings)
    return outcome


def fit_case(case: Case | PathLike | None, settings: dict[str, object]) -> tuple[Case, set[str]]:
    """And the names of the settings that were given beside the case."""
    given = {setting_name(key): value for key, value in settings.items() if value is not None}
    if read_setting("solver", given.get("solver", "steady")) != "steady":
        raise InputError(f"solver = {shown(given['solver'])}: a fit uses steady. Leave solver out.")
    chosen = case_of(case, {k: v for k, v in _OF_A_FIT.items() if k not in given} | settings)
    return as_kind(Case, chosen), set(given)


def settled_in(case: Case, given: set[str]) -> set[str]:
    """The conditions that the user gave, so that a file's remarks on them do not count."""
    return {"temperature"} & {*given, *case.uncertain}


def tables_to_fit(
    table: object, instructions: Instructions, case: Case, has_sweep: bool
) -> tuple[list[Table], bool]:
    """And whether the transistor fits them, rather than the uniform gas.

    Priors without a gate among the settings ask for the gas, which leaves a gate's column unused.
    """
    gated = has_gate(case)
    named = [(role_of(key, SWEEPS) or [""])[0] for key in instructions.columns]
    if has_sweep or instructions.held or "gate_voltage" in named or (gated and not case.uncertain):
        return tables_of(table, SWEEPS, instructions), True
    if case.uncertain and not gated:
        return tables_of(table, GAS, instructions), False
    units, measured = {**GAS.units, **SWEEPS.units}, (*GAS.measured, *SWEEPS.measured)
    tables = tables_of(table, replace(SWEEPS, units=units, measured=measured), instructions)
    return tables, any(map(names_a_gate, tables))


def read_for_a_fit(table: object, instructions: Instructions) -> Measurement | Rows:
    """Sweeps, unless the table has no gate and has a quantity that only the uniform gas has."""
    tables, is_transistor = tables_to_fit(table, instructions, Case(), has_sweep=False)
    titles = [*instructions.columns, *(column.full_title for column in tables[0].columns)]
    only_gas = [title for title in titles if role_of(title, GAS) and not role_of(title, SWEEPS)]
    if only_gas and not is_transistor:
        return gas_rows(tables, instructions)
    return measurement_of(tables, instructions)


def _gas_problem(
    table: Rows, case: Case, given: set[str], length: object, noise: object
) -> "Problem":
    from gnrpy.fitting.gas.problem import GasProblem
    from gnrpy.fitting.priors import priors_of

    priors_of(case)
    if RESISTANCE in table.columns:
        case = case if length is None else case.replace(length=length)
        given, length = given if length is None else given | {"length"}, None
        unused = [n for n in OF_TRANSISTORS if n in case.uncertain and n not in IN_A_RESISTANCE]
        case = case.replace(**{name: SETTINGS[name].default for name in unused})
    else:
        case = gas_case(case, given)
    priors_of(case)
    return GasProblem(case, read_data(table, case, given, length, noise))

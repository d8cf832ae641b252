"""Fitting settings to measurements, and predicting from the fit."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Self

import polars as pl

from gnrpy.api.arguments import gas_case_of, table_of
from gnrpy.api.display import Displayed
from gnrpy.api.solving import Place, solving
from gnrpy.atomic import PathLike, as_path, check_parquet_name, check_writable
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.files.export import Columns, export
from gnrpy.files.fits import write_fit
from gnrpy.fitting.conditions import predicted_points
from gnrpy.fitting.data import read_data
from gnrpy.fitting.report import FitReport
from gnrpy.inputs.case import Case, as_kind, read_setting, setting_name
from gnrpy.plots.options import Log, Quantities, read_options
from gnrpy.statistics.specs import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.summaries.layout import Parts

#: A case file's choice of these is for its runs, and does not bind a fit.
_OF_A_FIT = {"solver": "steady", "method": "auto", "snapshots": ()}


class Fit(FitReport, Displayed):
    """The outcome of `fit`, or of `load` on its file.

    `parameters` has a row for each fitted setting, `samples` equally weighted draws from the
    posterior, and `residuals` the data beside the model.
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

        X_std and the quantiles come from the parameters alone, without the noise of a measurement.
        """
        from gnrpy.fitting.prediction import expected_points, predict

        cases, columns, doubts = predicted_points(self, vary, settings)
        case, work = cases[0], len(cases) * expected_points(len(self.case.uncertain))
        place = Place(threads, executor, progress)
        with solving("Predicting", case, case.tolerance, work, place) as (solver, _):
            table, later = predict(self, cases, case.quantiles, solver)
        warn_of(doubts + later)
        return pl.DataFrame([*columns, *table.drop([c.name for c in columns], strict=False)])

    def save(self, path: PathLike) -> Path:
        """Writes one Parquet file, whose table is `samples`. An earlier file is replaced."""
        path = as_path(path, "path")
        check_parquet_name(path)
        check_writable(path, replace=True)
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
        """Writes "parameters", "samples" or "residuals" as CSV."""
        names = ("parameters", "samples", "residuals")
        tables = {name: getattr(self, name).clone for name in names}
        return export(tables, table, self.units, path, columns, decimal_comma, keys=["name"])

    def summary(self) -> str:
        """The table that the command prints."""
        from gnrpy.summaries.layout import WIDTH, as_text

        return as_text(self._parts((), WIDTH))

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.summaries.fits import fit_summary

        return fit_summary(self)

    def plot(
        self, *, quantities: Quantities = None, log: Log = None, size: str = "page"
    ) -> "Figure":
        """Draws the data with the fitted band, the residuals, and each posterior with its prior."""
        from gnrpy.plots.fits import fit_figure

        return fit_figure(self, read_options(quantities, log, size))

    def __repr__(self) -> str:
        rows = self.parameters.select("name", "mean", "std").iter_rows()
        return f"<Fit of {', '.join(f'{n} = {mean:.4g} ± {std:.2g}' for n, mean, std in rows)}>"


def fit(
    table: object,
    case: Case | PathLike | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    length: object = None,
    noise: object = None,
    sheet: str | int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Fit:
    """Infers the settings that are given as distributions from a table: a file or a DataFrame.

    Its columns are named like settings and like steady observables, and `columns` maps such names
    to other headers. A `length` turns a voltage into the field. `noise` is the standard error of a
    measurement, such as "3%". Without it or a column of errors, a relative noise is inferred.
    """
    from gnrpy.fitting.inference import expected_points
    from gnrpy.fitting.run import check_fittable, fit_report, priors_of, tolerance_for

    given = {setting_name(key): value for key, value in settings.items()}
    if read_setting("solver", given.get("solver", "steady")) != "steady":
        raise InputError(f"solver = {shown(given['solver'])}: a fit uses steady. Leave solver out.")
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns = {shown(columns)} is not a mapping like {{"current": "Id"}}.')
    chosen = gas_case_of(case, {k: v for k, v in _OF_A_FIT.items() if k not in given} | settings)
    chosen = as_kind(Case, chosen)
    priors, mapped = priors_of(chosen), columns or {}
    read = table_of(table, "table", map(str, mapped.values()), sheet)
    data = read_data(read, chosen, given, mapped, length, noise)
    check_fittable(data, priors)
    work, tolerance = len(data.cases) * expected_points(len(priors)), tolerance_for(data, chosen)
    place = Place(threads, executor, progress)
    with solving("Fitting", chosen, tolerance, work, place) as (solver, _):
        outcome = Fit._of(fit_report(chosen, data, priors, solver))
    warn_of(outcome.warnings)
    return outcome

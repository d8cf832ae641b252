"""The result of a run."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Self

import polars as pl

from gnrpy.api.display import Displayed
from gnrpy.atomic import PathLike, parquet_path
from gnrpy.errors import InputError, warn_of
from gnrpy.files.export import Columns, export
from gnrpy.files.results import write_result
from gnrpy.inputs.kinds import read_count
from gnrpy.plots.options import Log, Quantities, read_options
from gnrpy.statistics.report import Report
from gnrpy.statistics.specs import Spec, read_spec
from gnrpy.statistics.surrogate import MOST_POINTS, Surrogate
from gnrpy.statistics.yields import Share, share_doubts, share_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.summaries.layout import Parts


class Result(Report, Displayed):
    """The outcome of `simulate`, `resume` or `load`.

    `moments` has a row for each recorded time, `steady` one row of settled averages, and
    `distribution` the snapshots of f(k). `case`, `units`, `diagnostics` and `warnings` describe
    the run, and `particles` holds the final wave-vectors if they were kept.
    """

    @classmethod
    def _of(cls, report: Report) -> Self:
        return cls(**vars(report))

    def save(self, path: PathLike) -> Path:
        """Writes one Parquet file, and any snapshots beside it. An earlier file is replaced."""
        path = parquet_path(path)
        write_result(self, path)
        return path

    def export(
        self,
        path: PathLike,
        table: str | None = None,
        *,
        columns: Columns = None,
        decimal_comma: bool = False,
    ) -> Path:
        """Writes "moments", "steady" or "distribution" as CSV: by default the first with rows.

        `columns` picks some by name, where * stands for any text. `decimal_comma` writes those, and
        semicolons between the cells.
        """
        tables = {"moments": self.moments, "steady": self.steady, "distribution": self.distribution}
        filled = {name: table.clone for name, table in tables.items() if len(table)}
        return export(filled, table, self.units, path, columns, decimal_comma)

    def summary(self, spec: Spec = ()) -> str:
        """The table that the command prints, with the yield if there is a `spec`."""
        from gnrpy.summaries.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH))

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.summaries.runs import run_summary

        return run_summary(self, read_spec(spec, self.case) if spec else [], width)

    def plot(
        self,
        kind: str = "all",
        *,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
        spec: Spec = (),
    ) -> "Figure":
        """Draws "moments" over time, "snapshots" of f(k), "sobol" indices, or "all" of those.

        A "histogram" shows how the devices scatter, with the limits of any `spec`. `log` names the
        logarithmic axes, as in "x,y", and `size` is "page" or "column".
        """
        from gnrpy.plots.runs import run_figure

        conditions = read_spec(spec, self.case) if spec else []
        options = read_options(quantities, log, size, self.case.uncertain)
        return run_figure(self, kind, options, conditions)

    def at(self, /, **inputs: object) -> pl.DataFrame:
        """The moments over time at one value of each uncertain input, without a new run."""
        surrogate = Surrogate(self, "at()")
        if self.moments.is_empty():
            raise InputError(
                'at() gives a history, and solver = "steady" has none. Use steady_at().'
            )
        point, doubts = surrogate.read_points(inputs)
        if any(len(values) > 1 for values in point.values()):
            raise InputError("at() takes one value of each input. For lists, use steady_at().")
        warn_of(doubts)
        return surrogate.history(point)

    def steady_at(self, /, **inputs: object) -> pl.DataFrame:
        """The steady observables at a value or a list of each uncertain input, a row for each."""
        surrogate = Surrogate(self, "steady_at()")
        points, doubts = surrogate.read_points(inputs)
        warn_of(doubts + surrogate.doubts(surrogate.names))
        return surrogate.table(points)

    def draw(self, count: int = 1000, seed: int | None = 1) -> pl.DataFrame:
        """The inputs and the steady observables of `count` random devices, without a new run."""
        surrogate, count = Surrogate(self, "draw()"), read_count(count, "count", 1, MOST_POINTS)
        inputs = surrogate.draw(
            count, None if seed is None else read_count(seed, "seed", 0, 2**64 - 1)
        )
        warn_of(surrogate.doubts(surrogate.names))
        return surrogate.table(inputs)

    def probability(self, *conditions: Spec) -> Share:
        """The share of devices that meet all conditions, such as "current > 8 µA".

        It is a float. Its `low` and `high` give the range that the errors of the run allow.
        """
        lists = (
            c if isinstance(c, Iterable) and not isinstance(c, str) else [c] for c in conditions
        )
        spec = read_spec([text for texts in lists for text in texts], self.case)
        surrogate = Surrogate(self, "probability()")
        share = share_of(self, spec)
        warn_of(
            surrogate.doubts([condition.name for condition in spec])
            + share_doubts(share, spec, self)
        )
        return share

    def __repr__(self) -> str:
        steady, state = self.steady.row(0, named=True), "partial, " if self.partial else ""
        values = "no steady state"
        if steady["energy"] is not None:
            values = "steady energy {energy:.5g} eV and velocity_x {velocity_x:.4g} m/s"
            values = values.format_map(steady)
        return f"<Result of {self.case!r}: {state}{len(self.moments)} rows, {values}>"

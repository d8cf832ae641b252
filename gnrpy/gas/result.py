"""The result of a run."""

from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from gnrpy.core.figures.options import Log, Quantities, read_options
from gnrpy.core.inputs.case import to_json
from gnrpy.core.inputs.kinds import read_count
from gnrpy.core.results.outcome import Outcome, Tables, flattened, yield_as_json
from gnrpy.errors import InputError, warn_of
from gnrpy.gas.file import write_result
from gnrpy.gas.statistics.report import Report
from gnrpy.gas.statistics.surrogate import MOST_POINTS, Surrogate
from gnrpy.gas.statistics.yields import share_of, share_warnings
from gnrpy.uncertainty.specs import Spec, read_spec
from gnrpy.uncertainty.yields import Share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


class Result(Report, Outcome):
    """The outcome of `simulate`, `resume` or `load`.

    `moments` has a row for each recorded time, `steady` one row of steady-state means, and
    `distribution` the snapshots of f(k). `case`, `units`, `diagnostics` and `warnings` describe
    the run, and `particles` holds the final wave-vectors if they were kept.
    """

    def _write(self, path: Path) -> None:
        write_result(self, path)

    def _tables(self) -> tuple[Tables, list[str]]:
        tables = {"moments": self.moments, "steady": self.steady, "distribution": self.distribution}
        return {name: table.clone for name, table in tables.items() if len(table)}, []

    def _as_json(self, spec: Spec) -> dict[str, object]:
        row = {key: to_json(value) for key, value in self.steady.row(0, named=True).items()}
        conditions = read_spec(spec, self.case) if spec else []
        return row | yield_as_json(conditions, share_of(self, conditions)) if spec else row

    def _spec_warnings(self, spec: Spec) -> list[str]:
        conditions = read_spec(spec, self.case)
        return share_warnings(share_of(self, conditions), conditions, self)

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.gas.summary import run_summary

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
        from gnrpy.gas.figures.runs import run_figure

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
        point, warnings = surrogate.read_points(inputs)
        if any(len(values) > 1 for values in point.values()):
            raise InputError("at() takes one value of each input. For lists, use steady_at().")
        warn_of(warnings)
        return surrogate.history(point)

    def steady_at(self, /, **inputs: object) -> pl.DataFrame:
        """The steady observables at a value or a list of each uncertain input, a row for each."""
        surrogate = Surrogate(self, "steady_at()")
        points, warnings = surrogate.read_points(inputs)
        warn_of(warnings + surrogate.warnings(surrogate.names))
        return surrogate.table(points)

    def draw(self, count: int = 1000, seed: int | None = 1) -> pl.DataFrame:
        """The inputs and the steady observables of `count` random devices, without a new run."""
        surrogate, count = Surrogate(self, "draw()"), read_count(count, "count", 1, MOST_POINTS)
        inputs = surrogate.draw(
            count, None if seed is None else read_count(seed, "seed", 0, 2**64 - 1)
        )
        warn_of(surrogate.warnings(surrogate.names))
        return surrogate.table(inputs)

    def probability(self, *conditions: Spec) -> Share:
        """The share of devices that meet all conditions, such as "current > 8 µA".

        It is a float. Its `low` and `high` give the range that the errors of the run allow.
        """
        spec = read_spec(flattened(conditions), self.case)
        surrogate = Surrogate(self, "probability()")
        share = share_of(self, spec)
        warn_of(
            surrogate.warnings([condition.name for condition in spec])
            + share_warnings(share, spec, self)
        )
        return share

    def __repr__(self) -> str:
        steady, state = self.steady.row(0, named=True), "partial, " if self.partial else ""
        values = "no steady state"
        if steady["energy"] is not None:
            values = "steady energy {energy:.5g} eV and velocity_x {velocity_x:.4g} m/s"
            values = values.format_map(steady)
        return f"<Result of {self.case!r}: {state}{len(self.moments)} rows, {values}>"

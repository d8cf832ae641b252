"""The curves of a transistor."""

from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from gnrpy.api.arguments import case_of
from gnrpy.api.display import Displayed
from gnrpy.api.solving import Place, solving
from gnrpy.atomic import PathLike, parquet_path
from gnrpy.chaos.population import Population
from gnrpy.devices import yields
from gnrpy.devices.biases import Biases, read_voltages
from gnrpy.devices.report import CurvesReport
from gnrpy.devices.run import MOST_OPERATIONS, check_affordable, curves_of, expected_solves
from gnrpy.devices.settings import transistor_case
from gnrpy.errors import InputError, warn_of
from gnrpy.files.curves import write_curves
from gnrpy.files.export import Columns, export
from gnrpy.inputs.case import Case, setting_name
from gnrpy.inputs.kinds import read_count
from gnrpy.plots.options import Log, Quantities
from gnrpy.statistics.specs import Spec
from gnrpy.statistics.yields import Share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.summaries.layout import Parts


class Curves(CurvesReport, Displayed):
    """The outcome of `transistor`, or of `load` on its file.

    `points` has a row for each bias, the gate changing fastest, and `metrics` one for each drain
    voltage.
    """

    @classmethod
    def _of(cls, report: CurvesReport) -> Self:
        return cls(**vars(report))

    def probability(self, *conditions: Spec, drain_voltage: object = None) -> Share:
        """The share of devices whose metrics meet all conditions, such as "on_off_ratio > 1e3".

        It is a float. Its `low` and `high` give the range that the errors of the run allow.
        """
        lists = (
            c if isinstance(c, Iterable) and not isinstance(c, str) else [c] for c in conditions
        )
        spec = yields.read_metric_spec([text for texts in lists for text in texts], self.case)
        place, *others = yields.drain_places(self, drain_voltage)
        if others:
            known = yields.listed(self.drain_voltages)
            raise InputError(
                f"A spec is for one drain voltage. Give drain_voltage: one of {known}."
            )
        share = yields.share_at(self, spec, place)
        warn_of(yields.share_doubts(self, spec, share))
        return share

    def draw(
        self, count: int = 1000, seed: int | None = 1, *, drain_voltage: object = None
    ) -> pl.DataFrame:
        """The inputs and the metrics of `count` random devices, a row for each drain voltage."""
        if not self.case.uncertain:
            raise InputError("draw() needs uncertain inputs. Give a setting a distribution.")
        places, population = yields.drain_places(self, drain_voltage), Population(self.case)
        most = max(MOST_OPERATIONS // (len(self.gate_voltages) * len(places)), 1)
        count = read_count(count, "count", 1, most)
        seed = None if seed is None else read_count(seed, "seed", 0, 2**64 - 1)
        inputs = population.at_shares(
            np.random.default_rng(seed).random((count, len(population.groups)))
        )
        columns = {name: np.repeat(values, len(places)) for name, values in inputs.items()}
        columns["drain_voltage"] = np.tile(self.drain_voltages[places], count)
        metrics = yields.metrics_at(self, inputs, places)
        return pl.DataFrame(columns | {n: x.ravel() for n, x in metrics.items()}, nan_to_null=True)

    def save(self, path: PathLike) -> Path:
        """Writes one Parquet file, whose table is `points`. An earlier file is replaced."""
        path = parquet_path(path)
        write_curves(self, path)
        return path

    def export(
        self,
        path: PathLike,
        table: str | None = None,
        *,
        columns: Columns = None,
        decimal_comma: bool = False,
    ) -> Path:
        """Writes "points" or "metrics" as CSV. The voltages stay beside any `columns`."""
        tables = {"points": self.points.clone, "metrics": self.metrics.clone}
        keys = ["gate_voltage", "drain_voltage"]
        return export(tables, table, self.units, path, columns, decimal_comma, keys)

    def summary(self, spec: Spec = ()) -> str:
        """The table that the command prints, with the yield if there is a `spec`."""
        from gnrpy.summaries.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH))

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.summaries.curves import curves_summary

        return curves_summary(self, yields.read_metric_spec(spec, self.case) if spec else [], width)

    def plot(
        self,
        kind: str = "all",
        *,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
        spec: Spec = (),
        drain_voltage: object = None,
    ) -> "Figure":
        """Draws "transfer" curves, "output" curves, "sobol" indices, or "all" that there are.

        A "histogram" shows how the metrics scatter, with the limits of any `spec`. It and the
        indices are at one `drain_voltage`: by default the last.
        """
        from gnrpy.plots.curves import curves_figure

        conditions = yields.read_metric_spec(spec, self.case) if spec else []
        place = yields.drain_places(self, drain_voltage)[-1]
        return curves_figure(self, kind, (quantities, log, size), conditions, place)

    def __repr__(self) -> str:
        voltages = f"{len(self.gate_voltages)} gate and {len(self.drain_voltages)} drain voltages"
        return f"<Curves of {self.case!r}: {voltages}>"


def transistor(
    case: Case | PathLike | None = None,
    *,
    gate_voltage: object = None,
    drain_voltage: object = None,
    joint: object = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **settings: object,
) -> Curves:
    """The current of a long channel under a gate, at each pair of the voltages.

    A voltage is a number, a list, or text like "-30:70:201". The case needs a `length`, and
    `oxide_thickness` or `gate_capacitance`. `joint` is a table of devices, or a fit.
    """
    gates, drains = read_voltages(gate_voltage, drain_voltage)
    chosen, biases = device_of(case, settings, joint), Biases.product(gates, drains)
    check_affordable(chosen, biases)
    work, place = expected_solves(chosen, biases), Place(threads, executor, progress)
    rest = 0.6 if chosen.uncertain or len(biases) > 20_000 else 0.05
    with solving("Transistor", chosen, chosen.tolerance, work, place, rest) as (solver, advance):
        curves = Curves._of(curves_of(chosen, gates, drains, solver, advance))
    warn_of(curves.warnings)
    return curves


def device_of(case: Case | PathLike | None, settings: dict[str, object], joint: object) -> Case:
    chosen = case_of(case, settings, joint)
    return transistor_case(chosen, {setting_name(k) for k, x in settings.items() if x is not None})

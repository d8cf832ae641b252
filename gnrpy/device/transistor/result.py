"""`Curves`, the result of a transistor, and its file."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.atomic import PathLike, as_path, check_writable, write_bytes
from gnrpy.core.arrays import Array
from gnrpy.core.figures.options import Log, Quantities
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.outcome import Outcome, Spec, Tables, as_stored
from gnrpy.core.results.parquet import Stored, encode, reading
from gnrpy.device.biases import VOLTAGES
from gnrpy.device.columns import units_of
from gnrpy.device.earlier import device_as_run, facts_as_run, stored_table
from gnrpy.device.mobility.gas_table import GasTable
from gnrpy.device.settings import SET_BY_VOLTAGES
from gnrpy.device.spreads import drawn_inputs
from gnrpy.device.transistor import yields
from gnrpy.errors import Coded, InputError, warn_of
from gnrpy.uncertainty.population import count_of
from gnrpy.uncertainty.specs import flattened
from gnrpy.uncertainty.yields import Share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Outcome):
    """The outcome of `transistor`, or of `load` on its file.

    `points` has a row for each bias, the gate changing fastest, and `metrics` one for each drain
    voltage.
    """

    case: Case
    points: pl.DataFrame
    metrics: pl.DataFrame
    warnings: list[Coded]
    diagnostics: dict[str, Any]
    #: The table of heating by the field. With it, further devices need no new steady solves.
    table: GasTable | None
    version: str = _core.VERSION
    #: By the index of a drain voltage: the metrics of the devices behind the statistics.
    counted: dict[int, dict[str, Array]] = field(default_factory=dict)

    @property
    def drain_voltages(self) -> Array:
        return np.array(self.metrics["drain_voltage"])

    @property
    def gate_voltages(self) -> Array:
        return np.array(self.points["gate_voltage"][: len(self.points) // len(self.metrics)])

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `points` and `metrics`."""
        return units_of(self.points.columns + self.metrics.columns)

    def probability(self, *conditions: Spec, drain_voltage: object = None) -> Share:
        """The share of devices whose metrics meet all conditions, such as "on_off_ratio > 1e3".

        It is a float. Its `low` and `high` give the range that the errors of the run allow.
        """
        spec = yields.read_metric_spec(flattened(conditions), self.case)
        index, *others = yields.drain_indices(self, drain_voltage)
        if others:
            known = yields.listed(self.drain_voltages)
            raise InputError(
                f"A spec is for one drain voltage. Give drain_voltage: one of {known}."
            )
        share = yields.share_at(self, spec, index)
        warn_of(yields.share_warnings(self, spec, share))
        return share

    def draw(
        self, count: int = 1000, seed: int | None = 1, *, drain_voltage: object = None
    ) -> pl.DataFrame:
        """The inputs and the metrics of `count` random devices, a row for each drain voltage."""
        indices = yields.drain_indices(self, drain_voltage)
        inputs = drawn_inputs(self.case, count, seed, len(self.gate_voltages) * len(indices))
        columns = {name: np.repeat(values, len(indices)) for name, values in inputs.items()}
        columns["drain_voltage"] = np.tile(self.drain_voltages[indices], count_of(inputs))
        metrics = yields.metrics_at(self, inputs, indices)
        return pl.DataFrame(columns | {n: x.ravel() for n, x in metrics.items()}, nan_to_null=True)

    def to_spice(
        self,
        path: PathLike,
        name: str = "gfet",
        devices: int | None = None,
        *,
        seed: int | None = 1,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Path:
        """Writes an ngspice subcircuit for this range of voltages, with either sign of V_d.

        With uncertain inputs, device 0 has their medians. The others, 100 unless `devices` is
        given, are those of `draw(devices, seed)`. An earlier file is replaced.
        """
        from gnrpy.device.circuit.spice import library_text

        check_writable(path := as_path(path, "path"), replace=True)
        write_bytes(path, library_text(self, name, devices, seed, threads, executor, progress))
        return path

    @classmethod
    def _read(cls, stored: Stored) -> Self:
        path, points, metadata = stored
        with reading(path):
            facts: dict[str, Any] = as_stored(stored) | {"diagnostics": facts_as_run(metadata)}
            stored_metrics = metadata["metrics"]
            metrics = pl.DataFrame(stored_metrics, dict.fromkeys(stored_metrics, pl.Float64))
            case, table = device_as_run(metadata), stored_table(metadata)
            return cls(case, points, metrics, table=table, **facts)

    def _write(self, path: Path) -> None:
        metadata = self._metadata() | {
            "metrics": self.metrics.to_dict(as_series=False),
            "table": self.table.to_dict() if self.table else None,
        }
        write_bytes(path, encode(self.points, "transistor", metadata))

    def _settings(self, details: bool) -> "Parts":
        from gnrpy.core.results.layout import settings_summary

        return settings_summary(self.case, unused=SET_BY_VOLTAGES, details=details)

    def _tables(self) -> tuple[Tables, tuple[str, ...]]:
        return {"points": self.points.clone, "metrics": self.metrics.clone}, VOLTAGES

    def _as_json(self, spec: Spec) -> object:
        rows = self.metrics.to_dicts()
        for index, row in enumerate(rows if spec else []):
            conditions = yields.read_metric_spec(spec, self.case)
            row |= yields.share_at(self, conditions, index).as_json(conditions)
        return {"points": self.points.to_dicts(), "metrics": rows}

    def _spec_warnings(self, spec: Spec) -> list[Coded]:
        conditions = yields.read_metric_spec(spec, self.case)
        share = yields.share_at(self, conditions, len(self.metrics) - 1)
        return yields.share_warnings(self, conditions, share)

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.device.summary import curves_summary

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
        from gnrpy.device.figures import curves_figure

        conditions = yields.read_metric_spec(spec, self.case) if spec else []
        index = yields.drain_indices(self, drain_voltage)[-1]
        return curves_figure(self, kind, (quantities, log, size), conditions, index)

    def __repr__(self) -> str:
        voltages = f"{len(self.gate_voltages)} gate and {len(self.drain_voltages)} drain voltages"
        return f"<Curves of {self.case!r}: {voltages}>"

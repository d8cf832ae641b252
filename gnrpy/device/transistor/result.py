"""`Curves`, the result of a transistor: its file, and the metrics and yields of single devices."""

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
from gnrpy.device.biases import VOLTAGES, Biases, read_values
from gnrpy.device.columns import METRICS, metrics_of, units_of
from gnrpy.device.earlier import device_as_run, facts_as_run, stored_table
from gnrpy.device.mobility.gas import Gas
from gnrpy.device.mobility.gas_table import GasTable
from gnrpy.device.mobility.linear_gas import Numerics
from gnrpy.device.settings import SET_BY_VOLTAGES, devices_at, is_driven
from gnrpy.device.spreads import are_all, drawn_inputs, standing_for_all
from gnrpy.device.transistor.channel import Channels, drain_blocks
from gnrpy.errors import Coded, InputError, shown, warn_of
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.population import Inputs, Population, count_of
from gnrpy.uncertainty.specs import Condition, flattened, read_conditions
from gnrpy.uncertainty.yields import Share, bare_limit, counted_share, with_counting_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts
_METRIC_UNITS = {name: metric.unit for name, metric in METRICS.items()}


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
        spec = read_metric_spec(flattened(conditions), self.case)
        index, *others = _drain_indices(self, drain_voltage)
        if others:
            known = _listed(self.drain_voltages)
            raise InputError(
                f"A spec is for one drain voltage. Give drain_voltage: one of {known}."
            )
        share = share_at(self, spec, index)
        warn_of(_share_warnings(self, spec, share))
        return share

    def draw(
        self, count: int = 1000, seed: int | None = 1, *, drain_voltage: object = None
    ) -> pl.DataFrame:
        """The inputs and the metrics of `count` random devices, a row for each drain voltage."""
        indices = _drain_indices(self, drain_voltage)
        inputs = drawn_inputs(self.case, count, seed, len(self.gate_voltages) * len(indices))
        columns = {name: np.repeat(values, len(indices)) for name, values in inputs.items()}
        columns["drain_voltage"] = np.tile(self.drain_voltages[indices], count_of(inputs))
        metrics = _metrics_at(self, inputs, indices)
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
        how = {"threads": threads, "executor": executor, "progress": progress}
        write_bytes(path, library_text(self, name, devices, seed, **how))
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
            conditions = read_metric_spec(spec, self.case)
            row |= share_at(self, conditions, index).as_json(conditions)
        return {"points": self.points.to_dicts(), "metrics": rows}

    def _spec_warnings(self, spec: Spec) -> list[Coded]:
        conditions = read_metric_spec(spec, self.case)
        share = share_at(self, conditions, len(self.metrics) - 1)
        return _share_warnings(self, conditions, share)

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.device.summary import curves_summary

        return curves_summary(self, read_metric_spec(spec, self.case) if spec else [], width)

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

        conditions = read_metric_spec(spec, self.case) if spec else []
        index = _drain_indices(self, drain_voltage)[-1]
        return curves_figure(self, kind, (quantities, log, size), conditions, index)

    def __repr__(self) -> str:
        voltages = f"{len(self.gate_voltages)} gate and {len(self.drain_voltages)} drain voltages"
        return f"<Curves of {self.case!r}: {voltages}>"


def read_metric_spec(spec: Spec, case: Case) -> list[Condition]:
    return read_conditions(spec, case, _METRIC_UNITS.__getitem__, _METRIC_UNITS)


def _drain_indices(curves: Curves, given: object) -> list[int]:
    """The indices of the `given` drain voltages among those that were run, or of all."""
    known = curves.drain_voltages
    if given is None:
        return list(range(len(known)))
    wanted = read_values("drain_voltage", given)
    indices = np.abs(wanted[:, None] - known).argmin(axis=1)
    if not np.allclose(known[indices], wanted, rtol=1e-6, atol=1e-12):
        raise InputError(
            f"drain_voltage = {shown(given)} was not run. Use one of {_listed(known)}."
        )
    return [int(index) for index in indices]


def _listed(voltages: Array) -> str:
    more = ", ..." if len(voltages) > 12 else ""
    return f"{', '.join(f'{voltage:g}' for voltage in voltages[:12])}{more} V"


def _metrics_at(curves: Curves, inputs: Inputs, indices: list[int]) -> dict[str, Array]:
    """The metrics of some devices, by device and by the drain voltages with these indices."""
    from gnrpy.device.transistor.run import refined_table

    case, gates, drains = curves.case, curves.gate_voltages, curves.drain_voltages
    devices, biases = devices_at(case, inputs), Biases.product(gates, drains)
    temperatures, between = (curves.diagnostics[n] for n in ("temperatures", "metrics_between"))
    with solving("Drawing", case, case.tolerance, 1, Execution(None, None, False)) as (solver, _):
        gas = Gas.of(case, biases, Numerics.of(solver), curves.table)
        if curves.table is None and is_driven(case, biases):
            refinement = refined_table(case, biases, solver)
            gas, temperatures = refinement.gas, refinement.temperatures
        parts = []
        for some in drain_blocks(count_of(devices), 1, drains[indices]):
            channels = Channels(gas, devices, Biases.starts(gates, some), temperatures)
            _, extremes = channels.operate_and_search(solver.pool, solver.stop, between=between)
            parts.append(metrics_of(extremes, devices, some))
    return {name: np.hstack([part[name] for part in parts]) for name in METRICS}


def counted_devices(curves: Curves, index: int) -> tuple[dict[str, Array], Array]:
    """The inputs and metrics of the devices that represent the population, and their weights."""
    devices = standing_for_all(curves.case)
    if index not in curves.counted:
        metrics = _metrics_at(curves, devices.inputs, [index])
        curves.counted[index] = {name: values[:, 0] for name, values in metrics.items()}
    return devices.inputs | curves.counted[index], devices.weights


def share_at(curves: Curves, conditions: list[Condition], index: int) -> Share:
    (values, weights), error = counted_devices(curves, index), curves.diagnostics["relative_error"]
    errors = {
        name: np.abs(column) * error * (METRICS[name].error if name in METRICS else 0)
        for name, column in values.items()
    }
    share = counted_share(conditions, values, errors, weights)
    if are_all(curves.case, standing_for_all(curves.case)):
        return share
    population = Population(curves.case)
    if len(population.groups) == 1:
        # With one uncertain input, the error is the weight of the device at the limit.
        return share.widened(float(weights.max()) * min(1.0, 40 * min(share, 1 - share)))
    return with_counting_error(share, population, len(weights))


def _share_warnings(curves: Curves, conditions: list[Condition], share: Share) -> list[Coded]:
    size = float(np.abs(curves.metrics["on_current"].to_numpy()).max())
    currents = (condition for condition in conditions if _METRIC_UNITS.get(condition.name) == "A")
    bare = [warning for condition in currents for warning in bare_limit(condition, "A", size, 1e3)]
    remedy = "Raise samples, or lower tolerance, to narrow that."
    return bare[:1] or share.doubts(conditions, remedy)

"""Solves transistor channels in Rust, from mobilities tabulated by Fermi level and field."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.running.executors import run_tasks
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task
from gnrpy.device.biases import Biases
from gnrpy.device.mobility.gas import WARMING, Gas, warmed
from gnrpy.device.mobility.gas_table import GasTable, States, gases_of
from gnrpy.device.mobility.grid import MobilityGrid
from gnrpy.device.mobility.linear_gas import LEVEL_STEP, LOWEST_SCALED_LEVEL, quintic_weights
from gnrpy.device.settings import Devices
from gnrpy.device.traps import effective_gates
from gnrpy.uncertainty.population import count_of, joined, part_of

#: The highest field, in V/µm. Where it cannot carry the current, the channel is pinched off.
HIGHEST_FIELD = 10.0
HOTTEST = PHYSICAL["temperature"].high
#: The mobility where nothing scatters, in cm²/(V·s). No ballistic mobility is over 1e-13 of it.
_UNSCATTERED = 1e30
#: The step in ln F of the grid that Rust interpolates on.
_FIELD_STEP = 0.125
_STEPS_IN_A_LENGTH = 10
#: The approximate number of biases, and of grids of mobilities, in one task.
_BIASES_IN_A_TASK, _GRIDS_IN_A_TASK = 4000, 96
#: The number of (device, bias) pairs that are held at once. Each takes about 250 bytes.
BLOCK = 300_000
#: A search for the extremes solves about this many biases.
_BIASES_IN_A_SEARCH = 50
#: The extremes that Rust finds, in its order.
EXTREMES = ("fastest", "peak", "steepest", "highest", "lowest")

#: Some fields of Rust's `Operation`, each by device and bias.
Operations = dict[str, Array]
#: What to compute: current and temperature, then also densities and charges, then also derivatives.
Wanted = Literal["current", "state", "slope"]
Found = TypeVar("Found")


def slices(count: int, size: int) -> Iterator[slice]:
    """Slices that cover `count` items, `size` at a time. A `size` below 1 counts as 1."""
    size = max(size, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def drain_blocks(devices: int, gates: int, drains: Array) -> list[Array]:
    """Splits the drain voltages, so that the memory stays bounded."""
    return [
        drains[part] for part in slices(len(drains), BLOCK // (devices * (gates + len(EXTREMES))))
    ]


@dataclass(frozen=True)
class Batch:
    """The inputs of some channels, as `bindings/transistor.rs` reads them."""

    settings: Devices
    mobilities: Array
    factors: Array
    scaled_levels: tuple[float, float]
    factor_levels: tuple[float, float]
    fields: tuple[float, float]
    warming: float
    coarseness: int
    gate_voltages: Array
    drain_voltages: Array


@dataclass(frozen=True)
class GateSweep:
    """The gate voltages over which extremes are sought, as `bindings/transistor.rs` reads them."""

    applied: Array
    effective: Array
    searched: NDArray[np.bool_]
    between: bool


class Channels:
    """Every device at every bias. `temperatures` counts the lattice temperatures to tabulate.

    If it `is_rough`, the steps in level and field are doubled, which will do for a survey.
    """

    def __init__(
        self, gas: Gas, devices: Devices, biases: Biases, temperatures: int, is_rough: bool = False
    ) -> None:
        self._coarseness = 2 if is_rough else 1
        self.devices, self.biases, self.count = devices, biases, count_of(devices)
        self._temperatures, table = temperatures, gas.table
        self._linear = [] if gas.is_ballistic else [gas.linear(n) for n in range(temperatures)]
        self._unscattered = math.log(_UNSCATTERED) if gas.is_ballistic else 0.0
        step = min((one.step for one in self._linear), default=LEVEL_STEP)
        scaled_levels = np.arange(LOWEST_SCALED_LEVEL, gas.top + step, step)
        self._level_count = len(scaled_levels)
        self._resampling = [
            quintic_weights(one.scaled_levels, scaled_levels) for one in self._linear
        ]
        fields, field_step = _field_grid(table, devices, biases, is_rough)
        self._grids_in_a_task = _GRIDS_IN_A_TASK * (1 if len(fields) > 1 else 10)
        factor_step = _factor_step(table, step)
        self._axes = (
            (scaled_levels[0], step),
            (scaled_levels[0], factor_step),
            (fields[0], field_step),
        )
        factor_levels = np.arange(scaled_levels[0], gas.top + factor_step, factor_step)
        self._grid = MobilityGrid(table, factor_levels, fields) if table else None

    def _mobilities(self, devices: Devices) -> tuple[Array, Array]:
        """The mobilities by device, temperature, carrier and level, and their factors by field too.

        If holes scatter as electrons do, one carrier stands for both.
        """
        carriers = 1 if (devices["hole_scattering_ratio"] == 1).all() else 2
        gases = [gases_of(devices, carrier) for carrier in range(carriers)]
        count, warmings = count_of(devices), WARMING ** np.arange(self._temperatures, dtype=float)
        shape = (count, self._temperatures, carriers)
        values = np.full((*shape, self._level_count), self._unscattered)
        for n, (linear, resampling) in enumerate(zip(self._linear, self._resampling, strict=True)):
            logarithms = linear.log_mobilities(warmed(joined(*gases), n))[:, 0, 0] @ resampling
            values[:, n] += logarithms.reshape(carriers, count, -1).swapaxes(0, 1)
        factors = self._grid.logarithms(gases, warmings) if self._grid else np.zeros((*shape, 1, 1))
        return np.exp(values), np.exp(factors, out=factors)

    def _batch(self, devices: slice, biases: slice) -> Batch:
        settings, chosen = part_of(self.devices, devices), self.biases[biases]
        gates = effective_gates(settings, chosen)
        mobilities, factors = self._mobilities(settings)
        return Batch(
            settings,
            mobilities,
            factors,
            *self._axes,
            WARMING,
            self._coarseness,
            gates,
            chosen.drain,
        )

    def _parts(self, searches: int = 0, least: int = 1) -> Iterator[tuple[slice, slice]]:
        """Splits the work regardless of the thread count, so that results do not depend on it."""
        cost = 1 + _BIASES_IN_A_SEARCH * searches / len(self.biases)
        each = min(len(self.biases), most := int(_BIASES_IN_A_TASK / cost))
        size = max(min(most // each, self._grids_in_a_task // self._temperatures), 1)
        size = min(size, math.ceil(self.count / least))
        for device in range(0, self.count, size):
            for bias in range(0, len(self.biases), each):
                yield slice(device, device + size), slice(bias, bias + each)

    def operate(
        self,
        pool: Executor,
        stop: Stop,
        advance: Advance = lambda _: None,
        wanted: Wanted = "slope",
    ) -> Operations:
        """Solves every channel. `advance` is called with fractions of the whole work."""
        found: Operations = {}

        def work(devices: slice, biases: slice) -> dict[str, Array]:
            return _core.operate(self._batch(devices, biases), wanted)

        def accept(part: tuple[slice, slice], columns: dict[str, Array]) -> None:
            _place(columns, found, part, (self.count, len(self.biases)))

        # A fit's batch of devices would be a single task, and leave the second thread idle.
        _run(work, accept, self._parts(least=2), pool, stop, advance)
        return found

    def operate_and_search(
        self, pool: Executor, stop: Stop, advance: Advance = lambda _: None, between: bool = True
    ) -> tuple[Operations, Operations]:
        """Solves every channel, and finds the `EXTREMES` of each sweep that the biases start.

        Those are by device, sweep and extreme. They are sought `between` the sweep's voltages, or
        else among them.
        """
        history, found, extremes = self.biases.history, Operations(), Operations()
        assert history is not None
        whole, starts = Biases.product(history.gates, np.zeros(1)), history.rows == 0
        counts = np.append(0, np.cumsum(starts))

        def work(devices: slice, biases: slice) -> list[Operations]:
            batch = self._batch(devices, biases)
            sweep = GateSweep(
                whole.gate, effective_gates(batch.settings, whole), starts[biases], between
            )
            return _core.operate_and_search(batch, sweep)

        def accept(part: tuple[slice, slice], columns: list[Operations]) -> None:
            sweeps = slice(*counts.take([part[1].start, part[1].stop], mode="clip"))
            _place(columns[0], found, part, (self.count, len(starts)))
            _place(columns[1], extremes, (part[0], sweeps), (self.count, counts[-1], len(EXTREMES)))

        _run(work, accept, self._parts(counts[-1]), pool, stop, advance)
        return found, extremes

    def visits(self, each: int, phase: float, pool: Executor, stop: Stop) -> States:
        """Importance-samples `each` gas states per device and bias, by effect on the current."""
        shape, found = (self.count, len(self.biases), each), States()

        def work(devices: slice, biases: slice) -> dict[str, Array]:
            return _core.visits(self._batch(devices, biases), each, phase + 0.3719 * devices.start)

        def accept(part: tuple[slice, slice], columns: dict[str, Array]) -> None:
            _place(columns, found, part, shape)

        _run(work, accept, self._parts(), pool, stop, lambda _: None)
        found["weight"] /= found["weight"].sum(axis=-1, keepdims=True) + 1e-300
        devices = {name: np.repeat(x, shape[1] * each) for name, x in self.devices.items()}
        states = {name: values.ravel() for name, values in found.items()}
        states["scaled_level"] = np.maximum(states["scaled_level"], LOWEST_SCALED_LEVEL)
        return gases_of(devices, states.pop("carrier")) | states


def _run(
    work: Callable[[slice, slice], Found],
    accept: Callable[[tuple[slice, slice], Found], None],
    parts: Iterable[tuple[slice, slice]],
    pool: Executor,
    stop: Stop,
    advance: Advance,
) -> None:
    parts = list(parts)
    tasks = [Task(partial(work, *p), partial(accept, p), 1 / len(parts)) for p in parts]
    run_tasks(tasks, pool, stop, advance)


def _place(
    columns: Operations, found: Operations, part: tuple[slice, slice], shape: tuple[int, ...]
) -> None:
    """Writes flat columns into their part of the arrays `found`, which have this `shape`."""
    for name, values in columns.items():
        if name not in found:
            found[name] = np.empty(shape)
        found[name][part] = values.reshape(found[name][part].shape)


def _factor_step(table: GasTable | None, finest: float) -> float:
    """The step in the scaled level for the factors of heating."""
    length = table.length_of("scaled_level") if table else math.inf
    return min(LEVEL_STEP, max(length / _STEPS_IN_A_LENGTH, finest))


def _field_grid(
    table: GasTable | None, devices: Devices, biases: Biases, is_rough: bool
) -> tuple[Array, float]:
    """The values of ln F, and their step. A single one stands for linear response."""
    if table is None:
        return np.zeros(1), _FIELD_STEP
    # The fine step resolves a peak of the velocity against field, which low biases do not reach.
    gentle = np.abs(biases.drain).max() < 0.02 * devices["length"].min()
    step = _FIELD_STEP * (2 if gentle or is_rough else 1)
    # Resolve the table's correlation length in field, which is short where a cold gas heats up.
    step = min(step, max(table.length_of("field") / _STEPS_IN_A_LENGTH, step / 6))
    count = math.ceil(math.log(HIGHEST_FIELD / (table.gentle_field / 100)) / step)
    return math.log(HIGHEST_FIELD) + step * np.arange(-count, 1), step

"""Transistors at their biases, from a table of the gas. Rust solves each channel."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from gnrpy import _core
from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import count_of, part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.gas_table import LOWEST_PLACE, GasTable, MobilityGrid, States, gases_of
from gnrpy.devices.settings import BOLTZMANN, Devices, band_edges, highest_levels
from gnrpy.inputs.case import PHYSICAL
from gnrpy.running.executors import finish, spread
from gnrpy.running.progress import Advance
from gnrpy.running.signals import Stop
from gnrpy.running.tasks import Task

#: In V/µm. Where this does not carry the current, the channel is pinched off.
HIGHEST_FIELD = 10.0
#: A heated channel is solved at temperatures that rise by this factor, up to the highest there is.
WARMING, HOTTEST = 1.1, PHYSICAL["temperature"].high
#: The steps of the grid that Rust interpolates on: in the place, and in ln F.
_PLACE_STEP, _FIELD_STEP = 0.125, 0.125
_STEPS_IN_A_LENGTH = 10
#: A task takes about so many biases, and so many grids.
_BIASES_IN_A_TASK, _GRIDS_IN_A_TASK = 4000, 24

#: Some fields of Rust's `Operation`, each by device and bias.
Operations = dict[str, Array]
#: The current and the temperature alone, or all else too, or also the slope.
Wanted = Literal["current", "state", "slope"]


@dataclass(frozen=True)
class Batch:
    """As `bindings/transistor.rs` reads it."""

    settings: Devices
    mobilities: Array
    places: tuple[float, float]
    fields: tuple[float, float]
    warming: float
    gate_voltages: Array
    drain_voltages: Array


def place_of_level(devices: Devices, level: Array | float) -> float:
    """The highest among the devices, with a little to spare."""
    above = (level - band_edges(devices)).clip(0) / (BOLTZMANN * devices["temperature"])
    return float(np.arcsinh(above.max() / _core.PLACE_SCALE + 3))


def highest_place(devices: Devices, biases: Biases) -> float:
    """That of the deepest puddle, at the last level that a sheet is built for."""
    levels = 1.7 * highest_levels(devices, biases) + 7 * devices["puddle_potential"]
    return place_of_level(devices, levels)


class Channels:
    """Every device at every bias, at up to so many `temperatures`."""

    def __init__(
        self,
        table: GasTable,
        devices: Devices,
        biases: Biases,
        temperatures: int,
        hasty: bool = False,
        field: float | None = None,
    ) -> None:
        """Given a `field` in V/µm, the response is linear, with the gas's mobility there."""
        self.devices, self.biases, self.count = devices, biases, count_of(devices)
        self._warmings = WARMING ** np.arange(temperatures, dtype=np.float64)
        top = highest_place(devices, biases)
        places = np.arange(LOWEST_PLACE, top + _PLACE_STEP, _PLACE_STEP)
        # The fine step is for the peak of a velocity that falls again, which gentle biases miss.
        gentle = np.abs(biases.drain).max() < 0.02 * devices["length"].min()
        step, fields = _FIELD_STEP * (2 if gentle else 1), np.zeros(1)
        if table.gentle_field and field is None:
            # The grid must follow the table, which is steep in a cold gas that heats.
            length = float(table.kriging.lengths[table.names.index("field")])
            step = min(step, max(length / _STEPS_IN_A_LENGTH, step / 6)) * (2.5 if hasty else 1)
            least = table.gentle_field / (20 if hasty else 100)
            count = math.ceil(math.log(HIGHEST_FIELD / least) / step)
            fields = math.log(HIGHEST_FIELD) + step * np.arange(-count, 1)
        self._grids_in_a_task = _GRIDS_IN_A_TASK * (1 if len(fields) > 1 else 2)
        self._axes = (places[0], _PLACE_STEP), (fields[0], step)
        self._grid: MobilityGrid = table.on_grid(
            places, np.exp(fields) * (1 if field is None else field)
        )

    def _batch(self, devices: slice, biases: slice) -> Batch:
        settings, its = part_of(self.devices, devices), self.biases[biases]
        mobilities = self._grid.of(settings, self._warmings)
        return Batch(settings, mobilities, *self._axes, WARMING, its.gate, its.drain)

    def _parts(self) -> Iterator[tuple[slice, slice]]:
        """They depend on the problem alone, so that the threads change no bit."""
        each = min(len(self.biases), _BIASES_IN_A_TASK)
        size = max(min(_BIASES_IN_A_TASK // each, self._grids_in_a_task // len(self._warmings)), 1)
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
        """`advance` takes shares of the whole."""
        found: Operations = {}

        def work(devices: slice, biases: slice) -> dict[str, Array]:
            return _core.operate(self._batch(devices, biases), wanted)

        def accept(part: tuple[slice, slice], columns: dict[str, Array]) -> None:
            for name, values in columns.items():
                if name not in found:
                    found[name] = np.empty((self.count, len(self.biases)))
                found[name][part] = values.reshape(found[name][part].shape)

        parts = list(self._parts())
        tasks = [Task(partial(work, *p), partial(accept, p), 1 / len(parts)) for p in parts]
        _run(tasks, pool, stop, advance)
        return found

    def visits(self, each: int, phase: float, pool: Executor, stop: Stop) -> States:
        """By device, bias and so many for `each`: states that the current rests on, weighted."""
        shape = (self.count, len(self.biases), each)
        found = {
            name: np.empty(shape) for name in ("carrier", "place", "field", "temperature", "weight")
        }

        def work(devices: slice, biases: slice) -> dict[str, Array]:
            return _core.visits(self._batch(devices, biases), each, phase + 0.3719 * devices.start)

        def accept(part: tuple[slice, slice], columns: dict[str, Array]) -> None:
            for name, values in columns.items():
                found[name][part] = values.reshape(found[name][part].shape)

        tasks = [Task(partial(work, *p), partial(accept, p), 0) for p in self._parts()]
        _run(tasks, pool, stop, lambda _: None)
        found["weight"] /= found["weight"].sum(axis=-1, keepdims=True) + 1e-300
        devices = {name: np.repeat(x, shape[1] * each) for name, x in self.devices.items()}
        states = {name: values.ravel() for name, values in found.items()}
        states["place"] = np.maximum(states["place"], LOWEST_PLACE)
        return gases_of(devices, states.pop("carrier")) | states


@dataclass(frozen=True, eq=False)
class _Tasks:
    tasks: list[Task]

    def rounds(self) -> Iterator[list[Task]]:
        yield self.tasks

    def abandon(self) -> None:
        pass


def _run(tasks: list[Task], pool: Executor, stop: Stop, advance: Advance) -> None:
    if len(tasks) > 1:
        finish(spread([_Tasks(tasks)], pool, stop, advance))
        return
    stop.check()
    tasks[0].accept(tasks[0].work())
    advance(tasks[0].size)

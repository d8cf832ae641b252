"""Adaptive refinement of the mobility table, at the states of the gas that set the currents.

Each round solves the channels with the current table, and samples the states (level, field,
temperature) along them. Each sample is a "visit". A current's error is the table's mean error over
its visits. New solves go where they lower the errors most, so only states in use are solved.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnrpy._core import correlations
from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.device.mobility.gas import WARMING, Gas
from gnrpy.device.mobility.gas_table import GasTable, States, levels_of, nodes_at
from gnrpy.device.settings import Devices
from gnrpy.device.transistor.channel import HOTTEST, Channels
from gnrpy.errors import ConvergenceError
from gnrpy.gas.model.forward import Solver
from gnrpy.uncertainty.population import count_of, joined, part_of

SOLVE_LIMIT = 1500
#: A round draws about `VISITS` states, and chooses its solves among `CANDIDATES` of them.
VISITS, CANDIDATES = 2500, 700
#: A round adds up to this share of the solves so far.
GROWTH = 0.6
#: Refinement ends only once new solves confirm the table. A round that only checks has this many.
TESTS = 4
#: Refinement ends once this many solves have failed, or have missed their tolerance.
MOST_TROUBLED = 40
#: The solver's error estimates are bounds. Kriging treats this share of each as noise.
_IRREGULAR = 0.15
#: Under this share of the table's gentle field, a state is in linear response.
_NO_FIELD = 0.03
#: Kriging's matrices for so many states stay in the processor's cache.
_STATES_AT_ONCE = 250
#: The aim holds for the mean over the devices. Any one, even far in a tail, stays within this many.
_OF_ONE_DEVICE = 2
#: The error assigned at zero field, where the factor is exactly 1. With 0, kriging is singular.
_EXACT = 1e-4


@dataclass(frozen=True)
class Survey:
    """The states that set the currents of some devices. Arrays are by device, bias and visit."""

    states: States
    #: The relative errors of the interpolation, and of the solves.
    interpolation: Array
    solving: Array
    #: The index of the solved state nearest to each state.
    nearest: NDArray[np.int64]

    @property
    def weights(self) -> Array:
        return self.states["weight"].reshape(self.nearest.shape)

    def mean(self, values: Array) -> Array:
        """The weighted mean over the visits, by device and bias."""
        return np.asarray((self.weights * values.reshape(self.nearest.shape)).sum(axis=-1))

    @property
    def errors(self) -> Array:
        return self.mean(self.interpolation + self.solving)


def _pooled(excess: Array) -> Array:
    """Errors by device and bias, as the means over the devices and over the biases judge them.

    One pair of the two has too few visits to be judged by itself.
    """
    by_device = excess.mean(axis=1, keepdims=True) / _OF_ONE_DEVICE
    return np.asarray(np.maximum(excess.mean(axis=0), by_device))


class Refinement:
    """Refines a gas's table. If there is none, only the number of temperatures can grow."""

    def __init__(self, gas: Gas, solver: Solver, limit: int | None = None) -> None:
        self.gas, self.solver, self.limit = gas, solver, limit or SOLVE_LIMIT
        #: The number of lattice temperatures, a factor `WARMING` apart, in a heated channel's grid.
        self.temperatures = 1
        #: The solved states, each with its `factor` (v/F over the low-field mobility), relative
        #: `error`, mean `energy` and `hot` (the share of the electrons beyond the band's model).
        self.solved: States = {}
        self.failures: list[str] = []
        self._failed = np.empty((0, len(gas.table.names) if gas.table else 0))
        self._troubled = self._rounds = 0
        #: By how much the last round's solves lay outside the errors that were stated for them.
        self._surprise = math.inf

    @property
    def table(self) -> GasTable:
        assert self.gas.table is not None
        return self.gas.table

    def channels(self, devices: Devices, biases: Biases, is_rough: bool = False) -> Channels:
        return Channels(self.gas, devices, biases, self.temperatures, is_rough)

    def refine(self, devices: Devices, biases: Biases, aim: float) -> None:
        """Adds solves until the interpolation's relative error meets `aim`, or up to the limit."""
        if self.gas.table is None:
            while self.allow_for_heat(devices, biases):
                pass
            return
        each = min(max(VISITS // (count_of(devices) * len(biases)), 2), 200)
        if not self.solved:
            states = self._visits(devices, biases, each)
            self._add(states, states["weight"], 6 + 2 * len(self.table.names), 1e3)
        if not self.solved:
            raise self.failure()
        while True:
            warmer = self.allow_for_heat(devices, biases)
            survey = self.survey(devices, biases, each)
            # Interpolation need not be finer than the solves themselves.
            needed = np.maximum(aim, 0.7 * survey.mean(survey.solving))
            excess = _pooled(survey.mean(survey.interpolation) / needed)
            room = self.limit - count_of(self.solved) - len(self.failures)
            if room <= 0 or self._troubled >= MOST_TROUBLED:
                return
            if excess.max() <= 1 and self._surprise <= aim:
                if warmer:
                    continue
                return
            # With these weights, a state's variance counts as its standard deviation would.
            importance = (
                np.where(excess >= min(0.7, excess.max() / 2), excess, 0)[..., None]
                / needed[..., None]
            )
            importance = importance * survey.weights / (survey.interpolation + needed[..., None])
            count = min(max(math.ceil(GROWTH * count_of(self.solved)), 8), room)
            gain = 1.5 * float(excess.max())
            if excess.max() <= 1:
                count, gain = min(TESTS, room), math.inf
            if not self._add(survey.states, importance.ravel(), count, gain):
                return

    def allow_for_heat(self, devices: Devices, biases: Biases) -> bool:
        """Adds temperatures if a heated channel needs them, and returns whether it did."""
        if not np.any(devices.get("thermal_resistance", 0)):
            return False
        before = self.temperatures
        self.temperatures = max(before, 4)
        solver, ambient = self.solver, devices["temperature"][:, None]
        channels = self.channels(devices, biases, is_rough=True)
        found = channels.operate(solver.pool, solver.stop, wanted="current")
        rises = np.log(found["lattice_temperature"] / ambient) / math.log(WARMING)
        most = max(int(math.log(HOTTEST / ambient.min()) / math.log(WARMING)) + 2, 4)
        wanted = int(rises.max()) + 3
        if np.isinf(found["feedback"]).any():
            wanted = self.temperatures + max(self.temperatures // 2, 3)
        self.temperatures = min(max(self.temperatures, wanted), most)
        return self.temperatures > before

    def _visits(self, devices: Devices, biases: Biases, each: int) -> States:
        self._rounds += 1
        phase, solver = (0.5 + 0.618034 * self._rounds) % 1, self.solver
        # Rough grids save a lone device nothing, and cost it further solves.
        channels = self.channels(devices, biases, is_rough=count_of(devices) > 1)
        return channels.visits(each, phase, solver.pool, solver.stop)

    def survey(self, devices: Devices, biases: Biases, each: int) -> Survey:
        states, shape = self._visits(devices, biases, each), (count_of(devices), len(biases), each)
        if self.gas.table is None:
            return Survey(states, np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64))
        points, kriging = self.table.coordinates(states), self.table.kriging
        errors, nearest = np.empty(len(points)), np.empty(len(points), dtype=np.int64)
        for first in range(0, len(points), _STATES_AT_ONCE):
            self.solver.stop.check()
            part = slice(first, first + _STATES_AT_ONCE)
            errors[part], nearest[part] = kriging.errors(points[part])
        # At zero field the table is not used.
        driven, nearest = (states["field"] > 0).reshape(shape), nearest.reshape(shape)
        of_solves = self.solved["error"][nearest]
        return Survey(states, errors.reshape(shape) * driven, of_solves * driven, nearest)

    def errors(self, devices: Devices, biases: Biases) -> Array:
        """The relative error of the current that the tables cause, by bias."""
        linear, count = self.gas.linear_error, count_of(devices)
        if self.gas.table is None:
            return np.full(len(biases), linear)
        each = min(max(3 * VISITS // (count * len(biases)), 8 // count, 2), 200)
        parts = (biases[first : first + 5000] for first in range(0, len(biases), 5000))
        errors = [self.survey(devices, part, each).errors.mean(0) for part in parts]
        return np.asarray(linear + np.concatenate(errors))

    def _add(self, states: States, importance: Array, count: int, gain: float) -> bool:
        """Solves the most useful of some states. Returns False if none is left to try."""
        kriging = self.table.kriging
        states = states | {"field": states["field"].copy()}
        states["field"][states["field"] < _NO_FIELD * self.table.gentle_field] = 0
        candidates = np.flatnonzero(importance > 0)
        candidates = np.random.default_rng(self._rounds).permutation(candidates)[:CANDIDATES]
        points = self.table.coordinates(part_of(states, candidates))
        is_untried = (
            correlations(points, self._failed, kriging.lengths).max(axis=1, initial=0) < 0.99
        )
        candidates, points = candidates[is_untried], points[is_untried]
        if not candidates.size:
            return False
        chosen = candidates[kriging.best_next(points, importance[candidates], count, gain)]
        self._solve(part_of(states, chosen))
        return True

    def _solve(self, states: States) -> None:
        driven, count = states["field"] > 0, count_of(states)
        new = states | {"factor": np.ones(count), "error": np.full(count, _EXACT)}
        new |= {"energy": np.zeros(count), "hot": np.zeros(count)}
        found = np.ones(count, dtype=bool)
        if driven.any():
            some = part_of(states, driven)
            values = self.solver.solve(nodes_at(some), ["mobility", "low_field_mobility"])
            answers = values.answers["steady"]
            factors = values.observable("mobility") / values.observable("low_field_mobility")
            errors = answers.relative_errors
            new["factor"][driven], new["error"][driven] = factors, errors
            new["energy"][driven], new["hot"][driven] = values.observable("energy"), answers.hot
            found[driven] = is_found = (factors > 0) & (errors < 0.2)
            self._troubled += int((~is_found | (errors > 2 * self.solver.model.tolerance)).sum())
            self._failed = np.vstack([self._failed, self.table.coordinates(some)[~is_found]])
            self.failures += [
                f"at a Fermi level of {levels_of(some)[at]:.3g} eV, {some['field'][at]:.2g} V/µm "
                f"and {some['temperature'][at]:.4g} K: "
                f"{answers.failures[at] or 'its error is too large'}"
                for at in np.flatnonzero(~is_found)
            ]
        if not found.any():
            return
        new, kriging = part_of(new, found), self.table.kriging
        if self.solved:
            points = self.table.coordinates(new)
            misses = np.abs(kriging.at(points) - np.log(new["factor"]))
            self._surprise = float((misses - kriging.errors(points)[0] - new["error"]).max())
        self.solved = solved = joined(self.solved, new) if self.solved else new
        self.gas.table = self.table.of_solves(
            solved, solved["factor"], _IRREGULAR * solved["error"]
        )

    def failure(self) -> ConvergenceError:
        return ConvergenceError(
            f"The gas in the channel has no solution {self.failures[0]}. Try "
            'hot_carriers = "off", a warmer lattice or more elastic scattering.'
        )

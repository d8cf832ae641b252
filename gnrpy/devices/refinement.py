"""Solves that are added to the table of the gas, round by round, where the currents rest on it.

Each round solves the channels on the table as it stands, and draws the states that they visit. The
error of a current is the mean of the table's error over those. New solves go to the states that
lower the errors most. So no field, level or temperature is solved that no bias reaches.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gnrpy._core import correlations
from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import count_of, joined, part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.channel import HOTTEST, WARMING, Channels, highest_place, place_of_level
from gnrpy.devices.gas_table import DISORDER, GasTable, States, gases_of, levels_of, nodes_at
from gnrpy.devices.matthiessen import REST, Matthiessen
from gnrpy.devices.settings import HIGHEST_LEVEL, Devices
from gnrpy.errors import ConvergenceError
from gnrpy.inputs.substrates import SURFACE_PHONONS
from gnrpy.running.model import Solver

SOLVE_LIMIT = 1500
#: A round draws about so many states, and chooses its solves among so many.
VISITS, CANDIDATES = 2500, 700
#: A round adds up to this share of the solves so far.
GROWTH = 0.6
#: The last round must bring no surprise, and has so many solves if it is only for that.
TESTS = 4
#: Refinement ends once so many solves have failed, or taken all their work and missed.
MOST_TROUBLED = 40
#: The solver's errors are bounds, and this share of one is as irregular as noise.
_IRREGULAR = 0.15
#: Under this share of the table's gentle field, a state is solved in linear response.
_NO_FIELD = 0.03
_STATES_AT_ONCE = 4000
#: The step in place between the solves of a guess.
_GUESS_STEP = 0.5
_COUPLINGS = ("acoustic_coupling", "optical_coupling", "k_coupling")


@dataclass(frozen=True)
class Survey:
    """What the currents of some devices rest on. All is by device and bias, and then by visit."""

    states: States
    #: Shares of the current: the error of interpolation, and that of the solves.
    interpolation: Array
    solving: Array
    #: The solve that is most like each state.
    nearest: NDArray[np.int64]

    @property
    def weights(self) -> Array:
        return self.states["weight"].reshape(self.nearest.shape)

    def mean(self, values: Array) -> Array:
        """Over the visits."""
        return np.asarray((self.weights * values.reshape(self.nearest.shape)).sum(axis=-1))

    @property
    def errors(self) -> Array:
        return self.mean(self.interpolation + self.solving)


class Refinement:
    def __init__(self, table: GasTable, solver: Solver, limit: int | None = None) -> None:
        self.table, self.solver, self.limit = table, solver, limit or SOLVE_LIMIT
        #: How many temperatures a heated channel may take.
        self.temperatures = 1
        #: Whether the channels take fewer fields, which is good to about 0.1%.
        self.hasty = False
        #: The states in the table, and for each its `error`, mean `energy` and `hot` share.
        self.solved: States = {}
        self.failures: list[str] = []
        self._failed = np.empty((0, len(table.names)))
        self._troubled = self._rounds = 0
        #: By how much the last round's solves lay outside the errors that were stated for them.
        self._surprise = math.inf

    def channels(self, devices: Devices, biases: Biases) -> Channels:
        return Channels(self.table, devices, biases, self.temperatures, self.hasty)

    def guess(self, devices: Devices, biases: Biases) -> None:
        """Gives an empty table Matthiessen's rule, if its disorder varies much."""
        both = joined(*(gases_of(devices, carrier) for carrier in (0, 1)))
        varied = [name for name in DISORDER if both[name].max() > 2 * both[name].min()]
        if not varied:
            return
        top = min(highest_place(devices, biases), place_of_level(devices, HIGHEST_LEVEL))
        places = np.arange(-2.5, top + _GUESS_STEP, _GUESS_STEP)
        middle = {name: np.full(len(places), np.median(x)) for name, x in both.items()}
        middle |= {"place": places, "field": 0 * places}
        states = {REST: middle | dict.fromkeys(varied, 0 * places)}
        silent = {n: 0 * places for n in (*DISORDER, *SURFACE_PHONONS, *_COUPLINGS) if n in middle}
        amounts = {REST: 1.0} | {name: float(both[name].mean()) for name in varied}
        states |= {name: middle | silent | {name: amounts[name] + 0 * places} for name in varied}
        nodes = [node for its in states.values() for node in nodes_at(its)]
        values = self.solver.solve(nodes, ["low_field_mobility"]).observable("low_field_mobility")
        parts = {
            name: -np.log(mobilities * amounts[name])
            for name, mobilities in zip(states, values.reshape(len(states), -1), strict=True)
            if (mobilities > 0).all()
        }
        if REST in parts:
            self.table = replace(self.table, guess=Matthiessen(places, parts))

    def refine(self, devices: Devices, biases: Biases, aims: Array) -> None:
        """Until the error of interpolation is under each device's aim, or the work runs out."""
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
            needed = np.maximum(aims[:, None], 0.7 * survey.mean(survey.solving))
            excess = survey.mean(survey.interpolation) / needed
            room = self.limit - count_of(self.solved) - len(self.failures)
            if room <= 0 or self._troubled >= MOST_TROUBLED:
                return
            if excess.max() <= 1 and self._surprise <= aims.min():
                if warmer:
                    continue
                return
            # Weighted so, a variance counts as its own root would.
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
        """Takes a few more temperatures if a channel needs them, and says so."""
        if not np.any(devices.get("thermal_resistance", 0)):
            return False
        before = self.temperatures
        self.temperatures = max(before, 4)
        solver, ambient = self.solver, devices["temperature"][:, None]
        found = self.channels(devices, biases).operate(solver.pool, solver.stop, wanted="current")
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
        return self.channels(devices, biases).visits(each, phase, solver.pool, solver.stop)

    def survey(self, devices: Devices, biases: Biases, each: int) -> Survey:
        states, kriging = self._visits(devices, biases, each), self.table.kriging
        points, shape = self.table.coordinates(states), (count_of(devices), len(biases), each)
        errors, nearest = np.empty(len(points)), np.empty(len(points), dtype=np.int64)
        for first in range(0, len(points), _STATES_AT_ONCE):
            self.solver.stop.check()
            part = slice(first, first + _STATES_AT_ONCE)
            errors[part], nearest[part] = kriging.errors(points[part])
        nearest = nearest.reshape(shape)
        return Survey(states, errors.reshape(shape), self.solved["error"][nearest], nearest)

    def _add(self, states: States, importance: Array, count: int, gain: float) -> bool:
        """Solves the best of some states. False if none of them is left to try."""
        kriging = self.table.kriging
        states = states | {"field": states["field"].copy()}
        states["field"][states["field"] < _NO_FIELD * (self.table.gentle_field or math.inf)] = 0
        places = np.flatnonzero(importance > 0)
        places = np.random.default_rng(self._rounds).permutation(places)[:CANDIDATES]
        points = self.table.coordinates(part_of(states, places))
        hopeful = correlations(points, self._failed, kriging.lengths).max(axis=1, initial=0) < 0.99
        places, points = places[hopeful], points[hopeful]
        if not places.size:
            return False
        chosen = places[kriging.best_next(points, importance[places], count, gain)]
        self._solve(part_of(states, chosen))
        return True

    def _solve(self, states: States) -> None:
        before = len(self.table.kriging.values)
        for name, which in (
            ("low_field_mobility", states["field"] == 0),
            ("mobility", states["field"] > 0),
        ):
            if not which.any():
                continue
            some = part_of(states, which)
            values = self.solver.solve(nodes_at(some), [name])
            (answers,), mobilities = values.answers.values(), values.observable(name)
            errors, found = answers.relative_errors, mobilities > 0
            found &= errors < 0.2
            self._troubled += int((~found | (errors > 2 * self.solver.model.tolerance)).sum())
            self._failed = np.vstack([self._failed, self.table.coordinates(some)[~found]])
            self.failures += [
                f"at a Fermi level of {level:.3g} eV, {field:.2g} V/µm and {kelvin:.4g} K: "
                f"{answers.failures[at] or 'its error is too large'}"
                for at, (level, field, kelvin) in enumerate(
                    zip(levels_of(some), some["field"], some["temperature"], strict=True)
                )
                if not found[at]
            ]
            energies = answers.moments.get("energy", np.zeros((1, len(found))))[-1]
            extras = {
                "mobility": mobilities,
                "error": errors,
                "energy": energies,
                "hot": answers.hot,
            }
            new = part_of(some | extras, found)
            if found.any():
                self.solved = joined(self.solved, new) if self.solved else new
        if self.solved:
            solved, kriging = self.solved, self.table.kriging
            if 0 < before < count_of(solved):
                new = part_of(solved, slice(before, None))
                points = self.table.coordinates(new)
                misses = np.abs(np.log(self.table.mobilities(new) / new["mobility"]))
                self._surprise = float((misses - kriging.errors(points)[0] - new["error"]).max())
            self.table = self.table.of_solves(
                solved, solved["mobility"], _IRREGULAR * solved["error"]
            )

    def failure(self) -> ConvergenceError:
        remedy = "Give the sheet some more elastic scattering, such as impurity_density."
        if self.table.gentle_field:
            remedy = 'Try hot_carriers = "off", a warmer lattice or more elastic scattering.'
        return ConvergenceError(
            f"The gas in the channel has no solution {self.failures[0]}. {remedy}"
        )

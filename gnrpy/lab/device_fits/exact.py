"""The exact form of the model, for the devices of an experiment that have one sheet."""

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.device.biases import Biases
from gnrpy.device.columns import conductances
from gnrpy.device.mobility.gas import Gas, highest_scaled_level
from gnrpy.device.mobility.gas_table import GasTable, both_gases
from gnrpy.device.mobility.linear_gas import LEVEL_STEP, LinearGas, Numerics
from gnrpy.device.response.conductivity import Conductor
from gnrpy.device.response.run import FIELDS_AT_ONCE
from gnrpy.device.settings import HIGHEST_LEVEL, Devices, highest_levels
from gnrpy.device.transistor.channel import slices
from gnrpy.device.transistor.refinement import Refinement
from gnrpy.device.transistor.run import some_of
from gnrpy.device.traps import effective_gates
from gnrpy.gas.model.forward import Solver
from gnrpy.uncertainty.population import count_of, part_of

#: The tables are refined on `PROBES` devices, at about `SURVEYED` biases of each.
PROBES, SURVEYED = 8, 24
#: The same for a wide posterior of plain curves. After 8 probes, others were off by 10% and more.
WIDE_PROBES, WIDE_SURVEYED = 64, 4
#: The hot-carrier table is refined on channels in order of falling electric field. A channel is
#: skipped if its field is within this factor of the last one used.
FIELD_STEP = 1.6
#: A `Conductor` is reused for settings up to this factor outside the range that it was built for.
#: At a factor of 1.3 in the disorder, a Hall resistance was off by 0.3%.
NEARBY = 1.03
RESPONSES = ("sheet_resistance", "hall_resistance", "conductivity", "conductivity_imaginary")

#: Devices, their biases and, for linear response only, each bias's magnetic field and frequency.
Load = tuple[Devices, Biases, Array | None]


class ExactSheet:
    """The exact solver of one sheet. Its tables first span the priors, and later the posterior."""

    def __init__(self, loads: list[Load], case: Case, solver: Solver) -> None:
        self.solver, self._numerics, self._is_narrowed = solver, Numerics.of(solver), False
        is_hot = case.hot_carriers == "on" and any(biases.drain.any() for _, biases, _ in loads)
        table = GasTable.empty(loads[0][0]) if is_hot else None
        self.refinement = Refinement(self._gas_for(loads, table), solver, case.solve_limit)
        self._conductors: dict[tuple[float, ...], Conductor] = {}
        self._probes: Devices
        self._top: float
        self._focus_on(loads)

    def _focus_on(self, loads: list[Load]) -> None:
        """Clears the cached conductors, unless they cover these settings and Fermi levels."""
        probes, top = part_of(loads[0][0], slice(PROBES)), _highest_scaled_level(loads)
        if not (self._conductors and top < self._top + LEVEL_STEP and _near(probes, self._probes)):
            self._probes, self._top, self._conductors = probes, top, {}

    @property
    def gas(self) -> LinearGas:
        return self.refinement.gas.linear()

    def _gas_for(self, loads: list[Load], table: GasTable | None) -> Gas:
        gas = Gas(loads[0][0], _highest_scaled_level(loads), self._numerics, table)
        gas.linear()  # cached now, before several threads need it
        return gas

    def conductances(self, devices: Devices, biases: Biases) -> Array:
        """The conductances by device and bias: NaN above `HIGHEST_LEVEL` or in thermal runaway."""
        possible = highest_levels(devices, biases) < HIGHEST_LEVEL
        values = np.full((len(possible), len(biases)), np.nan)
        if possible.any():
            channels = self.refinement.channels(part_of(devices, possible), biases)
            found = channels.operate(self.solver.pool, self.solver.stop, wanted="current")
            values[possible] = np.where(np.isinf(found["feedback"]), np.nan, conductances(found))
        return values

    def response(self, devices: Devices, biases: Biases, fields: Array) -> dict[str, Array]:
        """The linear response by device and bias. Each bias has its own field and frequency."""
        gates, found = effective_gates(devices, biases), dict[str, Array]()
        pairs, pair_of = np.unique(np.abs(fields), axis=0, return_inverse=True)
        for alike in (np.flatnonzero((pairs[:, 1] > 0) == is_ac) for is_ac in (False, True)):
            for some in (alike[part] for part in slices(len(alike), FIELDS_AT_ONCE)):
                at_pairs = np.flatnonzero(np.isin(pair_of.ravel(), some))
                fillings = np.ascontiguousarray(gates[:, at_pairs])
                columns = self._conductor(pairs[some]).columns(devices, fillings)
                within = np.searchsorted(some, pair_of.ravel()[at_pairs])
                for name in RESPONSES:
                    values = found.setdefault(name, np.empty_like(gates))
                    values[:, at_pairs] = columns[name][:, within, np.arange(len(at_pairs))]
        return found | {"hall_resistance": np.sign(fields[:, 0]) * found["hall_resistance"]}

    def _conductor(self, pairs: Array) -> Conductor:
        if (key := tuple(pairs.ravel())) not in self._conductors:
            self._conductors[key] = Conductor(
                self._probes, self._top, pairs, self._numerics, with_limits=False
            )
        return self._conductors[key]

    def refine(self, loads: list[Load], aim: float, are_samples: bool, is_wide: bool) -> bool:
        """Refines the tables for these loads. Returns True if any was extended or rebuilt."""
        refinement = self.refinement
        before = refinement.gas.table, refinement.temperatures
        aim = max(aim, self._numerics.tolerance)
        if is_narrowing := are_samples and not self._is_narrowed:
            # The linear response is now built, and its error checked, at the samples themselves.
            refinement.gas, self._is_narrowed = self._gas_for(loads, refinement.gas.table), True
        if is_narrowing or not self._is_narrowed:
            self._focus_on(loads)
        probes, surveyed = (WIDE_PROBES, WIDE_SURVEYED) if is_wide else (PROBES, SURVEYED)
        for devices, biases in across_the_fields(loads):
            devices = part_of(devices, slice(probes))
            devices = part_of(devices, highest_levels(devices, biases) < HIGHEST_LEVEL)
            if count_of(devices):
                refinement.refine(devices, some_of(biases, surveyed), aim)
        is_same = refinement.gas.table is before[0] and refinement.temperatures == before[1]
        return is_narrowing or not is_same


def across_the_fields(loads: list[Load]) -> list[tuple[Devices, Biases]]:
    """One channel for each distinct strength of the field, from the strongest down."""
    channels = [(devices, biases) for devices, biases, fields in loads if fields is None]
    strengths = [np.abs(biases.drain).max() / devices["length"][0] for devices, biases in channels]
    chosen, last = [], np.inf
    for index in np.argsort(-np.array(strengths), kind="stable"):
        if strengths[index] * FIELD_STEP < last:
            chosen.append(channels[index])
            last = strengths[index]
    return chosen


def _near(probes: Devices, earlier: Devices) -> bool:
    """Whether each setting of the probes' gases is within the `earlier` range, or just beyond."""
    new, old = both_gases(probes), both_gases(earlier)
    lows, highs = ({name: end(np.abs(x)) for name, x in old.items()} for end in (np.min, np.max))
    return all(
        lows[name] / NEARBY <= np.abs(x).min() and np.abs(x).max() <= highs[name] * NEARBY
        for name, x in new.items()
    )


def _highest_scaled_level(loads: list[Load]) -> float:
    levels = np.max([highest_levels(devices, biases) for devices, biases, _ in loads], axis=0)
    return highest_scaled_level(loads[0][0], levels.clip(max=HIGHEST_LEVEL))

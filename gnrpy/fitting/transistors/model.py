"""The transistor at many points of its parameters, under the conditions of some sweeps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import Inputs, count_of, joined, part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.channel import Channels, Operations, Wanted
from gnrpy.devices.columns import conductances
from gnrpy.devices.gas import Gas, highest_place
from gnrpy.devices.gas_table import GasTable
from gnrpy.devices.linear_gas import Numerics
from gnrpy.devices.refinement import Refinement
from gnrpy.devices.run import some_of
from gnrpy.devices.settings import HIGHEST_LEVEL, Devices, devices_at, highest_levels
from gnrpy.inputs.case import Case
from gnrpy.running.model import Solver

#: The table is refined at about so many biases of each device.
SURVEYED = 24


class SweepModel:
    """Each of the `cases` has its own `biases`. All share one table of the gas."""

    def __init__(
        self, cases: Sequence[Case], biases: Sequence[Biases], wide: Inputs, solver: Solver
    ) -> None:
        """`wide` has points all over the range of the parameters."""
        self.cases, self.biases, self.solver = cases, biases, solver
        linear = cases[0].hot_carriers == "off" or not any(its.drain.any() for its in biases)
        devices = joined(*(devices_at(case, wide) for case in cases))
        corners = Biases(
            *(np.concatenate([getattr(b, n) for b in biases]) for n in ("gate", "drain"))
        )
        top = highest_place(devices, highest_levels(devices, corners).clip(max=HIGHEST_LEVEL))
        gas = Gas(devices, top, Numerics.of(solver), None if linear else GasTable.empty(devices))
        self.refinement = Refinement(gas, solver, cases[0].solve_limit)
        self.refinement.hasty = True

    def refine(self, inputs: Inputs, aim: float) -> None:
        for case, biases in zip(self.cases, self.biases, strict=True):
            devices = self._within_the_band(devices_at(case, inputs), biases)[0]
            if count_of(devices):
                some = some_of(biases, SURVEYED)
                aims = aim / self._channel_shares(devices, some).max(axis=1)
                self.refinement.refine(devices, some, aims)

    def error(self, inputs: Inputs) -> float:
        """That of the table, as a share of a typical current of the worst case."""
        errors = []
        for case, biases in zip(self.cases, self.biases, strict=True):
            devices, some = devices_at(case, inputs), some_of(biases, SURVEYED)
            shares = self._channel_shares(devices, some)
            errors.append(float((self.refinement.survey(devices, some, 3).errors * shares).mean()))
        return max(errors)

    def _channel_shares(self, devices: Devices, biases: Biases) -> Array:
        """Of the resistance, by device and bias. Behind large contacts the gas matters little."""
        return np.clip(np.nan_to_num(self.operate(devices, biases)["inner_share"], nan=1), 0.1, 1)

    @staticmethod
    def _within_the_band(devices: Devices, biases: Biases) -> tuple[Devices, NDArray[np.bool_]]:
        possible = highest_levels(devices, biases) < HIGHEST_LEVEL
        return part_of(devices, possible), possible

    def operate(self, devices: Devices, biases: Biases, wanted: Wanted = "current") -> Operations:
        channels = self.refinement.channels(devices, biases)
        return channels.operate(self.solver.pool, self.solver.stop, wanted=wanted)

    def _uniform(self, devices: Devices, biases: Biases) -> Operations:
        middle = Biases(biases.gate - biases.drain / 2, 0 * biases.drain)
        channels = Channels(replace(self.refinement.gas, table=None), devices, middle, 1)
        return channels.operate(self.solver.pool, self.solver.stop, wanted="current")

    def conductances(self, inputs: Inputs, uniform: bool = False) -> Array:
        """By point, and by the biases of all cases. NaN where the model has no answer.

        A `uniform` channel is all in the state of its middle, which is far quicker to solve.
        """
        parts = []
        for case, biases in zip(self.cases, self.biases, strict=True):
            devices, possible = self._within_the_band(devices_at(case, inputs), biases)
            values = np.full((len(possible), len(biases)), np.nan)
            if possible.any():
                found = (self._uniform if uniform else self.operate)(devices, biases)
                values[possible] = np.where(
                    np.isinf(found["feedback"]), np.nan, conductances(found)
                )
            parts.append(values)
        return np.hstack(parts)

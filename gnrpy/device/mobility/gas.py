"""The mobility v/F in a channel: the exact linear response, times a factor for heating."""

import math
from dataclasses import dataclass, field

from gnrpy import _core
from gnrpy._core import BOLTZMANN
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.device.biases import Biases
from gnrpy.device.mobility.gas_table import GasTable, States, both_gases
from gnrpy.device.mobility.linear_gas import LinearGas, Numerics
from gnrpy.device.settings import Devices, band_edges, devices_at, highest_levels, is_ballistic
from gnrpy.uncertainty.population import FAR_OUT, Inputs, Population, even_scores, joined

#: A heated channel is solved at temperatures that rise by this factor.
WARMING = 1.1
#: About how many probes (sample devices that span the population) the linear response is built for.
LINEAR_PROBES = 300


@dataclass(eq=False)
class Gas:
    """The mobility of devices like the `probes`, up to the scaled level `top`."""

    probes: Devices
    top: float
    numerics: Numerics
    #: None if the field does not heat the carriers.
    table: GasTable | None
    #: Whether nothing scatters. There is then no linear response to solve.
    is_ballistic: bool = False
    _linear: dict[int, LinearGas] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        case: Case,
        biases: Biases,
        numerics: Numerics,
        table: GasTable | None,
        only: Inputs | None = None,
    ) -> "Gas":
        """The gas that covers all devices of a case, or `only` those with these inputs."""
        probes = devices_at(case, only or probe_inputs(case, LINEAR_PROBES))
        top = highest_scaled_level(probes, highest_levels(probes, biases))
        return cls(probes, top, numerics, table, is_ballistic(case))

    def linear(self, warmings: int = 0) -> LinearGas:
        """The linear response at `WARMING` ** `warmings` times the ambient temperature."""
        if warmings not in self._linear:
            gases = warmed(both_gases(self.probes), warmings)
            self._linear[warmings] = LinearGas(gases, self.top, self.numerics)
        return self._linear[warmings]

    @property
    def linear_error(self) -> float:
        return max((float(one.errors.max()) for one in self._linear.values()), default=0)

    @property
    def linear_solves(self) -> int:
        return sum(one.solves for one in self._linear.values())


def warmed(gases: States, warmings: int) -> States:
    return gases | {"temperature": gases["temperature"] * WARMING**warmings}


def probe_inputs(case: Case, count: int) -> Inputs:
    """The inputs of about `count` devices with 1.3 times the spread, plus some in the far tails."""
    if not case.uncertain:
        return {}
    population = Population(case)
    scores = (1.3 * even_scores(count, len(population.groups), 2)).clip(-FAR_OUT, FAR_OUT)
    inputs = joined(population.at(scores), population.lines(-3, 3, -FAR_OUT, FAR_OUT))
    return joined(inputs, population.extremes()) if population.joint else inputs


def highest_scaled_level(devices: Devices, levels: Array) -> float:
    """The highest scaled level needed: that of `levels`, with a margin that covers the puddles.

    A Fermi level μ is scaled as asinh((μ − ε₀)/(`LEVEL_SCALE` k_BT)), with ε₀ the band edge.
    """
    deepest = 1.7 * levels + 7 * devices["puddle_potential"]
    above = (deepest - band_edges(devices)).clip(0) / (BOLTZMANN * devices["temperature"])
    return math.asinh(above.max() / _core.LEVEL_SCALE + 3)

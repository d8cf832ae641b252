"""The quantities by which particles are compared with the noise-free solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.forward import Answers
from gnrpy.gas.model.nodes import NO_FIELD
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Moments, downstream
from gnrpy.gas.model.temperature import with_temperature
from gnrpy.gas.solvers.particles.settling import NOISE_MARGIN
from gnrpy.uncertainty.series import Series

#: The solvers may differ by `NOISE_MARGIN` standard errors plus this share.
SHARE = 0.01
#: The temperature may differ by this many times `SHARE`. In a degenerate gas at room temperature,
#: the cells' usual bias of 0.15% in the energy is 3% in the temperature.
TEMPERATURE_LEEWAY = 5


@dataclass(frozen=True)
class Gauge:
    """One quantity that is compared, by its expectation over the nodes."""

    name: str
    of: Callable[[Moments], Series]
    #: The scale for relative differences.
    size: Callable[[Moments], Series]
    weights: Array
    #: The factor on the relative differences that are allowed.
    leeway: float = 1

    def distance(self, moments: Moments, target: Moments) -> float:
        return float((self.of(moments).values - self.of(target).values)[0] @ self.weights)

    def scale(self, target: Moments) -> float:
        return float(np.abs(self.size(target).values[0]) @ self.weights)

    def noise(self, averages: Moments) -> float:
        return NOISE_MARGIN * math.sqrt(self.of(averages).over_nodes(self.weights).variance.item())

    def excess(self, history: Moments, target: Answers) -> float:
        """How far a history is from another, as a share of its size. 0 if that is allowed."""

        def size(values: Array) -> float:
            return float(np.sqrt(np.mean((values @ self.weights) ** 2)))

        ours, exact = self.of(history), target.series
        distance, scale = (
            size(ours.values - self.of(exact).values),
            size(abs(self.size(exact).values)),
        )
        noise = NOISE_MARGIN * math.sqrt(ours.over_nodes(self.weights).variance.mean())
        allowed = noise + self.leeway * (SHARE + target.relative_error) * scale
        return distance / scale if distance > allowed and scale else 0.0

    def allowance(self, averages: Moments, steady: Answers) -> float:
        share = self.leeway * (SHARE + steady.relative_error)
        return self.noise(averages) + share * self.scale(steady.series)


def gauges_of(plan: Plan) -> list[Gauge]:
    strength, along_x, along_y = plan.field
    edges = np.array([facts.band_edge for facts in plan.facts])

    def kinetic(moments: Moments) -> Series:
        energy = moments["energy"]
        return Series(energy.values - edges, energy.replicas)

    def across(moments: Moments) -> Series:
        return moments["velocity_y"] * along_x + moments["velocity_x"] * -along_y

    def temperature(moments: Moments) -> Series:
        return with_temperature(plan.nodes, plan.case.pauli != "off", moments)[
            "electron_temperature"
        ]

    along, weights = partial(downstream, plan), plan.design.weights
    gauges = []
    if plan.drive:
        velocity = itemgetter("velocity_x")
        gauges.append(Gauge("velocity", velocity, velocity, weights))
    elif strength.max() > NO_FIELD:
        gauges.append(Gauge("drift velocity", along, along, weights))
    if (along_x * along_y).any() and not plan.drive:
        gauges.append(Gauge("velocity across the field", across, along, weights))
    return [
        *gauges,
        Gauge("energy above the band edge", kinetic, kinetic, weights),
        # A cold degenerate gas can be far too cold or too hot at nearly the right energy.
        Gauge("electron temperature", temperature, temperature, weights, TEMPERATURE_LEEWAY),
    ]

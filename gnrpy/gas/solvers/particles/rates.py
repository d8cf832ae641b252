"""Estimates of how often a particle collides, before the run."""

import math
from typing import NamedTuple

from gnrpy import _core
from gnrpy.gas.model.nodes import Facts, Node

#: In ps. Optical phonons stop the heating within this time. It stands in for the duration, so that
#: an extended run has the step of an unbroken one.
HEATING_TIME = 1.0


class Rates(NamedTuple):
    """Scattering rates in 1/ps, with the angular factor ⟨g⟩ of edge scattering set to 1."""

    #: Of all collisions that are proposed.
    total: float
    #: Of the real ones, with each turn by an impurity or a defect weighted by 1 − cos θ.
    momentum: float


def rates_at(node: Node, kinetic_energy: float) -> Rates:
    return Rates(*_core.total_rates(node, kinetic_energy))


def heated_energy(node: Node, facts: Facts, time: float) -> float:
    """A fast electron's kinetic energy, once the field has acted for a time with no cooling."""
    warm = facts.typical_energy + 2 * facts.thermal_energy
    energy = max(warm, facts.initial_energy - facts.band_edge)
    # The field heats by F·t at most, and by diffusion in energy once scattering is frequent.
    slope = rates_at(node, energy + 10).total / (energy + 10) or 1e-300
    return energy + min(facts.drift * time, math.cbrt(3 * facts.drift**2 * time / slope))

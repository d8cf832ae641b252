"""The occupancy against the energy, from the particles at the end of the run."""

from collections.abc import Sequence

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.nodes import Facts
from gnrpy.gas.model.solution import Occupancy
from gnrpy.gas.solvers.particles.records import Histogram
from gnrpy.gas.solvers.particles.setup import Cells, Setup
from gnrpy.uncertainty.series import Series


def occupancy(setup: Setup, histograms: Sequence[Histogram]) -> Occupancy:
    """Interpolates all nodes to evenly spaced energies. With one node, those are its own."""
    nodes = list(map(_in_bins, histograms, setup.plan.facts, setup.cells))
    lowest, highest = min(own[0] for own, _ in nodes), max(own[-1] for own, _ in nodes)
    energies = np.linspace(lowest, highest, max(len(own) for own, _ in nodes))
    groups = np.stack([_interpolated(energies, *node) for node in nodes], axis=-1)
    scatter = groups - groups.mean(axis=1, keepdims=True)
    replicas = scatter * np.sqrt(groups.shape[1] / (groups.shape[1] - 1))
    return Occupancy(energies, Series(groups.sum(axis=1), replicas))


def _in_bins(histogram: Histogram, facts: Facts, cells: Cells) -> tuple[Array, Array]:
    """The middle of each bin, and what each group adds to f there. The last bin is empty."""
    counts, width = histogram.counts, histogram.top / len(histogram.counts)
    filled = np.flatnonzero(counts.any(axis=1)).max(initial=0) + 1
    energies = facts.band_edge + width * (np.arange(filled + 1) + 0.5)
    one_particle = cells.particle_weight * cells.size**2 / (2 * np.pi * energies * width)
    return energies, np.pad(counts[:filled], ((0, 1), (0, 0))) * one_particle[:, None]


def _interpolated(energies: Array, own: Array, groups: Array) -> Array:
    position = np.interp(energies, own, np.arange(len(own)))
    below = np.minimum(position.astype(int), len(own) - 2)
    share = (position - below)[:, None]
    return np.asarray((1 - share) * groups[below] + share * groups[below + 1])

"""The occupation of the phonons that heat, over the plane of their wave-vector."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.nodes import Facts
from gnrpy.gas.model.solution import PhononMap
from gnrpy.gas.solvers.particles.records import Branch
from gnrpy.uncertainty.series import Series

#: In eV. Cells half as wide change the default velocity by under 0.1%.
WIDEST_CELL = 0.03
#: The radius of the gas spans at least this many cells.
CELLS_IN_A_RADIUS = 6
#: The table covers the disc that holds all but this share of the excess phonons.
LEFT_OUT = 1e-3
_REPLICAS = 8


def phonon_spacing(facts: Facts, cell_size: float) -> float:
    """In 1/nm. It is no finer than the electrons' cells, so that a cell has enough modes."""
    kinetic = facts.typical_energy + 2 * facts.thermal_energy
    radius = math.sqrt(kinetic * (kinetic + 2 * facts.band_edge))
    return max(min(radius / CELLS_IN_A_RADIUS, WIDEST_CELL), cell_size) / facts.stiffness


def phonon_map(nodes: Sequence[Sequence[Branch]], spacing: float) -> PhononMap | None:
    """From the branches at each node. A node that lacks one counts with the others' N₀."""
    every = [branch for branches in nodes for branch in branches]
    if not every:
        return None
    cells = np.vstack([branch.cells for branch in every])
    squares = (cells[:, 0] ** 2 + cells[:, 1] ** 2).astype(int)
    within = np.cumsum(np.bincount(squares, np.abs(cells[:, 2]), 1))
    reach = math.isqrt(int(np.searchsorted(within, (1 - LEFT_OUT) * within[-1]))) + 1
    x, y = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    disc = x**2 + y**2 <= reach**2

    def on_the_disc(branch: Branch) -> Array:
        """By cell: N, and its variance from counting, which this overstates by up to 2."""
        excess, near = (
            np.zeros(x.shape),
            branch.cells[np.maximum(*np.abs(branch.cells.T[:2])) <= reach],
        )
        excess[tuple(near[:, :2].astype(int).T + reach)] = near[:, 2]
        occupation = (branch.thermal + excess[disc]).clip(0)
        return np.array([occupation, branch.quantum * np.abs(excess[disc]) * (occupation + 1)])

    names = list(dict.fromkeys(branch.name for branch in every))
    unheated = {one.name: one._replace(cells=np.empty((0, 3))) for one in every}
    by_node = [unheated | {branch.name: branch for branch in branches} for branches in nodes]
    values, variances = np.stack(
        [np.hstack([on_the_disc(own[name]) for name in names]) for own in by_node], -1
    )
    # The nodes' counts are taken as independent.
    count = min(len(nodes), _REPLICAS)
    waves = np.cos(np.outer(np.arange(count) + 0.5, np.arange(len(nodes)) % count) * np.pi / count)
    series = Series(values, waves / np.linalg.norm(waves, axis=0) * np.sqrt(variances)[:, None])
    qx, qy = (np.tile(index[disc] * spacing, len(names)) for index in (x, y))
    return PhononMap([*chain.from_iterable([name] * disc.sum() for name in names)], qx, qy, series)

"""The snapshots of f(k) at all nodes, as one table on one grid."""

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Snapshot, Solution
from gnrpy.gas.statistics.frames import no_snapshots

#: Up to this many cells, the empty ones inside the occupied rectangle are listed too.
MOST_CELLS = 2**20


def distribution_of(solution: Solution) -> pl.DataFrame:
    tables = [no_snapshots(solution.plan.case)]
    for snapshot in solution.snapshots:
        table = _table(solution.plan, snapshot).with_columns(time=snapshot.time)
        tables.append(table.select(tables[0].columns))
    return pl.concat(tables) if solution.snapshots else tables[0]


def _table(plan: Plan, snapshot: Snapshot) -> pl.DataFrame:
    cells, sizes = np.concatenate(snapshot.cells), [len(part) for part in snapshot.cells]
    low = cells[:, :2].min(axis=0)
    shape = tuple((cells[:, :2].max(axis=0) - low + 1).astype(int))
    flat = np.ravel_multi_index(tuple((cells[:, :2] - low).astype(int).T), shape)
    listed = np.arange(np.prod(shape)) if np.prod(shape) <= MOST_CELLS else np.unique(flat)
    bins, occupancy = np.searchsorted(listed, flat), cells[:, 2]

    weights = plan.design.weights

    def total(values: Array, by_node: Array) -> Array:
        return np.bincount(bins, values * by_node.repeat(sizes), len(listed)).astype(np.float64)

    mean = total(occupancy, weights)
    # Counting noise adds a variance of f(1 − f) times the occupancy of one particle. It is
    # subtracted as if the nodes were independent, so the spread errs on the low side.
    blocked = occupancy if plan.case.pauli != "off" else 0
    noise = total(occupancy * np.maximum(1 - blocked, 0), weights * (1 - weights) * snapshot.quanta)
    spread = np.sqrt(np.maximum(total(occupancy**2, weights) - mean**2 - noise, 0))
    kx, ky = (
        (index + first) * snapshot.spacing
        for index, first in zip(np.unravel_index(listed, shape), low, strict=True)
    )
    return pl.DataFrame({"kx": kx, "ky": ky, "occupancy": mean, "occupancy_std": spread})

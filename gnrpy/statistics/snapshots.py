"""The snapshots of f(k) at all nodes, as one table on one grid."""

import numpy as np
import polars as pl

from gnrpy.chaos.polynomials import Array
from gnrpy.inputs.case import Case
from gnrpy.running.job import Record
from gnrpy.running.plan import Plan

#: Up to this many cells, the empty ones inside the occupied rectangle are listed too.
MOST_CELLS = 2**20


def no_snapshots(case: Case) -> pl.DataFrame:
    columns = ["time", "kx", "ky", "occupancy", *["occupancy_std"] * bool(case.uncertain)]
    return pl.DataFrame(schema=dict.fromkeys(columns, pl.Float64))


def distribution_of(plan: Plan, records: dict[int, Record]) -> pl.DataFrame:
    tables = [no_snapshots(plan.case)]
    for time in plan.case.snapshots:
        step = plan.step_of(time)
        if all(step in record.snapshots for record in records.values()):
            cells = {node: record.snapshots[step] for node, record in records.items()}
            tables.append(_snapshot(plan, cells).with_columns(time=time).select(tables[0].columns))
    return pl.concat(tables)


def _snapshot(plan: Plan, by_node: dict[int, Array]) -> pl.DataFrame:
    cells = np.concatenate(list(by_node.values()))
    sizes = [len(part) for part in by_node.values()]
    low = cells[:, :2].min(axis=0)
    shape = tuple((cells[:, :2].max(axis=0) - low + 1).astype(int))
    flat = np.ravel_multi_index(tuple((cells[:, :2] - low).astype(int).T), shape)
    listed = np.arange(np.prod(shape)) if np.prod(shape) <= MOST_CELLS else np.unique(flat)
    place, occupancy = np.searchsorted(listed, flat), cells[:, 2]

    weights = plan.design.weights[list(by_node)]
    weights = weights / weights.sum()
    facts = [plan.facts[node] for node in by_node]
    quantum = np.array(
        [
            f["particle_weight"] * (f["cell_size"] / f["stiffness"] / plan.spacing) ** 2
            for f in facts
        ]
    )

    def total(values: Array, by_node: Array) -> Array:
        return np.bincount(place, values * by_node.repeat(sizes), len(listed)).astype(np.float64)

    mean = total(occupancy, weights)
    # Counting adds a variance f(1 − f) × the occupancy of one particle. That is taken out as if
    # the nodes were independent, so the spread errs on the low side.
    blocked = occupancy if plan.case.pauli != "off" else 0
    noise = total(occupancy * np.maximum(1 - blocked, 0), weights * (1 - weights) * quantum)
    spread = np.sqrt(np.maximum(total(occupancy**2, weights) - mean**2 - noise, 0))
    kx, ky = (
        (index + first) * plan.spacing
        for index, first in zip(np.unravel_index(listed, shape), low, strict=True)
    )
    return pl.DataFrame({"kx": kx, "ky": ky, "occupancy": mean, "occupancy_std": spread})

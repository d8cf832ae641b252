"""The values of a long row of devices that change little from one to the next, from a few of them.

An interval is halved until a cubic has predicted the device at its middle. So a kink or a jump is
placed between two neighbours, as if all had been solved.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gnrpy.core.arrays import Array, Integers

#: The intervals to start from. Over scores of ±5, the first devices tested are 0.16 σ apart.
FIRST_INTERVALS = 32

Key = TypeVar("Key")


def by_bisection(
    solve: Callable[[Integers], dict[Key, Array]],
    count: int,
    allowed: Callable[[Key, Array], Array],
) -> dict[Key, Array]:
    """Columns by device and row. `solve` gives them for some of the `count` devices.

    `allowed` gives by how much a cubic may miss a column, from the size of its values nearby. Once
    the device that it was tested at is known too, it misses far less.
    """
    known = np.unique(np.linspace(0, count - 1, FIRST_INTERVALS + 1).round().astype(np.int64))
    columns = {key: x[np.searchsorted(known, range(count))] for key, x in solve(known).items()}
    is_doubted = np.ones(count, dtype=bool)
    while (
        is_open := (is_doubted[known[:-1]] | is_doubted[known[1:]]) & (np.diff(known) > 1)
    ).any():
        middles = (known[:-1] + known[1:])[is_open] // 2
        is_doubted[:] = False
        for key, solved in solve(middles).items():
            predicted, sizes = _cubics(columns[key], known, middles)
            is_met = np.abs(predicted - solved) <= allowed(key, sizes)
            is_doubted[middles] |= ~(is_met | np.isnan(solved) & np.isnan(sizes)).all(axis=1)
            columns[key][middles] = solved
        known = np.union1d(known, middles)
    others = np.setdiff1d(np.arange(count), known)
    for values in columns.values() if others.size else ():
        values[others] = _cubics(values, known, others)[0]
    return columns


def _cubics(values: Array, known: Integers, wanted: Integers) -> tuple[Array, Array]:
    """The cubics through the four `known` rows around each `wanted`, and their largest size."""
    points = known[
        np.searchsorted(known, wanted).clip(2, len(known) - 2) + np.arange(-2, 2)[:, None]
    ]
    four, total = values[points], values[points[1]]
    # Differences keep a constant exact.
    for n in (0, 2, 3):
        others = np.delete(points, n, axis=0)
        total += ((wanted - others) / (points[n] - others)).prod(0)[:, None] * (four[n] - four[1])
    return total, np.fmax.reduce(np.abs(four))

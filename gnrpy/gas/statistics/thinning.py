"""Finds the rows of a noise-free history that give all others by linear interpolation.

Statistics over thousands of devices are then needed in those rows alone.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.statistics.population import Pause
from gnrpy.uncertainty.series import Series

#: The error that is allowed, as a share of `tolerance` and of each moment's largest size. It is a
#: fifth of the least error that the solver states.
ALLOWED = 0.01
#: Each pass cuts an interval that misses into this many.
_PARTS = 4


def thinned(solution: Solution, pause: Pause) -> Solution:
    time, case = solution.time, solution.plan.case
    if case.solver != "harmonics" or not len(time):
        return solution
    values = np.hstack([series.values for series in solution.history.values()])
    values /= ALLOWED * case.tolerance * np.abs(values).max(axis=0) + 1e-300

    def misses(first: int, last: int, stride: int) -> bool:
        shares = (time[first:last:stride, None] - time[first]) / (time[last] - time[first])
        line = values[first] + shares * (values[last] - values[first])
        return bool(np.abs(values[first:last:stride] - line).max() > 1)

    kept, unsure = {0, len(time) - 1}, [(0, len(time) - 1)]
    while unsure:
        pause()
        first, last = unsure.pop()
        # A few rows mostly tell, at a small part of the cost.
        if misses(first, last, 1 + (last - first) // 100) or misses(first, last, 1):
            cuts = sorted({first + (last - first) * part // _PARTS for part in range(_PARTS + 1)})
            kept.update(cuts)
            unsure += [(a, b) for a, b in pairwise(cuts) if b > a + 1]
    rows = sorted(kept)
    history = {name: Series.exact(series.values[rows]) for name, series in solution.history.items()}
    return replace(solution, time=time[rows], history=history)


def filled_in(table: pl.DataFrame, time: Array) -> pl.DataFrame:
    """A table with rows at some of the times, interpolated to all."""
    if len(table) == len(time):
        return table
    position = np.interp(time, table["time"].to_numpy(), np.arange(len(table)))
    below, above = np.floor(position).astype(np.int64), np.ceil(position).astype(np.int64)
    columns = (_between(column, below, above, position - below) for column in table.drop("time"))
    return pl.DataFrame([pl.Series("time", time), *columns])


def _between(
    column: pl.Series, below: NDArray[np.int64], above: NDArray[np.int64], shares: Array
) -> pl.Series:
    if column.null_count() == len(column):
        return column.gather(below)
    is_list = column.dtype == pl.List
    values = np.array(column.to_list()) if is_list else column.to_numpy()
    filled = values[below] + ((values[above] - values[below]).T * shares).T
    return pl.Series(column.name, filled, nan_to_null=not is_list).cast(column.dtype)

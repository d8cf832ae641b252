"""Gives the replicas of the noise the memory of a gas whose electrons collide.

A replica follows some particles, which hand their energy and momentum to others long before the
gas loses them. So the memory is taken from the history itself. Noise of the variance v, of which
the share r lasts from row to row, has the power v(1 − r)/(1 + r) at the highest frequency.
"""

from math import comb

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.gas.model.solution import Moments
from gnrpy.gas.solvers.particles.records import Rows
from gnrpy.uncertainty.series import Series

#: Differences of this order keep the noise, and next to nothing of a signal that the rows resolve.
ORDER = 8
#: The median of the square of a standard normal number.
MEDIAN_SQUARE = 0.4549
#: The energy of a thermal gas that only emits has this share of the variance in equilibrium. It is
#: ½ from the phonons, and the rest from the field's work, as measured over seeds.
EMITTING = 0.6


def mixed(history: Moments, rows: Rows) -> Moments:
    later, found = slice(len(rows) // 4, None), {}
    for name, series in history.items():
        power = _highest_power(series, later)
        share = np.ones_like(power)
        if name == "energy":
            tagged = memory_of(series, later)
            # The share of a particle's forgetting that is due to other electrons.
            forgetting = (1 - tagged ** (1 / rows["vacancy"][later].mean(axis=0))) / (1 + tagged)
            mixing = (1 - power / forgetting).clip(0, 1)
            share -= (1 - EMITTING) * mixing * _imbalance(rows[later])
        memory = (share - power).clip(0) / (share + power)
        found[name] = _remembering(series, memory).with_variance(series.variance * share)
    return found


def memory_of(series: Series, rows: slice) -> Array:
    """By node, the share of the replicas that lasts from one row to the next."""
    replicas, variances = series.replicas[rows], series.variance[rows]
    kept = (replicas[1:] * replicas[:-1]).sum(axis=(0, 1))
    whole = np.sqrt(variances[1:] * variances[:-1]).sum(axis=0) + 1e-300
    return np.asarray((kept / whole).clip(0, 1 - 1e-6))


def _highest_power(series: Series, rows: slice) -> Array:
    """Over the variance. The median passes over the kinks that a square drive makes."""
    values, variances = series.values[rows], series.variance[rows] + 1e-300
    order = min(ORDER, len(values) - 1)
    squares = np.diff(values, order, axis=0) ** 2 / variances[order // 2 :][: len(values) - order]
    steps = np.median(squares, axis=0) / (MEDIAN_SQUARE * comb(2 * order - 2, order - 1))
    return np.asarray(steps / 4)


def _imbalance(rows: Rows) -> Array:
    """1 − absorbed/emitted, by the phonons' squared energies. Acoustic ones count as half each."""
    sums = {"absorption": 0.0, "emission": 0.0}
    for process in _core.PROCESSES:
        first, last = rows[f"{process}_gains"][[0, -1], :, 1]
        kinds = [kind for kind in sums if process.endswith(kind)] or list(sums)
        sums |= {kind: sums[kind] + (last - first) / len(kinds) for kind in kinds}
    return np.asarray(1 - (sums["absorption"] + 1e-300) / (sums["emission"] + 1e-300)).clip(0)


def _remembering(series: Series, memory: Array) -> Series:
    """Random signs make each row's replicas fresh, and keep what the nodes share of them."""
    sizes = np.sqrt(series.variance)[:, None]
    units = np.divide(series.replicas, sizes, np.zeros_like(series.replicas), where=sizes > 0)
    signs = np.random.default_rng(0).choice([-1, 1], (*units[1:].shape[:2], 1))
    units[1:] *= signs * np.sqrt(1 - memory**2)
    for row in range(1, len(units)):
        units[row] += memory * units[row - 1]
    return Series(series.values, units)

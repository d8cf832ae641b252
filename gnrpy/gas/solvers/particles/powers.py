"""The power into each kind of phonon, from the energy that the collisions took.

A kind's collisions come at random, so the energy that it takes has the variance V, the sum of
their squared gains. But all kinds together take just the field's work, less what the gas keeps,
and those have a noise of their own. Given that total, a kind with the share p of ΣV has the
variance V(1 − p) left, and follows the total's noise by that share.
"""

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.gas.model.observables import OBSERVABLES, POWERS
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Moments
from gnrpy.gas.solvers.particles.records import Rows
from gnrpy.uncertainty.series import Series

#: The work on an electron in eV/ps, at a velocity of 1 m/s along a field of 1 V/µm.
_WORK = 1e-6


def powers(
    plan: Plan, time: Array, rows: Rows, history: Moments, work: Series, start: int
) -> Moments:
    """The mean powers from the row `start` on, over which −V·E has the mean `work`."""
    # By kind, row and node. Records from before format 5 have NaN.
    gains, squares = np.stack([_sums(rows, kind) for kind in POWERS.values()], axis=1)
    known = int(np.isnan(gains).any(axis=(0, 2)).sum())
    if (start := max(min(start, len(time) - 2), known)) > len(time) - 2:
        return {}
    span, count = time[-1] - time[start], plan.case.particles
    taken = (gains[:, start, None] - gains[:, start:]) / (count * span)
    variances = (squares[:, -1] - squares[:, start]) / (count * span) ** 2
    shares = _ratio(variances, variances.sum(axis=0))

    energy = history["energy"].replicas
    total = _WORK * work.replicas[0] - (energy[-1] - energy[start]) / span
    # Replicas overstate a slow change of the energy. The total varies by ΣV at most.
    total = _scaled(total, np.minimum((total**2).sum(axis=0), variances.sum(axis=0)))
    # The last rows' jitter shows how much of the remaining noise the nodes share.
    jitter = np.diff(taken - shares[:, None] * taken.sum(axis=0), 2, axis=1)[:, -_core.GROUPS :]

    densities = np.array([facts.density for facts in plan.facts])
    watts = -OBSERVABLES["current_density_x"].constant * densities * 1e12
    found = {}
    for n, name in enumerate(POWERS):
        own = _scaled(jitter[n], variances[n] * (1 - shares[n]))
        found[name] = Series(taken[n, -1:], np.vstack([shares[n] * total, own])[None]) * watts
    return found


def _sums(rows: Rows, channels: tuple[str, ...]) -> Array:
    """The sums of some channels' gains and of their squares, each by row and node."""
    names = [name for name in _core.PROCESSES if name.rsplit("_", 1)[0] in channels]
    sums: Array = np.sum([rows[f"{name}_gains"] for name in names], axis=0)
    return np.moveaxis(sums, -1, 0)


def _scaled(replicas: Array, variances: Array) -> Array:
    series = Series(variances[None], np.pad(replicas, ((0, 1), (0, 0)))[None])
    return np.asarray(series.with_variance(variances[None]).replicas[0])


def _ratio(part: Array, whole: Array) -> Array:
    return np.asarray(np.divide(part, whole, np.zeros_like(part), where=whole > 0))

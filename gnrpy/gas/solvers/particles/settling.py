"""Detects when a particle run reaches its steady state, and averages over time from then on."""

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import SETTLED, Moments, downstream
from gnrpy.uncertainty.series import Series

#: A change counts as noise up to this many standard errors.
NOISE_MARGIN = 3.5
#: With fewer collisions for each particle, a driven gas is still speeding up, whatever the noise.
LEAST_COLLISIONS = 3


def last_quarter(time: Array) -> int:
    """The first row of the last quarter."""
    return int(np.searchsorted(time, 0.75 * time[-1] * (1 - 1e-12)))


def settled_from(plan: Plan, time: Array, history: Moments) -> int | None:
    """The first row of the settled part, or None if the last quarter still drifts.

    With uncertain inputs this judges the expectations. The energy is counted from the band edge.
    """
    weights = plan.design.weights
    start = min(last_quarter(time), len(time) - 2)
    averaging = rows_from(start, len(time))
    centred = np.where(averaging > 0, time - averaging @ time, 0.0)
    # The change over the last quarter of the straight line that fits it best.
    drifting = centred / (centred @ centred) * (time[-1] - time[start])

    judged = [*history.values(), downstream(plan, history)]
    means = [series.over_nodes(weights) for series in judged]
    energy, *velocities = (abs(mean.over_rows(averaging).values.item()) for mean in means)
    energy -= float(weights @ np.array([facts.band_edge for facts in plan.facts]))
    # In standard errors: the largest deviation that noise alone gives among this many rows.
    farthest_noise, last_away = 1 + np.sqrt(2 * np.log(len(time))), 0.0
    for mean, size in zip(means, [energy, *[max(velocities)] * 3], strict=True):
        drift = mean.over_rows(drifting)
        noise = NOISE_MARGIN * np.sqrt(drift.variance.item())
        if abs(drift.values.item()) > max(SETTLED * size, noise):
            return None
        distance = np.abs(mean.values - mean.over_rows(averaging).values)
        away = (distance > 1e-6 * size + farthest_noise * np.sqrt(mean.variance))[:, 0]
        if away.any():
            last_away = max(last_away, time[min(np.flatnonzero(away)[-1] + 1, start)])
    # A transient just below the noise of a single row would still bias the average of many rows.
    # So averaging starts at twice that time, when the transient has all but gone.
    return min(int(np.searchsorted(time, 2 * last_away)), start)


def rows_from(start: int, count: int) -> Array:
    """The weights of the mean from a row on."""
    return np.where(np.arange(count) >= start, 1 / (count - start), 0.0)


def time_averages(moments: Moments, vacancies: Array, weights: Array) -> Moments:
    """The means by these weights of the rows, with noise that allows for the correlation in time.

    `vacancies` has, by row and node, the mean of 1 − f over the particles that can move.
    """
    rows = np.count_nonzero(weights)

    def effective_rows(*components: Series) -> Array:
        """For each node, the effective number of independent rows in the average."""
        single = np.sum([weights @ series.variance for series in components], axis=0)
        average = np.sum([series.over_rows(weights).variance[0] for series in components], axis=0)
        return np.asarray(np.divide(single, average, np.ones_like(single), where=average > 0))

    # The replicas follow tagged particles, whose correlation time differs from the whole gas's in
    # two ways. Exclusion slows their collisions by the factor `vacancy`. And the field carries them
    # across the Fermi sea, which reverses their velocity along it, so the count of independent rows
    # is capped at that of the velocity vector.
    vacancy = weights @ vacancies
    limit = effective_rows(moments["velocity_x"], moments["velocity_y"])
    averages: Moments = {}
    for name, series in moments.items():
        measured, average = effective_rows(series), series.over_rows(weights)
        tagged = measured if name == "energy" else np.minimum(measured, limit)
        independent = np.clip(1 + (tagged - 1) / vacancy, 1, rows)
        averages[name] = Series(average.values, average.replicas * np.sqrt(measured / independent))
    return averages

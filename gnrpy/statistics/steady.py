"""When a run has settled, and its averages from then on."""

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.statistics.series import History, Series

TOLERANCE = 0.005
#: A change counts as noise up to this many standard errors.
NOISE_MARGIN = 3.5


def last_quarter(time: Array) -> int:
    """The first row of the last quarter."""
    return int(np.searchsorted(time, 0.75 * time[-1] * (1 - 1e-12)))


def settled_from(history: History, weights: Array, downstream: Series) -> int | None:
    """The first row of the settled part, or None if the last quarter still drifts.

    With uncertain inputs this judges the expectations. `downstream` is the velocity along each
    node's own field, whose drift does not cancel between opposite fields.
    """
    time = history.time
    start = min(last_quarter(time), len(time) - 2)
    averaging = np.where(np.arange(len(time)) >= start, 1 / (len(time) - start), 0.0)
    centred = np.where(averaging > 0, time - averaging @ time, 0.0)
    # The change over the last quarter of the straight line that fits it best.
    drifting = centred / (centred @ centred) * (time[-1] - time[start])

    judged = [history.energy, history.velocity_x, history.velocity_y, downstream]
    means = [series.over_nodes(weights) for series in judged]
    energy, *velocities = (abs(mean.over_rows(averaging).values.item()) for mean in means)
    last_away = 0.0
    for mean, size in zip(means, [energy, *[max(velocities)] * 3], strict=True):
        drift = mean.over_rows(drifting)
        noise = NOISE_MARGIN * np.sqrt(drift.variance.item())
        if abs(drift.values.item()) > max(TOLERANCE * size, noise):
            return None
        distance = np.abs(mean.values - mean.over_rows(averaging).values)
        away = (distance > TOLERANCE * size + NOISE_MARGIN * np.sqrt(mean.variance))[:, 0]
        if away.any():
            last_away = max(last_away, time[min(np.flatnonzero(away)[-1] + 1, start)])
    # A transient that has just fallen inside the tolerance would still bias the average by many
    # standard errors. After twice that time it has all but gone.
    return min(int(np.searchsorted(time, 2 * last_away)), start)


def time_average(series: Series, history: History, start: int) -> Series:
    """The mean from row `start` on, with noise that allows for the correlation in time."""
    rows = len(history.time) - start
    weights = np.where(np.arange(len(history.time)) >= start, 1 / rows, 0.0)
    average = series.over_rows(weights)
    # The replicas follow marked particles, which exclusion slows by the factor `vacancy`. The gas
    # as a whole is not slowed, so it passes through more independent states than they do.
    single, vacancy = weights @ series.variance, weights @ history.vacancy
    marked = np.divide(
        single, average.variance[0], out=np.ones_like(single), where=average.variance[0] > 0
    )
    independent = np.minimum(1 + (marked - 1) / vacancy, rows)
    return Series(average.values, average.replicas * np.sqrt(marked / np.maximum(independent, 1)))

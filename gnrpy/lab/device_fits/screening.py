"""Estimates the noise of a sweep's rows, and rejects spikes and unsettled first rows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, coded
from gnrpy.tables.cells import rows_in_words

#: With under `LEAST_ROWS` rows the noise cannot be estimated, so `USUAL_NOISE` (relative) is used.
LEAST_ROWS, USUAL_NOISE = 7, 0.003
#: The fewest rows that are searched for faults, and that the noise is averaged over.
WINDOW = 15
#: The ratio of a normal's standard deviation to its median absolute deviation, and the number of
#: standard deviations at which a row's scatter is clipped.
_PER_MEDIAN, _CLIPPED = 1.48, 3.5
#: A spike is off its curve by `SPIKE` standard errors plus `SPIKE_IN_STEPS` times the step between
#: its neighbours, and by at least the share `LEAST_SPIKE`.
SPIKE, SPIKE_IN_STEPS, LEAST_SPIKE = 8, 4, 0.02
#: Up to this many first rows may be unsettled. They are judged against the rows that follow.
MOST_UNSETTLED = 8
#: The least step in ln(value) after the first row that marks it as unsettled. A loop's threshold
#: is higher, to exceed the real jump from traps that fill at its start.
LEAST_JUMP, LEAST_JUMP_OF_A_LOOP = 0.1, 0.6
#: Rows lie on two interleaved curves if the larger and the smaller of each pair scatter by under
#: this fraction of the scatter of all rows. Pure noise gives 0.83.
TWO_CURVES = 0.4

Mask = NDArray[np.bool_]


def screened(
    along: Array,
    values: Array,
    used: Mask,
    rows: NDArray[np.int64],
    *,
    is_signed: bool = False,
    may_be_trapping: bool = False,
) -> tuple[Array, Mask, list[Coded]]:
    """Returns each row's standard error, whether it is used, and the warnings."""
    errors, used, warnings = np.full(len(used), np.nan), used.copy(), list[Coded]()
    order = np.flatnonzero(used)[np.argsort(along[used], kind="stable")]
    errors[order] = scatter_of(along[order], values[order], is_signed)
    if len(order) < WINDOW:
        return errors, used, warnings
    in_time = np.flatnonzero(used)
    jump = np.inf if is_signed else LEAST_JUMP_OF_A_LOOP if may_be_trapping else LEAST_JUMP
    unsettled = in_time[: _unsettled(along[in_time], values[in_time], errors[in_time], jump)]
    order = order[~np.isin(order, unsettled)]
    spikes = order[_are_spikes(values[order], errors[order])]
    for faulty, code, cause in (
        (unsettled, "unsettled_rows", "had not settled: it lies far off the curve that follows"),
        (spikes, "spikes", "has spikes: it lies far off the curve around it"),
    ):
        if faulty.size:
            used[faulty], where = False, rows_in_words(sorted(rows[faulty].tolist()))
            warnings.append(coded(code, f"The reading in {where} {cause}, and is not counted."))
    if (order := order[used[order]]).size < len(in_time):
        errors[order] = scatter_of(along[order], values[order], is_signed)
    if not is_signed and _are_two_curves(along[order], values[order], errors[order]):
        message = (
            "The rows alternate between two smooth curves, like a loop that was sorted by its gate "
            "voltage. Its hysteresis then counts as noise. Give the rows in the order in which "
            "they were measured."
        )
        warnings.append(coded("sorted_loop", message))
    return errors, used, warnings


def scatter_of(along: Array, values: Array, is_signed: bool = False) -> Array:
    """The standard error of each sorted row, from residuals of cubics fitted to five rows each."""
    sizes = ndimage.median_filter(np.abs(values), 5, mode="nearest") + 1e-300
    if is_signed and len(values):
        sizes = np.hypot(sizes, np.median(sizes))  # the noise does not vanish where the value does
    if len(values) < LEAST_ROWS:
        return np.asarray(USUAL_NOISE * sizes)
    # Rows at one voltage are moved apart a little.
    positions = (
        along + np.ptp(along) * 0.05 * np.linspace(0, 1, len(along)) + 1e-9 * np.arange(len(along))
    )
    fives = sliding_window_view(positions, 5)
    gaps = (fives[:, :, None] - fives[:, None, :]) / np.ptp(fives, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    rows = sliding_window_view(values, 5)
    shares = np.abs((weights * rows).sum(axis=1)) / sizes[2:-2]
    # Where the values change steeply, their logarithm may be closer to a cubic.
    in_logarithm = np.abs((weights * np.log(np.maximum(rows, 1e-300))).sum(axis=1))
    steep = rows.min(axis=1) > 0
    steep &= rows.max(axis=1) > 2 * rows.min(axis=1)
    shares = np.pad(np.where(steep, np.minimum(shares, in_logarithm), shares), 2, mode="reflect")
    window = min(max(len(values) // 4, WINDOW), 20 * WINDOW) | 1
    rough = _PER_MEDIAN * ndimage.median_filter(shares, window, mode="reflect")
    squares = ndimage.uniform_filter1d(np.minimum(shares, _CLIPPED * rough) ** 2, window)
    return np.asarray(np.sqrt(squares.clip(0)) * sizes)


def usual_size(values: Array) -> float:
    """The standard deviation of values around 0, whatever a few outliers do."""
    return float(_PER_MEDIAN * np.median(np.abs(values)))


def _are_spikes(values: Array, errors: Array) -> Mask:
    smooth = ndimage.median_filter(values, 5, mode="nearest")
    steps = ndimage.maximum_filter1d(np.abs(np.gradient(smooth)), 5)
    least = np.maximum(SPIKE * errors + SPIKE_IN_STEPS * steps, LEAST_SPIKE * np.abs(smooth))
    return np.asarray(np.abs(values - smooth) > least)


def _unsettled(along: Array, values: Array, errors: Array, least_jump: float) -> int:
    """How many first rows lie off the line through later ones, if the very first is far off."""
    most = min(MOST_UNSETTLED, len(values) // 8)
    later = slice(most, 2 * most + 2)
    if not np.ptp(along[later]) or (values[later] <= SPIKE * errors[later]).any():
        return 0
    logarithms = np.log(np.maximum(values[: later.stop], 1e-300))
    line = np.polynomial.Polynomial.fit(along[later], logarithms[later], 1)
    misses, noise = (
        np.abs(logarithms - line(along[: later.stop])),
        (errors[later] / values[later]).max(),
    )
    # A real curve leaves the line gradually, but a settling transient starts with a large step.
    steps = np.abs(np.diff(logarithms))
    if steps[0] < max(SPIKE * noise + SPIKE_IN_STEPS * steps[most:].max(), least_jump):
        return 0
    is_off = (misses > SPIKE / 2 * noise)[:most] & (steps > 2 * steps[most:].max())[:most]
    return int(np.append(is_off, False).argmin())


def _are_two_curves(along: Array, values: Array, errors: Array) -> bool:
    """Whether the larger of each pair of rows, and the smaller, are each far smoother than all."""
    for first in (0, 1):
        count = (len(values) - first) // 2
        positions, pairs = (x[first : first + 2 * count].reshape(-1, 2) for x in (along, values))
        each = [scatter_of(positions.mean(axis=1), edge) for edge in np.sort(pairs, axis=1).T]
        is_large = np.median(errors / np.abs(values).clip(1e-300)) > LEAST_SPIKE / 4
        if count >= WINDOW and is_large and np.mean(each) < TWO_CURVES * errors.mean():
            return True
    return False

"""Averages a dense curve into bins of neighbouring rows, in which it is compared with the model.

Data and model are averaged alike, so binning adds no bias, and the cost does not grow with rows.
They are averaged as scaled values, asinh(value/softness): logarithmic, but linear near 0.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, ndimage

from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.lab.device_fits.curves import SIGNED, Curve

#: The most bins per curve, the total that the curves share, and the least share of one curve.
BINS, ALL_BINS, LEAST_BINS = 40, 120, 12
#: The model's mean over a bin is that of a polynomial through this many of its rows.
POINTS_IN_A_BIN = 4
#: A curve along a field or a frequency has few features, and each of its points is costly.
BINS_OF_A_FIELD, POINTS_OF_A_FIELD = 12, 3
#: A value is compared in its logarithm only well above this many standard errors. The logarithm of
#: a noisier value would be biased.
LINEAR_BELOW = 10
#: The floor on a bin's relative error, which is the model's numerical scatter.
LEAST_NOISE = 3e-4

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Bins:
    """The bins of one curve. Arrays are by bin, except for `points` and `weights`."""

    curve: Curve
    #: Each bin's mean bias, at the time of its middle row, and its mean field and frequency.
    biases: Biases
    fields: Array
    along: Array
    counts: Array
    #: The mean of asinh(value/`softness`), and its standard error.
    values: Array
    noise: Array
    softness: Array
    #: The rows at which the model is solved, and their weights in the means, by point and bin.
    points: Rows
    weights: Array

    def means(self, values: Array) -> Array:
        """Averages the model's values at `points` to scaled bin means, one row per sample."""
        softness = self.softness[np.abs(self.weights).argmax(axis=1)]
        return np.asarray(np.arcsinh(values / softness) @ self.weights)

    def unscaled(self, values: Array) -> Array:
        return np.asarray(self.softness * np.sinh(values))


def of_all(bins: list[Bins], name: str) -> Array:
    return np.concatenate([getattr(binned, name) for binned in bins])


def bins_of(curves: list[Curve]) -> list[Bins]:
    count = max(min(BINS, ALL_BINS // len(curves)), LEAST_BINS)
    return [_binned(curve, count) for curve in curves]


def _binned(curve: Curve, count: int) -> Bins:
    rows = np.flatnonzero(curve.used)[np.argsort(curve.along[curve.used], kind="stable")]
    if curve.sweep.swept in ("magnetic_field", "frequency"):
        parts, most = np.array_split(rows, min(len(rows), BINS_OF_A_FIELD)), POINTS_OF_A_FIELD
    else:
        parts, most = _split(curve, rows, count), POINTS_IN_A_BIN
    counts = np.array(list(map(len, parts)))

    def means(values: Array) -> Array:
        return np.asarray((np.add.reduceat(values[rows], np.cumsum(counts) - counts).T / counts).T)

    errors, sizes = np.sqrt(means(curve.errors**2)), np.abs(means(curve.values))
    softness = LINEAR_BELOW * errors + 1e-6 * sizes + 1e-140
    if curve.observable in SIGNED:
        softness += np.sqrt(np.mean(sizes**2))
    scaled = np.zeros(len(curve.values))
    scaled[rows] = np.arcsinh(curve.values[rows] / np.repeat(softness, counts))
    noise = np.hypot(errors / np.hypot(sizes, softness) / np.sqrt(counts), LEAST_NOISE)

    by_row, middles = curve.biases, np.array([part[len(part) // 2] for part in parts])
    second = None if by_row.second_gate is None else means(by_row.second_gate)
    biases = replace(
        by_row[middles], gate=means(by_row.gate), drain=means(by_row.drain), second_gate=second
    )
    points, weights = zip(*(_rule(curve.along, part, most) for part in parts), strict=True)
    where = biases, means(curve.fields), means(curve.along), counts
    rule = np.concatenate(points), linalg.block_diag(*weights).T
    return Bins(curve, *where, means(scaled), noise, softness, *rule)


def _rule(along: Array, rows: Rows, most: int) -> tuple[Rows, Array]:
    """A quadrature rule: some of the `rows`, weighted to give a polynomial's mean over all rows."""
    if len(rows) <= most or not np.ptp(along[rows]):
        some = rows[:: -(-len(rows) // most)]
        return some, np.full(len(some), 1 / len(some))
    scaled = 2 * (along[rows] - along[rows[0]]) / np.ptp(along[rows]) - 1
    # These are the rows nearest to the Gauss–Legendre points.
    shares = (1 + np.polynomial.legendre.leggauss(most)[0]) / 2
    chosen = np.unique((shares * len(rows)).astype(np.int64))
    powers = np.vander(scaled, len(np.unique(scaled[chosen].round(1))), increasing=True)
    return rows[chosen], np.linalg.lstsq(powers[chosen].T, powers.mean(axis=0))[0]


def _split(curve: Curve, rows: Rows, count: int) -> list[Rows]:
    """Splits rows into bins of equal arc length on the plotted curve, so steep parts get more."""
    if len(rows) <= count:
        return np.split(rows, len(rows))
    heights = ndimage.uniform_filter1d(curve.values[rows], len(rows) // count | 1, mode="nearest")
    if curve.observable not in SIGNED:
        heights = np.log(np.hypot(heights, LINEAR_BELOW * curve.errors[rows]) + 1e-140)
    steps = [np.abs(np.diff(x)) + 1e-300 for x in (curve.along[rows], heights)]
    arc_length = np.append(0, np.cumsum(steps[0] / steps[0].sum() + steps[1] / steps[1].sum() / 2))
    ends = np.unique(np.searchsorted(arc_length, arc_length[-1] * np.arange(1, count) / count))
    return [part for part in np.split(rows, ends) if part.size]

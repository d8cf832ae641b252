"""Dense sweeps are compared with the model in bins of neighbouring rows.

Both are averaged in the same way, so a bin has no bias, and the work does not grow with the rows.
Values are averaged in their logarithm, or linearly where noise can take them through 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from gnrpy.chaos.polynomials import Array
from gnrpy.devices.biases import Biases
from gnrpy.fitting.sweeps.data import Curve

#: The bins of one sweep alone, of all together, and of each at the least.
BINS, ALL_BINS, LEAST_BINS = 40, 120, 10
#: The model is averaged over up to so many points in a bin, each the mean bias of some rows.
POINTS_IN_A_BIN = 4
#: A value is compared in its logarithm only well above so many standard errors. The logarithm of
#: a value with more noise would be biased.
LINEAR_BELOW = 10
#: No bin is taken as more precise than this share, which is the scatter of the model's numerics.
LEAST_NOISE = 3e-4


@dataclass(frozen=True)
class Bins:
    """All is by bin, but for the points."""

    #: The place of its curve, and its mean bias.
    curves: NDArray[np.int64]
    biases: Biases
    #: The mean of asinh(conductance/`softness`), and its standard error.
    values: Array
    noise: Array
    softness: Array
    #: The points at which the model is averaged: their bins, biases and shares of those bins.
    point_bins: NDArray[np.int64]
    point_biases: Biases
    point_shares: Array

    def means(self, conductances: Array) -> Array:
        """From the model's by device and point, to values by device and bin."""
        scaled = np.arcsinh(conductances / self.softness[self.point_bins]) * self.point_shares
        return np.add.reduceat(scaled, np.unique(self.point_bins, return_index=True)[1], axis=1)

    def conductances(self, values: Array) -> Array:
        return np.asarray(self.softness * np.sinh(values))


def bins_of(curves: list[Curve]) -> Bins:
    count = max(min(BINS, ALL_BINS // len(curves)), LEAST_BINS)
    bins: list[tuple[float, ...]] = []
    points: list[tuple[float, ...]] = []
    for place, curve in enumerate(curves):
        for rows in _split(curve, count):
            values, errors = curve.conductances[rows], curve.errors[rows]
            # Far above the noise, this is the logarithm but for a constant.
            error = float(np.sqrt(np.mean(errors**2)))
            softness = LINEAR_BELOW * error + 1e-6 * abs(values.mean()) + 1e-140
            noise = error / np.hypot(values.mean(), softness) / np.sqrt(len(rows))
            bias = curve.biases.gate[rows].mean(), curve.biases.drain[rows].mean()
            for part in np.array_split(rows, min(len(rows), POINTS_IN_A_BIN)):
                point = curve.biases.gate[part].mean(), curve.biases.drain[part].mean()
                points.append((len(bins), *point, len(part) / len(rows)))
            bins.append((place, *bias, np.arcsinh(values / softness).mean(), noise, softness))
    places, gates, drains, values, noise, softness = map(np.array, zip(*bins, strict=True))
    point_bins, point_gates, point_drains, shares = map(np.array, zip(*points, strict=True))
    own = places, Biases(gates, drains), values, np.hypot(noise, LEAST_NOISE), softness
    return Bins(*own, point_bins, Biases(point_gates, point_drains), shares)


def _split(curve: Curve, count: int) -> list[NDArray[np.int64]]:
    """Bins are evenly spaced along the drawn curve, so they crowd where it is steep."""
    rows = np.flatnonzero(curve.used)[np.argsort(curve.along[curve.used], kind="stable")]
    if len(rows) <= count:
        return np.split(rows, len(rows))
    smooth = ndimage.uniform_filter1d(
        curve.conductances[rows], len(rows) // count | 1, mode="nearest"
    )
    heights = np.log(np.hypot(smooth, LINEAR_BELOW * curve.errors[rows]) + 1e-140)
    steps = [np.abs(np.diff(x)) + 1e-300 for x in (curve.along[rows], heights)]
    way = np.append(0, np.cumsum(steps[0] / steps[0].sum() + steps[1] / steps[1].sum() / 2))
    ends = np.unique(np.searchsorted(way, way[-1] * np.arange(1, count) / count))
    return [part for part in np.split(rows, ends) if part.size]

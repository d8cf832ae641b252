"""A dense sweep is reduced to some knots, each the value of a parabola through the rows near it.

The misfit is smooth, so more would tell nothing, and the work does not grow with the rows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from gnrpy.chaos.polynomials import Array
from gnrpy.devices.biases import Biases
from gnrpy.fitting.transistors.data import Curve

#: Of one sweep alone, of several together, and of each of those at the least.
KNOTS, ALL_KNOTS, LEAST_KNOTS = 48, 100, 6
#: The share of a conductance that the model's own numerics may be off by.
FLOOR = 1.5e-3
#: A value is compared in its logarithm only well above so many standard errors.
LINEAR_BELOW = 2


@dataclass(frozen=True)
class Knots:
    """All is by knot."""

    #: The place of its curve, and of its row there.
    curves: NDArray[np.int64]
    rows: NDArray[np.int64]
    biases: Biases
    #: In siemens.
    conductances: Array
    errors: Array

    @property
    def softness(self) -> Array:
        return LINEAR_BELOW * self.errors + 1e-6 * np.abs(self.conductances) + 1e-140

    def scaled(self, conductances: Array) -> Array:
        """The logarithm, but for a constant. It goes straight through 0, as noise does."""
        return np.arcsinh(conductances / self.softness)

    def residuals(self, conductances: Array) -> Array:
        """From the model's, by device and knot."""
        return self.scaled(self.conductances) - self.scaled(conductances)

    def misfits(self, residuals: Array) -> Array:
        """By device: their root mean square beyond the noise. Noisy knots count for less."""
        weights = 1 / (self.noise**2 + 0.01**2)
        squares = (residuals**2 - self.noise**2) @ weights / weights.sum()
        return np.asarray(np.sqrt(np.maximum(squares, 0)))

    @property
    def noise(self) -> Array:
        """Of the `scaled` values."""
        return np.asarray(self.errors / np.hypot(self.conductances, self.softness))


def knots_of(curves: list[Curve]) -> Knots:
    count = max(min(KNOTS, ALL_KNOTS // len(curves)), LEAST_KNOTS)
    found = [
        (place, row, curve.biases.gate[row], curve.biases.drain[row], value, error)
        for place, curve in enumerate(curves)
        for row, value, error in _reduced(curve, count)
    ]
    places, rows, gates, drains, values, errors = map(np.array, zip(*found, strict=True))
    return Knots(places, rows, Biases(gates, drains), values, errors)


def _reduced(curve: Curve, count: int) -> list[tuple[int, float, float]]:
    rows = np.flatnonzero(curve.used)[np.argsort(curve.along[curve.used], kind="stable")]
    along, values, errors = curve.along[rows], curve.conductances[rows], curve.errors[rows]
    if len(rows) <= count:
        return list(zip(rows.tolist(), values.tolist(), errors.tolist(), strict=True))
    # Knots are evenly spaced along the drawn curve, so they crowd where it is steep.
    window = max(len(rows) // 25, 1) | 1
    smooth = ndimage.uniform_filter1d(values, window, mode="nearest")
    heights = np.arcsinh(
        smooth
        / (5 * ndimage.uniform_filter1d(errors, window) + 1e-140 + 1e-3 * np.abs(smooth).min())
    )
    heights = np.log(np.hypot(smooth, 5 * errors) + 1e-140) if (smooth > 0).all() else heights
    steps = np.diff(along) / (np.ptp(along) or 1) + 0.6 * np.abs(np.diff(heights)) / (
        np.abs(np.diff(heights)).sum() or 1
    )
    way = np.append(0, np.cumsum(steps + 1e-9))
    ends = np.unique(np.searchsorted(way, way[-1] * np.arange(1, count) / count))
    return [
        _knot(rows[part], along[part], values[part], errors[part])
        for part in np.split(np.arange(len(rows)), ends)
        if part.size
    ]


def _knot(
    rows: NDArray[np.int64], along: Array, values: Array, errors: Array
) -> tuple[int, float, float]:
    middle = len(rows) // 2
    places = (along - along[middle]) / (np.ptp(along) or 1)
    # Where noise rules, a mean is better than a parabola.
    noisy = np.ptp(values) < 6 * np.median(errors) and np.median(errors) > 0.03 * abs(values.mean())
    weights = np.linalg.pinv(np.vander(places, 1 if noisy else 3, increasing=True))[0]
    error = float(np.linalg.norm(weights * errors))
    if (values > 10 * errors).all():
        return int(rows[middle]), float(np.exp(weights @ np.log(values))), error
    return int(rows[middle]), float(weights @ values), error

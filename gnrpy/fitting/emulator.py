"""A stand-in for the solver, interpolated between true solves."""

import math
from typing import Literal

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.priors import Prior, each

#: Keeps the solver's own small errors from being interpolated between points that lie close.
SMOOTHING = 1e-5
#: Slopes are fitted from so many points more than there are parameters.
SPARE_POINTS = 4
#: A correction is bent only from this many times the points that a quadratic needs. With fewer, it
#: missed fresh points by more than a plane did.
SPARE_OF_A_CORRECTION = 1.5


def least_points(dimensions: int) -> int:
    """The terms of a quadratic."""
    return math.comb(dimensions + 2, 2)


class Frame:
    """Coordinates in which a cloud of points is round, and of unit size."""

    def __init__(self, priors: list[Prior], cloud: Array) -> None:
        self.priors, self._cloud = priors, cloud
        smooth = each(self.priors, "smooth", cloud)
        self._centre, spreads = smooth.mean(axis=0), np.maximum(smooth.std(axis=0), 1e-300)
        scaled = (smooth - self._centre) / spreads
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
        self._matrix = axes / np.sqrt(np.maximum(variances, 1e-8)) / spreads[:, None]

    def focused(self, points: Array, is_local: bool) -> "Frame":
        """With coordinates that suit these points. Only a local one is scaled to them too."""
        priors = [
            prior.focused(values) for prior, values in zip(self.priors, points.T, strict=True)
        ]
        return Frame(priors, points if is_local and len(points) > 2 * len(priors) else self._cloud)

    def __call__(self, points: Array) -> Array:
        return np.asarray((each(self.priors, "smooth", points) - self._centre) @ self._matrix)

    def farthest(self, cloud: Array, known: Array, count: int) -> Array:
        """The points of a cloud that lie farthest from the known ones and from each other."""
        places, chosen = self(cloud), []
        distances = np.full(len(cloud), np.inf)
        if len(known):
            distances = cdist(places, self(known)).min(axis=1)
        for _ in range(count):
            if not distances.max() > 1e-9:
                break
            chosen.append(int(np.argmax(distances)))
            distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
        return cloud[np.array(chosen, dtype=np.int64)]


class Emulator:
    """A polynomial plus splines, which have no length of their own, so points may cluster.

    An output that keeps its sign is interpolated in its logarithm. But a correction is taken as it
    is, and stays near the values that were given, however far from them it is asked.
    """

    def __init__(
        self, frame: Frame, points: Array, outputs: Array, is_correction: bool = False
    ) -> None:
        self._frame, signs = frame, np.sign(outputs)
        self._signs = np.where((signs == signs[0]).all(axis=0) & (not is_correction), signs[0], 0)
        self._logarithmic = kept = self._signs != 0
        values = np.where(kept, np.log(np.abs(np.where(kept, outputs, 1))), outputs)
        room = np.ptp(values, axis=0) if is_correction else np.inf
        self._bounds = values.min(axis=0) - room, values.max(axis=0) + room
        places = frame(points)
        count, size = places.shape
        # The three come with a polynomial of the degree 0, 1 and 2.
        kernel: Literal["linear", "cubic", "quintic"] = (
            "cubic" if count > size + SPARE_POINTS else "linear"
        )
        spare = SPARE_OF_A_CORRECTION if is_correction else 1
        kernel = "quintic" if count > spare * least_points(size) else kernel
        # From too few points for its slopes, a correction is their mean.
        smoothing = 1e12 if is_correction and kernel == "linear" else SMOOTHING
        self._spline = RBFInterpolator(places, values, smoothing=smoothing, kernel=kernel)

    def __call__(self, points: Array) -> Array:
        """By point and output."""
        values = np.clip(self._spline(self._frame(points)), *self._bounds)
        if (kept := self._logarithmic).any():
            values[:, kept] = self._signs[kept] * np.exp(np.clip(values[:, kept], -300, 300))
        return np.asarray(values)

"""An emulator of the solver: radial basis function interpolation between exact solves."""

import math
from typing import Literal

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from gnrpy.core.arrays import Array
from gnrpy.lab.inference.priors import Prior, each

#: Keeps the solver's own small errors from being interpolated between points that lie close.
SMOOTHING = 1e-5
#: The emulator fits a linear trend once the points exceed the parameters by more than this.
SPARE_POINTS = 4
#: A batch of exact points exceeds the number of parameters by at most this.
LARGE_BATCH = 20


def least_points(dimensions: int) -> int:
    """The number of terms of a quadratic."""
    return math.comb(dimensions + 2, 2)


def batch_size(dimensions: int) -> int:
    """The number of exact points that are added at a time."""
    return min(2 * dimensions + 4, dimensions + LARGE_BATCH)


class Frame:
    """Whitened coordinates, in which a cloud of points has zero mean and unit covariance."""

    def __init__(self, priors: list[Prior], cloud: Array) -> None:
        self.priors, self._cloud = priors, cloud
        smooth = each(self.priors, "smooth", cloud)
        self._centre, spreads = smooth.mean(axis=0), np.maximum(smooth.std(axis=0), 1e-300)
        scaled = (smooth - self._centre) / spreads
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
        self._matrix = axes / np.sqrt(np.maximum(variances, 1e-8)) / spreads[:, None]

    def focused(self, points: Array) -> "Frame":
        """The frame with the priors' smooth coordinates adapted to the range of these points."""
        pairs = zip(self.priors, points.T, strict=True)
        return Frame([prior.focused(values) for prior, values in pairs], self._cloud)

    def __call__(self, points: Array) -> Array:
        return np.asarray((each(self.priors, "smooth", points) - self._centre) @ self._matrix)

    def farthest(self, cloud: Array, known: Array, count: int) -> Array:
        return cloud[farthest_rows(self(cloud), self(known), count)]


def farthest_rows(points: Array, known: Array, count: int) -> list[int]:
    """The rows of `count` points that lie farthest from the known ones and from each other."""
    distances, chosen = cdist(points, known).min(axis=1, initial=np.inf), list[int]()
    while len(chosen) < count and distances.max(initial=0) > 1e-9:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen


class Emulator:
    """A polynomial plus polyharmonic splines, which have no length scale, so points may cluster.

    An output that keeps its sign is interpolated in its logarithm.
    """

    def __init__(self, frame: Frame, points: Array, outputs: Array) -> None:
        self._frame, signs = frame, np.sign(outputs)
        self._signs = np.where((signs == signs[0]).all(axis=0), signs[0], 0)
        self._logarithmic = kept = self._signs != 0
        values = np.where(kept, np.log(np.abs(np.where(kept, outputs, 1))), outputs)
        count, size = points.shape
        # These kernels come with a polynomial of degree 0, 1 and 2 respectively.
        kernel: Literal["linear", "cubic", "quintic"] = (
            "cubic" if count > size + SPARE_POINTS else "linear"
        )
        kernel = "quintic" if count > least_points(size) else kernel
        self._spline = RBFInterpolator(frame(points), values, smoothing=SMOOTHING, kernel=kernel)

    def __call__(self, points: Array) -> Array:
        """The interpolated outputs, by point and output."""
        values, kept = self._spline(self._frame(points)), self._logarithmic
        values[:, kept] = self._signs[kept] * np.exp(np.clip(values[:, kept], -300, 300))
        return np.asarray(values)

"""Corrects a quick approximate model towards the exact one, from points where both are known.

Their difference is fitted by kernel ridge regression, preferably as linear in the quick outputs:
those hardly change along a ridge of the posterior, so such a fit holds far beyond the known points.
Where the quick model is poor, as under heating, the parameters are regressors too. Over a wide
posterior, neither serves as well as a few physical traits that the quick model reports.
"""

from typing import NamedTuple

import numpy as np

from gnrpy._core import correlations
from gnrpy.core.arrays import Array

#: The ridge penalties that are tried, relative to the variance of the inputs.
PENALTIES = np.logspace(-9, 2, 12)
#: The kernel's constant, which is so large that the mean goes unpenalised.
_CONSTANT = 1e4
#: The correlation length of each trait, in its standard deviations. It suited saturated channels.
TRAIT_LENGTH = 8.0


class Kernel(NamedTuple):
    #: The weight of the parameters beside the quick outputs, and that of the quadratic terms.
    parameters: float
    quadratic: float
    #: The weight of Matérn's correlation in the traits.
    traits: float
    #: Multiplies its leave-one-out squared error, to favour the kernel that extrapolates best.
    handicap: float


#: The last needs traits. Its weight lets them explain differences that the outputs do not.
KERNELS = Kernel(0, 0, 0, 1), Kernel(1, 0, 0, 10), Kernel(1, 0.03, 0, 10), Kernel(0, 0, 100, 1)


class Correction:
    """`points` are by row and parameter, `exact` by row and output, and `quick` as in `Model`."""

    def __init__(self, points: Array, quick: Array, exact: Array) -> None:
        outputs, self._traits = np.split(quick, [exact.shape[1]], axis=1)
        self._lengths, differences = (
            TRAIT_LENGTH * self._traits.std(axis=0) + 1e-300,
            exact - outputs,
        )
        # The correction is clipped, so that it stays near the observed range when extrapolating.
        margin = np.ptp(differences, axis=0)
        self._bounds = differences.min(axis=0) - margin, differences.max(axis=0) + margin
        self._mean, inputs = differences.mean(axis=0), np.hstack([points, outputs])
        # The parameters together get a variance of 1, and so do the outputs.
        of_points = points.std(axis=0) * points.shape[1] ** 0.5
        spreads = np.append(of_points, np.full(exact.shape[1], np.linalg.norm(outputs.std(axis=0))))
        self._centre, scales = inputs.mean(axis=0), 1 / np.where(spreads > 0, spreads, np.inf)
        is_parameter, fits = np.arange(len(scales)) < points.shape[1], []
        for kernel in KERNELS[: None if self._traits.size else -1]:
            metric = scales**2 * np.where(is_parameter, kernel.parameters, 1)
            self._known, self._kernel = (inputs - self._centre) * metric, kernel
            products = self._products(points, outputs, self._traits) + _CONSTANT
            error, weights = _ridge(products, differences - self._mean)
            fits.append((kernel.handicap * error, self._known, kernel, weights))
        _, self._known, self._kernel, self._weights = min(fits, key=lambda fit: fit[0])
        # The constant term is added here once. Its rounding in each call would spoil derivatives.
        self._mean = self._mean + _CONSTANT * self._weights.sum(axis=0)

    def _products(self, points: Array, outputs: Array, traits: Array) -> Array:
        products = (np.hstack([points, outputs]) - self._centre) @ self._known.T
        products *= 1 + self._kernel.quadratic * products
        if self._kernel.traits:
            own, known = map(np.ascontiguousarray, (traits, self._traits))
            products += self._kernel.traits * correlations(own, known, self._lengths)
        return np.asarray(products)

    def __call__(self, points: Array, quick: Array) -> Array:
        outputs, traits = np.split(quick, [len(self._mean)], axis=1)
        differences = self._mean + self._products(points, outputs, traits) @ self._weights
        return np.asarray(outputs + differences.clip(*self._bounds))


def _ridge(kernel: Array, targets: Array) -> tuple[float, Array]:
    """The least leave-one-out sum of squared errors over the penalties, and its ridge weights."""
    strengths, modes = np.linalg.eigh(kernel)
    fits, projected = [], modes.T @ targets
    for penalty in PENALTIES:
        scaled = modes / (strengths.clip(0) + penalty)
        weights, diagonal = scaled @ projected, (scaled * modes).sum(axis=1)
        fits.append((float(((weights / diagonal[:, None]) ** 2).sum()), weights))
    return min(fits, key=lambda fit: fit[0])

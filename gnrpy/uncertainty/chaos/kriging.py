"""Gaussian-process interpolation of scattered values, and the choice of the next points to solve.

The kernel is a product of Matérn 7/2 kernels, one for each coordinate, so predicting on a grid
costs one matrix product.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from gnrpy._core import correlations
from gnrpy.core.arrays import Array, Integers

#: The most points that are used to fit the correlation lengths.
MOST_TUNED = 400
#: An error is quoted at this many standard deviations.
MARGIN = 2.0
#: The share of the variance added to the diagonal, to keep the matrix positive definite.
_JITTER = 1e-11


def matern(first: Array, second: Array, length: float) -> Array:
    """The matrix of correlations between two sets of points along one coordinate."""
    return correlations(first[:, None], second[:, None], np.array([length]))


@dataclass(frozen=True)
class Kriging:
    #: Indexed by point and coordinate.
    points: Array
    values: Array
    #: The standard deviation of each value.
    noise: Array
    #: The correlation length of each coordinate, and the standard deviation of the process.
    lengths: Array
    size: float

    @cached_property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def _whitening(self) -> Array:
        """The inverse of the covariance's Cholesky factor."""
        from scipy.linalg import cholesky, lapack

        covariance = self.size**2 * correlations(self.points, self.points, self.lengths)
        covariance += np.diag(self.noise**2 + _JITTER * self.size**2)
        return np.asarray(lapack.dtrtri(cholesky(covariance, lower=True), lower=1)[0])

    @cached_property
    def weights(self) -> Array:
        """What each point's correlation is multiplied by in a prediction."""
        return self.size**2 * self._whitening.T @ (self._whitening @ (self.values - self.mean))

    def at(self, points: Array) -> Array:
        return self.mean + correlations(points, self.points, self.lengths) @ self.weights

    def errors(self, points: Array) -> tuple[Array, Integers]:
        """The error of each prediction, and the known point that is most correlated with it."""
        from scipy.linalg import blas

        known = correlations(points, self.points, self.lengths)
        explained = blas.dtrmm(self.size**2, self._whitening, known.T, lower=True)
        variance = self.size**2 - np.einsum("kn,kn->n", explained, explained)
        errors = MARGIN * np.sqrt(np.maximum(variance, 0) * self._roughness(known))
        return errors, known.argmax(axis=1)

    @cached_property
    def _misses(self) -> Array:
        """The squared z-score of each point, were it left out."""
        return np.asarray((self.weights / self.size**2) ** 2 / (self._whitening**2).sum(axis=0))

    def _roughness(self, known: Array) -> Array:
        """A local factor on the variance: the mean of the `_misses` nearby."""
        near = known / (known.max(axis=1, keepdims=True) + 1e-300)
        for _ in range(4):  # to the power 16
            near *= near
        return np.asarray((near @ self._misses + 1) / (near.sum(axis=1) + 1))

    def best_next(self, candidates: Array, importance: Array, count: int, gain: float) -> list[int]:
        """Picks up to `count` candidates greedily, to lower the weighted variance the most.

        It stops once the weighted standard deviation has fallen by the factor `gain`.
        """
        covariance = self.size**2 * correlations(candidates, candidates, self.lengths)
        if len(self.points):
            known = correlations(candidates, self.points, self.lengths)
            explained = self.size**2 * known @ self._whitening.T
            covariance -= explained @ explained.T
            importance = importance * self._roughness(known)
        noise = (float(np.median(self.noise)) if len(self.noise) else 0) ** 2 + 1e-9 * self.size**2
        chosen: list[int] = []
        variances, squares = covariance.diagonal().copy(), importance @ covariance**2
        enough, count = importance @ variances / gain**2, min(count, len(candidates))
        # Each pick takes the square of one of these rows from the covariance.
        taken = np.zeros((count, len(candidates)))
        while len(chosen) < count:
            gains = squares / (np.maximum(variances, 0) + noise)
            gains[chosen] = -np.inf
            earlier, best = taken[: len(chosen)], int(gains.argmax())
            row = covariance[best] - earlier[:, best] @ earlier
            row /= np.sqrt(max(variances[best], 0) + noise)
            weighted = importance * row
            product = covariance @ weighted - earlier @ weighted @ earlier
            squares += row * (row * (weighted @ row) - 2 * product)
            variances -= row**2
            taken[len(chosen)] = row
            chosen.append(best)
            if importance @ variances < enough:
                break
        return chosen

    def tuned(self, usual: Array, longest: Array) -> Self:
        """Fits `lengths` and `size`, with priors of about a factor of 3 around `usual` and 1."""
        from scipy.optimize import minimize

        some = np.unique(np.linspace(0, len(self.values) - 1, MOST_TUNED).round().astype(int))
        points, values, noise = self.points[some], self.values[some], self.noise[some]
        centre, distances = np.log([*usual, 1.0]), np.abs(points.T[:, None] - points.T[..., None])

        def cost(logarithms: Array) -> tuple[float, Array]:
            lengths, size = np.exp(logarithms[:-1]), float(np.exp(logarithms[-1]))
            trial = Kriging(points, values, noise, lengths, size)
            whitening, solved = trial._whitening, trial.weights / size**2
            shares = (whitening.T @ whitening - np.outer(solved, solved)) / 2
            shares *= size**2 * correlations(points, points, lengths)
            slopes = [
                (shares * _slope(*pair)).sum() for pair in zip(distances, lengths, strict=True)
            ]
            misfit = (values - trial.mean) @ solved / 2 - np.log(whitening.diagonal()).sum()
            offset = logarithms - centre
            return misfit + offset @ offset / 2, np.array([*slopes, 2 * shares.sum()]) + offset

        start = np.log([*self.lengths, self.size])
        bounds = list(zip((centre - 4).tolist(), np.log([*longest, 100]).tolist(), strict=True))
        options: Any = {"maxfun": 15, "ftol": 1e-3, "gtol": 0.5}
        best = np.exp(minimize(cost, start, jac=True, bounds=bounds, options=options).x)
        return type(self)(self.points, self.values, self.noise, best[:-1], float(best[-1]))


def _slope(distances: Array, length: float) -> Array:
    """The derivative of ln `matern` with respect to ln `length`."""
    r = distances * (7**0.5 / length)
    return np.asarray(r * r * (3 + r * (3 + r)) / (15 + r * (15 + r * (6 + r))))

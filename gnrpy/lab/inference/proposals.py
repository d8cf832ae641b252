"""Proposals for importance sampling: local Student t approximations of the posterior.

Each comes from the model's Jacobian at one point. Loose (weakly constrained) parameters are drawn
in their normal scores, where a prior is Gaussian. The values of the others depend linearly on the
loose values. All priors here come from `Prior.straightened`, so a factor's value is its logarithm.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.lab.inference.priors import Prior, each

#: A parameter is loose if the standard deviation of its score exceeds this. Over that step, a value
#: with a log-uniform prior of four decades changes by 75%.
LOOSE = 0.15
#: The least degrees of freedom of the t distribution. With more parameters it has one for each, or
#: most draws would lie too far from the centre or too near it.
LEAST_FREEDOM = 5
#: Densities are found in blocks of about this many numbers, which stay in a core's cache.
_BLOCK = 60_000


@dataclass(frozen=True)
class Proposals:
    """Arrays are by proposal first, and then by parameter."""

    priors: list[Prior]
    is_loose: NDArray[np.bool_]
    #: The mean of the scores and that of the values, and d value/d score.
    middles: Array
    mean_values: Array
    slopes: Array
    #: The matrices that turn offsets of the scores into standard normal variables, and back.
    roots: Array
    colourings: Array

    @classmethod
    def at(cls, priors: list[Prior], centres: Array, gradients: Array, curvatures: Array) -> Self:
        """The `gradients` and `curvatures` are those of minus the log posterior, in scores."""
        covariances = np.asarray(np.linalg.inv(curvatures), dtype=float)
        values, log_slopes = _values(priors, centres)
        is_loose, slopes = _loose_ones(covariances), np.exp(log_slopes)
        # The mean is one Newton step from the centre, in the scores and in the values.
        steps = -_products(covariances, gradients)
        # The Cholesky factor has the loose parameters last, so that their rows involve no others.
        order, roots = np.argsort(is_loose, kind="stable"), np.empty_like(curvatures)
        ordered = np.arange(len(order))[:, None, None], order[:, :, None], order[:, None]
        roots[ordered] = np.linalg.cholesky(curvatures[ordered]).swapaxes(1, 2)
        means = centres + steps, values + slopes * steps
        return cls(priors, is_loose, *means, slopes, roots, np.linalg.inv(roots).astype(float))

    def __len__(self) -> int:
        return len(self.middles)

    def __add__(self, others: Self) -> Self:
        return type(self)(
            self.priors, *map(np.vstack, zip(self._arrays, others._arrays, strict=True))
        )

    def __getitem__(self, rows: slice | NDArray[np.int64]) -> Self:
        return type(self)(self.priors, *(values[rows] for values in self._arrays))

    @property
    def _arrays(self) -> list[NDArray[Any]]:
        return list(vars(self).values())[1:]

    @property
    def _freedom(self) -> int:
        return max(LEAST_FREEDOM, len(self.priors))

    def log_densities(self, scores: Array) -> Array:
        """By proposal and point, the log density in scores, up to a constant that all share."""
        (count, size), (values, log_slopes) = scores.shape, _values(self.priors, scores)
        is_tight = ~self.is_loose
        of_scores = self.roots * self.is_loose[..., None]
        of_values = self.roots * is_tight[..., None] / self.slopes[:, None]
        at_means = _products(of_scores, self.middles) + _products(of_values, self.mean_values)
        whitenings = np.concatenate([of_scores, of_values, -at_means[..., None]], axis=2)
        points = np.vstack([scores.T, values.T, np.ones(count)])
        squares, step = np.empty((len(self), count)), _BLOCK // (size * count + 1) + 1
        for first in range(0, len(self), step):
            some = whitenings[first : first + step]
            normals = (some.reshape(-1, len(points)) @ points).reshape(len(some), size, count)
            np.einsum("ijk,ijk->ik", normals, normals, out=squares[first : first + step])
        scales = self.roots.diagonal(axis1=1, axis2=2) / np.where(is_tight, self.slopes, 1)
        tails = np.log((squares.clip(max=1e30) + self._freedom).astype(np.float32))
        found = is_tight.astype(float) @ log_slopes.T + np.log(scales).sum(axis=1, keepdims=True)
        return np.asarray(found - (self._freedom + size) / 2 * tails)

    def draw(self, counts: NDArray[np.int64], generator: np.random.Generator) -> Array:
        """Scores, by draw and parameter. Draws that fall outside the priors are left out."""
        priors, its = self.priors, self[np.repeat(np.arange(len(counts)), counts)]
        normals = generator.standard_normal(its.middles.shape)
        normals *= np.sqrt(self._freedom / generator.chisquare(self._freedom, (len(its), 1)))
        scores = its.middles + _products(its.colourings, normals)
        # The loose parameters keep their values, and the others follow those.
        offsets = (each(priors, "value", scores) - its.mean_values) / its.slopes
        normals = np.where(its.is_loose, _products(its.roots, offsets), normals)
        values = its.mean_values + its.slopes * _products(its.colourings, normals)
        scores = np.where(its.is_loose, scores, each(priors, "score", values))
        lowest, highest = np.array([prior.scores[[0, -1]] for prior in priors]).T
        return np.asarray(scores[((lowest < scores) & (scores < highest)).all(axis=1)])


def _products(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("ijk,ik->ij", matrices, vectors))


def _values(priors: list[Prior], scores: Array) -> tuple[Array, Array]:
    """The values at these scores, and the logarithm of d value/d score."""
    values = each(priors, "value", scores)
    return values, -(scores**2 + np.log(2 * np.pi)) / 2 - each(priors, "log_density", values)


def _loose_ones(covariances: Array) -> NDArray[np.bool_]:
    """Marks the loose parameters: the widest, then the widest given that one, and so on."""
    is_loose, left = np.zeros(covariances.shape[:2], dtype=bool), covariances.copy()
    variances = left.diagonal(axis1=1, axis2=2)
    while (rows := np.flatnonzero(variances.max(axis=1) > LOOSE**2)).size:
        loosest = variances[rows].argmax(axis=1)
        is_loose[rows, loosest], columns = True, left[rows, loosest]
        left[rows] -= columns[..., None] * columns[:, None] / variances[rows, loosest, None, None]
    return is_loose

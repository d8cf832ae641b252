"""Proposals for importance sampling: local Student t approximations of the posterior.

Each comes from the model's Jacobian at one point. Loose (weakly constrained) parameters are drawn
in their normal scores, where a prior is Gaussian. The values of the others depend linearly on the
loose values. All priors here come from `Prior.straightened`, so a factor's value is its logarithm.
"""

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


class Points:
    """Some scores, with what every proposal needs of them. Arrays are by parameter and point."""

    def __init__(self, priors: list[Prior], scores: Array) -> None:
        values = each(priors, "value", scores)
        self.scores_and_values = np.vstack([scores.T, values.T])
        normal = -(scores**2 + np.log(2 * np.pi)) / 2
        #: The logarithm of d value/d score.
        self.log_slopes = np.ascontiguousarray((normal - each(priors, "log_density", values)).T)


class Proposal:
    """`gradient` and `curvature` are those of minus the log posterior at `centre`, in scores."""

    def __init__(
        self, priors: list[Prior], centre: Points, gradient: Array, curvature: Array
    ) -> None:
        covariance = np.asarray(np.linalg.inv(curvature), dtype=float)
        self.priors, self.freedom = priors, max(LEAST_FREEDOM, len(priors))
        self.is_loose = is_loose = _loose_ones(covariance)
        # The mean is one Newton step from the centre, in the scores and in the values.
        step, self._slopes = -covariance @ gradient, np.exp(centre.log_slopes[:, 0])
        means = centre.scores_and_values[:, 0] + np.append(step, self._slopes * step)
        self.middle, self._mean_values = np.split(means, 2)
        # The Cholesky factor has the loose parameters last, so that their rows involve no others.
        order = np.ix_(*[np.argsort(is_loose, kind="stable")] * 2)
        root = np.empty_like(curvature)
        root[order] = np.linalg.cholesky(curvature[order]).T
        #: The matrix that turns standard normal variables into offsets of the scores.
        self.colouring, self._of_values = np.linalg.inv(root), root / self._slopes
        self._whitening = np.hstack(
            [root * is_loose[:, None], self._of_values * ~is_loose[:, None]]
        )
        self._at_the_mean = self._whitening @ means[:, None]
        self._log_scale = np.log(root.diagonal()).sum() - np.log(self._slopes[~is_loose]).sum()

    def log_density(self, points: Points) -> Array:
        """The log density in scores, up to a constant that all proposals share."""
        normals = self._whitening @ points.scores_and_values
        normals -= self._at_the_mean
        squares, size = np.einsum("ij,ij->j", normals, normals), len(self.priors)
        tails = (self.freedom + size) / 2 * np.log1p(squares / self.freedom)
        return np.asarray(self._log_scale + (1.0 - self.is_loose) @ points.log_slopes - tails)

    def following(self, values: Array, normals: Array) -> Array:
        """Keeps the values of the loose parameters, and sets the others from their `normals`."""
        normals = np.where(self.is_loose, (values - self._mean_values) @ self._of_values.T, normals)
        return np.asarray(self._mean_values + self._slopes * (normals @ self.colouring.T))


def draw_from(
    proposals: list[Proposal], counts: NDArray[np.int64], generator: np.random.Generator
) -> Array:
    """Scores, by draw and parameter. Draws that fall outside the priors are left out."""
    priors, which = proposals[0].priors, np.repeat(np.arange(len(counts)), counts)
    freedom, ends = proposals[0].freedom, np.cumsum(counts)
    normals = generator.standard_normal((len(which), len(priors)))
    normals *= np.sqrt(freedom / generator.chisquare(freedom, (len(which), 1)))
    parts = [
        (proposal, slice(end - n, end))
        for proposal, n, end in zip(proposals, counts, ends, strict=True)
        if n
    ]
    offsets = np.vstack([normals[rows] @ proposal.colouring.T for proposal, rows in parts])
    scores = np.array([proposal.middle for proposal in proposals])[which] + offsets
    values = each(priors, "value", scores)
    for proposal, rows in parts:
        values[rows] = proposal.following(values[rows], normals[rows])
    is_loose = np.array([proposal.is_loose for proposal in proposals])[which]
    scores = np.where(is_loose, scores, each(priors, "score", values))
    lowest, highest = np.array([prior.scores[[0, -1]] for prior in priors]).T
    return np.asarray(scores[((lowest < scores) & (scores < highest)).all(axis=1)])


def _loose_ones(covariance: Array) -> NDArray[np.bool_]:
    """Marks the loose parameters: the widest, then the widest given that one, and so on."""
    is_loose = np.zeros(len(covariance), dtype=bool)
    while (variances := covariance.diagonal()).max() > LOOSE**2:
        loosest = variances.argmax()
        is_loose[loosest], column = True, covariance[loosest]
        covariance = covariance - np.outer(column, column) / variances[loosest]
    return is_loose

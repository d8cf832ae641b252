"""A mixture of Student's laws that is fitted to some samples, to propose new ones."""

import numpy as np

from gnrpy.chaos.polynomials import Array

#: A component needs about so many distinct samples for each entry of its covariance.
SAMPLES_FOR_AN_ENTRY, MOST_COMPONENTS = 2, 12
#: The degrees of freedom of its tails, which keep a walker from sticking where it is thin. In more
#: dimensions than this there are as many as those, or most draws would lie too far out or in.
LEAST_FREEDOM = 5
#: Of expectation and maximisation. More do not improve the proposals.
ROUNDS = 5


class Mixture:
    """By expectation and maximisation, from centres that are spread as in k-means++."""

    def __init__(self, samples: Array, generator: np.random.Generator) -> None:
        self.centre, self.scale = samples.mean(axis=0), samples.std(axis=0) + 1e-300
        points = (samples - self.centre) / self.scale
        (count, size), self._pairs = points.shape, np.triu_indices(points.shape[1])
        distinct = len(np.unique(points[:, 0]))
        components = min(max(distinct // (SAMPLES_FOR_AN_ENTRY * size**2), 1), MOST_COMPONENTS)
        self._freedom = max(LEAST_FREEDOM, size)
        distances = np.empty((count, components))
        for n in range(components):
            chances = distances[:, :n].min(axis=1) + 1e-300 if n else np.ones(count)
            seed = points[generator.choice(count, p=chances / chances.sum())]
            distances[:, n] = ((points - seed) ** 2).sum(axis=1)
        shares = (distances == distances.min(axis=1, keepdims=True)).astype(np.float64)
        terms = self._terms(points)
        for _ in range(ROUNDS if components > 1 else 1):
            self._fit(terms, shares, distinct / count)
            heights = self._heights(terms)
            shares = np.exp(np.maximum(heights - heights.max(axis=1, keepdims=True), -40))
            shares /= shares.sum(axis=1, keepdims=True)

    def _terms(self, points: Array) -> Array:
        """1, each coordinate and each product of two, in which a quadratic form is linear."""
        products = points[:, self._pairs[0]] * points[:, self._pairs[1]]
        return np.hstack([np.ones((len(points), 1)), points, products])

    def _fit(self, terms: Array, shares: Array, distinct_share: float) -> None:
        size, (rows, columns), sums = len(self.centre), self._pairs, shares.T @ terms + 1e-300
        self.weights, moments = sums[:, 0] / sums[:, 0].sum(), sums / sums[:, :1]
        self.means, seconds = moments[:, 1 : 1 + size], np.empty((len(sums), size, size))
        seconds[:, rows, columns] = seconds[:, columns, rows] = moments[:, 1 + size :]
        covariances = seconds - self.means[:, :, None] * self.means[:, None]
        # A component of few samples leans on the mean covariance, as if on `size` samples more.
        pooled = np.tensordot(self.weights, covariances, 1)
        leaning = (size / (size + distinct_share * sums[:, 0]))[:, None, None]
        covariances += leaning * (pooled - covariances) + 1e-9 * np.eye(size)
        self.roots, precisions = np.linalg.cholesky(covariances), np.linalg.inv(covariances)
        pulls = (precisions @ self.means[..., None])[..., 0]
        squares = precisions[:, rows, columns] * np.where(rows == columns, 1, 2)
        self._forms = np.column_stack([(pulls * self.means).sum(axis=1), -2 * pulls, squares]).T
        volumes = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._offsets = np.log(self.weights) - volumes

    def _heights(self, terms: Array) -> Array:
        """By point and component."""
        squares = np.maximum(terms @ self._forms, 0)
        return np.asarray(
            self._offsets
            - (self._freedom + len(self.centre)) / 2 * np.log1p(squares / self._freedom)
        )

    def log(self, places: Array) -> Array:
        heights = self._heights(self._terms((places - self.centre) / self.scale))
        most = heights.max(axis=1)
        return np.asarray(
            most + np.log(np.exp(np.maximum(heights - most[:, None], -40)).sum(axis=1))
        )

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        which = generator.choice(len(self.weights), count, p=self.weights)
        normal = np.einsum(
            "nij,nj->ni", self.roots[which], generator.standard_normal((count, len(self.centre)))
        )
        tails = np.sqrt(self._freedom / generator.chisquare(self._freedom, (count, 1)))
        return np.asarray(self.centre + self.scale * (self.means[which] + tails * normal))

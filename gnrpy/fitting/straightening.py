"""Coordinates in which the ridges of a posterior are straight, with the same volume as scores.

The parameters are taken from the loosest to the tightest. From each is subtracted what those before
it foretell. Their values enter that as well as their scores, since resistances add.
"""

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.priors import Prior

#: The values of so many of the loosest parameters also enter in pairs.
BENDING = 7
#: A term of the regression needs so many distinct samples.
SAMPLES_FOR_A_TERM = 6


class Straightening:
    def __init__(self, priors: list[Prior], samples: Array) -> None:
        self._priors, self._order = priors, np.argsort(-samples.std(axis=0), kind="stable")
        values = [prior.value(column) for prior, column in zip(priors, samples.T, strict=True)]
        self._ranges = [(its.min(), its.max()) for its in values]
        self._is_linear = len(np.unique(samples[:, 0])) < SAMPLES_FOR_A_TERM * (
            BENDING**2 + len(priors)
        )
        terms, counts = self._terms(samples)
        products, moments = terms.T @ terms, terms.T @ samples[:, self._order]
        products += 1e-9 * np.diag(products.diagonal() + 1)
        self._coefficients = np.zeros((terms.shape[1], len(priors)))
        for n, count in enumerate(counts):
            self._coefficients[:count, n] = np.linalg.solve(
                products[:count, :count], moments[:count, n]
            )

    def _added_terms(self, n: int, scores: Array, shares: list[Array]) -> list[Array]:
        """Those of the `n`-th parameter. `shares` keeps the values so far, scaled to ±1."""
        parameter = self._order[n]
        if n >= BENDING:
            return [scores]
        low, high = self._ranges[parameter]
        share = 2 * (self._priors[parameter].value(scores) - low) / (high - low + 1e-300) - 1
        # Beyond the samples a bend is not known.
        shares.append(share.clip(-1.2, 1.2))
        return [scores, shares[n], *([] if self._is_linear else [shares[n] * x for x in shares])]

    def _terms(self, scores: Array) -> tuple[Array, list[int]]:
        """By point and term, and for each parameter how many come before it."""
        terms, shares, counts = [np.ones(len(scores))], list[Array](), []
        for n, parameter in enumerate(self._order):
            counts.append(len(terms))
            terms += self._added_terms(n, scores[:, parameter], shares)
        return np.column_stack(terms), counts

    def places(self, scores: Array) -> Array:
        return np.asarray(scores[:, self._order] - self._terms(scores)[0] @ self._coefficients)

    def scores(self, places: Array) -> Array:
        terms, shares, scores = [np.ones(len(places))], list[Array](), np.empty_like(places)
        for n, parameter in enumerate(self._order):
            scores[:, parameter] = places[:, n] + self._coefficients[: len(terms), n] @ np.array(
                terms
            )
            terms += self._added_terms(n, scores[:, parameter], shares)
        return scores

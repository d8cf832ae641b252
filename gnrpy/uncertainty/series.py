"""A quantity at every node and time, with replicas of its particle noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gnrpy.core.arrays import Array


@dataclass(frozen=True)
class Series:
    #: Indexed by row and node. A history has a row for each time, and a steady value has one row.
    values: Array
    #: Indexed by row, replica and node. For any linear combination of values, the squares of the
    #: same combination of replicas add up to its variance from particle noise.
    replicas: Array

    @classmethod
    def exact(cls, values: Array) -> Self:
        """Values without noise."""
        return cls(values, np.zeros((values.shape[0], 1, values.shape[1])))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.values + other.values, self.replicas + other.replicas)

    def __mul__(self, by_node: Array) -> Self:
        return type(self)(self.values * by_node, self.replicas * by_node)

    def raised(self, power: int) -> Self:
        if power == 1:
            return self
        slopes = power * self.values ** (power - 1)
        return type(self)(self.values**power, self.replicas * slopes[:, None])

    def row(self, index: int) -> Self:
        return type(self)(self.values[None, index], self.replicas[None, index])

    def over_nodes(self, weights: Array) -> Self:
        return type(self)(self.values @ weights[:, None], self.replicas @ weights[:, None])

    def over_rows(self, weights: Array) -> Self:
        # Unlike tensordot, einsum wakes no BLAS threads, which would busy-wait into the next run.
        values, replicas = (
            np.einsum("r,r...", weights, part)[None] for part in (self.values, self.replicas)
        )
        return type(self)(values, replicas)

    def with_variance(self, variance: Array) -> Self:
        """Scales the replicas to a variance. The first holds it where they are all 0."""
        own = self.variance
        scale = np.sqrt(np.divide(variance, own, np.zeros_like(own), where=own > 0))
        replicas = self.replicas * scale[:, None]
        replicas[:, 0] += np.sqrt(variance * (own == 0))
        return type(self)(self.values, replicas)

    @property
    def variance(self) -> Array:
        """The variance from particle noise, indexed by row and node."""
        return np.asarray(np.einsum("rgn,rgn->rn", self.replicas, self.replicas))

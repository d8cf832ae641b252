"""The mean and the variances of g(z)·X(z), for an expanded X and a factor g known exactly.

Currents have this form: the density can vary exponentially, so it is not left to the expansion.
The product is expanded in a finer basis in the few inputs that g depends on. Every part of its
variance is then a quadratic form in the coefficients of X, which applies to their noise as well.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from gnrpy.core.arrays import Array, Integers, Mask
from gnrpy.uncertainty.chaos.basis import Basis, tensor_rule
from gnrpy.uncertainty.chaos.design import FINE_NODES

#: Gives the factor g at some points, from the inputs there and the number of points.
Factor = Callable[[dict[str, Array], int], Array]
#: Gives a mask of the modes to include, from their degrees (mode, input).
Selection = Callable[[Integers], Mask]


@dataclass(frozen=True)
class Noise:
    """Replicas of the coefficients' noise, whose sum of squares times `scale`² is its variance."""

    #: Indexed by row (or one for all rows), replica and mode.
    replicas: Array
    #: The factor on the replicas, for each row.
    scale: Array


class Product:
    """The linear map from the coefficients of X to those of g·X/`size`."""

    def __init__(self, basis: Basis, factor: Factor, depends_on: Collection[str]) -> None:
        inner = np.array([name in depends_on for name in basis.families], dtype=bool)
        families = {name: family for name, family in basis.families.items() if name in depends_on}
        inner_modes, self._inner_of = _distinct(basis.degrees[:, inner])
        outer_modes, self._outer_of = _distinct(basis.degrees[:, ~inner])

        wanted = min(FINE_NODES, round(2500 ** (1 / max(len(families), 1))))
        counts = [
            max(family.most_nodes(wanted), int(order) + 1)
            for family, order in zip(families.values(), inner_modes.max(axis=0), strict=True)
        ]
        rules = [family.gauss(n) for family, n in zip(families.values(), counts, strict=True)]
        points, weights = tensor_rule(rules)
        inner_basis = Basis(families, inner_modes)
        values = factor(inner_basis.restore(points), len(points))
        #: The factor's size, kept apart so that squares of tiny densities do not underflow.
        self.size = float(np.abs(values).max()) or 1.0
        values = values / self.size
        self.mean_square = float(weights @ values**2)

        matrix = (values[:, None] * inner_basis.evaluate(points)).reshape(*counts, -1)
        for axis, family in enumerate(families.values()):
            nodes, factors = rules[axis]
            analysis = family.evaluate(nodes, len(nodes) - 1).T * factors
            matrix = np.moveaxis(np.tensordot(analysis, matrix, (1, axis)), 0, axis)
        self._matrix = matrix.reshape(len(points), -1)

        fine_modes = np.array(list(np.ndindex(*counts)), dtype=np.int64).reshape(len(points), -1)
        strides = np.array([np.prod(counts[n + 1 :]) for n in range(len(counts))], dtype=np.int64)
        self._truncated = self._matrix[inner_modes @ strides]
        self._fine = np.zeros((len(fine_modes), len(inner)), dtype=np.int64)
        self._outer = np.zeros((len(outer_modes), len(inner)), dtype=np.int64)
        self._fine[:, inner], self._outer[:, ~inner] = fine_modes, outer_modes

    def _table(self, coefficients: Array) -> Array:
        """Splits the last axis of modes into (outer mode, inner mode)."""
        table = np.zeros((*coefficients.shape[:-1], len(self._outer), self._matrix.shape[1]))
        table[..., self._outer_of, self._inner_of] = coefficients
        return table

    def coefficients(self, coefficients: Array) -> Array:
        """The coefficients of the product g·X, in the basis of X."""
        product: Array = _times(self._table(coefficients), self._truncated.T)
        return product[..., self._outer_of, self._inner_of]

    def mean(self, coefficients: Array) -> Array:
        weights = np.where(self._outer_of == 0, self._matrix[0, self._inner_of], 0.0)
        return np.asarray((coefficients * weights).sum(axis=-1))

    def variances(
        self, coefficients: Array, noise: Noise, selections: list[Selection]
    ) -> list[tuple[Array, Array]]:
        """For each selection of modes, their variance by row, and the noise's part of it."""
        tables = self._table(coefficients), self._table(noise.replicas)
        # A selection depends only on which inputs a mode involves, so modes are taken by pattern.
        patterns, pattern_of = _distinct((self._fine > 0).astype(np.int64))
        sums = np.zeros((len(selections), 2, len(coefficients)))
        for number, pattern in enumerate(patterns):
            rows = self._matrix[pattern_of == number]
            rows = gram_root(rows) if len(rows) > rows.shape[1] else rows
            signal, replicas = ((_times(table, rows.T) ** 2).sum(axis=-1) for table in tables)
            parts = np.stack([signal, replicas.sum(axis=1) * noise.scale[:, None] ** 2])
            for total, selection in zip(sums, selections, strict=True):
                total += parts[..., selection(self._outer + pattern)].sum(axis=-1)
        return [(signal, replicas) for signal, replicas in sums]


def gram_root(matrix: Array) -> Array:
    """A square R with |R x| = |matrix x| for every x."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _times(table: Array, matrix: Array) -> Array:
    return (table.reshape(-1, table.shape[-1]) @ matrix).reshape(*table.shape[:-1], -1)


def _distinct(rows: Integers) -> tuple[Integers, Integers]:
    """The distinct rows in order, and which of them each row is."""
    keys = [tuple(row) for row in rows.tolist()]
    indices = {key: index for index, key in enumerate(sorted(set(keys)))}
    distinct = np.array(list(indices), dtype=np.int64).reshape(len(indices), rows.shape[1])
    return distinct, np.array([indices[key] for key in keys], dtype=np.int64)

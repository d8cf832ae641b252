"""Orthonormal polynomials: a `Family` in one input, and their products in several, a `Basis`.

A family is given by its three-term recurrence. The notation is Gautschi's, in the standardised
variable s = (x − centre)/scale: b[n+1] ψ[n+1] = (s − a[n]) ψ[n] − b[n] ψ[n−1], with ψ[0] = 1 and
b[0] = 0. The family of a log-normal or log-uniform law has ln x in place of x.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gnrpy.core.arrays import Array, Integers

LOG_HERMITE, LOG_LEGENDRE = "log-hermite", "log-legendre"


@dataclass(frozen=True)
class Family:
    name: str
    centre: float
    scale: float
    a: Array
    b: Array

    @classmethod
    def of_points(cls, name: str, points: Array, weights: Array | Integers, terms: int) -> Self:
        """The family of a discrete law, by Lanczos's method with full reorthogonalisation."""
        weights = weights / weights.sum()
        centre = float(weights @ points)
        scale = float(np.sqrt(weights @ (points - centre) ** 2))
        standard = (points - centre) / scale
        vectors, a, b = np.sqrt(weights)[None], [], [0.0]
        while True:
            following = standard * vectors[-1]
            a.append(following @ vectors[-1])
            for _ in range(2):
                following -= (vectors @ following) @ vectors
            norm = float(np.linalg.norm(following))
            if len(a) == min(terms, len(points)) or norm < 1e-12:
                return cls(name, centre, scale, np.array(a), np.array(b))
            b.append(norm)
            vectors = np.vstack([vectors, following / norm])

    def to_dict(self, order: int) -> dict[str, Any]:
        recurrence = {"a": self.a[: order + 1].tolist(), "b": self.b[: order + 1].tolist()}
        return {"family": self.name, "centre": self.centre, "scale": self.scale} | recurrence

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        a, b = np.array(stored["a"]), np.array(stored["b"])
        return cls(stored["family"], stored["centre"], stored["scale"], a, b)

    @property
    def is_logarithmic(self) -> bool:
        return self.name in (LOG_HERMITE, LOG_LEGENDRE)

    @property
    def mean(self) -> float:
        return math.exp(self.centre + self._cumulants(1)) if self.is_logarithmic else self.centre

    @property
    def std(self) -> float:
        if not self.is_logarithmic:
            return self.scale
        return self.mean * math.sqrt(math.expm1(self._cumulants(2) - 2 * self._cumulants(1)))

    def _cumulants(self, power: int) -> float:
        """The logarithm of the mean of exp(`power` × scale × s)."""
        half_range = math.sqrt(3) * power * self.scale
        if self.name == LOG_HERMITE or half_range < 1e-3:
            return (power * self.scale) ** 2 / 2
        return math.log(math.sinh(half_range) / half_range)

    def standardise(self, values: Array) -> Array:
        if self.is_logarithmic:
            values = np.log(np.maximum(values, 1e-300))
        return (values - self.centre) / self.scale

    def restore(self, standard: Array) -> Array:
        values = self.centre + self.scale * standard
        return np.exp(values) if self.is_logarithmic else values

    def evaluate(self, standard: Array, order: int) -> Array:
        """ψ[0] to ψ[order], along a new last axis."""
        values = [np.zeros_like(standard), np.ones_like(standard)]
        for n in range(order):
            following = (standard - self.a[n]) * values[-1] - self.b[n] * values[-2]
            values.append(following / self.b[n + 1])
        return np.stack(values[1:], axis=-1)

    def gauss(self, count: int) -> tuple[Array, Array]:
        """Standardised nodes, and weights that add up to 1."""
        nodes = np.linalg.eigvalsh(np.diag(self.a[:count]) + np.diag(self.b[1:count], -1))
        # Christoffel's formula keeps the relative precision of the tiny weights far out.
        weights = 1 / (self.evaluate(nodes.astype(np.float64), count - 1) ** 2).sum(axis=1)
        return nodes.astype(np.float64), weights

    def most_nodes(self, wanted: int) -> int:
        """The largest Gauss rule, up to `wanted` nodes, on which the family stays orthonormal."""
        for count in range(min(wanted, len(self.a)), 1, -1):
            with np.errstate(all="ignore"):
                nodes, weights = self.gauss(count)
                values = self.evaluate(nodes, count - 1)
                if np.abs(values.T * weights @ values - np.eye(count)).max() < 1e-10:
                    return count
        return 1


@dataclass(frozen=True)
class Basis:
    families: dict[str, Family]
    #: The degree in each input, for each mode. Modes go by total degree, so the constant is first.
    degrees: Integers

    @classmethod
    def up_to(cls, families: dict[str, Family], orders: Sequence[int], total: int) -> Self:
        """All products up to an order in each input, and up to a total degree."""
        modes = sorted(_degrees(orders, total), key=lambda mode: (sum(mode), mode[::-1]))
        return cls(families, np.array(modes, dtype=np.int64).reshape(len(modes), len(orders)))

    def evaluate(self, standard: Array) -> Array:
        """Evaluates each mode at standardised points, from (point, input) to (point, mode)."""
        values = np.ones((len(standard), len(self.degrees)))
        for axis, family in enumerate(self.families.values()):
            degrees = self.degrees[:, axis]
            values *= family.evaluate(standard[:, axis], int(degrees.max()))[:, degrees]
        return values

    def standardise(self, values: dict[str, Array]) -> Array:
        columns = [family.standardise(values[name]) for name, family in self.families.items()]
        return np.stack(columns, axis=-1)

    def restore(self, standard: Array) -> dict[str, Array]:
        families = enumerate(self.families.items())
        return {name: family.restore(standard[:, axis]) for axis, (name, family) in families}

    def to_dict(self) -> dict[str, Any]:
        return terms_to_dict(self.families, self.degrees)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        families = {entry["name"]: Family.from_dict(entry) for entry in stored["inputs"]}
        return cls(families, np.array(stored["degrees"], dtype=np.int64))


def terms_to_dict(inputs: Mapping[str, Any], degrees: Integers) -> dict[str, Any]:
    """Each input is stored up to the highest of its `degrees`."""
    highest = zip(inputs.items(), degrees.max(axis=0).tolist(), strict=True)
    stored = [{"name": name} | one.to_dict(degree) for (name, one), degree in highest]
    return {"inputs": stored, "degrees": degrees.tolist()}


def _degrees(orders: Sequence[int], total: int) -> Iterator[tuple[int, ...]]:
    if not orders:
        yield ()
        return
    for degree in range(min(orders[0], total) + 1):
        yield from ((degree, *rest) for rest in _degrees(orders[1:], total - degree))


def tensor_rule(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The points (point, input) and weights of the product of quadrature rules."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for nodes, factors in rules:
        points = np.column_stack([points.repeat(len(nodes), axis=0), np.tile(nodes, len(points))])
        weights = np.outer(weights, factors).ravel()
    return points, weights

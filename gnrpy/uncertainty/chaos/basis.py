"""Products of orthonormal polynomials in several independent inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.uncertainty.chaos.polynomials import Family


@dataclass(frozen=True)
class Basis:
    families: dict[str, Family]
    #: The degree in each input, for each mode. Modes go by total degree, so the constant is first.
    degrees: NDArray[np.int64]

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

    def to_dict(self) -> dict[str, Any]:
        inputs = [
            {"name": name} | family.to_dict(order)
            for (name, family), order in zip(
                self.families.items(), self.degrees.max(0), strict=True
            )
        ]
        return {"inputs": inputs, "degrees": self.degrees.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        families = {entry["name"]: Family.from_dict(entry) for entry in stored["inputs"]}
        return cls(families, np.array(stored["degrees"], dtype=np.int64))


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

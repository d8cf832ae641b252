"""Regression polynomials, in transformed inputs that make the output nearly linear.

A resistance is about a + b x in an amount x of disorder, so its logarithm is a straight line in
ln(x + a/b). Each input therefore has a `shift`, which a regression may choose.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from gnrpy.core.arrays import Array, Integers
from gnrpy.uncertainty.chaos.basis import Family, terms_to_dict
from gnrpy.uncertainty.population import Inputs, count_of, indices_in

MOST_DEGREE = 50


@dataclass(frozen=True)
class Axis:
    """The coordinate is x if `shift` is None, asinh(x/shift) if `signed`, or ln(x + shift)."""

    shift: float | None
    signed: bool
    family: Family
    #: The range, in the input's unit. Beyond it each polynomial is extrapolated linearly.
    ends: tuple[float, float]

    @classmethod
    def over(cls, values: Array, shift: float | None, ends: tuple[float, float] | None) -> Self:
        """Builds an axis whose polynomials are orthonormal over these values."""
        ends = _hull(values, ends)
        points, counts = np.unique(_coordinate(values, shift, ends[0] < 0), return_counts=True)
        family = Family("discrete", float(points[0]), 1.0, np.zeros(1), np.zeros(1))
        if len(points) > 1:
            family = Family.of_points("discrete", points, counts, MOST_DEGREE + 1)
        return cls(shift, ends[0] < 0, family, ends)

    @property
    def most_degree(self) -> int:
        return len(self.family.a) - 1

    def standardise(self, values: Array) -> Array:
        return self.family.standardise(_coordinate(values, self.shift, self.signed))

    def polynomials(self, values: Array, degree: int) -> Array:
        """The polynomials at these values, indexed by degree and point."""
        standard, (low, high) = self.standardise(values), self.standardise(np.array(self.ends))
        inside = standard.clip(low, high)
        table = np.ascontiguousarray(self.family.evaluate(inside, degree).T)
        if (beyond := np.flatnonzero(standard != inside)).size:
            # Use the slope of a chord, since a polynomial's derivative is unreliable at its ends.
            step = np.where(standard[beyond] > high, 0.05, -0.05) * (high - low or 1)
            inner = self.family.evaluate(inside[beyond] - step, degree).T
            table[:, beyond] += (table[:, beyond] - inner) / step * (standard - inside)[beyond]
        return table

    def to_dict(self, degree: int) -> dict[str, Any]:
        coordinate = {"shift": self.shift, "signed": self.signed, "ends": self.ends}
        return coordinate | self.family.to_dict(degree)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        family = Family.from_dict(stored)
        return cls(stored["shift"], stored["signed"], family, tuple(stored["ends"]))


def _hull(values: Array, ends: tuple[float, float] | None) -> tuple[float, float]:
    both = np.append(values, ends or ())
    return float(both.min()), float(both.max())


def _coordinate(values: Array, shift: float | None, signed: bool) -> Array:
    if shift is None:
        return values
    if signed:
        return np.asarray(np.arcsinh(values / shift))
    return np.log(np.maximum(values + shift, 1e-3 * shift or 1e-300))


def shifts_for(values: Array, ends: tuple[float, float] | None) -> list[float | None]:
    """The shifts worth trying for these values, with a fair guess first."""
    low, high = _hull(values, ends)
    size = float(np.median(np.abs(values))) or float(np.abs(values).mean())
    if low < 0:
        return [None, *(share * size for share in (1, 0.3, 0.1, 0.03, 0.01))]
    if high < 3 * low:
        return [None, 0.0]
    shifts = [share * size for share in (0.3, 3, 1, 0.1, 0.03, 0.01, 0.001)]
    return [*shifts, None, 0.0] if low > 0 else [*shifts, None]


def degrees_up_to(highest: list[int], degree: int) -> Integers:
    """The exponents by term and setting, up to a total `degree`, with the lowest totals first."""
    settings = np.arange(len(highest))
    terms = np.array(
        [
            [factors.count(setting) for setting in settings]
            for total in range(degree + 1)
            for factors in combinations_with_replacement(settings, total)
        ]
    )
    return np.asarray(terms[(terms <= highest).all(axis=1)])


@dataclass(frozen=True)
class Terms:
    """Products of the axes' polynomials. The constant is first."""

    axes: dict[str, Axis]
    #: The degrees, indexed by term and axis.
    degrees: Integers
    #: If given, each of these values of some further inputs has its own coefficients.
    rows: Inputs | None = None

    def blocks(self, inputs: Inputs) -> list[tuple[slice, Integers | slice]]:
        """For each of the `rows`, or for the whole: its coefficients, and its points."""
        if self.rows is None:
            return [(slice(None), slice(None))]
        own, size = indices_in(self.rows, inputs), len(self.degrees)
        rows = range(count_of(self.rows))
        return [(slice(n * size, (n + 1) * size), np.flatnonzero(own == n)) for n in rows]

    def evaluate(self, inputs: Inputs) -> Array:
        """The value of each term, indexed by term and point."""
        tables = [
            axis.polynomials(inputs[name], int(degree))
            for (name, axis), degree in zip(self.axes.items(), self.degrees.max(0), strict=True)
        ]
        values = np.ones((len(self.degrees), count_of(inputs)))
        for term, axis in zip(*np.nonzero(self.degrees), strict=True):
            values[term] *= tables[axis][self.degrees[term, axis]]
        return values

    def to_dict(self) -> dict[str, Any]:
        rows = {"rows": {name: x.tolist() for name, x in self.rows.items()}} if self.rows else {}
        return terms_to_dict(self.axes, self.degrees) | rows

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        axes = {one["name"]: Axis.from_dict(one) for one in stored["inputs"]}
        rows = {name: np.array(values) for name, values in stored.get("rows", {}).items()}
        return cls(axes, np.array(stored["degrees"], dtype=np.int64), rows or None)

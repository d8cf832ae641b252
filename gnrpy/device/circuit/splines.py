"""Cubic B-splines along one voltage."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

#: The number of B-splines that overlap in each cell.
ORDER = 4


@dataclass(frozen=True)
class Knots:
    """A cell lies between two knots. Cell i has the B-splines from i to i + 3."""

    voltages: Array
    #: Whether the knots start at 0, for an even function, which is flat there.
    is_even: bool = False

    def __len__(self) -> int:
        return len(self.voltages)

    @cached_property
    def _splines(self) -> "BSpline":
        from scipy.interpolate import BSpline

        padded = np.pad(self.voltages, ORDER - 1, mode="edge")
        return BSpline(padded, np.eye(len(self) + ORDER - 2), ORDER - 1)

    def basis(self, at: Array, derivative: int = 0) -> Array:
        """The values of the B-splines, by voltage and B-spline."""
        return np.asarray(self._splines(at, derivative))

    @cached_property
    def fitting(self) -> Array:
        """The matrix (B-spline, knot) that turns values at the knots into coefficients."""
        # A free end is not-a-knot: its last two cells share one cubic.
        jumps = np.diff(self.basis(self.within(0.5), 3), axis=0)
        first = self.basis(self.voltages[:1], 1)[0] if self.is_even else jumps[0]
        ends = [row / np.abs(row).max() for row in (first, jumps[-1])]
        return np.linalg.inv(np.vstack([self.basis(self.voltages), *ends]))[:, : len(self)]

    @property
    def shares(self) -> Array:
        """Each cell's share of the whole axis."""
        return np.asarray(np.diff(self.voltages) / np.ptp(self.voltages))

    def within(self, *shares: float) -> Array:
        """The voltages at these shares of the way through each cell, in rising order."""
        return (self.voltages[:-1, None] + np.outer(np.diff(self.voltages), shares)).ravel()

    def halved(self, cells: NDArray[np.bool_]) -> Self:
        """Halves these cells, and any that would then be over twice as wide as its neighbour.

        A wide cell beside a narrow one would swing with the local slope there.
        """
        if not cells.any():
            return self
        finer = type(self)(np.union1d(self.voltages, self.within(0.5)[cells]), self.is_even)
        widths = np.pad(np.diff(finer.voltages), 1, mode="edge")
        # Widths differ by powers of 2, so any factor between 2 and 4 tells them apart.
        return finer.halved(widths[1:-1] > 3 * np.minimum(widths[:-2], widths[2:]))

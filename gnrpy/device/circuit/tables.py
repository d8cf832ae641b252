"""Splines of a transistor's current and charges, their errors, and the grid that they need.

They are in x, the drive at the middle of the channel, and y = |V_d|. The drive is the effective
gate voltage, measured from the Dirac point, less the channel's voltage. Source and drain are alike,
so all three tables are even in V_d. With G = I/V_d they hold

    ln G        Q_g/G        (Q_d + Q_g/2)/(G V_d)

which stay smooth through V_d = 0 and over the decades below threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from gnrpy.core.arrays import Array, Mask
from gnrpy.device.transistor.channel import Operations, Wanted

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

#: The number of B-splines that overlap in each cell.
ORDER = 4
#: The relative errors that a model should stay within.
LIMITS = {"drain_current": 0.01, "transconductance": 0.03, "input_capacitance": 0.03}
#: Where g_m passes through 0, its error is measured against this share of its peak.
FLOOR = 0.1
#: This drain voltage, in V, replaces y = 0, where the third table is 0/0. It is far under k_BT/e at
#: 4 K.
LEAST_DRAIN = 1e-5
#: Each table is rounded to this many steps over its range. A slope is a difference of neighbours,
#: and needs six digits. The third table is a small correction.
_STEPS = (1e6, 1e6, 1e4)

#: Solves the devices on a grid of x and y. Each field of the result is by device, y and x.
Solve = Callable[[Array, Array, Wanted], Operations]
#: The cells to start from, along x and along y. A spline with free ends needs three.
FIRST_CELLS = (8, 3)
#: A cubic spline's slope error peaks near these fractions of a cell, and vanishes at its middle.
WORST_SHARES = (0.21, 0.79)
#: Each axis aims at this share of `LIMITS`. The rest is left for the other axis and solver error.
_AIM = 0.3
#: For a confined error, cells are halved down to these shares of x and of y. That resolves the
#: threshold of a ribbon, a few k_BT wide, in a range of some volts.
_FINE = (1 / 128, 1 / 24)
#: An error is not confined if it exceeds twice the aim on more than this share of the other axis.
_WIDESPREAD = 0.25
#: No cell is halved below this share of its axis, which is k_BT at 4 K in a few volts.
_FINEST = 2.0**-14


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

    def halved(self, cells: Mask) -> Self:
        """Halves these cells, and any that would then be over twice as wide as its neighbour.

        A wide cell beside a narrow one would swing with the local slope there.
        """
        if not cells.any():
            return self
        finer = type(self)(np.union1d(self.voltages, self.within(0.5)[cells]), self.is_even)
        widths = np.pad(np.diff(finer.voltages), 1, mode="edge")
        # Widths differ by powers of 2, so any factor between 2 and 4 tells them apart.
        return finer.halved(widths[1:-1] > 3 * np.minimum(widths[:-2], widths[2:]))


@dataclass(frozen=True)
class Tables:
    x: Knots
    y: Knots
    #: The offset and scale of each table: value = middle + step × the spline of the coefficients.
    middles: Array
    steps: Array
    #: Whole numbers, by table, device, and the B-splines of y and of x.
    coefficients: Array

    @classmethod
    def of(cls, solve: Solve, x: Knots, y: Knots) -> Self:
        drains = np.maximum(y.voltages, LEAST_DRAIN)
        found = solve(x.voltages, drains, "state")
        gate, drain = found["gate_charge_ratio"], found["drain_charge_ratio"]
        values = np.stack([found["log_conductance"], gate, (drain + gate / 2) / drains[:, None]])
        exact = y.fitting @ values @ x.fitting.T
        low, high = exact.min(axis=(1, 2, 3)), exact.max(axis=(1, 2, 3))
        middles, steps = (low + high) / 2, (high - low + 1e-300) / _STEPS
        # However many decades G spans, it keeps five digits.
        steps[0] = min(steps[0], 1e-5)
        whole = np.rint((exact.T - middles) / steps).T
        return cls(x, y, middles, steps, whole)

    def at(self, xs: Array, ys: Array, derivative: int = 0) -> Array:
        """Evaluates the splines, by table, device, y and x. The `derivative` is along x."""
        splines = self.y.basis(ys) @ self.coefficients @ self.x.basis(xs, derivative).T
        return np.asarray((splines.T * self.steps + self.middles * (derivative == 0)).T)

    def errors(self, solve: Solve, xs: Array, ys: Array) -> Array:
        """The splines' signed relative errors, by the quantity of `LIMITS`, device, y and x."""
        found = solve(xs, np.maximum(ys, LEAST_DRAIN), "slope")
        logarithm, charge, _ = self.at(xs, ys)
        slope, charge_slope, _ = self.at(xs, ys, 1)
        exact, exact_slope = found["log_conductance"], found["slope"]
        ratio = np.exp(np.minimum(logarithm - exact, 1))
        # Below threshold g_m is tiny but g_m/I is not, so the floor uses the lower of two peaks:
        # that of g_m/I, and that of g_m over the local current.
        currents = np.exp(np.maximum(exact - exact.max(axis=2, keepdims=True), -300))
        sizes = np.abs(exact_slope)
        peaks = np.minimum(
            sizes.max(axis=2, keepdims=True),
            (sizes * currents).max(axis=2, keepdims=True) / currents,
        )
        of_slope = (ratio * slope - exact_slope) / np.maximum(sizes, FLOOR * peaks + 1e-300)
        of_capacitance = ratio * (charge_slope + charge * slope) / found["capacitance_ratio"] - 1
        return np.stack([ratio - 1, of_slope, of_capacitance])


def refined_grid(
    solve: Solve, ends: tuple[float, float], drain: float, most: int
) -> tuple[Knots, Knots]:
    """The knots for x between the `ends` and y up to `drain`, with up to `most` points.

    Cells are halved until the splines match the solved channel. Along the line where a channel
    begins to pinch off, its derivatives jump, and no smooth model follows that. So errors that are
    confined to such a line refine the grid only down to `_FINE`.
    """
    x = Knots(np.linspace(*ends, FIRST_CELLS[0] + 1))
    y = Knots(np.linspace(0, drain, FIRST_CELLS[1] + 1), is_even=True)
    aims = _AIM * np.array(list(LIMITS.values()))[:, None, None, None]
    while True:
        ys = np.union1d(y.voltages, y.within(0.5))
        errors = Tables.of(solve, x, y).errors(solve, x.within(*WORST_SHARES), ys) / aims
        # On a knot of y, all error comes from x. Between two, the excess over their mean is y's.
        on_knots = errors[:, :, ::2]
        between = errors[:, :, 1::2] - (on_knots[:, :, 1:] + on_knots[:, :, :-1]) / 2
        from_x, from_y = _by_cell(on_knots), _by_cell(between)
        from_x = np.maximum(from_x[:, :, 1:], from_x[:, :, :-1])
        of_x = _urgencies(from_x.swapaxes(2, 3), x.shares, y.shares, _FINE[0])
        of_y = _urgencies(from_y, y.shares, x.shares, _FINE[1])
        for least in np.unique(np.concatenate([[0], of_x, of_y])):
            finer = x.halved(of_x > least), y.halved(of_y > least)
            if len(finer[0]) * len(finer[1]) <= most:
                break
        if finer[0] is x and finer[1] is y:
            return x, y
        x, y = finer


def _by_cell(errors: Array) -> Array:
    """The larger absolute error at the two `WORST_SHARES` of each cell of x, the last axis."""
    return np.asarray(np.abs(errors).reshape(*errors.shape[:-1], -1, 2).max(axis=-1))


def _urgencies(errors: Array, own: Array, others: Array, fine: float) -> Array:
    """How urgently each cell of one axis needs halving, or 0 if it may stay.

    `errors` are divided by their aims, and are by quantity, device, cell, and cell of the other
    axis. `own` and `others` are the cells' shares of this axis and of the other.
    """
    worst = errors.max(axis=(1, 3))
    is_widespread = ((errors > 2) @ others).max(axis=(0, 1)) > _WIDESPREAD
    # The current has no jump, so a finer grid always helps it.
    is_needed = (worst[0] > 1) | is_widespread | ((worst.max(axis=0) > 1) & (own > 1.5 * fine))
    excess = (np.maximum(errors - 1, 0) @ others).max(axis=(0, 1))
    return np.where(is_needed & (own > _FINEST), own * excess, 0)

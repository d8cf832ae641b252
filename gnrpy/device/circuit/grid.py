"""Refines a circuit model's grid, halving cells until the splines match the solved channel.

The axes x and y are those of `tables.py`. Along the line where a channel begins to pinch off, its
derivatives jump, and no smooth model follows that. So errors that are confined to such a line
refine the grid only down to `_FINE`.
"""

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.device.circuit.tables import LIMITS, Knots, Solve, Tables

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


def refined_grid(
    solve: Solve, ends: tuple[float, float], drain: float, most: int
) -> tuple[Knots, Knots]:
    """The knots for x between the `ends` and y up to `drain`, with up to `most` points."""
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

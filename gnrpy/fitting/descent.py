"""Levenberg and Marquardt's least squares from many starts at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.priors import FARTHEST, Prior, each

#: In normal scores: the step of a slope, and the longest move.
STEP, LONGEST = 1e-4, 1.0
#: Just inside the ends of the priors.
REACH = FARTHEST - 0.1
MOST_ROUNDS = 25
#: Each round tries these multiples of the damping.
_DAMPINGS = np.array([0.1, 3])


def descend(
    residuals: Callable[[Array], Array],
    priors: list[Prior],
    starts: Array,
    perturbations: Array,
) -> Array:
    """Minimises the squares of the `residuals` and the scores, each plus `perturbations`."""

    def straight(scores: Array, moves: Array) -> Array:
        """The same move along a straight line in the values, where resistances add up."""
        values = each(priors, "value", scores)
        changes = (each(priors, "value", scores + STEP * moves) - values) / STEP
        lowest = np.where([prior.values[0] >= 0 for prior in priors], 0.2 * values, -np.inf)
        return each(priors, "score", np.maximum(values + changes, lowest))

    def whole(scores: Array, which: NDArray[np.int64]) -> Array:
        flat = scores.reshape(-1, scores.shape[-1])
        values = np.hstack([residuals(flat), flat]).reshape(*scores.shape[:2], -1)
        return np.asarray(np.nan_to_num(values + perturbations[which, None], nan=1e6))

    points, size = starts.clip(-REACH, REACH), starts.shape[1]
    damping, moving = np.ones(len(points)), np.arange(len(points))
    for _ in range(MOST_ROUNDS):
        nearby = whole(points[moving, None] + STEP * np.eye(size + 1, size, -1), moving)
        here, slopes = nearby[:, 0], (nearby[:, 1:] - nearby[:, :1]) / STEP
        curvature, gradient = slopes @ slopes.swapaxes(1, 2), slopes @ here[..., None]
        tried = damping[moving, None] * _DAMPINGS
        systems = curvature[:, None] + (tried + 1e-12 * curvature.max(axis=(1, 2))[:, None])[
            ..., None, None
        ] * np.eye(size)
        moves = -np.linalg.solve(systems, gradient[:, None])[..., 0]
        moves /= np.maximum(np.abs(moves).max(axis=2, keepdims=True) / LONGEST, 1)
        ends = points[moving, None] + moves, straight(points[moving, None], moves)
        candidates, tried = np.hstack(ends).clip(-REACH, REACH), np.tile(tried, 2)
        costs = (whole(candidates, moving) ** 2).sum(axis=2)
        rows, best = np.arange(len(moving)), costs.argmin(axis=1)
        gains = (here**2).sum(axis=1) - costs[rows, best]
        points[moving[gains > 0]] = candidates[rows, best][gains > 0]
        damping[moving] = np.where(gains > 0, tried[rows, best], 30 * damping[moving]).clip(
            1e-2, 1e9
        )
        moving = moving[
            (gains > 0.1 + 1e-3 * costs[rows, best]) | ((gains <= 0) & (damping[moving] < 1e7))
        ]
        if not moving.size:
            break
    return points

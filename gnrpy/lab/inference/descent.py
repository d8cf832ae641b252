"""Levenberg–Marquardt least squares in the priors' normal scores, from many starts at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.lab.inference.priors import FARTHEST, Prior, each

#: In normal scores: the finite-difference step, and the longest move.
STEP, LONGEST = 1e-6, 1.0
#: Scores are clipped to this size, just inside the ends of the priors.
REACH = FARTHEST - 0.1
#: Each round tries these multiples of the damping.
_DAMPINGS = np.array([0.1, 3])
#: After a round without gain the damping grows by `_MORE_DAMPING`. A descent ends when its damping
#: reaches `_MOST_DAMPING`.
_MORE_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 30, 1e-2, 1e7
#: A descent also ends when χ² falls by less than `LEAST_GAIN` plus `_LEAST_SHARE` of itself.
LEAST_GAIN, _LEAST_SHARE = 0.1, 1e-3
#: In a step linear in the values, a non-negative value keeps at least this share of itself.
_KEPT = 0.2


def descend(
    residuals: Callable[[Array], Array],
    priors: list[Prior],
    starts: Array,
    perturbations: Array,
    rounds: int,
) -> Array:
    """Minimises the squares of the `residuals` and the scores, each plus `perturbations`."""

    def straight(scores: Array, moves: Array) -> Array:
        """Takes the step linearly in the values, not the scores, since resistances add linearly."""
        values = each(priors, "value", scores)
        changes = (each(priors, "value", scores + STEP * moves) - values) / STEP
        lowest = np.where([prior.values[0] >= 0 for prior in priors], _KEPT * values, -np.inf)
        return each(priors, "score", np.maximum(values + changes, lowest))

    def whole(scores: Array, which: NDArray[np.int64]) -> Array:
        flat = scores.reshape(-1, scores.shape[-1])
        values = np.hstack([residuals(flat), flat]).reshape(*scores.shape[:2], -1)
        return np.asarray(np.nan_to_num(values + perturbations[which, None], nan=1e6))

    points, size = starts.clip(-REACH, REACH), starts.shape[1]
    damping, moving = np.ones(len(points)), np.arange(len(points))
    for _ in range(rounds):
        nearby = whole(points[moving, None] + STEP * np.eye(size + 1, size, -1), moving)
        here, slopes = nearby[:, 0], (nearby[:, 1:] - nearby[:, :1]) / STEP
        curvature, gradient = slopes @ slopes.swapaxes(1, 2), slopes @ here[..., None]
        tried = damping[moving, None] * _DAMPINGS
        diagonal = tried + 1e-12 * curvature.max(axis=(1, 2))[:, None]
        systems = curvature[:, None] + diagonal[..., None, None] * np.eye(size)
        moves = -np.linalg.solve(systems, gradient[:, None])[..., 0]
        moves /= np.maximum(np.abs(moves).max(axis=2, keepdims=True) / LONGEST, 1)
        ends = points[moving, None] + moves, straight(points[moving, None], moves)
        candidates, tried = np.hstack(ends).clip(-REACH, REACH), np.tile(tried, 2)
        costs = (whole(candidates, moving) ** 2).sum(axis=2)
        rows, best = np.arange(len(moving)), costs.argmin(axis=1)
        gains = (here**2).sum(axis=1) - costs[rows, best]
        points[moving[gains > 0]] = candidates[rows, best][gains > 0]
        raised = np.where(gains > 0, tried[rows, best], _MORE_DAMPING * damping[moving])
        damping[moving] = np.maximum(raised, _LEAST_DAMPING)
        is_gaining = gains > LEAST_GAIN + _LEAST_SHARE * costs[rows, best]
        moving = moving[is_gaining | ((gains <= 0) & (damping[moving] < _MOST_DAMPING))]
        if not moving.size:
            break
    return points

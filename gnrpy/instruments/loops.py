"""The sweeps among the rows of one device, and the rows at which its current was limited."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Places = NDArray[np.int64]

#: A condition that is logged wanders by up to this share, and still is one value.
WANDER = 0.03
#: A voltage with fewer values than this is stepped, if the other has more.
FEW = 5
#: So is one with up to this many, in a full grid with one that has over twice as many.
SEVERAL = 10


def at_the_limit(
    current: Array, gate: Array, drain: Array, stated: float | None
) -> NDArray[np.bool_]:
    """Without a stated limit, it shows as neighbouring rows at one round, largest current."""
    sizes = np.abs(current)
    if stated and sizes.max() <= 1.06 * abs(stated):
        return np.asarray(sizes >= 0.998 * abs(stated))
    top = np.asarray(sizes >= (1 - 5e-4) * sizes.max())
    moved = (np.diff(gate) != 0) | (np.diff(drain) != 0)
    is_round = any(
        abs(float(f"{sizes.max() / factor:.1e}") * factor - sizes.max()) <= 5e-4 * sizes.max()
        for factor in (1, 1.05)
    )
    # A curve that only flattens comes up to its top slowly.
    edges = np.abs(np.diff(sizes))[top[1:] != top[:-1]]
    flat = (top[1:] & top[:-1] & moved).any() and np.ptp(sizes[top]) < 0.05 * edges.max(initial=0)
    return top if is_round and flat else np.zeros_like(top)


def levels_of(values: Array) -> Places:
    """By row, which of the few values that a stepped or logged quantity takes it has."""
    distinct, places = np.unique(values, return_inverse=True)
    sizes = np.maximum(np.abs(distinct[1:]), np.abs(distinct[:-1]))
    gaps = np.diff(distinct) > WANDER * sizes + 1e-4 * np.abs(distinct).max()
    # Values that were set stay the same for many rows, or come round in turn.
    count = len(distinct)
    stay = np.count_nonzero(np.diff(places)) + 1 == count
    come_round = np.array_equal(places[count:], places[:-count])
    is_wide = np.ptp(distinct) > 0.01 * np.abs(distinct).max()
    if (stay or come_round) and is_wide and np.bincount(places).min() >= 3:
        return places
    return np.append(0, np.cumsum(gaps))[places]


def changes(values: Array, least: float = 1e-3) -> int:
    """In how many rows a quantity moves: in none, if it spans under `least` of its size."""
    if np.ptp(values) <= least * np.abs(values).max():
        return 0
    return int((np.abs(np.diff(values)) > 0.2 * np.ptp(values) / len(values)).sum())


def is_narrow_grid(first: Array, second: Array) -> bool:
    """Whether many values of one come at several of the other, in whatever order of the rows."""
    fewer, more = sorted((len(np.unique(first)), len(np.unique(second))))
    return 1 < fewer <= SEVERAL and more > 2 * fewer and len(first) % (fewer * more) == 0


def is_swept_instead(usual: Array, other: Array) -> bool:
    """Whether it is the `other` that changes from row to row. If measured, it wanders more."""
    of_usual, of_other, half = changes(usual), changes(other, 0.25), len(usual) / 2
    usuals, others = len(np.unique(usual)), len(np.unique(other))
    if of_usual and of_other and min(usuals, others) < FEW <= max(usuals, others):
        is_noisy = len(np.unique(levels_of(other))) < FEW and of_usual > half
        return others > usuals and not is_noisy
    if is_narrow_grid(usual, other):
        return others > usuals
    if of_usual > half and of_other > half:
        # Both seem to move, and the steps of one are only its noise.
        steps = [np.median(np.abs(np.diff(x))) / np.ptp(x) for x in (usual, other)]
        return bool(steps[1] > steps[0])
    return of_other > of_usual


def is_current_forced(current: Array, drain: Array) -> bool:
    """Whether, in four rows of five, the current moves a tenth as much as the voltage does."""
    steps = [
        np.quantile(np.abs(np.diff(x)), 0.8) / (np.abs(x).max() or 1) for x in (current, drain)
    ]
    return bool(steps[0] < 0.1 * steps[1])


def split_sweeps(swept: Array, held: Mapping[str, Array]) -> list[tuple[Places, tuple[float, ...]]]:
    """In the order of their first rows: the rows of each sweep, and what was held during it."""
    levels = np.column_stack([np.zeros(len(swept)), *map(levels_of, held.values())])
    groups = np.unique(levels, axis=0, return_inverse=True)[1].ravel()
    sweeps = []
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        values = tuple(float(np.median(its[rows])) for its in held.values())
        sweeps += [(part, values) for part in np.split(rows, _turns(swept[rows]))]
    return sorted(sweeps, key=lambda sweep: sweep[0][0])


def _turns(voltages: Array) -> list[int]:
    """The first row of each later sweep. Rows in no order are one sweep."""
    backlash = min(
        0.01 * float(np.ptp(voltages)), 0.5 * float(np.abs(np.diff(voltages)).max(initial=0))
    )
    if len(voltages) > 500:
        backlash = 0.005 * float(np.ptp(voltages))
    values, turns = voltages.tolist(), []
    direction, extreme = 0, 0
    for row, value in enumerate(values):
        change = value - values[extreme]
        if direction == 0:
            direction, extreme = (
                (int(np.sign(change)), row) if abs(change) > backlash else (0, extreme)
            )
        elif change * direction > 0:
            extreme = row
        elif -change * direction > backlash:
            # Rows that wait at the end are shared between the two sweeps, unless it jumps back.
            waiting = extreme + 1
            while abs(values[waiting] - values[extreme]) <= 0.01 * backlash:
                waiting += 1
            jumps = abs(change) > 0.6 * float(np.ptp(voltages))
            turns.append(row if jumps else (extreme + waiting + 1) // 2)
            direction, extreme = 0, row
    return [] if len(turns) > len(values) / 4 else turns

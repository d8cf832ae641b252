"""Splits one device's rows into sweeps, and finds the rows at the current limit (compliance)."""

from collections.abc import Mapping

import numpy as np

from gnrpy.core.arrays import Array, Integers, Mask

#: Logged values of a held quantity count as one level if they are within this relative gap.
WANDER = 0.03
#: A quantity that spans under this share of its size stands still, but for its noise.
STILL = 0.01
#: This is more than the rows of any file.
_FAR = 1e12
#: A turn must exceed this many median second differences, or 8 standard deviations of a readback's
#: noise. That takes over `_ROWS_FOR_NOISE` rows to estimate. If it exceeds the share
#: `_MOST_BACKLASH` of the range, it comes from the order of the rows, and is no noise.
_BEYOND_NOISE, _ROWS_FOR_NOISE, _MOST_BACKLASH = 4.8, 20, 0.2
#: Near 0 a relative tolerance is useless. There, a meter's noise is up to this, in V and in T.
NOISE = dict.fromkeys(("gate_voltage", "second_gate_voltage", "magnetic_field"), 5e-3)
#: A voltage with fewer distinct values than this is stepped, if the other has at least this many.
FEW = 5
#: A voltage is also stepped if it has up to this many values, in a full grid with one that has over
#: twice as many.
SEVERAL = 10


def at_the_limit(current: Array, gate: Array, drain: Array, stated: float | None) -> Mask:
    """Marks the rows at the current limit: the `stated` one, or a plateau at a round maximum."""
    sizes = np.abs(current)
    if stated and sizes.max() <= 1.06 * abs(stated):
        return np.asarray(sizes >= 0.998 * abs(stated))
    top = np.asarray(sizes >= (1 - 5e-4) * sizes.max())
    moved = (np.diff(gate) != 0) | (np.diff(drain) != 0)
    is_round = any(
        abs(float(f"{sizes.max() / factor:.1e}") * factor - sizes.max()) <= 5e-4 * sizes.max()
        for factor in (1, 1.05)
    )
    # A limit is reached abruptly, whereas a curve that merely saturates nears its top slowly.
    edges = np.abs(np.diff(sizes))[top[1:] != top[:-1]]
    flat = (top[1:] & top[:-1] & moved).any() and np.ptp(sizes[top]) < 0.05 * edges.max(initial=0)
    # Two rows are often that close by chance, so a plateau of two must agree to five digits.
    is_chance = top.sum() == 2 and np.ptp(sizes[top]) > 2e-5 * sizes.max()
    return top if is_round and flat and not is_chance else np.zeros_like(top)


def levels_of(values: Array, noise: float = 0) -> Integers:
    """Each value's level index. Values that differ only by `WANDER` or `noise` share a level."""
    distinct, indices = np.unique(values, return_inverse=True)
    sizes = np.maximum(np.abs(distinct[1:]), np.abs(distinct[:-1]))
    gaps = np.diff(distinct) > WANDER * sizes + 1e-4 * np.abs(distinct).max() + noise
    return np.append(0, np.cumsum(gaps))[indices]


def _steps_of(values: Array, swept: Array, noise: float) -> Integers:
    """By row, a held quantity's level index. Clear setpoints stay distinct even if close."""
    distinct, indices = np.unique(values, return_inverse=True)
    if np.ptp(distinct) > 0.01 * np.abs(distinct).max():
        if _are_cyclic(indices):
            return indices
        clear_gaps = np.diff(distinct) > 20 * np.median(np.abs(np.diff(values)))
        if _stay_for_sweeps(clear := np.append(0, np.cumsum(clear_gaps))[indices], swept):
            return clear
    follows_or_drifts = changes(values) > len(values) / 2 and not _jitters(values)
    return np.zeros_like(indices) if follows_or_drifts else levels_of(values, noise)


def _are_cyclic(levels: Integers) -> bool:
    """Whether the levels repeat in a cycle, at least three times."""
    count = levels.max() + 1
    return bool(len(levels) >= 3 * count and np.array_equal(levels[count:], levels[:-count]))


def _stay_for_sweeps(levels: Integers, swept: Array) -> bool:
    """Whether each level is set once, and is held while most of the swept range goes by."""
    starts = np.flatnonzero(np.diff(levels)) + 1
    if not 0 < len(starts) == levels.max() or np.bincount(levels).min() < 3:
        return False
    spans = [np.ptp(part) for part in np.split(swept, starts)]
    return bool(np.median(spans) >= 0.75 * np.ptp(swept))


def _jitters(values: Array) -> bool:
    """Whether a quantity reverses direction in over a quarter of its steps, as noise does."""
    moves = np.sign(np.diff(values))
    moves = moves[moves != 0]
    return bool(np.count_nonzero(np.diff(moves)) > len(moves) / 4)


def steadied(values: Array, noise: float) -> Array:
    """Replaces the values by their median if they show nothing but a meter's noise."""
    if not (0 < np.ptp(values) <= 4 * noise and _jitters(values)):
        return values
    is_set = _are_cyclic(np.unique(values, return_inverse=True)[1])
    return values if is_set else np.full_like(values, np.median(values))


def changes(values: Array, least: float = 1e-3) -> int:
    """The number of rows in which a quantity moves; 0 if it spans under `least` of its size."""
    if np.ptp(values) <= least * np.abs(values).max():
        return 0
    return int((np.abs(np.diff(values)) > 0.2 * np.ptp(values) / len(values)).sum())


def is_narrow_grid(first: Array, second: Array) -> bool:
    """Whether the rows, in any order, could be a grid of many values of one by few of the other."""
    fewer, more = sorted((len(np.unique(first)), len(np.unique(second))))
    return 1 < fewer <= SEVERAL and more > 2 * fewer and len(first) % (fewer * more) == 0


def swept_among(controls: Mapping[str, Array]) -> str:
    """The name of the swept control. Ties go to the first, and a forced current is never swept."""
    swept, *others = controls
    for name in [name for name in others if name != "drain_current"]:
        usual, other = controls[swept], controls[name]
        # Both transfer and output curves are common, so for the drain the row order decides.
        if "drain_voltage" not in (swept, name) and is_narrow_grid(usual, other):
            swept = max(swept, name, key=lambda control: len(np.unique(controls[control])))
        elif is_swept_instead(usual, other):
            swept = name
    return swept


def is_swept_instead(usual: Array, other: Array) -> bool:
    """Whether `other` is swept in place of `usual`. A measured value is allowed more wander."""
    of_usual, of_other, half = changes(usual), changes(other, 0.25), len(usual) / 2
    usuals, others = len(np.unique(usual)), len(np.unique(other))
    if of_usual and of_other and min(usuals, others) < FEW <= max(usuals, others):
        is_noisy = len(np.unique(_steps_of(other, usual, 0))) < FEW and of_usual > half
        return others > usuals and not is_noisy
    if of_usual > half and of_other > half:
        # Both seem to move, so one shows only its noise, or follows the other.
        steps = [np.median(np.abs(np.diff(x))) / np.ptp(x) for x in (usual, other)]
        return bool(steps[1] > steps[0]) and _jitters(usual)
    return of_other > of_usual


def is_current_forced(current: Array, drain: Array) -> bool:
    """Whether the current's relative steps are under a tenth of the voltage's (80th percentile)."""
    steps = [
        np.quantile(np.abs(np.diff(x)), 0.8) / (np.abs(x).max() or 1) for x in (current, drain)
    ]
    return bool(steps[0] < 0.1 * steps[1])


def split_sweeps(
    swept: Array, held: Mapping[str, Array]
) -> list[tuple[Integers, tuple[float, ...]]]:
    """In the order of their first rows: the rows of each sweep, and what was held during it."""
    each = (_steps_of(values, swept, NOISE.get(name, 0)) for name, values in held.items())
    levels = np.column_stack([np.zeros(len(swept)), *each])
    groups = np.unique(levels, axis=0, return_inverse=True)[1].ravel()
    sweeps = []
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        values = tuple(float(np.median(column[rows])) for column in held.values())
        sweeps += [(part, values) for part in np.split(rows, _turns(swept[rows]))]
    return sorted(sweeps, key=lambda sweep: sweep[0][0])


def nearest_sweeps(
    sweeps: list[tuple[Integers, tuple[float, ...]]], held: list[str], skipped: Mapping[str, Array]
) -> Integers:
    """For each skipped row, the index of the nearest sweep that had its `held` values.

    Each of the `sweeps` has its rows' numbers, and those values.
    """
    numbers = skipped["row"]
    owners, least = np.zeros(len(numbers), np.int64), np.full(len(numbers), np.inf)
    for index, (rows, values) in enumerate(sweeps if len(numbers) else ()):
        nearest = rows[np.interp(numbers, rows, np.arange(len(rows))).round().astype(np.int64)]
        distances = np.abs(numbers - nearest)
        for name, value in zip(held, values, strict=True):
            differs = np.abs(skipped[name] - value) > WANDER * abs(value) + NOISE.get(name, 0)
            distances = np.where(differs, distances + _FAR, distances)
        owners, least = np.where(distances < least, index, owners), np.minimum(distances, least)
    return owners


def _turns(voltages: Array) -> list[int]:
    """The first row of each sweep after the first. Rows in no order are one sweep."""
    if not changes(voltages, STILL):
        return []
    span = float(np.ptp(voltages))
    backlash = min(0.01 * span, 0.5 * float(np.abs(np.diff(voltages)).max(initial=0)))
    if len(voltages) > 500:
        backlash = 0.005 * span
    if len(voltages) > _ROWS_FOR_NOISE:
        scatter = _BEYOND_NOISE * float(np.median(np.abs(np.diff(voltages, 2))))
        if scatter < _MOST_BACKLASH * span:
            backlash = max(backlash, scatter)
    values, turns = voltages.tolist(), []
    direction, extreme = 0, 0
    for row, value in enumerate(values):
        change = value - values[extreme]
        if direction == 0:
            if abs(change) > backlash:
                direction, extreme = int(np.sign(change)), row
        elif change * direction > 0:
            extreme = row
        elif -change * direction > backlash:
            # Rows that dwell at a turn are split between the sweeps, unless the voltage jumps back.
            waiting = extreme + 1
            while abs(values[waiting] - values[extreme]) <= 0.01 * backlash:
                waiting += 1
            jumps = abs(change) > 0.6 * span
            turns.append(row if jumps else (extreme + waiting + 1) // 2)
            direction, extreme = 0, row
    return [] if len(turns) > len(values) / 4 else turns

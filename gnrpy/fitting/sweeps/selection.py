"""Which sweeps of a file are fitted together."""

import numpy as np

from gnrpy.errors import InputError, shown
from gnrpy.inputs.kinds import as_list, read_count
from gnrpy.instruments.loops import levels_of
from gnrpy.instruments.sweeps import MeasuredSweep, Measurement

Sweeps = list[MeasuredSweep]


def by_condition(sweeps: Sweeps) -> list[Sweeps]:
    """Groups sweeps by held values. Close values match across devices, but not within one."""
    names = dict.fromkeys(name for sweep in sweeps for name in sweep.held)
    columns = [levels_of(np.array([s.held.get(name, -1e9) for s in sweeps])) for name in names]
    groups: dict[tuple[object, ...], Sweeps] = {}
    close: dict[tuple[object, ...], dict[object, int]] = {}
    for sweep, *levels in zip(sweeps, *columns, strict=True):
        ranks = close.setdefault((sweep.device, *levels), {})
        rank = ranks.setdefault(tuple(sweep.held.values()), len(ranks))
        groups.setdefault((sweep.swept, sweep.observable, *levels, rank), []).append(sweep)
    return list(groups.values())


def direction_of(sweep: MeasuredSweep) -> float:
    """1 upwards, −1 downwards, and 0 for a single row."""
    values = sweep.columns[sweep.swept]
    return float(np.sign(values[-1] - values[0]))


def is_loop(sweeps: Sweeps) -> bool:
    """Whether the gate turns back, among the sweeps of one device under one condition."""
    return {1, -1} <= {direction_of(one) for one in sweeps if one.swept == "gate_voltage"}


def loops_in(sweeps: Sweeps) -> list[Sweeps]:
    """Groups the sweeps of one condition: each loop whole, and each other sweep by itself."""
    by_device: dict[int, Sweeps] = {}
    for sweep in sweeps:
        by_device.setdefault(sweep.device, []).append(sweep)
    parts = (
        [group] if is_loop(group) else [[one] for one in group] for group in by_device.values()
    )
    return [loop for group in parts for loop in group]


def data_sets(sweeps: Sweeps) -> list[Sweeps]:
    """The first loop or sweep under each condition, then the second under each, and so on."""
    groups = [loops_in(group) for group in by_condition(sweeps)]
    return [
        [sweep for group in groups if n < len(group) for sweep in group[n]]
        for n in range(max(map(len, groups)))
    ]


def chosen_sweeps(measurement: Measurement, wanted: object) -> Sweeps:
    """The `wanted` sweeps, or else each condition's longest loop or sweep, the first if tied."""
    sweeps = measurement.sweeps
    if wanted is None:
        longest = (
            max(loops_in(group), key=lambda loop: sum(len(one.rows) for one in loop))
            for group in by_condition(sweeps)
        )
        return [sweep for loop in longest for sweep in loop]
    numbers = [read_count(item, "sweep", 1, 10**6) for item in as_list(wanted, 1000)]
    if not numbers or max(numbers) > len(sweeps):
        raise InputError(
            f"sweep = {shown(wanted)}: {measurement.origin} has {len(sweeps)} "
            f"sweep{'s' if len(sweeps) > 1 else ''}. Give a number from 1 to {len(sweeps)}."
        )
    return [sweeps[number - 1] for number in dict.fromkeys(numbers)]


def loop_of(sweep: MeasuredSweep, sweeps: Sweeps) -> Sweeps:
    """The loop among `sweeps` that holds `sweep`, or else that sweep alone."""
    loops = (loop for group in by_condition(sweeps) for loop in loops_in(group))
    return next(loop for loop in loops if any(one.number == sweep.number for one in loop))

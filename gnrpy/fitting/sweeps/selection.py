"""Which sweeps of a file are fitted together."""

import numpy as np

from gnrpy.errors import InputError, shown
from gnrpy.inputs.kinds import as_list, read_count
from gnrpy.instruments.loops import levels_of
from gnrpy.instruments.sweeps import MeasuredSweep, Measurement

Sweeps = list[MeasuredSweep]


def by_condition(sweeps: Sweeps) -> list[Sweeps]:
    """Between tables a condition may wander a little. Within one, the reader has settled it."""
    names = dict.fromkeys(name for sweep in sweeps for name in sweep.held)
    columns = [levels_of(np.array([s.held.get(name, -1e9) for s in sweeps])) for name in names]
    groups: dict[tuple[object, ...], Sweeps] = {}
    close: dict[tuple[object, ...], dict[object, int]] = {}
    for sweep, *levels in zip(sweeps, *columns, strict=True):
        own = close.setdefault((sweep.device, *levels), {})
        rank = own.setdefault(tuple(sweep.held.values()), len(own))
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
    """Of the sweeps under one condition: each loop whole, and each other sweep by itself."""
    by_device: dict[int, Sweeps] = {}
    for sweep in sweeps:
        by_device.setdefault(sweep.device, []).append(sweep)
    parts = ([its] if is_loop(its) else [[one] for one in its] for its in by_device.values())
    return [loop for its in parts for loop in its]


def data_sets(sweeps: Sweeps) -> list[Sweeps]:
    """The first loop or sweep under each condition, then the second under each, and so on."""
    groups = [loops_in(its) for its in by_condition(sweeps)]
    return [
        [sweep for its in groups if n < len(its) for sweep in its[n]]
        for n in range(max(map(len, groups)))
    ]


def chosen_sweeps(measurement: Measurement, wanted: object) -> Sweeps:
    """Under each condition the longest loop or sweep, or the first of equals, unless `wanted`."""
    sweeps = measurement.sweeps
    if wanted is None:
        longest = (
            max(loops_in(its), key=lambda loop: sum(len(one.rows) for one in loop))
            for its in by_condition(sweeps)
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
    """The loop among these that it is a part of, or else itself alone."""
    loops = (loop for its in by_condition(sweeps) for loop in loops_in(its))
    return next(loop for loop in loops if any(one.number == sweep.number for one in loop))

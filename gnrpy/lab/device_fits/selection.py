"""Which sweeps of a file are fitted together."""

import numpy as np
from numpy.typing import ArrayLike

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.kinds import as_list, read_count
from gnrpy.errors import InputError, shown
from gnrpy.lab.instruments.loops import FEW, levels_of
from gnrpy.lab.instruments.sweeps import MeasuredSweep, Measurement

Sweeps = list[MeasuredSweep]
GATES = ("gate_voltage", "second_gate_voltage")
#: The logged values of a bias or a field count as one if they span at most this share of it.
CONSTANT_WITHIN = 0.05
#: A gate's readback jitters by up to this share of its voltage, or of 1 V if that is larger.
GATE_JITTER = 0.01
#: A sweep with this share of the longest span in its direction is a full one. A lead-in from the
#: middle has half, and a sweep of five rows loses a quarter with the row at which it turns.
FULL_SPAN = 0.75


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


def _by_label(sweeps: Sweeps) -> list[Sweeps]:
    labels = dict.fromkeys(sweep.label for sweep in sweeps)
    return [[sweep for sweep in sweeps if sweep.label == label] for label in labels]


def is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= CONSTANT_WITHIN * np.abs(values).max())


def is_held(gate_voltages: ArrayLike) -> bool:
    voltages = np.nan_to_num(np.asarray(gate_voltages))
    return bool(np.ptp(voltages) <= GATE_JITTER * max(np.abs(voltages).max(), 1))


def gates_vary(sweeps: Sweeps) -> bool:
    """Whether either gate is swept or stepped, by more than the jitter of its readback."""
    held = ([sweep.held.get(name, 0.0) for sweep in sweeps] for name in GATES)
    return any(sweep.swept in GATES for sweep in sweeps) or not all(map(is_held, held))


def is_trace(sweep: MeasuredSweep) -> bool:
    """Whether nothing is swept, as against time. A Hall or terahertz reading needs no sweep."""
    columns = sweep.columns
    if len(sweep.rows) < FEW or "hall_resistance" in columns or "frequency" in columns:
        return False
    along, drain = columns[sweep.swept], np.nan_to_num(columns["drain_voltage"])
    is_still = is_held(along) if sweep.swept in GATES else is_constant(along)
    return is_still and ("drain_current" in sweep.held or is_constant(drain))


def direction_of(sweep: MeasuredSweep) -> float:
    """1 upwards, −1 downwards, and 0 for a single row or a trace."""
    values = sweep.columns[sweep.swept]
    return 0.0 if is_trace(sweep) else float(np.sign(values[-1] - values[0]))


def full_sweeps(loop: Sweeps) -> Sweeps:
    """A loop without its lead-in and lead-out, where it has longer sweeps in their direction."""
    ways = [(direction_of(one), float(np.ptp(one.columns[one.swept]))) for one in loop]
    longest = dict(sorted(ways))
    return [
        x for x, (way, span) in zip(loop, ways, strict=True) if span >= FULL_SPAN * longest[way]
    ]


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
    """The first loop or sweep under each condition, then the second under each, and so on.

    Traces come last, in a set of their own.
    """
    sets, traces = [], list(filter(is_trace, sweeps))
    for of_label in _by_label([sweep for sweep in sweeps if not is_trace(sweep)]):
        groups = [loops_in(group) for group in by_condition(of_label)]
        sets += [
            [sweep for group in groups if n < len(group) for sweep in group[n]]
            for n in range(max(map(len, groups)))
        ]
    return [*sets, traces] if traces else sets


def chosen_sweeps(measurement: Measurement, wanted: object) -> Sweeps:
    """The `wanted` sweeps, or else each condition's longest loop or sweep, the first if tied."""
    sweeps = measurement.sweeps
    if wanted is None:
        longest = (
            max(loops_in(group), key=lambda loop: sum(len(one.rows) for one in loop))
            for of_label in _by_label([one for one in sweeps if not is_trace(one)] or sweeps)
            for group in by_condition(of_label)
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

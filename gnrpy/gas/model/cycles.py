"""Tells whether a driven run has done what its spectrum needs, and warns if it has not."""

import math
from dataclasses import replace

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.rules import longest_step
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import MEANS, SETTLED, Moments
from gnrpy.gas.model.spectrum import RESOLVED
from gnrpy.gas.model.transforms import Cycles

#: The last cycles span about the first share of the run, and are compared with those that end the
#: second share earlier.
LAST, EARLIER = 1 / 8, 1 / 6
#: The current has ended if it is within the first share of its peak, or under a constant field if
#: it changes no more than that over the last rows, which are the second share of all.
ENDED, LAST_ROWS = 0.01, 0.05
#: A suggested duration allows this many collision times, since the heat takes longer to settle than
#: the current, and at most this many ps.
RELAXATIONS, LONGEST_RELAXING = 20, 30


def whole_cycles(span: float, frequency: float) -> int:
    return math.floor(span * frequency + 1e-9)


def last_cycles(time: Array, frequency: float) -> Cycles:
    """At least one, if the run has one."""
    count = max(whole_cycles(LAST * time[-1], frequency), min(whole_cycles(time[-1], frequency), 1))
    return Cycles(time, frequency, count, float(time[-1]))


def earlier_than(cycles: Cycles, share: float = EARLIER) -> Cycles:
    """As many cycles, ending this share of the run earlier if they can."""
    return replace(cycles, end=cycles.end - min(share * cycles.end, cycles.start))


def differ(plan: Plan, history: Moments, last: Cycles, earlier: Cycles, share: float) -> bool:
    """Whether the expectations differ between two sets of cycles, by noise and by this share."""
    edge = float(plan.design.weights @ [facts.band_edge for facts in plan.facts])
    means = [history[name].over_nodes(plan.design.weights) for name in MEANS]
    energy, *velocities = (last.of(mean.values)[:, 0] for mean in means)
    speed = float(np.linalg.norm(velocities))
    for mean, now, size in zip(
        means, (energy, *velocities), (energy[0].imag - edge, speed, speed), strict=True
    ):
        # Both have less noise than one row, and the higher harmonics far less.
        noise = RESOLVED * math.sqrt(2 * mean.variance[last.rows].mean())
        if np.abs(now - earlier.of(mean.values)[:, 0]).max() > max(share * size, noise):
            return True
    return False


def cycles_repeat(plan: Plan, time: Array, history: Moments) -> bool:
    assert plan.drive
    last = last_cycles(time, plan.drive.frequency)
    return last.start >= time[1] and not differ(plan, history, last, earlier_than(last), SETTLED)


def unrepeated_warning(plan: Plan, duration: float) -> Coded:
    assert plan.drive
    cycles = duration * plan.drive.frequency
    state = (
        "Its cycles do not yet repeat, so the spectrum and the means are only those of the last."
    )
    if cycles < 1 - 1e-9:
        state = (
            "That is no whole cycle, so there are no harmonics, and the means are those of the run."
        )
    longer = _longer(plan, duration, 3 / plan.drive.frequency)
    return coded(
        "cycles_differ",
        f"The run of {duration:g} ps has {cycles:.3g} cycles of the drive. {state} Try duration = "
        f"{longer}.",
    )


def unended_warnings(plan: Plan, time: Array, history: Moments) -> list[Coded]:
    """Warns if a drive, or the current that it causes, goes on at the end of the run."""
    assert plan.drive
    velocity, weights = history["velocity_x"], plan.design.weights
    # A constant field leaves a constant current.
    before = velocity.values[min(np.searchsorted(time, (1 - LAST_ROWS) * time[-1]), len(time) - 2)]
    held = np.array([node["field_x"] != 0 for node in plan.nodes]) * before
    left = np.abs(velocity.values[-1] - held) - RESOLVED * np.sqrt(2 * velocity.variance[-1])
    if plan.drive.height_after(time[-1]) > ENDED:
        cause = f"the drive, which lasts until {plan.drive.end:g} ps"
    elif weights @ left > ENDED * (weights @ np.abs(velocity.values).max(axis=0)):
        cause = "the current does"
    else:
        return []
    message = (
        f"The run ends at {time[-1]:g} ps, before {cause}. So the spectrum is that of a response "
        f"cut short. Try duration = {_longer(plan, time[-1], plan.drive.end)}."
    )
    return [coded("cut_short", message)]


def _longer(plan: Plan, duration: float, driven: float) -> str:
    """A duration that lets the gas relax after it is `driven` so long, in whole steps."""
    # In a weak field, exclusion blocks the emission of optical phonons.
    slowest = plan.centre | {"optical_coupling": 0.0, "k_coupling": 0.0}
    rate = _core.total_rates(slowest, plan.centre_facts.typical_energy)[1]
    relaxing = RELAXATIONS / max(rate, RELAXATIONS / LONGEST_RELAXING)
    # A gas that has had that time cools far more slowly than it collides.
    longer = max((2 if duration < driven + relaxing else 4) * duration, driven + relaxing)
    digit, step = 10.0 ** (math.floor(math.log10(longer)) - 1), longest_step(plan.case.time_step)
    return f"{math.ceil(math.ceil(longer / digit - 1e-9) * digit / step - 1e-9) * step:.12g}"

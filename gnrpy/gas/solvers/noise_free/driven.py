"""What a noise-free history gives under a drive: its spectrum, and its part of the steady row."""

from dataclasses import replace

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.cycles import (
    cycles_repeat,
    earlier_than,
    last_cycles,
    unended_warnings,
    unrepeated_warning,
)
from gnrpy.gas.model.drive import Drive
from gnrpy.gas.model.forward import Answers
from gnrpy.gas.model.observables import POWERS
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.model.spectrum import (
    Spectrum,
    currents_per_velocity,
    exact_spectrum,
    harmonics_in,
    peak_of,
    peaking,
)
from gnrpy.gas.model.transforms import Cycles, WholeRun
from gnrpy.uncertainty.series import Series

#: The terms of the error can all vanish at one frequency. So each also gets this share of the
#: history's error, which covered every miss in random cases.
UNSEEN = 0.02


def with_spectrum(solution: Solution, history: Answers) -> Solution:
    """Adds the spectrum, and judges whether the run was long enough for it."""
    plan, time = solution.plan, solution.time
    assert plan.drive
    solution = replace(solution, spectrum=_spectrum_of(plan.drive, time, history))
    if plan.drive.form != "sine":
        return replace(
            solution, warnings=solution.warnings + unended_warnings(plan, time, history.series)
        )
    if cycles_repeat(plan, time, history.series):
        return replace(solution, settle_time=last_cycles(time, plan.drive.frequency).start)
    warnings = [*solution.warnings, unrepeated_warning(plan, time[-1])]
    return replace(solution, settled=False, settle_time=None, warnings=warnings)


def _spectrum_of(drive: Drive, time: Array, history: Answers) -> Spectrum:
    assert history.deviations is not None
    velocity, transform = history.moments["velocity_x"], _transform(drive, time, history)
    values = transform.of(velocity)
    if isinstance(transform, Cycles):
        missed = values - earlier_than(transform).of(velocity)
    else:
        # The trapezoidal rule misses what bends between the rows. Fourth differences show that.
        bends = np.diff(np.pad(velocity, ((2, 0), (0, 0))), 4, axis=0)
        bends = np.pad(bends, ((0, len(time) - len(bends)), (0, 0)))
        turns = np.pi * np.maximum(transform.frequency, 0.5 / time[-1]) * time[1]
        missed = transform.of(bends) / (48 * np.sin(turns[:, None]) ** 2)
    unseen = UNSEEN * history.relative_errors * np.abs(values).max(axis=0) + 0 * values
    terms = np.hstack([transform.of(history.deviations), missed[:, None], unseen[:, None]])
    return exact_spectrum(transform, history.nodes, velocity, terms)


def _transform(drive: Drive, time: Array, history: Answers) -> Cycles | WholeRun:
    if drive.form == "sine":
        return last_cycles(time, drive.frequency)
    return WholeRun.under(drive, time, history.nodes)


def with_drive(
    drive: Drive, time: Array, history: Answers, steady: Answers | None
) -> tuple[Answers, Answers]:
    """The history, and the steady answers with what it adds. Under a sine it gives them all."""
    over_time = {name: rows for name, rows in history.moments.items() if name not in POWERS}
    steady = steady or replace(
        history,
        question="steady",
        moments={name: rows for name, rows in history.moments.items() if name in POWERS},
        occupancies=[None] * len(history.nodes),
        deviations=None,
    )
    history = replace(history, moments=over_time)
    if not over_time:
        return history, steady
    moments, errors = (_means if drive.form == "sine" else _peaks)(drive, time, history)
    return history, replace(steady, moments=steady.moments | moments, errors=steady.errors | errors)


def _means(
    drive: Drive, time: Array, history: Answers
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The means over the last cycles, and the harmonics. What they still change is an error."""
    last, moments, errors = last_cycles(time, drive.frequency), {}, {}
    earlier = earlier_than(last)
    for name, rows in history.moments.items():
        moments[name], before = (cycles.of(rows)[:1].imag for cycles in (last, earlier))
        errors[name] = history.errors[name] + np.abs(moments[name] - before)[0]
    spectrum, currents = _spectrum_of(drive, time, history), currents_per_velocity(history.nodes)
    harmonics = harmonics_in(spectrum.moments["amplitude"] * currents)
    errors |= zip(harmonics, spectrum.errors["amplitude"][1:] * currents, strict=True)
    return moments | {name: series.values for name, series in harmonics.items()}, errors


def _peaks(_: Drive, time: Array, history: Answers) -> tuple[dict[str, Array], dict[str, Array]]:
    peaks, errors = {}, {}
    moments = {name: Series.exact(rows) for name, rows in history.moments.items()}
    for name, series in peaking(history.nodes, moments).items():
        peaks[name], sizes = peak_of(series).values, np.abs(series.values)
        # The true peak lies between the rows, and above them by less than they differ there.
        at, nodes = sizes.argmax(axis=0), np.arange(len(history.nodes))
        beside = sizes[np.clip([at - 1, at + 1], 0, len(time) - 1), nodes].min(axis=0)
        errors[name] = 2 * history.relative_errors * peaks[name][0] + (peaks[name][0] - beside) / 4
    return peaks, errors

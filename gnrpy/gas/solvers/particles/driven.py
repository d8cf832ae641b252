"""The solution of driven particles: the cycles that it takes, and the noise of its spectrum."""

from dataclasses import replace

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.cycles import (
    cycles_repeat,
    differ,
    earlier_than,
    last_cycles,
    unended_warnings,
    unrepeated_warning,
    whole_cycles,
)
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Moments, Solution, downstream
from gnrpy.gas.model.spectrum import (
    Spectrum,
    currents_per_velocity,
    harmonics_in,
    noisy_spectrum,
    peak_of,
    peaking,
)
from gnrpy.gas.model.transforms import Cycles, Transform, WholeRun
from gnrpy.gas.solvers.particles.mixing import memory_of
from gnrpy.gas.solvers.particles.recording import Recording
from gnrpy.gas.solvers.particles.settling import time_averages

#: The run is searched for the end of its transient in this many parts.
PARTS = 16


def own_solution(recording: Recording, ideal: Moments | None = None) -> Solution:
    """The solution without a check, or with a noise-free history that says if it is long enough."""
    plan, time = recording.setup.plan, recording.time
    if plan.drive is None or len(time) < 3:
        return recording.solution(recording.settled)
    if plan.drive.form == "sine":
        repeats = cycles_repeat(plan, time, ideal or recording.history)
        solution = _of_cycles(recording, _repeating_cycles(plan, time, recording.history), repeats)
        warnings = [] if repeats else [unrepeated_warning(plan, time[-1])]
    else:
        solution = _of_whole_run(recording, WholeRun.under(plan.drive, time, plan.nodes))
        warnings = unended_warnings(plan, time, ideal or recording.history)
    return replace(solution, warnings=solution.warnings + warnings)


def _of_cycles(recording: Recording, cycles: Cycles, repeats: bool) -> Solution:
    plan, spectrum = recording.setup.plan, _spectrum_of(recording, cycles)
    means = time_averages(recording.history, recording.vacancies, cycles.averaging)
    sizes = spectrum.moments["amplitude"]
    means["velocity_x"] = means["velocity_x"].with_variance(sizes.variance[:1])
    work = downstream(plan, means) * plan.field[0]
    if len(sizes.values) > 1:
        amplitudes = np.array([node["drive_field"] for node in plan.nodes])
        work += sizes.row(1) * (amplitudes / 2)
    solution = recording.solution_with(means, work, max(cycles.rows.start - 1, 0), repeats)
    # The temperature's mean over a cycle is not that of the mean energy.
    name = "electron_temperature"
    mean = solution.history[name].over_rows(cycles.averaging)
    temperature = replace(solution.steady[name], values=mean.values)
    harmonics = harmonics_in(sizes * currents_per_velocity(plan.nodes))
    return replace(
        solution, steady=solution.steady | {name: temperature} | harmonics, spectrum=spectrum
    )


def _of_whole_run(recording: Recording, whole: WholeRun) -> Solution:
    solution = recording.solution(recording.settled)
    peaks = {n: peak_of(x) for n, x in peaking(solution.plan.nodes, solution.history).items()}
    return replace(
        solution, steady=solution.steady | peaks, spectrum=_spectrum_of(recording, whole)
    )


def _repeating_cycles(plan: Plan, time: Array, history: Moments) -> Cycles:
    """The last cycles that are alike, as `settled_from` finds the last rows that are."""
    assert plan.drive
    last, duration = last_cycles(time, plan.drive.frequency), float(time[-1])
    others = (earlier_than(last, part / PARTS) for part in range(1, PARTS + 1))
    away = next((one for one in others if differ(plan, history, last, one, 0)), None)
    # Twice the time of the last cycles that differ, when the transient has all but gone.
    start = np.clip(away.start + away.end if away else 0, duration / 4, 3 * duration / 4)
    count = max(whole_cycles(duration - start, last.fundamental), last.count)
    return Cycles(time, last.fundamental, count, duration)


def _spectrum_of(recording: Recording, transform: Transform) -> Spectrum:
    """The noise is taken as that of one row, with a memory that fades at a constant rate.

    The replicas show how quickly given particles forget. Exclusion slows that by the mean vacancy,
    and does not slow the gas.
    """
    plan, velocity = recording.setup.plan, recording.history["velocity_x"]
    step, variances = recording.time[1], velocity.variance[transform.rows]
    count, vacancy = len(variances), recording.vacancies[transform.rows].mean(axis=0)
    memory = memory_of(velocity, transform.rows) ** (1 / vacancy)
    # The sum of memory^|i − j| e^(iω(tᵢ − tⱼ)) over all pairs of rows, for each row.
    turn = np.outer(np.exp(2j * np.pi * transform.frequency * step), memory)
    pairs = (
        (1 + turn) / (1 - turn) - 2 * turn * (1 - turn**count) / (count * (1 - turn) ** 2)
    ).real
    noise = transform.gains[:, None] ** 2 * variances.sum(axis=0) * pairs.clip(0, count)
    return noisy_spectrum(transform, plan.nodes, plan.design.weights, velocity, noise)

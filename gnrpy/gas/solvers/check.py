"""Checks a particle run against the noise-free steady state, and explains any difference."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.running.executors import finish, on_threads
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task, side_by_side
from gnrpy.errors import Coded, Interrupted, coded
from gnrpy.gas.model.forward import Answers
from gnrpy.gas.model.nodes import NO_FIELD
from gnrpy.gas.model.observables import is_response
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import SETTLED, Moments, Solution, downstream
from gnrpy.gas.model.temperature import with_temperature
from gnrpy.gas.solvers.noise_free.plan_solves import PlanSolves, model_for
from gnrpy.gas.solvers.particles.numerics_warnings import deliberate_biases
from gnrpy.gas.solvers.particles.recording import Recording
from gnrpy.gas.solvers.particles.run import ParticleRun
from gnrpy.uncertainty.series import Series

#: The solvers may differ by `NOISE_MARGIN` standard errors plus a relative `SHARE`.
NOISE_MARGIN, SHARE = 3.5, 0.01
#: The temperature may differ by this many times `SHARE`. In a degenerate gas at room temperature,
#: the cells' usual bias of 0.15% in the energy is 3% in the temperature.
TEMPERATURE_LEEWAY = 5
#: The check's work limit for each solve, as a share of that of solver = "steady".
EFFORT = 0.25
#: The history can be rough, since it only has to tell a run that is too short from a biased one.
HISTORY_TOLERANCE = 5e-3


class CheckedRun:
    def __init__(self, particles: ParticleRun) -> None:
        self.particles, self.plan, self.warnings = particles, particles.plan, particles.warnings
        self.solves = PlanSolves(self.plan, model_for(self.plan, particles.threads, EFFORT))
        self.work, self.work_done = particles.work + self.solves.work, particles.work_done

    def here(self, stop: Stop, advance: Advance) -> None:
        self.particles.here(stop, advance)
        self.solves.here(stop, advance)

    def rounds(self) -> Iterator[list[Task]]:
        return side_by_side(self.particles, self.solves)

    def abandon(self) -> None:
        self.particles.abandon()
        self.solves.abandon()

    def forget(self) -> None:
        self.particles.forget()
        self.solves.forget()

    def solution(self, stop: Stop) -> Solution | None:
        if (recording := self.particles.recording()) is None:
            return None
        if recording.partial or len(self.solves.at_nodes.solved()) < len(self.plan.nodes):
            stopped = "The run was stopped before its check."
            return _noted(recording.solution(recording.settled), stopped)
        case, values = self.plan.case, self.solves.at_nodes.values()
        steady = values.answers["steady"]
        if steady.failure():
            solution, verdict = (
                recording.solution(recording.settled),
                "The run could not be checked.",
            )
        else:
            solution, verdict = self._compare(recording, steady, stop)
        notes = [part.shortfall(case.tolerance, case.uncertain) for part in values.answers.values()]
        return replace(
            _noted(solution, " ".join(filter(None, [verdict, *notes]))),
            steady=solution.steady | {n: x for n, x in values.steady.items() if is_response(n)},
            errors=values.errors,
            reference=values.steady,
            probed=self.solves.probed(),
            tried=self.solves.tried(),
            breakdown=values.breakdown,
        )

    def _compare(self, recording: Recording, steady: Answers, stop: Stop) -> tuple[Solution, str]:
        settled, gauges, exact = recording.settled, _gauges(self.plan), steady.series
        averages = recording.steady(settled)
        apart = [
            g for g in gauges if abs(g.distance(averages, exact)) > g.allowance(averages, steady)
        ]
        history = self._history(stop) if apart or settled is None else None
        if apart:
            solution = _explained(recording, apart, steady, history)
            return solution, "The particles differ from the noise-free steady state."
        if history:
            # Noise can look like a drift. The noise-free history shows whether there is one.
            ideal = _averaged(history, recording, None)
            if all(
                abs(g.distance(ideal, exact)) < SETTLED * g.leeway * g.scale(exact) for g in gauges
            ):
                settled = recording.first_averaged(None)
        return recording.solution(settled), "The particles agree with the noise-free steady state."

    def _history(self, stop: Stop) -> Moments | None:
        model = model_for(self.plan, self.particles.threads, EFFORT, history=True)
        rough = replace(model, tolerance=HISTORY_TOLERANCE, snapshots=())
        evaluation = rough.evaluate(self.plan.nodes, ("history",), details=False)
        try:
            finish(on_threads([evaluation], model.threads, stop, lambda _: None))
        except Interrupted:
            return None
        history = evaluation.values().answers["history"]
        return None if history.failure() or history.relative_error > SHARE else history.series


@dataclass(frozen=True)
class _Gauge:
    """One quantity that is compared, by its expectation over the nodes."""

    name: str
    of: Callable[[Moments], Series]
    #: The scale for relative differences.
    size: Callable[[Moments], Series]
    weights: Array
    #: The factor on the relative differences that are allowed.
    leeway: float = 1

    def distance(self, moments: Moments, target: Moments) -> float:
        return float((self.of(moments).values - self.of(target).values)[0] @ self.weights)

    def scale(self, target: Moments) -> float:
        return float(np.abs(self.size(target).values[0]) @ self.weights)

    def noise(self, averages: Moments) -> float:
        return NOISE_MARGIN * math.sqrt(self.of(averages).over_nodes(self.weights).variance.item())

    def allowance(self, averages: Moments, steady: Answers) -> float:
        share = self.leeway * (SHARE + steady.relative_error)
        return self.noise(averages) + share * self.scale(steady.series)


def _gauges(plan: Plan) -> list[_Gauge]:
    strength, along_x, along_y = plan.field
    edges = np.array([facts.band_edge for facts in plan.facts])

    def kinetic(moments: Moments) -> Series:
        energy = moments["energy"]
        return Series(energy.values - edges, energy.replicas)

    def across(moments: Moments) -> Series:
        return moments["velocity_y"] * along_x + moments["velocity_x"] * -along_y

    def temperature(moments: Moments) -> Series:
        return with_temperature(plan.nodes, plan.case.pauli != "off", moments)[
            "electron_temperature"
        ]

    along, weights = partial(downstream, plan), plan.design.weights
    gauges = []
    if strength.max() > NO_FIELD:
        gauges.append(_Gauge("drift velocity", along, along, weights))
    if (along_x * along_y).any():
        gauges.append(_Gauge("velocity across the field", across, along, weights))
    return [
        *gauges,
        _Gauge("energy above the band edge", kinetic, kinetic, weights),
        # A cold degenerate gas can be far too cold or too hot at nearly the right energy.
        _Gauge("electron temperature", temperature, temperature, weights, TEMPERATURE_LEEWAY),
    ]


def _averaged(history: Moments, recording: Recording, settled: int | None) -> Moments:
    """The noise-free history, averaged over the same rows as the particle run."""
    rows = np.arange(len(recording.time)) >= recording.first_averaged(settled)
    return {name: series.over_rows(rows / rows.sum()) for name, series in history.items()}


def _explained(
    recording: Recording, gauges: list[_Gauge], steady: Answers, history: Moments | None
) -> Solution:
    """The solution, with warnings that give the size and the cause of each difference."""
    settled, exact = recording.settled, steady.series
    solution = recording.solution(settled)
    if history is None:
        return _with_warning(
            solution,
            coded(
                "check_differs",
                f"{_differences(gauges, solution.steady, exact)} steady state. The run is too "
                'short, or biased by its cells or steps. Use solver = "steady".',
            ),
        )

    # A difference is a lag (too short a run) plus a bias. The larger is reported, and so is the
    # other if it exceeds the allowance.
    early, biased, ideal = [], [], _averaged(history, recording, settled)
    for gauge in gauges:
        lag, bias = abs(gauge.distance(ideal, exact)), abs(gauge.distance(solution.steady, ideal))
        allowed = gauge.allowance(solution.steady, steady)
        if lag > min(bias, allowed):
            early.append(gauge)
        if bias >= min(lag, allowed):
            biased.append(gauge)

    target, named = exact, "steady state"
    if early:
        evidence = f"{_differences(early, recording.steady(None), exact)} steady state"
        solution = recording.solution(None, f"{evidence}, because the run is too short. ")
        target, named = _averaged(history, recording, None), "solution at that time"
    if biased:
        evidence = f"{_differences(biased, solution.steady, target)} {named}"
        solution = _with_warning(
            solution, coded("numerical_bias", f"{evidence}. {_bias_remedy(recording)}")
        )
    return solution


def _differences(gauges: list[_Gauge], moments: Moments, target: Moments) -> str:
    first, *others = (
        (gauge.name, f"{gauge.distance(moments, target) / gauge.scale(target):+.1%}")
        for gauge in gauges
    )
    more = "".join(f" and the {name} by {share}" for name, share in others)
    return f"The {first[0]} differs by {first[1]}{more} from the noise-free"


def _bias_remedy(recording: Recording) -> str:
    if deliberate_biases(recording.setup.plan):
        return "That is the bias of the option that is warned of above. Use the default."
    case, cells = recording.setup.plan.case, recording.setup.centre_cells
    causes, remedies = [], []
    if case.pauli != "off":
        causes.append(f"the cells of {1e3 * cells.size:.3g} meV")
        remedies.append("more particles" + " with cell_size = auto" * (case.cell_size != "auto"))
    if case.time_step != "auto" or not causes:
        causes.append(f"the steps of {recording.setup.plan.time_step:.3g} ps")
        remedies.append("a shorter time_step")
    return (
        f"That is a bias of {' or '.join(causes)}, and a longer run will not remove it. "
        f'Use {", ".join(remedies)}, or solver = "steady".'
    )


def _noted(solution: Solution, note: str) -> Solution:
    return replace(solution, diagnostics=solution.diagnostics | {"check": note})


def _with_warning(solution: Solution, warning: Coded) -> Solution:
    return replace(solution, warnings=[*solution.warnings, warning])

"""Checks a particle run against the noise-free solution, and explains any difference."""

from collections.abc import Iterator
from dataclasses import replace

from gnrpy.core.inputs.case import interactions
from gnrpy.core.running.executors import finish, on_threads
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task, side_by_side
from gnrpy.errors import Coded, Interrupted, coded
from gnrpy.gas.model.drive import is_in_time
from gnrpy.gas.model.forward import Answers
from gnrpy.gas.model.observables import is_response
from gnrpy.gas.model.solution import SETTLED, Moments, Solution
from gnrpy.gas.solvers.gauges import SHARE, Gauge, gauges_of
from gnrpy.gas.solvers.noise_free.plan_solves import PlanSolves, model_for
from gnrpy.gas.solvers.particles.driven import own_solution
from gnrpy.gas.solvers.particles.numerics_warnings import deliberate_biases
from gnrpy.gas.solvers.particles.recording import Recording
from gnrpy.gas.solvers.particles.run import ParticleRun
from gnrpy.gas.solvers.particles.settling import rows_from

#: The check's work limit for each solve, as a share of that of solver = "steady".
EFFORT = 0.25
#: The history can be rough, since it only has to tell a run that is too short from a biased one.
HISTORY_TOLERANCE = 5e-3


class CheckedRun:
    def __init__(self, particles: ParticleRun) -> None:
        self.particles, self.plan, self.warnings = particles, particles.plan, particles.warnings
        model = model_for(self.plan, particles.threads, EFFORT, history=is_in_time(self.plan.case))
        self.solves = PlanSolves(self.plan, replace(model, snapshots=()))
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
            return _noted(own_solution(recording), stopped)
        case, values = self.plan.case, self.solves.at_nodes.values()
        exact = values.answers.get("history") or values.answers["steady"]
        reference = values.steady
        if effects := interactions(case):
            reference = {name: one for name, one in reference.items() if not is_response(name)}
            solution = own_solution(recording)
            verdict = (
                f"The noise-free solution leaves out {' and '.join(effects)}, and is no check."
            )
        elif exact.failure():
            solution, verdict = own_solution(recording), "The run could not be checked."
        elif exact.question == "history":
            solution, verdict = _compare_histories(recording, exact)
        else:
            solution, verdict = self._compare(recording, exact, stop)
        notes = [part.shortfall(case.tolerance, case.uncertain) for part in values.answers.values()]
        return replace(
            _noted(solution, " ".join(filter(None, [verdict, *dict.fromkeys(notes)]))),
            steady=solution.steady | {n: x for n, x in reference.items() if is_response(n)},
            errors=values.errors,
            reference=reference,
            probed=self.solves.probed(),
            tried=self.solves.tried(),
            breakdown=values.breakdown,
        )

    def _compare(self, recording: Recording, steady: Answers, stop: Stop) -> tuple[Solution, str]:
        settled, gauges, exact = recording.settled, gauges_of(self.plan), steady.series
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


def _compare_histories(recording: Recording, exact: Answers) -> tuple[Solution, str]:
    solution = own_solution(recording, exact.series)
    shares = {g.name: g.excess(recording.history, exact) for g in gauges_of(recording.setup.plan)}
    if not any(shares.values()):
        return solution, "The particles agree with the noise-free history."
    listed = " and ".join(f"the {name} by {share:.1%}" for name, share in shares.items() if share)
    message = (
        f"The run differs from the noise-free history: {listed}, as a root mean square. "
        f"{_bias_remedy(recording)}"
    )
    verdict = "The particles differ from the noise-free history."
    return _with_warning(solution, coded("numerical_bias", message)), verdict


def _averaged(history: Moments, recording: Recording, settled: int | None) -> Moments:
    """The noise-free history, averaged over the same rows as the particle run."""
    weights = rows_from(recording.first_averaged(settled), len(recording.time))
    return {name: series.over_rows(weights) for name, series in history.items()}


def _explained(
    recording: Recording, gauges: list[Gauge], steady: Answers, history: Moments | None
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
                f"short, or biased by its cells or steps. Use {_other_solver(recording)}.",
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


def _differences(gauges: list[Gauge], moments: Moments, target: Moments) -> str:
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
        f"Use {', '.join(remedies)}, or {_other_solver(recording)}."
    )


def _other_solver(recording: Recording) -> str:
    case = recording.setup.plan.case
    return f'solver = "{"harmonics" if is_in_time(case) or case.snapshots else "steady"}"'


def _noted(solution: Solution, note: str) -> Solution:
    return replace(solution, diagnostics=solution.diagnostics | {"check": note})


def _with_warning(solution: Solution, warning: Coded) -> Solution:
    return replace(solution, warnings=[*solution.warnings, warning])

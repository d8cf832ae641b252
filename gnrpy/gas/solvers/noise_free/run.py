"""A run of `harmonics` or `steady` at the nodes of its plan."""

from dataclasses import replace

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.running.machine import free_memory
from gnrpy.core.running.signals import Stop
from gnrpy.errors import Coded, ConvergenceError, InputError
from gnrpy.gas.model.forward import Answers, Values
from gnrpy.gas.model.model_warnings import endless_heating, hot_warnings, model_warnings
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import (
    MEANS,
    SETTLED,
    Moments,
    Snapshot,
    Solution,
    stopped_warning,
    with_field,
)
from gnrpy.gas.solvers.noise_free.gas import GasModel
from gnrpy.gas.solvers.noise_free.plan_solves import PlanSolves, model_for
from gnrpy.uncertainty.population import Population
from gnrpy.uncertainty.series import Series
from gnrpy.uncertainty.surrogate_error import TAIL

#: The memory that a history needs for each row and node while the result is built.
_BYTES = 250


class NoiseFreeRun(PlanSolves):
    work_done = 0.0

    def __init__(self, plan: Plan, threads: int) -> None:
        super().__init__(plan, checked_model(plan, threads, len(plan.nodes)))
        self.warnings = model_warnings(plan)

    def solution(self, stop: Stop) -> Solution | None:
        plan, kept = self.plan, self.at_nodes.solved()
        stopped = stopped_warning(plan, plan.steps, len(kept))
        if stopped:
            if plan.design.method != "sampling" or len(kept) < 2:
                return None
            plan = plan.of_samples(kept)
        values = self.at_nodes.values()
        warnings = stopped + self.warnings + plan.design.notes
        solution = solution_of(plan, self.model, values, warnings, judged=values)
        return replace(solution, probed=self.probed(), tried=self.tried(), partial=bool(stopped))


def checked_model(plan: Plan, threads: int, nodes: int) -> GasModel:
    """Builds the model. Refuses a case with no answer, or whose history would not fit in memory."""
    history = plan.case.solver == "harmonics"
    if not history and (reason := endless_heating(plan)):
        raise InputError(f'{reason} solver = "harmonics" gives the history.')
    model = model_for(plan, threads, 2 if history else 1, history)
    needed = _BYTES * len(model.times) * nodes
    if needed > 1e8 and needed > (free := free_memory()):
        raise InputError(
            f"{len(model.times):,} rows at {nodes:,} nodes need about "
            f"{needed / 1e9:.3g} GB of memory, and this process may use {free / 1e9:.3g} GB. "
            'Use a longer record_interval, or solver = "steady".'
        )
    return model


def check_found(values: Values, inputs: list[str]) -> None:
    if failure := next(iter(values.answers.values())).failure(inputs):
        remedy = 'Try solver = "particles", a warmer lattice or more elastic scattering.'
        if DIMER_LINES in values.nodes[0]:
            remedy = "Try a warmer lattice or more elastic scattering."
        if "thermal runaway" in failure:
            remedy = "Lower the field or thermal_resistance."
        raise ConvergenceError(f"{failure} {remedy}")


def solution_of(
    plan: Plan, model: GasModel, values: Values, warnings: list[Coded], judged: Values
) -> Solution:
    """Builds the solution, and warns if the nodes in `judged` do not meet the tolerance."""
    inputs, time = list(plan.case.uncertain), np.array(model.times)
    check_found(values, inputs)
    steady, history = values.answers["steady"], values.answers.get("history")
    shortfalls = {q: part.shortfall(model.tolerance, inputs) for q, part in judged.answers.items()}
    if plan.case.drive == "sine":  # the steady answers are means of the history
        shortfalls["steady"] = None
    shortfalls["steady"] = endless_heating(plan) or shortfalls["steady"]
    hot = max(float(plan.design.weights @ part.hot) for part in (steady, history) if part)
    warnings = [*warnings, *hot_warnings(plan, hot), *filter(None, shortfalls.values())]
    empty = Series.exact(np.empty((0, len(plan.nodes))))
    solution = Solution(
        plan=plan,
        time=time,
        history=with_field(plan, time, history.series) if history else dict.fromkeys(MEANS, empty),
        steady=values.steady,
        settled=not steady.failure(),
        settle_time=_settle_time(plan, time, history.series, steady) if history else None,
        snapshots=_snapshots(plan, model.spacing, history) if history else [],
        diagnostics={
            **values.diagnostics,
            "threads": model.threads,
            "relative_error": max(part.relative_error for part in judged.answers.values()),
        },
        warnings=list(dict.fromkeys(warnings)),
        errors=values.errors,
        breakdown=values.breakdown,
        occupancy=steady.occupancy(),
    )
    if not (plan.drive and history):
        return solution
    from gnrpy.gas.solvers.noise_free.driven import with_spectrum

    return with_spectrum(solution, history)


def _snapshots(plan: Plan, spacing: float, history: Answers) -> list[Snapshot]:
    quanta = np.zeros(len(history.nodes))
    return [
        Snapshot(time, spacing, [flat.reshape(-1, 3) for flat in cells], quanta)
        for time, *cells in zip(plan.case.snapshots, *history.snapshots, strict=True)
    ]


def _settle_time(plan: Plan, time: Array, history: Moments, steady: Answers) -> float | None:
    """The time from which every node stays near its steady state, if the history gets there."""
    if steady.failure():
        return None
    energy, x, y = (history[name].values - steady.moments[name] for name in MEANS)
    final_energy, *velocity = (steady.moments[name] for name in MEANS)
    above_edge = final_energy - np.array([facts.band_edge for facts in plan.facts])
    # A gas that comes to rest is judged by the speed that it had.
    speed = np.hypot(*velocity)
    speed = np.where(speed > 0, speed, np.hypot(x, y).max(axis=0))
    away = (np.abs(energy) > SETTLED * above_edge) | (np.hypot(x, y) > SETTLED * speed)
    if plan.design.method == "adaptive":
        away = away[:, Population(plan.case).tail_score(plan.design.values) <= TAIL]
    rows = np.flatnonzero(away.any(axis=1))
    first = rows[-1] + 1 if rows.size else 0
    return float(time[first]) if first < len(time) else None

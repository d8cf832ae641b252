"""A run of `harmonics` or `steady`."""

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import ConvergenceError, InputError
from gnrpy.running.machine import free_memory
from gnrpy.running.model import Answers
from gnrpy.running.model_warnings import endless_heating, hot_doubts, model_doubts
from gnrpy.running.plan import Plan
from gnrpy.running.series import Series
from gnrpy.running.signals import Stop
from gnrpy.running.solution import MEANS, SETTLED, Moments, Snapshot, Solution, stopped_doubt
from gnrpy.solvers.noise_free.plan_solves import PlanSolves, model_for

#: For each row and node of a history, on its way to the result.
_BYTES = 250


class NoiseFreeRun(PlanSolves):
    work_done = 0.0

    def __init__(self, plan: Plan, threads: int) -> None:
        history = plan.case.solver == "harmonics"
        if not history and (reason := endless_heating(plan)):
            raise InputError(f'{reason} solver = "harmonics" gives the history.')
        super().__init__(plan, model_for(plan, threads, 2 if history else 1, history))
        self.doubts, self.time = model_doubts(plan), np.array(self.model.times)
        needed = _BYTES * len(self.time) * len(plan.nodes)
        if needed > 1e8 and needed > (free := free_memory()):
            raise InputError(
                f"{len(self.time):,} rows at {len(plan.nodes):,} nodes need about "
                f"{needed / 1e9:.3g} GB of memory, and this process may use {free / 1e9:.3g} GB. "
                'Use a longer record_interval, or solver = "steady".'
            )

    def solution(self, stop: Stop) -> Solution | None:
        plan, kept = self.plan, self.at_nodes.solved()
        stopped = stopped_doubt(plan, plan.steps, len(kept))
        if stopped:
            if plan.design.method != "sampling" or len(kept) < 2:
                return None
            plan = plan.of_samples(kept)
        values, inputs = self.at_nodes.values(), plan.case.uncertain
        answers = values.answers
        steady, history = answers["steady"], answers.get("history")
        if failure := (history or steady).failure(inputs):
            raise ConvergenceError(
                f'{failure} Try solver = "particles", a warmer lattice or more elastic scattering.'
            )

        shortfalls = {q: a.shortfall(self.model.tolerance, inputs) for q, a in answers.items()}
        shortfalls["steady"] = endless_heating(plan) or shortfalls["steady"]
        hot = max(float(plan.design.weights @ part.hot) for part in (steady, history) if part)
        doubts = stopped + self.doubts + plan.design.notes + hot_doubts(plan, hot)
        empty = Series.exact(np.empty((0, len(kept))))
        return Solution(
            plan=plan,
            time=self.time,
            history=history.series if history else dict.fromkeys(MEANS, empty),
            steady=values.steady,
            settled=not steady.failure(),
            settle_time=_settle_time(plan, self.time, history.series, steady) if history else None,
            snapshots=self._snapshots(history) if history else [],
            diagnostics={
                **values.diagnostics,
                "threads": self.model.threads,
                "relative_error": max(part.relative_error for part in answers.values()),
            },
            doubts=list(dict.fromkeys([*doubts, *filter(None, shortfalls.values())])),
            errors=values.errors,
            probed=self.probed(),
            breakdown=values.breakdown,
            partial=bool(stopped),
        )

    def _snapshots(self, history: Answers) -> list[Snapshot]:
        spacing, quanta = self.model.spacing, np.zeros(len(history.nodes))
        return [
            Snapshot(time, spacing, [flat.reshape(-1, 3) for flat in cells], quanta)
            for time, *cells in zip(self.plan.case.snapshots, *history.snapshots, strict=True)
        ]


def _settle_time(plan: Plan, time: Array, history: Moments, steady: Answers) -> float | None:
    """The time from which every node stays near its steady state, if the history gets there."""
    if steady.failure():
        return None
    energy, x, y = (history[name].values - steady.moments[name] for name in MEANS)
    final_energy, *velocity = (steady.moments[name] for name in MEANS)
    above_edge = final_energy - np.array([facts.band_edge for facts in plan.facts])
    away = (np.abs(energy) > SETTLED * above_edge) | (
        np.hypot(x, y) > SETTLED * np.hypot(*velocity)
    )
    rows = np.flatnonzero(away.any(axis=1))
    first = rows[-1] + 1 if rows.size else 0
    return float(time[first]) if first < len(time) else None

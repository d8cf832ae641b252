"""Solves the uniform gas at a plan's nodes, and at the points where its expansion is tested."""

from collections.abc import Iterator
from dataclasses import replace

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import interactions
from gnrpy.core.running.executors import finish, on_threads
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task, side_by_side
from gnrpy.gas.model.forward import Values
from gnrpy.gas.model.nodes import nodes_of
from gnrpy.gas.model.observables import OBSERVABLES, Question, questions_for
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Moments
from gnrpy.gas.solvers.noise_free.gas import GasModel


def model_for(plan: Plan, threads: int, effort: float, history: bool = False) -> GasModel:
    case, facts = plan.case, plan.centre_facts
    centre = plan.centre if case.uncertain else None
    model = GasModel(case.pauli != "off", case.tolerance, effort, threads, centre)
    if not history:
        return model
    times = tuple(plan.times(plan.steps).tolist())
    # The snapshots get the grid that a run with very many particles would have.
    resolving = min(max(facts.thermal_energy / 2, 0.006), 0.013)
    return replace(
        model,
        times=times,
        drive=plan.drive,
        snapshots=tuple(min(time, times[-1]) for time in case.snapshots),
        spacing=(resolving if case.cell_size == "auto" else case.cell_size) / facts.stiffness,
    )


def questions_of(model: GasModel) -> tuple[Question, ...]:
    """The questions that a result needs. The run fails if the first has no answer."""
    steady = questions_for(OBSERVABLES)
    return ("history", *steady) if model.times else steady


class PlanSolves:
    def __init__(self, plan: Plan, model: GasModel) -> None:
        self.plan, self.model = plan, model
        # A gas with interactions has other low-field values, and depends on its inputs otherwise.
        is_alike = not interactions(plan.case)
        questions = tuple(one for one in questions_of(model) if is_alike or one != "low_field")
        self.at_nodes = model.evaluate(plan.nodes, questions, breakdown=is_alike)
        self._parts = [self.at_nodes]
        if plan.case.uncertain and is_alike:
            probes, steady = plan.probes.nodes if plan.probes else [], questions_for(OBSERVABLES)
            for nodes in (probes, nodes_of([plan.case], plan.trials)):
                self._parts.append(replace(model, snapshots=()).evaluate(nodes, steady))
        self.work = sum(part.work for part in self._parts)

    def rounds(self) -> Iterator[list[Task]]:
        return side_by_side(*self._parts)

    def here(self, stop: Stop, advance: Advance) -> None:
        if len(self.plan.nodes) < self.model.threads:
            self.at_nodes.threads = self.model.threads
        finish(on_threads([self], self.model.threads, stop, advance))

    def abandon(self) -> None:
        for part in self._parts:
            part.abandon()

    def forget(self) -> None:
        for part in self._parts:
            part.forget()

    def probed(self) -> Moments:
        """The moments that were found at all the points of `Plan.probes`."""
        values = self._whole(1)
        return values.steady if values else {}

    def tried(self) -> dict[str, Array]:
        """The moments at `Plan.trials`, if all of those were run."""
        values = self._whole(2)
        parts = [x for x in values.answers.values() if x.question != "history"] if values else []
        return {name: rows[-1] for answers in parts for name, rows in answers.moments.items()}

    def _whole(self, part: int) -> Values | None:
        if part >= len(self._parts):
            return None
        values = self._parts[part].values()
        return values if len(values.nodes) == len(self._parts[part].nodes) else None

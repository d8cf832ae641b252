"""The uniform gas as a forward model. A task solves a few nodes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.running.tasks import Task
from gnrpy.gas.model.drive import Drive
from gnrpy.gas.model.forward import Answers, Values
from gnrpy.gas.model.nodes import Node
from gnrpy.gas.model.observables import POWERS, Question
from gnrpy.gas.model.solution import mobility_weights
from gnrpy.gas.model.temperature import temperatures
from gnrpy.gas.solvers.noise_free.job import HarmonicsJob, Solved, solve

if TYPE_CHECKING:
    from gnrpy._core import Answer

#: The limit on the operations of one solve at the default tolerance. They take a few seconds.
OPERATIONS = 4e9
#: Each task recomputes the shared grid, which costs about as much as one more node.
MOST_NODES_IN_A_TASK = 16
#: Without a shared grid, more tasks cost nothing, and even out the threads' work.
TASKS_OF_A_THREAD = 8
#: An answer takes about as long as this many particle steps.
_WORK: dict[Question, float] = {"steady": 8e6, "low_field": 2e6, "history": 5e7}
_KINDS = {channel: kind for kind, channels in POWERS.items() for channel in channels}


@dataclass(frozen=True)
class GasModel:
    pauli: bool
    tolerance: float
    #: The limit of work as a share of `OPERATIONS`, after which an answer is not refined further.
    effort: float
    #: How many tasks may run at once.
    threads: int
    #: If given, the settings whose grid all nodes start on.
    centre: Node | None = None
    #: For a history: the times of its records and snapshots, and the k-grid's spacing in 1/nm.
    times: tuple[float, ...] = ()
    snapshots: tuple[float, ...] = ()
    spacing: float = 0
    drive: Drive | None = None

    def evaluate(
        self,
        nodes: Sequence[Node],
        questions: tuple[Question, ...],
        details: bool = True,
        breakdown: bool = False,
    ) -> "GasEvaluation":
        """Sets up the work.

        `breakdown` adds each scattering channel's own mobility, at `centre` or else the first node.
        """
        if self.drive and "steady" in questions:
            # The history gives a part of the steady row, and under a sine all of it.
            left_out = ("history", "steady") if self.drive.form == "sine" else ("history",)
            questions = ("history", *(one for one in questions if one not in left_out))
        return GasEvaluation(self, list(nodes), questions, details, breakdown)


class _Part(NamedTuple):
    """One task: its first node, its questions, and whether it has the breakdown."""

    first: int
    questions: tuple[Question, ...]
    breakdown: bool


class GasEvaluation:
    def __init__(
        self,
        model: GasModel,
        nodes: list[Node],
        questions: tuple[Question, ...],
        details: bool,
        breakdown: bool,
    ) -> None:
        self.model, self.nodes, self.questions, self.details = model, nodes, questions, details
        self.work = len(nodes) * sum(_WORK[question] for question in questions)
        tasks = model.threads * (1 if model.centre else TASKS_OF_A_THREAD)
        self._size = min(math.ceil(len(nodes) / tasks), MOST_NODES_IN_A_TASK) or 1
        #: Tasks are split by node, but by question for a single node with a breakdown.
        self._alone = len(nodes) == 1 and breakdown
        self._parts = [
            _Part(first, questions, breakdown and not first)
            for first in range(0, len(nodes), self._size)
        ]
        if self._alone:
            self._parts = [_Part(0, (one,), one == "low_field") for one in questions]
        self._solved: dict[_Part, Solved] = {}
        self._cancellation = _core.Cancellation()
        #: The threads within each solve.
        self.threads = 1

    def rounds(self) -> Iterator[list[Task]]:
        yield list(map(self._task, self._parts))

    def _task(self, part: _Part) -> Task:
        model, (first, questions, breakdown) = self.model, part
        nodes = self.nodes[first : first + self._size]
        key, cancellation = None, self._cancellation
        # The linear response does not depend on the field, so the runs of a field sweep share this
        # task through its key, and no single run may cancel it.
        if self._alone and set(questions) <= {"low_field"} and not model.centre:
            nodes = [nodes[0] | dict.fromkeys(("field_x", "field_y", "drive_field"), 0.0)]
            cancellation = _core.Cancellation()
            key = part, model.pauli, model.tolerance, model.effort, *nodes[0].items()
        job = HarmonicsJob(
            questions=questions,
            nodes=nodes,
            centre=model.centre,
            pauli=model.pauli,
            details=self.details,
            tolerance=model.tolerance,
            operations=model.effort * OPERATIONS * max(1e-3 / model.tolerance, 1) ** 0.3,
            times=list(model.times),
            snapshots=list(model.snapshots),
            spacing=model.spacing,
            drive=model.drive,
            breakdown=breakdown,
            cancellation=cancellation,
            threads=self.threads,
        )
        work = len(nodes) * sum(_WORK[question] for question in questions)
        return Task(partial(solve, job), partial(self._solved.__setitem__, part), work, key)

    def abandon(self) -> None:
        self._cancellation.set()

    def forget(self) -> None:
        self._solved.clear()

    def solved(self) -> list[int]:
        missing = {part.first for part in self._parts if part not in self._solved}
        return [n for n in range(len(self.nodes)) if n - n % self._size not in missing]

    def values(self) -> Values:
        nodes = [self.nodes[n] for n in self.solved()]
        tasks = [self._solved[part] for part in self._parts if nodes and part in self._solved]
        replies = {
            q: [a for task in tasks for a in task.answers.get(q, [])] for q in self.questions
        }
        found = [a for answers in replies.values() for a in answers if not isinstance(a, str)]
        diagnostics = {
            "solve_seconds": sum(task.seconds for task in tasks),
            "cells": max((answer["cells"] for answer in found), default=0),
            "harmonics": max((answer["harmonics"] for answer in found), default=0),
        }
        answers = {question: _answers(question, nodes, replies[question]) for question in replies}
        for question in answers.keys() - {"low_field"} if self.details else ():
            _add_temperature(answers[question], self.model.pauli)
        if drive := self.model.drive:
            from gnrpy.gas.solvers.noise_free.driven import with_drive

            time, history = np.array(self.model.times), answers["history"]
            answers["history"], answers["steady"] = with_drive(
                drive, time, history, answers.get("steady")
            )
        breakdown = {name: x for task in tasks for name, x in task.breakdown.items()}
        return Values(nodes, answers, diagnostics, breakdown)


def _answers(question: Question, nodes: list[Node], replies: list["Answer | str"]) -> Answers:
    """Turns one reply for each node into arrays over the nodes."""
    found = {node: reply for node, reply in enumerate(replies) if not isinstance(reply, str)}
    answers = list(found.values())

    def by_node(entries: Sequence[object], missing: float = np.nan) -> Array:
        """The entries of the nodes that were solved, along a last axis over all."""
        values = np.array(entries, np.float64)
        if len(found) < len(nodes):
            whole = np.full((len(nodes), *values.shape[1:]), missing)
            whole[list(found)], values = values, whole
        return values.transpose(*range(1, values.ndim), 0)

    names = sorted(answers[0]["values"]) if answers else []
    values = by_node([[answer["values"][name] for name in names] for answer in answers])
    last = by_node([[answer["errors"][name][-1] for name in names] for answer in answers])
    moments, errors = (dict(zip(names, part, strict=False)) for part in (values, last))
    if question == "steady" and moments:
        (x, along_x), (y, along_y) = mobility_weights(nodes).items()
        moments["mobility"] = along_x * moments[x] + along_y * moments[y]
        errors["mobility"] = abs(along_x) * errors[x] + abs(along_y) * errors[y]
    if powers := [_powers(one["powers"]) for one in answers if one["powers"] is not None]:
        for name, rows in zip(POWERS, by_node(powers), strict=True):
            moments[name], errors[name] = rows[:1], rows[1]
    terms = [one["deviations"].reshape(-1, 4) for one in answers if one["deviations"] is not None]
    return Answers(
        question,
        nodes,
        moments,
        errors,
        failures=[reply if isinstance(reply, str) else None for reply in replies],
        relative_errors=by_node([answer["relative_error"] for answer in answers], 0),
        hot=by_node([answer["hot"] for answer in answers], 0),
        snapshots=[[] if isinstance(reply, str) else reply["snapshots"] for reply in replies],
        occupancies=[None if isinstance(reply, str) else reply["occupancy"] for reply in replies],
        deviations=by_node(terms) if terms else None,
    )


def _powers(by_channel: list[tuple[str, list[float]]]) -> list[list[float]]:
    """Each of the `POWERS`, and its error."""
    sums = {kind: [0.0, 0.0] for kind in POWERS}
    for channel, (power, error) in by_channel:
        if channel in _KINDS:
            total = sums[_KINDS[channel]]
            total[:] = total[0] + power, total[1] + error
    return list(sums.values())


def _add_temperature(answers: Answers, pauli: bool) -> None:
    if (energies := answers.moments.get("energy")) is not None:
        errors = np.zeros_like(energies)
        errors[-1] = answers.errors["energy"]
        values, errors = temperatures(answers.nodes, pauli, energies, errors)
        answers.moments["electron_temperature"] = values
        answers.errors["electron_temperature"] = errors[-1]

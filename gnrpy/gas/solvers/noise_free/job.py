"""One task of the noise-free solver. Its input and output are plain data, for remote workers."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from gnrpy import _core
from gnrpy.gas.model.drive import Drive
from gnrpy.gas.model.nodes import Node
from gnrpy.gas.model.observables import Question
from gnrpy.gas.solvers.noise_free.self_heating import add_heating_to_slope, warmed

if TYPE_CHECKING:
    from gnrpy._core import Answer


@dataclass(frozen=True)
class HarmonicsJob:
    questions: tuple[Question, ...]
    nodes: list[Node]
    #: With uncertain inputs, the settings whose grid all nodes start on.
    centre: Node | None
    pauli: bool
    #: Whether the observables that are details are wanted.
    details: bool
    tolerance: float
    #: The limit of work for one answer, after which it is not refined further.
    operations: float
    #: For the history: the times of its records and snapshots, and the k-grid's spacing in 1/nm.
    times: list[float]
    snapshots: list[float]
    spacing: float
    drive: Drive | None
    #: Whether the low-field mobility under each channel alone is wanted.
    breakdown: bool
    cancellation: _core.Cancellation
    threads: int


class Solved(NamedTuple):
    #: For each question: the answer at each node, or the reason why there is none.
    answers: dict[Question, list["Answer | str"]]
    breakdown: dict[str, float | None]
    seconds: float


def solve(job: HarmonicsJob) -> Solved:
    started = time.perf_counter()
    options = job.pauli, job.tolerance, job.operations, job.cancellation, job.threads
    solver = _core.Harmonics(job.nodes, job.centre, *options)

    def alone(node: Node) -> "Answer | str":
        return _core.Harmonics([node], None, *options).steady(job.details)[0]

    def around(centre: Node, nodes: list[Node]) -> list["Answer | str"]:
        return _core.Harmonics(nodes, centre, *options).steady(False)

    def steady() -> list["Answer | str"]:
        pairs = zip(job.nodes, solver.steady(job.details), strict=True)
        answers = [warmed(node, first, alone, job.tolerance) for node, first in pairs]
        for node, answer in zip(job.nodes, answers, strict=True):
            if job.details and node.get("thermal_resistance") and not isinstance(answer, str):
                add_heating_to_slope(node, answer, around)
        return answers

    ways: dict[Question, Callable[[], list[Answer | str]]] = {
        "steady": steady,
        "low_field": solver.low_field,
        "history": partial(
            solver.history, job.times, job.snapshots, job.spacing, job.drive, job.details
        ),
    }
    answers = {question: ways[question]() for question in job.questions}
    breakdown = dict(solver.breakdown()) if job.breakdown else {}
    return Solved(answers, breakdown, time.perf_counter() - started)

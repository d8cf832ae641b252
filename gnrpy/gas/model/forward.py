"""The interface of the forward model, which computes observables from settings without particles.

`simulate`, `sweep`, the check of a particle run, `fit` and `predict` all go through it.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.core.running.executors import finish, spread
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Divisible
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.nodes import Node, facts_of
from gnrpy.gas.model.observables import OBSERVABLES, Question, is_detail, questions_for
from gnrpy.gas.model.solution import Occupancy
from gnrpy.uncertainty.series import Series

_SUBJECTS = {"steady": "steady state", "low_field": "low-field mobility", "history": "history"}


@dataclass(frozen=True)
class Answers:
    """A solver's answers to one question at each node. A moment is NaN where it is missing."""

    question: Question
    nodes: list[Node]
    #: Each moment, indexed by row and node. A history has a row per time, other answers have one.
    moments: dict[str, Array]
    #: The error of each moment's last row, by node.
    errors: dict[str, Array]
    #: By node: why there is no answer, or None.
    failures: list[str | None]
    relative_errors: Array
    #: The largest share of the electrons above the energy up to which the model holds.
    hot: Array
    #: For each snapshot: the two indices and the occupancy of each occupied cell.
    snapshots: list[list[Array]]
    #: Of a steady state with details: flat rows of an energy, f, its error and the subband.
    occupancies: list[Array | None]
    #: Of a driven history: the signed terms of the error of `velocity_x`, by row, term and node.
    deviations: Array | None = None

    @cached_property
    def series(self) -> dict[str, Series]:
        """The moments that every node has."""
        if not self.moments:
            return {}
        no_noise = Series.exact(next(iter(self.moments.values()))).replicas
        last_rows = np.array([values[-1] for values in self.moments.values()])
        known = compress(self.moments.items(), np.isfinite(last_rows).all(axis=1).tolist())
        return {name: Series(values, no_noise[: len(values)]) for name, values in known}

    def __add__(self, other: Self) -> Self:
        """Concatenates the nodes, and keeps the moments that both have."""
        names = [name for name in self.moments if name in other.moments]
        both = [one.deviations for one in (self, other) if one.deviations is not None]
        return type(self)(
            self.question,
            self.nodes + other.nodes,
            {name: np.hstack([self.moments[name], other.moments[name]]) for name in names},
            {name: np.hstack([self.errors[name], other.errors[name]]) for name in names},
            self.failures + other.failures,
            np.hstack([self.relative_errors, other.relative_errors]),
            np.hstack([self.hot, other.hot]),
            self.snapshots + other.snapshots,
            self.occupancies + other.occupancies,
            np.dstack(both) if len(both) == 2 else None,
        )

    def of_nodes(self, kept: NDArray[np.bool_]) -> Self:
        return type(self)(
            self.question,
            list(compress(self.nodes, kept)),
            {name: values[:, kept] for name, values in self.moments.items()},
            {name: errors[kept] for name, errors in self.errors.items()},
            list(compress(self.failures, kept)),
            self.relative_errors[kept],
            self.hot[kept],
            list(compress(self.snapshots, kept)),
            list(compress(self.occupancies, kept)),
            None if self.deviations is None else self.deviations[..., kept],
        )

    def occupancy(self) -> Occupancy | None:
        """The steady occupancy, on energies that are as dense as the nodes' own cells."""
        tables = [flat.reshape(-1, 4) for flat in self.occupancies if flat is not None]
        if not tables or len(tables) < len(self.nodes):
            return None
        energies, values, errors, subbands = tables[0].T
        if len(tables) == 1:
            return Occupancy(energies, Series.exact(values[:, None]), errors[:, None], subbands)
        count = int(max(table[-1, 3] for table in tables)) + 1
        parts = [_on_shared_energies([x[x[:, 3] == n].T for x in tables]) for n in range(count)]
        energies, values, errors = map(np.concatenate, zip(*parts, strict=True))
        subbands = np.arange(float(count)).repeat([len(part[0]) for part in parts])
        return Occupancy(energies, Series.exact(values), errors, subbands)

    @property
    def relative_error(self) -> float:
        return float(self.relative_errors.max(initial=0))

    def failure(self, inputs: Iterable[str] = ()) -> str | None:
        """Describes the first failure, and names its node by the values of these `inputs`."""
        for node, reason in zip(self.nodes, self.failures, strict=True):
            if reason:
                point = ", ".join(f"{name} = {node[name]:.4g}" for name in inputs)
                where = f" at {point}" if point else ""
                return f"No {_SUBJECTS[self.question]} was found{where}: {reason}."
        return None

    def shortfall(self, tolerance: float, inputs: Iterable[str]) -> Coded | None:
        """A warning if an answer is missing or is not within the tolerance."""
        if failure := self.failure(inputs):
            return coded("failed_solves", failure)
        if self.relative_error <= tolerance:
            return None
        return coded(
            "numerical_error",
            f"The {_SUBJECTS[self.question]} has an estimated relative error of "
            f"{self.relative_error:.2g}, over tolerance = {tolerance:g}, and the solver cannot "
            "refine it further.",
        )


def _on_shared_energies(tables: list[Array]) -> tuple[Array, Array, Array]:
    """One subband's energies, and by node its f and error. A node may have no rows of it."""
    known = [table[0] for table in tables if table.size]
    energies = np.unique(np.sort(np.hstack(known))[:: len(known)])
    values, errors = (
        np.column_stack(
            [
                np.interp(energies, x[0], x[part], right=0) if x.size else 0 * energies
                for x in tables
            ]
        )
        for part in (1, 2)
    )
    return energies, values, errors


@dataclass(frozen=True)
class Values:
    """A model's answers to all the questions asked, at a list of nodes."""

    nodes: list[Node]
    answers: dict[Question, Answers]
    #: The time in the solver, and the size of its largest grid.
    diagnostics: dict[str, float]
    #: If asked for: the low-field mobility with each scattering channel alone. None if not found.
    breakdown: dict[str, float | None] = field(default_factory=dict)

    def of_nodes(self, kept: NDArray[np.bool_]) -> Self:
        answers = {question: one.of_nodes(kept) for question, one in self.answers.items()}
        return replace(self, nodes=list(compress(self.nodes, kept)), answers=answers)

    def observable(self, name: str) -> Array:
        """An observable at each node, or NaN where it is not defined or was not found."""
        observable, moment = OBSERVABLES[name], np.ones(len(self.nodes))
        if observable.question and observable.moment:
            moments = self.answers[observable.question].moments
            moment = (
                moments[observable.moment][-1] if observable.moment in moments else np.nan * moment
            )
        with np.errstate(all="ignore"):
            values = observable.factor(*self._density_and_width) * moment**observable.moment_power
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def _density_and_width(self) -> tuple[Array, Array]:
        densities = [facts_of(node).density for node in self.nodes]
        return np.array(densities), np.array([node["width"] for node in self.nodes])

    @cached_property
    def steady(self) -> dict[str, Series]:
        """The steady and low-field moments that every node has."""
        parts = (answers for answers in self.answers.values() if answers.question != "history")
        return {name: series for answers in parts for name, series in answers.series.items()}

    @property
    def errors(self) -> dict[str, Array]:
        """The errors of the `steady` moments, by node."""
        parts = [answers for answers in self.answers.values() if answers.question != "history"]
        return {name: answers.errors[name] for answers in parts for name in answers.series}

    @property
    def failure(self) -> str | None:
        """Why the first answer that is missing was not found."""
        reasons = (reason for answers in self.answers.values() for reason in answers.failures)
        return next(filter(None, reasons), None)


def merged(first: Values, second: Values) -> Values:
    """Joins the values at two sets of nodes. The breakdown is taken from the first."""
    answers = {question: one + second.answers[question] for question, one in first.answers.items()}
    diagnostics = {name: max(x, second.diagnostics[name]) for name, x in first.diagnostics.items()}
    diagnostics["solve_seconds"] = sum(one.diagnostics["solve_seconds"] for one in (first, second))
    return Values(first.nodes + second.nodes, answers, diagnostics, first.breakdown)


class Evaluation(Divisible, Protocol):
    """The tasks that solve a model at a list of nodes, and their results so far."""

    @property
    def work(self) -> float:
        """The estimated cost, in equivalent particle steps."""

    def solved(self) -> list[int]:
        """The indices of the nodes that are done."""

    def values(self) -> Values:
        """The values at the nodes that are done."""


class Model(Protocol):
    @property
    def pauli(self) -> bool: ...

    @property
    def tolerance(self) -> float: ...

    def evaluate(
        self, nodes: Sequence[Node], questions: tuple[Question, ...], details: bool
    ) -> Evaluation:
        """Sets up the work. Each node's values must be bit-identical however it is batched.

        Without `details`, the observables that are details are left out, and cost nothing.
        """


@dataclass(eq=False)
class Solver:
    """A model with its threads or executor, for callers that wait for each answer."""

    model: Model
    threads: int
    executor: Executor | None
    stop: Stop
    #: Called with the number of nodes newly done.
    advance: Advance
    count: int = 0

    @cached_property
    def pool(self) -> ThreadPoolExecutor:
        """Threads of this process. They end when the solver is dropped."""
        return ThreadPoolExecutor(self.threads)

    def solve(self, nodes: Sequence[Node], observables: Iterable[str]) -> Values:
        names = list(observables)
        evaluation = self.model.evaluate(nodes, questions_for(names), any(map(is_detail, names)))

        def advance(work: float) -> None:
            self.advance(len(nodes) * work / evaluation.work)

        finish(spread([evaluation], self.executor or self.pool, self.stop, advance))
        self.count += len(nodes)
        return evaluation.values()

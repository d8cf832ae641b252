"""Work that can be cut into tasks for an executor."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import Any, Protocol


@dataclass(frozen=True)
class Task:
    #: A picklable function with its data, so that it can be sent to a worker.
    work: Callable[[], Any]
    #: Receives the result of `work`, in the process that owns the run.
    accept: Callable[[Any], None]
    #: The task's part of the run's total `work`.
    size: float
    #: Tasks with the same key, if they have one, give the same outcome. Only one of them is done.
    key: Hashable = None


class Divisible(Protocol):
    """Work for an executor."""

    def rounds(self) -> Iterator[list[Task]]:
        """Yields the tasks in rounds. A round is requested once all earlier ones are done."""

    def abandon(self) -> None:
        """Called if the tasks will not all finish. Keeps any usable results, and stops the rest."""


def side_by_side(*parts: Divisible) -> Iterator[list[Task]]:
    """Merges the rounds of independent pieces of work, so that they run together."""
    for tasks in zip_longest(*(part.rounds() for part in parts), fillvalue=()):
        yield list(chain.from_iterable(tasks))

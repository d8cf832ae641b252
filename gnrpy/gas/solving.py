"""Sets up the steady solver and the progress bar for a transistor, a fit or a prediction."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from gnrpy.core.inputs.case import Case
from gnrpy.core.running.executors import threads_for
from gnrpy.core.running.machine import on_one_thread
from gnrpy.core.running.progress import Advance, progress_bar
from gnrpy.core.running.signals import Stop
from gnrpy.gas.model.forward import Solver
from gnrpy.gas.solvers.noise_free.gas import GasModel

#: The share of the solver's usual operation budget that one solve of the gas may use, so that a
#: hard one does not hold up all the others.
EFFORT = 0.25


@dataclass(frozen=True)
class Execution:
    """Where to run, and whether to show a progress bar."""

    threads: int | None
    executor: Executor | None
    progress: bool


def gas_model(case: Case, tolerance: float, threads: int) -> GasModel:
    return GasModel(case.pauli != "off", tolerance, EFFORT, threads)


@contextmanager
def solving(
    title: str, case: Case, tolerance: float, work: int, execution: Execution, rest: float = 0
) -> Iterator[tuple[Solver, Advance]]:
    """Yields a solver, and a function that reports the progress of work other than solves.

    `work` is the expected number of solves. If there are more, the bar slows down and never quite
    fills. `rest` is the share of the bar that is kept for the other work.
    """
    threads, done = threads_for(execution.threads, execution.executor), 0.0

    def share(solves: float) -> float:
        return 0.9 * solves / work if solves < work else 1 - 0.1 * work / solves

    def advance(solves: float) -> None:
        nonlocal done
        bar((1 - rest) * (share(done + solves) - share(done)))
        done += solves

    with (
        Stop(terminate=False) as stop,
        progress_bar(title, 1, show=execution.progress) as bar,
        on_one_thread(),
    ):
        model = gas_model(case, tolerance, threads)
        yield (
            Solver(model, threads, execution.executor, stop, advance),
            lambda part: bar(rest * part),
        )
        stop.check()
        bar(1)

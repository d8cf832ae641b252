"""Schedules the tasks of runs on a `concurrent.futures.Executor`."""

import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Hashable, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import TypeVar

from gnrpy import _core
from gnrpy.core.running.cluster import is_cut_off, submit
from gnrpy.core.running.machine import simd_level, thread_count
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import POLL_SECONDS, Stop
from gnrpy.core.running.tasks import Divisible, Task
from gnrpy.errors import InputError, WorkerDied, WorkerError, shown
from gnrpy.forks import check_not_forked

MOST_PENDING = 2048
_kept = threading.local()

Run = TypeVar("Run", bound=Divisible)
Finished = Generator[tuple[Run, BaseException | None], None, None]


def spread(runs: Iterable[Run], executor: Executor, stop: Stop, advance: Advance) -> Finished[Run]:
    """Executes the runs' tasks. Yields each run once it ends, with its first error or None."""

    #: The runs that have started and not been yielded, with their remaining rounds of tasks.
    rounds: dict[Run, Iterator[list[Task]]] = {}
    #: The number of tasks that each run still waits for in its present round.
    awaited: dict[Run, int] = {}
    waiting: deque[tuple[Run, Task]] = deque()
    pending: dict[Future[object], list[tuple[Run, Task]]] = {}
    by_key: dict[Hashable, Future[object]] = {}
    ended: SimpleQueue[Future[object]] = SimpleQueue()

    def start(run: Run, task: Task) -> None:
        future = by_key.get(task.key) or _submitted(executor, task)
        if task.key is not None:
            by_key[task.key] = future
        if future not in pending:
            pending[future] = []
            future.add_done_callback(ended.put)
        pending[future].append((run, task))

    def go_on(run: Run, error: BaseException | None = None) -> Finished[Run]:
        """Queues the run's next round, or else ends it."""
        tasks: list[Task] = []
        if error is None:
            try:
                tasks = next(filter(None, rounds[run]), [])
            except Exception as failure:
                error = failure
        awaited[run] = len(tasks)
        waiting.extend((run, task) for task in tasks)
        if error is not None:
            run.abandon()
        if not tasks:
            del rounds[run]
            yield run, error

    unstarted = iter(runs)
    try:
        while True:
            while len(pending) < MOST_PENDING:
                if waiting:
                    run, task = waiting.popleft()
                    if run in rounds:
                        start(run, task)
                elif (new := next(unstarted, None)) is not None:
                    rounds[new] = new.rounds()
                    yield from go_on(new)
                else:
                    break
            if rounds:
                stop.check()
            if not pending:
                return
            try:
                ready = [ended.get(timeout=POLL_SECONDS)]
            except Empty:
                ready = list(pending) if is_cut_off(executor) else []
            for future, (run, task) in [(f, pair) for f in ready for pair in pending.pop(f, [])]:
                if run not in rounds:
                    continue
                error = _error_of(future, stop)
                if error is not None and stop.signal is not None:
                    continue
                if error is None:
                    task.accept(future.result())
                    advance(task.size)
                    awaited[run] -= 1
                if error is not None or not awaited[run]:
                    yield from go_on(run, error)
    finally:
        for future in pending:
            future.cancel()
        for run in rounds:
            run.abandon()


class _PoolFuture(Future[object]):
    """A future that can be failed after it was cancelled.

    When a worker dies, as an idle one does on Ctrl-C, its pool fails all futures. In Python 3.11 a
    cancelled future then raises, the pool stops halfway, and the program never ends.
    """

    def set_exception(self, exception: BaseException | None) -> None:
        with suppress(futures.InvalidStateError):
            super().set_exception(exception)


def _submitted(executor: Executor, task: Task) -> Future[object]:
    try:
        future = submit(executor, task.work)
    except Exception as refusal:
        future = Future()
        future.set_exception(_lost(refusal))
    if type(future) is Future and not isinstance(executor, ThreadPoolExecutor):
        future.__class__ = _PoolFuture
    return future


def _error_of(future: Future[object], stop: Stop) -> BaseException | None:
    is_done = future.done() and not future.cancelled()
    error = future.exception() if is_done else futures.CancelledError()
    # Ctrl-C reaches the workers of a pool too, and may be seen there first.
    if isinstance(error, KeyboardInterrupt):
        stop.signal = stop.signal or signal.SIGINT
    if isinstance(error, futures.CancelledError):
        return _lost(error)
    if type(error).__name__ == "KilledWorker":  # Dask's, which is not imported here
        return WorkerDied(
            "Every worker that took this task died, perhaps for lack of memory. Give the workers "
            "more, or fewer threads, and run it again."
        )
    if isinstance(error, ImportError):
        return WorkerError(
            f"A worker cannot import {error.name or 'gnrpy'} ({error}). Install gnrpy "
            f"{_core.VERSION} in the environment of every worker."
        )
    return error


def _lost(cause: BaseException) -> BaseException:
    if isinstance(cause, futures.BrokenExecutor):
        return cause
    error = WorkerError(
        "The executor dropped the work: its scheduler was lost, or it was shut down. Start it "
        "again. A checkpoint or a sweep's folder keeps what has finished."
    )
    error.__cause__ = cause
    return error


def on_threads(runs: Iterable[Run], threads: int, stop: Stop, advance: Advance) -> Finished[Run]:
    """`spread` over threads of this process, for tasks that release the GIL."""
    # Starting threads can take longer than a solve, so each calling thread keeps its last pool.
    if getattr(_kept, "owner", None) != (os.getpid(), threads):
        _kept.owner, _kept.pool = (os.getpid(), threads), ThreadPoolExecutor(threads)
    return spread(runs, _kept.pool, stop, advance)


def finish(finished: Finished[Run]) -> None:
    """Waits for all runs, and raises the first error."""
    with closing(finished):
        for _, error in finished:
            if error is not None:
                raise error


@dataclass(frozen=True, eq=False)
class _OneRound:
    tasks: list[Task]

    def rounds(self) -> Iterator[list[Task]]:
        yield self.tasks

    def abandon(self) -> None:
        pass


def run_tasks(tasks: list[Task], pool: Executor, stop: Stop, advance: Advance) -> None:
    """Runs tasks on the pool and waits for them. A single task runs on this thread."""
    if len(tasks) > 1:
        finish(spread([_OneRound(tasks)], pool, stop, advance))
        return
    stop.check()
    tasks[0].accept(tasks[0].work())
    advance(tasks[0].size)


def threads_for(threads: int | None, executor: Executor | None) -> int:
    """Returns the number of threads, after checking the process, executor and SIMD level."""
    check_not_forked()
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor = {shown(executor)} is not a concurrent.futures.Executor. "
            "Give a pool, or for a Dask client its client.get_executor()."
        )
    simd_level()
    return 1 if threads is None and executor is not None else thread_count(threads)

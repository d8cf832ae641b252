"""Runs on a `concurrent.futures.Executor`, a node to a task, and finding one through Dask."""

import logging
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice

from gnrpy.errors import InputError, shown
from gnrpy.running.job import Job, Record, Saved, solve
from gnrpy.running.progress import Advance
from gnrpy.running.run import Run
from gnrpy.running.signals import POLL_SECONDS, Stop

MOST_PENDING = 2048
CONNECT_SECONDS = 5

Outcomes = Generator[tuple[Run, BaseException | None], None, None]


def check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor = {shown(executor)} is not a concurrent.futures.Executor. "
            "Give a pool, or for a Dask client its client.get_executor()."
        )


def spread(
    runs: Iterable[Run], executor: Executor, threads: int, stop: Stop, advance: Advance
) -> Outcomes:
    """Yields each run once, when all its nodes are done or with the error of one that failed."""

    def tasks() -> Iterator[tuple[Run, list[int], Job]]:
        for run in runs:
            size = len(run.plan.nodes) if run.plan.design.projects else 1
            yield from ((run, nodes, job) for nodes, job in run.jobs(size) if run not in failed)

    failed: set[Run] = set()
    pending: dict[Future[tuple[list[Record], list[Saved], float]], tuple[Run, list[int], Job]] = {}
    waiting = tasks()
    try:
        while True:
            for run, nodes, job in islice(waiting, MOST_PENDING - len(pending)):
                try:
                    future = executor.submit(solve, job, threads, run.path is not None)
                except RuntimeError as broken:
                    future = Future()
                    future.set_exception(broken)
                pending[future] = run, nodes, job
            if not pending:
                return
            stop.check()
            wait(pending, POLL_SECONDS, FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                run, nodes, job = pending.pop(future)
                if run in failed:
                    continue
                if error := CancelledError() if future.cancelled() else future.exception():
                    failed.add(run)
                    yield run, error
                    continue
                records, states, seconds = future.result()
                run.records |= zip(nodes, records, strict=True)
                run.seconds += seconds
                first = job.saved[0].record.step if job.saved else 0
                advance((job.steps - first) * len(nodes) * run.plan.case.particles)
                complete = len(run.records) == len(run.plan.nodes)
                if states:
                    run.save(nodes, states, now=complete)
                if complete:
                    yield run, None
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at `address`, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask, from the extra "cluster". '
            'Install it with pip install ".[cluster]" in the folder of gnrpy\'s source.'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {shown(address)}: {error}. "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(
                f"The scheduler at {address} has no workers. Waiting for one.", stacklevel=1
            )
        yield client.get_executor(pure=False)

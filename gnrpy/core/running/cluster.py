"""Connects to a Dask scheduler, and submits tasks so that a failure does not hang the run."""

import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from gnrpy import _core
from gnrpy.errors import InputError, WorkerError, notify, shown

CONNECT_SECONDS = 5


@dataclass(frozen=True)
class _Call:
    """Unpickling this does the work, and gives its result."""

    work: Callable[[], object]

    def __reduce__(self) -> tuple[Callable[[], object], tuple[()]]:
        return self.work, ()


def _with_version(version: str, work: Callable[[], object]) -> object:
    if version != _core.VERSION:
        raise WorkerError(f"A worker has gnrpy {_core.VERSION}. Install {version} there too.")
    return work()


def submit(executor: Executor, work: Callable[[], object]) -> Future[object]:
    work = partial(_with_version, _core.VERSION, work)
    if not type(executor).__module__.startswith("distributed"):
        return executor.submit(work)
    # A Dask worker that cannot unpickle a task never answers. So the work is sent as bytes and
    # unpickled inside the task, where a failure is reported like any other error.
    return executor.submit(pickle.loads, pickle.dumps(_Call(work)))


def is_cut_off(executor: Executor) -> bool:
    """Whether Dask has lost its scheduler, after which some of its futures never end."""
    client = getattr(executor, "_client", None)
    return getattr(client, "status", None) in ("connecting", "closing", "closed")


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The executor of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask, from the extra "cluster". '
            'Install it with pip install ".[cluster]" in the folder of gnrpy\'s source.'
        ) from None
    logging.disable()  # Dask logs tracebacks for what the command reports in a sentence
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {shown(address)}: {error}. "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    done = threading.Event()
    threading.Thread(target=_watch, args=(client.nthreads, address, done), daemon=True).start()
    try:
        yield client.get_executor(pure=False)
    finally:
        done.set()
        with suppress(Exception):  # a lost scheduler must not cost the finished result
            client.close(timeout=CONNECT_SECONDS)


def _watch(workers: Callable[[], object], address: str, done: threading.Event) -> None:
    """Warns whenever the scheduler is left without workers."""
    had_some = True
    with suppress(Exception):
        while not done.is_set():
            if not (has_some := bool(workers())) and had_some:
                notify("no_workers", f"The scheduler at {address} has no workers. Waiting for one.")
            had_some = has_some
            done.wait(CONNECT_SECONDS)

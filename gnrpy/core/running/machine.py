"""What this process may use: cores, memory, vector instructions and the threads of BLAS."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from gnrpy import _core
from gnrpy.core.inputs.kinds import read_count
from gnrpy.errors import InputError

#: For each cgroup version: the files of the limits, the file of the usage, and the prefix of
#: statistics that include subgroups. Above memory.high a process is throttled, not killed.
_MEMORY_FILES = {
    1: (["memory.limit_in_bytes"], "memory.usage_in_bytes", "total_"),
    2: (["memory.max", "memory.high"], "memory.current", ""),
}
_lock, _limit, _users = threading.Lock(), ExitStack(), set[object]()


def thread_count(threads: object) -> int:
    """The given number of threads, or by default one for each core that the process may use."""
    return _core.cores() if threads is None else read_count(threads, "threads", 1, 1024)


def simd_level() -> str:
    """The fastest SIMD instruction set of this machine, unless GNRPY_SIMD names another."""
    levels = _core.simd_levels()
    level = os.environ.get("GNRPY_SIMD", "").strip().lower() or levels[0]
    if level not in levels:
        raise InputError(
            f'GNRPY_SIMD = "{level}" names no vector instructions of this machine. '
            f"Use one of {', '.join(levels)}, or unset it."
        )
    return level


def free_memory() -> float:
    """The bytes available: the least that the machine, the cgroups and ulimit allow."""
    import psutil

    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(limit - size)
        with suppress(OSError):
            limits += room_in_groups(Path("/proc/self/cgroup").read_text(), Path("/sys/fs/cgroup"))
    return float(max(min(limits), 0))


def room_in_groups(membership: str, mount: Path) -> Iterator[int]:
    """The bytes left under each memory limit of this cgroup and its ancestors.

    The files are read directly, since no library reads all of these limits.
    """
    for line in membership.splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        limits, usage, prefix = _MEMORY_FILES[1 if controllers else 2]
        inner = Path(group.lstrip("/"))
        folders = (mount / controllers / part for part in (inner, *inner.parents))
        for folder, limit in product(folders, limits):
            with suppress(OSError, ValueError):
                room = int((folder / limit).read_text())
                with suppress(OSError, ValueError):
                    room -= int((folder / usage).read_text())
                    # Cached files count as used, but the kernel frees them on demand.
                    stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    room += sum(int(stat.get(f"{prefix}{a}active_file", 0)) for a in ("", "in"))
                yield room


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a library of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Limits BLAS to one thread, since its idle ones busy-wait on the solver's cores.

    The limit is process-wide, so it lasts until all users leave.
    """
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users.add(user := object())
    try:
        yield
    finally:
        with _lock:
            _users.remove(user)
            if not _users:
                _limit.close()

"""Detects a fork after polars has started threads. The child would wait for them for ever."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from gnrpy.errors import InputError

_threaded = _orphaned = False


def _polars_has_threads() -> bool:
    if "polars" not in sys.modules:
        return False
    for thread in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            if re.match(r"polars-\d|async-executor", thread.read_text()):
                return True
    return sys.platform != "linux"


def _before() -> None:
    global _threaded
    _threaded = _threaded or _polars_has_threads()


def _in_child() -> None:
    global _orphaned
    _orphaned = _threaded


def watch_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_before, after_in_child=_in_child)


def check_not_forked() -> None:
    if _orphaned:
        raise InputError(
            "This process was forked from one that had used polars, so its tables would hang. "
            'Start the pool with spawn: multiprocessing.get_context("spawn").Pool().'
        )

"""The process around a command: its start, its messages on standard error, and its exit status."""

import errno
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from gnrpy.core.streams import Forgiving
from gnrpy.errors import ConvergenceError, InputError, WorkerError

_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)


def say(message: str, label: str = "", colour: str = "") -> None:
    from rich.console import Console
    from rich.text import Text

    line = Text.assemble((f"{label}: ", f"bold {colour}"), message) if label else Text(message)
    Console(stderr=True).print(line, soft_wrap=True)


def complain(message: str) -> None:
    say(message, "Error", "red")


def warn(message: object, *_: object, **__: object) -> None:
    say(str(message), "Warning", "yellow")


@contextmanager
def reporting() -> Iterator[None]:
    """Prints warnings and errors plainly. GNRPY_TRACEBACK=1 shows where an error came from."""
    warnings.showwarning = warn
    out = Forgiving(sys.stdout)
    with redirect_stdout(out), redirect_stderr(Forgiving(sys.stderr)):
        try:
            with _exit_status():
                yield
        finally:
            out.flush()
            if out.fault:
                complain(f"Could not print: {out.fault.strerror}. Saved files are whole.")
                sys.exit(1)


@contextmanager
def _exit_status() -> Iterator[None]:
    try:
        yield
    except SystemExit:
        raise
    except KeyboardInterrupt:
        sys.exit(130)
    except BaseException as error:
        if os.environ.get("GNRPY_TRACEBACK"):
            raise
        refused = isinstance(error, InputError)
        ours = refused or isinstance(error, ConvergenceError | WorkerError)
        message = str(error) if ours else f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.filename:
            remedy = "Free some space, or choose" if error.errno in _DISK_IS_FULL else "Choose"
            message = f"Cannot write {error.filename}: {error.strerror}. {remedy} another path."
        complain(message)
        sys.exit(2 if refused else 1)


def start_work() -> None:
    """Turns the garbage collector on, for the objects that are made from now on."""
    gc.freeze()
    gc.enable()

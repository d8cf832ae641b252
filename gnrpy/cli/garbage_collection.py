"""Turns off Python's garbage collector while the libraries load.

They make many objects and no garbage. Scanning those objects, during the imports and again at exit,
would only slow a short command.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Nothing is collected until `start_work` is called."""
    atexit.register(gc.freeze)
    gc.disable()
    try:
        yield
    finally:
        start_work()
        gc.unfreeze()


def start_work() -> None:
    gc.freeze()
    gc.enable()

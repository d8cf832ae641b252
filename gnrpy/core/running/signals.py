"""Turns signals into a request to stop, which a run honours when its state is consistent."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Self, TypeVar

from gnrpy.errors import Interrupted

T = TypeVar("T")
POLL_SECONDS = 0.05
_TERMINATING = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]


def _is_default(number: int) -> bool:
    return signal.getsignal(number) is signal.SIG_DFL


@contextmanager
def keeping_the_result(*, through_hangup: bool) -> Iterator[None]:
    """Makes SIGTERM stop a run as Ctrl-C does. With `through_hangup`, SIGHUP is ignored."""
    changed = [n for n in _TERMINATING if _is_default(n) and (through_hangup or n.name != "SIGHUP")]
    if threading.current_thread() is not threading.main_thread():
        changed = []
    for number in changed:
        stops = number == signal.SIGTERM
        signal.signal(number, signal.default_int_handler if stops else signal.SIG_IGN)
    try:
        yield
    finally:
        for number in changed:
            signal.signal(number, signal.SIG_DFL)


class Stop:
    """Catches Ctrl-C, and with `terminate` SIGTERM and SIGHUP, unless they have custom handlers.

    A second signal acts at once, as it would without gnrpy. SIGHUP is the exception, since it often
    comes twice.
    """

    def __init__(self, *, terminate: bool) -> None:
        self.signal: int | None = None
        self._defaults: dict[signal.Signals, Callable[..., object] | signal.Handlers] = {}
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, *_TERMINATING):
                if signal.getsignal(number) is signal.default_int_handler:
                    self._defaults[number] = signal.default_int_handler
                elif terminate and number in _TERMINATING and _is_default(number):
                    self._defaults[number] = signal.SIG_DFL

    def __enter__(self) -> Self:
        for number in self._defaults:
            signal.signal(number, self._catch)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._defaults.items():
            signal.signal(number, handler)

    def _catch(self, number: int, _: object) -> None:
        self.signal = number
        for other, handler in self._defaults.items():
            if other.name != "SIGHUP":
                signal.signal(other, handler)

    def check(self) -> None:
        if self.signal is not None:
            raise Interrupted(self.signal)

    def unless_stopped(self, work: Callable[[], T]) -> T:
        """Runs uninterruptible work on another thread, and abandons it if a signal comes."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        while not wait([future], POLL_SECONDS).done:
            self.check()
        return future.result()

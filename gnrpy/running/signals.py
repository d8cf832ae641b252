"""Turns signals into a request to stop, which a run honours where its state is whole."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Self, TypeVar

from gnrpy.errors import Interrupted

T = TypeVar("T")
POLL_SECONDS = 0.05
_TERMINATING = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]


class Stop:
    """Catches Ctrl-C, and if asked SIGTERM and SIGHUP, unless the program has its own handlers.

    A second signal acts at once, as it would without gnrpy.
    """

    def __init__(self, *, terminate: bool) -> None:
        self.signal: int | None = None
        self._defaults: dict[int, Callable[..., object] | signal.Handlers] = {}
        if threading.current_thread() is threading.main_thread():
            if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                self._defaults[signal.SIGINT] = signal.default_int_handler
            for number in _TERMINATING if terminate else ():
                if signal.getsignal(number) is signal.SIG_DFL:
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
        self.__exit__()

    def check(self) -> None:
        if self.signal is not None:
            raise Interrupted(self.signal)

    def unless_stopped(self, work: Callable[[], T]) -> T:
        """Does work that cannot pause, and walks away from it if a signal comes."""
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

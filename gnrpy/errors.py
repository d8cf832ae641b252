"""The exceptions and warnings of gnrpy, and helpers for their messages."""

import re
import reprlib
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A setting or a file is not usable. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """A deterministic solver or a fit found no answer. The message names the cause and remedy."""


class WorkerError(RuntimeError):
    """An executor could not do a task. The message names the cause and the remedy."""


class WorkerDied(WorkerError):
    """One task keeps killing its workers. Other tasks may still succeed."""


class Coded(str):
    """The message of a warning, with a short code that names its kind however it is worded."""

    code: str


def coded(code: str, message: str) -> Coded:
    warning = Coded(message)
    warning.code = code
    return warning


class Notice(UserWarning):
    """A warning of gnrpy's. Its one argument is a `Coded` message."""

    @property
    def code(self) -> str:
        return str(self.args[0].code)


class AccuracyWarning(Notice):
    """The answer may be inaccurate. The result stores the same message."""


def codes_of(messages: Iterable[Coded]) -> str:
    """The cell of a table that tells of some warnings."""
    return "; ".join(dict.fromkeys(message.code for message in messages))


def first_of_each_kind(messages: Iterable[Coded]) -> list[Coded]:
    kinds: dict[str, Coded] = {}
    for message in messages:
        kinds.setdefault(message.code, message)
    return list(kinds.values())


def warn_of(messages: Iterable[Coded], category: type[Notice] = AccuracyWarning) -> None:
    """Issues warnings, attributed to the line that called into gnrpy."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gnrpy."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, category, stacklevel=level)


def notify(code: str, message: str) -> None:
    """Warns of something that leaves the answer as accurate as it was."""
    warn_of([coded(code, message)], Notice)


class Interrupted(KeyboardInterrupt):
    """A signal stopped a run. `result` is the partial result, or None if there is none yet."""

    def __init__(self, signal: int, result: Any = None) -> None:
        super().__init__(signal)
        self.signal = signal
        self.result = result


class Problems(list[str]):
    """Collects input errors, so that all of them are reported at once."""

    MOST_SHOWN = 40

    @contextmanager
    def collect(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.append(f"{prefix}{error}")

    def report(self, source: str = "") -> None:
        """Raises one `InputError` for all problems, if there are any."""
        if len(self) == 1:
            raise InputError(f"{source}: {self[0]}" if source else self[0])
        if self:
            lines = [f"{len(self)} problems{f' in {source}' if source else ''}:"]
            lines += [f"  - {problem}" for problem in self[: self.MOST_SHOWN]]
            if len(self) > self.MOST_SHOWN:
                lines.append(f"  - and {len(self) - self.MOST_SHOWN} more")
            raise InputError("\n".join(lines))


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Puts the `subject` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def shown(value: object) -> str:
    """A value as the user wrote it, cut short if it is long."""
    if isinstance(value, int) and value.bit_length() > 256:
        return "a number of over 70 digits"
    if isinstance(value, list | tuple | dict):
        return reprlib.repr(value)
    if hasattr(value, "dist") and hasattr(value, "kwds") and hasattr(value, "args"):
        given = [*map(str, value.args), *(f"{key}={v}" for key, v in value.kwds.items())]
        value = f"{getattr(value.dist, 'name', '')}({', '.join(given)})"  # one of scipy.stats
    text = f'"{value}"'.replace("\n", "\\n") if isinstance(value, str) else str(value)
    return text if len(text) <= 120 else f"{text[:80]}...{text[-30:]}"


def as_typed(*words: str) -> str:
    """Words of a command line, quoted for this system's shell."""
    return shlex.join(words) if sys.platform != "win32" else " ".join(map(_in_double_quotes, words))


def _in_double_quotes(word: str) -> str:
    """Both cmd and PowerShell take these, and read two of them in a row as one."""
    return word if re.fullmatch(r"[\w.:=/\\-]+", word) else '"' + word.replace('"', '""') + '"'

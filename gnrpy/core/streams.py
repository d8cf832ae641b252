"""Where output goes: to a stream that may be closed or accept only ASCII, or to a notebook."""

import codecs
import errno
import os
import re
import sys
import unicodedata
from contextlib import suppress
from typing import Any, TextIO

_SPELLINGS = str.maketrans(
    {"µ": "u", "μ": "u", "Å": "angstrom", "Ω": "ohm", "°": "deg", "±": "+-", "×": "x", "·": "*"}
    | {"–": "-", "−": "-", "…": "...", "≥": ">=", "≤": "<=", "π": "pi", "ħ": "hbar ", "α": "alpha"}
    | {"Δ": "d", "ε": "epsilon", "χ": "chi", "√": "sqrt "}
)


def is_unicode(stream: object) -> bool:
    return codecs.lookup(getattr(stream, "encoding", None) or "utf-8").name.startswith("utf")


def plain(text: str, stream: object) -> str:
    """The text, with plain spellings of units and signs unless the stream takes Unicode."""
    if text.isascii() or is_unicode(stream):
        return text
    text = re.sub("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda found: f"^{found[0]}", text.translate(_SPELLINGS))
    return "".join(_fitted(sign, getattr(stream, "encoding", "ascii")) for sign in text)


def _fitted(sign: str, encoding: str) -> str:
    """Transliterates a character. Encodable letters are kept, as they may be in a file name."""
    if sign.isalpha() and sign.encode(encoding, "ignore"):
        return sign
    spelled = unicodedata.normalize("NFKD", sign).translate(_SPELLINGS).encode("ascii", "ignore")
    return spelled.decode() or sign.encode(encoding, "replace").decode(encoding)


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has gone. Windows reports a closed pipe as an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
    return on_windows or error.errno in (errno.EPIPE, errno.EIO)


class Forgiving:
    """Wraps a stream, and discards all output after the stream first fails."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream, self._gone = stream, stream is None
        #: The error, unless it only means that nobody is reading any more.
        self.fault: OSError | None = None

    def write(self, text: str) -> int:
        self._try("write", plain(text, self._stream))
        return len(text)

    def flush(self) -> None:
        self._try("flush")

    def isatty(self) -> bool:
        return bool(self._try("isatty"))

    def _try(self, method: str, *arguments: str) -> object:
        try:
            return None if self._gone else getattr(self._stream, method)(*arguments)
        except UnicodeError:
            return self._try(method, *(a.encode("ascii", "replace").decode() for a in arguments))
        except (OSError, ValueError) as error:
            self._gone = True
            if isinstance(error, OSError) and not _is_closed_pipe(error):
                self.fault = error
            # What is left in the buffer would fail again, when Python flushes it at the end.
            with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())
            return None

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # hidden, or a library could use it to bypass this wrapper
            raise AttributeError(name)
        return getattr(self._stream, name)


def notebook_display() -> Any:
    """IPython's `display` if this process is a kernel, and otherwise None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.modules["IPython.display"].display if hasattr(shell, "kernel") else None

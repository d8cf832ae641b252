"""Reads a user's text file. All such files are decoded here."""

import math
import re
from pathlib import Path

from gnrpy.atomic import unreadable
from gnrpy.errors import InputError

#: The encodings that are read, by whether the file has zero bytes.
_ENCODINGS = {False: ["utf_8", "cp1252"], True: ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]}


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > most_bytes:
        raise InputError(
            f"{path} is over the limit of {most_bytes // 2**20} MiB. Check that it is the right "
            "file."
        )
    return content


def text_of(content: bytes, path: Path) -> str:
    """The text of a file, with "\\n" for every kind of line end."""
    from charset_normalizer import from_bytes

    # The library ranks by likeness to prose, which a table lacks. So its threshold is off, and the
    # right match is told by its size: a wrong encoding turns characters into longer ones.
    matches = from_bytes(content, cp_isolation=_ENCODINGS[0 in content], threshold=math.inf)
    text = min(map(str, matches), key=lambda text: len(text.encode()), default=None)
    # With a stray zero byte, text passes for UTF-16 of other characters, and loses its numbers.
    if text is None or "\0" in text or (0 in content and not re.search("[0-9\n\r]", text)):
        raise InputError(
            f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252, or is cut short. Save it "
            "as UTF-8 text."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

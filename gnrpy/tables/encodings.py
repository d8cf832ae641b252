"""Reads a user's text file and detects its encoding. All such files are decoded here."""

import codecs
import re
from pathlib import Path

from gnrpy.atomic import unreadable
from gnrpy.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_UNIT_SIGNS = re.compile(r"µ(?=m\b|s\b|eV\b)|\bÅ\b|°(?= ?[CK]\b)|(?<=m)²|(?<=V)·")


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
    """The text of a file in any usual encoding, with "\\n" for every kind of line end."""
    text = _decode(content)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short. Save it as UTF-8 text.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            return None
    # Code pages agree on ASCII and differ in unit symbols such as µ. The one that yields the most
    # such symbols is taken. A wrong choice leaves an unknown unit, which is refused, not misread.
    start = content[:100_000]
    page = max(_CODE_PAGES, key=lambda p: len(_UNIT_SIGNS.findall(start.decode(p, "replace"))))
    return content.decode(page, errors="replace")

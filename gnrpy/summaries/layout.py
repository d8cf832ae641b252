"""Tables and numbers as text."""

import io
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from gnrpy.streams import is_unicode, plain

Parts = Iterator[RenderableType]
#: Of a summary as a string.
WIDTH = 100
_RULED = box.Box("    \n" * 2 + " -- \n" + "    \n" * 5, ascii=True)


def line(text: str, style: str = "") -> Text:
    return Text(plain(text, sys.stdout), style)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[str | Text]], words: tuple[int, ...] = (0,)
) -> Table:
    """The columns of `words` are set to the left. Only the first of them may wrap."""
    ruled = box.SIMPLE_HEAD if is_unicode(sys.stdout) else _RULED
    made = Table(box=ruled, pad_edge=False, collapse_padding=True)
    for place, header in enumerate(headers):
        justify: Literal["left", "right"] = "left" if place in words else "right"
        made.add_column(
            line(header), justify=justify, overflow="fold", no_wrap=place not in words[:1]
        )
    for row in rows:
        made.add_row(*(line(cell) if isinstance(cell, str) else cell for cell in row))
    return made


def tables(
    headers: list[str], rows: list[list[str]], keys: int, width: int, words: tuple[int, ...] = ()
) -> Parts:
    """As many tables as keep every number on one line. Each repeats the first `keys` columns."""
    sizes = [
        1 + max(len(part) for cell in column for part in plain(cell, sys.stdout).split("\n"))
        for column in zip(headers, *rows, strict=True)
    ]
    groups: list[list[int]] = []
    for place in range(keys, len(headers)):
        if not groups or sum(sizes[n] for n in (*groups[-1], place)) + len(sizes) + 1 > width:
            groups.append(list(range(keys)))
        groups[-1].append(place)
    for group in groups:
        made = table([headers[n] for n in group], ([row[n] for n in group] for row in rows), words)
        # Only the keys can give way, if they leave no room by themselves.
        for column, size in zip(made.columns[:keys], sizes, strict=False):
            column.no_wrap = size < 14
        yield made


def decimals(value: float, error: float) -> int:
    """Enough to give the error two digits, or an exact value five."""
    last = error / 10 if error > 1e-7 * abs(value) else abs(value) / 1e4
    return min(max(-math.floor(math.log10(last)), 0), 9) if last > 0 else 0


def show(parts: Parts, console: Console) -> None:
    for part in parts:
        # A sentence is left for the terminal to wrap, so that it can be searched and copied.
        console.print(part, soft_wrap=isinstance(part, Text))


def as_text(parts: Parts) -> str:
    text = io.StringIO()
    show(parts, Console(file=text, width=WIDTH, color_system=None, force_jupyter=False))
    return "\n".join(map(str.rstrip, text.getvalue().splitlines())).strip("\n")

"""Tables and numbers as text."""

import io
import math
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from gnrpy.core.inputs.case import RIVALS, SETTINGS, Case
from gnrpy.core.inputs.template import briefly
from gnrpy.core.streams import is_unicode, plain

Parts = Iterator[RenderableType]
#: The width in characters of a summary that is returned as a string.
WIDTH = 100
#: A numerical error above this share of its value is printed beside the value.
NOTABLE_ERROR = 0.01
_RULED = box.Box("    \n" * 2 + " -- \n" + "    \n" * 5, ascii=True)


def line(text: str, style: str = "") -> Text:
    return Text(plain(text, sys.stdout), style)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[str | Text]], words: tuple[int, ...] = (0,)
) -> Table:
    """`words` lists the text columns, which align left. Only the first of them may wrap."""
    ruled = box.SIMPLE_HEAD if is_unicode(sys.stdout) else _RULED
    made = Table(box=ruled, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        justify: Literal["left", "right"] = "left" if index in words else "right"
        made.add_column(
            line(header), justify=justify, overflow="fold", no_wrap=index not in words[:1]
        )
    for row in rows:
        made.add_row(*(line(cell) if isinstance(cell, str) else cell for cell in row))
    return made


def tables(
    headers: list[str], rows: list[list[str]], keys: int, width: int, words: tuple[int, ...] = ()
) -> Parts:
    """Splits a table that is wider than `width`. Each part repeats the first `keys` columns."""
    sizes = [
        1 + max(len(part) for cell in column for part in plain(cell, sys.stdout).split("\n"))
        for column in zip(headers, *rows, strict=True)
    ]
    groups: list[list[int]] = []
    for index in range(keys, len(headers)):
        if not groups or sum(sizes[n] for n in (*groups[-1], index)) + len(sizes) + 1 > width:
            groups.append(list(range(keys)))
        groups[-1].append(index)
    for group in groups:
        made = table([headers[n] for n in group], ([row[n] for n in group] for row in rows), words)
        # Long key columns may wrap, in case they alone fill the width.
        for column, size in zip(made.columns[:keys], sizes, strict=False):
            column.no_wrap = size < 14
        yield made


def decimals(value: float, error: float) -> int:
    """How many decimals show two digits of the error, or five digits of a value without one."""
    last = error / 10 if error > 1e-7 * abs(value) else abs(value) / 1e4
    return min(max(-math.floor(math.log10(last)), 0), 9) if last > 0 else 0


def significant(value: float, digits: int = 4) -> str:
    """Rounds to `digits` significant digits, but keeps all digits before the decimal point."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    power = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    if not -5 <= power < 7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - power, 0)}f}"


def error_share(error: float, size: float) -> float:
    """The error as a share of the size of its value, which may be 0."""
    return error / abs(size) if size else math.inf if error else 0.0


def percentage(share: float) -> str:
    return f"{significant(100 * share, 2)}%"


def shown_indices(count: int, most: int) -> list[int]:
    """Up to `most` evenly spaced indices below `count`, with the first and the last."""
    return [int(index) for index in np.unique(np.linspace(0, count - 1, min(count, most)).round())]


def show(parts: Parts, console: Console) -> None:
    for part in parts:
        # A sentence is left for the terminal to wrap, so that it can be searched and copied.
        console.print(part, soft_wrap=isinstance(part, Text))


def as_text(parts: Parts) -> str:
    text = io.StringIO()
    show(parts, Console(file=text, width=WIDTH, color_system=None, force_jupyter=False))
    return "\n".join(map(str.rstrip, text.getvalue().splitlines())).strip("\n")


def settings_summary(
    case: Case, varied: Collection[str] = (), unused: Collection[str] = (), details: bool = False
) -> Parts:
    """The settings that differ from their defaults, or with `details` all that were used."""
    rows, defaults = [], Case()
    for name, setting in SETTINGS.items():
        value = "varied" if name in varied else getattr(case, name)
        idle = name in unused or (setting.group == "Uncertainty" and not case.uncertain)
        idle |= setting.group == "Numerics" and case.solver == "steady" and value == setting.default
        idle |= setting.group == "Transistor" and case.length is None and value == setting.default
        idle |= not details and value == getattr(defaults, name)
        if value is not None and not idle and (name in varied or RIVALS.get(name) not in varied):
            changed = "bold" if value != getattr(defaults, name) else ""
            rows.append((name, line(briefly([value])[0], changed), setting.kind.unit))
    if rows:
        yield table(("Setting", "Value", "Unit"), rows, words=(1, 0, 2))
    if not details:
        which = "The other settings" if rows else "All settings"
        yield line(f"{which} have their defaults. To list them, add --details.", "dim")

"""The progress bar, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast

from gnrpy.core.streams import Forgiving, notebook_display

#: A callback that takes the amount of work newly done, in the units of the bar's total.
Advance = Callable[[float], None]


@contextmanager
def progress_bar(title: str, total: float, *, show: bool, done: float = 0) -> Iterator[Advance]:
    if not show:
        yield lambda _: None
        return

    if display := notebook_display():
        yield from _notebook_bar(display, title, total or 1, done)
        return

    from rich.console import Console

    if not (console := Console(file=cast(TextIO, Forgiving(sys.stderr)))).is_terminal:
        # A log cannot show a bar that moves, so it gets one line at the end.
        amounts = [done]
        try:
            yield amounts.append
        finally:
            console.out(f"{title}: {min(sum(amounts) / total, 1) if total else 1:.0%}")
        return

    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total, completed=int(done))
        yield lambda amount: bar.advance(task, amount)


def _notebook_bar(display: Any, title: str, total: float, done: float) -> Iterator[Advance]:
    """A progress bar in plain HTML, which needs no widgets."""
    import html

    shown = time.monotonic()

    def bar() -> dict[str, str]:
        share = min(done / total, 1)
        drawn = f'{html.escape(title)} <progress value="{share:.3f}"></progress> {share:.0%}'
        return {"text/plain": f"{title} {share:.0%}", "text/html": drawn}

    def advance(amount: float) -> None:
        nonlocal done, shown
        done += amount
        if time.monotonic() > shown + 0.2:
            shown = time.monotonic()
            handle.update(bar(), raw=True)

    handle = display(bar(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update(bar(), raw=True)

"""Times calls in turns, and prints their ratios."""

import time
from collections.abc import Callable
from statistics import median

Work = Callable[[], object]
Clock = Callable[[], float]


def seconds(work: Work, clock: Clock = time.perf_counter) -> float:
    started = clock()
    work()
    return clock() - started


def medians(*works: Work, repeats: int = 5, clock: Clock = time.perf_counter) -> list[float]:
    turns = [[seconds(work, clock) for work in works] for _ in range(repeats)]
    return [median(times) for times in zip(*turns, strict=True)]


def report(name: str, top: float, bottom: float, target: str = "") -> None:
    print(f"{name:<46}{top / bottom:9.2f}×  ({top:.3g} s / {bottom:.3g} s)  {target}", flush=True)

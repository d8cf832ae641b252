"""Says once what holds at many points of a sweep, and names those points."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
#: A point, by the index of its value along each axis of the sweep.
Place = tuple[int, ...]
#: The most values or groups of points that are listed, so that a warning stays a few lines.
MOST_LISTED = 4
_NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)(?![\w/])")


def grouped(texts: Mapping[int, str], key: Callable[[str], Key]) -> list[list[int]]:
    """The points whose texts have the same `key`."""
    groups = defaultdict(list)
    for point, text in texts.items():
        groups[key(text)].append(point)
    return list(groups.values())


def wording(text: str) -> tuple[str, ...]:
    """A text without its numbers."""
    return tuple(_NUMBER.split(text)[::2])


def remedy(text: str) -> tuple[str, ...]:
    """The wording of the last sentence, up to any alternative."""
    return wording(text.rpartition(". ")[2].removesuffix(".").partition(", ")[0])


def with_ranges(texts: Sequence[str]) -> str:
    """One text for several of the same wording. A number that differs becomes its range."""
    parts = []
    for alike in zip(*map(_NUMBER.split, texts), strict=True):
        if len(set(alike)) == 1:
            parts.append(alike[0])
        else:
            low, *_, high = sorted(alike, key=lambda number: float(number.replace(",", "")))
            parts.append(f"{low} to {high}")
    return "".join(parts)


def named(places: set[Place], axes: Sequence[Mapping[str, Sequence[str]]]) -> str:
    """Names some points, as in "field_x=5, 10 with width=7". An axis has its settings' values."""
    groups = [" with ".join(clauses) for clauses in _groups(places, axes)]
    return "; ".join(groups[:MOST_LISTED]) + "; and others" * (len(groups) > MOST_LISTED)


def _groups(places: set[Place], axes: Sequence[Mapping[str, Sequence[str]]]) -> Iterator[list[str]]:
    """Splits the points into grids. An axis along which a grid is whole goes without saying."""
    if not axes:
        yield []
        return
    rests, firsts = defaultdict(set), defaultdict(list)
    for first, *rest in sorted(places):
        rests[first].add(tuple(rest))
    for first, rest_of_it in rests.items():
        firsts[frozenset(rest_of_it)].append(first)
    for shared, indices in firsts.items():
        for clauses in _groups(set(shared), axes[1:]):
            yield [*_values(indices, axes[0]), *clauses]


def _values(indices: list[int], axis: Mapping[str, Sequence[str]]) -> list[str]:
    rows = list(zip(*axis.values(), strict=True))
    if len(indices) == len(rows):
        return []
    texts = [f"({', '.join(rows[n])})" if len(axis) > 1 else rows[n][0] for n in indices]
    listed = ", ".join(texts[:MOST_LISTED])
    if len(texts) > MOST_LISTED:
        is_unbroken = indices[-1] - indices[0] < len(indices)
        more = f"{listed} and {len(texts) - MOST_LISTED:,} more"
        listed = f"{texts[0]} to {texts[-1]}" if is_unbroken else more
    names = ", ".join(axis)
    return [f"({names})={listed}" if len(axis) > 1 else f"{names}={listed}"]

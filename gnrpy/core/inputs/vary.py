"""Parses `vary`: the list or range of values that each setting takes in a parameter sweep."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial
from typing import TypeGuard

from gnrpy.core.inputs.case import SETTINGS, meant_setting, read_setting, setting_name
from gnrpy.core.inputs.kinds import as_list, check_has_unit
from gnrpy.core.inputs.laws import is_law
from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import read_number

MOST_POINTS = 10_000
#: The settings that are lists themselves, and so cannot be varied.
LISTS = ("snapshots", "quantiles")


def split_vary(text: str) -> tuple[str, str]:
    """Splits "field_x=0.1,0.5" into the setting and its values."""
    name, equals, values = text.partition("=")
    if not equals:
        raise InputError(
            f"--vary {shown(text)} has no values. Write field_x=0.1,0.5,1 or width=5:15:11."
        )
    return name, values


def read_vary(entries: Iterable[tuple[str, object]]) -> dict[str, list[object]]:
    """Each entry is a list, or text such as "0.1, 0.5, 1" or "5:15:11" (start, stop and count)."""
    varied: dict[str, list[object]] = {}
    problems = Problems()
    for key, given in entries:
        with problems.collect("vary: "):
            name = setting_name(key)
            if name in varied:
                raise InputError(f"{name} is varied twice. Put all its values in one list.")
            if name in LISTS:
                raise InputError(f"{name} is a list already. Give it as an ordinary setting.")
            try:
                bare = name == "substrate" and str(given).strip().lower() == "none"
                items = [given] if bare else as_list(given, MOST_POINTS)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            if not items:
                raise InputError(f"{name} has no values. Give at least one.")
            name = meant_setting(name, items)
            varied[name] = []
            for item in items:
                with problems.collect("vary: "):
                    varied[name] += _values(name, item)
                if math.prod(map(len, varied.values())) > MOST_POINTS:
                    raise InputError(
                        f"the sweep has over {MOST_POINTS:,} points. Use fewer values."
                    )
    if not varied and not problems:
        problems.append('vary names no setting. Give one, like {"field_x": [0.1, 0.5, 1]}.')
    problems.report()
    return varied


def _values(name: str, item: object) -> list[object]:
    check_has_unit(SETTINGS[name].kind, name, item.split(":")[0] if is_range(item) else item)
    return values_of(name, item, partial(read_setting, name))


def is_range(item: object) -> TypeGuard[str]:
    return isinstance(item, str) and ":" in item and not is_law(item)


def values_of(
    name: str, item: object, read: Callable[[object], object], most: int = MOST_POINTS
) -> list[object]:
    """The values of one item, which is a single value or a range."""
    if not is_range(item):
        return [read(item)]
    words = item.split(":")
    parts = [word for word in words if word.strip().lower() != "log"]
    ends = [read(part) for part in parts[:2]]
    count = parts[-1].strip() if parts else ""
    if (
        len(parts) != 3
        or not all(isinstance(end, int | float) and math.isfinite(end) for end in ends)
        or not (count.isdecimal() and len(count) < 9 and 2 <= int(count) <= most)
    ):
        raise InputError(
            f"{name} = {shown(item)} is not a range. Write start:stop:count, or "
            f"start:stop:count:log, with finite ends and a count from 2 to {most:,}."
        )
    if len({bool(read_number(part)[1]) for part in parts[:2]}) > 1:
        raise InputError(
            f"{name} = {shown(item)} has a unit on one end. Put it on both or neither."
        )
    start, stop = (Decimal(repr(end)) for end in ends)
    steps = int(count) - 1
    if parts == words:
        return [read(start + (stop - start) * n / steps) for n in range(steps + 1)]
    if start * stop <= 0:
        raise InputError(
            f"{name} = {shown(item)} is logarithmic, and cannot reach 0. Give ends of one sign."
        )
    values = (start * (stop / start) ** (Decimal(n) / steps) for n in range(steps + 1))
    whole = isinstance(ends[0], int)
    return [read(round(value) if whole else float(value)) for value in values]

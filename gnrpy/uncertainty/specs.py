"""Conditions on a device, such as "current > 8 µA"."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from gnrpy.core.arrays import Array, Mask
from gnrpy.core.inputs.case import SETTINGS, Case
from gnrpy.core.results.labels import SPEEDS, quantity_name, spelling_of
from gnrpy.core.results.outcome import Spec
from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import is_number, read_number
from gnrpy.quantities.units import convert

_FORM = 'Write it like "current > 8 µA" or "2000 < mobility < 4000".'


@dataclass(frozen=True)
class Condition:
    name: str
    #: The limit is in the unit of the quantity's column.
    limit: float
    above: bool
    #: Whether a value equal to the limit meets the condition.
    inclusive: bool
    #: Whether the condition is on the absolute value.
    absolute: bool
    #: The condition as the user wrote it.
    text: str

    def is_met(self, devices: Mapping[str, Array], by: Array | float = 0) -> Mask:
        """Whether each device meets the condition with a margin of `by`."""
        values = np.abs(devices[self.name]) if self.absolute else devices[self.name]
        margin = values - self.limit if self.above else self.limit - values
        return margin >= by if self.inclusive else margin > by


def read_conditions(
    spec: Spec, case: Case, unit_of: Callable[[str], str], names: Iterable[str]
) -> list[Condition]:
    """The conditions, all of which must hold. Refuses those that this case cannot answer.

    They are on the uncertain inputs or on the `names`. `unit_of` may refuse one of those.
    """
    texts = [spec] if isinstance(spec, str) or not isinstance(spec, Iterable) else list(spec)
    if not texts:
        raise InputError(f"The spec has no condition. {_FORM}")
    if not case.uncertain:
        raise InputError(
            "A spec needs uncertain inputs, or all devices are the same. Give a setting a "
            'distribution, as in width = "uniform(6.5, 7.5)".'
        )
    conditions, problems = [], Problems()
    for text in texts:
        with problems.collect(f"spec = {shown(text)}: "):
            if not isinstance(text, str):
                raise InputError(f"this is not text. {_FORM}")
            for part in re.split(r" and |&+|;|(?<!\d),|,(?!\d)", text, flags=re.I):
                conditions += _conditions(part.strip(), case, unit_of, names)
    problems.report()
    return conditions


def described(conditions: Iterable[Condition]) -> str:
    return " and ".join(dict.fromkeys(condition.text for condition in conditions))


def _conditions(
    text: str, case: Case, unit_of: Callable[[str], str], names: Iterable[str]
) -> list[Condition]:
    pieces = re.split(r"([<>]=?)", text.replace("≥", ">=").replace("≤", "<="))
    sides, signs = [piece.strip() for piece in pieces[::2]], pieces[1::2]
    if not signs or any(is_number(a) == is_number(b) for a, b in pairwise(sides)):
        raise InputError(f"this is not a comparison of a quantity with a number. {_FORM}")
    limits = [read_number(side) for side in sides if is_number(side)]
    if len({bool(unit) for number, unit in limits if number or unit}) > 1:
        raise InputError("only one end has a unit. Put it on both or neither.")
    conditions = []
    for (left, right), sign in zip(pairwise(sides), signs, strict=True):
        quantity, limit = (right, left) if is_number(left) else (left, right)
        size = re.fullmatch(r"abs\((.*)\)|\|(.*)\|", quantity)
        typed = size[1] or size[2] or "" if size else quantity
        name = quantity_name(typed, [*names, *case.uncertain])
        unit = SETTINGS[name].kind.unit if name in case.uncertain else unit_of(name)
        number = float(convert(*read_number(limit), unit))
        above = (sign[0] == ">") != is_number(left)
        absolute = bool(size) or _is_speed(quantity, [number for number, _ in limits])
        conditions.append(Condition(name, number, above, "=" in sign, absolute, text))
    for low, high in permutations(conditions, 2):
        if low.name == high.name and low.above and not high.above and low.limit > high.limit:
            raise InputError("no value lies in this range. Swap its ends.")
    return conditions


def _is_speed(quantity: str, limits: list[Decimal]) -> bool:
    """Whether limits apply to |v|: for "speed", or "velocity" with no axis and positive limits.

    Electrons drift against the field, so the signed velocity is usually negative.
    """
    spelled = spelling_of(quantity)
    unsigned = min(limits) >= 0 and max(limits) > 0
    return spelled in SPEEDS and (unsigned or "speed" in spelled)


def flattened(conditions: Iterable[Spec]) -> list[Any]:
    """Flattens arguments that are each a condition or a list of conditions."""
    lists = (c if isinstance(c, Iterable) and not isinstance(c, str) else [c] for c in conditions)
    return [text for texts in lists for text in texts]

"""Conditions on a device, such as "current > 8 µA"."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise, permutations

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError, Problems, shown
from gnrpy.inputs.case import SETTINGS, Case
from gnrpy.quantities.numbers import is_number, read_number, tidy
from gnrpy.quantities.units import convert
from gnrpy.running.nodes import is_at_rest
from gnrpy.running.observables import OBSERVABLES, is_low_field

Spec = str | Iterable[str]
_SPEEDS = ("velocity", "driftvelocity", "speed", "driftspeed")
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

    def is_met(self, devices: Mapping[str, Array], by: Array | float = 0) -> NDArray[np.bool_]:
        """Whether each device meets the condition with a margin of `by`."""
        values = np.abs(devices[self.name]) if self.absolute else devices[self.name]
        margin = values - self.limit if self.above else self.limit - values
        return margin >= by if self.inclusive else margin > by


def read_spec(spec: Spec, case: Case, units: Mapping[str, str] | None = None) -> list[Condition]:
    """The conditions, all of which must hold. Refuses those that this case cannot answer.

    The conditions are on the steady observables, or on the quantities in `units` if that is given.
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
                conditions += _conditions(part.strip(), case, units)
    problems.report()
    return conditions


def described(conditions: Iterable[Condition]) -> str:
    return " and ".join(dict.fromkeys(condition.text for condition in conditions))


def _conditions(text: str, case: Case, units: Mapping[str, str] | None) -> list[Condition]:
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
        name = quantity_name(typed, case.uncertain, units or OBSERVABLES)
        if reason := why_unknown(name, case):
            raise InputError(reason)
        unit = units[name] if units and name in units else unit_of(name)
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
    spelled = _spelled(quantity)
    unsigned = min(limits) >= 0 and max(limits) > 0
    return spelled in _SPEEDS and (unsigned or "speed" in spelled)


def _spelled(text: object) -> str:
    return re.sub(r"[\s_/-]", "", tidy(str(text)[:200])).lower()


def unit_of(name: str) -> str:
    return OBSERVABLES[name].unit if name in OBSERVABLES else SETTINGS[name].kind.unit


def quantity_name(
    text: object, inputs: Iterable[str] = (), others: Iterable[str] = OBSERVABLES
) -> str:
    """Finds which of the `inputs` or `others` a text names, however it is spelled."""
    known = {name.replace("_", ""): name for name in (*others, *inputs)}
    spelled = "velocityx" if _spelled(text) in _SPEEDS else _spelled(text)
    if name := known.get(spelled) or known.get(f"{spelled}x"):
        return name
    close = difflib.get_close_matches(spelled, known, n=1)
    hint = f"Did you mean {known[close[0]]}?" if close else f"Use {', '.join(known.values())}."
    raise InputError(f"there is no quantity {shown(text)}. {hint}")


def why_unknown(name: str, case: Case) -> str | None:
    """Why a run of this case has no value of an observable, with the remedy."""
    if name == "lattice_temperature" and case.solver != "steady":
        return 'lattice_temperature comes from self-heating. Use solver = "steady".'
    if name in OBSERVABLES and not OBSERVABLES[name].defined(case):
        return "at infinite width there is no current. Use current_density_x."
    if name == "mobility" and is_at_rest(case):
        return "without a field there is no mobility. Use low_field_mobility."
    if is_low_field(name) and case.solver == "particles" and case.check == "off":
        return f'{name} comes from the check. Use check = "on".'
    return None

"""Reads values with a unit or a mask, as from pint or astropy, without importing their library."""

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from itertools import compress
from typing import Any

from gnrpy.errors import InputError

#: One unit of each kind that gnrpy takes, spelled so that astropy and pint read it too.
_TARGETS = (
    *("nm", "eV", "K", "ps", "V/um", "m/s", "kg/m**2", "eV/nm", "1/nm", "1/cm**2"),
    *("eV*nm", "eV*nm**2", "eV**2*nm**2", "mA", "mA/m", "V", "ohm", "cm**2/(V*s)"),
    *("uF/cm**2", "ohm*um", "m**2*K/W", "T", "THz", "mS", ""),
)
#: Temperature units, keyed by the size of a degree and the zero of the scale in kelvin.
_DEGREES = {(1.0, 273.15): "°C", (0.556, 255.372): "°F"}


def has_unit(value: object) -> bool:
    return _unit(value) is not None


def _unit(value: Any) -> Any:
    # In pandas, a label of the index would pass for an attribute.
    if isinstance(value, str | float | int) or type(value).__module__.startswith("pandas"):
        return None
    unit = getattr(value, "unit", None)
    return getattr(value, "units", None) if unit is None else unit


def without_unit(value: Any) -> tuple[Any, Decimal, str]:
    """The bare number or array, the factor that takes it to a unit of gnrpy's, and that unit."""
    if (unit := _unit(value)) is None:
        return value, Decimal(1), ""
    if isinstance(unit, str):
        return getattr(value, "values", None), Decimal(1), unit  # as xarray has it
    factor, target = _equivalent(type(value), unit)  # type: ignore[arg-type]
    return _magnitude(value), factor, target


@lru_cache(maxsize=64)
def _equivalent(kind: type, unit: Any) -> tuple[Decimal, str]:
    """The factor to a unit of gnrpy's. The library converts, since its A is the ampere, not Å."""
    for target in _TARGETS:
        with suppress(Exception):  # each library has its own error for a unit of the wrong kind
            zero, one, two = (_converted(kind, number, unit, target) for number in (0.0, 1.0, 2.0))
            if zero:
                return Decimal(1), _DEGREES[round(one - zero, 3), round(zero, 3)]
            if not target and math.isclose(one, 0.01):
                return Decimal(1), "%"
            if math.isclose(two, 2 * one):
                return Decimal(f"{one:.15g}"), target
    raise InputError(f'no setting takes the unit "{unit}". Convert the value, and give it bare.')


def _converted(kind: type, number: float, unit: Any, target: str) -> float:
    if type(unit).__module__.startswith("astropy"):
        return float(unit.to(target, number, sys.modules["astropy.units"].temperature()))
    quantity = kind(number, unit)
    # pint takes the radian as 1, and so would read an angular frequency as a frequency.
    if hasattr(quantity, "to_root_units") and "rad" in str(quantity.to_root_units().units):
        raise ValueError(unit)
    return float(_magnitude(quantity.to(target)))


def _magnitude(quantity: Any) -> Any:
    return quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value


def is_masked(value: object) -> bool:
    """Whether a single value is masked."""
    return getattr(value, "shape", None) == () and bool(getattr(value, "mask", False))


def unmasked(values: Any) -> Iterable[Any]:
    """The items of an array without those that are masked, and any other iterable as it is."""
    mask = getattr(values, "mask", None)
    if getattr(mask, "ndim", 0) != 1:
        return values  # type: ignore[no-any-return]
    return compress(getattr(values, "unmasked", values), (~mask).tolist())  # type: ignore[operator]


def items_of(values: Any) -> Iterator[object]:
    """The unmasked items of a list or an array, as text if the array has a unit."""
    bare, factor, unit = without_unit(values)
    for item in unmasked(bare):
        yield f"{Decimal(str(item)) * factor} {unit}" if has_unit(values) else item

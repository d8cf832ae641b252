"""The distributions of uncertain inputs. Parameters describe the quantity, not its logarithm."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import ClassVar, Self

from gnrpy.errors import InputError, shown
from gnrpy.quantities.numbers import read_number
from gnrpy.quantities.other_libraries import has_unit, unmasked, without_unit

MOST_VALUES = 100_000


@dataclass(frozen=True)
class Distribution:
    """An uncertain input. Its numbers are in the unit of the setting that takes it."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        # Numbers with units are checked later, when the setting converts them and rebuilds this.
        if any(isinstance(value, str) or has_unit(value) for value in vars(self).values()):
            return
        try:
            for name, value in vars(self).items():
                object.__setattr__(self, name, float(read_number(value)[0]))
            self._check(vars(self))
        except InputError as error:
            raise InputError(f"in {self}, {error}") from None

    def _check(self, given: dict[str, float]) -> None:
        for name, value in given.items():
            if abs(value) > 1e30 and not (name in ("low", "high") and "std" in given):
                raise InputError(f"{name} is not finite, or is far too large. Correct it.")
        if "low" in given and given["low"] > given["high"]:
            raise InputError("the bounds are swapped. Put low before high.")
        if given.get("std", 0) < 0:
            raise InputError("the spread std is negative. Give a positive standard deviation.")
        spread = min(given.get("std", math.inf), given.get("high", math.inf) - given.get("low", 0))
        if not spread > max(1e-12 * abs(given.get("mean", given.get("low", 0))), 1e-30):
            raise InputError("there is no spread. Widen it, or give a plain number.")

    def __str__(self) -> str:
        numbers = (str(value).removesuffix(".0") for value in vars(self).values())
        return f"{self.name}({', '.join(numbers)})"


@dataclass(frozen=True)
class Uniform(Distribution):
    """Equally likely anywhere from `low` to `high`."""

    name: ClassVar[str] = "uniform"
    low: float
    high: float


@dataclass(frozen=True)
class LogUniform(Distribution):
    """Equally likely in any decade from `low` to `high`."""

    name: ClassVar[str] = "loguniform"
    low: float
    high: float

    def _check(self, given: dict[str, float]) -> None:
        super()._check(given)
        if not self.low > 0:
            raise InputError(
                "low must be above 0. Give the bounds themselves, not their logarithms."
            )


@dataclass(frozen=True)
class Normal(Distribution):
    """Gaussian."""

    name: ClassVar[str] = "normal"
    mean: float
    std: float


@dataclass(frozen=True)
class TruncatedNormal(Distribution):
    """A Gaussian of this `mean` and `std`, then cut off at `low` and `high`, which may be inf."""

    name: ClassVar[str] = "truncated_normal"
    mean: float
    std: float
    low: float
    high: float

    def _check(self, given: dict[str, float]) -> None:
        super()._check(given)
        if max(self.low - self.mean, self.mean - self.high) > 30 * self.std:
            raise InputError("the bounds are over 30 std from the mean. Move them or the mean.")


@dataclass(frozen=True)
class _Positive(Distribution):
    mean: float
    std: float

    def _check(self, given: dict[str, float]) -> None:
        super()._check(given)
        if not self.std <= 100 * self.mean:
            raise InputError(
                "the mean must be positive, and std at most 100 times it. "
                "Give those of the quantity itself, not of its logarithm."
            )


@dataclass(frozen=True)
class LogNormal(_Positive):
    """Log-normal, by the mean and standard deviation of the quantity, not of its logarithm."""

    name: ClassVar[str] = "lognormal"


@dataclass(frozen=True)
class Gamma(_Positive):
    """The gamma distribution of this mean and standard deviation."""

    name: ClassVar[str] = "gamma"


@dataclass(frozen=True)
class Beta(Distribution):
    """The beta distribution of shapes `alpha` and `beta`, stretched over `low` to `high`."""

    name: ClassVar[str] = "beta"
    alpha: float
    beta: float
    low: float
    high: float

    def _check(self, given: dict[str, float]) -> None:
        super()._check(given)
        if not (1e-3 <= self.alpha <= 1e6 and 1e-3 <= self.beta <= 1e6):
            raise InputError("a shape is out of range. Give alpha and beta from 0.001 to 1e6.")


@dataclass(frozen=True, init=False)
class Empirical(Distribution):
    """Measured values, each equally likely, from an array or a file.

    A file is read when a `Case` takes this. `column` picks one column of several, by name or by
    number from 1, and `unit` stands in for a unit in the header. `counts` likewise picks the column
    that says how often each value occurs, or is "none". `sheet` picks a sheet of a workbook.
    """

    name: ClassVar[str] = "empirical"
    values: tuple[float, ...]
    path: str | None
    column: str | None
    unit: str | None
    counts: str | None = field(repr=False)
    sheet: str | None = field(repr=False)
    #: For a file that has been read: a description of the column and the unit that were used.
    source: str = field(default="", compare=False, repr=False)
    #: The path and the sheet of that file.
    origin: str = field(default="", compare=False, repr=False)

    def __init__(
        self,
        values: Iterable[float] | str | os.PathLike[str],
        column: str | int | None = None,
        unit: str | None = None,
        *,
        counts: str | int | None = None,
        sheet: str | int | None = None,
    ) -> None:
        numbers: list[float] = []
        path, own_unit = None, ""
        if isinstance(values, str | os.PathLike):
            path = os.fspath(values)
        elif counts is not None or sheet is not None:
            raise InputError("counts and sheet pick parts of a file. Leave them out for an array.")
        else:
            numbers, own_unit = _measured(values)
        if own_unit and unit is not None:
            raise InputError(f"the values have a unit, and unit = {unit} gives another. Keep one.")
        options = {"column": column, "unit": own_unit or unit, "counts": counts, "sheet": sheet}
        vars(self).update({key: None if v is None else str(v) for key, v in options.items()})
        vars(self).update(values=tuple(numbers), path=path)

    def with_source(self, source: str, origin: str = "") -> Self:
        vars(self).update(source=source, origin=origin)
        return self

    @cached_property
    def ordered(self) -> list[float]:
        return sorted(self.values)

    def __str__(self) -> str:
        if self.path is not None:
            return f"empirical({self.path})"
        return (
            f"{self.name}({len(self.values)} values, {self.ordered[0]:g} to {self.ordered[-1]:g})"
        )


class JointColumn(Empirical):
    """One setting of a table of devices. A case's `JointColumn`s are sampled by whole rows."""

    name: ClassVar[str] = "joint"


def _measured(values: Iterable[float]) -> tuple[list[float], str]:
    """The numbers, and the unit that they share. Masked ones are left out."""
    flat = isinstance(values, Iterable) and getattr(values, "ndim", 1) == 1
    if not flat or isinstance(values, Mapping):
        raise InputError(f"empirical({shown(values)}) needs a flat list of numbers or a file name.")
    bare, factor, unit = without_unit(values)
    items = list(islice(unmasked(bare), MOST_VALUES + 1))
    if len(items) > MOST_VALUES:
        raise InputError(f"there are over {MOST_VALUES:,} measured values. Give a subset.")
    plain = factor == 1 and all(issubclass(kind, float) for kind in set(map(type, items)))
    if plain and sum(map(abs, items)) < 1e30:
        numbers = list(map(float, items))
    else:
        numbers, units = [], set()
        for position, item in enumerate(items, 1):
            try:
                number, own_unit = read_number(item)
                units.add(own_unit or unit)
                if not abs(number * factor) < 1e30:
                    raise InputError("this is not a finite number. Correct it or leave it out.")
                if len(units) > 1:
                    raise InputError("its unit differs from the others'. Give all in one unit.")
            except InputError as error:
                raise InputError(f"measured value {position}, {shown(item)}: {error}") from None
            numbers.append(float(number * factor))
        unit = units.pop() if units else unit
    if not numbers or min(numbers) == max(numbers):
        raise InputError(
            "empirical needs at least two different values. Add measurements, or give a number."
        )
    return numbers, unit


LAWS: dict[str, type[Distribution]] = {
    law.name: law
    for law in (Uniform, LogUniform, Normal, TruncatedNormal, LogNormal, Gamma, Beta, Empirical)
}

"""The laws that an uncertain input may follow. Their numbers describe the quantity itself."""

import math
import os
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from typing import ClassVar

from gnrpy.errors import InputError, shown
from gnrpy.inputs.numbers import read_number

MOST_VALUES = 100_000


@dataclass(frozen=True)
class Distribution:
    """The law of an uncertain input. Its numbers are in the unit of the setting that takes it."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        # Strings may carry units, which the setting converts before it builds the law anew.
        if any(isinstance(value, str) for value in vars(self).values()):
            return
        try:
            for field in fields(self):
                number = float(read_number(getattr(self, field.name))[0])
                object.__setattr__(self, field.name, number)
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
            raise InputError("there is no spread. Widen the law, or give a plain number.")

    def __str__(self) -> str:
        numbers = (str(value).removesuffix(".0") for value in astuple(self))
        return f"{self.name}({', '.join(numbers)})"


@dataclass(frozen=True)
class Uniform(Distribution):
    """Equally likely anywhere from `low` to `high`."""

    name: ClassVar[str] = "uniform"
    low: float
    high: float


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
    """The gamma law of this mean and standard deviation."""

    name: ClassVar[str] = "gamma"


@dataclass(frozen=True)
class Beta(Distribution):
    """The beta law of shapes `alpha` and `beta`, stretched over `low` to `high`."""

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

    A file is read when a `Case` takes the law. `column` picks one column of several, by name or by
    number from 1, and `unit` stands in for a unit in the header.
    """

    name: ClassVar[str] = "empirical"
    values: tuple[float, ...]
    path: str | None
    column: str | None
    unit: str | None

    def __init__(
        self,
        values: Iterable[float] | str | os.PathLike[str],
        column: str | int | None = None,
        unit: str | None = None,
    ) -> None:
        path, numbers = None, []
        if isinstance(values, str | os.PathLike):
            path = os.fspath(values)
        else:
            numbers = _measured(values)
        column = None if column is None else str(column)
        vars(self).update(values=tuple(numbers), path=path, column=column, unit=unit)

    def __str__(self) -> str:
        if self.path is not None:
            return f"empirical({self.path})"
        return f"empirical({len(self.values)} values, {min(self.values):g} to {max(self.values):g})"


def _measured(values: Iterable[float]) -> list[float]:
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"empirical({shown(values)}) needs a flat list of numbers or a file name.")
    numbers = []
    for position, value in enumerate(values, 1):
        try:
            number, rest = read_number(value)
            if rest or not abs(number) < 1e30:
                raise InputError("this is not a finite, bare number. Correct it or leave it out.")
        except InputError as error:
            raise InputError(f"measured value {position}, {shown(value)}: {error}") from None
        numbers.append(float(number))
        if position > MOST_VALUES:
            raise InputError(f"there are over {MOST_VALUES:,} measured values. Give a subset.")
    if len(set(numbers)) < 2:
        raise InputError(
            "empirical needs at least two different values. Add measurements, or give a number."
        )
    return numbers


LAWS: dict[str, type[Distribution]] = {
    law.name: law for law in (Uniform, Normal, TruncatedNormal, LogNormal, Gamma, Beta, Empirical)
}

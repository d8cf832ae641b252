"""The kinds of value that a setting can take, each with its reader and its range."""

import difflib
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Protocol, Self

from gnrpy.core.inputs.distributions import Distribution, Empirical, LogUniform
from gnrpy.core.inputs.laws import is_law, read_law
from gnrpy.errors import InputError, shown
from gnrpy.quantities.numbers import read_number, split_list, tidy
from gnrpy.quantities.other_libraries import items_of
from gnrpy.quantities.units import convert


class Kind(Protocol):
    @property
    def unit(self) -> str: ...

    @property
    def allowed(self) -> str:
        """The range or the choices, in words."""

    def read(self, value: object, name: str, folder: Path) -> object:
        """The value in its one canonical form, or an `InputError` without the setting's name."""


def short(number: float) -> str:
    """A number as one would type it: 1e6, not 1e+06."""
    return f"{number:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _is_word(value: object, word: str) -> bool:
    return isinstance(value, str) and value.strip().lower() == word


class WithUnit(float):
    """A number that remembers its unit, so a setting that requires a unit accepts it again."""

    unit: str

    @classmethod
    def of(cls, number: float, unit: str) -> Self:
        value = cls(number)
        value.unit = unit
        return value


@dataclass(frozen=True)
class Quantity:
    unit: str
    low: float
    high: float
    #: The units to suggest when a bare number, one without a unit, is out of range.
    mistaken: tuple[str, ...] = ()
    #: Sizes between 0 and this are refused: they are SI values given by mistake.
    least: float = 0
    infinite: bool = False
    automatic: bool = False
    uncertain: bool = False
    #: A typical magnitude, used to choose among the `mistaken` units.
    usual: float | None = None
    #: Whether a user must write the unit, since several are common.
    needs_unit: bool = False

    @property
    def allowed(self) -> str:
        extra = ", or inf" if self.infinite else ", or auto" if self.automatic else ""
        return f"{short(self.low)} to {short(self.high)} {self.unit}".strip() + extra

    def read(self, value: object, name: str, folder: Path) -> float | Distribution | str:
        if self.automatic and _is_word(value, "auto"):
            return "auto"
        if is_law(value):
            if not self.uncertain:
                raise InputError(
                    f"{name} cannot be uncertain. Give a number, or sweep over several."
                )
            law = read_law(value, name, self.unit, folder)
            for mark in _landmarks(law):
                self._check(
                    Decimal(repr(mark)), True, f"it lies around {short(mark)}, which is", law=True
                )
            return law
        number, unit = read_number(value)
        if self.automatic and (ratio := re.fullmatch(r"/ ?([1-9]\d*) ?(.*)", unit)):
            number, unit = number / int(ratio[1]), ratio[2]  # a ratio, as the paper's 10/240
        number = convert(number, unit, self.unit)
        if not (self.infinite and number == math.inf):
            self._check(number, bare=not unit, role="this is")
        return WithUnit.of(float(number), self.unit) if self.needs_unit else float(number) + 0.0

    def _holds(self, number: Decimal) -> bool:
        return self.low <= float(number) <= self.high and not 0 < abs(number) < self.least

    def _check(self, number: Decimal, bare: bool, role: str, law: bool = False) -> None:
        if self._holds(number):
            return
        inside = self.low <= number <= self.high
        cause = "implausibly small" if inside else f"outside the range of {self.allowed}"
        remedy = f"Give 0, or at least {short(self.least)}." if inside else "Give a value in it."
        if bare and (units := self._meant(number)):
            mends = (
                f"If you meant {unit}, "
                + ("give that unit." if law else f'write "{short(float(number))} {unit}".')
                for unit in units
            )
            remedy = f"A bare number is in {self.unit}. {' '.join(mends)}"
        raise InputError(f"{role} {cause}. {remedy}")

    def _meant(self, number: Decimal) -> list[str]:
        """The units in which a bare number would be near the usual size, or else in range."""
        sizes = {unit: convert(number, unit, self.unit) for unit in self.mistaken}
        held = [unit for unit, size in sizes.items() if self._holds(size)]
        usual = self.usual or math.inf
        near = [unit for unit in held if usual / 300 < abs(sizes[unit]) < usual * 300]
        return near or held[:1]


def check_has_unit(kind: Kind, name: str, value: object) -> None:
    """Refuses a bare number where a unit is required. Distribution objects need none."""
    if not (isinstance(kind, Quantity) and kind.needs_unit) or isinstance(value, WithUnit):
        return
    bare = False
    with suppress(InputError):
        bare = value is not None and not is_law(value) and not read_number(value)[1]
    if bare or is_bare_law(value):
        raise InputError(
            f'{name} = {shown(value)}: this has no unit. Write "{value} µm" or "{value} nm".'
        )


def is_bare_law(value: object) -> bool:
    """Whether a value is the text of a distribution that has no unit."""
    pattern = r"\s*[\w-]+\s*\((?:[-+\d\s.,%eE]|inf|\w+\s*=)*\)\s*"
    return isinstance(value, str) and is_law(value) and re.fullmatch(pattern, value) is not None


def _landmarks(law: Distribution) -> list[float]:
    """The values that must be in range: a distribution's centre, or the extremes of its data."""
    if isinstance(law, Empirical):
        return [min(law.values), max(law.values)]
    if isinstance(law, LogUniform):
        return [math.sqrt(law.low * law.high)]
    given = vars(law)
    if "mean" not in given:
        return [(given["low"] + given["high"]) / 2]
    return [] if "low" in given else [given["mean"]]


@dataclass(frozen=True)
class Count:
    low: int
    high: int
    automatic: bool = False
    unit: str = ""

    @property
    def allowed(self) -> str:
        return f"{self.low} to {self.high:,}"

    def read(self, value: object, name: str, folder: Path) -> int | None:
        if self.automatic and _is_word(value, "auto"):
            return None
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        number = convert(*read_number(value, whole=True), "")
        if not self.low <= number <= self.high or number != int(number):
            raise InputError(f"this is not a whole number from {self.allowed}. Give one that is.")
        return int(number)


def read_count(value: object, name: str, low: int, high: int) -> int:
    """Reads a whole number for an argument that is not a setting."""
    if type(value) is int and low <= value <= high:
        return value
    try:
        return Count(low, high).read(value, name, Path()) or 0
    except InputError as error:
        raise InputError(f"{name} = {shown(value)}: {error}") from None


@dataclass(frozen=True)
class Choice:
    words: tuple[str, ...]
    unit: str = ""

    @property
    def allowed(self) -> str:
        return ", ".join(self.words)

    def read(self, value: object, name: str, folder: Path) -> str:
        """Reads a choice, ignoring case, subscripts, spaces and dashes."""
        if isinstance(value, bool) and self.words == ("on", "off"):
            value = "on" if value else "off"
        text = tidy(value[:200]) if isinstance(value, str) else "none" if value is None else ""
        spelled, words = re.sub("[ _-]", "", text).lower(), {w.lower(): w for w in self.words}
        if spelled not in words:
            close = difflib.get_close_matches(spelled, words, n=1)
            hint = f" Did you mean {words[close[0]]}?" if close else ""
            raise InputError(f"there is no such choice. Use one of {self.allowed}.{hint}")
        return words[spelled]


@dataclass(frozen=True)
class Several:
    """A set of numbers, as a list or as text with commas."""

    each: Quantity
    most: int

    @property
    def unit(self) -> str:
        return self.each.unit

    @property
    def allowed(self) -> str:
        return f"up to {self.most} values of {self.each.allowed}"

    def read(self, value: object, name: str, folder: Path) -> tuple[object, ...]:
        items = as_list(value, self.most)
        return tuple(sorted({self.each.read(item, name, folder) for item in items}))  # type: ignore[type-var]


def as_list(value: object, most: int) -> list[object]:
    """The items of a list, an array or a text with commas. Anything else is one item."""
    if isinstance(value, str):
        text = value.strip()
        text = text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text
        value = [] if text.strip().lower() in ("", "none") else split_list(text)
        _check_last_unit(value[:most])
    if not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0 or is_law(value):
        return [value]
    items = list(islice(items_of(value), most + 1))
    if len(items) > most:
        raise InputError(f"there are over {most:,} values. Give fewer.")
    return items


def _check_last_unit(items: list[str]) -> None:
    """Refuses a list like "1, 2, 5 kV/cm", where the unit may be meant for all three."""
    numbers = []
    for item in items:
        with suppress(InputError):
            numbers.append(read_number(item.split(":")[0]))
    bare = any(number and number.is_finite() and not unit for number, unit in numbers)
    if bare and numbers[-1][1]:
        raise InputError("only some values have a unit. Put a unit on all of them or on none.")

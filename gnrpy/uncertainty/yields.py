"""The share of devices that meet a spec, with the range that the errors of the run allow."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from gnrpy.core.arrays import Array, Mask
from gnrpy.errors import Coded, coded
from gnrpy.uncertainty.population import Population
from gnrpy.uncertainty.specs import Condition, described


class Share(float):
    """A probability. The surrogate's errors leave it anywhere from `low` to `high`."""

    low: float
    high: float

    def within(self, low: float, high: float) -> Self:
        self.low, self.high = low, high
        return self

    def as_json(self, conditions: list[Condition]) -> dict[str, object]:
        limits = {"probability_low": self.low, "probability_high": self.high}
        return {"spec": described(conditions), "probability": self} | limits

    def widened(self, error: float) -> Self:
        return self.within(max(self.low - error, 0), min(self.high + error, 1))

    def in_words(self, conditions: list[Condition]) -> tuple[str, str]:
        """The two lines of a summary."""
        share, low, high = self.percentages()
        met = f"{share} of devices meet {described(conditions)}"
        return met, f"The errors of this run allow {low} to {high}.\n"

    def doubts(self, conditions: list[Condition], remedy: str) -> list[Coded]:
        """Warns if the range is wide, in absolute terms or relative to min(p, 1 − p)."""
        if (self.high - self.low) / 2 <= min(0.05, 0.25 * min(self, 1 - self)):
            return []
        share, low, high = self.percentages()
        message = (
            f"The share of devices that meet {described(conditions)} is {share}, but this run can "
            f"put it only between {low} and {high}. {remedy}"
        )
        return [coded("doubtful_yield", message)]

    def percentages(self) -> tuple[str, str, str]:
        """The share, `low` and `high` as text, with enough digits to differ from 0 and 100%."""
        rare = min((min(p, 1 - p) for p in (self, self.low, self.high) if 0 < p < 1), default=0.1)
        form = f".{min(max(-1 - math.floor(math.log10(rare)), 1), 3)}%"
        return format(float(self), form), format(self.low, form), format(self.high, form)


def counted_share(
    conditions: list[Condition],
    values: Mapping[str, Array],
    errors: Mapping[str, Array],
    weights: Array,
) -> Share:
    """The weighted share that meets the conditions. A device with a NaN error may go either way."""
    met, surely, perhaps = np.ones((3, len(weights)), dtype=bool)
    for condition in conditions:
        error = errors[condition.name]
        met &= condition.is_met(values)
        surely &= condition.is_met(values, error)
        perhaps &= condition.is_met(values, -error) | np.isnan(error)

    def part(chosen: Mask) -> float:
        return round(float(weights[chosen].sum()), 12)

    return Share(part(met)).within(part(surely), part(perhaps))


def with_counting_error(share: Share, population: Population, count: int) -> Share:
    """Widens the range by two binomial standard errors, at most 1/`count` for a single input."""
    error = 2 * math.sqrt(share * (1 - share) / count)
    if len(population.groups) == 1:
        error = min(error, 1 / count)
    return share.widened(error)


def bare_limit(condition: Condition, unit: str, size: float, most: float) -> list[Coded]:
    """Warns of a limit without a unit that is over `most` times the `size` of the devices."""
    if abs(condition.limit) <= most * size or not condition.text[-1].isdigit():
        return []
    message = (
        f"In {condition.text}, a bare number is in {unit}, and the devices have about {size:.2g}. "
        "If you meant another unit, write it."
    )
    return [coded("bare_limit", message)]

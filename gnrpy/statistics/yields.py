"""The share of devices that meet a spec, with the range that the errors of the run allow."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import Devices, Population
from gnrpy.running.observables import OBSERVABLES
from gnrpy.statistics.report import Report
from gnrpy.statistics.specs import Condition, described, unit_of
from gnrpy.statistics.surrogate import Surrogate

#: A yield is estimated by counting among this many equally likely devices.
DEVICES = 2**16


class Share(float):
    """A probability. The surrogate's errors leave it anywhere from `low` to `high`."""

    low: float
    high: float

    def within(self, low: float, high: float) -> Self:
        self.low, self.high = low, high
        return self

    @property
    def is_doubtful(self) -> bool:
        """Whether the range is wide, in absolute terms or relative to min(p, 1 − p)."""
        return (self.high - self.low) / 2 > min(0.05, 0.25 * min(self, 1 - self))

    def percentages(self) -> tuple[str, str, str]:
        """The share, `low` and `high` as text, with enough digits to differ from 0 and 100%."""
        rare = min((min(p, 1 - p) for p in (self, self.low, self.high) if 0 < p < 1), default=0.1)
        form = f".{min(max(-1 - math.floor(math.log10(rare)), 1), 3)}%"
        return format(float(self), form), format(self.low, form), format(self.high, form)


def share_of(report: Report, conditions: list[Condition]) -> Share:
    """The share of the devices that meet all the conditions."""
    surrogate = Surrogate(report, "A spec")
    surrogate.check_known([condition.name for condition in conditions])
    population, weights = surrogate.population, np.full(DEVICES, 1 / DEVICES)
    devices = population.counted or Devices(
        population.equally_likely(DEVICES), weights, weights < 0
    )
    values, errors = surrogate.devices(devices.inputs)
    unknown = surrogate.is_unknown(devices.inputs)
    for name in surrogate.names:
        errors[name] = np.where(unknown, np.nan, errors[name])
    share = counted_share(conditions, values, errors, devices.weights)
    return share if population.counted else with_counting_error(share, population, DEVICES)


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

    def part(chosen: NDArray[np.bool_]) -> float:
        return round(float(weights[chosen].sum()), 12)

    return Share(part(met)).within(part(surely), part(perhaps))


def with_counting_error(share: Share, population: Population, count: int) -> Share:
    """Widens the range by two binomial standard errors, at most 1/`count` for a single input."""
    error = 2 * math.sqrt(share * (1 - share) / count)
    if len(population.groups) == 1:
        error = min(error, 1 / count)
    return share.within(max(share.low - error, 0), min(share.high + error, 1))


def share_warnings(share: Share, conditions: list[Condition], report: Report) -> list[str]:
    for condition in conditions:
        signed = report.steady.row(0, named=True).get(condition.name) or math.inf
        mean, drifts = (
            abs(signed),
            condition.name in OBSERVABLES and OBSERVABLES[condition.name].is_drift,
        )
        if (
            drifts
            and not condition.absolute
            and signed < 0 < condition.limit
            and -signed > report.steady[f"{condition.name}_std"][0]
        ):
            return [
                f"In {condition.text}, {condition.name} has its sign, and electrons drift against "
                f"the field, at about {signed:.2g} m/s. For the speed, write |{condition.name}|."
            ]
        if abs(condition.limit) > 1e4 * mean and condition.text[-1].isdigit():
            return [
                f"In {condition.text}, a bare number is in {unit_of(condition.name)}, and the "
                f"devices have about {mean:.2g}. If you meant another unit, write it."
            ]
    value, low, high = share.percentages()
    remedy = "Use a higher order, more particles or a lower tolerance to narrow that."
    if report.diagnostics["method"] == "adaptive":
        remedy = "Use a lower tolerance or a higher solve_limit to narrow that."
    if min(share, 1 - share) < 0.01:
        remedy = (
            "So near 0 or 1 it rests on the tails of the inputs, where the surrogate is least "
            "sure. Run the devices at the limit themselves."
        )
    if not share.is_doubtful:
        return []
    return [
        f"The share of devices that meet {described(conditions)} is {value}, but the surrogate "
        f"can be trusted only to put it between {low} and {high}. {remedy}"
    ]

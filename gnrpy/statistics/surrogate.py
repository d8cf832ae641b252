"""A result's expansion, as a stand-in for the solver at any value of the uncertain inputs."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnrpy.chaos.families import equally_likely, quantiles_of, support_of
from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError, shown
from gnrpy.inputs.case import SETTINGS, read_setting, setting_name
from gnrpy.inputs.kinds import as_list
from gnrpy.running.nodes import density_and_width
from gnrpy.running.observables import OBSERVABLES, over_time
from gnrpy.statistics.report import Report
from gnrpy.statistics.specs import Condition, described, unit_of
from gnrpy.statistics.truncation import matters

#: In standard deviations: where the surrogate warns, and where that of an unbounded law refuses.
THIN_TAIL, FARTHEST = 3.5, 5
#: A share is counted among this many equally likely devices.
DEVICES = 2**16
MOST_POINTS = 10_000_000
_VALUES_AT_ONCE = 2**22


class Share(float):
    """A probability. The surrogate's errors leave it anywhere from `low` to `high`."""

    low: float
    high: float

    def within(self, low: float, high: float) -> Self:
        self.low, self.high = low, high
        return self

    @property
    def is_doubtful(self) -> bool:
        """Whether that range is wide, or wide beside the rarer of the two outcomes."""
        return (self.high - self.low) / 2 > min(0.05, 0.25 * min(self, 1 - self))

    def percentages(self) -> tuple[str, str, str]:
        """Itself, `low` and `high`, with the digits that tell them from 0 and 100%."""
        rare = min((min(p, 1 - p) for p in (self, self.low, self.high) if 0 < p < 1), default=0.1)
        form = f".{min(max(-1 - math.floor(math.log10(rare)), 1), 3)}%"
        return format(float(self), form), format(self.low, form), format(self.high, form)


class Surrogate:
    def __init__(self, report: Report, purpose: str) -> None:
        if report.basis is None:
            raise InputError(
                f"{purpose} needs a run with uncertain inputs. Give a setting a distribution, or "
                "use result.steady and result.moments."
            )
        self.report, self.basis, self.laws = report, report.basis, report.case.uncertain
        self.row = report.steady.row(0, named=True)
        #: The steady observables that it knows.
        self.names = [name for name in OBSERVABLES if self.row.get(name) is not None]

    def read_points(self, given: Mapping[str, object]) -> tuple[dict[str, Array], list[str]]:
        """A value or a list for each uncertain input, as columns, and the doubts about them."""
        if sorted(map(setting_name, given)) != sorted(self.laws):
            raise InputError(
                f"Got {', '.join(given) or 'nothing'}. "
                f"Give a value of each uncertain input: {', '.join(self.laws)}."
            )
        if len(given) > 1 and any(map(np.ma.is_masked, given.values())):
            raise InputError("Some values are masked. Leave those devices out of every list.")
        named = {setting_name(key): as_list(value, 100_000) for key, value in given.items()}
        lengths = {len(values) for values in named.values()}
        if 0 in lengths or len(lengths - {1}) > 1:
            sizes = ", ".join(f"{len(values)} of {name}" for name, values in named.items())
            raise InputError(f"Got {sizes}. Give as many values of each, or a single one.")
        columns, doubts = {}, []
        for name in self.laws:
            values = np.array([self._covered(name, value) for value in named[name]])
            columns[name] = np.resize(values, max(lengths))
            if (thin := values[self._is_thin(name, values)]).size:
                doubts.append(
                    f"{name} = {thin[0]:g} lies where {self.laws[name]} has hardly any weight, so "
                    "the surrogate may be far off there. Run that value itself."
                )
        return columns, doubts

    def _covered(self, name: str, given: object) -> float:
        value, family = read_setting(name, given), self.basis.families[name]
        low, high = support_of(self.laws[name])
        if not math.isfinite(high - low):
            ends = [*family.restore(np.array([-FARTHEST, FARTHEST]))]
            ends += [family.mean + sign * FARTHEST * family.std for sign in (-1, 1)]
            low, high = max(low, min(ends)), min(high, max(ends))
        if not (isinstance(value, float) and low <= value <= high):
            raise InputError(
                f"{name} = {shown(given)} is outside what the run covered: {self.laws[name]}. Give "
                f"a number from {low:g} to {high:g} {SETTINGS[name].kind.unit}, or run that value "
                "itself."
            )
        return value

    def _is_thin(self, name: str, values: Array) -> NDArray[np.bool_]:
        family, order = self.basis.families[name], self.report.diagnostics["orders"][name]
        standard = family.standardise(values)
        # Σψ² is the gain in variance of the coefficients' errors. It reaches (order + 1)² at the
        # ends of a uniform law.
        gain = (family.evaluate(standard, order) ** 2).sum(axis=-1)
        return np.asarray((abs(standard) > THIN_TAIL) | (gain > max(400, 1.1 * (order + 1) ** 2)))

    def history(self, point: dict[str, Array]) -> pl.DataFrame:
        """The moments over time at one point."""
        moments, case = self.report.moments, self.report.case
        polynomials = self.basis.evaluate(self.basis.standardise(point))[0]
        columns, device = [moments["time"]], density_and_width(case, point, 1)
        for name, observable in over_time().items():
            values = np.ones(len(moments))
            if observable.moment:
                values = np.array(moments[f"{observable.moment}_gpc"].to_list()) @ polynomials
            if observable.defined(case):
                columns.append(pl.Series(name, values * observable.factor(*device)))
            else:
                columns.append(moments[name])
        return pl.DataFrame(columns)

    def table(self, inputs: dict[str, Array]) -> pl.DataFrame:
        """The inputs and the steady observables, a row for each device."""
        values = self.devices(inputs)[0]
        unknown = [pl.lit(None, pl.Float64).alias(n) for n in OBSERVABLES if n not in values]
        order = dict.fromkeys([*inputs, *OBSERVABLES])
        return pl.DataFrame(values, nan_to_null=True).with_columns(unknown).select(list(order))

    def devices(self, inputs: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The inputs and the known observables at some points, and the error of each."""
        standard, count = self.basis.standardise(inputs), len(next(iter(inputs.values())))
        moments = [name for name in self.names if OBSERVABLES[name].moment == name]
        coefficients = np.array([self._coefficients(name) for name in moments])
        expanded, gain = np.zeros((len(moments), count)), np.ones(count)
        size = max(_VALUES_AT_ONCE // len(self.basis.degrees), 1)
        for part in (
            slice(first, first + size) for first in range(0, count if moments else 0, size)
        ):
            polynomials = self.basis.evaluate(standard[part])
            expanded[:, part] = coefficients @ polynomials.T
            # The errors of the coefficients grow towards the tails, as the polynomials do.
            gain[part] = np.maximum(np.sqrt((polynomials**2).mean(axis=1)), 1)
        known = {
            name: (values, gain * self._error(name))
            for name, values in zip(moments, expanded, strict=True)
        }
        values, errors = {}, {}
        density, width = density_and_width(self.report.case, inputs, count)
        for name in self.names:
            observable = OBSERVABLES[name]
            moment, error = known[observable.moment] if observable.moment else (gain**0, 0 * gain)
            if (power := observable.moment_power) != 1:
                moment = np.where(moment > 0, moment, np.nan)
                moment, error = moment**power, abs(power) * error * moment ** (power - 1)
            factor = observable.factor(density, width)
            values[name], errors[name] = factor * moment + 0.0, np.abs(factor) * error
        return values | inputs, errors | dict.fromkeys(inputs, 0 * gain)

    def _coefficients(self, name: str) -> Array:
        """As the band does, the moment shrinks towards its mean to take out its noise."""
        coefficients = np.array(self.row[f"{name}_gpc"])
        if spread := np.linalg.norm(coefficients[1:]):
            coefficients[1:] *= min(self.row[f"{name}_std"] / spread, 1)
        return coefficients

    def _error(self, name: str) -> float:
        """Of a moment: two standard errors, and those of the grid and of the expansion."""
        noise, grid, truncation = (
            self.row.get(f"{name}_{part}") or 0.0 for part in ("stderr", "error", "truncation")
        )
        if f"{name}_truncation" not in self.row:
            # A result of gnrpy 0.1.0 has no estimate, and its last terms stand in.
            degrees, coefficients = self.basis.degrees, np.array(self.row[f"{name}_gpc"])
            last = ((degrees == degrees.max(axis=0)) & (degrees > 1)).any(axis=1)
            truncation = float(np.linalg.norm(coefficients[last]))
        return float(2 * noise + grid + truncation)

    def doubts(self, names: list[str]) -> list[str]:
        """Says so if the devices' scatter in some observables cannot be trusted."""
        unresolved = self.report.diagnostics["unresolved"]
        constant, sampled = len(self.basis.degrees) == 1, self.report.diagnostics["method"]
        poor = [name for name in names if matters(self.row, name, sampled == "sampling")]
        if constant and (poor or set(names) & set(unresolved)):
            return ["The expansion is a constant, so only the density scatters. Raise order."]
        if not poor:
            return []
        return [
            f"The expansion of {', '.join(poor)} has not converged, so the devices' values are "
            "unreliable. Run again with a higher order."
        ]

    def draw(self, count: int, seed: int | None) -> dict[str, Array]:
        uniform = np.random.default_rng(seed).random((count, len(self.laws))).clip(1e-16)
        return {
            name: quantiles_of(law, uniform[:, axis])
            for axis, (name, law) in enumerate(self.laws.items())
        }

    def check_known(self, names: list[str]) -> None:
        for name in names:
            if name not in (*self.names, *self.laws):
                raise InputError(
                    f"This result has no value of {name}. Use one of {', '.join(self.names)}."
                )

    def share(self, conditions: list[Condition]) -> Share:
        """Of the devices that meet all the conditions."""
        self.check_known([condition.name for condition in conditions])
        inputs = equally_likely(self.laws, DEVICES)
        values, errors = self.devices(inputs)
        # Far out in an unbounded law the surrogate tells nothing, and a device may go either way.
        unknown = np.zeros(DEVICES, dtype=bool)
        for name, law in self.laws.items():
            standard, (low, high) = (
                self.basis.families[name].standardise(inputs[name]),
                support_of(law),
            )
            unknown |= (np.abs(standard) > THIN_TAIL) & (not math.isfinite(high - low))
        met, surely, perhaps = np.ones((3, DEVICES), dtype=bool)
        for condition in conditions:
            error = errors[condition.name]
            blind = (unknown & (condition.name not in self.laws)) | np.isnan(error)
            met &= condition.is_met(values)
            surely &= condition.is_met(values, error) & ~blind
            perhaps &= condition.is_met(values, -error) | blind
        return Share(met.mean()).within(float(surely.mean()), float(perhaps.mean()))


def share_doubts(share: Share, conditions: list[Condition], report: Report) -> list[str]:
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

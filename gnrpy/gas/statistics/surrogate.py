"""A result's expansion and regression, as a stand-in for the solver at any uncertain inputs."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import SETTINGS, read_setting, setting_name
from gnrpy.core.inputs.kinds import as_list
from gnrpy.errors import Coded, InputError, coded, shown
from gnrpy.gas import earlier
from gnrpy.gas.model.nodes import density_and_width
from gnrpy.gas.model.observables import KNOWN, is_detail, observables_of, over_time
from gnrpy.gas.model.regression import sign_factor
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.truncation import matters
from gnrpy.uncertainty.chaos.families import support_of
from gnrpy.uncertainty.population import Inputs, Population, count_of, indices_in
from gnrpy.uncertainty.surrogate_error import MARGIN, TOLERATED, SurrogateError

#: In standard deviations: the surrogate warns beyond `THIN_TAIL`, and refuses beyond `FARTHEST`.
THIN_TAIL, FARTHEST = 3.5, 5
_VALUES_AT_ONCE = 2**22


class Surrogate:
    def __init__(self, result: Result, purpose: str) -> None:
        if result.basis is None:
            raise InputError(
                f"{purpose} needs a run with uncertain inputs. Give a setting a distribution, or "
                "use result.steady and result.moments."
            )
        self.result, self.basis, self.laws = result, result.basis, result.case.uncertain
        self.row = result.steady.row(0, named=True)
        self.population, self.regression = Population(result.case), result.regression
        #: The steady observables that the result has values of.
        self.names = [name for name in KNOWN if self.row.get(name) is not None]
        #: Those of them that the regression gives. The others come from the polynomial expansion.
        fits = result.regression.steady if result.regression else {}
        self._regressed = {name: fit for name, fit in fits.items() if name in self.names}

    def read_points(self, given: Mapping[str, object]) -> tuple[dict[str, Array], list[Coded]]:
        """Reads a value or a list for each uncertain input. Returns columns and warnings."""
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
        columns, warnings = {}, []
        for name in self.laws:
            values = np.array([self._covered(name, value) for value in named[name]])
            columns[name] = np.resize(values, max(lengths))
            if (thin := values[self._is_thin(name, values)]).size:
                warnings.append(
                    coded(
                        "thin_tail",
                        f"{name} = {thin[0]:g} lies where {self.laws[name]} has hardly any weight, "
                        "so the surrogate may be far off there. Run that value itself.",
                    )
                )
        if (rows := self.population.rows) and (indices_in(rows.inputs, columns) < 0).any():
            raise InputError(
                f"The run solved each of its values of {' and '.join(rows.inputs)} apart, and "
                "these are not among them. Run that ribbon itself."
            )
        return columns, warnings + self._joint_warnings(columns)

    def _joint_warnings(self, inputs: Inputs) -> list[Coded]:
        exact_at = self.regression.exact_at if self.regression else None
        if len(self.population.joint) > 1 and self.population.is_off_the_rows(inputs).any():
            return [
                coded(
                    "off_the_rows",
                    f"These values of {', '.join(self.population.joint)} do not go together in any "
                    "row of joint, so the surrogate may be far off there. Run that device itself.",
                )
            ]
        fits = [fit for fit in self._regressed.values() if fit.logarithmic[0]]
        rough = any(MARGIN * math.sqrt(fit.misfit[0]) > TOLERATED for fit in fits)
        if exact_at and rough and (indices_in(exact_at, inputs) < 0).any():
            return [
                coded(
                    "between_the_rows",
                    "The run solved only the measured devices, and they are too few to tell what "
                    "lies between them. Run that device itself.",
                )
            ]
        return []

    def _covered(self, name: str, given: object) -> float:
        value, family = read_setting(name, given), self.basis.families[name]
        low, high = self.population.support(name)
        if not math.isfinite(high - low):
            ends = [*family.restore(np.array([-FARTHEST, FARTHEST]))]
            ends += [family.mean + sign * FARTHEST * family.std for sign in (-1, 1)]
            ends += self.population.ranges(FARTHEST)[name] if self.regression else ()
            low, high = max(low, min(ends)), min(high, max(ends))
        if not (isinstance(value, int | float) and low <= value <= high):
            raise InputError(
                f"{name} = {shown(given)} is outside what the run covered: {self.laws[name]}. Give "
                f"a number from {low:g} to {high:g} {SETTINGS[name].kind.unit}, or run that value "
                "itself."
            )
        return float(value)

    def _is_thin(self, name: str, values: Array) -> NDArray[np.bool_]:
        if self.regression:
            low, high = self.population.ranges(THIN_TAIL)[name]
            return (values < low) | (values > high)
        family, order = self.basis.families[name], self.result.diagnostics["orders"][name]
        standard = family.standardise(values)
        # Σψ², over the basis polynomials ψ, amplifies the variance of the coefficients' errors. It
        # reaches (order + 1)² at the ends of a uniform distribution.
        gain = (family.evaluate(standard, order) ** 2).sum(axis=-1)
        return np.asarray((abs(standard) > THIN_TAIL) | (gain > max(400, 1.1 * (order + 1) ** 2)))

    def history(self, point: dict[str, Array]) -> pl.DataFrame:
        """The moments over time at one point."""
        moments, case = self.result.moments, self.result.case
        polynomials = self.basis.evaluate(self.basis.standardise(point))[0]
        columns, device = [moments["time"]], density_and_width(case, point, 1)
        regressed = self.regression.moments(case, point, over_time=True) if self.regression else {}
        for name, observable in over_time(case).items():
            if name not in moments:  # a file may be older than the observable
                continue
            values = np.ones(len(moments))
            if observable.moment in regressed:
                values = regressed[observable.moment or ""][:, 0]
                if self.regression and self.regression.times is not None:
                    values = np.interp(moments["time"].to_numpy(), self.regression.times, values)
            elif observable.moment:
                values = np.array(moments[f"{observable.moment}_gpc"].to_list()) @ polynomials
            if observable.defined(case):
                columns.append(pl.Series(name, values * observable.factor(*device)))
            else:
                columns.append(moments[name])
        return pl.DataFrame(columns)

    def table(self, inputs: dict[str, Array]) -> pl.DataFrame:
        """The inputs and the steady observables, a row for each device."""
        values = self.devices(inputs)[0]
        order = dict.fromkeys([*inputs, *observables_of(self.result.case)])
        unknown = [pl.lit(None, pl.Float64).alias(name) for name in order if name not in values]
        whole = [pl.col(name).cast(pl.Int64) for name in inputs if name == DIMER_LINES]
        return pl.DataFrame(values, nan_to_null=True).with_columns(*unknown, *whole).select(*order)

    def devices(self, inputs: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The inputs and the known observables at some points, and the error of each."""
        known, count = self._expanded(inputs) | self._from_regression(inputs), count_of(inputs)
        tail_score, zeros = self.population.tail_score(inputs), np.zeros(count)
        for name, stored in self.result.diagnostics.get("misses", {}).items():
            if name in known:
                moment, error = known[name]
                known[name] = moment, error + SurrogateError(**stored).at(moment, tail_score)
        values, errors = {}, {}
        density, width = density_and_width(self.result.case, inputs, count)
        for name in self.names:
            observable = KNOWN[name]
            moment, error = known[observable.moment] if observable.moment else (1 + zeros, zeros)
            if (power := observable.moment_power) != 1:
                moment = np.where(moment > 0, moment, np.nan)
                moment, error = moment**power, abs(power) * error * moment ** (power - 1)
            factor = observable.factor(density, width)
            values[name], errors[name] = factor * moment + 0.0, np.abs(factor) * error
        return values | inputs, errors | dict.fromkeys(inputs, zeros)

    def _expanded(self, inputs: Inputs) -> dict[str, tuple[Array, Array]]:
        """The moments that come from the polynomial expansion, each with its error."""
        moments = [n for n in self.names if KNOWN[n].moment == n and n not in self._regressed]
        if not moments:
            return {}
        standard, count = self.basis.standardise(inputs), count_of(inputs)
        coefficients = np.array([self._coefficients(name) for name in moments])
        expanded, gain = np.zeros((len(moments), count)), np.ones(count)
        size = max(_VALUES_AT_ONCE // len(self.basis.degrees), 1)
        for part in (slice(first, first + size) for first in range(0, count, size)):
            polynomials = self.basis.evaluate(standard[part])
            expanded[:, part] = coefficients @ polynomials.T
            # The errors of the coefficients grow towards the tails, as the polynomials do.
            gain[part] = np.maximum(np.sqrt((polynomials**2).mean(axis=1)), 1)
        known = {}
        for name, values in zip(moments, expanded, strict=True):
            # A polynomial may stray past 0, where the moment cannot go.
            signs = np.sign(sign_factor(self.result.case, name, inputs))
            signs = signs * (not is_detail(name) or self.row[name] > 0)  # a power may be negative
            known[name] = np.where(values * signs < 0, 0.0, values), gain * self._error(name)
        return known

    def _from_regression(self, inputs: Inputs) -> dict[str, tuple[Array, Array]]:
        """The regressed moments. Each error is two standard errors plus the discretisation's."""
        known = {}
        moments = self.regression.moments(self.result.case, inputs) if self.regression else {}
        for name, fit in self._regressed.items():
            (values,), grid = moments[name], self.row[f"{name}_error"] or 0.0
            error = np.full(len(values), 2 * math.sqrt(fit.noise[0]) + grid)
            if fit.logarithmic[0]:
                size = max(abs(self.row[name]), self.row[f"{name}_std"], 1e-300)
                error = np.abs(values) * (2 * math.sqrt(fit.noise[0]) + grid / size)
            known[name] = values, error
        return known

    def is_unknown(self, inputs: Inputs) -> NDArray[np.bool_]:
        """Which devices lie too far in an unbounded tail for a surrogate on fixed nodes."""
        unknown = np.zeros(count_of(inputs), dtype=bool)
        if self.result.diagnostics["method"] == "adaptive":
            return unknown
        if self.regression:
            return self.population.tail_score(inputs) > THIN_TAIL
        for name, law in self.laws.items():
            if math.isinf(np.ptp(support_of(law))):
                unknown |= np.abs(self.basis.families[name].standardise(inputs[name])) > THIN_TAIL
        return unknown

    def _coefficients(self, name: str) -> Array:
        """The coefficients of a moment, shrunk towards its mean to remove particle noise."""
        coefficients = np.array(self.row[f"{name}_gpc"])
        if spread := np.linalg.norm(coefficients[1:]):
            coefficients[1:] *= min(self.row[f"{name}_std"] / spread, 1)
        return coefficients

    def _error(self, name: str) -> float:
        """A moment's error: two standard errors, plus the discretisation and truncation errors."""
        noise, grid, truncation = (
            self.row.get(f"{name}_{part}") or 0.0 for part in ("stderr", "error", "truncation")
        )
        if f"{name}_truncation" not in self.row:
            truncation = earlier.truncation_of(self.result.steady, name, self.basis.degrees)
        return float(2 * noise + grid + truncation)

    def warnings(self, names: list[str] | None = None) -> list[Coded]:
        """Warns if the spread of these observables, or of all but the details, is not trusted."""
        names = names or [name for name in self.names if not is_detail(name, self.result.case)]
        unresolved = self.result.diagnostics["unresolved"]
        constant = len(self.basis.degrees) == 1 and not self.regression
        poor = [name for name in names if self.is_unconverged(name)]
        if constant and (poor or set(names) & set(unresolved)):
            return [
                coded(
                    "constant_expansion",
                    "The expansion is a constant, so only the density scatters. Raise order.",
                )
            ]
        if not poor:
            return []
        remedies = {
            "adaptive": "a higher solve_limit",
            "sampling": "more samples or a higher order",
        }
        remedy = remedies.get(self.result.diagnostics["method"], "a higher order")
        return [
            coded(
                "not_converged",
                f"The expansion of {', '.join(poor)} has not converged, so the devices' values are "
                f"unreliable. Run again with {remedy}.",
            )
        ]

    def is_unconverged(self, name: str) -> bool:
        diagnostics = self.result.diagnostics
        if name in KNOWN and KNOWN[name].moment in diagnostics.get("unconverged", ()):
            return True
        method = diagnostics["method"]
        return method != "adaptive" and matters(self.row, name, method == "sampling")

    def check_known(self, names: list[str]) -> None:
        for name in names:
            if name not in (*self.names, *self.laws):
                raise InputError(
                    f"This result has no value of {name}. Use one of {', '.join(self.names)}."
                )

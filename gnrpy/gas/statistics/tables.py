"""Builds a result's `moments` and `steady` tables from the moments at the nodes."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, coded
from gnrpy.gas.labels import label_of
from gnrpy.gas.model.observables import EMPTY_BAND, OBSERVABLES, Observable, over_time
from gnrpy.gas.model.regression import Regression
from gnrpy.gas.model.solution import Moments, Solution
from gnrpy.gas.statistics.frames import no_rows, one_row
from gnrpy.gas.statistics.population import PopulationStatistics, Spread
from gnrpy.gas.statistics.truncation import Truncation, truncation_of, truncation_warnings
from gnrpy.gas.statistics.uncertainty import Statistics
from gnrpy.uncertainty.chaos.design import has_joint
from gnrpy.uncertainty.series import Series

#: A mean or a variance is heavy-tailed if devices far out in the tails give this share of it.
HEAVY_MEAN, HEAVY_VARIANCE = 0.01, 0.05
#: A mean gets a warning if devices far out in the tails give this share of it.
MEANINGLESS = 0.2


class Tables:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.plan, self.case = solution, solution.plan, solution.plan.case
        self._densities = np.array([facts.density for facts in self.plan.facts])
        self._uncertain = bool(self.case.uncertain)
        self._widths = np.array([node["width"] for node in self.plan.nodes])
        #: Whether every observable, even the density, comes from the regression.
        self._all_regressed = self.plan.design.method == "adaptive" or has_joint(self.case)
        self._population: PopulationStatistics | None = None
        if solution.regression:
            self._population = PopulationStatistics(solution, solution.regression, False)
        self._truncations: dict[str, Truncation] = {}
        #: By observable: its truncation error, as a share of its spread.
        self._misfits: dict[str, float] = {}
        for name in OBSERVABLES if self._uncertain else ():
            self._find_truncation(name)

    @cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self.case, self.plan.design)

    def _is_regressed(self, observable: Observable) -> bool:
        regression = self.solution.regression
        return self._all_regressed or bool(regression and observable.moment in regression.steady)

    def _find_truncation(self, name: str) -> None:
        observable = OBSERVABLES[name]
        if (series := self._series(observable, self.solution.steady, 1)) is None:
            return
        cause = None
        if not self._all_regressed:
            error, cause = truncation_of(self.solution, self._statistics, observable, series)
        probed = cause and observable.moment in self.solution.probed
        if self._population and self._is_regressed(observable) and not probed:
            error, self._misfits[name] = self._population.truncation(observable)
        elif error and len(self.case.uncertain) > 1:
            spread = self._statistics.columns(name, observable, series)[0][2].item()
            self._misfits[name] = error / spread if spread else 0.0
        self._truncations[name] = Truncation(error, cause)

    def _spreads(
        self, observables: dict[str, Observable], moments: Moments, rows: int
    ) -> dict[str, Spread]:
        """The columns of each observable."""
        known = {name: self._series(one, moments, rows) for name, one in observables.items()}
        regressed = {n: o for n, o in observables.items() if known[n] and self._is_regressed(o)}
        spreads, population = {}, self._population
        if population and regressed:
            if moments is not self.solution.steady:
                population = PopulationStatistics(self.solution, population.regression, True)
            spreads = population.spreads(regressed, self._misfits)
        for name, series in known.items():
            if series and name not in spreads:
                spreads[name] = self._expanded(name, observables[name], series)
        return {name: spreads.get(name) or self._blank(name, rows) for name in observables}

    def _blank(self, name: str, rows: int) -> Spread:
        """Null columns for an undefined observable, laid out like those of the density."""
        schema = self._steady_density.table.schema
        names = [name + column.removeprefix("density") for column in schema]
        columns = map(pl.Series, names, [[None] * rows] * len(names), schema.values())
        return Spread(pl.DataFrame(columns), True, (0, 0))

    @cached_property
    def _steady_density(self) -> Spread:
        density = {"density": OBSERVABLES["density"]}
        return self._spreads(density, self.solution.steady, 1)["density"]

    def over_time(self) -> pl.DataFrame:
        time = self.solution.time
        if not self._uncertain:
            return self._plain_history()
        spreads = self._spreads(over_time(), self.solution.history, len(time))
        return pl.DataFrame(
            [pl.Series("time", time), *(c for s in spreads.values() for c in s.table)]
        )

    def _plain_history(self) -> pl.DataFrame:
        time, names = self.solution.time, over_time()
        if not len(time):
            return no_rows("time", *(name + end for name in names for end in ("", "_stderr")))
        columns = [pl.Series("time", time)]
        for name, observable in names.items():
            known = self._plain(observable, self.solution.history, len(time))
            for index, column in enumerate((name, f"{name}_stderr")):
                values = known[index] if known else [None] * len(time)
                columns.append(pl.Series(column, values, pl.Float64))
        return pl.DataFrame(columns)

    def _plain_row(self) -> pl.DataFrame:
        """The steady row of one device. It is made of plain floats, which are quicker."""
        solution, cells = self.solution, dict[str, float | None]()
        density, width = self.plan.centre_facts.density, self.plan.centre["width"]
        errors = {name: error.item() for name, error in solution.errors.items()}
        for name, one in OBSERVABLES.items():
            value = noise = error = reference = None
            if self._applies(one):
                factor = one.constant * density**one.density_power * width**one.width_power
                value, noise, _ = _scaled(one, solution.steady, factor)
                exact, _, slope = _scaled(one, solution.noise_free, factor)
                reference = exact if solution.reference else None
                if exact is not None and errors:
                    error = slope * errors[one.moment] if one.moment else 0.0
            columns = name, f"{name}_stderr", f"{name}_error", f"{name}_reference"
            cells.update(zip(columns, (value, noise, error, reference), strict=True))
        return one_row(
            cells | {"settled": bool(solution.settled), "settle_time": solution.settle_time}
        )

    def _plain(
        self, observable: Observable, moments: Moments, rows: int
    ) -> tuple[Array, Array] | None:
        """The values and standard errors of an observable, in a run without uncertain inputs."""
        if (series := self._series(observable, moments, rows)) is None:
            return None
        factor = self._factors(observable).item()
        return factor * series.values[:, 0] + 0.0, abs(factor) * series.variance[:, 0] ** 0.5

    def steady(self) -> tuple[pl.DataFrame, dict[str, list[str]], list[Coded]]:
        """The steady row, the diagnostics of its spreads, and the warnings."""
        if not self._uncertain:
            return self._plain_row(), {}, []
        solution, columns = self.solution, []
        spreads = self._spreads(OBSERVABLES, solution.steady, 1)
        for name, observable in OBSERVABLES.items():
            error, spread = self._error(observable), spreads[name]
            if spread.far_out[0] > HEAVY_MEAN:
                # The tail beyond the sampled devices adds at least as much again to the mean.
                error = (error or 0) + spread.far_out[0] * abs(spread.table[name].item())
            columns += [
                *spread.table,
                _cell(f"{name}_error", error),
                _cell(f"{name}_reference", self._reference(observable)),
            ]
            found = self._truncations.get(name)
            columns.append(_cell(f"{name}_truncation", found.error if found else None))
        columns += [
            pl.Series("settled", [solution.settled]),
            _cell("settle_time", solution.settle_time),
        ]
        table = pl.DataFrame(columns)
        notes = {
            "unresolved": [name for name, one in spreads.items() if not one.resolved],
            "without_mean": [n for n, one in spreads.items() if one.far_out[0] > HEAVY_MEAN],
            "heavy_tailed": [n for n, one in spreads.items() if one.far_out[1] > HEAVY_VARIANCE],
        }
        warnings = [
            coded(
                "heavy_tails",
                f"The mean and the spread of the {label_of(name).lower()} rest on a few devices in "
                "a million, and mean nothing. Quote its band, or cut the tails with "
                "truncated_normal.",
            )
            for name, one in spreads.items()
            if one.far_out[0] > MEANINGLESS and not OBSERVABLES[name].detail
        ]
        if self.plan.design.method != "adaptive":
            causes = {name: one.cause for name, one in self._truncations.items()}
            more, notes["unconverged"] = truncation_warnings(
                solution, table.row(0, named=True), causes
            )
            warnings += more
        return table, notes, warnings

    def breakdown(self) -> dict[str, float | None]:
        """The sheet resistance under each channel alone, at the mean inputs."""
        density = self.plan.centre_facts.density
        if density < EMPTY_BAND:
            return {}
        factor = OBSERVABLES["sheet_resistance"].constant / density
        mobilities = self.solution.breakdown
        return {name: mobility and factor / mobility for name, mobility in mobilities.items()}

    def _applies(self, observable: Observable) -> bool:
        empty = observable.density_power < 0 and self._densities.min() < EMPTY_BAND
        return not empty and observable.defined(self.case)

    def _series(self, observable: Observable, moments: Moments, rows: int) -> Series | None:
        """The moment behind an observable, or None where that is not defined or not known."""
        if not rows or not self._applies(observable):
            return None
        if observable.moment is None:
            return Series.exact(np.ones((rows, len(self._densities))))
        return observable.series(moments)

    def _expanded(self, name: str, observable: Observable, series: Series) -> Spread:
        misfit = self._misfits.get(name, 0.0)
        columns, resolved = self._statistics.columns(name, observable, series, misfit)
        return Spread(pl.DataFrame(columns), bool(resolved[-1]), (0, 0))

    def _factors(self, observable: Observable) -> Array:
        """The observable's exact factor at each node."""
        return observable.factor(self._densities, self._widths)

    def _error(self, observable: Observable) -> float | None:
        errors, steady = self.solution.errors, self.solution.reference or self.solution.steady
        if not errors or (series := self._series(observable, steady, 1)) is None:
            return None
        if observable.moment is None:
            return 0.0
        if observable.moment not in errors:
            return None
        sizes = np.abs(self._factors(observable)) * errors[observable.moment]
        if observable.moment_power != 1:
            sizes *= np.abs(
                observable.moment_power * series.values / steady[observable.moment].values
            )[0]
        return float(self.plan.design.weights @ sizes)

    def _reference(self, observable: Observable) -> float | None:
        reference = self.solution.reference
        if not reference or (series := self._series(observable, reference, 1)) is None:
            return None
        if self._is_regressed(observable):
            return self._reference_population.mean(observable)
        return self._statistics.mean(observable, series)

    @cached_property
    def _reference_population(self) -> PopulationStatistics:
        """The statistics of the same regression, fitted to the noise-free values."""
        solution = self.solution
        assert solution.regression
        terms, nodes = solution.regression.terms, self.plan.design.values
        regression = Regression.of(self.case, terms, nodes, solution.reference, {})
        return PopulationStatistics(replace(solution, steady=solution.reference), regression, False)


def _scaled(
    observable: Observable, moments: Moments, factor: float
) -> tuple[float | None, float | None, float]:
    """One device's observable and its noise if they are known, and its slope in its moment."""
    if observable.moment is None:
        return factor, 0.0, 0.0
    if (series := moments.get(observable.moment)) is None:
        return None, None, 0.0
    moment, power = series.values.item(), observable.moment_power
    slope = abs(factor * power * moment ** (power - 1))
    return factor * moment**power + 0.0, slope * math.hypot(*series.replicas.flat), slope


def _cell(name: str, value: float | None) -> pl.Series:
    return pl.Series(name, [value], pl.Float64)

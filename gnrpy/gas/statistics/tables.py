"""Builds a result's `moments` and `steady` tables from the moments at the nodes."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from gnrpy.errors import Coded, coded
from gnrpy.gas.labels import label_of
from gnrpy.gas.model.observables import (
    EMPTY_BAND,
    OBSERVABLES,
    Observable,
    is_detail,
    observables_of,
    over_time,
)
from gnrpy.gas.model.regression import Regression
from gnrpy.gas.model.solution import Moments, Solution
from gnrpy.gas.statistics.columns import Columns
from gnrpy.gas.statistics.frames import no_rows, one_row
from gnrpy.gas.statistics.population import Pause, PopulationStatistics, go_on
from gnrpy.gas.statistics.truncation import Truncation, truncation_of, truncation_warnings

#: A mean or a variance is heavy-tailed if devices far out in the tails give this share of it.
HEAVY_MEAN, HEAVY_VARIANCE = 0.01, 0.05
#: A mean gets a warning if devices far out in the tails give this share of it.
MEANINGLESS = 0.2


class Tables(Columns):
    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self._observables = observables_of(self.case)
        self._truncations: dict[str, Truncation] = {}
        for name in self._observables if self.case.uncertain else ():
            self._find_truncation(name)

    def _find_truncation(self, name: str) -> None:
        observable = self._observables[name]
        if (series := self.series(observable, self.solution.steady)) is None:
            return
        cause = None
        if not self.all_regressed:
            error, cause = truncation_of(self.solution, self.statistics, observable, series)
        probed = cause and observable.moment in self.solution.probed
        if self.is_regressed(observable) and not probed:
            error, self.misfits[name] = self.population.truncation(observable)
        elif error and len(self.case.uncertain) > 1:
            spread = self.statistics.columns(name, observable, series)[0][2].item()
            self.misfits[name] = error / spread if spread else 0.0
        self._truncations[name] = Truncation(error, cause)

    def over_time(self, pause: Pause = go_on) -> pl.DataFrame:
        time, names = self.solution.time, over_time(self.case)
        if not len(time) and not self.case.uncertain:
            return no_rows("time", *(name + end for name in names for end in ("", "_stderr")))
        parts = self.of_rows(names, pause).values()
        return pl.DataFrame([pl.Series("time", time), *(column for x in parts for column in x)])

    def _plain_row(self) -> pl.DataFrame:
        """The steady row of one device. It is made of plain floats, which are quicker."""
        solution, cells = self.solution, dict[str, float | None]()
        density, width = self.plan.centre_facts.density, self.plan.centre["width"]
        errors = {name: error.item() for name, error in solution.errors.items()}
        for name, one in self._observables.items():
            value = noise = error = reference = None
            if self.applies(one):
                factor = one.constant * density**one.density_power * width**one.width_power
                exact, noise, slope = _scaled(one, solution.steady, factor)
                value = exact
                if solution.reference:
                    reference, _, slope = _scaled(one, solution.reference, factor)
                    exact = reference
                if exact is not None and errors:
                    error = slope * errors[one.moment] if one.moment else 0.0
            columns = name, f"{name}_stderr", f"{name}_error", f"{name}_reference"
            cells.update(zip(columns, (value, noise, error, reference), strict=True))
        return one_row(
            cells | {"settled": bool(solution.settled), "settle_time": solution.settle_time}
        )

    def steady(self) -> tuple[pl.DataFrame, dict[str, list[str]], list[Coded]]:
        """The steady row, the diagnostics of its spreads, and the warnings."""
        if not self.case.uncertain:
            return self._plain_row(), {}, []
        solution, columns = self.solution, []
        spreads = self.spreads(self._observables, over_time=False)
        for name, observable in self._observables.items():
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
            if one.far_out[0] > MEANINGLESS and not is_detail(name, self.case)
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

    def _error(self, observable: Observable) -> float | None:
        errors, steady = self.solution.errors, self.solution.reference or self.solution.steady
        if not errors or (series := self.series(observable, steady)) is None:
            return None
        if observable.moment is None:
            return 0.0
        if observable.moment not in errors:
            return None
        sizes = np.abs(self.factors(observable)) * errors[observable.moment]
        if observable.moment_power != 1:
            sizes *= np.abs(
                observable.moment_power * series.values / steady[observable.moment].values
            )[0]
        return float(self.plan.design.weights @ sizes)

    def _reference(self, observable: Observable) -> float | None:
        reference = self.solution.reference
        if not reference or (series := self.series(observable, reference)) is None:
            return None
        if self.is_regressed(observable):
            return self._reference_population.mean(observable)
        return self.statistics.mean(observable, series)

    @cached_property
    def _reference_population(self) -> PopulationStatistics:
        """The statistics of the same regression, fitted to the noise-free values."""
        solution = self.solution
        assert solution.regression
        terms, nodes = solution.regression.terms, self.plan.design.values
        regression = Regression.of(self.case, terms, nodes, solution.reference, {})
        return PopulationStatistics(
            replace(solution, steady=solution.reference, regression=regression), False
        )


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
    return (
        factor * moment**power + 0.0,
        slope * math.hypot(*series.replicas.ravel().tolist()),
        slope,
    )


def _cell(name: str, value: float | None) -> pl.Series:
    return pl.Series(name, [value], pl.Float64)

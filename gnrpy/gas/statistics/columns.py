"""The columns of an observable: its value and noise, and with uncertain inputs its spread."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.gas.model.observables import EMPTY_BAND, OBSERVABLES, Observable
from gnrpy.gas.model.solution import Moments, Solution
from gnrpy.gas.statistics.population import Pause, PopulationStatistics, Spread, go_on
from gnrpy.gas.statistics.uncertainty import Statistics
from gnrpy.uncertainty.chaos.design import has_joint
from gnrpy.uncertainty.series import Series


class Columns:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.plan, self.case = solution, solution.plan, solution.plan.case
        self._densities = np.array([facts.density for facts in self.plan.facts])
        #: Whether every observable, even the density, comes from the regression.
        self.all_regressed = self.plan.design.method == "adaptive" or has_joint(self.case)
        #: By observable: its truncation error, as a share of its spread.
        self.misfits: dict[str, float] = {}

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics(self.case, self.plan.design)

    @cached_property
    def population(self) -> PopulationStatistics:
        """The statistics of the steady moments that come from the regression."""
        return PopulationStatistics(self.solution, over_time=False)

    def is_regressed(self, observable: Observable, over_time: bool = False) -> bool:
        regression = self.solution.regression
        fits = (regression.history if over_time else regression.steady) if regression else {}
        return self.all_regressed or observable.moment in fits

    def applies(self, observable: Observable) -> bool:
        empty = observable.density_power < 0 and self._densities.min() < EMPTY_BAND
        return not empty and observable.defined(self.case)

    def series(self, observable: Observable, moments: Moments, rows: int = 1) -> Series | None:
        """The moment behind an observable, or None where that is not defined or not known."""
        if not rows or not self.applies(observable):
            return None
        if observable.moment is None:
            return Series.exact(np.ones((rows, len(self._densities))))
        return observable.series(moments)

    def factors(self, observable: Observable) -> Array:
        """The observable's exact factor at each node."""
        widths = np.array([node["width"] for node in self.plan.nodes])
        return observable.factor(self._densities, widths)

    def of_rows(
        self, observables: Mapping[str, Observable], pause: Pause = go_on
    ) -> dict[str, pl.DataFrame]:
        """The columns of each observable, with the rows of the solution's history."""
        if not self.case.uncertain:
            return {name: self._plain(name, one) for name, one in observables.items()}
        return {name: one.table for name, one in self.spreads(observables, True, pause).items()}

    def spreads(
        self, observables: Mapping[str, Observable], over_time: bool, pause: Pause = go_on
    ) -> dict[str, Spread]:
        solution = self.solution
        moments, rows = (
            (solution.history, len(solution.time)) if over_time else (solution.steady, 1)
        )
        known = {name: self.series(one, moments, rows) for name, one in observables.items()}
        spreads = {}
        if regressed := {
            n: one
            for n, one in observables.items()
            if known[n] and self.is_regressed(one, over_time)
        }:
            population = PopulationStatistics(solution, True) if over_time else self.population
            spreads = population.spreads(regressed, self.misfits, pause)
        for name, series in known.items():
            pause()
            if series and name not in spreads:
                misfit = self.misfits.get(name, 0.0)
                columns, resolved = self.statistics.columns(name, observables[name], series, misfit)
                spreads[name] = Spread(pl.DataFrame(columns), bool(resolved[-1]), (0, 0))
        return {name: spreads.get(name) or self._blank(name, rows) for name in observables}

    def _plain(self, name: str, observable: Observable) -> pl.DataFrame:
        rows, names = len(self.solution.time), (name, f"{name}_stderr")
        if (series := self.series(observable, self.solution.history, rows)) is None:
            return pl.DataFrame(schema=dict.fromkeys(names, pl.Float64)).clear(rows)
        factor = self.factors(observable).item()
        values = factor * series.values[:, 0] + 0.0, abs(factor) * series.variance[:, 0] ** 0.5
        return pl.DataFrame([*map(pl.Series, names, values)])

    def _blank(self, name: str, rows: int) -> Spread:
        """Null columns for an undefined observable, laid out like those of the density."""
        schema = {name + n.removeprefix("density"): x for n, x in self._density_schema.items()}
        return Spread(pl.DataFrame(schema=schema).clear(rows), True, (0, 0))

    @cached_property
    def _density_schema(self) -> pl.Schema:
        return self.spreads({"density": OBSERVABLES["density"]}, False)["density"].table.schema

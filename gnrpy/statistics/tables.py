"""From the moments at the nodes to the columns of the observables."""

import numpy as np
import polars as pl

from gnrpy.chaos.polynomials import Array
from gnrpy.running.observables import EMPTY_BAND, OBSERVABLES, Observable, over_time
from gnrpy.running.series import Series
from gnrpy.running.solution import Moments, Solution
from gnrpy.statistics.truncation import truncation_doubts, truncation_of
from gnrpy.statistics.uncertainty import Statistics


class Tables:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.plan = solution, solution.plan
        case, design = self.plan.case, self.plan.design
        self._statistics = Statistics(case, design) if case.uncertain else None
        self._densities = np.array([facts.density for facts in self.plan.facts])

    def over_time(self) -> pl.DataFrame:
        time, history = self.solution.time, self.solution.history
        columns = [pl.Series("time", time)]
        for name, observable in over_time().items():
            columns += self._columns(name, observable, history, len(time))[0]
        return pl.DataFrame(columns)

    def steady(self) -> tuple[pl.DataFrame, list[str], list[str]]:
        """The row, the observables whose spread is lost in the noise, and doubts about spreads."""
        solution, columns, unresolved, causes = self.solution, [], [], {}
        for name, observable in OBSERVABLES.items():
            its_columns, resolved = self._columns(name, observable, solution.steady, 1)
            error, reference = self._error(observable), self._reference(observable)
            columns += [
                *its_columns,
                _cell(f"{name}_error", error),
                _cell(f"{name}_reference", reference),
            ]
            if self._statistics:
                error, causes[name] = self._truncation(self._statistics, observable)
                columns.append(_cell(f"{name}_truncation", error))
            unresolved += [] if resolved else [name]
        columns += [
            pl.Series("settled", [solution.settled]),
            _cell("settle_time", solution.settle_time),
        ]
        table = pl.DataFrame(columns)
        doubts = truncation_doubts(solution, table.row(0, named=True), causes) if causes else []
        return table, unresolved, doubts

    def _truncation(
        self, statistics: Statistics, observable: Observable
    ) -> tuple[float | None, str | None]:
        if (series := self._series(observable, self.solution.steady, 1)) is None:
            return None, None
        return truncation_of(self.solution, statistics, observable, series)

    def breakdown(self) -> dict[str, float | None]:
        """The sheet resistance under each channel alone, at the mean inputs."""
        density = self.plan.centre_facts.density
        if density < EMPTY_BAND:
            return {}
        factor = OBSERVABLES["sheet_resistance"].constant / density
        mobilities = self.solution.breakdown
        return {name: mobility and factor / mobility for name, mobility in mobilities.items()}

    def _series(self, observable: Observable, moments: Moments, rows: int) -> Series | None:
        """The moment behind an observable, or None where that is not defined or not known."""
        empty = observable.density_power < 0 and self._densities.min() < EMPTY_BAND
        if empty or not rows or not observable.defined(self.plan.case):
            return None
        if observable.moment is None:
            return Series.exact(np.ones((rows, len(self._densities))))
        return observable.series(moments)

    def _columns(
        self, name: str, observable: Observable, moments: Moments, rows: int
    ) -> tuple[list[pl.Series], bool]:
        """With them, whether the last spread stands out from the noise."""
        series = self._series(observable, moments, rows)
        if series is None:
            columns = self._columns(name, OBSERVABLES["density"], {}, 1)[0]
            return [pl.Series(c.name, [None] * rows, c.dtype) for c in columns], True
        if self._statistics:
            columns, resolved = self._statistics.columns(name, observable, series)
            return columns, resolved[-1]
        factor = self._factors(observable).item()
        value, error = (
            factor * series.values[:, 0] + 0.0,
            abs(factor) * series.variance[:, 0] ** 0.5,
        )
        return [pl.Series(name, value), pl.Series(f"{name}_stderr", error)], True

    def _factors(self, observable: Observable) -> Array:
        """By node."""
        return observable.factor(
            self._densities, np.array([node["width"] for node in self.plan.nodes])
        )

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
        if self._statistics:
            return self._statistics.mean(observable, series)
        return float(self._factors(observable).item() * series.values.item() + 0.0)


def _cell(name: str, value: float | None) -> pl.Series:
    return pl.Series(name, [value], pl.Float64)

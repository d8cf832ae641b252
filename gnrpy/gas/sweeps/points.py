"""The points of a sweep: their cases and labels, and the tables that hold all their results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import polars as pl

from gnrpy.core.figures.options import Quantities, read_quantities
from gnrpy.core.inputs.case import SETTINGS, Case
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.template import briefly, written
from gnrpy.core.inputs.vary import MOST_POINTS
from gnrpy.core.results.outcome import Spec
from gnrpy.errors import InputError, Problems, codes_of
from gnrpy.gas.labels import read_spec, units_of, why_unknown
from gnrpy.gas.model.observables import KNOWN
from gnrpy.gas.result import Result
from gnrpy.uncertainty.specs import Condition


@dataclass(frozen=True)
class Points:
    """The product of the varied values. The last setting changes fastest."""

    base: Case
    vary: dict[str, list[object]]

    @classmethod
    def around(cls, cases: Sequence[Case]) -> Self:
        """The smallest sweep that has these cases among its points."""
        vary = {name: list(dict.fromkeys(vars(case)[name] for case in cases)) for name in SETTINGS}
        for name, values in vary.items():
            if all(isinstance(value, int | float) for value in values):
                vary[name] = sorted(values)
        varied = {name: values for name, values in vary.items() if len(values) > 1}
        if math.prod(map(len, varied.values())) > MOST_POINTS:
            raise InputError("These results are not of one sweep. Open each file by itself.")
        return cls(cases[0], varied or {"field_x": vary["field_x"]})

    def conditions(self, spec: Spec) -> list[Condition]:
        """Reads a spec, and checks it against every point that has uncertain inputs."""
        cases = ([case for case in self.cases if case.uncertain] or self.cases) if spec else []
        return next(iter([read_spec(spec, case) for case in cases]), [])

    def quantities(self, quantities: Quantities) -> tuple[str, ...]:
        """Reads the names of observables, and refuses one that no point can have."""
        names = read_quantities(quantities, KNOWN)
        for name in names:
            if all(reasons := [why_unknown(name, case) for case in self.cases]):
                raise InputError(f"quantities: {reasons[0]}")
        return names

    def changes(self) -> list[dict[str, object]]:
        return [dict(zip(self.vary, point, strict=True)) for point in product(*self.vary.values())]

    def labels(self, exact: bool = False) -> list[str]:
        settings = [
            [f"{name}={text}" for text in (map(written, values) if exact else briefly(values))]
            for name, values in self.vary.items()
        ]
        return list(map(", ".join, product(*settings)))

    def units(self, columns: list[str]) -> dict[str, str]:
        varied = {
            name + end: SETTINGS[name].kind.unit for name in self.vary for end in ("", "_mean")
        }
        return units_of(columns) | {name: varied[name] for name in columns if name in varied}

    @cached_property
    def cases(self) -> list[Case]:
        cases, problems = [], Problems()
        for label, changes in zip(self.labels(), self.changes(), strict=True):
            with problems.collect(f"at {label}: "):
                cases.append(self.base.replace(**changes))
        problems.report("the sweep")
        return cases

    def table(self, results: Sequence[Result | None]) -> pl.DataFrame:
        """A row for each point: its varied settings, then its steady values if it has finished."""
        blank = pl.DataFrame({"settled": [None]}, schema={"settled": pl.Boolean})
        # The widest row goes first to set the order of the columns, and is then dropped.
        finished = (result.steady for result in results if result)
        rows = sorted(finished, key=lambda row: -row.width)[:1]
        rows += [result.steady if result else blank for result in results]
        steady = pl.concat(rows, how="diagonal").tail(len(results))
        varied = self.varied()
        if "density" in self.vary and "density" in steady:
            given = varied["density"].cast(pl.Float64, strict=False)
            varied = varied.with_columns(given.fill_null(steady["density"]))
        codes = pl.Series("warnings", [x and codes_of(x.warnings) for x in results], pl.String)
        return pl.DataFrame([*varied, *steady.drop(self.vary, strict=False), codes])

    def varied(self) -> pl.DataFrame:
        """The varied settings of each point. Distributions are text, beside their means."""
        changes, columns = self.changes(), []
        for name, values in self.vary.items():
            columns.append(_column(name, [point[name] for point in changes]))
            if any(isinstance(value, Distribution) for value in values):
                means = {value: _mean(value) for value in values}
                columns.append(
                    pl.Series(f"{name}_mean", [means[x[name]] for x in changes], pl.Float64)
                )
        return pl.DataFrame(columns)

    def stacked(self, tables: Sequence[pl.DataFrame | None]) -> pl.DataFrame:
        """Stacks the tables of all points, with each point's varied settings as first columns."""
        varied, whole = (
            self.varied(),
            {"field_x": "whole_field_x"} if "field_x" in self.vary else {},
        )
        parts = [
            varied[[point] * len(table)].hstack(
                table.rename(whole, strict=False).drop(self.vary, strict=False)
            )
            for point, table in enumerate(tables)
            if table is not None and len(table)
        ]
        return pl.concat(parts, how="diagonal")


def _mean(value: object) -> object:
    from gnrpy.uncertainty.chaos.families import family_of

    return family_of(value, 2).mean if isinstance(value, Distribution) else value


def _column(name: str, values: list[object]) -> pl.Series:
    if all(isinstance(value, float) for value in values):
        return pl.Series(name, values, pl.Float64)
    if all(isinstance(value, int) for value in values):
        return pl.Series(name, values, pl.UInt64 if name == "seed" else pl.Int64)
    return pl.Series(name, [written(value) for value in values], pl.String)

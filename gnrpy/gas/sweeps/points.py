"""The points of a sweep: their cases and labels, and the tables that hold all their results."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self, TypeVar

import polars as pl

from gnrpy.core.figures.options import Quantities, read_quantities
from gnrpy.core.inputs.case import SETTINGS, Case
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.template import briefly, written
from gnrpy.core.results.outcome import Spec
from gnrpy.errors import InputError, Problems, codes_of
from gnrpy.gas.labels import read_spec, units_of, why_unknown
from gnrpy.gas.model.observables import KNOWN
from gnrpy.gas.result import Result
from gnrpy.gas.sweeps.wording import Place, grouped, named, remedy, with_ranges, wording
from gnrpy.uncertainty.specs import Condition

Value = TypeVar("Value")
Made = TypeVar("Made")


@dataclass(frozen=True)
class Points:
    """The product of the axes, of which the last changes fastest.

    Each varied setting is an axis, but those that change `together` share one.
    """

    base: Case
    vary: dict[str, list[object]]
    #: The columns of a table of points. They come last in `vary`, with a value for each row.
    together: tuple[str, ...] = ()

    @classmethod
    def around(cls, cases: Sequence[Case]) -> Self:
        """The grid that has these cases among its points, or their table if they fill no grid."""
        columns = {name: [vars(case)[name] for case in cases] for name in SETTINGS}
        grid = {name: list(dict.fromkeys(values)) for name, values in columns.items()}
        names = [name for name, values in grid.items() if len(values) > 1] or ["field_x"]
        if math.prod(len(grid[name]) for name in names) >= 2 * len(cases):
            return cls(cases[0], {name: columns[name] for name in names}, tuple(names))
        for name, values in grid.items():
            if all(isinstance(value, int | float) for value in values):
                grid[name] = sorted(values)
        return cls(cases[0], {name: grid[name] for name in names})

    @cached_property
    def axes(self) -> list[tuple[str, ...]]:
        """The settings along each axis."""
        alone: list[tuple[str, ...]] = [(name,) for name in self.vary if name not in self.together]
        return [*alone, self.together] if self.together else alone

    @property
    def shape(self) -> list[int]:
        return [len(self.vary[axis[0]]) for axis in self.axes]

    @cached_property
    def places(self) -> list[Place]:
        return list(product(*map(range, self.shape)))

    def by_point(self, values: Mapping[str, Sequence[Value]]) -> list[dict[str, Value]]:
        """Spreads lists that are shaped like those of `vary` over the points."""
        return [
            {name: values[name][n] for axis, n in zip(self.axes, at, strict=True) for name in axis}
            for at in self.places
        ]

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        return {name: briefly(values) for name, values in self.vary.items()}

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

    @cached_property
    def labels(self) -> list[str]:
        return self.labelled(self.texts)

    def labelled(self, texts: Mapping[str, Sequence[str]]) -> list[str]:
        return [", ".join(map("=".join, point.items())) for point in self.by_point(texts)]

    def where(self, points: Sequence[int]) -> str:
        """Names some points, to follow "at"."""
        if len(points) == 1:
            return self.labels[points[0]]
        if len(points) == len(self.places):
            return f"all {len(points):,} points"
        axes = [{name: self.texts[name] for name in axis} for axis in self.axes]
        which = named({self.places[point] for point in points}, axes)
        return f"{len(points):,} of {len(self.places):,} points ({which})"

    def told_once(self, texts: Mapping[int, str]) -> Iterator[tuple[str, str]]:
        """For each remedy in the texts of some points: those points, and one text for them."""
        for points in grouped(texts, remedy):
            alike, *others = grouped({point: texts[point] for point in points}, wording)
            example = f", such as {self.labels[points[0]]}" if others else ""
            shown = [texts[point] for point in (points[:1] if others else alike)]
            yield self.where(points) + example, with_ranges(shown)

    def each(self, work: Callable[[Value], Made], items: Iterable[Value]) -> list[Made]:
        """Does some work for each point's item, and reports all input errors at once."""
        made, errors = [], {}
        for point, item in enumerate(items):
            try:
                made.append(work(item))
            except InputError as error:
                errors[point] = str(error)
        problems = (f"at {self.where(some)}: {errors[some[0]]}" for some in grouped(errors, str))
        Problems(problems).report("the sweep")
        return made

    def units(self, columns: list[str]) -> dict[str, str]:
        varied = {
            name + end: SETTINGS[name].kind.unit for name in self.vary for end in ("", "_mean")
        }
        return units_of(columns) | {name: varied[name] for name in columns if name in varied}

    @cached_property
    def cases(self) -> list[Case]:
        return self.each(lambda changes: self.base.replace(**changes), self.by_point(self.vary))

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
        changes, columns = self.by_point(self.vary), []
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

"""`Sweep`, the result of a case at every combination of some settings' values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Self, cast

import polars as pl

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.figures.options import (
    Log,
    Look,
    Quantities,
    checked_kind,
    read_labels,
    read_options,
)
from gnrpy.core.inputs.case import Case, to_json
from gnrpy.core.results.folder import SWEEP, Folder
from gnrpy.core.results.outcome import Outcome, Spec, Tables
from gnrpy.errors import Coded, InputError, coded, warn_of
from gnrpy.gas.model.observables import KNOWN
from gnrpy.gas.result import Result
from gnrpy.gas.sweeps.folder import Unopened, damage_warnings, opened, read_contents, writing
from gnrpy.gas.sweeps.points import Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Outcome):
    """The outcome of `sweep`, or of `load` on its folder."""

    _options = ("quantities", "details")

    _points: Points
    _results: list[Result | Unopened | None]
    #: Why points failed or are damaged, by their index in `results`.
    failures: dict[int, str] = field(default_factory=dict)
    #: `steady`, if it was read from a folder.
    _steady: pl.DataFrame | None = None
    #: Why some points are not in the folder that they were meant for.
    unsaved: list[Coded] = field(default_factory=list)

    @classmethod
    def _read_folder(cls, folder: Path) -> Self:
        if (found := read_contents(Folder(folder, SWEEP))) is None:
            raise InputError(f"{folder} has no result that can be read. Run the sweep again.")
        warn_of(damage_warnings(list(found.damage.values())))
        return cls(found.points, [*found.results], found.failures | found.damage, found.steady)

    @property
    def case(self) -> Case:
        """The settings that the points share."""
        return self._points.base

    @property
    def vary(self) -> dict[str, list[object]]:
        """The values of each varied setting. Those from `points` have one for each row."""
        return self._points.vary

    @cached_property
    def results(self) -> list[Result | None]:
        """The result of each point, in order. None where it failed or has not run."""
        self._results[:] = map(opened, self._results)
        return cast(list[Result | None], self._results)

    @cached_property
    def steady(self) -> pl.DataFrame:
        """A row for each point: its varied settings, its steady values and its warnings' codes."""
        return self._points.table(self.results) if self._steady is None else self._steady

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `steady`."""
        return self._points.units(self.steady.columns)

    @property
    def warnings(self) -> list[Coded]:
        """One warning of each kind, which names its points and gives the range of each number."""
        kinds = defaultdict[str, dict[int, str]](dict)
        for point, result in enumerate(self._results):
            for warning in result.warnings if result else []:
                kinds[warning.code].setdefault(point, warning)
        return [
            coded(code, " ".join(f"At {where}: {x}" for where, x in self._points.told_once(texts)))
            for code, texts in kinds.items()
        ] + self.unsaved[:1]

    def summary(
        self, spec: Spec = (), *, quantities: Quantities = None, details: bool = False
    ) -> str:
        """The table that the command prints, with the yield of each point if there is a `spec`.

        A long table is cut to some evenly chosen points, unless `details` is set.
        """
        return self._as_text(spec, quantities=quantities, details=details)

    def _parts(
        self, spec: Spec, width: int, quantities: Quantities = None, details: bool = False
    ) -> "Parts":
        from gnrpy.gas.sweeps.summary import sweep_summary

        conditions, names = self._points.conditions(spec), self._points.quantities(quantities)
        return sweep_summary(self, width, conditions, names, details)

    def _settings(self, details: bool) -> "Parts":
        from gnrpy.core.results.layout import settings_summary

        return settings_summary(self.case, self.vary, details=details)

    def plot(
        self,
        kind: str = "steady",
        *,
        against: str | None = None,
        labels: Sequence[str] | None = None,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
    ) -> "Figure":
        """Draws "steady" `quantities` `against` a varied setting, or the "moments" over time.

        `labels` has a text for each curve, or for each colour. `log` names the logarithmic axes, as
        in "x,y" or "none"; by default those that span decades. `size` is "page" or "column".
        """
        return self._overlay([self], read_labels(labels), kind, (quantities, log, size), against)

    @classmethod
    def _overlay(
        cls,
        results: Sequence[Self],
        labels: Sequence[str] | None,
        kind: str,
        look: Look,
        against: str | None = None,
    ) -> "Figure":
        from gnrpy.gas.sweeps.figure import sweep_figure

        kind = checked_kind("steady" if kind == "all" else kind, ["steady", "moments"])
        options = read_options(*look, [*KNOWN, *["field_x"] * (kind == "moments")])
        return sweep_figure(results, labels, kind, against, options)

    def _tables(self) -> tuple[Tables, list[str]]:
        tables: Tables = {"steady": self.steady.clone}
        for name in ("moments", "distribution", "occupancy", "spectrum", "phonons"):
            parts = [getattr(result, name, None) for result in self.results]
            if any(part is not None and len(part) for part in parts):
                tables[name] = partial(self._points.stacked, parts)
        return tables, self._points.varied().columns

    def _tables_for_people(self) -> Tables:
        warnings = (result.warnings if result else () for result in self._results)
        texts = [" ".join(f"{one.code}: {one}" for one in some) or None for some in warnings]
        return {
            "steady": partial(self.steady.with_columns, pl.Series("warnings", texts, pl.String))
        }

    def _units(self, table: str | None) -> dict[str, str]:
        of_points = (result._units(table) for result in filter(None, self.results))
        units = self.units | {name: unit for some in of_points for name, unit in some.items()}
        return (
            units
            | {"whole_field_x": units.get("field_x", "")}
            | self._points.units(list(self.vary))
        )

    def _as_json(self, spec: Spec) -> object:
        rows = [{key: to_json(x) for key, x in row.items()} for row in self.steady.to_dicts()]
        for row, result in zip(rows, self.results if spec else (), strict=False):
            if result and result.basis:
                row |= {key: x for key, x in result._as_json(spec).items() if key not in row}
        return rows

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Writes the folder that `sweep(..., folder=folder)` would have."""
        with writing(folder := as_path(folder, "folder"), self._points, force) as writer:
            stored = writer.claim(force)[0]
            for point, result in enumerate(self.results):
                if result:
                    writer.put(point, result)
            saved = [ours or there for ours, there in zip(self.results, stored, strict=True)]
            writer.write_table(saved, {n: x for n, x in self.failures.items() if not saved[n]})
        writer.folder.check_saved()
        return folder

    def __repr__(self) -> str:
        done = sum(result is not None for result in self._results)
        return f"<Sweep over {', '.join(self.vary)}: {done} of {len(self._results)} points>"

"""The result of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import polars as pl

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.figures.options import Log, Look, Quantities, checked_kind, read_options
from gnrpy.core.inputs.case import Case, to_json
from gnrpy.core.results.outcome import Outcome, Spec, Tables
from gnrpy.core.results.parquet import Stored
from gnrpy.errors import Coded, InputError, warn_of
from gnrpy.gas.file import result_fields, write_result
from gnrpy.gas.labels import read_spec, units_of
from gnrpy.gas.model.observables import KNOWN, over_time, spectral
from gnrpy.gas.statistics.frames import no_rows
from gnrpy.uncertainty.specs import Condition, flattened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts
    from gnrpy.gas.model.regression import Regression
    from gnrpy.gas.statistics.surrogate import Surrogate
    from gnrpy.uncertainty.chaos.basis import Basis
    from gnrpy.uncertainty.yields import Share

MOST_DRAWN = 10_000_000
TABLES = ("moments", "steady", "distribution", "occupancy", "spectrum", "phonons")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """The outcome of `simulate`, `resume` or `load`.

    `moments` has a row for each recorded time, `steady` one row of steady-state means, `occupancy`
    the steady f against the energy, `distribution` the snapshots of f(k), `spectrum` the response
    to a drive, and `phonons` the occupation of those that heat. `case`, `units`, `diagnostics` and
    `warnings` describe the run, and `particles` holds the final wave-vectors if they were kept.
    """

    case: Case
    moments: pl.DataFrame
    steady: pl.DataFrame
    distribution: pl.DataFrame
    #: The columns of `occupancy`. A sweep has many, and few are looked at.
    _occupancy: dict[str, Array]
    spectrum: pl.DataFrame
    phonons: pl.DataFrame
    diagnostics: dict[str, Any]
    warnings: list[Coded]
    #: The polynomials behind the `_gpc` columns, with uncertain inputs.
    basis: "Basis | None" = None
    #: Whether the run was stopped before its end.
    partial: bool = False
    version: str = _core.VERSION
    particles: Array | None = None
    #: The surrogate of the moments that the polynomial expansion does not fit well enough.
    regression: "Regression | None" = None

    @cached_property
    def occupancy(self) -> pl.DataFrame:
        """The steady f as a mean over directions, at each `energy` in eV. Empty without one."""
        return pl.DataFrame(self._occupancy) if self._occupancy else no_rows("energy", "occupancy")

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of its tables. A pulse's `spectrum` has `spectrum_units`."""
        # Building the occupancy's table would load more of NumPy into every command.
        tables = [
            getattr(self, table) for table in TABLES if table not in ("occupancy", "spectrum")
        ]
        names = [name for table in tables for name in table.columns]
        return self.spectrum_units | units_of([*names, "energy", "occupancy", *self._occupancy])

    @property
    def spectrum_units(self) -> dict[str, str]:
        """The unit of each column of `spectrum`. A transform's has a factor of ps."""
        if self.spectrum.is_empty():
            return {}
        own = {name: one.unit for name, one in spectral(self.case).items()}
        return units_of(self.spectrum.columns, own | {"frequency": "THz", "harmonic": "1"})

    def _units(self, table: str | None) -> dict[str, str]:
        return self.spectrum_units if table == "spectrum" else self.units

    @classmethod
    def _read(cls, stored: Stored) -> Self:
        return cls(**result_fields(stored))

    def _write(self, path: Path) -> None:
        write_result(self, path)

    @classmethod
    def _overlay(
        cls, results: Sequence[Self], labels: Sequence[str] | None, kind: str, look: Look
    ) -> "Figure":
        from gnrpy.gas.figures.runs import overlay_figure

        checked_kind("moments" if kind == "all" else kind, ["moments"])
        return overlay_figure(results, labels, read_options(*look, [*KNOWN, "field_x"]))

    def _settings(self, details: bool) -> "Parts":
        from gnrpy.core.results.layout import settings_summary

        return settings_summary(self.case, details=details)

    def _surrogate(self, purpose: str) -> "Surrogate":
        from gnrpy.gas.statistics.surrogate import Surrogate

        return Surrogate(self, purpose)

    def _share(self, spec: Spec) -> tuple[list[Condition], "Share", list[Coded]]:
        """The conditions, the share of devices that meet them, and the warnings about that."""
        from gnrpy.gas.statistics.yields import share_of, share_warnings

        conditions = read_spec(spec, self.case)
        share = share_of(self, conditions)
        return conditions, share, share_warnings(share, conditions, self)

    def _tables(self) -> tuple[Tables, list[str]]:
        tables = {name: getattr(self, name) for name in TABLES}
        return {name: table.clone for name, table in tables.items() if len(table)}, []

    def _as_json(self, spec: Spec) -> dict[str, object]:
        row = {key: to_json(value) for key, value in self.steady.row(0, named=True).items()}
        if not spec:
            return row
        conditions, share, _ = self._share(spec)
        return row | share.as_json(conditions)

    def _spec_warnings(self, spec: Spec) -> list[Coded]:
        return self._share(spec)[2]

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.gas.summary import run_summary

        return run_summary(self, spec, width)

    def plot(
        self,
        kind: str = "all",
        *,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
        spec: Spec = (),
    ) -> "Figure":
        """Draws "moments" over time, "snapshots" of f(k), "sobol" indices, or "all" of those.

        "spectrum" is the response to a drive, "phonons" their occupation, and "occupancy" the
        steady f against the energy. An armchair ribbon has "subbands", or "families" if its
        `dimer_lines` is uncertain. A "histogram" shows how the devices scatter, with the limits of
        any `spec`. `log` names the logarithmic axes, as in "x,y", and `size` is "page" or "column".
        """
        from gnrpy.gas.figures.runs import run_figure

        conditions = read_spec(spec, self.case) if spec else []
        options = read_options(
            quantities, log, size, [*KNOWN, *over_time(self.case), *self.case.uncertain]
        )
        return run_figure(self, kind, options, conditions)

    def at(self, /, **inputs: object) -> pl.DataFrame:
        """The moments over time at one value of each uncertain input, without a new run."""
        surrogate = self._surrogate("at()")
        if self.moments.is_empty():
            raise InputError(
                'at() gives a history, and solver = "steady" has none. Use steady_at().'
            )
        point, warnings = surrogate.read_points(inputs)
        if any(len(values) > 1 for values in point.values()):
            raise InputError("at() takes one value of each input. For lists, use steady_at().")
        warn_of(warnings)
        return surrogate.history(point)

    def steady_at(self, /, **inputs: object) -> pl.DataFrame:
        """The steady observables at a value or a list of each uncertain input, a row for each."""
        surrogate = self._surrogate("steady_at()")
        points, warnings = surrogate.read_points(inputs)
        warn_of(warnings + surrogate.warnings())
        return surrogate.table(points)

    def draw(self, count: int = 1000, seed: int | None = 1) -> pl.DataFrame:
        """The inputs and the steady observables of `count` random devices, without a new run."""
        surrogate = self._surrogate("draw()")
        inputs = surrogate.population.drawn(count, seed, MOST_DRAWN)
        warn_of(surrogate.warnings())
        return surrogate.table(inputs)

    def probability(self, *conditions: Spec) -> "Share":
        """The share of devices that meet all conditions, such as "current > 8 µA".

        It is a float. Its `low` and `high` give the range that the errors of the run allow.
        """
        spec, share, warnings = self._share(flattened(conditions))
        names = [condition.name for condition in spec]
        warn_of(self._surrogate("probability()").warnings(names) + warnings)
        return share

    def __repr__(self) -> str:
        steady, state = self.steady.row(0, named=True), "partial, " if self.partial else ""
        values = "no steady state"
        if steady["energy"] is not None:
            values = "steady energy {energy:.5g} eV and velocity_x {velocity_x:.4g} m/s"
            values = values.format_map(steady)
        return f"<Result of {self.case!r}: {state}{len(self.moments)} rows, {values}>"

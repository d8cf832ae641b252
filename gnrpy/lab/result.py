"""`Fit`, the result of a fit, and its file, whose table holds the posterior samples."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.atomic import write_bytes
from gnrpy.core.arrays import Array
from gnrpy.core.figures.options import Log, Look, Quantities, read_options
from gnrpy.core.inputs.case import (
    PHYSICAL,
    RIVALS,
    SETTINGS,
    Case,
    PriorCase,
    as_kind,
    read_setting,
    to_json,
)
from gnrpy.core.results.outcome import Outcome, Spec, Tables, as_stored, refuse_spec
from gnrpy.core.results.parquet import Stored, encode, reading
from gnrpy.device.earlier import device_as_run
from gnrpy.errors import Coded, InputError, coded, shown, warn_of
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.uncertainty.joint import Joint

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts

#: The name of an inferred relative noise among the parameters.
NOISE = "noise"
#: The name of the column of samples that holds the size of a transistor's smooth misfit.
MISFIT = "misfit"
_TYPES = {
    **dict.fromkeys(("row", "sweep", "device"), pl.Int64),
    **dict.fromkeys(("name", "unit", "observable", "file"), pl.String),
}
#: Of the numerics, these go with a fit into a run.
_OF_THE_MODEL = ("pauli", "quantiles")
_TABLES = ("parameters", "residuals", "quoted", "mobilities")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Outcome):
    """The outcome of `fit`, or of `load` on its file.

    `parameters` has a row for each fitted setting, `samples` equally weighted draws from the
    posterior, and `residuals` the data beside the model. A transistor also has `quoted` and
    `mobilities`.
    """

    _options = ("details",)

    #: The settings given in addition to the data table. Its distributions are the priors.
    case: Case
    parameters: pl.DataFrame
    samples: pl.DataFrame
    residuals: pl.DataFrame
    warnings: list[Coded]
    diagnostics: dict[str, Any]
    version: str = _core.VERSION
    #: Only for a transistor: the numbers that a lab would quote, and the mobilities by density.
    quoted: pl.DataFrame | None = None
    mobilities: pl.DataFrame | None = None

    @property
    def is_transistor(self) -> bool:
        return self.quoted is not None

    @property
    def has_failed(self) -> bool:
        """Whether this is a transistor's fit with nothing to quote."""
        return self.quoted is not None and self.quoted.is_empty()

    @property
    def conditions(self) -> list[str]:
        """The settings that the table gave."""
        return [name for name in self.residuals.columns if name in PHYSICAL]

    @property
    def _best(self) -> dict[str, Any]:
        return dict(self.parameters.select("name", "best").iter_rows())

    @property
    def _shared_conditions(self) -> dict[str, object]:
        """The conditions that have one value in all rows, with that value."""
        columns = self.residuals.select(self.conditions)
        return {x.name: read_setting(x.name, x[0]) for x in columns if x.n_unique() == 1}

    @property
    def _varied_conditions(self) -> list[str]:
        return [name for name in self.conditions if self.residuals[name].n_unique() > 1]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `samples`, and of the conditions in `residuals`."""
        fitted = dict(self.parameters.select("name", "unit").iter_rows())
        units = fitted | {name: PHYSICAL[name].unit for name in self.conditions}
        if self.mobilities is not None:
            units |= dict.fromkeys(self.mobilities.columns, "cm²/(V·s)")
            units |= {MISFIT: "1", "density": "1/cm²", "gate_voltage": "V", "drain_voltage": "V"}
            units |= {"magnetic_field": "T", "frequency": "THz", "time": "s"}
            units |= {"trap_shift": "V", "creep_shift": "V"}
            units |= {name: "V" for name in self.samples.columns if name.startswith("creep")}
        return units

    def predict(
        self,
        vary: Mapping[str, object] | None = None,
        *,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
        **settings: object,
    ) -> pl.DataFrame:
        """The steady observables at every combination in `vary`, with any `settings` changed.

        X_std and the quantiles exclude measurement noise. A transistor's fit predicts its curves
        at gate_voltage and drain_voltage, with the model's misfit included in their band. With a
        magnetic_field or a frequency, it predicts the linear response of the sheet.
        """
        from gnrpy.gas.solving import Execution

        if not isinstance(vary, Mapping | None):
            raise InputError(
                f'vary = {shown(vary)} is not a mapping. Give one like {{"width": [5, 7]}}.'
            )
        if self.is_transistor:
            from gnrpy.lab.device_fits.prediction import predict
        else:
            from gnrpy.lab.gas_fits.prediction import predict
        execution = Execution(threads, executor, progress)
        table, warnings = predict(self, dict(vary or {}), settings, execution)
        warn_of(warnings)
        return table

    @classmethod
    def _read(cls, stored: Stored) -> Self:
        path, samples, metadata = stored
        with reading(path):
            case = device_as_run(metadata)
            tables: dict[str, Any] = {n: _table(metadata[n]) for n in _TABLES if n in metadata}
            return cls(as_kind(PriorCase, case), samples=samples, **as_stored(stored) | tables)

    def _write(self, path: Path) -> None:
        metadata = self._metadata()
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                metadata[name] = {column.name: list(map(to_json, column)) for column in table}
        write_bytes(path, encode(self.samples, "fit", metadata))

    def _fixed(self) -> dict[str, object]:
        """The settings that it held fixed, at a non-default value or by a constant column."""
        fixed = {
            name: value
            for name, value in vars(self.case).items()
            if name not in self.case.uncertain and value not in (None, SETTINGS[name].default)
            if SETTINGS[name].group not in ("Numerics", "Uncertainty") or name in _OF_THE_MODEL
        }
        for name, value in self._shared_conditions.items():
            fixed.pop(RIVALS.get(name, ""), None)
            fixed[name] = value
        return fixed

    def _joint(self) -> Joint:
        columns = {name: meant(name, self.samples[name].to_numpy()) for name in self.case.uncertain}
        sources = dict.fromkeys(columns, "the fit's posterior")
        message = "The fit in joint has nothing to quote, so its samples describe no real device."
        warnings = [coded("failed_fit", f"{message} See its warnings.")] * self.has_failed
        return Joint(columns, sources, self._fixed(), self._varied_conditions, warnings)

    def _settings(self, details: bool) -> "Parts":
        from gnrpy.core.results.layout import settings_summary
        from gnrpy.device.settings import SET_BY_VOLTAGES

        if details or not self.is_transistor:
            unused = SET_BY_VOLTAGES if self.is_transistor else ()
            yield from settings_summary(self.case, self.conditions, unused, details)

    @classmethod
    def _overlay(
        cls, results: Sequence[Self], labels: Sequence[str] | None, kind: str, look: Look
    ) -> "Figure":
        from gnrpy.lab.device_fits.figures import AXES, overlaid_fits_figure

        if not all(fit.is_transistor for fit in results):
            return super()._overlay(results, labels, kind, look)
        names = list(map(str, labels or (f"fit {n + 1}" for n in range(len(results)))))
        return overlaid_fits_figure(results, names, kind, read_options(*look, AXES))

    def _tables(self) -> tuple[Tables, list[str]]:
        names = ("parameters", "samples", "residuals", "quoted", "mobilities")
        return {n: table.clone for n in names if (table := getattr(self, n)) is not None}, ["name"]

    def summary(self, spec: Spec = (), *, details: bool = False) -> str:
        """The text that the command prints. For a transistor, `details` adds all its tables."""
        return self._as_text(spec, details=details)

    def _parts(self, spec: Spec, width: int, details: bool = False) -> "Parts":
        from gnrpy.lab.summary import fit_summary

        refuse_spec(spec, self)
        return fit_summary(self, width, details)

    def plot(
        self,
        kind: str = "all",
        *,
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
    ) -> "Figure":
        """Draws the data with the fitted band, the residuals, and each posterior with its prior.

        `kind` picks one part: "posterior", "data" for a fit of the uniform gas, or "sweeps",
        "mobility" or "lengths" for a transistor.
        """
        from gnrpy.lab.device_fits.figures import AXES, transistor_fit_figure
        from gnrpy.lab.figures import fit_figure
        from gnrpy.lab.gas_fits.resistance import RESISTANCE

        draw = transistor_fit_figure if self.is_transistor else fit_figure
        known = AXES if self.is_transistor else (*OBSERVABLES, RESISTANCE)
        return draw(self, kind, read_options(quantities, log, size, known))

    def __repr__(self) -> str:
        rows = self.parameters.select("name", "mean", "std").iter_rows()
        return f"<Fit of {', '.join(f'{n} = {mean:.4g} ± {std:.2g}' for n, mean, std in rows)}>"


def _table(columns: dict[str, list[Any]]) -> pl.DataFrame:
    cells = {name: [float(x) if x == "inf" else x for x in columns[name]] for name in columns}
    return pl.DataFrame(cells, {name: _TYPES.get(name, pl.Float64) for name in columns})


def like_the_first(residuals: pl.DataFrame, *names: str) -> pl.DataFrame:
    """The rows that agree with the first in these columns, as far as the table has them."""
    return residuals.filter(pl.col(n) == residuals[n][0] for n in names if n in residuals)


def meant(name: str, values: Array) -> Array:
    """Rounds values to 0 where they are below the setting's least nonzero size."""
    return np.where(np.abs(values) < PHYSICAL[name].least, 0.0, values)

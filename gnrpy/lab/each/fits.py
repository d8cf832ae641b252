"""`Fits`, the result of fitting many sweeps one by one, and its summary."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl
from rich.table import Table

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.figures.options import Log, Quantities, read_options
from gnrpy.core.inputs.case import PHYSICAL, SETTINGS, Case
from gnrpy.core.results.folder import FITS, Folder
from gnrpy.core.results.labels import quantity_name
from gnrpy.core.results.layout import Parts, line, table
from gnrpy.core.results.outcome import Outcome, Spec, Tables, refuse_spec
from gnrpy.errors import Coded, InputError, coded, concerning, warn_of
from gnrpy.lab.device_fits.quoted import QUOTED
from gnrpy.lab.each.device_table import OF_A_SWEEP, UNITS, devices_of, units_in
from gnrpy.lab.each.store import Store, label_of
from gnrpy.lab.result import MISFIT, Fit, meant
from gnrpy.lab.summary import in_one_unit
from gnrpy.uncertainty.joint import Joint, failure_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Outcome):
    """The outcome of `fit_each`, or of `load` on its folder."""

    _options = ("details",)

    #: The measured file, the sweep's number and the fit of each row of `devices`.
    files: list[str]
    sweeps: list[int]
    fits: list[Fit]
    #: Why a file or a sweep has no fit.
    failures: dict[str, str]
    #: Why some fits are not in the folder that they were meant for.
    unsaved: list[Coded]
    #: What is wrong with the fits of its folder that are missing or damaged.
    _lost: list[str]

    @classmethod
    def _in(cls, store: Store) -> Self:
        lost = {entry.label: entry.problem for entry in store.entries.values() if not entry.fit}
        rows = [row for _, row in store.listed()]
        files, sweeps, fits = [x[0] for x in rows], [x[1] for x in rows], [x[2] for x in rows]
        unsaved = store.folder.unsaved[:1] if store.folder else []
        return cls(files, sweeps, fits, store.failures | lost, unsaved, list(lost.values()))

    @classmethod
    def _read_folder(cls, folder: Path) -> Self:
        fits = cls._in(Store(Folder(folder, FITS)))
        warn_of(coded("damaged", problem) for problem in fits._lost)
        return fits

    def _joint(self) -> Joint:
        """Each fit is one device, at its best point and with its fixed settings."""
        fits = [fit for fit in self.fits if not fit.has_failed]
        warnings = failure_warnings(len(self) - len(fits), len(self))
        warnings += [coded("damaged", f"joint leaves out a fit: {why}") for why in self._lost]
        rows = [fit._fixed() | fit._best for fit in fits]
        # A device without traps is the same with any `trap_time`, so it takes that of another.
        times = [{"trap_time": row["trap_time"]} for row in rows if "trap_time" in row]
        rows = [times[0] | row for row in rows] if times else rows
        columns, background = {}, {}
        left_open = [name for fit in fits for name in fit._varied_conditions]
        for name in dict.fromkeys(name for row in rows for name in row if name in SETTINGS):
            values = [row.get(name, SETTINGS[name].default) for row in rows]
            if len(set(values)) == 1:
                background[name] = values[0]
            elif name in PHYSICAL and None not in values:
                columns[name] = meant(name, np.array(values))
            else:
                left_open.append(name)
        sources = dict.fromkeys(columns, "the best point of each fit")
        return Joint(columns, sources, background, list(dict.fromkeys(left_open)), warnings)

    @cached_property
    def devices(self) -> pl.DataFrame:
        """A row for each sweep: its figures of merit and best-fit parameters, with intervals.

        It can be passed as `joint`.
        """
        return devices_of(list(zip(self.files, self.sweeps, self.fits, strict=True)))

    @property
    def warnings(self) -> list[Coded]:
        """The failures, and each kind of warning once, with the sweeps that have it."""
        kinds: dict[str, list[tuple[str, Coded]]] = {}
        for fit, file in dict(zip(self.fits, self.files, strict=True)).items():
            for warning in fit.warnings:
                where = label_of(Path(file).name, fit.diagnostics["sweeps"])
                kinds.setdefault(warning.code, []).append((where, warning))
        warnings = [
            coded("not_fitted", f"{name} was not fitted: {why}")
            for name, why in self.failures.items()
        ]
        for code, ((where, warning), *others) in kinds.items():
            more = f" (and {len(others)} more like it)" if others else ""
            warnings.append(coded(code, f"{where}{more}: {warning}"))
        return warnings + self.unsaved

    @property
    def _quoted(self) -> list[str]:
        """The columns that a paper would show, or else the fitted settings."""
        known = [x.name for x in self.devices if x.dtype == pl.Float64 and x.null_count() < len(x)]
        quoted = [name for name in (*QUOTED, "hysteresis") if name in known]
        quoted = [name for name in quoted if f"{name}_q10" in known or name in OF_A_SWEEP]
        return quoted or self._fitted or [MISFIT]

    @property
    def _fitted(self) -> list[str]:
        return [name for name in PHYSICAL if f"{name}_q10" in self.devices]

    def save(self, folder: PathLike) -> Path:
        """Writes a file for each fit, and the table of devices. Other fits there are kept."""
        target = Folder(as_path(folder, "folder"), FITS)
        target.prepare(force=True)
        store = Store(target)
        store.fail(self.failures)
        for fit, file in dict(zip(self.fits, self.files, strict=True)).items():
            store.add(file, fit, replace=True)
        store.write_table()
        target.check_saved()
        return target.path

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `devices` that has one."""
        return units_in(self.devices)

    def _tables(self) -> tuple[Tables, list[str]]:
        return {"devices": self.devices.clone}, ["file", "sweep"]

    def summary(self, spec: Spec = (), *, details: bool = False) -> str:
        """The text that the command prints. `details` adds the numbers of each sweep."""
        return self._as_text(spec, details=details)

    def _parts(self, spec: Spec, width: int, details: bool = False) -> Parts:
        """The median and the range of the main columns, over the sweeps."""
        refuse_spec(spec, self)
        count, failures, rows = len(self), len(self.failures), []
        lost = f", with {failures} failure{'s' * (failures > 1)}" if failures else ""
        yield line(f"{count} sweep{' was' if count == 1 else 's were'} fitted{lost}", "bold")
        if not count:
            return
        for name in dict.fromkeys([*self._quoted, *self._fitted, MISFIT]):
            values = self.devices[name].drop_nulls().to_numpy() * (100 if name == MISFIT else 1)
            statistics = np.quantile(values, [0.5, 0, 1]).tolist()
            unit = "%" if name == MISFIT else UNITS[name]
            cells, unit = in_one_unit(statistics, abs(statistics[0]) / 10, unit)
            rows.append([name, *cells, unit])
        yield table(["", "Median", "Least", "Most", "Unit"], rows, words=(0, 4))
        yield line("Quoted numbers are each fit's means, and settings are its best point.", "dim")
        yield line("The table devices has each sweep, with its intervals.", "dim")
        if count := sum(map(_counts_rows, self.fits)):
            yield line(f"{count} sweeps have no time, so their trap_time is in rows, taken as 1 s.")
        if details:
            yield from (self._each_sweep(name) for name in self._quoted if name != MISFIT)

    def _each_sweep(self, name: str) -> Table:
        """The table of one column, with its intervals."""
        columns = [name + end for end in ("", "_q10", "_q90") if name + end in self.devices]
        known, rows = self.devices.select("file", "sweep", *columns).drop_nulls(), []
        for file, sweep, *values in known.rows():
            (mean, *ends), unit = in_one_unit(values, abs(values[0]) / 10, UNITS[name])
            rows.append([file, str(sweep), mean, " to ".join(ends), unit])
        return table(["File", "Sweep", name, "10 to 90%", "Unit"], rows, words=(0, 4))

    def plot(
        self,
        *,
        against: str = "file",
        quantities: Quantities = None,
        log: Log = None,
        size: str = "page",
    ) -> "Figure":
        """Draws columns of `devices` with their intervals, by file or `against` another column."""
        from gnrpy.lab.each.figure import devices_figure

        if not self.fits:
            raise InputError("No sweep was fitted, so there is nothing to draw.")
        devices = self.devices
        for name in ("temperature", "length", "width"):
            if name not in devices and isinstance(value := getattr(self[0].case, name), float):
                devices = devices.with_columns(pl.lit(value).alias(name))
        known = [x.name for x in devices if x.dtype.is_numeric() and x.null_count() < len(x)]
        known = [name for name in known if not name.endswith(("_q10", "_q90"))]
        options = read_options(quantities, log, size, known=known)
        with concerning("against"):
            against = quantity_name(against, ["file", *known])
        return devices_figure(devices, options.quantities or self._quoted, against, options)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, row: int) -> Fit:
        return self.fits[row]

    def __repr__(self) -> str:
        return f"<Fits of {len(self.fits)} sweeps, with {len(self.failures)} failures>"


def _counts_rows(fit: Fit) -> bool:
    """Whether a fitted `trap_time` is in rows, as neither the file nor the user gave a time."""
    is_timed = "time" in fit.residuals or fit.case.step_time != Case().step_time
    return "trap_time" in fit.case.uncertain and not is_timed

"""`Fits`, the result of fitting many sweeps one by one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import polars as pl

from gnrpy.atomic import PathLike, as_path, make_folder
from gnrpy.core.figures.options import Log, Quantities, read_options
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.inputs.substrates import Pinned
from gnrpy.core.results.labels import quantity_name
from gnrpy.core.results.outcome import Outcome, Tables, refuse_spec
from gnrpy.errors import InputError, code_of, coded
from gnrpy.lab.device_fits.quoted import QUOTED
from gnrpy.lab.each.device_table import OF_A_SWEEP, UNITS, devices_of
from gnrpy.lab.each.folder import Entry, new_name, read_folder
from gnrpy.lab.each.store import Store, label_of
from gnrpy.lab.each.task import SweepFit
from gnrpy.lab.fit import Fit
from gnrpy.lab.report import MISFIT
from gnrpy.uncertainty.specs import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Outcome):
    """The outcome of `fit_each`, or of `load` on its folder."""

    _has_details = True

    #: The measured file and the fit of each row of `devices`.
    files: list[str]
    fits: list[Fit]
    #: Why a file or a sweep has no fit.
    failures: dict[str, str]
    #: The sweep number of each row. By default it is the first sweep of each fit.
    sweeps: list[int] = field(default_factory=list)
    #: Why some fits are not in the folder that they were meant for.
    unsaved: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sweeps.extend(fit.diagnostics["sweeps"][0] for fit in self.fits[len(self.sweeps) :])

    @classmethod
    def _from(cls, entries: list[Entry], failures: Mapping[str, str]) -> Self:
        fits = {entry: Fit._of(entry.report) for entry in entries if entry.report}
        rows = [(entry, sweep) for entry in fits for sweep in entry.sweeps]
        lost = {
            label_of(entry.file, entry.sweeps): entry.problem
            for entry in entries
            if not entry.report
        }
        files, sweeps = [entry.file for entry, _ in rows], [sweep for _, sweep in rows]
        return cls(files, [fits[entry] for entry, _ in rows], {**failures, **lost}, sweeps)

    @classmethod
    def _in(cls, store: Store, runs: list[SweepFit]) -> Self:
        store.finish(runs)
        return replace(cls._from(store.entries, store.failures), unsaved=store.unsaved[:1])

    @cached_property
    def devices(self) -> pl.DataFrame:
        """A row for each sweep: its figures of merit and best-fit parameters, with intervals.

        It can be passed as `joint`.
        """
        return devices_of(list(zip(self.files, self.sweeps, self.fits, strict=True)))

    @property
    def warnings(self) -> list[str]:
        """The failures, and each kind of warning once, with the sweeps that have it."""
        kinds: dict[str, list[tuple[str, str]]] = {}
        for entry in self._entries():
            for warning in entry.report.warnings if entry.report else ():
                where = label_of(Path(entry.file).name, entry.sweeps)
                kinds.setdefault(code_of(warning), []).append((where, warning))
        warnings = [
            coded("not_fitted", f"{name} was not fitted: {why}")
            for name, why in self.failures.items()
        ]
        for code, ((where, warning), *others) in kinds.items():
            more = f" (and {len(others)} more like it)" if others else ""
            warnings.append(coded(code, f"{where}{more}: {warning}"))
        on_hbn = [fit.case for fit in self.fits if fit.case.substrate == "hBN"]
        if len({isinstance(case.oxide_permittivity, Pinned) for case in on_hbn}) > 1:
            message = (
                "The fits of an earlier version took the permittivity of hBN as 5.09, and the new "
                "ones do not. So their mobilities differ by half. Fit all again with --force."
            )
            warnings.append(coded("mixed_versions", message))
        return warnings + self.unsaved

    def _entries(self) -> list[Entry]:
        """An entry for each distinct fit, each with a unique file name."""
        entries: dict[int, Entry] = {}
        for file, sweep, fit in zip(self.files, self.sweeps, self.fits, strict=True):
            if id(fit) not in entries:
                entries[id(fit)] = Entry(file, [], new_name(file, sweep, entries.values()), fit)
            entries[id(fit)].sweeps.append(sweep)
        return list(entries.values())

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
        make_folder(folder := as_path(folder, "folder"))
        store = Store(folder, *read_folder(folder, rebuild=True))
        store.failures |= self.failures
        for entry in self._entries():
            store.add(entry.file, entry.sweeps, entry.report)
            if store.unsaved:
                raise OSError(store.unsaved[0])
        return folder

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `devices` that has one."""
        return {name: UNITS[name] for name in self.devices.columns if name in UNITS}

    def _tables(self) -> tuple[Tables, list[str]]:
        return {"devices": self.devices.clone}, ["file", "sweep"]

    def summary(self, spec: Spec = (), *, details: bool = False) -> str:
        """The text that the command prints. `details` adds the numbers of each sweep."""
        from gnrpy.core.results.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH, details))

    def _parts(self, spec: Spec, width: int, details: bool = False) -> "Parts":
        from gnrpy.lab.each.summary import devices_summary, each_sweep

        refuse_spec(spec, self)
        names = list(dict.fromkeys([*self._quoted, *self._fitted, MISFIT]))
        yield from devices_summary(self.devices, names, len(self.failures), self.fits)
        if details:
            yield from each_sweep(self.devices, self._quoted)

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
        try:
            against = quantity_name(against, others=["file", *known])
        except InputError as error:
            raise InputError(f"against: {error}") from None
        return devices_figure(devices, options.quantities or self._quoted, against, options)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, row: int) -> Fit:
        return self.fits[row]

    def __repr__(self) -> str:
        return f"<Fits of {len(self.fits)} sweeps, with {len(self.failures)} failures>"

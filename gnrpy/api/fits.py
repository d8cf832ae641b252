"""`Fits`, the result of fitting many sweeps one by one, and its storage in a folder."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import polars as pl

from gnrpy.api.fitting import Fit
from gnrpy.api.outcome import Outcome, Tables, refuse_spec
from gnrpy.atomic import PathLike, as_path, is_there, make_folder
from gnrpy.errors import InputError, code_of, coded
from gnrpy.files.fit_folders import Entry, new_name, read_folder, write_devices
from gnrpy.files.fits import write_fit
from gnrpy.fitting.report import FitReport
from gnrpy.fitting.sweeps.device_table import OF_A_SWEEP, UNITS, devices_of
from gnrpy.fitting.sweeps.many import SweepFit
from gnrpy.fitting.sweeps.quoted import QUOTED
from gnrpy.inputs.case import PHYSICAL
from gnrpy.plots.options import Log, Quantities, read_options
from gnrpy.statistics.specs import Spec, quantity_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.summaries.layout import Parts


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

    @cached_property
    def devices(self) -> pl.DataFrame:
        """A row for each sweep: its figures of merit and best-fit parameters, with intervals.

        It can be passed as `joint`.
        """
        return devices_of(self.files, self.sweeps, self.fits)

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
        return quoted or self._fitted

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

    def _parts(self, spec: Spec, width: int, details: bool = False) -> "Parts":
        from gnrpy.summaries.transistor_fits import devices_summary, each_sweep

        refuse_spec(spec, self)
        names = list(dict.fromkeys([*self._quoted, *self._fitted]))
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
        from gnrpy.plots.many_fits import devices_figure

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


@dataclass
class Store:
    """Holds the finished fits, and writes them to the folder if there is one.

    A fit is replaced only by a newer fit of the same sweeps.
    """

    folder: Path | None
    entries: list[Entry]
    failures: dict[str, str]
    unsaved: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for entry in self.entries:
            entry.relocate()

    def forget_failures(self, paths: list[Path]) -> None:
        """Drops the failures of files that are tried again, or that are gone from their folders."""
        folders = {path.parent for path in paths}
        for label in list(self.failures):
            path = Path(label.split(", sweep")[0])
            if path in paths or (path.parent in folders and not is_there(path)):
                del self.failures[label]

    def stale_warnings(self, sweep_counts: Mapping[str, int]) -> list[str]:
        """Warns of stored fits of sweeps that their files no longer have."""
        return [
            coded(
                "stale_fit",
                f"{file} no longer has sweep {last}, and the table still has its fit. To drop "
                f"that, delete {self.folder}/{entry.name} and fit again.",
            )
            for entry in self.entries
            for file, count in sweep_counts.items()
            if entry.report and (last := max(entry.sweeps)) > count and entry.is_of(file, [last])
        ]

    def entries_of(self, run: SweepFit) -> list[Entry]:
        """The stored fits of any of the run's sweeps, even if the measured file has moved."""
        return [
            entry
            for entry in self.entries
            if entry.is_of(run.file, run.sweeps)
            or (Path(entry.file).name == Path(run.file).name and not is_there(Path(entry.file)))
        ]

    def has(self, run: SweepFit, force: bool) -> bool:
        """Whether this fit is already stored. A different fit of its sweeps needs `force`."""
        for entry in self.entries_of(run):
            if entry.report and run.is_done_in(entry.report):
                entry.file = run.file
                if force and entry.sweeps != run.sweeps:
                    self.add(run.file, run.sweeps, entry.report)
                return True
        for entry in [] if force else self.entries:
            if entry.is_of(run.file, run.sweeps) and (entry.report or entry.damage):
                raise InputError(
                    entry.damage
                    or f"{self.folder}/{entry.name} was fitted to other data, or with other "
                    "settings. Choose another folder, or use --force to fit it again."
                )
        return False

    def add(self, file: str, sweeps: list[int], report: FitReport | None) -> None:
        earlier = []
        for entry in [entry for entry in self.entries if entry.is_of(file, sweeps)]:
            # A loop's fit stays for those of its sweeps that are not fitted again.
            if others := [sweep for sweep in entry.sweeps if sweep not in sweeps]:
                entry.sweeps = others
            else:
                earlier.append(entry)
        name = earlier[0].name if earlier else new_name(file, sweeps[0], self.entries)
        index = self.entries.index(earlier[0]) if earlier else len(self.entries)
        self.entries = [entry for entry in self.entries if entry not in earlier]
        self.entries.insert(index, Entry(file, sweeps, name, report))
        self.failures.pop(label_of(file, sweeps), None)
        if self.folder and report:
            with self._writing():
                write_fit(report, self.folder / name)
                for entry in earlier[1:]:
                    (self.folder / entry.name).unlink(missing_ok=True)
            self._write_table()

    def outcome(self, runs: list[SweepFit]) -> Fits:
        """Earlier fits stay first, and those of the `runs` follow in their order."""
        order = {(run.file, n): (index, n) for index, run in enumerate(runs) for n in run.sweeps}
        self.entries.sort(key=lambda entry: order.get((entry.file, entry.sweeps[0]), (-1, 0)))
        self._write_table()
        return replace(Fits._from(self.entries, self.failures), unsaved=self.unsaved[:1])

    def _write_table(self) -> None:
        if self.folder and not self.unsaved:
            done = [entry for entry in self.entries if entry.report]
            with self._writing():
                write_devices(self.folder, Fits._from(done, {}).devices, done, self.failures)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Records a failed write and goes on, since the fits can still be saved elsewhere."""
        try:
            yield
        except OSError as error:
            message = f"Not all fits were saved in {self.folder} ({error}). Save them elsewhere."
            self.unsaved.append(coded("not_saved", message))


def label_of(file: str, sweeps: list[int]) -> str:
    return f"{file}, sweep{'s' if len(sweeps) > 1 else ''} {', '.join(map(str, sweeps))}"

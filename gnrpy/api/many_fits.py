"""Fitting every sweep of a chip."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from gnrpy.api.arguments import threads_for
from gnrpy.api.fitting import Fit, fit_case, settled_in
from gnrpy.api.measured import instructions_of, tables_of
from gnrpy.api.outcome import Outcome, Tables, refuse_spec
from gnrpy.api.solving import gas_model
from gnrpy.atomic import PathLike, as_path, is_there, make_folder, unreadable
from gnrpy.errors import ConvergenceError, InputError, Interrupted, Problems, shown, warn_of
from gnrpy.files.fit_folders import holds_fits, read_fit, read_listed, stored_names, write_devices
from gnrpy.files.fits import write_fit
from gnrpy.fitting.transistors.data import chosen_sweeps, data_sets
from gnrpy.fitting.transistors.many import SweepFit, devices_of
from gnrpy.fitting.transistors.problem import problem_of
from gnrpy.inputs.case import PHYSICAL, Case
from gnrpy.instruments.readings import SWEEPS
from gnrpy.instruments.sweeps import measurement_of
from gnrpy.plots.options import Log, Quantities, read_options
from gnrpy.running.executors import on_threads, spread
from gnrpy.running.progress import progress_bar
from gnrpy.running.signals import Stop
from gnrpy.statistics.specs import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.summaries.layout import Parts

#: In a folder, files with these endings are not taken for measurements.
_NO_SWEEPS = (
    *(".md", ".pdf", ".doc", ".docx", ".pptx", ".html", ".log", ".toml", ".json", ".ini"),
    *(".png", ".jpg", ".jpeg", ".svg", ".tif", ".tiff", ".bmp", ".py", ".ipynb", ".zip", ".db"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Outcome):
    """The outcome of `fit_each`, or of `load` on its folder."""

    #: By row of `devices`: the measured file, and the fit.
    files: list[str]
    fits: list[Fit]
    #: Why a file or a sweep has no fit.
    failures: dict[str, str]

    @cached_property
    def devices(self) -> pl.DataFrame:
        """A row for each sweep: its best parameters, and their intervals. It serves as `joint`."""
        return devices_of(self.files, self.fits)

    @property
    def warnings(self) -> list[str]:
        """The failures, and each kind of doubt once, with the sweeps that have it."""
        kinds: dict[str, list[tuple[str, str]]] = {}
        for file, fit in zip(self.files, self.fits, strict=True):
            where = f"{Path(file).name}, sweep {fit.diagnostics['sweeps'][0]}"
            for doubt in fit.warnings:
                kinds.setdefault(" ".join(doubt.split()[-4:]), []).append((where, doubt))
        doubts = [f"{name} was not fitted: {why}" for name, why in self.failures.items()]
        for (where, doubt), *others in kinds.values():
            more = f" (and {len(others)} more like it)" if others else ""
            doubts.append(f"{where}{more}: {doubt}")
        return doubts

    @property
    def _fitted(self) -> list[str]:
        return [name for name in self.devices.columns if name in PHYSICAL]

    def save(self, folder: PathLike) -> Path:
        """Writes a file for each fit, and the table of devices."""
        make_folder(folder := as_path(folder, "folder"))
        names = stored_names(self.files, self.devices["sweep"])
        for name, fit in zip(names, self.fits, strict=True):
            write_fit(fit, folder / name)
        write_devices(folder, self.devices, names, self.failures)
        return folder

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `devices` that has one."""
        ends = ("", "_q10", "_q90")
        return {name + end: PHYSICAL[name].unit for name in self._fitted for end in ends}

    def _tables(self) -> tuple[Tables, list[str]]:
        return {"devices": self.devices.clone}, ["file", "sweep"]

    def _parts(self, spec: Spec, width: int) -> "Parts":
        from gnrpy.summaries.transistor_fits import devices_summary

        refuse_spec(spec, self)
        return devices_summary(self.devices, self._fitted, len(self.failures))

    def plot(
        self, *, quantities: Quantities = None, log: Log = None, size: str = "page"
    ) -> "Figure":
        """Draws each fitted setting of each device, with its interval."""
        from gnrpy.plots.transistor_fits import devices_figure

        if not self.fits:
            raise InputError("No sweep was fitted, so there is nothing to draw.")
        options = read_options(quantities, log, size, self._fitted, known=())
        return devices_figure(self.devices, list(options.quantities) or self._fitted, options)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, row: int) -> Fit:
        return self.fits[row]

    def __repr__(self) -> str:
        return f"<Fits of {len(self.fits)} sweeps, with {len(self.failures)} failures>"


def fit_each(
    files: PathLike | Iterable[PathLike],
    case: Case | PathLike | None = None,
    *,
    folder: PathLike | None = None,
    columns: Mapping[str, object] | None = None,
    noise: object = None,
    sheet: str | int | None = None,
    sweep: object = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    reading: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    force: bool = False,
    **settings: object,
) -> Fits:
    """Fits the transistor to every sweep in a folder or a list of files, each as `fit` would.

    With a `folder`, each fit is saved as it finishes, and the same call again does only what is
    missing. A bad file is reported, and the rest go on.
    """
    chosen, given = fit_case(case, settings)
    count, paths = threads_for(threads, executor), _files_in(files)
    settled = settled_in(chosen, given)
    instructions = instructions_of(columns, sheet, gate_voltage, drain_voltage, reading, settled)
    stop, runs, failures = Stop(terminate=False), list[SweepFit](), dict[str, str]()
    for path in paths:
        try:
            measurement = measurement_of(tables_of(path, SWEEPS, instructions), instructions)
            sets = data_sets(measurement) if sweep is None else [chosen_sweeps(measurement, sweep)]
        except InputError as error:
            failures[str(path)] = str(error)
            continue
        for sweeps in sets:
            try:
                problem = problem_of(measurement, sweeps, chosen, given, noise)
            except InputError as error:
                failures[f"{path}, sweep {sweeps[0].number}"] = str(error)
            else:
                model = gas_model(problem.case, problem.case.tolerance, 1)
                runs.append(SweepFit(str(path), problem, model, count, stop))
    if not runs:
        Problems(dict.fromkeys(failures.values())).report()
    saved = None if folder is None else as_path(folder, "folder")
    names = dict(
        zip(runs, stored_names((r.file for r in runs), (r.sweep for r in runs)), strict=True)
    )
    if saved:
        _take_stored(saved, names, paths, force)

    def outcome() -> Fits:
        done = {run: Fit._of(run.report) for run in runs if run.report}
        fits = Fits([run.file for run in done], list(done.values()), dict(failures))
        if saved:
            write_devices(saved, fits.devices, [names[run] for run in done], failures)
        return fits

    missing = [run for run in runs if run.report is None]
    for run in missing if executor is None else ():
        run.threads = max(count // len(missing), 1)
    done = len(runs) - len(missing)
    with stop, progress_bar("Fitting", len(runs), show=progress, done=done) as advance:
        finished = (
            spread(missing, executor, stop, advance)
            if executor
            else on_threads(missing, count, stop, advance)
        )
        try:
            with closing(finished):
                for run, failure in finished:
                    if isinstance(failure, InputError | ConvergenceError):
                        failures[f"{run.file}, sweep {run.sweep}"] = str(failure)
                    elif failure:
                        raise failure
                    elif saved and run.report:
                        write_fit(run.report, saved / names[run])
                        outcome()
        except Interrupted as interruption:
            interruption.result = outcome()
            raise
    fits = outcome()
    warn_of(fits.warnings)
    return fits


def _files_in(given: object) -> list[Path]:
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, pl.DataFrame | Mapping):
        raise InputError(f"files = {shown(given)} is not a folder or a list of files. Give one.")
    paths = []
    for path in (as_path(item, "files") for item in given):
        try:
            inside = sorted(path.iterdir()) if path.is_dir() else None
        except OSError as error:
            raise unreadable(path, error) from None
        paths += [path] if inside is None else list(filter(_may_be_measured, inside))
    if not paths:
        raise InputError(
            f"There is no measured file in {shown(given)}. Give a folder that has some."
        )
    return list(dict.fromkeys(paths))


def _may_be_measured(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$")) or path.stem.upper() in ("README", "LICENSE")
    return not hidden and path.suffix.lower() not in _NO_SWEEPS and not path.is_dir()


def _take_stored(
    folder: Path, names: Mapping[SweepFit, str], measured: list[Path], force: bool
) -> None:
    """Gives each run the fit that the folder has of the same data and settings."""
    if any(path.parent.resolve() == folder.resolve() for path in measured):
        raise InputError(f"{folder} holds the measurements. Give the fits a folder of their own.")
    make_folder(folder)
    if holds_fits(folder) and not force:
        read_listed(folder)
    for run, name in names.items():
        if not is_there(folder / name):
            continue
        try:
            stored = read_fit(folder / name)
            if stored.diagnostics.get("digest") != run.digest:
                raise InputError(
                    f"{folder / name} was fitted to other data, or with other settings. Choose "
                    "another folder, or use --force to fit it again."
                )
        except InputError:
            if not force:
                raise
        else:
            run.report = stored

"""`fit_each`, which fits every sweep or loop in a set of measured files separately."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from pathlib import Path

import polars as pl

from gnrpy import errors
from gnrpy.atomic import PathLike, as_path, unreadable
from gnrpy.core.inputs.case import Case, differences
from gnrpy.core.results.folder import FITS, Folder, kept_warnings
from gnrpy.core.running.executors import on_threads, spread, threads_for
from gnrpy.core.running.progress import progress_bar
from gnrpy.core.running.signals import Stop
from gnrpy.errors import InputError, Problems, shown, warn_of
from gnrpy.gas.solving import gas_model
from gnrpy.lab.device_fits.experiment import Source
from gnrpy.lab.device_fits.problem import problem_of
from gnrpy.lab.device_fits.selection import chosen_sweeps, data_sets
from gnrpy.lab.each.fits import Fits
from gnrpy.lab.each.store import MeasuredFile, Store, label_of
from gnrpy.lab.each.task import SweepFit
from gnrpy.lab.entries import (
    HELD,
    Entry,
    check_present,
    listed_entries,
    lists_files,
    tabled_entries,
)
from gnrpy.lab.instruments.readings import SWEEPS
from gnrpy.lab.problems import Choices, fit_case, settings_for, warn_of_idle_in_a_fit
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions

#: These fail one fit, and the rest go on.
_OF_ONE_FIT = InputError, errors.ConvergenceError, errors.WorkerDied
#: In a folder, files with these endings are not taken for measurements.
_NO_SWEEPS = (
    *(".md", ".pdf", ".doc", ".docx", ".pptx", ".html", ".log", ".toml", ".json", ".ini"),
    *(".png", ".jpg", ".jpeg", ".svg", ".tif", ".tiff", ".bmp", ".py", ".ipynb", ".zip", ".db"),
)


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
    magnetic_field: object = None,
    reading: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    force: bool = False,
    **settings: object,
) -> Fits:
    """Fits the transistor to every loop or sweep of some files, each as `fit` would.

    The `files` are a folder, a list, or a table with a column `file` and columns of settings.

    With a `folder`, each fit is saved as it finishes, and the same call again does only what is
    missing. Fits of other files in that folder stay, and are part of the outcome. A bad file is
    reported, and the rest go on.
    """
    count, stop = threads_for(threads, executor), Stop(terminate=False)
    held = dict(zip(HELD, (gate_voltage, drain_voltage, magnetic_field), strict=True))
    settings |= {name: value for name, value in held.items() if value is not None}
    entries, settings = _entries_in(files, settings)
    choices = Choices(case, columns, sheet, reading, sweep, noise)
    instructions = choices.instructions(fit_case(case, settings, without=("density",))[0], settings)
    paths = [Path(str(entry.table)) for entry in entries]

    runs, failures = list[SweepFit](), dict[str, str]()
    sweep_counts: dict[MeasuredFile, int] = {}
    for entry, file in zip(entries, map(str, paths), strict=True):
        try:
            measurement = entry.read(instructions)
            picked = measurement.sweeps if sweep is None else chosen_sweeps(measurement, sweep)
        except InputError as error:
            failures[file] = str(error)
            continue
        measured = MeasuredFile.at(file)
        sweep_counts[measured] = len(measurement.sweeps)
        for sweeps in data_sets(picked):
            try:
                source = Source(measurement, sweeps, entry.conditions, entry.label)
                chosen, given = fit_case(case, settings_for(measurement, settings))
                problem = problem_of([source], chosen, given, noise)
                model = gas_model(problem.case, problem.case.tolerance, 1)
                runs.append(SweepFit(measured, chosen, problem, model, count, stop))
            except InputError as error:
                failures[label_of(file, [one.number for one in sweeps])] = str(error)
    if not runs:
        Problems(dict.fromkeys(failures.values())).report()
    warn_of_idle_in_a_fit(settings)
    store = Store(None if folder is None else _prepared(as_path(folder, "folder"), paths, force))
    store.forget_failures(paths)
    store.fail(failures)
    stored = {run: run.done_in(store, force) for run in runs}
    missing = [run for run in runs if not stored[run]]
    for run in missing if executor is None else ():
        run.threads = max(count // len(missing), 1)
    done = len(runs) - len(missing)
    with stop, progress_bar("Fitting", len(runs), show=progress, done=done) as advance:
        if executor:
            finished = spread(missing, executor, stop, advance)
        else:
            finished = on_threads(missing, count, stop, advance)
        try:
            with closing(finished):
                for run, failure in finished:
                    if isinstance(failure, _OF_ONE_FIT):
                        store.fail({label_of(run.file.name, run.sweeps): str(failure)})
                    elif failure:
                        raise failure
                    elif run.fit:
                        store.add(run.file.name, run.fit, replace=force)
                        if store.folder:
                            store.folder.now_and_then(store.write_table)
        except errors.Interrupted as interruption:
            interruption.result = _finished(store, runs)
            raise
        except Exception:
            _finished(store, runs)
            raise
    fits = _finished(store, runs)
    kept = [
        (entry.label, fit.version, fit.case, _changed_defaults(fit.case, run.chosen))
        for run in runs
        for entry in stored[run]
        if (fit := entry.fit)
    ]
    warn_of(store.stale_warnings(sweep_counts) + kept_warnings(kept) + fits.warnings)
    return fits


def _changed_defaults(stored: Case, chosen: Case) -> list[str]:
    """The settings that a stored fit has at a former default."""
    return [name for name in differences(chosen, stored) if name not in stored.given | chosen.given]


def _finished(store: Store, runs: list[SweepFit]) -> Fits:
    """Writes the table. Earlier fits stay first, and those of the `runs` follow in order."""
    for run in runs:
        store.put_last(sorted(store.of_file(run.file, run.sweeps), key=lambda entry: entry.sweeps))
    store.write_table()
    return Fits._in(store)


def _entries_in(
    files: object, settings: dict[str, object]
) -> tuple[list[Entry], dict[str, object]]:
    """Returns an entry for each measured file, and the settings that they all share."""
    if isinstance(files, pl.DataFrame | Mapping) or (
        isinstance(files, str | os.PathLike) and os.path.isfile(files)  # noqa: PTH113
    ):
        tables = []
        with suppress(InputError):  # a measured file is reported when it is read
            tables = tables_of(files, SWEEPS, Instructions(), "files")
        if tables and lists_files(tables):
            entries, settings, warnings = tabled_entries(tables, files, settings)
            check_present(entries)
            warn_of(warnings)
            return entries, settings
    paths, has_folder = _files_in(files)
    entries, shared = listed_entries(paths, settings)
    if has_folder and (listed := settings.keys() - shared.keys()):
        raise InputError(
            f"{min(listed)} is a list, and the files of a folder have no order. Name the files one "
            f"by one, or give a table with the columns file and {min(listed)}."
        )
    return entries, shared


def _files_in(given: object) -> tuple[list[Path], bool]:
    """Returns the measured files, and whether any were given by their folder."""
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, pl.DataFrame | Mapping):
        raise InputError(f"files = {shown(given)} is not a folder or a list of files. Give one.")
    paths, has_folder = [], False
    for path in (as_path(item, "files") for item in given):
        try:
            inside = sorted(path.iterdir()) if path.is_dir() else None
        except OSError as error:
            raise unreadable(path, error) from None
        paths += [path] if inside is None else list(filter(_may_be_measured, inside))
        has_folder |= inside is not None
    if not paths:
        raise InputError(
            f"There is no measured file in {shown(given)}. Give a folder that has some."
        )
    return list(dict.fromkeys(paths)), has_folder


def _may_be_measured(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$")) or path.stem.upper() in ("README", "LICENSE")
    return not hidden and path.suffix.lower() not in _NO_SWEEPS and not path.is_dir()


def _prepared(path: Path, measured: list[Path], force: bool) -> Folder:
    if path.resolve() in {folder.resolve() for folder in {file.parent for file in measured}}:
        raise InputError(f"{path} holds the measurements. Give the fits a folder of their own.")
    folder = Folder(path, FITS)
    folder.prepare(force)
    return folder

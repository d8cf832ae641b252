"""Fitting every sweep of a chip."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path

import polars as pl

from gnrpy.api.arguments import threads_for
from gnrpy.api.fits import Fits, Store, label_of
from gnrpy.api.fitting import fit_case, settled_in
from gnrpy.api.measured import instructions_of, tables_of
from gnrpy.api.solving import gas_model
from gnrpy.atomic import PathLike, as_path, make_folder, unreadable
from gnrpy.errors import (
    ConvergenceError,
    InputError,
    Interrupted,
    Problems,
    shown,
    warn_of,
)
from gnrpy.files.fit_folders import read_folder
from gnrpy.fitting.sweeps.data import chosen_sweeps, data_sets
from gnrpy.fitting.sweeps.many import SweepFit
from gnrpy.fitting.sweeps.problem import problem_of
from gnrpy.inputs.case import Case
from gnrpy.instruments.readings import SWEEPS
from gnrpy.instruments.sweeps import measurement_of
from gnrpy.running.executors import on_threads, spread
from gnrpy.running.progress import progress_bar
from gnrpy.running.signals import Stop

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
    reading: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    force: bool = False,
    **settings: object,
) -> Fits:
    """Fits the transistor to every sweep in a folder or a list of files, each as `fit` would.

    With a `folder`, each fit is saved as it finishes, and the same call again does only what is
    missing. Fits of other files in that folder stay, and are part of the outcome. A bad file is
    reported, and the rest go on.
    """
    chosen, given = fit_case(case, settings)
    count, paths = threads_for(threads, executor), _files_in(files)
    settled = settled_in(chosen, given)
    instructions = instructions_of(columns, sheet, gate_voltage, drain_voltage, reading, settled)
    stop, runs, failures = Stop(terminate=False), list[SweepFit](), dict[str, str]()
    for path in paths:
        try:
            measurement = measurement_of(tables_of(path, SWEEPS, instructions), instructions)
            sets = data_sets(
                measurement.sweeps if sweep is None else chosen_sweeps(measurement, sweep)
            )
        except InputError as error:
            failures[str(path)] = str(error)
            continue
        for sweeps in sets:
            try:
                problem = problem_of(measurement, sweeps, chosen, given, noise)
            except InputError as error:
                failures[label_of(str(path), [one.number for one in sweeps])] = str(error)
            else:
                model = gas_model(problem.case, problem.case.tolerance, 1)
                runs.append(SweepFit(str(path), problem, model, count, stop))
    if not runs:
        Problems(dict.fromkeys(failures.values())).report()
    store = Store(None, [], {})
    if folder is not None:
        store = _opened(as_path(folder, "folder"), paths, force)
    # What failed before in these files is tried again.
    given_files = set(map(str, paths))
    store.failures = {
        n: x for n, x in store.failures.items() if n.split(", sweep")[0] not in given_files
    } | failures
    missing = [run for run in runs if not store.has(run, force)]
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
                        store.failures[label_of(run.file, run.sweeps)] = str(failure)
                    elif failure:
                        raise failure
                    else:
                        store.add(run.file, run.sweeps, run.report)
        except Interrupted as interruption:
            interruption.result = store.outcome(runs)
            raise
    fits = store.outcome(runs)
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


def _opened(folder: Path, measured: list[Path], force: bool) -> Store:
    if any(path.parent.resolve() == folder.resolve() for path in measured):
        raise InputError(f"{folder} holds the measurements. Give the fits a folder of their own.")
    make_folder(folder)
    return Store(folder, *read_folder(folder, rebuild=force))

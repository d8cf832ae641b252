"""`fit_each`, which fits every sweep or loop in a set of measured files separately."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from gnrpy import _core, errors
from gnrpy.atomic import PathLike, as_path
from gnrpy.core.inputs.case import Case, differences
from gnrpy.core.results.folder import FITS, Folder, digest_of, kept_warnings
from gnrpy.core.running.executors import on_threads, spread, threads_for
from gnrpy.core.running.machine import on_one_thread
from gnrpy.core.running.progress import progress_bar
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task
from gnrpy.device.traps import has_traps
from gnrpy.errors import InputError, Problems, warn_of
from gnrpy.gas.model.forward import Model, Solver
from gnrpy.gas.solving import gas_model
from gnrpy.lab.device_fits.experiment import Source
from gnrpy.lab.device_fits.problem import SweepProblem, problem_of
from gnrpy.lab.device_fits.selection import chosen_sweeps, data_sets
from gnrpy.lab.each.fits import Fits
from gnrpy.lab.each.store import Entry, MeasuredFile, Store, label_of
from gnrpy.lab.earlier import stands_for
from gnrpy.lab.entries import HELD, entries_in
from gnrpy.lab.problems import Choices, fit_case, settings_for, warn_of_idle_in_a_fit
from gnrpy.lab.result import Fit
from gnrpy.lab.run import Findings, findings_of

#: These fail one fit, and the rest go on.
_OF_ONE_FIT = InputError, errors.ConvergenceError, errors.WorkerDied


@dataclass(eq=False)
class SweepFit:
    """The fit of one sweep or loop, as one task."""

    file: MeasuredFile
    #: The settings as the user chose them.
    chosen: Case
    problem: SweepProblem
    model: Model
    threads: int
    stop: Stop
    fit: Fit | None = None

    @property
    def sweeps(self) -> list[int]:
        return list(dict.fromkeys(curve.sweep.number for curve in self.problem.curves))

    @cached_property
    def digest(self) -> str:
        """A hash of all that the fit depends on."""
        data, parts = hashlib.sha256(), []
        for curve in self.problem.curves:
            parts.append([curve.observable, curve.origin.conditions, curve.known_noise])
            biases, arrays = curve.biases, [curve.measured, curve.fields]
            arrays += [] if biases.second_gate is None else [biases.second_gate]
            arrays += biases.history[:2] if biases.history and has_traps(self.problem.case) else []
            for values in (biases.gate, biases.drain, *arrays):
                data.update(values.astype("<f8").tobytes())
            if curve.known_noise:
                data.update(curve.errors.astype("<f4").tobytes())
        return digest_of(self.problem.case, parts, data.hexdigest())

    def done_in(self, store: Store, force: bool) -> list[Entry]:
        """The stored fits that make this one needless. Replacing any other needs `force`."""
        entries, serving = store.of_file(self.file, self.sweeps), []
        for entry in dict.fromkeys([*entries, *store.homeless(self.file)]):
            if entry.fit and self._is_served_by(entry.fit, force):
                entry.file = self.file.name
                serving.append(entry)
        if {number for entry in serving for number in entry.sweeps} >= set(self.sweeps):
            if force and len(entries) > 1 and serving[0].fit:
                store.add(self.file.name, serving[0].fit, replace=True)
            return serving
        for entry in [] if force else entries:
            if store.folder and entry.fit and entry not in serving:
                raise InputError(
                    f"{store.folder.member(entry.name)} was fitted to other data, or with other "
                    "settings. Choose another folder, or use --force to fit it again."
                )
        return []

    def _is_served_by(self, fit: Fit, force: bool) -> bool:
        if fit.version != _core.VERSION:
            return not force and stands_for(fit, self.problem, self.chosen)
        facts = fit.diagnostics
        return facts.get("digest") == self.digest and facts["sweeps"] == self.sweeps

    def rounds(self) -> Iterator[list[Task]]:
        work = partial(_fit_alone, self.problem, self.model, self.threads, self.stop)
        yield [Task(work, self._accept, 1)]

    def _accept(self, findings: Findings) -> None:
        name, path, sha256 = self.file
        findings.diagnostics.update(digest=self.digest, file=name, path=path, sha256=sha256)
        self.fit = findings.fit()

    def abandon(self) -> None:
        pass


def _fit_alone(problem: SweepProblem, model: Model, threads: int, stop: Stop) -> Findings:
    with on_one_thread():
        solver = Solver(model, threads, None, stop, lambda _: None)
        return findings_of(problem, solver, lambda _: None)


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
    entries, settings = entries_in(files, settings)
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


def _prepared(path: Path, measured: list[Path], force: bool) -> Folder:
    if path.resolve() in {folder.resolve() for folder in {file.parent for file in measured}}:
        raise InputError(f"{path} holds the measurements. Give the fits a folder of their own.")
    folder = Folder(path, FITS)
    folder.prepare(force)
    return folder

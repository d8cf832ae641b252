"""`sweep`, which runs a case at every combination of some settings' values, and its result."""

import time
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from gnrpy import _core
from gnrpy.atomic import PathLike, as_path
from gnrpy.core.figures.options import Log, Quantities, read_options, read_quantities
from gnrpy.core.inputs.case import OF_TRANSISTORS, Case, setting_name, to_json
from gnrpy.core.inputs.vary import read_vary
from gnrpy.core.results.outcome import Outcome, Tables
from gnrpy.core.running.executors import threads_for
from gnrpy.core.running.progress import progress_bar
from gnrpy.core.running.signals import Stop
from gnrpy.errors import InputError, Problems, shown, warn_of
from gnrpy.gas.arguments import gas_case_of
from gnrpy.gas.file import write_result
from gnrpy.gas.labels import why_unknown
from gnrpy.gas.model.run import Run
from gnrpy.gas.result import Result
from gnrpy.gas.solvers.choice import complete, run_of
from gnrpy.gas.statistics.report import report_of
from gnrpy.gas.sweeps.folder import Points, claim_folder, finished, write_table
from gnrpy.uncertainty.specs import Condition, Spec, read_spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.results.layout import Parts


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Outcome):
    """The outcome of `sweep`, or of `load` on its folder."""

    _has_details = True

    _points: Points
    #: The result of each point, in order. None where it failed or has not run.
    results: list[Result | None]
    #: Why points failed or were not saved, by their index in `results`.
    failures: dict[int, str] = field(default_factory=dict)

    @property
    def case(self) -> Case:
        """The settings that the points share."""
        return self._points.base

    @property
    def vary(self) -> dict[str, list[object]]:
        return self._points.vary

    @property
    def steady(self) -> pl.DataFrame:
        """A row for each point: its varied settings, then its steady values."""
        return self._points.table(self.results)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `steady`."""
        return self._points.units(self.steady.columns)

    @property
    def warnings(self) -> list[str]:
        """The warnings of the points, each once, with the points that it is about."""
        labels: dict[str, list[str]] = {}
        for label, result in zip(self._points.labels(), self.results, strict=True):
            for warning in result.warnings if result else []:
                labels.setdefault(warning, []).append(label)
        return [f"At {_some(where)}: {warning}" for warning, where in labels.items()]

    def summary(
        self, spec: Spec = (), *, quantities: Quantities = None, details: bool = False
    ) -> str:
        """The table that the command prints, with the yield of each point if there is a `spec`.

        A long table is cut to some evenly chosen points, unless `details` is set.
        """
        from gnrpy.core.results.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH, quantities, details))

    def _parts(
        self, spec: Spec, width: int, quantities: Quantities = None, details: bool = False
    ) -> "Parts":
        from gnrpy.gas.sweeps.summary import sweep_summary

        conditions, names = spec_of(spec, self._points), quantities_of(quantities, self._points)
        return sweep_summary(self._points, self.results, width, conditions, names, details)

    def plot(
        self, *, quantities: Quantities = None, log: Log = None, size: str = "page"
    ) -> "Figure":
        """Draws steady `quantities` against the first varied setting.

        `log` names the logarithmic axes, as in "x,y" or "none"; by default those that span decades.
        `size` is "page" or "column".
        """
        from gnrpy.gas.sweeps.figure import sweep_figure

        return sweep_figure(self._points, self.results, read_options(quantities, log, size))

    def _tables(self) -> tuple[Tables, list[str]]:
        texts = [" ".join(result.warnings) or None if result else None for result in self.results]
        warned = pl.Series("warnings", texts, pl.String)
        tables: Tables = {"steady": partial(self.steady.hstack, [warned])}
        for name in ("moments", "distribution"):
            parts = [getattr(result, name, None) for result in self.results]
            if any(part is not None and len(part) for part in parts):
                tables[name] = partial(self._points.stacked, parts)
        return tables, list(self.vary)

    def _units(self) -> dict[str, str]:
        of_points = (pair for result in filter(None, self.results) for pair in result.units.items())
        return dict(of_points) | self.units

    def _as_json(self, spec: Spec) -> object:
        rows = [{key: to_json(x) for key, x in row.items()} for row in self.steady.to_dicts()]
        for row, result in zip(rows, self.results, strict=True):
            if spec and result and result.basis:
                row |= {key: x for key, x in result._as_json(spec).items() if key not in row}
        return rows

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Writes the folder that `sweep(..., folder=folder)` would have."""
        folder = as_path(folder, "folder")
        for path, result in zip(
            claim_folder(folder, self._points, force), self.results, strict=True
        ):
            if result:
                write_result(result, path)
        write_table(folder, self._points, self.results, self.failures)
        return folder

    def __repr__(self) -> str:
        done = sum(result is not None for result in self.results)
        return f"<Sweep over {', '.join(self.vary)}: {done} of {len(self.results)} points>"


def sweep(
    case: Case | PathLike | None = None,
    vary: Mapping[str, object] | None = None,
    *,
    joint: object = None,
    folder: PathLike | None = None,
    force: bool = False,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: bool = False,
    **settings: object,
) -> Sweep:
    """Runs a case at every combination of the values in `vary`: lists, or text like "5:15:11".

    With a `folder`, each point is saved as it finishes, and points that are already there are not
    run again. Results of other settings, or from another version, are replaced only with `force`.
    A point that fails is reported in a warning and in `failures`, and the rest go on.
    """
    points = points_of(case, vary, settings, joint)
    threads = threads_for(threads, executor)
    runs = _validated_runs(points, threads, here=executor is None)

    outcome = Sweep(points, [None] * len(runs))
    store = _Store(outcome, None if folder is None else as_path(folder, "folder"), force)
    missing = {
        run: point for point, run in enumerate(runs) if not store.reuse(point, run.plan.case)
    }
    total = sum(run.work for run in runs)
    done = total - sum(run.work for run in missing)
    try:
        store.write_table()
        with (
            Stop(terminate=folder is not None) as stop,
            progress_bar(f"Sweep, {len(runs)} points", total, show=progress, done=done) as advance,
            closing(complete(list(missing), executor, threads, stop, advance)) as outcomes,
        ):
            for run, error in outcomes:
                store.add(missing[run], run, error, stop)
                run.forget()
            stop.check()
    finally:
        store.write_table()

    labels = points.labels()
    warn_of(outcome.warnings + _other_versions(outcome, labels) + _other_constants(outcome, labels))
    for reason in dict.fromkeys(outcome.failures.values()):
        where = [labels[point] for point, why in outcome.failures.items() if why == reason]
        warnings.warn(f"The point {_some(where)} failed: {reason}", stacklevel=2)
    return outcome


def points_of(
    case: Case | PathLike | None, vary: object, settings: dict[str, object], joint: object = None
) -> Points:
    if not isinstance(vary, Mapping):
        raise InputError(
            f'vary = {shown(vary)} is not a mapping. Give one like {{"width": [5, 7]}}.'
        )
    varied = read_vary(vary.items())
    if idle := [name for name in varied if name in OF_TRANSISTORS]:
        raise InputError(
            f"vary: {idle[0]} is for transistors, and a sweep is of the uniform gas. Run "
            "transistor for each value."
        )
    # The case is validated with the first swept values filled in, since the other settings may be
    # valid only together with them.
    first = {name: values[0] for name, values in varied.items()}
    if twice := [name for name in map(setting_name, settings) if name in varied]:
        raise InputError(f"{twice[0]} is both set and varied. Keep one of the two.")
    return Points(gas_case_of(case, settings | first, joint), varied)


def spec_of(spec: Spec, points: Points) -> list[Condition]:
    """Reads the conditions, and checks them against every point that has uncertain inputs."""
    cases = [case for case in points.cases if case.uncertain] or points.cases
    return [read_spec(spec, case) for case in cases][0] if spec else []  # noqa: RUF015


def quantities_of(quantities: Quantities, points: Points) -> tuple[str, ...]:
    """Reads the names of the observables, and refuses one that no point can have."""
    names = read_quantities(quantities)
    for name in names:
        reasons = [why_unknown(name, case) for case in points.cases]
        if all(reasons):
            raise InputError(f"quantities: {reasons[0]}")
    return names


def _other_versions(sweep: Sweep, labels: list[str]) -> list[str]:
    by_version: dict[str, list[str]] = {}
    for label, result in zip(labels, sweep.results, strict=True):
        if result and result.version != _core.VERSION:
            by_version.setdefault(result.version, []).append(label)
    return [
        f"The point {_some(where)} came from gnrpy {version} and stays as it was, without this "
        "version's checks. Use --force to run it again."
        for version, where in sorted(by_version.items())
    ]


def _other_constants(sweep: Sweep, labels: list[str]) -> list[str]:
    points = zip(labels, sweep.results, sweep._points.cases, strict=True)
    if earlier := [label for label, result, case in points if result and result.case != case]:
        return [
            f"The point {_some(earlier)} was run with earlier constants of its substrate, and "
            "stays as it was. Use --force to run it again."
        ]
    return []


def _some(labels: list[str]) -> str:
    return labels[0] if len(labels) == 1 else f"{labels[0]} and {len(labels) - 1} more"


def _validated_runs(points: Points, threads: int, here: bool) -> list[Run]:
    runs, problems = [], Problems()
    for label, case in zip(points.labels(), points.cases, strict=True):
        with problems.collect(f"at {label}: "):
            runs.append(run_of(case, threads, here=here))
    problems.report("the sweep")
    return runs


class _Store:
    """Puts the outcome of each point in a sweep, and in its folder if it has one."""

    def __init__(self, sweep: Sweep, folder: Path | None, force: bool) -> None:
        self.sweep, self.folder, self.force = sweep, folder, force
        self.paths = claim_folder(folder, sweep._points, force) if folder else []
        self._next_table = 0.0

    def reuse(self, point: int, case: Case) -> bool:
        report = finished(self.paths[point], case) if self.folder else None
        if self.force and report and (report.version != _core.VERSION or report.case != case):
            report = None
        self.sweep.results[point] = Result._of(report) if report else None
        return report is not None

    def add(self, point: int, run: Run, error: BaseException | None, stop: Stop) -> None:
        if error is None:
            try:
                solution = run.solution(stop)
                if solution is None or stop.signal is not None:
                    return
                result = self.sweep.results[point] = Result._of(report_of(solution))
                if self.folder:
                    write_result(result, self.paths[point])
            except Exception as failure:
                error = failure
        if error is not None:
            self.sweep.failures[point] = f"{type(error).__name__}: {error}"
        if time.perf_counter() > self._next_table:
            self.write_table()

    def write_table(self) -> None:
        if self.folder is None:
            return
        started = time.perf_counter()
        try:
            write_table(self.folder, self.sweep._points, self.sweep.results, self.sweep.failures)
        except OSError as error:
            warnings.warn(
                f"Could not write the table in {self.folder}: {error.strerror}.", stacklevel=1
            )
        # Space the rewrites out, so that they take about a twentieth of the run time at most.
        self._next_table = started + 20 * (time.perf_counter() - started)

"""`sweep`, which runs a case at every combination of some settings' values."""

import math
import os
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.inputs.case import OF_TRANSISTORS, Case, setting_name
from gnrpy.core.inputs.casefile import read_entries
from gnrpy.core.inputs.vary import MOST_POINTS, read_vary
from gnrpy.core.running.executors import threads_for
from gnrpy.core.running.progress import progress_bar
from gnrpy.core.running.signals import Stop
from gnrpy.errors import InputError, Problems, notify, shown, warn_of
from gnrpy.gas.arguments import case_of, gas_case, given_names, idle_in_the_gas, warn_of_idle
from gnrpy.gas.result import Result
from gnrpy.gas.solvers.choice import Run, complete, run_of
from gnrpy.gas.statistics.assembly import result_of
from gnrpy.gas.sweeps.folder import Writer, writing
from gnrpy.gas.sweeps.points import Points
from gnrpy.gas.sweeps.result import Sweep

#: The arguments that a case file may hold for a sweep.
_ARGUMENTS = ("vary", "points")


def sweep(
    case: Case | PathLike | None = None,
    vary: Mapping[str, object] | None = None,
    *,
    points: object = None,
    joint: object = None,
    folder: PathLike | None = None,
    force: bool = False,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: bool = False,
    **settings: object,
) -> Sweep:
    """Runs a case at every combination of the values in `vary`: lists, or text like "5:15:11".

    `points` is a table of settings that change together, with a row for each point: a file, a
    DataFrame or a dictionary. With `vary` too, each row runs at each combination.

    With a `folder`, each point is saved as it finishes, and points that are already there are not
    run again. Results of other settings, or from another version, are replaced only with `force`.
    A point that fails is reported in a warning and in `failures`, and the rest go on.
    """
    chosen = points_of(case, vary, points, settings, joint)
    return run_sweep(
        chosen, folder=folder, force=force, executor=executor, threads=threads, progress=progress
    )


def run_sweep(
    points: Points,
    *,
    folder: PathLike | None,
    force: bool,
    executor: Executor | None,
    threads: int | None,
    progress: bool,
) -> Sweep:
    threads = threads_for(threads, executor)
    runs = points.each(partial(run_of, threads=threads, here=executor is None), points.cases)
    if folder is None:
        return _complete(points, runs, None, force, (executor, threads, progress))
    with writing(as_path(folder, "folder"), points, force) as writer:
        return _complete(points, runs, writer, force, (executor, threads, progress))


def _complete(
    points: Points,
    runs: list[Run],
    writer: Writer | None,
    force: bool,
    execution: tuple[Executor | None, int, bool],
) -> Sweep:
    """Runs the points that the `writer` does not have yet."""
    (executor, threads, progress), failures = execution, dict[int, str]()
    results, of_the_kept = writer.claim(force) if writer else ([None] * len(runs), [])
    missing = {run: point for point, run in enumerate(runs) if results[point] is None}
    total = sum(run.work for run in runs)
    done = total - sum(run.work for run in missing)

    def write_table() -> None:
        if writer:
            writer.write_table(results, failures)

    try:
        write_table()
        with (
            Stop(terminate=writer is not None) as stop,
            progress_bar(f"Sweep, {len(runs)} points", total, show=progress, done=done) as advance,
            closing(complete(list(missing), executor, threads, stop, advance)) as outcomes,
        ):
            for run, error in outcomes:
                found = error or _result_of(run, stop)
                run.forget()
                if isinstance(found, BaseException):
                    failures[missing[run]] = f"{type(found).__name__}: {found}"
                elif found:
                    results[missing[run]] = found
                    if writer:
                        writer.put(missing[run], found)
                        writer.folder.now_and_then(write_table)
            stop.check()
    finally:
        write_table()

    outcome = Sweep(points, [*results], failures, unsaved=writer.folder.unsaved if writer else [])
    warn_of(outcome.warnings + of_the_kept)
    for where, reason in points.told_once(dict(sorted(failures.items()))):
        notify("failed_point", f"The run at {where} failed: {reason}")
    return outcome


def _result_of(run: Run, stop: Stop) -> Result | Exception | None:
    try:
        solution = run.solution(stop)
        return result_of(solution, stop) if solution and stop.signal is None else None
    except Exception as failure:
        return failure


def points_of(
    case: Case | PathLike | None,
    vary: object,
    table: object,
    settings: dict[str, object],
    joint: object = None,
) -> Points:
    """The arguments `vary` and `points`, which is the `table`, override those of a case file."""
    in_file = _arguments_in(as_path(case, "case")) if isinstance(case, str | os.PathLike) else {}
    vary = in_file.get("vary") if vary is None else vary
    table = in_file.get("points") if table is None else table
    if vary is None and table is None:
        raise InputError(
            'Nothing is varied. Give vary={"width": [5, 7]} or --vary width=5,7, or a table of '
            "points."
        )
    if not isinstance(vary, Mapping | None):
        raise InputError(
            f'vary = {shown(vary)} is not a mapping. Give one like {{"width": [5, 7]}}, or give a '
            "table as points."
        )
    grid = read_vary((vary or {}).items()) if vary or table is None else {}
    rows = {}
    if table is not None:
        from gnrpy.core.inputs.point_table import read_points

        rows = read_points(table)
    if twice := [name for name in rows if name in grid]:
        raise InputError(f"{twice[0]} is both in vary and in points. Keep one of the two.")
    varied = grid | rows
    if idle := [name for name in varied if name in OF_TRANSISTORS]:
        raise InputError(
            f"{'points' if idle[0] in rows else 'vary'}: {idle[0]} is for transistors, and a sweep "
            "is of the uniform gas. Run transistor for each value."
        )
    if twice := [name for name in map(setting_name, settings) if name in varied]:
        raise InputError(f"{twice[0]} is both set and varied. Keep one of the two.")
    # The case is validated with the first swept values filled in, since the other settings may be
    # valid only together with them.
    first = {name: values[0] for name, values in varied.items()}
    base = gas_case(case_of(case, settings | first, joint, _ARGUMENTS))
    points = Points(base, varied, tuple(rows))
    if math.prod(points.shape) > MOST_POINTS:
        raise InputError(f"The sweep has over {MOST_POINTS:,} points. Use fewer values or rows.")
    warn_of_idle({*given_names(settings), *varied}, list(map(idle_in_the_gas, points.cases)))
    return points


def _arguments_in(path: Path) -> dict[str, object]:
    """What a case file gives of `vary` and `points`. A table's file is relative to it."""
    found: dict[str, object] = {}
    with warnings.catch_warnings(action="ignore"):  # the case tells what is wrong with its file
        entries = read_entries(path, Problems())
    for location, key, value in entries:
        if key in found:
            raise InputError(f"{path}: {location}{key} is given twice. Put all of it in one entry.")
        if key in _ARGUMENTS:
            found[key] = value
    if isinstance(file := found.get("points"), str):
        found["points"] = path.parent / as_path(file, "points")
    return found

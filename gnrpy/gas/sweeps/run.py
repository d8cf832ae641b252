"""`sweep`, which runs a case at every combination of some settings' values."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.inputs.case import OF_TRANSISTORS, Case, setting_name
from gnrpy.core.inputs.vary import read_vary
from gnrpy.core.results.folder import some_of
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
    results, warnings = writer.claim(force) if writer else ([None] * len(runs), [])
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
    warn_of(outcome.warnings + warnings)
    labels = points.labels() if failures else []
    for reason in dict.fromkeys(failures.values()):
        where = [labels[point] for point, why in failures.items() if why == reason]
        notify("failed_point", f"The point {some_of(where)} failed: {reason}")
    return outcome


def _result_of(run: Run, stop: Stop) -> Result | Exception | None:
    try:
        solution = run.solution(stop)
        return result_of(solution, stop) if solution and stop.signal is None else None
    except Exception as failure:
        return failure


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
    points = Points(gas_case(case_of(case, settings | first, joint)), varied)
    warn_of_idle({*given_names(settings), *varied}, list(map(idle_in_the_gas, points.cases)))
    return points


def _validated_runs(points: Points, threads: int, here: bool) -> list[Run]:
    runs, problems = [], Problems()
    for label, case in zip(points.labels(), points.cases, strict=True):
        with problems.collect(f"at {label}: "):
            runs.append(run_of(case, threads, here=here))
    problems.report("the sweep")
    return runs

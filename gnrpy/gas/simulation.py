"""Starting and resuming a run."""

from concurrent.futures import Executor
from contextlib import suppress

from gnrpy.atomic import PathLike, as_path, check_writable
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.executors import finish, threads_for
from gnrpy.core.running.progress import progress_bar
from gnrpy.core.running.signals import Stop
from gnrpy.errors import InputError, Interrupted, shown, warn_of
from gnrpy.gas.arguments import gas_case_of
from gnrpy.gas.result import Result
from gnrpy.gas.solvers.choice import Run, complete, run_of
from gnrpy.gas.statistics.assembly import result_of
from gnrpy.uncertainty.chaos.design import is_adaptive


def simulate(
    case: Case | PathLike | None = None,
    *,
    joint: object = None,
    threads: int | None = None,
    progress: bool = False,
    keep_particles: bool = False,
    checkpoint: PathLike | None = None,
    force: bool = False,
    executor: Executor | None = None,
    **settings: object,
) -> Result:
    """Runs a case, or a case file, with any `settings` changed.

    `joint` gives correlated inputs: a table with a row for each device, or a fit's posterior.
    `threads` is by default every core, or one for each task of an `executor`. A `checkpoint` is
    written at intervals, on SIGINT or SIGTERM and at the end, for `resume`. It replaces that of
    a finished run, and any other file only with `force`.
    """
    path = None if checkpoint is None else as_path(checkpoint, "checkpoint")
    chosen, executor = gas_case_of(case, settings, joint), None if keep_particles else executor
    threads = threads_for(threads, executor)
    run = run_of(chosen, threads, here=executor is None, keep=keep_particles, path=path)
    if path is not None:
        from gnrpy.gas.solvers.particles.checkpoint import check_replaceable

        check_writable(path, replace=True)
        if not force and path.exists() and path.stat().st_size:
            check_replaceable(path)
    return _complete(run, executor, threads, progress, saving=path is not None)


def resume(
    checkpoint: PathLike,
    *,
    duration: float | str | None = None,
    threads: int | None = None,
    progress: bool = False,
    keep_particles: bool = False,
    executor: Executor | None = None,
    **settings: object,
) -> Result:
    """Continues from a checkpoint, and keeps updating it. The result equals an unbroken run's.

    A longer `duration` extends the run. No other setting can change.
    """
    from gnrpy.gas.solvers.particles.checkpoint import read_checkpoint

    if settings:
        raise InputError(
            f"resume cannot change {', '.join(settings)}: a checkpoint carries its own case. "
            "Change only duration, or start a new run."
        )
    path = as_path(checkpoint, "checkpoint")
    start = read_checkpoint(path)
    case = start.case if duration is None else start.case.replace(duration=duration)
    if case.duration < start.case.duration:
        raise InputError(
            f"duration = {shown(duration)} is shorter than the checkpoint's "
            f"{start.case.duration:g} ps. Give a longer one, or leave it out."
        )
    executor = None if keep_particles else executor
    threads = threads_for(threads, executor)
    run = run_of(case, threads, here=executor is None, keep=keep_particles, path=path, start=start)
    del start
    return _complete(run, executor, threads, progress, saving=True)


def _complete(
    run: Run, executor: Executor | None, threads: int, progress: bool, saving: bool
) -> Result:
    warn_of(run.warnings)
    points, method = len(run.plan.nodes), run.plan.design.method
    title = "Simulating" if points == 1 else f"{method.title()}, {points} points"
    if is_adaptive(run.plan.case):
        title = "Adapting"
    with Stop(terminate=saving) as stop:
        with (
            suppress(Interrupted),
            progress_bar(title, run.work, show=progress, done=run.work_done) as advance,
        ):
            finish(complete([run], executor, threads, stop, advance))
        solution = run.solution(stop)
        result = result_of(solution, stop) if solution else None
    if stop.signal is not None:
        raise Interrupted(stop.signal, result)

    assert result is not None
    warn_of(warning for warning in result.warnings if warning not in run.warnings)
    return result

"""Starting and resuming a run."""

import os
import warnings
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path

from gnrpy import _core
from gnrpy.api.result import Result
from gnrpy.atomic import PathLike, as_path, check_writable
from gnrpy.errors import AccuracyWarning, InputError, Interrupted, shown
from gnrpy.inputs.case import Case
from gnrpy.running.checkpoint import is_checkpoint, read_checkpoint
from gnrpy.running.executors import check_executor, spread
from gnrpy.running.machine import simd_level, thread_count
from gnrpy.running.plan import batch_size, plan_of
from gnrpy.running.progress import Advance, progress_bar
from gnrpy.running.run import Run
from gnrpy.running.signals import Stop
from gnrpy.statistics.doubts import doubts_before
from gnrpy.statistics.report import partial_report, report_of


def simulate(
    case: Case | PathLike | None = None,
    *,
    threads: int | None = None,
    progress: bool = False,
    keep_particles: bool = False,
    checkpoint: PathLike | None = None,
    force: bool = False,
    executor: Executor | None = None,
    **settings: object,
) -> Result:
    """Runs a case, or a case file, with any `settings` changed.

    `threads` is by default every core, or one for each task of an `executor`. A `checkpoint` is
    written at intervals, on SIGINT or SIGTERM and at the end, for `resume`. It replaces that of
    a finished run, and any other file only with `force`.
    """
    plan = plan_of(case_of(case, settings))
    path = None if checkpoint is None else as_path(checkpoint, "checkpoint")
    if path is not None:
        check_writable(path, replace=True)
        if not force and path.exists() and path.stat().st_size:
            _check_replaceable(path)
    return _complete(Run(plan, path), threads, progress, keep_particles, executor)


def _check_replaceable(path: Path) -> None:
    remedy = "Choose another name, or replace it with force=True."
    if not is_checkpoint(path):
        raise InputError(f"checkpoint = {path} is another kind of file. {remedy}")
    earlier = read_checkpoint(path)
    plan = plan_of(earlier.case)
    steps = [saved.record.step for saved in earlier.saved.values()]
    if steps and steps != [_core.window_start(plan.numerics, plan.steps)] * len(plan.nodes):
        raise InputError(
            f"checkpoint = {path} holds an unfinished run, which resume continues. {remedy}"
        )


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
    """Continues a checkpoint to the result of an unbroken run, and keeps the checkpoint current.

    A longer `duration` extends the run. No other setting can change.
    """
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
    run = Run(plan_of(case), path, start)
    del start
    return _complete(run, threads, progress, keep_particles, executor)


def case_of(case: Case | PathLike | None, settings: dict[str, object]) -> Case:
    if case is None:
        return Case(**settings)
    if isinstance(case, Case):
        return case.replace(**settings)
    if isinstance(case, str | os.PathLike):
        return Case.from_file(case, **settings)
    raise InputError(
        f"case = {shown(case)} is not a Case or the path of a case file. "
        "Give settings as keywords, as in simulate(**settings)."
    )


def threads_for(threads: int | None, executor: Executor | None) -> int:
    """Also checks the executor and the vector level, which every run needs."""
    check_executor(executor)
    simd_level()
    return 1 if threads is None and executor is not None else thread_count(threads)


def _complete(
    run: Run, threads: int | None, progress: bool, keep: bool, executor: Executor | None
) -> Result:
    plan, method = run.plan, run.plan.design.method
    if keep and method in ("collocation", "sampling"):
        raise InputError(
            f"keep_particles = True does not go with method = {method}, whose runs have particles "
            'of their own. Use method = "galerkin", or leave keep_particles out.'
        )
    executor = None if keep else executor
    threads = threads_for(threads, executor)
    batch = batch_size(
        plan, threads, saving=run.path is not None, keeping=keep, here=executor is None
    )
    early = doubts_before(plan) + run.notes
    for doubt in early:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)

    title = "Simulating" if len(plan.nodes) == 1 else f"{method.title()}, {len(plan.nodes)} points"
    with Stop(terminate=run.path is not None) as stop:
        if not run.saved:
            run.save([], [], now=True)
        try:
            with progress_bar(title, run.work, show=progress, done=run.work_done) as advance:
                if executor is None:
                    run.here(batch, threads, stop, advance, keep)
                else:
                    _on_executor(run, executor, threads, stop, advance)
        except Interrupted as interruption:
            report = partial_report(run, threads)
            raise Interrupted(interruption.signal, Result._of(report) if report else None) from None
        result = Result._of(report_of(run, threads))
    if stop.signal is not None:
        raise Interrupted(stop.signal, result)

    for doubt in result.warnings[len(early) :]:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return result


def _on_executor(run: Run, executor: Executor, threads: int, stop: Stop, advance: Advance) -> None:
    try:
        with closing(spread([run], executor, threads, stop, advance)) as outcomes:
            if error := next(outcomes)[1]:
                raise error
    except BaseException:
        run.save([], [], now=True)
        raise

"""Chooses the solver for a case, and executes runs in this process or on an executor."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from gnrpy.core.inputs.case import Case
from gnrpy.core.running.executors import Finished, on_threads, spread
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Divisible
from gnrpy.errors import Coded, InputError
from gnrpy.gas.model.plan import Plan, plan_of
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.solvers.noise_free.run import NoiseFreeRun
from gnrpy.uncertainty.chaos.design import is_adaptive, is_sampled

if TYPE_CHECKING:
    from gnrpy.gas.solvers.particles.checkpoint import Checkpoint


class Run(Divisible, Protocol):
    @property
    def plan(self) -> Plan: ...

    @property
    def warnings(self) -> list[Coded]:
        """The warnings known before the work starts. The solution's warnings include them."""

    @property
    def work(self) -> float:
        """The total cost, in equivalent particle steps."""

    @property
    def work_done(self) -> float:
        """The work already done in the checkpoint that this run resumes."""

    def here(self, stop: Stop, advance: Advance) -> None:
        """Does the work of `rounds` in this process."""

    def forget(self) -> None:
        """Frees what has been recorded."""

    def solution(self, stop: Stop) -> Solution | None:
        """The result so far, if there is any, whether the run finished or was stopped."""


def run_of(
    case: Case,
    threads: int,
    *,
    here: bool,
    keep: bool = False,
    path: Path | None = None,
    start: "Checkpoint | None" = None,
) -> Run:
    """A run that has passed every check that can be made before the work starts."""
    if case.thermal_resistance and case.solver != "steady":
        raise InputError(
            f'thermal_resistance = {case.thermal_resistance} needs solver = "steady". A lattice '
            f'takes nanoseconds to warm, and solver = "{case.solver}" follows only picoseconds.'
        )
    if case.solver != "particles":
        for option, given in (("keep_particles", keep), ("checkpoint", path)):
            if given:
                raise InputError(
                    f'{option} = {given} is for particles, and solver = "{case.solver}" has none. '
                    f'Leave {option} out, or use solver = "particles".'
                )
        if not is_adaptive(case):
            return NoiseFreeRun(plan_of(case), threads)
        from gnrpy.gas.solvers.noise_free.adaptive_run import AdaptiveRun

        return AdaptiveRun(plan_of(case), threads)
    # Loading these would take longer than a steady solve.
    from gnrpy.gas.solvers.check import CheckedRun
    from gnrpy.gas.solvers.particles.memory import Footprint
    from gnrpy.gas.solvers.particles.run import ParticleRun

    if is_sampled(case):
        # Drawing the samples loads SciPy, which is slow, so a hopeless request is refused first.
        Footprint(case, case.samples).batch_size(threads=1, together=False)
    plan = start.plan_for(case) if start else plan_of(case)
    run = ParticleRun(plan, threads, here=here, keep=keep, path=path, start=start)
    return CheckedRun(run) if case.check == "on" else run


def complete(
    runs: Sequence[Run], executor: Executor | None, threads: int, stop: Stop, advance: Advance
) -> Finished[Run]:
    """Yields each run when it is done, or with its error."""
    if executor is not None:
        yield from spread(runs, executor, stop, advance)
        return
    # Noise-free runs go side by side. A particle run, or a lone one, uses all threads by itself.
    together = {run: None for run in runs if len(runs) > 1 and run.plan.case.solver != "particles"}
    yield from on_threads(together, threads, stop, advance)
    for run in [run for run in runs if run not in together]:
        stop.check()
        try:
            run.here(stop, advance)
        except Exception as error:
            yield run, error
        else:
            yield run, None

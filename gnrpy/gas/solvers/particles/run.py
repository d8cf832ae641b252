"""Drives a particle run: steps its nodes in batches, tracks progress and writes checkpoints."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.running.machine import simd_level
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task
from gnrpy.errors import Coded, InputError, coded, notify
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Solution, stopped_warning
from gnrpy.gas.solvers.particles.checkpoint import Checkpoint, write_checkpoint
from gnrpy.gas.solvers.particles.driven import own_solution
from gnrpy.gas.solvers.particles.numerics_warnings import warnings_before
from gnrpy.gas.solvers.particles.recording import Recording
from gnrpy.gas.solvers.particles.records import ParticleJob, Record, Saved
from gnrpy.gas.solvers.particles.setup import setup_of
from gnrpy.gas.solvers.particles.stepper import Stepper, solve
from gnrpy.gas.solvers.particles.time_step import with_time_step

LONGEST_UNSAVED_SECONDS = 300


class ParticleRun:
    """A particle run. It saves checkpoints to `path` and resumes from `start`, if given."""

    def __init__(
        self,
        plan: Plan,
        threads: int,
        *,
        here: bool,
        keep: bool = False,
        path: Path | None = None,
        start: Checkpoint | None = None,
    ) -> None:
        if keep and plan.design.method in ("collocation", "sampling"):
            raise InputError(
                f"keep_particles = True does not go with method = {plan.design.method}, whose runs "
                'have particles of their own. Use method = "galerkin", or leave keep_particles out.'
            )
        plan = plan if start else with_time_step(plan)
        self.plan, self.threads, self.keep, self.path = plan, threads, keep, path
        self.setup = setup_of(plan)
        self.batch = self.setup.batch_size(
            threads, saving=path is not None, keeping=keep, here=here
        )
        self.records: dict[int, Record] = {}
        self.saved: dict[int, Saved] = dict(start.saved) if start else {}
        self.seconds = start.seconds if start else 0.0
        self.particles: Array | None = None
        self.warnings = warnings_before(self.setup) + (self._check_start(start) if start else [])
        self._began = time.perf_counter()
        self._next_save = self._began + 0.5

    @property
    def work(self) -> float:
        return len(self.plan.nodes) * self.plan.steps * self.plan.case.particles

    @property
    def work_done(self) -> float:
        return sum(saved.record.step for saved in self.saved.values()) * self.plan.case.particles

    def _check_start(self, start: Checkpoint) -> list[Coded]:
        """Says why the numbers may differ from those of an unbroken run."""
        before = {f"gnrpy {start.version} on {saved.record.simd}" for saved in self.saved.values()}
        now = f"gnrpy {_core.VERSION} on {simd_level()}"
        return [
            coded(
                "other_version",
                f"The run began with {other} and goes on with {now}. "
                "It is as valid, but its noise may differ from that of an unbroken run: the two "
                "agree only within their error bars.",
            )
            for other in sorted(before - {now})
        ]

    def _jobs(self, size: int) -> Iterator[tuple[list[int], ParticleJob]]:
        """The nodes in batches of up to `size`. The nodes of a batch start from the same step."""
        if not self.saved:
            self._save([], [], now=True)
        starts = {node: saved.record.step for node, saved in self.saved.items()}
        for _, alike in groupby(range(len(self.plan.nodes)), starts.get):
            nodes = list(alike)
            for batch in (nodes[first : first + size] for first in range(0, len(nodes), size)):
                yield batch, self.setup.job(batch, [self.saved[n] for n in batch if n in starts])

    def here(self, stop: Stop, advance: Advance) -> None:
        """Runs in this process. If stopped, `records` holds what each node has so far."""
        for nodes, job in self._jobs(self.batch):
            started = time.perf_counter()
            stepper = stop.unless_stopped(partial(Stepper, job, self.threads))
            reached = stepper.step
            for _ in stepper.run():
                advance((stepper.step - reached) * len(nodes) * self.plan.case.particles)
                reached, now = stepper.step, time.perf_counter()
                self.seconds, started = self.seconds + now - started, now
                stopping = stop.signal is not None
                if self.path and (stopping or now > self._next_save):
                    self._save(nodes, stepper.save(), now=True)
                if stopping:
                    self.records |= zip(nodes, stepper.records(), strict=True)
                    stop.check()
            if self.path:
                self._save(nodes, stepper.save(), now=nodes[-1] == len(self.plan.nodes) - 1)
            self.records |= zip(nodes, stepper.finish(), strict=True)
            if self.keep:
                flat = stepper.ensemble.coefficients(self.plan.design.analysis.tolist())
                modes = (-1,) if self.plan.case.uncertain else ()
                self.particles = flat.reshape(self.plan.case.particles, *modes, 2)
            del stepper
            self.seconds += time.perf_counter() - started

    def rounds(self) -> Iterator[list[Task]]:
        """One task for each node, or one for all if the Galerkin projection couples them."""
        tasks = []
        for nodes, job in self._jobs(len(self.plan.nodes) if self.plan.design.projects else 1):
            steps = job.steps - (job.saved[0].record.step if job.saved else 0)
            work = partial(solve, job, self.threads, self.path is not None)
            size = steps * len(nodes) * self.plan.case.particles
            tasks.append(Task(work, partial(self._accept, nodes), size))
        yield tasks

    def _accept(self, nodes: list[int], solved: tuple[list[Record], list[Saved], float]) -> None:
        records, states, seconds = solved
        self.records |= zip(nodes, records, strict=True)
        self.seconds += seconds
        if states:
            self._save(nodes, states, now=len(self.records) == len(self.plan.nodes))

    def abandon(self) -> None:
        self._save([], [], now=True)

    def forget(self) -> None:
        self.records.clear()

    def recording(self) -> Recording | None:
        """The records of the nodes that got farthest, or None if those are too few to use."""
        plan, setup = self.plan, self.setup
        step = max((record.step for record in self.records.values()), default=0)
        kept = sorted(node for node, record in self.records.items() if record.step == step)
        if len(kept) < len(plan.nodes):
            if plan.design.method != "sampling" or len(kept) < 2:
                return None
            setup = replace(setup, plan=plan.of_samples(kept), cells=[setup.cells[n] for n in kept])
        stopped = stopped_warning(plan, step, len(kept))
        return Recording(
            setup,
            [self.records[node] for node in kept],
            list(dict.fromkeys(stopped + self.warnings + setup.plan.design.notes)),
            {"solve_seconds": self.seconds, "threads": self.threads},
            partial=bool(stopped),
            particles=self.particles,
        )

    def solution(self, stop: Stop) -> Solution | None:
        recording = self.recording()
        return own_solution(recording) if recording else None

    def _save(self, nodes: list[int], states: list[Saved], *, now: bool) -> None:
        """Notes some nodes' states, and writes the checkpoint if it is due or wanted `now`."""
        self.saved |= zip(nodes, states, strict=True)
        started = time.perf_counter()
        if self.path is None or not (now or started > self._next_save):
            return
        inputs = {name: values.tolist() for name, values in self.plan.design.values.items()}
        state = Checkpoint(self.plan.case, self.plan.time_step, self.saved, inputs, self.seconds)
        try:
            write_checkpoint(self.path, state)
        except OSError as error:
            notify(
                "not_saved",
                f"Could not write the checkpoint {self.path}: {error.strerror}. "
                "Any earlier one is whole, and the run is not affected.",
            )
        # A kill loses a third of the work at most, and saving takes a tenth of the time at most.
        ended = time.perf_counter()
        wait = min((ended - self._began) / 2, LONGEST_UNSAVED_SECONDS)
        self._next_save = ended + max(wait, 10 * (ended - started))

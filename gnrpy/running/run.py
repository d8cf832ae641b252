"""One run in progress: which nodes have got how far, and when to save them."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from gnrpy import _core
from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError
from gnrpy.running.checkpoint import Checkpoint, write_checkpoint
from gnrpy.running.job import Job, Record, Saved, Stepper
from gnrpy.running.machine import simd_level
from gnrpy.running.plan import Plan
from gnrpy.running.progress import Advance
from gnrpy.running.signals import Stop

LONGEST_UNSAVED_SECONDS = 300


class Run:
    def __init__(self, plan: Plan, path: Path | None = None, start: Checkpoint | None = None):
        self.plan, self.path = plan, path
        self.records: dict[int, Record] = {}
        self.saved: dict[int, Saved] = dict(start.saved) if start else {}
        self.seconds = start.seconds if start else 0.0
        self.particles: Array | None = None
        #: Why the bits may differ from those of an unbroken run.
        self.notes = self._check_start(start) if start else []
        self._began = time.perf_counter()
        self._next_save = self._began + 0.5

    @property
    def work(self) -> float:
        """In particle steps."""
        return len(self.plan.nodes) * self.plan.steps * self.plan.case.particles

    @property
    def work_done(self) -> float:
        return sum(saved.record.step for saved in self.saved.values()) * self.plan.case.particles

    def _check_start(self, start: Checkpoint) -> list[str]:
        for name, values in self.plan.design.values.items():
            old = np.array(start.inputs[name])
            if old.shape != values.shape or not np.allclose(old, values, rtol=1e-9, atol=1e-12):
                raise InputError(
                    f"The checkpoint's values of {name} are not those that this installation "
                    "draws. Resume it with the versions of NumPy and SciPy that wrote it."
                )
        before = {f"gnrpy {start.version} on {saved.record.simd}" for saved in self.saved.values()}
        now = f"gnrpy {_core.VERSION} on {simd_level()}"
        return [
            f"The run began with {other} and goes on with {now}. "
            "It is as valid, but its bits may differ from those of an unbroken run."
            for other in sorted(before - {now})
        ]

    def jobs(self, size: int) -> Iterator[tuple[list[int], Job]]:
        """The nodes in batches of up to `size`, each of which starts from one step."""
        starts = {node: saved.record.step for node, saved in self.saved.items()}
        for _, alike in groupby(range(len(self.plan.nodes)), starts.get):
            nodes = list(alike)
            for batch in (nodes[first : first + size] for first in range(0, len(nodes), size)):
                yield batch, self.plan.job(batch, [self.saved[n] for n in batch if n in starts])

    def here(self, batch: int, threads: int, stop: Stop, advance: Advance, keep: bool) -> None:
        """Runs in this process. If stopped, `records` holds what each node has so far."""
        for nodes, job in self.jobs(batch):
            started = time.perf_counter()
            stepper = stop.unless_stopped(partial(Stepper, job, threads))
            reached = stepper.step
            for _ in stepper.run():
                advance((stepper.step - reached) * len(nodes) * self.plan.case.particles)
                reached, now = stepper.step, time.perf_counter()
                self.seconds, started = self.seconds + now - started, now
                stopping = stop.signal is not None
                if self.path and (stopping or now > self._next_save):
                    self.save(nodes, stepper.save(), now=True)
                if stopping:
                    self.records |= zip(nodes, stepper.records(), strict=True)
                    stop.check()
            if self.path:
                self.save(nodes, stepper.save(), now=nodes[-1] == len(self.plan.nodes) - 1)
            self.records |= zip(nodes, stepper.finish(), strict=True)
            if keep:
                flat = stepper.ensemble.coefficients(self.plan.design.analysis.tolist())
                modes = (-1,) if self.plan.case.uncertain else ()
                self.particles = flat.reshape(self.plan.case.particles, *modes, 2)
            del stepper
            self.seconds += time.perf_counter() - started

    def save(self, nodes: list[int], states: list[Saved], *, now: bool) -> None:
        """Notes some nodes' states, and writes the checkpoint if it is due or wanted `now`."""
        self.saved |= zip(nodes, states, strict=True)
        started = time.perf_counter()
        if self.path is None or not (now or started > self._next_save):
            return
        inputs = {name: values.tolist() for name, values in self.plan.design.values.items()}
        try:
            write_checkpoint(
                self.path, Checkpoint(self.plan.case, self.saved, inputs, self.seconds)
            )
        except OSError as error:
            warnings.warn(
                f"Could not write the checkpoint {self.path}: {error.strerror}. "
                "Any earlier one is whole, and the run is not affected.",
                stacklevel=2,
            )
        # A kill loses a third of the work at most, and saving takes a tenth of the time at most.
        ended = time.perf_counter()
        wait = min((ended - self._began) / 2, LONGEST_UNSAVED_SECONDS)
        self._next_save = ended + max(wait, 10 * (ended - started))

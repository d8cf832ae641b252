"""Stepping the nodes of a job, with pauses for signals, progress and checkpoints."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.running.machine import simd_level
from gnrpy.gas.solvers.particles.records import (
    ROW,
    Branch,
    Histogram,
    NodeState,
    ParticleJob,
    Record,
    Rows,
    Saved,
)

#: The engine hands back control about this often, in seconds, for signals and progress.
PAUSE_INTERVAL = 0.2


class Stepper:
    """Steps all nodes of a job together."""

    def __init__(self, job: ParticleJob, threads: int) -> None:
        self.job, self.simd = job, simd_level()
        self.ensemble = _core.Ensemble(
            job.nodes, job.seeds, job.numerics, job.drive, job.projection, self.simd, threads
        )
        self.step = job.saved[0].record.step if job.saved else 0
        #: The last step from which the run, or a longer one, can be resumed.
        self.last_save = _core.window_start(job.numerics, job.steps)
        self._snapshots: list[dict[int, Array]] = [{} for _ in job.nodes]
        self._rows = [np.empty((len(job.nodes), 0), ROW)]
        for node, saved in enumerate(job.saved):
            self.ensemble.restore(node, self.step, saved.record.state, saved.stored)
            self._snapshots[node] = dict(saved.record.snapshots)
        if job.saved:
            self._rows = [np.stack([saved.record.rows for saved in job.saved])]
        self._advance(self.step)

    def run(self) -> Iterator[None]:
        """Steps to `last_save`, pausing now and then where the state can be saved."""
        stride = 1
        while self.step < self.last_save:
            started, first = time.perf_counter(), self.step
            while (target := _core.window_start(self.job.numerics, first + stride)) <= first:
                stride += 1
            self._advance(min(target, self.last_save))
            pace = (self.step - first) / max(time.perf_counter() - started, 1e-6)
            stride = min(int(pace * PAUSE_INTERVAL), 8 * stride) + 1
            yield

    def finish(self) -> list[Record]:
        """Takes the few steps from `last_save` to the end."""
        self._advance(self.job.steps)
        return self.records()

    def records(self) -> list[Record]:
        """The records up to and including the present step."""
        rows = np.concatenate([*self._rows, _as_rows(self.ensemble.measure())], axis=1)
        return [
            replace(
                record,
                histogram=Histogram(*self.ensemble.histogram(node)),
                phonons=self._phonons(node),
            )
            for node, record in enumerate(self._records(rows))
        ]

    def _phonons(self, node: int) -> tuple[Branch, ...]:
        return tuple(
            Branch(name, thermal, quantum, cells.reshape(-1, 3))
            for name, thermal, quantum, cells in self.ensemble.phonons(node)
        )

    def save(self) -> list[Saved]:
        records = self._records(np.concatenate(self._rows, axis=1))
        return [Saved(record, self.ensemble.stored(node)) for node, record in enumerate(records)]

    def _records(self, rows: Rows) -> list[Record]:
        states = (NodeState(**self.ensemble.state(node)) for node in range(len(rows)))
        return [
            Record(self.step, node_rows, dict(snapshots), state, self.simd)
            for node_rows, snapshots, state in zip(rows, self._snapshots, states, strict=True)
        ]

    def _advance(self, until: int) -> None:
        due = [step for step in self.job.snapshot_steps if self.step <= step <= until]
        for step in sorted({*due, until}):
            self._rows.append(_as_rows(self.ensemble.advance(step)))
            for node, snapshots in enumerate(self._snapshots):
                if step in due and step not in snapshots:
                    snapshots[step] = self.ensemble.snapshot(node, self.job.spacing).reshape(-1, 3)
        self.step = until


def _as_rows(table: Array) -> Rows:
    return table.view(ROW)[..., 0]


def solve(job: ParticleJob, threads: int, save: bool) -> tuple[list[Record], list[Saved], float]:
    """Runs a job on a worker: its records, its states if asked for, and the seconds taken."""
    started = time.perf_counter()
    stepper = Stepper(job, threads)
    for _ in stepper.run():
        pass
    saved = stepper.save() if save else []
    return stepper.finish(), saved, time.perf_counter() - started

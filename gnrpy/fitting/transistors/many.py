"""Many sweeps, each fitted by itself as one task."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from gnrpy.fitting.report import MISFIT, FitReport
from gnrpy.fitting.transistors.problem import Problem
from gnrpy.fitting.transistors.run import Findings, findings_of
from gnrpy.running.linear_algebra import on_one_thread
from gnrpy.running.model import Model, Solver
from gnrpy.running.signals import Stop
from gnrpy.running.tasks import Task


@dataclass(eq=False)
class SweepFit:
    file: str
    problem: Problem
    model: Model
    threads: int
    stop: Stop
    report: FitReport | None = None

    @property
    def sweep(self) -> int:
        return self.problem.curves[0].sweep.number

    @property
    def digest(self) -> str:
        """Of all that the fit depends on."""
        digest = hashlib.sha256(json.dumps(self.problem.case.to_dict()).encode())
        for curve in self.problem.curves:
            digest.update(json.dumps([curve.conditions, curve.known_noise]).encode())
            for values in (curve.biases.gate, curve.biases.drain, curve.measured):
                digest.update(values.astype("<f8").tobytes())
            if curve.known_noise:
                digest.update(curve.errors.astype("<f4").tobytes())
        return digest.hexdigest()

    def rounds(self) -> Iterator[list[Task]]:
        work = partial(_fit_alone, self.problem, self.model, self.threads, self.stop)
        yield [Task(work, self._accept, 1)]

    def _accept(self, findings: Findings) -> None:
        findings.diagnostics["digest"] = self.digest
        self.report = findings.report()

    def abandon(self) -> None:
        pass


def _fit_alone(problem: Problem, model: Model, threads: int, stop: Stop) -> Findings:
    with on_one_thread():
        return findings_of(problem, Solver(model, threads, None, stop, _ignore), _ignore)


def _ignore(_: float) -> None:
    pass


def devices_of(files: Sequence[str], fits: Sequence[FitReport]) -> pl.DataFrame:
    """A row has the best point, since the means along a bent ridge need not fit the sweep."""
    rows = []
    for file, fit in zip(files, fits, strict=True):
        facts, parameters = fit.diagnostics, fit.parameters.to_dicts()
        row = {"file": file, "sweep": facts["sweeps"][0], MISFIT: facts[MISFIT]}
        row |= {one["name"]: one["best"] for one in parameters}
        rows.append(row | {f"{p['name']}_{q}": p[q] for p in parameters for q in ("q10", "q90")})
    empty = {"file": pl.String, "sweep": pl.Int64, MISFIT: pl.Float64}
    return pl.DataFrame(rows, infer_schema_length=None) if rows else pl.DataFrame(schema=empty)

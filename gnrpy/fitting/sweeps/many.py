"""Many sweeps, each fitted by itself as one task."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from gnrpy.fitting.joint import fixed_in
from gnrpy.fitting.report import MISFIT, FitReport
from gnrpy.fitting.run import Findings, findings_of
from gnrpy.fitting.sweeps.problem import SweepProblem
from gnrpy.inputs.case import PHYSICAL, SETTINGS
from gnrpy.inputs.substrates import Pinned
from gnrpy.running.linear_algebra import on_one_thread
from gnrpy.running.model import Model, Solver
from gnrpy.running.signals import Stop
from gnrpy.running.tasks import Task

#: Settings that format 3 did not have. They enter a digest only where they are given.
_LATER = (
    *("top_permittivity", "gate_stack", "net_density"),
    *("second_gate_capacitance", "second_gate_stack", "second_gate_voltage"),
)


@dataclass(eq=False)
class SweepFit:
    file: str
    problem: SweepProblem
    model: Model
    threads: int
    stop: Stop
    report: FitReport | None = None

    @property
    def sweeps(self) -> list[int]:
        return [curve.sweep.number for curve in self.problem.curves]

    def is_done_in(self, fit: FitReport) -> bool:
        """Whether a fit of any version is of the same data and settings."""
        case = self.problem.case
        # What a stored case keeps from its version was not in its digest.
        pinned = {name: None for name, x in vars(fit.case).items() if isinstance(x, Pinned)}
        return fit.case == case and fit.diagnostics.get("digest") == self._digest(
            case.to_dict() | pinned
        )

    def _digest(self, settings: dict[str, object]) -> str:
        """Of all that the fit depends on."""
        kept = {n: x for n, x in settings.items() if n not in _LATER or x != SETTINGS[n].default}
        digest = hashlib.sha256(json.dumps(kept).encode())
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
        findings.diagnostics |= {
            "digest": self._digest(self.problem.case.to_dict()),
            "file": self.file,
        }
        self.report = findings.report()

    def abandon(self) -> None:
        pass


def _fit_alone(problem: SweepProblem, model: Model, threads: int, stop: Stop) -> Findings:
    with on_one_thread():
        return findings_of(problem, Solver(model, threads, None, stop, _ignore), _ignore)


def _ignore(_: float) -> None:
    pass


def devices_of(
    files: Sequence[str], sweeps: Sequence[int], fits: Sequence[FitReport]
) -> pl.DataFrame:
    """A row has the best point, since the means along a bent ridge need not fit the sweep."""
    rows = []
    for file, sweep, fit in zip(files, sweeps, fits, strict=True):
        parameters = fit.parameters.to_dicts()
        row = {"file": file, "sweep": sweep, MISFIT: fit.diagnostics[MISFIT]}
        row |= {one["name"]: one["best"] for one in parameters}
        row |= {f"{p['name']}_{q}": p[q] for p in parameters for q in ("q10", "q90")}
        rows.append(
            row
            | {
                n: float(x)
                for n, x in fixed_in(fit).items()
                if n in PHYSICAL and isinstance(x, float)
            }
        )
    empty = {"file": pl.String, "sweep": pl.Int64, MISFIT: pl.Float64}
    return pl.DataFrame(rows, infer_schema_length=None) if rows else pl.DataFrame(schema=empty)

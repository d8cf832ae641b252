"""Fits many sweeps separately, with one task per fit."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.substrates import Pinned
from gnrpy.core.running.linear_algebra import on_one_thread
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task
from gnrpy.device.traps import has_traps
from gnrpy.gas.model.forward import Model, Solver
from gnrpy.lab.device_fits.experiment import Source
from gnrpy.lab.device_fits.problem import SweepProblem
from gnrpy.lab.report import FitReport
from gnrpy.lab.run import Findings, findings_of

#: Settings added after file format 3. A digest omits them at their defaults, so old ones match.
_LATER = (
    *("top_permittivity", "gate_stack", "net_density"),
    *("second_gate_capacitance", "second_gate_stack", "second_gate_voltage"),
    *("electron_trapping", "hole_trapping", "trap_time", "step_time"),
)


@dataclass(eq=False)
class SweepFit:
    file: str
    #: The file's absolute path, and the SHA-256 of its bytes.
    path: str | None
    sha256: str | None
    source: Source
    problem: SweepProblem
    model: Model
    threads: int
    stop: Stop
    report: FitReport | None = None

    @property
    def sweeps(self) -> list[int]:
        return list(dict.fromkeys(curve.sweep.number for curve in self.problem.curves))

    def is_done_in(self, fit: FitReport, force: bool) -> bool:
        """Whether `fit`, perhaps saved by an earlier version, has the same data and settings.

        A constant that has been corrected since then counts as a difference only under `force`.
        """
        case = self.problem.case
        # Constants that were pinned on loading an old file were None when its digest was made.
        pinned = {name: None for name, x in vars(fit.case).items() if isinstance(x, Pinned)}
        if not force:
            case = case.replace(**{n: vars(fit.case)[n] for n in pinned if vars(case)[n] is None})
        observables = {curve.observable for curve in self.problem.curves}
        is_alike = fit.case == case and set(fit.residuals["observable"]) == observables
        return is_alike and fit.diagnostics.get("digest") == self._digest(case.to_dict() | pinned)

    def _digest(self, settings: dict[str, object]) -> str:
        """A hash of all that the fit depends on."""
        kept = {n: x for n, x in settings.items() if n not in _LATER or x != SETTINGS[n].default}
        digest = hashlib.sha256(json.dumps(kept).encode())
        for curve in self.problem.curves:
            digest.update(json.dumps([curve.origin.conditions, curve.known_noise]).encode())
            biases, later = curve.biases, [curve.fields] if curve.fields.any() else []
            later += [] if biases.second_gate is None else [biases.second_gate]
            later += biases.history[:2] if biases.history and has_traps(self.problem.case) else []
            for values in (biases.gate, biases.drain, curve.measured, *later):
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
            "path": self.path,
            "sha256": self.sha256,
        }
        self.report = findings.report()

    def abandon(self) -> None:
        pass


def _fit_alone(problem: SweepProblem, model: Model, threads: int, stop: Stop) -> Findings:
    with on_one_thread():
        return findings_of(problem, Solver(model, threads, None, stop, _ignore), _ignore)


def _ignore(_: float) -> None:
    pass

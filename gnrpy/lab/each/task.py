"""Fits many sweeps separately, with one task per fit."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from gnrpy import _core
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.folder import digest_of
from gnrpy.core.running.machine import on_one_thread
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Task
from gnrpy.device.traps import has_traps
from gnrpy.errors import InputError
from gnrpy.gas.model.forward import Model, Solver
from gnrpy.lab.device_fits.problem import SweepProblem
from gnrpy.lab.each.store import Entry, MeasuredFile, Store
from gnrpy.lab.earlier import stands_for
from gnrpy.lab.result import Fit
from gnrpy.lab.run import Findings, findings_of


@dataclass(eq=False)
class SweepFit:
    file: MeasuredFile
    #: The settings as the user chose them.
    chosen: Case
    problem: SweepProblem
    model: Model
    threads: int
    stop: Stop
    fit: Fit | None = None

    @property
    def sweeps(self) -> list[int]:
        return list(dict.fromkeys(curve.sweep.number for curve in self.problem.curves))

    @cached_property
    def digest(self) -> str:
        """A hash of all that the fit depends on."""
        data, parts = hashlib.sha256(), []
        for curve in self.problem.curves:
            parts.append([curve.observable, curve.origin.conditions, curve.known_noise])
            biases, arrays = curve.biases, [curve.measured, curve.fields]
            arrays += [] if biases.second_gate is None else [biases.second_gate]
            arrays += biases.history[:2] if biases.history and has_traps(self.problem.case) else []
            for values in (biases.gate, biases.drain, *arrays):
                data.update(values.astype("<f8").tobytes())
            if curve.known_noise:
                data.update(curve.errors.astype("<f4").tobytes())
        return digest_of(self.problem.case, parts, data.hexdigest())

    def done_in(self, store: Store, force: bool) -> list[Entry]:
        """The stored fits that make this one needless. Replacing any other needs `force`."""
        entries, serving = store.of_file(self.file, self.sweeps), []
        for entry in dict.fromkeys([*entries, *store.homeless(self.file)]):
            if entry.fit and self._is_served_by(entry.fit, force):
                entry.file = self.file.name
                serving.append(entry)
        if {number for entry in serving for number in entry.sweeps} >= set(self.sweeps):
            if force and len(entries) > 1 and serving[0].fit:
                store.add(self.file.name, serving[0].fit, replace=True)
            return serving
        for entry in [] if force else entries:
            if store.folder and entry.fit and entry not in serving:
                raise InputError(
                    f"{store.folder.member(entry.name)} was fitted to other data, or with other "
                    "settings. Choose another folder, or use --force to fit it again."
                )
        return []

    def _is_served_by(self, fit: Fit, force: bool) -> bool:
        if fit.version != _core.VERSION:
            return not force and stands_for(fit, self.problem, self.chosen)
        facts = fit.diagnostics
        return facts.get("digest") == self.digest and facts["sweeps"] == self.sweeps

    def rounds(self) -> Iterator[list[Task]]:
        work = partial(_fit_alone, self.problem, self.model, self.threads, self.stop)
        yield [Task(work, self._accept, 1)]

    def _accept(self, findings: Findings) -> None:
        name, path, sha256 = self.file
        findings.diagnostics.update(digest=self.digest, file=name, path=path, sha256=sha256)
        self.fit = findings.fit()

    def abandon(self) -> None:
        pass


def _fit_alone(problem: SweepProblem, model: Model, threads: int, stop: Stop) -> Findings:
    with on_one_thread():
        solver = Solver(model, threads, None, stop, lambda _: None)
        return findings_of(problem, solver, lambda _: None)

"""A posterior in the priors' normal scores, over any model that a fit can use.

A model has an exact form, and may have a quick one. An emulator of their difference, learnt from
exact points, makes the quick one good enough to sample.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.emulator import Emulator, Frame
from gnrpy.fitting.likelihood import Likelihood
from gnrpy.fitting.priors import FARTHEST, Prior, each, is_allowed
from gnrpy.inputs.case import Case
from gnrpy.running.executors import run_tasks
from gnrpy.running.model import Solver
from gnrpy.running.tasks import Task

#: Points are shared among the threads in parts of this size. It does not depend on the threads,
#: so that they change no bit.
PART = 256
#: The scatter over so few points says nothing.
FEW_POINTS = 3


class Model(Protocol):
    """Points are by row and parameter. Outputs are by point and measurement, and NaN if missing."""

    priors: list[Prior]
    cases: list[Case]
    likelihood: Likelihood
    solver: Solver
    #: Without a quick form, the emulator carries the whole model, and must span the priors.
    has_quick_form: bool

    def quick(self, points: Array) -> Array: ...

    def exact(self, points: Array) -> Array: ...

    def residuals(self, outputs: Array) -> Array: ...

    def first_scores(self, scores: Array) -> Array:
        """These random ones, or better places to start a search from."""

    def likelihood_for(self, least: Array, best: Array) -> Likelihood:
        """Its own, or another if the residuals of least squares and of the best point say so."""

    def refine(self, points: Array, allowed: Array, are_samples: bool) -> bool:
        """Brings what `exact` interpolates within the `allowed` residuals near these points.

        True if that changed it. Among samples, the checks that cost most are made too.
        """

    def failure(self) -> Exception:
        """What to raise if it has no answer."""


@dataclass
class Posterior:
    model: Model
    #: The whole one, and that which is sampled.
    whole_likelihood: Likelihood
    likelihood: Likelihood
    frame: Frame
    #: The points at which exact less quick is known, and those at which it was tried.
    known: Array
    tried: Array
    differences: Array = field(default_factory=lambda: np.empty(0))
    emulator: Emulator | None = None
    failures: int = 0

    def values(self, scores: Array) -> Array:
        return each(self.model.priors, "value", scores)

    def is_possible(self, points: Array) -> NDArray[np.bool_]:
        return is_allowed(self.model.priors, self.model.cases, points)

    def _outputs(self, scores: Array) -> Array:
        points, outputs = (
            self.values(scores),
            np.full((len(scores), len(self.likelihood.noise)), np.nan),
        )
        inside = np.asarray((np.abs(scores) < FARTHEST).all(axis=1))
        inside[inside] = self.is_possible(points[inside])
        if inside.any():
            outputs[inside] = self.model.quick(points[inside])
            outputs[inside] += self.emulator(points[inside]) if self.emulator else 0
        return outputs

    def _log(self, scores: Array) -> Array:
        residuals, heights = (
            self.model.residuals(self._outputs(scores)),
            np.full(len(scores), -np.inf),
        )
        if (known := np.isfinite(residuals).all(axis=1)).any():
            heights[known] = self.likelihood.log(residuals[known]) - (scores[known] ** 2).sum(1) / 2
        return heights

    def _in_parts(self, work: Callable[[Array], Array], scores: Array) -> Array:
        solver, found = self.model.solver, dict[int, Array]()
        solver.stop.check()
        if not self.model.has_quick_form:
            return work(scores)
        parts = np.array_split(scores, 2 * -(-len(scores) // (2 * PART)) if len(scores) > 15 else 1)
        tasks = [
            Task(partial(work, x), partial(found.__setitem__, n), 0) for n, x in enumerate(parts)
        ]
        run_tasks(tasks, solver.pool, solver.stop, lambda _: None)
        return np.concatenate([found[n] for n in range(len(parts))])

    def outputs(self, scores: Array) -> Array:
        return self._in_parts(self._outputs, scores)

    def residuals(self, scores: Array) -> Array:
        return self.model.residuals(self.outputs(scores))

    def log(self, scores: Array) -> Array:
        """Its density, up to a constant."""
        return self._in_parts(self._log, scores)

    def focus(self, points: Array, allowed: Array, are_samples: bool = False) -> None:
        """Prepares the model and the emulator for the region of these points."""
        if self.model.refine(points, allowed, are_samples) and len(self.known):
            again = self.known
            self.forget()
            if not self.model.has_quick_form:
                self.learn(again)
        self.frame = self.frame.focused(points, self.model.has_quick_form)

    def forget(self) -> None:
        """A quick form needs no points from where the search has been. The emulator stays."""
        self.known = self.tried = self.known[:0]

    def learn(self, points: Array, are_samples: bool = False) -> float:
        """Solves them exactly. Returns how far the posterior was off there, in its own spreads.

        The scatter of the error in the logarithm of the likelihood bounds the shift of any mean.
        Over samples, its covariance with a parameter is that shift itself. Where the model misses
        the data, the size of that miss is the unit.
        """
        points = np.unique(points[self.is_possible(points)], axis=0)
        points = points[~(points[:, None] == self.tried).all(axis=2).any(axis=1)]
        if not len(points):
            return np.inf
        exact, quick = self.model.exact(points), self.model.quick(points)
        found = np.isfinite(exact - quick).all(axis=1)
        self.tried = np.vstack([self.tried, points])
        self.failures += int((~found).sum())
        if not found.any():
            return np.inf
        points, exact, quick = points[found], exact[found], quick[found]
        true = self.model.residuals(exact)
        foretold = self.model.residuals(quick + self.emulator(points) if self.emulator else quick)
        whiten = self.whole_likelihood.whitening(true[0])
        misses = self.whole_likelihood.log(true) - self.likelihood.log(foretold)
        if len(points) <= FEW_POINTS:
            error = np.linalg.norm(whiten(true - foretold), axis=1).max()
        elif are_samples:
            scores = each(self.model.priors, "score", points)
            moments = np.hstack([scores, (scores - scores.mean(axis=0)) ** 2])
            moments = (moments - moments.mean(axis=0)) / (moments.std(axis=0) + 1e-300)
            error = np.abs(misses @ moments).max() / (len(points) - 1)
        else:
            error = misses.std(ddof=1)

        earlier = self.differences[: len(self.known)].reshape(-1, exact.shape[1])
        self.differences = np.vstack([earlier, exact - quick])
        self.known, is_correction = np.vstack([self.known, points]), self.model.has_quick_form
        self.emulator = Emulator(self.frame, self.known, self.differences, is_correction)
        return float(error / np.sqrt(np.mean(whiten(true) ** 2).clip(1)))

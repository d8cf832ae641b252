"""Evaluates the posterior of any fitted model, in the priors' normal scores (see `priors.py`).

The exact model is too slow to sample, so a surrogate is trained on exact solves. It is the model's
quick approximation plus a `Correction` if there is such an approximation, and else an `Emulator`.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.executors import run_tasks
from gnrpy.core.running.tasks import Task
from gnrpy.gas.model.forward import Solver
from gnrpy.lab.inference.correction import Correction
from gnrpy.lab.inference.descent import STEP
from gnrpy.lab.inference.emulator import Emulator, Frame, batch_size, least_points
from gnrpy.lab.inference.likelihood import Likelihood
from gnrpy.lab.inference.priors import FARTHEST, Prior, each, is_allowed

#: Points are shared among the threads in parts of up to this size. The parts do not depend on the
#: number of threads, so neither does the result.
PART = 256
#: Up to this many are not split, since a call costs as much as a dozen points.
UNSPLIT = 50
#: Up to this many points, the surrogate's error is the largest one, not a standard deviation.
FEW_POINTS = 3
#: The shift of the posterior, in standard deviations, that the surrogate may cause: at the end, and
#: before sampling begins. A shift of 0.15 lowers the coverage of an 80% interval to 79.5%.
GOOD_ENOUGH, FAIR = 0.15, 1.0
#: Interpolation inside the exact model may be off by this share of a residual's standard error.
SHARE_OF_THE_ERROR = 0.3
#: A stage of the fit stops training the surrogate after this many batches of exact points.
MOST_BATCHES = 10
#: A fall in the log posterior is capped at this, which already leaves a sample no weight.
_GONE = 10

Rows = TypeVar("Rows", Array, NDArray[np.int64])


def shift_of(samples: Array, changes: Array) -> float:
    """The largest standardised shift of a mean or variance, from changes of the log posterior."""
    moments = np.hstack([samples, (samples - samples.mean(axis=0)) ** 2])
    moments = (moments - moments.mean(axis=0)) / (moments.std(axis=0) + 1e-300)
    changes = np.maximum(changes - np.median(changes), -_GONE)
    return float(np.abs(changes @ moments).max() / (len(samples) - 1))


def in_parts(work: Callable[[Rows], Array], rows: Rows, solver: Solver) -> Array:
    """Shares the rows among the solver's threads, and joins what the `work` makes of them."""
    found = dict[int, Array]()
    parts = np.array_split(rows, 2 * -(-len(rows) // (2 * PART)) if len(rows) > UNSPLIT else 1)
    tasks = [Task(partial(work, x), partial(found.__setitem__, n), 0) for n, x in enumerate(parts)]
    run_tasks(tasks, solver.pool, solver.stop, lambda _: None)
    return np.concatenate([found[n] for n in range(len(parts))])


class Model(Protocol):
    """Points are by row and parameter. Outputs are by point and measurement, and NaN if missing."""

    priors: list[Prior]
    cases: list[Case]
    likelihood: Likelihood
    solver: Solver
    #: Whether `quick` approximates `exact`. If not, an emulator replaces it over the whole prior.
    has_quick_form: bool

    def quick(self, points: Array) -> Array:
        """The outputs, and after them any traits on which their error depends."""

    def exact(self, points: Array) -> Array: ...

    def residuals(self, outputs: Array) -> Array: ...

    def first_scores(self, scores: Array) -> Array:
        """Returns the given random scores, or better starting points for the search."""

    def scatter(self, residuals: Array) -> Array:
        """The errors that weight least squares, if a fit leaves these residuals."""

    def likelihood_for(self, residuals: Array, scatter: Array, modes: Array) -> Likelihood:
        """The likelihood around a least-squares fit.

        By measurement and mode, `modes` span what the parameters can do to residuals/scatter.
        """

    def revise_errors(self, best: Array) -> bool:
        """Returns True if the best point's residuals refute the likelihood, and takes another."""

    def refine(self, points: Array, allowed: Array, are_samples: bool) -> bool:
        """Refines `exact` until its interpolation errors are within `allowed` near these points.

        Returns True if the model changed. The costliest checks are made only if `are_samples`.
        """

    def failure(self) -> Exception:
        """The error to raise when the model has no solution."""


class Posterior:
    """The posterior of a model, through its surrogate. `wide` has scores that span the priors."""

    def __init__(self, model: Model, wide: Array) -> None:
        self.model, self.failures, size = model, 0, len(model.priors)
        #: `likelihood` is the one sampled, and may be a pruned copy of `whole_likelihood`.
        self.whole_likelihood = self.likelihood = model.likelihood
        self.batch = batch_size(size)
        self._surrogate: Correction | Emulator | None = None
        points = self.values(wide)
        self._frame = Frame(model.priors, points)
        self.forget()
        if not model.has_quick_form:
            # Half of the first points follow the priors, and half fill them out to their edges.
            usual = points[: least_points(size) // 2 + self.batch]
            self.learn(np.vstack([usual, self._frame.farthest(points, usual, len(usual))]))
            if len(self._known) <= least_points(size):
                raise model.failure()

    def values(self, scores: Array) -> Array:
        return each(self.model.priors, "value", scores)

    def is_possible(self, points: Array) -> NDArray[np.bool_]:
        return is_allowed(self.model.priors, self.model.cases, points)

    def _predicted(self, points: Array, quick: Array) -> Array:
        if isinstance(self._surrogate, Correction):
            return self._surrogate(points, quick)
        return (
            self._surrogate(points) if self._surrogate else quick[:, : len(self.likelihood.noise)]
        )

    def _outputs(self, scores: Array) -> Array:
        points = self.values(scores)
        outputs = np.full((len(scores), len(self.likelihood.noise)), np.nan)
        inside = np.asarray((np.abs(scores) < FARTHEST).all(axis=1))
        inside[inside] = self.is_possible(points[inside])
        if inside.any():
            outputs[inside] = self._predicted(points[inside], self.model.quick(points[inside]))
        return outputs

    def _log_of(self, scores: Array, outputs: Array) -> Array:
        residuals, log_posteriors = self.model.residuals(outputs), np.full(len(scores), -np.inf)
        if (known := np.isfinite(residuals).all(axis=1)).any():
            log_posteriors[known] = (
                self.likelihood.log(residuals[known]) - (scores[known] ** 2).sum(1) / 2
            )
        return log_posteriors

    def _in_parts(self, work: Callable[[Array], Array], scores: Array) -> Array:
        self.model.solver.stop.check()
        is_shared = self.model.has_quick_form
        return in_parts(work, scores, self.model.solver) if is_shared else work(scores)

    def outputs(self, scores: Array) -> Array:
        return self._in_parts(self._outputs, scores)

    def residuals(self, scores: Array) -> Array:
        return self.model.residuals(self.outputs(scores))

    def log(self, scores: Array) -> Array:
        """The log posterior at each point, up to a constant."""
        return self.log_and_outputs(scores)[0]

    def log_and_outputs(self, scores: Array) -> tuple[Array, Array]:
        def both(part: Array) -> Array:
            return np.column_stack([self._log_of(part, outputs := self._outputs(part)), outputs])

        found = self._in_parts(both, scores)
        return found[:, 0], found[:, 1:]

    def residuals_near(self, scores: Array) -> list[Array]:
        """For each point: the residuals there, and then a `STEP` further along each parameter."""
        size = scores.shape[1]
        nearby = (scores[:, None] + STEP * np.eye(size + 1, size, -1)).reshape(-1, size)
        return np.split(self.residuals(nearby), len(scores))

    def slopes(self, scores: Array) -> tuple[Array, Array]:
        """At each point, the gradient and Gauss–Newton Hessian of minus the log posterior."""
        gradients, jacobians = [], []
        for rows in self.residuals_near(scores):
            whiten = self.likelihood.whitening(rows[0])
            jacobians.append(np.nan_to_num(whiten(rows[1:] - rows[0])) / STEP)
            gradients.append(jacobians[-1] @ whiten(rows[0]))
        return scores + gradients, np.array([x @ x.T for x in jacobians]) + np.eye(scores.shape[1])

    def prune(self, outputs: Array) -> None:
        """Speeds up the likelihood by dropping the cells that are negligible for these outputs."""
        self.likelihood = self.whole_likelihood
        residuals = self.model.residuals(outputs)
        if (solved := np.isfinite(residuals).all(axis=1)).any():
            self.likelihood = self.likelihood.pruned(residuals[solved])

    def focus(self, points: Array, allowed: Array, are_samples: bool = False) -> bool:
        """Prepares for the region of these points. Returns True if the exact model changed."""
        if (is_changed := self.model.refine(points, allowed, are_samples)) and len(self._known):
            again = self._known
            self.forget()
            if not self.model.has_quick_form:
                self.learn(again)
        self._frame = self._frame.focused(points)
        return is_changed

    def allowed_errors(self, scores: Array) -> Array:
        """The error that the exact model may have in each residual, near this point."""
        likelihood = self.likelihood
        factor, misfit = likelihood.median_errors(self.residuals(scores[None])[0], draws=20)
        noise = likelihood.noise * np.where(likelihood.is_scaled, factor, 1)
        return np.asarray(SHARE_OF_THE_ERROR * np.hypot(noise, SHARE_OF_THE_ERROR * misfit))

    def miss(self, outputs: Array) -> float:
        """The r.m.s. whitened residual of one point, but at least 1. Shifts are divided by it."""
        residuals = self.model.residuals(outputs)
        return float(
            np.mean(self.whole_likelihood.whitening(residuals)(residuals) ** 2).clip(1) ** 0.5
        )

    def forget(self) -> None:
        """Discards the exact points so far. The surrogate stays until it is trained again."""
        #: The points at which the exact model was tried, and those at which it had an answer.
        self._tried = self._known = np.empty((0, len(self.model.priors)))
        #: By known point: the quick and the exact outputs.
        self._pairs: list[tuple[Array, Array]] = []

    def learn_among(self, points: Array) -> float:
        """Trains the surrogate at a batch of the `points`, the farthest from those tried."""
        return self.learn(self._frame.farthest(points, self._tried, self.batch))

    def learn(self, points: Array, are_samples: bool = False) -> float:
        """Trains the surrogate on exact solves. Returns its error there before training.

        The error is the shift that it causes in the posterior, in standard deviations. The standard
        deviation of the error in the log likelihood bounds the shift of any mean. If the points are
        posterior samples, that error's covariance with a parameter gives the shift itself.
        """
        points = np.unique(points[self.is_possible(points)], axis=0)
        points = points[~(points[:, None] == self._tried).all(axis=2).any(axis=1)]
        if not len(points):
            return 0.0 if are_samples else np.inf
        exact, quick = self.model.exact(points), self.model.quick(points)
        found = np.isfinite(np.hstack([exact, quick])).all(axis=1)
        self._tried = np.vstack([self._tried, points])
        self.failures += int((~found).sum())
        if not found.any():
            return np.inf
        points, exact, quick = points[found], exact[found], quick[found]
        true = self.model.residuals(exact)
        predicted = self.model.residuals(self._predicted(points, quick))
        misses = self.whole_likelihood.log(true) - self.likelihood.log(predicted)
        if len(points) <= FEW_POINTS:
            whiten = self.whole_likelihood.whitening(true[0])
            error = np.linalg.norm(whiten(true - predicted), axis=1).max()
        elif are_samples:
            error = shift_of(each(self.model.priors, "score", points), misses)
        else:
            error = misses.std(ddof=1)
        error /= self.miss(exact[0])

        self._known = np.vstack([self._known, points])
        self._pairs += zip(quick, exact, strict=True)
        quick, exact = map(np.array, zip(*self._pairs, strict=True))
        if self.model.has_quick_form:
            self._surrogate = Correction(self._known, quick, exact)
        else:
            self._surrogate = Emulator(self._frame, self._known, exact)
        return float(error)

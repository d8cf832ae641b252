"""The posterior of a transistor's parameters, given the knots of its sweeps."""

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import Inputs, even_scores
from gnrpy.errors import ConvergenceError
from gnrpy.fitting.priors import FARTHEST, Prior, each, is_allowed, named
from gnrpy.fitting.transistors.data import Curve
from gnrpy.fitting.transistors.knots import knots_of
from gnrpy.fitting.transistors.likelihood import Likelihood
from gnrpy.fitting.transistors.model import SweepModel
from gnrpy.inputs.case import Case
from gnrpy.running.model import Solver

#: So many points stand for the whole prior, and the table is refined on so many.
TRIED, PROBES = 1024, 24
#: The misfit that is assumed before any fit.
FIRST_MISFIT = 0.01
#: A shortcut is learnt from so many exact channels, and tested on so many others.
TAUGHT, TESTED = 64, 32


class Posterior:
    """In the normal scores of the priors."""

    def __init__(
        self, case: Case, curves: list[Curve], priors: list[Prior], solver: Solver
    ) -> None:
        self.priors, self.case, knots = priors, case, knots_of(curves)
        self.knots, self.curves = knots, curves
        self.least_misfit = FIRST_MISFIT
        self.likelihood = Likelihood.of(knots, curves, FIRST_MISFIT)
        conditions = [tuple(curve.conditions.items()) for curve in curves]
        groups = np.array([conditions.index(its) for its in conditions])[knots.curves]
        firsts = np.unique(groups).tolist()
        self._order = np.argsort(np.argsort(groups, kind="stable"))
        #: If there is one: the logarithm of the exact conductances over those of a uniform channel,
        #: as a linear function of the scores. By term and knot.
        self.shortcut: Array | None = None
        self.model = SweepModel(
            [case.replace(**curves[first].conditions) for first in firsts],
            [knots.biases[np.flatnonzero(groups == first)] for first in firsts],
            self.inputs(even_scores(TRIED, len(priors))),
            solver,
        )

    def inputs(self, scores: Array) -> Inputs:
        return named(self.priors, each(self.priors, "value", scores))

    def _solved(self, scores: Array, uniform: bool) -> Array:
        allowed = (np.abs(scores) < FARTHEST).all(axis=1)
        allowed &= is_allowed(self.priors, [self.case], each(self.priors, "value", scores))
        values = np.full((len(scores), len(self._order)), np.nan)
        if allowed.any():
            inputs = self.inputs(scores[allowed])
            values[allowed] = self.model.conductances(inputs, uniform)[:, self._order]
        return values

    def conductances(self, scores: Array) -> Array:
        if self.shortcut is None:
            return self._solved(scores, uniform=False)
        factors = np.exp(self.shortcut[0] + scores @ self.shortcut[1:])
        return np.asarray(self._solved(scores, uniform=True) * factors)

    def seek_shortcut(self, scores: Array, allowed: float, constant: bool = False) -> None:
        """Takes one if it misses the knots by no more than is `allowed`, at points like these."""
        scores = scores[: TAUGHT + TESTED]
        ratios = np.log(self._solved(scores, uniform=False) / self._solved(scores, uniform=True))
        self.shortcut, known = None, np.isfinite(ratios).all(axis=1)
        if known.mean() < (0.5 if constant else 1):
            return
        scores, ratios = scores[known], ratios[known]
        shortcut = np.zeros((1 + scores.shape[1], ratios.shape[1]))
        if constant:
            shortcut[0] = np.median(ratios, axis=0)
        else:
            terms = np.column_stack([np.ones(TAUGHT), scores[:TAUGHT]])
            shortcut = np.linalg.lstsq(terms, ratios[:TAUGHT], rcond=1e-3)[0]
            scores, ratios = scores[TAUGHT:], ratios[TAUGHT:]
        misses = ratios - shortcut[0] - scores @ shortcut[1:]
        if np.sqrt(np.mean(misses**2)) <= allowed:
            self.shortcut = shortcut

    def shortcut_error(self, scores: Array) -> float:
        """As a share."""
        misses = np.log(self.conductances(scores) / self._solved(scores, uniform=False))
        return float(np.sqrt(np.mean(np.nan_to_num(misses, nan=1) ** 2)))

    def residuals(self, scores: Array) -> Array:
        return self.knots.residuals(self.conductances(scores))

    def whitened(self, whitening: Array, scores: Array) -> Array:
        return self.residuals(scores) @ whitening

    def log(self, scores: Array) -> Array:
        residuals, heights = self.residuals(scores), np.full(len(scores), -np.inf)
        if (known := np.isfinite(residuals).all(axis=1)).any():
            heights[known] = self.likelihood.log(residuals[known]) - (scores[known] ** 2).sum(1) / 2
        return heights

    def refine(self, scores: Array, aim: float) -> None:
        scores = scores[is_allowed(self.priors, [self.case], each(self.priors, "value", scores))]
        self.model.refine(self.inputs(scores[:PROBES]), aim)

    def allow_for_misfit(self, fits: Array) -> None:
        misfits = np.nan_to_num(self.knots.misfits(self.residuals(fits)), nan=1)
        self.least_misfit = float(misfits.min())
        self.likelihood = Likelihood.of(self.knots, self.curves, self.least_misfit)

    def likeliest(self, scores: Array, least: int) -> Array:
        """Those that are not far below the highest, but at least so many. The highest is first."""
        heights = self.log(scores)
        order = np.argsort(-heights, kind="stable")
        if not np.isfinite(heights[order[0]]):
            raise ConvergenceError(
                "The transistor has no solution anywhere in the priors. Check the geometry, the "
                "gate and thermal_resistance."
            )
        near = heights[order] > heights[order[0]] - len(self.priors) - 10
        return np.asarray(
            scores[order[: max(int(near.sum()), min(least, int(np.isfinite(heights).sum())))]]
        )

"""The rounds of a fit: true solves go where the posterior lies, until the emulator matches them."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import ConvergenceError
from gnrpy.fitting.anchors import Anchors
from gnrpy.fitting.data import Data
from gnrpy.fitting.emulator import Emulator, Frame, least_points
from gnrpy.fitting.likelihood import Likelihood
from gnrpy.fitting.posterior import Chain, Posterior
from gnrpy.fitting.priors import Prior, each, is_allowed, named
from gnrpy.fitting.resistance import measured_in, observable_behind
from gnrpy.inputs.case import Case
from gnrpy.running.model import Solver, Values
from gnrpy.running.nodes import is_at_rest, nodes_of

#: The emulator's error that is good enough. It is the length of the vector of its errors over all
#: measurements, in standard errors, which bounds the shift of the posterior in its own spreads.
GOOD_ENOUGH = 0.15
MOST_ROUNDS, MOST_CHAINS = 12, 4
CLOUD = 40


@dataclass(frozen=True)
class Inference:
    chain: Chain
    #: By sample and measurement.
    models: Array
    best: Array
    noise: float
    #: The true solves at the best point, by case, and the measurements' values there.
    values: Values
    model: Array
    #: Against true solves that it had not seen, where the samples lie, beyond their own error.
    emulator_error: float
    #: The points at which a solve failed.
    failures: int


def first_points(dimensions: int) -> int:
    return least_points(dimensions) + 4 * dimensions + 2


def batch_size(dimensions: int) -> int:
    return 2 * dimensions + 2


def expected_points(dimensions: int) -> int:
    return first_points(dimensions) + 3 * batch_size(dimensions) + 1


def _solved_as(name: str, case: Case) -> str:
    """A mobility that was measured at no field is the low-field one."""
    return "low_field_mobility" if name == "mobility" and is_at_rest(case) else name


class _Solved:
    """The points at which the model is known."""

    def __init__(self, data: Data, priors: list[Prior], solver: Solver, anchors: Anchors) -> None:
        self.data, self.priors, self.solver, self.anchors = data, priors, solver, anchors
        self._wanted = [
            (int(data.case_of[row]), _solved_as(name, data.cases[data.case_of[row]]))
            for row, name, used in zip(data.rows, data.names, data.used, strict=True)
            if used
        ]
        self.points, self.models = np.empty((0, len(priors))), np.empty((0, len(self._wanted)))
        self.tried, self.failure = self.points, "a value was not finite"

    def solve(self, points: Array, anchors: Anchors) -> tuple[Values, Array]:
        """The anchors at every point, and by point the model's measurements or NaN."""
        names = dict.fromkeys(name for _, name in self._wanted)
        nodes = nodes_of(anchors.cases, named(self.priors, points))
        values = self.solver.solve(nodes, map(observable_behind, names))
        self.failure = values.failure or self.failure
        shape = (-1, len(anchors.cases))
        by_case = {name: anchors.spread(measured_in(values, name).reshape(shape)) for name in names}
        return values, np.column_stack([by_case[name][:, case] for case, name in self._wanted])

    def add(self, points: Array) -> tuple[Array, Array]:
        """Returns those that could be solved, with their models."""
        points = points[is_allowed(self.priors, self.data.cases, points)]
        models = self.solve(points, self.anchors)[1]
        found = np.isfinite(models).all(axis=1)
        self.tried = np.vstack([self.tried, points])
        self.points = np.vstack([self.points, points[found]])
        self.models = np.vstack([self.models, models[found]])
        return points[found], models[found]

    def no_answer(self) -> ConvergenceError:
        return ConvergenceError(
            f"The steady solver found no answer where the fit needs one: {self.failure}. "
            "Narrow the priors, or check the conditions of the rows."
        )


def infer(data: Data, priors: list[Prior], solver: Solver, seed: int) -> Inference:
    """With ever more anchors, until their interpolation does not move the posterior."""
    fineness = 1.0
    while True:
        anchors = Anchors.of(data, fineness)
        inference, shift = _infer(_Solved(data, priors, solver, anchors), seed)
        if shift < GOOD_ENOUGH:
            return inference
        fineness *= 2


def _shift(
    likelihood: Likelihood, models: Array, rough: Array, exact: Array, noise: float
) -> float:
    """The part of a miss that the parameters could make up for, in the posterior's spreads."""
    moves = likelihood.distances(models, models.mean(axis=0), noise)
    miss = likelihood.distances(rough, exact, noise)
    return float(np.sqrt(np.mean((moves @ miss) ** 2)))


def _infer(solved: _Solved, seed: int) -> tuple[Inference, float]:
    data, priors, solver = solved.data, solved.priors, solved.solver
    generator, size, likelihood = np.random.default_rng(seed), len(priors), Likelihood(data)
    with warnings.catch_warnings(action="ignore"):  # any number of points is allowed
        scores = special.ndtri(qmc.Sobol(size, seed=generator).random(256).clip(1e-3, 1 - 1e-3))
    frame = Frame(priors, wide := each(priors, "value", scores))
    # Half of the first points follow the prior, and half fill it out to its edges.
    solved.add(wide[: first_points(size) // 2])
    solved.add(frame.farthest(wide, solved.tried, first_points(size) - len(solved.tried)))
    if len(solved.points) < least_points(size) + 1:
        raise solved.no_answer()

    def posterior() -> Posterior:
        emulator = Emulator(frame, solved.points, solved.models)
        return Posterior(priors, data.cases, likelihood, emulator, generator, solver.stop)

    def error_at(points: Array, current: Posterior, peak: Array, noise: float) -> float:
        """Solves at new points. Where the model misses the data, that is the scale of an error."""
        points, models = solved.add(points)
        if not len(points):
            return np.inf
        misses = likelihood.distances(current.emulator(points), models, noise)
        # The solver's own error cannot be emulated, and is about a tenth of its tolerance.
        floor = likelihood.distances(models, models * (1 + 0.1 * solver.model.tolerance), noise)
        misfit = np.mean(likelihood.residuals(current.emulator(peak[None]), noise) ** 2)
        excess = ((misses**2).sum(axis=1) - (floor**2).sum(axis=1)).mean()
        return float(np.sqrt(max(excess, 0) / max(float(misfit), 1)))

    def survey(current: Posterior) -> tuple[Array, float, Array]:
        peak, noise = current.peak(solved.points)
        return peak, noise, current.cloud(peak, noise, CLOUD)

    for _ in range(MOST_ROUNDS):
        peak, noise, cloud = survey(current := posterior())
        frame = Frame([prior.focused(cloud[:, n]) for n, prior in enumerate(frame.priors)], wide)
        points = frame.farthest(cloud, solved.tried, batch_size(size))
        if error_at(points, current, peak, noise) < 3 * GOOD_ENOUGH:
            break
    for _ in range(MOST_CHAINS):
        peak, noise, cloud = survey(current := posterior())
        chain = current.sample(cloud, noise)
        points = frame.farthest(chain.points[:CLOUD], solved.tried, batch_size(size))
        typical = float(np.median(chain.noise))
        if (error := error_at(points, current, peak, typical)) < GOOD_ENOUGH:
            break
        solved.add(frame.farthest(chain.points[:400], solved.tried, batch_size(size)))

    best, noise = current.peak(np.vstack([peak, chain.points[:200]]))
    values, (model,) = solved.solve(best[None], Anchors.of(data, math.inf))
    if not np.isfinite(model).all():
        raise solved.no_answer()
    models, failures = current.emulator(chain.points), len(solved.tried) - len(solved.points)
    shift = 0.0
    if len(solved.anchors.cases) < len(data.cases):
        (rough,) = solved.solve(best[None], solved.anchors)[1]
        shift = _shift(likelihood, models, rough, model, noise)
    return Inference(chain, models, best, noise, values, model, error, failures), shift

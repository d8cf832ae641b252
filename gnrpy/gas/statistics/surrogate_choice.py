"""For a run with fixed nodes: whether each moment is expanded as it is, or in its logarithm.

The plain expansion is the paper's. It is kept unless it is poor and the logarithm does better.
"""

import math
from dataclasses import replace

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.observables import KNOWN, is_detail
from gnrpy.gas.model.regression import Outputs, Regression, leeway, regressors, sign_factor
from gnrpy.gas.model.solution import Moments, Solution, without_details
from gnrpy.uncertainty.chaos.coordinates import Terms
from gnrpy.uncertainty.chaos.sparse_regression import Sample, best_terms, first_axes, tune_shifts
from gnrpy.uncertainty.population import Inputs, Population, count_of
from gnrpy.uncertainty.surrogate_error import TOLERATED, SurrogateError

#: Up to this many terms, a regression on Gauss nodes has the degrees of the expansion.
MOST_INTERPOLATED = 64
#: The plain expansion is kept if its relative error is within `GOOD_ENOUGH` and its sign is right
#: out to a normal score of ±`SIGNED_TO` in each input.
GOOD_ENOUGH, SIGNED_TO = 0.5 * TOLERATED, 3.5
#: The relative error that the choice of terms aims for.
_AIM = 0.003
#: The number of devices used to check whether the terms amplify the noise of the nodes.
_DEVICES = 1024


def with_best_surrogate(solution: Solution) -> Solution:
    if regression := solution.regression:  # that of an adaptive run has only some of its rows
        nodes, case = solution.plan.design.values, solution.plan.case
        history = solution.history if len(solution.time) else {}
        whole = Regression.of(case, regression.terms, nodes, {}, history).history
        return replace(solution, regression=replace(regression, history=whole))
    contest = _Contest(solution)
    if contest.population.joint:
        regression = contest.regression(contest.terms(), list(solution.steady))
        return replace(solution, regression=regression, misses=contest.misses_of(regression))
    if not count_of(contest.trials) or len(solution.plan.design.basis.degrees) == 1:
        return solution

    names = [name for name in solution.steady if contest.size(name) is None]
    plain = {name: contest.plain_misses(name) for name in contest.exact if name in solution.tried}
    poor = [name for name in names if name not in plain or plain[name].worst > GOOD_ENOUGH]
    negative = [name for name in names if contest.changes_sign(name)]
    if all(is_detail(name, contest.case) for name in poor + negative):
        return replace(solution, misses=plain)

    regression = contest.regression(contest.terms(), names)
    misses, chosen = contest.misses_of(regression), []
    for name in names:
        if name not in plain:
            # Without test solves, the error is estimated by the difference of the two surrogates.
            plain[name] = misses[name] = contest.disagreement(regression, name)
        bar = plain[name].worst
        better = bar > GOOD_ENOUGH and misses[name].worst <= bar
        if better or (name in negative and misses[name].worst <= max(bar, GOOD_ENOUGH)):
            chosen.append(name)
    return replace(
        solution,
        regression=contest.regression(regression.terms, chosen) if chosen else None,
        misses=plain | {name: misses[name] for name in chosen},
    )


class _Contest:
    """Compares surrogates: each is fitted to noise-free nodes, and tested at `plan.trials`."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.case, self.design = solution, solution.plan.case, solution.plan.design
        self.population, self.trials = Population(self.case), solution.plan.trials
        self.tail_score = self.population.tail_score(self.trials)
        self.exact: Moments = {
            name: series
            for name, series in solution.noise_free.items()
            if name in solution.steady and np.isfinite(solution.tried.get(name, math.nan)).any()
        }

    def size(self, name: str, moments: Moments | None = None) -> float | None:
        series = (moments or self.solution.steady)[name]
        return Outputs.of(self.case, name, self.design.values, series).size(0)

    def _expanded(self, values: Array, inputs: Inputs) -> Array:
        basis = self.design.basis
        coefficients = self.design.analysis @ (values - values[0])
        return np.asarray(values[0] + basis.evaluate(basis.standardise(inputs)) @ coefficients)

    def _misses(self, name: str, predicted: Array, power: int = 1) -> SurrogateError:
        solved = self.solution.tried[name] ** power
        found = np.isfinite(solved)
        size = self.size(name, self.exact)
        return SurrogateError.of(predicted[found], solved[found], self.tail_score[found], size)

    def plain_misses(self, name: str) -> SurrogateError:
        """The plain expansion's errors, for the worst of the moment's powers in use."""
        values = self.exact[name].values[0]
        misses = [
            self._misses(name, self._expanded(values**power, self.trials), power)
            for power in _powers(name)
        ]
        return max(misses, key=lambda one: one.worst)

    def changes_sign(self, name: str) -> bool:
        inputs, values = (
            self.population.lines(-SIGNED_TO, SIGNED_TO),
            self.solution.steady[name].values[0],
        )
        signs = np.sign(sign_factor(self.case, name, inputs))
        return any((self._expanded(values**p, inputs) * signs < 0).any() for p in _powers(name))

    def regression(self, terms: Terms, names: list[str]) -> Regression:
        steady = {name: self.solution.steady[name] for name in names}
        history = self.solution.history if len(self.solution.time) else {}
        history = {n: s for n, s in history.items() if n in names or self.population.joint}
        return Regression.of(self.case, terms, self.design.values, steady, history)

    def _tested(self, terms: Terms, moments: Moments) -> dict[str, SurrogateError]:
        regression = Regression.of(self.case, terms, self.design.values, moments, {})
        predicted = regression.moments(self.case, self.trials)
        return {name: self._misses(name, values[0]) for name, values in predicted.items()}

    def misses_of(self, regression: Regression) -> dict[str, SurrogateError]:
        if regression.exact_at:
            return {}
        misses = {}
        if self.design.method == "sampling":
            for name, fit in regression.steady.items():
                size = self.size(name)
                misses[name] = SurrogateError(size, math.sqrt(fit.misfit[0]) / (size or 1), 0.0)
        return misses | (self._tested(regression.terms, self.exact) if self.exact else {})

    def disagreement(self, regression: Regression, name: str) -> SurrogateError:
        plain = self._expanded(self.solution.steady[name].values[0], self.trials)
        logarithmic = regression.moments(self.case, self.trials)[name][0]
        return SurrogateError.of(plain, logarithmic, self.tail_score, None)

    def terms(self) -> Terms:
        nodes, ends = regressors(self.case, self.design.values), self.population.ranges(0)
        degrees, sampled = self.design.basis.degrees, self.design.method == "sampling"
        if sampled or len(degrees) > MOST_INTERPOLATED:
            moments = without_details(self.solution.steady, self.case) or without_details(
                self.solution.history
            )
            outputs = [Outputs.of(self.case, n, self.design.values, s) for n, s in moments.items()]
            signed = [one for one in outputs if one.logarithmic[-1] or not one.noise[-1]] or outputs
            columns = np.array([one.values[-1] / one.sizes[-1] / _AIM for one in signed]).T
            weights = 1 / leeway(self.population.tail_score(self.design.values))
            devices = self.population.equally_likely(_DEVICES)
            used_at = (
                regressors(self.case, devices),
                1 / leeway(self.population.tail_score(devices)),
            )
            sample = Sample(nodes, columns - columns[0], weights, ends, used_at)
            return best_terms(sample, most_degree=self.case.order if sampled else 1000)

        degrees = np.pad(degrees, ((0, 0), (0, len(nodes) - degrees.shape[1])))
        terms = Terms(first_axes(nodes, ends), degrees)
        if not (main := without_details(self.exact, self.case)):
            return terms
        return tune_shifts(
            terms,
            nodes,
            ends,
            lambda tried: sum(m.worst**2 for m in self._tested(tried, main).values()),
        )


def _powers(moment: str) -> set[int]:
    return {one.moment_power for one in KNOWN.values() if one.moment == moment}

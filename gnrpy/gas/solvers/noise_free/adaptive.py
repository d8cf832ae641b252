"""Adds solves in rounds, until a surrogate predicts the new ones well enough.

Each round solves at new devices, drawn a little wider than the inputs to cover the tails. These
solves first test the surrogate, and are then added to its fit. Further devices go where the last
two surrogates disagree most. The choice of devices depends only on the case.

With an uncertain `dimer_lines`, the rounds choose points of the other inputs. Each point is solved
in every row of the population, and each row has its own coefficients.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.tasks import Task
from gnrpy.errors import InputError
from gnrpy.gas.model.forward import Values, merged
from gnrpy.gas.model.nodes import nodes_of
from gnrpy.gas.model.observables import is_detail
from gnrpy.gas.model.regression import Outputs, Regression, leeway, regressors
from gnrpy.gas.model.solution import Moments, without_details
from gnrpy.gas.solvers.noise_free.gas import GasEvaluation, GasModel
from gnrpy.gas.solvers.noise_free.plan_solves import questions_of
from gnrpy.uncertainty.chaos.coordinates import Terms
from gnrpy.uncertainty.chaos.sparse_regression import Sample, best_terms
from gnrpy.uncertainty.population import (
    FAR_OUT,
    Inputs,
    Population,
    count_of,
    crossed,
    even_scores,
    indices_in,
    is_possible,
    joined,
    part_of,
)
from gnrpy.uncertainty.series import Series
from gnrpy.uncertainty.surrogate_error import TAIL, SurrogateError, differences

SOLVE_LIMITS = {"steady": 4000, "harmonics": 600}
#: The rows of `dimer_lines` raise that limit up to this.
MOST_BY_ROWS = 8000
#: A round adds this share of the solves so far.
GROWTH = 0.4
#: The share of a round that goes where the surrogate is least sure, and the number of candidates
#: drawn for each solve of the round.
TARGETED, CANDIDATES = 0.3, 30
#: If all inputs are measured values and give at most this many devices, one round solves them all.
FEW = 64
#: The target error, in units of `tolerance`: its floor, its cap per input, and its overall cap.
LEAST_AIM, AIM_PER_INPUT, MOST_AIM = 0.3, 0.5, 4
#: Within those limits, the target error is this share of the output's relative standard deviation.
AIM_OF_SPREAD = 0.015
#: The times at which a history is tested, as shares of its duration.
_TESTED_TIMES = np.array([0.03, 0.1, 0.3, 1])


@dataclass(frozen=True)
class Stage:
    """The solves up to the end of a round, and the surrogate that they give."""

    inputs: Inputs
    values: Values
    #: Its history has only the rows that test it.
    regression: Regression
    #: Each steady moment's errors against the last round's solves, before those were fitted.
    misses: dict[str, SurrogateError]
    #: The rms relative error of the worst output, and the largest ratio of error to target.
    error: float
    over_aim: float


class Adaptation:
    def __init__(self, case: Case, model: GasModel) -> None:
        self.case, self.model, whole = case, model, Population(case)
        self.rows = whole.rows.inputs if whole.rows else None
        #: The inputs that the rounds choose, and the solves that each of their points takes.
        self.population = whole.others if self.rows and whole.others.laws else whole
        self.repeats = 1 if self.rows is None or self.population is whole else count_of(self.rows)
        self.limit = _limit_of(case, whole)
        self.stage: Stage | None = None
        #: The inputs of every device submitted so far, and the results of those that failed.
        self.tried = {name: np.empty(0) for name in self.population.laws}
        self.failed: list[Values] = []
        self.finished = False
        self._evaluation: GasEvaluation | None = None
        self._rows: list[int] = []
        self._drawn, self._expected = 0, 12 * len(case.uncertain) ** 1.7
        self.work = self._expected * model.evaluate([{}], questions_of(model)).work

    @property
    def solves(self) -> int:
        return self.repeats * count_of(self.tried)

    def _in_each_row(self, points: Inputs) -> Inputs:
        return crossed(points, self.rows) if self.rows and not self.population.rows else points

    def rounds(self) -> Iterator[list[Task]]:
        inputs, done = self._first_devices(), 0.0
        tests = count_of(inputs)
        while count_of(inputs):
            self.tried = joined(self.tried, inputs)
            inputs = self._in_each_row(inputs)
            nodes = nodes_of([self.case], inputs)
            evaluation = self.model.evaluate(
                nodes, questions_of(self.model), breakdown=self.stage is None
            )
            self._evaluation = evaluation
            # The number of solves is not known, so the progress bar only approaches its end.
            reached = self.work * count_of(self.tried) / (count_of(self.tried) + self._expected / 2)
            for tasks in evaluation.rounds():
                scale = (reached - done) / evaluation.work
                yield [replace(task, size=task.size * scale) for task in tasks]
            earlier, done = self.stage, reached
            self._take(inputs, evaluation.values(), np.arange(len(nodes)) < self.repeats * tests)
            if self.stage is None or self._has_converged(earlier):
                break
            count = max(math.ceil(GROWTH * count_of(self.tried)), 6)
            targeted = int(TARGETED * count) if earlier else 0
            inputs = self._more_devices(count - targeted)
            tests = count_of(inputs)
            if earlier and tests:
                unsure = self._least_sure(earlier, self.stage, CANDIDATES * count)
                inputs = self._new(joined(inputs, part_of(unsure, slice(targeted))))
        self.finished = True
        # An empty task takes the progress bar to its end.
        yield [Task(int, lambda _: None, self.work - done)]

    def abandon(self) -> None:
        if self._evaluation:
            self._evaluation.abandon()

    def forget(self) -> None:
        self.stage = self._evaluation = None

    def _has_converged(self, earlier: Stage | None) -> bool:
        assert self.stage
        if self.stage.regression.exact_at or self.stage.over_aim <= 1:
            return True
        # The solver's own small errors are not smooth, so more solves cannot fit them.
        stalled = earlier is not None and self.stage.error > 0.8 * earlier.error
        return stalled and self.stage.error < self.case.tolerance

    def _first_devices(self) -> Inputs:
        """The first round: a space-filling set, the median device, and each input's tails."""
        population = self.population
        few = math.inf if population.rows else min(FEW, self.limit // self.repeats)
        if population.counted and len(population.counted.weights) <= few:
            return population.counted.inputs
        parts = [population.lines(0), population.lines(-1.5, 1.5, -FAR_OUT, FAR_OUT)]
        if population.joint:
            parts.append(population.extremes())
        return self._new(joined(self._spread_devices(4 * len(population.laws) + 2), *parts))

    def _more_devices(self, count: int) -> Inputs:
        counted = self.population.counted
        if counted and len(counted.weights) <= 1.5 * (count_of(self.tried) + count):
            return self._new(counted.inputs)
        new = self._new(self._spread_devices(count))
        # Draws of measured values repeat, so draw again until enough are new.
        for _ in range(20):
            if count_of(new) < min(count, (self.limit - self.solves) // self.repeats):
                new = self._new(joined(new, self._spread_devices(count)))
        return part_of(new, slice(count))

    def _spread_devices(self, count: int) -> Inputs:
        first, self._drawn = self._drawn, self._drawn + count
        size = 2 ** math.ceil(math.log2(self._drawn))
        return self._stretched(
            even_scores(size, len(self.population.groups), 2)[first : self._drawn]
        )

    def _stretched(self, scores: Array) -> Inputs:
        unbounded = self.population.unbounded
        stretch = np.where(unbounded, 1 + 0.8 / math.sqrt(max(unbounded.sum(), 1)), 1.2)
        return self.population.at((scores * stretch).clip(-FAR_OUT, FAR_OUT))

    def _least_sure(self, earlier: Stage, later: Stage, count: int) -> Inputs:
        """Random devices, sorted by how much two surrogates disagree on them, most first."""
        generator = np.random.default_rng(count_of(self.tried))
        points = self._stretched(generator.standard_normal((count, len(self.population.groups))))
        inputs = self._in_each_row(points)
        before, after = (stage.regression.moments(self.case, inputs) for stage in (earlier, later))
        gaps = np.zeros(count_of(inputs))
        for name, misses in later.misses.items():
            if not is_detail(name, self.case):
                gaps += differences(before[name][0], after[name][0], misses.size) ** 2
        gaps /= leeway(self.population.tail_score(inputs)) ** 2
        return part_of(points, np.argsort(-gaps.reshape(count, -1).sum(axis=1), kind="stable"))

    def _new(self, inputs: Inputs) -> Inputs:
        """The distinct, valid devices that have not been tried, up to the limit of solves."""
        both, known = joined(self.tried, inputs), count_of(self.tried)
        first = indices_in(both, inputs) == np.arange(known, count_of(both))
        indices = np.flatnonzero(first & is_possible(self.case, inputs))
        return part_of(inputs, indices[: self.limit // self.repeats - known])

    def _take(self, inputs: Inputs, values: Values, tests: NDArray[np.bool_]) -> None:
        """Tests the surrogate on the solves marked in `tests`, then refits it to all solves."""
        failed = _failed(values, self.population.tail_score(inputs))
        failed = failed.reshape(-1, self.repeats).any(axis=1).repeat(self.repeats)
        if failed.any():
            self.failed.append(values.of_nodes(failed))
            inputs, values, tests = (
                part_of(inputs, ~failed),
                values.of_nodes(~failed),
                tests[~failed],
            )
        # No other solve can stand in for a row.
        if not tests.any() or (self.failed and self.population.rows):
            return
        misses: dict[str, SurrogateError] = {}
        earlier, error, over_aim = self.stage, math.inf, math.inf
        if earlier:
            misses, error, over_aim = self._test(
                earlier, part_of(inputs, tests), values.of_nodes(tests)
            )
            inputs, values = joined(earlier.inputs, inputs), merged(earlier.values, values)
        steady, history = values.steady, self._history(values)
        outputs = [
            Outputs.of(self.case, name, inputs, series)
            for (name, _), series in _tested(without_details(steady, self.case), history).items()
        ]
        columns = np.vstack(
            [one.values / (one.sizes * self._aims(one))[:, None] for one in outputs]
        )
        terms = replace(self._terms(inputs, columns), rows=self.rows)
        regression = Regression.of(self.case, terms, inputs, steady, history)
        self.stage = Stage(inputs, values, regression, misses, error, over_aim)

    def _terms(self, inputs: Inputs, columns: Array) -> Terms:
        """The terms that best fit the `columns`, by output and solve. All rows share them."""
        if self.population.rows:
            return Terms({}, np.zeros((1, 0), np.int64))
        points = {name: inputs[name][:: self.repeats] for name in self.population.laws}
        outputs = columns.T.reshape(count_of(points), -1)
        sample = Sample(
            inputs=regressors(self.case, points),
            outputs=outputs - outputs[0],
            weights=1 / leeway(self.population.tail_score(points)),
            ends=self.population.ranges(0),
        )
        return best_terms(sample, self.stage.regression.terms if self.stage else None)

    def _history(self, values: Values) -> Moments:
        """The few rows of the history that test the surrogate. The first solves choose them."""
        if (history := values.answers.get("history")) is None:
            return {}
        if not self._rows:
            sizes = np.abs(history.moments["velocity_x"]).sum(axis=1)
            self._rows = np.ceil(_TESTED_TIMES * (len(sizes) - 1)).astype(int).tolist()
            self._rows += [int(sizes.argmax())] if self.model.drive else []
        rows = {name: Series.exact(one[self._rows]) for name, one in history.moments.items()}
        return without_details(rows)

    def _aims(self, outputs: Outputs) -> Array:
        """By row: the target for the relative error."""
        tolerance, spreads = self.case.tolerance, outputs.values.std(axis=1) / outputs.sizes
        most = min(AIM_PER_INPUT * len(self.case.uncertain), MOST_AIM) * tolerance
        return np.asarray(np.clip(AIM_OF_SPREAD * spreads, LEAST_AIM * tolerance, most))

    def _test(
        self, stage: Stage, inputs: Inputs, values: Values
    ) -> tuple[dict[str, SurrogateError], float, float]:
        """Tests a stage on new solves. Returns `misses`, `error` and `over_aim` for the next."""
        steady, history = (
            {
                name: Series.exact(moment)
                for name, moment in stage.regression.moments(self.case, inputs, over_time).items()
            }
            for over_time in (False, True)
        )
        predicted, tail_score = _tested(steady, history), self.population.tail_score(inputs)
        known = _tested(stage.values.steady, self._history(stage.values))
        misses: dict[str, SurrogateError] = {}
        error = over_aim = 0.0
        for (name, over_time), solved in _tested(values.steady, self._history(values)).items():
            if (name, over_time) not in known:
                continue
            outputs = Outputs.of(self.case, name, stage.inputs, known[name, over_time])
            for row, aim in enumerate(self._aims(outputs).tolist()):
                pair = predicted[name, over_time].values[row], solved.values[row]
                shares = differences(*pair, outputs.size(row)) / leeway(tail_score)
                size = math.sqrt(np.mean(shares**2))
                if not is_detail(name, None if over_time else self.case):
                    error, over_aim = max(error, size), max(over_aim, size / aim)
                if not over_time:
                    misses[name] = SurrogateError.of(*pair, tail_score, outputs.size(row))
        return misses, error, over_aim


def _limit_of(case: Case, population: Population) -> int:
    """The most solves. Unless it is given, it grows to what the rows need."""
    if not population.rows:
        return case.solve_limit or SOLVE_LIMITS[case.solver]
    rows, others = len(population.rows.weights), len(population.others.laws)
    # The first round has this many points.
    least = rows * (8 * others + 3 if others else 1)
    limit = case.solve_limit or min(max(SOLVE_LIMITS[case.solver], 4 * least), MOST_BY_ROWS)
    if limit < least:
        raise InputError(
            f"Each of the {rows:,} kinds of ribbon in {' and '.join(population.rows.inputs)} is "
            f"solved apart, which takes at least {least:,} solves, and solve_limit is {limit:,}. "
            "Raise it, or give fewer ribbons or fewer uncertain inputs."
        )
    return limit


def _failed(values: Values, tail_score: Array) -> NDArray[np.bool_]:
    """Marks nodes where the first question failed, or a later one that fails only in the tails."""
    failed, *others = (
        np.array([reason is not None for reason in answers.failures])
        for answers in values.answers.values()
    )
    for lacking in others:
        if not lacking[tail_score <= TAIL].any():
            failed |= lacking
    return failed


def _tested(steady: Moments, history: Moments) -> dict[tuple[str, bool], Series]:
    """The moments by their name and whether they are over time."""
    parts = {False: steady, True: history}
    return {(name, timed): one for timed, part in parts.items() for name, one in part.items()}

"""The distribution of a case's uncertain inputs, and samples and quadrature rules over it.

A device is one value of every input. Inputs come in independent groups: one for all the `joint`
inputs, and one for each other input. A device's score in a group is the standard normal value that
has the same quantile.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, reduce
from statistics import NormalDist
from typing import Self

import numpy as np

from gnrpy.core.arrays import Array, Integers, Mask
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import JOINT, PHYSICAL, Case, groups_of
from gnrpy.core.inputs.distributions import Distribution, Empirical, JointColumn
from gnrpy.core.inputs.kinds import read_count
from gnrpy.core.inputs.rules import check_together
from gnrpy.errors import Problems
from gnrpy.uncertainty.chaos.families import normal_scores, pairings, quantiles_of, support_of
from gnrpy.uncertainty.whole_numbers import rounded

#: Statistics cover scores up to `FARTHEST`. A device beyond `FAR_OUT` counts as far out in a tail.
FARTHEST, FAR_OUT = 5.0, 4.5
#: The most combinations of measured values that are enumerated instead of sampled.
MOST_COUNTED = 2**16
#: The fewest devices that stand for the other inputs in each row of `dimer_lines`.
LEAST_IN_A_ROW = 256
#: So many values stay in the processor's cache.
_SORTED_AT_ONCE = 2**15
_SCORES = np.linspace(-6, 6, 4801)

Inputs = dict[str, Array]


@cache
def _shares() -> Array:
    """The normal distribution function at `_SCORES`."""
    return np.array([NormalDist().cdf(score) for score in _SCORES.tolist()])


@dataclass(frozen=True)
class WeightedDevices:
    inputs: Inputs
    #: The weights add up to 1.
    weights: Array
    far_out: Mask

    @classmethod
    def alike(cls, inputs: Inputs, count: int) -> Self:
        return cls(inputs, np.full(count, 1 / count), np.zeros(count, dtype=bool))

    def crossed(self, other: Self) -> Self:
        """Each of these devices with each of the `other`, which change fastest."""
        far_out = np.logical_or.outer(self.far_out, other.far_out).ravel()
        weights = np.outer(self.weights, other.weights).ravel()
        return type(self)(crossed(self.inputs, other.inputs), weights, far_out)


class Population:
    def __init__(self, case: Case) -> None:
        self.laws = case.uncertain
        self.groups = groups_of(case)
        self.joint = self.groups.get(JOINT, [])
        self._case = case
        #: The group with `dimer_lines`, if that is uncertain. Each of its `rows` is solved apart.
        self.row_group = next((x for x, names in self.groups.items() if DIMER_LINES in names), None)
        #: For each group, whether its distribution is unbounded.
        self.unbounded = np.array(
            [math.isinf(np.ptp(self.support(first))) for first, *_ in self.groups.values()], bool
        )

    def support(self, name: str) -> tuple[float, float]:
        if name == DIMER_LINES and not isinstance(self.laws[name], Empirical):
            numbers = rounded(self.laws[name])[0]
            return numbers[0], numbers[-1]
        return support_of(self.laws[name])

    def _distinct(self, group: str) -> WeightedDevices:
        """All the values of a group that is measured or whole."""
        if group in self._measured:
            rows, weights = np.unique(self._measured[group], axis=0, return_counts=True)
            columns = dict(zip(self.groups[group], rows.T, strict=True))
            return WeightedDevices(columns, weights / weights.sum(), weights < 0)
        numbers, shares = rounded(self.laws[group])
        return WeightedDevices({group: numbers}, shares, shares < 0)

    @cached_property
    def rows(self) -> WeightedDevices | None:
        return self._distinct(self.row_group) if self.row_group else None

    @cached_property
    def case_in_a_row(self) -> Case:
        first = {name: x[0] for name, x in self.rows.inputs.items()} if self.rows else {}
        return self._case.assuming(**first)

    @cached_property
    def others(self) -> "Population":
        """That of the inputs which vary within each of the `rows`."""
        return Population(self.case_in_a_row)

    def _each_row(self, devices: Callable[[int], WeightedDevices], count: int) -> WeightedDevices:
        assert self.rows
        return devices(max(count // len(self.rows.weights), LEAST_IN_A_ROW)).crossed(self.rows)

    @cached_property
    def _measured(self) -> dict[str, Array]:
        """The rows of each group of measured values, sorted by their first principal component."""
        tables = {}
        for group, names in self.groups.items():
            laws = [law for name in names if isinstance(law := self.laws[name], Empirical)]
            if laws:
                rows = np.column_stack([law.values for law in laws])
                standard = (rows - rows.mean(axis=0)) / rows.std(axis=0)
                main = np.linalg.eigh(standard.T @ standard)[1][:, -1]
                tables[group] = rows[np.argsort(standard @ main * (np.sign(main[0]) or 1))]
        return tables

    def at(self, scores: Array) -> Inputs:
        """The inputs at these scores (device, group), clipped to each setting's range."""
        inputs: Inputs = {}
        for (group, names), column in zip(self.groups.items(), scores.T, strict=True):
            if (rows := self._measured.get(group)) is not None:
                positions = np.interp(column, _SCORES, _shares()) * len(rows)
                inputs.update(zip(names, rows[positions.astype(int)].T, strict=True))
            else:
                inputs[group] = np.interp(column, _SCORES, _values_by_score(self.laws[group]))
        return self._in_range(inputs)

    def drawn(self, count: object, seed: object, most: int) -> Inputs:
        """The inputs of random devices, from the arguments of `draw`."""
        shape = read_count(count, "count", 1, most), len(self.groups)
        chosen = None if seed is None else read_count(seed, "seed", 0, 2**64 - 1)
        return self.at_shares(np.random.default_rng(chosen).random(shape).clip(1e-16))

    def at_shares(self, shares: Array, held: bool = True) -> Inputs:
        """The inputs at these cumulative probabilities, clipped to their ranges if `held`."""
        inputs: Inputs = {}
        for (group, names), column in zip(self.groups.items(), shares.T, strict=True):
            if group == JOINT:
                rows = self._measured[group]
                inputs.update(zip(names, rows[(column * len(rows)).astype(int)].T, strict=True))
            else:
                inputs[group] = quantiles_of(self.laws[group], column)
        return self._in_range(inputs) if held else {name: inputs[name] for name in self.laws}

    def _in_range(self, inputs: Inputs) -> Inputs:
        held = {n: inputs[n].clip(PHYSICAL[n].low, PHYSICAL[n].high) for n in self.laws}
        if self.row_group:
            held[DIMER_LINES] = held[DIMER_LINES].round().clip(*self.support(DIMER_LINES))
        return held

    def ranges(self, score: float) -> dict[str, tuple[float, float]]:
        """The range of each input. An unbounded one is cut off at ±`score`."""
        ends = self.at(np.outer([-score, score], np.ones(len(self.groups))))
        ranges = {}
        for name in self.laws:
            low, high = self.support(name)
            allowed = max(low, PHYSICAL[name].low), min(high, PHYSICAL[name].high)
            ranges[name] = (ends[name][0], ends[name][1]) if math.isinf(high - low) else allowed
        return ranges

    def tail_score(self, inputs: Inputs) -> Array:
        """For each device, the largest absolute score among its unbounded inputs."""
        tail_score = np.zeros(count_of(inputs))
        for name in np.array(list(self.groups))[self.unbounded]:
            scores = np.interp(inputs[name], _values_by_score(self.laws[name]), _SCORES)
            tail_score = np.maximum(tail_score, np.abs(scores))
        return tail_score

    def lines(self, *scores: float) -> Inputs:
        """Devices that have one of these scores in one group, and the median in all others."""
        along = np.vstack([score * np.eye(len(self.groups)) for score in scores])
        # The small offset keeps an electric field with median 0 from being exactly 0.
        return self.at(along + 0.01)

    def is_off_the_rows(self, inputs: Inputs) -> Mask:
        """Whether the joint inputs lie well outside their table's rows, by Mahalanobis distance."""
        rows = self._measured[JOINT]
        mean, std = rows.mean(axis=0), rows.std(axis=0)
        given = np.column_stack([inputs[name] for name in self.joint])
        known, given = (rows - mean) / std, (given - mean) / std
        inverse = np.linalg.inv(known.T @ known / len(known) + 1e-6 * np.eye(len(mean)))
        reach, distance = (((x @ inverse) * x).sum(axis=1) for x in (known, given))
        return np.asarray(distance > 1.3 * reach.max())

    def extremes(self) -> Inputs:
        """The joint rows with each input's minimum and maximum. Other inputs are at medians."""
        rows = self._measured[JOINT]
        rows = rows[np.concatenate([rows.argmin(axis=0), rows.argmax(axis=0)])]
        middle = self.at(np.zeros((len(rows), len(self.groups))))
        return middle | dict(zip(self.joint, rows.T, strict=True))

    @cached_property
    def counted(self) -> WeightedDevices | None:
        """Every distinct device, if all inputs are measured or whole and there are not too many."""
        if set(self.groups) - {*self._measured, self.row_group}:
            return None
        distinct = list(map(self._distinct, self.groups))
        if math.prod(len(one.weights) for one in distinct) > MOST_COUNTED:
            return None
        devices = reduce(WeightedDevices.crossed, distinct)
        return replace(devices, inputs=self._in_range(devices.inputs))

    def equally_likely(self, count: int) -> Inputs:
        """A Latin hypercube of `count` equally likely devices, at the midpoints of its strata."""
        midpoints = (np.arange(count) + 0.5) / count
        orders = pairings(count, len(self.groups))
        return self.at_shares(np.column_stack([midpoints[order] for order in orders]))

    def for_counting(self, count: int) -> WeightedDevices:
        """Every device, or else about `count`. In each of any `rows` they are equally likely."""
        if self.counted:
            return self.counted
        if self.rows:
            return self._each_row(self.others.for_counting, count)
        return WeightedDevices.alike(self.equally_likely(count), count)

    def quadrature(self, count: int) -> WeightedDevices:
        """About `count` weighted devices. The tails are oversampled, and weighted down."""
        if self.counted:
            return self.counted
        if self.rows:
            return self._each_row(self.others.quadrature, count)
        if len(self.groups) == 1:
            scores = np.linspace(-FARTHEST, FARTHEST, min(count, 8000))[:, None]
            weights = np.exp(-(scores[:, 0] ** 2) / 2)
        else:
            even = even_scores(count, len(self.groups))
            stretch = np.where(self.unbounded, 1 + 1.6 / math.sqrt(max(self.unbounded.sum(), 1)), 1)
            wider = count // 4 if self.unbounded.any() else 0
            scores = np.vstack([even, even_scores(wider, len(stretch), seed=1) * stretch])
            scores = scores[(np.abs(scores) <= FARTHEST).all(axis=1)]
            # Importance weights: the true density over that of the mixture of the two sets.
            wide_over_true = np.exp((scores**2 * (1 - stretch**-2.0) / 2 - np.log(stretch)).sum(1))
            weights = 1 / (count + wider * wide_over_true)
        far_out = (np.abs(scores[:, self.unbounded]) > FAR_OUT).any(axis=1)
        return WeightedDevices(self.at(scores), weights / weights.sum(), np.asarray(far_out))


@lru_cache(maxsize=64)
def _values_by_score(law: Distribution) -> Array:
    return quantiles_of(law, _shares())


@lru_cache(maxsize=24)
def even_scores(count: int, groups: int, seed: int = 0) -> Array:
    """Quasi-random standard normal scores (point, group). Any leading part is evenly spread."""
    if groups == 1:
        shares = (0.3 + np.arange(count) * (math.sqrt(5) - 1) / 2) % 1
        return normal_scores(shares)[:, None]
    from scipy import special
    from scipy.stats import qmc

    # scipy warns unless the number of points is a power of 2.
    sequence = qmc.Sobol(groups, seed=np.random.default_rng(seed))
    shares = sequence.random_base2(count.bit_length())[:count]
    return np.asarray(special.ndtri(shares.clip(1e-9, 1 - 1e-9)))


def count_of(inputs: Inputs) -> int:
    return len(next(iter(inputs.values())))


def part_of(inputs: Inputs, which: slice | Mask | Integers) -> Inputs:
    return {name: values[which] for name, values in inputs.items()}


def joined(*parts: Inputs) -> Inputs:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def crossed(slow: Inputs, fast: Inputs) -> Inputs:
    """Each device of one set of inputs with each of another."""
    repeated = {name: values.repeat(count_of(fast)) for name, values in slow.items()}
    return repeated | {name: np.tile(values, count_of(slow)) for name, values in fast.items()}


def far_apart(points: Array, count: int, first: int = 0) -> list[int]:
    """Picks up to `count` rows: `first`, then always the one farthest from those picked."""
    chosen, distances = [first], np.full(len(points), math.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.abs(points - points[chosen[-1]]).sum(axis=1))
        if distances.max() == 0:
            break
        chosen.append(int(distances.argmax()))
    return chosen


def indices_in(known: Inputs, inputs: Inputs) -> Integers:
    """The index of each device's first occurrence among the `known` ones, or −1."""
    both, size = joined(known, inputs), count_of(known)
    labels = np.zeros(count_of(both), dtype=np.int64)
    for values in both.values():
        ranks = np.unique(values, return_inverse=True)[1]
        _, firsts, labels = np.unique(labels * len(values) + ranks, True, True)
    indices = firsts[labels[size:]]
    return np.where(indices < size, indices, -1)


def broken_rule(case: Case, point: Mapping[str, float]) -> str | None:
    """Why `Case` would refuse these values of the uncertain inputs, if it would."""
    numbers, problems = {name: point[name] for name in case.uncertain if name in point}, Problems()
    for name, number in numbers.items():
        if not PHYSICAL[name].low <= number <= PHYSICAL[name].high:
            return f"{name} = {number:.4g} is outside the range of {PHYSICAL[name].allowed}."
    if numbers:
        check_together(vars(case) | numbers, problems)
    return problems[0] if problems else None


def is_possible(case: Case, inputs: Mapping[str, Array]) -> Mask:
    """For each point, whether it satisfies every rule of `Case`."""
    return np.array([not broken_rule(case, point) for point in points_in(inputs)], dtype=bool)


def points_in(inputs: Mapping[str, Array]) -> list[dict[str, float]]:
    """Turns columns of inputs into a dict for each point. No inputs give one empty point."""
    rows = zip(*(values.tolist() for values in inputs.values()), strict=True)
    return [dict(zip(inputs, row, strict=True)) for row in rows] if inputs else [{}]


def weighted_quantiles(
    values: Array, weights: Array, quantiles: tuple[float, ...], counted: bool
) -> Array:
    """The quantiles, by quantile and row. If `counted`, the values are the whole population."""
    band, last = np.empty((len(quantiles), len(values))), len(weights) - 1
    step = _SORTED_AT_ONCE // len(weights) + 1
    for first in range(0, len(values), step):
        samples = values[first : first + step]
        order, rows = samples.argsort(axis=1), np.arange(len(samples))
        own = weights[order]
        below = own.cumsum(axis=1) - (0 if counted else own / 2)
        for quantile, found in zip(quantiles, band, strict=True):
            if counted:
                # A quantile that falls between two devices is the mean of their values.
                ends = [(below < quantile + slack).sum(axis=1) for slack in (-1e-9, 1e-9)]
            else:
                ends = [(after := (below <= quantile).sum(axis=1)) - 1, after]
            places = np.clip(ends, 0, last)
            (low, high), (start, end) = samples[rows, order[rows, places]], below[rows, places]
            with np.errstate(divide="ignore", invalid="ignore"):
                part = 0.5 if counted else (quantile - start) / (end - start)
                between = (1 - part) * low + part * high
            found[first : first + step] = np.where((low == high) | (part == 0), low, between)
    return band


def sources_of(case: Case) -> dict[str, str]:
    """How each input that came from a table was read."""
    laws = case.uncertain.items()
    return {name: law.source for name, law in laws if isinstance(law, Empirical) and law.source}


def joint_values(case: Case) -> Inputs:
    """The rows of the case's joint inputs."""
    laws = case.uncertain.items()
    return {name: np.array(law.values) for name, law in laws if isinstance(law, JointColumn)}

"""Sparse polynomial regression, by forward selection of terms.

Terms are added one at a time, each one or two degrees above a chosen term, so that high degrees go
to the inputs that matter. The set with the least leave-one-out error is kept.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.uncertainty.chaos.coordinates import Axis, Terms, shifts_for
from gnrpy.uncertainty.population import Inputs, part_of

#: The limits on the number of terms: per point, and in total.
TERMS_PER_POINT, MOST_TERMS = 0.7, 1200
#: The most terms and points used to choose each `Axis.shift`. A shift matters most with few terms.
TUNING_TERMS, TUNING_POINTS = 100, 500
#: No more terms are added once the leave-one-out error is this share of the target error.
AMPLE = 0.03

Degrees = tuple[int, ...]


@dataclass(frozen=True)
class Sample:
    inputs: Inputs
    #: Indexed by point and output, each in units of its target error.
    outputs: Array
    #: The weight of each point's residual.
    weights: Array
    #: For some inputs, a range that the axis must span. Beyond its ends an axis is extrapolated.
    ends: dict[str, tuple[float, float]]
    #: The inputs at which the fit will be evaluated, and their weights. If given, sets of terms
    #: that amplify noise there are penalised.
    devices: tuple[Inputs, Array] | None = None


def first_axes(inputs: Inputs, ends: dict[str, tuple[float, float]]) -> dict[str, Axis]:
    return {n: Axis.over(x, shifts_for(x, ends.get(n))[0], ends.get(n)) for n, x in inputs.items()}


def best_terms(sample: Sample, earlier: Terms | None = None, most_degree: int = 1000) -> Terms:
    """Tunes the shifts and selects the terms, starting from the `earlier` fit's shifts if given."""
    terms = earlier or select_terms(sample, first_axes(sample.inputs, sample.ends), most_degree)
    first = slice(TUNING_POINTS)
    some = Sample(
        part_of(sample.inputs, first), sample.outputs[first], sample.weights[first], sample.ends
    )
    few = replace(terms, degrees=terms.degrees[: min(TUNING_TERMS, len(some.weights) // 2 + 1)])
    tuned = tune_shifts(few, sample.inputs, sample.ends, lambda tried: _left_out(tried, some))
    return select_terms(sample, tuned.axes, most_degree)


def tune_shifts(
    terms: Terms,
    inputs: Inputs,
    ends: dict[str, tuple[float, float]],
    error: Callable[[Terms], float],
) -> Terms:
    """Takes for each input in turn the shift with the least error."""
    axes = {
        name: Axis.over(x, terms.axes[name].shift, ends.get(name)) for name, x in inputs.items()
    }
    best = replace(terms, axes=axes)
    least = error(best)
    for (name, values), degree in zip(inputs.items(), terms.degrees.max(axis=0), strict=True):
        for shift in shifts_for(values, ends.get(name)) if degree else ():
            tried = replace(best, axes=best.axes | {name: Axis.over(values, shift, ends.get(name))})
            if tried.axes[name].most_degree >= degree and (found := error(tried)) < 0.98 * least:
                best, least = tried, found
    return best


def left_out_of(design: Array) -> Callable[[Array], Array]:
    """Returns a function from the outputs at the points to their leave-one-out residuals."""
    basis = np.linalg.qr(design)[0]
    freedom = 1 - (basis**2).sum(axis=1)
    return lambda outputs: _enlarged(outputs - basis @ (basis.T @ outputs), freedom)


def _enlarged(residuals: Array, freedom: Array) -> Array:
    """Turns residuals into leave-one-out ones, capping the factor for points of high leverage."""
    return residuals / np.maximum(freedom, max(0.3 * float(freedom.mean()), 1e-9))[:, None]


def _left_out(terms: Terms, sample: Sample) -> float:
    weights = sample.weights[:, None]
    misses = left_out_of(terms.evaluate(sample.inputs).T * weights)(sample.outputs * weights)
    return float((misses**2).sum())


def select_terms(sample: Sample, axes: dict[str, Axis], most_degree: int) -> Terms:
    """Selects terms of total degree up to `most_degree`, by orthogonal least squares."""
    count = len(sample.weights)
    most = max(min(int(TERMS_PER_POINT * count), MOST_TERMS), 1)
    search, history = _Search(sample, axes, most, most_degree), list[float]()
    while len(history) < most and search.add_best():
        history.append(search.left_out_error())
        best = int(np.argmin(history))
        if history[best] < AMPLE or len(history) - best > max(8, best // 5):
            break
    terms = Terms(axes, np.array(search.chosen, dtype=np.int64))
    errors = np.array(history) * np.sqrt(1 + _amplifications(terms, sample))
    return replace(terms, degrees=terms.degrees[: int(np.argmin(errors)) + 1])


def _amplifications(terms: Terms, sample: Sample) -> Array:
    """The variance at a device from unit noise at the points, for the first 1, 2, ... terms.

    Nearly collinear terms cancel only at the points, which leave-one-out errors hardly show.
    """
    if sample.devices is None:
        return np.zeros(len(terms.degrees))
    inputs, weights = sample.devices
    triangle = np.linalg.qr((terms.evaluate(sample.inputs) * sample.weights).T)[1]
    orthonormal = np.linalg.solve(triangle.T, terms.evaluate(inputs) * weights)
    return np.cumsum((orthonormal**2).mean(axis=1))


class _Search:
    """A forward selection: the chosen terms, orthonormalised, and the candidates to add."""

    def __init__(self, sample: Sample, axes: dict[str, Axis], most: int, most_degree: int) -> None:
        count, self.weights, self.most_degree = len(sample.weights), sample.weights, most_degree
        self.tables = [a.polynomials(sample.inputs[n], a.most_degree) for n, a in axes.items()]
        self.residuals = sample.outputs * sample.weights[:, None]
        self.vectors, self.freedom = np.empty((most, count)), np.ones(count)
        self.chosen: list[Degrees] = []
        self.inside: set[Degrees] = set()
        self.candidates: dict[Degrees, None] = {}
        #: For each candidate: its normalised values, the squared norm of their part orthogonal to
        #: the chosen terms, and their dot products with the residuals.
        self.columns = np.empty((64, count))
        self.novelty, self.products = np.empty(0), np.empty((0, sample.outputs.shape[1]))
        self._offer([(0,) * len(axes)])

    def left_out_error(self) -> float:
        misses = _enlarged(self.residuals, self.freedom)
        return float(np.sqrt((misses**2).sum() / len(misses)))

    def add_best(self) -> bool:
        gains = (self.products**2).sum(axis=1) / np.maximum(self.novelty, 1e-300)
        gains[self.novelty < 1e-9] = -1
        if gains[best := int(np.argmax(gains))] < 0:
            return False
        vectors, vector = self.vectors[: len(self.chosen)], self.columns[best]
        for _ in range(2):
            vector = vector - (vectors @ vector) @ vectors
        vector /= np.linalg.norm(vector)
        explained, overlaps = vector @ self.residuals, self.columns[: len(gains)] @ vector
        self.residuals -= np.outer(vector, explained)
        self.products -= np.outer(overlaps, explained)
        self.novelty -= overlaps**2
        self.novelty[best] = 0
        self.freedom -= vector**2
        self.vectors[len(self.chosen)], term = vector, list(self.candidates)[best]
        self.chosen.append(term)
        self.inside.add(term)
        self._offer([new for new in self._above(term) if new not in self.candidates])
        return True

    def _above(self, term: Degrees) -> Iterator[Degrees]:
        """The terms one degree higher, or two, since an even response has no odd terms."""
        for axis, step in product(range(len(term)), (1, 2)):
            new = _moved(term, axis, step)
            if new[axis] >= len(self.tables[axis]) or sum(new) > self.most_degree:
                continue
            others = (at for at, degree in enumerate(new) if degree and at != axis)
            if all(self.inside & {_moved(new, at, -1), _moved(new, at, -2)} for at in others):
                yield new

    def _offer(self, terms: list[Degrees]) -> None:
        first, last = len(self.candidates), len(self.candidates) + len(terms)
        if last > len(self.columns):
            self.columns = np.vstack([self.columns, np.empty((last, len(self.weights)))])
        new = self.columns[first:last]
        for column, term in zip(new, terms, strict=True):
            factors = (self.tables[axis][degree] for axis, degree in enumerate(term) if degree)
            column[:] = math.prod(factors, start=self.weights)
            column /= np.linalg.norm(column) or 1
        known = new @ self.vectors[: len(self.chosen)].T
        self.candidates |= dict.fromkeys(terms)
        self.novelty = np.append(self.novelty, (new**2).sum(axis=1) - (known**2).sum(axis=1))
        self.products = np.vstack([self.products, new @ self.residuals])


def _moved(term: Degrees, axis: int, step: int) -> Degrees:
    return (*term[:axis], term[axis] + step, *term[axis + 1 :])

"""A surrogate that keeps each moment's physical sign, by regression of its logarithm.

A drift velocity changes sign with its field. So what is fitted is its ratio to minus that field,
which is a mobility and does not pass through 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gnrpy._core import DENSITY_INPUTS
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import Case
from gnrpy.gas.model.nodes import density_and_width
from gnrpy.gas.model.observables import EMPTY_BAND, Observable, of_moment
from gnrpy.uncertainty.chaos.coordinates import Terms
from gnrpy.uncertainty.chaos.sparse_regression import left_out_of
from gnrpy.uncertainty.population import Inputs, Population, count_of, indices_in, part_of
from gnrpy.uncertainty.series import Series

#: A value is fitted in its logarithm only if it is this many standard errors from 0.
CLEAR_OF_NOISE = 4
#: Up to this many nodes, a fit may overshoot their range by its full width. With more, by less.
FEW_NODES = 64
_VALUES_AT_ONCE = 2**21


def leeway(tail_score: Array) -> Array:
    """The factor by which the allowed error grows for a device this far out in a tail."""
    return 1 + (tail_score / 2.8) ** 4


def regressors(case: Case, inputs: Inputs) -> Inputs:
    """The inputs, and the density if it follows from some of them.

    Screening and Pauli exclusion depend on those inputs mostly through the density, which is
    computed exactly.
    """
    if (
        case.density is not None
        or DIMER_LINES in case.uncertain
        or not set(inputs) & set(DENSITY_INPUTS)
    ):
        return inputs
    density = density_and_width(case, inputs, count_of(inputs))[0]
    return inputs | {"density": np.maximum(density, EMPTY_BAND)}


def sign_factor(case: Case, of: Observable | str, inputs: Inputs) -> Array:
    """For each device, a number with the sign of an observable or a moment, or 0 if it is free."""
    observable = of_moment(of) if isinstance(of, str) else of
    if observable.field and case.drive != "none":
        return np.zeros(count_of(inputs))
    field = inputs.get(observable.field, getattr(case, observable.field)) if observable.field else 1
    return np.broadcast_to(observable.sign * np.asarray(field, dtype=np.float64), count_of(inputs))


@dataclass(frozen=True)
class Outputs:
    """A moment at the nodes, as it is fitted: each row is either plain or `logarithmic`."""

    logarithmic: NDArray[np.bool_]
    #: Indexed by row and node.
    values: Array
    #: Indexed by row, replica and node, as in a `Series`.
    replicas: Array

    @classmethod
    def of(cls, case: Case, moment: str, inputs: Inputs, series: Series) -> Self:
        factor = sign_factor(case, moment, inputs)
        margins = series.values * np.sign(factor) - CLEAR_OF_NOISE * np.sqrt(series.variance)
        logarithmic = np.asarray((margins > 0).all(axis=1))
        values, replicas = series.values.copy(), series.replicas.copy()
        replicas[logarithmic] /= values[logarithmic, None]
        values[logarithmic] = np.log(values[logarithmic] / factor)
        return cls(logarithmic, values, replicas)

    @property
    def sizes(self) -> Array:
        """For each row, the scale of relative errors: 1 for a logarithm, or the largest rms."""
        sizes = np.where(self.logarithmic, 0, np.sqrt((self.values**2).mean(axis=1)))
        return np.where(self.logarithmic, 1, sizes.max() + 1e-300)

    def size(self, row: int) -> float | None:
        """The scale of one row as `SurrogateError` takes it, which is None for a logarithm."""
        return None if self.logarithmic[row] else float(self.sizes[row])

    @property
    def noise(self) -> Array:
        """By row: the variance from particle noise, averaged over the nodes."""
        return np.asarray((self.replicas**2).sum(axis=1).mean(axis=1))


@dataclass(frozen=True)
class Fitted:
    """The fit of one moment. Each array is by row, and in the logarithm for `logarithmic` rows."""

    logarithmic: NDArray[np.bool_]
    #: Indexed by row and term.
    coefficients: Array
    #: The lower and upper limits to which the polynomial is clipped, so that it cannot diverge.
    bounds: Array
    #: The residuals by row and node, if the nodes include every possible device. Otherwise empty.
    corrections: Array
    #: The mean square leave-one-out error, and its excess over particle noise. The excess is 0
    #: unless that mean square is over 4 times the variance of the noise.
    scatter: Array
    misfit: Array
    #: The variance that particle noise gives a fitted value.
    noise: Array


@dataclass(frozen=True)
class Regression:
    terms: Terms
    steady: dict[str, Fitted]
    history: dict[str, Fitted]
    #: The nodes, if they include every possible device. The surrogate is then exact at them.
    exact_at: Inputs | None
    #: The times of the rows of `history`, if a result has more.
    times: Array | None = None

    @classmethod
    def of(
        cls,
        case: Case,
        terms: Terms,
        inputs: Inputs,
        steady: Mapping[str, Series],
        history: Mapping[str, Series],
    ) -> Self:
        """Fits by weighted least squares. With as many terms as nodes, the fit interpolates."""
        population = Population(case)
        counted, weights = population.counted, 1 / leeway(population.tail_score(inputs))
        exact = counted is not None and bool((indices_in(inputs, counted.inputs) >= 0).all())
        polynomials = terms.evaluate(regressors(case, inputs))
        blocks = [
            (at, np.linalg.pinv(design) * weights[at], left_out_of(design))
            for _, at in terms.blocks(inputs)
            for design in [(polynomials[:, at] * weights[at]).T]
        ]

        def fit(moment: str, series: Series) -> Fitted:
            outputs = Outputs.of(case, moment, inputs, series)
            coefficients, (misses, unseen) = [], np.empty((2, *outputs.values.shape))
            for at, analysis, left_out in blocks:
                # Fitting the differences from one node keeps a constant exactly constant.
                values = outputs.values[:, at]
                differences = values - values[:, :1]
                coefficients.append(differences @ analysis.T)
                misses[:, at] = differences - coefficients[-1] @ polynomials[:, at]
                unseen[:, at] = left_out((differences * weights[at]).T).T
                coefficients[-1][:, 0] += values[:, 0]
            low, high = outputs.values.min(axis=1), outputs.values.max(axis=1)
            margin = (high - low) * min(max(FEW_NODES / len(weights), 0.2), 1)
            bounds = np.column_stack([low - margin, high + margin])
            scatter = (unseen**2).mean(axis=1)
            return Fitted(
                logarithmic=outputs.logarithmic,
                coefficients=np.hstack(coefficients),
                bounds=bounds,
                corrections=misses if exact else misses[:, :0],
                scatter=scatter,
                misfit=np.where(scatter > 4 * outputs.noise, scatter - outputs.noise, 0.0),
                noise=outputs.noise * (1 if exact else len(polynomials) / len(weights)),
            )

        fits = ({name: fit(name, one) for name, one in part.items()} for part in (steady, history))
        return cls(terms, next(fits), next(fits), inputs if exact else None)

    def linear_map(self, case: Case, nodes: Inputs, devices: Inputs) -> tuple[Array, Array]:
        """Two matrices whose product maps the outputs at the nodes to those at the devices."""
        if self.exact_at:
            indices = np.arange(count_of(nodes))
            return np.eye(len(indices)), (indices[:, None] == indices_in(nodes, devices)) * 1.0
        weights = 1 / leeway(Population(case).tail_score(nodes))
        design = self.terms.evaluate(regressors(case, nodes)) * weights
        polynomials = self.terms.evaluate(regressors(case, devices))
        blocks = list(zip(self.terms.blocks(nodes), self.terms.blocks(devices), strict=True))
        size = len(blocks) * len(design)
        analysis, terms = np.zeros((len(weights), size)), np.zeros((size, count_of(devices)))
        for (own, solved), (_, wanted) in blocks:
            analysis[solved, own] = np.linalg.pinv(design[:, solved]) * weights[solved, None]
            terms[own, wanted] = polynomials[:, wanted]
        return analysis, terms

    def moments(
        self, case: Case, inputs: Inputs, over_time: bool = False, rows: slice = slice(None)
    ) -> dict[str, Array]:
        """Each moment at these inputs, indexed by row and device."""
        fits, count = self.history if over_time else self.steady, count_of(inputs)
        moments = {name: np.empty((len(fit.noise[rows]), count)) for name, fit in fits.items()}
        size = max(_VALUES_AT_ONCE // len(self.terms.degrees), 1)
        for part in (slice(first, first + size) for first in range(0, count, size)):
            devices = part_of(inputs, part)
            polynomials = self.terms.evaluate(regressors(case, devices))
            for own, at in self.terms.blocks(devices):
                of_block = polynomials[:, at]
                for name, fit in fits.items():
                    moments[name][:, part][:, at] = fit.coefficients[rows, own] @ of_block
        indices = indices_in(self.exact_at, inputs) if self.exact_at else None
        for name, fit in fits.items():
            values, logarithmic = moments[name], fit.logarithmic[rows]
            if indices is not None:
                values += np.where(indices >= 0, fit.corrections[rows][:, indices], 0)
            values.clip(fit.bounds[rows, :1], fit.bounds[rows, 1:], out=values)
            values[logarithmic] = np.exp(values[logarithmic]) * sign_factor(case, name, inputs)
        return moments

    def to_dict(self) -> dict[str, Any]:
        def stored(fits: dict[str, Fitted]) -> dict[str, Any]:
            return {name: _as_lists(vars(fit)) for name, fit in fits.items()}

        parts = {"steady": stored(self.steady), "history": stored(self.history)}
        exact_at = _as_lists(self.exact_at) if self.exact_at else None
        times = {} if self.times is None else {"times": self.times.tolist()}
        return self.terms.to_dict() | parts | {"exact_at": exact_at} | times

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        steady, history = (
            {name: Fitted(**_as_arrays(fit)) for name, fit in stored[part].items()}
            for part in ("steady", "history")
        )
        exact_at = _as_arrays(stored["exact_at"]) if stored["exact_at"] else None
        times = np.array(stored["times"]) if "times" in stored else None
        return cls(Terms.from_dict(stored), steady, history, exact_at, times)


def _as_lists(arrays: Mapping[str, Array]) -> dict[str, Any]:
    return {name: values.tolist() for name, values in arrays.items()}


def _as_arrays(lists: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(values) for name, values in lists.items()}

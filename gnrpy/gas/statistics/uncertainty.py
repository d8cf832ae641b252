"""The mean, error, spread, quantiles and Sobol indices of an observable, from its expansion."""

import math
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnrpy._core import DENSITY_INPUTS
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.labels import quantile_suffix
from gnrpy.gas.model.nodes import Inputs, density_and_width
from gnrpy.gas.model.observables import Observable
from gnrpy.gas.model.regression import sign_factor
from gnrpy.uncertainty.chaos.design import Design
from gnrpy.uncertainty.chaos.expansion import Noise, Product, Selection, gram_root
from gnrpy.uncertainty.chaos.families import normal_scores, pairings, support_of
from gnrpy.uncertainty.population import Population
from gnrpy.uncertainty.series import Series
from gnrpy.uncertainty.sobol import Indices

#: A spread below this share of its mean is rounding error.
ROUNDING = 1e-11


class Statistics:
    def __init__(self, case: Case, design: Design) -> None:
        self.case, self.design = case, design
        self._products: dict[tuple[float, int, int], tuple[Product, Array]] = {}

        # Quantiles are read off the expansion at equally likely points.
        count = 2048 if len(case.uncertain) == 1 else 4096
        inputs = self._inputs = Population(case).equally_likely(count)
        self._polynomials = design.basis.evaluate(design.basis.standardise(inputs))
        self._density, self._width = density_and_width(case, inputs, count)
        self._scores = None
        if design.method == "sampling":
            # An extra normal variable models the variance that the regression does not explain.
            order = pairings(count, max(len(case.uncertain) + 1, 17))[-1]
            self._scores = normal_scores((np.arange(count) + 0.5) / count)[order]

    def columns(
        self, name: str, observable: Observable, series: Series, misfit: float = 0
    ) -> tuple[list[pl.Series], NDArray[np.bool_]]:
        """Returns the columns, and a mask of the rows whose spread is not hidden by particle noise.

        `misfit` is the truncation error, as a share of the spread.
        """
        product, factor = self.product(observable)
        coefficients, noise, unexplained = self.expand(series)
        mean = product.mean(coefficients)
        error = np.sqrt((product.mean(noise.replicas) ** 2).sum(axis=1)) * noise.scale

        inputs = list(self.case.uncertain) if len(self.case.uncertain) > 1 else []
        selections: list[Selection] = [lambda degrees: np.asarray(degrees.any(axis=1))]
        for axis in range(len(inputs)):
            selections += [partial(_only, axis=axis), partial(_involves, axis=axis)]
        (raw, from_noise), *parts = product.variances(coefficients, noise, selections)
        raw = np.where(raw > (ROUNDING * mean) ** 2, raw, 0.0)
        explained = np.maximum(raw - from_noise, 0.0)
        variance = explained + unexplained * product.mean_square
        resolved = (raw > noise_threshold(self.case) * from_noise) | (unexplained > 0)

        columns = {name: mean, f"{name}_stderr": error, f"{name}_std": np.sqrt(variance)}
        band = self._quantiles(coefficients, noise, unexplained, factor)
        # If the observable has a known sign, quantiles of the wrong sign are set to 0.
        signs = np.sign(sign_factor(self.case, observable, self._inputs))
        if abs(signs.mean()) == 1:
            signed = (mean * signs[0] > 4 * error)[None]
            band = np.where(signed & (band * signs[0] < 0), 0.0, band)
        for quantile, values in zip(self.case.quantiles, band, strict=True):
            columns[f"{name}_{quantile_suffix(quantile)}"] = values
        table = [pl.Series(key, values * product.size + 0.0) for key, values in columns.items()]
        expansion = product.coefficients(coefficients) * product.size + 0.0
        table.append(pl.Series(f"{name}_gpc", expansion).cast(pl.List(pl.Float64)))

        shared = np.where(resolved & (explained > 0), variance, np.nan)
        if inputs:
            shares = np.array([np.clip((part - noisy) / shared, 0, 1) for part, noisy in parts])
            # Taking out the noise can leave a total index just under the first-order one.
            shares = np.stack([shares[::2], np.maximum(shares[::2], shares[1::2])])
            # Under sampling, the noise is spread evenly over the modes.
            modes = coefficients.shape[1] if self.design.method == "sampling" else 1
            indices = Indices(shares, 0 * shares + unexplained * product.mean_square / shared)
            of_noise = np.sqrt(from_noise / modes / shared)
            left_out = 0 if self.design.method == "sampling" else misfit
            table += indices.widened(np.hypot(of_noise, left_out)).columns(name, inputs)
        exact = (from_noise == 0) & (observable.moment is None or coefficients.shape[1] > 1)
        return table, resolved | exact

    def mean(self, observable: Observable, series: Series) -> float:
        """The expectation of the first row."""
        product = self.product(observable)[0]
        return float(product.mean(self.expand(series)[0])[0] * product.size + 0.0)

    def _least_density(self, observable: Observable) -> float:
        """A floor on the density, without which an unbounded tail would give 1/n no mean."""
        if observable.density_power >= 0:
            return 0
        laws = [law for name, law in self.case.uncertain.items() if name in DENSITY_INPUTS]
        bounded = all(math.isfinite(end) for law in laws for end in support_of(law))
        at_nodes = density_and_width(self.case, self.design.values, len(self.design.points))[0]
        return float(at_nodes.min()) * (1e-30 if bounded else 0.1)

    def factor(self, observable: Observable, inputs: Inputs, count: int, least: float = 0) -> Array:
        """An observable's exact factor, at `count` points of the inputs that it depends on."""
        if not observable.density_power:
            return np.full(count, observable.constant)
        return observable.factor(*density_and_width(self.case, inputs, count), least)

    def product(self, observable: Observable) -> tuple[Product, Array]:
        """The product with an observable's factor, and that factor at the equally likely points."""
        key = observable.constant, observable.density_power, observable.width_power
        if key not in self._products:
            least = self._least_density(observable)
            factor = partial(self.factor, observable, least=least)
            depends_on = DENSITY_INPUTS if observable.density_power else []
            product = Product(self.design.basis, factor, depends_on)
            factors = observable.factor(self._density, self._width, least)
            self._products[key] = product, factors / product.size
        return self._products[key]

    def expand(self, series: Series) -> tuple[Array, Noise, Array]:
        """The coefficients by row, their noise, and the variance that the fit leaves out."""
        design = self.design
        # Expanding the differences from one node keeps a constant exactly constant.
        differences = series.values - series.values[:, :1]
        coefficients = differences @ design.analysis.T
        residuals = differences - coefficients @ design.polynomials.T
        coefficients[:, 0] += series.values[:, 0]
        rows, (modes, points) = len(coefficients), design.analysis.shape
        if design.method != "sampling":
            replicas = (series.replicas.reshape(-1, points) @ design.analysis.T).reshape(
                rows, -1, modes
            )
            return coefficients, Noise(replicas, np.ones(rows)), np.zeros(rows)

        # Samples are independent, so the residuals measure their noise and the misfit together.
        residual = (residuals**2).sum(axis=1) / (points - modes)
        noise = Noise(gram_root(design.analysis.T)[None], np.sqrt(residual))
        particles = series.variance.mean(axis=1)
        return coefficients, noise, np.where(residual > 4 * particles, residual - particles, 0.0)

    def _quantiles(
        self, coefficients: Array, noise: Noise, unexplained: Array, factor: Array
    ) -> Array:
        """The quantiles, by quantile and row, after shrinking the modes to remove their noise."""
        raw = (coefficients[:, 1:] ** 2).sum(axis=1)
        from_noise = (noise.replicas[..., 1:] ** 2).sum(axis=(1, 2)) * noise.scale**2
        shrunk = coefficients.copy()
        shrunk[:, 1:] *= np.sqrt(np.maximum(raw - from_noise, 0) / np.where(raw > 0, raw, 1))[
            :, None
        ]

        band = np.empty((len(self.case.quantiles), len(shrunk)))
        positions = np.array(self.case.quantiles) * len(factor) - 0.5
        below, part = positions.astype(int), positions % 1
        for rows in (slice(first, first + 64) for first in range(0, len(shrunk), 64)):
            values = shrunk[rows] @ self._polynomials.T
            if self._scores is not None:
                values += np.sqrt(unexplained[rows, None]) * self._scores
            values *= factor
            values.sort(axis=1)
            band[:, rows] = (values[:, below] * (1 - part) + values[:, below + 1] * part).T
        return band


def noise_threshold(case: Case) -> float:
    """The multiple of the noise variance that pure noise exceeds about once in a thousand."""
    # Neighbouring nodes share their noise, so it has about one degree of freedom for each input.
    freedom = len(case.uncertain)
    return max(1 + 3 * math.sqrt(2 / freedom) + 6 / freedom, 3.0)


def _involves(degrees: NDArray[np.int64], axis: int) -> NDArray[np.bool_]:
    return degrees[:, axis] > 0


def _only(degrees: NDArray[np.int64], axis: int) -> NDArray[np.bool_]:
    return np.asarray(_involves(degrees, axis) & (degrees[:, axis] == degrees.sum(axis=1)))

"""Statistics of the observables, from a regression evaluated at sampled inputs ("devices")."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.results.labels import quantile_suffix
from gnrpy.gas.model.nodes import density_and_width
from gnrpy.gas.model.observables import Observable
from gnrpy.gas.model.regression import Outputs, Regression, sign_factor
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.statistics.uncertainty import ROUNDING, noise_threshold
from gnrpy.uncertainty.chaos.basis import tensor_rule
from gnrpy.uncertainty.chaos.expansion import gram_root
from gnrpy.uncertainty.population import Inputs, Population, count_of, weighted_quantiles
from gnrpy.uncertainty.series import Series
from gnrpy.uncertainty.sobol import Indices, indices_over, paired_devices
from gnrpy.uncertainty.surrogate_error import MARGIN

#: The number of devices for the statistics and for the Sobol indices, as (steady, over time).
DEVICES, PAIRS = (2**15, 2**12), (2**14, 2**10)
#: A history with one input needs only this many. Its band is then right to 1e-4 of its spread,
#: or to 0.01 in a row that is not monotonic in the input.
ALONG_ONE = 512
#: With up to `FEW_INPUTS` inputs, `_gpc` columns come from a Gauss rule of about `GAUSS_POINTS`.
FEW_INPUTS, GAUSS_POINTS = 4, 4096
_ROWS_AT_ONCE = 64
#: Is called now and then, and may raise to end the work.
Pause = Callable[[], None]


def go_on() -> None:
    pass


class _Sample:
    """The observables at some devices. The moments of the last rows asked for are kept."""

    def __init__(self, case: Case, regression: Regression, inputs: Inputs, over_time: bool) -> None:
        self.inputs, self.count = inputs, count_of(inputs)
        self._case, self._regression, self._over_time = case, regression, over_time
        self._density_and_width = density_and_width(case, inputs, self.count)
        self._rows: slice | None = None
        self._moments: dict[str, Array] = {}

    def factor(self, observable: Observable) -> Array:
        return observable.factor(*self._density_and_width)

    def moment(self, name: str, rows: slice) -> Array:
        if rows != self._rows:
            moments = self._regression.moments(self._case, self.inputs, self._over_time, rows)
            self._rows, self._moments = rows, moments
        return self._moments[name]

    def values(self, observable: Observable, rows: slice) -> Array:
        """The observable, indexed by row and device."""
        if observable.moment is None:
            return self.factor(observable) * np.ones((rows.stop - rows.start, 1))
        return (
            self.factor(observable)
            * self.moment(observable.moment, rows) ** observable.moment_power
        )


@dataclass(frozen=True)
class Spread:
    """The statistical columns of one observable, for some rows."""

    table: pl.DataFrame
    #: Whether the last row's spread stands out from the particle noise.
    resolved: bool
    #: The shares of the last row's mean and variance that come from the inputs' far tails.
    far_out: tuple[float, float]


class PopulationStatistics:
    def __init__(self, solution: Solution, over_time: bool) -> None:
        assert solution.regression
        self.solution, self.regression, self.over_time = solution, solution.regression, over_time
        self.case, self.design = solution.plan.case, solution.plan.design
        self.population = Population(self.case)
        self.fits = self.regression.history if over_time else self.regression.steady
        is_line = over_time and len(self.population.groups) == 1
        self.devices = self.population.quadrature(ALONG_ONE if is_line else DEVICES[over_time])
        self._sample = self._at(self.devices.inputs)

    def _at(self, inputs: Inputs) -> _Sample:
        return _Sample(self.case, self.regression, inputs, self.over_time)

    def spreads(
        self,
        observables: dict[str, Observable],
        misfits: dict[str, float],
        pause: Pause,
    ) -> dict[str, Spread]:
        """The statistics of each observable. `misfits` has each truncation error over its std."""
        parts: dict[str, list[Spread]] = {name: [] for name in observables}
        for rows in self._batches():
            for name, observable in observables.items():
                pause()
                parts[name].append(self._spread(name, observable, rows, misfits.get(name, 0.0)))
        return {
            name: replace(batches[-1], table=pl.concat(one.table for one in batches))
            for name, batches in parts.items()
        }

    def _batches(self) -> Iterator[slice]:
        count = len(self.solution.time) if self.over_time else 1
        for first in range(0, count, _ROWS_AT_ONCE):
            yield slice(first, min(first + _ROWS_AT_ONCE, count))

    def _spread(self, name: str, observable: Observable, rows: slice, misfit: float) -> Spread:
        values, weights = self._sample.values(observable, rows), self.devices.weights
        # Squares of tiny densities must not underflow.
        size = np.abs(values).max(axis=1, keepdims=True)
        size[size == 0] = 1
        values = values / size
        mean = values[:, 0] + (values - values[:, :1]) @ weights
        squares = (values - mean[:, None]) ** 2 * weights
        raw = squares.sum(axis=1)
        raw = np.where(raw > (ROUNDING * mean) ** 2, raw, 0.0)
        error, from_noise, unexplained = self._noise(observable, rows, values, size)
        explained = np.maximum(raw - from_noise, 0)
        resolved = (raw > noise_threshold(self.case) * from_noise) | (from_noise == 0)
        resolved |= unexplained > 0

        columns = {
            name: mean,
            f"{name}_stderr": error,
            f"{name}_std": np.sqrt(explained + unexplained),
        }
        denoised, counted = self._denoised(observable, rows) / size, bool(self.population.counted)
        band = weighted_quantiles(denoised, weights, self.case.quantiles, counted)
        for quantile, edge in zip(self.case.quantiles, band, strict=True):
            columns[f"{name}_{quantile_suffix(quantile)}"] = edge
        table = [pl.Series(key, column * size[:, 0] + 0.0) for key, column in columns.items()]
        coefficients = self._coefficients(observable, rows, mean * size[:, 0])
        table.append(pl.Series(f"{name}_gpc", coefficients + 0.0).cast(pl.List(pl.Float64)))

        if len(groups := self.population.groups) > 1:
            indices = indices_over(self.population, self._pairs.values(observable, rows))
            known = np.where(resolved & (explained > 0), 1, np.nan)
            indices = Indices(indices.shares * known, indices.errors * known)
            noise = np.sqrt(from_noise / np.maximum(raw, 1e-300))
            table += indices.widened(np.hypot(noise, misfit)).columns(name, groups)
        far = self.devices.far_out
        sizes = np.abs(values[-1]) * weights
        far_out = (
            sizes[far].sum() / (sizes.sum() or 1),
            squares[-1, far].sum() / (raw[-1] or math.inf),
        )
        return Spread(pl.DataFrame(table), bool(resolved[-1]), far_out)

    def _denoised(self, observable: Observable, rows: slice) -> Array:
        """The values, with the moment shrunk towards its mean to remove the noise variance."""
        if observable.moment is None or not self.fits[observable.moment].noise.any():
            return self._sample.values(observable, rows)
        fit, moment = self.fits[observable.moment], self._sample.moment(observable.moment, rows)
        logarithmic, weights = fit.logarithmic[rows], self.devices.weights
        signs, fitted = (
            sign_factor(self.case, observable.moment, self.devices.inputs),
            moment.copy(),
        )
        fitted[logarithmic] = np.log(moment[logarithmic] / signs)
        deviations = fitted - (fitted @ weights)[:, None]
        kept = np.maximum(1 - fit.noise[rows] / (deviations**2 @ weights + 1e-100), 0) ** 0.5
        fitted -= (1 - kept[:, None]) * deviations
        fitted[logarithmic] = np.exp(fitted[logarithmic]) * signs
        return self._sample.factor(observable) * fitted**observable.moment_power

    @cached_property
    def _pairs(self) -> _Sample:
        count = PAIRS[self.over_time] * (4 if len(self.population.groups) == 2 else 1)
        return self._at(paired_devices(self.population, count))

    @cached_property
    def _linear_map(self) -> tuple[Array, Array]:
        return self.regression.linear_map(self.case, self.design.values, self.devices.inputs)

    def _noise(
        self, observable: Observable, rows: slice, values: Array, size: Array
    ) -> tuple[Array, Array, Array]:
        """For each row: the mean's standard error, the noise variance and the misfit variance."""
        zeros, name = np.zeros(len(values)), observable.moment
        sampled = self.design.method == "sampling" and not self.regression.exact_at
        if name is None or not (sampled or self.fits[name].noise.any()):
            return zeros, zeros, zeros
        fit, weights, (analysis, terms) = self.fits[name], self.devices.weights, self._linear_map
        logarithmic = fit.logarithmic[rows, None]
        slopes = np.where(logarithmic, values, self._sample.factor(observable) / size)
        if sampled:
            # Samples are independent, so their scatter measures noise and misfit together.
            replicas, scale = gram_root(analysis)[None], fit.scatter[rows]
        else:
            whole = (self.solution.history if self.over_time else self.solution.steady)[name]
            series = Series(whole.values[rows], whole.replicas[rows])
            replicas = Outputs.of(self.case, name, self.design.values, series).replicas @ analysis
            # The triangular factor has the same covariance, in no more replicas than terms.
            replicas, scale = np.asarray(np.linalg.qr(replicas, mode="r")), np.ones(len(values))
        of_mean = ((replicas * ((slopes * weights) @ terms.T)[:, None]).sum(axis=2) ** 2).sum(
            axis=1
        )
        of_devices = (slopes**2 * ((replicas @ terms) ** 2).sum(axis=1)) @ weights
        unexplained = fit.misfit[rows] * (slopes**2 @ weights) if sampled else zeros
        return np.sqrt(scale * of_mean), scale * np.maximum(of_devices - of_mean, 0), unexplained

    @cached_property
    def _projection(self) -> tuple[_Sample, Array]:
        """Quadrature devices, and the matrix (device, mode) from their values to coefficients."""
        basis, sample, weights = self.design.basis, self._sample, self.devices.weights
        if len(basis.families) <= FEW_INPUTS and not (
            self.population.joint or self.population.counted or self.population.rows
        ):
            wanted = min(round(GAUSS_POINTS ** (1 / len(basis.families))), 12)
            rules = [
                family.gauss(max(family.most_nodes(wanted), int(order) + 1))
                for family, order in zip(basis.families.values(), basis.degrees.max(0), strict=True)
            ]
            points, weights = tensor_rule(rules)
            inputs = {
                name: family.restore(column).clip(PHYSICAL[name].low, PHYSICAL[name].high)
                for (name, family), column in zip(basis.families.items(), points.T, strict=True)
            }
            return self._at(inputs), basis.evaluate(points) * weights[:, None]
        return sample, basis.evaluate(basis.standardise(sample.inputs)) * weights[:, None]

    def _coefficients(self, observable: Observable, rows: slice, mean: Array) -> Array:
        sample, projection = self._projection
        coefficients = (sample.values(observable, rows) - mean[:, None]) @ projection
        coefficients[:, 0] = mean
        return coefficients

    def truncation(self, observable: Observable) -> tuple[float, float]:
        """The surrogate's rms error in a steady observable: absolute, and relative to its std."""
        if (name := observable.moment) is None or name not in self.solution.misses:
            return 0.0, 0.0
        rows, weights = slice(0, 1), self.devices.weights
        moment, values = (
            self._sample.moment(name, rows)[0],
            self._sample.values(observable, rows)[0],
        )
        misses = self.solution.misses[name].at(moment, self._tail_score) / MARGIN
        misses *= np.abs(
            self._sample.factor(observable) * moment ** (observable.moment_power - 1.0)
        )
        size = float(np.abs(values).max()) or 1.0
        values = values / size
        error, spread = (
            math.sqrt(x**2 @ weights) for x in (misses / size, values - values @ weights)
        )
        return error * size, error / spread if spread else 0.0

    @cached_property
    def _tail_score(self) -> Array:
        return self.population.tail_score(self.devices.inputs)

    def mean(self, observable: Observable) -> float:
        """The mean of a steady observable over the devices."""
        return float(self._sample.values(observable, slice(0, 1))[0] @ self.devices.weights + 0.0)

"""The statistics of uncertain transistors and sheets. Each device is solved by itself."""

import math

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case, groups_of
from gnrpy.core.inputs.distributions import Empirical, JointColumn
from gnrpy.core.results.labels import quantile_suffix
from gnrpy.device.columns import METRICS
from gnrpy.errors import InputError
from gnrpy.gas.statistics.uncertainty import ROUNDING
from gnrpy.uncertainty.chaos.coordinates import Axis, Terms, degrees_up_to, shifts_for
from gnrpy.uncertainty.population import Inputs, Population, WeightedDevices, weighted_quantiles
from gnrpy.uncertainty.sobol import indices_of, paired_devices

#: The default number of devices for the statistics, with one uncertain input and with several.
ALONG_ONE, WITH_SEVERAL = 1024, 2048
#: The Sobol indices solve this many devices for each input, plus twice this many. A polynomial
#: that is fitted to the devices of the statistics is their control variate, at `_MORE_PAIRS`.
PAIRS, _MORE_PAIRS = 128, 2048
#: That polynomial's highest degree, and the fewest devices for each of its terms.
_MOST_DEGREE, _DEVICES_OF_A_TERM = 6, 20
#: The limit on the number of devices times the number of points.
MOST_OPERATIONS = 30_000_000


def standing_for_all(case: Case) -> WeightedDevices:
    """Weighted devices that represent the population: all measured ones, if few enough."""
    if not case.uncertain:
        return WeightedDevices.alike({}, 1)
    population = Population(case)
    count = ALONG_ONE if len(population.groups) == 1 else WITH_SEVERAL
    if "samples" in case.given:
        count = case.samples
    if population.counted and len(population.counted.weights) > 2 * count:
        return WeightedDevices.alike(population.equally_likely(count), count)
    return population.quadrature(count)


def are_in_a_row(case: Case) -> bool:
    """Whether the devices that stand for all lie in order along one continuous input."""
    laws = list(case.uncertain.values())
    return (
        len(laws) == 1
        and not isinstance(laws[0], Empirical | JointColumn)
        and not Population(case).rows
    )


def are_all(case: Case, devices: WeightedDevices) -> bool:
    counted = Population(case).counted
    return counted is not None and len(counted.weights) == len(devices.weights)


def spread_columns(
    name: str, values: Array, case: Case, devices: WeightedDevices
) -> list[pl.Series]:
    """The mean, spread and quantiles, always with the median, of values by device and row."""
    if not case.uncertain:
        return [pl.Series(name, values[0], nan_to_null=True)]
    size = np.abs(values).max(axis=0)
    size[size == 0] = 1
    scaled, weights = values / size, devices.weights
    mean = scaled[0] + weights @ (scaled - scaled[0])
    spread = np.sqrt(weights @ (scaled - mean) ** 2)
    spread[spread < ROUNDING * np.abs(mean)] = 0
    columns = {name: mean * size, f"{name}_std": spread * size}
    if name == "drain_current":
        # For N quasi-random devices: σ/N with one input, else at most the Monte Carlo error σ/√N.
        share = 0 if are_all(case, devices) else 1 / len(weights)
        share = share if len(groups_of(case)) == 1 else math.sqrt(share)
        columns[f"{name}_stderr"] = spread * size * share
    quantiles = tuple(sorted({*case.quantiles, 0.5}))
    # The highest cutoff jumps between the two branches, and no device has it in between.
    discrete = are_all(case, devices) or name == "fastest_voltage"
    band = weighted_quantiles(values.T, weights, quantiles, discrete)
    columns |= {f"{name}_{quantile_suffix(q)}": x for q, x in zip(quantiles, band, strict=True)}
    return [pl.Series(key, column + 0.0, nan_to_null=True) for key, column in columns.items()]


class Sensitivity:
    """The Sobol indices of metrics, which are known at the `counted` devices and the `paired`."""

    def __init__(self, case: Case, counted: WeightedDevices) -> None:
        self._population = population = Population(case)
        self.paired = paired_devices(population, PAIRS)
        axes = {n: Axis.over(x, shifts_for(x, None)[0], None) for n, x in counted.inputs.items()}
        most = len(counted.weights) / _DEVICES_OF_A_TERM
        degree = sum(math.comb(len(axes) + n, n) <= most for n in range(1, _MOST_DEGREE + 1))
        terms = Terms(axes, degrees_up_to([axis.most_degree for axis in axes.values()], degree))
        roots = np.sqrt(counted.weights)
        self._fitting = np.linalg.pinv((terms.evaluate(counted.inputs) * roots).T, 1e-6) * roots
        self._terms = [
            terms.evaluate(x) for x in (self.paired, paired_devices(population, _MORE_PAIRS))
        ]

    def columns(self, name: str, counted: Array, paired: Array) -> list[pl.Series]:
        """The columns of a metric, from its values by device and row."""
        if METRICS[name].decades:
            counted, paired = (np.log(np.maximum(x, 1e-300)) for x in (counted, paired))
        varies = np.ptp(paired, axis=0) > ROUNDING * np.abs(paired[0])
        coefficients = np.where(varies, np.nan_to_num(self._fitting @ counted), 0).T
        few, many = (coefficients @ terms for terms in self._terms)
        groups = self._population.groups
        indices = indices_of(np.where(varies, paired, 0).T, len(groups), (few, many))
        return indices.columns(name, groups)


def drawn_inputs(case: Case, count: object, seed: object, rows_of_each: int) -> Inputs:
    """The inputs of random devices, from the arguments of `draw`."""
    if not case.uncertain:
        raise InputError("draw() needs uncertain inputs. Give a setting a distribution.")
    return Population(case).drawn(count, seed, max(MOST_OPERATIONS // rows_of_each, 1))


def check_affordable(case: Case, points: int, what: str) -> None:
    count = len(standing_for_all(case).weights)
    if count * points > MOST_OPERATIONS:
        raise InputError(
            f"{points:,} {what} for each of {count:,} devices are over the limit of "
            f"{MOST_OPERATIONS:,} in all. Use fewer {what}, or fewer samples."
        )

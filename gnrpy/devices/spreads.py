"""The statistics of uncertain transistors. Each device is solved by itself, from the one table."""

import math

import numpy as np
import polars as pl

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import Devices, Population
from gnrpy.devices.columns import METRICS
from gnrpy.inputs.case import SETTINGS, Case
from gnrpy.statistics.column_names import quantile_suffix
from gnrpy.statistics.population import weighted_quantiles
from gnrpy.statistics.sobol import indices_of
from gnrpy.statistics.uncertainty import ROUNDING

#: Unless `samples` is given: the devices for the statistics, along one input and with several.
ALONG_ONE, WITH_SEVERAL = 1024, 2048
#: The Sobol indices take this many for each input, and twice as many again.
PAIRS = 512


def standing_for_all(case: Case) -> Devices:
    """Measured devices are each counted, if there are few enough."""
    population = Population(case)
    count = ALONG_ONE if len(population.groups) == 1 else WITH_SEVERAL
    if case.samples != SETTINGS["samples"].default:
        count = case.samples
    if population.counted and len(population.counted.weights) > 2 * count:
        weights = np.full(count, 1 / count)
        return Devices(population.equally_likely(count), weights, weights < 0)
    return population.quadrature(count)


def are_all(case: Case, devices: Devices) -> bool:
    counted = Population(case).counted
    return counted is not None and len(counted.weights) == len(devices.weights)


def spread_columns(name: str, values: Array, case: Case, devices: Devices) -> list[pl.Series]:
    """From values by device and row. Over decades the median says more than the mean."""
    size = np.abs(values).max(axis=0)
    size[size == 0] = 1
    scaled, weights = values / size, devices.weights
    mean = scaled[0] + weights @ (scaled - scaled[0])
    spread = np.sqrt(weights @ (scaled - mean) ** 2)
    spread[spread < ROUNDING * np.abs(mean)] = 0
    columns = {name: mean * size, f"{name}_std": spread * size}
    if name == "drain_current":
        # Evenly spread devices do no worse than random ones.
        share = 0 if are_all(case, devices) else 1 / len(weights)
        share = share if len(Population(case).groups) == 1 else math.sqrt(share)
        columns[f"{name}_stderr"] = spread * size * share
    quantiles = tuple(sorted({*case.quantiles, 0.5}))
    discrete = are_all(case, devices) or name == "minimum_voltage"
    band = weighted_quantiles(values.T, weights, quantiles, discrete)
    columns |= {f"{name}_{quantile_suffix(q)}": x for q, x in zip(quantiles, band, strict=True)}
    return [pl.Series(key, column + 0.0, nan_to_null=True) for key, column in columns.items()]


def sobol_columns(name: str, paired: Array, population: Population) -> list[pl.Series]:
    """From a metric by paired device and row."""
    if METRICS[name].decades:
        paired = np.log(np.maximum(paired, 1e-300))
    paired = np.where(np.ptp(paired, axis=0) > ROUNDING * np.abs(paired[0]), paired, 0)
    return indices_of(paired.T, len(population.groups)).columns(name, population.groups)

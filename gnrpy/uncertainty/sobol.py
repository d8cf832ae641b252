"""Sobol indices: their columns and errors, and their estimate by sampling a surrogate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array
from gnrpy.uncertainty.population import LEAST_IN_A_ROW, Inputs, Population, crossed, even_scores

#: The number of independent sets of devices. The scatter between sets gives the indices' error.
SETS = 8


@dataclass(frozen=True)
class Indices:
    #: Indexed by kind (first-order, then total), group and row. NaN where there is no spread.
    shares: Array
    errors: Array

    def widened(self, share_of_spread: Array | float) -> "Indices":
        """Widens the errors to allow for a surrogate error of this share of the spread."""
        size = np.minimum(share_of_spread, 1)
        more = 2 * np.sqrt(self.shares * (1 - self.shares)) * size + size**2
        return Indices(self.shares, np.minimum(np.hypot(self.errors, more), 1))

    def columns(self, name: str, groups: Iterable[str]) -> list[pl.Series]:
        labels = [f"{name}_sobol_{kind}{group}" for kind in ("", "total_") for group in groups]
        return [
            pl.Series(label + ending, column, nan_to_null=True)
            for ending, values in (("", self.shares), ("_error", self.errors))
            for label, column in zip(labels, values.reshape(len(labels), -1), strict=True)
        ]


def paired_devices(population: Population, count: int) -> Inputs:
    """Saltelli's design: samples A and B, then for each group A with that group taken from B."""
    if rows := population.rows:
        each = 2 ** max(count // len(rows.weights), LEAST_IN_A_ROW).bit_length()
        return crossed(paired_devices(population.others, each), rows.inputs)
    groups = len(population.groups)
    scores = np.vstack([even_scores(count // SETS, 2 * groups, 10 + n) for n in range(SETS)])
    first, second = scores[:, :groups], scores[:, groups:]
    mixed = [np.where(np.arange(groups) == group, second, first) for group in range(groups)]
    return population.at(np.vstack([first, second, *mixed]))


def indices_over(population: Population, values: Array) -> Indices:
    """The indices of each group, from each row's values at the `paired_devices`."""
    if not (rows := population.rows):
        return indices_of(values, len(population.groups))
    # The sums over the population's rows are exact, and only the other inputs are sampled.
    weights, position = rows.weights, list(population.groups).index(population.row_group or "")
    values = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    values = values.reshape(len(values), len(population.groups) + 1, SETS, -1, len(weights))
    values = values.swapaxes(0, 1)
    values = values - (values[:2] @ weights).mean(axis=(0, 2, 3))[:, None, None, None]
    means = values @ weights
    within = values[:2] - means[:2, ..., None]
    firsts = (means[1] * (means[2:] - means[0])).mean(axis=-1)
    totals = ((values[2:] - values[0]) ** 2 @ weights).mean(axis=-1) / 2
    own = within.mean(axis=(0, 3)) ** 2 @ weights, (within**2 @ weights).mean(axis=(0, 3))
    parts = [np.insert(x, position, y, axis=0) for x, y in zip((firsts, totals), own, strict=True)]
    return _from_sets(np.stack(parts), (values[:2] ** 2 @ weights).mean(axis=(0, 3)))


def indices_of(values: Array, groups: int, control: tuple[Array, Array] | None = None) -> Indices:
    """Saltelli's and Jansen's estimates, from each row's values at the `paired_devices`.

    `control` has a cheap likeness of the values, at the same devices and at many more. What
    sampling does to the likeness is then taken out.
    """
    sizes = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    parts, variance = _by_set(values / sizes, groups)
    for sign, likeness in zip((-1, 1), control or (), strict=False):
        more = _by_set(likeness / sizes, groups)
        parts, variance = parts + sign * more[0], variance + sign * more[1]
    return _from_sets(parts, variance)


def _by_set(values: Array, groups: int) -> tuple[Array, Array]:
    """The parts of the variance by kind, group, row and set, and the whole by row and set."""
    values = values.reshape(len(values), groups + 2, SETS, -1).swapaxes(0, 1)
    values = values - values[:2].mean(axis=(0, 2, 3))[:, None, None]
    first, second, changes = values[0], values[1], values[2:] - values[0]
    parts = np.stack([(second * changes).mean(axis=-1), (changes**2).mean(axis=-1) / 2])
    return parts, (first**2 + second**2).mean(axis=-1) / 2


def _from_sets(parts: Array, variance: Array) -> Indices:
    whole = variance.mean(axis=-1)
    whole = np.where(whole > 0, whole, np.nan)
    shares = parts.mean(axis=-1) / whole
    errors = (parts - shares[..., None] * variance).std(axis=-1, ddof=1) / whole / math.sqrt(SETS)
    shares = shares.clip(0, 1)
    shares[0] = np.minimum(shares[0], shares[1])
    return Indices(shares, errors)

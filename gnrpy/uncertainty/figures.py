"""Panels of the variation between devices: histograms and Sobol indices."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnrpy.core.arrays import Array, Mask
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.results.labels import in_words
from gnrpy.errors import InputError
from gnrpy.uncertainty.population import weighted_quantiles
from gnrpy.uncertainty.specs import Condition, described

BINS = 40
_MET, _FAILED, _LIMIT = style.COLOURS[0], "0.75", style.COLOURS[1]


@dataclass(frozen=True)
class Scatter:
    """The values of some quantities for each device, and the weights of the devices."""

    values: dict[str, Array]
    weights: Array
    #: Gives the divisor and the axis label of a quantity, from its name and its size.
    scaled_label: Callable[[str, float], tuple[float, str]]
    titles: Mapping[str, str]
    bins: int = BINS


def scatter_section(
    scatter: Scatter, names: Sequence[str], options: Options, spec: Sequence[Condition]
) -> style.Section:
    met = np.ones(len(scatter.weights), dtype=bool)
    for condition in spec:
        met &= condition.is_met(scatter.values)

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, names, strict=True):
            signs = [sign for sign in (1, -1) if (sign * scatter.values[name] > 0).any()]
            conditions = [condition for condition in spec if condition.name == name]
            limits = [c.limit * sign for c in conditions for sign in (signs if c.absolute else [1])]
            _draw_histogram(axes, name, scatter, met, limits, options)
            axes.set_title(scatter.titles.get(name, ""), fontsize="medium")

    key: list[style.Entry] = []
    if spec:
        label = f"{scatter.weights[met].sum():.1%} meet {described(spec)}"
        key = [style.patch_entry(label, color=_MET), style.patch_entry("the others", color=_FAILED)]
        if any(condition.name in names for condition in spec):
            key.append(style.line_entry("limit", _LIMIT, ls="--"))
    return style.Section(len(names), draw, key)


def _draw_histogram(
    axes: Axes,
    name: str,
    scatter: Scatter,
    met: Mask,
    limits: list[float],
    options: Options,
) -> None:
    known = np.isfinite(scatter.values[name])
    if not known.any():
        raise InputError(f"There is no value of {name} to draw. Choose another quantity.")
    values, weights, met = scatter.values[name][known], scatter.weights[known], met[known]
    ends = weighted_quantiles(values[None], weights / weights.sum(), (5e-4, 1 - 5e-4), True)[:, 0]
    log = options.is_log("x", style.spans_decades(np.abs(ends), 100)) and ends.prod() > 0
    scale, label = scatter.scaled_label(name, float(np.abs(ends).max()))
    sign = -1 if log and ends[0] * scale < 0 else 1
    values, (low, high) = values / (sign * scale), sorted(ends / (sign * scale))
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.01 * (abs(low) or 1), high + 0.0105 * (abs(high) or 1)
    limits = [limit / (sign * scale) for limit in limits]
    edges = _edges(low, high, [limit for limit in limits if low < limit < high], log, scatter.bins)
    for counted, colour in ((weights, _FAILED), (weights * met, _MET)):
        shares = 100 * np.histogram(values, edges, weights=counted)[0]
        axes.stairs(shares, edges, fill=True, color=colour)
    for limit in limits:
        axes.axvline(limit, color=_LIMIT, ls="--", lw=1.3)
    axes.set(xlabel=f"−{label}" if sign < 0 else label, ylabel="Devices in each bin (%)")
    axes.locator_params(axis="x", nbins=5)
    if log:
        style.make_logarithmic(axes, "x")
    if options.is_log("y"):
        style.make_logarithmic(axes, "y")


def _edges(low: float, high: float, limits: list[float], log: bool, bins: int) -> Array:
    """The edges of equal bins, placed so that one edge falls on the spec's first limit."""
    start, end, anchor = (np.log(x) if log else x for x in (low, high, [*limits, low][0]))
    width = (end - start) / bins
    first, last = np.floor((start - anchor) / width), np.ceil((end - anchor) / width - 1e-9)
    edges = anchor + width * np.arange(first, last + 1)
    return np.asarray(np.exp(edges) if log else edges)


def sobol_bars(
    row: dict[str, Any], inputs: list[str], titles: Mapping[str, str], options: Options
) -> style.Section:
    """Bars of the Sobol indices in `row`, with a panel for each quantity in `titles`."""
    names, positions = list(titles), np.arange(len(inputs))
    # All panels share the order, which is that of the summed total indices.
    inputs = sorted(inputs, key=lambda i: -sum(row[f"{n}_sobol_total_{i}"] or 0 for n in names))
    labels = [textwrap.fill(in_words(name), 16) for name in inputs]
    kinds = {"": ("first-order Sobol index", -0.18), "total_": ("total, with interactions", 0.18)}

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, names, strict=True):
            for (kind, (_label, offset)), colour in zip(kinds.items(), style.COLOURS, strict=False):
                columns, heights = [f"{name}_sobol_{kind}{x}" for x in inputs], positions + offset
                shares = np.array([row.get(column) for column in columns], dtype=float)
                errors = np.array([row.get(f"{column}_error") for column in columns], dtype=float)
                axes.barh(heights, np.nan_to_num(shares), 0.34, color=colour)
                axes.errorbar(shares, heights, xerr=errors, fmt="none", ecolor="k", lw=0.9)
            if np.isnan(shares).all():
                axes.text(0.5, 0.5, "no resolved spread", ha="center", transform=axes.transAxes)
            axes.set_yticks(positions, labels)
            axes.set(xlim=(0, 1), ylim=(len(inputs) - 0.5, -0.5), xlabel="Share of variance")
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
            axes.set_title(titles[name], fontsize="medium")

    entries = zip(kinds.values(), style.COLOURS, strict=False)
    key = [style.patch_entry(label, color=colour) for (label, _), colour in entries]
    lines = max(label.count("\n") for label in labels) + 1
    height = (7 + max(1.25 * lines + 0.3, 2) * len(inputs)) * options.size.font / 72
    return style.Section(len(names), draw, key, height, {"sharey": True})

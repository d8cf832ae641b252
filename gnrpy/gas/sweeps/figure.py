"""The figure of a sweep: steady values against the first varied setting."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from gnrpy.core.arrays import Array, Integers, Mask
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.template import briefly, stated
from gnrpy.errors import InputError, notify
from gnrpy.gas.figures.axes import (
    along_the_drift,
    check_drawable,
    label_axis,
    scaled_label,
    shown_observables,
)
from gnrpy.gas.figures.histories import history_key
from gnrpy.gas.figures.ribbons import AXIS, families_in, family_key
from gnrpy.gas.labels import label_of, shown_mobility, special_quantities
from gnrpy.gas.result import Result
from gnrpy.gas.sweeps.points import Points
from gnrpy.uncertainty.chaos.families import family_of

_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "linestyle": "none"}


@dataclass(frozen=True)
class _Axis:
    """The x axis: the positions of the first varied setting's values."""

    positions: Array
    label: str
    #: The label of each position, if the values are not numbers.
    ticks: list[str]
    has_families: bool = False


def sweep_figure(points: Points, results: Sequence[Result | None], options: Options) -> Figure:
    finished = [result for result in results if result]
    if not finished:
        raise InputError("No point of this sweep has finished. Run it again before drawing it.")
    table, (first, *others) = points.table(results), points.vary
    check_drawable(options.quantities, [table])
    usual = (*shown_observables([table]), shown_mobility(table))
    names = options.quantities or special_quantities(points.cases) or usual
    doubtful = [bool(result and result.warnings) for result in results]
    table, axis = table.with_columns(doubtful=pl.Series(doubtful)), _axis(first, points.vary[first])
    labels = list(map(", ".join, product(*(stated(n, points.vary[n]) for n in others))))
    looks, order = list(style.looks(range(len(labels))).values()), np.argsort(axis.positions)

    if options.is_log("x") and not axis.ticks and axis.positions.min() <= 0:
        notify("off_the_axis", f"A logarithmic axis leaves out {first} at 0 and below.")

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, names, strict=True):
            values, (sign, title) = style.numbers(table, name), along_the_drift(name)
            if options.is_log("y") and sign * np.nansum(values) < 0:
                sign, title = -sign, label_of(name) if sign < 0 else f"−{label_of(name)}"
            scale = sign * label_axis(axes, name, [table], title)
            for number, look in enumerate(looks):
                # The first setting changes slowest, so the rows of the curves are interleaved.
                curve = table.gather_every(len(looks), number)[order]
                shift = (number - (len(looks) - 1) / 2) * 0.5 / len(looks) if axis.ticks else 0
                positions, quantiles = axis.positions[order] + shift, points.base.quantiles
                apart = bool(axis.ticks) or len(positions) == 1
                for members, own in _branches(axis, order, look, len(looks) == 1):
                    part = curve.filter(members)
                    _draw_curve(axes, positions[members], part, name, scale, quantiles, own, apart)
            _label(axes, axis, options)
            if options.is_log("y", style.spans_decades(sign * values, style.DECADES)):
                style.make_logarithmic(axes, "y")

    key: list[tuple[Artist, str]] = [
        (Line2D([], [], **look), label) for look, label in zip(looks, labels, strict=True) if label
    ]
    if axis.has_families:
        key += family_key(axis.positions, None if len(looks) == 1 else "0.3")
    hollow = Line2D([], [], color="0.3", marker="o", markersize=4, **_HOLLOW)
    if any(doubtful):
        key.append((hollow, "unsettled or doubtful: see the warnings"))
    section = style.Section(len(names), draw, [*key, *history_key(finished)])
    return style.compose([section], options.size)


def _branches(
    axis: _Axis, order: Integers, look: dict[str, Any], alone: bool
) -> Iterator[tuple[Mask, dict[str, Any]]]:
    """The points that one line joins, and its look. No line joins two families of ribbons."""
    if not axis.has_families:
        yield np.ones(len(order), dtype=bool), look
        return
    for members, own in families_in(axis.positions[order]):
        yield members, look | {x: own[x] for x in (("marker", "color") if alone else ("marker",))}


def _draw_curve(
    axes: Axes,
    positions: Array,
    curve: pl.DataFrame,
    name: str,
    scale: float,
    quantiles: Sequence[float],
    look: dict[str, Any],
    apart: bool,
) -> None:
    """Points that stand `apart` are not joined by a line."""
    low, high, _ = style.band_of(curve, name, quantiles)
    shade = {"color": look["color"], "alpha": style.BAND_OPACITY}
    if apart:
        axes.vlines(positions, low / scale, high / scale, lw=8, **shade)
    else:
        axes.fill_between(positions, low / scale, high / scale, lw=0, **shade)
    mean, error = (style.numbers(curve, column) / scale for column in (name, f"{name}_stderr"))
    bars, doubtful = 2 * np.abs(error) if np.nansum(error) else None, curve["doubtful"].to_numpy()
    # On a dense curve, markers would hide the line.
    marked = np.flatnonzero(~doubtful).tolist() if apart or len(positions) <= 30 else []
    line = "none" if apart else "-"
    axes.errorbar(positions, mean, bars, capsize=2, lw=1.3, ls=line, markevery=marked, **look)
    axes.plot(positions[doubtful], mean[doubtful], zorder=3, **look, **_HOLLOW)


def _axis(name: str, values: list[object]) -> _Axis:
    """A distribution is placed at its mean, or at its spread if only the spread changes."""
    laws = {n: family_of(v, 2) for n, v in enumerate(values) if isinstance(v, Distribution)}
    means = [laws[n].mean if n in laws else value for n, value in enumerate(values)]
    spreads = [laws[n].std if n in laws else 0.0 for n in range(len(values))]
    numbers = [float(m) for m in means if isinstance(m, int | float) and math.isfinite(m)]
    if name != "seed" and len(numbers) == len(values):
        positions, title = np.array(numbers), f"Mean {label_of(name).lower()}" if laws else ""
        if len(values) > 1 and np.ptp(positions) <= 0.1 * np.ptp(spreads):
            positions, title = np.array(spreads), f"Spread of the {label_of(name).lower()}"
        if not laws or len(set(positions.tolist())) == len(values):
            size = (
                0
                if style.spans_decades(positions, style.DECADES)
                else float(np.abs(positions).max())
            )
            scale, label = scaled_label(name, size, title)
            if name == DIMER_LINES and not laws:
                return _Axis(positions, AXIS, [], has_families=True)
            return _Axis(positions / scale, label, [])
    ticks = [text.replace("inf", "∞") for text in briefly(values)]
    for n, family in laws.items():
        ticks[n] = f"{family.mean:.3g} ± {family.std:.2g}"
    ticks = ticks if len(set(ticks)) == len(ticks) else briefly(values)
    ordered = name != "seed" and all(isinstance(mean, float) for mean in means)
    order = np.argsort(np.array(means), kind="stable") if ordered else np.arange(len(values))
    positions = np.argsort(order).astype(np.float64)
    return _Axis(positions, scaled_label(name, 0)[1], [ticks[n] for n in order])


def _label(axes: Axes, axis: _Axis, options: Options) -> None:
    axes.set_xlabel(axis.label)
    if axis.has_families:
        axes.locator_params(axis="x", integer=True)
    if not axis.ticks:
        if options.is_log("x", style.spans_decades(axis.positions, style.DECADES)):
            style.make_logarithmic(axes, "x")
        return
    every = -(-len(axis.ticks) // 12)
    axes.set_xticks(range(0, len(axis.ticks), every), axis.ticks[::every], parse_math=False)
    if sum(map(len, axis.ticks)) + 2 * len(axis.ticks) > 30:
        for text in axes.get_xticklabels():
            text.set(rotation=40, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.5, len(axis.ticks) - 0.5)

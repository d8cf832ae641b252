"""Panels of the steady values of sweeps, against one varied setting."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from gnrpy.core.arrays import Array, Mask
from gnrpy.core.figures import style
from gnrpy.core.figures.curves import LineLook, Panels
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.errors import notify
from gnrpy.gas.figures.axes import (
    check_drawable,
    label_drawn,
    scaled_label,
    short_texts,
    shown_observables,
)
from gnrpy.gas.figures.histories import history_key
from gnrpy.gas.figures.ribbons import AXIS, families_in, family_key
from gnrpy.gas.labels import label_of, shown_mobility, special_quantities
from gnrpy.gas.sweeps.result import Sweep
from gnrpy.uncertainty.chaos.families import family_of

#: On a curve of more points, markers would hide the line.
MOST_MARKED = 30
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "ls": "none"}


@dataclass(frozen=True)
class _Axis:
    """The x axis: the positions of one varied setting's values."""

    positions: Array
    label: str
    #: The label of each position, if the values are not numbers.
    ticks: list[str]
    has_families: bool = False


def steady_panels(
    sweeps: Sequence[Sweep], along: str, followers: Sequence[str], alone: bool, options: Options
) -> Panels[list[int]]:
    """A curve is a list of points, which are numbered through all sweeps.

    The settings in `followers` change with the one that is `along` the x axis.
    """
    results = [result for sweep in sweeps for result in sweep.results]
    cases = [case for sweep in sweeps for case in sweep._points.cases]
    # Each table is made anew, since one that an earlier version stored lacks some columns.
    tables = [sweep._points.table(sweep.results) for sweep in sweeps]
    check_drawable(options.quantities, tables)
    usual = (*shown_observables(tables), shown_mobility(tables[0]))
    names = options.quantities or special_quantities(cases) or usual
    values = [vars(case)[along] for case in cases]
    axis = _axis(along, distinct := list(dict.fromkeys(values)))
    by_value = dict(zip(distinct, axis.positions, strict=True))
    positions = np.array([by_value[value] for value in values])
    doubtful = np.array([bool(result and result.warnings) for result in results])
    if options.is_log("x") and not axis.ticks and positions.min() <= 0:
        notify("off_the_axis", f"A logarithmic axis leaves out {along} at 0 and below.")

    def draw(axes: Axes, name: str, curves: Sequence[tuple[list[int], LineLook]]) -> None:
        parts = zip(tables, sweeps, strict=True)
        columns = np.hstack([_columns(table, name, one.case.quantiles) for table, one in parts])
        is_log = options.is_log("y", style.spans_decades(np.abs(columns[0]), style.DECADES))
        is_log &= options.is_log("y") or len(set(np.sign(columns[0][columns[0] ** 2 > 0]))) == 1
        columns /= label_drawn(axes, name, tables, is_log)
        for number, (points, look) in enumerate(curves):
            rows = np.array(points)[np.argsort(positions[points], kind="stable")]
            shift = (number - (len(curves) - 1) / 2) * 0.5 / len(curves) if axis.ticks else 0
            if axis.ticks or len(rows) == 1:
                look = look | {"ls": "none"}
            for members, own in _branches(axis, positions[rows], look, alone):
                part = rows[members]
                at = positions[part] + shift
                _draw_curve(axes, at, columns[:, part], doubtful[part], own, len(curves))
        _label(axes, axis, followers, options)
        if is_log:
            style.make_logarithmic(axes, "y")

    key = family_key(positions, None if alone else "0.3") if axis.has_families else []
    if doubtful.any():
        key.append(style.line_entry("has a warning", marker="o", markersize=4, **_HOLLOW))
    key += history_key([result for result in results if result])
    has_bands = any(case.uncertain for case in cases) and not axis.ticks
    return Panels(names, draw, key, has_bands, has_markers=not axis.has_families)


def _columns(table: pl.DataFrame, name: str, quantiles: Sequence[float]) -> Array:
    """The mean, its error, and the two edges of the band."""
    mean, error = (style.numbers(table, column) for column in (name, f"{name}_stderr"))
    return np.array([mean, error, *style.band_of(table, name, quantiles)[:2]])


def _branches(
    axis: _Axis, positions: Array, look: LineLook, alone: bool
) -> Iterator[tuple[Mask, LineLook]]:
    """The points that one line joins, and its look. No line joins two families of ribbons."""
    if not axis.has_families:
        yield np.ones(len(positions), dtype=bool), look
        return
    for members, own in families_in(positions):
        yield members, look | {x: own[x] for x in (("marker", "color") if alone else ("marker",))}


def _draw_curve(
    axes: Axes, positions: Array, columns: Array, doubtful: Mask, look: LineLook, curves: int
) -> None:
    """Draws one of the `curves` in a panel. A band that no line can carry is a bar."""
    (mean, error, low, high), is_joined = columns, look.get("ls") != "none"
    known = np.pad(np.isfinite(low) & is_joined, 1)
    lone = ~(known[1:-1] & (known[:-2] | known[2:]))
    shade = {"color": look["color"], "alpha": style.BAND_OPACITY}
    axes.vlines(positions[lone], low[lone], high[lone], lw=8, **shade)
    if not lone.all():
        style.draw_band(axes, positions, low, high, look["color"], curves)
    bars = 2 * np.abs(error) if np.nansum(error) else None
    is_marked = not is_joined or len(positions) <= MOST_MARKED
    marked = np.flatnonzero(~doubtful).tolist() if is_marked else []
    axes.errorbar(positions, mean, bars, capsize=2, lw=1.3, markevery=marked, **look)
    axes.plot(positions[doubtful], mean[doubtful], zorder=3, **look | _HOLLOW)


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
    label, ticks = short_texts(name, values)
    ordered = name != "seed" and all(isinstance(mean, float) for mean in means)
    order = np.argsort(np.array(means), kind="stable") if ordered else np.arange(len(values))
    positions = np.argsort(order).astype(np.float64)
    return _Axis(positions, label, [ticks[n] for n in order])


def _label(axes: Axes, axis: _Axis, followers: Sequence[str], options: Options) -> None:
    further = " and ".join(label_of(name).lower() for name in followers)
    axes.set_xlabel(axis.label + f",\neach with its {further}" * bool(followers))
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

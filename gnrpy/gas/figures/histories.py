"""Panels of the moments over time, for one run or several."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from gnrpy.core.figures import style
from gnrpy.core.figures.curves import LineLook, Panels
from gnrpy.core.figures.options import Options
from gnrpy.core.figures.style import BAND_OPACITY
from gnrpy.gas.figures.axes import check_drawable, label_drawn, shown_observables
from gnrpy.gas.labels import special_quantities
from gnrpy.gas.model.drive import is_transient
from gnrpy.gas.model.observables import over_time
from gnrpy.gas.result import Result

_NOISE = "particle noise, ±2 standard errors"


def moments_section(
    results: Sequence[Result], labels: Sequence[str], options: Options
) -> style.Section:
    panels = history_panels(results, options)
    any_history = any(not result.moments.is_empty() for result in results)
    looks = [
        {"color": colour, "ls": "--" if any_history and result.moments.is_empty() else "-"}
        for result, colour in zip(results, style.colours(len(results)), strict=True)
    ]

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, panels.names, strict=True):
            panels.draw(axes, name, list(zip(results, looks, strict=True)))

    lines = [style.line_entry(label, **look) for label, look in zip(labels, looks, strict=False)]
    return style.Section(len(panels.names), draw, [*lines, *panels.key])


def history_panels(results: Sequence[Result], options: Options) -> Panels[Result]:
    tables = list(map(shown_table, results))
    timed_names = {name for result in results for name in over_time(result.case)}
    wanted = [name for name in options.quantities if name != "field_x" or name not in timed_names]
    check_drawable(wanted, [result.steady for result in results])
    any_history = any(not result.moments.is_empty() for result in results)
    resting = () if any_history else special_quantities(result.case for result in results)
    names = options.quantities or resting or _usual(results, tables)

    def draw(axes: Axes, name: str, curves: Sequence[tuple[Result, LineLook]]) -> None:
        timed = any_history and name in timed_names
        shown = tables if timed else [result.steady for result in results]
        scale = label_drawn(axes, name, shown, options.is_log("y"))
        for position, (result, look) in enumerate(curves):
            if timed:
                draw_history(axes, result, name, scale, look, options.log or "", len(curves))
            else:
                _draw_point(axes, position, result, name, scale, look["color"])
        if timed:
            axes.set_xlabel("Time (ps)")
        else:
            axes.set(xlabel="Steady state", xticks=[], xlim=(-0.6, len(curves) - 0.1))
        for axis in ("x", "y") if timed else ("y",):
            if options.is_log(axis):
                style.make_logarithmic(axes, axis)

    has_bands = any(result.case.uncertain for result in results)
    return Panels(names, draw, history_key(results), has_bands)


def _usual(results: Sequence[Result], tables: list[pl.DataFrame]) -> tuple[str, ...]:
    velocity, current = shown_observables(tables)
    if any(result.case.drive != "none" for result in results):
        return "field_x", current, "electron_temperature"
    if all(is_transient(result.case) for result in results):
        return "energy", "electron_temperature"
    return "energy", velocity, current


def draw_history(
    axes: Axes, result: Result, name: str, scale: float, look: LineLook, log: str = "", of: int = 1
) -> None:
    """The mean as a line, the spread as a shaded band, and the noise as error bars.

    The panel has `of` such curves.
    """
    # A logarithmic axis cannot show the first row, where the time and the velocity are 0.
    table, colour = result.moments[1:] if log else result.moments, look["color"]
    if table.is_empty():
        return _draw_level(axes, result, name, scale, colour)
    time, mean = style.numbers(table, "time"), style.numbers(table, name) / scale
    if result.case.uncertain:
        low, high, _ = style.band_of(table, name, result.case.quantiles)
        style.draw_band(axes, time, low / scale, high / scale, colour, of)
    error, every = 2 * style.numbers(table, f"{name}_stderr") / abs(scale), max(len(time) // 12, 1)
    axes.errorbar(
        time,
        mean,
        error if is_noisy(result) and error.any() else None,
        errorevery=(every // 2, every),
        color=colour,
        ls=look.get("ls", "-"),
        lw=1.3,
        capsize=2,
        elinewidth=0.8,
    )
    axes.margins(x=0)


def _draw_level(axes: Axes, result: Result, name: str, scale: float, colour: Any) -> None:
    """Draws a run without a history as a dashed line at its steady value."""
    if result.case.uncertain:
        low, high, _ = style.band_of(result.steady, name, result.case.quantiles)
        axes.axhspan(low[0] / scale, high[0] / scale, color=colour, alpha=BAND_OPACITY, lw=0)
    axes.axhline(style.numbers(result.steady, name)[0] / scale, color=colour, lw=1.3, ls="--")


def _draw_point(
    axes: Axes, position: int, result: Result, name: str, scale: float, colour: Any
) -> None:
    """Draws a steady value as a point, in a panel that has no time axis."""
    value = style.numbers(result.steady, name)[0] / scale
    error = 2 * style.numbers(result.steady, f"{name}_stderr")[0] / abs(scale)
    if result.case.uncertain:
        low, high, _ = style.band_of(result.steady, name, result.case.quantiles)
        axes.vlines(position, low / scale, high / scale, lw=24, color=colour, alpha=BAND_OPACITY)
    axes.errorbar(position, value, error or None, marker="o", capsize=2, color=colour)
    axes.use_sticky_edges = False
    axes.annotate(
        f"{value:.4g}".replace("-", "−"),
        (position, value),
        xytext=(14, 0),
        textcoords="offset points",
        va="center",
    )


def is_noisy(result: Result) -> bool:
    return result.case.solver == "particles" or result.diagnostics["method"] == "sampling"


def shown_table(result: Result) -> pl.DataFrame:
    return result.steady if result.moments.is_empty() else result.moments


def history_key(results: Sequence[Result]) -> list[tuple[Artist, str]]:
    """The legend's entries for the marks of `draw_history`."""
    bar = Path([(-0.4, 1), (0.4, 1), (0, 1), (0, -1), (-0.4, -1), (0.4, -1)])
    noise = Line2D([], [], color="0.3", marker=bar, markersize=9, markerfacecolor="none", lw=0)
    bands = {
        style.band_of(result.moments, "energy", result.case.quantiles)[2]
        for result in results
        if result.case.uncertain
    }
    shade = Patch(color="0.3", alpha=BAND_OPACITY, lw=0)
    name = bands.pop() if len(bands) == 1 else "spread from the inputs" if bands else None
    noisy = {result.case.solver == "particles" for result in results if is_noisy(result)}
    key: list[tuple[Artist, str]] = []
    if noisy:
        key.append((noise, _NOISE if True in noisy else "sampling error, ±2 standard errors"))
    if name:
        key.append((shade, name))
    return key

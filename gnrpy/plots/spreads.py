"""Panels of how devices scatter: histograms and Sobol indices."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import Population
from gnrpy.plots import style
from gnrpy.plots.options import Options
from gnrpy.statistics.readable import at_rest_quantities, label_of, shown_mobility
from gnrpy.statistics.report import Report
from gnrpy.statistics.specs import Condition, described
from gnrpy.statistics.surrogate import Surrogate
from gnrpy.statistics.yields import DEVICES

BINS = 40
_MET, _FAILED, _LIMIT = style.COLOURS[0], "0.75", style.COLOURS[1]


def _usual(report: Report) -> tuple[str, ...]:
    driven = (*style.shown_observables([report.steady]), shown_mobility(report.steady))
    names = at_rest_quantities([report.case]) or driven
    return tuple(name for name in names if report.steady[name][0] is not None)


def histogram_section(report: Report, options: Options, spec: Sequence[Condition]) -> style.Section:
    surrogate = Surrogate(report, "A histogram")
    names = options.quantities or tuple(dict.fromkeys(c.name for c in spec)) or _usual(report)
    surrogate.check_known([*names, *(condition.name for condition in spec)])
    devices = surrogate.devices(surrogate.population.equally_likely(DEVICES))[0]
    met = np.ones(DEVICES, dtype=bool)
    for condition in spec:
        met &= condition.is_met(devices)

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, names, strict=True):
            signs = [sign for sign in (1, -1) if (sign * devices[name] > 0).any()]
            its = [condition for condition in spec if condition.name == name]
            limits = [c.limit * sign for c in its for sign in (signs if c.absolute else [1])]
            _draw_histogram(axes, name, devices[name], met, limits, options)
            if name in report.diagnostics["unresolved"]:
                axes.set_title("spread not resolved above the noise", fontsize="medium")
            elif surrogate.is_unconverged(name):
                axes.set_title("expansion not converged", fontsize="medium")

    key: list[tuple[Artist, str]] = []
    if spec:
        key.append((Patch(color=_MET), f"{met.mean():.1%} meet {described(spec)}"))
        key.append((Patch(color=_FAILED), "the others"))
        if any(condition.name in names for condition in spec):
            key.append((Line2D([], [], color=_LIMIT, ls="--"), "limit"))
    return style.Section(len(names), draw, key)


def _draw_histogram(
    axes: Axes,
    name: str,
    values: Array,
    met: NDArray[np.bool_],
    limits: list[float],
    options: Options,
) -> None:
    ends = np.nanquantile(values, [5e-4, 1 - 5e-4])
    log = options.is_log("x", style.spans_decades(np.abs(ends), 100)) and ends.prod() > 0
    sign = -1 if log and ends[0] < 0 else 1
    scale, label = style.scaled_label(name, float(np.abs(ends).max()))
    values, (low, high) = values / (sign * scale), sorted(ends / (sign * scale))
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.01 * (abs(low) or 1), high + 0.0105 * (abs(high) or 1)
    limits = [limit / (sign * scale) for limit in limits]
    edges = _edges(low, high, [limit for limit in limits if low < limit < high], log)
    for chosen, colour in ((values, _FAILED), (values[met], _MET)):
        shares = np.histogram(chosen[np.isfinite(chosen)], edges)[0] * 100 / len(values)
        axes.stairs(shares, edges, fill=True, color=colour)
    for limit in limits:
        axes.axvline(limit, color=_LIMIT, ls="--", lw=1.3)
    axes.set(xlabel=f"−{label}" if sign < 0 else label, ylabel="Devices in each bin (%)")
    axes.locator_params(axis="x", nbins=5)
    if log:
        style.make_logarithmic(axes, "x")
    if options.is_log("y"):
        style.make_logarithmic(axes, "y")


def _edges(low: float, high: float, limits: list[float], log: bool) -> Array:
    """Even bins, of which one ends at the first limit."""
    start, end, anchor = (np.log(x) if log else x for x in (low, high, [*limits, low][0]))
    width = (end - start) / BINS
    first, last = np.floor((start - anchor) / width), np.ceil((end - anchor) / width - 1e-9)
    edges = anchor + width * np.arange(first, last + 1)
    return np.asarray(np.exp(edges) if log else edges)


def sobol_section(report: Report, options: Options) -> style.Section:
    inputs, steady = list(Population(report.case).groups), report.steady
    style.check_drawable(options.quantities, [steady])
    names, places = options.quantities or ("energy", *_usual(report)), np.arange(len(inputs))
    # All panels share the order, which is that of the summed total indices.
    totals = [[style.numbers(steady, f"{n}_sobol_total_{i}")[0] for n in names] for i in inputs]
    inputs = [inputs[n] for n in np.argsort(-np.nansum(totals, axis=1), kind="stable")]
    labels = [textwrap.fill(label_of(name), 16) for name in inputs]
    row = steady.row(0, named=True)
    kinds = {"": ("first-order Sobol index", -0.18), "total_": ("total, with interactions", 0.18)}

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, names, strict=True):
            for (kind, (_label, offset)), colour in zip(kinds.items(), style.COLOURS, strict=False):
                columns = [f"{name}_sobol_{kind}{input}" for input in inputs]
                shares, errors = (
                    np.array([row.get(column + part) for column in columns], dtype=np.float64)
                    for part in ("", "_error")
                )
                axes.barh(places + offset, np.nan_to_num(shares), 0.34, color=colour)
                axes.errorbar(shares, places + offset, xerr=errors, fmt="none", ecolor="k", lw=0.9)
            if np.isnan(shares).all():
                axes.text(0.5, 0.5, "no resolved spread", ha="center", transform=axes.transAxes)
            axes.set_yticks(places, labels)
            axes.set(xlim=(0, 1), ylim=(len(inputs) - 0.5, -0.5), xlabel="Share of variance")
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
            axes.set_title(label_of(name), fontsize="medium")

    entries = zip(kinds.values(), style.COLOURS, strict=False)
    key = [(Patch(color=colour), label) for (label, _), colour in entries]
    lines = max(label.count("\n") for label in labels) + 1
    height = (7 + max(1.25 * lines + 0.3, 2) * len(inputs)) * options.size.font / 72
    return style.Section(len(names), draw, key, height, {"sharey": True})

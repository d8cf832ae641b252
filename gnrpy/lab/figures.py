"""The figure of a fit: data and model, residuals, posteriors and their correlations."""

from collections.abc import Sequence
from itertools import combinations, compress
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnrpy.core.arrays import Array
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options, checked_kind
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.template import stated
from gnrpy.errors import InputError, notify
from gnrpy.gas.figures.axes import along_the_drift, label_axis, scaled_label
from gnrpy.gas.labels import label_of
from gnrpy.lab.gas_fits.resistance import observable_behind
from gnrpy.lab.inference.priors import Prior
from gnrpy.lab.result import NOISE, Fit

#: With more curves than this, the rows are drawn as unjoined points.
MOST_CURVES = 12
FIT_OPACITY = 1.5 * style.BAND_OPACITY
#: The largest number of parameter pairs that are drawn, and of samples in each.
MOST_PAIRS, DOTS = 4, 1500
#: A posterior that spans less than this share of its prior is drawn zoomed in.
SPIKE = 0.08


def fit_figure(fit: Fit, kind: str, options: Options) -> Figure:
    measured = fit.residuals["observable"].unique(maintain_order=True).to_list()
    if others := set(options.quantities) - set(measured):
        raise InputError(f"{others.pop()} was not measured. Use {', '.join(measured)}.")
    if options.log and any(fit.residuals[name].le(0).any() for name in fit.conditions):
        notify("off_the_axis", "A logarithmic axis leaves out the rows at 0 and below.")
    sections = [
        _data_section(fit, name, options, keyed=index == 0)
        for index, name in enumerate(options.quantities or measured)
    ]
    parts = {"data": sections, "posterior": posterior_sections(fit, options)}
    kinds = list(parts) if kind == "all" else [checked_kind(kind, list(parts))]
    return style.compose([section for name in kinds for section in parts[name]], options.size)


def _data_section(fit: Fit, name: str, options: Options, keyed: bool) -> style.Section:
    """The condition with the most values is on the axis, and the others tell the curves apart."""
    table, observable = fit.residuals.filter(observable=name), observable_behind(name)
    varied = [c for c in fit.conditions if table[c].n_unique() > 1]
    finite = [c for c in varied if table[c].is_finite().all()]
    along = max(finite, key=lambda condition: table[condition].n_unique(), default="row")
    others = [condition for condition in varied if condition != along]
    curves = table.sort([*others, along]).partition_by(others) if others else [table.sort(along)]
    joined = len(curves) <= MOST_CURVES and along != "row"
    curves = curves if joined else [table]
    looks = list(style.looks(range(len(curves))).values())

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        values, residuals = grid
        positions, (sign, title) = style.numbers(table, along), along_the_drift(observable)
        wide = options.is_log("x", style.spans_decades(positions, style.DECADES))
        step, label = 1.0, "Row"
        if along != "row":
            step, label = scaled_label(along, 0 if wide else float(np.abs(positions).max()))
        measured = table.select(pl.col("measured").alias(observable))
        scale = sign * label_axis(values, observable, [measured], title or label_of(name))
        for curve, look in zip(curves, looks, strict=True):
            x = style.numbers(curve, along) / step
            _draw_curve(values, x, curve, scale, look, joined and len(x) > 1)
            residuals.plot(x, sign * style.numbers(curve, "residual"), ls="none", **look)
        residuals.axhspan(-2, 2, fc="none", ec="0.5", ls=":", lw=1, zorder=0)
        residuals.axhline(0, color="0.3", lw=0.8)
        residuals.set_ylabel("Residual (standard errors)")
        for axes in grid:
            axes.set_xlabel(label)
            if wide:
                style.make_logarithmic(axes, "x")
        sizes = sign * style.numbers(table, "measured")
        if options.is_log("y", style.spans_decades(sizes, style.DECADES)):
            style.make_logarithmic(values, "y")

    named = others if joined else []
    texts = zip(*(stated(c, [curve[c][0] for curve in curves]) for c in named), strict=True)
    key = [style.line_entry(", ".join(x), **look) for x, look in zip(texts, looks, strict=False)]
    colour = looks[0]["color"] if len(curves) == 1 else "0.3"
    key += [
        style.line_entry("data, ±1 error", colour, marker="o", markersize=4, ls="none"),
        style.line_entry("best fit", colour, lw=1.3),
        style.patch_entry("fit, 10 to 90%", color=colour, alpha=FIT_OPACITY, lw=0),
        style.patch_entry("residuals within ±2 errors", fc="none", ec="0.5", ls=":", lw=1),
    ]
    return style.Section(2, draw, key if keyed else ())


def _draw_curve(
    axes: Axes, x: Array, curve: pl.DataFrame, scale: float, look: dict[str, Any], joined: bool
) -> None:
    measured, error, model, low, high = (
        style.numbers(curve, column) / scale
        for column in ("measured", "error", "model", "model_q10", "model_q90")
    )
    colour = look["color"]
    if joined:
        axes.fill_between(x, low, high, color=colour, alpha=FIT_OPACITY, lw=0)
        axes.plot(x, model, color=colour, lw=1.3)
    else:
        axes.vlines(x, low, high, color=colour, alpha=FIT_OPACITY, lw=8)
        axes.plot(x, model, color=colour, marker="_", markersize=9, ls="none")
    axes.errorbar(x, measured, np.abs(np.nan_to_num(error)), ls="none", elinewidth=0.8, **look)


def posterior_sections(fit: Fit, options: Options) -> list[style.Section]:
    """A parameter that differs between devices is drawn as its mean over the devices."""
    laws = fit.case.uncertain
    drawn = [column for column in fit.samples if column.name in (*laws, NOISE)]

    def draw(_: FigureBase, grid: Sequence[Axes]) -> None:
        for axes, column in zip(grid, drawn, strict=True):
            _draw_posterior(axes, column.name, column.to_numpy(), laws.get(column.name))

    key = [
        style.patch_entry("posterior", color=style.COLOURS[0]),
        style.line_entry("prior", "0.3", ls="--"),
    ]
    each = style.Section(len(drawn), draw, key, 0.75 * options.size.panel_height)
    return [each, *_pairs_section(fit, options)]


def _draw_posterior(axes: Axes, name: str, values: Array, law: Distribution | None) -> None:
    """Both densities are scaled to their peaks, over the range that holds both.

    If the posterior would be a narrow spike on that range, the axis zooms in on it.
    """
    if law is None:
        axes.set_xlabel(f"{label_of(name)} (%)")
        scale, log = 0.01, False
    else:
        prior = Prior.of(name, law)
        # A prior that ends abruptly is drawn to its end.
        abrupt = prior.log_densities[[0, -1]] > prior.log_densities.max() - 1
        low, high = np.where(abrupt, prior.values[[0, -1]], prior.value(np.array([-2.6, 2.6])))
        grid = np.linspace(min(low, values.min()), max(high, values.max()), 400)
        log = prior.shift == 0 and style.spans_decades(grid, 10)
        along = np.log if log else np.asarray
        if np.ptp(along(values)) < SPIKE * np.ptp(along(grid)):
            margin, log = np.ptp(values) / 3, False
            low, high = max(values.min() - margin, grid[0]), min(values.max() + margin, grid[-1])
            grid = np.linspace(low, high, 400)
        grid = np.geomspace(grid[0], grid[-1], 400) if log else grid
        scale, label = _scaled(name, grid, log)
        grid = np.array([grid[0] - 0.01 * (grid[1] - grid[0]), *grid, 2 * grid[-1] - grid[-2]])
        density = np.exp(prior.log_density(grid)) * (grid if log else 1)
        axes.plot(grid / scale, density / density.max(), color="0.3", ls="--", lw=1.2)
        axes.set_xlabel(label)
    edges = (np.geomspace if log else np.linspace)(values.min(), values.max(), 31)
    counts, colour = np.histogram(values, edges)[0], style.COLOURS[0]
    axes.stairs(counts / counts.max(), edges / scale, fill=True, color=colour, lw=0.8, ec=colour)
    axes.set(ylim=(0, 1.05), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=4)
    if log:
        style.make_logarithmic(axes, "x")


def _pairs_section(fit: Fit, options: Options) -> list[style.Section]:
    """Scatter plots of the most strongly correlated pairs of parameters, if there are any."""
    correlations = {
        pair: fit.samples.select(pl.corr(*pair, method="spearman")).item()
        for pair in combinations(fit.case.uncertain, 2)
    }
    pairs = sorted(correlations, key=lambda pair: -abs(correlations[pair]))[:MOST_PAIRS]

    def draw(_: FigureBase, grid: Sequence[Axes]) -> None:
        for axes, pair in zip(grid, pairs, strict=True):
            columns = [fit.samples[name].to_numpy()[:DOTS] for name in pair]
            wide = [style.spans_decades(values, style.DECADES) for values in columns]
            scales, (x_label, y_label) = zip(*map(_scaled, pair, columns, wide), strict=True)
            x, y = map(np.divide, columns, scales)
            axes.plot(x, y, ".", color=style.COLOURS[0], ms=2, mew=0, alpha=0.5, rasterized=True)
            axes.set(xlabel=x_label, ylabel=y_label)
            title = f"Rank correlation {correlations[pair]:.2f}".replace("-", "−")
            axes.set_title(title, fontsize="medium")
            axes.locator_params(axis="x", nbins=2)  # a narrow posterior has long labels
            axes.locator_params(axis="y", nbins=4)
            axes.set_box_aspect(0.8)
            for axis in compress("xy", wide):
                style.make_logarithmic(axes, axis)

    height = 0.9 * options.size.panel_height + 0.2
    return [style.Section(len(pairs), draw, (), height)] if pairs else []


def _scaled(name: str, values: Array, log: bool) -> tuple[float, str]:
    scale, label = scaled_label(name, 0 if log else float(np.abs(values).max()))
    return scale, label if len(label) < 24 else label.replace(" (", "\n(", 1)

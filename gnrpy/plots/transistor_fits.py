"""The figure of a fitted transistor: the sweep with its band, the residuals and the mobility."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gnrpy.devices.columns import COLUMNS
from gnrpy.errors import InputError
from gnrpy.fitting.report import MISFIT, FitReport
from gnrpy.inputs.template import stated
from gnrpy.plots import style
from gnrpy.plots.fits import pairs_section, posterior_section
from gnrpy.plots.options import Options
from gnrpy.statistics.readable import readable_unit

#: At most so many rows of a sweep are drawn, and so many sweeps named.
MOST_DOTS, MOST_NAMED = 1500, 12
_OPACITY = 1.5 * style.BAND_OPACITY


def transistor_fit_figure(fit: FitReport, options: Options) -> Figure:
    """A journal's column has no room for the posteriors."""
    measured = fit.residuals["observable"][0]
    if others := set(options.quantities) - {measured}:
        raise InputError(f"{others.pop()} was not measured. Use {measured}.")
    sections = [_sweep_section(fit, options)]
    if options.size.most_columns > 1:
        sections.append(posterior_section(fit, options))
        if len(fit.case.uncertain) > 1:
            sections.append(pairs_section(fit, options))
    return style.compose(sections, options.size)


def devices_figure(devices: pl.DataFrame, names: list[str], options: Options) -> Figure:
    """Each fitted setting of many sweeps, with its interval."""

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        places = np.arange(1, len(devices) + 1)
        for axes, name in zip(grid, names, strict=True):
            best, low, high = (style.numbers(devices, name + end) for end in ("", "_q10", "_q90"))
            wide = options.is_log("y", style.spans_decades(np.append(low, high), 10))
            scale, label = style.scaled_label(name, 0 if wide else float(np.nanmax(np.abs(high))))
            axes.vlines(places, low / scale, high / scale, color=style.COLOURS[0], alpha=0.4, lw=3)
            axes.plot(places, best / scale, "o", color=style.COLOURS[0], ms=4)
            axes.set(xlabel="Row of devices", ylabel=label.replace(" (", "\n(", 1))
            axes.locator_params(axis="x", integer=True, min_n_ticks=1)
            if wide:
                style.make_logarithmic(axes, "y")

    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=style.COLOURS[0], marker="o", ms=4, ls="none"), "best fit"),
        (Line2D([], [], color=style.COLOURS[0], alpha=0.4, lw=3), "posterior, 10 to 90%"),
    ]
    height = 0.75 * options.size.panel_height
    return style.compose([style.Section(len(names), draw, key, height)], options.size)


def _sweep_section(fit: FitReport, options: Options) -> style.Section:
    table = fit.residuals.with_columns(pl.col("drain_voltage").fill_null(0))
    curves, name = table.partition_by("sweep", maintain_order=True), table["observable"][0]
    along, held = "gate_voltage", "drain_voltage"
    if curves[0][along].n_unique() < curves[0][held].n_unique() and np.ptp(
        curves[0][along].to_numpy()
    ) < np.ptp(curves[0][held].to_numpy()):
        along, held = held, along
    colours, modelled = style.colours(len(curves)), np.abs(style.numbers(table, "model"))
    wide = options.is_log("y", along == "gate_voltage" and style.spans_decades(modelled, 100))
    scale, unit = readable_unit(COLUMNS[name].unit, 1 if wide else float(modelled.max()))
    misfit = 100 * float(np.median(fit.samples[MISFIT].to_numpy()))

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        values, residuals, mobility = grid
        for whole, colour in zip(curves, colours, strict=True):
            curve = whole.sort(along).gather_every(len(whole) // MOST_DOTS + 1)
            x, counted = style.numbers(curve, along), curve["residual"].is_not_null().to_numpy()
            measured, model, low, high = (
                (np.abs if wide else np.asarray)(style.numbers(curve, column)) / scale
                for column in ("measured", "model", "model_q10", "model_q90")
            )
            dots = {"color": colour, "marker": ".", "ms": 3 + 60 / (len(x) + 15), "mew": 0}
            values.fill_between(x, low, high, color=colour, alpha=_OPACITY, lw=0)
            values.plot(x, measured, ls="none", **dots)
            values.plot(x, model, color="0.1", lw=0.7)
            misses = 100 * (measured[counted] / model[counted] - 1)
            residuals.plot(x[counted], misses, ls="none", **dots)
        residuals.axhspan(-misfit, misfit, fc="none", ec="0.5", ls=":", lw=1, zorder=0)
        residuals.axhline(0, color="0.3", lw=0.8)
        values.set(xlabel=f"{COLUMNS[along].label} (V)", ylabel=f"{COLUMNS[name].label} ({unit})")
        residuals.set(xlabel=f"{COLUMNS[along].label} (V)", ylabel="Data over fit − 1 (%)")
        if wide:
            style.make_logarithmic(values, "y")
        _draw_mobilities(mobility, fit)

    colour = colours[0] if len(curves) == 1 else "0.3"
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=its, marker="o", ms=4, ls="none"), text)
        for its, text in zip(colours, _names(fit, curves, held), strict=False)
    ]
    key += [
        (Line2D([], [], color=colour, marker=".", ls="none"), "data"),
        (Line2D([], [], color="0.1", lw=0.7), "best fit"),
        (Patch(color=colour, alpha=_OPACITY, lw=0), "fit, 10 to 90%"),
        (Patch(fc="none", ec="0.5", ls=":", lw=1), "inferred misfit"),
    ]
    return style.Section(3, draw, key)


def _names(fit: FitReport, curves: list[pl.DataFrame], held: str) -> list[str]:
    """By what tells them apart."""
    if not 1 < len(curves) <= MOST_NAMED:
        return []
    texts = [[f"{held} = {curve[held].median():.3g} V" for curve in curves]]  # type: ignore[str-bytes-safe]
    texts += [stated(name, [curve[name][0] for curve in curves]) for name in fit.conditions]
    texts = [its for its in texts if len(set(its)) > 1]
    texts = texts or [[f"sweep {curve['sweep'][0]}" for curve in curves]]
    return [", ".join(its) for its in zip(*texts, strict=True)]


def _draw_mobilities(axes: Axes, fit: FitReport) -> None:
    table = pl.DataFrame(fit.mobilities)
    densities = style.numbers(table, "density")
    if table.is_empty():
        axes.set_axis_off()
        axes.text(0.5, 0.5, "Nothing to quote", ha="center", transform=axes.transAxes)
        return
    for carrier, colour, dashes in (
        ("electron", style.COLOURS[2], "-"),
        ("hole", style.COLOURS[3], "--"),
    ):
        mean, low, high = (
            style.numbers(table, f"{carrier}_mobility{end}") for end in ("", "_q10", "_q90")
        )
        if np.isfinite(mean).any():
            axes.fill_between(densities, low, high, color=colour, alpha=_OPACITY, lw=0)
            axes.plot(densities, mean, color=colour, ls=dashes, label=f"{carrier}s")
        if usual := fit.diagnostics.get("constant_mobility", {}).get(f"{carrier}_mobility"):
            axes.axhline(usual, color=colour, ls=":", lw=1, label=f"constant fit, {carrier}s")
    axes.set(xlabel="Density (1/cm²)", ylabel="Mobility (cm²/(V·s))", xlim=densities[[0, -1]])
    style.make_logarithmic(axes, "x")
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize="small", labelspacing=0.2)

"""The figures of fitted sweeps: the data with their bands, residuals, mobility and lengths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnrpy.core.arrays import Array
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options, checked_kind
from gnrpy.core.inputs.template import stated
from gnrpy.core.results.labels import readable_unit
from gnrpy.device.columns import COLUMNS, Column
from gnrpy.errors import InputError
from gnrpy.lab.device_fits.curves import SIGNED, TWO_PROBE
from gnrpy.lab.figures import FIT_OPACITY, posterior_sections
from gnrpy.lab.result import MISFIT, Fit, like_the_first

#: The largest number of rows drawn for one sweep, and of sweeps named in the legend.
MOST_DOTS, MOST_NAMED = 1500, 12
_CARRIERS = {"electron": (style.COLOURS[2], "-"), "hole": (style.COLOURS[3], "--")}
AXES = COLUMNS | {
    "four_probe_resistance": Column("Four-probe resistance", "Ω"),
    "second_gate_voltage": Column("Second gate voltage", "V"),
}
#: The x axis is the first of these that varies. The drain voltage is last, since it also varies
#: when the current is forced.
_CONTROLS = ("gate_voltage", "second_gate_voltage", "magnetic_field", "frequency", "drain_voltage")
#: A control counts as constant if it varies by less than this share of its largest magnitude.
#: In choosing the x axis, a magnitude below 1 counts as 1.
_CONSTANT_WITHIN = 0.02
#: Resistance is drawn against length at these shares of the way from the Dirac point to each end of
#: the range of gate voltages that all devices cover.
SHARES = (0.4, 0.9)


@dataclass(frozen=True)
class Drawn:
    """One quantity of one sweep."""

    rows: pl.DataFrame
    colour: Any

    @property
    def along(self) -> str:
        for name in _CONTROLS:
            values = np.nan_to_num(style.numbers(self.rows, name))
            if np.ptp(values) > _CONSTANT_WITHIN * max(np.abs(values).max(), 1):
                return name
        return "drain_voltage"

    @property
    def panel(self) -> tuple[str, str]:
        return self.rows["observable"][0], self.along


def transistor_fit_figure(fit: Fit, kind: str, options: Options) -> Figure:
    """With kind "all", the posteriors are left out of a figure the size of a journal's column."""
    curves, key = _coloured(fit)
    misfit = float(np.median(fit.samples[MISFIT].to_numpy()))
    own = Options() if kind == "all" else options
    extras = {"mobility": lambda axes: _draw_mobilities(axes, [fit], own)}
    if lengths := _by_length(fit):
        extras["lengths"] = lambda axes: _draw_lengths(axes, lengths)
    elif kind == "lengths":
        raise InputError('kind = "lengths" needs a fit of several lengths. Use another kind.')
    if kind == "all":
        sections = _sweep_sections(curves, key, options, misfit, list(extras.values()))
        sections += posterior_sections(fit, options) if options.size.most_columns > 1 else []
    elif checked_kind(kind, ["sweeps", *extras, "posterior"]) in extras:
        sections = [style.Section(1, lambda _, grid: extras[kind](grid[0]))]
    elif kind == "sweeps":
        sections = _sweep_sections(curves, key, options, misfit)
    else:
        sections = posterior_sections(fit, options)
    return style.compose(sections, options.size)


def overlaid_fits_figure(
    fits: Sequence[Fit], labels: Sequence[str], kind: str, options: Options
) -> Figure:
    colours = style.colours(len(fits))
    key = list(map(_dot, labels, colours))
    curves = [
        Drawn(x, colour) for fit, colour in zip(fits, colours, strict=True) for x in _sweeps(fit)
    ]

    def mobilities(axes: Axes) -> None:
        _draw_mobilities(axes, fits, Options() if kind == "all" else options, colours)

    if kind != "all" and checked_kind(kind, ["sweeps", "mobility"]) == "mobility":
        return style.compose([style.Section(1, lambda _, x: mobilities(x[0]), key)], options.size)
    extras = [mobilities] if kind == "all" else []
    return style.compose(_sweep_sections(curves, key, options, None, extras), options.size)


def _dot(label: str, colour: Any) -> style.Entry:
    return style.line_entry(label, colour, marker="o", ms=4, ls="none")


def _sweeps(fit: Fit) -> list[pl.DataFrame]:
    keys = [name for name in ("file", "sweep", "observable") if name in fit.residuals]
    return fit.residuals.partition_by(keys, maintain_order=True)


def _held(rows: pl.DataFrame, name: str) -> str:
    """A control's constant value as text, or an empty string if the control varies."""
    values = style.numbers(rows, name)
    is_held = np.ptp(values) <= _CONSTANT_WITHIN * np.abs(values).max()
    return f"{name} = {np.median(values):.3g} {AXES[name].unit}" if is_held else ""


def _coloured(fit: Fit) -> tuple[list[Drawn], style.Key]:
    """Each sweep has a colour, and is labelled by the conditions in which the sweeps differ."""
    tables = _sweeps(fit)
    conditions = [name for name in fit.conditions if name not in _CONTROLS]
    texts = [stated(name, [rows[name][0] for rows in tables]) for name in conditions]
    for name in _CONTROLS:
        held = [_held(rows, name) for rows in tables]
        texts += [held] if len(set(held) - {""}) > 1 else []
    texts = [labels for labels in texts if len(set(labels)) > 1]
    if not texts and "device" in fit.residuals:
        texts = [[f"device {rows['device'][0]}" for rows in tables]]
    texts = texts or [[f"sweep {rows['sweep'][0]}" for rows in tables]]
    names = [", ".join(filter(None, labels)) or "others" for labels in zip(*texts, strict=True)]
    colours = dict(zip(dict.fromkeys(names), style.colours(len(set(names))), strict=True))
    key = [_dot(name, colour) for name, colour in colours.items()]
    curves = [Drawn(rows, colours[name]) for rows, name in zip(tables, names, strict=True)]
    return curves, key if 1 < len(key) <= MOST_NAMED else []


def _sweep_sections(
    curves: list[Drawn],
    names: style.Key,
    options: Options,
    misfit: float | None,
    extras: Sequence[Any] = (),
) -> list[style.Section]:
    """A section for each measured quantity and x axis. Each of the `extras` adds a panel."""
    panels = list(dict.fromkeys(curve.panel for curve in curves))
    measured = list(dict.fromkeys(name for name, _ in panels))
    wanted = [
        "four_probe_resistance" if n == "resistance" and n not in measured else n
        for n in options.quantities
    ]
    if others := [name for name in wanted if name not in measured]:
        raise InputError(f"{others[0]} was not measured. Use {', '.join(measured)}.")
    panels = [panel for panel in panels if panel[0] in (wanted or measured)]
    colour = curves[0].colour if len({str(curve.colour) for curve in curves}) == 1 else "0.3"
    key = [
        *names,
        style.line_entry("data", colour, marker=".", ls="none"),
        style.line_entry("best fit", "0.1", lw=0.7),
        style.patch_entry("10 to 90%", color=colour, alpha=FIT_OPACITY, lw=0),
    ]
    key += [style.patch_entry("model error", fc="none", ec="0.5", ls=":", lw=1)] if misfit else []

    def section(index: int) -> style.Section:
        in_panel = [curve for curve in curves if curve.panel == panels[index]]
        more = extras[index :: len(panels)]

        def draw(_: FigureBase, grid: list[Axes]) -> None:
            _draw_sweeps(grid[0], grid[1], in_panel, options, misfit)
            for axes, extra in zip(grid[2:], more, strict=True):
                extra(axes)

        return style.Section(2 + len(more), draw, () if index else key)

    return [section(index) for index in range(len(panels))]


def _draw_sweeps(
    values: Axes, residuals: Axes, curves: list[Drawn], options: Options, misfit: float | None
) -> None:
    name, along = curves[0].panel
    modelled = np.abs(np.concatenate([style.numbers(curve.rows, "model") for curve in curves]))
    is_wide = along == "gate_voltage" and style.spans_decades(modelled, 100)
    wide = name not in SIGNED and options.is_log("y", is_wide)
    scale, unit = readable_unit(AXES[name].unit, 1 if wide else float(np.nanmax(modelled)))
    for curve in curves:
        rows = curve.rows.sort(along).gather_every(len(curve.rows) // MOST_DOTS + 1)
        x, counted = style.numbers(rows, along), rows["residual"].is_not_null().to_numpy()
        measured, model, low, high = (
            (np.abs if wide else np.asarray)(style.numbers(rows, column)) / scale
            for column in ("measured", "model", "model_q10", "model_q90")
        )
        dots = {"color": curve.colour, "marker": ".", "ms": 3 + 60 / (len(x) + 15), "mew": 0}
        values.fill_between(x, low, high, color=curve.colour, alpha=FIT_OPACITY, lw=0)
        values.plot(x, measured, ls="none", **dots)
        values.plot(x, model, color="0.1", lw=0.7)
        if "trap_shift" in rows and len(rows) > 2:
            way = 1 if curve.rows[along][-1] > curve.rows[along][0] else -1
            style.draw_arrow(values, x[::way], model[::way], curve.colour)
        sizes = np.sqrt(np.mean(model**2)) if name in SIGNED else model[counted]
        residuals.plot(x[counted], 100 * (measured - model)[counted] / sizes, ls="none", **dots)
    if misfit:
        residuals.axhspan(-100 * misfit, 100 * misfit, fc="none", ec="0.5", ls=":", lw=1, zorder=0)
    residuals.axhline(0, color="0.3", lw=0.8)
    label = "Data − fit (% of its usual size)" if name in SIGNED else "Data over fit − 1 (%)"
    for axes, text in ((values, f"{AXES[name].label} ({unit})"), (residuals, label)):
        axes.set(xlabel=f"{AXES[along].label} ({AXES[along].unit})", ylabel=text)
        if options.is_log("x"):
            style.make_logarithmic(axes, "x")
    if wide:
        style.make_logarithmic(values, "y")


def _draw_mobilities(
    axes: Axes, fits: Sequence[Fit], options: Options, colours: Sequence[Any] = ()
) -> None:
    """Draws mobility against density: several fits in their `colours`, or a single fit.

    A single fit is drawn beside the result of the usual constant-mobility model.
    """
    if all(pl.DataFrame(fit.mobilities).is_empty() for fit in fits):
        axes.set_axis_off()
        axes.text(0.5, 0.5, "Nothing to quote", ha="center", transform=axes.transAxes)
        return
    for carrier, (carrier_colour, dashes) in _CARRIERS.items():
        name, is_drawn = f"{carrier}_mobility", False
        for fit, colour in zip(fits, colours or [carrier_colour], strict=True):
            table = pl.DataFrame(fit.mobilities)
            densities = style.numbers(table, "density")
            mean, low, high = (style.numbers(table, name + end) for end in ("", "_q10", "_q90"))
            is_drawn |= bool(np.isfinite(mean).any())
            axes.fill_between(densities, low, high, color=colour, alpha=FIT_OPACITY, lw=0)
            axes.plot(densities, mean, color=colour, ls=dashes, marker="o" * (len(table) == 1))
            if len(table) == 1:
                axes.vlines(densities, low, high, colour, lw=8, alpha=FIT_OPACITY)
        if is_drawn:
            axes.plot([], [], color="0.3" if colours else colour, ls=dashes, label=f"{carrier}s")
        usual = fits[0].diagnostics.get("constant_mobility", {}).get(name)
        if usual and is_drawn and not colours:
            axes.axhline(usual, color=colour, ls=":", lw=1, label=f"constant fit, {carrier}s")
    axes.set(xlabel="Density (1/cm²)", ylabel="Mobility (cm²/(V·s))")
    if options.is_log("x", otherwise=True):
        style.make_logarithmic(axes, "x")
    if options.is_log("y"):
        style.make_logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1.45 * axes.get_ylim()[1])
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize="small", labelspacing=0.2)


@dataclass(frozen=True)
class Channel:
    length: float
    #: For each row: the gate voltage from the Dirac point, and resistance × width in kΩ·µm.
    voltages: Array
    measured: Array
    model: Array


def _by_length(fit: Fit) -> list[Channel]:
    """The first sweep of each device at the first temperature.

    Empty unless there are several lengths, and the sweeps share a range of gate voltage.
    """
    rows = fit.residuals.filter(pl.col("observable").is_in(TWO_PROBE)).drop_nulls("residual")
    if "length" not in rows or rows["length"].n_unique() < 2:
        return []
    best = vars(fit.case) | fit._best
    rows = rows.filter(temperature=rows["temperature"][0]) if "temperature" in rows else rows
    channels = []
    for sweep in rows.partition_by("device" if "device" in rows else "length", maintain_order=True):
        sweep = like_the_first(sweep, "file", "sweep")
        own = f"dirac_voltage[{sweep['device'][0]}]" if "device" in sweep else ""
        voltages = style.numbers(sweep, "gate_voltage") - best.get(own, best["dirac_voltage"])
        voltages -= np.nan_to_num(style.numbers(sweep, "trap_shift"))
        order, values = np.argsort(voltages), sweep.select("measured", "model").to_numpy().T
        if sweep["observable"][0] == "drain_current":
            values = style.numbers(sweep, "drain_voltage") / values
        width = 1e-6 * (sweep["width"][0] if "width" in sweep else best["width"])
        channels.append(Channel(sweep["length"][0], voltages[order], *width * values[:, order]))
    is_swept = min(one.voltages[-1] for one in channels) > max(one.voltages[0] for one in channels)
    return channels if is_swept and len({one.length for one in channels}) > 1 else []


def _draw_lengths(axes: Axes, channels: list[Channel]) -> None:
    """Each line is fitted to the model's values. Its intercept is the contacts' resistance."""
    low, high = max(x.voltages[0] for x in channels), min(x.voltages[-1] for x in channels)
    voltages = [share * end for end in (low, high) for share in SHARES]
    voltages = sorted(voltage for voltage in voltages if low <= voltage <= high)
    lengths = np.array([channel.length for channel in channels])
    ends = np.array([0, 1.05 * lengths.max()])
    for voltage, look in style.looks(voltages).items():
        measured, model = (
            [np.interp(voltage, x.voltages, getattr(x, name)) for x in channels]
            for name in ("measured", "model")
        )
        label = f"{voltage:+.2g} V".replace("-", "−")
        axes.plot(lengths, measured, ls="none", label=label, **look)
        line = np.polyval(np.polyfit(lengths, model, 1), ends)
        axes.plot(ends, line, color=look["color"], lw=0.8)
    axes.set(xlabel="Length (µm)", ylabel="Resistance × width (kΩ·µm)", xlim=ends, ylim=(0, None))
    axes.legend(title="Gate from neutrality", frameon=False, fontsize="small", labelspacing=0.2)

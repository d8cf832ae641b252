"""The figures of a transistor and of a linear response: curves, and how the metrics scatter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Look, Options, read_options
from gnrpy.core.inputs.case import Case, groups_of
from gnrpy.core.results.labels import readable_unit
from gnrpy.core.results.layout import shown_indices
from gnrpy.device.columns import (
    COLUMNS,
    CONTROLS,
    METRICS,
    OF_A_HISTORY,
    POINTS,
    RESPONSES,
    median_of,
)
from gnrpy.device.response.result import Response
from gnrpy.device.summary import usual_quantities
from gnrpy.device.transistor.result import Curves, counted_devices
from gnrpy.device.traps import has_traps
from gnrpy.errors import InputError, shown
from gnrpy.gas.figures.axes import scaled_label
from gnrpy.uncertainty.figures import Scatter, scatter_section, sobol_bars
from gnrpy.uncertainty.specs import Condition

KINDS = ("all", "transfer", "output", "histogram", "sobol")
MOST_CURVES = 7
#: By default, a curve is drawn along a voltage only if it has this many values, or more than the
#: other voltage. A tie goes to the gate voltage.
FEW = 6
#: The lattice temperature is drawn only if it varies by more than this, in K.
LEAST_RISE = 1
_USUAL_METRICS = ("on_current", "off_current", "on_off_ratio")


@dataclass(frozen=True)
class Panel:
    name: str
    logarithmic: bool = False


def curves_figure(
    curves: Curves, kind: str, chosen: Look, spec: Sequence[Condition], index: int
) -> Figure:
    """`index` is the index of the drain voltage at which the metrics are drawn."""
    if not isinstance(kind, str) or (kind := kind.lower()) not in KINDS:
        raise InputError(
            f"kind = {shown(kind)} is no figure of a transistor. Use {', '.join(KINDS)}."
        )
    of_metrics, groups = kind in ("histogram", "sobol"), list(groups_of(curves.case))
    if of_metrics and len(groups) < (2 if kind == "sobol" else 1):
        needed = "two or more uncertain inputs" if kind == "sobol" else "an uncertain input"
        raise InputError(f'kind = "{kind}" needs {needed}. Draw "transfer" or "output".')
    inputs = curves.case.uncertain if kind == "histogram" else ()
    points = [name for name in (*POINTS, *OF_A_HISTORY) if name in curves.points]
    # A histogram solves its devices again, so it can show metrics that a stored file lacks.
    metrics = [name for name in METRICS if name in curves.metrics or kind == "histogram"]
    options = read_options(*chosen, known=[*(metrics if of_metrics else points), *inputs])
    gates, drains = len(curves.gate_voltages), len(curves.drain_voltages)
    sections = []
    if kind == "transfer" or (kind == "all" and gates >= min(FEW, drains)):
        sections.append(_curves(curves, "gate_voltage", options))
    if kind == "output" or (kind == "all" and drains >= min(FEW, gates + 1)):
        sections.append(_curves(curves, "drain_voltage", options))
    names = options.quantities if of_metrics else ()
    if kind == "histogram" or (kind == "all" and spec):
        values, weights = counted_devices(curves, index)
        drawn = names or tuple(dict.fromkeys(c.name for c in spec)) or _USUAL_METRICS
        titles = dict.fromkeys(drawn, f"at {curves.drain_voltages[index]:g} V")
        scatter = Scatter(values, weights, _scaled_label, titles, bins=24)
        sections.append(scatter_section(scatter, drawn, options if of_metrics else Options(), spec))
    if kind == "sobol" or (kind == "all" and len(groups) > 1 and gates > 1):
        titles = {
            name: f"{METRICS[name].label}{', its logarithm' if METRICS[name].decades else ''}"
            for name in names or _USUAL_METRICS
        }
        sections.append(sobol_bars(curves.metrics.row(index, named=True), groups, titles, options))
    return style.compose(sections, options.size)


def response_figure(response: Response, chosen: Look) -> Figure:
    points = response.points
    options = read_options(*chosen, known=[n for n in (*RESPONSES, *OF_A_HISTORY) if n in points])
    counts = {name: points[name].n_unique() for name in response.controls}
    along = max(counts, key=counts.__getitem__)
    stepped = [name for name, count in counts.items() if name != along and count > 1]
    tables = points.partition_by(stepped) if stepped else [points]
    by_label = {
        ", ".join(f"{table[name][0]:.4g} {CONTROLS[name].unit}" for name in stepped): table
        for table in (tables[index] for index in shown_indices(len(tables), MOST_CURVES))
    }
    panels = []
    for name in options.quantities or usual_quantities(response):
        values = style.numbers(points, name)
        is_wide = style.spans_decades(values, 1e3) and values.min() > 0
        panels.append(Panel(name, options.is_log("y", is_wide)))
    section = _section(by_label, along, panels, response.case, options)
    return style.compose([section], options.size)


def _scaled_label(name: str, size: float) -> tuple[float, str]:
    if name not in COLUMNS:
        return scaled_label(name, size)
    label, unit = COLUMNS[name][:2]
    scale, unit = readable_unit(unit, size) if unit else (1, unit)
    return scale, f"{label} ({unit})" if unit else label


def _panels(curves: Curves, along: str, options: Options) -> list[Panel]:
    if options.quantities:
        sizes = {n: np.abs(style.numbers(curves.points, n)) for n in options.quantities}
        return [
            Panel(name, options.is_log("y", style.spans_decades(values, 1e3)))
            for name, values in sizes.items()
        ]
    # Without a drain voltage there is no current to draw.
    name = "drain_current" if curves.drain_voltages.any() else "resistance"
    both = along == "gate_voltage" and options.log is None
    panels = [Panel(name, log) for log in ((False, True) if both else (options.is_log("y"),))]
    if np.ptp(style.numbers(curves.points, "lattice_temperature")) > LEAST_RISE:
        panels.append(Panel("lattice_temperature"))
    if "trap_shift" in curves.points and along == "gate_voltage":
        panels.append(Panel("trap_shift"))
    return panels


def _curves(curves: Curves, along: str, options: Options) -> style.Section:
    """Curves along one voltage, for a few values of the other voltage."""
    stepped = "drain_voltage" if along == "gate_voltage" else "gate_voltage"
    steps, panels = np.unique(curves.points[stepped].to_numpy()), _panels(curves, along, options)
    if stepped == "drain_voltage" and steps.any() and not options.quantities:
        steps = steps[steps != 0]
    steps = steps[shown_indices(len(steps), MOST_CURVES if len(steps) <= MOST_CURVES else 5)]
    name = stepped.removesuffix("_voltage")
    tables = {f"{name} at {x:.4g} V": curves.points.filter(pl.col(stepped) == x) for x in steps}
    return _section(tables, along, panels, curves.case, options)


def _section(
    by_label: dict[str, pl.DataFrame], along: str, panels: list[Panel], case: Case, options: Options
) -> style.Section:
    """Each table makes a curve in each panel."""
    # With traps, the order of the gate voltages matters, so a hysteresis loop is not sorted.
    is_history = along == "gate_voltage" and has_traps(case)
    tables = [table if is_history else table.sort(along) for table in by_label.values()]
    colours, quantiles = style.colours(len(tables)), case.quantiles

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, panel in zip(grid, panels, strict=True):
            scale = _label(axes, panel, tables)
            for table, colour in zip(tables, colours, strict=True):
                _draw_curve(axes, table, along, panel, scale, quantiles, colour)
            axes.set_xlabel(f"{COLUMNS[along].label} ({COLUMNS[along].unit})")
            if panel.logarithmic and any(table[panel.name].abs().sum() for table in tables):
                style.make_logarithmic(axes, "y")
            if options.is_log("x"):
                style.make_logarithmic(axes, "x")

    key = [entry for entry in map(style.line_entry, by_label, colours) if entry[1]]
    if case.uncertain:
        band = style.band_of(tables[0], panels[0].name, quantiles)[2].rpartition(", ")[2]
        label = f"{band} of devices; lines are medians"
        key.append(style.patch_entry(label, color="0.3", alpha=style.BAND_OPACITY))
    return style.Section(len(panels), draw, key)


def _label(axes: Axes, panel: Panel, tables: list[pl.DataFrame]) -> float:
    """Labels the y axis in a readable unit, and returns what to divide the values by."""
    values = np.concatenate([style.numbers(t, median_of(t.columns, panel.name)) for t in tables])
    values = np.nan_to_num(values)
    (label, unit, *_), scale = COLUMNS[panel.name], 1.0
    if not (panel.logarithmic and style.spans_decades(np.abs(values[values != 0]), style.DECADES)):
        scale, unit = readable_unit(unit, float(np.abs(values).max()))
    label = f"|{label}|" if panel.logarithmic and values.min() < 0 else label
    axes.set_ylabel(f"{label} ({unit})")
    return scale


def _draw_curve(
    axes: Axes,
    table: pl.DataFrame,
    along: str,
    panel: Panel,
    scale: float,
    quantiles: Sequence[float],
    colour: str,
) -> None:
    voltages = table[along].to_numpy()
    middle = style.numbers(table, median_of(table.columns, panel.name))
    low, high, _ = style.band_of(table, panel.name, quantiles)
    if panel.logarithmic:
        signs = np.where(middle == 0, np.nan, np.sign(middle))
        middle, low, high = middle * signs, low * signs, high * signs
    if len(voltages) > 1:
        shade = {"color": colour, "alpha": style.BAND_OPACITY}
        for part in style.directions(voltages):
            band = voltages[part], low[part] / scale, high[part] / scale
            axes.fill_between(*band, lw=0, **shade)  # type: ignore[arg-type]
    else:
        axes.vlines(voltages, low / scale, high / scale, colour, lw=8, alpha=style.BAND_OPACITY)
    marker = "o" if len(voltages) <= 15 else ""
    axes.plot(voltages, middle / scale, color=colour, lw=1.3, marker=marker, markersize=3)
    style.draw_arrows(axes, voltages, middle / scale, colour)

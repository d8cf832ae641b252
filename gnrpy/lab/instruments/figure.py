"""The sweeps of a measured file, as they were read."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnrpy.core.figures import style
from gnrpy.core.results.labels import readable_unit
from gnrpy.gas.labels import label_of
from gnrpy.lab.instruments.readings import SWEEPS
from gnrpy.lab.instruments.sweeps import OBSERVABLES, MeasuredSweep, Measurement

#: The legend names at most this many sweeps, and a sweep with more rows is drawn without dots.
MOST_NAMED, MOST_DOTS = 12, 250
_LABELS = {
    "four_probe_resistance": "Four-probe resistance",
    "conductivity": "Conductivity, real part",
    "conductivity_imaginary": "Conductivity, imaginary part",
}


def measured_figure(measurement: Measurement) -> Figure:
    """A panel for each pair of a swept quantity and a measured one."""
    sweeps, colours = measurement.sweeps, style.colours(len(measurement.sweeps))
    pairs = dict.fromkeys((sweep.swept, name) for sweep in sweeps for name in _measured(sweep))

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, (swept, name) in zip(grid, pairs, strict=True):
            drawn = [sweep for sweep in sweeps if sweep.swept == swept and name in _measured(sweep)]
            size = max(float(np.nanmax(np.abs(sweep.columns[name]))) for sweep in drawn)
            scale, unit = readable_unit(SWEEPS.unit(name).removesuffix("/sq"), size)
            if unit == "V" and size < 0.1:
                scale, unit = (1e-3, "mV") if size >= 1e-3 else (1e-6, "µV")
            for sweep in drawn:
                dots = "." if len(sweep.rows) <= MOST_DOTS else ""
                x, y = sweep.columns[swept], sweep.columns[name] / scale
                axes.plot(x, y, marker=dots, ms=3, lw=1, color=colours[sweep.number - 1])
                if 1 < len(drawn) <= style.MOST_ARROWS and len(x) > 2:
                    style.draw_arrow(axes, x, y, colours[sweep.number - 1])
            axes.set_xlabel(f"{label_of(swept)} ({SWEEPS.unit(swept)})")
            axes.set_ylabel(f"{_LABELS.get(name, label_of(name))} ({unit})")

    varied = {n for sweep in sweeps for n, x in sweep.held.items() if x != sweeps[0].held.get(n)}
    named = sweeps[:: -(-len(sweeps) // MOST_NAMED)]
    key = [style.line_entry(_name(sweep, varied), colours[sweep.number - 1]) for sweep in named]
    return style.compose([style.Section(len(pairs), draw, key)], style.PAGE)


def _measured(sweep: MeasuredSweep) -> list[str]:
    """Under a forced current, it is the drain voltage that was measured."""
    names = [name for name in OBSERVABLES if name in sweep.columns]
    names = ["drain_voltage" if name in sweep.held else name for name in names]
    return [name for name in names if np.isfinite(sweep.columns[name]).any()]


def _name(sweep: MeasuredSweep, varied: set[str]) -> str:
    held = (f"{x:.3g} {SWEEPS.unit(name)}" for name, x in sweep.held.items() if name in varied)
    return ", ".join([f"sweep {sweep.number}", *held])

"""The figure that compares many fits: chosen results of each, by file or against a condition."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnrpy.core.arrays import Array
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.results.labels import readable_unit
from gnrpy.gas.labels import label_of
from gnrpy.lab.device_fits.quoted import QUOTED
from gnrpy.lab.each.device_table import OF_A_SWEEP, UNITS

#: With more files than this, only some are named.
MOST_NAMED = 12
#: A longer name is cut at its start, since the ends tell files apart.
LONGEST_NAME = 16


def devices_figure(
    devices: pl.DataFrame, names: Sequence[str], against: str, options: Options
) -> Figure:
    files = list(dict.fromkeys(devices["file"]))
    by_file = against == "file"
    if by_file:
        positions, step, below = np.array([*map(files.index, devices["file"])]), 1.0, ""
    else:
        positions = style.numbers(devices, against)
        step, below = _scaled(against, positions)
    x, colour = positions / step, style.COLOURS[0]

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, name in zip(grid, names, strict=True):
            values, low, high = (style.numbers(devices, name + end) for end in ("", "_q10", "_q90"))
            everything = np.concatenate([values, low, high])
            is_wide = "voltage" not in name and style.spans_decades(everything, 10)
            wide = options.is_log("y", is_wide)
            scale, label = _scaled(name, np.zeros(1) if wide else everything)
            axes.vlines(x, low / scale, high / scale, colour, alpha=0.4, lw=3)
            axes.plot(x, values / scale, "o", color=colour, ms=4)
            axes.set(xlabel=below, ylabel=label.replace(" (", "\n(", 1))
            if by_file:
                _name_the_files(axes, files)
            elif options.is_log("x", style.spans_decades(positions, style.DECADES)):
                style.make_logarithmic(axes, "x")
            if wide:
                style.make_logarithmic(axes, "y")

    key = [
        style.line_entry("each sweep", colour, marker="o", ms=4, ls="none"),
        style.line_entry("posterior, 10 to 90%", colour, alpha=0.4, lw=3),
    ]
    height = (0.95 if by_file else 0.8) * options.size.panel_height
    return style.compose([style.Section(len(names), draw, key, height)], options.size)


def _scaled(name: str, values: Array) -> tuple[float, str]:
    scale, unit, size = 1.0, UNITS.get(name, ""), float(np.nanmax(np.abs(values), initial=0))
    if unit in ("1/cm²", "Ω") or (unit and size >= 1e4):
        scale, unit = readable_unit(unit, size)
    label = QUOTED[name][0] if name in QUOTED else OF_A_SWEEP.get(name, label_of(name))
    return scale, f"{label} ({unit})" if unit else label


def _name_the_files(axes: Axes, files: list[str]) -> None:
    names = [Path(file).stem for file in files]
    names = names if len(set(names)) == len(names) else files
    names = [x if len(x) <= LONGEST_NAME else f"…{x[1 - LONGEST_NAME :]}" for x in names]
    step = -(-len(files) // MOST_NAMED)
    look = {"rotation": 60, "ha": "right", "rotation_mode": "anchor", "parse_math": False}
    axes.set_xticks(range(len(files))[::step], names[::step], **look)  # type: ignore[arg-type]
    axes.set_xlim(-0.5, len(files) - 0.5)

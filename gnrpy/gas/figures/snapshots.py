"""Colour maps of the occupancy f(k) at the times of a run's snapshots."""

from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Size
from gnrpy.core.results.layout import shown_indices

MOST_MAPS, MOST_PIXELS = 8, 400
_QUANTITIES = {"occupancy": ("Occupancy f", "viridis"), "occupancy_std": ("Spread of f", "magma")}


def _times(table: pl.DataFrame) -> list[float]:
    """The times to draw, evenly chosen if there are many."""
    times = table["time"].unique().sort().to_list()
    return [times[n] for n in shown_indices(len(times), MOST_MAPS)]


def snapshot_sections(table: pl.DataFrame, size: Size) -> list[style.Section]:
    times, stored = _times(table), table["time"].n_unique()
    table = table.filter(pl.col("time").is_in(times))
    kx, ky, mean = (style.numbers(table, name) for name in ("kx", "ky", "occupancy"))
    gaps = np.diff(np.unique(np.concatenate([kx, ky, [0]])))
    spacing = gaps.min() if gaps.size else 0.01
    visible = mean > 0.005 * mean.max()
    # Each pixel is an odd number of cells wide, so that one pixel is centred on k = 0.
    cells = round(1.15 * np.abs([kx[visible], ky[visible]]).max() / spacing) + 1
    merged = 2 * (cells // MOST_PIXELS) + 1
    edges = (np.arange(-(cells // merged) - 1, cells // merged + 1) + 0.5) * spacing * merged
    # Two maps fit side by side even in a journal's column.
    columns = max(size.grid(len(times))[1], min(len(times), 2))

    def draw(name: str, figure: FigureBase, grid: list[Axes]) -> None:
        values, (label, palette) = style.numbers(table, name), _QUANTITIES[name]
        maps = [
            np.histogram2d(ky[at], kx[at], edges, weights=values[at])[0] / merged**2
            for at in (style.numbers(table, "time") == time for time in times)
        ]
        highest = min(max(image.max() for image in maps), 1.0) or 1.0
        for number, (axes, time, image) in enumerate(zip(grid, times, maps, strict=True)):
            extent = (edges[0], edges[-1], edges[0], edges[-1])
            drawn = axes.imshow(image, palette, vmin=0, vmax=highest, origin="lower", extent=extent)
            axes.set_title(f"{time:g} ps", fontsize="medium")
            axes.set_xlabel("$k_x$ (1/nm)")
            axes.tick_params(labelbottom=True)  # shared axes would show them in the last row alone
            axes.set_ylabel("$k_y$ (1/nm)" if number % columns == 0 else "")
            if number % columns == columns - 1:
                figure.colorbar(drawn, axes.inset_axes((1.05, 0, 0.06, 1)), label=label)
        if len(times) < stored and name == "occupancy":
            figure.suptitle(f"{len(times)} of the {stored} snapshots", fontsize="medium")

    # The maps are square, so their height is capped to leave room for the text around them.
    tallest = 0.9 * size.panel_height + (0.4 if columns == 1 else 0)
    height = min(tallest, (size.width - 0.17 * size.font) / columns + 0.07 * size.font)
    shared = {"sharex": True, "sharey": True}
    return [
        style.Section(len(times), partial(draw, name), (), height, shared, columns)
        for name in _QUANTITIES
        if name in table
    ]

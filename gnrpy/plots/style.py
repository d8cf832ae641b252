"""What all figures share: colours, axes, legends and saving."""

import io
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl
from matplotlib import colormaps, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.legend import Legend

from gnrpy.atomic import write_bytes
from gnrpy.chaos.polynomials import Array
from gnrpy.statistics.observables import STEADY_OBSERVABLES, quantile_suffix
from gnrpy.statistics.readable import NAMES, readable_unit

#: Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
WIDTH, PANEL_HEIGHT, LEGEND_LINE = 10.0, 3.0, 0.24
CREATOR = "Drawn by gnrpy"
_LONGEST_LABEL = 110

Key = TypeVar("Key")


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(figure: FigureBase, rows: int, columns: int, **options: Any) -> list[Axes]:
    made: list[Axes] = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in made:
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False)
    return made


def colours(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def looks(keys: Sequence[Key]) -> dict[Key, dict[str, Any]]:
    """A colour and a marker for each of several curves."""
    marked = zip(keys, colours(len(keys)), cycle("os^Dv<>"), strict=False)
    return {key: {"color": c, "marker": marker, "markersize": 4} for key, c, marker in marked}


def shown_observables(tables: Sequence[pl.DataFrame]) -> tuple[str, str]:
    """The velocity and the current to draw: along y only if the gas moves that way alone."""
    along_x, along_y = (
        max(float(np.nan_to_num(np.abs(numbers(table, name))).max()) for table in tables)
        for name in ("velocity_x", "velocity_y")
    )
    if along_y > 10 * along_x:
        return "velocity_y", "current_density_y"
    has_current = any(table["current"].is_not_null().any() for table in tables)
    everywhere = all(t["current"].null_count() == t["energy"].null_count() for t in tables)
    return "velocity_x", "current" if has_current and everywhere else "current_density_x"


def numbers(table: pl.DataFrame, column: str) -> Array:
    """A column, with NaN where it is null or absent."""
    if column not in table:
        return np.full(len(table), np.nan)
    return np.asarray(table[column].to_numpy(), dtype=np.float64)


def label_axis(axes: Axes, name: str, tables: Sequence[pl.DataFrame], title: str = "") -> float:
    """Labels the y axis in a readable unit, and returns what to divide the values by."""
    size = max(float(np.nan_to_num(np.abs(numbers(table, name))).max()) for table in tables)
    scale, unit = readable_unit(STEADY_OBSERVABLES[name].unit, size)
    axes.set_ylabel(f"{title or NAMES[name]} ({unit})")
    return scale


def band_of(table: pl.DataFrame, name: str, quantiles: Sequence[float]) -> tuple[Array, Array, str]:
    """The two edges of the band that uncertain inputs cause, and its name."""
    if len(quantiles) < 2:
        mean, std = numbers(table, name), numbers(table, f"{name}_std")
        return mean - std, mean + std, "spread from the inputs, ±1 std"
    low, high = (numbers(table, f"{name}_{quantile_suffix(quantiles[end])}") for end in (0, -1))
    return low, high, f"spread from the inputs, {100 * quantiles[0]:g} to {100 * quantiles[-1]:g}%"


def legend_layout(labels: Sequence[str]) -> tuple[int, float]:
    """The columns of a legend across the figure, and the height that it takes in inches."""
    longest = min(max(map(len, labels), default=1), _LONGEST_LABEL)
    columns = max(1, min(len(labels), 125 // (longest + 8)))
    return columns, LEGEND_LINE * -(-len(labels) // columns)


def plain_legend(figure: FigureBase, entries: Sequence[tuple[Artist, str]]) -> Legend:
    """A legend above the panels. Its labels are drawn as they are, `$` and a leading `_` too."""
    handles, labels = zip(*entries, strict=True)
    columns = legend_layout(labels)[0]
    legend = figure.legend(
        handles, ["-"] * len(labels), loc="outside upper center", ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label if len(label) <= _LONGEST_LABEL else f"…{label[-_LONGEST_LABEL:]}")
        text.set(parse_math=False, usetex=False)
    return legend


def save_figure(figure: Figure, path: Path) -> None:
    content = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # journals ask for TrueType fonts
        figure.savefig(
            content, format=path.suffix[1:].lower(), dpi=150, metadata={"Creator": CREATOR}
        )
    write_bytes(path, content.getvalue())

"""What all figures share: their class, colours, axes, legends and layout, and saving them."""

import io
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import cycle, pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl
from matplotlib import colormaps, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from gnrpy.atomic import write_bytes
from gnrpy.core.arrays import Array
from gnrpy.core.figures.options import SIZES, Size
from gnrpy.core.inputs.kinds import short
from gnrpy.core.results.labels import quantile_suffix
from gnrpy.core.streams import notebook_display

#: Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BAND_OPACITY = 0.2
#: An axis is logarithmic by default if its values span this ratio.
DECADES = 30
#: The most tick intervals on an x axis.
MOST_TICKS = 6
MOST_ARROWS = 4
#: Above the first of several legends, in inches.
_MARGIN = 0.04
PAGE = SIZES["page"]

Curve = TypeVar("Curve")
#: A line or a patch of a legend, with its label.
Entry = tuple[Artist, str]
Key = Sequence[Entry]


class Drawing(Figure):
    """A figure made without pyplot, which therefore needs its own methods to be displayed."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()

    def show(self, warn: bool = True) -> None:
        if display := notebook_display():
            display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:
            window = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
            window.figure = self
            self.set_canvas(window)
        pyplot.show()


class TicksApart(MaxNLocator):
    """Places as many ticks along x as have room for their labels, however narrow the panel gets."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        points = axis.axes.bbox.width * 72 / axis.axes.figure.dpi
        letter = 0.64 * axis.majorTicks[0].label1.get_size()  # the width of a digit
        fewer = copy(self)
        for bins in range(MOST_TICKS, 0, -1):
            ticks = fewer.tick_values(low, high)
            texts = axis.get_major_formatter().format_ticks(ticks)
            longest = max(len(re.findall(r"[-−.\d]", text)) for text in texts)
            if (ticks[1] - ticks[0]) * points >= (longest + 1) * letter * (high - low):
                break
            steps = [1, 2, 3, 4, 5, 10] if bins <= 4 else [1, 2, 2.5, 5, 10]  # so that a few remain
            fewer.set_params(nbins=max(bins - 1, 1), steps=steps, min_n_ticks=1 + (bins > 2))
        return ticks


def save_figure(figure: Figure, path: Path, creator: str = "") -> None:
    content = io.BytesIO()
    dpi = 150 if figure.get_figwidth() > 4 else 300
    metadata = {"Creator": creator or "gnrpy"}
    with rc_context({"pdf.fonttype": 42}):  # journals ask for TrueType fonts
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=dpi, metadata=metadata)
    write_bytes(path, content.getvalue())


def new_figure(height: float, width: float = PAGE.width) -> Figure:
    return Drawing(figsize=(width, height), layout="constrained")


def panels(figure: FigureBase, rows: int, columns: int, **options: Any) -> list[Axes]:
    made: list[Axes] = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in made:
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False)
        axes.xaxis.set_major_locator(TicksApart(MOST_TICKS, steps=[1, 2, 2.5, 5, 10]))
    return made


def colours(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def looks(keys: Sequence[Curve]) -> dict[Curve, dict[str, Any]]:
    """A colour and a marker for each of several curves."""
    marked = zip(keys, colours(len(keys)), cycle("os^Dv<>"), strict=False)
    return {key: {"color": c, "marker": marker, "markersize": 4} for key, c, marker in marked}


def numbers(table: pl.DataFrame, column: str) -> Array:
    """A column, with NaN where it is null or absent."""
    if column not in table:
        return np.full(len(table), np.nan)
    return np.asarray(table[column].to_numpy(), dtype=np.float64)


def band_of(table: pl.DataFrame, name: str, quantiles: Sequence[float]) -> tuple[Array, Array, str]:
    """The two edges of the band that uncertain inputs cause, and its name."""
    if len(quantiles) < 2:
        mean, std = numbers(table, name), numbers(table, f"{name}_std")
        return mean - std, mean + std, "spread from the inputs, ±1 std"
    low, high = (numbers(table, f"{name}_{quantile_suffix(quantiles[end])}") for end in (0, -1))
    return low, high, f"spread from the inputs, {100 * quantiles[0]:g} to {100 * quantiles[-1]:g}%"


def draw_band(axes: Axes, at: Array, low: Array, high: Array, colour: Any, curves: int) -> None:
    """The band of one of some `curves`. Several are fainter, with edges that keep them apart."""
    opacity = BAND_OPACITY / max(curves / 1.5, 1)
    axes.fill_between(at, low, high, color=colour, alpha=opacity, lw=0)
    for edge in (low, high) if curves > 1 else ():
        axes.plot(at, edge, color=colour, lw=0.5, alpha=0.7)


def line_entry(label: str, color: Any = "0.3", **look: Any) -> Entry:
    return Line2D([], [], color=color, **look), label


def patch_entry(label: str, **look: Any) -> Entry:
    return Patch(**look), label


def legend_layout(labels: Sequence[str], size: Size = PAGE) -> tuple[list[str], int, float]:
    """The labels as they are drawn, the columns that they take, and their height in inches."""
    room = size.letters
    wrapped = ["\n".join(_lines(label, room - 10)) for label in labels]
    longest = max((len(line) for label in wrapped for line in label.split("\n")), default=1)
    columns = max(1, min(len(labels), room // (longest + 8)))
    lines = sum(1 + 0.75 * label.count("\n") for label in wrapped)
    return wrapped, columns, 0.024 * size.font * -(-lines // columns)


def _lines(label: str, room: int) -> list[str]:
    """Wraps a label, between settings if possible. A very long label loses its middle."""
    lines: list[str] = []
    for part in re.split(r"(?<=,) (?=\w+ = )", label):
        if lines and len(lines[-1]) + len(part) < room:
            lines[-1] += f" {part}"
        else:
            lines += textwrap.wrap(part, room) or [""]
    return lines if len(lines) <= 8 else [*lines[:6], "…", lines[-1]]


def plain_legend(figure: FigureBase, entries: Key, size: Size = PAGE) -> Legend:
    """A legend above the panels. Its labels are drawn as they are, `$` and a leading `_` too."""
    labels, columns, _ = legend_layout([label for _, label in entries], size)
    return _legend(figure, entries, labels, loc="outside upper center", ncols=columns)


def _legend(figure: FigureBase, entries: Key, labels: Sequence[str], **options: Any) -> Legend:
    handles = [handle for handle, _ in entries]
    legend = figure.legend(handles, ["-"] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return legend


def add_legends(figure: Figure, keys: Sequence[tuple[str, Key]], size: Size) -> None:
    """Makes a figure taller by a legend for each heading and key. Each takes one line if it can."""
    size = replace(size, width=figure.get_figwidth())
    legends = [
        _headed_legend(figure, heading, key, size) for heading, key in keys if heading or key
    ]
    heights = [legend.get_window_extent().height / figure.dpi for legend in legends]
    below, above = figure.get_figheight(), _MARGIN
    figure.set_figheight(height := below + above + sum(heights))
    for legend, own in zip(legends, heights, strict=True):
        legend.set_bbox_to_anchor((0.5, 1 - above / height), figure.transFigure)
        above += own
    figure.set_layout_engine("constrained", rect=(0, 0, 1, below / height))


def _headed_legend(figure: Figure, heading: str, key: Key, size: Size) -> Legend:
    """The heading starts the line, or else is the title over the fewest rows that fit."""
    close = {"columnspacing": 1.1, "handletextpad": 0.5, "borderpad": 0.2, "borderaxespad": 0}
    # A marker would hide the dashes of a short line.
    is_dashed = any(isinstance(handle, Line2D) and handle.is_dashed() for handle, _ in key)
    close["handlelength"] = 3.2 if is_dashed else 1.5
    fonts = {"fontsize": size.font, "title_fontsize": size.font, "labelspacing": 0.3}
    inline = [line_entry(f"{heading}:" if key else heading, ls="none")] * bool(heading)
    title = textwrap.fill(heading, size.letters - 2)
    counts = sorted({-(-len(key) // rows) for rows in range(1, len(key) + 1)}, reverse=True)
    layouts = [([*inline, *key], len(inline) + len(key), ""), *((key, n, title) for n in counts)]
    for entries, columns, title in layouts:
        labels = legend_layout([label for _, label in entries], size)[0]
        options = {"loc": "upper center", "ncols": columns, "title": title} | close | fonts
        legend = _legend(figure, entries, labels, **options)
        if legend.get_window_extent().width < figure.bbox.width or columns == 1:
            break
        legend.remove()
    return legend


@dataclass(frozen=True)
class Section:
    """A part of a figure: some panels under a legend."""

    panels: int
    draw: Callable[[FigureBase, list[Axes]], None]
    key: Key = ()
    #: The height of one row of panels in inches, if it is not the usual one.
    height: float | None = None
    shared: dict[str, bool] = field(default_factory=dict)
    #: The number of panels side by side, if it is not the usual one.
    columns: int | None = None


def compose(sections: Sequence[Section], size: Size) -> Figure:
    """The sections, one below the other."""
    shapes = [size.grid(section.panels, section.columns) for section in sections]
    size = size.fitted(max(columns for _, columns in shapes))
    heights = [
        (section.height or size.panel_height) * rows
        + legend_layout([label for _, label in section.key], size)[2]
        for section, (rows, _) in zip(sections, shapes, strict=True)
    ]
    with rc_context({"font.size": size.font}):
        figure = new_figure(sum(heights), size.width)
        positions: Iterable[FigureBase] = [figure]
        if len(sections) > 1:
            positions = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
        for subfigure, section, shape in zip(positions, sections, shapes, strict=True):
            grid = panels(subfigure, *shape, **section.shared)
            for spare in grid[section.panels :]:
                spare.set_axis_off()
            section.draw(subfigure, grid[: section.panels])
            if section.key:
                plain_legend(subfigure, section.key, size)
        for axes in figure.axes:
            axes.tick_params(which="both", labelsize=size.font)
        if any(axes.get_aspect() != "auto" for axes in figure.axes):
            # Square panels move their labels as they grow, so their layout takes a second pass.
            figure.draw_without_rendering()
    return figure


def directions(positions: Array) -> list[slice]:
    """Splits a sweep into its rising and falling parts, which share their turning points."""
    moves = np.flatnonzero(np.diff(positions))
    turns = moves[1:][np.diff(np.sign(np.diff(positions)[moves])) != 0].tolist()
    return [slice(first, last + 1) for first, last in pairwise([0, *turns, len(positions) - 1])]


def draw_arrows(axes: Axes, positions: Array, values: Array, colour: object) -> None:
    """If a curve turns back, draws an arrow on each of its first few rising or falling parts."""
    parts = directions(positions)
    for part in parts[:MOST_ARROWS] if len(parts) > 1 else ():
        draw_arrow(axes, positions[part], values[part], colour)


def draw_arrow(axes: Axes, positions: Array, values: Array, colour: object) -> None:
    """Draws an arrow a quarter of the way along a curve, pointing in its direction."""
    at = min(len(positions) // 4, len(positions) - 2)
    ends = [at, at + 1 + len(positions) // 30]  # far enough apart that noise does not turn it
    tail, head = zip(positions[ends], values[ends], strict=True)
    look = {"arrowstyle": "->", "color": colour, "lw": 1.4, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", head, tail, arrowprops=look | {"mutation_scale": 18})


def spans_decades(values: Array, ratio: float) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() > ratio * known.min())


def make_logarithmic(axes: Axes, axis: str) -> None:
    """Makes an axis logarithmic, with plain numbers on its ticks unless it spans many decades."""
    getattr(axes, f"set_{axis}scale")("log", nonpositive="clip" if axis == "y" else "mask")
    axes.autoscale_view()
    drawn, (low, high) = getattr(axes, f"{axis}axis"), getattr(axes, f"get_{axis}lim")()
    drawn.set_minor_formatter(NullFormatter())
    # Under two decades, powers of ten may give a single label. Labels along x need more room.
    if high < (100 if axis == "y" else 30) * low:
        drawn.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(4))
        drawn.set_major_formatter(FuncFormatter(lambda value, _: short(value)))

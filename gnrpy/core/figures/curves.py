"""Many curves in one figure: a colour, a line style or a panel for each way that they differ."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnrpy.core.figures import style
from gnrpy.core.figures.options import SIZES, Size
from gnrpy.core.results.layout import shown_indices
from gnrpy.errors import InputError

Curve = TypeVar("Curve")
LineLook = dict[str, Any]
#: How a curve differs from the others: a text under each heading, such as "5" under "Width (nm)".
Traits = Mapping[str, str]

_DASHES = [{"ls": x, "marker": m} for x, m in zip(("-", "--", ":", "-."), "os^D", strict=True)]
#: More bands than this cannot be told apart in one panel.
MOST_BANDS = 3
#: With more panels of a quantity, or more colours in the legend, only some are shown.
MOST_PANELS, MOST_LISTED = 8, 12
#: In widths of a letter: the narrowest panel that still has room for three ticks.
_NARROWEST = 13


@dataclass(frozen=True)
class Panels(Generic[Curve]):
    """What to draw of some curves, with a panel for each quantity in `names`."""

    names: Sequence[str]
    draw: Callable[[Axes, str, Sequence[tuple[Curve, LineLook]]], None]
    #: The legend's entries for marks that all curves share.
    key: style.Key
    has_bands: bool
    has_markers: bool = False


def curves_figure(
    curves: Sequence[tuple[Curve, Traits]],
    panels: Panels[Curve],
    labels: Sequence[str] | None,
    size: Size,
) -> Figure:
    """The trait with the most values gets the colours, the next a line style, the rest panels.

    `labels` has a text for each curve, or for each colour.
    """
    traits = [own for _, own in curves]
    if any(own.keys() != traits[0].keys() for own in traits):
        traits = [{"": ", ".join(_stated(own, sorted(own, key=bool)))} for own in traits]
    values = {name: list(dict.fromkeys(own[name] for own in traits)) for name in traits[0]}
    telling = [name for name, texts in values.items() if len(texts) > 1]
    coloured, *split = sorted(telling, key=lambda name: -len(values[name])) or [""]
    split.sort(key=bool)  # what is overlaid has no heading, and belongs in one panel
    dashed = None
    if split and len(values[split[0]]) <= len(_DASHES):
        bands = len({(own[coloured], own[split[0]]) for own in traits}) * panels.has_bands
        dashed = split.pop(0) if bands <= MOST_BANDS else None
    colours = values.get(coloured, [""])
    if labels is not None and len(labels) not in (len(curves), len(colours)):
        either = f", or one for each of the {len(colours)} colours" * (len(colours) < len(curves))
        first = "; ".join(", ".join(own.values()) for own in traits[:3] if own)
        raise InputError(
            f"There are {len(labels)} labels for {len(curves)} curves. Give one each{either}."
            + f" The curves begin with: {first}." * bool(first)
        )
    is_each_named = labels is not None and len(labels) == len(curves)
    if is_each_named and split:  # a legend cannot tell panels apart
        traits = [{"": str(number)} for number in range(len(curves))]
        coloured, dashed, split, colours = "", None, [], [own[""] for own in traits]

    by_colour = style.looks(colours)
    by_dash = dict(zip(values[dashed], _DASHES, strict=False)) if dashed is not None else {}
    looks = [
        by_colour[own.get(coloured, "")] | ({} if dashed is None else by_dash[own[dashed]])
        for own in traits
    ]

    def entry(label: str, look: LineLook, has_marker: bool = True) -> style.Entry:
        marker = look["marker"] if has_marker and panels.has_markers else ""
        return style.line_entry(label, **{"markersize": 4} | look | {"marker": marker})

    if labels is not None and is_each_named:
        keys = [("", list(map(entry, labels, looks)))]
    else:
        named = zip(labels or colours, by_colour.values(), strict=True)
        entries = [entry(text, look, not by_dash) for text, look in named if text]
        listed = shown_indices(len(entries), len(labels or ()) or MOST_LISTED)
        keys = [("" if labels else coloured, [entries[n] for n in listed])]
        keys.append((dashed or "", [entry(text, x) for text, x in by_dash.items()]))

    groups: dict[tuple[str, ...], list[tuple[Curve, LineLook]]] = {}
    for (curve, _), own, look in zip(curves, traits, looks, strict=True):
        groups.setdefault(_stated(own, split), []).append((curve, look))
    shown = [list(groups.items())[n] for n in shown_indices(len(groups), MOST_PANELS)]
    note = f"{len(shown)} of {len(groups)} panels" * (len(shown) < len(groups))
    figure = style.compose([_section(dict(shown), panels, size)], size)
    style.add_legends(figure, [*keys, (note, panels.key)], size)
    return figure


def _stated(traits: Traits, headings: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{name}: {traits[name]}" if name else traits[name] for name in headings)


def _section(
    groups: Mapping[tuple[str, ...], Sequence[tuple[Curve, LineLook]]],
    panels: Panels[Curve],
    size: Size,
) -> style.Section:
    """The panels of one quantity share their y axis. They lie side by side where that is tidier."""
    names, titles = panels.names, list(groups)
    room = size.letters - _NARROWEST
    cells: list[tuple[str, tuple[str, ...] | None]]
    if len(titles) == 1:
        cells, columns = [(name, titles[0]) for name in names], size.grid(len(names))[1]
    elif 1 < len(names) <= size.most_columns:
        cells, columns = [(name, title) for title in titles for name in names], len(names)
    else:
        rows = -(-len(titles) // min(room // _NARROWEST, SIZES["page"].most_columns))
        columns = -(-len(titles) // rows)
        cells = list(product(names, [*titles, *[None] * (rows * columns - len(titles))]))

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        alike: dict[str, list[Axes]] = {name: [] for name in names}
        for at, (axes, (name, title)) in enumerate(zip(grid, cells, strict=True)):
            if title is None:
                axes.set_axis_off()
                continue
            panels.draw(axes, name, groups[title])
            alike[name].append(axes)
            if title and (at < columns or cells[at - columns][1] != title):
                lines = [textwrap.fill(part, room // columns) for part in title]
                axes.set_title("\n".join(lines), fontsize="medium", parse_math=False)
            if at % columns and cells[at - 1][0] == name:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            if columns > size.most_columns:
                axes.set_xlabel(textwrap.fill(axes.get_xlabel(), room // columns))
        for same in alike.values() if len(titles) > 1 else ():
            limits = [limit for axes in same for limit in axes.get_ylim()]
            for axes in same:
                axes.set_ylim(min(limits), max(limits))
                if axes.get_yscale() == "log":
                    style.make_logarithmic(axes, "y")

    return style.Section(len(cells), draw, columns=columns)

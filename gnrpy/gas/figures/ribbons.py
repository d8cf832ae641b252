"""Figures of armchair ribbons: the subbands with their occupancy, and the three families."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase

from gnrpy.core.arrays import Array, Mask
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.gas.figures.axes import drawn_label
from gnrpy.gas.model.plan import plan_of
from gnrpy.gas.result import Result
from gnrpy.gas.statistics.surrogate import Surrogate
from gnrpy.uncertainty.population import weighted_quantiles

#: By the remainder of N over 3: the family's name and its marker.
FAMILIES = {"N = 3p": "o", "N = 3p + 1": "s", "N = 3p + 2": "^"}
AXIS = "Dimer lines N"
#: The subbands are drawn up to where f has fallen to this share of its peak, and a little beyond.
_FAINTEST, _BEYOND = 2e-3, 1.3
#: The devices that give the band at each N.
_DEVICES = 2**13


def families_in(numbers: Array) -> Iterator[tuple[Mask, dict[str, Any]]]:
    """For each family that is there: which of the numbers it has, and its look."""
    for remainder, (label, marker) in enumerate(FAMILIES.items()):
        if (members := numbers % 3 == remainder).any():
            yield members, {"label": label, "marker": marker, "color": style.COLOURS[remainder]}


def family_key(numbers: Array, colour: str | None = None) -> list[style.Entry]:
    return [
        style.line_entry(look["label"], colour or look["color"], marker=look["marker"], ms=4)
        for _, look in families_in(numbers)
    ]


def subband_section(result: Result, options: Options) -> style.Section:
    """The subbands of one ribbon, coloured by their steady occupancy."""
    facts, table = plan_of(result.case).centre_facts, result.occupancy
    energy, f, subband = (style.numbers(table, x) for x in ("energy", "occupancy", "subband"))
    edges = np.array(result.diagnostics["subband_edges"])
    top = edges[0] + _BEYOND * (energy[f >= _FAINTEST * f.max()].max() - edges[0])
    # The first empty subband is shown too, unless the gas would then be a sliver.
    if (empty := edges[edges > top]).size and empty[0] - edges[0] < 4 * (top - edges[0]):
        top = edges[0] + 1.1 * (empty[0] - edges[0])
    reach = np.sqrt(top**2 - edges[0] ** 2) / facts.stiffness
    wavenumber, bottom = np.linspace(-reach, reach, 601), min(edges[0], facts.fermi_energy)

    def draw(figure: FigureBase, grid: list[Axes]) -> None:
        (axes,) = grid
        for number, edge in enumerate(edges[edges < top]):
            curve, own = np.hypot(facts.stiffness * wavenumber, edge), subband == number
            filled = np.interp(curve, energy[own], f[own], right=0) if own.any() else 0 * curve
            points = np.column_stack([wavenumber, curve])
            lines = LineCollection(
                list(np.stack([points[:-1], points[1:]], axis=1)),
                array=filled[1:],
                cmap="viridis",
                clim=(0, f.max()),
                lw=min(2.5, 30 / (edges < top).sum()),
                capstyle="round",
            )
            axes.add_collection(lines)
        axes.axhline(facts.fermi_energy, color="0.4", ls="--", lw=1)
        axes.set(xlim=(-reach, reach), ylim=(bottom - 0.05 * (top - bottom), top))
        axes.set(xlabel="$k$ (1/nm)", ylabel="Energy (eV)")
        axes.set_title(f"{result.case.dimer_lines}-AGNR", fontsize="medium")
        figure.colorbar(lines, ax=axes, label="Occupancy f, mean of ±k")

    return style.Section(1, draw, [style.line_entry("Fermi level at rest", "0.4", ls="--")])


def family_section(result: Result, names: Sequence[str], options: Options) -> style.Section:
    """The share of each N, and the steady values there. A bar is the band of the other inputs."""
    surrogate = Surrogate(result, "The families")
    surrogate.check_known(list(names))
    devices = surrogate.population.quadrature(_DEVICES)
    values = surrogate.devices(devices.inputs)[0]
    numbers, own = np.unique(values[DIMER_LINES], return_inverse=True)
    shares, quantiles = np.bincount(own, devices.weights), result.case.quantiles or (0.1, 0.9)

    def band(values: Array, row: int) -> Array:
        weights, ends = devices.weights[own == row] / shares[row], (quantiles[0], quantiles[-1])
        return weighted_quantiles(values[None, own == row], weights, ends, True)[:, 0]

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for members, look in families_in(numbers):
            grid[0].bar(numbers[members], 100 * shares[members], color=look["color"])
        grid[0].set_ylabel("Ribbons (%)")
        for axes, name in zip(grid[1:], names, strict=True):
            scale, label = drawn_label(name, float(np.abs(values[name]).max()))
            scaled = values[name] / scale
            means = np.bincount(own, scaled * devices.weights) / shares
            low, high = np.array([band(scaled, row) for row in range(len(numbers))]).T
            for members, look in families_in(numbers):
                bars = numbers[members], low[members], high[members]
                axes.vlines(*bars, color=look["color"], alpha=style.BAND_OPACITY, lw=6)
                axes.plot(numbers[members], means[members], ms=4, lw=1, **look)
            axes.set_ylabel(label if len(label) < 29 else label.replace(" (", "\n(", 1))
            if options.is_log("y", style.spans_decades(means, style.DECADES)):
                style.make_logarithmic(axes, "y")
        for axes in grid:
            axes.set_xlabel(AXIS)
            axes.locator_params(axis="x", integer=True)

    return style.Section(1 + len(names), draw, family_key(numbers))

"""Colour maps of the occupation of the phonons that heat."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.gas.labels import CHANNELS
from gnrpy.gas.result import Result


def phonon_section(result: Result, options: Options) -> style.Section:
    branches = result.phonons.partition_by("branch", maintain_order=True)
    centres = np.unique(style.numbers(result.phonons, "qx"))
    edges = np.append(centres, 2 * centres[-1] - centres[-2]) - (centres[1] - centres[0]) / 2

    def draw(figure: FigureBase, grid: list[Axes]) -> None:
        for axes, table in zip(grid, branches, strict=True):
            qx, qy, values = (style.numbers(table, name) for name in ("qx", "qy", "occupation"))
            image = np.histogram2d(qy, qx, edges, weights=values - values.min())[0] + values.min()
            extent = (edges[0], edges[-1], edges[0], edges[-1])
            drawn = axes.imshow(image, "inferno", vmin=0, origin="lower", extent=extent)
            axes.set(xlabel="$q_x$ (1/nm)", ylabel="$q_y$ (1/nm)")
            axes.locator_params(nbins=4)
            axes.set_title(CHANNELS[table["branch"][0]], fontsize="medium")
            figure.colorbar(drawn, axes.inset_axes((1.05, 0, 0.06, 1)), label="Occupation N")

    return style.Section(len(branches), draw, height=options.size.panel_height + 0.3)

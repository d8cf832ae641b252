"""The steady occupancy against the energy, beside the Fermi–Dirac law of the lattice."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.gas.figures.histories import history_key, is_noisy
from gnrpy.gas.model.plan import plan_of
from gnrpy.gas.result import Result

#: The axes end where f has fallen to this share of its peak: on a linear and a logarithmic scale.
_FAINTEST = {False: 2e-3, True: 1e-6}


def occupancy_section(result: Result, options: Options) -> style.Section:
    log, table = options.is_log("y"), result.occupancy
    values = style.numbers(table, "occupancy")
    faintest = _FAINTEST[log] * values.max()
    energy = style.numbers(table, "energy")
    beyond = np.sort(energy[energy > energy[values >= faintest].max()])
    table = table.filter(energy <= (beyond[0] if beyond.size else energy.max()))
    if log:  # the bins that no particle has reached cannot be drawn
        table = table.filter(table["occupancy"] > 0)
        faintest = max(faintest, style.numbers(table, "occupancy").min(initial=1) / 2)
    energy, mean = (style.numbers(table, name) for name in ("energy", "occupancy"))
    facts, (colour,) = plan_of(result.case).centre_facts, style.colours(1)
    smooth = np.linspace(energy.min(), energy.max(), 1000)
    start = np.exp(-np.logaddexp(0, (smooth - facts.fermi_energy) / facts.thermal_energy))

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        (axes,) = grid
        axes.plot(smooth, start, color="0.4", ls="--", lw=1)
        for part in table.partition_by("subband") if "subband" in table else [table]:
            at, f = (style.numbers(part, name) for name in ("energy", "occupancy"))
            if result.case.uncertain:
                low, high, _label = style.band_of(part, "occupancy", result.case.quantiles)
                axes.fill_between(at, low, high, color=colour, alpha=style.BAND_OPACITY, lw=0)
            noise = 2 * style.numbers(part, "occupancy_stderr") if is_noisy(result) else None
            every = max(len(at) // 12, 1)
            axes.errorbar(at, f, noise, errorevery=every, color=colour, lw=1.3, capsize=2)
        axes.set(xlabel="Energy (eV)", ylabel="Occupancy f")
        axes.margins(x=0)
        if log:
            axes.set(yscale="log", ylim=(faintest, 2 * max(mean.max(), start.max())))

    lines = [
        (Line2D([], [], color=colour), "steady state" + " of each subband" * ("subband" in table)),
        (Line2D([], [], color="0.4", ls="--"), "equilibrium"),
    ]
    return style.Section(1, draw, [*lines, *history_key([result])])

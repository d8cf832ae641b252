"""The spectrum of a driven run: the harmonics of a sine, or the transforms and the conductivity."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from gnrpy.core.arrays import Array
from gnrpy.core.figures import style
from gnrpy.core.figures.options import Options
from gnrpy.core.results.labels import readable_unit
from gnrpy.gas.figures.histories import history_key, is_noisy
from gnrpy.gas.model.spectrum import RESOLVED
from gnrpy.gas.result import Result

#: The transforms are drawn down to this share of their peak.
FAINTEST = 1e-4


def spectrum_section(result: Result, options: Options) -> style.Section:
    return (_harmonics if result.case.drive == "sine" else _transforms)(result, options)


def _errors(table: pl.DataFrame, name: str, margin: float = 2) -> Array:
    noise, grid = (np.nan_to_num(style.numbers(table, name + x)) for x in ("_stderr", "_error"))
    return np.asarray(margin * noise + grid)


def _harmonics(result: Result, options: Options) -> style.Section:
    table, name, (colour,) = (
        result.spectrum.drop_nulls("resolved"),
        "current_density_x",
        style.colours(1),
    )
    seen, lost = table.filter("resolved"), table.filter(~pl.col("resolved"))

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        for axes, column in zip(grid, (name, "phase"), strict=True):
            part = seen if column == name else seen.filter(pl.col("harmonic") > 0)
            numbers, values = style.numbers(part, "harmonic"), style.numbers(part, column)
            if result.case.uncertain:
                low, high, _label = style.band_of(part, column, result.case.quantiles)
                axes.vlines(numbers, low, high, lw=12, color=colour, alpha=style.BAND_OPACITY)
            errors = _errors(part, column) if is_noisy(result) else None
            axes.errorbar(
                numbers, values, errors, color=colour, marker="o", ms=4, ls="none", capsize=2
            )
            axes.set(
                xticks=result.spectrum["harmonic"].to_list(),
                xlim=(-0.5, len(result.spectrum) - 0.5),
            )
            axes.set_xlabel(f"Harmonic of {result.case.drive_frequency:g} THz")
        sizes, phases = grid
        sizes.plot(
            lost["harmonic"].to_numpy(), _errors(lost, name, RESOLVED), "v", color="0.5", mfc="none"
        )
        sizes.set_ylabel("Amplitude of $J_x$ (A/m)")
        if options.is_log("y", otherwise=len(seen) > 0):
            style.make_logarithmic(sizes, "y")
        phases.set(ylabel="Phase (rad)", ylim=(-1.15 * np.pi, 1.15 * np.pi))
        phases.set_yticks(np.pi * np.arange(-1, 1.1, 0.5), ["−π", "−π/2", "0", "π/2", "π"])

    limit = Line2D([], [], color="0.5", marker="v", mfc="none", ls="none")
    cause = "noise" if is_noisy(result) else "numerical error"
    key: list[tuple[Artist, str]] = [(limit, f"lost in the {cause}, below this")] * bool(len(lost))
    return style.Section(2, draw, [*key, *history_key([result])])


def _transforms(result: Result, options: Options) -> style.Section:
    table, colours = result.spectrum, style.colours(2)
    sizes = style.numbers(table, "current_density_x")
    seen = np.flatnonzero(table["resolved"].to_numpy() & (sizes > FAINTEST * sizes.max()))
    table = table[: max(seen.max(initial=0) + 2, 10)]

    def curve(axes: Axes, name: str, colour: str, scale: float = 1, dashes: str = "-") -> None:
        frequency, values = style.numbers(table, "frequency"), style.numbers(table, name) / scale
        if result.case.uncertain:
            low, high, _ = style.band_of(table, name, result.case.quantiles)
            axes.fill_between(
                frequency, low / scale, high / scale, color=colour, alpha=style.BAND_OPACITY, lw=0
            )
        errors = _errors(table, name) / scale if is_noisy(result) else None
        every = max(int(np.isfinite(values).sum()) // 12, 1)
        axes.errorbar(
            frequency, values, errors, errorevery=every, color=colour, lw=1.3, ls=dashes, capsize=2
        )
        axes.set_xlabel("Frequency (THz)")
        axes.margins(x=0)

    def draw(_: FigureBase, grid: list[Axes]) -> None:
        labels = {
            "field_x": "Field $|E_x|$ (V·ps/µm)",
            "current_density_x": "Current $|J_x|$ (A·ps/m)",
        }
        for axes, (name, label) in zip(grid, labels.items(), strict=False):
            curve(axes, name, colours[0])
            axes.set_ylabel(label)
            if options.is_log("y", otherwise=True) and (peak := style.numbers(table, name).max()):
                axes.set(yscale="log", ylim=(FAINTEST * peak, 3 * peak))
        scale, unit = readable_unit("S", np.nanmax(style.numbers(table, "conductivity"), initial=0))
        curve(grid[2], "conductivity", colours[0], scale)
        curve(grid[2], "conductivity_imaginary", colours[1], scale, "--")
        grid[2].set_ylabel(f"Conductivity ({unit})")
        grid[2].legend(
            [Line2D([], [], color=c, ls=d) for c, d in zip(colours, ("-", "--"), strict=True)],
            ["real", "imaginary"],
            frameon=False,
        )

    return style.Section(3, draw, history_key([result]))

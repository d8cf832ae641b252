"""Test 1: lagged (the paper's parallel) against sequential Pauli exclusion."""

from importlib.resources import files
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from numpy.linalg import norm

import gnrpy
from gnrpy.core.figures import style
from gnrpy.gas.figures.axes import label_drawn
from gnrpy.gas.studies.common import Bench, markdown

TITLE = "Test 1: lagged against sequential exclusion"
_SETTINGS = ("fermi_energy", "width", "field_x")
_DRAWN = [(0.4, width, field) for width in (4, 7) for field in (0.5, 1)]


def _difference(result: gnrpy.Result, reference: gnrpy.Result, name: str) -> float:
    ours, theirs = result.moments[name].to_numpy(), reference.moments[name].to_numpy()
    return float(100 * norm(ours - theirs) / norm(theirs))


def _both(bench: Bench, row: dict[str, Any]) -> tuple[gnrpy.Result, gnrpy.Result]:
    settings = {name: row[name] for name in _SETTINGS}
    settings["particles"] = row["particles"] // (100 if bench.quick else 1)
    # The two runs have different seeds: their difference then holds the noise of both.
    lagged = bench.simulate(**settings, seed=1)
    return lagged, bench.simulate(**settings, seed=2, pauli="sequential")


def run(bench: Bench) -> list[str]:
    printed = (files("gnrpy.gas.studies") / "paper_pauli.csv").read_bytes()
    cases, rows, drawn = pl.read_csv(printed, comment_prefix="#").to_dicts(), [], {}
    for row, (lagged, sequential) in zip(cases, bench.side_by_side(_both, cases), strict=True):
        velocity, error = sequential.moments.select("velocity_x", "velocity_x_stderr")
        found = {
            "particles": lagged.case.particles,
            "paper_particles": row["particles"],
            "energy_error": _difference(lagged, sequential, "energy"),
            "velocity_error": _difference(lagged, sequential, "velocity_x"),
            "velocity_noise": 100 * 2**0.5 * float(norm(error) / norm(velocity)),
            "violations": 100 * lagged.diagnostics["pauli_violations"],
        }
        rows.append(row | found)
        if (key := tuple(row[name] for name in _SETTINGS)) in _DRAWN:
            drawn[key] = lagged, sequential
    table = pl.DataFrame(rows)
    shares = [name for name in table.columns if name.endswith(("error", "noise", "violations"))]
    bench.save_table(table, dict.fromkeys(shares, "%"))

    parts = [
        "The relative L² difference over 3 ps between lagged (the paper's parallel) and sequential "
        "exclusion, and N̄, the largest share of particles that entered a full cell in one step. "
        "All are in per cent, with the paper's values in parentheses.",
        bench.save_figure(_figure(drawn), "Lagged and sequential exclusion"),
    ]
    for (particles,), part in table.group_by("particles", maintain_order=True):
        lines = (
            [
                *(f"{row[name]:g}" for name in _SETTINGS),
                f"{row['energy_error']:.3f} ({row['paper_energy_error']:g})",
                f"{row['velocity_error']:.2f} ({row['paper_velocity_error']:g})",
                f"{row['velocity_noise']:.2f}",
                f"{row['violations']:.4f} ({row['paper_violations']:g})",
            ]
            for row in part.to_dicts()
        )
        headers = ["ε_F (eV)", "W (nm)", "E (V/µm)", "Energy", "Velocity", "Noise alone", "N̄"]
        parts += [f"## {particles:,} particles", markdown(headers, lines)]
    ratio = np.median(table["velocity_error"] / table["velocity_noise"])
    weak = table.filter(field_x=0.1)
    excess = np.median(weak["velocity_error"] / weak["paper_velocity_error"])
    parts += [
        "## Where this differs from the paper",
        '"Noise alone" is the difference in velocity that two independent runs of one method would '
        f"show. The measured difference is {ratio:.2f} times that, as the median over all rows. "
        f"The paper does not separate the two. At 0.1 V/µm our difference is {excess:.1f} times "
        "the paper's, which does not say whether its two runs shared their random numbers.",
        "The paper's f is the count over the largest count, so its full cell is the fullest one. "
        "Here f is the physical occupancy, and a cell is full at f = 1.",
    ]
    return parts


def _figure(drawn: dict[Any, tuple[gnrpy.Result, gnrpy.Result]]) -> Figure:
    figure = style.new_figure(5.2)
    grid = style.panels(figure, 2, len(drawn), sharex=True)
    dots: dict[str, Any] = {
        "color": style.COLOURS[1],
        "marker": "o",
        "markersize": 4,
        "fillstyle": "none",
        "lw": 0,
    }
    for column, ((_, width, field), (lagged, sequential)) in enumerate(drawn.items()):
        grid[column].set_title(f"{width:g} nm, {field:g} V/µm", fontsize="medium")
        grid[column + len(drawn)].set_xlabel("Time (ps)")
        for axes, name in zip(grid[column :: len(drawn)], ("energy", "velocity_x"), strict=True):
            scale = label_drawn(axes, name, [lagged.moments], is_log=False)
            sparse = lagged.moments[::12]
            axes.plot(sequential.moments["time"], sequential.moments[name] / scale, "k", lw=1)
            axes.plot(sparse["time"], sparse[name] / scale, **dots)
    key = [style.line_entry("sequential", "k", lw=1), style.line_entry("lagged", **dots)]
    style.plain_legend(figure, key)
    return figure

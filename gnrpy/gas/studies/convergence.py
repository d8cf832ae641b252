"""Test 3: convergence in the order of the expansion."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gnrpy.core.arrays import Array
from gnrpy.core.figures import style
from gnrpy.gas.studies.common import TITLES, UNCERTAIN, Bench, markdown

TITLE = "Test 3: convergence in the order"
_TIMES = (0.1, 0.5, 1.0)
_HOLLOW: dict[str, Any] = {"linestyle": "--", "markerfacecolor": "white"}
_AT_TIMES = pl.col("time").is_in(_TIMES)


def run(bench: Bench) -> list[str]:
    highest, finest = (6, 10) if bench.quick else (25, 30)
    particles = 10_000
    noise = bench.simulate(particles=particles, duration=1).moments.filter(_AT_TIMES)
    most, reference = (5, 6) if bench.quick else (8, 10)
    ranges = {"particles": (highest, finest), "harmonics": (most, reference)}
    rows = []
    for solver, input in bench.each([(s, i) for s in ranges for i in UNCERTAIN]):
        settings = {"solver": solver, "duration": 1, input: UNCERTAIN[input]}
        settings |= {"particles": particles} if solver == "particles" else {"method": "collocation"}
        for order, errors in enumerate(_errors(bench, settings, *ranges[solver])):
            rows += [
                {"solver": solver, "uncertain": input, "order": order, "time": time}
                | {"error": error, "noise": level if solver == "particles" else 0}
                for time, error, level in zip(_TIMES, errors, noise["energy_stderr"], strict=True)
            ]
    table = pl.DataFrame(rows)
    bench.save_table(table, {"error": "eV", "noise": "eV"})

    orders = sorted({0, 1, 2, 5, most})
    lines = []
    for key, part in table.group_by("solver", "uncertain", "time", maintain_order=True):
        level = f"{part['noise'][0]:.1e}" if key[0] == "particles" else ""
        lines.append([*key, *(f"{part['error'][order]:.1e}" for order in orders), level])
    headers = ["Solver", "Uncertain", "Time (ps)", *(f"Order {n}" for n in orders), "Noise"]
    return [
        f"The L² error over the input of the mean energy, in eV. With {particles:,} particles it "
        f"is against order {finest}, and the noise is the standard error of one run. With "
        f"`harmonics` it is against order {reference}. The paper "
        "prints no values for this test.",
        bench.save_figure(_figure(table), "Error of the energy against the order"),
        markdown(headers, lines),
        "## Where this differs from the paper",
        "The paper replays one stored history of collisions at every order, and calls the "
        "convergence spectral. Here all orders share their start and every candidate collision, "
        "but each node decides for itself which channel acts and whether the move is blocked. "
        "Those decisions jump with the input. So the error falls fast while the smooth part "
        "dominates, and then levels off at the part of the noise that differs between nodes. That "
        "level rises with time, as the paper also finds, and only more particles lower it. Without "
        "particles nothing jumps, and the spectral convergence shows.",
    ]


def _errors(bench: Bench, settings: dict[str, Any], highest: int, finest: int) -> list[Array]:
    """The L² errors by order and time, as distances between the orthonormal coefficients."""

    def coefficients(order: int) -> Array:
        moments = bench.simulate(**settings, order=order).moments.filter(_AT_TIMES)
        return np.pad(np.array(moments["energy_gpc"].to_list()), ((0, 0), (0, finest - order)))

    reference = coefficients(finest)
    return [np.linalg.norm(reference - coefficients(n), axis=1) for n in range(highest + 1)]


def _figure(table: pl.DataFrame) -> Figure:
    figure = style.new_figure(3.7)
    looks = style.looks(_TIMES)
    for axes, input in zip(style.panels(figure, 1, 2, sharey=True), UNCERTAIN, strict=True):
        for time, look in looks.items():
            part = table.filter(solver="harmonics", uncertain=input, time=time)
            axes.plot(part["order"], part["error"], **look, **_HOLLOW)
            part = table.filter(solver="particles", uncertain=input, time=time)
            axes.plot(part["order"], part["error"], **look)
            axes.axhline(part["noise"][0], color=look["color"], linestyle=":")
        axes.set_title(TITLES[input], fontsize="medium")
        axes.set(xlabel="Order")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.axes[0].set(yscale="log", ylabel="L² error of the energy (eV)")
    key = [style.line_entry(f"{time:g} ps", **look) for time, look in looks.items()]
    key.append(style.line_entry("noise of one run", linestyle=":"))
    key.append(style.line_entry("without particles", marker="o", markersize=4, **_HOLLOW))
    style.plain_legend(figure, key)
    return figure

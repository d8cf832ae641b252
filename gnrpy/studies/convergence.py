"""Test 3: convergence in the order of the expansion."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gnrpy.plots import style
from gnrpy.studies.common import TITLES, UNCERTAIN, Bench, markdown, paragraphs

TITLE = "Test 3: convergence in the order"
_TIMES = (0.1, 0.5, 1.0)


def run(bench: Bench) -> str:
    highest, finest, particles = (6, 10, 2000) if bench.quick else (25, 30, 10_000)
    shared = {"particles": particles, "duration": 1}
    at_times = pl.col("time").is_in(_TIMES)
    noise = bench.simulate(**shared).moments.filter(at_times)["energy_stderr"]
    rows, references = [], {}
    for input, order in bench.each(
        [(i, o) for i in UNCERTAIN for o in (finest, *range(highest + 1))]
    ):
        result = bench.simulate(**shared, **{input: UNCERTAIN[input]}, order=order)
        coefficients = np.array(result.moments.filter(at_times)["energy_gpc"].to_list())
        if order == finest:
            references[input] = coefficients
            continue
        # The polynomials are orthonormal, so the L² distance is that between the coefficients.
        difference = references[input] - np.pad(coefficients, ((0, 0), (0, finest - order)))
        for time, error, level in zip(
            _TIMES, np.linalg.norm(difference, axis=1), noise, strict=True
        ):
            rows.append(
                {"uncertain": input, "order": order, "time": time, "error": error, "noise": level}
            )
    table = pl.DataFrame(rows)
    bench.save_table(table)

    orders = sorted({0, 1, 2, 5, highest})
    lines = (
        [
            input,
            time,
            *(f"{part['error'][order]:.1e}" for order in orders),
            f"{part['noise'][0]:.1e}",
        ]
        for (input, time), part in table.group_by("uncertain", "time", maintain_order=True)
    )
    return paragraphs(
        f"The L² error over the input of the mean energy, in eV, against order {finest}, with "
        f"{particles:,} particles. The noise is the standard error of one run. The paper prints no "
        "values for this test.",
        bench.save_figure(_figure(table), "Error of the energy against the order"),
        markdown(
            ["Uncertain", "Time (ps)", *(f"Order {order}" for order in orders), "Noise"], lines
        ),
        "## Where this differs from the paper",
        "The paper replays one stored history of collisions at every order, and calls the "
        "convergence spectral. Here all orders share their start and every candidate collision, "
        "but each node decides for itself which channel acts and whether the move is blocked. "
        "Those decisions jump with the input. So the error falls fast while the smooth part "
        "dominates, and then levels off at the part of the noise that differs between nodes. That "
        "level rises with time, as the paper also finds, and only more particles lower it.",
    )


def _figure(table: pl.DataFrame) -> Figure:
    figure = style.new_figure(3.7)
    looks = style.looks(_TIMES)
    for axes, input in zip(style.panels(figure, 1, 2, sharey=True), UNCERTAIN, strict=True):
        for time, look in looks.items():
            part = table.filter(uncertain=input, time=time)
            axes.plot(part["order"], part["error"], **look)
            axes.axhline(part["noise"][0], color=look["color"], linestyle=":")
        axes.set_title(TITLES[input], fontsize="medium")
        axes.set(xlabel="Order")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.axes[0].set(yscale="log", ylabel="L² error of the energy (eV)")
    key = [(Line2D([], [], **look), f"{time:g} ps") for time, look in looks.items()]
    noise = Line2D([], [], color="0.3", linestyle=":"), "noise of one run"
    style.plain_legend(figure, [*key, noise])
    return figure

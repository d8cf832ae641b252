"""Test 1's table of run times."""

from statistics import median

import polars as pl

import gnrpy
from gnrpy.core.figures import style
from gnrpy.gas.studies.common import PAPER, Bench, markdown

TITLE = "Test 1: run times"
#: By particles: the paper's seconds for its non-parallel and its parallel algorithm.
_PRINTED = {100_000: (825.86, 147.75), 500_000: (4120.0, 780.0), 1_000_000: (8030.0, 1600.0)}


def run(bench: Bench) -> list[str]:
    variants = {
        "sequential": ("sequential", 1),
        "lagged_one_thread": ("lagged", 1),
        "lagged": ("lagged", bench.threads),
    }
    rows = []
    for size, (sequential, lagged) in bench.each(list(_PRINTED.items())):
        particles = size // (20 if bench.quick else 1)
        seconds: dict[str, list[float]] = {name: [] for name in variants}
        for _ in range(1 if bench.quick else 3):
            for name, (pauli, threads) in variants.items():
                result = gnrpy.simulate(PAPER, particles=particles, pauli=pauli, threads=threads)
                seconds[name].append(result.diagnostics["solve_seconds"])
        paper = {"paper_particles": size, "paper_sequential": sequential, "paper_lagged": lagged}
        rows.append({"particles": particles} | {n: median(s) for n, s in seconds.items()} | paper)
    table = pl.DataFrame(rows)
    bench.save_table(table, {name: "s" for name in table.columns if "particles" not in name})

    labels = ["sequential, 1 thread", "lagged, 1 thread", f"lagged, all threads ({bench.threads})"]
    figure = style.new_figure(3.4, 5.5)
    axes = style.panels(figure, 1, 1)[0]
    for name, (label, look) in zip(variants, style.looks(labels).items(), strict=True):
        axes.plot(table["particles"] / 1e3, table[name], label=label, **look)
    axes.set(xlabel="Particles (thousands)", ylabel="Run time (s)", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)

    lines = (
        [
            f"{row['particles']:,}",
            *(f"{row[name]:.2f}" for name in variants),
            f"{row['sequential'] / row['lagged']:.1f}",
            f"{row['paper_sequential']:,.0f}",
            f"{row['paper_lagged']:,.0f}",
            f"{row['paper_sequential'] / row['paper_lagged']:.1f}",
        ]
        for row in rows
    )
    headers = ["Particles", *labels, "Ratio", "Paper: non-parallel", "Paper: parallel", "Its ratio"]
    return [
        "Seconds for 3 ps of the 7 nm ribbon at 0.4 eV and 0.5 V/µm, "
        f"with {result.diagnostics['simd']} instructions. The ratio is sequential over lagged on "
        "all threads.",
        markdown(headers, lines),
        bench.save_figure(figure, "Run time against the number of particles"),
        "## Where this differs from the paper",
        "The paper's times are for MATLAB on other hardware (a Core i9-12900F), at 100,000, "
        "500,000 and 1,000,000 particles, so they give no speed-up over it. Its ratio is larger "
        "because sequential exclusion costs little here: only the test of the cell is serial, and "
        "a move changes two counts instead of rebuilding f.",
    ]

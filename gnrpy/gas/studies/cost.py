"""Test 4: Galerkin against random sampling, error against cost."""

from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from gnrpy.core.figures import style
from gnrpy.gas.studies.common import TITLES, UNCERTAIN, Bench, markdown

TITLE = "Test 4: Galerkin against random sampling"
_LABELS = {"galerkin": "Galerkin (MC-sG)", "sampling": "random sampling (MC-MC)"}

#: The cost by the paper's measure, the expected velocity at the end, and the seconds taken.
_Estimates = Iterator[tuple[int, float, float]]


def _settings(input: str) -> dict[str, object]:
    return {input: UNCERTAIN[input], "duration": 0.5, "record_interval": 0.1}


def _galerkin(
    bench: Bench, settings: dict[str, object], orders: Sequence[int], seed: int
) -> _Estimates:
    for order in orders:
        result = bench.simulate(**settings, order=order, seed=seed)
        yield order**2, result.moments["velocity_x"][-1], result.diagnostics["solve_seconds"]


def _sampling(
    bench: Bench, settings: dict[str, object], orders: Sequence[int], seed: int
) -> _Estimates:
    """Each estimate adds new samples to those of the last."""
    # At order 0 the mean of the samples is their plain average, as in the paper.
    settings = settings | {"method": "sampling", "sampler": "random", "order": 0}
    count, total, seconds = 0, 0.0, 0.0
    for order in orders:
        added = max(order**2, 2) - count
        result = bench.simulate(**settings, samples=added, seed=100 * seed + order)
        count, total = count + added, total + added * result.moments["velocity_x"][-1]
        seconds += result.diagnostics["solve_seconds"]
        yield count, total / count, seconds


def run(bench: Bench) -> list[str]:
    particles, reference_particles, reference_order, seeds, orders = (
        (5000, 100_000, 5, 3, (1, 2, 4))
        if bench.quick
        else (50_000, 5_000_000, 30, 32, (1, 2, 3, 5, 7, 10))
    )
    finest = {"particles": reference_particles, "order": reference_order, "seed": 0}
    results = {input: bench.simulate(**_settings(input), **finest) for input in UNCERTAIN}
    references = {input: result.moments.row(-1, named=True) for input, result in results.items()}

    def trial(bench: Bench, item: tuple[str, int]) -> list[dict[str, object]]:
        input, seed = item
        settings = _settings(input) | {"particles": particles}
        return [
            {"uncertain": input, "method": method, "cost": cost, "seed": seed}
            | {"error": abs(velocity - references[input]["velocity_x"]), "seconds": seconds}
            for method, estimates in (("galerkin", _galerkin), ("sampling", _sampling))
            for cost, velocity, seconds in estimates(bench, settings, orders, seed)
        ]

    trials = [(input, seed) for input in UNCERTAIN for seed in range(1, seeds + 1)]
    table = pl.DataFrame(chain.from_iterable(bench.side_by_side(trial, trials)))
    bench.save_table(table, {"error": "m/s", "seconds": "s"})

    errors = pl.col("error")
    means = table.group_by("uncertain", "method", "cost", maintain_order=True).agg(
        errors.mean(), pl.col("seconds").median(), stderr=errors.std() / seeds**0.5
    )
    lines = (
        [input, _LABELS[method], cost, f"{error:.0f} ± {stderr:.0f}", f"{seconds:.3f}"]
        for input, method, cost, error, seconds, stderr in means.iter_rows()
    )
    noise = max(reference["velocity_x_stderr"] for reference in references.values())
    return [
        f"The error of the expected velocity at 0.5 ps with {particles:,} particles, as the mean "
        f"over {seeds} seeds with its standard error. The reference has {reference_particles:,} "
        f"particles at order {reference_order}, and a noise of {noise:.0f} m/s. The paper's cost "
        "is the order squared for Galerkin, and the number of samples for sampling. It prints no "
        "values and does not say which input is uncertain, so both are shown.",
        bench.save_figure(_figure(means), "Error against cost and against run time"),
        markdown(["Uncertain", "Method", "Paper's cost", "Error (m/s)", "Seconds"], lines),
        "## Where this differs from the paper",
        "The paper finds Galerkin better at small cost and the two alike at large cost. Galerkin's "
        "error is the noise of one ensemble, which its nodes share, so it hardly falls with the "
        "order: the cheapest order is the one to use, and further effort belongs in particles. "
        "Samples are independent, so their error keeps falling as one over the root of their "
        "number. Run time here is linear in the order, not quadratic, so the paper's measure "
        "overstates what high orders cost.",
    ]


def _figure(means: pl.DataFrame) -> Figure:
    figure = style.new_figure(6.0)
    looks = style.looks(list(_LABELS))
    grid = iter(style.panels(figure, 2, 2, sharey="row"))
    for input in UNCERTAIN:
        for measure, label in (
            ("cost", "Cost per particle, by the paper's measure"),
            ("seconds", "Run time on one thread (s)"),
        ):
            axes = next(grid)
            for method, look in looks.items():
                part = means.filter(uncertain=input, method=method)
                axes.errorbar(part[measure], part["error"], part["stderr"], capsize=2, **look)
            axes.set(xscale="log", yscale="log", xlabel=label)
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.set_ylabel("Error of the velocity (m/s)" if measure == "cost" else "")
            axes.set_title(TITLES[input], fontsize="medium")
    style.plain_legend(figure, [style.line_entry(_LABELS[m], **look) for m, look in looks.items()])
    return figure

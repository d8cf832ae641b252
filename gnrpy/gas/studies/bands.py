"""Test 2: the 80% bands under an uncertain width or field."""

import polars as pl
from matplotlib.figure import Figure

import gnrpy
from gnrpy.core.figures import style
from gnrpy.gas.figures.axes import label_drawn
from gnrpy.gas.figures.histories import draw_history, history_key
from gnrpy.gas.studies.common import TITLES, UNCERTAIN, Bench, markdown

TITLE = "Test 2: bands under an uncertain width or field"
_NAMES = ("energy", "velocity_x", "current")
#: For each uncertain input, the other setting that its scenarios change.
_OTHER = {"width": ("field_x", (0.5, 1), "V/µm"), "field_x": ("width", (4, 7), "nm")}


def run(bench: Bench) -> list[str]:
    scenarios = [
        (input, fermi_energy, value)
        for input, (_, values, _) in _OTHER.items()
        for fermi_energy in (0.2, 0.4)
        for value in values
    ]
    results: dict[str, dict[str, gnrpy.Result]] = {input: {} for input in _OTHER}
    tables, lines, reach = [], [], dict.fromkeys(_NAMES, 0.0)
    for input, fermi_energy, value in bench.each(scenarios):
        other, _, unit = _OTHER[input]
        label = f"{fermi_energy:g} eV, {value:g} {unit}"
        settings = {input: UNCERTAIN[input], other: value, "fermi_energy": fermi_energy}
        result = bench.simulate(**settings, particles=2e4 if bench.quick else 1e6)
        results[input][label] = result
        tables.append(result.moments.with_columns(uncertain=pl.lit(input), scenario=pl.lit(label)))

        steady, cells = result.steady.row(0, named=True), []
        for name in _NAMES:
            low, high = sorted(steady[f"{name}_{q}"] / steady[name] - 1 for q in ("q10", "q90"))
            cells += [f"{steady[name]:.4g}", f"{low:+.1%} to {high:+.1%}"]
            reach[name] = max(reach[name], -low, high) if input == "width" else reach[name]
        lines.append([input, label, *cells])
    bench.save_table(pl.concat(tables), {})

    headers = ["Uncertain", "Scenario"]
    for title in ("Energy (eV)", "V_x (m/s)", "Current (A)"):
        headers += [title, "Band"]
    return [
        "Galerkin at order 5. The table gives steady means, and the 10% and 90% quantiles relative "
        "to them. The paper prints no values for this test.",
        markdown(headers, lines),
        bench.save_figure(_figure(results["width"], "width"), TITLES["width"]),
        bench.save_figure(_figure(results["field_x"], "field_x"), TITLES["field_x"], "_field"),
        "## Where this differs from the paper",
        "The paper says that energy and velocity stay within 10% of their means under the "
        "uncertain width, and calls the ribbon robust. Here their bands reach "
        f"{reach['energy']:.1%} and {reach['velocity_x']:.1%}. It leaves out the current, whose "
        f"band reaches {reach['current']:.0%}: the width sets the gap, and with it the density.",
    ]


def _figure(results: dict[str, gnrpy.Result], input: str) -> Figure:
    figure = style.new_figure(6.6)
    grid = style.panels(figure, len(_NAMES), len(results), sharex=True)
    for column, (label, result) in enumerate(results.items()):
        grid[column].set_title(label, fontsize="medium")
        grid[column - len(results)].set_xlabel("Time (ps)")
        for axes, name in zip(grid[column :: len(results)], _NAMES, strict=True):
            scale = label_drawn(axes, name, [result.moments], is_log=False)
            draw_history(axes, result, name, scale, {"color": style.COLOURS[0]})
    style.plain_legend(figure, history_key(list(results.values()))).set_title(TITLES[input])
    return figure

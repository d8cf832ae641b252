"""The gap, the mobility and the current of armchair ribbons, beside the paper's band at each width.

Writes armchair_families.png. All ribbons have perfect edges, and lie on SiO₂ with some impurities.
"""

import warnings

import numpy as np
from matplotlib.figure import Figure

import gnrpy

RIBBON = gnrpy.Case(
    substrate="SiO2",
    density=2e12,
    impurity_density=1e11,
    edge_defect_density=0,
    thermal_resistance=0,
    solver="steady",
)
FAMILIES = {"3p": "#0072B2", "3p + 1": "#D55E00", "3p + 2": "#009E73"}
# The paper's band warns at most of these widths, and the ribbons of the least gaps have holes too.
warnings.simplefilter("ignore", gnrpy.AccuracyWarning)

numbers = np.arange(7, 61)
widths = (numbers + 1) * 0.142 * np.sqrt(3) / 2
ribbons = gnrpy.sweep(RIBBON, vary={"dimer_lines": numbers})
sheets = gnrpy.sweep(RIBBON, vary={"width": widths}).steady
gaps = np.array([2 * result.diagnostics["subband_edges"][0] for result in ribbons.results])
panels = {
    "Gap (eV)": (gaps, 2 * np.pi * 0.6582119569 / widths),
    "Low-field mobility (cm²/(V·s))": [x["low_field_mobility"] for x in (ribbons.steady, sheets)],
    "Current at 0.5 V/µm (µA)": [1e6 * x["current"] for x in (ribbons.steady, sheets)],
}

figure = Figure(figsize=(10.5, 3.5), layout="constrained")
for axes, (label, (own, paper)) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    for remainder, (family, colour) in enumerate(FAMILIES.items()):
        members = numbers % 3 == remainder
        values = np.asarray(own)[members]
        axes.plot(numbers[members], values, "o-", ms=3, lw=1, color=colour, label=f"N = {family}")
    axes.plot(numbers, paper, "--", color="0.3", label="the paper's band")
    axes.set(xlabel="Dimer lines N", ylabel=label, yscale="log")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
figure.savefig("armchair_families.png", dpi=150)

for at in np.flatnonzero(np.isin(numbers, (9, 56, 57, 58))):
    own, paper = (table["low_field_mobility"][int(at)] for table in (ribbons.steady, sheets))
    print(
        f"N = {numbers[at]}: {gaps[at]:.2f} eV, {own:.0f} cm²/(V·s); the paper's band {paper:.0f}"
    )

"""The low-field mobility of ribbons on SiO₂ against their width. Writes mobility_by_width.png.

Wang, Dai and others measured about 200 cm²/(V·s) below 10 nm, Phys. Rev. Lett. (2008). Yang and
Murali found that edges limit the mobility below 60 nm, arXiv:1001.2318. Both figures are from the
abstracts.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import gnrpy

RIBBON = gnrpy.Case(
    substrate="SiO2", density=2e12, impurity_density=1e12, field_x=0, solver="steady"
)
EDGES = {0.001: "#0072B2", 0.01: "#009E73", 0.03: "#E69F00", 0.1: "#D55E00"}


def mobility(**settings: object) -> float:
    return gnrpy.simulate(RIBBON, **settings).steady["low_field_mobility"].item()


def edges_for(wanted: float, width: float) -> float:
    return brentq(lambda x: mobility(width=width, edge_defect_density=x) - wanted, 0, 1, rtol=1e-3)


figure = Figure(figsize=(5.6, 3.9), layout="constrained")
axes, widths = figure.subplots(), np.geomspace(4, 1000, 25)
for edges, colour in EDGES.items():
    table = gnrpy.sweep(RIBBON, vary={"width": widths}, edge_defect_density=edges).steady
    axes.loglog(widths, table["low_field_mobility"], color=colour, label=f"{edges:g} defects/nm")
axes.hlines(200, 4, 10, color="0.1", lw=4, alpha=0.5, label="measured by Wang et al.")
axes.set(xlabel="Width (nm)", ylabel="Low-field mobility (cm²/(V·s))", xlim=(4, 1000))
axes.legend(loc="lower right", frameon=False)
figure.savefig("mobility_by_width.png", dpi=150)

sheet = mobility(width="inf")
print(f"default edges: {mobility(width=10):.0f} cm²/(V·s) at 10 nm, and {sheet:.0f} in a sheet")
for width in (5, 10):
    edges = edges_for(200, width)
    wide = mobility(width=60, edge_defect_density=edges)
    print(f"200 at {width} nm needs {edges:.2g}, which leaves {wide / sheet:.0%} of that at 60 nm")

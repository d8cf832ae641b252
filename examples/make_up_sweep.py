"""Writes made_up_sweep.csv, the tutorial's file. Nothing in it was measured.

It is gnrpy's own transistor with a noise of 0.3%, in the layout that PyMeasure saves. A smooth
misfit of 1% and a shift of the return sweep stand for what the model lacks.
"""

from pathlib import Path

import numpy as np

import gnrpy

DEVICE = gnrpy.Case(
    length="4 µm",
    width=200,
    substrate="SiO2",
    oxide_thickness=90,
    impurity_density=9e11,
    defect_strength=0.03,
    puddle_potential=0.05,
    contact_resistance=400,
    hole_contact_resistance=250,
    hole_scattering_ratio=1.3,
)
HEADER = """\
#Made up by make_up_sweep.py. This is no measurement.
#Parameters:
#\tVDS: 50 mV
#\tVG start: -20 V
#\tVG end: 25 V
#Data:
Vg (V),Id (A),Ig (A)
"""

generator, lines = np.random.default_rng(1), []
up = np.linspace(-20, 25, 91)
for gates, neutral in ((up, 3.0), (up[-2::-1], 3.4)):
    curves = gnrpy.transistor(DEVICE, gate_voltage=gates, drain_voltage=0.05, dirac_voltage=neutral)
    factors = 1 + 0.014 * np.sin(gates / 7) + generator.normal(0, 0.003, len(gates))
    currents = curves.points["drain_current"].to_numpy() * factors
    leaks = 2e-13 * gates + generator.normal(0, 3e-13, len(gates))
    lines += [f"{v:g},{i:.4e},{g:.2e}\n" for v, i, g in zip(gates, currents, leaks, strict=True)]
Path("made_up_sweep.csv").write_text(HEADER + "".join(lines), encoding="utf-8")

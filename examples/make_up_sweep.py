"""Writes made_up_sweep.csv, made_up_loop.csv and lengths/, for the manual. Nothing was measured.

They are gnrpy's own transistor with a noise of 0.3%, in the layout that PyMeasure saves. A smooth
misfit of 1% stands for what the model lacks. The first has a small shift of its return sweep, and
the second has slow traps. Neither has the ballistic limit. The folder has one direction of three
devices that differ in length.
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
TRAPS = {"electron_trapping": 0.6, "hole_trapping": 0.2, "trap_time": 4, "step_time": 0.5}
DIFFUSIVE = {"ballistic_limit": "off"}
HEADER = """\
#Made up by make_up_sweep.py. This is no measurement.
#Parameters:
#\tVDS: 50 mV
#\tVG start: -20 V
#\tVG end: 25 V
#Data:
"""
generator = np.random.default_rng(1)


def measured(gates: np.ndarray, **settings: float | str) -> list[str]:
    """A line for each gate voltage, with the drain current and the gate's leakage."""
    curves = gnrpy.transistor(DEVICE.replace(**settings), gate_voltage=gates, drain_voltage=0.05)
    factors = 1 + 0.014 * np.sin(gates / 7) + generator.normal(0, 0.003, len(gates))
    currents = curves.points["drain_current"].to_numpy() * factors
    leaks = 2e-13 * gates + generator.normal(0, 3e-13, len(gates))
    return [f"{v:g},{i:.4e},{g:.2e}\n" for v, i, g in zip(gates, currents, leaks, strict=True)]


up = np.linspace(-20, 25, 91)
down = up[-2::-1]
lines = measured(up, dirac_voltage=3.0, **DIFFUSIVE) + measured(
    down, dirac_voltage=3.4, **DIFFUSIVE
)
text = HEADER + "Vg (V),Id (A),Ig (A)\n" + "".join(lines)
Path("made_up_sweep.csv").write_text(text, encoding="utf-8")

lines = measured(np.concatenate([up, down]), dirac_voltage=3.0, **TRAPS, **DIFFUSIVE)
timed = (f"{TRAPS['step_time'] * row:g},{line}" for row, line in enumerate(lines, 1))
text = HEADER + "Time (s),Vg (V),Id (A),Ig (A)\n" + "".join(timed)
Path("made_up_loop.csv").write_text(text, encoding="utf-8")

folder, listing = Path("lengths"), "file,length (µm)\n"
folder.mkdir(exist_ok=True)
for length, neutrality in ((2, 2.5), (5, 3.0), (10, 4.0)):
    lines = measured(up, length=f"{length} µm", dirac_voltage=neutrality)
    text = HEADER + "Vg (V),Id (A),Ig (A)\n" + "".join(lines)
    (folder / f"L{length}.csv").write_text(text, encoding="utf-8")
    listing += f"L{length}.csv,{length}\n"
(folder / "devices.csv").write_text(listing, encoding="utf-8")

"""The model of graphene on SiO₂ beside a published formula. Writes graphene_on_oxide.png.

The formula is the fit that Dorgan, Bae and Pop made to their measurements, Appl. Phys. Lett. 97,
082112 (2010). It was taken from secondary sources, and not checked against the paper. The model's
disorder is that of fit_published_mobility.py, and nothing is tuned to the velocities.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import gnrpy

DENSITIES = {2e12: "#0072B2", 5e12: "#D55E00", 1e13: "#009E73"}
#: In m²·K/W. The formula holds up to this temperature, in K.
THERMAL_RESISTANCE, HOTTEST = 2.8e-7, 500
DEVICE = gnrpy.Case(
    width="inf", substrate="SiO2", impurity_density=8.1e11, defect_strength=0.019, solver="steady"
)


def formula_at(density: float, field: float, temperature: float) -> float:
    """The velocity in m/s, for a density in 1/cm² and a field in V/µm."""
    mobility = 4650 / (1 + (density / 1.1e13) ** 2.2) / (1 + (temperature / 300 - 1) ** 3)
    frequency, wavenumber = 0.082 / 6.582e-16, np.sqrt(np.pi * density * 1e4)
    saturation = 2 / np.pi * frequency / wavenumber
    saturation *= np.sqrt(1 - (frequency / (2e6 * wavenumber)) ** 2)
    saturation *= -np.expm1(-0.082 / (8.617e-5 * temperature))
    linear = 100 * mobility * field
    return float(linear / np.hypot(1, linear / saturation))


def formula(density: float, field: float) -> tuple[float, float]:
    """The velocity, and the temperature to which it heats the sheet."""

    def surplus(temperature: float) -> float:
        power = 1.602e-9 * density * formula_at(density, field, temperature) * field
        return temperature - 300 - THERMAL_RESISTANCE * power

    temperature = brentq(surplus, 300, 3000)
    return formula_at(density, field, temperature), temperature


figure = Figure(figsize=(9, 3.9), layout="constrained")
left, right = figure.subplots(1, 2)
fields = np.linspace(0.05, 1, 20)
for density, colour in DENSITIES.items():
    vary = {"thermal_resistance": [0, THERMAL_RESISTANCE], "field_x": fields}
    model = gnrpy.sweep(DEVICE, vary=vary, density=density).steady
    cool, heated = -model["velocity_x"].to_numpy().reshape(2, -1) / 1e3
    kelvin = model["lattice_temperature"].to_numpy()[len(fields) :]
    speed, theirs = np.array([formula(density, field) for field in fields]).T
    holds = theirs <= HOTTEST + 5
    left.plot(fields[holds], speed[holds] / 1e3, "o", color=colour, markersize=4)
    left.plot(fields, heated, "-", fields, cool, "--", color=colour)
    right.plot(fields[holds], theirs[holds], "o", color=colour, markersize=4)
    right.plot(fields, kelvin, color=colour, label=f"{density / 1e12:g} × 10¹² cm⁻²")
    for at in [at for at in (8, 9, 19) if holds[at]]:
        print(
            f"{density:g}/cm² at {fields[at]:g} V/µm: formula {speed[at] / 1e3:.0f}, unheated "
            f"{cool[at]:.0f}, heated {heated[at]:.1f} km/s at {kelvin[at]:.0f} K"
        )

left.set(xlabel="Field (V/µm)", ylabel="Drift velocity (km/s)", xlim=(0, None), ylim=(0, None))
right.set(xlabel="Field (V/µm)", ylabel="Lattice temperature (K)", xlim=(0, None))
names = ["published formula", "model, heated", "model, unheated"]
figure.legend(left.lines[:3], names, loc="outside upper center", ncols=3, frameon=False)
right.legend(loc="upper left", frameon=False)
figure.savefig("graphene_on_oxide.png", dpi=150)

"""How much collisions between electrons and hot phonons slow the gas, in km/s.

    python interactions.py [PARTICLES]

The last sheets are those of graphene_on_oxide.py. Particles do not heat the lattice, so its
temperature is set from the power of the run before.
"""

import sys
import warnings

import gnrpy

warnings.simplefilter("ignore", gnrpy.AccuracyWarning)
RUN = gnrpy.Case(particles=float(sys.argv[1]) if sys.argv[1:] else 1e6, duration=8, check="off")
SHEET, BOTH = {"width": "inf"}, {"electron_scattering": 1, "phonon_lifetime": 1.2}
OXIDE = SHEET | {"substrate": "SiO2", "impurity_density": 8.1e11, "defect_strength": 0.019}


def speed(result: gnrpy.Result) -> str:
    return f"{-result.steady['velocity_x'][0] / 1e3:6.1f}"


print("neither, collisions, hot phonons, both")
for device in (
    {},
    {"field_x": 0.05},
    {"field_x": 2},
    SHEET | {"density": 2e12},
    SHEET | {"density": 4.4e12, "substrate": "hBN"},
    OXIDE | {"density": 5e12},
):
    effects = [{"solver": "steady"}, *({name: BOTH[name]} for name in BOTH), BOTH]
    print(*(speed(gnrpy.simulate(RUN, **device, **effect)) for effect in effects), device)

print("both, with the lattice heated through 2.8e-7 m²·K/W")
for density, field in ((2e12, 0.5), (2e12, 1), (5e12, 0.5), (1e13, 0.45)):
    case = RUN.replace(**OXIDE, density=density, field_x=field)
    result = gnrpy.simulate(case, solver="steady", thermal_resistance=2.8e-7)
    for _ in range(2):
        kelvin = 300 + 2.8e-7 * result.steady["current_density_x"][0] * 1e6 * field
        result = gnrpy.simulate(case, **BOTH, temperature=kelvin, duration=4)
    print(speed(result), f"at {kelvin:.0f} K for {density:g}/cm² and {field:g} V/µm")

"""Warns of the Joule heating of the lattice that a run without `thermal_resistance` neglects."""

import math

from gnrpy.errors import Coded, coded

#: The largest temperature rise without a warning, in K. It changes a mobility by about 1%.
MOST_UNSEEN_HEATING = 10
#: The thermal conductivity of SiO₂ in W/(m·K), and its boundary resistance to graphene in m²·K/W.
_CONDUCTIVITY, _BOUNDARY = 1.4, 1e-8


def heating_warnings(power: float, width: float, what: str, solver: str = "steady") -> list[Coded]:
    """Warns if `power` (W/m²) would heat a ribbon of `width` (nm). `what` names the heating."""
    resistance = oxide_thermal_resistance(width)
    if power * resistance <= MOST_UNSEEN_HEATING:
        return []
    other_solver = "" if solver == "steady" else ' with solver = "steady"'
    message = (
        f"No thermal_resistance is given, but {what} by about {power * resistance:.0f} K on "
        f"300 nm of SiO₂. Try thermal_resistance = {resistance:.2g}{other_solver}, or give 0 to "
        "leave the heating out."
    )
    return [coded("unseen_heating", message)]


def oxide_thermal_resistance(width: float, thickness: float = 300) -> float:
    """The thermal resistance of a strip on SiO₂, in m²·K/W. Lengths are in nm.

    It is W/(κS), with the shape factor S = 2K(k′)/K(k) and k = sech(πW/4t).
    """
    width = min(width, 1e6 * thickness)
    angle = math.pi * width / (4 * thickness)
    if angle > 20:
        shape = 4 / math.pi * (angle + math.log(2))
    else:
        shape = 2 * _gauss_mean(math.tanh(angle)) / _gauss_mean(1 / math.cosh(angle))
    return width * 1e-9 / (_CONDUCTIVITY * shape) + _BOUNDARY


def _gauss_mean(complement: float) -> float:
    """The arithmetic–geometric mean of 1 and k′, which is π/(2K(k))."""
    arithmetic, geometric = 1.0, complement
    for _ in range(12):
        arithmetic, geometric = (arithmetic + geometric) / 2, math.sqrt(arithmetic * geometric)
    return arithmetic

"""Names and units in which people read the observables, for tables and figures alike."""

import math

_PREFIXES = dict(zip(range(-6, 2), ("a", "f", "p", "n", "µ", "m", "", "k"), strict=True))
NAMES = {
    "energy": "Energy",
    "velocity_x": "Velocity x",
    "velocity_y": "Velocity y",
    "current_density_x": "Current density x",
    "current_density_y": "Current density y",
    "current": "Current",
    "density": "Density",
    "mobility": "Mobility",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def readable_unit(unit: str, size: float) -> tuple[float, str]:
    """A unit in which a value of this size has a few digits, and how many of `unit` it holds."""
    if unit in ("eV", "cm²/(V·s)") or not 1e-300 < size < math.inf:
        return 1.0, unit
    power = math.floor(math.log10(size))
    if unit == "m/s":
        return (1e3, "km/s") if power >= 3 else (1.0, unit)
    if unit.startswith("A") and power // 3 in _PREFIXES:
        return 1e3 ** (power // 3), _PREFIXES[power // 3] + unit
    factor = f"10{str(power).translate(_SUPERSCRIPTS)}"
    return 10.0**power, f"{factor} {unit.replace('1/cm²', 'cm⁻²')}"

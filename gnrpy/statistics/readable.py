"""Labels and display units of the observables, for tables and figures."""

import math
from collections.abc import Iterable

import polars as pl

from gnrpy.inputs.case import Case
from gnrpy.running.nodes import is_at_rest
from gnrpy.running.observables import OBSERVABLES, is_low_field

_PREFIXES = dict(zip(range(-6, 2), ("a", "f", "p", "n", "µ", "m", "", "k"), strict=True))
CHANNELS = {
    "edge": "Edge defects",
    "acoustic": "Acoustic phonons",
    "impurity": "Charged impurities",
    "defect": "Short-range defects",
    "optical": "Optical phonons",
    "k": "K phonons",
    "lower_surface": "Lower surface phonon",
    "upper_surface": "Upper surface phonon",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def readable_unit(unit: str, size: float) -> tuple[float, str]:
    """The scale (in `unit`) and the name of a unit in which `size` has only a few digits."""
    if unit in ("eV", "cm²/(V·s)", "K", "V", "mV") or not 1e-300 < size < math.inf:
        return 1.0, unit
    power = math.floor(math.log10(size))
    if unit == "m/s":
        return (1e3, "km/s") if power >= 3 else (1.0, unit)
    if unit == "Ω" and power < 12:
        return 1e3 ** (thousands := max(power // 3, 0)), ("Ω", "kΩ", "MΩ", "GΩ")[thousands]
    if unit == "Hz" and 0 <= power < 15:
        return 1e3 ** (power // 3), ("Hz", "kHz", "MHz", "GHz", "THz")[power // 3]
    if (unit.startswith("A") or unit in ("S", "C", "F")) and power // 3 in _PREFIXES:
        return 1e3 ** (power // 3), _PREFIXES[power // 3] + unit
    factor = f"10{str(power).translate(_SUPERSCRIPTS)}"
    return 10.0**power, f"{factor} {unit.replace('1/cm²', 'cm⁻²')}"


def shown_mobility(steady: pl.DataFrame) -> str:
    """The mobility to show for some points: the low-field one if none of them has a field."""
    known = [name for name in ("mobility", "low_field_mobility") if name in steady]
    return next((name for name in known if steady[name].is_not_null().any()), "mobility")


def at_rest_quantities(cases: Iterable[Case]) -> tuple[str, ...]:
    """What to show of cases without a field, where velocities are 0. Empty if one has a field."""
    cases = list(cases)
    known = any(case.solver != "particles" or case.check == "on" for case in cases)
    resting = known and all(map(is_at_rest, cases))
    return tuple(filter(is_low_field, OBSERVABLES)) if resting else ()


def label_of(name: str) -> str:
    """The label of an observable or a setting."""
    return OBSERVABLES[name].label if name in OBSERVABLES else name.replace("_", " ").capitalize()

"""The names of quantities as people type them, and the units in which they read them."""

import difflib
import math
import re
from collections.abc import Iterable

from gnrpy.errors import InputError, shown
from gnrpy.quantities.numbers import tidy

_PREFIXES = dict(zip(range(-6, 2), ("a", "f", "p", "n", "µ", "m", "", "k"), strict=True))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SPEEDS = ("velocity", "driftvelocity", "speed", "driftspeed")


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


def quantile_suffix(quantile: float) -> str:
    """0.1 gives q10, and 0.025 gives q2_5."""
    return f"q{100 * quantile:.12g}".replace(".", "_")


def spelling_of(text: object) -> str:
    return re.sub(r"[\s_/-]", "", tidy(str(text)[:200])).lower()


def quantity_name(text: object, names: Iterable[str]) -> str:
    """Finds which of the `names` a text means, however it is spelled."""
    known = {name.replace("_", ""): name for name in names}
    spelled = "velocityx" if spelling_of(text) in SPEEDS else spelling_of(text)
    if name := known.get(spelled) or known.get(f"{spelled}x"):
        return name
    close = difflib.get_close_matches(spelled, known, n=1)
    hint = f"Did you mean {known[close[0]]}?" if close else f"Use {', '.join(known.values())}."
    raise InputError(f"there is no quantity {shown(text)}. {hint}")


def in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()

"""Formats settings as text, for the template case file and for summaries."""

import json
import math
import re
from collections.abc import Sequence
from itertools import groupby

from gnrpy.core.inputs.case import SETTINGS, to_json
from gnrpy.core.inputs.kinds import short
from gnrpy.core.inputs.substrates import SUBSTRATES

_INTRODUCTION = """\
# A case for gnrpy. Run it with: gnrpy simulate THIS_FILE
#
# A bare number is in the unit shown, and a string may carry its own: field_x = "5 kV/cm".
# Any device, material or transistor setting may be uncertain: width = "uniform(6.5, 7.5)".
# The distributions are uniform(low, high), normal(mean, std), lognormal(mean, std),
# truncated_normal(mean, std, low, high), gamma(mean, std), beta(alpha, beta, low, high),
# loguniform(low, high) and empirical(widths.csv).
"""
_EXAMPLES = {
    "dimer_lines": 9,
    "density": 5e12,
    "drive": '"pulse"',
    "drive_field": 1,
    "drive_frequency": 1,
    "drive_duration": 0.6,
    "initial_temperature": 1200,
    "nodes": 6,
    "solve_limit": 4000,
    "gap_constant": 1.38,
    "band_gap": 0.2,
    "thermal_resistance": 2.8e-7,
    "length": '"10 µm"',
    "oxide_thickness": 300,
    "oxide_permittivity": 3.9,
    "gate_capacitance": 0.0115,
    "gate_stack": '"20 nm hBN, 285 nm SiO2"',
    "second_gate_capacitance": 0.15,
    "second_gate_stack": '"20 nm hBN"',
    "net_density": -3e12,
    "hole_contact_resistance": 500,
    "trap_time": 2,
}


def written(value: object) -> str:
    """A setting's value as one would type it after a flag."""
    if isinstance(value, tuple):
        return ", ".join(map(written, value)) or "none"
    if isinstance(value, float):
        return short(value) if float(short(value)) == value else repr(value)
    return "none" if value is None else str(value)


def briefly(values: Sequence[object]) -> list[str]:
    """Values for people to read, with four digits or as many as tell them apart."""
    exact = list(map(written, values))
    for digits in range(4, 17):
        texts = [_rounded(text, digits) for text in exact]
        if len(set(texts)) == len(set(exact)):
            return texts
    return exact


def _rounded(text: str, digits: int) -> str:
    """Only numbers too long to have been typed are rounded."""
    return re.sub(r"[\d.]{9,}(?:e[-+]?\d+)?", lambda found: _shortened(found[0], digits), text)


def _shortened(number: str, digits: int) -> str:
    if "." not in number:
        return min(number, written(float(number)), key=len) if number.endswith("000000") else number
    return written(float(f"{float(number):.{digits}g}"))


def stated(name: str, values: Sequence[object]) -> list[str]:
    """Writes a text such as "width = 7 nm" for each of several values."""
    unit = SETTINGS[name].kind.unit
    return [
        f"{name} = {text} {'' if value in (None, 'auto', math.inf, ()) else unit}".strip()
        for value, text in zip(values, briefly(values), strict=True)
    ]


def case_template() -> str:
    """A commented TOML file of the default case."""
    lines = [_INTRODUCTION]
    for group, members in groupby(SETTINGS.items(), lambda item: item[1].group):
        lines.append(f"# ---- {group} ----\n")
        for name, setting in members:
            lines.append(f"# {setting.help} ({setting.kind.allowed})")
            if setting.default is None or name in _EXAMPLES:
                lines.append(f"# {name} = {written((_EXAMPLES | SUBSTRATES['SiO2'])[name])}\n")
            elif isinstance(setting.default, float):
                lines.append(f"{name} = {written(setting.default)}\n")
            else:
                lines.append(f"{name} = {json.dumps(to_json(setting.default))}\n")
    return "\n".join(lines)

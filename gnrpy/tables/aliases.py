"""Maps column titles to roles, such as gate_voltage. An alias must match the whole title."""

import re
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from gnrpy.tables.titles import TAGS, fits, key_of, names_and_units


class Certainty(IntEnum):
    #: An unambiguous name, such as "Id". In a remark it needs no unit. Several columns with such a
    #: name are devices side by side.
    NAME = 0
    #: A title that names no terminal, such as "Current". Used for one column, if none has a NAME.
    VAGUE = 1
    #: A letter such as "T". It counts only with a unit of the right kind.
    SYMBOL = 2


def _at(symbols: str, words: str, letters: str, terminal: str) -> str:
    """A quantity at a terminal, as in Vg, Vgate, GateV, gate voltage or SD voltage."""
    spellings = (
        f"({symbols}|{words})({letters}|{terminal})|({terminal})({symbols}|{words})"
        f"|({letters})({words})"
    )
    return f"({spellings})({TAGS})?"


_V = "v|u", "volts?|voltage|potential|bias|spannung"
_I = "i", "curr?|current|strom"
_R = "r", "resistance"
_GATE = "g|gs", "gate((to)?source)?"
_BACK = "bg|bgs", "(back|bottom)gate"
_TOP = "tg|tgs|lg|fg", "(top|front|liquid|side)gate"
_DRAIN = "d|ds|sd", "drain((to)?source)?|sourcedrain|bias|channel"
_SAMPLE = "sample|device|dut|chip|stage|chuck|lattice"
_DRAIN_CURRENT = _at(*_I, *_DRAIN)
_FOUR_PROBE = "xx|4[ptw]|4pt|(4|four)(probe|point|terminal|wire)|longitudinal"

_SIGMA = "(sigma|σ)(xx)?|(sheet|optical|thz)?conductivity|sheetconductance"


def _part(words: str, marks: str) -> str:
    """A part of the conductivity, as in Re sigma, sigma_re, real conductivity or sigma1."""
    return f"({words})(part(of)?)?({_SIGMA})|({_SIGMA})(({words})(part)?|{marks})"


#: Each entry is a role and one pattern per `Certainty`, matched against `key_of(title)`. A role's
#: own name also counts as a NAME. The unit decides between roles that share a title.
ALIASES: list[tuple[str, str, str, str]] = [
    ("gate_voltage", _at(*_V, *_GATE), "gate", ""),
    ("back_gate_voltage", _at(*_V, *_BACK), _BACK[1], ""),
    ("top_gate_voltage", _at(*_V, *_TOP), _TOP[1], ""),
    ("drain_voltage", _at(*_V, *_DRAIN), "v|u|voltage|drain|bias", ""),
    ("source_voltage", _at(*_V, "s", "source"), "source", ""),
    ("drain_current", _DRAIN_CURRENT, "i|current|iac|iexc|excitationcurrent", "drain|bias"),
    ("current_per_width", f"({_DRAIN_CURRENT})/w|j(d|ds|sd)", "", f"{_DRAIN_CURRENT}|i|j|current"),
    ("current_per_width", "(drain)?currentdensity", "", ""),
    ("gate_current", "|".join(_at(*_I, *its) for its in (_GATE, _BACK, _TOP)), "", ""),
    ("current_limit", "(drain|id|ids)?(i|current)?(compliance|limit)(current)?", "", ""),
    ("resistance", _at(*_R, _DRAIN[0], "2[ptw]|2pt|tot|total|ch|channel|drain"), "r|res", ""),
    ("conductance", "g(ds|sd|2[ptw])|(drain|channel)conductance", "", "g"),
    ("four_probe_resistance", _at(*_R, "xx", _FOUR_PROBE), "", ""),
    ("four_probe_voltage", _at(*_V, "xx", _FOUR_PROBE), "", ""),
    (
        "sheet_resistance",
        "(rho|ρ)xx|(sheet)?resistivity|r(sheet|sq|square|□)|rho|ρ",
        "",
        "r|rs|rxx",
    ),
    ("sheet_resistance", "", "", "resistance|rsh"),
    ("conductivity", "(sigma|σ)xx|sheetconduct(ance|ivity)", "", "sigma|σ|g|conductance"),
    ("conductivity", _part("re|real", "1|'|r"), "", "(thz|optical)conductivity"),
    ("conductivity_imaginary", _part("im|imag|imaginary", "2|''|\"|i"), "", ""),
    ("frequency", "freq|thzfrequency", "", "f|ν|nu"),
    ("hall_resistance", f"{_at(*_R, 'xy', 'hall')}|(rho|ρ)xy|hallresistivity", "", ""),
    ("hall_voltage", _at(*_V, "xy", "hall"), "", "vh"),
    ("magnetic_field", "bfield|magnetfield|bz|bperp|[μu]0h", "", "b|h|field"),
    ("time", "elapsed(time)?|relativetime|timestamps?|(drain|gate)time", "", "t"),
    ("temperature", f"({_SAMPLE})?temp(erature)?|(t|temp|temperature)({_SAMPLE})", "", "t"),
    ("temperature", "", "(cryostat|bath|ambient|measurement)temp(erature)?", f"({_SAMPLE})t"),
    ("length", "lch|(channel|gate)length", "", "l|lg"),
    ("width", "wch|(channel|gate|ribbon)width", "", "w"),
    # The roles of the uniform gas.
    ("voltage", "biasvoltage|drainvoltage|vds|vsd|bias", "", "v|vd"),
    ("current", "draincurrent|ids|isd", "", "i|id"),
    ("current_density_x", "currentdensity", "", "j"),
    ("field_x", "field|electricfield|efield", "", "e|f"),
    ("velocity_x", "(drift)?(velocity|speed)", "", "v|vd"),
    ("density", "(carrier|electron|sheet)density", "", "n"),
    ("fermi_energy", "fermilevel", "", ""),
    ("mobility", "", "", "μ"),
]
#: The prefixes and suffixes of a name, by the kind of value that they indicate.
_KINDS = {
    "setpoint": r"(?:set|applied|fixed|constant|programmed)(.+)|(.+?)set(?:point|ting)?",
    "measured": r"meas(?:ured)?(.+)|(.+?)meas(?:ured)?",
    "size": r"abs(.+)|(.+)abs",
}


class Alias(NamedTuple):
    role: str
    certainty: Certainty
    unit: str
    #: One of `_KINDS`, or "" for the plain value.
    kind: str


@lru_cache(maxsize=4096)
def _roles_named(key: str) -> list[tuple[str, Certainty]]:
    return [
        (role, certainty)
        for certainty in Certainty
        for role, *patterns in ALIASES
        if key and re.fullmatch(patterns[certainty], key)
    ]


def alias_of(title: str, units: Mapping[str, str], unit_below: str = "") -> Alias | None:
    """The role that a title stands for, among those in `units`, which maps roles to units.

    A NAME with a unit of the wrong kind still gets its role, so that the unit is reported.
    """
    own_names, unfit = {key_of(role): role for role in units}, None
    for cut, (key, unit) in enumerate(names_and_units(title)):
        unit, keys = unit or unit_below, [(key, "")]
        for kind, pattern in _KINDS.items():
            keys += [
                (found[1] or found[2], kind) for found in [re.fullmatch(pattern, key)] if found
            ]
        for name, kind in keys:
            own = [(own_names[name], Certainty.NAME)] if name in own_names else []
            for role, certainty in own + [
                named for named in _roles_named(name) if named[0] in units
            ]:
                alias = Alias(role, certainty, unit, kind)
                if not unit and certainty != Certainty.SYMBOL:
                    return alias
                is_label = cut and unit in ("A", "a") and units[role] != "A"  # "width A" is not Å
                if fits(unit, units[role]) and not is_label:
                    return alias
                if not cut and certainty == Certainty.NAME:
                    unfit = unfit or alias
    return unfit


def terminal_of(name: str) -> str:
    """The terminal, such as "drain" or "back gate", that a name, voltage or current refers to."""
    terminals = ("gate", "back gate", "top gate", "drain", "source")
    units = {f"{terminal.replace(' ', '_')}_voltage": "V" for terminal in terminals}
    alias = alias_of(name, units | {"drain_current": "A", "gate_current": "A"})
    if not alias or key_of(name) in ("v", "u", "voltage", "i", "current"):
        return ""
    return alias.role.rpartition("_")[0].replace("_", " ")

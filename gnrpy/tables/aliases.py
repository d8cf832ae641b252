"""Maps column titles to roles, such as gate_voltage. An alias must match whole words."""

import re
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from gnrpy.quantities.numbers import tidy
from gnrpy.tables.titles import DIRECTIONS, TAGS, fits, is_unit, key_of, names_and_units, words_of


class Certainty(IntEnum):
    #: An unambiguous name, such as "Id". In a remark it needs no unit. Several columns with such a
    #: name are devices side by side.
    NAME = 0
    #: A title that names no terminal, such as "Current". Used for one column, if none has a NAME.
    VAGUE = 1
    #: A letter such as "T". It counts only with a unit of the right kind.
    SYMBOL = 2
    #: A NAME among other words, as in "Keithley 2400 drain current". Used if nothing else serves.
    LONG = 3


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
    ("source_voltage", "(?!volts$)" + _at(*_V, "s", "source"), "source", ""),
    (
        "drain_current",
        _DRAIN_CURRENT,
        f"(i|current)({DIRECTIONS})?|iac|iexc|excitationcurrent",
        "drain|bias",
    ),
    ("current_per_width", f"({_DRAIN_CURRENT})/w|j(d|ds|sd)", "", f"{_DRAIN_CURRENT}|i|j|current"),
    ("current_per_width", "(drain)?currentdensity", "", ""),
    ("gate_current", "|".join(_at(*_I, *its) for its in (_GATE, _BACK, _TOP)), "", ""),
    ("current_limit", "(drain|id|ids)?(i|current)?(compliance|limit)(current)?", "", ""),
    ("resistance", _at(*_R, _DRAIN[0], "2[ptw]|2pt|tot|total|ch|channel|drain"), "", ""),
    ("resistance", "", f"(r|res)({DIRECTIONS})?", ""),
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
GATES = ("gate_voltage", "back_gate_voltage", "top_gate_voltage")
#: Only these are looked for in a long title. A "magnet temperature" is not the sample's.
_IN_LONG_TITLES = (*GATES, "drain_voltage", "drain_current", "resistance", "conductance", "time")
#: Words that say where or how a quantity was measured. They may stand anywhere in a long title.
_IDLE = re.compile(
    rf"{TAGS}|\d+|(?!v|[iur]\d|res\d)[a-z]+\d+[a-z]*|[abc]|smu[ab]?|ch(an)?|dmm|dac|adc|daq|keithley|keysight"
    r"|agilent|(source)?meter|unit|instrument|monitor|device|dev|dut|sample|g?fet|graphene|si"
    r"|of|the|on|in|at|through|used|was|is|dc|raw|avg|average|mean|value|data|read(ing|back)?"
    r"|meas(ured?)?|applied|set(point)?|swe(ep|pt)|out(put)?|air|vacuum|before|after|anneal\w*"
)
#: These name no terminal or no quantity, so they count only among idle words alone.
_PLAIN_NAMES = {"current": "drain_current", "gate": "gate_voltage", "r": "resistance"}
_PLAIN_NAMES |= {"backgate": "back_gate_voltage", "topgate": "top_gate_voltage"}
#: Titles that name no terminal, by what they may stand for.
_BARE = re.compile(
    r"(?P<voltage>[vu]\d?|volts?|voltage|potential)|(?P<drain_voltage>bias)"
    r"|(?P<current>i(dc|\d)?|(total)?curr?(ent)?)|(?P<resistance>(r|res)\d?)"
)
#: A phrase that says under which conditions a column was measured: which sweep, after or in what.
#: Its `word` must be no quantity's name, no unit, and none of `_ALTERING`.
_CONDITION = re.compile(
    r"(?<![^\W_])(?i:(first|last|initial|final|second|\d+(st|nd|rd|th))[ _](sweep|scan|run|cycle)"
    r"|(dark|light)(?!.*(dark|light))"
    r"|(after|before|with|without|under|no)[ _](?P<word>[^\W\d_]+)(?![ _]?\d)"
    r"|(?<=[(\[])(?P<numbered>[^\W\d_]+) ?[\d.]+(?=[)\]])"
    r"|[\d.]+ ?(?-i:[fpnuµμm]M|nm|pp[mb]|min))(?![^\W_])"
)
#: Beside the name of a gate or a drain quantity, these say only that an instrument set it.
_SUPPLY = ("source", "bias")
#: What a gate voltage may be counted from.
_REFERENCE = re.compile(r"(?i)[ _]vs\.?[ _](ag/?agcl|[snr][ch]e|ref\w*)| ?- ?v_?(dirac|c?np|th)")
#: A formula, a scale in brackets, the ID of something, or a resistance between two of many probes.
_NO_QUANTITY = re.compile(
    r"^-|[*×^+%=|]| - |/(?! ?[^\W\d]*[AVSΩm]$)|[(\[]\d[^)\]]*[^\d)\]]"
    r"|(?i:(sample|device|chip|run|point|test)[\W_]*id$)|^R_\d\d$"
)
#: These could be units, but in a title they are words or names.
_NO_UNIT = re.compile(r"at|as|us|UV|V\d")
LONGEST_TITLE = 100
#: Words that make it another quantity. Any other word may stand before the name.
_ALTERING = re.compile(
    r"(log|ln|sqrt|norm|fit|sim|calc|model|theor|err|std|unc|diff|deriv|leak|heat|sub|photo).*|x\d*"
    r"|d|δ|delta|minus|neg|inv(erse)?|rel(ative)?|scaled|sigma|sem|noise|dark|light|offset|gain|ratio|residual"
    r"|start|stop|end|step|min(imum)?|max(imum)?|peak|range|limit|compliance|rate|first|last|final|initial"
    r"|dirac|cnp|threshold|ac|rms|exc(itation)?|phase|im(ag)?|off|from|to|vs|versus|per|over|not?"
    r"|contact|series|load|shunt|lead|sheet|square|hall|probe|trans|gate|drain|source|second|time"
    r"|ripple|drift|change|shift|slope|gm|density|status|code|index|counts?|arb.*|au|percent|delay"
)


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
        if key and certainty < len(patterns) and re.fullmatch(patterns[certainty], key)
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
    role, unit = read_long_title(title)
    unit = unit or unit_below
    if role in units and (fits(unit, units[role]) or not unit):
        return Alias(role, Certainty.LONG, unit, "")
    return unfit


@lru_cache(maxsize=4096)
def read_long_title(title: str, as_last_resort: bool = False) -> tuple[str, str]:
    """The role that a title names among other words, once or in several ways, and its unit.

    `as_last_resort`, unknown words may follow the name, and a title such as "V1" that names no
    terminal gives "voltage", "current" or "resistance".
    """
    is_conditioned, title = has_condition(title), without_conditions(_REFERENCE.sub("", title))
    words = words_of(re.sub(r"[][(){}#]", " ", title))
    # A letter at the end is a unit or a quantity, as in "gate V". Elsewhere it is a label.
    units = [x for x in words if is_unit(x) and (len(x) > 1 or x in ("Ω", words[-1]))]
    units = [x for x in units if not _IDLE.fullmatch(x.casefold()) and not _NO_UNIT.fullmatch(x)]
    if _NO_QUANTITY.search(title) or len(units) > 1 or len(title) > LONGEST_TITLE:
        return "", ""
    unit = "".join(units or re.findall(r"[(\[]([AVS])[)\]]", title))
    words = [word.casefold() for word in words if word != unit]
    kept = [x for x in words if _ALTERING.fullmatch(x) or not _IDLE.fullmatch(x) or _named_by([x])]
    if any(re.search("gate|drain", _named_by([word])) for word in kept):
        kept = [word for word in kept if word not in _SUPPLY]
    by_unit = "".join(x for x, its in zip("vir", "VAΩ", strict=True) if unit and fits(unit, its))
    if as_last_resort and (bare := _BARE.fullmatch("".join(kept) or by_unit)):
        return str(bare.lastgroup), unit
    if (len(kept) < len(words) or is_conditioned) and (role := _PLAIN_NAMES.get("".join(kept))):
        # A plain R may be a lock-in's.
        is_sure = kept != ["r"] or unit or re.search(f"(?i){_SAMPLE}|graphene", title)
        return (role, unit) if is_sure else ("", "")
    roles: list[str] = []
    while kept:
        count = next((n for n in range(len(kept), 0, -1) if _named_by(kept[:n])), 0)
        is_its_own = roles and _PLAIN_NAMES.get(kept[0], kept[0]) in (
            roles[0],
            *roles[0].split("_"),
        )
        may_follow = as_last_resort and kept[0].isalpha() and len(kept[0]) > 1
        if count:
            roles.append(_named_by(kept[:count]))
        elif ((roles and not may_follow) or _ALTERING.fullmatch(kept[0])) and not is_its_own:
            return "", ""
        del kept[: count or 1]
    is_one = len(set(roles)) == 1 or (roles and set(roles) <= set(GATES))
    return roles[0] if is_one and roles[0] in _IN_LONG_TITLES else "", unit


def without_conditions(title: str) -> str:
    """The title without phrases such as "after UV", "(pH 7)" or "first sweep"."""

    def rest(phrase: re.Match[str]) -> str:
        word = phrase["word"] or phrase["numbered"] or ""
        is_a_unit = is_unit(word) and not _NO_UNIT.fullmatch(word)
        matters = is_a_unit or _ALTERING.fullmatch(word.casefold()) or _roles_named(key_of(word))
        return phrase[0] if matters else ""

    return re.sub(r"\(\s*\)|\[\s*\]", "", _CONDITION.sub(rest, tidy(title)))


def has_condition(title: str) -> bool:
    return key_of(without_conditions(title)) != key_of(title)


def _named_by(words: list[str]) -> str:
    key = "".join(words)
    named = (role for role, certainty in _roles_named(key) if certainty == Certainty.NAME)
    return key if key in ("resistance", "conductance") else next(named, "")


def terminal_of(name: str) -> str:
    """The terminal, such as "drain" or "back gate", that a name, voltage or current refers to."""
    terminals = ("gate", "back gate", "top gate", "drain", "source")
    units = {f"{terminal.replace(' ', '_')}_voltage": "V" for terminal in terminals}
    alias = alias_of(name, units | {"drain_current": "A", "gate_current": "A"})
    is_vague = key_of(name) in ("v", "u", "voltage", "i", "current")
    if not alias or is_vague or alias.certainty == Certainty.LONG:
        return ""
    return alias.role.rpartition("_")[0].replace("_", " ")


def name_of_channel(name: str, meaning: str) -> str:
    """An instrument's own name for a channel, unless only its `meaning` says what it drives."""
    alias = alias_of(name, {meaning.replace(" ", "_"): ""})
    return name if not meaning or (alias and alias.certainty == Certainty.NAME) else meaning

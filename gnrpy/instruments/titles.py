"""What a title such as `Vbg`, `DrainI(2)` or `U1__CH1__DRAIN Current` stands for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gnrpy.quantities.numbers import tidy
from gnrpy.quantities.units import is_unit_of
from gnrpy.tables.titles import name_and_unit, unbracketed

UNITS = {
    "voltage": "V",
    "current": "A",
    "resistance": "Ω",
    "conductance": "S",
    "temperature": "K",
    "length": "µm",
    "width": "nm",
}
_GATE = r"g|gs|bg|bgs|tg|tgs|lg|fg|(?:back|top|bottom|liquid|side)?gate(?:source)?|leak(?:age)?"
_DRAIN = r"d|ds|sd|drain(?:source)?|sourcedrain|bias"
_OTHER = r"b|bs|sub|substrate|bulk|body|xy|hall|heater|h"
#: In this order, since "gate bias" is the gate's and "source drain current" the drain's.
_TERMINALS = {"gate": _GATE, "drain": _DRAIN, "other": _OTHER, "source": "s|source"}
_WORDS = {
    "voltage": r"v|u|volts?|voltage|potential",
    "current": r"i|curr?|current|amps?",
    "resistance": r"r|res|resistance|r(?:xx|2p|2t|tot|total|ch)",
    "conductance": r"conductance",
    "temperature": r"temp|temperature",
    "length": r"length|lch",
    "width": r"width|wch",
}
#: These count only beside a unit of the right kind.
_LETTERS = {"t": "temperature", "l": "length", "w": "width"}
#: Such a word makes it something else than the quantity itself.
_DERIVED = re.compile(
    r"time|timestamp|log|log10|ln|sqrt|norm|normali[sz]ed|density|sheet|square|sq|resistivity|gm|fit"
    r"|start|stop|end|step|min|max|range|points|count|rate|delay|dirac|threshold|th|offset|phase"
    r"|delta|from|to|final|initial|contact|status|imag|im|ac|exc|excitation|transconductance"
)
_ERROR = re.compile(r"err|error|std|stdev|stddev|stderr|sigma|σ|uncertainty|unc|sem")
_LIMIT = re.compile(r"compliance|limit|compl")


class Meaning(NamedTuple):
    #: One of `UNITS`, or "" if it is none of them.
    quantity: str = ""
    #: "gate", "drain", "source", "other", or "" if none is named.
    terminal: str = ""
    unit: str = ""
    #: "error", "limit" or "size" (without its sign), or "" for the quantity itself.
    kind: str = ""


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d(?![pPtT]\b))", " ", title)
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", spaced.casefold()):
        terminal = "|".join(_TERMINALS.values())
        joined = re.fullmatch(rf"(abs)?([vuir])({terminal})(set|meas)?", word)
        joined = joined or re.fullmatch(r"(\w*gate|drain|source)(voltage|current|v|i)", word)
        words += filter(None, joined.groups()) if joined and word != "us" else [word]
    return words


def meaning_of(titles: Sequence[str]) -> Meaning:
    """From the cells above a column: its names, and perhaps a unit by itself."""
    unit, words = "", list[str]()
    for title in (tidy(title[:200]) for title in titles):
        own, text = _unit_and_rest(title)
        # A lone "A" in a later row may be a device's label.
        unit = unit or own
        if not (words and _quantity_in(words, unit) and _terminal_in(words)):
            words += _words(text)
    kinds = (("error", _ERROR), ("limit", _LIMIT), ("size", re.compile("abs")))
    kind = next((name for name, pattern in kinds if any(map(pattern.fullmatch, words))), "")
    kind = kind or ("size" if any("|" in title for title in titles) else "")
    if any(map(_DERIVED.fullmatch, words)):
        return Meaning()
    quantity, terminal = _quantity_in(words, unit), _terminal_in(words)
    if quantity == "conductance" and terminal == "gate" and words[:1] == ["g"]:
        terminal = ""
    return Meaning(quantity, terminal, unit, kind)


def is_unit_alone(title: str) -> bool:
    bare = unbracketed(title)
    electrical = any(is_unit_of(bare, unit) for unit in ("V", "A", "Ω", "S"))
    return electrical or bare in ("K", "°C", "degC")


def _unit_and_rest(title: str) -> tuple[str, str]:
    if is_unit_alone(title):
        return unbracketed(title), ""
    unit = name_and_unit(title)[1]
    # In "Gate V" the letter is the quantity, and as a unit it says the same. "Device A" has none.
    ending = re.search(r"(?<=\w\w)(?! A$)[ _/]+([fpnuμmkM]?(?:A|V|S|Ω|[oO]hms?))$", title)
    unit = unit or (ending[1] if ending else "")
    if not unit or unit.isdigit() or "=" in unit:
        return "", re.sub(r"\w+ *=.*", "", title)
    if not any(is_unit_of(unit, wanted) for wanted in UNITS.values()) and "/" not in unit:
        return "", title
    at = title.rfind(unit)
    return unit, re.sub(r"\w+ *=.*", "", title[:at] + title[at + len(unit) :] if at >= 0 else title)


def _terminal_in(words: list[str]) -> str:
    named = (name for name, its in _TERMINALS.items() if any(re.fullmatch(its, w) for w in words))
    return next(named, "")


def _quantity_in(words: list[str], unit: str) -> str:
    named = [name for w in words for name, its in _WORDS.items() if re.fullmatch(its, w)]
    if unit:
        named += [_LETTERS[word] for word in words if word in _LETTERS]
        fitting = [name for name, its in UNITS.items() if is_unit_of(unit, its)]
        told = [name for name in named if name in fitting]
        # "A" is also the ångström, and any size might be a length or a width.
        electrical = [name for name in fitting if name not in _LETTERS.values()]
        return next(iter(told + electrical), "")
    if named:
        return named[-1] if "current" not in named else "current"
    # A terminal's name alone is that of its voltage.
    plain = [word for word in words if not word.isdigit() and word not in ("set", "meas", "sweep")]
    long = all(len(word) > 1 and _terminal_in([word]) for word in plain)
    return "voltage" if plain and long and "leak" not in "".join(plain) else ""

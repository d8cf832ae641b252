"""Splits a column's title into a name and, if it has one, a unit."""

import re
from contextlib import suppress
from functools import lru_cache

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import tidy
from gnrpy.quantities.units import is_unit_of, read_unit, ungarbled

#: Where a word starts inside "WidthUm".
_HUMP = r"(?<=[a-z]{2})(?=[A-ZÅμ°])"
_BRACKETS = re.compile(r"[(\[{](?:in )?((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]", re.I)
#: Keysight's Quick I/V puts the unit and the channel before the name that the user gave.
_CHANNEL = re.compile(r"^(?:[A-Za-z]+\d+__)+(?=.)")
#: Tags that tell columns apart, as in "Id (up)". In brackets they are not taken for units.
DIRECTIONS = "forward|reverse|backward|up|down|fwd|rev|bwd"
TAGS = rf"\d{{1,3}}|{DIRECTIONS}"
_NO_UNIT = re.compile(rf"{TAGS}|set|meas|measured|re(al)?|im(ag(inary)?)?", re.I)
_PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m"}
_PREFIXES |= {"kilo": "k", "kil": "k"}
PER_SQUARE = re.compile(r"(/|per) ?(sq|□)", re.I)
_SPELLINGS = {
    "V": "v|volts?",
    "A": "a|amps?|amperes?",
    "Ω": "ω|ohms?",
    "S": "s|siemens",
    "s": "s|secs?|seconds?",
    "T": "t|teslas?",
}
_TIMES = {"min": "minute", "minutes": "minute", "h": "hour", "hours": "hour"}


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A name normalised for matching: lower case, without spaces, punctuation or TeX markup."""
    return re.sub(r"[\s_.,:$\\{}-]+", "", tidy(name[:500])).casefold()


@lru_cache(maxsize=1024)
def spelt_plainly(unit: str, wanted: str) -> str:
    """The standard symbol of a unit of the `wanted` kind, given in words or in any case, as "UA".

    In a voltage or a current, M is read as milli. In a resistance or an electric field it may be
    mega, so there its case is kept.
    """
    base, unit = wanted.partition("/")[0], tidy(unit)
    prefixes = "|".join(_PREFIXES)
    pattern = rf"({prefixes}|[fpnuμmk]?)[ -]?(?:{_SPELLINGS.get(base)})( ?/.*)?"
    found = re.fullmatch(pattern, unit.lower())
    if not found or (unit[0] == "M" and (base == "Ω" or wanted == "V/µm")):
        return _TIMES.get(unit.lower(), unit) if wanted == "s" else unit
    return _PREFIXES.get(found[1], found[1]) + base + (found[2] or "")


def fits(unit: str, wanted: str) -> bool:
    """Whether a text is a unit of the `wanted` kind. Ω/sq does not fit a plain Ω."""
    if wanted in ("Ω", "S") and PER_SQUARE.search(unit):
        return False
    return is_unit_of(spelt_plainly(unit, wanted.removesuffix("/sq")), wanted)


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    """Whether a text is a unit of any kind, with or without brackets."""
    text = unbracketed(text)
    with suppress(InputError):  # it is ambiguous, and so a unit
        spellings = (spelt_plainly(one, base) for one in ungarbled(text) for base in _SPELLINGS)
        return len(text) < 30 and any(map(read_unit, spellings))
    return True


def unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]", "{}") else cell


@lru_cache(maxsize=4096)
def names_and_units(title: str) -> list[tuple[str, str]]:
    """Each way to split a title into (name key, unit). The first takes only a unit in brackets.

    The unit may stand as in "Width (nm)", "width / nm", "width in nm", "width_nm" or "WidthNm".
    """
    title, unit = re.sub(r"_\{(\w+)\}", r"\1", tidy(title[:500])), ""
    title = _CHANNEL.sub("", title)
    title = re.sub(r"^(re|real|im|imag) ?[(\[{](.+?)[)\]}]", r"\1 \2", title, flags=re.I)
    title = re.sub(r"^abs ?\((.+?)\)|^\|(.+?)\|", r"abs \1\2", title, flags=re.I)
    title = re.sub(r"^-(?=[^\W\d])", "minus ", title)  # so that -Id is not taken for Id
    for bracket in reversed(list(_BRACKETS.finditer(title))):
        is_kept = _NO_UNIT.fullmatch(bracket[1]) or (unit and not is_unit(bracket[1]))
        unit = unit if is_kept else bracket[1].strip()
        title = (
            f"{title[: bracket.start()]} {bracket[1] if is_kept else ''}{title[bracket.end() :]}"
        )
    cuts, title = [(key_of(title), unit)], title.strip()
    for gap in () if unit else re.finditer(rf" (?i:in) | ?/ ?|[,:]? |[_.-]|{_HUMP}", title):
        ending = title[gap.end() :].replace("_per_", "/").replace("_", " ")
        if is_unit(ending):
            cuts.append((key_of(title[: gap.start()]), ending))
    return cuts


def name_in(title: str) -> str:
    return names_and_units(title)[0][0]


def unit_in(title: str, wanted: str) -> str:
    """The unit in an unknown title, even if of the wrong kind, so that it can be refused."""
    (_, bracketed), *endings = names_and_units(title)
    # A lone letter, as in "sample A", is more often a label than a unit.
    whole = [] if re.fullmatch(r"[A-Z]\d", title) else [("", title)]  # V2 is a name, not V²
    units = [unit for _, unit in [*whole, *endings] if len(unit) > 1 or unit in "ÅKm"]
    units = sorted(filter(is_unit, units), key=lambda unit: not fits(unit, wanted))
    return bracketed or next(iter(units), "")


def words_of(cell: str) -> list[str]:
    return [word for word in re.split(rf"[\s_.,:;/-]+|{_HUMP}", tidy(cell[:500])) if word]

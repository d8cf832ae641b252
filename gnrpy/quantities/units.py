"""Parses and converts units, from a small table. Any unit that is not in it is refused."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from operator import add

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import tidy

# For each kind of quantity, the size of each symbol in units of the first.
_SIZES = {
    "length": "m=1 km=1e3 cm=1e-2 mm=1e-3 um=1e-6 micron=1e-6 microns=1e-6 nm=1e-9 pm=1e-12 "
    "Å=1e-10 A=1e-10 angstrom=1e-10 angstroms=1e-10 ångström=1e-10 nanometre=1e-9 "
    "nanometres=1e-9 nanometer=1e-9 nanometers=1e-9 Ang=1e-10 Angs=1e-10",
    "time": "s=1 ms=1e-3 us=1e-6 ns=1e-9 ps=1e-12 fs=1e-15 minute=60 hour=3600",
    "energy": "eV=1 ueV=1e-6 meV=1e-3 keV=1e3 MeV=1e6 GeV=1e9 J=6.241509074460763e18",
    "voltage": "V=1 nV=1e-9 uV=1e-6 mV=1e-3 kV=1e3 MV=1e6 GV=1e9",
    "frequency": "Hz=1 kHz=1e3 MHz=1e6 GHz=1e9 THz=1e12",
    "power": "W=1 mW=1e-3 uW=1e-6 kW=1e3 MW=1e6 GW=1e9",
    "mass": "kg=1 g=1e-3 mg=1e-6",
    "temperature": "K=1 mK=1e-3 kelvin=1 °K=1",
}
_SYMBOLS = {
    symbol: (kind, Decimal(size))
    for kind, entries in _SIZES.items()
    for symbol, size in (entry.split("=") for entry in entries.split())
}
_FIELDS = "T=1 mT=1e-3 uT=1e-6 Oe=1e-4 kOe=0.1 G=1e-4 kG=0.1 Gauss=1e-4 gauss=1e-4"
#: These symbols are case-sensitive, since "NA" and "PA" are more often words.
_ELECTRICAL = {
    prefix + symbol: (kind, Decimal(size))
    for kind, symbols in (
        ("current", ["A"]),
        ("capacitance", ["F"]),
        ("charge", ["C"]),
        ("conductance", ["S"]),
        ("resistance", ["Ω", "ohm", "Ohm", "ohms", "Ohms"]),
    )
    for symbol in symbols
    for prefix, size in zip(
        [*"afpnum", "", *"kMG"], [f"1e{3 * n}" for n in range(-6, 4)], strict=True
    )
}
_ELECTRICAL |= {
    symbol: ("magnetic field", Decimal(size))
    for symbol, size in (entry.split("=") for entry in _FIELDS.split())
}
#: The von Klitzing constant h/e² in Ω, and the units that are named after it.
_KLITZING = Decimal("6.62607015e-34") / Decimal("1.602176634e-19") ** 2
_QUANTA = {
    "h/e^2": ("resistance", _KLITZING),
    **{f"{n or ''}e^2/h": ("conductance", (n or 1) / _KLITZING) for n in (0, 2, 4)},
}
_CELSIUS = ("°c", "c", "oc", "degc", "deg_c", "degreesc", "celsius", "degreescelsius")
#: The size of a degree and the zero of the scale, in kelvin.
_DEGREES = {
    **dict.fromkeys(_CELSIUS, (Decimal(1), Decimal("273.15"))),
    **dict.fromkeys(("°f", "f", "degf"), (Decimal(5) / 9, Decimal("459.67") * 5 / 9)),
}
#: What µ, °, Ω or Å turns into when a file in another code page is read as Windows-1252: two signs
#: from an East Asian one or from UTF-8, one from DOS, a Mac or Greek Windows, or a mark of loss.
GARBLED = re.compile(r"[¡-¦ƒÂÃÎ](?:\d⁄\d| \u0327|\S)?(?<![CK])|[æøêìÙ?\ufffd]|1⁄2")
_FACTOR = re.compile(
    r"(/?) ?([^\W\d_]+|°K)(?:\^?([-+]?\d)|\^[({]([-+]?\d)[)}])?(?:[ .·⋅*]+|$|(?=/))"
)


@dataclass(frozen=True)
class Unit:
    kinds: frozenset[tuple[str, int]]
    size: Decimal
    zero: Decimal = Decimal(0)


def _symbol(text: str, electrical: bool) -> tuple[str, Decimal]:
    if text in _ELECTRICAL and (electrical or (text != "A" and not text.endswith(("S", "C")))):
        return _ELECTRICAL[text]
    if text in _SYMBOLS:
        return _SYMBOLS[text]
    # Letter case is ignored, unless it decides between milli and mega.
    alike = [symbol for symbol in _SYMBOLS if symbol.lower() == text.lower()]
    if len(alike) > 1:
        raise InputError(f'the unit "{text}" is ambiguous. Write {" or ".join(alike)}.')
    return _SYMBOLS[alike[0] if alike else text]


@lru_cache(maxsize=256)
def read_unit(text: str, electrical: bool = False) -> Unit | None:
    """A product of powers such as "eV cm^2", "1/cm²" or "kg m-2"; None if it is no unit.

    "A" is the ångström and "S" the second, unless the unit is known to be `electrical`.
    """
    text = re.sub("[μΜ]", "u", tidy(text)).replace("**", "^").replace("per ", "/")
    if not electrical and (degree := _DEGREES.get(text.replace(" ", "").lower())):
        return Unit(frozenset({("temperature", 1)}), *degree)
    if quantum := _QUANTA.get(re.sub(r"[ *·]", "", text.lower()).replace("e2", "e^2")):
        return Unit(frozenset({(quantum[0], 1)}), quantum[1])
    text = re.sub(r"^1 ?/", "/", text)
    text = re.sub(r"/ ?\(?V[ .·⋅*-]?s\)?$", "/V/s", text).replace("V^-1s", "V^-1 s")
    text = re.sub(r"(?<=[ΩmsS]) ?/ ?(?i:sq\.?|square|□)$", "", text)
    text = re.sub(r"(?<=V) ?/ ?dec(ade)?$", "", re.sub(r"(?<=Ω|m)-(?=[ucmn]?m$)", " ", text))
    powers: Counter[str] = Counter()
    size, at, divided = Decimal(1), 0, False
    while at < len(text):
        found = _FACTOR.match(text, at)
        if not found or (divided and not found[1]):
            return None
        try:
            kind, factor = _symbol(found[2], electrical)
        except KeyError:
            return None
        at, divided = found.end(), bool(found[1])
        power = int(found[3] or found[4] or 1) * (-1 if divided else 1)
        powers[kind] += power
        size *= factor**power
    # Except in units like K/W, W/m² and F/cm², W means a width and F a field, so it is no unit.
    is_doubtful = powers["power"] > 0 or (powers["capacitance"] and not electrical)
    if is_doubtful and powers["length"] != -2:
        return None
    return Unit(frozenset(item for item in powers.items() if item[1]), size) if text else None


def ungarbled(text: str) -> list[str]:
    """The text, and what it may have been if a sign in it is garbled."""
    is_garbled = len(text) > 1 and GARBLED.search(text := tidy(text))
    return [text, *(GARBLED.sub(sign, text) for sign in ("μ", "°", "°C", "Ω", "Å") if is_garbled)]


def is_unit_of(text: str, wanted: str) -> bool:
    """Whether a text is a unit of the same kind as another.

    A garbled one counts, so that `convert` refuses it and it is never passed over.
    """
    for spelling in ungarbled(text) if 0 < len(text) < 30 else ():
        with suppress(InputError):
            return convert(Decimal(1), spelling, wanted) is not None
    return False


def convert(number: Decimal, given: str, wanted: str, *, spread: bool = False) -> Decimal:
    """Changes the unit of a number. A `spread` is a difference, so it takes no offset."""
    if not given or given == wanted:
        return number
    if given.startswith(("±", "+-", "+/-")):
        raise InputError("a value cannot carry its error. Give it alone, or as normal(mean, std).")
    if not wanted and given == "%":
        return number / 100
    if not wanted:
        raise InputError(f'"{given}" follows a number that has no unit. Give the number alone.')
    source, target = (
        read_unit(unit, wanted in ("A", "A/m", "S", "S/sq", "F", "C")) for unit in (given, wanted)
    )
    remedy = f"Give one number, in {wanted} or another unit of that kind."
    if source is None and GARBLED.search(tidy(given)):
        remedy = "If a sign such as µ is garbled, save the file as UTF-8, or type the unit again."
    if source is None:
        raise InputError(f'"{given}" is not a known unit. {remedy}')
    if target is None or source.kinds != target.kinds:
        raise InputError(f'"{given}" is a unit of the wrong kind. {remedy}')
    return (number * source.size + (0 if spread else source.zero)) / target.size


def convert_all(numbers: list[str], given: str, wanted: str) -> list[float]:
    """A fast `convert` for many numbers, given as strings in Python's float syntax."""
    zero, one = (convert(Decimal(number), given, wanted) for number in (0, 1))
    if zero == 0 and one == 1:
        return list(map(float, numbers))
    if zero:
        return [float(convert(Decimal(number), given, wanted)) for number in numbers]
    _, digits, exponent = one.normalize().as_tuple()
    if digits == (1,) and "e" not in "".join(numbers).lower():
        return list(map(float, map(add, numbers, repeat(f"e{exponent}"))))
    return list(map(float, map(one.__mul__, map(Decimal, numbers))))


def convert_floats(numbers: Sequence[float], given: str, wanted: str) -> list[float]:
    """Converts each float through its shortest decimal form, as if it had been typed."""
    if not given or given == wanted:
        return list(numbers)
    return convert_all(list(map(repr, numbers)), given, wanted)

"""Parses numbers as people type them, into `Decimal`s so that all spellings give the same float."""

import numbers
import re
import unicodedata
from decimal import Decimal

from gnrpy.errors import InputError
from gnrpy.quantities.other_libraries import has_unit, is_masked, without_unit

LONGEST_TEXT = 200
DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+(?:[eE][-+−]?\d+)?(?: ?[^\d\s,][^,]*)?")

_SUPERSCRIPTS = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOOKALIKES = str.maketrans(
    {**dict.fromkeys("−–‐‑‒—", "-"), "’": "'", "º": "°", "˚": "°", "\u200b": "", "\ufeff": ""}
)
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\ ?(?:
        (?P<word>inf(?:inity|inite)?\b|∞|nan\b)
      | 10\^(?P<bare>[-+]?\d+)
      | (?P<digits>\d{1,3}(?:[ ']\d{3})+(?!\d)(?:[.,]\d+)?|[.,]?\d[\d.,_]*)
        (?:(?:[ed]|\ ?[x×*·⋅]\ ?10\^)(?P<exponent>[-+]?\d+))?
    )\ ?(?P<rest>.*)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d+)?")
    for mark, other in (",.", ".,")
}


def tidy(text: str) -> str:
    """Replaces typographic signs, spaces and superscripts by plain ones."""
    if text.isascii():
        return " ".join(text.split())
    text = _SUPERSCRIPTS.sub(lambda found: f"^{found[0]}", text.translate(_LOOKALIKES))
    return " ".join(unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).split())


def is_number(text: str) -> bool:
    """Whether a text starts like a number."""
    return _NUMBER.fullmatch(tidy(text)) is not None


def read_number(
    value: object, *, whole: bool = False, decimal_comma: bool = False
) -> tuple[Decimal, str]:
    """A number, and the text after it.

    "1,000" is a thousand if the number must be `whole`, one if the comma is known to be a
    `decimal_comma`, and ambiguous otherwise.
    """
    if has_unit(value):
        bare, factor, unit = without_unit(value)
        return read_number(bare)[0] * factor, unit
    if is_masked(value):
        raise InputError("this value is masked. Give a number.")
    if getattr(value, "shape", None) == () and hasattr(value, "__array__"):
        value = value.__array__()[()]
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        raise InputError("this is not a number. Give a number, or a string with a unit.")
    if isinstance(value, int) and value.bit_length() > 256:
        raise InputError("this is far too large. Give a smaller number.")
    if isinstance(value, numbers.Rational) and value.denominator != 1:
        value = float(value)
    text = str(value)
    found = _NUMBER.fullmatch(tidy(text)) if len(text) <= LONGEST_TEXT else None
    if not found:
        raise InputError("this is not a number. Write it like 7, 0.5 or 1e6.")
    if found["word"]:
        if found["word"].lower() == "nan":
            raise InputError("NaN is not a number. Give a finite value.")
        return Decimal(found["sign"] + "inf"), found["rest"]
    exponent = int(found["bare"] or found["exponent"] or 0)
    if abs(exponent) > 400:
        raise InputError("the exponent is out of range. Give an ordinary number.")
    digits = _plain_digits(found["digits"] or "1", whole, decimal_comma, bool(found["exponent"]))
    return Decimal(f"{found['sign']}{digits}e{exponent}"), found["rest"]


def _plain_digits(digits: str, whole: bool, decimal_comma: bool, scientific: bool) -> str:
    """Drops the marks between thousands, and makes the decimal mark a point."""
    digits = re.sub(r"(?<=\d)[ '_](?=\d)", "", digits)
    for mark, pattern in _GROUPED.items():
        if not pattern.fullmatch(digits):
            continue
        several_marks = digits.count(",") + digits.count(".") > 1
        if several_marks or (whole and mark == "," and not scientific):
            digits = digits.replace(mark, "")
        elif not scientific and (not decimal_comma if mark == "," else whole or decimal_comma):
            raise InputError(
                f"{digits} is ambiguous: the mark may separate thousands or decimals. "
                f"Write {digits.replace(mark, '')} or {float(digits.replace(',', '.')):g}."
            )
    digits = digits.replace(",", ".")
    if not re.fullmatch(r"\d*\.?\d*", digits):
        raise InputError("this is not one number. Write it like 7, 0.5 or 1e6.")
    return digits


def split_list(text: str) -> list[str]:
    """Splits at the commas outside parentheses, brackets and double quotes."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(r'"[^"]*"|[][(),]', text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if found[0] == "," and depth == 0:
            parts.append(text[start : found.start()].strip())
            start = found.end()
    return [*parts, text[start:].strip()]

"""Parses remarks (text outside a file's columns) for statements such as "VDS: 75 mV"."""

import re
from typing import NamedTuple

from gnrpy.quantities.numbers import tidy

_NAME = r"[^\W\d](?:[^:=,;|@()\[\]]|[(\[][^:=()\[\]]{1,12}[)\]])*?"
_SIGN = r"[\"']? ?[:=,;|][ :=,;|\"']*"
_NUMBER = r"[-+]?[.,]?\d[\d.,]*?(?![\d.]|,\d)(?:[eE][-+]?\d+)?"
#: The first word after a number is its unit, even in the next cell, unless it names another value.
_UNIT = rf"(?:[ ,;\"']*+[^\W\d][^\s:=,;|()\"]*+(?!(?: [^\W\d]+)*{_SIGN}[-+.]?\d)|[^\s:=,;|()\"]++)?"
#: A value runs up to the next name, or to the end of its clause, so that nothing is cut off it.
_END = rf"[ ,;|\"'.]*$|[,;|][ ,;|\"']*(?=[^\W\d])| (?={_NAME} ?[:=])"
_STATEMENT = re.compile(
    rf"(?P<name>{_NAME})(?P<sign>{_SIGN}| )(?P<value>(?>{_NUMBER}{_UNIT}).*?)(?:{_END})"
)
_CLAUSES = re.compile(
    r"(?:^|[ ,;])(?:at|with|and|for) |@|\. (?![:=])|[(\[](?=[^)\]]*[:=])"
    r"|\b(?:sample|device|chip|wafer) [^\W\d]\w*\d\w* ",
    re.I,
)
#: These words after a value do not change it. Any other word stays, and the user is asked about it.
_IDLE_WORDS = re.compile(
    r"(?<=[\dVKTAC]) \(?(dc|const(ant)?|fixed|ground(ed)?|in (vacuum|air|the dark))\)?(?![^,; ])",
    re.I,
)
#: What was done to a sample earlier, as in "annealed at T = 200 °C", is no condition of its sweep.
_TREATMENT = re.compile(
    r"\b(anneal|bak(?=ed|ing)|grow|deposit|cure|stored)\w*[^,;=:]*? (at|with) [^,;]*", re.I
)
#: A temperature needs no name where it stands alone, or after "measured at".
_KELVINS = re.compile(r"(?:^|\b(?i:measured|taken|recorded) (?i:at) )(\d[\d.]* ?K)(?=$|[,;]|\. )")


class Statement(NamedTuple):
    name: str
    #: The value as it was typed. Only a `Reading` makes a number of it.
    value: str
    #: Where it was found, for messages.
    source: str

    @property
    def unit(self) -> str:
        """The text after the value's number."""
        return self.value.lstrip("-+0123456789.,eE ")


def statements_in(line: str) -> list[Statement]:
    """Finds each name that a number follows, whether the name is known or not."""
    line = tidy(line[:1000].strip().replace("\t", ";"))
    line = _TREATMENT.sub("", _IDLE_WORDS.sub("", line))
    found = [
        Statement("temperature", kelvins[1], f'"{kelvins[0]}"')
        for kelvins in _KELVINS.finditer(line)
    ]
    for clause in _CLAUSES.split(line):
        if clause.count(")") + clause.count("]") > clause.count("(") + clause.count("["):
            clause = re.sub(r"[)\]](?=[^)\]]*$)", ";", clause)
        for match in _STATEMENT.finditer(clause):
            value = re.sub(r"[,;\"' ]+(?=[^\W\d])", " ", match["value"])
            sign = " = " if "=" in match["sign"] else ": "
            found.append(Statement(match["name"], value, f'"{match["name"]}{sign}{value}"'))
    return found

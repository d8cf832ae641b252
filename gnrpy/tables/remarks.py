"""Parses remarks (text outside a file's columns) for statements such as "VDS: 75 mV"."""

import re
from typing import NamedTuple

from gnrpy.quantities.numbers import tidy
from gnrpy.tables.titles import is_unit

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
    r"(?:^|[ ,;])(?:at|with|and(?! [-+]?\d)|for) |@|\. (?![:=])|[(\[](?=[^)\]]*[:=])"
    r"|\b(?:sample|device|chip|wafer) [^\W\d]\w*\d\w* ",
    re.I,
)
#: These words after a value do not change it, even where it has no unit.
_IDLE_WORDS = re.compile(
    r"(?<=[\dVKTAC]) \(?(dc|const(ant)?|fixed|ground(ed)?|in (vacuum|air|the dark)"
    r"|forward|reverse)\)?(?![^,; ])",
    re.I,
)
#: Other words after a value and its unit are passed over too, unless they may change it. Those are
#: a next number that counts nothing, a word at once after it that makes it a bound, or a word of
#: its wiring or its waveform. Then the user is asked.
_CHANGING = re.compile(
    r"^[\W x]*\d[\d.]*+(?![ -]?[^\W\d]|-\d\d-)|^/ ?[^\W\d]"
    r"|^\W*(step|max|min\b|limit|compl|range|start|stop|incr|(to|or|not|then|per|times)\b)"
    r"|\b(divi|gain|attenu|ampl|pre-?amp|scale|factor|multipl|resistor|offset|peak|puls|drop)"
    r"|\b(rms|p-?p|ac|series)\b",
    re.I,
)
_A_VALUE = re.compile(r"\d ?([^\W\d]\w*)")
#: What was done to a sample earlier, as in "annealed at T = 200 °C", is no condition of its sweep.
_TREATED = r"\b(anneal|bak(?=e|ing)|grow|deposit|cure|stored)"
_TREATMENT = re.compile(rf"{_TREATED}\w*[^,;=:]*? (at|with) [^,;]*", re.I)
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
        """The unit after the value's number, or else all the text after it."""
        return _unit_and_tail(self.value)[0]


def _unit_and_tail(value: str) -> tuple[str, str]:
    rest = value.lstrip("-+0123456789.,eE ")
    ends = [len(rest), *(gap.start() for gap in re.finditer("[ ,;_]", rest[:30]))]
    end = next((end for end in ends if is_unit(rest[:end])), len(rest))
    return rest[:end], rest[end:]


def _without_idle_tail(value: str) -> str:
    unit, tail = _unit_and_tail(value)
    is_repeated = any(is_unit(other) and other[-1] == unit[-1] for other in _A_VALUE.findall(tail))
    return value if is_repeated or _CHANGING.search(tail.strip()) else value.removesuffix(tail)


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
            source = f'"{match["name"]}{sign}{value}"'
            if not re.search(rf"(?<!after )(?<!before ){_TREATED}", value, re.I):
                found.append(Statement(match["name"], _without_idle_tail(value), source))
    return found

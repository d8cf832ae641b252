"""The values that a file states outside its columns, as in "VDS: 75 mV"."""

import re
from typing import NamedTuple

from gnrpy.quantities.numbers import tidy

_NAME = r"[^\W\d](?:[^:=,;|@()\[\]]|[(\[][^:=()\[\]]{1,12}[)\]])*?"
_SIGN = r"[\"']? ?[:=,;|][ :=,;|\"']*"
_NUMBER = r"[-+]?[.,]?\d[\d.,]*?(?![\d.]|,\d)(?:[eE][-+]?\d+)?"
#: The first word after a number is its unit, even in the next cell, unless it names another value.
_UNIT = rf"(?:[ ,;\"']*+[^\W\d][^\s:=,;|()\"]*+(?!(?: [^\W\d]+)*{_SIGN}[-+.]?\d)|[^\s:=,;|()\"]++)?"
#: A value runs up to the next name, or to the end of its clause. So nothing is cut off it.
_END = rf"[ ,;|\"'.]*$|[,;|][ ,;|\"']*(?=[^\W\d])| (?={_NAME} ?[:=])"
_STATEMENT = re.compile(
    rf"(?P<name>{_NAME})(?P<sign>{_SIGN}| )(?P<value>(?>{_NUMBER}{_UNIT}).*?)(?:{_END})"
)
_CLAUSES = re.compile(r"(?:^|[ ,;])(?:at|with|and|for) |@|\. |[(\[](?=[^)\]]*[:=])", re.I)


class Statement(NamedTuple):
    name: str
    #: As it was typed: only a `Reading` makes a number of it.
    value: str
    #: In words.
    source: str


def statements_in(line: str) -> list[Statement]:
    """Each name that a number follows, known or not."""
    found = []
    for clause in _CLAUSES.split(tidy(line[:1000].strip().replace("\t", ";"))):
        if clause.count(")") + clause.count("]") > clause.count("(") + clause.count("["):
            clause = re.sub(r"[)\]](?=[^)\]]*$)", ";", clause)
        for match in _STATEMENT.finditer(clause):
            value = re.sub(r"[,;\"' ]+(?=[^\W\d])", " ", match["value"])
            sign = " = " if "=" in match["sign"] else ": "
            found.append(Statement(match["name"], value, f'"{match["name"]}{sign}{value}"'))
    return found

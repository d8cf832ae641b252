"""What the title of a column says: a name, and perhaps a unit."""

import re

from gnrpy.quantities.numbers import tidy
from gnrpy.quantities.units import read_unit

#: Where a word starts inside "WidthUm".
_HUMP = r"(?<=[a-z]{2})(?=[A-ZÅμ°])"


def name_and_unit(cell: str) -> tuple[str, str]:
    """Splits "Width (nm)", "width [Å]", "width / nm", "width in nm", "width_nm" or "WidthNm".

    The name is in lower case, without spaces and dashes.
    """
    cell, unit = tidy(cell[:500]), ""
    for bracket in reversed(list(re.finditer(r"[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]", cell))):
        if not unit or read_unit(bracket[1].removeprefix("in ")):
            unit = bracket[1].removeprefix("in ")
        cell = cell[: bracket.start()] + cell[bracket.end() :]
    if not unit and (len(cell) > 1 or cell == "Å") and read_unit(cell):
        unit = cell
    for gap in () if unit else re.finditer(rf" in | ?/ ?|[,:]? |[_.-]|{_HUMP}", cell):
        ending = cell[gap.end() :].replace("_per_", "/").replace("_", " ")
        # A lone letter, as in "sample A", is more often a label than a unit.
        if (len(ending) > 1 or ending in "ÅKm" or "/" in gap[0]) and read_unit(ending):
            cell, unit = cell[: gap.start()], ending
            break
    return re.sub(r"[\s_-]+", "", cell).casefold(), unit


def name_in(cell: str) -> str:
    return name_and_unit(cell)[0]


def words_of(cell: str) -> list[str]:
    return [word for word in re.split(rf"[\s_.,:;/-]+|{_HUMP}", tidy(cell[:500])) if word]


def is_bare_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else, with or without brackets."""
    return len(cell) < 30 and read_unit(unbracketed(cell)) is not None


def unbracketed(cell: str) -> str:
    return cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]", "{}") else cell

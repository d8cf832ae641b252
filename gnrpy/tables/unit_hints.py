"""Finds a column's unit where a table states it outside the header."""

import re
from decimal import Decimal

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import tidy
from gnrpy.quantities.units import GARBLED
from gnrpy.tables.cells import written
from gnrpy.tables.columns import UnitQuestion, in_unit
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import PER_SQUARE, fits, name_in, unbracketed, words_of

#: Units that people use, and that gnrpy cannot convert.
_FOREIGN = re.compile(r"pxl?s?|pix|pixels?|inch(es)?|mils?|bohrs?|dimers?|arb", re.I)
#: A word in a remark that may be a unit, unless it follows a number. `_NAMED_VALUE` removes the
#: units that belong to a stated value, as in "Vds (mV): 50".
_WORD = re.compile(
    rf"(?<![\w°])(?<!\d )([kM]?(?:{GARBLED.pattern})[\w/]*|°\w|Å\b|[^\W\d_][\w/^-]+)"
)
_NAMED_VALUE = re.compile(r"[(\[][^)\]]*[)\]]\W*?[:=\t,;]\W*?\d|\d\s*[(\[][^)\]]*[)\]]|\d\t\S+")
_ANNOUNCED = re.compile(
    r"(?:\bin |\bunits?\W+|(?=\bper )|[(\[](?=\S\S+[)\]]))(?=([^,;)\]]+))", re.I
)
_UNIT_TITLES = ("unit", "units", "einheit", "unité")
#: The titles of columns that a column of units cannot refer to.
_NO_QUANTITY = re.compile(r"id|no|n|#|index|.*(err(or)?|std|sd|sigma|uncertainty)")


def units_beside(table: Table, column: Column, wanted: str, stated: str) -> list[str] | None:
    """The unit of each row, if another column holds them. `stated` is the header's, or ""."""
    own, after = name_in(column.title), column.number + 1
    own_titles = (f"{own}unit", f"{own}units", f"unitof{own}") if own else ()
    others = [other for other in table.columns[:50] if not other.is_numeric]
    others.sort(key=lambda other: (name_in(other.title) not in own_titles, other.number != after))
    for other in others:
        name, is_next = name_in(other.title), other.number == after
        sample = {unbracketed(written(cell)) for cell in other.cells[:200]} - {""}
        fitting = {cell for cell in sample if fits(cell, wanted) or _FOREIGN.fullmatch(cell)}
        titled = name in (*_UNIT_TITLES, *own_titles)
        # A lone letter may be a label, as in "sample A".
        sure = {cell for cell in fitting if len(cell) > 1 or cell in "Åm" or titled}
        if name in own_titles or (titled and _is_nearest(table, other, column)):
            holds = bool(fitting or (is_next and sample))
        else:
            holds = bool(sure) and not name and is_next
        if holds and stated:
            if len({_size(unit, wanted) for unit in (*sample, stated)}) == 1:
                return None
            raise InputError(
                f"the header gives the unit {stated}, and column {other.label} gives units too. "
                "Keep one of the two."
            )
        if holds:
            return [unbracketed(written(cell)) for cell in other.cells]
        unowned = titled or not name or (is_next and sure)
        if not stated and unowned and (fitting == sample or (titled and fitting)):
            for unit in sorted(fitting):
                _refuse_if_unit(unit, wanted)
    return None


def _is_nearest(table: Table, units: Column, column: Column) -> bool:
    """Whether `column` is the last quantity before `units`, or the first if `units` precedes it."""
    follows = units.number > column.number
    between = slice(column.number, units.number - 1) if follows else slice(column.number - 1)
    titles = (other.title for other in table.columns[between] if other.is_numeric)
    return all(_NO_QUANTITY.fullmatch(name_in(title)) for title in titles)


def _size(unit: str, wanted: str) -> float | None:
    return in_unit(Decimal(1), unit, wanted) if fits(unit, wanted) else None


def check_no_other_unit(table: Table, column: Column, wanted: str, is_known: bool) -> None:
    """Bare values are taken to be in the `wanted` unit, so the file must not hint at another.

    `is_known` says that the whole title is a known name, so none of its words can be a unit.
    """
    title = tidy(column.title)
    words = [] if is_known or len(title) == 1 else words_of(title)
    if joined := re.fullmatch(r"(?:width|range|distance|energy|temperature|temp)(.+)", title, re.I):
        words += [] if is_known else [joined[1]]
    words += [word for text in column.subtitles for word in words_of(text) if len(word) > 1]
    for word in words:
        _refuse_if_unit("Å" if word == "AA" else word, wanted)
        for at in range(1, min(len(word), 8)) if "/" in wanted else ():
            _refuse_if_unit(f"{word[:at]}/{word[at:]}", wanted)
    remarks = list(dict.fromkeys(table.remarks))
    for remark in remarks[:500] + remarks[500:][-500:]:
        line = tidy(_NAMED_VALUE.sub(" 1", remark[:500]))
        # An image's size in pixels says nothing of the values, unless they are "in" pixels.
        for word in _WORD.findall(line):
            if not _FOREIGN.fullmatch(word) and word not in ("NA", "PA", "AM", "PM", "us"):
                _refuse_if_unit(word, wanted)
        for phrase in _ANNOUNCED.findall(line):
            parts = phrase.rstrip(". ").split()
            for count in range(1, min(len(parts), 4) + 1):
                _refuse_if_unit(" ".join(parts[:count]), wanted)
        scaled = re.search(r"\bunits?(?: of|\W)+((?!1 )[\d.e-]+ ?(\S+))", line, re.I)
        if scaled and fits(scaled[2], wanted):
            raise InputError(f'"{scaled[1]}" may be the unit of the values. Multiply it out.')


def _refuse_if_unit(word: str, wanted: str) -> None:
    if _FOREIGN.fullmatch(word):
        raise InputError(
            f'"{word}" may be the unit of the values, and gnrpy cannot convert it. '
            f"Convert them to {wanted or 'plain numbers'}."
        )
    is_per_square = PER_SQUARE.search(word) and fits(word, f"{wanted}/sq")
    if _size(word, wanted) not in (None, 1) or (wanted in ("Ω", "S") and is_per_square):
        cause = f'"{word}" may be the unit of the values. Put their unit in brackets in the header.'
        raise UnitQuestion(cause, word)

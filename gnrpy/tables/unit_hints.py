"""Where else than in its header a table may state a column's unit."""

import re
from decimal import Decimal

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import is_number, tidy
from gnrpy.quantities.units import convert, is_unit_of
from gnrpy.tables.table import Table, written
from gnrpy.tables.titles import name_in, unbracketed, words_of

#: Units that people use, and that gnrpy cannot convert.
_FOREIGN = re.compile(r"pxl?s?|pix|pixels?|inch(es)?|mils?|bohrs?|dimers?|arb", re.I)
#: In a remark. A unit after a number belongs to that number.
_WORD = re.compile(r"(?<![\w°])(?<!\d )(°\w|Å\b|[^\W\d_][\w/^-]+)")
_ANNOUNCED = re.compile(
    r"(?:\bin |\bunits?\W+|(?=\bper )|[(\[](?=\S\S+[)\]]))(?=([^,;)\]]+))", re.I
)
_UNIT_TITLES = ("unit", "units", "einheit", "unité")
#: Columns that a column of units is not about.
_NO_QUANTITY = re.compile(r"id|no\.?|n|#|index|.*(err(or)?|std|sd|sigma|uncertainty)")


def units_beside(
    table: Table, index: int, wanted: str, stated: str, *, overridden: bool
) -> list[str] | None:
    """The unit of each row, if another column holds them. The header has `stated` one, or none."""
    own, names = name_in(table.title(index)), list(map(name_in, table.titles))
    own_titles = (f"{own}unit", f"{own}units", f"unitof{own}") if own else ()
    others = [place for place in range(min(len(table.columns), 50)) if place != index]
    names += [""] * (len(table.columns) - len(names))
    for place in sorted(others, key=lambda at: (names[at] not in own_titles, at != index + 1)):
        sample = {unbracketed(written(cell)) for cell in table.cells(place)[:200]} - {""}
        fitting = {cell for cell in sample if is_unit_of(cell, wanted) or _FOREIGN.fullmatch(cell)}
        titled = names[place] in (*_UNIT_TITLES, *own_titles)
        # A lone letter may be a label, as in "sample A".
        sure = {cell for cell in fitting if len(cell) > 1 or cell in "Åm" or titled}
        if titled and _is_about(table, names, place, index, own_titles):
            holds = bool(fitting) or (place == index + 1 and not all(map(is_number, sample)))
        else:
            holds = bool(sure) and not names[place] and place == index + 1
        if holds and stated and not overridden:
            if len({_size(unit, wanted) for unit in (*sample, stated)}) == 1:
                return None
            raise InputError(
                f"the header gives the unit {stated}, and column {table.label(place)} gives "
                "units too. Keep one of the two."
            )
        if holds:
            return [unbracketed(written(cell)) for cell in table.cells(place)]
        unowned = titled or not names[place] or (place == index + 1 and sure)
        if not stated and unowned and (fitting == sample or (titled and fitting)):
            for unit in sorted(fitting):
                _refuse_if_unit(unit, wanted)
    return None


def _is_about(
    table: Table, names: list[str], place: int, index: int, own_titles: tuple[str, ...]
) -> bool:
    """Whether a column of units is that of the measured one, with no other quantity between."""
    between = range(min(place, index) + 1, max(place, index)) if place > index else range(index)
    rivals = [at for at in between if is_number(written(table.cells(at)[0]))]
    return names[place] in own_titles or all(_NO_QUANTITY.fullmatch(names[at]) for at in rivals)


def _size(unit: str, wanted: str) -> Decimal | None:
    return convert(Decimal(1), unit, wanted) if is_unit_of(unit, wanted) else None


def check_no_other_unit(table: Table, index: int, wanted: str) -> None:
    """Bare values are taken to be in the `wanted` unit, so the file must not hint at another."""
    title = tidy(table.title(index))
    words = words_of(title)
    lettered = len(title) == 1 and "B" in table.titles
    if joined := re.fullmatch(r"(?:width|range|distance|energy|temperature|temp)(.+)", title, re.I):
        words.append(joined[1])
    for word in [] if lettered else words:
        _refuse_if_unit("Å" if word == "AA" else word, wanted)
        for at in range(1, min(len(word), 8)) if "/" in wanted else ():
            _refuse_if_unit(f"{word[:at]}/{word[at:]}", wanted)
    remarks = list(dict.fromkeys(table.remarks))
    for line in (tidy(line[:500]) for line in remarks[:500] + remarks[500:][-500:]):
        # An image's size in pixels says nothing of the values, unless they are "in" pixels.
        for word in _WORD.findall(line):
            if not _FOREIGN.fullmatch(word):
                _refuse_if_unit(word, wanted)
        for phrase in _ANNOUNCED.findall(line):
            parts = phrase.rstrip(". ").split()
            for count in range(1, min(len(parts), 4) + 1):
                _refuse_if_unit(" ".join(parts[:count]), wanted)
        scaled = re.search(r"\bunits?(?: of|\W)+((?!1 )[\d.e-]+ ?(\S+))", line, re.I)
        if scaled and is_unit_of(scaled[2], wanted):
            raise InputError(f'"{scaled[1]}" may be the unit of the values. Multiply it out.')


def _refuse_if_unit(word: str, wanted: str) -> None:
    if _FOREIGN.fullmatch(word):
        raise InputError(
            f'"{word}" may be the unit of the values, and gnrpy cannot convert it. '
            f"Convert them to {wanted or 'plain numbers'}."
        )
    if _size(word, wanted) not in (None, 1):
        raise InputError(
            f'"{word}" may be the unit of the values. Put their unit in brackets in the header.'
        )

"""Heuristics that suggest a role in a refusal or a warning, but never assign one."""

import difflib
import re
from collections.abc import Collection, Sequence

from gnrpy.errors import Coded, InputError, coded
from gnrpy.tables.cells import Cell, written
from gnrpy.tables.reading import HELD, Vocabulary, held_flag, values_in
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import fits, is_unit, key_of, name_in, names_and_units, words_of

#: By role: a pattern to search for in `key_of(title)`, which hints that the column has that role.
_HINTS = {
    "gate_voltage": "gate(?!i$|cur)|v[bt]?g|^v$|volt",
    "second_gate_voltage": "(top|back|side|second)gate(?!i$|cur)|v[bt]g(?!.*meas)",
    "drain_voltage": "drain(?!i$|cur)|v(d|sd)|bias|^v$",
    "drain_current": "^(?!.*(gate|leak)).*(id|isd|curr|^i)",
    "resistance": "",
    "temperature": "^t\\d*$|(?<!at)temp",
    "magnetic_field": "^b$|magnet(?!t)|^field$",
    "density": "^n[se]?$|carrier|doping|concentration|^density",
    "field_x": "^[ef]$|electric|^field|^v$|^(?!gate).*volt",
    "width": "^w$|width",
}
#: The terminals and the quantities that words in a title may name, each under a word of its roles.
_TERMINALS = {
    "gate": r"gate|\b[viu][bt]?gs?\b",
    "drain": r"drain|\b[viu](ds?|sd)\b",
    "": r"\b[viu]s\b|subs|bulk|body|heat|leak|photo|noise|dark",
}
_QUANTITIES = {
    "voltage": r"volt|\bv(\d|[bt]?gs?|ds?|sd)?\b",
    "current": r"curr|\bi(\d|[bt]?gs?|ds?|sd)?\b",
    "time": r"time|\bt\b",
    "temperature": r"temp|\bt\b",
    "resistance": r"resist",
    "": r"index|point|repeat|status|count|compliance|limit|gain|offset|log",
}
_A_TERMINAL = re.compile("gate|drain")
#: A remark or a column with such a name is the voltage of a further terminal.
_BULK = re.compile(
    r"(.*\d)?([vu](bs|subs?|substrate|bulk|body)|(subs?|substrate|bulk|body)(v|voltage|bias))(start|stop)?"
)
#: In V. A meter reads up to this on a grounded terminal.
_GROUNDED = 5e-3
_USUAL = {"temperature": "300 K", "drain_current": "100 nA"}
#: A unit alone suggests these roles, since no other column is likely to have such a unit.
_TOLD_BY_UNIT = ("temperature", "magnetic_field", "density", "field_x")
_LETTERS = {"T": "temperature", "B": "magnetic_field"}
_LIKE_AN_ERROR = "err|uncert|sigma|std|deviation|±|^δ"


def _likeness(column: Column, role: str, vocabulary: Vocabulary) -> tuple[bool, bool]:
    """Whether a column's name is like a role's, and whether its unit fits."""
    name, unit = names_and_units(column.title)[0]
    own = key_of(role)
    pattern = _LIKE_AN_ERROR if role.endswith("_error") else _HINTS.get(role, own)
    is_misspelt = difflib.get_close_matches(name, [own], 1, 0.8) or (len(name) > 5 and name in own)
    is_named = re.search(pattern, name) or is_misspelt
    has_unit = fits(unit or column.unit, vocabulary.unit(role))
    return bool(is_named) and (has_unit or not (unit or column.unit) or unit == "%"), has_unit


def _contradicts(column: Column, role: str, vocabulary: Vocabulary) -> bool:
    """Whether a column's header names another terminal or quantity, or has another kind of unit."""
    unit = names_and_units(column.title)[0][1] or column.unit
    if is_unit(unit) and unit != "%" and not fits(unit, vocabulary.unit(role)):
        return True
    title = " ".join(words_of(column.meaning or column.title.partition("(")[0])).casefold()
    for kinds in (_TERMINALS, _QUANTITIES) if vocabulary.of_instrument else ():
        named = {kind for kind, pattern in kinds.items() if re.search(pattern, title)}
        matters = kinds is _QUANTITIES or _A_TERMINAL.search(role)
        if matters and named and named.isdisjoint(role.split("_")):
            return True
    return False


def _flag(role: str, free: list[Column], vocabulary: Vocabulary, stated: object) -> str:
    """The likeliest flag for a role. It takes its column out of `free`."""
    possible = [column for column in free if not _contradicts(column, role, vocabulary)]
    likeness = {column: _likeness(column, role, vocabulary) for column in possible}
    best = max(possible, key=likeness.__getitem__, default=None)
    if best and (any(likeness[best]) or not (role in HELD and best.title)):
        free.remove(best)
        return vocabulary.pasted(role, best.number)
    if role in HELD:
        return held_flag(role, stated)
    if role in vocabulary.stated and not (free and role in vocabulary.measured):
        return vocabulary.pasted(role, _USUAL.get(role, f"1 {vocabulary.unit(role)}"))
    return vocabulary.pasted(role, "COLUMN")


def question(
    table: Table,
    vocabulary: Vocabulary,
    cause: str,
    roles: Sequence[str],
    free: Sequence[Column],
    stated: object = None,
) -> InputError:
    """An error that suggests flags, which assign the `roles` to the likeliest `free` columns.

    `stated` is a statement of the value, if the file has one.
    """
    free = [column for column in free if column.is_numeric]
    if "drain_current" in roles and any(all(_likeness(x, "resistance", vocabulary)) for x in free):
        roles = [*(role for role in roles if not role.startswith("drain")), "resistance"]
    flags = [_flag(role, free, vocabulary, stated) for role in roles]
    if not vocabulary.flag:
        return InputError(f"{table.origin} {cause}. Rename its columns. {table.headers}")
    other = " If the sheet holds no data, pick one with --sheet." * (", sheet " in table.origin)
    return InputError(
        f"{table.origin} {cause}. {table.headers}{other} Name a column by its header or its number "
        "from 1, and give a voltage that was held by its value. Check this guess, and add it:\n"
        f"  {' '.join(flags)}"
    )


def unused_warnings(
    table: Table, vocabulary: Vocabulary, unused: Sequence[Column], roles: Collection[str]
) -> list[Coded]:
    """Warns of `unused` columns that look as if they had a role that is not among `roles`."""
    errors = [f"{role}_error" for role in roles if role in vocabulary.measured]
    watched = [*([] if vocabulary.of_instrument else errors), *vocabulary.watched]
    warnings = []
    for column in [column for column in unused if column.is_numeric][:100]:
        is_derived = any(key_of(column.title).startswith(key_of(role)) for role in roles)
        for role in [role for role in watched if role not in roles]:
            is_named, has_unit = _likeness(column, role, vocabulary)
            is_like = is_named or (has_unit and role in _TOLD_BY_UNIT)
            if is_like and (role in errors or not is_derived):
                flags = [vocabulary.pasted(role, x) for x in (column.number, "none")]
                remedy = f"say so: {flags[0]}. If not: {flags[1]}" if flags[0] else "name it so"
                message = (
                    f"Column {column.label} of {table.origin} is not used, though it looks like "
                    f"{role}. If that is {role}, {remedy}."
                )
                warnings.append(coded(f"unused_{role}", message))
                break
    for one in table.statements:
        role = _LETTERS.get(one.name, "")
        if role in watched and role not in roles and not one.unit and one.value.strip("0.,"):
            flag = vocabulary.pasted(role, one.name, vocabulary.unit(role))
            message = (
                f"{one.source} in {table.origin} has no unit, and is not used. If that is {role}, "
                f"give its unit: {flag}. If not: {vocabulary.pasted(role, 'none')}."
            )
            warnings.append(coded(f"unused_{role}", message))
    return warnings


def unused_channels(
    table: Table, vocabulary: Vocabulary, used: Collection[str], unused: Sequence[Column]
) -> list[Coded]:
    """Warns of each further terminal that was not at 0, unless it is among the `used` names."""
    values: dict[str, Sequence[Cell]] = {one.name: [one.value] for one in table.statements}
    values |= {column.title: column.cells for column in unused}
    channels = {_plain(name): (name, doing) for name, doing in table.channels.items()}
    for name in [name for name in values if _BULK.fullmatch(name_in(name))]:
        levels = set(map(written, values[name]))
        sizes = (abs(x) for level in levels for x in values_in(Statement(name, level, ""), "V"))
        if any(size > _GROUNDED for size in sizes):
            doing = f"is held at {min(levels)}" if len(levels) == 1 else "varies"
            channels.setdefault(_plain(name), (name, doing))
    role, warnings = "second_gate_voltage", []
    for key, (name, doing) in channels.items():
        if key not in map(_plain, used):
            remedy = f"If it is a second gate, say so: {vocabulary.pasted(role, name)}"
            if key not in map(_plain, values) or re.search("^I|I$| current$", name):
                remedy = "If it is a second gate, give its voltage a column"
            message = (
                f"In {table.origin}, {name} {doing}, and is not used. {remedy}. If not: "
                f"{vocabulary.pasted(role, 'none')}."
            )
            warnings.append(coded(f"unused_{role}", message))
    return warnings


def _plain(name: str) -> str:
    return name_in(re.sub(r"\(\d+\)$", "", name))


def unused_note(unused: Sequence[Column]) -> list[str]:
    more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
    return [f"Not used: {', '.join(c.label for c in unused[:8])}{more}."] if unused else []

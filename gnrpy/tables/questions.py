"""Heuristics that suggest a role in a refusal or a warning, but never assign one."""

import difflib
import re
from collections.abc import Collection, Sequence

from gnrpy.errors import Coded, InputError, coded
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import fits, key_of, names_and_units

#: By role: a pattern to search for in `key_of(title)`, which hints that the column has that role.
_HINTS = {
    "gate_voltage": "gate(?!i$|cur)|v[bt]?g|^v$|volt",
    "second_gate_voltage": "(top|back|side|second)gate(?!i$|cur)|v[bt]g(?!.*meas)",
    "drain_voltage": "drain(?!i$|cur)|v(d|sd)|bias|^v$",
    "drain_current": "^(?!.*(gate|leak)).*(id|isd|curr|^i)",
    "temperature": "^t\\d*$|(?<!at)temp",
    "magnetic_field": "^b$|magnet(?!t)|^field$",
    "density": "^n[se]?$|carrier|doping|concentration|^density",
    "field_x": "^[ef]$|electric|^field|^v$|^(?!gate).*volt",
    "width": "^w$|width",
}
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


def question(
    table: Table, vocabulary: Vocabulary, cause: str, roles: Sequence[str], free: Sequence[Column]
) -> InputError:
    """An error that suggests flags, which assign the `roles` to the likeliest `free` columns."""
    flags, free = [], [column for column in free if column.is_numeric]
    for role in roles:
        likeness = {column: _likeness(column, role, vocabulary) for column in free}
        best = max(free, key=likeness.__getitem__, default=None)
        is_held = role in ("gate_voltage", "drain_voltage")
        if best and (any(likeness[best]) or not (is_held and best.title)):
            flags.append(vocabulary.pasted(role, best.number))
            free.remove(best)
        elif is_held:
            flags.append(f"--{role.replace('_', '-')} 0.1")
        elif role in vocabulary.stated:
            flags.append(vocabulary.pasted(role, _USUAL.get(role, f"1 {vocabulary.unit(role)}")))
        else:
            flags.append(vocabulary.pasted(role, 1))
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


def unused_note(unused: Sequence[Column]) -> list[str]:
    more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
    return [f"Not used: {', '.join(c.label for c in unused[:8])}{more}."] if unused else []

"""What each column of a table of measurements stands for."""

import re
from collections.abc import Mapping

from gnrpy.errors import InputError, Problems, shown
from gnrpy.fitting.resistance import RESISTANCE
from gnrpy.inputs.case import PHYSICAL
from gnrpy.instruments.titles import meaning_of
from gnrpy.quantities.numbers import is_number
from gnrpy.quantities.units import is_unit_of
from gnrpy.running.observables import OBSERVABLES
from gnrpy.tables.columns import find_column
from gnrpy.tables.table import Table, written
from gnrpy.tables.titles import name_and_unit, name_in, words_of

#: With their units: what a row may have measured, and what it may have been measured under.
MEASURED = {n: o.unit for n, o in OBSERVABLES.items() if o.measurable} | {RESISTANCE: "Ω"}
CONDITIONS = {name: kind.unit for name, kind in PHYSICAL.items()} | {"voltage": "V"}
_UNITS = MEASURED | CONDITIONS
_NAMES = {name.replace("_", ""): name for name in _UNITS} | {
    **dict.fromkeys(("field", "electricfield", "efield"), "field_x"),
    **dict.fromkeys(("velocity", "driftvelocity", "speed", "driftspeed"), "velocity_x"),
    **dict.fromkeys(("carrierdensity", "electrondensity", "sheetdensity"), "density"),
    **dict.fromkeys(("bias", "biasvoltage", "drainvoltage", "vds", "vsd"), "voltage"),
    **dict.fromkeys(("draincurrent", "ids", "isd"), "current"),
    **{"currentdensity": "current_density_x", "temp": "temperature", "fermilevel": "fermi_energy"},
}
#: These count only beside a unit of the right kind.
_SYMBOLS = {
    **{"i": "current", "id": "current", "j": "current_density_x", "μ": "mobility", "n": "density"},
    **{"v": "voltage velocity_x", "vd": "voltage velocity_x", "e": "field_x", "f": "field_x"},
    **{"t": "temperature", "w": "width", "l": "length", "rs": "sheet_resistance"},
    "r": RESISTANCE,
}
#: The endings of an error's name, the surest first.
_ERRORS = (
    *("error", "err", "stderr", "standarderror", "stderror", "errorbar", "uncertainty", "unc"),
    *("sigma", "σ", "std", "stddev", "stdev", "standarddeviation", "sd", "se", "±", "+/"),
)
#: What the name of a column without a role may hint at.
_ALIKE = {
    "temperature": "^t$|temp",
    "density": "^n[se]?$|carrier|doping|concentration|^density",
    "field_x": "^[ef]$|electric|^field|^v$|^(?!gate).*volt",
    "width": "^w$|width",
}
_LIKE_AN_ERROR = "err|uncert|sigma|std|deviation|±|^δ"
#: Titles that mark the header of a table.
KNOWN_TITLES = tuple(_NAMES)


def _role(name: str, unit: str) -> str | None:
    candidates = _SYMBOLS.get(name, "").split()
    return _NAMES.get(name) or next((c for c in candidates if is_unit_of(unit, _UNITS[c])), None)


def _error_role(name: str, owners: Mapping[str, str]) -> tuple[int, str] | None:
    """How sure the name is to be an error's, and of what. `owners` has the measured by title."""
    known = {key: role for key, role in _NAMES.items() if role in owners.values()} | dict(owners)
    known |= {"": next(iter(owners.values()))} if len(owners) == 1 else {}
    for rank, word in enumerate(_ERRORS):
        for rest in (name.removesuffix(word), name.removeprefix(word).removeprefix("of")):
            if rest != name and rest in known:
                return rank, f"{known[rest]}_error"
    is_difference = name[:1] in ("d", "δ") and name[1:] in owners
    return (len(_ERRORS), f"{owners[name[1:]]}_error") if is_difference else None


def find_roles(table: Table, mapped: Mapping[str, object]) -> dict[str, tuple[int, str | None]]:
    """For each setting, observable and error in the table: its column, and any unit given."""
    roles, problems = _mapped_roles(table, mapped), Problems()
    taken, explicit = {place for place, _ in roles.values()}, set(roles)
    resistances = []
    for place, title in enumerate(table.titles):
        # In "current_A" the last word is a unit, though alone it might be a label.
        *start, last = words_of(title) or [""]
        role, unit = _role(name_in(title), table.unit(place)), None
        if role is None and (role := _role(name_in("".join(start)), last)):
            role, unit = (role, last) if is_unit_of(last, _UNITS[role]) else (None, None)
        if role is None or place in taken or role in explicit or table.is_empty(place):
            continue
        if role == RESISTANCE:
            resistances.append((place, unit))
            continue
        if role in roles:
            problems.append(
                f"columns {table.label(roles[role][0])} and {table.label(place)} both look like "
                f"{role}. Pick one with --column {role}=HEADER."
            )
        roles[role] = place, unit
    problems.report(table.origin)
    # Beside another measurement, a resistance is mostly just worked out from that.
    if len(resistances) == 1 and MEASURED.keys().isdisjoint(roles):
        roles[RESISTANCE] = resistances[0]

    taken = {place for place, _ in roles.values()}
    owners = {name_in(table.title(p)): role for role, (p, _) in roles.items() if role in MEASURED}
    free = [place for place in range(len(table.titles)) if place not in taken]
    found = [(error, p) for p in free if (error := _error_role(name_in(table.title(p)), owners))]
    for (_, role), place in sorted(found):
        roles.setdefault(role, (place, None))
    return roles


def _mapped_roles(table: Table, mapped: Mapping[str, object]) -> dict[str, tuple[int, str | None]]:
    roles: dict[str, tuple[int, str | None]] = {}
    problems = Problems()
    for key, header in mapped.items():
        name, unit = name_and_unit(str(key))
        owner = _NAMES.get(re.sub("error$", "", name))
        role = f"{owner}_error" if owner in MEASURED and name not in _NAMES else _NAMES.get(name)
        place = find_column(table, str(header))
        if role is None:
            problems.append(
                f"{shown(key)} is not a setting or a measured quantity. Use a setting, voltage, "
                f"or one of {', '.join(MEASURED)}, perhaps with _error."
            )
        elif place is None:
            problems.append(
                f"{key} = {shown(header)} is not one column of the table. Give its header or its "
                f"number from 1. The headers are: {', '.join(table.titles) or 'none'}."
            )
        elif role in roles or place in {place for place, _ in roles.values()}:
            problems.append(f"{key} = {shown(header)} repeats a name or a column. Keep one.")
        else:
            roles[role] = place, unit or None
    problems.report("the columns")
    return roles


def check_usable(table: Table, roles: Mapping[str, object]) -> None:
    gated = any(meaning_of([title])[:2] == ("voltage", "gate") for title in table.titles)
    if gated and ({RESISTANCE} >= MEASURED.keys() & roles.keys()) and "density" not in roles:
        raise InputError(
            f"{table.origin} has a gate voltage, and the gate is missing. Give oxide_thickness, or "
            "gate_capacitance."
        )
    if not any(role in MEASURED for role in roles):
        raise InputError(
            f"{table.origin} has no column of measurements. Name one of its columns "
            f"{', '.join(n for n in MEASURED if not n.endswith('_y'))}, or say which it is, as in "
            f"--column current=HEADER. Its headers are: {', '.join(table.titles) or 'none'}."
        )
    for role in roles:
        if role.endswith("_error") and role.removesuffix("_error") not in roles:
            raise InputError(f"{role} has no column of values to go with. Map that one too.")


def unused_doubts(
    table: Table, roles: Mapping[str, tuple[int, str | None]], readings: dict[str, str]
) -> list[str]:
    """Notes the columns that have no role, and doubts those that look as if they had one."""
    doubts, taken = [], {place for place, _ in roles.values()}
    places = [at for at in range(table.width) if at not in taken and not table.is_empty(at)]
    if places:
        more = f" and {len(places) - 8} more" if len(places) > 8 else ""
        readings["unused"] = f"Not used: {', '.join(map(table.label, places[:8]))}{more}"
    bare = [f"{role}_error" for role in roles if role in MEASURED and f"{role}_error" not in roles]
    for place in places:
        name, unit = name_in(table.title(place)), table.unit(place)
        if name == "substrate":
            raise InputError(
                f"{table.origin} has a column of substrates, and a fit is of one device. Fit the "
                "rows of each substrate apart, with the setting substrate."
            )
        cells = set(map(written, table.cells(place)))
        alike = [role for role, pattern in _ALIKE.items() if re.search(pattern, name)]
        alike = alike if len(cells) > 1 else []
        alike += [role for role in list(_ALIKE)[:3] if is_unit_of(unit, CONDITIONS[role])]
        alike = [role for role in alike if role not in roles]
        alike = [role for role in alike if role != "field_x" or "voltage" not in roles]
        alike = bare if re.search(_LIKE_AN_ERROR, name) else alike
        if alike and all(map(is_number, cells)):
            doubts.append(
                f"Column {table.label(place)} is not used, though it looks like {alike[0]}. If "
                f"that is what it holds, say so: --column {alike[0]}={place + 1}."
            )
        elif re.match("gate|vg|vbg|vtg", name) and len(cells) > 1 and "density" not in roles:
            doubts.append(
                f"Column {table.label(place)} is not used, though it looks like a gate voltage. "
                "To fit the transistor, give oxide_thickness or gate_capacitance."
            )
    return doubts

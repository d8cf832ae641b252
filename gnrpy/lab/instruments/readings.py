"""Assigns a table's columns and stated values to quantities, as one `Reading` per device."""

import math
import re
from dataclasses import replace

import numpy as np

from gnrpy.errors import InputError, coded
from gnrpy.lab.instruments.loops import NOISE, changes, is_narrow_grid, steadied
from gnrpy.tables.aliases import GATES, Certainty, alias_of, has_condition, read_long_title
from gnrpy.tables.cells import NO_READING, is_value, looks_numeric, rows_in_words
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.questions import question
from gnrpy.tables.reading import Reading, Source, Vocabulary, values_in
from gnrpy.tables.remarks import Statement
from gnrpy.tables.roles import AGREEMENT, GIVEN, Roles, column_source
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import DIRECTIONS

#: What is measured between two terminals. Only the first that a table has is used.
TWO_PROBE = ("drain_current", "resistance", "conductance", "current_per_width")
FOUR_PROBE = (
    *("four_probe_resistance", "sheet_resistance", "conductivity", "hall_resistance"),
    *("four_probe_voltage", "hall_voltage"),
)
_RATIOS = (*TWO_PROBE[1:3], *FOUR_PROBE[:4])
CONDITIONS = ("temperature", "length", "width")
_VOLTAGES = (*GATES, "second_gate_voltage", "drain_voltage", "source_voltage")
#: Long or vague titles are of curves side by side only if each has such a label, or a condition.
_LABEL = re.compile(
    rf"(?i:dev(ice)?|dut|sample|fet)[\W_]*(\d|[A-Z](?![^\W_]))|[\W_](?i:{DIRECTIONS})(?![^\W_])"
)
SWEEPS = Vocabulary(
    {
        **dict.fromkeys((*_VOLTAGES, "four_probe_voltage", "hall_voltage"), "V"),
        **dict.fromkeys(("drain_current", "gate_current", "current_limit"), "A"),
        **dict.fromkeys(("resistance", "four_probe_resistance", "hall_resistance"), "Ω"),
        **{"conductance": "S", "sheet_resistance": "Ω/sq", "conductivity": "S/sq"},
        **{"conductivity_imaginary": "S/sq", "frequency": "THz"},
        **{"current_per_width": "A/m", "time": "s", "magnetic_field": "T"},
        **{"temperature": "K", "length": "µm", "width": "nm"},
    },
    measured=(*TWO_PROBE, *FOUR_PROBE, "conductivity_imaginary"),
    stated=(
        *_VOLTAGES,
        "drain_current",
        "current_limit",
        "magnetic_field",
        "temperature",
        "frequency",
    ),
    watched=("temperature", "magnetic_field", "second_gate_voltage"),
    of_instrument=True,
)
#: What a terahertz spectrum has beside its frequency.
PARTS = ("conductivity", "conductivity_imaginary")
#: In THz. A frequency under 1 GHz is a lock-in's, at which graphene conducts as it does at DC.
LEAST_FREQUENCY = 1e-3
#: Beside a gate or a field, a frequency without a unit and above this is a lock-in's too, in Hz.
MOST_BARE_FREQUENCY = 10
_SWEPT_AT_DC = ("gate_voltage", "back_gate_voltage", "top_gate_voltage", "magnetic_field")


def names_a_gate(table: Table) -> bool:
    """Whether a table names a gate, or states a drain voltage, as only a transistor's does."""
    titled = [alias_of(c.meaning or c.full_title, SWEEPS.units) for c in table.columns]
    stated = [alias_of(one.name, SWEEPS.units) for one in table.statements]
    roles = {alias.role for alias in titled + stated if alias}
    has_gate = not roles.isdisjoint((*GATES, "second_gate_voltage"))
    return has_gate or any(one and one.role == "drain_voltage" for one in stated)


def holds_a_film(table: Table, instructions: Instructions) -> bool:
    """Whether a table is a spectrum or a sweep of the magnetic field, which need no gate."""
    try:
        roles = Roles(table, SWEEPS, instructions)
        has_probes = any(roles.columns_of(role) for role in FOUR_PROBE)
        is_swept = any(len(set(x.cells)) > 2 for x in roles.columns_of("magnetic_field"))
        return bool(_frequency_sources(roles)) or (has_probes and is_swept)
    except InputError:  # the user named a quantity that no sweep has
        return False


def _frequency_sources(roles: Roles) -> list[Source]:
    """The sources of a spectrum's frequency, or none for a table from DC or a lock-in."""
    if not roles.sources.get("conductivity"):
        return []
    sources = roles.sources.get("frequency", roles.stated("frequency"))
    return [source for source in sources if _is_of_a_spectrum(roles, source)]


def _check_frequency_is_given(roles: Roles) -> None:
    """Refuses a conductivity that has an imaginary part but no frequency."""
    is_given = "frequency" in roles.sources or roles.stated("frequency")
    if is_given or not all(map(roles.sources.get, PARTS)):
        return
    imaginary = roles.sources[PARTS[1]][0]
    if any(roles.numbers(PARTS[1], imaginary).values):
        cause = f"has an imaginary part in {imaginary.label}, and nothing named like frequency"
        raise question(roles.table, roles.vocabulary, cause, ["frequency"], roles.unused())


def _is_of_a_spectrum(roles: Roles, source: Source) -> bool:
    may_be_dc = any(map(roles.columns_of, _SWEPT_AT_DC)) and not roles.sources.get(PARTS[1])
    try:
        read = roles.numbers("frequency", source)
    except InputError:
        return source.by == "user" or not may_be_dc  # if kept, it is refused when it is read
    highest = max(filter(math.isfinite, read.values), default=0)
    if read.units == [""] and source.by == "title" and may_be_dc:
        return LEAST_FREQUENCY <= highest <= MOST_BARE_FREQUENCY
    return highest >= LEAST_FREQUENCY


def device_readings(roles: Roles) -> list[Reading]:
    """A reading for each device. Devices side by side share any column that appears once."""
    found = roles.sources
    found.pop("gate_current", None)
    _drop_needless_long_titles(roles)
    _free_a_bare_voltage(roles)
    _blank_stray_words(roles)
    _check_frequency_is_given(roles)
    found["frequency"] = _frequency_sources(roles)
    others = [role for role in SWEEPS.measured if role not in PARTS]
    for role in others if found["frequency"] else ["conductivity_imaginary"]:
        found[role] = []
    _drop_what_is_not_needed(roles)
    if found.get("resistance") and all(s.certainty for s in found.get("drain_current", [])):
        found["drain_current"] = []  # "I" beside a resistance may be any current
    role = max(SWEEPS.measured, key=lambda role: len(found.get(role, [])))
    leading = roles.columns_of(role)
    if len(leading) < 2:
        return [_reading(roles, dict(found), leading)]
    titles = {column.title for column in leading}
    is_labelled = all(_LABEL.search(x) or has_condition(x) for x in titles)
    are_devices = found[role][0].certainty == Certainty.NAME or is_labelled
    if not (are_devices or any(column.statements for column in roles.table.columns)):
        raise roles.twice(role, found[role])
    for name in (*GATES, "drain_voltage"):
        shared = roles.columns_of(name)
        if len(shared) == 1 and leading[0].number < shared[0].number < leading[-1].number:
            cause = f"has {name} among its devices, in column {shared[0].label}, but not for each"
            raise question(roles.table, SWEEPS, cause, [role], leading)
    readings = []
    for device, column in enumerate(leading):
        # A device's header is above its own column, or above any since the previous device's.
        own = roles.table.columns[leading[device - 1].number if device else 0 : column.number]
        picked = {
            r: [sources[device]] if len(sources) == len(leading) else sources
            for r, sources in found.items()
        }
        readings.append(_reading(roles, picked, [column] if column.statements else own))
    return readings


def _drop_needless_long_titles(roles: Roles) -> None:
    """A long title gives way to a plain one, and to the user, where either serves the purpose."""
    found = roles.sources
    for family in (GATES, ("drain_voltage",), ("time",), SWEEPS.measured):
        sources = [source for role in family for source in found.get(role, [])]
        sources += roles.stated("drain_voltage") if "drain_voltage" in family else []
        is_served = any(source.certainty != Certainty.LONG for source in sources)
        for role in family if is_served or set(family) & set(roles.instructions.held) else ():
            if any(source.certainty == Certainty.LONG for source in found.get(role, [])):
                del found[role]
    # Beside a title that names the drain, "SMU2 current" is of something else.
    if named := [x for x in found.get("drain_current", []) if not _is_bare(x)]:
        found["drain_current"] = named


def _free_a_bare_voltage(roles: Roles) -> None:
    """A column "Voltage" is not the drain's if that is stated, and nothing else is swept."""
    found, held = roles.sources, roles.instructions.held
    has_axis = any(map(found.get, (*_SWEPT_AT_DC, "frequency"))) or "gate_voltage" in held
    is_stated = "drain_voltage" in held or roles.stated("drain_voltage")
    if is_stated and not (has_axis or any(map(roles.stated, GATES))):
        found["drain_voltage"] = [x for x in found.get("drain_voltage", []) if not _is_bare(x)]
        if not found["drain_voltage"] and "drain_voltage" not in roles.chosen:
            del found["drain_voltage"]


def _is_bare(source: Source) -> bool:
    """Whether it was taken by a title that names no terminal."""
    title = source.location.title if isinstance(source.location, Column) else ""
    return source.by == "title" and read_long_title(title, True)[0] in ("voltage", "current")


def _blank_stray_words(roles: Roles) -> None:
    """Empties and names the few cells of text in a column that a sweep can do without.

    Such a column is not used if it cannot be read, and one word must not bring that about.
    """
    table = roles.table
    for role in {*_extras(roles), "frequency"} & set(roles.sources) - roles.chosen:
        for source in roles.sources[role]:
            column = source.location
            if not isinstance(column, Column) or _reads(roles, role, source):
                continue
            texts = ((at, x) for at, x in enumerate(column.cells) if isinstance(x, str) and x)
            words = {at for at, x in texts if not (is_value(x) or NO_READING.fullmatch(x))}
            if 0 < len(words) < len(column.cells) / 2:
                column.blank(words)
                rows = rows_in_words([table.numbers[at] for at in sorted(words)])
                message = f"In {table.origin}, {source.label} has no number in {rows}."
                table.warnings.append(coded("no_reading", f"{message} The rest of it is used."))


def _extras(roles: Roles) -> list[str]:
    """The roles that add to a sweep, and that it does not need."""
    return ["time", "current_limit", *FOUR_PROBE * any(map(roles.sources.get, TWO_PROBE[:3]))]


def _drop_what_is_not_needed(roles: Roles) -> None:
    """Drops unreadable columns that a sweep can do without, and lists them as not used.

    Such are times, non-numeric conditions, and values derived from the current in other units.
    """
    found, extras = roles.sources, _extras(roles)
    conditions = (*CONDITIONS, "source_voltage", "magnetic_field")
    for role in set(found) - roles.chosen:
        cells = (cell for column in roles.columns_of(role) for cell in column.cells)
        if role in extras:
            found[role] = [source for source in found[role] if _reads(roles, role, source)]
        elif role in conditions and not any(map(looks_numeric, cells)):
            del found[role]
    found["time"] = found.get("time", [])[:1]
    for role in [role for role in SWEEPS.measured if not found.get(role)]:
        found.pop(f"{role}_error", None)


def _reads(roles: Roles, role: str, source: Source) -> bool:
    try:
        return bool(roles.numbers(role, source).values)
    except InputError:
        return False


def _reading(roles: Roles, picked: dict[str, list[Source]], own: list[Column]) -> Reading:
    """The reading of one device. `own` has the columns whose headers describe that device."""
    _add_held(roles, picked, own)
    _check_what_was_given(roles, picked, own)
    # An optional role takes a remark only if that is one number, and not, say, a gate's range.
    optional = {"current_limit", *roles.instructions.settled}
    if any(map(picked.get, _RATIOS)) and not picked.get("drain_current"):
        optional |= {"drain_voltage", "drain_current"}
    if any(picked.get(role) for role in GATES):
        optional |= set(GATES)
        picked.setdefault("gate_voltage", [])
    for role in [role for role in SWEEPS.stated if role not in picked]:
        stated = roles.stated(role, own)
        if role in optional:
            stated = [s for s in stated if s.certainty != Certainty.LONG and _reads(roles, role, s)]
        picked[role] = stated[:1] if role in optional else stated
    _name_the_gates(roles, picked)
    two_probe = [role for role in TWO_PROBE if picked.get(role)]
    if not (picked["drain_voltage"] and roles.columns_of("drain_current")):
        two_probe.sort(key=lambda role: role == "drain_current")
    unused = [name for role in two_probe[1:] for name in (role, f"{role}_error")]
    order = [role for role in (*SWEEPS.units, *picked) if picked.get(role) and role not in unused]
    sources = {role: roles.one_of(role, picked[role]) for role in dict.fromkeys(order)}
    missing = _missing(sources)
    if missing and _missing(sources := _by_elimination(roles, sources)):
        cause = f"has nothing that is named like {' or '.join(missing)}"
        raise question(roles.table, SWEEPS, cause, missing, roles.unused())
    return Reading(roles.table, SWEEPS, sources)


def _by_elimination(roles: Roles, known: dict[str, Source]) -> dict[str, Source]:
    """The `known` sources, and for each missing role the only unused column that may have it."""
    titled, sources = {x: read_long_title(x.title, True) for x in roles.unused()}, dict(known)
    # A bare voltage can be the gate's once the drain's is found.
    for role in ("drain_current", "gate_voltage", "drain_voltage", "gate_voltage"):
        quantity, missing = role.partition("_")[2], _missing(sources)
        names = [*GATES] if role == "gate_voltage" else [role]
        names += [quantity] * (sum(name.endswith(quantity) for name in missing) == 1)
        columns = [column for column, (name, _) in titled.items() if name in names]
        if role in missing and role not in roles.chosen and len(columns) == 1:
            source = column_source(columns[0], SWEEPS.unit(role))
            source = replace(source, unit=titled[columns[0]][1] or source.unit, by="title")
            # It may be the readback of another voltage.
            others = [x for name, x in sources.items() if name.endswith(quantity)]
            if not any(roles.agree(role, [source, other]) for other in others):
                sources[role] = source
    # A bare resistance serves only where no column may be a current.
    quantities = [name for name, _ in titled.values()]
    if "drain_current" not in {*sources, *roles.chosen} and quantities.count("resistance") == 1:
        column = list(titled)[quantities.index("resistance")]
        source = replace(column_source(column, "Ω"), by="title")
        is_sure = (
            source.unit or not roles.is_namesake(column)
        ) and "resistance" not in roles.chosen
        if is_sure and not any(name.endswith("current") for name in quantities):
            return sources | {"resistance": source}
    return sources


def _add_held(roles: Roles, picked: dict[str, list[Source]], own: list[Column]) -> None:
    """Adds the voltages that the user gave. They override remarks, unless from a saved reading."""
    for role, value in roles.instructions.held.items():
        rivals = GATES if role == "gate_voltage" else [role]
        for column in (column for rival in rivals for column in roles.columns_of(rival)):
            other = "drain_voltage" if role == "gate_voltage" else "gate_voltage"
            raise InputError(
                f"{role} = {value:g} V is given, and {roles.table.origin} has it in column "
                f"{column.label}. Leave it out. Or, if that column is the {other}, add:\n"
                f"  {SWEEPS.pasted(other, column.number)}"
            )
        stated = roles.stated(role, own) if role in roles.instructions.saved else []
        picked[role] = [Source(Statement(role, repr(value), GIVEN), "V", by="user"), *stated]


def _check_what_was_given(roles: Roles, picked: dict[str, list[Source]], own: list[Column]) -> None:
    """Warns of a value from the user that the file contradicts."""
    for role, given in [(role, found[0]) for role, found in picked.items() if len(found) == 1]:
        if given.label != GIVEN or role in roles.chosen & set(roles.instructions.held):
            continue
        unit, value = SWEEPS.unit(role), roles.numbers(role, given).values[0]
        stated = [x.location for x in roles.stated(role, own) if isinstance(x.location, Statement)]
        # Signs are left aside, since instruments state a p-channel's voltages without them.
        sizes = np.abs([x for one in stated for x in values_in(one, unit)])
        if sizes.size and not np.isclose(abs(value), sizes, rtol=AGREEMENT, atol=0).any():
            remedy = f"leave it out, or add {SWEEPS.pasted(role, 'none')} if the file is wrong"
            message = (
                f"{role} = {value:g} {unit} is given and is used, but {roles.table.origin} has "
                f"{sizes[0]:g} {unit}, in {stated[0].source}. Check it"
                + (f": {remedy}." if role in roles.instructions.held else ".")
            )
            roles.table.warnings.append(coded(f"contradicted_{role}", message))


def _name_the_gates(roles: Roles, picked: dict[str, list[Source]]) -> None:
    """Of two gates, the one that is swept is the gate, and the other is the second gate."""
    plain, *named = (picked.pop(role, []) for role in GATES)
    gates = [roles.one_of("gate_voltage", gate) for gate in (plain, *named) if gate]
    if plain:
        gates[1:] = [x for x in gates[1:] if not roles.agree("gate_voltage", [gates[0], x])]
    if len(gates) == 2 and not picked["second_gate_voltage"]:
        voltages = [np.nan_to_num(roles.numbers("gate_voltage", gate).values) for gate in gates]
        voltages = [steadied(gate, NOISE["gate_voltage"]) for gate in voltages]
        first, second = (changes(gate) + bool(gate.any()) for gate in voltages)
        if is_narrow_grid(*voltages):
            first, second = (len(np.unique(gate)) for gate in voltages)
        if gates[0].by == "user" or max(first, second) > 2 * min(first, second):
            other = gates.pop(1 if gates[0].by == "user" or first > second else 0)
            picked["second_gate_voltage"] = [] if "second_gate_voltage" in roles.chosen else [other]
    picked["gate_voltage"] = gates


def _missing(sources: dict[str, Source]) -> list[str]:
    """The roles that are still needed to get a resistance against gate voltage or field."""
    columns = {role for role, source in sources.items() if isinstance(source.location, Column)}
    has_ratio = not columns.isdisjoint(_RATIOS)
    has_probes = not columns.isdisjoint(FOUR_PROBE[4:])
    is_forced = "drain_current" in sources and (has_probes or "drain_voltage" in columns)
    has_current = is_forced or not columns.isdisjoint(("drain_current", "current_per_width"))
    is_hall_bar = "magnetic_field" in columns and (has_ratio or has_probes)
    needs_no_gate = is_hall_bar or "frequency" in columns
    lacking = {
        "gate_voltage": "gate_voltage" not in sources and not needs_no_gate,
        "drain_current": not (is_forced if has_probes else has_ratio or has_current),
        "drain_voltage": "drain_voltage" not in sources and not (has_ratio or has_probes),
    }
    return [role for role, lacks in lacking.items() if lacks]

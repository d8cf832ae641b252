"""The columns of a table of the uniform gas, or of a table of devices."""

from dataclasses import dataclass, field

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError
from gnrpy.fitting.gas.resistance import RESISTANCE
from gnrpy.inputs.case import PHYSICAL, SETTINGS
from gnrpy.instruments.readings import names_a_gate
from gnrpy.running.observables import OBSERVABLES
from gnrpy.tables.cells import rows_in_words, written
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.questions import question, unused_note, unused_warnings
from gnrpy.tables.reading import Reading, Vocabulary
from gnrpy.tables.roles import Roles
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import key_of

#: The units of the quantities that a row may measure, and of its conditions.
MEASURED = {n: o.unit for n, o in OBSERVABLES.items() if o.measurable} | {RESISTANCE: "Ω"}
_SETTINGS = {name: kind.unit for name, kind in PHYSICAL.items()}
CONDITIONS = _SETTINGS | {"voltage": "V"}
GAS = Vocabulary(
    MEASURED | CONDITIONS | {"sheet_resistance": "Ω/sq"},
    measured=tuple(MEASURED),
    stated=("temperature",),
    watched=("temperature", "density", "field_x", "width"),
)
DEVICES = Vocabulary(_SETTINGS, watched=tuple(_SETTINGS), flag="")


@dataclass
class Rows:
    """The rows of all tables of a file, except where a condition or every value is masked."""

    origin: str
    readings: list[Reading]
    numbers: list[int]
    #: The values by role. The name of a column of relative errors ends in "%".
    columns: dict[str, Array]
    #: Sentences on how the columns were read, by role or by topic.
    described: dict[str, str]
    warnings: list[str]
    #: The columns that have no role.
    unused: list[Column] = field(default_factory=list)


def gas_rows(tables: list[Table], instructions: Instructions) -> Rows:
    everything = [Roles(table, GAS, instructions) for table in tables]
    for roles in everything:
        found = roles.sources
        # A resistance beside another measured column is usually derived from it, so it is ignored.
        has_other = any(found.get(role) for role in MEASURED if role != RESISTANCE)
        if has_other and RESISTANCE not in roles.chosen:
            found[RESISTANCE] = found[f"{RESISTANCE}_error"] = []
        if "temperature" not in (*found, *instructions.settled):
            found["temperature"] = roles.stated("temperature")
        _check_usable(roles)
    rows = rows_of(everything)
    if names_a_gate(tables[0]) and "density" not in rows.columns:
        rows.warnings += [
            f"Column {column.label} is not used, though it looks like a gate voltage. To fit the "
            "transistor, give oxide_thickness or gate_capacitance."
            for column in rows.unused
            if names_a_gate(Table("", [], [column])) and len(set(column.cells)) > 1
        ]
    return rows


def _check_usable(roles: Roles) -> None:
    table, found = roles.table, {role for role, sources in roles.sources.items() if sources}
    is_gated = names_a_gate(Table("", [], table.columns)) and "density" not in found
    if is_gated and found & set(MEASURED) <= {RESISTANCE}:
        raise InputError(
            f"{table.origin} has a gate voltage, and the gate is missing. Give oxide_thickness, or "
            "gate_capacitance."
        )
    if found.isdisjoint(MEASURED):
        names = ", ".join(name for name in MEASURED if not name.endswith("_y"))
        cause = f"has no column of measurements, such as {names}"
        raise question(table, GAS, cause, ["current"], roles.unused()[::-1])
    for role in found:
        if role.removesuffix("_error") not in found:
            raise InputError(f"{role} has no column of values to go with. Map that one too.")
    if any(column.title.strip().lower() == "substrate" for column in roles.unused()):
        raise InputError(
            f"{table.origin} has a column of substrates, and a fit is of one device. Fit the rows "
            "of each substrate apart, with the setting substrate."
        )


def rows_of(everything: list[Roles]) -> Rows:
    readings = [roles.reading() for roles in everything]
    first, table, roles = readings[0], readings[0].table, everything[0]
    parts = [
        {
            role + "%" * (role.endswith("_error") and x.units == ["%"]): x.values
            for role, x in one.numbers.items()
        }
        for one in readings
    ]
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError(f"The blocks of {table.origin} hold different quantities. Give one block.")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    numbers = np.concatenate([reading.table.numbers for reading in readings])

    def masked(role: str) -> Array:
        of_role = [x for name, x in columns.items() if name.partition("_error")[0] == role]
        return np.asarray(np.isnan(of_role).any(axis=0))

    measured = [masked(role) for role in columns if role in MEASURED]
    lost = np.all(measured, axis=0) if measured else np.zeros(len(numbers), dtype=bool)
    lost = np.any([lost, *(masked(role) for role in columns if role in CONDITIONS)], axis=0)
    if lost.all():
        raise InputError(f"Every row of {table.origin} has a masked value. Unmask some.")
    described = {
        role: "; ".join(dict.fromkeys(one.described(role) for one in readings))
        for role in first.sources
    }
    unused = roles.unused(first.sources.values())
    notes = [*table.notes, *unused_note(unused)]
    if lost.any():
        notes.append(f"Left out, as masked: {rows_in_words(numbers[lost].tolist())}")
    described |= {note: note.removesuffix(".") for note in notes}
    taken = {*first.sources, *roles.chosen}
    taken |= {"field_x"} if "voltage" in taken else set()
    warnings = unused_warnings(table, first.vocabulary, unused, taken) + table.warnings
    kept = {name: values[~lost] for name, values in columns.items()}
    return Rows(table.origin, readings, numbers[~lost].tolist(), kept, described, warnings, unused)


def text_settings(columns: list[Column]) -> dict[str, list[str]]:
    """The distinct cells of each column that is named like a setting that is no quantity."""
    names = {key_of(name): name for name in SETTINGS if name not in PHYSICAL}
    return {
        names[key]: list(dict.fromkeys(map(written, column.cells)))
        for column in columns
        if (key := key_of(column.title)) in names
    }

"""The columns of a table of the uniform gas, or of a table of devices."""

from gnrpy.errors import InputError, coded
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.lab.gas_fits.resistance import RESISTANCE
from gnrpy.lab.instruments.readings import names_a_gate
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.questions import question
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.roles import Roles
from gnrpy.tables.rows import Rows, rows_of
from gnrpy.tables.table import Table
from gnrpy.uncertainty.joint import SETTING_UNITS

#: The units of the quantities that a row may measure, and of its conditions.
MEASURED = {n: o.unit for n, o in OBSERVABLES.items() if o.measurable} | {RESISTANCE: "Ω"}
CONDITIONS = SETTING_UNITS | {"voltage": "V"}
GAS = Vocabulary(
    MEASURED | CONDITIONS | {"sheet_resistance": "Ω/sq"},
    measured=tuple(MEASURED),
    stated=("temperature",),
    watched=("temperature", "density", "field_x", "width"),
)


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
            coded(
                "unused_gate_voltage",
                f"Column {column.label} is not used, though it looks like a gate voltage. To fit "
                "the transistor, give oxide_thickness or gate_capacitance.",
            )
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

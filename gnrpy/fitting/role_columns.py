"""The numbers in the columns of a table that have a role."""

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError, Problems
from gnrpy.fitting.roles import CONDITIONS, MEASURED
from gnrpy.tables.columns import check_rows, is_percentage, read_column
from gnrpy.tables.table import Gap, Table


def without_masked_rows(
    table: Table, roles: dict[str, tuple[int, str | None]]
) -> tuple[Table, list[int]]:
    """A row goes if a condition is masked, or every measurement. Gives their numbers too."""
    lacks: dict[str, NDArray[np.bool_]] = {}
    for role, (place, _) in roles.items():
        owner = role.removesuffix("_error")
        masked = np.array([cell is Gap.MASKED for cell in table.cells(place)])
        lacks[owner] = masked | lacks.get(owner, False)
    measurements = [masked for role, masked in lacks.items() if role in MEASURED]
    conditions = [masked for role, masked in lacks.items() if role not in MEASURED]
    lost = np.any([np.all(measurements, axis=0), *conditions] if measurements else conditions, 0)
    if lost.all():
        raise InputError(f"Every row of {table.origin} has a masked value. Unmask some.")
    return table.of_rows(list(~lost)), np.array(table.numbers)[lost].tolist()


def read_columns(
    table: Table, roles: dict[str, tuple[int, str | None]]
) -> tuple[dict[str, Array], dict[str, str]]:
    """The numbers in each role's own unit, and in words how they were read."""
    columns, readings, problems = {}, {}, Problems()
    units: dict[str, str | None] = {}
    bad = check_rows(table, problems)
    for role, (place, unit) in sorted(roles.items(), key=lambda item: item[0].endswith("_error")):
        owner, label = role.removesuffix("_error"), f"column {table.label(place)}"
        wanted, found = (MEASURED | CONDITIONS)[owner], Problems()
        filled = (cell for cell in table.cells(place) if cell not in (None, *Gap))
        percentages = set(map(is_percentage, filled)) if role != owner else set()
        share = role != owner and ((unit or table.unit(place)) == "%" or percentages == {True})
        if share:
            unit = "%"
        elif role != owner and not (unit or table.unit(place)):
            unit = units.get(owner)  # an error is in the unit of its values
        with problems.collect(f"{label}: "):
            if len(percentages) > 1:
                raise InputError("only some errors are in %. Give all as shares, or all as sizes.")
            column = read_column(
                table, place, "%" if share else wanted, unit, found, bad, infinite=role == "width"
            )
            if role == "length" and "" in column.units:
                raise InputError(
                    'its unit is not given. Put it in the header, as in "length (µm)".'
                )
            if "" in column.units and not share and units.get(owner, "") is None:
                raise InputError(f"it has no unit, and {owner} has several. Put one in its header.")
            columns[f"{role}%" if share else role] = np.array(column.values)
            units[role] = column.units[0] if len(column.units) == 1 else None
            meaning = role if role == owner else f"the standard error of {owner}"
            readings[role] = f"Column {table.label(place)} is {meaning}, "
            readings[role] += column.described("%" if share else wanted)
        problems += [f"{label}, {problem}" for problem in found]
    problems.report(table.origin)
    return columns, readings

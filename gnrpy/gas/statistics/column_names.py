"""The names and the units of a result's columns."""

from gnrpy.gas.model.observables import OBSERVABLES


def units_of(columns: list[str]) -> dict[str, str]:
    """The unit of each column of `moments` and `steady`; "1" for a pure number."""
    units = {"time": "ps", "settle_time": "ps"}
    for name in sorted(OBSERVABLES, key=len):
        for column in columns:
            if column == name or column.startswith(f"{name}_"):
                units[column] = "1" if "_sobol_" in column else OBSERVABLES[name].unit
    return units

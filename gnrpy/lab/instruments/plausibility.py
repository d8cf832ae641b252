"""Checks that values are plausible for graphene. The usual cause of failure is a lost SI prefix."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, InputError, coded
from gnrpy.lab.instruments.readings import SWEEPS
from gnrpy.tables.aliases import alias_of
from gnrpy.tables.reading import Reading, Source
from gnrpy.tables.table import Column
from gnrpy.tables.titles import key_of

#: In Ω. The best contacts have 100 Ω·µm, and the best sheets 10 Ω at their highest density.
LEAST_RESISTANCE = 5
#: The largest value that a device survives or a lab reaches, and the unit to suggest above it.
MOST = {
    "drain_current": (1, "µA"),
    "current_per_width": (1e5, "nA/µm"),
    "drain_voltage": (40, "mV"),
    "gate_voltage": (1000, "mV"),
    "magnetic_field": (100, "mT"),
    "temperature": (1500, "mK"),
    "frequency": (100, "GHz"),
    "conductivity": (1 / LEAST_RESISTANCE, "mS"),
    "conductivity_imaginary": (1 / LEAST_RESISTANCE, "mS"),
}
#: A bare temperature up to this may be a heated stage's, in °C.
HOTTEST_STAGE = 200
_ROOM_IN_CELSIUS = (15, 40)
_FACTORS = re.compile(r"(.*?)(divider|gain|attenuation|scale|scaling|multiplier|factor)(ratio)?")


def implausible(
    reading: Reading, columns: Mapping[str, Array], settled: Collection[str]
) -> list[Coded]:
    """Warns of implausible values whose unit was given, and refuses those with an assumed one."""
    warnings = []
    for role, (most, unit) in MOST.items():
        if role in columns and (size := np.nanmedian(np.abs(columns[role]))) > most:
            finding = f"{role} is {size:.3g} {SWEEPS.unit(role)}"
            warnings.append(_warning(reading, role, finding, unit))
    resistances = _resistances(columns)
    for values, roles in resistances:
        if 0 < (size := np.nanmedian(np.abs(values))) < LEAST_RESISTANCE and not warnings:
            likely = {"drain_current": "µA", "conductance": "mS", "conductivity": "mS"}
            sources = [role for role in roles if role in reading.sources]
            finding = f"the device has {size:.3g} Ω"
            unit, is_needed = likely.get(sources[0], "kΩ"), roles is resistances[0][1]
            warnings.append(_warning(reading, sources[0], finding, unit, is_needed))
    if "temperature" in columns and "temperature" not in settled:
        _check_temperature(reading, columns["temperature"])
    return warnings


def _resistances(columns: Mapping[str, Array]) -> list[tuple[Array, list[str]]]:
    """The resistances, each with its possible roles. The first is the one a fit would use."""
    pairs = ["resistance", "conductance"], ["sheet_resistance", "conductivity"]
    found = [(columns[roles[0]], roles) for roles in pairs if roles[0] in columns]
    if "drain_current" in columns and "drain_voltage" in columns:
        flows = (columns["drain_current"] != 0) & (columns["drain_voltage"] != 0)
        ratios = columns["drain_voltage"][flows] / columns["drain_current"][flows]
        if flows.any():
            found.insert(0, (ratios, ["drain_current"]))
    return found


def _warning(reading: Reading, role: str, finding: str, unit: str, is_needed: bool = True) -> Coded:
    source = reading.sources[role]
    message = (
        f"In {reading.table.origin}, {finding} by {source.label}, which is not plausible for "
        "graphene. Check what it is, and give its unit"
    )
    if is_needed and reading.numbers[role].units == [""]:
        raise InputError(f"{message}:\n  {_with_unit(role, source, unit)}")
    message += f" if that is wrong, as in {_with_unit(role, source, unit)}."
    return coded(f"implausible_{role}", message)


def _with_unit(role: str, source: Source, unit: str) -> str:
    location = source.location
    header = location.number if isinstance(location, Column) else location.name
    return SWEEPS.pasted(role, header, unit)


def _check_temperature(reading: Reading, values: Array) -> None:
    """Refuses a bare temperature that may be in °C.

    A column titled "temperature" is taken in K, unless a file's values look like a room's in °C.
    """
    source = reading.sources["temperature"]
    if reading.numbers["temperature"].units != [""] or values.max() > HOTTEST_STAGE:
        return
    is_room = _ROOM_IN_CELSIUS[0] <= values.min() and values.max() <= _ROOM_IN_CELSIUS[1]
    is_ours = isinstance(source.location, Column) and source.location.title == "temperature"
    if not is_ours or (is_room and not reading.table.is_frame):
        flag = _with_unit("temperature", source, "°C" if is_room else "K")
        raise InputError(
            f"In {reading.table.origin}, the temperature of {values[0]:g} in {source.label} may be "
            f"in K or in °C. Say which:\n  {flag}"
        )


def factor_warnings(reading: Reading) -> list[Coded]:
    """Warns of a divider or a gain that the file states, since gnrpy does not apply it."""
    warnings = []
    for statement in reading.table.statements:
        found = _FACTORS.fullmatch(key_of(statement.name))
        # A divider without a name is nearly always in the drain's line.
        owner = found[1] or ("drain" if found[2] == "divider" else "") if found else ""
        alias = alias_of(owner, SWEEPS.units)
        source = reading.sources.get(alias.role) if alias else None
        is_one = re.fullmatch(r"1(\.0*)?", statement.value)
        if alias and source and source.by == "title" and not is_one:
            message = (
                f"{reading.table.origin} has {statement.source}, which is not applied to "
                f"{alias.role}. If it should be, give the true value or unit. If not, say so: "
                f"{_with_unit(alias.role, source, '')}."
            )
            warnings.append(coded(f"unapplied_factor_{alias.role}", message))
    return warnings

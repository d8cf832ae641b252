"""Turns a table into measurements of the uniform gas, each with its conditions and its noise."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gnrpy.core.arrays import Array, Integers, Mask
from gnrpy.core.inputs.case import RIVALS, Case, read_setting
from gnrpy.core.inputs.template import stated
from gnrpy.errors import Coded, InputError, Problems, coded, concerning, shown
from gnrpy.gas.model.observables import is_low_field
from gnrpy.lab.gas_fits import tables
from gnrpy.lab.gas_fits.resistance import RESISTANCE, observable_behind
from gnrpy.lab.gas_fits.tables import CONDITIONS, MEASURED, Noise
from gnrpy.quantities.numbers import read_number
from gnrpy.quantities.units import convert
from gnrpy.tables.rows import Rows

MOST_ROWS = 5000


@dataclass(frozen=True)
class Data:
    #: By row: its number in the table, and the settings that it gives.
    numbers: list[int]
    conditions: dict[str, Array]
    #: The distinct cases among the rows, and which of them each row has.
    cases: list[Case]
    case_of: Integers
    #: By measurement: its row, its observable and its value, with the model's sign.
    rows: Integers
    names: list[str]
    values: Array
    #: By measurement: its standard error, either absolute or relative. Both are 0 if unknown.
    absolute: Array
    relative: Array
    #: Whether each measurement enters the fit. A current at zero field does not.
    used: Mask
    #: The distance between the contacts, in µm.
    length: float | None
    #: Sentences on how each column was read, and the warnings about that.
    readings: list[str]
    warnings: list[Coded]
    #: How the columns were read, as data for the fit to store.
    reading: list[dict[str, object]]

    @property
    def inferred(self) -> Mask:
        return np.asarray(self.used & (self.absolute == 0) & (self.relative == 0))


def read_length(given: object) -> float:
    """Reads a length in µm. It needs a unit, since widths are in nm and fields in V/µm."""
    with concerning(f"length = {shown(given)}"):
        number, unit = read_number(given)
        if not unit:
            raise InputError(f'this has no unit. Write "{number:g} µm" or "{number:g} nm".')
        if not 0 < (length := float(convert(number, unit, "µm"))) < math.inf:
            raise InputError("this is not above 0. Give the distance between the contacts.")
    return length


def read_data(
    table: Rows, case: Case, given: Collection[str], length: object, noise: object
) -> Data:
    """`given` names the settings that the user gave beside the table."""
    if len(table.numbers) > MOST_ROWS:
        raise InputError(f"{table.origin} has over {MOST_ROWS:,} rows. Average or thin them.")
    columns, readings = table.columns, dict(table.described)
    span = None if length is None else read_length(length)
    conditions = _conditions(table, span, readings)
    _check_against(case, given, conditions)
    cases, case_of = _cases(table, case, conditions)
    measured = [name for name in MEASURED if name in columns]
    noises, warnings = (
        tables.read_noise(noise, {n: MEASURED[n] for n in measured}),
        list(table.warnings),
    )

    by_row = [cases[n] for n in case_of]
    parts = [_measurements(table, name, by_row, noises.get(name), readings) for name in measured]
    driven = any(name in (*conditions, *given) for name in ("field_x", "field_y"))
    if "mobility" in measured and not driven and case.field_x == Case().field_x:
        message = (
            "mobility is taken as v/E at the default field of 0.5 V/µm. If it is the low-field "
            "mobility, name the column low_field_mobility. Otherwise give field_x."
        )
        warnings.append(coded("default_field", message))
    fixed = [
        stated(name, [getattr(case, name)])[0]
        for name in ("width", "density", "fermi_energy", "temperature", "field_x")
        if name not in conditions and isinstance(getattr(cases[0], name), float)
        if name != "field_x" or not all(is_low_field(observable_behind(one)) for one in measured)
    ]
    readings |= {"fixed": f"Every row has {', '.join(fixed)}"} if fixed else {}
    rows, values, absolute, relative, used = map(np.concatenate, zip(*parts, strict=True))
    names = [name for name, part in zip(measured, parts, strict=True) for _ in part[0]]
    return Data(
        numbers=table.numbers,
        conditions=conditions,
        cases=cases,
        case_of=case_of,
        rows=rows,
        names=names,
        values=values,
        absolute=absolute,
        relative=relative,
        used=used,
        length=span,
        readings=[f"{reading}." for reading in readings.values()],
        warnings=warnings,
        reading=[reading.to_dict() for reading in table.readings],
    )


def _measurements(
    table: Rows, name: str, cases: list[Case], noise: Noise | None, readings: dict[str, str]
) -> tuple[Integers, Array, Array, Array, Mask]:
    """One observable's rows, values, absolute and relative errors, and which rows are used."""
    keys = [key for key in (name, f"{name}_error", f"{name}_error%") if key in table.columns]
    rows = np.flatnonzero(~np.isnan([table.columns[key] for key in keys]).any(axis=0))
    measured = {key: table.columns[key][rows] for key in keys}
    table = replace(table, numbers=[table.numbers[row] for row in rows], columns=measured)
    signs = np.array([tables.model_sign(name, cases[row]) for row in rows])
    errors = tables.standard_errors(name, measured, noise, readings)
    values = tables.signed(table, name, measured[name], signs, errors[0], readings)
    tables.check_errors(table, name, values, signs, errors)
    if resting := int((signs == 0).sum()):
        readings[f"{name} rest"] = f"Not counted: {resting} of {name} at no field, where it is 0"
    return rows, values, *errors, signs != 0


def _conditions(table: Rows, length: float | None, readings: dict[str, str]) -> dict[str, Array]:
    columns = table.columns
    conditions = {name: columns[name] for name in CONDITIONS if name in columns}
    voltage, lengths = conditions.pop("voltage", None), conditions.pop("length", None)
    if RESISTANCE in columns and lengths is not None:
        conditions["length"] = lengths
    if RESISTANCE in columns and MEASURED.keys() & columns.keys() == {RESISTANCE}:
        if voltage is not None:
            readings["voltage"] += ", and is taken as small"
        return conditions
    if length is not None and (voltage is None or lengths is not None or "field_x" in conditions):
        naming = ", or name the column: --column voltage=HEADER" if voltage is None else ""
        raise InputError(
            f"length = {length:g} µm is for a table with a voltage, and no field or length of its "
            f"own. Leave it out{naming}."
        )
    if voltage is None or "field_x" in conditions:
        for name in {"voltage", "length"} & set(readings):
            readings[name] += ", and is not used"
        return conditions
    spans = length if lengths is None else lengths
    if spans is None or np.min(spans) <= 0:
        raise InputError(
            f"{table.origin} gives a voltage, and the field needs a length above 0 too. "
            'Give the distance between the contacts, as in --length "2 µm".'
        )
    readings["voltage"] += f", which over {f'{length:g} µm' if length else 'the length'} is field_x"
    return conditions | {"field_x": voltage / spans}


def _check_against(case: Case, given: Collection[str], conditions: Collection[str]) -> None:
    for column in conditions:
        for name in (column, RIVALS.get(column)):
            if name in given or name in case.uncertain:
                raise InputError(
                    f"{name} = {getattr(case, str(name))} is given, and the table has a column for "
                    f"{column}. Keep one of the two."
                )


def _cases(table: Rows, case: Case, conditions: dict[str, Array]) -> tuple[list[Case], Integers]:
    keys = [tuple(float(c[row]) for c in conditions.values()) for row in range(len(table.numbers))]
    problems, cases = Problems(), {}
    for number, key in zip(table.numbers, keys, strict=True):
        if key not in cases:
            with problems.collect(f"row {number}: "):
                changes = {n: read_setting(n, x) for n, x in zip(conditions, key, strict=True)}
                cases[key] = case.replace(**changes)
    problems.report(table.origin)
    indices = {key: index for index, key in enumerate(cases)}
    return list(cases.values()), np.array([indices[key] for key in keys])

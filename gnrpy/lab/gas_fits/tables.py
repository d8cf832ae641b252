"""The columns of a table of the uniform gas: their roles, signs and standard errors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.labels import quantity_name
from gnrpy.errors import InputError, Problems, coded, concerning, shown
from gnrpy.gas.arguments import refuse_subbands
from gnrpy.gas.model.nodes import NO_FIELD
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.lab.gas_fits.resistance import RESISTANCE, observable_behind
from gnrpy.lab.instruments.readings import names_a_gate
from gnrpy.quantities.numbers import read_number
from gnrpy.quantities.units import convert
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.questions import question
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.roles import Roles
from gnrpy.tables.rows import Rows, rows_of
from gnrpy.tables.table import Table
from gnrpy.uncertainty.chaos.families import quantiles_of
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
#: The smallest relative standard error, which is also the finest tolerance of a fit's solves.
FINEST = 1e-4
#: A value of the wrong sign costs (value/error)² up to this cap, or the cap if it has no error.
_WRONG_SIGN = 9
#: The signs of a column are reinterpreted only if that lowers this cost by at least this much.
_CLEARLY_BETTER = 4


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
    refuse_subbands(rows.columns, "a fit")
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


class Noise(NamedTuple):
    """One standard error."""

    relative: float = 0
    absolute: float = 0


def read_noise(given: object, measured: Mapping[str, str]) -> dict[str, Noise]:
    """A share such as "3%" or 0.03, a size such as "0.1 µA", or one of those by observable.

    `measured` has the unit of each observable.
    """
    if given is None:
        return {}
    with concerning(f"noise = {shown(given)}"):
        if not isinstance(given, Mapping):
            return {name: _noise(given, unit) for name, unit in measured.items()}
        known = (*OBSERVABLES, RESISTANCE, *measured)
        named = {quantity_name(key, known): value for key, value in given.items()}
        if others := set(named) - set(measured):
            raise InputError(f"{others.pop()} is not measured. Use {', '.join(measured)}.")
        return {name: _noise(value, measured[name]) for name, value in named.items()}


def _noise(given: object, wanted: str) -> Noise:
    number, unit = read_number(given)
    if not (number.is_finite() and number > 0):
        raise InputError('this is not above 0. Give one standard error, as in "3%".')
    if unit not in ("", "%"):
        return Noise(absolute=float(convert(number, unit, wanted)))
    if (share := float(number / 100 if unit else number)) >= 1:
        raise InputError('this is 100% or more. Write a share like "3%", or a size with its unit.')
    if share < FINEST:
        raise InputError(
            "a bare number is a share, and this one is finer than the solver. "
            f'If it is a size, give its unit, as in "{number:g} {wanted}".'
        )
    return Noise(relative=share)


def model_sign(name: str, case: Case) -> float:
    """The sign of the model's value, or NaN if a fitted field may well point either way."""
    if name == RESISTANCE and (case.length is None or case.width == math.inf):
        raise InputError(
            'A resistance needs a length and a finite width. Give them, as in --length "2 µm", '
            "or name the column sheet_resistance if it is that."
        )
    observable = OBSERVABLES[observable_behind(name)]
    if not observable.defined(case):
        raise InputError("At infinite width there is no current. Give a width, or current_density.")
    if observable.field is None:
        return observable.sign or math.nan
    field = getattr(case, observable.field)
    if not isinstance(field, float):
        low, high = quantiles_of(field, np.array([0.4, 0.6]))
        field = low if low * high > 0 else math.nan
    return 0 if abs(field) <= NO_FIELD else float(observable.sign * np.sign(field))


def signed(
    table: Rows, name: str, values: Array, signs: Array, sizes: Array, readings: dict[str, str]
) -> Array:
    """The values with the model's sign, since people often give only a magnitude.

    Electrons drift against the field. The convention that the data contradict least is taken.
    `sizes` has the absolute standard errors, since noise can flip the sign of a small value.
    """
    known, is_drift = np.abs(signs) == 1, OBSERVABLES[observable_behind(name)].is_drift
    with np.errstate(all="ignore"):
        weights = np.minimum((values / sizes) ** 2, _WRONG_SIGN)

    def contradiction(reading: Array) -> float:
        return float(weights[known & (reading * signs < 0)].sum())

    as_sizes = np.where(known, values * signs, values)
    of_sizes, of_opposite = contradiction(as_sizes), contradiction(-values)
    if min(of_sizes, of_opposite) > contradiction(values) - _CLEARLY_BETTER:
        return values
    if of_sizes <= of_opposite:
        readings[name] += ", as a speed" if is_drift else ", as a size without its sign"
        return as_sizes
    if not is_drift:
        raise InputError(
            f"In {table.origin}, {name} has the wrong sign in most rows. A positive field "
            "gives a positive current and mobility. Change the sign of the column."
        )
    readings[name] += ", counted along the field"
    return -values


def standard_errors(
    name: str, columns: dict[str, Array], noise: Noise | None, readings: dict[str, str]
) -> tuple[Array, Array]:
    """The absolute and relative standard errors. A column and a given noise add in quadrature."""
    values = columns[name]
    relative, absolute = (np.full(len(values), part) for part in noise or Noise())
    sizes, shares = columns.get(f"{name}_error"), columns.get(f"{name}_error%")
    source = [] if sizes is None and shares is None else ["from its column"]
    if noise:
        size = f"{noise.absolute:g} {MEASURED[name]}"
        source.append(f"{noise.relative * 100:g}%" if noise.relative else size)
    readings[f"{name} noise"] = f"The noise of {name} is {' plus '.join(source) or 'inferred'}"
    if shares is not None:
        relative = np.hypot(relative, shares / 100)
    if sizes is not None or absolute.any():
        parts = np.hypot(absolute, relative * values)
        absolute, relative = np.hypot(parts, 0 if sizes is None else sizes), 0 * relative
    absolute = np.where(absolute > 0, np.maximum(absolute, FINEST * np.abs(values)), 0)
    return absolute, np.where(relative > 0, np.maximum(relative, FINEST), 0)


def check_errors(
    table: Rows, name: str, values: Array, signs: Array, errors: tuple[Array, Array]
) -> None:
    """Refuses the rows that their errors cannot explain."""
    problems, (absolute, relative) = Problems(), errors
    stated_errors = table.columns.get(f"{name}_error", table.columns.get(f"{name}_error%"))
    for row in np.flatnonzero(signs != 0):
        where = f"row {table.numbers[row]}: "
        none = not (absolute[row] or relative[row])
        if stated_errors is not None and (stated_errors[row] < 0 or none):
            problems.append(f"{where}the error of {name} is not above 0. Correct it.")
        elif not absolute[row] and (values[row] * signs[row] < 0 or not values[row]):
            problems.append(
                f"{where}{name} is 0 or has the wrong sign, which a relative noise cannot explain. "
                "Give the errors in a column or as a size, or delete the row."
            )
    problems.report(table.origin)

"""Builds a fit's `Problem` from its arguments, for device sweeps or for the uniform gas."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gnrpy.atomic import PathLike
from gnrpy.core.inputs.case import (
    OF_TRANSISTORS,
    Case,
    as_kind,
    has_gate,
    read_setting,
    setting_name,
)
from gnrpy.core.inputs.laws import is_law
from gnrpy.errors import Coded, InputError, shown
from gnrpy.gas import arguments
from gnrpy.lab import entries
from gnrpy.lab.entries import HELD, Entry
from gnrpy.lab.gas_fits.data import read_data
from gnrpy.lab.gas_fits.resistance import IN_A_RESISTANCE, RESISTANCE
from gnrpy.lab.gas_fits.tables import GAS, gas_rows
from gnrpy.lab.instruments.readings import SWEEPS, holds_a_film, names_a_gate
from gnrpy.lab.instruments.sweeps import Measurement, measurement_of
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.roles import role_of
from gnrpy.tables.rows import Rows
from gnrpy.tables.table import Table

if TYPE_CHECKING:
    from gnrpy.lab.device_fits.problem import SweepProblem
    from gnrpy.lab.gas_fits.problem import GasProblem

    #: Data and priors that have passed every check.
    Problem = SweepProblem | GasProblem

#: A fit uses these values, whatever a case file says.
_OF_A_FIT = {"method": "auto", "snapshots": ()}


@dataclass(frozen=True)
class Choices:
    """The arguments of a fit other than its settings, as the user gave them."""

    case: Case | PathLike | None
    columns: Mapping[str, object] | None
    sheet: str | int | None
    reading: PathLike | None
    sweep: object
    noise: object
    own: object = None

    def instructions(self, case: Case, settings: Mapping[str, object]) -> Instructions:
        """How to read the files. A temperature that the user gave overrides that in a file."""
        settled = {"temperature"} & {*_given_names(settings), *case.uncertain}
        return entries.instructions_of(self.columns, self.sheet, self.reading, settings, settled)


def _given_names(settings: Mapping[str, object]) -> set[str]:
    return arguments.given_names({key: x for key, x in settings.items() if key not in HELD})


def problem_in(table: object, choices: Choices, settings: dict[str, object]) -> "Problem":
    """Builds the problem to fit. The `settings` may include the `HELD` quantities."""
    if entries.is_list(table):
        files, settings = entries.listed_entries(table, settings)  # type: ignore[arg-type]
        return _sweep_problem(files, choices, settings)
    # Length and density are left out until the kind of fit is known. For the gas, a length only
    # turns a voltage into a field, and for a film, the density may be negative.
    case = fit_case(choices.case, settings, without=("length", "density"))[0]
    instructions = choices.instructions(case, settings)
    is_prior = is_law(settings.get("density"))
    wants_sweeps = choices.sweep is not None or choices.own is not None
    tables, are_sweeps = _tables_to_fit(table, instructions, case, wants_sweeps, is_prior)
    if entries.lists_files(tables):
        files, settings, warnings = entries.tabled_entries(tables, table, settings)
        return _sweep_problem(files, choices, settings, warnings=warnings)
    if are_sweeps:
        return _sweep_problem([Entry(table)], choices, settings, tables)
    case, given = fit_case(choices.case, settings, without=("length",))
    rows = gas_rows(tables, instructions)
    return _gas_problem(rows, case, given, settings.get("length"), choices.noise)


def _sweep_problem(
    files: list[Entry],
    choices: Choices,
    settings: dict[str, object],
    tables: list[Table] | None = None,
    warnings: list[Coded] | None = None,
) -> "Problem":
    """`tables` is given if there is a single entry, and its file is already parsed."""
    from gnrpy.lab.device_fits.experiment import Source
    from gnrpy.lab.device_fits.problem import problem_of
    from gnrpy.lab.device_fits.selection import chosen_sweeps

    if not tables:
        entries.check_present(files)
    case = fit_case(choices.case, settings, without=("density",))[0]
    instructions, sources = choices.instructions(case, settings), []
    for number, entry in enumerate(files, 1):
        measurement = entry.read(instructions, tables)
        if len(files) > 1 and measurement.readings[0].table.is_frame:
            measurement.origin = f"table {number}"
        sweeps = chosen_sweeps(measurement, choices.sweep)
        sources.append(Source(measurement, sweeps, entry.conditions, entry.label))
    sources[0].measurement.warnings[:0] = warnings or []
    settings = settings_for(sources[0].measurement, settings)
    return problem_of(sources, *fit_case(choices.case, settings), choices.noise, choices.own)


def settings_for(measurement: Measurement, settings: dict[str, object]) -> dict[str, object]:
    """The settings as they apply to a measurement, which is of a film if it has no gate."""
    from gnrpy.lab.device_fits.priors import of_a_film

    return settings if "gate_voltage" in measurement.readings[0].sources else of_a_film(settings)


def fit_case(
    case: Case | PathLike | None, settings: Mapping[str, object], without: tuple[str, ...] = ()
) -> tuple[Case, set[str]]:
    """Returns the case of a fit, and the names of the settings that the user gave with it."""
    kept = {key: value for key, value in settings.items() if key not in (*HELD, *without)}
    given = {setting_name(key): value for key, value in kept.items() if value is not None}
    if read_setting("solver", given.get("solver", "steady")) != "steady":
        raise InputError(f"solver = {shown(given['solver'])}: a fit uses steady. Leave solver out.")
    kept = {name: x for name, x in _OF_A_FIT.items() if name not in given} | kept
    return as_kind(Case, arguments.held_steady(arguments.case_of(case, kept), "a fit")), set(given)


def warn_of_idle_in_a_fit(settings: Mapping[str, object]) -> None:
    unused = [name for name in (*arguments.NUMERICS, "check") if name not in ("pauli", "seed")]
    unused += ["method", "order", "nodes", "sampler"]
    reason = "a fit, which samples with the steady solver"
    arguments.warn_of_idle(
        _given_names(settings), [arguments.IDLE_WHEN_STEADY | dict.fromkeys(unused, reason)]
    )


def _tables_to_fit(
    table: object, instructions: Instructions, case: Case, wants_sweeps: bool, has_prior: bool
) -> tuple[list[Table], bool]:
    """Returns the tables, and whether they hold sweeps rather than rows of the uniform gas.

    If the settings have priors but no gate, the gas is fitted and any gate column is unused.
    """
    gated, has_prior = has_gate(case), has_prior or bool(case.uncertain)
    named = {(role_of(key, SWEEPS) or [""])[0] for key in instructions.columns}
    wants_sweeps |= bool(instructions.held or named & set(HELD[::2]))
    if wants_sweeps or (gated and not has_prior):
        return tables_of(table, SWEEPS, instructions), True
    if has_prior and not gated:
        tables = tables_of(table, GAS, instructions)
        return tables, holds_a_film(tables[0], instructions)
    units, measured = {**GAS.units, **SWEEPS.units}, (*GAS.measured, *SWEEPS.measured)
    tables = tables_of(table, replace(SWEEPS, units=units, measured=measured), instructions)
    return tables, any(names_a_gate(one) or holds_a_film(one, instructions) for one in tables)


def read_for_a_fit(table: object, instructions: Instructions) -> Measurement | Rows:
    """Reads sweeps, unless the table has no gate and has a column that only the gas has."""
    tables, is_transistor = _tables_to_fit(table, instructions, Case(), False, has_prior=False)
    titles = [*instructions.columns, *(column.full_title for column in tables[0].columns)]
    only_gas = [title for title in titles if role_of(title, GAS) and not role_of(title, SWEEPS)]
    if only_gas and not is_transistor:
        return gas_rows(tables, instructions)
    return measurement_of(tables, instructions)


def _gas_problem(
    table: Rows, case: Case, given: set[str], length: object, noise: object
) -> "Problem":
    from gnrpy.lab.gas_fits.problem import GasProblem
    from gnrpy.lab.inference.priors import priors_of

    priors_of(case)
    if RESISTANCE in table.columns:
        case = case if length is None else case.replace(length=length)
        given, length = given if length is None else given | {"length"}, None
        unused = [n for n in OF_TRANSISTORS if n in case.uncertain and n not in IN_A_RESISTANCE]
        case = case.without(unused)
    else:
        case = arguments.gas_case(case)
        reason = arguments.idle_in_the_gas(case)["length"]
        arguments.warn_of_idle(given, [dict.fromkeys(OF_TRANSISTORS, reason)])
    priors_of(case)
    return GasProblem(case, read_data(table, case, given, length, noise))

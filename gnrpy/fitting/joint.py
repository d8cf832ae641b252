"""Jointly distributed inputs: the rows of a table of devices, or the samples of a fit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError, Problems, coded
from gnrpy.fitting.gas.tables import DEVICES, rows_of, text_settings
from gnrpy.fitting.report import FAILURES, FitReport
from gnrpy.inputs.case import PHYSICAL, RIVALS, SETTINGS, Case, is_set, read_setting
from gnrpy.inputs.distributions import MOST_VALUES, JointColumn
from gnrpy.inputs.substrates import CONSTANTS, Pinned
from gnrpy.inputs.template import stated
from gnrpy.running.model_warnings import are_correlated
from gnrpy.running.nodes import broken_rule, points_in
from gnrpy.tables.cells import written
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.roles import Roles
from gnrpy.tables.table import Table
from gnrpy.tables.titles import key_of, name_in

#: These columns identify the table of a folder of fits. Its unused columns cause no warning.
OF_DEVICES = ("file", "sweep", "misfit")


@dataclass(frozen=True)
class Joint:
    #: The values of each setting, by row.
    columns: dict[str, Array]
    #: A description of the source of each column.
    sources: dict[str, str]
    #: The fit's fixed settings, which apply unless the user gives other values.
    background: dict[str, object]
    #: The settings that have no single value, because they differed between rows or between fits.
    left_open: list[str]
    warnings: list[str]

    def settings(self, case: Case, given: Mapping[str, object]) -> dict[str, object]:
        """The settings that the joint inputs change in a `case`. Those in `given` are kept."""
        changed = {name for name, value in vars(case).items() if value != SETTINGS[name].default}
        settings = {n: x for n, x in self.background.items() if not is_set(n, {*changed, *given})}
        substrate = settings.get("substrate", given.get("substrate", case.substrate))
        if str(substrate).lower() != str(self.background.get("substrate")).lower():
            settings = {n: x for n, x in settings.items() if not isinstance(x, Pinned)}
        for name, values in self.columns.items():
            if not is_set(name, given):
                settings.pop(RIVALS.get(name, ""), None)
                if (values != values[0]).any():
                    settings[name] = JointColumn(values).with_source(self.sources[name])
                else:
                    settings[name] = read_setting(name, float(values[0]))
        return settings

    def warnings_about(self, case: Case, before: Case, given: Collection[str]) -> list[str]:
        """The warnings about `case`, which is the case `before` with `settings` applied."""
        _check_rows(case)
        warnings = [
            f"{name} is given, so its values in joint are not used. The other joint inputs keep "
            f"the spread that went with them. To use them all, leave {name} out."
            for name, values in self.columns.items()
            if is_set(name, given) and _is_tied(values, self.columns, case)
        ]
        changed = {name for name, value in vars(before).items() if value != SETTINGS[name].default}
        for name in self.left_open:
            if not is_set(name, {*changed, *given}):
                used = name if getattr(case, name) is not None else RIVALS.get(name, name)
                warnings.append(
                    f"What was fitted had several values of {name}, and none is given here. This "
                    f"takes {stated(used, [getattr(case, used)])[0]}. Give {name}."
                )
        return self.warnings + warnings


def _is_tied(values: Array, columns: Mapping[str, Array], case: Case) -> bool:
    """Whether a column is correlated with a joint input that the case still has."""
    kept = (
        column for n, column in columns.items() if isinstance(case.uncertain.get(n), JointColumn)
    )
    return bool((values != values[0]).any()) and any(
        are_correlated(values, column) for column in kept
    )


def _check_rows(case: Case) -> None:
    """Checks each row against the rules that tie a substrate's constants to each other."""
    laws = {n: law for n, law in case.uncertain.items() if isinstance(law, JointColumn)}
    if not set(laws) & set(CONSTANTS):
        return
    problems, columns = Problems(), {name: np.array(law.values) for name, law in laws.items()}
    for number, point in enumerate(points_in(columns), 1):
        if rule := broken_rule(case, point):
            problems.append(f"device {number}: {rule}")
    problems.report("joint")


def fixed_in(fit: FitReport) -> dict[str, object]:
    """The settings that a fit held fixed, at a non-default value or by a constant column."""
    fixed = {
        name: value
        for name, value in vars(fit.case).items()
        if name not in fit.case.uncertain and value not in (None, SETTINGS[name].default)
        if SETTINGS[name].group not in ("Numerics", "Uncertainty") or name in ("pauli", "quantiles")
    }
    for name in [name for name in fit.conditions if fit.residuals[name].n_unique() == 1]:
        fixed.pop(RIVALS.get(name, ""), None)
        fixed[name] = read_setting(name, fit.residuals[name][0])
    return fixed


def _left_open(fit: FitReport) -> list[str]:
    return [name for name in fit.conditions if fit.residuals[name].n_unique() > 1]


def _meant(name: str, values: Array) -> Array:
    """Rounds values to 0 where they are below the setting's least nonzero size."""
    return np.where(np.abs(values) < PHYSICAL[name].least, 0.0, values)


def joint_of_fit(fit: FitReport) -> Joint:
    columns = {name: _meant(name, fit.samples[name].to_numpy()) for name in fit.case.uncertain}
    sources = dict.fromkeys(columns, "the fit's posterior")
    message = "The fit in joint has nothing to quote, so its samples describe no real device."
    warnings = [coded("failed_fit", f"{message} See its warnings.")] * fit.has_failed
    return Joint(columns, sources, fixed_in(fit), _left_open(fit), warnings)


def _failure_warnings(failed: int, total: int) -> list[str]:
    if failed == total:
        raise InputError("joint: no sweep was fitted, so there is no device. Give other fits.")
    message = (
        f"Of the {total} sweeps in joint, {failed} had a fit with nothing to quote, and "
        f"{'is' if failed == 1 else 'are'} left out. A yield counts only the working devices."
    )
    return [coded("failed_fit", message)] if failed else []


def joint_of_fits(fits: Sequence[FitReport]) -> Joint:
    """Each fit is one device, at its best point and with its fixed settings."""
    warnings = _failure_warnings(sum(fit.has_failed for fit in fits), len(fits))
    fits = [fit for fit in fits if not fit.has_failed]
    rows = [fixed_in(fit) | dict(fit.parameters.select("name", "best").iter_rows()) for fit in fits]
    # A device without traps is the same with any `trap_time`, so it takes that of another.
    times = [{"trap_time": row["trap_time"]} for row in rows if "trap_time" in row]
    rows = [times[0] | row for row in rows] if times else rows
    columns, background = {}, {}
    left_open = [name for fit in fits for name in _left_open(fit)]
    for name in dict.fromkeys(name for row in rows for name in row if name in SETTINGS):
        values = [row.get(name, SETTINGS[name].default) for row in rows]
        if len(set(values)) == 1:
            background[name] = values[0]
        elif name in PHYSICAL and None not in values:
            columns[name] = _meant(name, np.array(values))
        else:
            left_open.append(name)
    sources = dict.fromkeys(columns, "the best point of each fit")
    return Joint(columns, sources, background, list(dict.fromkeys(left_open)), warnings)


def joint_of_tables(tables: list[Table]) -> Joint:
    is_ours = set(OF_DEVICES) <= {column.title for column in tables[0].columns}
    return _joint_of_devices(tables[0]) if is_ours and len(tables) == 1 else _joint_of_rows(tables)


def _joint_of_devices(table: Table) -> Joint:
    """Reads the table `devices` of many fits, or its export, as `joint_of_fits` reads the fits."""
    codes = table.titled(["warnings"])
    cells = codes.cells if codes else [""] * len(table.numbers)
    kept = [at for at, cell in enumerate(cells) if not set(written(cell).split("; ")) & FAILURES]
    warnings, table = _failure_warnings(len(cells) - len(kept), len(cells)), table.of_rows(kept)
    texts = text_settings(table.columns)
    background: dict[str, object] = {n: x[0] for n, x in texts.items() if len(x) == 1 and x[0]}
    left_open = [name for name, values in texts.items() if len(values) > 1]
    # A parameter's cell is empty where a fit left it at its default.
    names = {key_of(name): name for name in PHYSICAL}
    for column in [column for column in table.columns if "" in column.cells]:
        name, known = names.get(name_in(column.title)), [x for x in column.cells if x != ""]
        default = SETTINGS[name].default if name and known else None
        default = known[0] if name == "trap_time" and known else default
        if isinstance(default, float | str):
            column.cells = [default if cell == "" else cell for cell in column.cells]
        else:
            table.columns.remove(column)
            left_open += [name] if name and known else []
    joint = _joint_of_rows([table])
    return replace(joint, background=background, left_open=left_open, warnings=warnings)


def _joint_of_rows(tables: list[Table]) -> Joint:
    everything = [Roles(table, DEVICES, Instructions()) for table in tables]
    if not everything[0].sources:
        raise InputError(
            f"joint: {tables[0].origin} has no column that is named like a setting. Give each a "
            f'header such as "width (nm)". {tables[0].headers}'
        )
    table = rows_of(everything)
    columns, reading = table.columns, table.readings[0]
    if len(table.numbers) > MOST_VALUES:
        raise InputError(
            f"{table.origin} has over {MOST_VALUES:,} rows. Use a random part of them."
        )
    for name in columns:
        if RIVALS.get(name) in columns:
            raise InputError(
                f"joint: {table.origin} has both {name} and {RIVALS[name]}, but each sets the "
                "other. Keep one."
            )
    problems = Problems()
    for name, values in columns.items():
        odd = (values < PHYSICAL[name].low) | (values > PHYSICAL[name].high)
        odd |= (values != 0) & (np.abs(values) < PHYSICAL[name].least)
        for number, value in zip(np.array(table.numbers)[odd], values[odd].tolist(), strict=True):
            with problems.collect(f"row {number}: "):
                read_setting(name, value)
                if np.isfinite(values).any():
                    raise InputError(f"{name} is infinite here only. Run such devices apart.")
    problems.report(table.origin)
    sources = {
        name: f"{source.label} of joint, {reading.unit_in_words(name)}"
        for name, source in reading.sources.items()
    }
    warnings = [
        f'Column "{name}" of {table.origin} is not used. Only device and material numbers can be '
        f"joint: give {name} as a setting."
        for name in text_settings(table.unused)
    ]
    return Joint(columns, sources, {}, [], table.warnings + warnings)

"""Jointly distributed inputs: the rows of a table of devices, or the samples of a fit."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, runtime_checkable
from warnings import catch_warnings

import numpy as np
import polars as pl

from gnrpy.atomic import as_path
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import (
    PHYSICAL,
    RIVALS,
    SETTINGS,
    Case,
    is_set,
    read_setting,
    setting_name,
)
from gnrpy.core.inputs.distributions import MOST_VALUES, JointColumn
from gnrpy.core.inputs.substrates import CONSTANTS, Pinned
from gnrpy.core.inputs.template import stated
from gnrpy.core.results.folder import FITS, Folder
from gnrpy.core.results.loading import load
from gnrpy.core.results.parquet import metadata_in, parquet_bytes
from gnrpy.errors import Coded, InputError, Problems, coded, warn_of
from gnrpy.tables.cells import written
from gnrpy.tables.files import tables_of
from gnrpy.tables.frames import is_parquet, read_frame
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.roles import Roles
from gnrpy.tables.rows import rows_of
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import key_of, name_in
from gnrpy.uncertainty.input_warnings import are_correlated
from gnrpy.uncertainty.population import broken_rule, joint_values, points_in

#: These columns identify the table of a folder of fits. Its unused columns cause no warning.
OF_DEVICES = ("file", "sweep", "misfit")
SETTING_UNITS = {name: kind.unit for name, kind in PHYSICAL.items()}
OF_JOINT = Vocabulary(SETTING_UNITS, watched=tuple(SETTING_UNITS), flag="")
#: The codes of the warnings that leave a transistor's fit with nothing to quote.
FAILURES = {"mostly_noise", "no_gate_effect", "does_not_fit"}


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
    warnings: list[Coded]

    def applied_to(self, before: Case, settings: Mapping[str, object]) -> Case:
        """The `settings` override the joint inputs, which override the case."""
        given = {}
        for key, value in settings.items():
            with suppress(InputError):  # the case reports it, with all other problems
                given[setting_name(key)] = value
        case = before.replace(**self._settings(before, given), **settings)
        warn_of(self._warnings_about(case, before, given))
        return case

    def _settings(self, case: Case, given: Mapping[str, object]) -> dict[str, object]:
        """The settings that the joint inputs change in a `case`. Those in `given` are kept."""
        named = {*case.given, *given}
        settings = {name: x for name, x in self.background.items() if not is_set(name, named)}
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

    def _warnings_about(self, case: Case, before: Case, given: Collection[str]) -> list[Coded]:
        """The warnings about `case`, which is the case `before` with `settings` applied."""
        _check_rows(case)
        warnings = [
            coded(
                "joint_overridden",
                f"{name} is given, so its values in joint are not used. The other joint inputs "
                f"keep the spread that went with them. To use them all, leave {name} out.",
            )
            for name, values in self.columns.items()
            if is_set(name, given) and _is_tied(values, self.columns, case)
        ]
        for name in self.left_open:
            if not is_set(name, {*before.given, *given}):
                message = (
                    f"What was fitted had several values of {name}, and none is given here. This "
                    f"takes {taken_for(name, case)}. Give {name}."
                )
                warnings.append(coded("left_open", message))
        return self.warnings + warnings


def taken_for(name: str, case: Case) -> str:
    """The value of a setting in words, or that of its rival if the case has that in its place."""
    used = name if getattr(case, name) is not None else RIVALS.get(name, name)
    return stated(used, [getattr(case, used)])[0]


@runtime_checkable
class HasJoint(Protocol):
    """A result that describes many devices, as a fit does."""

    def _joint(self) -> Joint: ...


def joint_of(given: object) -> Joint:
    """Reads the argument `joint`."""
    if isinstance(given, str | os.PathLike) and _is_result(path := as_path(given, "joint")):
        with catch_warnings(action="ignore"):  # the joint inputs tell of what they leave out
            given = load(path)
        if not isinstance(given, HasJoint):
            raise InputError(f"joint: {path} is a result. Give a fit, or a table of devices.")
    if isinstance(given, HasJoint):
        return given._joint()
    table = given
    if isinstance(given, str | os.PathLike) and is_parquet(path):
        table = read_frame(path)
    if isinstance(table, pl.DataFrame) and set(OF_DEVICES) <= set(table.columns):
        given = table.rename({"length": "length (µm)"}, strict=False)
    tables = tables_of(given, OF_JOINT, Instructions(), "joint")
    is_ours = set(OF_DEVICES) <= {column.title for column in tables[0].columns}
    return _joint_of_devices(tables[0]) if is_ours and len(tables) == 1 else _joint_of_rows(tables)


def _is_result(path: Path) -> bool:
    """A folder's table serves as a plain table, unless it still lies among its fits."""
    if not is_parquet(path):
        return os.path.isdir(path)  # noqa: PTH112  (Path.is_dir raises on an overlong name)
    kind = (metadata_in(parquet_bytes(path), path) or {}).get("kind")
    if kind == "devices":
        return bool(Folder(path.parent, FITS).names())
    return kind not in (None, "sweep", "table")


def _is_tied(values: Array, columns: Mapping[str, Array], case: Case) -> bool:
    """Whether a column is correlated with a joint input that the case still has."""
    kept = (x for name, x in columns.items() if isinstance(case.uncertain.get(name), JointColumn))
    return bool((values != values[0]).any()) and any(are_correlated(values, x) for x in kept)


def _check_rows(case: Case) -> None:
    """Checks each row against the rules that tie a substrate's constants to each other."""
    columns, problems = joint_values(case), Problems()
    if not set(columns) & set(CONSTANTS):
        return
    for number, point in enumerate(points_in(columns), 1):
        if rule := broken_rule(case, point):
            problems.append(f"device {number}: {rule}")
    problems.report("joint")


def failure_warnings(failed: int, total: int) -> list[Coded]:
    if failed == total:
        raise InputError("joint: no sweep was fitted, so there is no device. Give other fits.")
    message = (
        f"Of the {total} sweeps in joint, {failed} had a fit with nothing to quote, and "
        f"{'is' if failed == 1 else 'are'} left out. A yield counts only the working devices."
    )
    return [coded("failed_fit", message)] if failed else []


def _joint_of_devices(table: Table) -> Joint:
    """Reads the table `devices` of many fits, or its export, as `Fits` reads its fits."""
    codes = table.titled(["warnings"])
    cells = codes.cells if codes else [""] * len(table.numbers)
    kept = [at for at, cell in enumerate(cells) if not set(written(cell).split("; ")) & FAILURES]
    warnings, table = failure_warnings(len(cells) - len(kept), len(cells)), table.of_rows(kept)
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
    everything = [Roles(table, OF_JOINT, Instructions()) for table in tables]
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
        coded(
            "unused_column",
            f'Column "{name}" of {table.origin} is not used. Only device and material numbers can '
            f"be joint: give {name} as a setting.",
        )
        for name in text_settings(table.unused)
    ]
    return Joint(columns, sources, {}, [], table.warnings + warnings)


def text_settings(columns: list[Column]) -> dict[str, list[str]]:
    """The distinct cells of each column that is named like a setting that is no quantity."""
    names = {key_of(name): name for name in SETTINGS if name not in PHYSICAL}
    return {
        names[key]: list(dict.fromkeys(map(written, column.cells)))
        for column in columns
        if (key := key_of(column.title)) in names
    }

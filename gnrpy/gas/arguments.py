"""Turns the arguments that the public functions share into a case and a number of threads."""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.inputs.case import SETTINGS, Case, for_uniform_gas, setting_name
from gnrpy.core.results.parquet import is_parquet, read_stored
from gnrpy.errors import AccuracyWarning, InputError, shown
from gnrpy.lab.each.folder import holds_fits, read_folder
from gnrpy.lab.file import fit_of
from gnrpy.lab.joint import joint_of_fit, joint_of_fits
from gnrpy.lab.report import FitReport
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions
from gnrpy.uncertainty.joint import OF_DEVICES, OF_JOINT, Joint, joint_of_tables

#: A user might expect these transistor settings to change the uniform gas, so they warn.
_OF_THE_SHEET = ("puddle_potential", "contact_resistance", "hot_carriers", "net_density")


def case_of(
    case: Case | PathLike | None, settings: dict[str, object], joint: object = None
) -> Case:
    """Builds the case. The `settings` override `joint`, which overrides `case`."""
    if joint is not None:
        rows, before = _joint_of(joint), case_of(case, {})
        given = {}
        for key, value in settings.items():
            with suppress(InputError):  # the case reports it, with all other problems
                given[setting_name(key)] = value
        chosen = before.replace(**rows.settings(before, given), **settings)
        for warning in rows.warnings_about(chosen, before, given):
            warnings.warn(warning, AccuracyWarning, stacklevel=3)
        return chosen
    if case is None:
        return Case(**settings)
    if isinstance(case, Case):
        return case.replace(**settings)
    if isinstance(case, str | os.PathLike):
        return Case.from_file(case, **settings)
    raise InputError(
        f"case = {shown(case)} is not a Case or the path of a case file. "
        "Give settings as keywords, as in simulate(**settings)."
    )


def given_names(settings: dict[str, object]) -> set[str]:
    return {setting_name(key) for key, value in settings.items() if value is not None}


def gas_case_of(
    case: Case | PathLike | None, settings: dict[str, object], joint: object = None
) -> Case:
    """Builds the case of a uniform gas, without any transistor settings that it holds."""
    return gas_case(case_of(case, settings, joint), map(setting_name, settings))


def gas_case(chosen: Case, given: Iterable[str]) -> Case:
    if unused := [
        n for n in given if n in _OF_THE_SHEET and vars(chosen)[n] != SETTINGS[n].default
    ]:
        warnings.warn(
            f"{' and '.join(unused)} is for transistors, and has no effect on the uniform gas. "
            "Leave it out, or use transistor.",
            AccuracyWarning,
            stacklevel=3,
        )
    return for_uniform_gas(chosen)


def _joint_of(joint: object) -> Joint:
    if isinstance(joint, FitReport):
        return joint_of_fit(joint)
    if isinstance(fits := getattr(joint, "fits", None), list):
        return joint_of_fits(fits)
    if isinstance(joint, str | os.PathLike) and holds_fits(folder := as_path(joint, "joint")):
        return _joint_of_folder(folder)
    if isinstance(joint, str | os.PathLike) and is_parquet(path := as_path(joint, "joint")):
        samples = None
        metadata: dict[str, Any] = {}
        with suppress(InputError):  # any other table will do
            samples, metadata = read_stored(path)
        if samples is not None and metadata.get("kind") == "fit":
            return joint_of_fit(fit_of(samples, metadata, path))
        if metadata.get("kind") == "devices" and holds_fits(path.parent):
            return _joint_of_folder(path.parent)
        if metadata.get("kind") in ("result", "transistor", "response", "distribution"):
            raise InputError(f"joint: {path} is a result. Give a fit, or a table of devices.")
    if isinstance(joint, pl.DataFrame) and set(OF_DEVICES) <= set(joint.columns):
        joint = joint.rename({"length": "length (µm)"}, strict=False)
    return joint_of_tables(tables_of(joint, OF_JOINT, Instructions(), "joint"))


def _joint_of_folder(folder: Path) -> Joint:
    entries = read_folder(folder)[0]
    joint = joint_of_fits([entry.report for entry in entries if entry.report for _ in entry.sweeps])
    lost = [f"joint leaves out a fit: {entry.problem}" for entry in entries if not entry.report]
    return replace(joint, warnings=joint.warnings + lost)

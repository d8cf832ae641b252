"""Reads measured data from a file or a DataFrame."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import polars as pl

from gnrpy.atomic import PathLike, as_path
from gnrpy.device.biases import read_values
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.forks import check_not_forked
from gnrpy.lab.instruments.readings import SWEEPS
from gnrpy.lab.instruments.sweeps import measurement_of
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions


def read_sweeps(
    table: object,
    *,
    columns: Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    reading: PathLike | None = None,
) -> pl.DataFrame:
    """Reads a file or a DataFrame into columns: sweep, both voltages, and the measured quantities.

    `columns` maps those names to headers, or to column numbers from 1. `gate_voltage` and
    `drain_voltage` give a constant voltage that the file does not state. `reading` is a file of
    such choices, saved by `gnrpy read`.
    """
    check_not_forked()
    instructions = instructions_of(columns, sheet, gate_voltage, drain_voltage, reading)
    measurement = measurement_of(tables_of(table, SWEEPS, instructions), instructions)
    warn_of(measurement.warnings)
    return measurement.table()


def instructions_of(
    columns: object,
    sheet: str | int | None,
    gate: object,
    drain: object,
    reading: PathLike | None,
    settled: Collection[str] = (),
) -> Instructions:
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns = {shown(columns)} is not a mapping like {{"current": "Id"}}.')
    held = {}
    for name, given in (("gate_voltage", gate), ("drain_voltage", drain)):
        if given is not None:
            held[name], *others = read_values(name, given).tolist()
            if others:
                raise InputError(f"{name} = {shown(given)} has several values. Give the one held.")
    mapped = {str(key): header for key, header in (columns or {}).items()}
    instructions = Instructions(mapped, None if sheet is None else str(sheet), held)
    if reading is not None:
        instructions = instructions.before(Instructions.from_file(as_path(reading, "reading")))
    return replace(instructions, settled=settled)

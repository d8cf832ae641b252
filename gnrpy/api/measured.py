"""Reads measured data from a file or a DataFrame."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace

import polars as pl

from gnrpy.atomic import PathLike, as_path
from gnrpy.devices.biases import read_values
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.files.parquet import is_parquet, read_frame
from gnrpy.forks import check_not_forked
from gnrpy.instruments.files import check_rows, read_tables
from gnrpy.instruments.readings import SWEEPS
from gnrpy.instruments.sweeps import measurement_of
from gnrpy.tables.frames import frame_table
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.table import Table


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


def tables_of(
    table: object, vocabulary: Vocabulary, instructions: Instructions, argument: str = "table"
) -> list[Table]:
    """Reads the tables of a file, or the single table of a DataFrame."""
    if isinstance(table, str | os.PathLike):
        if not is_parquet(path := as_path(table, argument)):
            return read_tables(path, vocabulary, instructions)
        table = read_frame(path)
    read = frame_table(table)
    check_rows(len(read.numbers), vocabulary, read.origin)
    return [read]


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

"""Reading the sweeps that an instrument saved."""

import os
from collections.abc import Mapping

import polars as pl

from gnrpy.atomic import as_path
from gnrpy.devices.biases import read_voltage_list
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.files.parquet import is_parquet, read_frame
from gnrpy.forks import check_not_forked
from gnrpy.instruments.blocks import Block
from gnrpy.instruments.layouts import file_blocks, table_blocks
from gnrpy.instruments.sweeps import Measurement, measurement_of
from gnrpy.tables.frames import frame_table


def read_sweeps(
    table: object,
    *,
    columns: Mapping[str, str | int] | None = None,
    sheet: str | int | None = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
) -> pl.DataFrame:
    """The rows of a file or a DataFrame: sweep, both voltages, and drain_current or resistance.

    `columns` maps those names to headers or to numbers from 1. A voltage that was held, and that
    the file does not state, is given by its name.
    """
    check_not_forked()
    measurement = measurement_in(blocks_of(table, sheet), columns, gate_voltage, drain_voltage)
    warn_of(measurement.doubts)
    return measurement.table()


def blocks_of(table: object, sheet: str | int | None) -> list[Block]:
    if not isinstance(table, str | os.PathLike):
        return table_blocks(frame_table(table))
    if is_parquet(path := as_path(table, "table")):
        return table_blocks(frame_table(read_frame(path)))
    return file_blocks(path, None if sheet is None else str(sheet))


def read_mapping(columns: object) -> Mapping[str, object]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns = {shown(columns)} is not a mapping like {{"current": "Id"}}.')
    return columns or {}


def measurement_in(
    blocks: list[Block], columns: object, gate: object, drain: object
) -> Measurement:
    return measurement_of(blocks, read_mapping(columns), held_voltages(gate, drain))


def held_voltages(gate: object, drain: object) -> dict[str, float]:
    held = {}
    for name, given in (("gate_voltage", gate), ("drain_voltage", drain)):
        if given is not None:
            held[name], *others = read_voltage_list(name, given).tolist()
            if others:
                raise InputError(f"{name} = {shown(given)} has several values. Give the one held.")
    return held

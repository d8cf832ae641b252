"""Checks --spice, --name and --devices before the transistor is solved."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from gnrpy.atomic import check_writable
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.device.circuit.library import request_of
from gnrpy.device.circuit.spice import library_text, read_name
from gnrpy.errors import InputError, shown


def spice_writer(
    path: Path | None,
    name: str | None,
    devices: str | None,
    case: Case,
    voltages: tuple[Array, Array],
    force: bool,
) -> tuple[Path, Callable[..., bytes]] | None:
    """The path of the ngspice library and what makes its text, or None without --spice."""
    if path is None:
        for flag, value in (("--name", name), ("--devices", devices)):
            if value is not None:
                raise InputError(f"{flag} {shown(value)} is for a circuit model. Add --spice FILE.")
        return None
    name = read_name("gfet" if name is None else name)
    count = len(request_of(case, *voltages, devices, None).shares) - 1
    check_writable(path, replace=force)
    return path, partial(library_text, name=name, devices=count, seed=1)

"""A folder of fits: a file for each, and the table of devices, whose metadata lists them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import polars as pl

from gnrpy.atomic import is_there, write_bytes
from gnrpy.errors import InputError
from gnrpy.files.fits import fit_of
from gnrpy.files.parquet import encode, read_stored, reading
from gnrpy.fitting.report import FitReport

DEVICES = "devices.parquet"


def stored_names(files: Iterable[str], sweeps: Iterable[int]) -> list[str]:
    """Each stays the same when other files are added after it."""
    names: dict[str, str] = {}
    for file, sweep in zip(files, sweeps, strict=True):
        stem = re.sub(r"[^\w.-]", "_", Path(file).name)[-60:].lstrip(".") + f"-sweep-{sweep}"
        while stem.casefold() in names:
            stem += "_"
        names[stem.casefold()] = f"{stem}.parquet"
    return list(names.values())


def read_fit(path: Path) -> FitReport:
    samples, metadata = read_stored(path)
    if metadata.get("kind") != "fit":
        raise InputError(f"{path} is not a fit. Choose another folder.")
    return fit_of(samples, metadata, path)


def holds_fits(folder: Path) -> bool:
    return is_there(folder / DEVICES)


def write_devices(
    folder: Path, devices: pl.DataFrame, names: Sequence[str], failures: Mapping[str, str]
) -> None:
    metadata = {"fits": list(names), "failures": dict(failures)}
    write_bytes(folder / DEVICES, encode(devices, "devices", metadata))


def read_listed(folder: Path) -> tuple[list[str], list[str], dict[str, str]]:
    """Row by row the measured files and the names of their fits, and the failures."""
    devices, metadata = read_stored(folder / DEVICES)
    with reading(folder / DEVICES):
        names = [Path(name).name for name in metadata["fits"]]
        return devices["file"].to_list(), names, metadata["failures"]

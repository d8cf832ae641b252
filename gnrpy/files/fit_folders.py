"""Reads and writes a folder of fits: a file per fit, and a table of devices that lists them."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from gnrpy.atomic import is_there, write_bytes
from gnrpy.errors import InputError
from gnrpy.files.fits import fit_of
from gnrpy.files.parquet import encode, read_stored, reading
from gnrpy.fitting.report import FitReport

DEVICES = "devices.parquet"
_NAME = re.compile(r"(.+)-sweep-\d+_*\.parquet")


@dataclass(eq=False)
class Entry:
    """One fit of a folder."""

    #: The measured file, and those of its sweeps that have a row in the table of devices.
    file: str
    sweeps: list[int]
    #: The name of the fit's Parquet file, which never changes.
    name: str
    #: None if the fit's file is missing or damaged. `damage` then describes any damage.
    report: FitReport | None = None
    damage: str = ""
    #: Where the measured file was. Unlike `file`, this holds from any working directory.
    location: Path | None = None

    @property
    def problem(self) -> str:
        """Why there is no `report`."""
        return self.damage or f"{self.name} is missing. Fit it again."

    def relocate(self) -> None:
        """Makes `file` lead to the measured file from the present working directory."""
        location = self.location
        if location and is_there(location) and location.resolve() != Path(self.file).resolve():
            self.file = _relative(location, Path())

    def is_of(self, file: str, sweeps: Collection[int]) -> bool:
        """Whether this is a fit of any of these sweeps of `file`.

        A fit that the table of devices does not list may know only its file's name, not its path.
        """
        is_alike = Path(self.file).resolve() == Path(file).resolve()
        is_alike |= self.file == _stem(file) and not is_there(Path(self.file))
        return is_alike and not set(self.sweeps).isdisjoint(sweeps)


def _relative(path: Path, start: Path) -> str:
    try:
        return os.path.relpath(path.resolve(), start.resolve())
    except ValueError:  # they are on different drives
        return str(path.resolve())


def _stem(file: str) -> str:
    return re.sub(r"[^\w.-]", "_", Path(file).name)[-60:].lstrip(".")


def new_name(file: str, sweep: int, entries: Collection[Entry]) -> str:
    taken, stem = {entry.name.casefold() for entry in entries}, f"{_stem(file)}-sweep-{sweep}"
    while f"{stem}.parquet".casefold() in taken:
        stem += "_"
    return f"{stem}.parquet"


def holds_fits(folder: Path) -> bool:
    return is_there(folder / DEVICES)


def write_devices(
    folder: Path, devices: pl.DataFrame, entries: Sequence[Entry], failures: Mapping[str, str]
) -> None:
    names = [entry.name for entry in entries for _ in entry.sweeps]
    paths = {entry.name: _relative(Path(entry.file), folder) for entry in entries}
    metadata = {"fits": names, "paths": paths, "failures": dict(failures)}
    write_bytes(folder / DEVICES, encode(devices, "devices", metadata))


def read_folder(folder: Path, rebuild: bool = False) -> tuple[list[Entry], dict[str, str]]:
    """Returns all fits in a folder, listed in its table or not, and the recorded failures.

    A damaged table is an error, unless `rebuild` is set.
    """
    try:
        entries, failures = _listed(folder) if holds_fits(folder) else ({}, {})
    except InputError as error:
        if not rebuild:
            raise InputError(
                f"{error} The fits themselves are safe: fit again with --force, or delete this "
                "table and fit again, and it is rebuilt from them."
            ) from None
        entries, failures = {}, {}
    for path in sorted(folder.glob("*.parquet")):
        if path.name not in entries and (found := _NAME.fullmatch(path.name)):
            entries[path.name] = Entry(found[1], [], path.name)
    for entry in entries.values():
        _open(folder, entry)
    return list(entries.values()), failures


def _listed(folder: Path) -> tuple[dict[str, Entry], dict[str, str]]:
    devices, metadata = read_stored(folder / DEVICES)
    entries: dict[str, Entry] = {}
    with reading(folder / DEVICES):
        for file, sweep, name in zip(
            devices["file"], devices["sweep"], metadata["fits"], strict=True
        ):
            entries.setdefault(Path(name).name, Entry(file, [], Path(name).name)).sweeps.append(
                sweep
            )
        for name, path in metadata.get("paths", {}).items():
            entries[name].location = folder / path
        return entries, metadata["failures"]


def _open(folder: Path, entry: Entry) -> None:
    path = folder / entry.name
    try:
        samples, metadata = read_stored(path)
        if metadata.get("kind") != "fit" or "quoted" not in metadata:
            raise InputError("it is another kind of file")
        entry.report = report = fit_of(samples, metadata, path)
    except InputError:
        entry.sweeps = entry.sweeps or [int(re.findall(r"\d+", entry.name)[-1])]
        if is_there(path):
            entry.damage = (
                f"{path} is damaged, or is no fit. Put back a copy, or fit {entry.file} again with "
                "--force or after you delete it."
            )
        return
    if not entry.sweeps:
        entry.file = report.diagnostics.get("file", entry.file)
        entry.sweeps = report.diagnostics["sweeps"]

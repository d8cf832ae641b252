"""Reads and writes a folder of fits: a file per fit, and a table of devices that lists them."""

import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import polars as pl

from gnrpy.atomic import is_there, write_bytes
from gnrpy.core.results.parquet import encode, read_stored, reading
from gnrpy.errors import InputError
from gnrpy.lab.file import fit_of
from gnrpy.lab.report import FitReport

DEVICES = "devices.parquet"
_NAME = re.compile(r"(.+)-sweep-\d+_*\.parquet")


class MeasuredFile(NamedTuple):
    """What identifies a measured file. A fit of file format 3 knows only its `name`."""

    #: Its path as it was given, which holds only from the working directory of that time.
    name: str
    #: Its absolute path, and the SHA-256 of its bytes.
    path: str | None = None
    sha256: str | None = None

    @classmethod
    def at(cls, name: str) -> Self:
        path = Path(name).resolve()
        return cls(name, str(path), hashlib.sha256(path.read_bytes()).hexdigest())

    @classmethod
    def behind(cls, name: str, report: FitReport | None) -> Self:
        """The file as a fit recorded it."""
        facts = report.diagnostics if report else {}
        return cls(name, facts.get("path"), facts.get("sha256"))

    @property
    def is_gone(self) -> bool:
        return not is_there(Path(self.path or self.name))

    def is_same(self, other: Self) -> bool:
        """Whether `other` is this file, perhaps after its whole project was moved or copied."""
        if self.path and self.path == other.path:
            return True
        # For a damaged fit, the name may come from that of the fit's own file.
        if not self.path and self.is_gone and self.name == _stem(other.name):
            return True
        is_another = self.path and other.path and not self.is_gone and self.sha256 != other.sha256
        return Path(self.name).resolve() == Path(other.name).resolve() and not is_another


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

    @property
    def problem(self) -> str:
        """Why there is no `report`."""
        return self.damage or f"{self.name} is missing. Fit it again."

    @property
    def measured(self) -> MeasuredFile:
        return MeasuredFile.behind(self.file, self.report)

    def is_of(self, file: MeasuredFile, sweeps: Collection[int]) -> bool:
        """Whether this is a fit of any of these sweeps of `file`."""
        return not set(self.sweeps).isdisjoint(sweeps) and self.measured.is_same(file)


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
    metadata = {"fits": names, "failures": dict(failures)}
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
    unlisted = [entry for entry in entries.values() if not entry.sweeps]
    for entry in entries.values():
        _open(folder, entry)
    for entry in unlisted:
        # A loop's fit leaves out a sweep that was fitted again by itself.
        shorter = [other for other in entries.values() if len(other.sweeps) < len(entry.sweeps)]
        own = [n for n in entry.sweeps if not any(x.is_of(entry.measured, [n]) for x in shorter)]
        entry.sweeps = own or entry.sweeps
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

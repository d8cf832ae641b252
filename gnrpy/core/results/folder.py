"""The one store for the results of a sweep or of many fits.

Each result has a file of its own, whose name ends in a digest of all that it depends on. So two
writers never take one name for different results. One table lists them, and can be rebuilt from
them.
"""

import hashlib
import json
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from gnrpy import _core
from gnrpy.atomic import check_writable, is_there, make_folder, write_bytes
from gnrpy.core.inputs.case import DEFAULTS, Case
from gnrpy.core.inputs.template import stated
from gnrpy.core.results.outcome import Outcome
from gnrpy.core.results.parquet import NewerFormat, Stored, encode, read_stored
from gnrpy.errors import Coded, InputError, coded, notify

Member = TypeVar("Member", bound=Outcome)
#: Between two writes of the table, this many times as long passes as the last one took. So they
#: take a fixed share of the time, however long the table is.
_PATIENCE = 20


@dataclass(frozen=True)
class Layout:
    """Where a kind of folder keeps its files."""

    #: The name and the kind of the table's file.
    table: str
    kind: str
    #: The pattern of the results' paths, and their kind.
    members: str
    member_kind: str

    def is_that_of(self, path: Path) -> bool:
        return is_there(path / self.table) or any(path.glob(self.members))


SWEEP = Layout("steady.parquet", "sweep", "runs/*_????????????.parquet", "result")
FITS = Layout("devices.parquet", "devices", "*-sweep-[0-9]*.parquet", "fit")


@dataclass
class Folder:
    path: Path
    layout: Layout
    #: Why some files could not be written.
    unsaved: list[Coded] = field(default_factory=list)
    _table_due: float = 0

    @property
    def table(self) -> Path:
        return self.path / self.layout.table

    def member(self, name: str) -> Path:
        return (self.path / self.layout.members).with_name(Path(name).name)

    def names(self) -> list[str]:
        return sorted(path.name for path in self.path.glob(self.layout.members))

    def prepare(self, force: bool) -> None:
        """Checks that the folder can be written, and that its table may be replaced."""
        other = Folder(self.path, FITS if self.layout is SWEEP else SWEEP)
        if not is_there(self.table) and isinstance(other.listing(), Stored):
            held = "a sweep" if other.layout is SWEEP else "fits"
            raise InputError(f"{self.path} holds {held}, and opens as that. Choose another folder.")
        make_folder(self.member("any").parent)
        check_writable(self.table, replace=True)
        if isinstance(damage := self.listing(), str) and not force:
            raise InputError(f"{damage} Or use --force, which rebuilds it from the results.")

    def listing(self) -> Stored | str | None:
        """The table, or what is wrong with it, or None if there is none."""
        return _stored(self.table, self.layout.kind)

    def open(self, name: str, kind: type[Member]) -> Member | str | None:
        """A result, or what is wrong with its file, or None if there is none."""
        if not isinstance(stored := _stored(self.member(name), self.layout.member_kind), Stored):
            return stored and self.damage(name)
        try:
            return kind._read(stored)
        except InputError:
            return self.damage(name)

    def damage(self, name: str) -> str:
        return (
            f"{self.member(name)} is damaged, or is not the result that belongs there. Put back a "
            "copy, or repeat the command that made it."
        )

    def put(self, name: str, result: Outcome) -> bool:
        """Writes a result. A failure is only noted, since the work can still be saved elsewhere."""
        with self._noting_failure():
            result._write(self.member(name))
            return True
        return False

    def write_table(self, table: pl.DataFrame, metadata: dict[str, Any]) -> None:
        with self._noting_failure():
            write_bytes(self.table, encode(table, self.layout.kind, metadata))

    def now_and_then(self, update_table: Callable[[], object]) -> None:
        if (started := time.perf_counter()) >= self._table_due:
            update_table()
            self._table_due = started + _PATIENCE * (time.perf_counter() - started)

    def check_saved(self) -> None:
        if self.unsaved:
            raise OSError(self.unsaved[0])

    @contextmanager
    def locked(self, patience: float) -> Iterator[None]:
        """Keeps other writers out. Waits for any, and says so after `patience` seconds."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / ".lock")
        with self._noting_failure():
            try:
                lock.acquire(timeout=patience)
            except Timeout:
                notify("folder_in_use", f"Another run is writing to {self.path}. Waiting for it.")
                lock.acquire()
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"Not all was saved in {self.path}: {error.strerror}. Save it elsewhere."
            self.unsaved.append(coded("not_saved", message))


def _stored(path: Path, kind: str) -> Stored | str | None:
    if not is_there(path):
        return None
    try:
        stored = read_stored(path)
    except NewerFormat:
        raise
    except InputError as error:
        return str(error)
    return stored if stored.kind == kind else f"{path} is another kind of file. Move it away."


def digest_of(case: Case, *more: object) -> str:
    """A hash of a case's settings, and of any `more` that JSON can hold."""
    settings = {n: x for n, x in case.to_dict().items() if vars(case)[n] != DEFAULTS[n]}
    return hashlib.sha256(json.dumps([settings, *more]).encode()).hexdigest()


def file_name(label: str, digest: str) -> str:
    return f"{re.sub(r'[^0-9A-Za-z=.+-]+', '_', label)[:80].lstrip('.')}_{digest[:12]}.parquet"


def kept_warnings(kept: Sequence[tuple[str, str, Case, list[str]]]) -> list[Coded]:
    """Warns of stored results that were kept, though a new run would give others.

    Each has its label, its version, its case, and the settings in which a new run would differ.
    """
    earlier = [one for one in kept if one[1] != _core.VERSION or one[3]]
    if not earlier:
        return []
    _, version, case, names = max(earlier, key=lambda one: len(one[3]))
    values = ", ".join(stated(name, [getattr(case, name)])[0] for name in names)
    message = (
        f"The result for {some_of([one[0] for one in earlier])} came from gnrpy {version}"
        f"{f', with {values},' if values else ''} and stays as it was. Use --force to replace it."
    )
    return [coded("earlier_results", message)]


def some_of(labels: Sequence[str]) -> str:
    return labels[0] if len(labels) == 1 else f"{labels[0]} and {len(labels) - 1} more"

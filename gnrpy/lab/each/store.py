"""The finished fits of many files, and which stored ones a new fit repeats or replaces."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

from gnrpy.atomic import is_there
from gnrpy.core.results.folder import Folder, digest_of, file_name
from gnrpy.core.results.parquet import Stored, reading
from gnrpy.errors import Coded, coded, notify
from gnrpy.lab.each.device_table import devices_of, units_in
from gnrpy.lab.result import Fit

#: The measured file, the sweep's number and the fit of a row of `devices`.
Row = tuple[str, int, Fit]
#: Other writers hold the lock only while they write the table, which takes less than this, in s.
_PATIENCE = 60


class MeasuredFile(NamedTuple):
    #: Its path as it was given, which holds only from the working directory of that time.
    name: str
    #: Its absolute path, and the SHA-256 of its bytes, if they are known.
    path: str | None = None
    sha256: str | None = None

    @classmethod
    def at(cls, name: str) -> Self:
        path = Path(name).resolve()
        return cls(name, str(path), hashlib.sha256(path.read_bytes()).hexdigest())

    @property
    def key(self) -> str:
        """Files with different keys are never the same."""
        return re.sub(r"[^0-9A-Za-z=.+-]+", "_", Path(self.name).name)[-50:].lstrip(".")

    @property
    def is_gone(self) -> bool:
        return not is_there(Path(self.path or self.name))

    def is_same(self, other: Self) -> bool:
        """Whether `other` is this file, perhaps after its whole project was moved or copied."""
        if self.path and self.path == other.path:
            return True
        if not self.path and self.is_gone and self.name == other.key:  # known by a fit's name
            return True
        is_another = self.path and other.path and not self.is_gone and self.sha256 != other.sha256
        return Path(self.name).resolve() == Path(other.name).resolve() and not is_another


@dataclass(eq=False)
class Entry:
    """One fit of a folder."""

    #: The name of its file, the measured file, and the sweeps that it fitted.
    name: str
    file: str
    sweeps: list[int]
    #: None if its file is missing or damaged, as `problem` then says.
    fit: Fit | None
    problem: str = ""

    @classmethod
    def of(cls, file: str, fit: Fit) -> Self:
        facts = fit.diagnostics
        digest = digest_of(fit.case, facts.get("path", file), facts["digest"], fit.version)
        label = f"{MeasuredFile(file).key}-sweep-{facts['sweeps'][0]}"
        return cls(file_name(label, digest), file, facts["sweeps"], fit)

    @cached_property
    def measured(self) -> MeasuredFile:
        facts = self.fit.diagnostics if self.fit else {}
        return MeasuredFile(self.file, facts.get("path"), facts.get("sha256"))

    @property
    def label(self) -> str:
        return label_of(self.file, self.sweeps)


def label_of(file: str, sweeps: list[int]) -> str:
    return f"{file}, sweep{'s' if len(sweeps) > 1 else ''} {', '.join(map(str, sweeps))}"


class Store:
    """Holds the fits, and keeps them in a folder if there is one, beside those of other writers."""

    def __init__(self, folder: Folder | None) -> None:
        self.folder = folder
        #: By name, in the order of the table.
        self.entries: dict[str, Entry] = {}
        self._by_key: dict[str, list[Entry]] = defaultdict(list)
        #: Why a file or a sweep has no fit. None where this writer knows that to be outdated.
        self._failures: dict[str, str | None] = {}
        self._added: set[Entry] = set()
        self._others_failures = self._read(folder, with_missing=True) if folder else {}

    def _read(self, folder: Folder, with_missing: bool = False) -> dict[str, str]:
        """Takes in the fits that are new here. Returns the failures that the table records."""
        listed, failures = dict[str, Entry](), {}
        if isinstance(listing := folder.listing(), Stored):
            with reading(folder.table):
                failures = dict(listing.metadata["failures"])
                rows = listing.table.select("file", "sweep").rows()
                for (file, sweep), name in zip(rows, listing.metadata["fits"], strict=True):
                    listed.setdefault(name, Entry(name, file, [], None)).sweeps.append(sweep)
        elif listing and with_missing:
            notify("damaged", f"{folder.table} is damaged, so it is rebuilt from the fits.")
        present = dict.fromkeys(folder.names())
        for name in listed | present:
            if name not in self.entries and (with_missing or name in present):
                self._hold(_opened(folder, name, listed.get(name)))
        return failures

    def _hold(self, entry: Entry) -> None:
        self.entries[entry.name] = entry
        self._by_key[entry.measured.key].append(entry)

    def _drop(self, entry: Entry) -> None:
        del self.entries[entry.name]
        self._by_key[entry.measured.key].remove(entry)

    def of_file(self, file: MeasuredFile, sweeps: Collection[int] | None = None) -> list[Entry]:
        """The fits of a file, or those of any of some of its sweeps."""
        entries = [entry for entry in self._by_key[file.key] if entry.measured.is_same(file)]
        return [x for x in entries if sweeps is None or not set(x.sweeps).isdisjoint(sweeps)]

    def homeless(self, file: MeasuredFile) -> list[Entry]:
        """The fits of files with this name that are no longer where they were."""
        return [entry for entry in self._by_key[file.key] if entry.measured.is_gone]

    def _own_sweeps(self, entry: Entry) -> list[int]:
        """A loop's fit leaves out a sweep that was also fitted by itself."""
        rivals = [x for x in self.of_file(entry.measured) if len(x.sweeps) < len(entry.sweeps)]
        return [n for n in entry.sweeps if not any(x.fit and n in x.sweeps for x in rivals)]

    def add(self, file: str, fit: Fit, replace: bool) -> None:
        """Keeps a fit. With `replace`, those that it leaves without a sweep are deleted."""
        entry = Entry.of(file, fit)
        if twin := self.entries.get(entry.name):
            self._drop(twin)
        earlier = [x for x in self.of_file(entry.measured, entry.sweeps) if x not in self._added]
        self._hold(entry)
        self._added.add(entry)
        self._failures[entry.label] = None
        if self.folder and not self.folder.put(entry.name, fit):
            return
        for old in [old for old in earlier if replace or not old.fit]:
            if set(self._own_sweeps(old) if old.fit else []) <= set(entry.sweeps):
                self._drop(old)
                if self.folder:
                    self.folder.member(old.name).unlink(missing_ok=True)

    def fail(self, failures: Mapping[str, str]) -> None:
        self._failures |= failures

    def forget_failures(self, paths: Collection[Path]) -> None:
        """Drops the failures of files that are tried again, or that are gone from their folders."""
        tried, folders = set(paths), {path.parent for path in paths}
        for label in self._others_failures:
            path = Path(label.split(", sweep")[0])
            if path in tried or (path.parent in folders and not is_there(path)):
                self._failures[label] = None

    @property
    def failures(self) -> dict[str, str]:
        return {n: why for n, why in (self._others_failures | self._failures).items() if why}

    def put_last(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.entries[entry.name] = self.entries.pop(entry.name)

    def listed(self) -> list[tuple[str, Row]]:
        """Each row of `devices`, after the name of its fit's file."""
        entries = self.entries.values()
        return [(x.name, (x.file, n, x.fit)) for x in entries if x.fit for n in self._own_sweeps(x)]

    def stale_warnings(self, sweep_counts: Mapping[MeasuredFile, int]) -> list[Coded]:
        """Warns of stored fits of sweeps that their files no longer have."""
        return [
            coded(
                "stale_fit",
                f"{file.name} no longer has sweep {last}, and the table still has its fit. To drop "
                f"that, delete {self.folder.member(entry.name)} and fit again.",
            )
            for file, count in sweep_counts.items()
            for entry in self.of_file(file)
            if self.folder and entry.fit and (last := max(entry.sweeps)) > count
        ]

    def write_table(self) -> None:
        """Lists every fit that the folder holds by now, whoever wrote it."""
        if not self.folder or self.folder.unsaved:
            return
        with self.folder.locked(_PATIENCE):
            self._others_failures, present = self._read(self.folder), set(self.folder.names())
            for entry in [x for x in self.entries.values() if x.fit and x.name not in present]:
                self._drop(entry)
            listed = self.listed()
            devices, names = devices_of([row for _, row in listed]), [name for name, _ in listed]
            metadata = {"fits": names, "failures": self.failures, "units": units_in(devices)}
            self.folder.write_table(devices, metadata)


def _opened(folder: Folder, name: str, listed: Entry | None) -> Entry:
    file, _, rest = name.rpartition("-sweep-")
    entry = listed or Entry(name, file, [int(re.split(r"\D", rest)[0])], None)
    found = folder.open(name, Fit)
    if isinstance(found, Fit) and found.is_transistor:
        file = entry.file if listed else found.diagnostics.get("file", file)
        return Entry(name, file, found.diagnostics["sweeps"], found)
    entry.problem = folder.damage(name) if found else f"{name} is missing. Fit it again."
    return entry

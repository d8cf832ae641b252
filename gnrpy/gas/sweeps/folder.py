"""A sweep's folder: which stored result belongs to which point, and the table that lists them."""

import hashlib
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from gnrpy import _core
from gnrpy.atomic import is_there
from gnrpy.core.inputs.case import Case, differences, read_setting, to_json
from gnrpy.core.inputs.template import written
from gnrpy.core.results.folder import SWEEP, Folder, digest_of, file_name, kept_warnings
from gnrpy.core.results.parquet import Stored, parquet_bytes, read_stored, reading
from gnrpy.errors import Coded, InputError, Notice, coded, notify, warn_of
from gnrpy.gas.earlier import case_as_run
from gnrpy.gas.file import distribution_path
from gnrpy.gas.result import Result
from gnrpy.gas.sweeps.points import Points


@dataclass(eq=False)
class Unopened:
    """A point's file, which is exactly as the table describes it. It is decoded on first use."""

    path: Path
    content: bytes
    warnings: list[Coded]

    @cached_property
    def result(self) -> Result:
        return Result._read(read_stored(self.path, self.content))


class Contents(NamedTuple):
    points: Points
    #: By point: the name of its file, and its result if that has finished.
    names: list[str]
    results: Sequence[Result | Unopened | None]
    failures: dict[int, str]
    #: What is wrong with any damaged files, by point.
    damage: dict[int, str]
    #: The table, if it is known to match the files.
    steady: pl.DataFrame | None = None


def opened(result: Result | Unopened | None) -> Result | None:
    return result.result if isinstance(result, Unopened) else result


def read_contents(folder: Folder) -> Contents | None:
    """What a folder holds, or None if it holds no sweep."""
    if not isinstance(listing := folder.listing(), Stored):
        if listing:
            notify("damaged", f"{folder.table} is damaged, so it is rebuilt from the points.")
        return _rebuilt(folder)
    metadata = listing.metadata
    with reading(folder.table):
        vary = {n: [read_setting(n, x) for x in values] for n, values in metadata["vary"].items()}
        points = Points(case_as_run(metadata), vary, tuple(metadata.get("together", ())))
        names = list(metadata["files"])
        failures = {int(point): reason for point, reason in metadata["failures"].items()}
    if unopened := _unopened(folder, metadata):
        return Contents(points, names, unopened, failures, {}, listing.table)
    results, damage = list[Result | None](), {}
    for point, (name, case) in enumerate(zip(names, points.cases, strict=True)):
        found = folder.open(name, Result)
        if isinstance(found, Result) and not answers(found, case):
            found = folder.damage(name)
        if isinstance(found, str):
            damage[point], found = found, None
        results.append(found)
    # A finished table without hashes, as up to format 4, is taken as it is.
    is_finished = "points" not in metadata and not listing.table["settled"].has_nulls()
    steady = listing.table if is_finished and all(results) else None
    return Contents(points, names, results, failures, damage, steady)


def _unopened(folder: Folder, metadata: dict[str, Any]) -> list[Unopened | None]:
    """The points, if every file is as it was when the table was written. Otherwise none."""
    points: list[Unopened | None] = []
    if metadata["case"]["snapshots"]:  # they lie in further files, which may be gone later
        return []
    for name, known in zip(metadata["files"], metadata.get("points", ()), strict=False):
        content, path = b"", folder.member(name)
        if is_present := is_there(path):
            with suppress(InputError):
                content = parquet_bytes(path)
        if not (known or is_present):
            points.append(None)
        elif known and known["sha256"] == hashlib.sha256(content).hexdigest():
            points.append(Unopened(path, content, [coded(*pair) for pair in known["warnings"]]))
        else:
            return []
    return points


def _rebuilt(folder: Folder) -> Contents | None:
    """The sweep over the settings in which a folder's results differ."""
    files = {name: folder.open(name, Result) for name in folder.names()}
    found = {one.case: (name, one) for name, one in files.items() if isinstance(one, Result)}
    if not found:
        return None
    points = Points.around(list(found))
    names, results = zip(*(found.get(case, ("lost", None)) for case in points.cases), strict=True)
    warn_of(damage_warnings([one for one in files.values() if isinstance(one, str)]), Notice)
    return Contents(points, list(names), results, {}, {})


def damage_warnings(damages: Sequence[str]) -> list[Coded]:
    more = f" The same goes for {len(damages) - 1:,} more files." * (len(damages) > 1)
    return [coded("damaged", first + more) for first in damages[:1]]


def answers(result: Result, case: Case) -> bool:
    """Whether a result is of this case, but for defaults that have changed since it was run."""
    chosen = case.given | result.case.given
    return chosen.isdisjoint(differences(case, result.case))


@dataclass
class Writer:
    """Fills a folder with the points of a sweep. Its caller holds the folder's lock."""

    folder: Folder
    points: Points
    names: list[str] = field(default_factory=list)
    #: The hash of each file that is known to be whole, by point.
    _hashes: dict[int, str] = field(default_factory=dict)

    @cached_property
    def _new_names(self) -> list[str]:
        exact = {name: list(map(written, values)) for name, values in self.points.vary.items()}
        labels = zip(self.points.labelled(exact), self.points.cases, strict=True)
        return [file_name(label, digest_of(case)) for label, case in labels]

    def claim(self, force: bool) -> tuple[list[Result | None], list[Coded]]:
        """The stored results that serve, by point, and the warnings about those.

        The folder may hold the same sweep or a part of it. Others are deleted only with `force`.
        """
        cases, self.names = self.points.cases, self._new_names.copy()
        stored, varied, spoilt = self._stored()
        by_values, results, wanted = defaultdict(list), list[Result | None](), set()
        for name, result in stored.items():
            by_values[tuple(vars(result.case)[n] for n in varied)].append(name)
        for point, case in enumerate(cases):
            alike = by_values[tuple(vars(case)[n] for n in varied)]
            fitting = [name for name in alike if answers(stored[name], case)]
            wanted.update(fitting)
            usable = next((name for name in fitting if _serves(stored[name], case, force)), None)
            results.append(stored[usable] if usable else None)
            if fitting:
                self.names[point] = usable or fitting[0]
            if usable:
                self._note(point)
        if (others := stored.keys() - wanted) and not force:
            raise InputError(
                f"{self.folder.path} holds results with other settings than this sweep's "
                f"({len(others)} of {len(stored)}). Choose another folder, or use --force to "
                "delete those."
            )
        for name in {*stored, *spoilt}.difference(self.names):
            self._delete(name)
        kept = [
            (label, one.version, one.case, differences(case, one.case))
            for label, case, one in zip(self.points.labels, cases, results, strict=True)
            if one
        ]
        return results, kept_warnings(kept)

    def _stored(self) -> tuple[dict[str, Result], list[str], list[str]]:
        """The whole results by name, the settings that tell them apart, and the damaged files."""
        found: dict[str, object] = {}
        with warnings.catch_warnings(action="ignore"):  # what is damaged is run again
            if contents := read_contents(self.folder):
                found = dict(zip(contents.names, map(opened, contents.results), strict=True))
            found |= {n: self.folder.open(n, Result) for n in self.names if n not in found}
        stored = {name: one for name, one in found.items() if isinstance(one, Result)}
        spoilt = [contents.names[point] for point in contents.damage] if contents else []
        return stored, [*self.points.vary, *(contents.points.vary if contents else ())], spoilt

    def put(self, point: int, result: Result) -> None:
        """Saves a point. Any earlier result of it stays until then."""
        if self.folder.put(name := self._new_names[point], result):
            if self.names[point] != name:
                self._delete(self.names[point])
            self.names[point] = name
            self._note(point)

    def _delete(self, name: str) -> None:
        for path in (self.folder.member(name), distribution_path(self.folder.member(name))):
            path.unlink(missing_ok=True)

    def _note(self, point: int) -> None:
        content = self.folder.member(self.names[point]).read_bytes()
        self._hashes[point] = hashlib.sha256(content).hexdigest()

    def write_table(self, results: Sequence[Result | None], failures: dict[int, str]) -> None:
        points = self.points
        saved = [one if point in self._hashes else None for point, one in enumerate(results)]
        table = points.table(saved)
        metadata = {
            "case": points.base.to_dict(),
            "given": sorted(points.base.given),
            "vary": {name: list(map(to_json, values)) for name, values in points.vary.items()},
            "together": points.together,
            "files": self.names,
            "points": [
                one and {"sha256": self._hashes[n], "warnings": [(x.code, x) for x in one.warnings]}
                for n, one in enumerate(saved)
            ],
            "failures": failures,
            "units": points.units(table.columns),
        }
        self.folder.write_table(table, metadata)


@contextmanager
def writing(path: Path, points: Points, force: bool) -> Iterator[Writer]:
    """A folder holds one sweep, so a second writer waits until the first has finished."""
    folder = Folder(path, SWEEP)
    folder.prepare(force)
    with folder.locked(patience=1):
        yield Writer(folder, points)


def _serves(result: Result, case: Case, force: bool) -> bool:
    """Whether a result is complete, and under `force` also the same as a new run."""
    is_whole = not result.partial and result.distribution.is_empty() == (not case.snapshots)
    return is_whole and not (force and (result.version != _core.VERSION or result.case != case))

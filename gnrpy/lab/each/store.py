"""Keeps the finished fits of `fit_each`, and decides which stored ones a new fit replaces."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gnrpy.atomic import is_there
from gnrpy.errors import InputError, coded
from gnrpy.lab.each.device_table import devices_of
from gnrpy.lab.each.folder import Entry, MeasuredFile, new_name, write_devices
from gnrpy.lab.each.task import SweepFit
from gnrpy.lab.file import write_fit
from gnrpy.lab.report import FitReport


@dataclass
class Store:
    """Holds the finished fits, and writes them to the folder if there is one.

    A fit is replaced only by a newer fit of the same sweeps.
    """

    folder: Path | None
    entries: list[Entry]
    failures: dict[str, str]
    unsaved: list[str] = field(default_factory=list)

    def forget_failures(self, paths: list[Path]) -> None:
        """Drops the failures of files that are tried again, or that are gone from their folders."""
        folders = {path.parent for path in paths}
        for label in list(self.failures):
            path = Path(label.split(", sweep")[0])
            if path in paths or (path.parent in folders and not is_there(path)):
                del self.failures[label]

    def stale_warnings(self, sweep_counts: Mapping[MeasuredFile, int]) -> list[str]:
        """Warns of stored fits of sweeps that their files no longer have."""
        return [
            coded(
                "stale_fit",
                f"{file.name} no longer has sweep {last}, and the table still has its fit. To drop "
                f"that, delete {self.folder}/{entry.name} and fit again.",
            )
            for entry in self.entries
            for file, count in sweep_counts.items()
            if entry.report and (last := max(entry.sweeps)) > count and entry.is_of(file, [last])
        ]

    def entries_of(self, run: SweepFit) -> list[Entry]:
        """The stored fits of any of the run's sweeps, even if the measured file has moved."""
        return [
            entry
            for entry in self.entries
            if entry.is_of(_file_of(run), run.sweeps)
            or (Path(entry.file).name == Path(run.file).name and entry.measured.is_gone)
        ]

    def has(self, run: SweepFit, force: bool) -> bool:
        """Whether this fit is already stored. A different fit of its sweeps needs `force`."""
        for entry in self.entries_of(run):
            if entry.report and run.is_done_in(entry.report, force):
                entry.file = run.file
                if force and entry.sweeps != run.sweeps:
                    self.add(run.file, run.sweeps, entry.report)
                return True
        for entry in [] if force else self.entries:
            if entry.is_of(_file_of(run), run.sweeps) and (entry.report or entry.damage):
                raise InputError(
                    entry.damage
                    or f"{self.folder}/{entry.name} was fitted to other data, or with other "
                    "settings. Choose another folder, or use --force to fit it again."
                )
        return False

    def add(self, file: str, sweeps: list[int], report: FitReport | None) -> None:
        measured, earlier = MeasuredFile.behind(file, report), []
        for entry in [entry for entry in self.entries if entry.is_of(measured, sweeps)]:
            # A loop's fit stays for those of its sweeps that are not fitted again.
            if others := [sweep for sweep in entry.sweeps if sweep not in sweeps]:
                entry.sweeps = others
            else:
                earlier.append(entry)
        name = earlier[0].name if earlier else new_name(file, sweeps[0], self.entries)
        index = self.entries.index(earlier[0]) if earlier else len(self.entries)
        self.entries = [entry for entry in self.entries if entry not in earlier]
        self.entries.insert(index, Entry(file, sweeps, name, report))
        self.failures.pop(label_of(file, sweeps), None)
        if self.folder and report:
            with self._writing():
                write_fit(report, self.folder / name)
                for entry in earlier[1:]:
                    (self.folder / entry.name).unlink(missing_ok=True)
            self._write_table()

    def finish(self, runs: list[SweepFit]) -> None:
        """Writes the table. Earlier fits stay first, and those of the `runs` follow in order."""
        order = {(run.file, n): (index, n) for index, run in enumerate(runs) for n in run.sweeps}
        self.entries.sort(key=lambda entry: order.get((entry.file, entry.sweeps[0]), (-1, 0)))
        self._write_table()

    def _write_table(self) -> None:
        if self.folder and not self.unsaved:
            done = [entry for entry in self.entries if entry.report]
            rows = [(x.file, sweep, x.report) for x in done if x.report for sweep in x.sweeps]
            with self._writing():
                write_devices(self.folder, devices_of(rows), done, self.failures)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Records a failed write and goes on, since the fits can still be saved elsewhere."""
        try:
            yield
        except OSError as error:
            message = f"Not all fits were saved in {self.folder} ({error}). Save them elsewhere."
            self.unsaved.append(coded("not_saved", message))


def label_of(file: str, sweeps: list[int]) -> str:
    return f"{file}, sweep{'s' if len(sweeps) > 1 else ''} {', '.join(map(str, sweeps))}"


def _file_of(run: SweepFit) -> MeasuredFile:
    return MeasuredFile(run.file, run.path, run.sha256)

"""The steps around a solver's work: checking the output paths, saving, printing and drawing."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from gnrpy.atomic import check_writable, is_there, make_folder, parquet_path
from gnrpy.cli import outputs
from gnrpy.cli.garbage_collection import start_work
from gnrpy.cli.printing import print_outcome
from gnrpy.cli.terminal import say
from gnrpy.core.results.outcome import Outcome
from gnrpy.core.running.cluster import dask_executor
from gnrpy.core.running.signals import Stop, keeping_the_result
from gnrpy.errors import InputError, Interrupted
from gnrpy.gas.file import distribution_path
from gnrpy.gas.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy import Curves, Fit, Fits, Response, Sweep

Made = TypeVar("Made")


@dataclass(frozen=True)
class Delivery:
    """Where to run, and what to write and print. Each public method returns the exit status."""

    output: Path | None
    plot: Path | None
    threads: int | None
    scheduler: str | None
    quiet: bool
    force: bool
    json: bool
    spec: Sequence[str] = ()
    quantities: Sequence[str] = ()
    details: bool = False

    def run(
        self, work: Callable[..., Result], checkpoint: Path | None, *sources: Path | None
    ) -> int:
        path = self.output or outputs.fresh_name("run", ".parquet")
        parquet_path(path, replace=self.force)
        outputs.check_distinct(path, distribution_path(path), self.plot, *sources, checkpoint)
        check_writable(distribution_path(path), replace=self.force)
        outputs.check_figure(self.plot, self.force)
        try:
            with keeping_the_result(through_hangup=checkpoint is None):
                result = self._do(work)
        except Interrupted as interruption:
            self._stopped(interruption.result, path, checkpoint)
            return 128 + interruption.signal
        try:
            saved = self._save(result, path)
        except OSError:
            print_outcome(result, (), as_json=False)
            raise
        self._print(result, saved)
        figure = partial(result.plot, spec=self.spec)
        return 0 if self._draw(figure) and saved == path else 1

    def sweep(self, work: Callable[..., Sweep]) -> int:
        from gnrpy.gas.sweeps.folder import TABLE

        folder = self._folder("sweep", TABLE)
        try:
            sweep = self._do(partial(work, folder=folder))
        except Interrupted as interruption:
            return _stopped_in(folder, "points", interruption)
        if unsaved := [why for point, why in sweep.failures.items() if sweep.results[point]]:
            folder = outputs.rescue(sweep.save, folder, unsaved[0])
        self._print(sweep, folder)
        figure = partial(sweep.plot, quantities=self.quantities)
        return 0 if self._draw(figure) and not sweep.failures else 1

    def fits(self, work: Callable[..., Fits]) -> int:
        from gnrpy.lab.each.folder import DEVICES

        folder = self._folder("fits", DEVICES)
        try:
            with keeping_the_result(through_hangup=True):
                fits = self._do(partial(work, folder=folder))
        except Interrupted as interruption:
            if interruption.result is not None and interruption.result.unsaved:
                folder = outputs.rescue(
                    interruption.result.save, folder, interruption.result.unsaved[0]
                )
            return _stopped_in(folder, "fits", interruption)
        if fits.unsaved:
            folder = outputs.rescue(fits.save, folder, fits.unsaved[0])
        self._print(fits, folder)
        return 0 if self._draw(fits.plot) and not (fits.failures or fits.unsaved) else 1

    def _folder(self, kind: str, table: str) -> Path:
        folder = self.output or outputs.fresh_name(kind)
        if self.plot and self.plot.parent == folder:
            make_folder(folder)
        # Repeating a command on its folder may replace gnrpy's own figure without --force.
        redrawn = is_there(folder / table) and outputs.is_our_figure(self.plot)
        outputs.check_figure(self.plot, self.force or redrawn)
        return folder

    def whole(
        self,
        kind: str,
        work: Callable[..., Fit | Curves | Response],
        *sources: Path | None,
        then: Callable[..., Path] | None = None,
    ) -> int:
        """Runs work that has no partial result to save. `then` writes a further file from it."""
        path = self.output or outputs.fresh_name(kind, ".parquet")
        parquet_path(path, replace=self.force)
        outputs.check_distinct(path, self.plot, *sources)
        outputs.check_figure(self.plot, self.force)
        try:
            with keeping_the_result(through_hangup=True):
                outcome = self._do(work)
        except Interrupted as interruption:
            say(f"Stopped before there was a {'fit' if kind == 'fit' else 'result'} to save.")
            return 128 + interruption.signal
        saved = self._save(outcome, path)
        self._print(outcome, saved)
        options: dict[str, Any] = {"spec": self.spec} if self.spec else {}
        is_drawn = self._draw(partial(outcome.plot, **options))
        if then:
            further = self._do(partial(then, outcome))
            if not self.quiet:
                (say if self.json else print)(f"Saved {further}")
        return 0 if is_drawn and saved == path else 1

    def _draw(self, figure: Callable[[], Figure]) -> bool:
        is_drawn = outputs.draw(figure, self.plot)
        if self.plot and is_drawn and not self.quiet:
            say(f"Saved {self.plot}")
        return is_drawn

    def _do(self, work: Callable[..., Made]) -> Made:
        start_work()
        with dask_executor(self.scheduler) as executor:
            return work(executor=executor, threads=self.threads, progress=not self.quiet)

    def _save(self, result: Outcome, path: Path) -> Path:
        with Stop(terminate=True):
            try:
                check_writable(path, replace=self.force)
                return result.save(path)
            except (OSError, InputError) as error:
                return outputs.rescue(result.save, path, error)

    def _stopped(self, result: Result | None, path: Path, checkpoint: Path | None) -> None:
        ours = self.force or not path.exists()
        if result is None:
            say("Stopped before there was a result to save.")
        else:
            # A partial result never overwrites an existing file.
            spare = outputs.unused(path.with_stem(f"{path.stem}-partial"))
            saved = self._save(result, spare if result.partial and path.exists() else path)
            say(f"Stopped. The {'partial result' if result.partial else 'result'} is in {saved}")
        if checkpoint:
            again = ["-o", str(path), "--force"] if ours else []
            say(f"Go on with: {shlex.join(['gnrpy', 'resume', str(checkpoint), *again])}")

    def _print(self, outcome: Outcome, path: Path) -> None:
        try:
            if self.json or not self.quiet:
                print_outcome(
                    outcome,
                    self.spec,
                    as_json=self.json,
                    quantities=self.quantities,
                    details=self.details,
                )
        finally:
            if not self.quiet or self.output is None:
                (say if self.json else print)(f"Saved {path}")


def _stopped_in(folder: Path, parts: str, interruption: Interrupted) -> int:
    say(f"Stopped. The finished {parts} are in {folder}: run again with -o {folder} to go on.")
    return 128 + interruption.signal

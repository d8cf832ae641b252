"""The steps around a solver's work: checking the output paths, saving, printing and drawing."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from gnrpy.atomic import check_writable, parquet_path, write_bytes
from gnrpy.cli import outputs
from gnrpy.cli.terminal import complain, say, start_work, warn
from gnrpy.core.running.signals import Stop, keeping_the_result
from gnrpy.errors import InputError, Interrupted, as_typed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy import Curves, Fit, Fits, Response, Result, Sweep
    from gnrpy.core.results.folder import Layout
    from gnrpy.core.results.outcome import Outcome

Made = TypeVar("Made")


def print_outcome(
    outcome: Outcome,
    spec: Sequence[str] = (),
    *,
    as_json: bool = False,
    settings: bool = False,
    quantities: Sequence[str] = (),
    details: bool = False,
) -> None:
    from rich.console import Console

    from gnrpy.core.results.layout import show

    if quantities and "quantities" not in outcome._options:
        raise InputError("--quantity picks the columns of a sweep's table. Leave it out here.")
    if as_json:
        print(json.dumps(outcome._as_json(spec), allow_nan=False))
    else:
        console, given = Console(), {"quantities": quantities, "details": details}
        options: dict[str, Any] = {name: given[name] for name in outcome._options}
        # Build all parts first, so that an error does not leave half a summary printed.
        parts = list(outcome._parts(spec, console.width, **options))
        show(iter([*parts, *(outcome._settings(details) if settings else ())]), console)
    for warning in outcome._spec_warnings(spec) if spec else ():
        warn(warning)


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
    spec: Sequence[str] | None = None
    quantities: Sequence[str] = ()
    details: bool = False

    def one(
        self,
        kind: str,
        work: Callable[..., Result | Fit | Curves | Response],
        *sources: Path | None,
        checkpoint: Path | None = None,
        further: tuple[Path, Callable[..., bytes]] | None = None,
    ) -> int:
        """Runs work that gives one result. A `further` file is made from that."""
        from gnrpy.gas.file import distribution_path

        path = parquet_path(self.output or outputs.fresh_name(kind, ".parquet"), replace=self.force)
        snapshots = distribution_path(path) if kind == "run" else None
        outputs.check_distinct(path, snapshots, self.plot, checkpoint, *sources)
        outputs.check_figure(self.plot, self.force)
        if snapshots:
            check_writable(snapshots, replace=self.force)
        try:
            with keeping_the_result(through_hangup=checkpoint is None):
                outcome = self._do(work)
        except Interrupted as interruption:
            self._stopped(kind, interruption.result, path, checkpoint)
            return 128 + interruption.signal
        status = self._deliver(outcome, path)
        if further is None:
            return status
        save = partial(write_bytes, content=self._do(partial(further[1], outcome)))
        saved = outputs.write_or_rescue(save, further[0], self.force)
        if not self.quiet:
            self._tell(f"Saved {saved}")
        return status or int(saved != further[0])

    def many(self, kind: str, layout: Layout, work: Callable[..., Sweep | Fits]) -> int:
        """Runs work that fills a folder."""
        with outputs.folder_for(self.output, kind) as folder:
            is_ours = self.plot is not None and outputs.may_redraw(self.plot, folder, layout.table)
            outputs.check_figure(self.plot, self.force or is_ours)
            try:
                with keeping_the_result(through_hangup=kind == "fits"):
                    outcome = self._do(partial(work, folder=folder))
            except Interrupted as interruption:
                folder = _rescued(interruption.result, folder)
                remedy = f"run again with -o {folder} to go on"
                say(f"Stopped. What has finished is in {folder}: {remedy}.")
                return 128 + interruption.signal
        self._print(outcome, _rescued(outcome, folder))
        figure = partial(outcome.plot, quantities=self.quantities)
        mark = outputs.mark_of(self.plot, folder) if self.plot else ""
        is_drawn = self._draw(figure, is_ours, mark)
        return int(not is_drawn or bool(outcome.failures or outcome.unsaved))

    def _do(self, work: Callable[..., Made]) -> Made:
        start_work()
        work = partial(work, threads=self.threads, progress=not self.quiet)
        if self.scheduler is None:
            return work(executor=None)
        from gnrpy.core.running.cluster import dask_executor

        with dask_executor(self.scheduler) as executor:
            return work(executor=executor)

    def _deliver(self, outcome: Result | Fit | Curves | Response, path: Path) -> int:
        try:
            saved, is_in_place = self._save(outcome, path)
        except OSError:
            print_outcome(outcome)
            raise
        self._print(outcome, saved)
        options: dict[str, Any] = {"spec": self.spec} if self.spec else {}
        is_drawn = self._draw(partial(outcome.plot, **options))
        return int(not is_drawn or not is_in_place)

    def _save(self, outcome: Outcome, path: Path) -> tuple[Path, bool]:
        """Where it was saved, and whether that is where it was meant to go."""
        with Stop(terminate=True):
            if self.output is None:
                with suppress(OSError):
                    return outputs.write_unused(outcome.save, path), True
            saved = outputs.write_or_rescue(outcome.save, path, self.force)
        return saved, saved == path

    def _draw(self, figure: Callable[[], Figure], is_ours: bool = False, mark: str = "") -> bool:
        """Saves a figure if one is wanted, and says whether all went well."""
        if self.plot is None:
            return True
        try:
            from gnrpy.core.figures.style import save_figure

            save = partial(save_figure, figure(), creator=mark)
            saved = outputs.write_or_rescue(save, self.plot, self.force or is_ours)
        except Exception as error:
            remedy = "The result is safe: try `gnrpy plot`."
            complain(f"Could not draw {self.plot} ({error}). {remedy}")
            return False
        if not self.quiet:
            say(f"Saved {saved}")
        return saved == self.plot

    def _stopped(
        self, kind: str, result: Result | None, path: Path, checkpoint: Path | None
    ) -> None:
        ours = self.force or not path.exists()
        if result is None:
            say(f"Stopped before there was a {'fit' if kind == 'fit' else 'result'} to save.")
        else:
            # A partial result never overwrites an existing file.
            spare = outputs.unused(path.with_stem(f"{path.stem}-partial"))
            saved = self._save(result, spare if result.partial and path.exists() else path)[0]
            say(f"Stopped. The {'partial result' if result.partial else 'result'} is in {saved}")
        if checkpoint:
            again = ["-o", str(path), "--force"] if ours else []
            say(f"Go on with: {as_typed('gnrpy', 'resume', str(checkpoint), *again)}")

    def _print(self, outcome: Outcome, path: Path) -> None:
        try:
            if self.json or not self.quiet:
                options: dict[str, Any] = {"quantities": self.quantities, "details": self.details}
                print_outcome(outcome, self.spec or (), as_json=self.json, **options)
        finally:
            if not self.quiet or self.output is None:
                self._tell(f"Saved {path}")

    def _tell(self, message: str) -> None:
        (say if self.json else print)(message)


def _rescued(outcome: Sweep | Fits | None, folder: Path) -> Path:
    """The folder that holds all of the outcome."""
    if outcome is None or not outcome.unsaved:
        return folder
    return outputs.rescue(outcome.save, folder, outcome.unsaved[0], is_folder=True)

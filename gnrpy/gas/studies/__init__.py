"""Reproduces the numerical tests of the source paper, simulating through the public API only."""

import warnings
from collections.abc import Iterator
from pathlib import Path

from gnrpy.atomic import check_writable, make_folder, write_bytes
from gnrpy.core.running.machine import thread_count
from gnrpy.core.running.progress import progress_bar
from gnrpy.errors import AccuracyWarning
from gnrpy.gas.studies import bands, convergence, cost, pauli, timing
from gnrpy.gas.studies.common import Bench, heading

STUDIES = {
    study.__name__.rpartition(".")[2]: study for study in (pauli, timing, bands, convergence, cost)
}


def reproduce(
    name: str, folder: Path, *, threads: int | None, quick: bool, progress: bool, force: bool
) -> Iterator[Path]:
    """Runs one study or "all", and yields the path of each report as it is written."""
    names, threads = list(STUDIES) if name == "all" else [name], thread_count(threads)
    make_folder(folder)
    for study in names:
        for suffix in (".md", ".parquet", ".png", "_field.png"):
            check_writable(folder / f"{study}{suffix}", replace=force)
    for study in names:
        with (
            progress_bar(study, 1, show=progress) as advance,
            # Several studies stop before the steady state, or use few particles, on purpose.
            warnings.catch_warnings(action="ignore", category=AccuracyWarning),
        ):
            bench = Bench(folder / study, quick, threads, advance)
            paragraphs = STUDIES[study].run(bench)
        text = "\n\n".join([heading(STUDIES[study].TITLE, study, bench), *paragraphs])
        write_bytes(report := folder / f"{study}.md", f"{text}\n".encode())
        yield report

"""What the studies share: the paper's numerics, and writing tables, figures and Markdown."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from matplotlib.figure import Figure

import gnrpy
from gnrpy.core.figures.style import save_figure
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.results.parquet import write_table
from gnrpy.core.running.progress import Advance
from gnrpy.gas.labels import units_of

T = TypeVar("T")
R = TypeVar("R")

PAPER = gnrpy.Case(
    cell_size=10 / 240,
    time_step=0.0025,
    splitting="lie",
    acoustic_scattering="elastic",
    check="off",
)
UNCERTAIN = {"width": gnrpy.Uniform(6.5, 7.5), "field_x": gnrpy.Uniform(0.4, 0.6)}
TITLES = {"width": "Width uniform on 6.5–7.5 nm", "field_x": "Field uniform on 0.4–0.6 V/µm"}


@dataclass(frozen=True)
class Bench:
    #: The folder and the name that the study's files share.
    stem: Path
    quick: bool
    threads: int
    advance: Advance

    def simulate(self, **settings: Any) -> gnrpy.Result:
        return gnrpy.simulate(PAPER, threads=self.threads, **settings)

    def side_by_side(self, work: Callable[["Bench", T], R], items: Sequence[T]) -> list[R]:
        """Runs `work` on the items in parallel, with one thread each: enough for a small run."""
        pool = ThreadPoolExecutor(self.threads)
        try:
            futures = [pool.submit(work, replace(self, threads=1), item) for item in items]
            return [future.result() for future in self.each(futures)]
        finally:
            pool.shutdown(cancel_futures=True)

    def each(self, items: Sequence[T]) -> Iterator[T]:
        """Yields the items, and advances the progress bar by an equal share after each."""
        for item in items:
            yield item
            self.advance(1 / len(items))

    def save_table(self, table: pl.DataFrame, units: Mapping[str, str]) -> None:
        """`units` has those of the columns that are neither settings nor observables."""
        known = units_of(table.columns) | {name: kind.unit for name, kind in PHYSICAL.items()}
        write_table(table, {**known, **units}, self.stem.with_name(f"{self.stem.name}.parquet"))

    def save_figure(self, figure: Figure, caption: str, part: str = "") -> str:
        """Returns the Markdown that shows the figure."""
        path = self.stem.with_name(f"{self.stem.name}{part}.png")
        save_figure(figure, path)
        return f"![{caption}]({path.name})"


def heading(title: str, study: str, bench: Bench) -> str:
    sizes = "sizes far below the paper's, so the numbers are noisy" if bench.quick else "its sizes"
    words = f"{study} --quick" if bench.quick else study
    return (
        f"# {title}\n\nMade by `gnrpy reproduce {words}`, version "
        f"{gnrpy.__version__}. It uses the paper's cell (10/240 eV), Lie splitting and elastic "
        f"acoustic phonons, the corrected physics, and {sizes}."
    )


def markdown(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

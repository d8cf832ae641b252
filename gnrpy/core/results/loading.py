"""Opens stored results, and draws several together. Only the product that made one is imported."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import gnrpy
from gnrpy.atomic import PathLike, as_path
from gnrpy.core.figures.options import Log, Quantities, read_labels
from gnrpy.core.results.outcome import ONLY_SOME_OVERLAY, Outcome
from gnrpy.core.results.parquet import read_stored
from gnrpy.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy import Curves, Fit, Fits, Response, Result, Sweep

#: The public class of each kind of file.
_CLASSES = {"result": "Result", "transistor": "Curves", "response": "Response", "fit": "Fit"}
_PARTS = {
    "distribution": "holds only snapshots. Open the result beside it",
    "table": "is a table and not a whole result. Read it with polars or pandas",
    "sweep": "is the table of a sweep. Open its folder",
}


def load(path: PathLike) -> "Result | Sweep | Fit | Fits | Curves | Response":
    """Opens the Parquet file of any outcome, or the folder of a sweep or of many fits."""
    path = as_path(path, "path")
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on an overlong name)
        from gnrpy.core.results.folder import FITS, SWEEP

        if FITS.is_that_of(path):
            return gnrpy.Fits._read_folder(path)
        if SWEEP.is_that_of(path):
            return gnrpy.Sweep._read_folder(path)
        raise InputError(f"{path} is not a sweep, nor a folder of fits. Give one, or a file.")
    stored = read_stored(path)
    if stored.kind == "devices":
        return load(path.parent)
    if stored.kind not in _CLASSES:
        raise InputError(f"{path} {_PARTS.get(stored.kind, 'is no result. Give another file')}.")
    kind: type[Result | Fit | Curves | Response] = getattr(gnrpy, _CLASSES[stored.kind])
    return kind._read(stored)


def plot(
    *results: "Result | Sweep | Fit",
    labels: Sequence[str] | None = None,
    kind: str = "all",
    against: str | None = None,
    quantities: Quantities = None,
    log: Log = None,
    size: str = "page",
) -> "Figure":
    """Overlays runs, sweeps, or fits of gate sweeps.

    Without `labels`, runs and sweeps are named by how they differ. Sweeps are drawn `against` a
    setting that all of them vary.
    """
    kinds: set[Any] = set(map(type, results))
    if len(kinds) != 1 or not issubclass(product := kinds.pop(), Outcome):
        raise InputError(ONLY_SOME_OVERLAY)
    labels, look = read_labels(labels), (quantities, log, size)
    if issubclass(product, gnrpy.Sweep):  # one sweep has a label for each of its curves
        return gnrpy.Sweep._overlay(cast("Sequence[Sweep]", results), labels, kind, look, against)
    if against is not None:
        raise InputError("against is for sweeps, or for one folder of fits. Leave it out here.")
    if labels is not None and len(labels) != len(results):
        raise InputError(
            f"There are {len(labels)} labels for {len(results)} results. Give one each."
        )
    figure: Figure = product._overlay(results, labels, kind, look)
    return figure

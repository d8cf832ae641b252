"""Opening stored results, and drawing several together."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gnrpy.atomic import PathLike, as_path, is_there
from gnrpy.core.figures.options import Log, Quantities, read_options
from gnrpy.core.results.parquet import read_stored
from gnrpy.device.response.result import Response
from gnrpy.device.transistor.curves import Curves
from gnrpy.device.transistor.file import curves_of, response_of
from gnrpy.errors import InputError, warn_of
from gnrpy.gas.file import read_result, result_of
from gnrpy.gas.result import Result
from gnrpy.gas.sweeps.folder import is_made_from, read_points
from gnrpy.gas.sweeps.sweep import Sweep
from gnrpy.lab.each.fits import Fits
from gnrpy.lab.each.folder import holds_fits, read_folder
from gnrpy.lab.file import fit_of
from gnrpy.lab.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def load(path: PathLike) -> Result | Sweep | Fit | Fits | Curves | Response:
    """Opens the Parquet file of any outcome, or the folder of a sweep or of many fits."""
    path = as_path(path, "path")
    if not os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on an overlong name)
        table, metadata = read_stored(path)
        if metadata.get("kind") == "fit":
            return Fit._of(fit_of(table, metadata, path))
        if metadata.get("kind") == "transistor":
            return Curves._of(curves_of(table, metadata, path))
        if metadata.get("kind") == "response":
            return Response._of(response_of(table, metadata, path))
        if metadata.get("kind") == "devices":
            return load(path.parent)
        return Result._of(result_of(table, metadata, path))
    if holds_fits(path):
        entries, unfitted = read_folder(path)
        warn_of(entry.damage for entry in entries if entry.damage)
        return Fits._from(entries, unfitted)
    points, paths, failures = read_points(path)
    results = [Result._of(read_result(file)) if is_there(file) else None for file in paths]
    for file, case, result in zip(paths, points.cases, results, strict=True):
        if result and not is_made_from(result, case):
            raise InputError(
                f"{file} was made with other settings. Run the sweep again to mend it."
            )
    return Sweep(points, results, failures)


def plot(
    *results: Result | Fit,
    labels: Sequence[str] | None = None,
    kind: str = "all",
    quantities: Quantities = None,
    log: Log = None,
    size: str = "page",
) -> "Figure":
    """Overlays runs, or fits of sweeps. Without `labels`, runs are named by how they differ."""
    from gnrpy.gas.figures.runs import overlay_figure
    from gnrpy.lab.device_fits.figures import AXES, overlaid_fits_figure
    from gnrpy.lab.figures import checked_kind

    runs = [result for result in results if isinstance(result, Result)]
    fits = [result for result in results if isinstance(result, Fit) and result.is_transistor]
    if not results or len(results) not in (len(runs), len(fits)):
        raise InputError(
            "plot takes one or more results, or fits of sweeps. Draw any other outcome alone, with "
            "its own plot."
        )
    if labels is not None and len(labels) != len(results):
        raise InputError(
            f"There are {len(labels)} labels for {len(results)} results. Give one each."
        )
    if fits:
        names = list(map(str, labels or (f"fit {n + 1}" for n in range(len(fits)))))
        return overlaid_fits_figure(
            fits, names, kind, read_options(quantities, log, size, known=AXES)
        )
    checked_kind("moments" if kind == "all" else kind, ["moments"])
    return overlay_figure(runs, labels, read_options(quantities, log, size))

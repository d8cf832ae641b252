"""Reads and writes a result's file, and the file of distribution snapshots beside it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from gnrpy.atomic import replacing, write_bytes
from gnrpy.core.results.outcome import as_stored
from gnrpy.core.results.parquet import Stored, encode, read_stored, reading
from gnrpy.errors import InputError, notify
from gnrpy.gas.earlier import case_as_run
from gnrpy.gas.statistics.frames import no_phonons, no_rows, no_snapshots, schema_of

if TYPE_CHECKING:
    from gnrpy.gas.result import Result


def distribution_path(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.parquet')}.distribution.parquet")


def _earlier_path(path: Path) -> Path:
    """The path of the backup of the old snapshots, kept while a result is being replaced."""
    return path.with_name(f".{distribution_path(path).name}.earlier")


def _identifier(path: Path) -> str | None:
    with suppress(InputError):
        return str(read_stored(path).metadata.get("id"))
    return None


def write_result(result: "Result", path: Path) -> None:
    metadata = result._metadata() | {
        "id": os.urandom(16).hex(),
        "partial": result.partial,
        "steady": result.steady.row(0, named=True),
        "basis": result.basis.to_dict() if result.basis else None,
        "occupancy": {name: values.tolist() for name, values in result._occupancy.items()},
        "distribution": not result.distribution.is_empty(),
    }
    if not result.spectrum.is_empty():
        metadata["spectrum"] = result.spectrum.to_dict(as_series=False)
        metadata["spectrum_units"] = result.spectrum_units
    if not result.phonons.is_empty():
        metadata["phonons"] = result.phonons.to_dict(as_series=False)
    if result.regression:
        metadata["regression"] = result.regression.to_dict()
    table = result.moments
    if table.is_empty():  # the file of a run without a history holds its steady row
        table, metadata["moments"] = result.steady, table.columns
    beside, earlier = distribution_path(path), _earlier_path(path)
    with replacing(path) as file:
        file.write(encode(table, "result", metadata))
        file.flush()
        if metadata["distribution"]:
            if beside.is_file() and _identifier(beside) == _identifier(path):
                write_bytes(earlier, beside.read_bytes())
            identity = {name: metadata[name] for name in ("id", "version", "units")}
            write_bytes(beside, encode(result.distribution, "distribution", identity))
    with suppress(InputError, OSError):
        earlier.unlink(missing_ok=True)
        if not metadata["distribution"] and read_stored(beside).kind == "distribution":
            beside.unlink()


def result_fields(stored: Stored) -> dict[str, Any]:
    """The fields of the `Result` that a file holds."""
    path, table, metadata = stored
    with reading(path):
        case, row, spectrum = case_as_run(metadata), metadata["steady"], metadata.get("spectrum")
        moments, steady = table, table
        if "moments" in metadata:
            moments = pl.DataFrame(schema=schema_of(metadata["moments"]))
        else:
            steady = pl.DataFrame([row], schema=schema_of(row))
        snapshots = _read_snapshots(path, metadata["id"]) if metadata["distribution"] else None
        fields = as_stored(stored) | {
            "case": case,
            "moments": moments,
            "steady": steady,
            "distribution": no_snapshots(case) if snapshots is None else snapshots,
            "_occupancy": {n: np.array(x) for n, x in metadata.get("occupancy", {}).items()},
            "spectrum": pl.DataFrame(spectrum, schema_of(spectrum))
            if spectrum
            else no_rows("frequency"),
            "phonons": pl.DataFrame(metadata["phonons"]) if "phonons" in metadata else no_phonons(),
            "partial": metadata["partial"],
        }
        return fields | _surrogate_fields(metadata) if metadata["basis"] else fields


def _surrogate_fields(metadata: dict[str, Any]) -> dict[str, Any]:
    from gnrpy.gas.model.regression import Regression
    from gnrpy.uncertainty.chaos.basis import Basis

    regression = metadata.get("regression")
    return {
        "basis": Basis.from_dict(metadata["basis"]),
        "regression": regression and Regression.from_dict(regression),
    }


def _read_snapshots(path: Path, identifier: str) -> pl.DataFrame | None:
    for candidate in (distribution_path(path), _earlier_path(path)):
        with suppress(InputError):
            if (stored := read_stored(candidate)).metadata.get("id") == identifier:
                return stored.table
    notify(
        "lost_snapshots",
        f"The snapshots of {path} are left out: {distribution_path(path).name} is missing, "
        "damaged or from another run. Keep the two files together.",
    )
    return None

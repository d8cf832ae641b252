"""Reads and writes a result's file, and the file of distribution snapshots beside it."""

import uuid
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from gnrpy.atomic import replacing, write_bytes
from gnrpy.core.results.parquet import check_sum, encode_with_sum, read_stored, reading, stored_case
from gnrpy.errors import InputError
from gnrpy.gas.model.regression import Regression
from gnrpy.gas.statistics.report import Report
from gnrpy.gas.statistics.snapshots import no_snapshots
from gnrpy.uncertainty.chaos.basis import Basis


def distribution_path(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.parquet')}.distribution.parquet")


def _earlier_path(path: Path) -> Path:
    """The path of the backup of the old snapshots, kept while a result is being replaced."""
    return path.with_name(f".{distribution_path(path).name}.earlier")


def _identifier(path: Path) -> str | None:
    with suppress(InputError):
        return str(read_stored(path)[1].get("id"))
    return None


def write_result(report: Report, path: Path) -> None:
    identity = {"id": uuid.uuid4().hex, "version": report.version, "units": report.units}
    metadata = identity | {
        "case": report.case.to_dict(),
        "partial": report.partial,
        "diagnostics": report.diagnostics,
        "warnings": report.warnings,
        "steady": report.steady.row(0, named=True),
        "basis": report.basis.to_dict() if report.basis else None,
        "distribution": not report.distribution.is_empty(),
    }
    if report.regression:
        metadata["regression"] = report.regression.to_dict()
    beside, earlier = distribution_path(path), _earlier_path(path)
    with replacing(path) as file:
        file.write(encode_with_sum(report.moments, "result", metadata))
        file.flush()
        if metadata["distribution"]:
            if beside.is_file() and _identifier(beside) == _identifier(path):
                write_bytes(earlier, beside.read_bytes())
            write_bytes(beside, encode_with_sum(report.distribution, "distribution", identity))
    with suppress(InputError, OSError):
        earlier.unlink(missing_ok=True)
        if not metadata["distribution"] and read_stored(beside)[1].get("kind") == "distribution":
            beside.unlink()


def read_result(path: Path) -> Report:
    return result_of(*read_stored(path), path)


def result_of(moments: pl.DataFrame, metadata: dict[str, Any], path: Path) -> Report:
    if metadata.get("kind") == "distribution":
        raise InputError(f"{path} holds only snapshots. Open the result beside it.")
    if metadata.get("kind") == "sweep":
        raise InputError(f"{path} is the table of a sweep. Open its folder.")
    with reading(path):
        check_sum(moments, metadata)
        case = stored_case(metadata)
        schema = {
            name: pl.List(pl.Float64) if name.endswith("_gpc") else pl.Float64
            for name in metadata["steady"]
        }
        snapshots = _read_snapshots(path, metadata["id"]) if metadata["distribution"] else None
        regression = metadata.get("regression")
        return Report(
            case=case,
            moments=moments,
            steady=pl.DataFrame([metadata["steady"]], schema=schema | {"settled": pl.Boolean}),
            distribution=no_snapshots(case) if snapshots is None else snapshots,
            diagnostics=metadata["diagnostics"],
            warnings=metadata["warnings"],
            basis=Basis.from_dict(metadata["basis"]) if metadata["basis"] else None,
            partial=metadata["partial"],
            version=metadata["version"],
            regression=Regression.from_dict(regression) if regression else None,
        )


def _read_snapshots(path: Path, identifier: str) -> pl.DataFrame | None:
    for candidate in (distribution_path(path), _earlier_path(path)):
        with suppress(InputError):
            table, metadata = read_stored(candidate)
            with reading(candidate):
                check_sum(table, metadata)
                if metadata["id"] == identifier:
                    return table
    warnings.warn(
        f"The snapshots of {path} are left out: {distribution_path(path).name} is missing, "
        "damaged or from another run. Keep the two files together.",
        stacklevel=2,
    )
    return None

"""A transistor's file: its table is the points."""

from pathlib import Path
from typing import Any

import polars as pl

from gnrpy.atomic import write_bytes
from gnrpy.devices.gas_table import GasTable
from gnrpy.devices.report import CurvesReport
from gnrpy.files.parquet import check_sum, encode_with_sum, reading, stored_case


def write_curves(curves: CurvesReport, path: Path) -> None:
    metadata = {
        "version": curves.version,
        "case": curves.case.to_dict(),
        "units": curves.units,
        "warnings": curves.warnings,
        "diagnostics": curves.diagnostics,
        "metrics": curves.metrics.to_dict(as_series=False),
        "table": curves.table.to_dict(),
    }
    write_bytes(path, encode_with_sum(curves.points, "transistor", metadata))


def curves_of(points: pl.DataFrame, metadata: dict[str, Any], path: Path) -> CurvesReport:
    with reading(path):
        check_sum(points, metadata)
        metrics = [pl.Series(name, x, pl.Float64) for name, x in metadata["metrics"].items()]
        return CurvesReport(
            case=stored_case(metadata),
            points=points,
            metrics=pl.DataFrame(metrics),
            warnings=metadata["warnings"],
            diagnostics=metadata["diagnostics"],
            table=GasTable.from_dict(metadata["table"]),
            version=metadata["version"],
        )

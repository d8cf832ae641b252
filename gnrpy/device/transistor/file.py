"""Reads and writes transistor and linear-response results. The Parquet table holds `points`."""

from pathlib import Path
from typing import Any

import polars as pl

from gnrpy.atomic import write_bytes
from gnrpy.core.results.parquet import (
    check_sum,
    common_contents,
    common_metadata,
    encode_with_sum,
    reading,
)
from gnrpy.device.mobility.gas_table import GasTable
from gnrpy.device.transistor.report import CurvesReport, ResponseReport


def write_curves(curves: CurvesReport, path: Path) -> None:
    metadata = common_metadata(curves) | {
        "metrics": curves.metrics.to_dict(as_series=False),
        "table": curves.table.to_dict() if curves.table else None,
    }
    write_bytes(path, encode_with_sum(curves.points, "transistor", metadata))


def curves_of(points: pl.DataFrame, metadata: dict[str, Any], path: Path) -> CurvesReport:
    with reading(path):
        check_sum(points, metadata)
        metrics = [pl.Series(name, x, pl.Float64) for name, x in metadata["metrics"].items()]
        table = GasTable.from_dict(metadata["table"]) if metadata["table"] else None
        return CurvesReport(
            points=points, metrics=pl.DataFrame(metrics), table=table, **common_contents(metadata)
        )


def write_response(response: ResponseReport, path: Path) -> None:
    write_bytes(path, encode_with_sum(response.points, "response", common_metadata(response)))


def response_of(points: pl.DataFrame, metadata: dict[str, Any], path: Path) -> ResponseReport:
    with reading(path):
        check_sum(points, metadata)
        return ResponseReport(points=points, **common_contents(metadata))

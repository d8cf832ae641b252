"""Reads and writes the file of a fit. Its Parquet table holds the posterior samples."""

from pathlib import Path
from typing import Any

import polars as pl

from gnrpy.atomic import write_bytes
from gnrpy.core.inputs.case import PriorCase, as_kind, to_json
from gnrpy.core.results.parquet import (
    check_sum,
    common_contents,
    common_metadata,
    encode_with_sum,
    reading,
)
from gnrpy.lab.report import FitReport

_TYPES = {
    **dict.fromkeys(("row", "sweep", "device"), pl.Int64),
    **dict.fromkeys(("name", "unit", "observable", "file"), pl.String),
}
_TABLES = ("parameters", "residuals", "quoted", "mobilities")


def write_fit(fit: FitReport, path: Path) -> None:
    metadata = common_metadata(fit)
    for name in _TABLES:
        if (table := getattr(fit, name)) is not None:
            metadata[name] = {column.name: list(map(to_json, column)) for column in table}
    write_bytes(path, encode_with_sum(fit.samples, "fit", metadata))


def fit_of(samples: pl.DataFrame, metadata: dict[str, Any], path: Path) -> FitReport:
    with reading(path):
        check_sum(samples, metadata)
        contents = common_contents(metadata)
        contents |= {name: _table(metadata[name]) for name in _TABLES if name in metadata}
        contents["case"] = as_kind(PriorCase, contents["case"])
        return FitReport(samples=samples, **contents)


def _table(columns: dict[str, list[Any]]) -> pl.DataFrame:
    return pl.DataFrame(
        pl.Series(
            name, [float(x) if x == "inf" else x for x in cells], _TYPES.get(name, pl.Float64)
        )
        for name, cells in columns.items()
    )

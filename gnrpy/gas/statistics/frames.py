"""Builds small tables quickly. Building them column by column takes longer than a steady solve."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import polars as pl

from gnrpy.core.inputs.case import Case

_TYPES: dict[str, pl.DataType] = {
    "settled": pl.Boolean(),
    "resolved": pl.Boolean(),
    "harmonic": pl.Int64(),
    "branch": pl.String(),
}


def schema_of(names: Iterable[str]) -> dict[str, pl.DataType]:
    return {
        name: pl.List(pl.Float64) if name.endswith("_gpc") else _TYPES.get(name, pl.Float64())
        for name in names
    }


@lru_cache(maxsize=8)
def _empty(columns: tuple[str, ...]) -> pl.DataFrame:
    return pl.DataFrame(schema=schema_of(columns))


def no_rows(*columns: str) -> pl.DataFrame:
    return _empty(columns).clone()


def one_row(cells: Mapping[str, float | None]) -> pl.DataFrame:
    """A table of one row. A cell that is None becomes a null in a column of floats."""
    return pl.DataFrame(
        [cells], schema_overrides={n: pl.Float64 for n in cells if cells[n] is None}
    )


def no_phonons() -> pl.DataFrame:
    return no_rows("branch", "qx", "qy", "occupation")


def no_snapshots(case: Case) -> pl.DataFrame:
    spread = ["occupancy_std"] if case.uncertain else []
    return no_rows("time", "kx", "ky", "occupancy", *spread)

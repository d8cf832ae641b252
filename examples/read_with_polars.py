"""Reads a result without gnrpy. Usage: python read_with_polars.py RESULT.parquet"""

import json
import sys

import polars as pl

path = sys.argv[1] if len(sys.argv) > 1 else "measured_widths.parquet"
moments = pl.read_parquet(path)
metadata = json.loads(pl.read_parquet_metadata(path)["gnrpy"])

peak = moments.row(moments["velocity_x"].abs().arg_max() or 0, named=True)
unit = metadata["units"]["velocity_x"]
print(f"The velocity peaks at {peak['velocity_x']:.0f} {unit} after {peak['time']} ps,")
print(f"and ends at {metadata['steady']['velocity_x']:.0f} {unit}.")

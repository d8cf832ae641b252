"""Exports the tables of a result: as CSV or TSV for spreadsheets, or as Parquet."""

import difflib
import io
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import polars as pl

from gnrpy.atomic import PathLike, as_path, check_writable, write_bytes
from gnrpy.core.inputs.kinds import as_list
from gnrpy.core.results.parquet import write_table
from gnrpy.errors import InputError, shown

Columns = str | Sequence[str] | None
#: These columns identify a row, and are exported whichever columns are picked.
_KEYS = ("time", "kx", "ky", "row", "harmonic", "frequency")
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
#: A spreadsheet would run such a cell as a formula, unless it is just a number.
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r]", r"^[-+]?[\d.]+([eE][-+]?\d+)?$"


def export(
    tables: Mapping[str, Callable[[], pl.DataFrame]],
    wanted: str | None,
    units: Mapping[str, str],
    path: PathLike,
    columns: Columns = None,
    decimal_comma: bool = False,
    keys: Sequence[str] = (),
) -> Path:
    """Writes the table that is `wanted`, or else the first. Its `keys` are always kept."""
    path = as_path(path, "path")
    is_parquet = path.suffix.lower() == ".parquet"
    if not is_parquet and path.suffix.lower() not in _SEPARATORS:
        raise InputError(
            f"{path} does not name a table's format. End it in .csv, .tsv or .parquet."
        )
    if is_parquet and decimal_comma:
        raise InputError(f"decimal_comma is for CSV, and {path} is Parquet. Leave it out.")
    check_writable(path, replace=True)
    if wanted is not None and wanted not in list(tables):
        raise InputError(
            f"table = {shown(wanted)} is not a table of this result. Use {', '.join(tables)}."
        )
    table = tables[wanted or next(iter(tables))]()
    flat = [column.name for column in table if is_parquet or column.dtype != pl.List]
    if columns is not None:
        flat = _picked(flat, columns, [*keys, *_KEYS])
    if is_parquet:
        write_table(table[flat], units, path)
        return path
    written = [
        _as_text(table[name], decimal_comma).alias(_title(name, units.get(name, "")))
        for name in flat
    ]
    separator = _SEPARATORS[path.suffix.lower()]
    separator = ";" if decimal_comma and separator == "," else separator
    content = io.BytesIO()
    # Without the byte-order mark, Excel would garble the units.
    pl.DataFrame(written).write_csv(content, include_bom=True, separator=separator)
    write_bytes(path, content.getvalue())
    return path


def _picked(names: list[str], columns: Columns, keys: Sequence[str]) -> list[str]:
    patterns = [str(item) for given in as_list(columns, 1000) for item in as_list(given, 1000)]
    if not patterns:
        raise InputError("columns names none. Give some, or leave it out for all.")
    picked = [name for name in names if name in keys]
    for pattern in patterns:
        # Brackets are a set of characters, or else part of a name such as dirac_voltage[1].
        forms = pattern.lower(), pattern.lower().replace("[", "[[]")
        matches = [name for name in names if any(fnmatchcase(name.lower(), x) for x in forms)]
        if not matches:
            close = difflib.get_close_matches(pattern, names, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"It has {', '.join(names[:12])}, ..."
            raise InputError(f"columns: the table has no column {shown(pattern)}. {hint}")
        picked += matches
    return list(dict.fromkeys(picked))


def _title(name: str, unit: str) -> str:
    return name if unit in ("", "1") else f"{name} ({unit})"


def _as_text(column: pl.Series, decimal_comma: bool) -> pl.Series:
    if column.dtype == pl.Float64 and decimal_comma:
        return column.cast(pl.String).str.replace(".", ",", literal=True)
    if column.dtype != pl.String:
        return column
    numbers = column.str.contains(_NUMBER).fill_null(False)
    if decimal_comma:
        column = column.str.replace(".", ",", literal=True).zip_with(numbers, column)
    is_formula = column.str.contains(_FORMULA) & ~numbers
    return ("'" + column).zip_with(is_formula.fill_null(False), column)

"""A table in a DataFrame of polars, pandas or astropy, a record array or a mapping of columns."""

import io
import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from gnrpy.atomic import PARQUET_MAGIC
from gnrpy.errors import InputError, shown
from gnrpy.forks import check_not_forked
from gnrpy.quantities.other_libraries import has_unit, is_masked, without_unit
from gnrpy.tables.cells import Cell, Gap, Measure, Word
from gnrpy.tables.table import Column, Table


def frame_table(frame: Any, is_word: Callable[[object], bool] | None = None) -> Table:
    try:
        named = _named_columns(frame)
        columns = [_cells(values, is_word) for _, values in named]
    except (AttributeError, TypeError, ArithmeticError):
        raise InputError(
            f"table = {shown(frame)} is not a table. Give a file, a DataFrame of polars or pandas, "
            "or a dictionary of columns."
        ) from None
    titles, lengths = [str(name) for name, _ in named], set(map(len, columns))
    if len(lengths) != 1 or 0 in lengths or len(set(titles)) < len(titles):
        raise InputError("The table needs columns of one length, each with a name of its own.")
    titled = [Column(n, *pair) for n, pair in enumerate(zip(columns, titles, strict=True), 1)]
    return Table("the table", list(range(1, lengths.pop() + 1)), titled, is_frame=True)


def _named_columns(frame: Any) -> list[tuple[object, Any]]:
    if isinstance(frame, Mapping):
        return list(frame.items())
    if not type(frame).__module__.startswith("pandas"):
        names = getattr(getattr(frame, "dtype", None), "names", None)
        names = names or (frame.columns if hasattr(frame, "columns") else frame.keys())
        return [(name, frame[name]) for name in names]
    columns = [(name, frame.iloc[:, index]) for index, name in enumerate(frame.columns)]
    # A named level of the index is a column too, unless it repeats one.
    for index, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(index)
        twins = [values for title, values in columns if title == name]
        if twins and _cells(twins[0]) != _cells(level):
            raise InputError(
                f"The table has an index and a column named {shown(name)}, and they differ. "
                "Rename one, or drop the index with reset_index(drop=True)."
            )
        if name is not None and not twins:
            columns.insert(index, (name, level))
    return columns


def _cells(values: Any, is_word: Callable[[object], bool] | None = None) -> list[Cell]:
    """The cells of a column, including the masked ones."""
    bare, factor, unit = without_unit(values)
    cells = [Word.of(item) if is_word and is_word(item) else _cell(item) for item in bare]
    return [_in_unit(cell, factor, unit) for cell in cells] if has_unit(values) else cells


def _cell(item: Any) -> Cell:
    if is_masked(item):
        return Gap.MASKED
    if has_unit(item):
        bare, factor, unit = without_unit(item)
        return _in_unit(_cell(bare[()] if hasattr(bare, "shape") else bare), factor, unit)
    item = getattr(item, "unmasked", item)
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(item, bool) or not isinstance(item, numbers.Real | Decimal):
        return str(item).strip()
    # A float32 is converted through its text, so that 0.1 does not become 0.10000000149.
    number = float(str(item)) if getattr(item, "itemsize", 8) < 8 else float(item)
    return "" if math.isnan(number) else number


def _in_unit(cell: Cell, factor: Decimal, unit: str) -> Cell:
    return Measure(Decimal(repr(cell)) * factor, unit) if type(cell) is float else cell


def is_parquet(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
    return False


def read_frame(path: Path) -> object:
    """The table of any Parquet file."""
    import polars as pl

    check_not_forked()
    try:
        return pl.read_parquet(io.BytesIO(path.read_bytes()))
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Use another copy.") from None

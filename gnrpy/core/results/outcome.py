"""What every kind of result can do: show itself, and be saved, and export its tables."""

import difflib
import io
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import polars as pl

from gnrpy.atomic import PathLike, as_path, check_writable, parquet_path, write_bytes
from gnrpy.core.inputs.kinds import as_list
from gnrpy.core.results.parquet import Stored, write_table
from gnrpy.errors import Coded, InputError, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.figures.options import Look
    from gnrpy.core.results.layout import Parts

#: Maps each table's name to a function that builds it. The first is the main table.
Tables = dict[str, Callable[[], pl.DataFrame]]
Spec = str | Iterable[str]

ONLY_SOME_OVERLAY = (
    "plot takes one or more results, or sweeps, or fits of sweeps, all of one kind. Draw any other "
    "outcome alone, with its own plot."
)
_AS_STORED = ("version", "warnings", "diagnostics")
Columns = str | Sequence[str] | None
#: These columns identify a row, and are exported whichever columns are picked.
_KEYS = ("time", "kx", "ky", "row", "harmonic", "frequency", "branch", "qx", "qy")
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
#: A spreadsheet would run such a cell as a formula, unless it is just a number.
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r]", r"^[-+]?[\d.]+([eE][-+]?\d+)?$"


class Outcome:
    """The base of all results.

    A subclass provides `units` and `warnings`, and those of the methods that raise
    NotImplementedError which apply to it.
    """

    #: What it is called in a message, and the options that its `_parts` takes.
    _noun: ClassVar[str] = "a fit"
    _options: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _read(cls, stored: Stored) -> Self:
        raise NotImplementedError

    @classmethod
    def _overlay(
        cls, results: Sequence[Self], labels: Sequence[str] | None, kind: str, look: "Look"
    ) -> "Figure":
        raise InputError(ONLY_SOME_OVERLAY)

    def _tables(self) -> tuple[Tables, Sequence[str]]:
        """Returns the tables, and the names of the columns that identify a row."""
        raise NotImplementedError

    def _tables_for_people(self) -> Tables:
        """The tables that a spreadsheet gets in another form."""
        return {}

    def _parts(self, spec: Spec, width: int) -> "Parts":
        raise NotImplementedError

    def _write(self, path: Path) -> None:
        raise NotImplementedError

    def _as_json(self, spec: Spec) -> object:
        """What the command prints with --json."""
        refuse_spec(spec, self)
        return next(iter(self._tables()[0].values()))().to_dicts()

    def _spec_warnings(self, spec: Spec) -> list[Coded]:
        return []

    def _units(self: Any, table: str | None) -> dict[str, str]:
        """The unit of each column of a table."""
        return dict(self.units)

    def save(self, path: PathLike) -> Path:
        """Writes one Parquet file. An earlier file is replaced."""
        self._write(path := parquet_path(path))
        return path

    def export(
        self,
        path: PathLike,
        table: str | None = None,
        *,
        columns: Columns = None,
        decimal_comma: bool = False,
    ) -> Path:
        """Writes one of its tables, by default the main one, as CSV, TSV or Parquet.

        `columns` picks columns by name, where * stands for any text. The columns that identify a
        row are always kept. `decimal_comma` writes decimal commas, and semicolons between the
        cells.
        """
        path = as_path(path, "path")
        is_parquet = path.suffix.lower() == ".parquet"
        if not is_parquet and path.suffix.lower() not in _SEPARATORS:
            raise InputError(
                f"{path} does not name a table's format. End it in .csv, .tsv or .parquet."
            )
        if is_parquet and decimal_comma:
            raise InputError(f"decimal_comma is for CSV, and {path} is Parquet. Leave it out.")
        check_writable(path, replace=True)
        tables, keys = self._tables()
        tables |= {} if is_parquet else self._tables_for_people()
        if table is not None and table not in list(tables):
            raise InputError(
                f"table = {shown(table)} is not a table of this result. Use {', '.join(tables)}."
            )
        chosen, units = tables[table or next(iter(tables))](), self._units(table)
        flat = [column.name for column in chosen if is_parquet or column.dtype != pl.List]
        if columns is not None:
            flat = _picked(flat, columns, [*keys, *_KEYS])
        if is_parquet:
            write_table(chosen[flat], units, path)
        else:
            _write_csv(chosen[flat], units, path, decimal_comma)
        return path

    def summary(self, spec: Spec = ()) -> str:
        """The table that the command prints, with the yield if there is a `spec`."""
        return self._as_text(spec)

    def _as_text(self, spec: Spec, **options: Any) -> str:
        from gnrpy.core.results.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH, **options))

    def _settings(self, details: bool) -> "Parts":
        """What `gnrpy show` adds to the summary."""
        yield from ()

    def _metadata(self: Any) -> dict[str, Any]:
        """What every kind of file stores about its run."""
        kept = {name: getattr(self, name) for name in ("units", *_AS_STORED)}
        return kept | {"case": self.case.to_dict(), "given": sorted(self.case.given)}

    def _displayed(self: Any) -> str:
        """A notebook shows the summary, and the warnings below it."""
        return "\n".join([self.summary(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"text/plain": self._displayed()}

    def _repr_html_(self) -> str:
        import html

        return f'<pre style="white-space: pre-wrap">{html.escape(self._displayed())}</pre>'


def as_stored(stored: Stored) -> dict[str, Any]:
    """The fields that every kind of result takes from its file as they are."""
    return {name: stored.metadata[name] for name in _AS_STORED}


def refuse_spec(spec: Spec, outcome: Outcome) -> None:
    if spec:
        raise InputError(
            f"A spec is for a run with uncertain inputs, not for {outcome._noun}. Leave it out."
        )


def _write_csv(table: pl.DataFrame, units: dict[str, str], path: Path, comma: bool) -> None:
    written = [_cells(x, comma).alias(_title(x.name, units.get(x.name, ""))) for x in table]
    separator = _SEPARATORS[path.suffix.lower()]
    separator = ";" if comma and separator == "," else separator
    content = io.BytesIO()
    # Without the byte-order mark, Excel would garble the units.
    pl.DataFrame(written).write_csv(content, include_bom=True, separator=separator)
    write_bytes(path, content.getvalue())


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


def _cells(column: pl.Series, decimal_comma: bool) -> pl.Series:
    if column.dtype == pl.Float64 and decimal_comma:
        return column.cast(pl.String).str.replace(".", ",", literal=True)
    if column.dtype != pl.String:
        return column
    numbers = column.str.contains(_NUMBER).fill_null(False)
    if decimal_comma:
        column = column.str.replace(".", ",", literal=True).zip_with(numbers, column)
    is_formula = column.str.contains(_FORMULA) & ~numbers
    return ("'" + column).zip_with(is_formula.fill_null(False), column)

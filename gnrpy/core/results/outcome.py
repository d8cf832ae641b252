"""What every kind of result can do: show itself, and be saved and exported."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import polars as pl

from gnrpy.atomic import PathLike, as_path, parquet_path
from gnrpy.core.results.export import Columns, export
from gnrpy.errors import Coded, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gnrpy.core.figures.options import Look
    from gnrpy.core.results.layout import Parts
    from gnrpy.core.results.parquet import Stored

#: Maps each table's name to a function that builds it. The first is the main table.
Tables = dict[str, Callable[[], pl.DataFrame]]
Spec = str | Iterable[str]

ONLY_SOME_OVERLAY = (
    "plot takes one or more results, or fits of sweeps. Draw any other outcome alone, with its own "
    "plot."
)
_AS_STORED = ("version", "warnings", "diagnostics")


class Outcome:
    """The base of all results.

    A subclass provides `units` and `warnings`, and those of the methods that raise
    NotImplementedError which apply to it.
    """

    #: What it is called in a message, and the options that its `_parts` takes.
    _noun: ClassVar[str] = "a fit"
    _options: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _read(cls, stored: "Stored") -> Self:
        raise NotImplementedError

    @classmethod
    def _read_folder(cls, folder: Path) -> Self:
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
        tables, keys = self._tables()
        if as_path(path, "path").suffix.lower() != ".parquet":
            tables |= self._tables_for_people()
        return export(tables, table, self._units(table), path, columns, decimal_comma, keys)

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


def as_stored(stored: "Stored") -> dict[str, Any]:
    """The fields that every kind of result takes from its file as they are."""
    return {name: stored.metadata[name] for name in _AS_STORED}


def refuse_spec(spec: Spec, outcome: Outcome) -> None:
    if spec:
        raise InputError(
            f"A spec is for a run with uncertain inputs, not for {outcome._noun}. Leave it out."
        )

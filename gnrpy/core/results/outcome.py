"""What every kind of result can do: show itself, and be saved and exported."""

import html
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import polars as pl

from gnrpy.atomic import PathLike, parquet_path
from gnrpy.core.results.export import Columns, export
from gnrpy.errors import InputError
from gnrpy.uncertainty.specs import Condition, Spec, described
from gnrpy.uncertainty.yields import Share

if TYPE_CHECKING:
    from gnrpy.core.results.layout import Parts

#: Maps each table's name to a function that builds it. The first is the main table.
Tables = dict[str, Callable[[], pl.DataFrame]]


class Outcome:
    """The base of all results.

    A subclass provides `units` and `warnings`, and the methods that raise NotImplementedError.
    """

    #: Whether `_parts` takes `details`.
    _has_details: ClassVar[bool] = False

    @classmethod
    def _of(cls, report: object) -> Self:
        return cls(**vars(report))

    def _tables(self) -> tuple[Tables, Sequence[str]]:
        """Returns the tables, and the names of the columns that identify a row."""
        raise NotImplementedError

    def _parts(self, spec: Spec, width: int) -> "Parts":
        raise NotImplementedError

    def _write(self, path: Path) -> None:
        raise NotImplementedError

    def _as_json(self, spec: Spec) -> object:
        """What the command prints with --json."""
        refuse_spec(spec, self)
        return next(iter(self._tables()[0].values()))().to_dicts()

    def _spec_warnings(self, spec: Spec) -> list[str]:
        return []

    def _units(self: Any) -> dict[str, str]:
        """The unit of each column, over all tables."""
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
        """Writes one of its tables as CSV: by default the main one.

        `columns` picks columns by name, where * stands for any text. The columns that identify a
        row are always kept. `decimal_comma` writes decimal commas, and semicolons between the
        cells.
        """
        tables, keys = self._tables()
        return export(tables, table, self._units(), path, columns, decimal_comma, keys)

    def summary(self, spec: Spec = ()) -> str:
        """The table that the command prints, with the yield if there is a `spec`."""
        from gnrpy.core.results.layout import WIDTH, as_text

        return as_text(self._parts(spec, WIDTH))

    def _displayed(self: Any) -> str:
        """A notebook shows the summary, and the warnings below it."""
        return "\n".join([self.summary(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"text/plain": self._displayed()}

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(self._displayed())}</pre>'


def refuse_spec(spec: Spec, outcome: Outcome) -> None:
    if spec:
        kind = "a linear response" if type(outcome).__name__ == "Response" else "a fit"
        raise InputError(
            f"A spec is for a run with uncertain inputs, not for {kind}. Leave it out."
        )


def flattened(conditions: Iterable[Spec]) -> list[Any]:
    """Flattens arguments that are each a condition or a list of conditions."""
    lists = (c if isinstance(c, Iterable) and not isinstance(c, str) else [c] for c in conditions)
    return [text for texts in lists for text in texts]


def yield_as_json(conditions: list[Condition], share: Share) -> dict[str, object]:
    limits = {"probability_low": share.low, "probability_high": share.high}
    return {"spec": described(conditions), "probability": share} | limits

"""The user's instructions for reading a file: `columns`, `sheet` and the voltages held constant."""

import json
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from gnrpy.errors import InputError, shown
from gnrpy.tables.encodings import read_bytes, text_of
from gnrpy.tables.reading import HELD, Reading
from gnrpy.tables.table import Column

MOST_BYTES = 2**20


@dataclass(frozen=True)
class Instructions:
    #: Maps a role, perhaps with a unit, to its source: a title, a column's number, the name in a
    #: remark, a value with its unit, a list of titles or numbers, or "none".
    columns: Mapping[str, object] = field(default_factory=dict)
    sheet: str | None = None
    #: The voltages that were held, in V, by role.
    held: Mapping[str, float] = field(default_factory=dict)
    #: The keys of `columns` and of `held` that come from a saved reading, each with its TOML file.
    saved: Mapping[str, Path] = field(default_factory=dict)
    #: The roles that the user gave as settings, so that the file need not give them.
    settled: Collection[str] = ()

    @classmethod
    def from_file(cls, path: Path) -> Self:
        try:
            entries = tomllib.loads(text_of(read_bytes(path, MOST_BYTES), path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            entries = {f"invalid TOML ({error})": None}
        kinds = {"columns": dict, "sheet": str | int, **dict.fromkeys(HELD, int | float)}
        for key, value in entries.items():
            if not isinstance(value, kinds.get(key, ())):
                raise InputError(
                    f"{path} is not a saved reading: it has {shown(key)}. It takes sheet, "
                    f"{', '.join(HELD)} in V, and [columns]. Make one: gnrpy read FILE "
                    "--save-reading lab.toml"
                )
        columns, sheet = entries.pop("columns", {}), entries.pop("sheet", None)
        saved = dict.fromkeys([*columns, *entries], path)
        return cls(columns, None if sheet is None else str(sheet), entries, saved)

    def before(self, saved: Self) -> Self:
        """These instructions, plus those of a saved reading that they do not replace."""
        own = {key.partition("(")[0].strip() for key in (*self.columns, *self.held)}
        kept = {
            key: x for key, x in saved.saved.items() if key.partition("(")[0].strip() not in own
        }
        columns = {key: x for key, x in saved.columns.items() if key in kept} | {**self.columns}
        held = {key: x for key, x in saved.held.items() if key in kept} | {**self.held}
        return replace(
            self, columns=columns, sheet=self.sheet or saved.sheet, held=held, saved=kept
        )

    def as_toml(self, readings: list[Reading]) -> str:
        """The reading as TOML. Roles found by title are only comments, as titles vary by file."""
        lines = ["# How gnrpy reads a lab's files: gnrpy fit FILE --reading THIS_FILE"]
        if self.sheet is not None:
            lines.append(f"sheet = {_toml(self.sheet)}")
        lines += [f"{role} = {value!r}  # V" for role, value in self.held.items()]
        lines += ["", "[columns]"]
        columns = readings[0].table.columns
        for key, header in self.columns.items():
            headers = header if isinstance(header, list | tuple) else [header]
            titled = [_title_for(str(one), columns) for one in headers]
            lines.append(f"{_toml(key)} = {_toml(titled if len(titled) > 1 else titled[0])}")
        found = (
            f"# {role} was found by its name, in {source.label}"
            for reading in readings
            for role, source in reading.sources.items()
            if source.by == "title"
        )
        return "\n".join([*lines, *dict.fromkeys(found), ""])


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _title_for(header: str, columns: list[Column]) -> str:
    """A column's title, if unique: unlike its number, it survives a change of column order."""
    named = [column for column in columns if header in (column.title, str(column.number))]
    titles = [column.full_title for column in columns]
    is_clear = len(named) == 1 and named[0].title and titles.count(named[0].full_title) == 1
    return named[0].full_title if is_clear else header

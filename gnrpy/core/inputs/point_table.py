"""Reads `points`: a table with a column for each varied setting, and a row for each point."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gnrpy.atomic import as_path
from gnrpy.core.inputs.armchair import number_in_name
from gnrpy.core.inputs.case import SETTINGS, likely_setting, meant_setting, read_setting
from gnrpy.core.inputs.distributions import LAWS
from gnrpy.core.inputs.kinds import Choice, Quantity, as_list, is_bare_law
from gnrpy.core.inputs.laws import is_law
from gnrpy.core.inputs.vary import LISTS, MOST_POINTS
from gnrpy.errors import Coded, InputError, Notice, Problems, coded, concerning, shown, warn_of
from gnrpy.tables.cells import Cell, Gap, Word, written
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.reading import Reading, Vocabulary
from gnrpy.tables.roles import Roles, role_of
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import key_of, name_in, names_and_units

_CHOICES = [x.kind.words for x in SETTINGS.values() if isinstance(x.kind, Choice)]
_WORDS = {key_of(word) for words in (*_CHOICES, ("auto", "inf")) for word in words}
_LAWS = set(map(key_of, LAWS))


def _is_word(cell: object) -> bool:
    """Whether a cell holds a setting's value that no float can stand for."""
    if not isinstance(cell, str):
        is_long = isinstance(cell, int | float) and abs(cell) > 2**53
        return is_long or isinstance(cell, bool) or is_law(cell)
    if is_law(cell):  # as is any title with a unit
        return key_of(cell.partition("(")[0]) in _LAWS
    return key_of(cell) in _WORDS or bool(number_in_name(cell))


_VOCABULARY = Vocabulary(
    {name: setting.kind.unit for name, setting in SETTINGS.items() if name not in LISTS},
    flag="",
    is_word=_is_word,
)


def read_points(given: object) -> dict[str, list[object]]:
    """The values of each setting by row, from a file, a DataFrame, or columns or rows in Python."""
    with concerning("points"):
        is_file = isinstance(given, str | os.PathLike)
        folder = as_path(given, "points").parent if is_file else Path()  # type: ignore[arg-type]
        table, *others = tables_of(_by_column(given), _VOCABULARY, Instructions(), "points")
        if others:
            raise InputError(f"{table.origin} holds several tables. Keep one, with one header.")
        if len(table.numbers) > MOST_POINTS:
            raise InputError(f"{table.origin} has over {MOST_POINTS:,} rows. Use fewer.")
        _check_parentheses(table)
        for column in table.columns:  # in a measured file, a gap may be a length
            if "gap" in dict(names_and_units(column.title)):
                column.meaning = "band_gap"
        roles = Roles(table, _VOCABULARY, Instructions())
        if not roles.sources:
            raise InputError(
                f"{table.origin} has no column that is named like a setting. Give each a header "
                f'such as "width (nm)". {table.headers}'
            )
        for column in table.columns:
            if column.is_empty and role_of(column.meaning or column.title, _VOCABULARY):
                raise InputError(
                    f"column {column.label} of {table.origin} is empty. Fill it in, or delete it."
                )
        for name, sources in roles.sources.items():
            if len(sources) > 1:
                raise InputError(
                    f"{table.origin} gives {name} twice, in {sources[0].label} and "
                    f"{sources[1].label}. Keep one."
                )
        warnings = _about_the_unused(table, roles.unused())
        columns = _values(roles.reading(), folder)
    warn_of(warnings, Notice)
    return columns


def _by_column(given: object) -> object:
    """Turns a list of rows into columns, and a column that is one text into a list."""
    if isinstance(given, Mapping):
        return {n: as_list(x, MOST_POINTS) if isinstance(x, str) else x for n, x in given.items()}
    if not isinstance(given, list | tuple):
        return given
    if not given or not all(isinstance(row, Mapping) for row in given):
        raise InputError(
            f"{shown(given)} does not name its settings. Give a dictionary for each row, or one "
            'of columns: {"width": [5, 7], "band_gap": [0.3, 0.2]}.'
        )
    names = dict.fromkeys(name for row in given for name in row)
    return {name: [row.get(name) for row in given] for name in names}


def _check_parentheses(table: Table) -> None:
    for column in table.columns:
        for number, cell in zip(table.numbers, column.cells, strict=True):
            if isinstance(cell, Word) and (text := str(cell.value)).count("(") > text.count(")"):
                raise InputError(
                    f"{table.origin}, row {number}: {shown(text)} is cut short. Put a distribution "
                    "in double quotes, or separate the cells by semicolons."
                )


def _values(reading: Reading, folder: Path) -> dict[str, list[object]]:
    """The table's reader converts the quantities. All other cells go to their settings as typed."""
    table, columns, problems = reading.table, {}, Problems()
    typed = {n: x.location for n, x in reading.sources.items() if isinstance(x.location, Column)}
    quantities = {
        name: replace(source, location=_without_words(typed[name]))
        for name, source in reading.sources.items()
        if isinstance(SETTINGS[name].kind, Quantity)
    }
    numbers = replace(reading, sources=quantities).numbers
    for name, column in typed.items():
        found, unit = numbers.get(name), reading.sources[name].unit
        cells = list(map(_as_typed, column.cells))
        setting, values = meant_setting(name, cells), []
        if setting in columns:
            problems.append(f"{setting} is in two columns. Keep one.")
        for at, cell in enumerate(cells):
            with problems.collect(f"row {table.numbers[at]}: "):
                if found and not math.isnan(found.values[at]):
                    cell = found.values[at]
                elif isinstance(cell, str) and not cell:
                    raise InputError(f"{name} is empty. Fill it in, or delete the row.")
                elif found and is_bare_law(cell) and (unit or any(found.units)):
                    if not unit:
                        raise InputError(f"{name} = {shown(cell)} has no unit, unlike other rows.")
                    cell = f"{cell} {unit}"
                values.append(read_setting(setting, cell, folder))
        columns[setting] = values
    problems.report(table.origin)
    return columns


def _without_words(column: Column) -> Column:
    return replace(column, cells=[Gap.MASKED if isinstance(x, Word) else x for x in column.cells])


def _as_typed(cell: Cell) -> object:
    return cell.value if isinstance(cell, Word) else written(cell)


def _about_the_unused(table: Table, unused: list[Column]) -> list[Coded]:
    """Refuses a misspelt setting. Names, notes and the rows' numbers need no warning."""
    notes = [note for note in table.notes if note.startswith("Passed over")]
    if any("".join(x.subtitles).strip("-–") for x in table.columns if x not in unused):
        notes.append("Passed over: the text between the header and the first point.")
    messages = [coded("unused_rows", f"{table.origin}: {note}") for note in notes]
    columns = [column for column in unused if column.is_numeric and not column.counts_rows]
    for column in columns:
        if (meant := likely_setting(name_in(column.title))) and meant not in LISTS:
            raise InputError(
                f"column {column.label} of {table.origin} is no setting. Did you mean {meant}? "
                "Correct the header, or delete the column."
            )
    if columns:
        message = (
            f"Column {', '.join(column.label for column in columns[:8])} of {table.origin} is no "
            "setting that can vary, and is not used. Correct the header, or delete the column."
        )
        messages.append(coded("unused_column", message))
    return table.warnings + messages

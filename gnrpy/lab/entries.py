"""Reads the measured files that a user names: one, a list, a folder, or a table of their names."""

import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from gnrpy.atomic import PathLike, as_path, is_there, unreadable
from gnrpy.core.inputs.case import PHYSICAL, read_setting, setting_name
from gnrpy.core.inputs.kinds import as_list, check_has_unit
from gnrpy.core.inputs.laws import is_law
from gnrpy.device.biases import read_values
from gnrpy.errors import Coded, InputError, Problems, coded, shown, warn_of
from gnrpy.forks import check_not_forked
from gnrpy.lab.instruments.readings import SWEEPS
from gnrpy.lab.instruments.sweeps import Measurement, measurement_of
from gnrpy.tables.cells import written
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.reading import Vocabulary
from gnrpy.tables.roles import Roles
from gnrpy.tables.rows import rows_of
from gnrpy.tables.table import DEVICE_TITLES, FILE_TITLES, Table
from gnrpy.tables.titles import key_of
from gnrpy.uncertainty.joint import SETTING_UNITS, text_settings

MOST_FILES = 10_000
#: The user may give the constant value of these, if a file does not state it.
HELD = ("gate_voltage", "drain_voltage", "magnetic_field")
_UNITS = SETTING_UNITS | {name: SWEEPS.unit(name) for name in HELD}
_OF_FILES = Vocabulary(_UNITS, watched=tuple(_UNITS), flag="")
#: In a folder, files with these endings are not taken for measurements.
_NO_SWEEPS = (
    *(".md", ".pdf", ".doc", ".docx", ".pptx", ".html", ".log", ".toml", ".json", ".ini"),
    *(".png", ".jpg", ".jpeg", ".svg", ".tif", ".tiff", ".bmp", ".py", ".ipynb", ".zip", ".db"),
)


@dataclass(frozen=True)
class Entry:
    """One measured file, or one DataFrame."""

    table: object
    #: The settings that apply to this file alone, and the values of any `HELD` quantities.
    values: dict[str, float] = field(default_factory=dict)
    #: Entries with different labels are different devices.
    label: object = None

    @property
    def conditions(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if name not in HELD}

    def read(self, instructions: Instructions, tables: list[Table] | None = None) -> Measurement:
        """Reads the sweeps, from `tables` if the file has already been parsed."""
        settled = {*instructions.settled, *({"temperature"} & set(self.values))}
        for_file = replace(_holding(self.values, instructions), settled=settled)
        return measurement_of(tables or tables_of(self.table, SWEEPS, for_file), for_file)


def is_list(table: object) -> bool:
    return isinstance(table, list | tuple) and not any(isinstance(x, int | float) for x in table)


def listed_entries(
    tables: Iterable[object], settings: Mapping[str, object]
) -> tuple[list[Entry], dict[str, object]]:
    """Returns an entry for each table, as a separate device, and the settings they all share.

    A setting that is a list has a value for each table, and goes into the entries.
    """
    entries = [Entry(table, label=number) for number, table in enumerate(tables)]
    if not entries:
        raise InputError("The list of files is empty. Give at least one.")
    shared, problems = {}, Problems()
    for key, given in settings.items():
        name = key if key in HELD else setting_name(key)
        with problems.collect(f"{name} = {shown(given)}: "):
            values = as_list(given, MOST_FILES) if name in _UNITS and given is not None else [given]
            if isinstance(given, str) and (len(values) < 2 or len(entries) < 2):
                values = [given]
            if values[:1] and values[0] is given:
                shared[key] = given
            elif len(values) != len(entries):
                raise InputError(
                    f"the list has {len(values)} for {len(entries)} files. Give one value for each "
                    "file, or one alone for all."
                )
            else:
                for entry, value in zip(entries, values, strict=True):
                    entry.values.update({} if value is None else {name: _number(name, value)})
    problems.report()
    return entries, shared


def _number(name: str, value: object) -> float:
    if is_law(value):
        raise InputError("a list has one number for each file. To fit it for each, use own.")
    if name in HELD:
        return float(read_values(name, [value])[0])
    check_has_unit(PHYSICAL[name], name, value)
    return read_setting(name, value)  # type: ignore[return-value]


def lists_files(tables: list[Table]) -> bool:
    """Whether the table lists files to fit.

    A column of file names is not enough: a table of measurements may have one too.
    """
    if tables[0].titled(FILE_TITLES) is None:
        return False
    roles = Roles(tables[0], SWEEPS, Instructions())
    measured = any(roles.columns_of(role) for role in SWEEPS.measured)
    return not measured and not any(key_of(x.title).endswith("mobility") for x in roles.unused())


def tabled_entries(
    tables: list[Table], source: object, settings: Mapping[str, object]
) -> tuple[list[Entry], dict[str, object], list[Coded]]:
    """Returns an entry for each row of a table of files, the settings they share, and warnings.

    Relative paths start from the table's folder.
    """
    table, problems = tables[0], Problems()
    files, labels = table.titled(FILE_TITLES), table.titled(DEVICE_TITLES)
    assert files is not None
    others = [column for column in table.columns if column not in (files, labels)]
    roles = Roles(replace(table, columns=others), _OF_FILES, Instructions())
    rows = rows_of([roles]) if roles.sources else None
    columns, folder, entries = rows.columns if rows else {}, Path(), []
    if isinstance(source, str | os.PathLike):
        folder = as_path(source, "table").parent
    given = {n if n in HELD else setting_name(n): x for n, x in settings.items() if x is not None}
    texts = text_settings(roles.unused())
    for name, (first, *rest) in texts.items():
        if rest:
            problems.append(f"{name} cannot differ between files. Fit the files of each apart.")
        elif name not in given:
            settings = {**settings, name: first or None}
    is_unlike = {name: str(given.get(name)).lower() != x[0].lower() for name, x in texts.items()}
    for name in [name for name in given if name in columns or is_unlike.get(name)]:
        problems.append(f"{name} is given, and the table has a column for it. Keep one of the two.")
    for index, number in enumerate(rows.numbers if rows else table.numbers):
        at = table.numbers.index(number)
        with problems.collect(f"row {number}: "):
            if not (name := written(files.cells[at])):
                raise InputError("the file is missing. Name it, or delete the row.")
            values = {
                key: float(x[index]) if key in HELD else read_setting(key, float(x[index]))
                for key, x in columns.items()
            }
            label = written(labels.cells[at]) if labels else None
            entries.append(Entry(folder / as_path(name, "file"), values, label))  # type: ignore[arg-type]
    problems.report(table.origin)
    unused = [column.label for column in roles.unused() if column.is_numeric]
    note = f"In {table.origin}, {' and '.join(unused)} is no setting, and is not used."
    notes = [coded("unused_column", note)] if unused else []
    return entries, dict(settings), (rows.warnings if rows else []) or notes


def check_present(entries: list[Entry]) -> None:
    """Checks that every file exists, and that none is named twice."""
    problems, seen = Problems(), set()
    for entry in entries:
        if isinstance(entry.table, str | os.PathLike):
            if not is_there(path := as_path(entry.table, "table")):
                problems.append(f"{path} does not exist. Correct its name, or leave it out.")
            elif path.resolve() in seen:
                problems.append(f"{path} is named twice, and would count twice. Keep one.")
            seen.add(path.resolve())
    problems.report()


def read_sweeps(
    table: object,
    *,
    columns: Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    gate_voltage: object = None,
    drain_voltage: object = None,
    reading: PathLike | None = None,
) -> pl.DataFrame:
    """Reads a file or a DataFrame into columns: sweep, both voltages, and the measured quantities.

    `columns` maps those names to headers, or to column numbers from 1. `gate_voltage` and
    `drain_voltage` give a constant voltage that the file does not state. `reading` is a file of
    such choices, saved by `gnrpy read`.
    """
    check_not_forked()
    held = {"gate_voltage": gate_voltage, "drain_voltage": drain_voltage}
    measurement = Entry(table).read(instructions_of(columns, sheet, reading, held))
    warn_of(measurement.warnings)
    return measurement.table()


def instructions_of(
    columns: object,
    sheet: str | int | None,
    reading: PathLike | None,
    settings: Mapping[str, object],
    settled: Collection[str] = (),
) -> Instructions:
    """From the arguments as the user gave them. Of the `settings`, it takes those in `HELD`."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns = {shown(columns)} is not a mapping like {{"current": "Id"}}.')
    held = {}
    for name in HELD:
        if (given := settings.get(name)) is not None:
            held[name], *others = read_values(name, given).tolist()
            if others:
                raise InputError(f"{name} = {shown(given)} has several values. Give the one held.")
    mapped = {str(key): header for key, header in (columns or {}).items()}
    sheet = None if sheet is None else str(sheet)
    instructions = _holding(held, Instructions(mapped, sheet, settled=settled))
    if reading is None:
        return instructions
    return instructions.before(Instructions.from_file(as_path(reading, "reading")))


def _holding(values: Mapping[str, float], instructions: Instructions) -> Instructions:
    """Adds the `HELD` quantities among the `values`. A field is given in place of its column."""
    held = {**instructions.held, **{name: x for name, x in values.items() if name in HELD[:2]}}
    fields = {name: f"{x!r} T" for name, x in values.items() if name == "magnetic_field"}
    return replace(instructions, held=held, columns={**instructions.columns, **fields})


def entries_in(files: object, settings: dict[str, object]) -> tuple[list[Entry], dict[str, object]]:
    """Returns an entry for each measured file, and the settings that they all share."""
    if isinstance(files, pl.DataFrame | Mapping) or (
        isinstance(files, str | os.PathLike) and os.path.isfile(files)  # noqa: PTH113
    ):
        tables = []
        with suppress(InputError):  # a measured file is reported when it is read
            tables = tables_of(files, SWEEPS, Instructions(), "files")
        if tables and lists_files(tables):
            entries, settings, warnings = tabled_entries(tables, files, settings)
            check_present(entries)
            warn_of(warnings)
            return entries, settings
    paths, has_folder = _files_in(files)
    entries, shared = listed_entries(paths, settings)
    if has_folder and (listed := settings.keys() - shared.keys()):
        raise InputError(
            f"{min(listed)} is a list, and the files of a folder have no order. Name the files one "
            f"by one, or give a table with the columns file and {min(listed)}."
        )
    return entries, shared


def _files_in(given: object) -> tuple[list[Path], bool]:
    """Returns the measured files, and whether any were given by their folder."""
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, pl.DataFrame | Mapping):
        raise InputError(f"files = {shown(given)} is not a folder or a list of files. Give one.")
    paths, has_folder = [], False
    for path in (as_path(item, "files") for item in given):
        try:
            inside = sorted(path.iterdir()) if path.is_dir() else None
        except OSError as error:
            raise unreadable(path, error) from None
        paths += [path] if inside is None else list(filter(_may_be_measured, inside))
        has_folder |= inside is not None
    if not paths:
        raise InputError(
            f"There is no measured file in {shown(given)}. Give a folder that has some."
        )
    return list(dict.fromkeys(paths)), has_folder


def _may_be_measured(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$")) or path.stem.upper() in ("README", "LICENSE")
    return not hidden and path.suffix.lower() not in _NO_SWEEPS and not path.is_dir()

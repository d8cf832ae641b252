"""The workbooks of a Keithley 4200, from KITE or Clarius.

Each run has a sheet of data, and a section of the sheet Settings with a column for each terminal.
A stepped run has its curves side by side, as DrainI(1), DrainI(2) and so on.
"""

import re

from gnrpy.quantities.numbers import read_number
from gnrpy.tables.aliases import name_of_channel, terminal_of
from gnrpy.tables.cells import Sheet, is_value
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Table
from gnrpy.tables.titles import key_of

Section = dict[str, list[str]]
#: This sheet holds a user's own calculations from the runs.
SCRATCH_SHEET = "Calc"
_MODES = ("forcingfunction", "operationmode")
#: A section starts with its run's name: one of these, or any text between two separator lines.
_RUN = re.compile(r"(initialrun|(?:append|run)\d+)(\(.*\))?")


def is_settings(sheet: Sheet) -> bool:
    labels = sheet.columns[0][:100] if sheet.name and sheet.numbers else ()
    return any(key_of(str(label)) in _MODES for label in labels)


def add_settings(sheet: Sheet, tables: list[Table]) -> None:
    sections: dict[str, Section] = {}
    name = ""
    for at in range(len(sheet.numbers)):
        label, *cells = sheet.row(at)
        key = key_of(label)
        run = None if cells else _RUN.fullmatch(key)
        if run or (at - 1 in sheet.comments and at + 1 in sheet.comments):
            name = (run[1] if run else key).replace("initialrun", "data")
        elif at not in sheet.comments:
            if key in _MODES and key in sections.get(name, {}):
                sections[name] = {}  # it holds two runs, and does not say which is which
                name = f"row {at}"
            sections.setdefault(name, {}).setdefault(key, cells)
    for table in tables:
        # A single run may have been renamed. With several, the sheet's name must match a section.
        only = list(sections) == [name] and (not name or len({t.sheet for t in tables}) == 1)
        section = sections.get(key_of(table.sheet), sections[name] if only else {})
        for index in range(len(section.get("name", []))):
            _add_terminal(table, {k: "".join(x[index : index + 1]) for k, x in section.items()})


def _add_terminal(table: Table, settings: dict[str, str]) -> None:
    name, source = settings["name"], "the sheet of settings"
    terminal = terminal_of(name) or terminal_of(settings.get("deviceterminal", ""))
    mode = "".join(settings.get(key, "") for key in _MODES).lower()
    forced = f"{terminal} {'current' if mode.startswith('current') else 'voltage'}" * bool(terminal)
    keys = ("bias", "start/bias", "start/level", "level", "start")
    level = next(filter(is_value, (settings.get(key, "") for key in keys)), "")
    step = settings.get("step", "")
    if forced == "drain voltage" and is_value(limit := settings.get("compliance", "")):
        table.statements.append(Statement("drain compliance", limit, source))
    has_column = False
    for column in table.columns:
        own = re.fullmatch(rf"{re.escape(name[:-1])}([VI])(\(\d+\))?", column.title, re.I)
        if own and terminal:
            column.meaning = f"{terminal} {'voltage' if own[1] in 'Vv' else 'current'}"
        has_column |= bool(own and own[1].lower() == name[-1:].lower())
    name, is_held = name if has_column else name_of_channel(name, forced), mode.endswith("bias")
    if is_held and level:
        table.statements.append(Statement(name_of_channel(name, forced), level, source))
    if mode.startswith(("voltage", "current")):
        table.add_channel(name, terminal, level if is_held else None)
    if mode.endswith("step") and level and is_value(step) and not has_column:
        curves = (re.search(r"\((\d+)\)$", column.title) for column in table.columns)
        for number in sorted({int(curve[1]) for curve in curves if curve}):
            value = read_number(level)[0] + (number - 1) * read_number(step)[0]
            table.add_column(f"{name}({number})", [float(value)] * len(table.numbers), forced)

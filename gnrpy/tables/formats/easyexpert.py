"""The CSV files of Keysight's EasyEXPERT, in which each row starts with a tag, and of Quick I/V.

A voltage that is held or stepped need not be a column. It is then in the table of channels.
"""

import re

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import read_number
from gnrpy.tables.aliases import terminal_of
from gnrpy.tables.cells import Sheet, is_value, looks_numeric, written
from gnrpy.tables.headers import Known, tables_in
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Table

Parameters = dict[str, list[str]]
#: After data, these tags start another record.
_OPENINGS = ("setuptitle", "testparameter", "dimension1", "dataname")
#: The rows with these tags name a parameter in their next cell.
_GROUPS = {"testparameter": "", "dutparameter": "device."}
#: Quick I/V puts the unit and the channel before the name that the user gave.
_CHANNEL = re.compile(r"U\d+__CH\d+__(?=.)", re.I)


def matches(sheet: Sheet) -> bool:
    tags = {tag.lower() for tag in sheet.columns[0][:2000] if type(tag) is str}
    is_quick = any(_CHANNEL.match(written(x)) for column in sheet.columns[:50] for x in column[:10])
    return is_quick or {"dataname", "datavalue"} <= tags


def tables(sheet: Sheet, known: Known) -> list[Table]:
    """A table for each record of the file."""
    tags = [written(tag).lower() for tag in sheet.columns[0]]
    if "dataname" not in tags:
        found = tables_in(sheet, lambda title: known(_CHANNEL.sub("", title)))
        for column in (column for table in found for column in table.columns):
            column.title = _CHANNEL.sub("", column.title)
        return found
    records: list[tuple[Parameters, list[int]]] = [({}, [])]
    among_data = False
    for at, tag in enumerate(tags):
        # A row of numbers after the DataName row is data, even if its tag is corrupt.
        if tag == "datavalue" or (
            among_data and tag not in _OPENINGS and looks_numeric(sheet.columns[1][at])
        ):
            records[-1][1].append(at)
            continue
        among_data, cells = tag == "dataname", sheet.row(at)[1:]
        if records[-1][1] and tag in _OPENINGS:
            records.append(({} if tag == "setuptitle" else dict(records[-1][0]), []))
        key = _GROUPS[tag] + cells.pop(0).lower() if tag in _GROUPS and cells else tag
        records[-1][0][key] = cells
    return [_table(sheet, parameters, rows) for parameters, rows in records if rows]


def _of_an_application_test(parameters: Parameters) -> list[tuple[str, str]]:
    """The settings of an application test. A negative polarity makes voltages ambiguous."""
    test, device = (
        dict(
            zip(
                parameters.get(f"{prefix}name", []),
                parameters.get(f"{prefix}value", []),
                strict=False,
            )
        )
        for prefix in _GROUPS.values()
    )
    stated = [("temperature", f"{device['Temp']} °C")] if is_value(device.get("Temp", "")) else []
    for name, value in test.items():
        if device.get("Polarity") in ("-1", "Pch") and name.startswith("V") and is_value(value):
            value += " V at a negative Polarity"
        stated.append((name, value))
    return stated


def _table(sheet: Sheet, parameters: Parameters, rows: list[int]) -> Table:
    def lists(group: str, *keys: str) -> "zip[tuple[str, ...]]":
        return zip(*(parameters.get(group + key, []) for key in keys), strict=False)

    def text(key: str, index: int = 0) -> str:
        if not (found := parameters.get(key, [])[index : index + 1]):
            raise InputError(f"{sheet.origin} lacks its {key}. Export it again, with its setup.")
        return found[0]

    table = Table.of(sheet, rows, parameters.get("dataname", []), skip=1)
    by_title = {column.title: column for column in table.columns}
    for name, unit in lists("function.user.", "name", "unit"):
        if name in by_title:
            by_title[name].unit = unit
    stated = _of_an_application_test(parameters)
    for index, channel in enumerate(lists("channel.", "vname", "iname", "mode", "func")):
        voltage, current, mode, function = channel[0], channel[1], *map(str.upper, channel[2:])
        if not (terminal := terminal_of(voltage) or terminal_of(current)) or mode == "COMMON":
            continue
        for name, quantity in ((voltage, "voltage"), (current, "current")):
            if name in by_title:
                by_title[name].meaning = f"{terminal} {quantity}"
        group = {"VAR1": "primary", "VAR2": "secondary"}.get(function, "bias")
        key = f"measurement.{group}.compliance"
        if terminal == "drain" and mode == "V" and key in parameters:
            stated.append(("drain compliance", text(key, index if group == "bias" else 0)))
        forced, quantity = (voltage, "voltage") if mode == "V" else (current, "current")
        if function == "CONST" and forced not in by_title:
            stated.append((f"{terminal} {quantity}", text("measurement.bias.source", index)))
        elif function == "VAR2" and forced not in by_title:
            keys = ("measurement.secondary.start", "measurement.secondary.step", "dimension1")
            start, step, each = (float(read_number(text(key))[0]) for key in keys)
            values = [round(start + step * (at // max(each, 1)), 12) for at in range(len(rows))]
            table.add_column(f"{forced}, stepped in the header", values, f"{terminal} {quantity}")
    table.statements = [Statement(name, value, "the header") for name, value in stated]
    return table

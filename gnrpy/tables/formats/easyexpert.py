"""The CSV files of Keysight's EasyEXPERT, in which each row starts with a tag.

A voltage that is held or stepped need not be a column. It is then in the table of channels.
"""

from gnrpy.errors import InputError
from gnrpy.quantities.numbers import read_number
from gnrpy.tables.aliases import name_of_channel, terminal_of
from gnrpy.tables.cells import Sheet, is_value, looks_numeric, written
from gnrpy.tables.headers import Known
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Table

Parameters = dict[str, list[str]]
#: After data, these tags start another record.
_OPENINGS = ("setuptitle", "testparameter", "dimension1", "dataname")
#: The rows with these tags name a parameter in their next cell.
_GROUPS = {"testparameter": "", "dutparameter": "device."}


def tables(sheet: Sheet, known: Known) -> list[Table] | None:
    """A table for each record of the file."""
    if not {"dataname", "datavalue"} <= {written(tag).lower() for tag in sheet.columns[0][:2000]}:
        return None
    tags = [written(tag).lower() for tag in sheet.columns[0]]
    records: list[tuple[Parameters, list[int]]] = [({}, [])]
    among_data = False
    for at, tag in enumerate(tags):
        # A row of numbers after the DataName row is data, even if its tag is corrupt.
        may_be_data = among_data and tag not in _OPENINGS
        if tag == "datavalue" or (may_be_data and looks_numeric(sheet.columns[1][at])):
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

    def named(prefix: str) -> dict[str, str]:
        names, values = (parameters.get(prefix + key, []) for key in ("name", "value"))
        return dict(zip(names, values, strict=False))

    test, device = map(named, _GROUPS.values())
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
        if mode == "COMMON":
            continue
        terminal = terminal_of(voltage) or terminal_of(current)
        for name, quantity in ((voltage, "voltage"), (current, "current")):
            if terminal and name in by_title:
                by_title[name].meaning = f"{terminal} {quantity}"
        group = {"VAR1": "primary", "VAR2": "secondary"}.get(function, "bias")
        key = f"measurement.{group}.compliance"
        if terminal == "drain" and mode == "V" and key in parameters:
            stated.append(("drain compliance", text(key, index if group == "bias" else 0)))
        forced, quantity = (current, "current") if mode.startswith("I") else (voltage, "voltage")
        meaning = f"{terminal} {quantity}" if terminal else ""
        is_held = function == "CONST"
        level = "".join(parameters.get("measurement.bias.source", [])[index : index + 1])
        name = forced if forced in by_title else name_of_channel(forced, meaning)
        table.add_channel(name, terminal, level if is_held else None)
        if is_held and forced not in by_title and (level or terminal):
            stated.append((name, text("measurement.bias.source", index)))
        elif function == "VAR2" and forced not in by_title:
            keys = ("measurement.secondary.start", "measurement.secondary.step", "dimension1")
            start, step, each = (float(read_number(text(key))[0]) for key in keys)
            values = [round(start + step * (at // max(each, 1)), 12) for at in range(len(rows))]
            table.add_column(name, values, meaning)
    table.statements = [Statement(name, value, "the header") for name, value in stated]
    return table

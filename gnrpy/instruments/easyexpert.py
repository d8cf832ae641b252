"""The CSV of Keysight's EasyEXPERT, in which each row starts with a tag.

A voltage that is held or stepped need not be a column. It is then in the table of channels.
"""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

from gnrpy.errors import InputError
from gnrpy.instruments.blocks import Block, is_numeric, is_text
from gnrpy.instruments.remarks import Stated, stated_in
from gnrpy.instruments.titles import meaning_of
from gnrpy.quantities.numbers import read_number
from gnrpy.tables.table import Cell, Table, written

Parameters = dict[str, list[str]]
#: After data, these tags start another record.
_OPENINGS = ("SetupTitle", "TestParameter", "Dimension1", "DataName")


def is_easyexpert(rows: Mapping[int, Sequence[Cell]]) -> bool:
    return {"DataName", "DataValue"} <= {row[0] for row in rows.values() if row}


def easyexpert_blocks(rows: Mapping[int, Sequence[Cell]], origin: str, comma: bool) -> list[Block]:
    """One for each record of the file."""
    records: list[tuple[Parameters, list[int]]] = [({}, [])]
    among_data = False
    for number, (tag, *cells) in rows.items():
        # A row of numbers under the names is data, even if its tag is spoilt.
        numbers = among_data and any(map(is_numeric, cells)) and tag not in _OPENINGS
        if tag == "DataValue" or (numbers and not any(map(is_text, cells))):
            records[-1][1].append(number)
            continue
        among_data = tag == "DataName"
        if records[-1][1] and tag in _OPENINGS:
            records.append(({} if tag == "SetupTitle" else dict(records[-1][0]), []))
        texts = list(map(written, cells))
        while texts and not texts[-1]:
            texts.pop()
        if tag == "TestParameter" and texts:
            records[-1][0][texts[0]] = texts[1:]
        else:
            records[-1][0][written(tag)] = texts
    return [
        _block(its, {n: rows[n][1:] for n in data}, origin, comma) for its, data in records if data
    ]


def _block(
    parameters: Parameters, rows: dict[int, Sequence[Cell]], origin: str, comma: bool
) -> Block:
    names = parameters.get("DataName", [])
    columns: list[Sequence[Cell]] = [*zip_longest(*rows.values())]
    del columns[len(names) :]
    titles = [[name] for name in names[: len(columns)]]
    # An application test lists its own settings by name.
    pairs = zip(parameters.get("Name", []), parameters.get("Value", []), strict=False)
    stated = [one for name, value in pairs for one in stated_in(f"{name} = {value}")]

    def number(key: str, place: int = 0) -> float:
        try:
            return float(read_number(parameters[key][place], decimal_comma=comma)[0])
        except (KeyError, IndexError, InputError):
            raise InputError(
                f"{origin} lacks its {key}. Export it again, with its setup."
            ) from None

    parts = (parameters.get(f"Channel.{key}", []) for key in ("VName", "IName", "Mode", "Func"))
    for place, (voltage, current, mode, function) in enumerate(zip(*parts, strict=False)):
        terminal = meaning_of([voltage]).terminal or meaning_of([current]).terminal
        for name, quantity in ((voltage, "voltage"), (current, "current")):
            if terminal and [name] in titles:
                titles[titles.index([name])] = [f"{terminal} {quantity}"]
        if terminal not in ("gate", "drain", "source") or mode != "V":
            continue
        group = {"VAR1": "Primary", "VAR2": "Secondary"}.get(function, "Bias")
        if terminal == "drain" and f"Measurement.{group}.Compliance" in parameters:
            limit = number(f"Measurement.{group}.Compliance", place if group == "Bias" else 0)
            stated.append(Stated("current_limit", limit, "the header"))
        if voltage in names:
            continue
        if function == "CONST":
            held = number("Measurement.Bias.Source", place)
            stated.append(Stated(f"{terminal}_voltage", held, "the header"))
        elif function == "VAR2":
            start, step = (number(f"Measurement.Secondary.{key}") for key in ("Start", "Step"))
            each = max(int(number("Dimension1")), 1)
            columns.append([round(start + step * (at // each), 12) for at in range(len(rows))])
            titles.append([f"{terminal} voltage"])
            names = [*names, f"{voltage}, stepped in the header"]
    return Block(Table(origin, names, list(rows), columns, decimal_comma=comma), titles, stated)

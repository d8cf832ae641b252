"""The GNUPlot format of QCoDeS: three comments, with the names, the quoted labels and the shape."""

import re

from gnrpy.tables.cells import Sheet
from gnrpy.tables.headers import Known
from gnrpy.tables.remarks import statements_in
from gnrpy.tables.table import Table


def _header(sheet: Sheet) -> list[list[str]]:
    """The three comments just above the data, cut into cells."""
    first = next((at for at in range(len(sheet.numbers)) if at not in sheet.comments), 0)
    lines = (sheet.comments.get(at, "") for at in range(first - 3, first))
    return [
        [x.strip('" ') for x in re.split(r'[\t,;|]|" +"', line.strip(" \t,;|"))] for line in lines
    ]


def matches(sheet: Sheet) -> bool:
    names, labels, shape = _header(sheet)
    return len(names) == len(labels) > 1 and all(map(str.isdecimal, shape))


def tables(sheet: Sheet, known: Known) -> list[Table]:
    names, labels, _ = _header(sheet)
    rows = [at for at in range(len(sheet.numbers)) if at not in sheet.comments]
    table = Table.of(sheet, rows, labels)
    for column, name in zip(table.columns, names, strict=False):
        column.subtitles.append(name)
        # A driver labels every channel "Voltage" or "Current", and then the name says more.
        is_plain = re.match(r"(voltage|current)\b", column.title, re.I)
        if not known(column.title) or (is_plain and (known(name) or re.search("gate|leak", name))):
            column.title, column.subtitles = name, [column.title]
    table.statements = [one for text in sheet.comments.values() for one in statements_in(text)]
    return [table]

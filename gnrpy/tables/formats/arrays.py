"""Files from an array of devices: the swept gate voltage as "(V)", then each device's current.

The header is the last comment, as in "# (V)  A1 (µA)  A2 (µA)". Another comment states VDS.
"""

import re

from gnrpy.tables.cells import Sheet
from gnrpy.tables.headers import Known, tables_in
from gnrpy.tables.table import Table

_HEADER = re.compile(r'\W*\(V\)(?:[\s,;|"]+[A-Z]+\d+ ?\([fpnuµμΜm]?A\))+\W*', re.I)


def matches(sheet: Sheet) -> bool:
    return any(map(_HEADER.fullmatch, [*sheet.comments.values()][:100]))


def tables(sheet: Sheet, known: Known) -> list[Table]:
    found = tables_in(sheet, known)
    for column in (column for table in found for column in table.columns):
        column.meaning = "gate voltage" if column.number == 1 else "drain current"
    return found

"""PyMeasure's result files: one comment line per parameter, with its value escaped, then CSV."""

import codecs

from gnrpy.tables.cells import Sheet
from gnrpy.tables.headers import Known, tables_in
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Table


def matches(sheet: Sheet) -> bool:
    return any(text.lower().startswith("procedure: <") for text in [*sheet.comments.values()][:5])


def tables(sheet: Sheet, known: Known) -> list[Table]:
    found, stated = tables_in(sheet, known), []
    for comment in sheet.comments.values():
        name, _, value = comment.strip(' \t,;"').partition(": ")
        if value.isascii():  # µ is written as \xb5
            value = codecs.decode(value.encode(), "unicode_escape", "replace")
        if any(map(str.isdigit, value)):
            stated.append(Statement(name, value, f'"{name}: {value}"'))
    for table in found:
        table.statements = stated
    return found

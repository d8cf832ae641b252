"""LabVIEW's measurement files (.lvm): segments, each under rows that start with a tag.

The row X_Value names the channels. The other rows describe each channel, and its X values, in the
channel's own column.
"""

import re
from itertools import pairwise

from gnrpy.quantities.numbers import read_number
from gnrpy.tables.cells import Sheet, is_value, written
from gnrpy.tables.headers import Known
from gnrpy.tables.remarks import statements_in
from gnrpy.tables.table import Table
from gnrpy.tables.titles import spelt_plainly, unit_in

Tags = dict[str, list[str]]
#: Any other word at the start of a row is a spoilt X value.
_TAG = re.compile(
    r"channels|samples|date|time|x0|notes|description|operator|project|separator|labview.*"
    r"|[a-z]+_\S+|\*\*\*.+"
)


def tables(sheet: Sheet, known: Known) -> list[Table] | None:
    if not any(written(tag).lower() == "labview measurement" for tag in sheet.columns[0][:5]):
        return None
    segments: list[tuple[Tags, list[int]]] = [({}, [])]
    is_special = is_header = False
    for at, cell in enumerate(sheet.columns[0]):
        (tags, rows), tag = segments[-1], written(cell).lower()
        if not _TAG.fullmatch(tag):
            is_data = "x_value" in tags and not (is_special or (is_header and tag[:1].isalpha()))
            rows += [at] if is_data and at not in sheet.comments else []
            is_header &= not is_data
            continue
        is_special = tag == "***start_special***" or (is_special and tag != "***end_special***")
        if not (is_special or "special" in tag):
            is_header = tag != "x_value"
            if rows:
                segments.append((tags := dict(tags), []))
        tags[tag] = sheet.row(at)
    found = [_table(sheet, tags, rows) for tags, rows in segments if rows]
    stated = found[0].statements if found else []
    for before, table in pairwise(found):
        is_alike = [x.unit for x in before.columns] == [x.unit for x in table.columns]
        table.continues = is_alike and table.statements in ([], stated)
        stated = table.statements or stated
    return found


def _table(sheet: Sheet, tags: Tags, rows: list[int]) -> Table:
    def entry(tag: str, index: int) -> str:
        return "".join(tags.get(tag, [])[index : index + 1])

    table = Table.of(sheet, rows, tags["x_value"])
    table.decimal_comma = entry("decimal_separator", 1) == ","
    for index, column in enumerate(table.columns):
        is_x = column.title.lower() == "x_value"
        label = entry("x_unit_label", index + 1) if is_x else entry("y_unit_label", index)
        column.unit = (unit_in(label, "") if "(" in label or "[" in label else "") or label
        if is_x and spelt_plainly(column.unit, "s") in ("s", "Time"):
            column.unit = ""  # it is LabVIEW's default, whatever the values are
        spacing = [entry(tag, index + 1) for tag in ("x0", "delta_x")]
        if is_x and not any(column.cells) and all(map(is_value, spacing)):
            start, step = (read_number(text.replace(",", "."))[0] for text in spacing)
            column.cells = [float(start + at * step) for at in range(len(rows))]
    comments = [column.text for column in table.columns if column.title == "Comment"]
    texts = [*tags.get("notes", [])[1:], *tags.get("description", [])[1:], *comments]
    notes = ";".join(dict.fromkeys(filter(None, "\n".join(texts).split("\n"))))
    # LabVIEW writes a separator or a line break in text as a hexadecimal escape.
    for code, sign in (("\\2C", ","), ("\\09", ";"), ("\\0A", ";"), ("\\0D", ";")):
        notes = notes.replace(code, sign)
    table.statements = statements_in(notes)
    return table

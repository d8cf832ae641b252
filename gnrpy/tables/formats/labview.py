"""LabVIEW's measurement files (.lvm): segments, each under rows that start with a tag.

The row X_Value names the channels, and Y_Unit_Label gives their units in the same columns.
"""

from gnrpy.tables.cells import Sheet, looks_numeric, written
from gnrpy.tables.headers import Known
from gnrpy.tables.remarks import statements_in
from gnrpy.tables.table import Table


def matches(sheet: Sheet) -> bool:
    return any(written(tag).lower() == "labview measurement" for tag in sheet.columns[0][:5])


def tables(sheet: Sheet, known: Known) -> list[Table]:
    segments: list[tuple[dict[str, list[str]], list[int]]] = [({}, [])]
    is_special = False
    for at, cell in enumerate(sheet.columns[0]):
        tags, rows = segments[-1]
        if cell == "" or looks_numeric(cell):
            if "x_value" in tags and not is_special and at not in sheet.comments:
                rows.append(at)
            continue
        tag = written(cell).lower()
        is_special = tag == "***start_special***" or (is_special and tag != "***end_special***")
        if rows and "special" not in tag and not is_special:
            segments.append((tags := dict(tags), []))
        tags[tag] = sheet.row(at)
    return [_table(sheet, tags, rows) for tags, rows in segments if rows]


def _table(sheet: Sheet, tags: dict[str, list[str]], rows: list[int]) -> Table:
    table = Table.of(sheet, rows, tags["x_value"])
    table.decimal_comma = tags.get("decimal_separator", [])[1:2] == [","]
    for column, unit in zip(table.columns[1:], tags.get("y_unit_label", [])[1:], strict=False):
        column.unit = unit
    comments = [column.text for column in table.columns if column.title == "Comment"]
    texts = [*tags.get("notes", [])[1:], *tags.get("description", [])[1:], *comments]
    notes = ";".join(dict.fromkeys(filter(None, "\n".join(texts).split("\n"))))
    # LabVIEW writes a separator or a line break in text as a hexadecimal escape.
    for code, sign in (("\\2C", ","), ("\\09", ";"), ("\\0A", ";"), ("\\0D", ";")):
        notes = notes.replace(code, sign)
    table.statements = statements_in(notes)
    return table

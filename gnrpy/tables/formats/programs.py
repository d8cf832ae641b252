"""Plain tables, under the headers that PyMeasure, QCoDeS, Origin and arrays of devices have."""

import codecs
import re
from dataclasses import replace
from string import ascii_uppercase

from gnrpy.tables.cells import Sheet, looks_numeric
from gnrpy.tables.headers import Known, tables_in
from gnrpy.tables.remarks import Statement, statements_in
from gnrpy.tables.table import Table

_ORIGIN_CODE = re.compile(r"\\[-+g]\([^()]*\)")
_ARRAY_HEADER = re.compile(r'\W*\(V\)(?:[\s,;|"]+[A-Z]+\d+ ?\([fpnuµμΜm]?A\))+\W*', re.I)


def pymeasure(sheet: Sheet, known: Known) -> list[Table] | None:
    """One comment for each parameter, with its value escaped, and then CSV."""
    if not any(text.lower().startswith("procedure: <") for text in [*sheet.comments.values()][:5]):
        return None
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


def qcodes(sheet: Sheet, known: Known) -> list[Table] | None:
    """The GNUPlot format: three comments, with the names, the quoted labels and the shape."""
    first = next((at for at in range(len(sheet.numbers)) if at not in sheet.comments), 0)
    lines = (sheet.comments.get(at, "").strip(" \t,;|") for at in range(first - 3, first))
    names, labels, shape = ([x.strip('" ') for x in re.split(r'[\t,;|]|" +"', y)] for y in lines)
    if not (len(names) == len(labels) > 1 and all(map(str.isdecimal, shape))):
        return None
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


def origin(sheet: Sheet, known: Known) -> list[Table] | None:
    """A worksheet with short names A, B, C, or with codes in its labels, as in V\\-(g)."""
    at = _short_names(sheet)
    labels = (x for column in sheet.columns[:50] for x in column[:3] if isinstance(x, str))
    if at is None and not any(map(_ORIGIN_CODE.search, labels)):
        return None
    columns, comments = [list(column) for column in sheet.columns], dict(sheet.comments)
    for column in columns:
        column[:10] = [_plain(x) if isinstance(x, str) else x for x in column[:10]]
    if at is not None:
        comments[at] = ""
        for column in columns:
            column[at] = ""
    return tables_in(replace(sheet, columns=columns, comments=comments), known)


def _plain(label: str) -> str:
    label = label.replace("\\g(m)", "µ").replace("\\g(W)", "Ω").replace("\\g(r)", "ρ")
    return re.sub(r"\\[-ib]\(([^()]*)\)", r"\1", re.sub(r"\\\+\(([^()]*)\)", r"^\1", label))


def _short_names(sheet: Sheet) -> int | None:
    """The row of the short names, if long names follow it."""
    for at in range(min(len(sheet.numbers) - 1, 5)):
        names = [re.sub(r"\([XYZ]\w*\)$", "", cell.upper()) for cell in sheet.row(at) if cell]
        if len(names) > 1 and names[:26] == list(ascii_uppercase[: len(names)]):
            return None if any(map(looks_numeric, sheet.row(at + 1))) else at
    return None


def device_array(sheet: Sheet, known: Known) -> list[Table] | None:
    """The gate voltage, then each device's current, under a comment like "# (V)  A1 (µA)"."""
    if not any(map(_ARRAY_HEADER.fullmatch, [*sheet.comments.values()][:100])):
        return None
    found = tables_in(sheet, known)
    for column in (column for table in found for column in table.columns):
        column.meaning = "gate voltage" if column.number == 1 else "drain current"
    return found

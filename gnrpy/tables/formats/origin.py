"""Worksheets exported from Origin, with short names A, B, C or formatting codes in their labels."""

import re
from dataclasses import replace
from string import ascii_uppercase

from gnrpy.tables.cells import Sheet, looks_numeric
from gnrpy.tables.headers import Known, tables_in
from gnrpy.tables.table import Table

_CODE = re.compile(r"\\[-+g]\([^()]*\)")


def _short_names(sheet: Sheet) -> int | None:
    """The row of the short names, if long names follow it."""
    for at in range(min(len(sheet.numbers) - 1, 5)):
        names = [re.sub(r"\([XYZ]\w*\)$", "", cell.upper()) for cell in sheet.row(at) if cell]
        if len(names) > 1 and names[:26] == list(ascii_uppercase[: len(names)]):
            return None if any(map(looks_numeric, sheet.row(at + 1))) else at
    return None


def matches(sheet: Sheet) -> bool:
    labels = (x for column in sheet.columns[:50] for x in column[:3] if isinstance(x, str))
    return _short_names(sheet) is not None or any(map(_CODE.search, labels))


def tables(sheet: Sheet, known: Known) -> list[Table]:
    """Decodes the subscripts, superscripts and Greek of labels, as in V\\-(g) and \\g(m)A."""
    columns, comments = [list(column) for column in sheet.columns], dict(sheet.comments)
    for column in columns:
        column[:10] = [_plain(x) if isinstance(x, str) else x for x in column[:10]]
    if (at := _short_names(sheet)) is not None:
        comments[at] = ""
        for column in columns:
            column[at] = ""
    return tables_in(replace(sheet, columns=columns, comments=comments), known)


def _plain(label: str) -> str:
    label = label.replace("\\g(m)", "µ").replace("\\g(W)", "Ω").replace("\\g(r)", "ρ")
    return re.sub(r"\\[-ib]\(([^()]*)\)", r"\1", re.sub(r"\\\+\(([^()]*)\)", r"^\1", label))

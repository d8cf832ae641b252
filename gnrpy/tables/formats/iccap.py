"""IC-CAP's measured data (.mdm): blocks from BEGIN_DB to END_DB, in volts and amperes.

An input that is constant within a block is given by an ICCAP_VAR row, or has the sweep type CON in
the header. TEMP is in °C.
"""

from gnrpy.tables.aliases import terminal_of
from gnrpy.tables.cells import Sheet, is_value
from gnrpy.tables.headers import Known
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Table


def tables(sheet: Sheet, known: Known) -> list[Table] | None:
    if not any(line.strip().upper() == "BEGIN_HEADER" for line in sheet.lines[:200]):
        return None
    found: list[Table] = []
    for_all: dict[str, str] = {}
    inputs: dict[str, str | None] = {}
    held, titles, rows = dict[str, str](), list[str](), list[int]()
    for at, line in enumerate([*sheet.lines, "END_DB"]):
        name, *words = line.replace('"', " ").split()
        tag = name.upper()
        if is_value(name):
            rows += [at] if titles else []
        elif tag == "END_DB":
            if rows:
                found.append(table := Table.of(sheet, rows, titles))
                stated = (for_all | held).items()
                table.statements = [Statement(n, value, f'"{n} {value}"') for n, value in stated]
                for channel, level in inputs.items():
                    table.add_channel(channel, terminal_of(channel), level)
            held, titles, rows = {}, [], []
        elif tag.startswith("#"):
            titles = line.strip().lstrip("#").split()
        elif tag in ("ICCAP_VAR", "USER_VAR") and len(words) > 1:
            held[words[0]] = " ".join(words[1:]) + " °C" * (words[0].upper() == "TEMP")
        elif tag in ("TEMP", "TEMPERATURE") and len(words) == 1:
            for_all[name] = words[0] + " °C" * words[0][-1].isdigit()
        elif len(words) > 5 and words[0].upper() in ("V", "I"):
            # An input has a mode, two nodes, a unit, a compliance, and how it is swept.
            inputs[name] = None
            if words[5].upper() == "CON":
                inputs[name] = for_all[name] = " ".join(words[6:])
            if tag in ("VD", "VDS") and is_value(words[4]):
                for_all["drain compliance"] = words[4]
        elif titles and not tag.startswith("!"):
            rows.append(at)
    return found

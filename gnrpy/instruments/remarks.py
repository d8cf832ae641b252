"""What a file states outside its columns, as in "VDS: 75 mV" or on a sheet of settings."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from gnrpy.errors import InputError
from gnrpy.instruments.titles import UNITS, Meaning, meaning_of
from gnrpy.quantities.numbers import read_number, tidy
from gnrpy.quantities.units import convert

_STATEMENT = re.compile(
    r"(?P<name>[^\W\d][\w .-]*?(?: ?[(\[][^)\]]{1,8}[)\]])?)[\"']?\s*(?:[:=,;\t][\s:=,;\"']*| )"
    r"(?P<number>[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.]|\s*(?:to\b|\.\.|:|→|->))"
    r"[\s,;\"']*(?P<unit>[fpnuμm]?[AV]\b|m?K\b|°C|degC)?"
    r"(?P<more>\s*(?:to\b|\.\.|→|->|[,;\t ]\s*[-+]?\d))?"
)


class Stated(NamedTuple):
    #: "gate_voltage", "drain_voltage", "source_voltage", "temperature" or "current_limit".
    key: str
    value: float
    #: In words.
    source: str


def key_of(meaning: Meaning) -> str | None:
    if meaning.kind == "limit":
        ours = meaning.terminal in ("", "drain") and meaning.quantity in ("", "current")
        return "current_limit" if ours else None
    if meaning.quantity == "voltage" and meaning.terminal in ("gate", "drain", "source"):
        return None if meaning.kind else f"{meaning.terminal}_voltage"
    return "temperature" if meaning.quantity == "temperature" and not meaning.kind else None


def stated_in(line: str) -> list[Stated]:
    """A range or a list of values states none."""
    found, text = [], tidy(line[:1000].replace("\t", ";"))
    for match in _STATEMENT.finditer(text):
        words = re.split(r"(?<=\w)\.(?=\w)| at | with ", match["name"])[-1]
        meaning = meaning_of([words])
        key, unit = key_of(meaning), match["unit"] or meaning.unit
        if words.strip() == "T" and unit:
            key = "temperature"
        if key is None or match["more"] or (key == "temperature" and not unit):
            continue
        wanted = "A" if key == "current_limit" else UNITS[key.rpartition("_")[2]]
        with suppress(InputError):
            value = convert(read_number(match["number"].replace(",", "."))[0], unit, wanted)
            found.append(Stated(key, float(value), f'"{match[0].strip(" ,;")}"'))
    return found


def stated_by_terminal(rows: Iterable[Sequence[str]], source: str) -> list[Stated]:
    """From settings with a column for each terminal, as on the sheet of a Keithley 4200."""
    by_label: dict[str, Sequence[str]] = {}
    for label, *cells in filter(None, rows):
        by_label.setdefault(label.casefold(), cells)

    def first_of(*labels: str) -> Sequence[str]:
        return next((by_label[label] for label in labels if label in by_label), [])

    found, names = [], first_of("device terminal", "terminal", "name")
    functions = first_of("forcing function", "operation mode", "function", "mode")
    for place, (name, function) in enumerate(zip(names, functions, strict=False)):
        terminal, held = meaning_of([name]).terminal, function.casefold() == "voltage bias"
        wanted = {f"{terminal}_voltage": first_of("bias", "start/level", "level") if held else []}
        if terminal == "drain" and "voltage" in function.casefold():
            wanted["current_limit"] = first_of("compliance")
        for key, texts in wanted.items():
            with suppress(InputError, IndexError):
                value = convert(*read_number(texts[place]), "A" if key == "current_limit" else "V")
                found.append(Stated(key, float(value), source))
    return found

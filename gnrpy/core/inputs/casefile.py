"""Reads the entries of a flat TOML or JSON case file."""

import json
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path

from gnrpy.errors import InputError, Problems, notify, shown
from gnrpy.quantities.units import read_unit
from gnrpy.tables.encodings import read_bytes, text_of

MOST_BYTES = 2**20
MOST_NESTING = 8
MOST_ENTRIES = 500

#: Where an entry stands (a prefix for messages), its key as written, and its value.
Entry = tuple[str, str, object]

_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#.*""")


def read_entries(path: Path, problems: Problems) -> list[Entry]:
    """Every entry, repeated keys too. Lines that cannot be read are added to `problems`."""
    if not os.path.lexists(path) and len(str(path)) < 20 and read_unit(str(path)):
        raise InputError(
            f'{path} is a unit, not a case file. Quote it with its number: "5 {path}".'
        )
    text = text_of(read_bytes(path, MOST_BYTES), path)
    depth = 0
    for bracket in re.findall(r"[][{}]", _STRING_OR_COMMENT.sub("", text)):
        depth = max(0, depth + (1 if bracket in "[{" else -1))
        if depth > MOST_NESTING:
            raise InputError(f"{path} nests over {MOST_NESTING} deep. Keep one value for each key.")
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    entries = _json_entries(text, path) if is_json else _toml_entries(text, problems)
    if len(entries) + len(problems) > MOST_ENTRIES:
        raise InputError(f"{path} has over {MOST_ENTRIES} entries. Check that it is a case file.")
    if not text.strip():
        notify("empty_case", f"{path} is empty, so it changes no setting.")
    return entries


def is_case_file(path: Path) -> bool:
    """Judges by suffix, or else by parsing. A missing file counts if it is named like a unit."""
    if path.suffix.lower() in (".toml", ".json") or not os.path.lexists(path):
        return path.suffix.lower() in (".toml", ".json") or bool(read_unit(str(path)[:20]))
    problems = Problems()
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return bool(read_entries(path, problems)) and not problems
    return False


def _json_entries(text: str, path: Path) -> list[Entry]:
    objects: list[list[tuple[str, object]]] = []

    def keep(pairs: list[tuple[str, object]]) -> dict[str, object]:
        objects.append(pairs)
        return dict(pairs)

    remedy = 'Write one object, like {"width": "7 nm", "field_x": 0.5}.'
    try:
        content = json.loads(text, object_pairs_hook=keep)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}. {remedy}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} does not hold settings. {remedy}")
    return [("", key, value) for key, value in objects[-1]]


def _toml_entries(text: str, problems: Problems) -> list[Entry]:
    """Parses statement by statement, because a TOML parser stops at its first error."""
    entries: list[Entry] = []
    statement: list[str] = []
    depth = 0
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        code = _STRING_OR_COMMENT.sub("", line)
        if not statement and (not line.strip() or line.lstrip().startswith("#")):
            continue
        statement.append(re.sub(r"[^\S\t]", " ", line))
        depth += sum(map(code.count, "[{")) - sum(map(code.count, "]}"))
        if depth > 0 and number < len(lines):
            continue
        location, written = f"line {number - len(statement) + 1}: ", "\n".join(statement).strip()
        statement, depth = [], 0
        with problems.collect(location):
            entries += [(location, key, value) for key, value in _statement(written).items()]
        if len(entries) + len(problems) > MOST_ENTRIES:
            break
    return entries


def _statement(text: str) -> dict[str, object]:
    import tomllib

    if text.startswith("["):
        raise InputError(f"{shown(text)} starts a table, but a case file is flat. Delete the line.")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"{shown(text)} is not valid TOML ({str(error).split(' (at ')[0][:80]}). "
            'Write name = value, with anything but a plain number in straight quotes: width = "7 '
            'nm".'
        ) from None

"""The rows of all tables of a file, as arrays by role."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnrpy.errors import Coded, InputError
from gnrpy.tables.cells import rows_in_words
from gnrpy.tables.questions import unused_note, unused_warnings
from gnrpy.tables.reading import Reading
from gnrpy.tables.roles import Roles
from gnrpy.tables.table import Column


@dataclass
class Rows:
    """The rows of all tables of a file, except where a condition or every value is masked."""

    origin: str
    readings: list[Reading]
    numbers: list[int]
    #: The values by role. The name of a column of relative errors ends in "%".
    columns: dict[str, NDArray[np.float64]]
    #: Sentences on how the columns were read, by role or by topic.
    described: dict[str, str]
    warnings: list[Coded]
    #: The columns that have no role.
    unused: list[Column]


def rows_of(everything: list[Roles]) -> Rows:
    readings = [roles.reading() for roles in everything]
    first, table, roles = readings[0], readings[0].table, everything[0]
    parts = [
        {
            role + "%" * (role.endswith("_error") and x.units == ["%"]): x.values
            for role, x in one.numbers.items()
        }
        for one in readings
    ]
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError(f"The blocks of {table.origin} hold different quantities. Give one block.")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    numbers = np.concatenate([reading.table.numbers for reading in readings])

    def masked(role: str) -> NDArray[np.float64]:
        of_role = [x for name, x in columns.items() if name.partition("_error")[0] == role]
        return np.asarray(np.isnan(of_role).any(axis=0))

    vocabulary = first.vocabulary
    measured = [masked(role) for role in columns if role in vocabulary.measured]
    conditions = [role for role in vocabulary.units if role not in vocabulary.measured]
    lost = np.all(measured, axis=0) if measured else np.zeros(len(numbers), dtype=bool)
    lost = np.any([lost, *(masked(role) for role in columns if role in conditions)], axis=0)
    if lost.all():
        raise InputError(f"Every row of {table.origin} has a masked value. Unmask some.")
    described = {
        role: "; ".join(dict.fromkeys(one.described(role) for one in readings))
        for role in first.sources
    }
    unused = roles.unused(first.sources.values())
    notes = [*table.notes, *unused_note(unused)]
    if lost.any():
        notes.append(f"Left out, as masked: {rows_in_words(numbers[lost].tolist())}")
    described |= {note: note.removesuffix(".") for note in notes}
    taken = {*first.sources, *roles.chosen}
    taken |= {"field_x"} if "voltage" in taken else set()
    warnings = unused_warnings(table, vocabulary, unused, taken) + table.warnings
    kept = {name: values[~lost] for name, values in columns.items()}
    return Rows(table.origin, readings, numbers[~lost].tolist(), kept, described, warnings, unused)

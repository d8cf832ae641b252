"""Reads one setting's measured values from a file, with their counts if it is a histogram."""

import re
from itertools import accumulate, pairwise
from pathlib import Path

from gnrpy.core.inputs.distributions import MOST_VALUES, Empirical
from gnrpy.errors import InputError, Notice, notify, warn_of
from gnrpy.tables.files import read_tables
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.reading import Reading, Source, Vocabulary
from gnrpy.tables.roles import Roles, column_source, find_column
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import is_unit, name_in, unit_in

#: Titles of columns that certainly hold counts of the values, and of columns that may.
_COUNTS = re.compile(
    r"(rel(ative|\.)?|abs(olute|\.)?|normali[sz]ed)?(freq(uency|uencies|\.)?|counts?"
    r"|occurr?ences?|probability|fraction|percent(age)?|häufigkeit|anzahl)(%|percent|pct|density)?"
)
_PERHAPS_COUNTS = re.compile(r"n|num(ber)?|(number|no\.?|#)of.*|weights?|share|%|tally|.*counts?")
_ROW_NUMBERS = ("id", "index", "no", "no.", "nr", "row")
#: Up to this many values may be 1, 2, 3 and so on by design. More of them number the rows.
_FEW_IN_A_ROW = 5
#: A histogram with fractional counts is expanded to this many equally likely values.
SHARES = 10_000


def read_measurements(path: Path, setting: str, unit: str, law: Empirical) -> Empirical:
    """The values of the file that a `law` names, in the `unit` of its setting."""
    vocabulary = Vocabulary({setting: unit}, needs_unit=(), flag="")
    chosen = {} if law.column is None else {setting: law.column}
    values, counts = list[float](), list[float]()
    for table in read_tables(path, vocabulary, Instructions(chosen, law.sheet)):
        column = _measured_column(table, vocabulary, law.column)
        reading = Reading(table, vocabulary, {setting: column_source(column, unit, law.unit or "")})
        try:
            values += reading.numbers[setting].values
        except InputError as error:
            remedy = " Or add unit=UNIT after the file's name." * ("unit" in str(error))
            raise InputError(f"{error}{remedy}") from None
        source = f"column {column.label} of {path.name}, {reading.unit_in_words(setting)}"
        if weights := _counts_column(table, column, law.counts):
            counts += _read_counts(table, weights)
            source += f", weighted by column {weights.label}"
        warn_of(table.warnings, Notice)
    if counts:
        values = _repeated(values, counts + [1.0] * (len(values) - len(counts)))
        source += f" (a total of {sum(counts):g}, scaled)" * (len(values) != sum(counts))
    return Empirical(values).with_source(source, f"{path.resolve()} {law.sheet}")


def _measured_column(table: Table, vocabulary: Vocabulary, chosen: str | None) -> Column:
    """The column asked for, or else the one named like the setting, or else the only one."""
    (setting,), names = vocabulary.units, {name_in(column.title) for column in table.columns}
    boxed = {"bx", "by"} <= names or {"height", "angle", "length"} <= names
    boxed |= any(re.match("bbox|bounding", name) for name in names)
    titled = Roles(table, vocabulary, Instructions()).columns_of(setting)
    used = [column for column in table.columns if not column.is_empty] or table.columns[:1]
    is_numbering = used[0].counts_rows and len(table.numbers) > _FEW_IN_A_ROW
    if chosen is not None:
        if column := find_column(table, chosen):
            return column
        cause = f'has no single column "{chosen}"'
    elif titled and boxed and setting == "width":
        cause = (
            f"is ambiguous: an image tool's {titled[0].label} is that of a bounding box, and a "
            "line drawn across a ribbon is its Length"
        )
    elif len(titled or used) > 1:
        cause = "has several columns"
    elif name_in((titled or used)[0].title) in _ROW_NUMBERS or (
        not titled and is_numbering and used[0].title
    ):
        cause = f"has only the column {used[0].label}, which numbers its rows"
    else:
        return (titled or used)[0]
    choices = ", ".join(column.title or str(column.number) for column in used[:20])
    raise InputError(
        f"{table.origin} {cause}. Pick one by its name or its number from 1, as in "
        f"empirical({Path(table.origin).name}, column=NAME). The columns are: {choices}."
    )


def _counts_column(table: Table, measured: Column, given: str | None) -> Column | None:
    if given is not None:
        if given.lower() == "none":
            return None
        if (chosen := find_column(table, given)) in (None, measured):
            raise InputError(
                f'{table.origin} has no other column "{given}" for the counts. '
                "Give its name or its number from 1, or counts=none."
            )
        return chosen
    doubtful = []
    for column in table.columns:
        name, numbering = name_in(column.title), column.counts_rows
        if column is measured or is_unit(column.unit or unit_in(column.title, "")):
            continue
        if _COUNTS.fullmatch(name) and not numbering:
            return column
        if _COUNTS.fullmatch(name) or (_PERHAPS_COUNTS.fullmatch(name) and not numbering):
            doubtful.append(column.title)
    if doubtful:
        notify(
            "unused_counts",
            f'In {table.origin}, column "{doubtful[0]}" may say how often each value occurs, but '
            f"each row is taken once. Add counts={doubtful[0]} or counts=none after the file's "
            "name.",
        )
    return None


def _read_counts(table: Table, column: Column) -> list[float]:
    sources = {"counts": Source(column, "%", is_unit_given=True)}
    try:
        counts = Reading(table, Vocabulary({"counts": "%"}, flag=""), sources).numbers["counts"]
        if min(counts.values) < 0 or not any(counts.values):
            raise InputError(f"the counts in {table.origin} are negative, or all 0.")
    except InputError as error:
        raise InputError(
            f"{error} If column {column.label} holds no counts, add counts=none."
        ) from None
    return counts.values


def _repeated(values: list[float], counts: list[float]) -> list[float]:
    """Repeats each value by its count. Counts are rescaled if fractional or too large in sum."""
    total = sum(counts)
    whole = all(map(float.is_integer, counts))
    size = min(total, MOST_VALUES) if whole else SHARES
    ends = [round(size * part / total) for part in accumulate(counts, initial=0.0)]
    return [x for x, (a, b) in zip(values, pairwise(ends), strict=True) for _ in range(b - a)]

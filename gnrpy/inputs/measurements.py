"""The measured values of one setting: which column holds them, and how often each occurs."""

import re
import warnings
from itertools import accumulate, pairwise
from pathlib import Path

from gnrpy.errors import InputError, Problems
from gnrpy.inputs.distributions import MOST_VALUES, Empirical
from gnrpy.quantities.units import read_unit
from gnrpy.tables.columns import check_rows, find_column, read_column
from gnrpy.tables.files import read_table
from gnrpy.tables.table import Table, written
from gnrpy.tables.titles import name_in

#: The names of columns that say how often a value occurs, and of those that may.
_COUNTS = re.compile(
    r"(rel(ative|\.)?|abs(olute|\.)?|normali[sz]ed)?(freq(uency|uencies|\.)?|counts?"
    r"|occurr?ences?|probability|fraction|percent(age)?|häufigkeit|anzahl)(%|percent|pct|density)?"
)
_PERHAPS_COUNTS = re.compile(r"n|num(ber)?|(number|no\.?|#)of.*|weights?|share|%|tally|.*counts?")
_ROW_NUMBERS = ("id", "index", "no", "no.", "nr", "row")
#: Shares are turned into this many equally likely values.
SHARES = 10_000


def read_measurements(path: Path, setting: str, unit: str, law: Empirical) -> Empirical:
    """The values of the file that a `law` names, in the `unit` of its setting."""
    column = law.column
    table = read_table(path, [column or setting], columns=column is not None, sheet=law.sheet)
    index, problems = _measured_column(table, column, setting), Problems()
    bad = check_rows(table, problems)
    try:
        measured = read_column(table, index, unit, law.unit, problems, bad)
    except InputError as error:
        raise InputError(f"in {path}, {error} Or add unit=UNIT after the file's name.") from None
    values, source = measured.values, f"column {table.label(index)} of {path.name}"
    source += f", {measured.described(unit)}"
    if not problems and (place := _counts_column(table, index, law.counts)) is not None:
        counts = _read_counts(table, place, problems)
        values = [] if problems else _repeated(values, counts)
        source += f", weighted by column {table.label(place)}"
        if len(values) != sum(counts):
            source += f" (a total of {sum(counts):g}, scaled)"
    problems.report(str(path))
    for guess in table.guesses:
        warnings.warn(
            f"In {path}, {guess}. A header named {setting} would settle it.", stacklevel=2
        )
    for omission in table.omissions:
        warnings.warn(f"In {path}, {omission}.", stacklevel=2)
    return Empirical(values).with_source(source, f"{path.resolve()} {law.sheet}")


def _measured_column(table: Table, column: str | None, setting: str) -> int:
    """The column asked for, or else the only one, or else the one named like the setting."""
    index = find_column(table, column or setting)
    names = set(map(name_in, table.titles))
    boxed = {"bx", "by"} <= names or {"height", "angle", "length"} <= names
    boxed |= any(re.match("bbox|bounding", name) for name in names)
    if index is not None and (column or not (boxed and setting == "width")):
        return index
    used = [at for at in range(min(table.width, 100)) if not table.is_empty(at)] or [0]
    if column is None and len(used) == 1:
        if name_in(table.title(used[0])) in _ROW_NUMBERS:
            raise InputError(
                f"{table.origin} has only the column {table.label(used[0])}, which numbers its "
                f"rows. Add a column named {setting}, or take this one with column={used[0] + 1}."
            )
        return used[0]
    choices = ", ".join(table.title(at) or str(at + 1) for at in used[:20])
    cause = "has several columns" if column is None else f'has no single column "{column}"'
    if index is not None:
        cause = (
            f"is ambiguous: an image tool's {table.label(index)} is that of a bounding box, and a "
            "line drawn across a ribbon is its Length"
        )
    raise InputError(
        f"{table.origin} {cause}. Pick one by its name or its number from 1, as in "
        f"empirical({Path(table.origin).name}, column=NAME). The columns are: {choices}."
    )


def _counts_column(table: Table, measured: int, given: str | None) -> int | None:
    if given is not None:
        if given.lower() == "none":
            return None
        if (place := find_column(table, given)) in (None, measured):
            raise InputError(
                f'{table.origin} has no other column "{given}" for the counts. '
                "Give its name or its number from 1, or counts=none."
            )
        return place
    doubtful = []
    for place, name in enumerate(map(name_in, table.titles)):
        unit = table.unit(place)
        if place == measured or read_unit(unit) or unit.lower().endswith("hz"):
            continue
        cells = list(map(written, table.cells(place)[:50]))
        numbering = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
        if _COUNTS.fullmatch(name) and not numbering:
            return place
        if _COUNTS.fullmatch(name) or (_PERHAPS_COUNTS.fullmatch(name) and not numbering):
            doubtful.append(table.title(place))
    if doubtful:
        warnings.warn(
            f'In {table.origin}, column "{doubtful[0]}" may say how often each value occurs, but '
            f"each row is taken once. Add counts={doubtful[0]} or counts=none after the file's "
            "name.",
            stacklevel=3,
        )
    return None


def _read_counts(table: Table, place: int, problems: Problems) -> list[float]:
    counts = read_column(table, place, "%", "%", problems, set()).values
    if not problems and (min(counts) < 0 or not any(counts)):
        problems.append(f"the counts in column {table.label(place)} are negative, or all 0.")
    if problems:
        problems[-1] += f" If column {table.label(place)} holds no counts, add counts=none."
    return counts


def _repeated(values: list[float], counts: list[float]) -> list[float]:
    """Each value as often as its count, or in proportion if those are shares or too many."""
    total = sum(counts)
    whole = all(map(float.is_integer, counts))
    size = min(total, MOST_VALUES) if whole else SHARES
    ends = [round(size * part / total) for part in accumulate(counts, initial=0.0)]
    return [x for x, (a, b) in zip(values, pairwise(ends), strict=True) for _ in range(b - a)]

"""Assigns roles, such as gate voltage or current, to a table's columns and remarks.

The user's choices come first. Other columns get a role if their title is a known alias.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from statistics import median

from gnrpy.errors import InputError, shown
from gnrpy.quantities.numbers import tidy
from gnrpy.tables.aliases import Certainty, alias_of, without_conditions
from gnrpy.tables.cells import is_value
from gnrpy.tables.columns import Numbers
from gnrpy.tables.instructions import Instructions
from gnrpy.tables.questions import question
from gnrpy.tables.reading import HELD, Reading, Source, Vocabulary
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import TAGS, fits, name_in, names_and_units, unbracketed, unit_in

#: Two sources count as the setpoint and the readback of one quantity if their median difference is
#: within this share of the first one's largest magnitude.
AGREEMENT = 0.02
#: The source of a value that the user gave.
GIVEN = "what was given"
#: Suffixes or prefixes that mark a column of errors, the least ambiguous first.
_ERRORS = (
    *("error", "err", "stderr", "standarderror", "stderror", "errorbar", "uncertainty", "unc"),
    *("sigma", "σ", "std", "stddev", "stdev", "standarddeviation", "sd", "se", "sem", "±", "+/"),
)
#: Of several columns with one role, the kind that comes first here is taken.
_KINDS = ("measured", "", "setpoint", "size")
#: In a remark, these names could refer to any part of the setup.
_ANYBODYS = ("v", "u", "voltage", "current")
#: Beside such a title, an R without a unit is a lock-in amplitude, not a resistance.
_OF_A_LOCK_IN = re.compile(
    rf"(lockin|lia?|sr8\d\d)?\d?(x|y|theta|θ|phase|phi|φ|magnitude)({TAGS})?"
)
_ARBITRARY = re.compile(r"a\. ?u\.?|arb\b.*", re.I)


def role_of(key: object, vocabulary: Vocabulary) -> tuple[str, str] | None:
    """The role and the unit that a key of `columns` names."""
    name, unit = names_and_units(str(key))[0]
    owner = alias_of(name.removesuffix("error"), vocabulary.units)
    if name.endswith("error") and owner and owner.role in vocabulary.measured:
        return f"{owner.role}_error", unit
    alias = alias_of(str(key), vocabulary.units)
    return (alias.role, alias.unit) if alias else None


def how_known(title: str, vocabulary: Vocabulary, instructions: Instructions) -> int:
    """Scores a title: 2 if a known name or the user's choice, 1 if vague or a symbol, else 0."""
    headers = (one for header in instructions.columns.values() for one in _listed(header))
    if title and not is_value(title) and name_in(title) in map(name_in, headers):
        return 2
    alias = alias_of(title, vocabulary.units)
    return 0 if alias is None else 2 if alias.certainty == Certainty.NAME else 1


def _listed(header: object) -> list[str]:
    if isinstance(header, list | tuple):
        return list(map(str, header))
    return str(header).split(",") if re.fullmatch(r"\d+(,\d+)+", str(header)) else [str(header)]


def find_column(table: Table, header: str) -> Column | None:
    """Finds a unique column by its title, else by its title without the unit, else by number."""
    exact = [
        column
        for column in table.columns
        if tidy(header) in map(tidy, (column.title, column.full_title, *column.subtitles))
    ]
    alike = [c for c in table.columns if name_in(header) in dict(names_and_units(c.title))]
    if header and len(exact or alike) == 1:
        return (exact or alike)[0]
    return next((column for column in table.columns if header == str(column.number)), None)


def column_source(column: Column, wanted: str, unit: str = "") -> Source:
    """The source for a column that the user chose, with any `unit` that the user gave."""
    own = unit_in(without_conditions(column.title), wanted)
    own = own or column.unit or _unit_in_subtitles(column, wanted)
    return Source(column, unit or own, by="user", is_unit_given=bool(unit))


def _unit_in_subtitles(column: Column, wanted: str) -> str:
    units = (unit for title in column.subtitles for _, unit in names_and_units(title))
    fitting = (x for x in units if (len(x) > 1 and fits(x, wanted)) or _ARBITRARY.fullmatch(x))
    return next(fitting, "")


class Roles:
    """The sources that a table has for each role, before one is picked for each device."""

    def __init__(self, table: Table, vocabulary: Vocabulary, instructions: Instructions) -> None:
        self.table, self.vocabulary, self.instructions = table, vocabulary, instructions
        #: A role that the user left out has no source.
        self.sources: dict[str, list[Source]] = {}
        for key, header in instructions.columns.items():
            self._take_chosen(key, header)
        self.chosen = set(self.sources)
        for column in self.unused():
            role, source = self._titled(column)
            is_free = role not in self.chosen
            if source and is_free and (source.unit or not self.is_namesake(column)):
                self.sources.setdefault(role, []).append(source)
        self.sources = {role: _surest(found) for role, found in self.sources.items()}
        self._take_errors()

    def is_namesake(self, column: Column) -> bool:
        """Whether a column is a lock-in's R or a row's ID, and not a resistance or a current."""
        name = re.sub(f"(?<=^r)({TAGS})$", "", name_in(without_conditions(column.title)))
        titles = (
            title for other in self.table.columns for title in (other.title, *other.subtitles)
        )
        if name == "r":
            return any(
                _OF_A_LOCK_IN.fullmatch(name_in(without_conditions(title))) for title in titles
            )
        return name == "id" and column.counts_rows

    def unused(self, sources: Iterable[Source] | None = None) -> list[Column]:
        """The filled columns that are not among `sources`, by default those of all roles."""
        everything = (source for found in self.sources.values() for source in found)
        taken = {id(source.location) for source in (everything if sources is None else sources)}
        return [c for c in self.table.columns if id(c) not in taken and not c.is_empty]

    def _take_chosen(self, key: str, header: object) -> None:
        if (named := role_of(key, self.vocabulary)) is None:
            names = [*self.vocabulary.measured, *self.vocabulary.stated]
            raise InputError(
                f"columns: {shown(key)} is not a setting or a measured quantity. Use one such as "
                f"{', '.join(dict.fromkeys(names))}. An error's name ends in _error."
            )
        role, unit = named
        wanted, sources = self.vocabulary.unit(role), []
        for one in _listed(header) if str(header).lower() != "none" else ():
            stated = [s for s in self.table.statements if name_in(s.name) == name_in(one)]
            found = find_column(self.table, one)
            if columns := [found] if found else self.table.of_each_curve(one):
                sources += [column_source(column, wanted, unit) for column in columns]
                self._check_saved_unit(key, one, columns[0], unit, wanted)
            elif stated or (role in self.vocabulary.stated and is_value(one) and one[-1].isalpha()):
                location = stated[0] if stated else Statement(role, one, GIVEN)
                own = unit or (unit_in(location.name, wanted) if stated else "")
                sources.append(Source(location, own, by="user", is_unit_given=bool(unit)))
            else:
                cause = f"has no single column {shown(one)}: {key} is not one column of it"
                raise question(self.table, self.vocabulary, cause, [role], self.unused())
        taken = [source.location for found in self.sources.values() for source in found]
        if role in self.sources or any(source.location in taken for source in sources):
            raise InputError(f"{key} = {shown(header)} repeats a name or a column. Keep one.")
        self.sources[role] = sources

    def _check_saved_unit(
        self, key: str, title: str, column: Column, unit: str, wanted: str
    ) -> None:
        in_file = column_source(column, wanted).unit
        differs = unit and in_file not in ("", unit) and title != column.full_title
        if differs and key in self.instructions.saved:
            raise InputError(
                f"{self.instructions.saved[key]} has {key}, and column {column.label} of "
                f"{self.table.origin} is in {in_file}. Give the right unit:\n"
                f"  {self.vocabulary.pasted(key.partition(' (')[0], column.number, in_file)}"
            )

    def _titled(self, column: Column) -> tuple[str, Source | None]:
        """A column's role by its title. A name over two header rows takes precedence."""
        title, units = column.title, self.vocabulary.units
        if column.meaning:
            title = f"{column.meaning} ({unit_in(title, '')})"
        pairs = [(column.group, title), *((title, below) for below in column.subtitles)]
        aliases = [alias_of(" ".join(pair), units, column.unit) for pair in pairs if all(pair)]
        aliases = [alias for alias in aliases if alias and alias.certainty == Certainty.NAME]
        if not (alias := aliases[0] if aliases else alias_of(title, units, column.unit)):
            return "", None
        unit = alias.unit or _unit_in_subtitles(column, units[alias.role])
        return alias.role, Source(column, unit, alias.kind, alias.certainty)

    def _take_errors(self) -> None:
        """Finds columns of errors, with titles such as "Id error", "dId" or just "error"."""
        measured = [role for role in self.vocabulary.measured if self.sources.get(role)]
        owners = {name_in(c.title): r for r in measured for c in self.columns_of(r)}
        # In an instrument's file, a column titled just "error" may hold a status code.
        if len(measured) == 1 and not self.vocabulary.of_instrument:
            owners[""] = measured[0]
        found: dict[str, list[tuple[int, Column]]] = {}
        for column in self.unused() if measured else ():
            for name, _ in names_and_units(column.title):
                rests = []
                for rank, word in enumerate(_ERRORS):
                    after = name.removeprefix(word).removeprefix("of")
                    rests += [(rank, name.removesuffix(word)), (rank, after)]
                if re.match("[dδ].", name):
                    rests.append((len(_ERRORS), name[1:]))
                for rank, rest in [pair for pair in rests if pair[1] != name]:
                    alias = alias_of(rest, self.vocabulary.units)
                    owner = owners.get(rest, alias.role if alias else "")
                    if owner in measured:
                        found.setdefault(owner, []).append((rank, column))
        for owner, ranked in found.items():
            best = dict.fromkeys(c for rank, c in ranked if rank == min(r for r, _ in ranked))
            wanted = self.vocabulary.unit(owner)
            sources = [replace(column_source(column, wanted), by="title") for column in best]
            if len(sources) == len(self.sources[owner]):
                self.sources.setdefault(f"{owner}_error", sources)

    def columns_of(self, role: str) -> list[Column]:
        return [s.location for s in self.sources.get(role, ()) if isinstance(s.location, Column)]

    def stated(self, role: str, columns: Collection[Column] = ()) -> list[Source]:
        """The sources for a role stated in these columns' headers, or else in the remarks."""
        taken = [x.location for other in self.chosen - {role} for x in self.sources.get(other, ())]
        for statements in ([s for c in columns for s in c.statements], self.table.statements):
            free = (one for one in statements if one not in taken)
            sources = [source for one in free if (source := self._stating(role, one))]
            if sources:
                return _surest(sources)
        return []

    def _stating(self, role: str, statement: Statement) -> Source | None:
        """The source, if a statement gives this role. A symbol or a vague name needs a unit."""
        name, units = statement.name, self.vocabulary.units
        alias = alias_of(name, units)
        if not alias or alias.certainty not in (Certainty.NAME, Certainty.LONG):
            unit = (alias.unit if alias else "") or unbracketed(statement.unit)
            alias = alias_of(name, units, unit) if unit and name_in(name) not in _ANYBODYS else None
        if not alias or alias.role != role:
            return None
        if alias.certainty == Certainty.LONG and role not in HELD:
            return None
        return Source(statement, alias.unit, alias.kind, alias.certainty)

    def one_of(self, role: str, sources: list[Source]) -> Source:
        """The first of a role's sources. Several are refused unless they agree."""
        if len(sources) > 1 and not self.agree(role, sources):
            raise self.twice(role, sources)
        return sources[0]

    def twice(self, role: str, sources: list[Source]) -> InputError:
        cause = f"has {sources[0].label} and {sources[1].label}, which both look like {role}"
        columns = [source.location for source in sources if isinstance(source.location, Column)]
        return question(self.table, self.vocabulary, cause, [role], columns, sources[0].location)

    def numbers(self, role: str, source: Source) -> Numbers:
        return Reading(self.table, self.vocabulary, {role: source}).numbers[role]

    def agree(self, role: str, sources: list[Source]) -> bool:
        first, *others = (self.numbers(role, source).values for source in sources)
        size = max((abs(x) for x in first if x == x), default=0)
        misses = (
            [abs(x - y) for x, y in zip(first, values, strict=True) if x - y == x - y]
            for values in others
        )
        is_close = all(values and median(values) <= AGREEMENT * size for values in misses)
        return is_close and role not in self.vocabulary.measured

    def reading(self) -> Reading:
        """The reading of a table that holds one device."""
        sources = {role: self.one_of(role, found) for role, found in self.sources.items() if found}
        return Reading(self.table, self.vocabulary, sources)


def _surest(sources: list[Source]) -> list[Source]:
    best = min(map(_rank, sources), default=None)
    return [source for source in sources if _rank(source) == best]


def _rank(source: Source) -> tuple[bool, bool, int]:
    certainty = source.certainty
    return certainty == Certainty.LONG, certainty == Certainty.VAGUE, _KINDS.index(source.kind)

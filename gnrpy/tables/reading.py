"""A `Reading` maps each role to its column or remark. Only it converts a table to numbers."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from gnrpy.errors import InputError, Problems, as_typed
from gnrpy.quantities.numbers import read_number, tidy
from gnrpy.tables.aliases import Certainty
from gnrpy.tables.cells import Gap, written
from gnrpy.tables.columns import (
    Numbers,
    UnitQuestion,
    check_no_other_unit,
    in_unit,
    read_column,
    summary_rows,
    units_beside,
)
from gnrpy.tables.remarks import Statement
from gnrpy.tables.table import Column, Table
from gnrpy.tables.titles import fits, unbracketed, unit_in

#: The voltages that have a flag of their own, for a value that was held.
HELD = ("gate_voltage", "drain_voltage")
_SCALE = re.compile(r"10\^|\b1e[-+]?\d|[x×*] ?1[0e]", re.I)


@dataclass(frozen=True)
class Vocabulary:
    """The roles (quantities, such as gate_voltage) that a kind of table may hold."""

    #: The unit of each role.
    units: Mapping[str, str]
    #: The roles that may have a column of errors, and those that a remark may give.
    measured: Collection[str] = ()
    stated: Collection[str] = ()
    #: The roles whose column is worth a warning if it seems to be there and is not used.
    watched: Collection[str] = ()
    #: The roles that need a unit. Lengths are in µm and widths in nm, so a bare one is ambiguous.
    needs_unit: Collection[str] = ("length",)
    #: Whether the file is an instrument's, which may be larger and may have rows without a reading.
    of_instrument: bool = False
    #: The template of the flag with which a user gives a column its role.
    flag: str = "--column {}"
    #: Tells the cells that are values though no numbers, if the table may have any.
    is_word: Callable[[object], bool] | None = None

    def unit(self, role: str) -> str:
        return self.units[role.removesuffix("_error")]

    def pasted(self, role: str, header: object, unit: str = "") -> str:
        return self.flag.format(as_typed(f"{role}{f' ({unit})' if unit else ''}={header}"))


@dataclass(frozen=True)
class Source:
    """Where a role's values come from: a column, or a statement that holds for all rows."""

    location: Column | Statement
    #: The unit as the file or the user gave it, or "" if neither did.
    unit: str = ""
    #: "setpoint", "measured", "size" for an absolute value, or "".
    kind: str = ""
    certainty: Certainty = Certainty.NAME
    #: What assigned the role, "title" or "user", and whether the user gave its unit too.
    by: str = "title"
    is_unit_given: bool = False

    @property
    def name(self) -> str:
        return self.location.name if isinstance(self.location, Statement) else self.location.title

    @property
    def label(self) -> str:
        if isinstance(self.location, Statement):
            return self.location.source
        return f"column {self.location.label}"


def values_in(statement: Statement, wanted: str) -> list[float]:
    """The values that a statement may mean, even one that cannot be read, such as "10, 20 mV"."""
    found = re.findall(r"((?<![\d.])[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?) ?([^\W\d]*)", statement.value)
    units = [unit for _, unit in found if unit] or [unit_in(statement.name, wanted)]
    usual = next((unit for unit in units if fits(unit, wanted) or not unit), None)
    if usual is None:
        return []
    pairs = [(Decimal(number), unit or usual) for number, unit in found]
    return [in_unit(x, unit, wanted) for x, unit in pairs if not unit or fits(unit, wanted)]


def held_flag(role: str, stated: object) -> str:
    """The flag for a held voltage, with the value that the file states, if it does."""
    values = values_in(stated, "V") if isinstance(stated, Statement) else [0.1]
    return f"--{role.replace('_', '-')} {f'{values[0]:g}' if values else 'VOLTS'}"


@dataclass(frozen=True)
class Reading:
    table: Table
    vocabulary: Vocabulary
    sources: Mapping[str, Source]

    @cached_property
    def numbers(self) -> dict[str, Numbers]:
        """The values of each role, in the role's unit. Relative errors stay in "%"."""
        bad = summary_rows(self.table) | self.table.misshapen
        if self.vocabulary.of_instrument:  # the instrument may have stopped in the last row
            bad = {n: x for n, x in bad.items() if n != self.table.numbers[-1] or "spaces" not in x}
        problems = Problems(f"row {number}: {cause}" for number, cause in sorted(bad.items()))
        problems.report(self.table.origin)
        read: dict[str, Numbers] = {}
        for role in sorted(self.sources, key=lambda role: role.endswith("_error")):
            source, in_rows = self.sources[role], Problems()
            try:
                read[role] = self._read(role, read, in_rows)
            except InputError as error:
                problems.append(f"{source.label}: {error} {self._remedy(role, error)}".strip())
            problems += [f"{source.label}, {problem}" for problem in in_rows]
        problems.report(self.table.origin)
        return read

    def _read(self, role: str, read: Mapping[str, Numbers], problems: Problems) -> Numbers:
        source, wanted = self.sources[role], self.vocabulary.unit(role)
        location, unit = source.location, source.unit
        if isinstance(location, Statement):
            number, own = read_number(location.value)
            unit = unit if source.is_unit_given else unbracketed(own) or unit
            return Numbers([in_unit(number, unit, wanted)] * len(self.table.numbers), [unit])
        if not source.is_unit_given and _SCALE.search(tidy(location.full_title)):
            raise InputError("its header has a scale. Multiply it out.")
        if role.endswith("_error"):
            unit, wanted = self._error_unit(role, location, read)
        size = in_unit(Decimal(1), unit, wanted)
        beside = None
        if not source.is_unit_given:
            if size != in_unit(Decimal(1), location.unit or unit, wanted):
                raise InputError(f"its header gives two units, {unit} and {location.unit}.")
            beside = units_beside(self.table, location, wanted, unit)
        gaps, infinite = self.vocabulary.of_instrument, role == "width"
        found = read_column(
            self.table, location, wanted, beside or unit, problems, gaps=gaps, infinite=infinite
        )
        if "" in found.units:
            is_known = source.by == "title"
            check_no_other_unit(self.table, location, wanted, is_known)
            if role in self.vocabulary.needs_unit:
                raise InputError('its unit is not given. Put it in the header: "length (µm)".')
        return found

    def _error_unit(
        self, role: str, column: Column, read: Mapping[str, Numbers]
    ) -> tuple[str, str]:
        """The unit that errors are given in (by default their values'), and the target unit."""
        owner, unit = role.removesuffix("_error"), self.sources[role].unit
        cells = [written(x) for x in column.cells if x != "" and not isinstance(x, Gap)]
        shares = {cell.endswith("%") for cell in cells}
        if len(shares) > 1:
            raise InputError("only some errors are in %. Give all as shares, or all as sizes.")
        if unit == "%" or shares == {True}:
            return "%", "%"
        owners = read[owner].units if owner in read else [""]
        if not unit and len(owners) > 1 and not all(read_number(cell)[1] for cell in cells):
            raise InputError(f"it has no unit, and {owner} has several. Put one in its header.")
        return unit or owners[0], self.vocabulary.unit(role)

    def _remedy(self, role: str, error: InputError) -> str:
        location, unit = self.sources[role].location, self.vocabulary.unit(role)
        if isinstance(location, Column):
            unit = error.unit if isinstance(error, UnitQuestion) else unit
            given = self.vocabulary.pasted(role, location.number, unit or "%")
            return f"Or give its unit, as in {given}" if self.vocabulary.flag else ""
        if role in HELD:
            return f"Or give it, as in {held_flag(role, location)}"
        given, left_out = (self.vocabulary.pasted(role, x) for x in (f"1 {unit}", "none"))
        return f"Or give it, as in {given}, or leave it out: {left_out}"

    def described(self, role: str) -> str:
        """Says what was read for a role, as a sentence without its full stop."""
        source, wanted, found = self.sources[role], self.vocabulary.unit(role), self.numbers[role]
        if isinstance(source.location, Statement):
            return f"{role} is {found.values[0]:g} {wanted}, from {source.label}"
        owner = role.removesuffix("_error")
        meaning = role if role == owner else f"the standard error of {owner}"
        return f"Column {source.location.label} is {meaning}, {self.unit_in_words(role)}"

    def unit_in_words(self, role: str) -> str:
        units, wanted = self.numbers[role].units, self.vocabulary.unit(role)
        if units == [""]:
            return f"taken to be in {wanted}" if wanted else "without a unit"
        return f"in {' and '.join(unit or wanted for unit in units)}"

    def to_dict(self) -> dict[str, object]:
        """The reading as a fit stores it."""
        roles = {}
        for role, source in self.sources.items():
            values = list(filter(math.isfinite, self.numbers[role].values))
            location = source.location
            where = {"column": location.number} if isinstance(location, Column) else {}
            roles[role] = where | {
                "source": source.label,
                "by": source.by,
                "kind": source.kind,
                "units": self.numbers[role].units,
                "range": [min(values), max(values)] if values else [],
            }
        rows = [self.table.numbers[0], self.table.numbers[-1]]
        return {"sheet": self.table.sheet, "rows": rows, "roles": roles}

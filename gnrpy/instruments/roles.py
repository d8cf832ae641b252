"""Which columns of a block are the gate voltage, the drain voltage and the reading of each device.

Where the titles leave a doubt, it asks.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gnrpy.errors import InputError, Problems, shown
from gnrpy.instruments.blocks import NO_READING, Block, is_numeric
from gnrpy.instruments.loops import Array
from gnrpy.instruments.titles import UNITS, Meaning, is_unit_alone, meaning_of
from gnrpy.quantities.numbers import tidy
from gnrpy.tables.columns import find_column, read_column
from gnrpy.tables.table import Cell, Gap
from gnrpy.tables.titles import name_and_unit

READINGS = ("drain_current", "resistance", "conductance")
CONDITIONS = ("temperature", "length", "width")
#: With their units.
ROLES = {
    **dict.fromkeys(("gate_voltage", "drain_voltage", "source_voltage"), "V"),
    "drain_current": "A",
    **{name: UNITS[name] for name in (*READINGS[1:], *CONDITIONS)},
    "drain_current_error": "A",
    "resistance_error": "Ω",
}
_NAMES = {name.replace("_", ""): name for name in ROLES} | {
    "current": "drain_current",
    "currenterror": "drain_current_error",
    "voltage": "drain_voltage",
    "gate": "gate_voltage",
}
_NO_UNITS = (
    "set",
    "meas",
    "measured",
    "forward",
    "reverse",
    "backward",
    "up",
    "down",
    "fwd",
    "rev",
)
#: Currents without a terminal that differ by this factor are not those of like devices.
_UNLIKE = 100


@dataclass(frozen=True)
class Column:
    place: int
    label: str
    #: NaN where there is no reading.
    values: Array
    #: In words.
    unit: str


def role_named(key: object) -> str | None:
    return _NAMES.get(name_and_unit(str(key))[0])


def has_gate(block: Block) -> bool:
    titled = any(meaning_of(its)[:2] == ("voltage", "gate") for its in block.titles)
    return titled or any(one.key.endswith("_voltage") for one in block.stated)


class Roles:
    def __init__(self, block: Block, mapped: Mapping[str, object], known: set[str]) -> None:
        """`known` names the voltages that are given apart from the columns."""
        self.block, self.table = block, block.table
        self.meanings = [meaning_of(titles) for titles in block.titles]
        self.meanings += [Meaning()] * (len(self.table.columns) - len(self.meanings))
        #: The columns of each role.
        self.places: dict[str, list[int]] = self._mapped(mapped)
        self._free = [
            place
            for place in range(len(self.table.columns))
            if [place] not in self.places.values() and any(map(is_numeric, self.table.cells(place)))
        ]
        self._find_readings()
        self._find_voltages(known)
        for name in CONDITIONS:
            if found := self._titled(name):
                self.places.setdefault(name, found[:1])

    def _ask(self, cause: str, role: str) -> InputError:
        titles = ", ".join(" ".join(its) or "(none)" for its in self.block.titles)
        listed = f"Its headers are: {titles}." if titles else "It has no header."
        return InputError(
            f"{self.table.origin} {cause}. Say which column is which, by its header or its number "
            f"from 1, as in --column {role}=2. {listed}"
        )

    def _mapped(self, mapped: Mapping[str, object]) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for key, header in mapped.items():
            if (role := role_named(key)) is None:
                raise InputError(f"columns: {shown(key)} is none of {', '.join(ROLES)}. Use those.")
            named = [n for n, titles in enumerate(self.block.titles) if str(header) in titles]
            place = named[0] if len(named) == 1 else find_column(self.table, str(header))
            if place is None:
                raise self._ask(f"has no single column {shown(header)}", role)
            if role in places or [place] in places.values():
                raise InputError(f"{key} = {shown(header)} repeats a name or a column. Keep one.")
            places[role] = [place]
            if unit := name_and_unit(str(key))[1]:
                self.meanings[place] = Meaning(unit=unit)
        return places

    def _titled(self, quantity: str, terminal: str = "", kind: str = "") -> list[int]:
        return [
            place
            for place in self._free
            for meaning in [self.meanings[place]]
            if (meaning.quantity, meaning.terminal, meaning.kind) == (quantity, terminal, kind)
        ]

    def _find_readings(self) -> None:
        ways = [
            ("drain_current", self._titled("current", "drain")),
            ("drain_current", self._titled("current", "drain", "size")),
            ("resistance", self._titled("resistance", "drain") + self._titled("resistance")),
            ("drain_current", self._titled("current") or self._titled("current", kind="size")),
            ("conductance", self._titled("conductance", "drain") + self._titled("conductance")),
        ]
        if not set(self.places) & set(READINGS):
            role, places = next((way for way in ways if way[1]), ("", []))
            if not places:
                raise self._ask(
                    "has no column that is named like a drain current or a resistance",
                    "drain_current",
                )
            self.places[role] = places
            unnamed = role == "drain_current" and not self.meanings[places[0]].terminal
            if unnamed and len(places) > 1 and not self._are_like_devices(places):
                raise self._ask("has several currents, and does not say which is the drain's", role)
        self.reading = next(role for role in READINGS if role in self.places)
        quantity = self.reading.removeprefix("drain_")
        errors = self._titled(quantity, "drain", "error") + self._titled(quantity, "", "error")
        if len(errors) == len(self.places[self.reading]) and self.reading != "conductance":
            self.places.setdefault(f"{self.reading}_error", errors)

    def _are_like_devices(self, places: list[int]) -> bool:
        titles = " ".join(" ".join(self.block.titles[place]) for place in places)
        sizes = [np.nanmax(np.abs(self.column("drain_current", place).values)) for place in places]
        of_instruments = re.search(
            r"smu|\bch(annel)?\s*\d|keithley|lock.?in|[_ ][xy]\b", titles, re.I
        )
        return not of_instruments and ("=" in titles or max(sizes) < _UNLIKE * min(sizes))

    def _find_voltages(self, known: set[str]) -> None:
        for terminal in ("gate", "drain", "source"):
            role = f"{terminal}_voltage"
            if role not in self.places and (found := self._titled("voltage", terminal)):
                self.places[role] = self._one_for_each_device(role, found)
        lacking = [r for r in ("gate_voltage", "drain_voltage") if r not in {*self.places, *known}]
        unnamed = self._titled("voltage")
        # Beside a resistance, a voltage without a terminal need not be across the channel.
        if self.reading != "drain_current" and lacking == ["drain_voltage"]:
            return
        if len(lacking) == 1 and unnamed:
            self.places[lacking[0]] = self._one_for_each_device(lacking[0], unnamed)
        elif lacking == ["drain_voltage"]:
            raise InputError(
                f"{self.table.origin} does not give the drain voltage. Give it, as in "
                "--drain-voltage 0.1, or name its column: --column drain_voltage=HEADER."
            )
        elif lacking:
            cause = "does not say what the gate voltage is. If it was held, give --gate-voltage"
            raise self._ask(cause, "gate_voltage")

    def _one_for_each_device(self, role: str, places: list[int]) -> list[int]:
        """Or else one for all: a voltage may be there as it was set, and as it was measured."""
        if len(places) in (1, len(self.places[self.reading])):
            return places
        columns = [self.column(role, place).values for place in places]
        size = max(float(np.nanmax(np.abs(values))) for values in columns)
        if all(np.nanmedian(np.abs(values - columns[0])) <= 0.02 * size for values in columns):
            return [
                max(zip(places, columns, strict=True), key=lambda its: len(np.unique(its[1])))[0]
            ]
        # A second gate that stays at 0 does nothing.
        live = [
            place
            for place, values in zip(places, columns, strict=True)
            if np.nan_to_num(values).any()
        ]
        if len(live) == 1 and role == "gate_voltage":
            return live
        raise self._ask(f"has several columns that look like {role}", role)

    def _in_the_row_of_units(self, place: int) -> str:
        """What stands under a name where other columns have their units, though it is unknown."""
        seconds = [its[1] if len(its) > 1 else "" for its in self.block.titles]
        units = any(map(is_unit_alone, seconds))
        own = seconds[place] if units and place < len(seconds) else ""
        return "" if meaning_of([own]).quantity or "=" in own else own

    def column(self, role: str, place: int) -> Column:
        cells = [_masked_if_unread(cell) for cell in self.table.cells(place)]
        table = replace(self.table, titles=[""], columns=[cells], units=[])
        problems, label = Problems(), self.table.label(place)
        unit, wanted = self.meanings[place].unit, ROLES[role]
        header = " ".join(self.block.titles[place]) if place < len(self.block.titles) else ""
        # What stands in brackets may be a unit that gnrpy does not know.
        if not unit and (
            bracket := re.search(r"\w[\w ]{1,}[(\[]([^\d=()\[\]]{1,12})[)\]]$", header)
        ):
            unit = (
                "" if header.casefold().startswith("abs") or bracket[1] in _NO_UNITS else bracket[1]
            )
        unit = unit or self._in_the_row_of_units(place)
        with problems.collect():
            if re.search(r"10\^|[x×*] ?1(0|e)|[(\[]1e", tidy(header), re.I):
                raise InputError("its header has a scale. Multiply it out.")
            found = read_column(table, 0, wanted, unit or None, problems, set())
            if role == "length" and "" in found.units:
                raise InputError(
                    'its unit is not given. Put it in the header, as in "length (µm)".'
                )
        problems.report(f"{self.table.origin}, column {label}")
        return Column(place, label, np.array(found.values), found.described(wanted))


def _masked_if_unread(cell: Cell) -> Cell:
    if cell is None or (isinstance(cell, str) and NO_READING.fullmatch(cell)):
        return Gap.MASKED
    if isinstance(cell, float):
        return cell if abs(cell) < 1e22 else Gap.MASKED
    large = isinstance(cell, str) and re.search(r"[eE]\+?0*(?:2[2-9]|[3-9]\d|[1-9]\d\d)$", cell)
    return Gap.MASKED if large else cell

"""A case: the settings of a run, read and checked."""

import copy
import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, Self

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.inputs.casefile import Entry, read_entries
from gnrpy.core.inputs.distributions import Distribution, Empirical
from gnrpy.core.inputs.kinds import Quantity, WithUnit, check_has_unit
from gnrpy.core.inputs.rules import REFUSED, check_together
from gnrpy.core.inputs.settings import Setting, Settings
from gnrpy.core.inputs.substrates import (
    CONSTANTS,
    LAST_FORMAT_ISOTROPIC,
    LAST_FORMAT_UNMIXED,
    SUBSTRATES,
    UNMIXED_ALUMINA,
    Pinned,
    constant,
)
from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import tidy


@dataclass(frozen=True, init=False, repr=False)
class Case(Settings):
    """An immutable, validated set of settings, given as keywords: `Case(width="70 Å")`."""

    def __init__(self, /, **settings: object) -> None:
        problems = Problems()
        self._fill([_read(_entries(settings), Path(), problems)], problems)

    @classmethod
    def from_file(cls, path: PathLike, /, **overrides: object) -> Self:
        """Reads a flat TOML or JSON file. Keywords override it."""
        path, problems = as_path(path, "the case file"), Problems()
        from_file = _read(read_entries(path, problems), path.parent, problems)
        source = str(path) if problems or not overrides else ""
        case = object.__new__(cls)
        case._fill([from_file, _read(_entries(overrides), Path(), problems)], problems, source)
        return case

    def replace(self, /, **changes: object) -> Self:
        """A copy with some settings changed.

        `density` and `fermi_energy` replace each other, as do `band_gap` and `gap_constant`, and
        the ways to give a gate.
        """
        case, problems = object.__new__(type(self)), Problems()
        case._fill([vars(self), _read(_entries(changes), Path(), problems)], problems)
        return case

    def to_dict(self) -> dict[str, object]:
        """The settings as strict JSON values. `Case(**case.to_dict())` equals the case."""
        stored = {name: to_json(value) for name, value in vars(self).items()}
        for name, law in self.uncertain.items():
            if PHYSICAL[name].needs_unit and not isinstance(law, Empirical):
                stored[name] = f"{law} {PHYSICAL[name].unit}"
        return stored

    @property
    def uncertain(self) -> dict[str, Distribution]:
        """The settings that are distributions."""
        if _PLAIN_TYPES.issuperset(map(type, vars(self).values())):
            return {}
        return {name: law for name, law in vars(self).items() if isinstance(law, Distribution)}

    def __repr__(self) -> str:
        changed = {n: v for n, v in vars(self).items() if v not in (None, SETTINGS[n].default)}
        return f"Case({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

    def _fill(self, layers: list[dict[str, Any]], problems: Problems, source: str = "") -> None:
        values: dict[str, Any] = {name: setting.default for name, setting in SETTINGS.items()}
        for layer in layers:
            for group in _ALTERNATIVES:
                if any(layer.get(name) is not None for name in group):
                    values |= dict.fromkeys(group)
            if layer.get("substrate", values["substrate"]) != values["substrate"]:
                values |= {name: None for name, x in values.items() if isinstance(x, Pinned)}
            values |= layer
        check_together(values, problems)
        problems.report(source)
        vars(self).update(values)


class PriorCase(Case):
    """The case of a fit. Its distributions are the priors, and not what the fit found."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and all(
            getattr(self, name) == getattr(other, name) for name in SETTINGS
        )

    __hash__ = Case.__hash__

    def replace(self, /, **changes: object) -> Any:
        case = super().replace(**changes)
        kept = any(case.uncertain.get(name) is law for name, law in self.uncertain.items())
        return case if kept else as_kind(Case, case)


def as_kind(kind: type[Case], case: Case) -> Case:
    """The same settings, as a `Case` or as a `PriorCase`."""
    other = object.__new__(kind)
    vars(other).update(vars(case))
    return other


SETTINGS: dict[str, Setting] = {entry.name: entry.metadata["setting"] for entry in fields(Case)}
#: The device and material settings, which may be uncertain, with their ranges.
PHYSICAL = {
    name: setting.kind
    for name, setting in SETTINGS.items()
    if isinstance(setting.kind, Quantity) and setting.kind.uncertain
}
#: The settings that only a transistor has.
OF_TRANSISTORS = tuple(name for name, setting in SETTINGS.items() if setting.group == "Transistor")
_PLAIN_TYPES = frozenset({float, int, str, tuple, type(None)})
_MAY_BE_NULL = ("fermi_energy", "snapshots")
#: Groups of alternative settings: giving one clears the others.
_ALTERNATIVES = (
    ("density", "fermi_energy"),
    ("band_gap", "gap_constant"),
    ("gate_capacitance", "oxide_thickness", "gate_stack"),
    ("second_gate_capacitance", "second_gate_stack"),
)
#: For each numeric setting with a numeric alternative, that alternative.
RIVALS = {a: b for group in _ALTERNATIVES[:3] for a, b in (group[:2], group[1::-1])}
_SPELLINGS = {name.replace("_", ""): name for name in SETTINGS}
#: Arguments that are not settings, with the commands that take them.
_ARGUMENTS = {
    **dict.fromkeys(("gatevoltage", "drainvoltage"), "transistor or fit"),
    **dict.fromkeys(("magneticfield", "frequency"), "linear_response"),
}
#: Common other names of settings. They are only used to suggest the right name.
_NICKNAMES = {
    **dict.fromkeys(("field", "efield", "electricfield", "ex"), "field_x"),
    **dict.fromkeys(("fermilevel", "fermi", "ef"), "fermi_energy"),
    **dict.fromkeys(("dt", "step"), "time_step"),
    **{"temp": "temperature", "gap": "band_gap", "time": "duration", "doping": "density"},
}

# A case holds None for a constant that is not given, so that it follows a change of substrate.
for _name in CONSTANTS:
    setattr(Case, _name, property(partial(lambda name, case: constant(vars(case), name), _name)))


def is_set(name: str, given: Collection[str]) -> bool:
    """Whether a setting, or an alternative to it, is among the `given` ones."""
    group = next((group for group in _ALTERNATIVES if name in group), (name,))
    return any(one in given for one in group)


def has_gate(case: Case) -> bool:
    return is_set("gate_stack", [name for name, value in vars(case).items() if value is not None])


def for_uniform_gas(case: Case) -> Case:
    """Resets uncertain transistor settings to their defaults, since the gas ignores them."""
    idle = {name: SETTINGS[name].default for name in OF_TRANSISTORS if name in case.uncertain}
    return case.replace(**idle) if idle else case


def as_it_was_run(case: Case, file_format: int) -> Case:
    """Gives a stored case the substrate constants that applied when its file was written."""
    if case.substrate != "Al2O3" or file_format > LAST_FORMAT_UNMIXED:
        return case
    earlier = copy.copy(case)
    for name, value in UNMIXED_ALUMINA.items():
        if vars(case)[name] is None and value != SUBSTRATES["Al2O3"][name]:
            vars(earlier)[name] = Pinned(value)
    return earlier


def with_its_earlier_gate(case: Case, file_format: int) -> Case:
    """A transistor's case from a file, with the capacitance that it was run with."""
    follows = case.oxide_permittivity is None and vars(case)["static_permittivity"] is None
    is_on_nitride = case.substrate == "hBN" and case.oxide_thickness is not None and follows
    if not is_on_nitride or file_format > LAST_FORMAT_ISOTROPIC:
        return case
    earlier = copy.copy(case)
    vars(earlier)["oxide_permittivity"] = Pinned(SUBSTRATES["hBN"]["static_permittivity"] or 1)
    return earlier


def setting_name(key: object) -> str:
    """The name of a setting, from a key in any case, with dashes or underscores."""
    spelling = re.sub(r"[\s_-]", "", tidy(str(key)[:200])).lower()
    if spelling in _SPELLINGS:
        return _SPELLINGS[spelling]
    if spelling == "joint":
        raise InputError("joint is no setting. Give it as an argument, or as --joint FILE.")
    if spelling in _ARGUMENTS:
        raise InputError(
            f"{key} is no setting. Give it to {_ARGUMENTS[spelling]}, as an argument or a flag."
        )
    known = _SPELLINGS | _NICKNAMES
    close = difflib.get_close_matches(spelling, known, n=1)
    hint = f"Did you mean {known[close[0]]}?" if close else "`gnrpy init` lists them all."
    raise InputError(f"there is no setting {shown(key)}. {hint}")


def read_setting(name: str, value: object, folder: Path = Path()) -> object:
    try:
        return SETTINGS[name].kind.read(value, name, folder)
    except InputError as error:
        raise InputError(f"{name} = {shown(value)}: {error}") from None


def to_json(value: object) -> object:
    if isinstance(value, Empirical):
        return {value.name: list(value.values)}
    if isinstance(value, WithUnit):
        return f"{value!r} {value.unit}"
    if isinstance(value, Distribution) or value == math.inf:
        return str(value)
    return list(value) if isinstance(value, tuple) else value


def _entries(settings: Mapping[str, object]) -> list[Entry]:
    return [("", key, value) for key, value in settings.items()]


def _read(entries: Iterable[Entry], folder: Path, problems: Problems) -> dict[str, Any]:
    """The settings given in one place: a file, the flags or the keywords."""
    values: dict[str, Any] = {}
    unset = set()
    for location, key, value in entries:
        with problems.collect(location):
            name = setting_name(key)
            if name in values:
                raise InputError(
                    f"{name} is given twice, the second time as {shown(value)}. Keep one."
                )
            if value is None and (name in _MAY_BE_NULL or SETTINGS[name].default is None):
                unset.add(name)
                continue
            values[name] = REFUSED
            check_has_unit(SETTINGS[name].kind, name, value)
            values[name] = read_setting(name, value, folder)
    for one, other in (pair for group in _ALTERNATIVES for pair in combinations(group, 2)):
        if one in values and other in values:
            problems.append(f"{one} and {other} are both given, but each sets the other. Keep one.")
    if "fermi_energy" in unset and "density" not in values:
        problems.append(
            "fermi_energy is null, and no density stands in for it. Give one of the two."
        )
    # A null clears an optional setting that a file or an earlier case gave.
    optional = {*CONSTANTS, *OF_TRANSISTORS, "band_gap", "gap_constant", "thermal_resistance"}
    return dict.fromkeys(unset & optional) | values

"""A case: the settings of a run, read and checked."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from gnrpy.atomic import PathLike, as_path
from gnrpy.core.inputs.armchair import DIMER_LINES, RIBBON_DEFAULTS, number_in_name
from gnrpy.core.inputs.casefile import Entry, read_entries
from gnrpy.core.inputs.distributions import Distribution, Empirical, JointColumn
from gnrpy.core.inputs.kinds import Quantity, WithUnit, check_has_unit
from gnrpy.core.inputs.rules import INTERACTIONS, REFUSED, check_together
from gnrpy.core.inputs.settings import Setting, Settings
from gnrpy.core.inputs.substrates import (
    CONSTANTS,
    Pinned,
    constant,
)
from gnrpy.core.inputs.traces import Trace
from gnrpy.errors import InputError, Problems, shown
from gnrpy.quantities.numbers import tidy

AnyCase = TypeVar("AnyCase", bound="Case")


@dataclass(frozen=True, init=False, repr=False)
class Case(Settings):
    """An immutable, validated set of settings, given as keywords: `Case(width="70 Å")`."""

    # These are slots, so that `vars` holds only the settings.
    __slots__ = ("_laws", "given")
    if TYPE_CHECKING:
        #: The settings that the user gave, at their defaults or not.
        given: ClassVar[frozenset[str]]
        _laws: ClassVar[dict[str, Distribution]]

    def __init__(self, /, **settings: object) -> None:
        problems = Problems()
        self._fill(None, [_read(_entries(settings), Path(), problems)], problems)

    @classmethod
    def from_file(cls, path: PathLike, /, **overrides: object) -> Self:
        """Reads a flat TOML or JSON file. Keywords override it."""
        return cls._from_file(path, overrides)

    @classmethod
    def _from_file(
        cls, path: PathLike, overrides: Mapping[str, object], arguments: Collection[str] = ()
    ) -> Self:
        """The file may also hold `arguments`, which the caller reads."""
        path, problems = as_path(path, "the case file"), Problems()
        entries = [entry for entry in read_entries(path, problems) if entry[1] not in arguments]
        from_file = _read(entries, path.parent, problems)
        source = str(path) if problems or not overrides else ""
        case = object.__new__(cls)
        layers = [from_file, _read(_entries(overrides), Path(), problems)]
        case._fill(None, layers, problems, source)
        return case

    def replace(self, /, **changes: object) -> Self:
        """A copy with some settings changed.

        `density` and `fermi_energy` replace each other, as do `band_gap` and `gap_constant`, and
        the ways to give a gate.
        """
        case, problems = object.__new__(type(self)), Problems()
        case._fill(self, [_read(_entries(changes), Path(), problems)], problems)
        return case

    def assuming(self, /, **values: object) -> Self:
        """A copy with values that are not the user's choice. They are taken without any check."""
        return _made(type(self), vars(self) | values, self.given.difference(values))

    def without(self, names: Iterable[str]) -> Self:
        """A copy with some settings back at their defaults."""
        return self.assuming(**{name: DEFAULTS[name] for name in names})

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
        if not hasattr(self, "_laws"):
            laws = {n: law for n, law in vars(self).items() if isinstance(law, Distribution)}
            object.__setattr__(self, "_laws", laws)
        return self._laws.copy()

    def __repr__(self) -> str:
        defaults = DEFAULTS | defaults_under(vars(self))
        changed = {n: v for n, v in vars(self).items() if v not in (None, defaults[n])}
        return f"Case({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

    def __reduce__(self) -> tuple[object, ...]:
        return _made, (type(self), vars(self), self.given)

    def _fill(
        self, base: Self | None, layers: list[dict[str, Any]], problems: Problems, source: str = ""
    ) -> None:
        values, given = (vars(base).copy(), set(base.given)) if base else (DEFAULTS.copy(), set())
        for layer in layers:
            usual = defaults_under(values)
            for group in _ALTERNATIVES:
                if any(layer.get(name) is not None for name in group):
                    values |= dict.fromkeys(group)
                    given.difference_update(group)
            if layer.get("substrate", values["substrate"]) != values["substrate"]:
                values |= {name: None for name, x in values.items() if isinstance(x, Pinned)}
            values |= layer
            given = given.difference(layer) | _chosen_in(layer)
            moved = defaults_under(values).items()
            values |= {name: x for name, x in moved if x != usual[name] and name not in given}
        check_together(values, problems)
        problems.report(source)
        vars(self).update(values)
        object.__setattr__(self, "given", frozenset(given))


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


def _made(kind: type[AnyCase], values: Mapping[str, object], given: frozenset[str]) -> AnyCase:
    case = object.__new__(kind)
    vars(case).update(values)
    object.__setattr__(case, "given", given)
    return case


def as_kind(kind: type[Case], case: Case) -> Case:
    """The same settings, as a `Case` or as a `PriorCase`."""
    return _made(kind, vars(case), case.given)


SETTINGS: dict[str, Setting] = {entry.name: entry.metadata["setting"] for entry in fields(Case)}
DEFAULTS: dict[str, Any] = {name: setting.default for name, setting in SETTINGS.items()}
#: Nobody types this many defaults. Every case file from `gnrpy init` has over 30.
_LISTED_DEFAULTS = 20
#: The device and material settings, which may be uncertain, with their ranges.
PHYSICAL = {
    name: setting.kind
    for name, setting in SETTINGS.items()
    if isinstance(setting.kind, Quantity) and setting.kind.uncertain
}
#: The settings that only a transistor has.
OF_TRANSISTORS = tuple(name for name, setting in SETTINGS.items() if setting.group == "Transistor")
#: Those that only a history has.
IN_TIME = tuple(name for name, setting in SETTINGS.items() if setting.group == "Drive and start")
JOINT = "joint"
_MAY_BE_NULL = ("width", "fermi_energy", "snapshots")
#: Groups of alternative settings: giving one clears the others.
_ALTERNATIVES = (
    ("width", DIMER_LINES),
    ("density", "fermi_energy"),
    ("band_gap", "gap_constant"),
    ("gate_capacitance", "oxide_thickness", "gate_stack"),
    ("second_gate_capacitance", "second_gate_stack"),
)
#: For each numeric setting with a numeric alternative, that alternative.
RIVALS = {a: b for group in _ALTERNATIVES[:4] for a, b in (group[:2], group[1::-1])}
_SPELLINGS = {name.replace("_", ""): name for name in SETTINGS}
#: Arguments that are not settings, with the commands that take them.
_ARGUMENTS = {
    **dict.fromkeys(("vary", "points"), "sweep"),
    "gatevoltage": "transistor, linear_response or fit",
    "drainvoltage": "transistor or fit",
    "magneticfield": "linear_response, which has no drain_voltage",
    "frequency": "linear_response, which has no drain_voltage. A drive has a drive_frequency",
}
#: Common other names of settings. They are only used to suggest the right name.
_NICKNAMES = {
    **dict.fromkeys(("field", "efield", "electricfield", "ex"), "field_x"),
    **dict.fromkeys(("fermilevel", "fermi", "ef"), "fermi_energy"),
    **dict.fromkeys(("dt", "step"), "time_step"),
    **dict.fromkeys(("amplitude", "driveamplitude"), "drive_field"),
    **{"temp": "temperature", "gap": "band_gap", "time": "duration", "doping": "density"},
}

# A case holds None for a constant that is not given, so that it follows a change of substrate.
for _name in CONSTANTS:
    setattr(Case, _name, property(partial(lambda name, case: constant(vars(case), name), _name)))


def is_set(name: str, given: Collection[str]) -> bool:
    """Whether a setting, or an alternative to it, is among the `given` ones."""
    group = next((group for group in _ALTERNATIVES if name in group), (name,))
    return any(one in given for one in group)


def groups_of(case: Case) -> dict[str, list[str]]:
    """The uncertain inputs in independent groups: one for each, but one for all that are joint."""
    joint = [name for name, law in case.uncertain.items() if isinstance(law, JointColumn)]
    groups = {name: [name] for name in case.uncertain if name not in joint}
    return groups | {JOINT: joint} if joint else groups


def interactions(case: Case) -> list[str]:
    """The effects that are on, of those that only particles can follow."""
    return [effect for name, effect in INTERACTIONS.items() if getattr(case, name) != 0]


def has_gate(case: Case) -> bool:
    return is_set("gate_stack", [name for name, value in vars(case).items() if value is not None])


def defaults_under(settings: Mapping[str, object]) -> dict[str, object]:
    """The defaults that depend on other settings."""
    is_ribbon = settings.get(DIMER_LINES) is not None
    return {
        "field_x": DEFAULTS["field_x"] if settings.get("drive", "none") == "none" else 0.0,
        **{name: x if is_ribbon else DEFAULTS[name] for name, x in RIBBON_DEFAULTS.items()},
    }


def _chosen_in(layer: Mapping[str, object]) -> set[str]:
    """The settings that a file or a call gives.

    One that lists all settings, as `gnrpy init` and `to_dict` do, gives only those that it changes.
    """
    stated = {name for name, value in layer.items() if value is not None}
    defaults = DEFAULTS | defaults_under(layer)
    usual = {name for name in stated if layer[name] == defaults[name]}
    return stated - usual if len(usual) >= _LISTED_DEFAULTS else stated


def stored_case(settings: Mapping[str, object], given: Iterable[str] | None) -> Case:
    """The case in a file. If that does not say what was `given`, it is what differs."""
    defaults = DEFAULTS | defaults_under(settings)
    case = Case(**{name: x for name, x in settings.items() if x != to_json(defaults.get(name))})
    return case if given is None else _made(Case, vars(case), frozenset(given))


def differences(case: Case, other: Case) -> list[str]:
    return [name for name, value in vars(case).items() if value != vars(other)[name]]


def setting_name(key: object) -> str:
    """The name of a setting, from a key in any case, with dashes or underscores."""
    spelling = re.sub(r"[\s_-]", "", tidy(str(key)[:200])).lower()
    if spelling in _SPELLINGS:
        return _SPELLINGS[spelling]
    if spelling == "joint":
        raise InputError("joint is no setting. Give it as an argument, or as --joint FILE.")
    if spelling in _ARGUMENTS:
        raise InputError(
            f"{key} is no setting, but an argument of {_ARGUMENTS[spelling]}. Leave it out here."
        )
    meant = likely_setting(spelling)
    hint = f"Did you mean {meant}?" if meant else "`gnrpy init` lists them all."
    raise InputError(f"there is no setting {shown(key)}. {hint}")


def likely_setting(spelling: str) -> str | None:
    """The setting that is spelt nearly so, in lower case and without underscores."""
    known = _SPELLINGS | _NICKNAMES
    return next((known[close] for close in difflib.get_close_matches(spelling, known, n=1)), None)


def meant_setting(key: object, values: Iterable[object]) -> str:
    """The name of a setting that has these values. A width such as "9-AGNR" means `dimer_lines`."""
    name = setting_name(key)
    return DIMER_LINES if name == "width" and all(map(number_in_name, values)) else name


def read_setting(name: str, value: object, folder: Path = Path()) -> object:
    try:
        return SETTINGS[name].kind.read(value, name, folder)
    except InputError as error:
        raise InputError(f"{name} = {shown(value)}: {error}") from None


def to_json(value: object) -> object:
    if isinstance(value, Empirical):
        return {value.name: list(value.values)}
    if isinstance(value, Trace):
        return value.to_dict()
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
            name = meant_setting(key, [value])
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
    if "width" in unset and DIMER_LINES not in values:
        with problems.collect():
            read_setting("width", None)  # which refuses it
    # A null clears an optional setting that a file or an earlier case gave.
    optional = {*CONSTANTS, *OF_TRANSISTORS, *IN_TIME}
    optional |= {"band_gap", "gap_constant", "thermal_resistance"}
    return dict.fromkeys(unset & optional) | values

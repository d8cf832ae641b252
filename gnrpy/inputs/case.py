"""The settings of a run. Each is declared here once, with its default, unit, range and help."""

import copy
import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from gnrpy.atomic import PathLike, as_path
from gnrpy.errors import InputError, Problems, shown
from gnrpy.inputs.casefile import Entry, read_entries
from gnrpy.inputs.distributions import Distribution, Empirical
from gnrpy.inputs.kinds import Choice, Count, Kind, Quantity, Several
from gnrpy.inputs.rules import REFUSED, check_together
from gnrpy.inputs.substrates import (
    CONSTANTS,
    LAST_FORMAT_UNMIXED,
    SUBSTRATES,
    UNMIXED_ALUMINA,
    Pinned,
    constant,
)
from gnrpy.quantities.numbers import tidy

Value = float | Distribution


@dataclass(frozen=True)
class Setting:
    group: str
    default: object
    kind: Kind
    help: str


def _declare(group: str, default: object, kind: Kind, help: str) -> Any:
    if isinstance(kind, Quantity) and isinstance(default, float):
        kind = replace(kind, usual=default)
    return field(default=default, metadata={"setting": Setting(group, default, kind, help)})


_device = partial(_declare, "Device")
_material = partial(_declare, "Material")
_substrate = partial(_declare, "Substrate and disorder")
_solver = partial(_declare, "Solver")
_numerics = partial(_declare, "Numerics")
_uncertainty = partial(_declare, "Uncertainty")
_physical = partial(Quantity, uncertain=True)
_FIELD = _physical("V/µm", -100, 100, ("V/m", "V/cm", "kV/cm"))
_COUPLING = _physical("eV/nm", 0, 1e4, ("eV/cm", "eV/m", "J/m"), least=1e-6)
_PHONON = _physical("eV", 1e-3, 1, ("meV", "J"))
_PERMITTIVITY = _physical("", 1, 1e4)
_DISTANCE = _physical("nm", 0, 1e3, ("m", "cm"), least=1e-5)
_TIME = Quantity("ps", 1e-5, 1e5, ("s",))


@dataclass(frozen=True, init=False, repr=False)
class Case:
    """An immutable, validated set of settings, given as keywords: `Case(width="70 Å")`."""

    width: Value = _device(
        7.0,
        _physical("nm", 0.5, 1e7, ("µm", "m", "cm"), infinite=True),
        "Width of the ribbon; inf is large-area graphene",
    )
    fermi_energy: Value | None = _device(
        0.4,
        _physical("eV", -5, 5, ("meV", "J"), least=1e-17),
        "Fermi level above the middle of the gap",
    )
    density: Value | None = _device(
        None,
        _physical("1/cm²", 1e-30, 1e15, ("1/m²",)),
        "Electron density, in place of the Fermi level",
    )
    field_x: Value = _device(0.5, _FIELD, "Field along the ribbon")
    field_y: Value = _device(0.0, _FIELD, "Field across the ribbon")
    temperature: Value = _device(300.0, _physical("K", 0.1, 3000, ("°C",)), "Lattice temperature")
    gap_constant: Value | None = _device(
        None,
        _physical("eV·nm", 0, 100, ("meV nm", "eV m"), least=1e-6),
        "The full gap times the width; the paper's 2πħv_F unless given",
    )
    band_gap: Value | None = _device(
        None,
        _physical("eV", 0, 10, ("meV", "J"), least=1e-17),
        "The full gap at any width, in place of gap_constant",
    )

    fermi_velocity: Value = _material(1e6, _physical("m/s", 1e5, 1e7, ("cm/s",)), "Fermi velocity")
    sound_speed: Value = _material(
        2e4, _physical("m/s", 100, 2e5, ("cm/s", "km/s")), "Speed of sound"
    )
    mass_density: Value = _material(
        7.6e-7, _physical("kg/m²", 1e-7, 1e-3, ("g/cm²", "mg/m²")), "Mass per area"
    )
    acoustic_coupling: Value = _material(
        6.8,
        _physical("eV", 0, 1000, ("J",), least=1e-9),
        "Acoustic deformation potential; 0 is off",
    )
    optical_coupling: Value = _material(100.0, _COUPLING, "Coupling to optical phonons; 0 is off")
    k_coupling: Value = _material(35.0, _COUPLING, "Coupling to K phonons; 0 is off")
    optical_phonon_energy: Value = _material(0.1646, _PHONON, "Energy of an optical phonon")
    k_phonon_energy: Value = _material(0.124, _PHONON, "Energy of a K phonon")
    edge_defect_density: Value = _material(
        1e-3, _physical("1/nm", 0, 100, ("1/cm", "1/m")), "Defects per length of edge; 0 is off"
    )
    edge_potential: Value = _material(
        4.56,
        _physical("eV·nm²", 0, 1e4, ("eV cm²", "eV m²", "J m²"), least=1e-9),
        "Strength of an edge defect",
    )
    edge_range: Value = _material(
        0.1, _physical("nm", 0, 100, ("m", "cm"), least=1e-5), "Range of an edge defect"
    )

    substrate: str = _substrate(
        "none",
        Choice(tuple(SUBSTRATES)),
        "What the ribbon lies on; sets the next five unless they are given",
    )
    static_permittivity: Value = _substrate(
        None, _PERMITTIVITY, "Relative permittivity below both surface phonons"
    )
    intermediate_permittivity: Value = _substrate(None, _PERMITTIVITY, "The same between the two")
    optical_permittivity: Value = _substrate(None, _PERMITTIVITY, "The same above both")
    lower_surface_phonon_energy: Value | None = _substrate(
        None, _PHONON, "Energy of the lower surface phonon"
    )
    upper_surface_phonon_energy: Value | None = _substrate(
        None, _PHONON, "Energy of the upper surface phonon"
    )
    substrate_distance: Value = _substrate(0.4, _DISTANCE, "From the ribbon to the substrate")
    phonon_screening: Value = _substrate(
        1.0, _physical("", 0, 1), "From 0, bare surface phonons, to 1, statically screened ones"
    )
    impurity_density: Value = _substrate(
        0.0,
        _physical("1/cm²", 0, 1e15, ("1/m²", "1/nm²"), least=1e3),
        "Charged impurities; 0 is off",
    )
    impurity_distance: Value = _substrate(0.4, _DISTANCE, "From the ribbon to the impurities")
    defect_strength: Value = _substrate(
        0.0,
        _physical("eV²·nm²", 0, 1e3, ("eV² cm²", "eV² m²"), least=1e-9),
        "Density of short-range defects times their potential squared; 0 is off",
    )

    solver: str = _solver(
        "particles",
        Choice(("particles", "harmonics", "steady")),
        "Particles; or without noise, the history and the steady state, or the steady state alone",
    )
    tolerance: float = _solver(
        1e-3, Quantity("", 1e-5, 0.1), "Relative error that harmonics and steady aim for"
    )
    check: str = _solver(
        "on",
        Choice(("on", "off")),
        "Whether particles are compared with the noise-free steady state",
    )

    particles: int = _numerics(1_000_000, Count(10, 2 * 10**9), "Particles for each node or sample")
    duration: float = _numerics(3.0, _TIME, "Simulated time")
    time_step: float = _numerics(0.0025, Quantity("ps", 1e-5, 1, ("s", "fs")), "Length of a step")
    record_interval: float = _numerics(0.01, _TIME, "Time between rows of the result")
    seed: int = _numerics(1, Count(0, 2**64 - 1), "Seed of the random numbers")
    pauli: str = _numerics(
        "lagged",
        Choice(("lagged", "sequential", "off")),
        "Exclusion by the occupancy at the start of the step, after every move, or none",
    )
    cell_size: float | Literal["auto"] = _numerics(
        "auto",
        Quantity("eV", 1e-3, 1, ("meV",), automatic=True),
        "Side ħv_FΔk of a cell of the k-grid; the paper uses 10/240",
    )
    splitting: str = _numerics(
        "strang", Choice(("strang", "lie")), "Collide at mid-step, or at its end as in the paper"
    )
    self_scattering: float = _numerics(
        0.1, Quantity("", 0, 100), "The paper's α; changes the cost, not the physics"
    )
    phonon_update: str = _numerics(
        "energy",
        Choice(("energy", "wavenumber")),
        "What a phonon changes; wavenumber is the paper's misprint",
    )
    occupancy: str = _numerics(
        "physical",
        Choice(("physical", "peak")),
        "How counts become f; peak is the paper's misprint",
    )
    snapshots: tuple[float, ...] = _numerics(
        (), Several(Quantity("ps", 0, 1e5, ("s",), least=1e-6), 1000), "Times at which f(k) is kept"
    )

    method: str = _uncertainty(
        "auto",
        Choice(("auto", "galerkin", "collocation", "sampling")),
        "How uncertainty is carried; auto adapts, or with particles takes Gauss nodes or sampling",
    )
    order: int = _uncertainty(
        5, Count(0, 50), "Polynomial order per input; for sampling, the total degree of the fit"
    )
    nodes: int | None = _uncertainty(
        None, Count(1, 100, automatic=True), "Gauss nodes per input; order + 1 unless given"
    )
    samples: int = _uncertainty(64, Count(2, 20_000), "Runs under sampling")
    sampler: str = _uncertainty(
        "sobol", Choice(("sobol", "random")), "Scrambled Sobol' points, or the paper's random ones"
    )
    solve_limit: int | None = _uncertainty(
        None,
        Count(50, 20_000, automatic=True),
        "Most solves of a run that adapts; 4,000 under steady and 600 under harmonics unless given",
    )
    quantiles: tuple[float, ...] = _uncertainty(
        (0.1, 0.9), Several(Quantity("", 0.001, 0.999), 99), "Quantiles of the band"
    )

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

        `density` and `fermi_energy` replace each other, as do `band_gap` and `gap_constant`.
        """
        case, problems = object.__new__(type(self)), Problems()
        case._fill([vars(self), _read(_entries(changes), Path(), problems)], problems)
        return case

    def to_dict(self) -> dict[str, object]:
        """The settings as strict JSON values. `Case(**case.to_dict())` equals the case."""
        return {name: to_json(value) for name, value in vars(self).items()}

    @property
    def uncertain(self) -> dict[str, Distribution]:
        """The settings that are distributions."""
        return {name: law for name, law in vars(self).items() if isinstance(law, Distribution)}

    def __repr__(self) -> str:
        changed = {n: v for n, v in vars(self).items() if v not in (None, SETTINGS[n].default)}
        return f"Case({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

    def _fill(self, layers: list[dict[str, Any]], problems: Problems, source: str = "") -> None:
        values: dict[str, Any] = {name: setting.default for name, setting in SETTINGS.items()}
        for layer in layers:
            for pair in _ALTERNATIVES:
                if any(name in layer for name in pair):
                    values |= dict.fromkeys(pair)
            if layer.get("substrate", values["substrate"]) != values["substrate"]:
                values |= {name: None for name in CONSTANTS if isinstance(values[name], Pinned)}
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
_MAY_BE_NULL = ("fermi_energy", "snapshots")
#: Pairs of which each sets the other.
_ALTERNATIVES = (("density", "fermi_energy"), ("band_gap", "gap_constant"))
RIVALS = {one: other for pair in _ALTERNATIVES for one, other in (pair, pair[::-1])}
_SPELLINGS = {name.replace("_", ""): name for name in SETTINGS}
#: What people call a setting, for the hint alone.
_NICKNAMES = {
    **dict.fromkeys(("field", "efield", "electricfield", "ex"), "field_x"),
    **dict.fromkeys(("fermilevel", "fermi", "ef"), "fermi_energy"),
    **dict.fromkeys(("dt", "step"), "time_step"),
    **{"temp": "temperature", "gap": "band_gap", "time": "duration", "doping": "density"},
}

# A case holds None for a constant that is not given, so that it follows a change of substrate.
for _name in CONSTANTS:
    setattr(Case, _name, property(partial(lambda name, case: constant(vars(case), name), _name)))


def as_it_was_run(case: Case, file_format: int) -> Case:
    """A case from a file, with the constants that its substrate had when that was written."""
    if case.substrate != "Al2O3" or file_format > LAST_FORMAT_UNMIXED:
        return case
    earlier = copy.copy(case)
    for name, value in UNMIXED_ALUMINA.items():
        if vars(case)[name] is None and value != SUBSTRATES["Al2O3"][name]:
            vars(earlier)[name] = Pinned(value)
    return earlier


def setting_name(key: object) -> str:
    """The name of a setting, from a key in any case, with dashes or underscores."""
    spelling = re.sub(r"[\s_-]", "", tidy(str(key)[:200])).lower()
    if spelling in _SPELLINGS:
        return _SPELLINGS[spelling]
    if spelling == "joint":
        raise InputError("joint is no setting. Give it to simulate or sweep, or as --joint FILE.")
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
    if isinstance(value, Distribution) or value == math.inf:
        return str(value)
    return list(value) if isinstance(value, tuple) else value


def _entries(settings: Mapping[str, object]) -> list[Entry]:
    return [("", key, value) for key, value in settings.items()]


def _read(entries: Iterable[Entry], folder: Path, problems: Problems) -> dict[str, Any]:
    """The settings given in one place: a file, the flags or the keywords."""
    values: dict[str, Any] = {}
    unset = set()
    for place, key, value in entries:
        with problems.collect(place):
            name = setting_name(key)
            if name in values:
                raise InputError(
                    f"{name} is given twice, the second time as {shown(value)}. Keep one."
                )
            if value is None and (name in _MAY_BE_NULL or SETTINGS[name].default is None):
                unset.add(name)
                continue
            values[name] = REFUSED
            values[name] = read_setting(name, value, folder)
    for one, other in _ALTERNATIVES:
        if one in values and other in values:
            problems.append(f"{one} and {other} are both given, but each sets the other. Keep one.")
    if "fermi_energy" in unset and "density" not in values:
        problems.append(
            "fermi_energy is null, and no density stands in for it. Give one of the two."
        )
    # A null takes back a gap or a constant that a file or an earlier case gave.
    return dict.fromkeys(unset & {*CONSTANTS, "band_gap", "gap_constant"}) | values

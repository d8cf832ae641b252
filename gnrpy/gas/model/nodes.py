"""Builds nodes. A node is one device: a case with a number for each uncertain input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.substrates import CONSTANTS, constant
from gnrpy.core.inputs.traces import Trace
from gnrpy.errors import InputError
from gnrpy.uncertainty.population import broken_rule, points_in

#: The device and material settings.
Node = dict[str, float]
#: The values of uncertain inputs, by name, with one entry for each point.
Inputs = Mapping[str, Array]
#: Weaker fields, in V/µm, count as zero.
NO_FIELD = 1e-12
#: A node has this key if its acoustic phonons carry no energy.
ELASTIC = "elastic_acoustics"


@dataclass(frozen=True)
class Facts:
    """Quantities derived from a node's settings. Energies are in eV, and densities in 1/cm²."""

    band_edge: float
    fermi_energy: float
    thermal_energy: float
    #: One k_BT above the Fermi level or the band edge, in the gas at time 0.
    initial_energy: float
    #: ħv_F, in eV·nm.
    stiffness: float
    #: The largest rate of change of ħv_F k under the field, in eV/ps.
    drift: float
    density: float
    hole_density: float
    #: Whether a field or the start heats the gas, and whether some phonon takes energy from it.
    is_heated: float
    is_cooled: float
    #: The least energy of a phonon other than the acoustic ones, or 0 if there is none.
    smallest_phonon: float

    @property
    def typical_energy(self) -> float:
        """The typical kinetic energy of the electrons that can scatter in equilibrium."""
        return max(self.fermi_energy - self.band_edge, 0) + self.thermal_energy


def facts_of(node: Node) -> Facts:
    return Facts(**_core.describe(node))


def substrates_among(cases: Sequence[Case]) -> list[Case]:
    """Drops cases whose substrate parameters repeat."""
    keys = ((case.substrate, *(vars(case)[name] for name in CONSTANTS)) for case in cases)
    return list(dict(zip(keys, cases, strict=True)).values())


def node_of(case: Case, point: Mapping[str, float]) -> Node:
    """The node at `point`, which has a value of each uncertain input. It must be a valid case."""
    if rule := broken_rule(case, point):
        laws = [f"{name} = {law}" for name, law in case.uncertain.items() if f"{name} =" in rule]
        raise InputError(
            f"With {' and '.join(laws)}, some devices cannot exist: {rule} Use distributions that "
            "do not overlap, such as uniform or truncated_normal, or give numbers."
        )
    settings = vars(case) | {name: point[name] for name in case.uncertain}
    settings |= {name: constant(settings, name) for name in CONSTANTS}
    return numbers_of(settings)


def numbers_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What Rust reads of a case's settings. A choice becomes a number that is there or not."""
    numbers = {name: settings[name] for name in PHYSICAL if settings[name] is not None}
    if DIMER_LINES in numbers:
        numbers[DIMER_LINES] = float(round(numbers[DIMER_LINES]))
        numbers["width"] = ribbon_width(numbers[DIMER_LINES])
    if isinstance(drive := settings["drive"], Trace):
        numbers.setdefault("drive_field", drive.height)
    elif drive == "none":
        numbers.pop("drive_field", None)
    if settings["solver"] == "steady":
        numbers.pop("initial_temperature", None)
    return numbers | ({ELASTIC: 1.0} if settings["acoustic_scattering"] == "elastic" else {})


def ribbon_width(dimer_lines: Any) -> Any:
    """In nm, of one ribbon or of an array."""
    return (dimer_lines + 1) * _core.DIMER_SPACING


def nodes_of(cases: Sequence[Case], inputs: Inputs) -> list[Node]:
    """Every case at every point, the cases changing fastest."""
    return [node_of(case, point) for point in points_in(inputs) for case in cases]


def field_of(nodes: Sequence[Node]) -> tuple[Array, Array, Array]:
    """By node: the field's strength in V/µm, and the direction in which electrons drift."""
    x, y = np.array([(-node["field_x"], -node["field_y"]) for node in nodes]).reshape(-1, 2).T
    strength = np.maximum(np.hypot(x, y), NO_FIELD)
    return strength, x / strength, y / strength


def is_at_rest(case: Case) -> bool:
    """Whether no device of the case has a constant field."""
    return all(isinstance(f, float) and abs(f) <= NO_FIELD for f in (case.field_x, case.field_y))


def density_and_width(case: Case, inputs: Inputs, count: int) -> tuple[Array, Array]:
    """The density and width at `count` points. `inputs` needs all uncertain `DENSITY_INPUTS`."""
    settings = {}
    for name in _core.DENSITY_INPUTS:
        value = getattr(case, name)
        if name in case.uncertain:
            # A distribution's far tails, which no node reaches, are clipped to the allowed range.
            value = np.clip(inputs[name], PHYSICAL[name].low, PHYSICAL[name].high)
        if value is not None:
            settings[name] = np.broadcast_to(np.asarray(value, np.float64), count)
    if DIMER_LINES in settings:
        settings["width"] = ribbon_width(settings[DIMER_LINES])
    return _core.densities(settings, count), settings["width"]

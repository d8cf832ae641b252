"""Validates the arguments of `linear_response`, and builds its case and its grid of points."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import OF_TRANSISTORS, Case
from gnrpy.core.inputs.laws import is_law
from gnrpy.device.biases import MOST_BIASES, Biases, History, read_values
from gnrpy.device.columns import CONTROLS
from gnrpy.device.settings import FIELDS, check_solvable, gated_case, refuse_given, sheet_case
from gnrpy.device.spreads import check_affordable
from gnrpy.errors import InputError, Problems, shown

#: Settings of a channel, which a sheet in linear response does not have.
OF_A_CHANNEL = (
    *("length", "contact_resistance", "hole_contact_resistance"),
    *("thermal_resistance", "hot_carriers", "ballistic_limit"),
)
#: The further settings that a film without a gate does not have.
OF_A_GATE = tuple(
    name
    for name in OF_TRANSISTORS
    if name not in (*OF_A_CHANNEL, "net_density", "puddle_potential", "hole_scattering_ratio")
)


@dataclass(frozen=True)
class Points:
    """A grid of gate voltages or densities (`fillings`) by (magnetic field, frequency) pairs."""

    #: "gate_voltage", "density", or None if each device has its own `net_density`.
    control: str | None
    fillings: Array
    #: By pair, in T and in THz.
    magnetic_fields: Array
    frequencies: Array
    #: The gate's history, if it is other than the `fillings` in equal steps.
    history: History | None = None

    def __len__(self) -> int:
        return len(self.fillings) * len(self.frequencies)

    def columns(self) -> dict[str, Array]:
        count = len(self.fillings)
        first = (
            {self.control: np.tile(self.fillings, len(self.frequencies))} if self.control else {}
        )
        pairs = {"magnetic_field": self.magnetic_fields, "frequency": self.frequencies}
        return first | {name: np.repeat(values, count) for name, values in pairs.items()}

    def described(self, row: int) -> str:
        values = {name: column[row] for name, column in self.columns().items()}
        values = {name: x for name, x in values.items() if x or name == self.control}
        named = [f"{name} = {x:.4g} {CONTROLS[name].unit}" for name, x in values.items()]
        return " and ".join(named) or "this density"


def response_problem(
    case: Case,
    given: Collection[str],
    gate: object,
    density: object,
    field: object,
    frequency: object,
) -> tuple[Case, Points]:
    """Validates the arguments. `given` names the settings that the user gave beside them."""
    problems, lists = Problems(), {}
    if gate is not None and density is not None:
        raise InputError(
            "gate_voltage and density are both given, but each sets the other. Keep one."
        )
    refuse_given(case, FIELDS, given, "a linear response is the limit of no field", problems)
    if gate is None:
        case, density = _film_case(case, given, density, problems)
    for name, values in zip(CONTROLS, (gate, density, field, frequency), strict=True):
        with problems.collect():
            if values is not None:
                lists[name] = read_values(name, values)
    case = case.without(OF_A_CHANNEL)
    if gate is None:
        case = sheet_case(case, given, problems, [*OF_A_GATE])
    else:
        case = gated_case(case, given, problems)
    control = next((name for name in ("gate_voltage", "density") if name in lists), None)
    fillings = lists[control] if control else np.zeros(1)
    fields, frequencies = (lists.get(name, np.zeros(1)) for name in ("magnetic_field", "frequency"))
    if (count := len(fillings) * len(fields) * len(frequencies)) > MOST_BIASES:
        raise InputError(
            f"These are {count:,} points, over the limit of {MOST_BIASES:,}. Use fewer."
        )
    check_affordable(case, count, "points")
    if gate is not None:
        check_solvable(case, Biases.product(fillings, np.zeros(1)))
    pairs = np.tile(fields, len(frequencies)), np.repeat(frequencies, len(fields))
    return case, Points(control, fillings, *pairs)


def _film_case(
    case: Case, given: Collection[str], density: object, problems: Problems
) -> tuple[Case, object]:
    """Returns the case and the densities to sweep. A distribution goes to `net_density` instead."""
    of_a_gate = [name for name in OF_A_GATE if name in given]
    if density is None:
        density = case.density if case.net_density is None else case.net_density
    elif "net_density" in given:
        problems.append("density and net_density are the same here. Keep one.")
    if density is None:
        film = " For a film without a gate give density, which is negative for holes."
        problems.append(
            'gate_voltage is missing. Give a number, a list, or a range like "-40:40:81".'
            + ("" if of_a_gate else film)
        )
    else:
        for name in of_a_gate:
            problems.append(
                f"{name} = {shown(getattr(case, name))} has no effect on a film of given density. "
                "Leave it out, or give gate_voltage in place of the density."
            )
    refuse_given(case, ["fermi_energy"], given, "the density or the gate sets it", problems)
    if is_law(density):
        return case.replace(net_density=density), None
    return case.replace(net_density=None), density

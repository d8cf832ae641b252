"""The steady state with Joule heating of the lattice: T = T₀ + R_th J·E, at a fixed density."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.gas.model.nodes import Node, facts_of
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.gas.model.solution import mobility_weights

if TYPE_CHECKING:
    from gnrpy._core import Answer

HOTTEST = PHYSICAL["temperature"].high
#: A step raises the temperature by at most this factor, so that the lowest solution is found.
_LONGEST_STEP = 1.5
_MOST_STEPS = 60
#: The relative step in temperature of a central difference, whose error is then about 1e-3.
_DIFFERENCE = 0.03


def warmed(
    node: Node, first: "Answer | str", solve: Callable[[Node], "Answer | str"], tolerance: float
) -> "Answer | str":
    """Solves for the `lattice_temperature`, starting from `first`, the answer at ambient."""
    ambient = temperature = node["temperature"]
    answer, low, high = first, ambient, math.inf
    earlier: tuple[float, float] | None = None
    for _ in range(_MOST_STEPS):
        if isinstance(answer, str):
            return answer
        rise = _rise(node, answer)
        missing = ambient + rise - temperature
        if abs(missing) <= 0.05 * tolerance * rise + 1e-12 * ambient or high - low < 1e-7 * low:
            answer["values"]["lattice_temperature"] = np.array([temperature])
            error = rise * answer["relative_error"] + abs(missing)
            answer["errors"]["lattice_temperature"] = np.array([error])
            return answer
        if missing > 0 and temperature == HOTTEST:
            return (
                f"thermal runaway, since thermal_resistance = {node['thermal_resistance']:.3g} "
                f"m²·K/W lets the lattice heat past {HOTTEST:g} K"
            )
        low, high = (temperature, high) if missing > 0 else (low, temperature)
        slope = (missing - earlier[1]) / (temperature - earlier[0]) if earlier else -1
        earlier, most = (temperature, missing), min(_LONGEST_STEP * temperature, HOTTEST)
        temperature = min(temperature - missing / slope if slope < 0 else most, most)
        if not low < temperature < high:
            temperature = (low + min(high, most)) / 2
        answer = solve(node | {"temperature": temperature, "density": facts_of(node).density})
    return "the temperature of the lattice did not converge"


def add_heating_to_slope(
    node: Node, answer: "Answer", around: Callable[[Node, list[Node]], list["Answer | str"]]
) -> None:
    """Adds to the differential mobility what the lattice's further warming does to the drift.

    `around` solves nodes on the grid of a centre.
    """
    values, errors = answer["values"], answer["errors"]
    if not _rise(node, answer):
        return
    temperature = float(values["lattice_temperature"][0])
    centre = node | {"temperature": temperature, "density": facts_of(node).density}
    sides = [centre | {"temperature": temperature * (1 + x)} for x in (-_DIFFERENCE, _DIFFERENCE)]
    cool, warm = (math.nan if isinstance(x, str) else _rise(node, x) for x in around(centre, sides))
    # The rise is proportional to V·E, so each kelvin of it adds this many more.
    feedback = (warm - cool) / (2 * _DIFFERENCE * temperature)
    weights = mobility_weights([node]).items()
    mobility = sum(weight * values[name] for name, weight in weights)
    slope = values["differential_mobility"]
    values["differential_mobility"] = (slope + feedback * mobility) / (1 - feedback)
    of_feedback = 0.01 * abs(feedback) * (mobility + abs(slope))
    errors["differential_mobility"] = (errors["differential_mobility"] + of_feedback) / abs(
        1 - feedback
    )


def _rise(node: Node, answer: "Answer") -> float:
    if not node.get("thermal_resistance"):
        return 0.0
    velocities = answer["values"]
    along = sum(velocities[f"velocity_{axis}"][0] * node[f"field_{axis}"] for axis in "xy")
    current = OBSERVABLES["current_density_x"].constant * facts_of(node).density
    return float(node["thermal_resistance"] * current * along * 1e6)

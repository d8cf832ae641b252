"""Slow charge traps, which shift the effective gate voltage according to the gate's history."""

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.device.biases import Biases

STRENGTHS = ("electron_trapping", "hole_trapping")
OF_TRAPS = (*STRENGTHS, "trap_time")
#: In V, how far the Dirac voltage creeps in each of up to six equal spans of a history's time. Six
#: follow three loops sweep by sweep. They are no settings, and only fits have them.
OF_CREEP = tuple(f"creep_{span}" for span in range(1, 7))


def has_traps(case: Case) -> bool:
    return any(getattr(case, name) != 0 for name in STRENGTHS)


def is_trapping(devices: dict[str, Array]) -> bool:
    return any(devices[name].any() for name in STRENGTHS)


def trap_shifts(devices: dict[str, Array], biases: Biases) -> Array:
    """The shift in V by device and bias. It is 0 if the biases have no history."""
    count, history = len(devices["width"]), biases.history
    if history is None or not is_trapping(devices):
        return np.zeros((count, len(biases)))
    unit = devices["step_time"] if history.in_steps else 1
    settings = [*(devices[name] for name in STRENGTHS), devices["trap_time"] / unit]
    traps = np.column_stack([*settings, devices["dirac_voltage"]])
    return _core.trap_shifts(traps, *history[:3]).reshape(count, -1)


def creep_shifts(devices: dict[str, Array], biases: Biases) -> Array:
    """How far the Dirac voltage has crept, in V by device and bias."""
    steps = [devices[name] for name in OF_CREEP if name in devices]
    if not steps or (history := biases.history) is None:
        return np.zeros((1, len(biases)))
    times = np.cumsum(history.holds.clip(0))
    spans = len(steps) * times[history.rows] / times[-1]
    return np.asarray(np.transpose(steps) @ (spans - np.arange(len(steps))[:, None]).clip(0, 1))


def effective_gates(devices: dict[str, Array], biases: Biases) -> Array:
    """The gate voltage with the effects of traps, creep and a second gate, by device and bias."""
    gates = biases.gate - trap_shifts(devices, biases) - creep_shifts(devices, biases)
    if biases.second_gate is None:
        return gates
    ratios = devices["second_gate_capacitance"] / devices["gate_capacitance"]
    changes = biases.second_gate - devices["second_gate_voltage"][:, None]
    return np.asarray(gates + ratios[:, None] * changes)


def gate_range(devices: dict[str, Array], biases: Biases) -> list[Array]:
    """The lowest and the highest of the `effective_gates`."""
    is_moved = is_trapping(devices) or OF_CREEP[0] in devices
    is_plain = biases.second_gate is None and not is_moved
    gates = biases.gate[None] if is_plain else effective_gates(devices, biases)
    return [gates.min(axis=1), gates.max(axis=1)]

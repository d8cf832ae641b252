"""What a transistor gives at each bias, and the metrics of a curve. Each is declared here once."""

import math
from typing import NamedTuple

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.devices.biases import Biases
from gnrpy.devices.channel import Operations
from gnrpy.devices.settings import Devices

#: In siemens. A lower conductance is given as this, so that its inverse is still a number.
LEAST_CONDUCTANCE = 1e-150


class Column(NamedTuple):
    label: str
    unit: str
    #: Whether it tends to span decades. Its Sobol indices are then those of its logarithm.
    decades: bool = False
    #: For a metric: its relative error, in units of that of the current.
    error: float = 1


BIASES = {
    "gate_voltage": Column("Gate voltage", "V"),
    "drain_voltage": Column("Drain voltage", "V"),
}
POINTS = {
    "drain_current": Column("Drain current", "A"),
    "resistance": Column("Resistance", "Ω"),
    "transconductance": Column("Transconductance", "S"),
    "lattice_temperature": Column("Lattice temperature", "K"),
    "electron_density": Column("Electron density", "1/cm²"),
    "hole_density": Column("Hole density", "1/cm²"),
}
METRICS = {
    "on_current": Column("On current", "A"),
    "off_current": Column("Off current", "A", decades=True),
    "on_off_ratio": Column("On/off ratio", "", decades=True, error=2),
    "minimum_voltage": Column("Voltage of least current", "V", error=0),
    "subthreshold_swing": Column("Swing for a decade", "mV", error=2),
    "field_effect_mobility": Column("Field-effect mobility", "cm²/(V·s)", error=3),
}
COLUMNS = BIASES | POINTS | METRICS


def conductances(found: Operations) -> Array:
    return np.maximum(np.exp(found["log_conductance"]), LEAST_CONDUCTANCE)


def points_of(found: Operations, biases: Biases) -> dict[str, Array]:
    """Each by device and bias."""
    current = conductances(found) * biases.drain
    derived = {"drain_current": current, "resistance": 1 / conductances(found)}
    derived["transconductance"] = current * found["slope"] + 0.0
    return {name: (found | derived)[name] for name in POINTS}


def metrics_of(
    found: Operations, devices: Devices, gates: Array, drains: Array
) -> dict[str, Array]:
    """Each by device and drain voltage. At none, a ratio is its limit."""
    shape = (-1, len(drains), len(gates))
    conductance, slope = conductances(found).reshape(shape), np.abs(found["slope"]).reshape(shape)
    on, off, steepest = conductance.max(axis=2), conductance.min(axis=2), slope.max(axis=2)
    # Of two that mirror each other, rounding must not choose.
    logarithms = found["log_conductance"].reshape(shape)
    least = (logarithms <= logarithms.min(axis=2, keepdims=True) + 1e-7).argmax(axis=2)
    # In 1/F: the squares of the channel, over its capacitance for each area.
    squares = 1e9 * devices["length"] / (devices["width"] * devices["gate_capacitance"])
    return {
        "on_current": on * np.abs(drains),
        "off_current": off * np.abs(drains),
        "on_off_ratio": on / off,
        "minimum_voltage": gates[least],
        "subthreshold_swing": 1e3 * math.log(10) / np.where(steepest > 1e-9, steepest, np.nan),
        "field_effect_mobility": (conductance * slope).max(axis=2) * squares[:, None],
    }


def units_of(columns: list[str]) -> dict[str, str]:
    """The unit of each column; "1" for a pure number."""
    return {
        column: "1" if "_sobol_" in column else declared.unit or "1"
        for column in columns
        for name, declared in COLUMNS.items()
        if column == name or column.startswith(f"{name}_")
    }

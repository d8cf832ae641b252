"""The label and unit of each result column, and a transistor's columns from the Rust output."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.device.settings import Devices
from gnrpy.device.transistor.channel import EXTREMES, Operations
from gnrpy.device.traps import is_trapping, trap_shifts

#: In siemens. A lower conductance is given as this, so that its inverse is still a number.
LEAST_CONDUCTANCE = 1e-150
#: A smaller d ln I/d ln V_d is rounding error of the finite difference, and is reported as 0.
_NO_SLOPE = 1e-8


class Column(NamedTuple):
    label: str
    unit: str
    #: Whether it tends to span decades. Its Sobol indices are then those of its logarithm.
    decades: bool = False
    #: Its relative error, in units of that of the current.
    error: float = 1


BIASES = {
    "gate_voltage": Column("Gate voltage", "V"),
    "drain_voltage": Column("Drain voltage", "V"),
}
#: The small-signal quantities and charges that a circuit sees, beside the transconductance.
OF_A_CIRCUIT = {
    "output_conductance": Column("Output conductance", "S", error=3),
    "gate_charge": Column("Gate charge", "C"),
    "drain_charge": Column("Drain charge", "C"),
    "input_capacitance": Column("Input capacitance", "F"),
    "cutoff_frequency": Column("Cutoff frequency", "Hz", error=3),
}
POINTS = {
    "drain_current": Column("Drain current", "A"),
    "resistance": Column("Resistance", "Ω"),
    "transconductance": Column("Transconductance", "S", error=3),
    "lattice_temperature": Column("Lattice temperature", "K"),
    "electron_density": Column("Electron density", "1/cm²"),
    "hole_density": Column("Hole density", "1/cm²"),
    **OF_A_CIRCUIT,
}
#: A transistor and a linear response both have this column if they have traps.
OF_A_HISTORY = {"trap_shift": Column("Shift by the traps", "V")}
METRICS = {
    "on_current": Column("On current", "A"),
    "off_current": Column("Off current", "A", decades=True),
    "on_off_ratio": Column("On/off ratio", "", decades=True, error=2),
    "minimum_voltage": Column("Voltage of least current", "V", error=0),
    "subthreshold_swing": Column("Swing for a decade", "mV", error=2),
    "field_effect_mobility": Column("Field-effect mobility", "cm²/(V·s)", error=3),
    # The metrics from here on are taken at the gate voltage of the highest cutoff frequency.
    "fastest_voltage": Column("Voltage of highest cutoff", "V", error=0),
    **OF_A_CIRCUIT,
}
#: The independent variables of a linear response. `RESPONSES` has its outputs.
CONTROLS = {
    "gate_voltage": BIASES["gate_voltage"],
    "density": Column("Net density", "1/cm²"),
    "magnetic_field": Column("Magnetic field", "T"),
    "frequency": Column("Frequency", "THz"),
}
RESPONSES = {
    **{name: POINTS[name] for name in ("electron_density", "hole_density")},
    "conductivity": Column("Conductivity", "S"),
    "conductivity_imaginary": Column("Imaginary conductivity", "S"),
    "hall_conductivity": Column("Hall conductivity", "S"),
    "sheet_resistance": Column("Sheet resistance", "Ω"),
    "hall_resistance": Column("Hall resistance", "Ω"),
    "hall_density": Column("Hall density", "1/cm²"),
    "hall_mobility": Column("Hall mobility", "cm²/(V·s)"),
}
COLUMNS = BIASES | POINTS | METRICS | CONTROLS | RESPONSES | OF_A_HISTORY


def conductances(found: Operations) -> Array:
    return np.maximum(np.exp(found["log_conductance"]), LEAST_CONDUCTANCE)


def points_of(found: Operations, devices: Devices, biases: Biases) -> dict[str, Array]:
    """The columns of `POINTS` and any trap shift, each by device and bias."""
    current = conductances(found) * biases.drain
    derived = {"drain_current": current, "resistance": 1 / conductances(found)}
    derived["transconductance"] = current * found["slope"] + 0.0
    derived |= _circuit_columns(found, biases.drain)
    return {name: (found | derived)[name] for name in POINTS} | trap_column(devices, biases)


def _circuit_columns(found: Operations, drains: Array) -> dict[str, Array]:
    """The columns of `OF_A_CIRCUIT`. Rust gives them divided by the conductance I/V_d."""
    conductance, output = conductances(found), found["output_slope"]
    return {
        "output_conductance": np.where(np.abs(output) < _NO_SLOPE, 0, conductance * output),
        "gate_charge": conductance * found["gate_charge_ratio"],
        "drain_charge": conductance * found["drain_charge_ratio"],
        "input_capacitance": conductance * found["capacitance_ratio"],
        "cutoff_frequency": np.abs(drains * found["slope"] / found["capacitance_ratio"]) / math.tau,
    }


def trap_column(devices: Devices, biases: Biases) -> dict[str, Array]:
    return {"trap_shift": trap_shifts(devices, biases)} if is_trapping(devices) else {}


def metrics_of(extremes: Operations, devices: Devices, drains: Array) -> dict[str, Array]:
    """The metrics by device and drain voltage. At V_d = 0, a ratio is its limit."""
    at = {key: {n: x[..., i] for n, x in extremes.items()} for i, key in enumerate(EXTREMES)}
    on, off = conductances(at["highest"]), conductances(at["lowest"])
    steepest, peak = (np.abs(at[name]["slope"]) for name in ("steepest", "peak"))
    # L/(W C) in cm²/F, with C the gate capacitance per area. It turns g_m/V_d into a mobility.
    squares = 1e9 * devices["length"] / (devices["width"] * devices["gate_capacitance"])
    return {
        "on_current": on * np.abs(drains),
        "off_current": off * np.abs(drains),
        "on_off_ratio": on / off,
        "minimum_voltage": at["lowest"]["gate_voltage"],
        "subthreshold_swing": 1e3 * math.log(10) / np.where(steepest > 1e-9, steepest, np.nan),
        "field_effect_mobility": conductances(at["peak"]) * peak * squares[:, None],
        "fastest_voltage": at["fastest"]["gate_voltage"],
        **_circuit_columns(at["fastest"], drains),
    }


def units_of(columns: list[str]) -> dict[str, str]:
    """The unit of each column; "1" for a pure number."""
    return {
        column: "1" if "_sobol_" in column else declared.unit or "1"
        for column in columns
        for name, declared in COLUMNS.items()
        if column == name or column.startswith(f"{name}_")
    }


def median_of(columns: Collection[str], name: str) -> str:
    """The column that has a quantity's median, or its only value."""
    return f"{name}_q50" if f"{name}_q50" in columns else name

"""The label and unit of each result column, and a transistor's columns from the Rust output."""

import math
from typing import NamedTuple

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.device.settings import Devices
from gnrpy.device.transistor.channel import Operations
from gnrpy.device.traps import is_trapping, trap_shifts

#: In siemens. A lower conductance is given as this, so that its inverse is still a number.
LEAST_CONDUCTANCE = 1e-150
#: Relative tolerance for equal conductances, so rounding does not pick between symmetric minima.
_ALIKE = 1e-7
#: The same tolerance for cutoff frequencies, which come from differences and have more rounding.
_ALIKE_CUTOFFS = 1e-4
#: A smaller d ln I/d ln V_d is rounding error of the finite difference, and is reported as 0.
_NO_SLOPE = 1e-8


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
    "transconductance": Column("Transconductance", "S"),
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
        "cutoff_frequency": np.abs(drains) * _cutoff_per_volt(found),
    }


def _cutoff_per_volt(found: Operations) -> Array:
    """|g_m|/(2π C_gg), over the drain voltage."""
    return np.abs(found["slope"] / found["capacitance_ratio"]) / math.tau


def trap_column(devices: Devices, biases: Biases) -> dict[str, Array]:
    return {"trap_shift": trap_shifts(devices, biases)} if is_trapping(devices) else {}


def extremes_of(found: Operations, biases: Biases, drains: int) -> dict[str, Array]:
    """The extremes over the gate voltages, by device and drain voltage, for `metrics_of`."""
    gates = biases.gate[: len(biases) // drains]
    shape = (len(found["slope"]), -1, len(gates))
    conductance, slope = conductances(found).reshape(shape), np.abs(found["slope"]).reshape(shape)
    logarithms = found["log_conductance"].reshape(shape)
    lowest, cutoffs = logarithms.min(axis=2), _cutoff_per_volt(found).reshape(shape)
    fastest = cutoffs.max(axis=2)
    at = (cutoffs >= fastest[..., None] * (1 - _ALIKE_CUTOFFS)).argmax(axis=2)
    indices = at + len(gates) * np.arange(drains)
    there = {name: np.take_along_axis(values, indices, 1) for name, values in found.items()}
    return _circuit_columns(there, biases.drain[indices]) | {
        "fastest": fastest,
        "fastest_voltage": gates[at],
        "lowest": lowest,
        "lowest_at": gates[(logarithms <= lowest[..., None] + _ALIKE).argmax(axis=2)],
        "highest": conductance.max(axis=2),
        "steepest": slope.max(axis=2),
        "peak": (conductance * slope).max(axis=2),
    }


def merged_extremes(first: dict[str, Array], later: dict[str, Array]) -> dict[str, Array]:
    is_lower = later["lowest"] < first["lowest"] - _ALIKE
    is_faster = later["fastest"] * (1 - _ALIKE_CUTOFFS) > first["fastest"]
    is_later = dict.fromkeys(("lowest", "lowest_at"), is_lower)
    is_later |= dict.fromkeys(("fastest", "fastest_voltage", *OF_A_CIRCUIT), is_faster)
    return {
        name: np.where(is_later.get(name, later[name] > x), later[name], x)
        for name, x in first.items()
    }


def metrics_of(extremes: dict[str, Array], devices: Devices, drains: Array) -> dict[str, Array]:
    """The metrics by device and drain voltage. At V_d = 0, a ratio is its limit."""
    on, off = extremes["highest"], np.maximum(np.exp(extremes["lowest"]), LEAST_CONDUCTANCE)
    steepest = np.where(extremes["steepest"] > 1e-9, extremes["steepest"], np.nan)
    # L/(W C) in cm²/F, with C the gate capacitance per area. It turns g_m/V_d into a mobility.
    squares = 1e9 * devices["length"] / (devices["width"] * devices["gate_capacitance"])
    return {
        "on_current": on * np.abs(drains),
        "off_current": off * np.abs(drains),
        "on_off_ratio": on / off,
        "minimum_voltage": extremes["lowest_at"],
        "subthreshold_swing": 1e3 * math.log(10) / steepest,
        "field_effect_mobility": extremes["peak"] * squares[:, None],
        **{name: extremes[name] for name in ("fastest_voltage", *OF_A_CIRCUIT)},
    }


def units_of(columns: list[str]) -> dict[str, str]:
    """The unit of each column; "1" for a pure number."""
    return {
        column: "1" if "_sobol_" in column else declared.unit or "1"
        for column in columns
        for name, declared in COLUMNS.items()
        if column == name or column.startswith(f"{name}_")
    }

"""What a lab would quote of a fitted transistor, from some samples of its posterior."""

import math
from typing import Any

import numpy as np

from gnrpy import _core
from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import count_of, part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.gas_table import both_gases
from gnrpy.devices.linear_gas import LinearGas
from gnrpy.devices.settings import Devices
from gnrpy.fitting.peaks import statistics_of
from gnrpy.fitting.sweeps.model import PROBES, SweepModel, quick_conductances

CARRIERS = {"electron": 1, "hole": -1}
MOBILITY = "cm²/(V·s)"
#: In 1/cm². The mobility is quoted here, or as near as the sweep came.
USUAL_DENSITY = 1e12
_DENSITIES = np.array(
    [float(f"{x}e{power}") for power in range(6, 15) for x in (1, 1.5, 2, 3, 5, 7)]
)
#: Mobilities are given at the highest so many of those that the sweep reached.
_COUNT = 12


def quoted_of(model: SweepModel, devices: Devices) -> dict[str, dict[str, Any]]:
    """The tables `quoted` and `mobilities`, for some devices under the first condition."""
    condition, count = model.conditions[0], count_of(devices)
    gas, biases = condition.refinement.gas.linear(), model.bins.point_biases[condition.points]
    ends = _carriers(gas, devices, np.array([biases.gate.max(), biases.gate.min()]))[0]
    net = np.median(ends[..., 0] - ends[..., 1], axis=0) * list(CARRIERS.values())
    reached = dict(zip(CARRIERS, net.tolist(), strict=True))
    densities = _DENSITIES[max(*reached.values(), 1e7) >= _DENSITIES][-_COUNT:]
    films = {name: values for name, values in devices.items() if name != "gate_capacitance"}
    carriers, weights = _carriers(gas, films, np.array([*densities, *-densities, 0]))
    by_place = np.exp(gas.log_mobilities(both_gases(devices))).reshape(count, 1, 2, -1)
    # σ/e(n + p), by device and net density.
    mobilities = (carriers * (weights * by_place).sum(axis=3)).sum(axis=2) / (
        carriers.sum(axis=2) + 1e-300
    )

    rows, curves = [], {"density": densities}
    for carrier, values in zip(CARRIERS, np.split(mobilities[:, :-1], 2, axis=1), strict=True):
        name, is_reached = f"{carrier}_mobility", densities <= reached[carrier]
        if (inside := np.flatnonzero(is_reached)).size:
            at = inside[np.abs(np.log(densities[inside] / USUAL_DENSITY)).argmin()]
            rows.append(_row(name, MOBILITY, values[:, at], densities[at]))
        statistics = [statistics_of(column) for column in values.T]
        for key in statistics[0]:
            column = np.where(is_reached, [its[key] for its in statistics], np.nan)
            curves[name if key == "mean" else f"{name}_{key}"] = column
    rows.append(_row("residual_density", "1/cm²", carriers[:, -1].sum(axis=1)))
    of_holes = devices.get("hole_contact_resistance", devices["contact_resistance"])
    for carrier, each in (("electron", devices["contact_resistance"]), ("hole", of_holes)):
        rows.append(_row(f"{carrier}_series_resistance", "Ω", 2e3 * each / devices["width"]))
    rows.append(_row("minimum_voltage", "V", _minimum_voltages(model, devices, biases)))
    return {
        "quoted": {key: np.array([row[key] for row in rows]) for key in rows[0]},
        "mobilities": curves,
    }


def _row(name: str, unit: str, values: Array, density: float = math.nan) -> dict[str, Any]:
    return {"name": name, "unit": unit, **statistics_of(values), "density": density}


def _carriers(gas: LinearGas, devices: Devices, fillings: Array) -> tuple[Array, Array]:
    """By device, filling and carrier: the densities, and by place the weights of a mobility."""
    count, axis = count_of(devices), (gas.places[0], gas.step, len(gas.places))
    _, densities, weights = _core.carriers(devices, np.tile(fillings, (count, 1)), axis, 1)
    return densities.reshape(count, -1, 2), weights.reshape(count, len(fillings), 2, -1)


def _minimum_voltages(model: SweepModel, devices: Devices, biases: Biases) -> Array:
    """By device, the gate voltage of the least current."""
    condition, drain = (
        model.conditions[0],
        biases.drain[np.argsort(np.abs(biases.drain))[len(biases) // 2]],
    )
    reach = max(float(np.ptp(biases.gate)) / 4, abs(drain))
    # They crowd towards neutrality.
    gates = drain / 2 + reach * np.sinh(np.linspace(-4, 4, 49)) / math.sinh(4)
    near = Biases.product(gates, np.array([drain]))
    centred = devices | {
        name: 0 * devices[name] for name in ("dirac_voltage", "second_gate_voltage")
    }
    quick = _lowest_at(gates, quick_conductances(condition.refinement.gas.linear(), centred, near))
    exact = _lowest_at(gates, model.conductances(condition, part_of(centred, slice(PROBES)), near))
    second = devices.get("second_gate_capacitance", 0) * devices["second_gate_voltage"]
    neutral = devices["dirac_voltage"] - second / devices["gate_capacitance"]
    return np.asarray(neutral + quick + np.median(np.nan_to_num(exact - quick[:PROBES])))


def _lowest_at(gates: Array, conductances: Array) -> Array:
    """By device, from the parabola through the lowest three."""
    near = conductances.argmin(axis=1).clip(1, len(gates) - 2)[:, None] + np.arange(-1, 2)
    x, y = gates[near], np.log(np.take_along_axis(conductances, near, axis=1))
    # Its slope is linear, and known midway between its points.
    slopes, middles = np.diff(y) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
    share = -slopes[:, 0] / np.maximum(slopes[:, 1] - slopes[:, 0], 1e-300)
    return np.asarray(middles[:, 0] + share.clip(0, 1) * (middles[:, 1] - middles[:, 0]))

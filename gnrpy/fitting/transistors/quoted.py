"""What a lab would quote of a fitted transistor, from some samples of its posterior."""

import math
from typing import Any

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import count_of, part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.columns import conductances
from gnrpy.devices.settings import BOLTZMANN, CHARGE, Devices, band_edges
from gnrpy.fitting.peaks import statistics_of
from gnrpy.fitting.transistors.model import SweepModel

CARRIERS = {"electron": 1, "hole": -1}
MOBILITY = "cm²/(V·s)"
#: In 1/cm². The mobility is quoted here, or as near as the sweep came.
USUAL_DENSITY = 1e12
_DENSITIES = np.array(
    [float(f"{x}e{power}") for power in range(6, 15) for x in (1, 1.5, 2, 3, 5, 7)]
)
#: Mobilities are given at so many densities, and from a table with this error.
_COUNT, _AIM = 12, 0.005

Rows = list[dict[str, Any]]


def quoted_of(model: SweepModel, devices: Devices, biases: Biases) -> tuple[Rows, Rows]:
    """The single numbers, and the mobilities by density. The `biases` are the measured ones."""
    ends = Biases(np.array([biases.gate.max(), biases.gate.min()]), np.zeros(2))
    found = model.operate(devices, ends, "state")
    net = np.median(found["electron_density"] - found["hole_density"], axis=0)
    reached = {name: sign * float(x) for (name, sign), x in zip(CARRIERS.items(), net, strict=True)}
    densities = _DENSITIES[max(*reached.values(), 1e7) >= _DENSITIES][-_COUNT:]
    mobilities, residual = _mobilities(model, devices, densities)

    rows = []
    for carrier, values in mobilities.items():
        if (inside := np.flatnonzero(densities <= reached[carrier])).size:
            at = inside[np.abs(np.log(densities[inside] / USUAL_DENSITY)).argmin()]
            rows.append(_row(f"{carrier}_mobility", MOBILITY, values[:, at], densities[at]))
    rows.append(_row("residual_density", "1/cm²", residual))
    of_holes = devices.get("hole_contact_resistance", devices["contact_resistance"])
    for carrier, each in (("electron", devices["contact_resistance"]), ("hole", of_holes)):
        rows.append(_row(f"{carrier}_series_resistance", "Ω", 2e3 * each / devices["width"]))
    drain = biases.drain[np.argsort(np.abs(biases.drain))[len(biases) // 2]]
    rows.append(_row("minimum_voltage", "V", _least_at(model, devices, biases, drain)))

    curves: Rows = [{"density": density} for density in densities.tolist()]
    for carrier, values in mobilities.items():
        for row, column in zip(curves, values.T, strict=True):
            known, name = row["density"] <= reached[carrier], f"{carrier}_mobility"
            for key, number in statistics_of(column).items():
                row[name if key == "mean" else f"{name}_{key}"] = number if known else None
    return rows, curves


def _row(name: str, unit: str, values: Array, density: float | None = None) -> dict[str, Any]:
    return {"name": name, "unit": unit, **statistics_of(values), "density": density}


def _mobilities(
    model: SweepModel, devices: Devices, densities: Array
) -> tuple[dict[str, Array], Array]:
    """σ/e(n + p) in no field, by device and net density. And n + p at neutrality, by device."""
    nothing = np.zeros(count_of(devices))
    bare = devices | dict.fromkeys(
        ("dirac_voltage", "contact_resistance", "hole_contact_resistance"), nothing
    )
    # The gate must also lift the level, which takes it to about the band edge.
    charging = CHARGE * densities / np.median(devices["gate_capacitance"])
    lift = float(np.median(band_edges(devices) + 8 * BOLTZMANN * devices["temperature"]))
    gates = np.unique([*np.geomspace(charging[0] / 2, 1.3 * charging[-1] + lift, 24)])
    gates = np.unique([*gates, *np.linspace(0, lift, 13)[1:]])
    biases = Biases.product(np.array([0, *gates, *-gates]), np.zeros(1))
    probes = part_of(bare, slice(8))
    model.refinement.refine(probes, biases[::3], np.full(count_of(probes), _AIM))
    found = model.operate(bare, biases, "state")
    carriers = found["electron_density"] + found["hole_density"]
    net = np.abs(found["electron_density"] - found["hole_density"])
    squares = 1e3 * devices["length"] / devices["width"]
    values = np.log(conductances(found) * squares[:, None] / (1e-6 * CHARGE * carriers + 1e-300))
    mobilities = {}
    for side, carrier in enumerate(CARRIERS):
        part = slice(1 + side * len(gates), 1 + (side + 1) * len(gates))
        pairs = zip(np.log(net[:, part] + 1e-300), values[:, part], strict=True)
        mobilities[carrier] = np.exp([np.interp(np.log(densities), *pair) for pair in pairs])
    return mobilities, carriers[:, 0]


def _least_at(model: SweepModel, devices: Devices, biases: Biases, drain: float) -> Array:
    """By device, the gate voltage of the least current."""
    reach = max(float(np.ptp(biases.gate)) / 4, abs(drain))
    gates = drain / 2 + reach * np.sinh(np.linspace(-4, 4, 49)) / math.sinh(4)
    centred = devices | {"dirac_voltage": 0 * devices["dirac_voltage"]}
    values = model.operate(centred, Biases.product(gates, np.array([drain])))["log_conductance"]
    near = values.argmin(axis=1).clip(1, len(gates) - 2)[:, None] + np.arange(-1, 2)
    x, y = gates[near], np.take_along_axis(values, near, axis=1)
    # The slope of a parabola is linear, and known midway between its points.
    slopes, middles = np.diff(y) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
    share = -slopes[:, 0] / np.maximum(slopes[:, 1] - slopes[:, 0], 1e-300)
    least = middles[:, 0] + share.clip(0, 1) * (middles[:, 1] - middles[:, 0])
    return np.asarray(devices["dirac_voltage"] + least)

"""A fitted device's figures of merit, such as mobility, computed from posterior samples."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.device.settings import Devices
from gnrpy.lab.device_fits import two_bands
from gnrpy.lab.device_fits.exact import PROBES, ExactSheet
from gnrpy.lab.device_fits.model import Part, SweepModel
from gnrpy.lab.device_fits.selection import gates_vary
from gnrpy.lab.inference.peaks import statistics_of
from gnrpy.lab.inference.posterior import in_parts
from gnrpy.uncertainty.population import count_of, part_of

CARRIERS = {"electron": 1, "hole": -1}
MOBILITY = "cm²/(V·s)"
#: Each number that may be quoted, with its label and its unit.
QUOTED = {
    "electron_mobility": ("Electron mobility", MOBILITY),
    "hole_mobility": ("Hole mobility", MOBILITY),
    "residual_density": ("Residual density", "1/cm²"),
    "electron_series_resistance": ("Both contacts, electrons", "Ω"),
    "hole_series_resistance": ("Both contacts, holes", "Ω"),
    "minimum_voltage": ("Voltage of least current", "V"),
    "net_density": ("Net density", "1/cm²"),
    "sheet_resistance": ("Sheet resistance", "Ω"),
    "gate_capacitance": ("Gate capacitance", "µF/cm²"),
}
#: In 1/cm². The mobility is quoted here, or as near as the sweep came.
USUAL_DENSITY = 1e12
_DENSITIES = np.array(
    [float(f"{x}e{power}") for power in range(6, 15) for x in (1, 1.5, 2, 3, 5, 7)]
)
#: Mobilities are tabulated at this many of the highest `_DENSITIES` that the sweep reached.
_COUNT = 12
#: The conductance minimum is sought at `_TRIED` voltages, spaced as sinh(x) for x within
#: ±`_CROWDING`, so that they are densest near neutrality.
_TRIED, _CROWDING = 49, 4


@dataclass
class Quoted:
    #: The samples of each figure, and the carrier density at which each mobility is quoted.
    samples: dict[str, Array] = field(default_factory=dict)
    densities: dict[str, float] = field(default_factory=dict)
    #: The columns of the table `mobilities`.
    mobilities: dict[str, Array] = field(default_factory=dict)

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "unit": QUOTED[name][1], **statistics_of(values)}
            | {"density": self.densities.get(name)}
            for name, values in self.samples.items()
        ]

    def tables(self, is_empty: bool) -> dict[str, dict[str, Any]]:
        rows = [row | {"density": row["density"] or math.nan} for row in self.rows()]
        quoted = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return {
            name: {key: x[: 0 if is_empty else None] for key, x in table.items()}
            for name, table in (("quoted", quoted), ("mobilities", self.mobilities))
        }


def quoted_of(model: SweepModel, points: Array, sheet: int = 0) -> Quoted:
    """The figures of merit of the mean device, with traps at rest, under one sheet's conditions."""
    parts, exact, quoted = model.sheets[sheet], model.solvers[sheet], Quoted()
    devices = model.devices(parts[0], points, as_mean=True)
    sweeps = [curve.sweep for part in parts for curve in part.curves]
    if not gates_vary(sweeps) and not parts[0].is_two_probe:
        _add_one_density(quoted, exact, devices, parts[0])
    else:
        some = points[:_TRIED]
        gates = np.hstack([two_bands.gates_along(model.devices(x, some), x.points) for x in parts])
        ends = np.median([gates.max(axis=1), gates.min(axis=1)], axis=1)
        _add_mobilities(quoted, exact, devices, ends)
        channel = next((part for part in (*parts, *model.parts) if part.is_two_probe), None)
        if channel:
            wired = model.devices(channel, points, as_mean=True)
            of_holes = wired.get("hole_contact_resistance", wired["contact_resistance"])
            for carrier, each in (("electron", wired["contact_resistance"]), ("hole", of_holes)):
                quoted.samples[f"{carrier}_series_resistance"] = 2e3 * each / wired["width"]
        quoted.samples["minimum_voltage"] = _minimum_voltages(model, channel or parts[0], points)
    if np.ptp(devices["gate_capacitance"]):
        quoted.samples["gate_capacitance"] = devices["gate_capacitance"]
    return quoted


def _bands_at(exact: ExactSheet, devices: Devices, gates: Array, fine: bool = False) -> Array:
    """`two_bands.bands_at`, on all threads."""

    def work(rows: NDArray[np.int64]) -> Array:
        bands = two_bands.bands_at(exact.gas, part_of(devices, rows), gates[rows], fine)
        return bands.swapaxes(0, 2)

    return in_parts(work, np.arange(len(gates)), exact.solver).swapaxes(0, 2)


def _mobilities(bands: Array) -> Array:
    """σ/e(n + p)."""
    return np.asarray((bands[0] * bands[1]).sum(axis=0) / (bands[0].sum(axis=0) + 1e-300))


def _add_one_density(quoted: Quoted, exact: ExactSheet, devices: Devices, part: Part) -> None:
    """Adds the numbers of a film, or of a sheet at one gate voltage."""
    gates = two_bands.gates_along(devices, part.points[:1])
    bands = _bands_at(exact, devices, gates, fine=True)
    net, no_field = (bands[0, 0] - bands[0, 1])[:, 0], np.zeros((1, 2))
    name = f"{'hole' if np.median(net) < 0 else 'electron'}_mobility"
    density = float(abs(np.median(net)))
    resistance = two_bands.drude_response(bands, devices, no_field)["sheet_resistance"]
    quoted.samples |= {name: _mobilities(bands)[:, 0], "net_density": net}
    quoted.samples["sheet_resistance"], quoted.densities[name] = resistance[:, 0], density
    quoted.mobilities["density"] = np.array([density])
    for carrier in CARRIERS:
        values = quoted.samples[name][:, None]
        _add_columns(quoted, f"{carrier}_mobility", values, np.array([name.startswith(carrier)]))


def _add_mobilities(quoted: Quoted, exact: ExactSheet, devices: Devices, ends: Array) -> None:
    """`ends` has the highest and the lowest gate voltage, counted from neutrality."""
    count, some = count_of(devices), part_of(devices, slice(_TRIED))
    electrons, holes = two_bands.bands_at(exact.gas, some, np.tile(ends, (count_of(some), 1)))[0]
    reached = np.median(electrons - holes, axis=0) * list(CARRIERS.values())
    densities = _DENSITIES[max(*reached, 1e7) >= _DENSITIES][-_COUNT:]
    films, gates = two_bands.as_films(devices, np.array([*densities, *-densities, 0]))
    films["second_gate_voltage"] = np.zeros(count)
    bands = _bands_at(exact, films, np.tile(gates, (count, 1)), fine=True)
    quoted.mobilities["density"], sides = densities, np.split(_mobilities(bands)[:, :-1], 2, axis=1)
    for carrier, values, most in zip(CARRIERS, sides, reached, strict=True):
        _add_columns(quoted, name := f"{carrier}_mobility", values, densities <= most)
        if (inside := np.flatnonzero(densities <= most)).size:
            at = inside[np.abs(np.log(densities[inside] / USUAL_DENSITY)).argmin()]
            quoted.samples[name], quoted.densities[name] = values[:, at], float(densities[at])
    quoted.samples["residual_density"] = bands[0, :, :, -1].sum(axis=0)


def _add_columns(quoted: Quoted, name: str, values: Array, is_reached: Any) -> None:
    statistics = [statistics_of(column) for column in values.T]
    for key in statistics[0]:
        column = np.where(is_reached, [of_density[key] for of_density in statistics], np.nan)
        quoted.mobilities[name if key == "mean" else f"{name}_{key}"] = column


def _minimum_voltages(model: SweepModel, part: Part, points: Array) -> Array:
    """By sample, the gate voltage of least conductance, with the traps at rest.

    A second gate is at the voltage of the first row.
    """
    devices = model.devices(part, points, as_mean=True)
    exact, biases = model.solver_of(part), part.points
    drain = biases.drain[np.argsort(np.abs(biases.drain))[len(biases) // 2]]
    spacing = np.sinh(np.linspace(-_CROWDING, _CROWDING, _TRIED)) / math.sinh(_CROWDING)
    gates = drain / 2 + max(float(np.ptp(biases.gate)) / 4, abs(drain), 0.1) * spacing
    near, zeros = Biases(gates, np.full(_TRIED, drain)), np.zeros(len(points))
    logged = part.curves[0].biases.second_gate
    second_gate = devices["second_gate_voltage"] if logged is None else logged[0]
    second = devices.get("second_gate_capacitance", 0) * second_gate
    neutral = devices["dirac_voltage"] - second / devices["gate_capacitance"]
    devices = devices | dict.fromkeys(("dirac_voltage", "second_gate_voltage"), zeros)
    bands = _bands_at(exact, devices, two_bands.gates_along(devices, near))
    if not part.is_two_probe:
        return np.asarray(neutral + _lowest_at(gates, (bands[0] * bands[1]).sum(axis=0)))
    quick = _lowest_at(gates, part.quick_conductances(bands, devices, near))
    whole = _lowest_at(gates, exact.conductances(part_of(devices, slice(PROBES)), near))
    return np.asarray(neutral + quick + np.median(np.nan_to_num(whole - quick[:PROBES])))


def _lowest_at(gates: Array, conductances: Array) -> Array:
    """The gate voltage of each device's minimum, from a parabola through three points."""
    near = conductances.argmin(axis=1).clip(1, len(gates) - 2)[:, None] + np.arange(-1, 2)
    x, y = gates[near], np.log(np.take_along_axis(conductances, near, axis=1) + 1e-300)
    # The parabola's slope is linear, and is known midway between the points.
    slopes, middles = np.diff(y) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
    share = -slopes[:, 0] / np.maximum(slopes[:, 1] - slopes[:, 0], 1e-300)
    return np.asarray(middles[:, 0] + share.clip(0, 1) * (middles[:, 1] - middles[:, 0]))

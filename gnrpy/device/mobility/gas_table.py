"""A table of how heating by the electric field changes the mobility v/F of the carrier gas.

It holds ln(v/F) minus its exact zero-field value, as a function of the state: Fermi level, field,
temperature and the settings that vary. Kriging interpolates between the solved states. A hole is
treated as an electron with its own disorder, so one table serves both.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gnrpy import _core
from gnrpy._core import BOLTZMANN
from gnrpy.core.arrays import Array
from gnrpy.device.mobility.linear_gas import DISORDER
from gnrpy.device.settings import OF_THE_GAS, Devices, band_edges
from gnrpy.gas.model.nodes import ELASTIC, Node, facts_of
from gnrpy.uncertainty.chaos.coordinates import Axis, shifts_for
from gnrpy.uncertainty.chaos.kriging import Kriging, matern
from gnrpy.uncertainty.population import points_in

#: Kriging's initial correlation lengths: for level, field and ln T, and a standardised setting.
_LENGTHS, _LENGTH_OF_A_SETTING = {"scaled_level": 2.0, "field": 2.5, "temperature": 2.0}, 8.0
#: The lengths are fitted anew only if the solves have grown by this factor. Fewer hardly move them.
_RETUNED = 1.1
#: The onset of heating in V/µm, for low-energy phonons. Near neutrality on SiO₂ the mobility falls
#: by 1% here. With ten times this, the table misses the onset and needs six times the solves.
_GENTLE_FIELD = 0.003
#: The same where acoustic phonons alone cool that sheet, for each K² of its temperature.
_GENTLE_FIELD_OF_SOUND = 2.5e-9

#: The settings of the gas, its `scaled_level` and its `field` in V/µm, each by state.
States = dict[str, Array]


def gases_of(devices: Devices, carriers: Array | int) -> States:
    """The settings of the gas of electrons (0) or of holes (1), whose disorder is scaled."""
    gases = {name: devices[name] for name in OF_THE_GAS if name in devices}
    ratio = np.where(carriers, devices["hole_scattering_ratio"], 1)
    return gases | {name: gases[name] * ratio for name in DISORDER}


def both_gases(devices: Devices) -> States:
    """The settings of the first device's electrons and holes, then the second's, and so on."""
    carriers = np.tile([0, 1], len(devices["width"]))
    names = (name for name in (*OF_THE_GAS, "hole_scattering_ratio") if name in devices)
    return gases_of({name: devices[name].repeat(2) for name in names}, carriers)


def levels_of(states: States) -> Array:
    above = _core.LEVEL_SCALE * BOLTZMANN * states["temperature"] * np.sinh(states["scaled_level"])
    return np.asarray(band_edges(states) + above)


def nodes_at(states: States) -> list[Node]:
    settings = {name: values for name, values in states.items() if name in OF_THE_GAS}
    settings |= {"fermi_energy": levels_of(states), "field_x": states["field"]}
    return [point | {"field_y": 0.0, "both_bands_screen": 1.0} for point in points_in(settings)]


@dataclass(frozen=True)
class GasTable:
    #: The field in V/µm below which the gas is hardly heated.
    gentle_field: float
    #: Whether the temperature varies, and the other settings that do.
    warms: bool
    axes: dict[str, Axis]
    kriging: Kriging

    @classmethod
    def empty(cls, devices: Devices) -> Self:
        """A table with no solves yet, for devices like these."""
        gases = both_gases(devices)
        varied = {name: values for name, values in gases.items() if np.ptp(values) > 0}
        warms = varied.pop("temperature", None) is not None
        warms |= bool(np.any(devices.get("thermal_resistance", 0)))
        axes = {name: Axis.over(x, shifts_for(x, None)[0], None) for name, x in varied.items()}
        nothing = np.empty(0)
        table = cls(
            _gentle_field(gases),
            warms,
            axes,
            Kriging(nothing, nothing, nothing, nothing, 1.0),
        )
        points, lengths = np.empty((0, len(table.names))), table.usual_lengths
        return replace(table, kriging=Kriging(points, nothing, nothing, lengths, 1.0))

    @property
    def names(self) -> list[str]:
        """The names of the coordinates."""
        return ["scaled_level", "field", *["temperature"] * self.warms, *self.axes]

    @property
    def usual_lengths(self) -> Array:
        return np.array([_LENGTHS.get(name, _LENGTH_OF_A_SETTING) for name in self.names])

    def coordinate(self, name: str, values: Array) -> Array:
        if name == "field":
            # The mobility is even in the field, and at high fields it follows the logarithm.
            return np.log1p((values / self.gentle_field) ** 2) / 2
        if name == "temperature":
            return np.log(values)
        return values if name == "scaled_level" else self.axes[name].standardise(values)

    def coordinates(self, states: States) -> Array:
        """The coordinates of the kriging, by state and coordinate."""
        return np.column_stack([self.coordinate(name, states[name]) for name in self.names])

    def of_solves(self, states: States, factors: Array, noise: Array) -> Self:
        """The table refitted to the mobility `factors` at `states`. `noise` is relative, as a σ."""
        points, values = self.coordinates(states), np.log(factors)
        kriging = replace(self.kriging, points=points, values=values, noise=noise)
        if len(values) < _RETUNED * len(self.kriging.values):
            return replace(self, kriging=kriging)
        # The lengths are capped, so that a smooth region is not extrapolated to unsolved states.
        longest = self.usual_lengths * [
            2 if n in ("scaled_level", "field") else 100 for n in self.names
        ]
        return replace(self, kriging=kriging.tuned(self.usual_lengths, longest))

    def correlations(self, name: str, coordinates: Array) -> Array:
        """The correlations along one coordinate, by its value and solved state."""
        known = self.kriging.points[:, self.names.index(name)]
        return matern(coordinates, known, self.length_of(name))

    def length_of(self, name: str) -> float:
        return float(self.kriging.lengths[self.names.index(name)])

    def to_dict(self) -> dict[str, Any]:
        axes = {name: axis.to_dict(0) for name, axis in self.axes.items()}
        kriging = {name: np.asarray(getattr(self.kriging, name)).tolist() for name in _STORED}
        return {"gentle_field": self.gentle_field, "warms": self.warms, "axes": axes} | kriging

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        axes = {name: Axis.from_dict(axis) for name, axis in stored["axes"].items()}
        points, values, noise, lengths = (np.array(stored[name]) for name in _STORED[:-1])
        kriging = Kriging(points, values, noise, lengths, stored["size"])
        return cls(stored["gentle_field"], stored["warms"], axes, kriging)


_STORED = ("points", "values", "noise", "lengths", "size")


def _gentle_field(gases: States) -> float:
    """The field at which heating sets in. Heat goes as F², and cooling as exp(−ħω/k_BT)."""
    middle = {name: np.median(values, keepdims=True) for name, values in gases.items()}
    facts = facts_of(nodes_at(middle | {"scaled_level": np.zeros(1), "field": np.zeros(1)})[0])
    frozen = min((facts.smallest_phonon or math.inf) / (2 * facts.thermal_energy), 15)
    of_sound = _GENTLE_FIELD_OF_SOUND * middle["temperature"].item() ** 2 * (ELASTIC not in gases)
    return float(max(_GENTLE_FIELD * math.exp(-frozen), of_sound))

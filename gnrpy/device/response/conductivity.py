"""The conductivity tensor of some sheets: both bands are added, and the puddles averaged."""

import numpy as np
from numpy.typing import NDArray

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.device.mobility.gas_table import both_gases
from gnrpy.device.mobility.linear_gas import LEVEL_STEP, LinearGas, Numerics
from gnrpy.device.settings import Devices
from gnrpy.uncertainty.population import count_of

#: In T. At B = 0, the Hall density and mobility are evaluated in this weak field. The strict limit
#: is dominated by the states within 0.1 meV of the band edge, and even has the wrong sign.
WEAK_FIELD = 0.01
#: In 1/cm². Deeper in a gap the density is given as this, so that a resistance is still a number.
_LEAST_DENSITY = 1e-130
#: Electrons and holes whose Hall currents cancel to this share have no Hall density.
_BALANCED = 1e-9


class Conductor:
    """The conductivity of sheets like the `probes`, at pairs of a field and a frequency.

    The frequencies are all 0 or all nonzero. `top` is the highest scaled level. The Hall density
    and mobility at B = 0 double the work, and are computed only if `with_limits` is set.
    """

    def __init__(
        self,
        probes: Devices,
        top: float,
        pairs: Array,
        numerics: Numerics,
        with_limits: bool = True,
    ) -> None:
        self._signs = np.sign(pairs[:, :1])
        own = [(abs(field), frequency) for field, frequency in pairs.tolist()]
        for_hall, self._steady = own, None
        if with_limits and not pairs[:, 1].any():
            for_hall = [(field or WEAK_FIELD, 0) for field, _ in own]
        elif with_limits and not pairs[:, 0].all():
            # At nonzero frequency, a weak field has a cyclotron resonance near the band edge. It is
            # very costly to resolve, so the B = 0 limits are taken at zero frequency.
            self._steady = Conductor(probes, top, np.zeros((1, 2)), numerics)
        solved = list(dict.fromkeys(own + for_hall))
        self._own, self._for_hall = (
            [solved.index(x) for x in wanted] for wanted in (own, for_hall)
        )
        self._fields = np.array([field for field, _ in solved])[:, None]
        self.gas = LinearGas(both_gases(probes), top, numerics, solved)

    def columns(self, devices: Devices, fillings: Array) -> dict[str, Array]:
        """The columns by device, pair and filling. `fillings` are gate voltages or densities.

        Extra columns hold the size of the Fermi `level`, the relative `error`, and the majority
        carriers' `mobility`, which Drude's formula gives from ρ_xx at any field and frequency.
        """
        gas, count = self.gas, count_of(devices)
        axis = (gas.scaled_levels[0], gas.step, len(gas.scaled_levels))
        levels, densities, weights = _core.carriers(devices, fillings, axis, LEVEL_STEP / gas.step)
        # By device, carrier, filling and level.
        densities = densities.reshape(count, -1, 2).swapaxes(1, 2)
        charges = _core.CHARGE * np.maximum(densities, _LEAST_DENSITY)
        weights = (
            weights.reshape(count, -1, 2, len(gas.scaled_levels)).swapaxes(1, 2)
            * charges[..., None]
        )
        # By entry of the tensor, device, carrier, field and filling. Electrons turn the other way.
        mobilities = np.exp(gas.log_mobilities(both_gases(devices)))
        mobilities = mobilities.reshape(count, 2, -1, len(gas.scaled_levels))
        bands = (mobilities @ weights.swapaxes(2, 3)).reshape(count, 2, len(self._fields), 3, -1)
        bands = np.moveaxis(bands, 3, 0)
        bands[2] *= np.array([-1, 1])[:, None, None] * (self._fields > 0)

        tensor = bands.sum(axis=2)
        tensor[2][np.abs(tensor[2]) <= _BALANCED * np.abs(bands[2]).sum(axis=1)] = 0
        along, across = _resistivities(tensor)
        levels, own, for_hall = levels.reshape(count, 1, -1), self._own, self._for_hall
        fields = self._fields[for_hall]
        coefficients = across[:, for_hall] / np.where(fields > 0, fields, np.nan)
        majority = _resistivities(np.where(levels < 0, bands[:, :, 1], bands[:, :, 0]))[0]
        errors = (
            gas.errors @ np.abs(weights).sum(axis=1).swapaxes(1, 2) / charges.sum(axis=1)[:, None]
        )
        columns = {
            "electron_density": densities[:, :1],
            "hole_density": densities[:, 1:],
            "conductivity": tensor[0][:, own].real,
            "conductivity_imaginary": tensor[0][:, own].imag,
            "hall_conductivity": self._signs * tensor[2][:, own].real + 0.0,
            "sheet_resistance": along[:, own],
            "hall_resistance": self._signs * across[:, own] + 0.0,
            "hall_density": -1e-4
            / (_core.CHARGE * np.where(coefficients == 0, np.nan, coefficients)),
            "hall_mobility": 1e4 * np.abs(coefficients) / along[:, for_hall],
            "level": np.abs(levels),
            "error": errors[:, own],
            "mobility": 1 / (charges.max(axis=1)[:, None] * majority[:, own]),
        }
        if self._steady:
            steady = self._steady.columns(devices, fillings)
            for name in ("hall_density", "hall_mobility"):
                columns[name] = np.where(fields > 0, columns[name], steady[name])
        shape = (count, len(own), fillings.shape[1])
        return {name: np.broadcast_to(values, shape) for name, values in columns.items()}


def _resistivities(tensor: NDArray[np.inexact]) -> tuple[Array, Array]:
    """The real parts of ρ_xx and ρ_xy. Ratios keep the tiny values of a gap in range."""
    xx, yy, xy = tensor
    along = 1 / (xx + xy * (xy / yy))
    return along.real, (along * (xy / yy)).real

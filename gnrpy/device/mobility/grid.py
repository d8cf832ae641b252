"""The table of heating on the even grid of levels and fields that the channels interpolate on."""

import math

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.device.mobility.gas_table import GasTable, States
from gnrpy.device.mobility.linear_gas import quintic_weights

#: Kriging is evaluated this often in a correlation length. Quintics then follow it to about 1e-5.
_KNOTS_IN_A_LENGTH = 6


class MobilityGrid:
    """`fields` are the values of ln F, with F in V/µm."""

    def __init__(self, table: GasTable, scaled_levels: Array, fields: Array) -> None:
        self._table = table
        self._by_level, self._to_levels = self._knots("scaled_level", scaled_levels)
        self._by_field, self._to_fields = self._knots("field", np.exp(fields))
        # The lowest field stands for F = 0, so the mobility's heating factor fades to 1 there.
        self._to_fields *= (fields - fields[0]).clip(max=1)

    def _knots(self, name: str, values: Array) -> tuple[Array, Array]:
        """The correlations by knot and solved state, and the weights by knot and value."""
        wanted = self._table.coordinate(name, values)
        count = max(math.ceil(np.ptp(wanted) / self._table.length_of(name) * _KNOTS_IN_A_LENGTH), 6)
        if count >= len(wanted):
            return self._table.correlations(name, wanted), np.eye(len(wanted))
        knots = np.linspace(wanted[0], wanted[-1], count)
        return self._table.correlations(name, knots), quintic_weights(knots, wanted)

    def logarithms(self, gases: list[States], warmings: Array) -> Array:
        """The table by device, temperature, carrier, level and field. `gases` is by carrier.

        `warmings` multiply the ambient temperature.
        """
        table, kriging, count = self._table, self._table.kriging, len(gases[0]["width"])
        shape = (count, len(warmings), len(gases), self._to_levels.shape[1], -1)
        if not len(kriging.values):
            return np.zeros((*shape[:-1], self._to_fields.shape[1]))

        def correlations(name: str, values: Array) -> Array:
            return table.correlations(name, table.coordinate(name, values))

        weights = np.tile(kriging.weights, (count, len(warmings), len(gases), 1))
        if table.warms:
            temperatures = np.outer(gases[0]["temperature"], warmings).ravel()
            weights *= correlations("temperature", temperatures).reshape(*shape[:2], 1, -1)
        for carrier, gas in enumerate(gases):
            for name in table.axes:
                weights[:, :, carrier] *= correlations(name, gas[name])[:, None]
        weighted = (weights[..., None, :] * self._by_field).reshape(-1, len(kriging.values))
        values = weighted @ self._by_level.T + kriging.mean
        # The interpolation is clipped, since it may stray far from any solve.
        values = values.clip(kriging.values.min() - 4, kriging.values.max() + 4) @ self._to_levels
        by_level = values.reshape(-1, len(self._by_field), shape[3]).swapaxes(1, 2)
        return np.asarray(by_level @ self._to_fields).reshape(shape)

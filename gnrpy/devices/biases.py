"""The voltages that a transistor is put under."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import InputError, Problems, shown
from gnrpy.inputs.kinds import Quantity, as_list
from gnrpy.inputs.laws import is_law
from gnrpy.inputs.vary import values_of

MOST_BIASES = 100_000
VOLTAGES = ("gate_voltage", "drain_voltage")
_VOLTAGE = Quantity("V", -1e4, 1e4)


@dataclass(frozen=True)
class Biases:
    """Both are by bias, in V."""

    gate: Array
    drain: Array

    @classmethod
    def product(cls, gates: Array, drains: Array) -> Self:
        """The gate changes fastest."""
        return cls(np.tile(gates, len(drains)), np.repeat(drains, len(gates)))

    def __len__(self) -> int:
        return len(self.gate)

    def __getitem__(self, which: slice | NDArray[np.int64]) -> Self:
        return type(self)(*(np.ascontiguousarray(part[which]) for part in (self.gate, self.drain)))

    def described(self, place: int) -> str:
        return (
            f"gate_voltage = {self.gate[place]:.4g} V and drain_voltage = {self.drain[place]:.4g} V"
        )


def read_voltages(gate: object, drain: object) -> tuple[Array, Array]:
    """Each is a number, a list, or text such as "0.1, 1" or "-30:70:201"."""
    problems, voltages = Problems(), []
    for name, given in zip(VOLTAGES, (gate, drain), strict=True):
        with problems.collect():
            voltages.append(read_voltage_list(name, given))
    problems.report()
    gates, drains = voltages
    if len(gates) * len(drains) > MOST_BIASES:
        raise InputError(
            f"{len(gates):,} gate voltages at {len(drains):,} drain voltages are "
            f"{len(gates) * len(drains):,} biases, over the limit of {MOST_BIASES:,}. Use fewer."
        )
    return gates, drains


def read_voltage_list(name: str, given: object) -> Array:
    def read(value: object) -> object:
        if isinstance(value, float | Decimal) and abs(float(value)) <= _VOLTAGE.high:
            return float(value)
        try:
            if is_law(value):
                raise InputError("a voltage is exact. For a shift, make dirac_voltage uncertain.")
            return _VOLTAGE.read(value, name, Path())
        except InputError as error:
            raise InputError(f"{name} = {shown(value)}: {error}") from None

    try:
        items = [] if given is None else as_list(given, MOST_BIASES)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not items:
        raise InputError(f'{name} is missing. Give a number, a list, or a range like "-30:70:201".')
    voltages: list[object] = []
    for item in items:
        voltages += values_of(name, item, read, MOST_BIASES)
        if len(voltages) > MOST_BIASES:
            raise InputError(f"{name} has over {MOST_BIASES:,} values. Use fewer.")
    return np.array(voltages, dtype=np.float64) + 0.0

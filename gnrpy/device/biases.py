"""A transistor's biases, and the parsing of swept voltages, densities, fields and frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from gnrpy.core.arrays import Array, Integers
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.inputs.kinds import Quantity, as_list
from gnrpy.core.inputs.laws import is_law
from gnrpy.core.inputs.vary import values_of
from gnrpy.errors import InputError, Problems, concerning, shown

MOST_BIASES = 100_000
VOLTAGES = ("gate_voltage", "drain_voltage")
#: For each swept quantity: its unit and range, an example list, and the error for a distribution.
_CONTROLS = {
    **dict.fromkeys(
        VOLTAGES,
        (
            Quantity("V", -1e4, 1e4),
            "-30:70:201",
            "a voltage is exact. For a shift, make dirac_voltage uncertain.",
        ),
    ),
    "density": (
        PHYSICAL["net_density"],
        "-3e12:3e12:61",
        "give one distribution alone, or numbers.",
    ),
    "magnetic_field": (
        Quantity("T", -100, 100, ("mT",)),
        "-1:1:21",
        "a field is exact. Give numbers.",
    ),
    "frequency": (
        Quantity("THz", 0, 1000, ("Hz", "GHz")),
        "0.1:3:30",
        "a frequency is exact. Give numbers.",
    ),
}


class History(NamedTuple):
    """The sequence of gate voltages that charges the traps, starting from rest at 0 V."""

    #: By row: its voltage, and for how long that was held.
    gates: Array
    holds: Array
    #: By bias: the row of the history at whose end that bias is applied.
    rows: Integers
    #: Whether the holds are in units of `step_time`, or else in seconds.
    in_steps: bool = True


@dataclass(frozen=True)
class Biases:
    """The operating points of a device. The voltages are by bias, in V."""

    gate: Array
    drain: Array
    history: History | None = None
    #: If given, these replace the setting `second_gate_voltage`.
    second_gate: Array | None = None

    @classmethod
    def product(cls, gates: Array, drains: Array, history: History | None = None) -> Self:
        """All pairs, the gate changing fastest. Each drain voltage has the same gate history.

        By default that is the `gates` themselves, each held for one step.
        """
        steps = np.arange(len(gates))
        history = history or History(np.ascontiguousarray(gates), np.ones(len(gates)), steps)
        history = history._replace(rows=np.tile(history.rows, len(drains)))
        return cls(np.tile(gates, len(drains)), np.repeat(drains, len(gates)), history)

    @classmethod
    def starts(cls, gates: Array, drains: Array) -> Self:
        """The first bias of the `product` at each drain voltage."""
        return cls.product(gates, drains)[:: len(gates)]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenates biases that share one history."""
        gate, drain = np.hstack([[part.gate, part.drain] for part in parts])
        seconds = [part.second_gate for part in parts if part.second_gate is not None]
        if history := parts[0].history:
            rows = [part.history.rows for part in parts if part.history]
            history = history._replace(rows=np.concatenate(rows))
        return cls(gate, drain, history, np.concatenate(seconds) if seconds else None)

    def __len__(self) -> int:
        return len(self.gate)

    def __getitem__(self, which: slice | Integers) -> Self:
        gate, drain = (np.ascontiguousarray(part[which]) for part in (self.gate, self.drain))
        history, second = self.history, self.second_gate
        if history is not None:
            history = history._replace(rows=np.ascontiguousarray(history.rows[which]))
        return type(self)(gate, drain, history, None if second is None else second[which])

    def described(self, index: int) -> str:
        return (
            f"gate_voltage = {self.gate[index]:.4g} V and drain_voltage = {self.drain[index]:.4g} V"
        )


def read_voltages(gate: object, drain: object) -> tuple[Array, Array]:
    """Each is a number, a list, or text such as "0.1, 1" or "-30:70:201"."""
    problems, voltages = Problems(), []
    for name, given in zip(VOLTAGES, (gate, drain), strict=True):
        with problems.collect():
            voltages.append(read_values(name, given))
    problems.report()
    gates, drains = voltages
    if len(gates) * len(drains) > MOST_BIASES:
        raise InputError(
            f"{len(gates):,} gate voltages at {len(drains):,} drain voltages are "
            f"{len(gates) * len(drains):,} biases, over the limit of {MOST_BIASES:,}. Use fewer."
        )
    return gates, drains


def read_values(name: str, given: object) -> Array:
    kind, example, if_uncertain = _CONTROLS[name]

    def read(value: object) -> object:
        if isinstance(value, float | Decimal) and kind.low <= float(value) <= kind.high:
            return float(value)
        try:
            if is_law(value):
                raise InputError(if_uncertain)
            return kind.read(value, name, Path())
        except InputError as error:
            raise InputError(f"{name} = {shown(value)}: {error}") from None

    with concerning(name):
        items = [] if given is None else as_list(given, MOST_BIASES)
    if not items:
        raise InputError(f'{name} is missing. Give a number, a list, or a range like "{example}".')
    values: list[object] = []
    for item in items:
        values += values_of(name, item, read, MOST_BIASES)
        if len(values) > MOST_BIASES:
            raise InputError(f"{name} has over {MOST_BIASES:,} values. Use fewer.")
    return np.array(values, dtype=np.float64) + 0.0

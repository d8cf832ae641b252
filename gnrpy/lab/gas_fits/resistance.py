"""The resistance of a strip without a gate, at a small voltage: R = R_s L/W + 2 R_c/W."""

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.gas.model.forward import Values

RESISTANCE = "resistance"
#: The settings of a transistor that enter this resistance.
IN_A_RESISTANCE = ("length", "contact_resistance")


def observable_behind(name: str) -> str:
    return "sheet_resistance" if name == RESISTANCE else name


def measured_in(values: Values, name: str) -> Array:
    """By node: an observable, or the resistance."""
    found = values.observable(observable_behind(name))
    if name != RESISTANCE:
        return found
    length, contact, width = (
        np.array([node.get(key, np.nan) for node in values.nodes])
        for key in (*IN_A_RESISTANCE, "width")
    )
    return np.asarray(1e3 * (found * length + 2 * contact) / width)

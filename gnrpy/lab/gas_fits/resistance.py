"""The resistance of a strip without a gate, at a small voltage: R = (R_s L + 2 R_c + 1/G)/W.

G is the ballistic conductance of each width.
"""

from collections.abc import Sequence

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.gas.model.forward import Values

RESISTANCE = "resistance"
#: The settings of a transistor that enter this resistance.
IN_A_RESISTANCE = ("length", "contact_resistance")


def observable_behind(name: str) -> str:
    return "sheet_resistance" if name == RESISTANCE else name


def measured_in(values: Values, name: str, cases: Sequence[Case]) -> Array:
    """By node: an observable, or the resistance. The nodes repeat the `cases` in turn."""
    found = values.observable(observable_behind(name))
    if name != RESISTANCE:
        return found
    length, contact, width = (
        np.array([node.get(key, np.nan) for node in values.nodes])
        for key in (*IN_A_RESISTANCE, "width")
    )
    is_limited = np.resize([case.ballistic_limit == "on" for case in cases], len(found))
    ballistic = is_limited / np.array([_core.ballistic_conductance(node) for node in values.nodes])
    return np.asarray(1e3 * (found * length + 2 * contact + ballistic) / width)

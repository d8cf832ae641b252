"""How the two directions of a loop differ. The model has no traps, and so none of this."""

from typing import Any

import numpy as np

from gnrpy.fitting.sweeps.data import Curve, by_condition, curve_of, least_at
from gnrpy.fitting.sweeps.usual_fits import misfit_of
from gnrpy.instruments.sweeps import MeasuredSweep


def hysteresis_of(curve: Curve, sweeps: list[MeasuredSweep]) -> dict[str, Any] | None:
    """Against the longest sweep the other way, of the same device under the same conditions."""
    own = curve.sweep
    alike = next(its for its in by_condition(sweeps) if any(one is own for one in its))
    others = [one for one in alike if one.device == own.device and _way(one) == -_way(own) != 0]
    if not others:
        return None
    other = curve_of(max(others, key=lambda one: len(one.rows)), {}, None, [])
    mine, its = (one.used & (one.conductances > 0) for one in (curve, other))
    order = np.argsort(other.along[its])
    if order.size < 2:
        return None
    places, values = other.along[its][order], other.conductances[its][order]
    mine &= (curve.along >= places[0]) & (curve.along <= places[-1])
    if not mine.any():
        return None
    here, there = least_at(curve), least_at(other)
    return {
        "sweep": other.sweep.number,
        "shift": None if here is None or there is None else there - here,
        "difference": misfit_of(
            np.interp(curve.along[mine], places, values), curve.conductances[mine]
        ),
    }


def _way(sweep: MeasuredSweep) -> float:
    voltages = sweep.columns[sweep.swept]
    return float(np.sign(voltages[-1] - voltages[0]))

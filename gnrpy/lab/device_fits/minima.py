"""Finds the conductance minimum of a gate sweep, and the hysteresis of a loop."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.curves import Curve, curve_of
from gnrpy.lab.device_fits.screening import scatter_of
from gnrpy.lab.device_fits.selection import direction_of, full_sweeps, loop_of

#: The fewest distinct gate voltages needed, and the smoothing window as a fraction of the rows.
LEAST_ROWS, SMOOTHING = 5, 1 / 30
#: On both sides of a minimum, the curve must rise by this many standard errors.
CLEAR_RISE = 5


def minimum_of(gates: Array, conductances: Array) -> float | None:
    """The gate voltage of the least conductance, if that lies clearly inside the sweep."""
    known = np.flatnonzero(np.isfinite(conductances))
    if len(np.unique(gates[known])) < LEAST_ROWS:
        return None
    order, window = known[np.argsort(gates[known])], max(int(SMOOTHING * len(known)), 1) | 1
    gates, values = gates[order], conductances[order]
    smooth = ndimage.uniform_filter1d(values, window, mode="nearest")
    least, noise = int(smooth.argmin()), np.median(scatter_of(gates, values)) / math.sqrt(window)
    if min(smooth[: least + 1].max(), smooth[least:].max()) - smooth[least] <= CLEAR_RISE * noise:
        return None
    near = slice(max(least - window, 0), least + window + 1)
    terms = np.vander(gates[near] - gates[least], 3)
    curvature, slope, _ = np.linalg.lstsq(terms, smooth[near])[0]
    shift = -slope / (2 * curvature) if curvature > 0 else 0
    return float(np.clip(gates[least] + shift, gates[near][0], gates[near][-1]))


def least_at(curve: Curve) -> float | None:
    if not curve.is_conductance or curve.sweep.swept != "gate_voltage":
        return None
    return minimum_of(curve.along[curve.used], curve.values[curve.used])


def misfit_of(model: Array, measured: Array) -> float:
    return float(np.sqrt(np.mean(np.log(model / measured) ** 2)))


def hysteresis_of(curve: Curve) -> dict[str, Any] | None:
    """Compares a full sweep of a loop with the nearest the other way, one with a minimum first."""
    sweep = curve.sweep
    loop = full_sweeps(loop_of(sweep, curve.origin.record.sweeps))
    others = [one for one in loop if direction_of(one) == -direction_of(sweep) != 0]
    name = "drain_current" if curve.observable not in sweep.columns else curve.observable
    is_full = any(one.number == sweep.number for one in loop)
    if not (others and is_full and curve.is_conductance and name in others[0].columns):
        return None
    others.sort(key=lambda one: (abs(one.number - sweep.number), -one.number))
    beside = [curve_of(one, name, curve.origin, None, []) for one in others[:2]]
    other = max(beside, key=lambda one: least_at(one) is not None)
    forward, reverse = (replace(one, used=one.used & (one.values > 0)) for one in (curve, other))
    order = np.argsort(reverse.along[reverse.used])
    voltages, values = reverse.along[reverse.used][order], reverse.values[reverse.used][order]
    shared = forward.used & (forward.along >= voltages.min(initial=np.inf))
    shared &= forward.along <= voltages.max(initial=-np.inf)
    if not shared.any():
        return None
    here, there = least_at(curve), least_at(other)
    shift = None if here is None or there is None else there - here
    back = np.interp(forward.along[shared], voltages, values)
    difference = misfit_of(back, forward.values[shared])
    return {"sweep": other.sweep.number, "shift": shift, "difference": difference}

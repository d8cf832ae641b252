"""What is read off a sweep without the model: its minimum, its hysteresis and textbook mobilities.

Those are from a constant-mobility fit, and from the peak transconductance.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from gnrpy._core import CHARGE
from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.curves import Curve, curve_of
from gnrpy.lab.device_fits.screening import scatter_of
from gnrpy.lab.device_fits.selection import direction_of, full_sweeps, loop_of

LEAST_ROWS = 8
#: The fraction of a sweep over which a slope is fitted, and the most rows kept by thinning.
SLOPE_SPAN, MOST_ROWS = 0.05, 2000
#: For a minimum: the fewest distinct gate voltages, and the smoothing window as a share of rows.
LEAST_GATES, SMOOTHING = 5, 1 / 30
#: On both sides of a minimum, the curve must rise by this many standard errors.
CLEAR_RISE = 5


def minimum_of(gates: Array, conductances: Array) -> float | None:
    """The gate voltage of the least conductance, if that lies clearly inside the sweep."""
    known = np.flatnonzero(np.isfinite(conductances))
    if len(np.unique(gates[known])) < LEAST_GATES:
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


def _misfit_of(model: Array, measured: Array) -> float:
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
    difference = _misfit_of(back, forward.values[shared])
    return {"sweep": other.sweep.number, "shift": shift, "difference": difference}


def usual_fits(curve: Curve, capacitance: float, squares: float) -> dict[str, dict[str, Any]]:
    """`capacitance` is in µF/cm², and `squares` is the length over the width."""
    rows = np.flatnonzero(curve.used & (curve.values > 0))
    rows = rows[np.argsort(curve.biases.gate[rows], kind="stable")]
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    gates, sheet = curve.biases.gate[rows], curve.values[rows] * squares
    if curve.sweep.swept != "gate_voltage" or len(np.unique(gates)) < LEAST_ROWS:
        return {}
    least = least_at(curve)
    peak = _peak_transconductance(gates, sheet, capacitance, least)
    constant = _by_branch(gates, sheet, capacitance, least)
    for name in [name for name in constant if name.endswith("series_resistance")]:
        constant[name] *= squares
    return {"constant_mobility": constant, "peak_transconductance": peak}


def _by_branch(
    gates: Array, sheet: Array, capacitance: float, least: float | None
) -> dict[str, Any]:
    """Fits the electron and hole branches separately.

    Keys without a carrier prefix are the longer branch's, except `misfit`, which covers both.
    """
    middle = gates[sheet.argmin()] if least is None else least
    sides = {"electron": gates >= middle, "hole": gates <= middle}
    sides = {name: rows for name, rows in sides.items() if rows.sum() >= LEAST_ROWS // 2}
    fits = {
        n: _constant_mobility(gates[rows], sheet[rows], capacitance, middle)
        for n, rows in sides.items()
    }
    found = fits[max(sides, key=lambda name: sides[name].sum())].copy()
    squares = [fit["misfit"] ** 2 for fit in fits.values()]
    found["misfit"] = float(np.sqrt(np.average(squares, weights=[x.sum() for x in sides.values()])))
    return found | {f"{name}_{key}": x for name, fit in fits.items() for key, x in fit.items()}


def _constant_mobility(
    gates: Array, sheet: Array, capacitance: float, least: float
) -> dict[str, Any]:
    """1/σ = R + 1/(eμ √(n₀² + n²)), with n = C (V − V₀)/e."""
    span, top = float(np.ptp(gates)), float(sheet.max())

    def model(x: Array) -> Array:
        slope, blur = np.exp(x[:2])
        densities = np.hypot(blur, (gates - least) / span - x[3])
        return np.asarray(top / (x[2] + 1 / (slope * densities)))

    def misses(x: Array) -> Array:
        return np.log(model(x) / sheet)

    bounds = [-20, -30, 0, -5], [20, 5, 1, 5]
    starts = ([1, np.log(max(sheet.min() / top / 3, 1e-12)), r, 0] for r in (0.05, 0.6))
    fits = (optimize.least_squares(misses, start, bounds=bounds) for start in starts)
    x = min(fits, key=lambda fit: fit.cost).x
    return {
        "mobility": float(1e6 * top * np.exp(x[0]) / (span * capacitance)),
        "residual_density": float(np.exp(x[1]) * span * 1e-6 * capacitance / CHARGE),
        "series_resistance": float(x[2] / top),
        "dirac_voltage": float(least + x[3] * span),
        "misfit": _misfit_of(model(x), sheet),
    }


def _peak_transconductance(
    gates: Array, sheet: Array, capacitance: float, least: float | None
) -> dict[str, Any]:
    """μ = (dσ/dV)/C at its steepest. Its model is the tangent there, down to the least σ."""
    count = max(int(SLOPE_SPAN * len(gates)), 3)
    x, y = (np.lib.stride_tricks.sliding_window_view(v, count) for v in (gates, sheet))
    middles, heights = x.mean(axis=1), y.mean(axis=1)
    away = x - middles[:, None]
    slopes = (away * y).sum(axis=1) / np.maximum((away**2).sum(axis=1), 1e-300)
    model = np.full(len(gates), heights.min())
    found: dict[str, Any] = {}
    for carrier, sign in (("electron", 1), ("hole", -1)):
        at = int((sign * slopes).argmax())
        seen = least is not None or sign * (heights[-1] - heights[0]) > 0
        mobility = float(1e6 * sign * slopes[at] / capacitance)
        found[f"{carrier}_mobility"] = mobility if seen else None
        if seen:
            model = np.maximum(model, heights[at] + slopes[at] * (gates - middles[at]))
    return found | {"misfit": _misfit_of(model, sheet)}

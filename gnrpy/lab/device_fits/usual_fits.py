"""Textbook mobility estimates for comparison: a constant-mobility fit and peak transconductance."""

from typing import Any

import numpy as np
from scipy import optimize

from gnrpy._core import CHARGE
from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.curves import Curve
from gnrpy.lab.device_fits.minima import least_at, misfit_of

LEAST_ROWS = 8
#: The fraction of a sweep over which a slope is fitted, and the most rows kept by thinning.
SLOPE_SPAN, MOST_ROWS = 0.05, 2000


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
        "misfit": misfit_of(model(x), sheet),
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
    return found | {"misfit": misfit_of(model, sheet)}

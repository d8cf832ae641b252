"""Replaces the noisy readback of a swept gate by the straight ramps that the gate followed."""

from dataclasses import replace

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.screening import WINDOW, scatter_of, usual_size
from gnrpy.lab.device_fits.selection import GATES
from gnrpy.lab.instruments.sweeps import MeasuredSweep

NOISY_GATE = "The gate's readback is noisy, so straight ramps through it are taken for the gate."
#: A sweep whose gate was replaced has this column: the standard error of a ramp's mean voltage.
RAMP_ERROR = "ramp_error"
#: The readback is noisy if the readings scatter this much less along the ramps than along it. Its
#: noise then matters as much as their own.
SMOOTHER = 2**-0.5
#: A ramp is cut at most this often. A sweep has a few step sizes, and more cuts follow no ramps.
DEEPEST = 6


def on_its_ramps(sweep: MeasuredSweep) -> MeasuredSweep:
    """The sweep itself, unless its readings show that the jitter of its gate is not real."""
    logged, rows = sweep.columns[sweep.swept], sweep.rows.astype(float)
    readings = sweep.columns[sweep.observable]
    if sweep.observable == "drain_current" and "drain_current" in sweep.held:
        readings = sweep.columns["drain_voltage"]
    if sweep.swept not in GATES or (known := np.isfinite(readings)).sum() < WINDOW:
        return sweep
    # A second difference has six times the variance of a row.
    noise = usual_size(np.diff(logged, 2)) / 6**0.5
    if noise < 1e-9 * np.ptp(logged):
        return sweep
    gates = np.concatenate(ramps := _ramps(rows, logged, noise))

    def scatter(along: Array) -> float:
        order = np.flatnonzero(known)[np.argsort(along[known], kind="stable")]
        return float(scatter_of(along[order], readings[order], is_signed=True).mean())

    if scatter(gates) >= SMOOTHER * scatter(logged):
        return sweep
    error = np.full(len(rows), np.std(logged - gates) * (len(ramps) / len(rows)) ** 0.5)
    return replace(sweep, columns=sweep.columns | {sweep.swept: gates, RAMP_ERROR: error})


def _ramps(rows: Array, voltages: Array, noise: float, depth: int = 0) -> list[Array]:
    """Straight lines in the row number. One is split while Schwarz's criterion prefers two."""
    line = np.polynomial.Polynomial.fit(rows, voltages, 1)(rows)
    if len(rows) >= 6 and depth < DEEPEST:
        misses = voltages - line
        gains = _explained(rows, misses)[:-1] + _explained(rows[::-1], misses[::-1])[::-1][1:]
        cut = 3 + int(gains[2:-2].argmax())
        # A cut adds three parameters: its place, a slope and an offset.
        if gains[cut - 1] > 3 * np.log(len(rows)) * noise**2:
            parts = slice(cut), slice(cut, None)
            return [ramp for x in parts for ramp in _ramps(rows[x], voltages[x], noise, depth + 1)]
    return [line]


def _explained(x: Array, y: Array) -> Array:
    """For each n, the sum of squares that a straight line explains in the first n points."""
    x, counts = x - x[0], np.arange(1, len(x) + 1)
    sx, sy, sxx, sxy = np.cumsum([x, y, x * x, x * y], axis=1)
    spreads = np.maximum(sxx - sx**2 / counts, 1e-300)
    return np.asarray(sy**2 / counts + (sxy - sx * sy / counts) ** 2 / spreads)

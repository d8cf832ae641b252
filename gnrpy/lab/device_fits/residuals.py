"""The table `residuals`: each row that was measured, beside the model."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from gnrpy.core.arrays import Array
from gnrpy.device.traps import creep_shifts, is_trapping, trap_shifts
from gnrpy.lab.device_fits.bins import Bins
from gnrpy.lab.device_fits.curves import SIGNED, Curve
from gnrpy.lab.device_fits.model import Part, SweepModel
from gnrpy.lab.inference.driver import Inference
from gnrpy.lab.instruments.readings import SWEEPS

#: A curve along a field or a frequency is solved at up to this many values, joined by a spline.
MOST_FIELDS = 48


def residuals_of(model: SweepModel, curves: list[Curve], inference: Inference) -> dict[str, Any]:
    """The table `residuals` by column, with its rows in the order of the `curves`."""
    best, misfit, found = inference.best[None], float(np.median(inference.misfits)), {}
    ends = np.cumsum([len(binned.values) for binned in model.bins[:-1]], dtype=np.int64)
    band = np.quantile(inference.outputs, [0.1, 0.9], axis=0) - inference.at_best
    bands, signs = iter(np.split(band, ends, axis=1)), model.signs(best)
    for part in model.parts:
        for bins in part.bins:
            values = _at_every_row(model, part, bins.curve, best, signs[part])
            found[bins.curve] = _columns(bins, values, next(bands), misfit)
            if is_trapping(devices := model.devices(part, best)):
                found[bins.curve]["trap_shift"] = trap_shifts(devices, bins.curve.biases)[0]
            if part.creeps:
                found[bins.curve]["creep_shift"] = creep_shifts(devices, bins.curve.biases)[0]
    parts = [_where(curve, curves) | found[curve] for curve in curves]
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([np.broadcast_to(x.get(name, np.nan), len(x["row"])) for x in parts])
        for name in names
    }


def _at_every_row(model: SweepModel, part: Part, curve: Curve, best: Array, signs: Array) -> Array:
    along, rows = np.unique(curve.along, return_index=True)
    if curve.sweep.swept not in ("magnetic_field", "frequency") or len(rows) <= MOST_FIELDS:
        return np.asarray(model.solve(part, best, curve.biases, curve.fields, signs)[0])
    some = np.linspace(0, len(rows) - 1, MOST_FIELDS).round().astype(np.int64)
    values = model.solve(part, best, curve.biases[rows[some]], curve.fields[rows[some]], signs)[0]
    return np.asarray(CubicSpline(along[some], values)(curve.along))


def _where(curve: Curve, curves: list[Curve]) -> dict[str, Any]:
    """The columns that identify each row."""
    sweep, origin = curve.sweep, curve.origin
    columns: dict[str, Any] = {"row": sweep.rows, "sweep": sweep.number}
    if len({one.origin.file for one in curves}) > 1:
        columns["file"] = origin.file
    if any(one.origin.device for one in curves):
        columns["device"] = origin.device + 1
    columns |= {name: sweep.columns[name] for name in ("gate_voltage", "drain_voltage")}
    for axis, name in enumerate(("magnetic_field", "frequency")):
        if any(one.fields[:, axis].any() for one in curves):
            columns[name] = curve.fields[:, axis]
    if curve.biases.second_gate is not None:
        columns["second_gate_voltage"] = curve.biases.second_gate
    columns |= {"time": sweep.columns["time"]} if "time" in sweep.columns else {}
    unit = SWEEPS.unit(curve.observable).removesuffix("/sq")
    return columns | origin.conditions | {"observable": curve.observable, "unit": unit}


def _columns(bins: Bins, best: Array, band: Array, misfit: float) -> dict[str, Array]:
    """A curve's columns. `band` has the bins' scaled 10% and 90% quantiles minus the best fit."""
    curve, softness = bins.curve, np.interp(bins.curve.along, bins.along, bins.softness)
    edges = [
        softness * np.sinh(np.arcsinh(best / softness) + np.interp(curve.along, bins.along, edge))
        for edge in band
    ]
    if curve.observable not in SIGNED:
        edges = [curve.observed(np.maximum(edge, 1e-9 * best)) for edge in edges]
    sizes = np.hypot(best, softness) if curve.observable in SIGNED else best
    errors = np.where(curve.used, np.hypot(curve.errors, misfit * sizes), np.nan)
    observed = curve.observed(best)
    errors = errors * np.abs(observed / best) if curve.is_conductance else errors
    return {
        "measured": curve.measured,
        "error": errors,
        "model": observed,
        "model_q10": np.minimum(*edges),
        "model_q90": np.maximum(*edges),
        "residual": (curve.measured - observed) / errors,
    }


def misfit_in(residuals: dict[str, Any]) -> float:
    """The r.m.s. of ln(model/measured), or for a signed quantity of its error / r.m.s. value."""
    counted, measured, model = (residuals[name] for name in ("residual", "measured", "model"))
    counted, misses = np.isfinite(counted), []
    for name in np.unique(residuals["observable"]):
        rows_used = counted & (residuals["observable"] == name)
        if name in SIGNED:
            size = np.sqrt(np.mean(measured[rows_used] ** 2))
            misses.append((model - measured)[rows_used] / size)
        else:
            rows_used &= measured * model > 0
            misses.append(np.log(model[rows_used] / measured[rows_used]))
    return float(np.sqrt(np.mean(np.concatenate(misses) ** 2)))

"""Builds the table `devices` from many separate fits, with one row per sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.errors import codes_of
from gnrpy.lab.device_fits.curves import RESISTANCES
from gnrpy.lab.device_fits.quoted import QUOTED
from gnrpy.lab.device_fits.selection import is_constant
from gnrpy.lab.device_fits.usual_fits import minimum_of
from gnrpy.lab.result import MISFIT, Fit, like_the_first
from gnrpy.uncertainty.joint import SETTING_UNITS

#: What is read off each sweep itself, with its label. All are in V.
OF_A_SWEEP = {
    "measured_minimum_voltage": "Measured minimum",
    "fitted_minimum_voltage": "Fitted minimum",
    "hysteresis": "Hysteresis",
}
_UNITS = SETTING_UNITS | dict.fromkeys(OF_A_SWEEP, "V")
_UNITS |= {name: unit for name, (_, unit) in QUOTED.items()}
_UNITS |= {"electron_mobility_density": "1/cm²", "hole_mobility_density": "1/cm²"}
_UNITS |= {"drain_voltage": "V", "magnetic_field": "T"}
UNITS = {name + end: unit for name, unit in _UNITS.items() for end in ("", "_q10", "_q90")}


def devices_of(sweeps: Sequence[tuple[str, int, Fit]]) -> pl.DataFrame:
    """A row for each file, sweep number and fit.

    It has the most probable settings, since the mean of a curved posterior may fit badly.
    """
    rows = [
        {"file": file, "sweep": sweep, MISFIT: fit.diagnostics[MISFIT]}
        | facts_of_sweep(fit, sweep)
        | ({} if fit.has_failed else _results(fit, sweep))
        | _conditions(fit, sweep)
        for file, sweep, fit in sweeps
    ]
    # A fixed setting that has a column is also given for the fits that had it at its default.
    columns = {name for row in rows for name in row}
    fixed = [name for name in SETTINGS if name in columns and f"{name}_q10" not in columns]
    for row, (_, _, fit) in zip(rows, sweeps, strict=True):
        row |= {n: vars(fit.case)[n] for n in fixed if n not in (*row, *fit.case.uncertain)}
        if device := fit.diagnostics.get("device_names", [None])[0]:
            row["device"] = device
        row["warnings"] = codes_of(fit.warnings)
    types = {"file": pl.String, "sweep": pl.Int64, MISFIT: pl.Float64, "direction": pl.String}
    types |= dict.fromkeys(OF_A_SWEEP, pl.Float64)
    if not rows:
        return pl.DataFrame(schema=types)
    return pl.DataFrame(rows, infer_schema_length=None, schema_overrides=types)


def _results(fit: Fit, sweep: int) -> dict[str, Any]:
    """The quoted numbers under a sweep's own conditions, and the parameters, with intervals."""
    first, own = fit.residuals.row(0, named=True), fit.residuals.filter(sweep=sweep)
    is_alike = all(own[n][0] == first[n] for n in ("temperature", "width") if n in first)
    quoted = pl.DataFrame(fit.quoted).to_dicts() if is_alike else []
    row, parameters = dict[str, Any](), fit.parameters.to_dicts()
    for one in fit.diagnostics.get("quoted_by_sweep", {}).get(str(sweep), quoted):
        row |= {one["name"] + end: one[end[1:] or "mean"] for end in ("", "_q10", "_q90")}
        row |= {f"{one['name']}_density": one["density"]} if one["density"] else {}
    return row | fit._best | {f"{p['name']}_{q}": p[q] for p in parameters for q in ("q10", "q90")}


def _conditions(fit: Fit, sweep: int) -> dict[str, Any]:
    """The fixed settings of a sweep, and the drain voltage and magnetic field if they were held."""
    rows = fit.residuals.filter(sweep=sweep)
    conditions = fit._fixed() | {name: rows[name][0] for name in fit.conditions}
    for name in [name for name in ("drain_voltage", "magnetic_field") if name in rows]:
        values = rows[name].drop_nulls().to_numpy()
        if values.size and is_constant(values):
            conditions[name] = np.median(values)
    numbers = {n: float(x) for n, x in conditions.items() if n in UNITS and isinstance(x, float)}
    return numbers | {n: x for n, x in conditions.items() if isinstance(x, str) and n != "solver"}


def facts_of_sweep(fit: Fit, sweep: int) -> dict[str, Any]:
    """A sweep's direction, voltages of least conductance, and hysteresis (down minus up)."""
    rows = like_the_first(fit.residuals.filter(sweep=sweep), "observable", "file")
    gates, counted = rows["gate_voltage"].to_numpy(), rows["residual"].is_not_null().to_numpy()
    facts: dict[str, Any] = dict.fromkeys(("direction", *OF_A_SWEEP))
    if not np.ptp(np.nan_to_num(gates)) > 0.01 * np.abs(gates).max():
        return facts
    facts["direction"] = "up" if gates[-1] > gates[0] else "down"
    for name, column in zip(OF_A_SWEEP, ("measured", "model"), strict=False):
        values = rows[column].to_numpy()[counted]
        if rows["observable"][0] in RESISTANCES:
            facts[name] = minimum_of(gates[counted], 1 / values)
        elif rows["observable"][0] == "drain_current":
            drains = rows["drain_voltage"].to_numpy()[counted]
            facts[name] = minimum_of(gates[counted], values / drains)
    loops = fit.diagnostics.get("hysteresis_by_sweep", {str(sweep): fit.diagnostics["hysteresis"]})
    if (shift := (loops.get(str(sweep)) or {}).get("shift")) is not None:
        facts["hysteresis"] = shift if facts["direction"] == "up" else -shift
    return facts


def units_in(devices: pl.DataFrame) -> dict[str, str]:
    return {name: UNITS[name] for name in devices.columns if name in UNITS}

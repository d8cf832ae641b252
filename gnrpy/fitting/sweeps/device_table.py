"""Builds the table `devices` from many separate fits, with one row per sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gnrpy.fitting.joint import fixed_in
from gnrpy.fitting.report import MISFIT, FitReport
from gnrpy.fitting.sweeps.curves import RESISTANCES
from gnrpy.fitting.sweeps.minima import minimum_of
from gnrpy.fitting.sweeps.quoted import QUOTED
from gnrpy.inputs.case import PHYSICAL

#: What is read off each sweep itself, with its label. All are in V.
OF_A_SWEEP = {
    "measured_minimum_voltage": "Measured minimum",
    "fitted_minimum_voltage": "Fitted minimum",
    "hysteresis": "Hysteresis",
}
_UNITS = {name: kind.unit for name, kind in PHYSICAL.items()} | dict.fromkeys(OF_A_SWEEP, "V")
_UNITS |= {name: unit for name, (_, unit) in QUOTED.items()}
_UNITS |= {"electron_mobility_density": "1/cm²", "hole_mobility_density": "1/cm²"}
_UNITS |= {"drain_voltage": "V", "magnetic_field": "T"}
UNITS = {name + end: unit for name, unit in _UNITS.items() for end in ("", "_q10", "_q90")}


def devices_of(
    files: Sequence[str], sweeps: Sequence[int], fits: Sequence[FitReport]
) -> pl.DataFrame:
    """Lists each fit's most probable settings: the mean of a curved posterior may fit badly."""
    rows = []
    for file, sweep, fit in zip(files, sweeps, fits, strict=True):
        quoted, parameters = pl.DataFrame(fit.quoted).to_dicts(), fit.parameters.to_dicts()
        row = {"file": file, "sweep": sweep, MISFIT: fit.diagnostics[MISFIT]}
        row |= facts_of_sweep(fit, sweep)
        for one in quoted:
            row |= {one["name"] + end: one[end[1:] or "mean"] for end in ("", "_q10", "_q90")}
            row |= {f"{one['name']}_density": one["density"]} if one["density"] else {}
        row |= {one["name"]: one["best"] for one in parameters}
        row |= {f"{p['name']}_{q}": p[q] for p in parameters for q in ("q10", "q90")}
        first = fit.residuals.filter(sweep=sweep).row(0, named=True)
        fixed = fixed_in(fit) | {name: first[name] for name in fit.conditions}
        rows.append(
            row | {n: float(x) for n, x in fixed.items() if n in PHYSICAL and isinstance(x, float)}
        )
    types = {"file": pl.String, "sweep": pl.Int64, MISFIT: pl.Float64, "direction": pl.String}
    types |= dict.fromkeys(OF_A_SWEEP, pl.Float64)
    if not rows:
        return pl.DataFrame(schema=types)
    return pl.DataFrame(rows, infer_schema_length=None, schema_overrides=types)


def facts_of_sweep(fit: FitReport, sweep: int) -> dict[str, Any]:
    """A sweep's direction, voltages of least conductance, and hysteresis (down minus up)."""
    rows = fit.residuals.filter(sweep=sweep)
    rows = rows.filter(
        pl.col(name) == rows[name][0] for name in ("observable", "file") if name in rows
    )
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
            facts[name] = minimum_of(
                gates[counted], values / rows["drain_voltage"].to_numpy()[counted]
            )
    loops = fit.diagnostics.get("hysteresis_by_sweep", {str(sweep): fit.diagnostics["hysteresis"]})
    if (shift := (loops.get(str(sweep)) or {}).get("shift")) is not None:
        facts["hysteresis"] = shift if facts["direction"] == "up" else -shift
    return facts

"""What fits found, as the joint inputs of a run."""

from collections.abc import Sequence

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import PHYSICAL, RIVALS, SETTINGS
from gnrpy.errors import coded
from gnrpy.lab.result import Fit
from gnrpy.uncertainty.joint import Joint, failure_warnings


def fixed_in(fit: Fit) -> dict[str, object]:
    """The settings that a fit held fixed, at a non-default value or by a constant column."""
    fixed = {
        name: value
        for name, value in vars(fit.case).items()
        if name not in fit.case.uncertain and value not in (None, SETTINGS[name].default)
        if SETTINGS[name].group not in ("Numerics", "Uncertainty") or name in ("pauli", "quantiles")
    }
    for name, value in fit._shared_conditions.items():
        fixed.pop(RIVALS.get(name, ""), None)
        fixed[name] = value
    return fixed


def _left_open(fit: Fit) -> list[str]:
    return [name for name in fit.conditions if name not in fit._shared_conditions]


def _meant(name: str, values: Array) -> Array:
    """Rounds values to 0 where they are below the setting's least nonzero size."""
    return np.where(np.abs(values) < PHYSICAL[name].least, 0.0, values)


def joint_of_fit(fit: Fit) -> Joint:
    columns = {name: _meant(name, fit.samples[name].to_numpy()) for name in fit.case.uncertain}
    sources = dict.fromkeys(columns, "the fit's posterior")
    message = "The fit in joint has nothing to quote, so its samples describe no real device."
    warnings = [coded("failed_fit", f"{message} See its warnings.")] * fit.has_failed
    return Joint(columns, sources, fixed_in(fit), _left_open(fit), warnings)


def joint_of_fits(fits: Sequence[Fit]) -> Joint:
    """Each fit is one device, at its best point and with its fixed settings."""
    warnings = failure_warnings(sum(fit.has_failed for fit in fits), len(fits))
    fits = [fit for fit in fits if not fit.has_failed]
    rows = [fixed_in(fit) | dict(fit.parameters.select("name", "best").iter_rows()) for fit in fits]
    # A device without traps is the same with any `trap_time`, so it takes that of another.
    times = [{"trap_time": row["trap_time"]} for row in rows if "trap_time" in row]
    rows = [times[0] | row for row in rows] if times else rows
    columns, background = {}, {}
    left_open = [name for fit in fits for name in _left_open(fit)]
    for name in dict.fromkeys(name for row in rows for name in row if name in SETTINGS):
        values = [row.get(name, SETTINGS[name].default) for row in rows]
        if len(set(values)) == 1:
            background[name] = values[0]
        elif name in PHYSICAL and None not in values:
            columns[name] = _meant(name, np.array(values))
        else:
            left_open.append(name)
    sources = dict.fromkeys(columns, "the best point of each fit")
    return Joint(columns, sources, background, list(dict.fromkeys(left_open)), warnings)

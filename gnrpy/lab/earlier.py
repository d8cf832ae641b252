"""What a fit that an earlier release stored says of its data, so that it need not be repeated."""

import numpy as np

from gnrpy.core.inputs.case import Case, differences
from gnrpy.lab.device_fits.problem import SweepProblem
from gnrpy.lab.result import Fit


def stands_for(fit: Fit, problem: SweepProblem, chosen: Case) -> bool:
    """Whether a fit is of some of a problem's sweeps, with the settings that the user has `chosen`.

    Its digest cannot tell, since the defaults, the priors and the model have changed since then.
    """
    given = chosen.given | fit.case.given.difference(fit.diagnostics["wide_priors"])
    if not given.isdisjoint(differences(problem.case, fit.case)):
        return False
    stored = fit.residuals.partition_by("sweep", "observable", as_dict=True)
    curves = {(curve.sweep.number, curve.observable): curve for curve in problem.curves}
    if stored.keys() != {key for key in curves if key[0] in fit.diagnostics["sweeps"]}:
        return False
    for key, rows in stored.items():
        curve = curves[key]
        is_same = np.array_equal(rows["measured"].to_numpy(), curve.measured, equal_nan=True)
        if not is_same or {n: rows[n][0] for n in fit.conditions} != curve.origin.conditions:
            return False
    return True

"""A correction from a model's quick form to its exact one, fitted where both are known.

Their difference is taken as linear in the quick outputs, not in the parameters. Along a ridge of
the posterior the outputs hardly change, so it holds far beyond the known points.
"""

import numpy as np

from gnrpy.chaos.polynomials import Array

#: The penalties of the ridge regression that are tried, as shares of the outputs' variance.
PENALTIES = np.logspace(-9, 2, 12)


class Correction:
    """A ridge regression of `exact` − `quick` on `quick`. Both are by point and output."""

    def __init__(self, quick: Array, exact: Array) -> None:
        differences = exact - quick
        self._centre, self._mean = quick.mean(axis=0), differences.mean(axis=0)
        # Far from the known points, the correction is clipped to near the range seen at them.
        margin = np.ptp(differences, axis=0)
        self._bounds = differences.min(axis=0) - margin, differences.max(axis=0) + margin
        offsets, targets = quick - self._centre, differences - self._mean
        variance = (offsets**2).sum() / len(offsets) + 1e-30
        # The constant in the kernel fits an intercept.
        eigenvalues, modes = np.linalg.eigh(offsets @ offsets.T / variance + PENALTIES[-1] * 100)
        inverses = [modes / (eigenvalues.clip(0) + penalty) @ modes.T for penalty in PENALTIES]

        def left_out_error(inverse: Array) -> float:
            """The sum of the squared leave-one-out residuals."""
            return float(((inverse @ targets / inverse.diagonal()[:, None]) ** 2).sum())

        self._slopes = offsets.T @ min(inverses, key=left_out_error) @ targets / variance

    def __call__(self, quick: Array) -> Array:
        differences = self._mean + (quick - self._centre) @ self._slopes
        return np.asarray(quick + differences.clip(*self._bounds))

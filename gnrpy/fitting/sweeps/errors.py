"""What is assumed of the errors of gate sweeps: their noise, and a misfit of unknown size.

The misfit may be smooth down to the noise. A real device's is mostly rough, with kinks and steps.
If that were taken as smooth, the fit would follow those, at the price of missing the whole curve.
"""

import numpy as np
from scipy import special

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.likelihood import KNOWN, Likelihood
from gnrpy.fitting.sweeps.bins import Bins
from gnrpy.fitting.sweeps.data import Curve

#: The sizes of a smooth misfit, which are equally likely. The least is the model's numerical error.
SIZES = np.geomspace(3e-4, 0.04, 15)
#: The chance that there is no misfit beyond that, as with made-up data.
CHANCE_OF_NONE = 0.5
#: The lengths of its Gaussian correlation, as shares of the range that was swept.
SMOOTH_LENGTHS = (0.1, 0.18, 0.3)
#: The misfit is rough if a smooth one would leave so large a χ² less often than this.
LEAST_CHANCE = 0.01
#: A rough misfit is this many times what least squares leaves, since the part that looks like a
#: change of the parameters leaves no residual. Each bin has a further error of its own, in the
#: same unit. Its correlation is Matérn's of order 3/2, with these lengths.
ROUGH_SIZE, OF_EACH_BIN, ROUGH_LENGTHS = 2.0, 1.0, (0.1, 0.3)
#: The share of its variance that all sweeps have in common at one bias.
COMMON = (0.0, 0.5, 0.98)
#: Factors on a noise that was estimated, and their chances.
NOISE_FACTORS = np.array([0.5, 0.8, 1, 1.25, 1.6]), np.array([0.3, 2, 4, 2, 0.5])


def likelihood_of(bins: Bins, curves: list[Curve], rough_misfit: float | None = None) -> Likelihood:
    """With a smooth misfit, or with a rough one of which least squares leaves `rough_misfit`."""
    gate, drain = bins.biases.gate, bins.biases.drain
    is_output = all(curve.sweep.swept == "drain_voltage" for curve in curves)
    ranges = np.ptp(gate) or 1, (np.ptp(drain) or 1) if is_output else max(np.ptp(drain), 1)
    steps = [np.subtract.outer(x, x) / size for x, size in zip((gate, drain), ranges, strict=True)]
    is_own, distances = np.equal.outer(bins.curves, bins.curves), np.hypot(*steps)
    # Where noise rules, a misfit of the conductance hardly moves the scaled value.
    slopes = np.outer(*[np.abs(np.tanh(bins.values))] * 2)
    chances = np.full(len(SIZES), (1 - CHANCE_OF_NONE) / (len(SIZES) - 1))
    chances[0], misfits = CHANCE_OF_NONE, []
    for common in COMMON[: 1 if len(curves) == 1 else None]:
        shared = np.where(is_own, 1, common)
        for length in SMOOTH_LENGTHS if rough_misfit is None else ROUGH_LENGTHS:
            r = distances / length
            if rough_misfit is None:
                kernel, sizes = shared * np.exp(-r * r / 2), (SIZES, chances)
            else:
                kernel = shared * (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
                kernel += (OF_EACH_BIN / ROUGH_SIZE) ** 2 * np.eye(len(r))
                sizes = np.array([max(ROUGH_SIZE * rough_misfit, SIZES[0])]), np.ones(1)
            misfits.append((slopes * kernel, sizes))
    is_estimated = not all(curve.known_noise for curve in curves)
    factors = NOISE_FACTORS if is_estimated else KNOWN
    return Likelihood.of(bins.noise, np.full(len(gate), is_estimated), factors, misfits)


def misfit_beyond_the_noise(bins: Bins, residuals: Array) -> Array:
    """Their root mean square, along the last axis. Bins with over 1% of noise count for less."""
    weights = 1 / (bins.noise**2 + 0.01**2)
    squares = (residuals**2 - bins.noise**2) @ weights / weights.sum()
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def is_smooth(bins: Bins, likelihood: Likelihood, residuals: Array) -> bool:
    """Whether a smooth misfit explains those of its most probable point."""
    squares = (likelihood.whitening(residuals)(residuals) ** 2).sum()
    is_small = misfit_beyond_the_noise(bins, residuals) <= SIZES[-1]
    return bool(is_small and special.chdtrc(len(residuals), squares) > LEAST_CHANCE)

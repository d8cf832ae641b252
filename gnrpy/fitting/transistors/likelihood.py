"""How likely the knots are, with a misfit that is smooth along each sweep.

The logarithm of measured over model is noise plus a Gaussian process. Its size and its shape, and a
factor on an estimated noise, are summed over a grid.

Each knot is also allowed a share of what least squares leaves unexplained. Without that, a sweep of
little noise would be fitted in its finest bends, with a large smooth misfit for all the rest.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.transistors.data import Curve
from gnrpy.fitting.transistors.knots import FLOOR, Knots

#: Beforehand, the misfit is about 1.5 times what least squares leaves, or this if that is more.
USUAL_MISFIT = 0.02
#: It may be smaller and larger by these factors, as standard deviations of its logarithm. The part
#: that looks like a change of the parameters leaves no residual, so a good fit cannot rule it out.
SMALLER, LARGER = 1.3, 1.4
SIZES = np.geomspace(5e-3, 2, 26)
#: Its shapes, all equally likely: whether it is Gaussian or else Matérn's of order 3/2, and its
#: length as a share of the range of the gate voltages.
SHAPES = ((False, 0.05), (False, 0.15), (False, 0.4), (True, 0.1), (True, 0.2), (True, 0.35))
#: The share of the least misfit that each knot is allowed by itself.
UNEXPLAINED = 0.7
#: Factors on a noise that was estimated, and how likely each is.
NOISE_FACTORS = {0.1: 0.3, 0.4: 1, 0.7: 3, 1.0: 5, 1.4: 3, 2.2: 1}
#: This share of the misfit's variance is common to all lengths and temperatures.
SHARED = 0.3


@dataclass(frozen=True)
class Likelihood:
    knots: Knots
    #: By shape and noise factor: what makes the residuals independent, knot by mode.
    rotations: Array
    #: By those, size and mode: one over the variance. And by the first two: the other terms.
    precisions: Array
    offsets: Array

    @classmethod
    def of(cls, knots: Knots, curves: list[Curve], least_misfit: float) -> Self:
        gate, drain = knots.biases.gate, knots.biases.drain
        steps = [
            np.subtract.outer(x, x) / (size or 1)
            for x, size in ((gate, np.ptp(gate)), (drain, max(np.ptp(drain), 1)))
        ]
        if all(curve.sweep.swept == "drain_voltage" for curve in curves):
            steps[1] = np.subtract.outer(drain, drain) / (np.ptp(drain) or 1)
        conditions = [tuple(curve.conditions.values()) for curve in curves]
        groups = np.array([conditions.index(its) for its in conditions])[knots.curves]
        alike = np.where(np.equal.outer(groups, groups), 1, SHARED)
        factors = {1.0: 1.0} if all(curve.known_noise for curve in curves) else NOISE_FACTORS
        off = np.log(SIZES / max(USUAL_MISFIT, 1.5 * least_misfit))
        of_size = -((off / np.log(np.where(off < 0, SMALLER, LARGER))) ** 2) / 2
        rotations, precisions, offsets = [], [], []
        for gaussian, length in SHAPES:
            r = np.hypot(*steps) / length
            shape = np.exp(-r * r / 2) if gaussian else (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
            kernel = alike * shape
            for factor, of_factor in factors.items():
                noise = np.hypot(
                    factor * knots.noise, math.hypot(FLOOR, UNEXPLAINED * least_misfit)
                )
                strengths, modes = np.linalg.eigh(kernel / np.outer(noise, noise))
                variances = 1 + SIZES[:, None] ** 2 * strengths.clip(0)
                volume = np.log(noise).sum() + np.log(variances).sum(axis=1) / 2
                rotations.append(modes / noise[:, None])
                precisions.append(1 / variances)
                offsets.append(of_size + math.log(of_factor) - volume)
        return cls(knots, np.array(rotations), np.array(precisions), np.array(offsets))

    def terms(self, residuals: Array) -> Array:
        """The logarithms, by device and by point of the grid."""
        squares = (residuals @ self.rotations) ** 2 @ self.precisions.swapaxes(1, 2)
        return np.asarray(
            (self.offsets[:, None] - squares / 2).swapaxes(0, 1).reshape(len(residuals), -1)
        )

    def log(self, residuals: Array) -> Array:
        terms = self.terms(residuals)
        most = terms.max(axis=1)
        return np.asarray(most + np.log(np.exp(np.maximum(terms - most[:, None], -50)).sum(axis=1)))

    def whitening(self, residuals: Array) -> Array:
        """What makes residuals standard normal, at the likeliest point of the grid for these."""
        kernel, at = divmod(int(self.terms(residuals[None]).argmax()), len(SIZES))
        return np.asarray(self.rotations[kernel] * np.sqrt(self.precisions[kernel, at]))

    def draw_misfits(self, residuals: Array, generator: np.random.Generator) -> Array:
        """For each device, a size of the misfit."""
        terms = self.terms(residuals)
        sizes = (terms + generator.gumbel(size=terms.shape)).argmax(axis=1) % len(SIZES)
        between = (SIZES[1] / SIZES[0]) ** generator.uniform(-0.5, 0.5, len(sizes))
        return np.asarray(SIZES[sizes] * between)

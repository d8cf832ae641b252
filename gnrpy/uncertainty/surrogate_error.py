"""A surrogate's errors against solves it was not fitted to, in the bulk and tails.

A device's score is how far out in a tail it lies, in normal scores: see `Population.tail_score`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gnrpy.core.arrays import Array

#: Devices with scores up to `BULK` are the bulk. The error in the tails is quoted at `TAIL`.
BULK, TAIL = 2.0, 3.0
#: Few errors are larger than this many times their root mean square.
MARGIN = 2.5
#: Out to the score `QUOTED`, a relative error above `TOLERATED` gets a warning.
QUOTED, TOLERATED = 2.5, 0.03
#: The cap on an error in the logarithm. A wrong sign counts as this much.
LARGEST = 5.0


@dataclass(frozen=True)
class SurrogateError:
    #: The scale of the relative errors, in the moment's unit. None for errors in the logarithm.
    size: float | None
    #: The root mean square error in the bulk.
    typical: float
    #: The additional error of a device at the score `TAIL`.
    tail: float

    @classmethod
    def of(cls, predicted: Array, solved: Array, tail_score: Array, size: float | None) -> Self:
        shares = np.abs(differences(predicted, solved, size))
        bulk = tail_score <= max(BULK, float(tail_score.min()))
        typical = float(np.sqrt(np.mean(shares[bulk] ** 2)))
        excess = np.maximum(shares[~bulk] - MARGIN * typical, 0) * (TAIL / tail_score[~bulk]) ** 4
        return cls(size, typical, float(excess.max(initial=0)))

    @property
    def worst(self) -> float:
        """The largest relative error among devices within the score `QUOTED`."""
        return MARGIN * self.typical + self.tail * (QUOTED / TAIL) ** 4

    def at(self, values: Array, tail_score: Array) -> Array:
        """The absolute errors of the surrogate's `values` at devices of this `tail_score`."""
        share = MARGIN * self.typical + 1.5 * self.tail * (tail_score / TAIL) ** 4
        if self.size is not None:
            return share * self.size
        return np.asarray(np.abs(values) * np.expm1(np.minimum(share, LARGEST)))


def differences(predicted: Array, solved: Array, size: float | None) -> Array:
    """The errors of predictions: over `size`, or as ln(predicted/solved) if that is None."""
    if size is not None:
        return (predicted - solved) / (size or 1)
    # A velocity of exactly 0 has no field, and is predicted exactly.
    ratios = np.divide(predicted, solved, out=np.ones_like(predicted), where=solved != 0)
    return np.log(np.maximum(ratios, 1e-300)).clip(-LARGEST, LARGEST)

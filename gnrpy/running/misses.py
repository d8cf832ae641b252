"""How far a surrogate misses solves that it has not seen, in the bulk and in the tails."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gnrpy.chaos.polynomials import Array

#: Devices up to the first score are the bulk. The miss in the tails is quoted at the second.
BULK, TAIL = 2.0, 3.0
#: Few misses are larger than this many times their root mean square.
MARGIN = 2.5
#: People quote devices out to this score, and a larger miss of one deserves a warning.
QUOTED, TOLERATED = 2.5, 0.03
#: A miss in the logarithm counts up to this, which also stands for a wrong sign.
LARGEST = 5.0


@dataclass(frozen=True)
class Misses:
    #: What they are a share of, in the unit of the moment. None if they are in the logarithm.
    size: float | None
    #: The root mean square in the bulk.
    typical: float
    #: What a device at the score `TAIL` may be missed by on top of that.
    tail: float

    @classmethod
    def of(cls, predicted: Array, solved: Array, rarity: Array, size: float | None) -> Self:
        shares = np.abs(differences(predicted, solved, size))
        bulk = rarity <= max(BULK, float(rarity.min()))
        typical = float(np.sqrt(np.mean(shares[bulk] ** 2)))
        excess = np.maximum(shares[~bulk] - MARGIN * typical, 0) * (TAIL / rarity[~bulk]) ** 4
        return cls(size, typical, float(excess.max(initial=0)))

    @property
    def worst(self) -> float:
        """Among the devices that people quote."""
        return MARGIN * self.typical + self.tail * (QUOTED / TAIL) ** 4

    def at(self, values: Array, rarity: Array) -> Array:
        """What the surrogate's values at some devices may be off by."""
        share = MARGIN * self.typical + 1.5 * self.tail * (rarity / TAIL) ** 4
        if self.size is not None:
            return share * self.size
        return np.asarray(np.abs(values) * np.expm1(np.minimum(share, LARGEST)))


def differences(predicted: Array, solved: Array, size: float | None) -> Array:
    """As shares of `size`, or else in the logarithm."""
    if size is not None:
        return (predicted - solved) / (size or 1)
    # A velocity of exactly 0 has no field, and is predicted exactly.
    ratios = np.divide(predicted, solved, out=np.ones_like(predicted), where=solved != 0)
    return np.log(np.maximum(ratios, 1e-300)).clip(-LARGEST, LARGEST)

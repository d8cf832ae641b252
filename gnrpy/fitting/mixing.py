"""Whether the walkers of a chain have mixed, by ArviZ's diagnostics of their normal scores."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from gnrpy.chaos.polynomials import Array
from gnrpy.errors import coded

#: Each walker is a short chain, so even well-mixed ones have an R̂ of up to about 1.03.
MOST_RHAT = 1.1
LEAST_EFFECTIVE = 200


class Mixing(NamedTuple):
    """Of the worst parameter."""

    #: The number of independent samples that would be as good.
    effective: float
    #: How much more all walkers scatter than each does by itself.
    rhat: float

    @property
    def doubts(self) -> list[str]:
        if self.rhat <= MOST_RHAT and self.effective >= LEAST_EFFECTIVE:
            return []
        message = (
            f"The chain has not mixed: its R-hat is {self.rhat:.3g}, and it has few independent "
            f"samples, only {self.effective:.0f}. So the intervals, and the weights of any peaks, "
            "are rough. Fit fewer parameters, or narrow their priors."
        )
        return [coded("not_mixed", message)]


def mixing_of(chain: Array) -> Mixing:
    """`chain` is by step, walker and parameter."""
    by_parameter = chain.transpose(2, 1, 0)
    with np.errstate(all="ignore"):
        rhat = np.nan_to_num(array_stats.rhat(by_parameter, method="split"), nan=np.inf).max()
        effective = np.nan_to_num(array_stats.ess(by_parameter, method="mean")).min()
    return Mixing(max(float(effective), 1), min(float(rhat), 1e9))

"""The whole numbers that a distribution of `dimer_lines` stands for, with their exact weights."""

from functools import lru_cache

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.errors import InputError
from gnrpy.uncertainty.chaos.families import quantiles_of

#: A tail with less weight counts as the last number before it. That is 4.75 standard deviations.
LEAST_TAIL = 1e-6
#: So does one outside the setting's range, up to this weight.
MOST_OUTSIDE = 0.01


@lru_cache(maxsize=32)
def rounded(law: Distribution) -> tuple[Array, Array]:
    """The numbers and their weights."""
    kind, ends = PHYSICAL[DIMER_LINES], quantiles_of(law, np.array([LEAST_TAIL, 1 - LEAST_TAIL]))
    if (outside := 1 - np.ptp(_shares_below(law, np.array([kind.low - 0.5, kind.high + 0.5])))) > (
        MOST_OUTSIDE
    ):
        raise InputError(
            f"{DIMER_LINES} = {law} has {outside:.0%} of its weight outside the range of "
            f"{kind.allowed}. Use a distribution that stays inside it, such as truncated_normal."
        )
    first, last = ends.round().clip(kind.low, kind.high)
    numbers = np.arange(first, last + 1)
    return numbers, np.diff(_shares_below(law, numbers[:-1] + 0.5), prepend=0, append=1)


def _shares_below(law: Distribution, values: Array) -> Array:
    """The distribution function, by bisection on its inverse."""
    shares = np.full(len(values), 0.5)
    for halving in range(2, 50):
        shares += np.where(quantiles_of(law, shares) < values, 1, -1) * 0.5**halving
    return shares

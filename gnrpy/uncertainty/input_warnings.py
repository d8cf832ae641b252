"""Warns of uncertain inputs that are probably not what was meant."""

import math
from itertools import combinations

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case, PriorCase
from gnrpy.core.inputs.distributions import Empirical
from gnrpy.errors import Coded, coded


def input_warnings(case: Case) -> list[Coded]:
    """Warns of priors used as results, and of correlated inputs taken as independent."""
    warnings = []
    if isinstance(case, PriorCase):
        message = (
            "This is the case of a fit, so its distributions are the priors and not what the "
            "fit found. For that, give joint=fit in place of fit.case."
        )
        warnings.append(coded("priors_as_inputs", message))
    laws = case.uncertain.items()
    read = [(name, law) for name, law in laws if isinstance(law, Empirical) and law.origin]
    for (name, one), (other_name, other) in combinations(read, 2):
        paired = one.origin == other.origin and len(one.values) == len(other.values)
        if paired and are_correlated(np.array(one.values), np.array(other.values)):
            message = (
                f"{name} and {other_name} are columns of one file and are correlated, but "
                "empirical takes them as independent, which changes the spread. To keep each "
                "row together, give the file as joint (--joint FILE) in their place."
            )
            warnings.append(coded("correlated_inputs", message))
    return warnings


def are_correlated(first: Array, second: Array) -> bool:
    """Tests Spearman's rank correlation. The rate of false positives is about 1%."""
    ranks = []
    for values in (first, second):
        _, indices, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks.append((np.cumsum(counts) - counts / 2)[indices])
    least = min(max(2.5 / math.sqrt(len(first) - 1), 0.1), 0.95)
    return bool(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > least)

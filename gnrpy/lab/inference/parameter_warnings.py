"""Warns of fitted parameters that trade off, stay at their prior, or press against its ends."""

from itertools import combinations

import numpy as np
from scipy import sparse, special

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, coded
from gnrpy.lab.inference.priors import Prior, each

#: Thresholds on the posterior's standard deviation in normal scores, where the prior's is 1.
UNMOVED, VERY_LOOSE, LOOSE = 0.8, 0.6, 0.4
#: Beyond this correlation, one parameter explains four fifths of another's variance.
TRADING = 0.9
#: Thresholds on the posterior's mean score: the prior's outer tenth, and its outer 1 in 4,000.
OUTER, FAR_OUT = 1.3, 3.5
#: A posterior piles against a bound if its mean is within this many standard deviations of it. A
#: half-normal distribution has 1.32.
PILED = 1.45


def parameter_warnings(priors: list[Prior], peaks: list[Array]) -> list[Coded]:
    """Warns of ill-determined parameters, judged within the heaviest peak alone."""
    points = peaks[0]
    scores = each(priors, "score", points)
    centres, spreads = scores.mean(axis=0), scores.std(axis=0)
    groups, warnings = _trading(points, spreads), []
    for group in groups:
        *first, last = (priors[n].name for n in group)
        warnings.append(
            coded(
                "trade_off",
                f"{', '.join(first)} and {last} trade off: the data fix a combination of them, "
                "and their priors set the rest. Predictions like the data are still sound. To "
                "tell them apart, fit again with one fixed, or measure under other conditions.",
            )
        )
    for n, prior in enumerate(priors):
        if warning := end_warning(prior, points[:, n]):
            warnings.append(warning)
        elif spreads[n] > UNMOVED and abs(centres[n]) < 1 and not any(n in g for g in groups):
            warnings.append(
                coded(
                    "left_at_prior",
                    f"{prior.name} is left at its prior: the data tell next to nothing about it. "
                    "Fix it at a value, or measure under conditions where it matters.",
                )
            )
    return warnings


def end_warning(prior: Prior, values: Array) -> Coded | None:
    """Warns if the data would take a parameter beyond its prior."""
    centre, kind = float(prior.score(values).mean()), prior.kind
    bound = prior.bounds[int(centre > 0)]
    near = bound is not None and abs(values.mean() - bound) < PILED * values.std()
    # Near the end of a uniform prior a score is large, though the density has not dropped.
    drop = -np.diff(prior.log_density(prior.value(np.array([0, centre])))).item()
    if near and abs(centre) > OUTER:
        limit = bound in (kind.low, kind.high)
        remedy = "Take it as a limit, not a value" if limit else "Widen the prior"
        return coded(
            "at_a_bound",
            f"The posterior of {prior.name} is piled against its bound of "
            f"{f'{bound:g} {kind.unit}'.strip()}, so the data would take it further. {remedy}.",
        )
    if abs(centre) > FAR_OUT and (bound is None or drop > 3):
        return coded(
            "in_the_tail",
            f"The posterior of {prior.name} lies far out in the tail of its prior, which "
            "pulls it back like a bound. Widen or move the prior.",
        )
    return None


def rank_correlations(points: Array) -> Array:
    """The correlations between the columns, as those of normal variables with the same ranks."""
    ranks = points.argsort(axis=0).argsort(axis=0)
    return np.atleast_2d(np.corrcoef(special.ndtri((ranks + 0.5) / len(points)).T))


def _trading(points: Array, spreads: Array) -> list[list[int]]:
    """Groups of parameters that trade off: each is loose, but a combination is well fixed."""
    size = points.shape[1]
    if size < 2:
        return []
    correlations, loose = rank_correlations(points), np.flatnonzero(spreads > LOOSE)
    # Among three or more parameters, a pair may show only in its partial correlation.
    precision = np.linalg.pinv(correlations[np.ix_(loose, loose)])
    partial = np.zeros((size, size))
    partial[np.ix_(loose, loose)] = precision / np.sqrt(np.outer(*[np.diag(precision)] * 2))
    tied = np.zeros((size, size), dtype=bool)
    for a, b in combinations(range(size), 2):
        strength = max(abs(correlations[a, b]), abs(partial[a, b]))
        tighter, looser = sorted(spreads[[a, b]])
        tied[a, b] = strength > TRADING and (tighter > LOOSE or looser > VERY_LOOSE)
    count, labels = sparse.csgraph.connected_components(sparse.csr_array(tied), directed=False)
    groups = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    return [group for group in groups if len(group) > 1]


def degrees_of_freedom(priors: list[Prior], points: Array, measurements: int) -> float:
    """The number of measurements minus the effective number of parameters that the data fix."""
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(each(priors, "score", points).T)))
    return float(measurements - np.clip(1 - variances, 0, 1).sum())

"""For each distribution, its orthonormal family and its quantile function."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from gnrpy.core.arrays import Array, Integers
from gnrpy.core.inputs.distributions import (
    Beta,
    Distribution,
    Empirical,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    TruncatedNormal,
    Uniform,
)
from gnrpy.uncertainty.chaos.basis import LOG_HERMITE, LOG_LEGENDRE, Family

_PRIMES = [n for n in range(2, 200) if all(n % divisor for divisor in range(2, n))]


@lru_cache(maxsize=32)
def family_of(law: Distribution, terms: int, logarithm: bool = True) -> Family:
    """The first `terms` orthonormal polynomials of a distribution, or as many as it has.

    With `logarithm`, a log-normal's are polynomials in ln x, since those in x need not converge.
    """
    n = np.arange(terms, dtype=np.float64)
    match law:
        case Uniform(low, high):
            return _jacobi("legendre", 1, 1, low, high, terms)
        case LogUniform(low, high):
            return _jacobi(LOG_LEGENDRE, 1, 1, math.log(low), math.log(high), terms)
        case Beta(alpha, beta, low, high):
            return _jacobi("jacobi", alpha, beta, low, high, terms)
        case Normal(mean, std):
            return Family("hermite", mean, std, 0 * n, np.sqrt(n))
        case Gamma(mean, std):
            shape = (mean / std) ** 2
            b = np.sqrt(n * np.abs(n - 1 + shape) / shape)
            return Family("laguerre", mean, std, 2 * n / math.sqrt(shape), b)
        case LogNormal(mean, std):
            variance = math.log1p((std / mean) ** 2)
            if logarithm:
                centre = math.log(mean) - variance / 2
                return Family(LOG_HERMITE, centre, math.sqrt(variance), 0 * n, np.sqrt(n))
            n = n[n * variance < 100]  # later terms would overflow
            a = np.expm1(2 * n * variance) + np.exp((n - 1) * variance) * np.expm1(n * variance)
            b = np.sqrt(np.exp(3 * (n - 1) * variance) * np.expm1(n * variance))
            return Family("stieltjes-wigert", mean, std, a * mean / std, b * mean / std)
        case TruncatedNormal():
            return _truncated_hermite(law, terms)
        case Empirical():
            points, counts = np.unique(law.values, return_counts=True)
            return Family.of_points("discrete", points, counts, terms)
    raise TypeError(law)


def _jacobi(name: str, alpha: float, beta: float, low: float, high: float, terms: int) -> Family:
    """The Jacobi family, for the weight u^(α−1) (1 − u)^(β−1) on 0 < u < 1."""
    total = alpha + beta
    mean, std = alpha / total, math.sqrt(alpha * beta / (total + 1)) / total
    a, b = np.zeros(terms), np.minimum(np.arange(terms), 1.0)
    for n in range(1, terms):
        m = 2 * n + total - 2
        a[n] = 2 * n * (beta - alpha) * (n + total - 1) / (total * m * (m + 2) * std)
        if n > 1:
            product = n * (n + alpha - 1) * (n + beta - 1) * (n + total - 2)
            b[n] = math.sqrt(product / (m * m - 1)) / (m * std)
    return Family(name, low + mean * (high - low), std * (high - low), a, b)


def _truncated_hermite(law: TruncatedNormal, terms: int) -> Family:
    """Builds the family by Gauss–Legendre quadrature, where the density exceeds e⁻⁴⁵⁰."""
    peak = min(max(law.mean, law.low), law.high)
    offset = (peak - law.mean) / law.std
    reach = math.hypot(offset, 30) - abs(offset)
    ends = max((law.low - peak) / law.std, -reach), min((law.high - peak) / law.std, reach)
    edges = np.linspace(*ends, 61)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    points = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    density = np.tile(weights, 60) * np.exp(-points * (points / 2 + offset))
    unit = Family.of_points("truncated-hermite", points, density, terms)
    return Family(unit.name, peak + law.std * unit.centre, law.std * unit.scale, unit.a, unit.b)


def normal_scores(probabilities: Array) -> Array:
    return np.fromiter(map(NormalDist().inv_cdf, probabilities.tolist()), np.float64)


def quantiles_of(law: Distribution, probabilities: Array) -> Array:
    """The inverse distribution function, for probabilities strictly between 0 and 1."""
    match law:
        case Uniform(low, high):
            return low + (high - low) * probabilities
        case LogUniform(low, high):
            return np.asarray(low * (high / low) ** probabilities)
        case Normal(mean, std):
            return mean + std * normal_scores(probabilities)
        case LogNormal(mean, std):
            sigma = math.sqrt(math.log1p((std / mean) ** 2))
            return np.asarray(mean * np.exp(sigma * normal_scores(probabilities) - sigma**2 / 2))
        case Empirical():
            return np.asarray(np.array(law.ordered)[(probabilities * len(law.values)).astype(int)])

    from scipy import stats

    match law:
        case Gamma(mean, std):
            return stats.gamma.ppf(probabilities, (mean / std) ** 2, scale=std**2 / mean)
        case Beta(alpha, beta, low, high):
            return stats.beta.ppf(probabilities, alpha, beta, low, high - low)
        case TruncatedNormal(mean, std, low, high):
            bounds = (low - mean) / std, (high - mean) / std
            return stats.truncnorm.ppf(probabilities, *bounds, mean, std)
    raise TypeError(law)


def support_of(law: Distribution) -> tuple[float, float]:
    if isinstance(law, Empirical):
        return law.ordered[0], law.ordered[-1]
    lowest = 0.0 if isinstance(law, LogNormal | Gamma) else -math.inf
    return getattr(law, "low", lowest), getattr(law, "high", math.inf)


def pairings(count: int, inputs: int) -> list[Integers]:
    """For each input, an order of `count` points, so that together they fill the space evenly.

    These are the ranks of a Kronecker sequence.
    """
    steps = [math.sqrt(prime) for prime in _PRIMES[1:inputs]]
    ranks = [np.argsort(np.argsort(np.arange(count) * step % 1)) for step in steps]
    return [np.arange(count), *ranks]

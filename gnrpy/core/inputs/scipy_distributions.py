"""Converts the distributions of `scipy.stats` to gnrpy's own."""

import math
from collections.abc import Callable
from typing import Any

from gnrpy.core.inputs.distributions import (
    Beta,
    Distribution,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    TruncatedNormal,
    Uniform,
)
from gnrpy.errors import InputError
from gnrpy.quantities.other_libraries import has_unit


def is_from_scipy(value: object) -> bool:
    return type(value).__module__.startswith("scipy.stats") and hasattr(value, "support")


def from_scipy(frozen: Any) -> Distribution:
    if any(map(has_unit, [*getattr(frozen, "args", ()), *getattr(frozen, "kwds", {}).values()])):
        raise InputError("SciPy drops the units of its parameters. Give them as bare numbers.")
    if type(frozen).__name__.endswith("_gen"):
        raise InputError("it has no parameters yet. Call it with them, as in norm(7, 0.3).")
    family = frozen.dist.name if hasattr(frozen, "dist") else type(frozen).__name__
    low, high = frozen.support()
    match family:
        case "uniform" | "Uniform":
            return Uniform(low, high)
        case "loguniform" | "reciprocal" if _parameters(frozen)[2] == 0:
            return LogUniform(low, high)
        case "norm":
            return Normal(*_parameters(frozen))
        case "Normal" | "StandardNormal":
            return Normal(frozen.mean(), frozen.standard_deviation())
        case "truncnorm":
            _, _, mean, std = _parameters(frozen)
            return TruncatedNormal(mean, std, low, high)
        case "beta":
            alpha, beta, _, _ = _parameters(frozen)
            return Beta(alpha, beta, low, high)
        case "lognorm" | "gamma" | "expon":
            law = (LogNormal if family == "lognorm" else Gamma)(frozen.mean(), frozen.std())
            if low != 0:
                raise InputError(f"{family} is shifted to start at {low:g}. Give it with loc = 0.")
            return law
    if hasattr(frozen, "icdf") and (alike := _by_density(frozen)):
        return alike
    raise InputError(
        f"gnrpy has no distribution like {family}. Use uniform, loguniform, norm, truncnorm, "
        "lognorm, gamma or beta, or give draws from it to Empirical."
    )


def _by_density(variable: Any) -> Distribution | None:
    """Converts one of SciPy's newer random variables, which may be truncated, shifted or scaled.

    These do not expose their family, so it is recognised from the shape of the density.
    """
    import numpy as np

    low, high = map(float, variable.support())
    points = variable.icdf(np.linspace(0.02, 0.98, 15))
    heights, centre, scale = variable.logpdf(points), float(points[7]), float(points.std())

    def weights(*terms: Callable[[Any], Any]) -> list[float] | None:
        """The coefficients of these terms in ln(density), if with a constant they fit exactly."""
        design = np.column_stack([points**0, *(term(points) for term in terms)])
        found = np.linalg.lstsq(design, heights, rcond=None)[0]
        return found[1:].tolist() if np.abs(design @ found - heights).max() < 1e-8 else None

    def standard(x: Any) -> Any:
        return (x - centre) / scale

    def logarithm(x: Any) -> Any:
        return np.log(x / centre)

    bounded = math.isfinite(high - low)
    if not np.isfinite(heights).all():
        return None
    if bounded and weights() is not None:
        return Uniform(*_rounded(low, high))
    if (found := weights(standard, lambda x: standard(x) ** 2)) and found[1] < -1e-6:
        variance = -1 / (2 * found[1])
        mean, std = _rounded(centre + scale * found[0] * variance, scale * math.sqrt(variance))
        mean = 0 if abs(mean) < 1e-9 * std else mean
        if (low, high) == (-math.inf, math.inf):
            return Normal(mean, std)
        return TruncatedNormal(mean, std, *_rounded(low, high))
    if bounded and low > 0 and (found := weights(logarithm)) and math.isclose(found[0], -1):
        return LogUniform(*_rounded(low, high))
    if bounded and (found := weights(lambda x: np.log(x - low), lambda x: np.log(high - x))):
        return Beta(*_rounded(found[0] + 1, found[1] + 1, low, high))
    if (low, high) == (0, math.inf):
        for law, term in ((LogNormal, lambda x: logarithm(x) ** 2), (Gamma, standard)):
            if weights(logarithm, term):
                return law(*_rounded(variable.mean(), variable.standard_deviation()))
    return None


def _rounded(*numbers: float) -> list[float]:
    """Rounds to 11 digits, so that the numbers come back as they were typed."""
    return [float(f"{number:.11g}") for number in numbers]


def _parameters(frozen: Any) -> list[float]:
    """The shapes, the location and the scale."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return [given[name] for name in names]

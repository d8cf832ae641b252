"""A prior, as a table of its quantiles, within the range of its setting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.distributions import Distribution, Empirical, LogNormal, LogUniform
from gnrpy.core.inputs.kinds import Quantity
from gnrpy.core.inputs.substrates import CONSTANTS
from gnrpy.device.traps import OF_CREEP
from gnrpy.errors import InputError
from gnrpy.gas.model.nodes import substrates_among
from gnrpy.uncertainty.chaos.design import has_joint
from gnrpy.uncertainty.chaos.families import quantiles_of, support_of
from gnrpy.uncertainty.population import broken_rule, points_in

#: A value's score is the standard normal variable at the same quantile. Scores end at this size.
FARTHEST = 5.5
MOST_PARAMETERS = 16
#: The share of ρ_xx that is in a measured Hall resistance.
HALL_LEAK = "hall_leak"
#: The parameters that are no settings, with their units.
OF_A_MEASUREMENT = {HALL_LEAK: "", **dict.fromkeys(OF_CREEP, "V")}
#: Values that span more than this ratio are shifted before their logarithm is taken.
_DECADES = 30
_SCORES = np.linspace(-FARTHEST, FARTHEST, 2201)


@dataclass(frozen=True)
class Prior:
    setting: str
    scores: Array
    values: Array
    log_densities: Array
    #: The ends of the distribution, or of the setting's range if that cuts it. None if unbounded.
    bounds: tuple[float | None, float | None]
    #: The model is taken to be smooth in ln(value + `shift`), or in the value if that is None.
    shift: float | None
    #: The index of its device, from 0, if each device has its own value.
    device: int | None = None
    #: Whether it enters the model as a factor, and not as a term of a sum as resistances do.
    is_factor: bool = False

    @property
    def name(self) -> str:
        return self.setting if self.device is None else f"{self.setting}[{self.device + 1}]"

    @property
    def kind(self) -> Quantity:
        return _kind_of(self.setting)

    def of_device(self, device: int) -> Self:
        return replace(self, device=device)

    @classmethod
    def of(cls, name: str, law: Distribution) -> Self:
        low, high = _kind_of(name).low, _kind_of(name).high
        probabilities = special.ndtr(_SCORES)
        whole = _quantiles(law, probabilities)
        first, last = np.interp([low, high], whole, probabilities, left=0, right=1)
        if last - first < 0.5:
            raise InputError(
                f"{name} = {law} lies mostly outside the range of {PHYSICAL[name].allowed}. "
                "Give a prior inside it."
            )
        values = _quantiles(law, first + (last - first) * probabilities).clip(low, high)
        rising = np.append(
            True, np.diff(np.maximum.accumulate(values)) > 1e-12 * np.abs(values[1:])
        )
        scores, values = _SCORES[rising], values[rising]
        slopes = np.gradient(values, scores)
        log_densities = -(scores**2 + np.log(2 * np.pi)) / 2 - np.log(np.maximum(slopes, 1e-300))

        support = (-np.inf, np.inf) if isinstance(law, Empirical | LogNormal) else support_of(law)
        ends = low if first else support[0], high if last < 1 else support[1]
        lower, upper = (float(end) if np.isfinite(end) else None for end in ends)
        least, small, middle, large = np.interp([-3.7, -2, 0, 3], scores, values)
        shift = (
            float(small)
            if least < 0.02 * middle and not isinstance(law, LogNormal | LogUniform)
            else 0.0
        )
        wide = values[0] >= 0 and large > 2 * least
        return cls(name, scores, values, log_densities, (lower, upper), shift if wide else None)

    def value(self, scores: Array) -> Array:
        return np.asarray(np.interp(scores, self.scores, self.values))

    def score(self, values: Array) -> Array:
        return np.asarray(np.interp(values, self.values, self.scores))

    def log_density(self, values: Array) -> Array:
        return np.asarray(np.interp(values, self.values, self.log_densities, -np.inf, -np.inf))

    def smooth(self, values: Array) -> Array:
        """The coordinate in which the model is interpolated."""
        return values if self.shift is None else np.log(np.maximum(values + self.shift, 1e-300))

    def straightened(self) -> Self:
        """The prior of the coordinate in which a posterior's ridges are straightest.

        That is the logarithm of a factor, and the value itself of any other parameter.
        """
        if not self.is_factor or self.shift is None:
            return self
        logarithms = self.smooth(self.values)
        return replace(self, values=logarithms, log_densities=self.log_densities + logarithms)

    def focused(self, values: Array) -> Self:
        """The prior with a `shift` that suits these values, so they keep their resolution."""
        if self.shift is None:
            return self
        if self.shift == 0:
            # If the values span decades, the model is hardly sensitive to the smallest.
            is_wide = values.max() > _DECADES * values.min()
            return replace(self, shift=float(np.median(values))) if is_wide else self
        return replace(self, shift=float(np.clip(values.max(), self.shift / 30, self.shift)))

    @property
    def std(self) -> float:
        weights = np.exp(-(self.scores**2) / 2)
        return float(np.sqrt(np.cov(self.values, aweights=weights, ddof=0)))


def _kind_of(name: str) -> Quantity:
    return PHYSICAL.get(name) or Quantity(OF_A_MEASUREMENT[name], -np.inf, np.inf)


def _quantiles(law: Distribution, probabilities: Array) -> Array:
    if not isinstance(law, Empirical):
        return quantiles_of(law, probabilities)
    # Measured values are smoothed, so that the device may lie between them.
    points = quantiles_of(law, (np.arange(500) + 0.5) / 500)
    width = np.std(law.values) * len(law.values) ** -0.2
    grid = np.linspace(points[0] - 6.5 * width, points[-1] + 6.5 * width, 4000)
    shares = special.ndtr((grid[:, None] - points) / width).mean(axis=1)
    return np.asarray(np.interp(special.ndtri(probabilities), special.ndtri(shares), grid))


def priors_of(case: Case) -> list[Prior]:
    if not case.uncertain:
        raise InputError(
            "There is no prior, so nothing to fit. Give each setting to be fitted as a "
            'distribution, as in impurity_density = "lognormal(1e12, 1e12)".'
        )
    if has_joint(case):
        raise InputError(
            "This case has joint inputs, and the priors of a fit are independent. Give each of "
            "them a number or a distribution."
        )
    if len(case.uncertain) > MOST_PARAMETERS:
        raise InputError(
            f"There are {len(case.uncertain)} priors, over the limit of {MOST_PARAMETERS}: "
            f"{', '.join(case.uncertain)}. Give some of them as plain numbers."
        )
    return [Prior.of(name, law) for name, law in case.uncertain.items()]


def each(priors: list[Prior], method: str, columns: Array) -> Array:
    """Applies the named method of each prior to that prior's column."""
    return np.stack([getattr(p, method)(columns[..., n]) for n, p in enumerate(priors)], axis=-1)


def named(priors: list[Prior], points: Array) -> dict[str, Array]:
    return {prior.name: points[:, n] for n, prior in enumerate(priors)}


def settings_at(priors: list[Prior], points: Array, device: int | None = None) -> dict[str, Array]:
    """The settings of one device. With no `device`, those that differ are averaged over all."""
    columns: dict[str, list[int]] = {}
    for n, prior in enumerate(priors):
        if device is None or prior.device in (None, device):
            columns.setdefault(prior.setting, []).append(n)
    return {
        name: points[:, first] if not others else points[:, [first, *others]].mean(axis=1)
        for name, (first, *others) in columns.items()
    }


def is_allowed(priors: list[Prior], cases: Sequence[Case], points: Array) -> NDArray[np.bool_]:
    """Whether each point gives devices that can exist. A prior is 0 where it does not."""
    # Priors stay within their settings' ranges, and only substrate constants have joint limits.
    if not any(prior.name in CONSTANTS for prior in priors):
        return np.ones(len(points), dtype=bool)
    distinct = substrates_among(cases)
    rows = points_in(settings_at(priors, points))
    return np.array([not any(broken_rule(case, row) for case in distinct) for row in rows], bool)

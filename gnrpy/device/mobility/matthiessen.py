"""Matthiessen's rule, needed only for mobility tables read from files of the older format 3.

1/mobility is a sum over the scattering mechanisms, each in proportion to its amount of disorder.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from gnrpy.core.arrays import Array

#: The key of the part of 1/mobility that no varied disorder causes.
REST = "rest"


@dataclass(frozen=True)
class Matthiessen:
    scaled_levels: Array
    #: By level: the logarithm of 1/mobility, for `REST` and for a unit of each varied disorder.
    parts: dict[str, Array]

    @cached_property
    def _splines(self) -> dict[str, Any]:
        from scipy.interpolate import CubicSpline

        return {
            n: CubicSpline(self.scaled_levels, x, bc_type="natural") for n, x in self.parts.items()
        }

    def along(self, scaled_levels: Array) -> dict[str, Array]:
        """Interpolates each part of 1/mobility to other levels."""
        inside, parts = scaled_levels.clip(self.scaled_levels[0], self.scaled_levels[-1]), {}
        for name, spline in self._splines.items():
            parts[name] = np.exp(spline(inside) + spline(inside, 1) * (scaled_levels - inside))
        return parts

    def to_dict(self) -> dict[str, Any]:
        return {"places": self.scaled_levels.tolist()} | {
            n: x.tolist() for n, x in self.parts.items()
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        arrays = {name: np.array(values) for name, values in stored.items()}
        return cls(arrays.pop("places"), arrays)


def log_mobility(parts: Mapping[str, Array], amounts: Mapping[str, Array]) -> Array:
    """ln mobility by Matthiessen's rule. `parts` and `amounts` broadcast against each other."""
    terms = (part * (1 if name == REST else amounts[name]) for name, part in parts.items())
    return np.asarray(-np.log(sum(terms)))

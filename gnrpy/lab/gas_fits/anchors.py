"""Interpolates data rows that lie on one smooth curve from a few solved cases, the "anchors"."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.lab.gas_fits.data import Data

#: The conditions against which an observable is smooth on log–log axes.
ALONG = ("field_x", "density", "temperature")
#: A curve has `DENSITY` anchors for each factor of e that it spans, and at least `LEAST`.
DENSITY, LEAST = 2, 6


@dataclass(frozen=True)
class Anchors:
    cases: list[Case]
    #: For each curve: the indices of its cases in the data, the slice of its anchors in `cases`,
    #: and the interpolation weights. A case that is solved directly is a curve by itself.
    curves: list[tuple[list[int], slice, Array]]

    @classmethod
    def of(cls, data: Data, fineness: float) -> Self:
        """With an infinite `fineness` every case is solved."""
        varied = [name for name in ALONG if name in data.conditions]
        along = max(varied, key=lambda name: len(np.unique(data.conditions[name])), default=None)
        groups: dict[object, list[int]] = {}
        for index, case in enumerate(data.cases):
            others = [getattr(case, name) for name in data.conditions if name != along]
            side = np.sign(getattr(case, along)) if along else 0
            groups.setdefault((side, *others) if side else index, []).append(index)
        cases: list[Case] = []
        curves = []
        for members in groups.values():
            values = np.array([getattr(data.cases[n], along) if along else 0 for n in members])
            logarithms = np.log(np.abs(values)) if len(members) > LEAST else values * 0
            count = fineness * max(DENSITY * np.ptp(logarithms), LEAST)
            if along is None or count > len(members) - 2:
                for member in members:
                    curves.append(([member], slice(len(cases), len(cases) + 1), np.ones((1, 1))))
                    cases.append(data.cases[member])
                continue
            # Chebyshev points.
            shares = (1 - np.cos(np.linspace(0, np.pi, math.ceil(count)))) / 2
            knots = logarithms.min() + np.ptp(logarithms) * shares
            weights = BarycentricInterpolator(knots, np.eye(len(knots)), wi=_weights(knots))(
                logarithms
            )
            curves.append((members, slice(len(cases), len(cases) + len(knots)), weights))
            sizes = np.exp(knots).clip(np.abs(values).min(), np.abs(values).max())
            first = data.cases[members[0]]
            cases += [first.replace(**{along: x}) for x in (np.sign(values[0]) * sizes).tolist()]
        return cls(cases, curves)

    def spread(self, values: Array) -> Array:
        """Interpolates values by point and anchor to values by point and case."""
        found = np.empty((len(values), sum(len(members) for members, _, _ in self.curves)))
        for members, anchors, weights in self.curves:
            at_anchors = values[:, anchors]
            signs = np.sign(at_anchors[:, :1])
            if len(members) > 1 and (at_anchors * signs > 0).all(
                where=np.isfinite(at_anchors * signs)
            ):
                found[:, members] = signs * np.exp(np.log(np.abs(at_anchors)) @ weights.T)
            else:
                found[:, members] = at_anchors @ weights.T
        return found


def _weights(knots: Array) -> Array:
    """The barycentric weights of Chebyshev points. SciPy would compute them in a random order."""
    weights = (-1.0) ** np.arange(len(knots))
    weights[[0, -1]] /= 2
    return np.asarray(weights, dtype=np.float64)

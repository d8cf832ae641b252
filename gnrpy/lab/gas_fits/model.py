"""The forward model for fits of the uniform gas: predicts a table's rows from the parameters."""

import math

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.errors import ConvergenceError
from gnrpy.gas.model.forward import Solver, Values
from gnrpy.gas.model.nodes import is_at_rest, nodes_of
from gnrpy.lab.gas_fits.anchors import Anchors
from gnrpy.lab.gas_fits.data import Data
from gnrpy.lab.gas_fits.resistance import measured_in, observable_behind
from gnrpy.lab.inference.likelihood import KNOWN, Likelihood
from gnrpy.lab.inference.posterior import GOOD_ENOUGH, SHARE_OF_THE_ERROR
from gnrpy.lab.inference.priors import Prior, named

#: An inferred noise is log-uniform between these shares. The lower is the solver's own error.
LEAST_NOISE, MOST_NOISE = 1e-3, 1.0
#: Interpolation error is summed in this many blocks of rows, so the solver's noise averages out.
STRETCHES = 8


class GasFitModel:
    """The model of the gas. Absolute errors are normal, and relative errors are lognormal."""

    has_quick_form = False

    def __init__(self, data: Data, priors: list[Prior], solver: Solver) -> None:
        self.data, self.priors, self.solver, self.cases = data, priors, solver, data.cases
        self._fineness, self._failure = 1.0, "a value was not finite"
        self._anchors = Anchors.of(data, self._fineness)
        # A mobility that was measured at no field is the low-field one.
        self._wanted = [
            (
                case,
                "low_field_mobility"
                if name == "mobility" and is_at_rest(data.cases[case])
                else name,
            )
            for case, name, used in zip(data.case_of[data.rows], data.names, data.used, strict=True)
            if used
        ]
        self.values, absolute = data.values[data.used], data.absolute[data.used]
        inferred, self._is_share = data.inferred[data.used], absolute == 0
        #: The scale that divides each residual to make it relative.
        self.scales = np.maximum(np.abs(self.values), absolute)
        noise = np.where(inferred, 1, data.relative[data.used] + absolute / self.scales)
        # The grid of an inferred noise has a step of half that noise's posterior spread.
        self.noise_step = min(0.35 / math.sqrt(max(inferred.sum(), 1)), 0.1)
        shares = np.exp(np.arange(math.log(LEAST_NOISE), math.log(MOST_NOISE), self.noise_step))
        factors = (shares, np.ones(len(shares))) if inferred.any() else KNOWN
        self.likelihood = Likelihood.of(noise, inferred, factors)

    def solve(self, points: Array, anchors: Anchors) -> tuple[Values, Array]:
        """Solves the anchors at every point. Also returns the modelled measurements, or NaN."""
        names = dict.fromkeys(name for _, name in self._wanted)
        nodes = nodes_of(anchors.cases, named(self.priors, points))
        values = self.solver.solve(nodes, map(observable_behind, names))
        self._failure = values.failure or self._failure
        shape = (-1, len(anchors.cases))
        by_case = {
            name: anchors.spread(measured_in(values, name, anchors.cases).reshape(shape))
            for name in names
        }
        return values, np.column_stack([by_case[name][:, case] for case, name in self._wanted])

    def quick(self, points: Array) -> Array:
        return np.zeros((len(points), len(self.values)))

    def exact(self, points: Array) -> Array:
        return self.solve(points, self._anchors)[1]

    def residuals(self, outputs: Array) -> Array:
        with np.errstate(all="ignore"):
            shares = np.log(np.clip(self.values / outputs, 1e-30, 1e30))
        return np.where(
            self._is_share, shares, np.clip((self.values - outputs) / self.scales, -1e30, 1e30)
        )

    def first_scores(self, scores: Array) -> Array:
        return scores

    def scatter(self, residuals: Array) -> Array:
        return self.likelihood.noise

    def likelihood_for(self, residuals: Array, scatter: Array, modes: Array) -> Likelihood:
        return self.likelihood

    def revise_errors(self, best: Array) -> bool:
        return False

    def refine(self, points: Array, allowed: Array, are_samples: bool) -> bool:
        """Doubles the anchors, until solving every row would not shift the posterior."""
        if not are_samples or len(self._anchors.cases) == len(self.cases):
            return False
        true = self.residuals(self.solve(points[:1], Anchors.of(self.data, math.inf))[1])[0]
        first = self._fineness
        while len(self._anchors.cases) < len(self.cases):
            misses = (
                (self.residuals(self.exact(points[:1]))[0] - true) * SHARE_OF_THE_ERROR / allowed
            )
            sums = [
                part.sum() / math.sqrt(len(part) or 1) for part in np.array_split(misses, STRETCHES)
            ]
            if not np.linalg.norm(sums) > GOOD_ENOUGH:
                break
            self._fineness *= 2
            self._anchors = Anchors.of(self.data, self._fineness)
        return self._fineness > first

    def failure(self) -> Exception:
        return ConvergenceError(
            f"The steady solver found no answer where the fit needs one: {self._failure}. "
            "Narrow the priors, or check the conditions of the rows."
        )

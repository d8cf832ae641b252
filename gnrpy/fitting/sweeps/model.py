"""The transistor at many points of its parameters, in the bins of some sweeps.

Its quick form is the exact linear response of a channel that is nearly uniform. Its exact form is
the whole transistor, with the heating of its carriers and its lattice.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnrpy import _core
from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import count_of, even_scores, part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.columns import conductances
from gnrpy.devices.gas import LINEAR_PROBES, Gas, highest_place
from gnrpy.devices.gas_table import GasTable, both_gases
from gnrpy.devices.linear_gas import LinearGas, Numerics
from gnrpy.devices.refinement import Refinement
from gnrpy.devices.run import some_of
from gnrpy.devices.settings import HIGHEST_LEVEL, Devices, devices_at, highest_levels
from gnrpy.errors import ConvergenceError
from gnrpy.fitting.likelihood import Likelihood
from gnrpy.fitting.priors import Prior, each, named
from gnrpy.fitting.sweeps.bins import bins_of
from gnrpy.fitting.sweeps.data import Curve, least_at
from gnrpy.fitting.sweeps.errors import SIZES, is_smooth, likelihood_of, misfit_beyond_the_noise
from gnrpy.inputs.case import Case
from gnrpy.running.model import Solver

#: The table of heating is refined on so many devices, at about so many biases of each.
PROBES, SURVEYED = 12, 24
#: A channel is taken as uniform if its drain voltage is under this share of the gate's range.
UNIFORM_BELOW = 0.01
#: Else its conductivity is averaged along it by Gauss's rule.
_UNIFORM, _ALONG = (np.polynomial.legendre.leggauss(count) for count in (1, 4))


@dataclass
class Condition:
    """The sweeps of one length, width and temperature."""

    case: Case
    #: The places of its bins, and of their points.
    bins: NDArray[np.int64]
    points: NDArray[np.int64]
    #: It is shared by all lengths. Its gas first spans the priors, and later the posterior.
    refinement: Refinement


class SweepModel:
    has_quick_form = True

    def __init__(
        self, case: Case, curves: list[Curve], priors: list[Prior], solver: Solver
    ) -> None:
        self.cases, self.curves, self.priors, self.solver = [case], curves, priors, solver
        self.bins = bins = bins_of(curves)
        self.likelihood = likelihood_of(bins, curves)
        wide = each(priors, "value", 1.3 * even_scores(LINEAR_PROBES, len(priors)))
        self.conditions: list[Condition] = []
        gases: dict[object, Refinement] = {}
        for conditions in dict.fromkeys(tuple(curve.conditions.items()) for curve in curves):
            own = [
                n for n, curve in enumerate(curves) if tuple(curve.conditions.items()) == conditions
            ]
            its = case.replace(**dict(conditions))
            if (key := (its.width, its.temperature)) not in gases:
                devices = devices_at(its, named(priors, wide))
                is_hot = case.hot_carriers == "on" and bins.biases.drain.any()
                gas = self._gas(devices, GasTable.empty(devices) if is_hot else None)
                gases[key] = Refinement(gas, solver, case.solve_limit)
            is_own = np.isin(bins.curves, own)
            places = np.flatnonzero(is_own), np.flatnonzero(is_own[bins.point_bins])
            self.conditions.append(Condition(its, *places, gases[key]))
        self._is_narrowed = False

    def _gas(self, devices: Devices, table: GasTable | None) -> Gas:
        levels = highest_levels(devices, self.bins.point_biases).clip(max=HIGHEST_LEVEL)
        gas = Gas(devices, highest_place(devices, levels), Numerics.of(self.solver), table)
        gas.linear()  # before several threads ask for it
        return gas

    def devices(self, condition: Condition, points: Array) -> Devices:
        return devices_at(condition.case, named(self.priors, points))

    def first_scores(self, scores: Array) -> Array:
        """Three in four have their Dirac voltage near the least current."""
        if "dirac_voltage" in (names := [prior.name for prior in self.priors]):
            gates, axis, some = (
                self.bins.biases.gate,
                names.index("dirac_voltage"),
                len(scores) // 4,
            )
            lowest = (
                least_at(self.curves[0]) or gates[self.bins.conductances(self.bins.values).argmin()]
            )
            # Unlike contacts move the least current away from neutrality.
            near = lowest + 0.05 * np.ptp(gates) * scores[some:, axis]
            scores[some:, axis] = self.priors[axis].score(near).clip(-3, 3)
        return scores

    def residuals(self, outputs: Array) -> Array:
        return np.asarray(self.bins.values - np.log(outputs))

    def likelihood_for(self, least: Array, best: Array) -> Likelihood:
        if is_smooth(self.bins, self.likelihood, best):
            return self.likelihood
        return likelihood_of(
            self.bins, self.curves, float(misfit_beyond_the_noise(self.bins, least))
        )

    def quick(self, points: Array) -> Array:
        values = np.empty((len(points), len(self.bins.values)))
        for condition in self.conditions:
            devices, biases = self.devices(condition, points), self.bins.biases[condition.bins]
            values[:, condition.bins] = quick_conductances(
                condition.refinement.gas.linear(), devices, biases
            )
        return np.exp(np.arcsinh(values / self.bins.softness))

    def exact(self, points: Array) -> Array:
        values = np.empty((len(points), len(self.bins.point_bins)))
        for condition in self.conditions:
            biases = self.bins.point_biases[condition.points]
            values[:, condition.points] = self.conductances(
                condition, self.devices(condition, points), biases
            )
        return np.exp(self.bins.means(values))

    def conductances(self, condition: Condition, devices: Devices, biases: Biases) -> Array:
        """By device and bias. NaN beyond the band, and in thermal runaway."""
        possible = highest_levels(devices, biases) < HIGHEST_LEVEL
        values = np.full((len(possible), len(biases)), np.nan)
        if possible.any():
            channels = condition.refinement.channels(part_of(devices, possible), biases)
            found = channels.operate(self.solver.pool, self.solver.stop, wanted="current")
            values[possible] = np.where(np.isinf(found["feedback"]), np.nan, conductances(found))
        return values

    def refine(self, points: Array, allowed: Array, are_samples: bool) -> bool:
        changed = are_samples and not self._is_narrowed
        if changed:
            # The linear response is now built, and its error checked, at the samples themselves.
            for refinement, condition in {its.refinement: its for its in self.conditions}.items():
                refinement.gas = self._gas(self.devices(condition, points), refinement.gas.table)
            self._is_narrowed = True
        for condition in self.conditions:
            refinement, biases = condition.refinement, self.bins.biases[condition.bins]
            devices = self.devices(condition, points[:PROBES])
            devices = part_of(devices, highest_levels(devices, biases) < HIGHEST_LEVEL)
            if count_of(devices):
                before = refinement.gas.table, refinement.temperatures
                aim = max(float(np.median(allowed[condition.bins])), SIZES[0])
                refinement.refine(
                    devices, some_of(biases, SURVEYED), np.full(count_of(devices), aim)
                )
                changed |= (
                    refinement.gas.table is not before[0] or refinement.temperatures != before[1]
                )
        return changed

    def failure(self) -> Exception:
        return ConvergenceError(
            "The transistor has no solution anywhere in the priors. Check the geometry, the gate "
            "and thermal_resistance."
        )


def quick_conductances(gas: LinearGas, devices: Devices, biases: Biases) -> Array:
    """By device and bias, in linear response, with no voltage lost in the contacts."""
    count = count_of(devices)
    is_uniform = np.abs(biases.drain).max() <= UNIFORM_BELOW * np.ptp(biases.gate)
    along, weights = _UNIFORM if is_uniform else _ALONG
    leverage = 1 + devices.get("second_gate_capacitance", 0) / devices["gate_capacitance"]
    drops = np.outer(biases.drain, (1 + along) / 2).ravel()
    gates = np.repeat(biases.gate, len(along)) - np.outer(leverage, drops)
    mobilities = np.exp(gas.log_mobilities(both_gases(devices))).reshape(count, 2, -1)
    found = _core.two_bands(devices, mobilities, (gas.places[0], gas.step), gates)
    densities, mobilities, _ = found.reshape(3, 2, count, len(biases), -1)
    sheet = np.maximum(1.602176634e-19 * (densities * mobilities).sum(0) @ weights / 2, 1e-150)
    holes = (densities[1] / (densities.sum(axis=0) + 1e-300))[..., [0, -1]].mean(axis=2)
    of_electrons = devices["contact_resistance"][:, None]
    of_holes = devices.get("hole_contact_resistance", devices["contact_resistance"])[:, None]
    contacts = 2 * (of_electrons + holes * (of_holes - of_electrons))
    return np.asarray(
        1e-3 * devices["width"][:, None] / (devices["length"][:, None] / sheet + contacts)
    )

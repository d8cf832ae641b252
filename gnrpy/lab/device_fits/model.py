"""The forward model of a fit of sweeps: the binned curves at many points in parameter space.

`quick` is the Drude approximation of `two_bands.py`. `exact` solves the whole transistor, with
carrier and lattice heating, or the exact linear response of the sheet.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.device.biases import Biases
from gnrpy.device.mobility.gas import LINEAR_PROBES
from gnrpy.device.settings import Devices, devices_at
from gnrpy.device.traps import OF_CREEP, OF_TRAPS, has_traps
from gnrpy.errors import ConvergenceError
from gnrpy.gas.model.forward import Solver
from gnrpy.lab.device_fits import two_bands
from gnrpy.lab.device_fits.bins import Bins, bins_of, of_all
from gnrpy.lab.device_fits.curves import (
    SIGNED,
    TWO_PROBE,
    Curve,
    creeping_records,
    sweeps_by_device,
)
from gnrpy.lab.device_fits.errors import (
    LEAST_OF_ONE_CURVE,
    absorb_any_misfit,
    likelihood_of,
    scatter_around,
    strayed_by,
)
from gnrpy.lab.device_fits.exact import ExactSheet, Load
from gnrpy.lab.device_fits.records import Record
from gnrpy.lab.device_fits.selection import gates_vary
from gnrpy.lab.device_fits.usual_fits import least_at
from gnrpy.lab.inference.likelihood import Likelihood
from gnrpy.lab.inference.priors import HALL_LEAK, Prior, each, settings_at
from gnrpy.uncertainty.population import count_of, even_scores, part_of

#: These leave the graphene sheet unchanged, so devices that differ only in them share its solution.
BESIDE_THE_SHEET = (
    *("length", "contact_resistance", "hole_contact_resistance", "dirac_voltage", "net_density"),
    *(*OF_TRAPS, "step_time", HALL_LEAK, *OF_CREEP),
)
#: The spread of starting Dirac voltages around the conductance minimum, as a fraction of the sweep.
NEAR_THE_MINIMUM = 0.05


@dataclass(eq=False)
class Part:
    """Curves that are solved together: one quantity of one device, with one history."""

    case: Case
    device: int
    observable: str
    bins: list[Bins]
    creeps: bool

    def __post_init__(self) -> None:
        self.centres = two_bands.thinned(Biases.joined([binned.biases for binned in self.bins]))
        self.points = Biases.joined([binned.curve.biases[binned.points] for binned in self.bins])
        self.point_fields = np.vstack([binned.curve.fields[binned.points] for binned in self.bins])
        self.fields, self.softness = of_all(self.bins, "fields"), of_all(self.bins, "softness")
        self.measured = self.softness * np.sinh(of_all(self.bins, "values"))

    @property
    def is_two_probe(self) -> bool:
        return self.observable in TWO_PROBE

    @property
    def curves(self) -> list[Curve]:
        return [binned.curve for binned in self.bins]

    def quick_conductances(self, bands: Array, devices: Devices, biases: Biases) -> Array:
        is_hot = self.case.hot_carriers == "on"
        return two_bands.two_probe_conductances(bands, devices, biases, is_hot)


class SweepModel:
    has_quick_form = True

    def __init__(
        self, case: Case, curves: list[Curve], priors: list[Prior], solver: Solver
    ) -> None:
        self.cases, self.priors, self.solver = [case], priors, solver
        creeping = creeping_records(curves)
        per_device = {prior.setting for prior in priors if prior.device is not None}
        sheets: dict[object, dict[object, list[Bins]]] = defaultdict(lambda: defaultdict(list))
        for binned in bins_of(curves):
            origin, conditions = binned.curve.origin, tuple(binned.curve.origin.conditions.items())
            sheet = [pair for pair in conditions if pair[0] not in BESIDE_THE_SHEET]
            device = None if per_device <= set(BESIDE_THE_SHEET) else origin.device
            has_history = origin.record in creeping or has_traps(case.replace(**origin.conditions))
            history = origin.record if has_history else None
            kind = binned.curve.observable, binned.biases.second_gate is None
            sheets[(*sheet, device)][origin.device, conditions, history, kind].append(binned)
        #: The parts of each sheet. `solvers` has each sheet's exact solver, in the same order.
        self.sheets = [
            [_part_of(case, bins, creeping) for bins in sheet.values()] for sheet in sheets.values()
        ]
        self.parts = [part for parts in self.sheets for part in parts]
        self.bins = [binned for part in self.parts for binned in part.bins]
        noise, self._measured = of_all(self.bins, "noise"), of_all(self.bins, "values")
        self.likelihood = Likelihood.of(noise, np.zeros(len(noise), dtype=bool))
        self._stray = 0.0
        self._least_squares: Array | None = None
        wide = each(priors, "value", 1.3 * even_scores(LINEAR_PROBES, len(priors)))
        #: By part, the settings that are not fitted, unless some of them follow the parameters.
        self._fixed = {x: _fixed_of(x.case, settings_at(priors, wide)) for x in self.parts}
        self.solvers = [ExactSheet(self.loads(parts, wide), case, solver) for parts in self.sheets]
        # Swapped Hall leads can be detected only in a device measured at several gate voltages.
        self._swappable = [n for n, its in sweeps_by_device(curves).items() if gates_vary(its)]

    def devices(self, part: Part, points: Array, as_mean: bool = False) -> Devices:
        """A part's settings at each point. `as_mean` averages per-device ones over the devices."""
        inputs = settings_at(self.priors, points, None if as_mean else part.device)
        if (fixed := self._fixed[part]) is None:
            return self._for_part(devices_at(part.case, inputs), part, inputs)
        sheet = {
            n: inputs[n].copy() if n in inputs else x.repeat(len(points)) for n, x in fixed.items()
        }
        return self._for_part(sheet, part, inputs)

    @staticmethod
    def _for_part(sheet: Devices, part: Part, inputs: Devices) -> Devices:
        """Makes the devices of `part` from those of any other part of the same sheet."""
        count, settings = count_of(sheet), vars(part.case)
        fixed = {
            n: np.full(count, x)
            for n in BESIDE_THE_SHEET
            if isinstance(x := settings.get(n), float)
        }
        sheet = {name: x for name, x in sheet.items() if name not in OF_CREEP}
        own = [n for n in BESIDE_THE_SHEET if n in inputs and (part.creeps or n not in OF_CREEP)]
        devices = sheet | fixed | {name: inputs[name] for name in own}
        if "net_density" not in devices:
            return devices
        films, voltages = two_bands.as_films(devices, devices["net_density"])
        return films | {"dirac_voltage": -voltages}

    def _each(self, parts: list[Part], points: Array) -> list[Devices]:
        first = self.devices(parts[0], points)
        inputs = (settings_at(self.priors, points, part.device) for part in parts[1:])
        return [first, *map(self._for_part, [first] * len(parts), parts[1:], inputs)]

    def loads(self, parts: list[Part], points: Array) -> list[Load]:
        return [
            (devices, part.points, None if part.is_two_probe else part.point_fields)
            for part, devices in zip(parts, self._each(parts, points), strict=True)
        ]

    def first_scores(self, scores: Array) -> Array:
        """Moves the Dirac voltage near the conductance minimum in 3/4 of the starting points."""
        for axis, prior in enumerate(self.priors):
            of_device = [x for x in self.bins if prior.device in (None, x.curve.origin.device)]
            if (
                prior.setting == "dirac_voltage"
                and (minimum := _rough_minimum(of_device)) is not None
            ):
                # Unequal electron and hole contact resistances shift the minimum off neutrality.
                span = np.ptp(np.concatenate([binned.biases.gate for binned in of_device]))
                near = minimum + NEAR_THE_MINIMUM * span * scores[len(scores) // 4 :, axis]
                scores[len(scores) // 4 :, axis] = prior.score(near).clip(-3, 3)
        return scores

    def residuals(self, outputs: Array) -> Array:
        return np.asarray(self._measured - outputs)

    def scatter(self, residuals: Array) -> Array:
        return scatter_around(self.bins, residuals)

    def likelihood_for(self, residuals: Array, scatter: Array, modes: Array) -> Likelihood:
        likelihood = likelihood_of(
            self.bins, residuals, scatter, modes, len(self.priors), self._stray
        )
        # A rough misfit has a single kernel, and nothing to fall back on.
        self._least_squares = residuals if len(likelihood.cells) > 1 else None
        return likelihood

    def revise_errors(self, best: Array) -> bool:
        if (least := self._least_squares) is None:
            return False
        self._stray = strayed_by(self.bins, least, best)
        return self._stray > 0

    def quick(self, points: Array) -> Array:
        return self._quick(points)[0]

    def signs(self, points: Array) -> dict[Part, Array]:
        """By part and point: −1 where the data have the other sign, as with swapped Hall leads."""
        return self._quick(points)[1]

    def swapped(self, observable: str, best: Array) -> list[int]:
        """The devices, from 1, in which an observable has the other sign."""
        parts = (part for part, signs in self.signs(best).items() if signs[0] < 0)
        return sorted({part.device + 1 for part in parts if part.observable == observable})

    def _quick(self, points: Array) -> tuple[Array, dict[Part, Array]]:
        values, signed, traits = {}, {}, []
        agreements = defaultdict[tuple[int, str], Array](lambda: np.zeros(len(points)))
        for part, devices, bands in self._bands(points):
            if part.is_two_probe:
                values[part] = part.quick_conductances(bands, devices, part.centres)
                if two_bands.is_driven(part.centres):
                    traits.append(two_bands.heating_traits(bands, devices, values[part]))
                continue
            response = two_bands.drude_response(bands, devices, part.fields)
            values[part] = _unsigned(part, devices, response)
            if part.observable in SIGNED:
                signed[part] = response[part.observable]
                products = (part.measured - values[part]) * signed[part] @ part.softness**-2
                is_told = part.observable != "hall_resistance" or part.device in self._swappable
                agreements[part.device, part.observable] += products * is_told
        signs = {x: np.where(agreements[x.device, x.observable] < 0, -1.0, 1) for x in self.parts}
        for part, of_either_sign in signed.items():
            values[part] += signs[part][:, None] * of_either_sign
        outputs = [np.arcsinh(values[part] / part.softness) for part in self.parts]
        return np.hstack([*outputs, *traits[:1]]), signs

    def _bands(self, points: Array) -> Iterator[tuple[Part, Devices, Array]]:
        """Yields each part with its devices and bands. Each sheet is built only once."""
        for parts, exact in zip(self.sheets, self.solvers, strict=True):
            devices = self._each(parts, points)
            gates = list(map(two_bands.gates_along, devices, (part.centres for part in parts)))
            oscillates = any(part.fields[:, 1].any() for part in parts)
            bands = two_bands.bands_at(
                exact.gas, devices[0], np.hstack(gates), for_slopes=oscillates
            )
            ends = np.cumsum([voltages.shape[1] for voltages in gates])
            yield from zip(parts, devices, np.split(bands, ends[:-1], axis=3), strict=True)

    def exact(self, points: Array) -> Array:
        means, signs = list[Array](), self.signs(points)
        for part in self.parts:
            values = self.solve(part, points, part.points, part.point_fields, signs[part])
            ends = np.cumsum([len(binned.points) for binned in part.bins])
            means += map(Bins.means, part.bins, np.split(values, ends[:-1], axis=1))
        return np.hstack(means)

    def solver_of(self, part: Part) -> ExactSheet:
        return next(x for x, parts in zip(self.solvers, self.sheets, strict=True) if part in parts)

    def solve(
        self, part: Part, points: Array, biases: Biases, fields: Array, signs: Array
    ) -> Array:
        """The values of a part's quantity, by point and bias."""
        devices, exact = self.devices(part, points), self.solver_of(part)
        if part.is_two_probe:
            return exact.conductances(devices, biases)
        response = exact.response(devices, biases, fields)
        signed = signs[:, None] * response[part.observable] if part.observable in SIGNED else 0
        return np.asarray(_unsigned(part, devices, response) + signed)

    def refine(self, points: Array, allowed: Array, are_samples: bool) -> bool:
        ends = np.cumsum([sum(len(part.softness) for part in parts) for parts in self.sheets])
        # Such a posterior is nearly as wide as the priors, and the tables must span it. With the
        # worst device within the misfit, a typical one is within half of that.
        is_wide = len(points) > 1 and absorb_any_misfit(self.bins, len(self.priors))
        allowed = allowed.clip(LEAST_OF_ONE_CURVE * is_wide)
        changes = [
            exact.refine(self.loads(parts, points), float(np.median(errors)), are_samples, is_wide)
            for exact, parts, errors in zip(
                self.solvers, self.sheets, np.split(allowed, ends[:-1]), strict=True
            )
        ]
        return any(changes)

    def failure(self) -> Exception:
        return ConvergenceError(
            "The transistor has no solution anywhere in the priors. Check the geometry, the gate "
            "and thermal_resistance."
        )


def _part_of(case: Case, bins: list[Bins], creeping: Collection[Record]) -> Part:
    origin, observable = bins[0].curve.origin, bins[0].curve.observable
    case = case.replace(**origin.conditions)
    return Part(case, origin.device, observable, bins, origin.record in creeping)


def _fixed_of(case: Case, inputs: Devices) -> Devices | None:
    """One device, if all others differ from it only in the `inputs` themselves."""
    devices = devices_at(case, inputs)
    is_fixed = all((x == inputs.get(name, x[0])).all() for name, x in devices.items())
    return part_of(devices, slice(1)) if is_fixed else None


def _unsigned(part: Part, devices: Devices, response: dict[str, Array]) -> Array:
    """The fitted quantity of a sheet's response. Of a signed one, only what leaks in from ρ_xx."""
    resistances = response["sheet_resistance"]
    if part.observable in SIGNED:
        is_hall = part.observable == "hall_resistance"
        return (devices[HALL_LEAK][:, None] if is_hall else 0.0) * resistances
    if part.observable == "four_probe_resistance":
        return np.asarray(1e-3 * (devices["width"] / devices["length"])[:, None] / resistances)
    return 1 / resistances if part.observable == "sheet_resistance" else response[part.observable]


def _rough_minimum(bins: list[Bins]) -> float | None:
    """Estimates the voltage of least conductance, from curves with the least second-gate bias."""
    shifts = [
        0 if x.biases.second_gate is None else np.abs(x.biases.second_gate).max() for x in bins
    ]
    unshifted = [x for x, shift in zip(bins, shifts, strict=True) if shift == min(shifts)]
    if minima := [at for binned in unshifted if (at := least_at(binned.curve)) is not None]:
        return float(np.mean(minima))
    if not (unshifted := [binned for binned in unshifted if binned.curve.is_conductance]):
        return None
    gates = np.concatenate([binned.biases.gate for binned in unshifted])
    lowest = np.concatenate([binned.unscaled(binned.values) for binned in unshifted]).argmin()
    return float(gates[lowest]) if np.ptp(gates) else None

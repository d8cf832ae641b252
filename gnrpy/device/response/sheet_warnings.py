"""Warnings of where the semiclassical linear response fails, judged on a median device."""

import math
from dataclasses import dataclass, field

import numpy as np

from gnrpy._core import BOLTZMANN, CHARGE, HBAR
from gnrpy.core.arrays import Array, Integers
from gnrpy.core.inputs.case import Case
from gnrpy.device.mobility.gas_table import gases_of
from gnrpy.device.response.points import Points
from gnrpy.device.settings import Devices, band_edges, stiffness
from gnrpy.device.transistor.device_warnings import band_warnings, share_above_the_band
from gnrpy.device.transistor.run import ACCEPTABLE
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.forward import Solver
from gnrpy.uncertainty.population import points_in

#: h in eV/THz, ħ/e in T·nm², and e²/4ħ in S.
_PLANCK, _FLUX, _INTERBAND = math.tau * HBAR, 1e6 * HBAR, 1e12 * CHARGE / (4 * HBAR)
#: Interband absorption or edge scattering gives a warning once it exceeds this share.
MOST_LEFT_OUT = 0.1
#: A photon energy above this share of twice the carriers' energy gives a warning.
NEARLY = 0.8


@dataclass
class Findings:
    """The results of the one device on which the warnings are checked, each by row."""

    points: Points
    device: Devices
    values: dict[str, Array] = field(default_factory=dict)

    def add(self, rows: Integers, values: dict[str, Array]) -> None:
        for name in ("level", "mobility", "conductivity", "error"):
            self.values.setdefault(name, np.zeros(len(self.points)))[rows] = values[name][0]

    @property
    def thermal_energy(self) -> float:
        return BOLTZMANN * float(self.device["temperature"][0])

    @property
    def energies(self) -> Array:
        """The energies of the conducting carriers, in eV from the middle of the gap."""
        edge, depth = band_edges(self.device), self.device["puddle_potential"]
        above = np.maximum(np.hypot(self.values["level"], depth) - edge, 0)
        return np.asarray(edge + np.hypot(above, 2 * self.thermal_energy))


def sheet_warnings(findings: Findings, case: Case, solver: Solver) -> list[Coded]:
    hot = share_above_the_band(findings.values["level"], findings.device)
    return [
        *_shortfall(findings, case.tolerance),
        *_landau_levels(findings),
        *_interband(findings),
        *_wide_orbit(findings, solver),
        *band_warnings(float(hot.max()), findings.points.described(int(hot.argmax()))),
    ]


def _shortfall(findings: Findings, tolerance: float) -> list[Coded]:
    errors = findings.values["error"]
    if errors.max() <= ACCEPTABLE * max(tolerance, 1e-3):
        return []
    message = (
        f"The response has an estimated error of up to {errors.max():.1%}, at "
        f"{findings.points.described(int(errors.argmax()))}, over tolerance = {tolerance:g}. Try "
        "more elastic scattering, a warmer lattice, or fewer uncertain inputs."
    )
    return [coded("numerical_error", message)]


def _landau_levels(findings: Findings) -> list[Coded]:
    fields = np.abs(findings.points.columns()["magnetic_field"])
    turns = 1e-4 * findings.values["mobility"] * fields
    spacings = fields / _FLUX * stiffness(findings.device) ** 2 / findings.energies
    excess = np.minimum(turns, spacings / (2 * findings.thermal_energy))
    if excess[row := int(excess.argmax())] <= 1:
        return []
    message = (
        f"At {findings.points.described(row)} there are Landau levels: ω_cτ is {turns[row]:.2g}, "
        f"and ħω_c is {spacings[row] / findings.thermal_energy:.2g} k_BT. The model has no "
        "oscillations and no plateaus. Use a weaker field or a warmer sheet."
    )
    return [coded("landau_levels", message)]


def _interband(findings: Findings) -> list[Coded]:
    """Warns of interband absorption, which adds e²/4ħ × (f(−ħω/2) − f(ħω/2)) above the gap."""
    halves = _PLANCK * findings.points.columns()["frequency"] / 2
    levels = np.hypot(findings.values["level"], findings.device["puddle_potential"])
    lower, upper = (np.tanh((levels + s * halves) / (2 * findings.thermal_energy)) for s in (1, -1))
    absorbed = _INTERBAND * (lower - upper) / 2 * (halves > band_edges(findings.device))
    shares = absorbed / findings.values["conductivity"]
    excess = np.maximum(shares / MOST_LEFT_OUT, halves / (NEARLY * findings.energies))
    if excess[row := int(excess.argmax())] <= 1:
        return []
    message = (
        f"At {findings.points.described(row)}, photons of {2e3 * halves[row]:.3g} meV near twice "
        f"the Fermi level of {1e3 * levels[row]:.3g} meV. The model has no interband absorption, "
        "so it understates the conductivity. Use a lower frequency or a higher density."
    )
    return [coded("interband_absorption", message)]


def _wide_orbit(findings: Findings, solver: Solver) -> list[Coded]:
    """Warns of orbits wider than the ribbon, as the model spreads edge scattering evenly."""
    device, fields = findings.device, np.abs(findings.points.columns()["magnetic_field"])
    wavenumbers = np.sqrt(findings.energies**2 - band_edges(device) ** 2) / stiffness(device)
    orbits = 2 * _FLUX * wavenumbers / np.where(fields > 0, fields, math.inf)
    row = int(np.where(orbits > device["width"], findings.values["mobility"], -1).argmax())
    if orbits[row] <= device["width"][0] or not device["edge_defect_density"][0]:
        return []
    (gas,) = points_in(gases_of(device, 0))
    node = gas | {"fermi_energy": findings.values["level"][row], "field_x": 0.0, "field_y": 0.0}
    node["both_bands_screen"] = 1.0
    nodes = [node, node | {"edge_defect_density": 0.0}]
    rough, smooth = solver.solve(nodes, ["low_field_mobility"]).observable("low_field_mobility")
    if (share := 1 - np.nan_to_num(rough / smooth)) <= MOST_LEFT_OUT:
        return []
    message = (
        f"At {findings.points.described(row)} the cyclotron orbit of {orbits[row]:.3g} nm is wider "
        f"than the ribbon, whose edges cause {share:.0%} of its resistance. The model spreads them "
        "over the sheet, so it has no size effect in a magnetic field. Use a wider ribbon."
    )
    return [coded("wide_orbit", message)]

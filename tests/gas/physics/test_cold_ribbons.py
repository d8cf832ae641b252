"""Acoustic phonons in one cold subband, against finite elements in k that share no code."""

import numpy as np
import pytest
from scipy import sparse
from support import BOLTZMANN, HBAR, STIFFNESS, steady

import gnrpy

#: v_p/v_F, and the number of elements.
SPEED, ELEMENTS = 0.02, 300


def solve(**settings):
    return gnrpy.simulate(solver="steady", threads=1, **settings)


class Subband:
    """The variational mobility, with φ linear between even nodes in κ."""

    def __init__(self, lines, density, temperature):
        ribbon = {"dimer_lines": lines, "density": density, "temperature": temperature}
        self.result = solve(**ribbon, field_x=0, optical_coupling=0, k_coupling=0)
        self.edge = self.result.diagnostics["subband_edges"][0]
        self.level, self.thermal = self.result.diagnostics["fermi_energy"], BOLTZMANN * temperature
        self.width = (lines + 1) * 0.142 * np.sqrt(3) / 2
        self.step = self.momentum(max(self.level, self.edge) + 25 * self.thermal) / ELEMENTS
        self.k = (np.arange(4 * ELEMENTS) + 0.5) * self.step / 4
        self.energy = np.hypot(self.k, self.edge)

    def momentum(self, energy):
        return np.sqrt(energy**2 - self.edge**2)

    def filled(self, energy):
        return 1 / (1 + np.exp(((energy - self.level) / self.thermal).clip(max=300)))

    def hats(self, k):
        place, rows = (abs(k) / self.step).clip(max=ELEMENTS - 1e-9), np.arange(len(k))
        node = place.astype(int)
        values = np.tile(np.sign(k), 2) * np.r_[1 + node - place, place - node]
        where = np.tile(rows, 2), np.r_[node, node + 1]
        return sparse.csr_array((values, where), (len(k), ELEMENTS + 1))

    def absorption(self, after, velocity):
        energy, change = np.hypot(after, self.edge), self.hats(self.k) - self.hats(after)
        x = (energy - self.energy) / self.thermal
        shape = 1 + (self.k * after + self.edge**2) / (self.energy * energy)
        states = self.filled(self.energy) * (1 - self.filled(energy)) / velocity
        return change.T @ (change * (shape * x / 2 / np.expm1(x) * states)[:, None])

    def phonon(self, across, way):
        """For the phonons of one ħv_F q_y, which turn an electron back if `way` is −1."""
        after = way * self.k
        for _ in range(15):
            after = way * self.momentum(self.energy + SPEED * np.hypot(after - self.k, across))
        along = SPEED * (after - self.k) / np.hypot(after - self.k, across)
        return self.absorption(after, abs(after / np.hypot(after, self.edge) - along))

    def mobility(self, collisions):
        f = self.filled(self.energy)
        source = self.hats(self.k).T @ (self.k / self.energy * f * (1 - f))
        scale = np.sqrt(collisions.diagonal()) + 1e-150
        matrix = collisions.toarray() / np.outer(scale, scale) + 1e-12 * np.eye(ELEMENTS + 1)
        strength = 6.8**2 * self.thermal / (4 * 7.6e-7 * 6.241509074e6 * 400)
        rate = strength / (self.width * HBAR * STIFFNESS)
        response = source / scale @ np.linalg.solve(matrix, source / scale)
        return 1e4 * response / (self.thermal * f.sum() * rate)


@pytest.mark.parametrize("case", [(9, 1e13, 10), (9, 1e13, 77), (30, 2e12, 10), (57, 2e12, 20)])
def test_the_mobility_is_that_of_the_model(case):
    band = Subband(*case)
    peak = SPEED * np.pi * STIFFNESS / band.width
    phonon = 0.5 / np.sqrt((2 * SPEED * band.k) ** -2 + peak**-2 + (4 * band.thermal) ** -2)
    after = band.momentum(band.energy + phonon)
    forward = band.absorption(after, after / (band.energy + phonon) * peak / (2 * phonon))
    exact = band.mobility(band.phonon(0, -1) + forward)
    assert steady(band.result, "low_field_mobility") == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize(
    ("case", "ratio"), [((9, 2e12, 300), 1.02), ((57, 2e12, 20), 1.24), ((9, 1e13, 20), 2.7)]
)
def test_the_whole_integral_over_the_phonons_differs_as_the_manual_says(case, ratio):
    band = Subband(*case)
    ends = np.linspace(0, np.sqrt(14 * band.thermal / SPEED), 31) ** 2
    phases = np.linspace(ends[:-1], ends[1:], 9) * band.width / STIFFNESS
    shares = np.mean(np.sinc(phases / (2 * np.pi)) ** 2, axis=0) * (phases[-1] - phases[0]) / np.pi
    collisions = sum(
        share * band.phonon(across, way)
        for across, share in zip((ends[:-1] + ends[1:]) / 2, shares, strict=True)
        for way in (1, -1)
    )
    found = band.mobility(collisions) / steady(band.result, "low_field_mobility")
    assert found == pytest.approx(ratio, rel=0.03)


@pytest.mark.parametrize("edges", [0, 1e-3])
@pytest.mark.parametrize(("lines", "density"), [(9, 2e12), (9, 1e13), (23, 6e12), (57, 2e12)])
def test_a_cold_ribbon_in_a_weak_field_stays_cold(lines, density, edges):
    """A field is weak if the drift is far slower than sound. This one gives 100 m/s."""
    ribbon = {"dimer_lines": lines, "density": density, "edge_defect_density": edges}
    mobility = steady(solve(**ribbon, temperature=20, field_x=0), "low_field_mobility")
    result = solve(**ribbon, temperature=20, field_x=(field := min(1 / mobility, 1e-5)))
    assert steady(result, "electron_temperature") == pytest.approx(20, rel=0.01)
    assert steady(result, "mobility") == pytest.approx(mobility, rel=0.01)
    power = 1e6 * field * steady(result, "current_density_x")
    assert steady(result, "acoustic_power") == pytest.approx(power, rel=1e-3)

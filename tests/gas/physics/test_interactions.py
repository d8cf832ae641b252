"""Electrons that collide and phonons that heat, against references and conservation laws."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from support import (
    BOLTZMANN,
    DATA,
    ELASTIC,
    NO_SCATTERING,
    ROUGH,
    STIFFNESS,
    column,
    expecting,
    heavy,
    slow,
    steady,
)

import gnrpy
from gnrpy.gas.model.observables import POWERS

REFERENCES = json.loads((DATA / "interacting.json").read_text(encoding="utf-8"))
PAIRS = {"electron_scattering": 1, "check": "off"}
ALONE = PAIRS | NO_SCATTERING | {"field_x": 0}


@pytest.mark.parametrize(
    ("number", "particles"),
    [(2, 2e5), *(slow(n, 6e5) for n in (0, 1, 3, 4, 5)), *(heavy(n, 2e6) for n in range(6))],
)
@expecting("holes", "not_settled", "unseen_heating")
def test_the_references_hold(number, particles):
    """They are means from 3 to 6 ps. The velocity's noise here is under 0.2%, and theirs 0.15%."""
    entry = REFERENCES[number]
    result = gnrpy.simulate(**entry["settings"] | ELASTIC, duration=6, particles=particles)
    late = result.moments.filter(pl.col("time") >= 3)
    assert late["energy"].mean() == pytest.approx(entry["energy"], rel=0.002)
    assert late["velocity_x"].mean() == pytest.approx(entry["velocity_x"], rel=0.01)


@pytest.mark.parametrize(
    ("settings", "rate"),
    [
        ({}, 4.755),
        ({"width": "inf", "fermi_energy": 0.2, "substrate": "SiO2"}, 1.976),
        ({"width": 10, "fermi_energy": 0.15}, 151.5),
    ],
)
@expecting("not_settled")
def test_the_rate_in_equilibrium_is_that_of_the_structure_factor(settings, rate):
    result = gnrpy.simulate(**PAIRS | settings, field_x=0, duration=0.2)
    assert result.diagnostics["pair_rate"] == pytest.approx(rate, rel=0.025)


@pytest.mark.parametrize("settings", [{}, {"width": "inf"}, {"pauli": "off"}], ids=str)
@expecting(*ROUGH)
def test_pairs_conserve_momentum_and_energy(settings):
    case = gnrpy.Case(**ALONE | settings, particles=50_001, initial_temperature=900)
    first, last = (gnrpy.simulate(case, duration=t, keep_particles=True) for t in (0.01, 0.5))
    assert (first.particles != last.particles).any(axis=1).mean() > 0.5
    assert last.particles.mean(axis=0) == pytest.approx(first.particles.mean(axis=0), abs=1e-7)
    assert column(last, "energy") == pytest.approx(column(last, "energy")[0], rel=1e-6)


@expecting(*ROUGH)
def test_a_field_gives_colliding_electrons_all_its_momentum():
    result = gnrpy.simulate(
        **ALONE | {"field_x": 0.2}, duration=0.5, keep_particles=True, particles=4e4
    )
    assert STIFFNESS * result.particles[:, 0].mean() == pytest.approx(-0.1, rel=1e-3)


def misfit(result, temperature):
    """The root mean square of the occupancy's distance from Fermi–Dirac, where that is over 1%."""
    level = gnrpy.simulate(
        width=result.case.width,
        density=steady(result, "density"),
        temperature=temperature,
        solver="steady",
        field_x=0,
    ).diagnostics["fermi_energy"]
    law = expit((level - result.occupancy["energy"].to_numpy()) / (BOLTZMANN * temperature))
    inner = (law > 0.01) & (law < 0.9)
    return np.sqrt(np.mean((result.occupancy["occupancy"].to_numpy() - law)[inner] ** 2))


def test_a_fermi_dirac_gas_stays_one():
    result = gnrpy.simulate(**ALONE, temperature=600, duration=1.5, particles=3e5)
    assert result.diagnostics["pair_rate"] > 5
    assert misfit(result, 600) < 0.01


@expecting(*ROUGH, "sparse_rows")
def test_a_pumped_gas_becomes_a_fermi_dirac_one():
    """A short field shifts the gas, and the edges turn that into a ring that is not thermal."""
    pump = {
        "drive": "square",
        "drive_field": 5,
        "drive_duration": 0.03,
        "edge_defect_density": 0.005,
    }
    case = gnrpy.Case(**ALONE | pump, particles=2e5, duration=2)
    mixed, unmixed = (gnrpy.simulate(case, electron_scattering=one) for one in (1, 0))
    temperature = steady(mixed, "electron_temperature")
    assert temperature > 500
    assert misfit(mixed, temperature) < 0.01 < misfit(unmixed, temperature) / 2


def test_strong_collisions_make_a_drifted_thermal_gas():
    """Any gas that is round in a moving frame has ⟨κ_x⟩ = ⟨v_x⟩⟨ε + κ_y²/ε⟩/v_F."""
    misses, velocities = [], []
    for strength in (0, 8):
        case = gnrpy.Case(**PAIRS | ELASTIC, particles=2e5, duration=2)
        result = gnrpy.simulate(case, electron_scattering=strength, keep_particles=True)
        x, y = STIFFNESS * result.particles.T
        energy = np.sqrt(x**2 + y**2 + (STIFFNESS * np.pi / 7) ** 2)
        misses.append(abs(x.mean() / (x / energy).mean() / (energy + y**2 / energy).mean() - 1))
        velocities.append(steady(result, "velocity_x"))
    assert misses[1] < 0.01 < misses[0] / 2
    assert velocities == pytest.approx([-160.4e3, -146.8e3], rel=0.01)


@pytest.mark.parametrize("settings", [{}, slow(PAIRS | {"width": "inf", "density": 3e12})], ids=str)
@expecting("holes")
def test_the_power_into_hot_phonons_leaves_by_their_decay(settings):
    """Each kind has two branches, and gives the lattice ħω(N − N₀)/lifetime for each mode."""
    result = gnrpy.simulate(**settings, phonon_lifetime=0.5, duration=5, particles=2e5)
    work = steady(result, "current_density_x") * 0.5e6
    assert sum(steady(result, name) for name in POWERS) == pytest.approx(work, rel=0.01)
    spacing = np.diff(np.unique(result.phonons["qx"]))[0]
    for branch, energy in (("optical", 0.1646), ("k", 0.124)):
        table = result.phonons.filter(branch=branch)
        excess = table["occupation"] - 1 / np.expm1(energy / (BOLTZMANN * 300))
        phonons = 2 * excess.sum() * (1e9 * spacing / (2 * np.pi)) ** 2
        decay = 1.602177e-19 * energy * phonons / 0.5e-12
        assert decay == pytest.approx(steady(result, f"{branch}_power"), rel=0.03)
        assert (excess * table["qx"]).sum() < 0, "the phonons drift with the electrons"


def test_phonons_stay_thermal_without_a_field():
    result = gnrpy.simulate(phonon_lifetime=2, field_x=0, temperature=800, particles=2e5)
    assert steady(result, "electron_temperature") == pytest.approx(800, rel=0.01)
    for branch, energy in (("optical", 0.1646), ("k", 0.124)):
        mean = result.phonons.filter(branch=branch)["occupation"].mean()
        assert mean == pytest.approx(1 / np.expm1(energy / (BOLTZMANN * 800)), rel=0.01)


def test_phonons_that_decay_at_once_change_nothing():
    result = gnrpy.simulate(phonon_lifetime=1e-3, particles=2e5)
    assert steady(result, "velocity_x") == pytest.approx(
        steady(result, "velocity_x_reference"), rel=0.01
    )


@expecting(*ROUGH, "holes")
def test_hot_phonons_slow_the_cooling_of_a_pumped_gas():
    case = gnrpy.Case(**PAIRS, field_x=0, initial_temperature=1500, particles=5e4, duration=1)
    quick, slowed = (gnrpy.simulate(case, phonon_lifetime=one) for one in (0, 2))
    name = "electron_temperature"
    assert column(quick, name)[-1] + 100 < column(slowed, name)[-1] < 1400

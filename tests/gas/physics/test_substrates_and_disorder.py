"""Substrates, impurities, defects and a given gap, in both solvers."""

import numpy as np
import pytest
from support import NO_SCATTERING, STIFFNESS, column, elastic_references, expecting, steady

import gnrpy

ENTRIES = elastic_references("substrate")
#: e²/h, in siemens.
QUANTUM = 3.874045865e-5
EVERYTHING = {"substrate": "SiO2", "impurity_density": 3e11, "defect_strength": 0.01}
COLD_GRAPHENE = {
    "width": "inf",
    "density": 4e12,
    "temperature": 4,
    "field_x": 0,
    "solver": "steady",
}


@pytest.mark.parametrize(
    "entry",
    [
        pytest.param(
            entry, id=str(entry["settings"]), marks=[] if n in (1, 3) else pytest.mark.validation
        )
        for n, entry in enumerate(ENTRIES)
    ],
)
@expecting("unseen_heating")
def test_particles_meet_the_references(entry):
    result = gnrpy.simulate(**entry["settings"])
    if "time" not in entry:
        entry = gnrpy.simulate(**entry["settings"], solver="harmonics").moments[::10]
    for name, tolerance, noises in (("energy", 0.002, 0), ("velocity_x", 0.01, 2)):
        size = np.linalg.norm(entry[name])
        error = np.linalg.norm(column(result, name)[::10] - np.array(entry[name])) / size
        noise = np.linalg.norm(column(result, f"{name}_stderr")[::10]) / size
        print(f"\nerrors {name} {error:.3%}, noise {noise:.3%}", end="")
        assert error < tolerance + noises * noise
    assert {warning.code for warning in result.warnings} <= {"unseen_heating"}


@pytest.mark.parametrize("permittivity", [1, 3.9, 8])
def test_impurities_match_the_closed_form_of_adam_and_others(permittivity):
    x = 2 * 1.439964548 / (STIFFNESS * (1 + permittivity) / 2) + 0j
    angle = np.arccos(1 / x) / np.sqrt(x * x - 1)
    factor = (
        2
        / (
            x * x * (np.pi / 4 + 3 * x - 3 * np.pi * x * x / 2 + x * (3 * x * x - 2) * abs(angle))
        ).real
    )
    assert permittivity != 3.9 or factor == pytest.approx(19.006, abs=1e-3)
    impurities = {
        "impurity_density": 1e12,
        "impurity_distance": 0,
        "static_permittivity": permittivity,
    }
    result = gnrpy.simulate(**COLD_GRAPHENE, **NO_SCATTERING, **impurities)
    assert 1 / steady(result, "sheet_resistance") == pytest.approx(QUANTUM * 4 * factor, rel=2e-4)


def test_defects_match_their_closed_form():
    result = gnrpy.simulate(**COLD_GRAPHENE, **NO_SCATTERING, defect_strength=0.02)
    assert 1 / steady(result, "sheet_resistance") == pytest.approx(
        8 * QUANTUM * STIFFNESS**2 / 0.02, rel=2e-4
    )


def test_acoustic_phonons_have_half_the_resistance_of_chen_and_others():
    settings = {"acoustic_coupling": 18 * 2**0.5, "sound_speed": 2.1e4, "temperature": 300}
    breakdown = gnrpy.simulate(**COLD_GRAPHENE | settings).diagnostics["breakdown"]
    assert breakdown["acoustic"] == pytest.approx(30, rel=0.04)


def test_equilibrium_holds_with_every_channel_on():
    exact = gnrpy.simulate(**EVERYTHING, field_x=0, solver="harmonics", duration=20)
    assert column(exact, "energy") == pytest.approx(steady(exact, "energy"), rel=1e-12)
    result = gnrpy.simulate(**EVERYTHING, field_x=0, duration=1.5, particles=5e5)
    assert column(result, "energy") == pytest.approx(steady(exact, "energy"), rel=0.0015)
    # 4 standard errors.
    assert abs(steady(result, "velocity_x")) < 4 * steady(result, "velocity_x_stderr")
    accepted = result.diagnostics["accepted"]
    assert min(accepted.values()) > 1000
    for name in ("optical", "k", "lower_surface", "upper_surface"):
        emitted, absorbed = accepted[f"{name}_emission"], accepted[f"{name}_absorption"]
        assert emitted == pytest.approx(absorbed, rel=0.06), name


def test_the_breakdown_is_each_channel_alone_and_adds_up_to_at_most_the_whole():
    result = gnrpy.simulate(**EVERYTHING, solver="steady")
    breakdown = result.diagnostics["breakdown"]
    assert len(breakdown) == 8 and max(breakdown, key=breakdown.get) == "defect"
    alone = gnrpy.simulate(
        **NO_SCATTERING, static_permittivity=3.9, impurity_density=3e11, field_x=0, solver="steady"
    )
    assert breakdown["impurity"] == pytest.approx(steady(alone, "sheet_resistance"), rel=1e-3)
    # Kohler's variational principle makes Matthiessen's rule a lower bound.
    assert 0.9 < sum(breakdown.values()) / steady(result, "sheet_resistance") < 1


def test_a_given_gap_sets_the_band_at_any_width():
    paper = gnrpy.simulate(solver="steady")
    for gap in ({"gap_constant": 2 * np.pi * STIFFNESS}, {"band_gap": 2 * np.pi * STIFFNESS / 7}):
        same = gnrpy.simulate(**gap, solver="steady")
        assert steady(same, "current") == pytest.approx(steady(paper, "current"), rel=1e-8)
    wide = gnrpy.simulate(width="inf", band_gap="uniform(0.5, 0.7)", solver="steady")
    low = gnrpy.simulate(width="inf", band_gap=0.68, solver="steady")
    assert steady(wide, "density_q10") == pytest.approx(steady(low, "density"), rel=1e-6)
    assert steady(wide, "current_density_x_q10") == pytest.approx(
        steady(low, "current_density_x"), rel=1e-3
    )


@expecting("beyond_the_band", "holes", "narrow_ribbon")
def test_warnings_follow_the_gap_in_use():
    def warned(words, **settings):
        return any(
            words in warning for warning in gnrpy.simulate(**settings, solver="steady").warnings
        )

    warm = {"density": 1e11, "temperature": 400, "field_x": 1e-3}
    assert not warned("Holes", width="inf", band_gap=0.6, **warm)
    assert warned("Holes", width=7, band_gap=0.02, **warm)
    assert warned("widen the ribbon", width=2, fermi_energy=1.55)
    assert warned("above 1 eV", width=2, gap_constant=1.38, fermi_energy=1.05)
    assert not warned("eV, where", width=2, fermi_energy=1.05)
    assert warned("lower band_gap", band_gap=2, fermi_energy=1.55)


@pytest.mark.validation
def test_particle_galerkin_matches_noise_free_collocation():
    case = gnrpy.Case(substrate="SiO2", impurity_density=1e12, impurity_distance="uniform(0, 1)")
    particles, exact = gnrpy.simulate(case), gnrpy.simulate(case, solver="harmonics")
    assert particles.warnings == []
    for name in ("energy", "velocity_x", "current"):
        for suffix, tolerance in (("", 0.01), ("_std", 0.05)):
            theirs, ours = (column(result, name + suffix) for result in (exact, particles))
            error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
            last = steady(particles, name + suffix) / steady(exact, name + suffix) - 1
            print(f"\nerrors {name}{suffix} {error:.2%}, steady {last:+.2%}", end="")
            assert error < tolerance and abs(last) < tolerance

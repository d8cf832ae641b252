"""Closed forms and symmetries. A margin of 4 standard errors fails by chance once in 16,000."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import BOLTZMANN, HBAR, NO_SCATTERING, STIFFNESS, column, expecting, steady

import gnrpy


def fermi_dirac_energy(width, fermi_energy, temperature=300):
    edge, thermal = STIFFNESS * np.pi / width, BOLTZMANN * temperature

    def moment(power):
        def weight(energy):
            return energy**power / (1 + np.exp((energy - fermi_energy) / thermal))

        return quad(weight, edge, max(edge, fermi_energy) + 40 * thermal, epsabs=0)[0]

    return moment(2) / moment(1)


def assert_equal_within_noise(one, name, other, other_name, sign=1):
    noise = np.hypot(steady(one, f"{name}_stderr"), steady(other, f"{other_name}_stderr"))
    assert abs(steady(one, name) - sign * steady(other, other_name)) < 4 * noise


@pytest.mark.parametrize(("width", "fermi_energy"), [(7, 0.4), (4, 0.2)])
def test_equilibrium_holds_at_zero_field(width, fermi_energy):
    result = gnrpy.simulate(width=width, fermi_energy=fermi_energy, field_x=0)
    exact = fermi_dirac_energy(width, fermi_energy)
    assert column(result, "energy")[0] == pytest.approx(exact, rel=1e-5)
    assert column(result, "energy") == pytest.approx(exact, rel=0.0015)
    assert abs(steady(result, "velocity_x")) < 4 * steady(result, "velocity_x_stderr")
    assert steady(result, "mobility") is None


@expecting("not_settled")
def test_without_exclusion_a_degenerate_gas_cools_to_boltzmann():
    result = gnrpy.simulate(field_x=0, pauli="off", particles=1e5)
    assert column(result, "energy")[-1] < 0.97 * fermi_dirac_energy(7, 0.4)
    assert result.diagnostics["attempted"] == result.diagnostics["accepted"]


@expecting("few_particles", "not_settled")
def test_a_density_gives_the_run_of_its_fermi_energy():
    by_level = gnrpy.simulate(particles=2e4, duration=0.01)
    by_density = gnrpy.simulate(particles=2e4, duration=0.01, density=steady(by_level, "density"))
    assert by_density.diagnostics["fermi_energy"] == pytest.approx(0.4, abs=1e-12)
    assert column(by_density, "energy") == pytest.approx(column(by_level, "energy"), rel=1e-5)


@pytest.mark.parametrize("splitting", ["strang", "lie"])
@expecting("beyond_the_band", "holes", "not_settled")
def test_drift_is_ballistic_without_scattering(splitting):
    case = gnrpy.Case(**NO_SCATTERING, particles=5e4, splitting=splitting, field_x=3, field_y=-4)
    start = gnrpy.simulate(case, field_x=0, field_y=0, duration=0.01, keep_particles=True)
    result = gnrpy.simulate(case, duration=1.005, keep_particles=True)
    force = np.array([-3e-3, 4e-3])
    assert result.particles == pytest.approx(start.particles + force * 1.005 / HBAR, abs=2e-6)
    for row in result.moments[::20].to_dicts():
        k = STIFFNESS * (start.particles + force * row["time"] / HBAR)
        energy = np.hypot(np.linalg.norm(k, axis=1), STIFFNESS * np.pi / 7)
        assert row["energy"] == pytest.approx(energy.mean(), rel=1e-6)
        velocity = 1e6 * (k / energy[:, None]).mean(axis=0)
        assert [row["velocity_x"], row["velocity_y"]] == pytest.approx(velocity, abs=1)
    assert sum(result.diagnostics["attempted"].values()) == 0


def test_reversing_the_field_reverses_the_velocity():
    ahead, back = (gnrpy.simulate(field_x=e, particles=2e5, seed=n) for n, e in enumerate([1, -1]))
    assert steady(ahead, "velocity_x") < 0 < steady(ahead, "current")
    assert_equal_within_noise(ahead, "velocity_x", back, "velocity_x", sign=-1)
    assert_equal_within_noise(ahead, "energy", back, "energy")


def test_rotating_the_field_in_graphene_rotates_the_velocity():
    case = gnrpy.Case(width="inf", particles=3e5)
    along = gnrpy.simulate(case, field_x=1)
    turned = gnrpy.simulate(case, field_x=0.6, field_y=0.8, seed=2)
    for name, part in (("velocity_x", 0.6), ("velocity_y", 0.8)):
        assert_equal_within_noise(turned, name, along, "velocity_x", sign=part)
    assert_equal_within_noise(turned, "mobility", along, "mobility")
    assert turned.moments["current"].null_count() == len(turned.moments)


@pytest.mark.parametrize(
    ("option", "effect"), [({"phonon_update": "wavenumber"}, -0.12), ({"occupancy": "peak"}, -0.11)]
)
@expecting("not_settled", "numerical_bias")
def test_the_misprints_lower_the_velocity(option, effect):
    with pytest.warns(gnrpy.AccuracyWarning, match="as printed"):
        result = gnrpy.simulate(**option)
    # −160,360 m/s is the reference solution at 3 ps.
    assert steady(result, "velocity_x") / -160_360 - 1 == pytest.approx(effect, abs=0.02)


@expecting("long_step", "numerical_bias")
def test_lie_splitting_is_of_first_order_and_strang_is_better():
    def bias(splitting, time_step):
        settings = {"splitting": splitting, "time_step": time_step, "record_interval": 0.04}
        return steady(gnrpy.simulate(**settings, particles=4e5), "velocity_x") / -160_360 - 1

    # Each bias has a noise of 0.0015, so the ratio has one of 0.1.
    coarse, fine = bias("lie", 0.02), bias("lie", 0.01)
    assert coarse / fine == pytest.approx(2, abs=0.4)
    assert abs(bias("strang", 0.02)) < abs(coarse) / 8


def test_a_long_run_keeps_its_steady_value():
    result = gnrpy.simulate(field_x=2, duration=200, record_interval=0.5, particles=5e4)
    for name in ("energy", "velocity_x"):
        # Rows 0.5 ps apart are independent at this field.
        early, late = column(result, name)[10:110], column(result, name)[-100:]
        noise = column(result, f"{name}_stderr")[-100:].mean()
        assert abs(late.mean() - early.mean()) < 4 * noise * np.sqrt(2 / 100)
        assert late.std() == pytest.approx(noise, rel=0.35)
    assert steady(result, "settle_time") < 10


@expecting("not_settled")
def test_a_snapshot_is_the_fermi_dirac_law_and_leaves_the_run_alone():
    result = gnrpy.simulate(duration=0.1, snapshots=[0, 0.0525])
    start = result.distribution.filter(time=0)
    kx, ky, occupancy = (start[name].to_numpy() for name in ("kx", "ky", "occupancy"))
    energy = STIFFNESS * np.hypot(np.hypot(kx, ky), np.pi / 7)
    assert occupancy == pytest.approx(
        1 / (1 + np.exp((energy - 0.4) / (BOLTZMANN * 300))), abs=0.05
    )
    area = np.diff(np.unique(kx)).min() ** 2
    totals = result.distribution.group_by("time").sum()["occupancy"].to_numpy()
    assert totals * area / np.pi**2 * 1e14 == pytest.approx([steady(result, "density")] * 2)
    assert result.moments.equals(gnrpy.simulate(duration=0.1).moments)

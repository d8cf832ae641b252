"""The scatter over 100 seeds against the stated errors.

A scatter over 100 seeds is itself uncertain by 7%, and by 3% when pooled over time, so the factors
here are at least 6 standard errors wide, or 3.7 for the steady row on a substrate.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROUGH, column, expecting, heavy, slow, steady

import gnrpy
from gnrpy.gas.model.observables import is_detail


def over_seeds(**settings):
    case = gnrpy.Case(**settings, check="off")
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda n: gnrpy.simulate(case, seed=n, threads=1), range(100)))


def check(results, over_time, when_steady):
    late = column(results[0], "time") > 1
    for name in ("energy", "velocity_x"):
        values, errors = (
            np.array([column(result, key)[late] for result in results])
            for key in (name, f"{name}_stderr")
        )
        ratio = np.sqrt(values.var(axis=0, ddof=1).mean() / (errors**2).mean())
        values, errors = ([steady(r, key) for r in results] for key in (name, f"{name}_stderr"))
        steady_ratio = np.std(values, ddof=1) / np.sqrt(np.mean(np.square(errors)))
        print(f"\nscatter/error {name}: {ratio:.2f}, steady {steady_ratio:.2f}", end="")
        assert 1 / over_time < ratio < over_time
        assert 1 / when_steady < steady_ratio < when_steady


@pytest.mark.parametrize("particles", [3e4, heavy(1e6)])
@pytest.mark.parametrize(("width", "fermi_energy"), [(7, 0.4), slow(4, 0.2)])
@expecting("few_particles", "holes")
def test_deterministic_runs(width, fermi_energy, particles):
    check(over_seeds(width=width, fermi_energy=fermi_energy, particles=particles), 1.3, 1.6)


@pytest.mark.validation
@pytest.mark.parametrize("distance", [0.4, "uniform(0, 1)"])
def test_runs_on_a_substrate(distance):
    device = {"substrate": "SiO2", "impurity_density": 1e12, "impurity_distance": distance}
    check(over_seeds(**device, particles=1e5 if distance == 0.4 else 4e4, order=3), 1.3, 1.3)


@pytest.mark.validation
@pytest.mark.parametrize("law", ["uniform(6.99, 7.01)", "uniform(5, 9)"])
@pytest.mark.parametrize("method", ["galerkin", "collocation", "sampling"])
def test_uncertain_runs(method, law):
    check(over_seeds(width=law, method=method, particles=2e4, samples=32), 1.5, 1.6)


@pytest.mark.parametrize("method", ["galerkin", "collocation", "sampling"])
@expecting("few_particles")
def test_noise_is_not_passed_off_as_spread(method):
    case = gnrpy.Case(width="uniform(6.99, 7.01)", method=method, particles=2e4, samples=32)
    result = gnrpy.simulate(case)
    one_run = column(gnrpy.simulate(particles=2e4), "velocity_x_stderr")[100:].mean()
    spread = column(result, "velocity_x_std")[100:].mean()
    print(f"\nspread/noise {spread / one_run:.2f}", end="")
    assert spread < one_run / 3
    assert "velocity_x" in result.diagnostics["unresolved"]
    assert "density" not in result.diagnostics["unresolved"]


@expecting("few_particles")
def test_a_surrogate_does_not_fit_the_noise_of_its_samples():
    """The density follows the width, so their terms nearly cancel. These samples invite many."""
    case = gnrpy.Case(width="uniform(5, 9)", check="off")
    sampled = gnrpy.simulate(case, method="sampling", particles=2e4, samples=32, seed=0)
    one_run = steady(gnrpy.simulate(case, width=7, particles=2e4), "energy_stderr")
    assert steady(sampled, "energy_stderr") < one_run
    # The powers do not steer the choice of terms, and say so where those miss them.
    assert all(map(is_detail, sampled.diagnostics["unconverged"]))


@expecting("few_particles", "numerical_bias")
def test_sampling_averages_out_the_particle_noise():
    case = gnrpy.Case(width="uniform(6.5, 7.5)", method="sampling", particles=5000, duration=1.5)
    one_run = column(gnrpy.simulate(case, width=7), "velocity_x_stderr")[100:].mean()
    for sampler in ("sobol", "random"):
        error = column(gnrpy.simulate(case, sampler=sampler), "velocity_x_stderr")[100:].mean()
        assert error == pytest.approx(one_run / 8, rel=0.3)


@pytest.mark.validation
@pytest.mark.parametrize(("pairs", "lifetime"), [(1, 0), (0, 1.2), (1, 1.2)])
@expecting("not_settled")
def test_runs_whose_electrons_collide_or_phonons_heat(pairs, lifetime):
    effects = {"electron_scattering": pairs, "phonon_lifetime": lifetime}
    check(over_seeds(**effects, particles=2e5, duration=6), 1.3, 1.3)


@expecting(*ROUGH)
def test_a_small_run_whose_electrons_collide():
    check(over_seeds(electron_scattering=1, particles=1e4), 1.3, 1.6)

"""The particles' acoustic phonons, powers and occupancy. Margins are 4 standard errors."""

import shutil

import numpy as np
import pytest
from scipy.special import expit
from support import BOLTZMANN, DATA, NO_SCATTERING, ROUGH, TINY, column, expecting, heavy, steady

import gnrpy
from gnrpy.gas.model.observables import POWERS

#: Acoustic phonons alone, made strong enough to cool a gas within picoseconds.
ACOUSTIC = NO_SCATTERING | {"acoustic_coupling": 60, "check": "off"}


@pytest.mark.parametrize(
    "settings",
    [
        {"width": 10, "density": 2e12, "temperature": 300, "duration": 2},
        {"width": 10, "density": 5e11, "temperature": 77, "pauli": "sequential"},
        {"width": 5, "density": 1e8, "temperature": 4, "pauli": "off", "duration": 20},
    ],
    ids=str,
)
def test_acoustic_phonons_keep_a_gas_in_equilibrium(settings):
    result = gnrpy.simulate(**ACOUSTIC | settings, field_x=0, particles=4e4, record_interval=0.1)
    assert result.diagnostics["accepted"]["acoustic"] > 1e5
    temperature, noise = (steady(result, f"electron_temperature{end}") for end in ("", "_stderr"))
    assert temperature == pytest.approx(settings["temperature"], abs=4 * noise)
    assert abs(steady(result, "acoustic_power")) < 4 * steady(result, "acoustic_power_stderr")
    table = result.occupancy.filter(
        result.occupancy["occupancy"] > 0.05 * result.occupancy["occupancy"].max()
    )
    level, thermal = result.diagnostics["fermi_energy"], BOLTZMANN * settings["temperature"]
    misses = table["occupancy"] - expit((level - table["energy"].to_numpy()) / thermal)
    assert ((misses / table["occupancy_stderr"]) ** 2).mean() < 2


def assert_agrees(result, exact, name, bias):
    noise = steady(result, f"{name}_stderr")
    assert abs(steady(result, name) - steady(exact, name)) <= 4 * noise + bias * abs(
        steady(exact, name)
    ), name


@pytest.mark.parametrize("pauli", ["lagged", "sequential", "off"])
@expecting("holes", "not_settled")
def test_a_driven_gas_cools_as_without_particles(pauli):
    """Acoustic phonons alone hold it at several times the lattice's temperature."""
    settings = {"width": 10, "density": 5e11, "temperature": 30, "field_x": 0.1, "duration": 4}
    case = gnrpy.Case(**ACOUSTIC | settings, pauli=pauli, particles=3e4, record_interval=0.1)
    result, exact = gnrpy.simulate(case), gnrpy.simulate(case, solver="harmonics")
    name = "electron_temperature"
    assert column(exact, name)[-1] > 100
    misses = np.abs(column(result, name) - column(exact, name))
    assert all(misses < 4 * column(result, f"{name}_stderr") + 0.01 * column(exact, name))


@expecting("unseen_heating")
def test_the_powers_and_the_occupancy_are_those_without_particles():
    """The step and the cells may add a bias of 1%."""
    case = gnrpy.Case(
        substrate="SiO2", field_x=2, duration=1.5, particles=1e5, acoustic_coupling=20
    )
    result, exact = gnrpy.simulate(case), gnrpy.simulate(case, solver="steady")
    for name in (*POWERS, "electron_temperature"):
        assert_agrees(result, exact, name, 0.01)
    slope, error = (steady(exact, f"differential_mobility{end}") for end in ("", "_error"))
    assert steady(result, "differential_mobility") == pytest.approx(slope, abs=error)
    table = result.occupancy.filter(result.occupancy["occupancy"] > 0.01)
    expected = np.interp(table["energy"], exact.occupancy["energy"], exact.occupancy["occupancy"])
    assert 0.3 < (((table["occupancy"] - expected) / table["occupancy_stderr"]) ** 2).mean() < 2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["galerkin", "sampling"])
@expecting("few_particles", "holes", "not_converged")
def test_the_spreads_are_those_without_particles(method):
    law = {"field_x": "uniform(1.5, 3)", "width": "uniform(6, 8)", "order": 1}
    settings = {"samples": 8} if method == "sampling" else {}
    case = gnrpy.Case(**law, **settings, particles=2e4, duration=1, method=method, check="off")
    result = gnrpy.simulate(case, record_interval=0.025)
    exact = gnrpy.simulate(case, solver="steady", method=method.replace("galerkin", "collocation"))
    for name in ("optical_power", "k_power", "electron_temperature"):
        assert_agrees(result, exact, name, 0.01)
        assert steady(result, f"{name}_std") == pytest.approx(steady(exact, f"{name}_std"), 0.1)
    for name in ("occupancy", "occupancy_std"):
        found, expected = (
            np.interp([0.4, 0.5, 0.6], one.occupancy["energy"], one.occupancy[name])
            for one in (result, exact)
        )
        assert found == pytest.approx(expected, abs=0.02)


@expecting(*ROUGH, "holes")
def test_elastic_phonons_take_no_power_and_sound_beyond_the_fermi_velocity_none_at_all():
    result = gnrpy.simulate(**TINY, acoustic_scattering="elastic")
    assert result.diagnostics["accepted"]["acoustic"] and steady(result, "acoustic_power") == 0
    result = gnrpy.simulate(**TINY, sound_speed=2e5, fermi_velocity=1.5e5, density=1e12)
    assert not result.diagnostics["attempted"]["acoustic"]


@expecting(*ROUGH, "unseen_heating")
def test_the_powers_are_the_work_less_what_the_gas_keeps():
    """That holds in any stretch of any run, but for the error of the rule of integration."""
    settings = {"substrate": "SiO2", "acoustic_coupling": 40, "field_x": 1, "duration": 0.4}
    result = gnrpy.simulate(**TINY | settings | {"particles": 2e4}, record_interval=0.0025)
    time, energy, current = (
        column(result, n)[120:] for n in ("time", "energy", "current_density_x")
    )
    work = 1e6 * (current[1:] + current[:-1]).mean() / 2
    kept = (energy[-1] - energy[0]) / (time[-1] - time[0]) * steady(result, "density") * 1.602177e-3
    assert sum(steady(result, name) for name in POWERS) == pytest.approx(work - kept, rel=1e-3)
    assert steady(result, "acoustic_power") > 5e-3 * work


@pytest.mark.parametrize(("seeds", "low", "high"), [(12, 0.3, 1.7), heavy(200, 0.55, 1.25)])
@expecting("few_particles")
def test_the_powers_scatter_as_their_errors_say(seeds, low, high):
    settings = {"field_x": 2, "duration": 1, "particles": 5000, "check": "off"}
    results = [gnrpy.simulate(**settings, seed=seed) for seed in range(seeds)]
    for name in ("acoustic_power", "optical_power", "k_power", "electron_temperature"):
        values, errors = ([steady(one, name + end) for one in results] for end in ("", "_stderr"))
        assert low < np.std(values, ddof=1) / np.mean(errors) < high, name


@pytest.mark.parametrize("samples", ["format1", "format2", "format3", "format4"])
@expecting(
    "few_particles",
    "not_converged",
    "not_settled",
    "numerical_bias",
    "other_version",
    "unseen_heating",
)
def test_an_earlier_checkpoint_has_the_powers_of_the_part_run_since(samples):
    shutil.copy(DATA / samples / "run.checkpoint", "run.checkpoint")
    assert len(gnrpy.resume("run.checkpoint").occupancy)
    result = gnrpy.resume("run.checkpoint", duration=0.5)
    assert steady(result, "optical_power") > 0 and steady(result, "acoustic_power") == 0

"""The comparison of particles with the noise-free steady state."""

import pytest
from support import ELASTIC, NO_SCATTERING, ROUGH, TINY, column, expecting, heavy, steady

import gnrpy
from gnrpy.gas.solvers import check
from gnrpy.gas.solvers.particles import recording

HEATING = [
    ({"temperature": 77, "density": 2e12, "field_x": 0.02} | ELASTIC, 6951),
    ({"density": 2e12, "field_x": 0.05} | ELASTIC, 6215),
]
COLD = {"temperature": 4, "field_x": 0.002, "edge_range": 0, "particles": 1e5} | ELASTIC


def warnings(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.mark.parametrize(("settings", "mobility"), HEATING, ids=str)
def test_a_gas_that_is_still_heating_has_not_settled(settings, mobility):
    with pytest.warns(
        gnrpy.AccuracyWarning, match=r"not settled.*by \+\d+.\d%.*too short.*duration"
    ):
        result = gnrpy.simulate(**settings)
    assert len(result.warnings) == 1
    assert (steady(result, "settled"), steady(result, "settle_time")) == (False, None)
    assert steady(result, "mobility_reference") == pytest.approx(mobility, rel=5e-4)
    late = column(result, "time") >= 2.25
    assert steady(result, "energy") == pytest.approx(column(result, "energy")[late].mean())


@pytest.mark.parametrize("settings", [settings for settings, _ in HEATING], ids=str)
@expecting("not_settled")
def test_the_particles_see_the_heating_by_themselves(settings):
    result = gnrpy.simulate(**settings, check="off")
    assert not steady(result, "settled") and warnings(result, "not settled")
    for name in ("energy_reference", "mobility_error", "low_field_mobility", "sheet_resistance"):
        assert steady(result, name) is None


@expecting("cold_lattice", "not_settled", "numerical_bias", "wide_cells")
def test_a_cold_gas_is_warned_of_beforehand_and_its_bias_is_found():
    assert warnings(gnrpy.simulate(**COLD, check="off"), "too wide for a gas this cold")
    result = gnrpy.simulate(**COLD)
    assert warnings(result, "Bloch–Grüneisen") and warnings(result, "bias of the cells")
    exact = gnrpy.simulate(gnrpy.Case(**COLD), solver="harmonics")
    assert -column(exact, "velocity_x")[-1] / 0.2 == pytest.approx(5998, rel=1e-3)
    assert exact.warnings == warnings(result, "Bloch–Grüneisen")
    assert gnrpy.simulate(solver="steady", temperature=40).warnings == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"splitting": "lie", "time_step": 0.01}, "steps of 0.01 ps"),
        ({"field_x": 0.2, "cell_size": 0.1, "duration": 8}, "cells of 100 meV"),
        ({"occupancy": "peak"}, "option that is warned of above"),
    ],
    ids=str,
)
@expecting("as_printed", "not_settled", "numerical_bias", "wide_cells")
def test_a_bias_is_told_from_a_short_run(settings, cause):
    result = gnrpy.simulate(**settings, particles=3e5)
    assert warnings(result, cause) and not warnings(result, "too short")


@pytest.mark.parametrize("seeds", [2, heavy(50)])
def test_the_default_case_raises_no_doubt(seeds):
    exact = gnrpy.simulate(solver="steady")
    for seed in range(seeds):
        result = gnrpy.simulate(seed=seed)
        assert result.warnings == [] and "agree" in result.diagnostics["check"]
    for name in ("energy", "current", "mobility", "sheet_resistance"):
        assert steady(result, f"{name}_reference") == steady(exact, name)
        assert steady(result, f"{name}_error") == steady(exact, f"{name}_error")


@expecting("few_particles", "not_settled")
def test_the_history_overrules_a_drift_that_is_only_noise(monkeypatch):
    monkeypatch.setattr(recording, "settled_from", lambda *_: None)
    result = gnrpy.simulate(field_x=1, particles=1e5)
    assert (steady(result, "settle_time"), result.warnings) == (2.25, [])
    assert not steady(gnrpy.simulate(field_x=1, particles=1e3, duration=0.6), "settled")


@expecting("few_particles", "not_converged", "not_settled")
def test_opposite_fields_do_not_cancel_in_the_check():
    result = gnrpy.simulate(field_x="uniform(-1, 1)", order=1, duration=0.4, particles=2e4)
    assert warnings(result, "drift velocity differs")


@expecting(*ROUGH)
def test_uncertain_particles_get_the_bands_of_the_low_field_mobility():
    laws = {"width": "uniform(6, 8)", "temperature": "normal(300, 10)", "order": 2}
    result = gnrpy.simulate(**laws, **TINY | {"check": "on"})
    exact = gnrpy.simulate(**laws, solver="steady")
    names = [name for name in exact.steady.columns if name.startswith(("low_", "sheet_"))]
    names = [name for name in names if not name.endswith("_reference")]
    assert result.steady.select(names).equals(exact.steady.select(names))
    assert steady(result, "sheet_resistance_sobol_width") > 0.9
    assert steady(result, "current_reference") == steady(exact, "current")


def test_a_check_that_fails_costs_only_a_note(monkeypatch):
    case = gnrpy.Case(particles=1e5, field_x=2)
    monkeypatch.setattr(check, "EFFORT", 1e-6)
    result, unchecked = gnrpy.simulate(case), gnrpy.simulate(case, check="off")
    assert result.steady.equals(unchecked.steady) and result.warnings == []
    assert "could not be checked" in result.diagnostics["check"]


@expecting("not_settled")
def test_a_run_without_a_steady_state_says_so():
    result = gnrpy.simulate(**NO_SCATTERING, particles=1e5, duration=0.1)
    assert warnings(result, "no steady state") and not steady(result, "settled")


@expecting("few_particles", "not_settled", "numerical_bias")
def test_a_cold_gas_that_is_still_heating_has_not_settled():
    """Its velocity and its energy are within the margin, at a third of the steady temperature."""
    settings = {"width": 10, "density": 2e13, "temperature": 20, "field_x": 0.002}
    result = gnrpy.simulate(**settings, particles=5e4, duration=2)
    assert steady(result, "electron_temperature") < 0.7 * steady(
        result, "electron_temperature_reference"
    )
    assert warnings(result, "electron temperature") and not steady(result, "settled")

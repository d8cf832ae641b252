"""The samples that gnrpy 0.4.0 wrote, with the values that it read from them."""

import pytest
from support import DATA

import gnrpy

SAMPLES = DATA / "format4"


def test_a_result_under_a_top_medium_opens():
    result = gnrpy.load(SAMPLES / "run.parquet")
    assert result.version == "0.4.0" and result.case.top_permittivity == 9
    assert result.at(impurity_density=4e11)["energy"][-1] == pytest.approx(0.36300553434)
    device = result.steady_at(impurity_density=4e11)
    assert device["low_field_mobility"][0] == pytest.approx(3465.956504)


def test_a_transistor_with_a_stack_and_traps_opens_and_solves_more_devices():
    curves = gnrpy.load(SAMPLES / "transistor.parquet")
    assert curves.points["trap_shift"][2:].to_list() == pytest.approx([0.39515423, 0.27917534])
    assert curves.metrics["cutoff_frequency"][0] == pytest.approx(7.8669931e8)
    assert curves.draw(2)["on_current"].to_list() == pytest.approx([6.8658e-5, 7.9595e-5], rel=1e-3)


def test_a_linear_response_opens_and_solves_more_devices():
    response = gnrpy.load(SAMPLES / "response.parquet")
    assert response.points["hall_resistance"][:2].to_list() == pytest.approx([422.9138, -631.0207])
    drawn = response.draw(1)["hall_resistance"].to_list()
    assert drawn == pytest.approx([419.01, -626.85, 414.64, -615.64], rel=1e-3)


def test_a_fit_of_the_gas_opens_and_predicts():
    fit = gnrpy.load(SAMPLES / "fit.parquet")
    assert fit.parameters["mean"][0] == pytest.approx(7.9433193e11)
    # The first row of its table is 0.1659 µA, with a noise of 2%.
    current = fit.predict(density=1e12, field_x=0.1)["current"][0]
    assert current == pytest.approx(0.1659e-6, rel=0.06)


def test_a_folder_with_a_fitted_loop_opens_and_predicts():
    fits = gnrpy.load(SAMPLES / "fits")
    assert fits.devices["electron_trapping"].to_list() == pytest.approx([0.59916091] * 2)
    assert fits[0].quoted["mean"][0] == pytest.approx(3824.105231)
    # The first row of its loop is 4.4282 µA, with a misfit of 1%.
    current = fits[0].predict(gate_voltage=-20)["drain_current"][0]
    assert current == pytest.approx(4.4282e-6, rel=0.03)

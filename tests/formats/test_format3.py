"""The samples that gnrpy 0.3.0 wrote, with the values that it read from them."""

import pytest
from support import DATA, expecting

import gnrpy

SAMPLES = DATA / "format3"


@expecting("not_converged")
def test_a_result_opens_with_its_expansion_and_snapshots():
    result = gnrpy.load(SAMPLES / "run.parquet")
    assert result.version == "0.3.0" and result.distribution["time"].unique().to_list() == [0.02]
    assert result.at(impurity_density=4e11)["energy"][-1] == pytest.approx(0.36297849024)
    device = result.steady_at(impurity_density=4e11)
    assert device["low_field_mobility"][0] == pytest.approx(2687.783204)


def test_an_adaptive_result_keeps_its_joint_inputs_and_its_surrogate():
    result = gnrpy.load(SAMPLES / "adaptive.parquet")
    assert result.probability("current > 8 µA") == pytest.approx(1 / 3, abs=1e-3)
    drawn = result.draw(100)
    assert set(drawn.select("width", "edge_defect_density").rows()) == {
        (8.1, 0.012),
        (9.0, 0.007),
        (10.2, 0.004),
    }
    assert drawn.filter(width=9.0)["current"].mean() == pytest.approx(5.577e-6, rel=2e-3)


def test_a_fit_of_the_gas_opens_and_predicts():
    fit = gnrpy.load(SAMPLES / "fit.parquet")
    assert fit.parameters["mean"][0] == pytest.approx(7.94079917e11) and fit.quoted is None
    # The first row of its table is 0.1659 µA, with a noise of 2%.
    current = fit.predict(density=1e12, field_x=0.1)["current"][0]
    assert current == pytest.approx(0.1659e-6, rel=0.06)


def test_a_transistor_opens_and_solves_more_devices_from_its_table():
    curves = gnrpy.load(SAMPLES / "transistor.parquet")
    assert curves.metrics["on_current"][0] == pytest.approx(4.0045544e-6)
    assert curves.probability("on_current > 4 µA") == pytest.approx(0.4805, abs=0.005)
    assert curves.draw(2)["on_current"].to_list() == pytest.approx([3.9839e-6, 5.4661e-6], rel=1e-3)


def test_a_folder_of_fitted_sweeps_opens_and_predicts():
    fits = gnrpy.load(SAMPLES / "fits")
    assert fits.devices["dirac_voltage"].to_list() == pytest.approx([2.98388945, 3.38418403])
    assert fits[0].quoted["mean"][0] == pytest.approx(3820.525579)
    # The first row of its sweep is 4.4497 µA, with a misfit of 1%.
    current = fits[0].predict(gate_voltage=-20)["drain_current"][0]
    assert current == pytest.approx(4.4497e-6, rel=0.03)

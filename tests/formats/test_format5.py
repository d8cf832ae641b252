"""The samples that gnrpy 0.5.0 wrote, with the values that it read from them."""

import shutil

import pytest
from support import DATA, expecting

import gnrpy

SAMPLES = DATA / "format5"


def test_a_run_with_pairs_and_hot_phonons_opens():
    result = gnrpy.load(SAMPLES / "run.parquet")
    assert result.version == "0.5.0" and result.case.acoustic_scattering == "inelastic"
    assert result.at(phonon_lifetime=2)["electron_temperature"][-1] == pytest.approx(858.865159)
    assert result.phonons["occupation"].max() == pytest.approx(0.0348850264)
    assert not result.distribution.is_empty()


@expecting("few_particles", "not_settled", "other_version")
def test_its_checkpoint_resumes():
    shutil.copy(SAMPLES / "run.checkpoint", "run.checkpoint")
    resumed = gnrpy.resume("run.checkpoint", duration=0.1).moments
    assert resumed["energy"][:3].to_list() == pytest.approx([0.41980604, 0.41784681, 0.41567587])
    assert resumed["time"][-1] == 0.1


def test_a_run_under_a_tabulated_drive_opens():
    result = gnrpy.load(SAMPLES / "driven.parquet")
    assert result.spectrum["conductivity"][1] == pytest.approx(0.00278157048)
    assert result.steady["peak_current_density"][0] == pytest.approx(2104.088531)
    assert result.moments["field_x"].max() == pytest.approx(1)


def test_uncertain_armchair_ribbons_open():
    ribbons = gnrpy.load(SAMPLES / "ribbons.parquet")
    assert ribbons.steady["current"][0] == pytest.approx(2.23372384e-6)
    assert ribbons.steady_at(dimer_lines=10)["current"][0] == pytest.approx(1.58623831e-6)
    assert ribbons.occupancy["subband"].min() == 0


def test_a_sweep_over_a_table_of_points_opens():
    sweep = gnrpy.load(SAMPLES / "sweep")
    assert sweep.vary == {"width": [7, 10], "band_gap": [0.2, 0.14]}
    assert sweep.steady["current"].to_list() == pytest.approx([2.06332145e-5, 3.52896058e-5])


def test_a_transistor_with_the_ballistic_limit_opens_and_solves_more_devices():
    curves = gnrpy.load(SAMPLES / "transistor.parquet")
    assert curves.case.ballistic_limit == "on"
    assert curves.points["drain_current"].to_list() == pytest.approx([4.1670911e-4, 3.4272364e-4])
    assert curves.draw(2)["on_current"].to_list() == pytest.approx([4.1734e-4, 4.4598e-4], rel=1e-3)


def test_a_linear_response_opens_and_solves_more_devices():
    response = gnrpy.load(SAMPLES / "response.parquet")
    assert response.points["conductivity"].to_list() == pytest.approx([1.4402002e-3, 1.1455972e-3])
    drawn = response.draw(1)["conductivity"].to_list()
    assert drawn == pytest.approx([1.44255e-3, 1.14329e-3], rel=1e-3)


def test_a_fit_of_the_gas_opens_and_predicts():
    fit = gnrpy.load(SAMPLES / "fit.parquet")
    assert fit.parameters["mean"][0] == pytest.approx(7.9435009e11)
    # The first row of its table is 0.1659 µA, with a noise of 2%.
    current = fit.predict(density=1e12, field_x=0.1)["current"][0]
    assert current == pytest.approx(0.1659e-6, rel=0.06)


def test_a_folder_with_a_fitted_loop_opens_and_predicts():
    fits = gnrpy.load(SAMPLES / "fits")
    assert fits.devices["electron_trapping"].to_list() == pytest.approx([0.61130378] * 2)
    assert fits[0].quoted["mean"][0] == pytest.approx(3888.115266)
    # The first row of its loop is 4.4282 µA, with a misfit of 1%.
    current = fits[0].predict(gate_voltage=-20)["drain_current"][0]
    assert current == pytest.approx(4.4282e-6, rel=0.03)

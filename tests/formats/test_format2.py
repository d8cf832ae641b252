"""The samples that gnrpy 0.2.0 wrote, with the values that it read from them."""

import shutil

import polars as pl
import pytest
from support import DATA, expecting

import gnrpy

SAMPLES = DATA / "format2"


@expecting("not_converged")
def test_a_result_opens_with_its_expansion_and_snapshots():
    result = gnrpy.load(SAMPLES / "run.parquet")
    assert result.case.substrate == "SiO2" and result.version == "0.2.0"
    assert result.moments.equals(pl.read_parquet(SAMPLES / "run.parquet"))
    assert result.distribution["time"].unique().to_list() == [0.02]
    assert result.at(impurity_density=4e11)["energy"][-1] == pytest.approx(0.36167021777)
    device = result.steady_at(impurity_density=4e11)
    assert device["low_field_mobility"][0] == pytest.approx(2678.76722)


@expecting("few_particles", "not_converged", "not_settled", "other_version")
def test_a_checkpoint_resumes():
    shutil.copy(SAMPLES / "run.checkpoint", "run.checkpoint")
    stored, resumed = (
        gnrpy.load(SAMPLES / "run.parquet"),
        gnrpy.resume("run.checkpoint", duration=0.1),
    )
    assert resumed.moments["energy"][:3].to_list() == pytest.approx(stored.moments["energy"][:3])
    assert resumed.moments["time"][-1] == 0.1


@expecting("earlier_results", "unseen_heating")
def test_a_sweep_keeps_its_points_when_it_is_extended():
    shutil.copytree(SAMPLES / "sweep", "sweep")
    old = gnrpy.load("sweep")
    assert old.steady["mobility"].to_list() == pytest.approx([3207.083196, 3209.162748])
    new = gnrpy.sweep(old.case, vary={"substrate": ["none", "hBN", "SiO2"]}, folder="sweep")
    assert new.results[1].diagnostics == old.results[1].diagnostics


def test_a_fit_opens_and_predicts():
    fit = gnrpy.load(SAMPLES / "fit.parquet")
    assert fit.parameters["mean"][0] == pytest.approx(7.94238198e11)
    assert len(fit.samples) == 4000 and len(fit.residuals) == 12
    # The first row of its table is 0.1659 µA, with a noise of 2%.
    current = fit.predict(density=1e12, field_x=0.1)["current"][0]
    assert current == pytest.approx(0.1659e-6, rel=0.06)

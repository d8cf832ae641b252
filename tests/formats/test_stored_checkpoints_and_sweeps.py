"""The checkpoints and the sweeps among the samples of formats 3 and 4."""

import shutil
from pathlib import Path

import pytest
from support import DATA, expecting

import gnrpy

pytestmark = pytest.mark.parametrize(
    "samples", [DATA / "format3", DATA / "format4"], ids=["3", "4"]
)


@expecting("few_particles", "not_settled", "other_version")
def test_a_checkpoint_resumes(samples):
    shutil.copy(samples / "run.checkpoint", "run.checkpoint")
    stored = gnrpy.load(samples / "run.parquet").moments
    resumed = gnrpy.resume("run.checkpoint", duration=0.1).moments
    assert resumed["energy"][:3].to_list() == pytest.approx(stored["energy"][:3])
    assert resumed["time"][-1] == 0.1


def test_a_sweep_opens(samples):
    mobilities = gnrpy.load(samples / "sweep").steady["mobility"].to_list()
    assert mobilities == pytest.approx([3207.083343, 3209.162806])


def test_a_sweep_is_repeated_and_forced_without_a_loss(samples, cli, monkeypatch):
    def stopped(*_):
        raise gnrpy.Interrupted(2)

    shutil.copytree(samples / "sweep", "sweep")
    stored = gnrpy.load("sweep")
    command = ["sweep", "--solver=steady", "--vary=substrate=none,hBN", "-o", "sweep"]
    with monkeypatch.context() as patch:
        patch.setattr("gnrpy.gas.sweeps.run.complete", stopped)
        assert cli(*command, "--force").status == 130
    ran = cli(*command)
    assert ran.status == 0 and f"came from gnrpy {stored.results[0].version}" in ran.err
    assert gnrpy.load("sweep").steady["mobility"].equals(stored.steady["mobility"])
    assert cli(*command, "--force").status == 0 and len(list(Path("sweep/runs").iterdir())) == 2
    assert {result.version for result in gnrpy.load("sweep").results} == {gnrpy.__version__}

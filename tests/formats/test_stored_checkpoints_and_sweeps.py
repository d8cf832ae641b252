"""The checkpoints and the sweeps among the samples of formats 3 and 4."""

import shutil

import pytest
from support import DATA

import gnrpy

pytestmark = pytest.mark.parametrize(
    "samples", [DATA / "format3", DATA / "format4"], ids=["3", "4"]
)


def test_a_checkpoint_resumes(samples):
    shutil.copy(samples / "run.checkpoint", "run.checkpoint")
    stored = gnrpy.load(samples / "run.parquet").moments
    resumed = gnrpy.resume("run.checkpoint", duration=0.1).moments
    assert resumed["energy"][:3].to_list() == pytest.approx(stored["energy"][:3])
    assert resumed["time"][-1] == 0.1


def test_a_sweep_opens(samples):
    mobilities = gnrpy.load(samples / "sweep").steady["mobility"].to_list()
    assert mobilities == pytest.approx([3207.083343, 3209.162806])

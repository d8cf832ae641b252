"""A made-up chip and its fits."""

import pytest
from made_up_sweeps import FIXED, IMPURITIES, made_up_sweep

import gnrpy


@pytest.fixture(scope="session")
def chip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chip")
    for n, density in enumerate(IMPURITIES):
        made_up_sweep(n, "-25:30:23", impurity_density=density).write_csv(folder / f"d{n}.csv")
    (folder / "broken.csv").write_text("Vg,Id\n")
    (folder / "notes.md").write_text("The chip is made up.")
    return folder


@pytest.fixture(scope="session")
def fits(chip, tmp_path_factory):
    with pytest.warns(gnrpy.AccuracyWarning, match="broken.csv was not fitted"):
        return gnrpy.fit_each(chip, folder=tmp_path_factory.mktemp("fits"), **FIXED)

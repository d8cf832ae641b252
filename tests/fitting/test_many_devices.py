"""`fit_each`, on a made-up chip."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from made_up_sweeps import all_but, made_up_sweep
from support import labels

import gnrpy
from gnrpy import InputError
from gnrpy.fitting.sweeps import many

IMPURITIES = [6e11, 9e11, 1.5e12]
FIXED = all_but("impurity_density")


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chip")
    for n, density in enumerate(IMPURITIES):
        made_up_sweep(n, "-25:30:23", impurity_density=density).write_csv(folder / f"d{n}.csv")
    (folder / "broken.csv").write_text("Vg,Id\n")
    (folder / "notes.md").write_text("The chip is made up.")
    return folder


@pytest.fixture(scope="module")
def fits(chip, tmp_path_factory):
    with pytest.warns(gnrpy.AccuracyWarning, match="broken.csv was not fitted"):
        return gnrpy.fit_each(chip, folder=tmp_path_factory.mktemp("fits"), **FIXED)


def test_every_sweep_is_fitted_and_a_bad_file_is_reported(fits, chip):
    assert fits.devices["impurity_density"].to_list() == pytest.approx(IMPURITIES, rel=0.01)
    assert list(fits.failures) == [str(chip / "broken.csv")]
    assert len(fits.warnings) == 1
    assert "3 sweeps were fitted, and 1 could not be" in fits.summary()
    assert "Row of devices" in labels(fits.plot())


@pytest.mark.filterwarnings("error::gnrpy.AccuracyWarning")
def test_the_devices_give_the_yield_of_a_new_design(fits):
    design = FIXED | {"length": "5 µm", "gate_voltage": [0, 20], "drain_voltage": 0.05}
    currents = [
        gnrpy.transistor(impurity_density=density, **design).metrics["on_current"][0]
        for density in IMPURITIES[1:]
    ]
    for joint in (fits.devices, fits.save("saved"), fits.export("devices.csv")):
        curves = gnrpy.transistor(joint=joint, **design)
        assert curves.probability(f"on_current > {sum(currents) / 2} A") == pytest.approx(2 / 3)


def test_the_command_does_only_what_is_missing(fits, chip, cli, monkeypatch):
    fits.save("saved")
    Path("saved/d1.csv-sweep-1.parquet").unlink()
    done, alone = [], many._fit_alone
    monkeypatch.setattr(many, "_fit_alone", lambda *all: done.append(1) or alone(*all))
    ran = cli("fit", chip, "-o", "saved", *(f"--{name}={x}" for name, x in FIXED.items()))
    assert (ran.status, done) == (1, [1])
    assert "broken.csv was not fitted" in ran.err
    assert gnrpy.load("saved").devices.equals(fits.devices)
    assert "impurity_density" in cli("show", "saved").out
    with pytest.raises(InputError, match="other settings"):
        gnrpy.fit_each(chip, folder="saved", temperature=250, **FIXED)


def test_an_interruption_keeps_the_finished_fits(fits, chip, monkeypatch):
    def first_only(problem, model, threads, stop):
        while started:
            stop.signal = 2 if Path("part/devices.parquet").exists() else None
            stop.check()
            time.sleep(0.01)
        started.append(1)
        return alone(problem, model, threads, stop)

    started, alone = [], many._fit_alone
    monkeypatch.setattr(many, "_fit_alone", first_only)
    with pytest.raises(gnrpy.Interrupted):
        gnrpy.fit_each(chip, folder="part", threads=1, **FIXED)
    assert gnrpy.load("part").devices.equals(fits.devices[:1])


@pytest.mark.slow
def test_an_executor_changes_nothing(fits, chip):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        other = gnrpy.fit_each([chip / "d0.csv"], executor=pool, **FIXED)
    assert other[0].samples.equals(fits[0].samples)


def test_a_mistake_in_the_settings_is_an_error(chip):
    with pytest.raises(InputError, match="length is missing"):
        gnrpy.fit_each(chip, **FIXED | {"length": None})

"""The folder of `fit_each`: what is reused or replaced, and what several writers keep."""

import shutil
import time
from pathlib import Path

import polars as pl
import pytest
from made_up_sweeps import FIXED, IMPURITIES, TRAPS, made_up_hall_bar, made_up_sweep, write_sweep
from support import expecting, start

import gnrpy
from gnrpy import InputError
from gnrpy.core.results.parquet import read_stored
from gnrpy.lab.each import fit_each as many


def test_the_command_does_only_what_is_missing(fits, chip, cli, monkeypatch):
    fits.save("saved")
    next(Path("saved").glob("d1.csv-sweep-1_*")).unlink()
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


@expecting("not_fitted")
def test_a_later_day_adds_to_a_folder_and_shifts_no_name(fits, chip):
    fits.save("saved")
    before = {path.name: path.read_bytes() for path in Path("saved").glob("d?.csv*")}
    Path("later").mkdir()
    made_up_sweep(7, "-25:30:23", impurity_density=2e12).write_csv("later/d0.csv")
    gnrpy.fit_each("later", folder="saved", **FIXED)
    assert before == {name: Path("saved", name).read_bytes() for name in before}
    densities = gnrpy.load("saved").devices["impurity_density"].to_list()
    assert densities == pytest.approx([*IMPURITIES, 2e12], rel=0.01)


def test_force_and_then_an_interruption_loses_nothing(fits, chip, monkeypatch):
    def interrupted(problem, model, threads, stop):
        stop.signal = 2
        stop.check()

    monkeypatch.setattr(many, "_fit_alone", interrupted)
    with pytest.raises(gnrpy.Interrupted):
        gnrpy.fit_each(chip, folder=fits.save("saved"), force=True, temperature=250, **FIXED)
    assert gnrpy.load("saved").devices.equals(fits.devices)


@expecting("not_fitted")
def test_a_damaged_fit_is_named_with_its_remedy(fits, chip):
    (damaged,) = fits.save("saved").glob("d1.csv-sweep-1_*")
    damaged.write_bytes(b"PAR1 cut short")
    with pytest.warns(
        gnrpy.AccuracyWarning, match=f"{damaged.name} is damaged.*repeat the command"
    ):
        assert len(gnrpy.load("saved")) == 2
    assert gnrpy.fit_each(chip, folder="saved", **FIXED).devices.equals(fits.devices)


def test_on_a_full_disk_the_fits_are_rescued(chip, cli, monkeypatch):
    def write(report, path):
        if path.parent.name == "full":
            raise OSError(28, "No space left on device")
        written(report, path)

    written = gnrpy.Fit._write
    monkeypatch.setattr(gnrpy.Fit, "_write", write)
    flags = (f"--{name}={x}" for name, x in FIXED.items())
    ran = cli("fit", chip / "d0.csv", "--each", "-o", "full", *flags)
    assert ran.status == 1 and "No space left" in ran.err and len(gnrpy.load("full-rescued")) == 1


def test_a_column_in_another_role_is_other_data():
    sheet = made_up_hall_bar(fields=(0,), gates="-25:30:23")
    sheet.select("gate_voltage", X="sheet_resistance").write_csv("bar.csv")
    settings = {name: x for name, x in FIXED.items() if "contact" not in name}
    gnrpy.fit_each("bar.csv", folder="fits", columns={"sheet_resistance": "X"}, **settings)
    with pytest.raises(InputError, match="other data"):
        gnrpy.fit_each("bar.csv", folder="fits", columns={"four_probe_resistance": "X"}, **settings)


def fit_two_days(root, monkeypatch, files, folder):
    """Fits another device each day, in a file of the same name, from that day's directory."""
    for day, density in (("dayA", 6e11), ("dayB", 2e12)):
        write_sweep(root / day / "d.csv", impurity_density=density)
        monkeypatch.chdir(root / day)
        gnrpy.fit_each(files, folder=folder, **FIXED)
    monkeypatch.chdir(root)


def test_a_file_is_known_from_any_working_directory(monkeypatch, tmp_path):
    fit_two_days(tmp_path, monkeypatch, ".", "../fits")
    devices = gnrpy.fit_each("dayA", folder="fits", force=True, seed=2, **FIXED).devices
    assert devices["impurity_density"].to_list() == pytest.approx([2e12, 6e11], rel=0.01)


def test_the_folders_of_two_days_are_saved_as_one(monkeypatch, tmp_path):
    fit_two_days(tmp_path, monkeypatch, "d.csv", "fits")
    for day in ("dayA", "dayB"):
        gnrpy.load(f"{day}/fits").save("all")
    densities = gnrpy.load("all").devices["impurity_density"].to_list()
    assert densities == pytest.approx([6e11, 2e12], rel=0.01)


@pytest.mark.parametrize("transfer", [shutil.move, shutil.copytree])
def test_a_project_goes_on_after_it_is_moved_or_copied(transfer, monkeypatch, tmp_path):
    write_sweep(tmp_path / "here" / "d.csv")
    monkeypatch.chdir(tmp_path / "here")
    first = gnrpy.fit_each("d.csv", folder="fits", **FIXED)
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(transfer(tmp_path / "here", tmp_path / "there"))
    assert gnrpy.fit_each("d.csv", folder="fits", **FIXED)[0].diagnostics == first[0].diagnostics
    assert len(gnrpy.fit_each("d.csv", folder="fits", force=True, seed=2, **FIXED)) == 1


def test_one_direction_fitted_again_leaves_the_loops_fit_to_the_other():
    write_sweep("loop.csv", "-25:30:23,27.5:-25:22", **TRAPS)
    whole = gnrpy.fit_each("loop.csv", folder="fits", **FIXED, **TRAPS)
    gnrpy.fit_each("loop.csv", folder="fits", sweep=2, force=True, **FIXED, **TRAPS)
    up, down = gnrpy.load("fits").fits
    assert up.samples.equals(whole[0].samples) and down.diagnostics["sweeps"] == [2]
    Path("fits/devices.parquet").unlink()
    rebuilt = gnrpy.fit_each("loop.csv", folder="fits", **FIXED, **TRAPS)
    assert rebuilt.devices["sweep"].to_list() == [1, 2]
    again = gnrpy.fit_each("loop.csv", folder="fits", force=True, **FIXED, **TRAPS)
    assert again.devices.equals(whole.devices) and len(list(Path("fits").glob("*.parquet"))) == 2


@expecting("not_fitted")
def test_what_is_gone_from_a_folder_is_named_or_forgotten():
    write_sweep("chip/d.csv", "-25:30:23,-25:30:23")
    Path("chip/junk.txt").write_text("no sweep")
    assert gnrpy.fit_each("chip", folder="fits", **FIXED).failures
    Path("chip/junk.txt").unlink()
    pl.read_csv("chip/d.csv")[:23].write_csv("chip/d.csv")
    with pytest.warns(gnrpy.AccuracyWarning, match="no longer has sweep 2.*d.csv-sweep-2_"):
        assert not gnrpy.fit_each("chip", folder="fits", **FIXED).failures


def test_two_writers_with_a_file_of_one_name_each_keep_their_fit():
    flags = [f"--{name}={x}" for name, x in FIXED.items()]
    for day, density in (("a", 6e11), ("b", 2e12)):
        write_sweep(f"{day}/d1.csv", impurity_density=density)
    with start("fit", "a", "-o", "fits", *flags) as a, start("fit", "b", "-o", "fits", *flags) as b:
        assert (a.wait(), b.wait()) == (0, 0)
    for devices in (gnrpy.load("fits").devices, pl.read_parquet("fits/devices.parquet")):
        assert sorted(devices["impurity_density"]) == pytest.approx([6e11, 2e12], rel=0.01)


@expecting("not_fitted")
def test_a_writer_lists_what_another_wrote_in_the_meantime(fits, chip, monkeypatch):
    def beside_another(*arguments):
        fits.save("fits")
        return alone(*arguments)

    alone = many._fit_alone
    monkeypatch.setattr(many, "_fit_alone", beside_another)
    write_sweep("other/d1.csv", impurity_density=2e12)
    both = gnrpy.fit_each("other", folder="fits", **FIXED)
    assert both.failures == fits.failures and len(pl.read_parquet("fits/devices.parquet")) == 4


def test_a_damaged_table_is_rebuilt(fits):
    assert read_stored(fits.save("saved") / "devices.parquet").metadata["units"]["length"] == "µm"
    Path("saved/devices.parquet").write_bytes(b"PAR1 cut short")
    with pytest.warns(UserWarning, match="rebuilt from the fits"):
        assert gnrpy.load("saved").devices.equals(fits.devices)


def test_a_sweep_and_fits_do_not_share_a_folder(fits):
    """It would open as the fits alone."""
    sweep = gnrpy.sweep(vary={"field_x": [0.1]}, solver="steady", folder="sweep")
    with pytest.raises(InputError, match="holds a sweep"):
        fits.save("sweep")
    with pytest.raises(InputError, match="holds fits"):
        sweep.save(fits.save("fits"), force=True)
    assert gnrpy.load("sweep").steady.equals(sweep.steady) and not Path("fits/runs").exists()

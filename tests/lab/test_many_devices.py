"""`fit_each`, on a made-up chip."""

import json
import multiprocessing
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from made_up_sweeps import LOOP, TRAPS, all_but, made_up_hall_bar, made_up_sweep
from support import DATA, ROOT, expecting, labels, start

import gnrpy
from gnrpy import InputError
from gnrpy.core.results.parquet import KEY, encode, read_stored
from gnrpy.lab.each import fit_each as many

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
    assert "3 sweeps were fitted, with 1 failure" in fits.summary()
    assert [x.get_text() for x in fits.plot().axes[0].get_xticklabels()] == ["d0", "d1", "d2"]
    assert "Impurity density (10¹² cm⁻²)" in labels(fits.plot(against="impurity_density"))
    with pytest.raises(InputError, match="against: there is no quantity"):
        fits.plot(against="colour")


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


@pytest.mark.slow
def test_an_executor_changes_nothing(fits, chip):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        other = gnrpy.fit_each([chip / "d0.csv"], executor=pool, **FIXED)
    assert other[0].samples.equals(fits[0].samples)


def test_a_mistake_in_the_settings_is_an_error(chip):
    with pytest.raises(InputError, match="length is missing"):
        gnrpy.fit_each(chip, **FIXED | {"length": None})


def test_a_folder_brings_the_settings_that_its_fits_had_fixed(fits):
    design = {"gate_voltage": 20, "drain_voltage": 0.05}
    direct = [
        gnrpy.transistor(impurity_density=x, **FIXED, **design).points["drain_current"][0]
        for x in fits.devices["impurity_density"]
    ]
    tables = (fits.devices, fits.export("devices.csv"), fits.export("table.parquet"))
    for joint in (fits, fits.save("saved"), "saved/devices.parquet", *tables):
        current = gnrpy.transistor(joint=joint, **design).points["drain_current"][0]
        assert current == pytest.approx(sum(direct) / 3, rel=2e-3)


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


def test_picked_sweeps_are_each_fitted_by_themselves():
    parts = (made_up_sweep(1, "-25:30:23", impurity_density=x) for x in IMPURITIES)
    pl.concat(parts).write_csv("three.csv")
    devices = gnrpy.fit_each("three.csv", sweep="1,3", **FIXED).devices
    assert devices["sweep"].to_list() == [1, 3]
    assert devices["impurity_density"].to_list() == pytest.approx(IMPURITIES[::2], rel=0.01)


def test_the_sweeps_of_a_loop_share_a_fit_and_each_has_what_was_measured(cli):
    made_up_sweep(gates=LOOP, noise=1e-4, **TRAPS).write_csv("loop.csv")
    Path("files.csv").write_text("file,step_time (s)\nloop.csv,1\n")
    fits = gnrpy.fit_each("files.csv", folder="fits", **FIXED, **TRAPS)
    up, down = fits.devices.to_dicts()
    assert fits[0] is fits[1] and (up["direction"], down["direction"]) == ("up", "down")
    rows = gnrpy.read_sweeps("loop.csv").sort("drain_current")
    minima = [rows.filter(sweep=n)["gate_voltage"][0] for n in (1, 2)]
    for row, minimum in zip((up, down), minima, strict=True):
        assert row["measured_minimum_voltage"] == pytest.approx(minimum, abs=0.3)
        assert row["fitted_minimum_voltage"] == pytest.approx(minimum, abs=0.3)
        assert row["hysteresis"] == pytest.approx(minima[1] - minima[0], abs=0.5)
        assert row["hole_mobility_q10"] < row["hole_mobility"] < row["hole_mobility_q90"]
    assert cli("export", "fits", "-o", "table.csv").status == 0
    assert "electron_mobility_q10 (cm²/(V·s))" in Path("table.csv").read_text(encoding="utf-8")
    assert cli("plot", "fits", "--against", "temperature").status == 0
    assert cli("plot", "fits", "--kind", "sweeps").status == 2


@expecting("at_a_bound", "earlier_results")
def test_a_folder_of_format_3_goes_on(monkeypatch):
    shutil.copytree(DATA / "format3" / "fits", "fits")
    stored = gnrpy.load("fits")
    Path(stored.files[0]).parent.mkdir(exist_ok=True)
    shutil.copy(ROOT / "examples" / "made_up_sweep.csv", stored.files[0])
    settings = {name: x for name, x in stored[0].case.to_dict().items() if name in FIXED}
    settings = {name: x for name, x in settings.items() if name not in stored[0].case.uncertain}
    Path("fits/made_up_sweep.csv-sweep-2.parquet").unlink()
    fits = gnrpy.fit_each(stored.files[0], folder="fits", **settings)
    assert fits[0].samples.equals(stored[0].samples) and "trap_time" in fits[1].samples
    monkeypatch.setattr(many, "_fit_alone", None)
    assert gnrpy.fit_each(stored.files[0], folder="fits", **settings).devices.equals(fits.devices)


def write_sweep(path, gates="-25:30:23", **settings):
    Path(path).parent.mkdir(exist_ok=True)
    made_up_sweep(1, gates, **settings).write_csv(path)


def test_each_row_has_the_numbers_of_its_own_temperature():
    parts = {x: made_up_sweep(x, "-25:30:23", temperature=x) for x in (100, 400)}
    pl.concat(x.with_columns(temperature=n) for n, x in parts.items()).write_csv("both.csv")
    devices = gnrpy.fit_each("both.csv", folder="fits", **FIXED).devices
    for name in ("electron_mobility", "residual_density"):
        alone = (gnrpy.fit(x, temperature=n, **FIXED).quoted for n, x in parts.items())
        expected = [quoted.filter(name=name)["mean"][0] for quoted in alone]
        assert devices[name].to_list() == pytest.approx(expected, rel=0.01)
    assert gnrpy.load("fits").devices.equals(devices)


@expecting("failed_fit", "no_gate_effect")
def test_a_dead_device_and_a_missing_fit_are_named_and_not_counted():
    write_sweep("chip/good.csv")
    write_sweep("chip/other.csv", impurity_density=2e12)
    flat = made_up_sweep(1, "-25:30:23").with_columns(
        drain_current=pl.col("drain_current") * 0 + 1e-4
    )
    flat.with_columns(pl.col("drain_current") + 1e-9 * pl.col("gate_voltage")).write_csv(
        "chip/short.csv"
    )
    fits = gnrpy.fit_each("chip", folder="fits", **FIXED)
    assert fits.devices["warnings"].to_list() == ["", "", "no_gate_effect"]
    assert fits.devices["impurity_density"][2] is None
    design = {"gate_voltage": 20, "drain_voltage": 0.05}
    direct = [
        gnrpy.transistor(impurity_density=x, **FIXED, **design).points["drain_current"][0]
        for x in (9e11, 2e12)
    ]
    for joint in (fits, "fits", fits.devices, fits.export("devices.csv")):
        with pytest.warns(gnrpy.AccuracyWarning, match="1 had a fit with nothing to quote"):
            current = gnrpy.transistor(joint=joint, **design).points["drain_current"][0]
        assert current == pytest.approx(sum(direct) / 2, rel=5e-3)
    dead = gnrpy.fit_each("chip/short.csv", **FIXED)
    assert dead.plot().axes and "misfit" in dead.summary(details=True)
    next(Path("fits").glob("other.csv-sweep-1_*")).unlink()
    with pytest.warns(gnrpy.AccuracyWarning, match="other.csv-sweep-1_.* is missing"):
        gnrpy.transistor(joint="fits", **design)


def test_loops_beside_single_sweeps_serve_as_joint():
    write_sweep("chip/loop.csv", "-25:30:23,27.5:-25:22", **TRAPS)
    write_sweep("chip/single.csv")
    fits = gnrpy.fit_each("chip", **FIXED)
    assert fits.devices["electron_trapping"][2] is None
    design = {"gate_voltage": [0, 20], "drain_voltage": 0.05}
    loop, single = (
        gnrpy.transistor(impurity_density=9e11, **FIXED, **design, **traps).points["drain_current"]
        for traps in (TRAPS, {})
    )
    for joint in (fits, fits.devices, fits.export("devices.csv")):
        currents = gnrpy.transistor(joint=joint, **design).points["drain_current"].to_numpy()
        assert currents == pytest.approx((2 * loop + single) / 3, rel=0.01)


@expecting("unused_setting")
def test_a_column_in_another_role_is_other_data():
    sheet = made_up_hall_bar(fields=(0,), gates="-25:30:23")
    sheet.select("gate_voltage", X="sheet_resistance").write_csv("bar.csv")
    settings = {name: x for name, x in FIXED.items() if "contact" not in name}
    gnrpy.fit_each("bar.csv", folder="fits", columns={"sheet_resistance": "X"}, **settings)
    with pytest.raises(InputError, match="other data"):
        gnrpy.fit_each("bar.csv", folder="fits", columns={"four_probe_resistance": "X"}, **settings)


def test_a_list_of_values_needs_a_list_of_files(chip):
    with pytest.raises(
        InputError, match="length is a list, and the files of a folder have no order"
    ):
        gnrpy.fit_each(chip, **FIXED | {"length": ["1 µm", "2 µm", "3 µm", "4 µm"]})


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


def test_every_fit_is_drawn_against_any_condition(cli):
    write_sweep("warm.csv")
    write_sweep("cold.csv", temperature=100, drain=0.1)
    gnrpy.fit_each("warm.csv", folder="fits", **FIXED)
    fits = gnrpy.fit_each("cold.csv", folder="fits", temperature=100, **FIXED)
    assert fits.devices.select("temperature", "drain_voltage").rows() == [(300, 0.05), (100, 0.1)]
    assert "Drain voltage (V)" in labels(fits.plot(against="drain_voltage"))
    assert "cold.csv" in cli("show", "fits", "--details").out
    assert "cold.csv" not in cli("show", "fits").out


@expecting("unused_setting")
def test_a_hall_bar_beside_transistors_has_no_contacts():
    write_sweep("chip/a.csv")
    made_up_hall_bar(gates="-25:30:23").write_csv("chip/bar.csv")
    fits = gnrpy.fit_each(
        "chip", **all_but("contact_resistance", "hole_contact_resistance", "dirac_voltage")
    )
    assert fits.devices["contact_resistance"][1] is None
    for joint in (fits, fits.devices, fits.export("devices.csv")):
        with pytest.warns(gnrpy.AccuracyWarning, match="several values of hole_contact_resistance"):
            gnrpy.transistor(joint=joint, gate_voltage=20, drain_voltage=0.05)


def as_format_3(folder):
    """Rewrites a folder as that format had it: a row for only the first sweep of each fit."""
    for path in Path(folder).glob("*.parquet"):
        _, table, metadata = read_stored(path)
        if metadata["kind"] == "devices":
            firsts = [metadata["fits"].index(name) for name in dict.fromkeys(metadata["fits"])]
            fits = [metadata["fits"][row] for row in firsts]
            path.write_bytes(encode(table[firsts], "devices", {"fits": fits, "failures": {}}))
        else:
            header = json.loads(pl.read_parquet_metadata(path)[KEY]) | {
                "format": 3,
                "version": "0.3.0",
            }
            del header["given"]
            for name in ("has_traps", "path", "sha256"):
                del header["diagnostics"][name]
            table.write_parquet(path, metadata={KEY: json.dumps(header)})


def test_an_earlier_folder_on_hbn_goes_on_with_its_permittivity():
    on_hbn = {"substrate": "hBN", "oxide_thickness": 90}
    for name in ("old.csv", "new.csv"):
        write_sweep(name, **on_hbn)
    gnrpy.fit_each("old.csv", folder="fits", **FIXED | on_hbn)
    as_format_3("fits")
    design = {"joint": "fits", "gate_voltage": 20, "drain_voltage": 0.05}
    named = gnrpy.transistor(**design, substrate="hBN")
    assert named.case.oxide_permittivity == 5.09
    assert gnrpy.transistor(**design, substrate="SiO2").case.oxide_permittivity is None
    with pytest.warns(gnrpy.AccuracyWarning, match="gnrpy 0.3.0, with .*permittivity = 5.09"):
        fits = gnrpy.fit_each(["old.csv", "new.csv"], folder="fits", **FIXED | on_hbn)
    assert [fit.case.oxide_permittivity for fit in fits.fits] == [5.09, None]
    assert not gnrpy.fit_each("old.csv", folder="fits", force=True, **FIXED | on_hbn).warnings


@expecting("earlier_results")
def test_an_earlier_fit_of_several_sweeps_of_a_loop_is_not_repeated(monkeypatch):
    write_sweep("loop.csv", "-25:30:23,27.5:-25:22")
    gnrpy.fit_each("loop.csv", folder="fits", electron_trapping=0, hole_trapping=0, **FIXED)
    as_format_3("fits")
    monkeypatch.setattr(many, "_fit_alone", None)
    assert len(set(gnrpy.fit_each("loop.csv", folder="fits", sweep=[1, 2], **FIXED).fits)) == 1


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


def test_a_folder_of_format_4_is_not_fitted_again(monkeypatch):
    shutil.copytree(DATA / "format4" / "fits", "fits")
    stored = gnrpy.load("fits")
    Path(stored.files[0]).parent.mkdir(exist_ok=True)
    shutil.copy(ROOT / "examples" / "made_up_loop.csv", stored.files[0])
    case = stored[0].case
    device = {name: getattr(case, name) for name in case.given - {*case.uncertain, "step_time"}}
    monkeypatch.setattr(many, "_fit_alone", None)
    with pytest.warns(gnrpy.AccuracyWarning, match="came from gnrpy 0.4.0"):
        assert gnrpy.fit_each(stored.files[0], folder="fits", **device).devices.equals(
            stored.devices
        )
    with pytest.raises(InputError, match="other settings"):
        gnrpy.fit_each(stored.files[0], folder="fits", **device | {"width": 300})

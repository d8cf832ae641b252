"""`fit_each`, on a made-up chip."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from made_up_sweeps import (
    FIXED,
    IMPURITIES,
    LOOP,
    TRAPS,
    all_but,
    made_up_hall_bar,
    made_up_sweep,
    write_sweep,
)
from support import expecting, labels

import gnrpy
from gnrpy import InputError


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


def test_a_list_of_values_needs_a_list_of_files(chip):
    with pytest.raises(
        InputError, match="length is a list, and the files of a folder have no order"
    ):
        gnrpy.fit_each(chip, **FIXED | {"length": ["1 µm", "2 µm", "3 µm", "4 µm"]})


def test_every_fit_is_drawn_against_any_condition(cli):
    write_sweep("warm.csv")
    write_sweep("cold.csv", temperature=100, drain=0.1)
    gnrpy.fit_each("warm.csv", folder="fits", **FIXED)
    fits = gnrpy.fit_each("cold.csv", folder="fits", temperature=100, **FIXED)
    assert fits.devices.select("temperature", "drain_voltage").rows() == [(300, 0.05), (100, 0.1)]
    assert "Drain voltage (V)" in labels(fits.plot(against="drain_voltage"))
    assert "cold.csv" in cli("show", "fits", "--details").out
    assert "cold.csv" not in cli("show", "fits").out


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

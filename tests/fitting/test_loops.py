"""Fits of made-up loops, with traps. Margins of 4 spreads fail by chance under once in 1,000."""

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, LOOP, TRAPS, TRUTH, all_but, assert_holds, made_up_sweep

import gnrpy
from gnrpy import InputError

FEW = ("impurity_density", "dirac_voltage")
GATES = np.concatenate([np.linspace(-25, 30, 111), np.linspace(29.5, -25, 110)])


@pytest.fixture(scope="module")
def loop():
    return made_up_sweep(gates=LOOP, **TRAPS)


@pytest.fixture(scope="module")
def fit(loop):
    return gnrpy.fit(loop, **GEOMETRY)


def test_a_whole_loop_is_one_device_with_traps(fit):
    assert_holds(fit, TRUTH | TRAPS)
    assert fit.diagnostics["sweeps"] == [1, 2] and fit.diagnostics["misfit"] < 0.0025
    assert fit.samples["electron_trapping"].std() < 0.05
    assert [one.code for one in fit.warnings if one.code != "contacts_trade_off"] == []
    for row in fit.parameters.to_dicts():
        low, high = np.quantile(fit.samples[row["name"]], [0.01, 0.99])
        assert low < row["best"] < high, row["name"]
    assert "On the way down, the minimum is at" in fit.summary()


def test_the_best_fit_and_a_prediction_are_the_transistors_own_loop(fit, tmp_path):
    best = dict(fit.parameters.select("name", "best").iter_rows())
    points = gnrpy.transistor(gate_voltage=GATES, drain_voltage=0.05, **GEOMETRY, **best).points
    assert fit.residuals["model"].to_numpy() == pytest.approx(points["drain_current"], rel=1e-3)
    assert fit.residuals["trap_shift"].to_numpy() == pytest.approx(points["trap_shift"])
    predicted = gnrpy.load(fit.save(tmp_path / "fit.parquet")).predict()
    assert (predicted["gate_voltage"].to_numpy() == GATES).all()
    assert predicted["drain_current"].to_numpy() == pytest.approx(points["drain_current"], rel=5e-3)


def test_the_way_back_alone_has_the_whole_history(loop):
    fit = gnrpy.fit(loop, sweep=2, **all_but(*FEW))
    assert fit.residuals["sweep"].unique().to_list() == [2]
    assert_holds(fit, TRAPS | {name: TRUTH[name] for name in FEW})
    assert fit.samples["dirac_voltage"].std() < 0.5


def test_a_folder_says_when_trap_times_are_in_rows(loop):
    loop.write_csv("untimed.csv")
    loop.with_columns(time=np.arange(len(loop)) / 2).write_csv("timed.csv")
    fits = gnrpy.fit_each(["untimed.csv", "timed.csv"], **all_but(*FEW))
    assert "2 sweeps have no time, so their trap_time is in rows" in fits.summary()


def test_a_time_column_gives_the_traps_their_seconds():
    """The gate waits at its top for 60 rows, of which the file has only the last."""
    gates = np.concatenate([GATES[:111], np.full(60, 30), GATES[111:]])
    table = made_up_sweep(gates=gates, **TRAPS).with_columns(time=0.01 * pl.int_range(len(gates)))
    fit = gnrpy.fit(pl.concat([table[:111], table[170:]]), **all_but(*FEW))
    assert_holds(fit, TRAPS | {"trap_time": 0.06})
    assert fit.diagnostics["misfit"] < 0.0025 and fit.case.step_time == pytest.approx(0.01)


@pytest.mark.slow
def test_a_long_record_is_followed_in_fewer_steps_with_no_bias():
    traps = TRAPS | {"trap_time": 100}
    fit = gnrpy.fit(made_up_sweep(gates="-25:30:2001,30:-25:2001", **traps), **all_but(*FEW))
    assert_holds(fit, traps | {name: TRUTH[name] for name in FEW})
    assert fit.warnings == []


@pytest.mark.slow
def test_a_loop_without_hysteresis_is_no_wider_than_one_direction():
    table = made_up_sweep(gates=LOOP)
    whole, first = (gnrpy.fit(its, **GEOMETRY).quoted for its in (table, table[:111]))
    assert (whole["std"][:3] < 1.3 * first["std"][:3]).all()


def test_one_direction_has_no_traps_and_says_so(loop):
    fit = gnrpy.fit(loop[:111], **all_but(*FEW))
    assert "trap_time" not in fit.samples and "There are no traps in this fit" in fit.summary()
    off = gnrpy.fit(loop, sweep=1, electron_trapping=0, hole_trapping=0, **all_but(*FEW))
    assert off.parameters["mean"].to_list() == pytest.approx(fit.parameters["mean"], rel=0.02)


def test_time_that_runs_backwards_is_refused(loop):
    times = np.arange(len(loop), dtype=float)
    times[[40, 41]] = 41, 40
    with pytest.raises(InputError, match="time runs backwards in row 42"):
        gnrpy.fit(loop.with_columns(time=times), **GEOMETRY)
    for traps in ({}, TRAPS):
        with pytest.raises(InputError, match="time runs backwards in row 2,"):
            gnrpy.fit(loop.with_columns(time=times[::-1]), **GEOMETRY, **traps)

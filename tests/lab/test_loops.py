"""Fits of made-up loops, with traps. Margins of 4 spreads fail by chance under once in 1,000."""

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, LOOP, TRAPS, TRUTH, all_but, assert_holds, made_up_sweep
from support import expecting

import gnrpy
from gnrpy import InputError

FEW = ("impurity_density", "dirac_voltage")
GATES = np.concatenate([np.linspace(-25, 30, 111), np.linspace(29.5, -25, 110)])


@pytest.fixture(scope="module")
def loop():
    return made_up_sweep(gates=LOOP, **TRAPS)


@pytest.fixture(scope="module")
@expecting("contacts_trade_off")
def fit(loop):
    return gnrpy.fit(loop, **GEOMETRY)


def assert_predicts_its_rows(fit):
    predicted = fit.predict()["drain_current"].to_numpy()
    assert predicted == pytest.approx(fit.residuals["model"].to_numpy(), rel=5e-3)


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
    assert_predicts_its_rows(fit)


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
@expecting("contacts_trade_off")
def test_a_loop_without_hysteresis_is_no_wider_than_one_direction():
    table = made_up_sweep(gates=LOOP)
    whole, first = (gnrpy.fit(its, **GEOMETRY).quoted for its in (table, table[:111]))
    assert (whole["std"][:3] < 1.3 * first["std"][:3]).all()


@expecting("does_not_fit")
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


def test_rows_of_unequal_times_are_predicted_as_they_were_fitted():
    steps = np.where(np.abs(GATES[::2]) < 8, 1, 5)
    table = made_up_sweep(gates=np.repeat(GATES[::2], steps), **TRAPS)
    table = table.with_row_index("time")[np.cumsum(steps) - 1]
    fit = gnrpy.load(gnrpy.fit(table, **all_but(*FEW)).save("fit.parquet"))
    assert_holds(fit, TRAPS)
    assert_predicts_its_rows(fit)
    sheet = fit.predict(magnetic_field=0)["trap_shift"].to_numpy()
    assert sheet == pytest.approx(fit.residuals["trap_shift"].to_numpy(), abs=0.02)


@pytest.mark.parametrize("loss", ["overflow", "limit"])
@expecting("current_limit", "no_reading")
def test_the_traps_feel_the_gate_in_rows_without_a_reading(loop, loss):
    current = pl.col("drain_current")
    spoilt = pl.when(pl.col("gate_voltage") < -12).then(9.9e37).otherwise(current)
    spoilt = spoilt if loss == "overflow" else current.clip(upper_bound=6e-5)
    fit = gnrpy.fit(loop.with_columns(drain_current=spoilt), **all_but(*FEW))
    assert len(fit.residuals) < len(loop) - 30
    assert_holds(fit, TRAPS | {name: TRUTH[name] for name in FEW})


def test_untimed_loops_at_two_biases_say_that_each_starts_from_rest(fit):
    table = made_up_sweep(gates=GATES[::4], drain=[0.05, 0.1], **TRAPS)
    summary = gnrpy.fit(table, step_time=1, **all_but(*FEW)).summary()
    assert "taken to start from rest" in summary and "trap_time is in rows" not in summary
    assert "trap_time is in rows" in fit.summary() and "from rest" not in fit.summary()


def test_a_file_without_times_takes_its_own_step_time_beside_one_with_them():
    timed = made_up_sweep(1, GATES[::4], **TRAPS).with_row_index("time")
    slow = made_up_sweep(2, GATES[::4], step_time=5, **TRAPS)
    assert_holds(gnrpy.fit([timed, slow], step_time=[None, 5], **all_but(*FEW)), TRAPS)
    with pytest.raises(InputError, match="table 2 has no time"):
        gnrpy.fit([timed, slow], **all_but(*FEW))


def test_a_loop_at_a_forced_current_is_predicted_at_one_drain_voltage(loop):
    forced = loop[::4].with_columns(
        drain_voltage=5e-8 / pl.col("drain_current"), drain_current=1e-6
    )
    fit = gnrpy.fit(forced, **all_but(*FEW))
    predicted = fit.predict()["resistance"].to_numpy()
    assert predicted == pytest.approx(fit.residuals["model"].to_numpy(), rel=5e-3)


@pytest.mark.parametrize("is_interleaved", [False, True])
@expecting("no_reading")
def test_rows_without_a_reading_stay_with_their_own_drain_voltage(is_interleaved):
    table = made_up_sweep(gates=GATES[::4], drain=[0.05, 0.1], **TRAPS)
    order = np.arange(len(table)).reshape(2, -1)
    table = table[(order.T if is_interleaved else order).ravel()]
    is_lost = (pl.col("gate_voltage") < -12) & (pl.col("drain_voltage") == 0.1)
    table = table.with_columns(
        drain_current=pl.when(is_lost).then(9.9e37).otherwise("drain_current")
    )
    fit = gnrpy.fit(table, **all_but(*FEW))
    assert_holds(fit, TRAPS)
    assert fit.diagnostics["misfit"] < 0.0025


def test_a_clock_in_whole_seconds_is_spread_over_its_rows():
    traps = TRAPS | {"trap_time": 0.6}
    table = made_up_sweep(gates=LOOP, step_time=0.1, **traps)
    fit = gnrpy.fit(table.with_columns(time=np.arange(3, 224) // 10), **all_but(*FEW))
    assert_holds(fit, traps)
    assert fit.samples["trap_time"].std() < 0.06


@pytest.mark.parametrize("noise", [0.003, 0.005, 0.02])
def test_a_noisy_readback_of_the_gate_turns_only_once(noise):
    gates = 1 - np.abs(np.linspace(-2, 2, 2001))
    logged = gates + np.random.default_rng(1).normal(0, noise, len(gates))
    sweeps = gnrpy.read_sweeps({"Vg": logged, "resistance": 1e3 / (1 + gates**2)})["sweep"]
    assert sweeps.max() == 2 and (sweeps == 1).sum() == pytest.approx(1000, abs=30)


@pytest.mark.parametrize("change", ["temperature", "drain_voltage"])
@expecting("does_not_fit")
def test_a_loop_is_whole_in_time_though_a_condition_changes_at_its_turn(loop, change):
    factors = np.where(np.arange(len(loop)) < 111, 1, 1.02 if change == "temperature" else 2)
    if change == "temperature":
        table = loop.with_columns(temperature=297 * factors)
    else:
        table = loop.with_columns(loop["drain_voltage"] * factors, loop["drain_current"] * factors)
    fit = gnrpy.fit(table.with_row_index("time"), **all_but(*FEW))
    assert fit.samples["electron_trapping"].mean() == pytest.approx(0.8, rel=0.05)
    assert "not taken as a loop" in gnrpy.fit(table, **all_but(*FEW)).summary()

"""What a driven run offers: its settings, tables, warnings, uncertain inputs, sweeps and files."""

import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import ROUGH, assert_identical, column, expecting, labels, slow, steady

import gnrpy
from gnrpy.core.running.signals import Stop
from gnrpy.gas.solvers.choice import run_of
from gnrpy.gas.statistics import assembly

SINE = {"drive": "sine", "drive_field": 1, "drive_frequency": 1}
PULSE = SINE | {"drive": "pulse", "drive_duration": 0.6}
QUICK = {"solver": "harmonics", "tolerance": 0.01}
TIME = np.arange(0, 2.5, 0.04)
SHAPE = 2 ** (-4 * ((TIME - 1.2) / 0.6) ** 2) * np.sin(2 * np.pi * (TIME - 1.2))


def test_the_constant_field_is_0_under_a_drive_unless_it_is_given(cli):
    assert gnrpy.Case(**SINE).field_x == gnrpy.Case().replace(**SINE).field_x == 0
    assert gnrpy.Case(**SINE).replace(drive="none").field_x == 0.5
    given = gnrpy.Case(field_x=0.5).replace(**SINE)
    assert given.field_x == 0.5 and gnrpy.Case(**given.to_dict()) == given
    assert cli("init", "case.toml").status == 0
    assert gnrpy.Case.from_file("case.toml", **SINE) == gnrpy.Case(**SINE)
    result = gnrpy.simulate(given, **QUICK)
    assert gnrpy.load(result.save("run.parquet")).case == result.case


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drive": "sine", "drive_frequency": 1}, "drive = sine needs drive_field"),
        ({"drive": "pulse", "drive_field": 1, "drive_frequency": 1}, "needs drive_duration"),
        ({"drive": "sin"}, "Did you mean sine"),
        ({"drive": "sine(0.5, 2)"}, "or a file of time and field"),
        ({"drive": "nowhere.csv"}, "nowhere.csv"),
        (SINE | {"drive_frequency": "uniform(1, 2)"}, "drive_frequency cannot be uncertain"),
        (SINE | {"drive_frequency": 1e12}, 'write "1e12 Hz"'),
        (SINE | {"solver": "steady"}, 'drive = sine needs a history.*solver = "harmonics"'),
        (SINE | {"duration": 2e4, "record_interval": 1}, "over 10,000 cycles"),
        ({"drive": {"time": [0, 1], "field": [0, 1]}}, "no unit of field.*drive_field"),
        ({"drive": {"time": [0, 2, 1], "field (V/um)": [0, 1, 0]}}, "runs backwards at row 3"),
        ({"drive": {"time": [0, 1, 1], "field (V/um)": [0, 1, 0]}}, "repeats at row 3"),
        ({"drive": {"time": [0, 1e-12], "field (V/um)": [0, 1]}}, r'"time \(s\)"'),
        ({"drive": {"time": [0, 1], "field (V/um)": [0, 0]}}, "0 in every row"),
        ({"drive": {"time": [0, 1], "field (V/um)": [0, 1e5]}}, "reaches 100000 V/µm"),
        ({"drive": {"time": [0, 1], "x": [0, 2], "y": [3, 1]}}, "Its columns are: time, x, y"),
        ({"drive": {"delay (mm)": [0, 1], "field": [0, 1]}, "drive_field": 1}, "mm"),
    ],
)
def test_a_bad_drive_is_refused_with_its_remedy(settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(**settings)


def test_devices_and_fits_refuse_a_drive():
    channel = {"length": "1 µm", "oxide_thickness": 90, "gate_voltage": 1, "drain_voltage": 0.1}
    channel["substrate"] = "SiO2"
    table = {"field_x": [0.1, 0.2, 0.3], "current": [1e-6, 2e-6, 3e-6]}
    for call in (
        lambda: gnrpy.transistor(**channel, **SINE),
        lambda: gnrpy.linear_response(gnrpy.Case(**SINE), density=1e12),
        lambda: gnrpy.fit(table, width="uniform(5, 9)", **SINE),
    ):
        with pytest.raises(gnrpy.InputError, match="drive = sine is a field in time"):
            call()


def test_a_setting_of_a_drive_that_is_not_used_is_warned_of_and_changes_nothing():
    with pytest.warns(gnrpy.AccuracyWarning, match="has no effect") as caught:
        result = gnrpy.simulate(
            solver="steady", drive_field="uniform(1, 2)", initial_temperature=900
        )
    assert len(caught) == 2 and result.steady.equals(gnrpy.simulate(solver="steady").steady)


def test_a_trace_is_read_with_its_units_and_stored_in_the_result():
    rows = "".join(f"{1e3 * t - 800:.0f};{20 * e:.6f}\n" for t, e in zip(TIME, SHAPE, strict=True))
    Path("pulse.csv").write_text(
        f"# a made-up pulse\nDelay (fs);E (kV/cm)\n{rows}".replace(".", ",")
    )
    result = gnrpy.simulate(drive="pulse.csv", solver="harmonics")
    formula = gnrpy.simulate(**PULSE | {"drive_field": 2}, solver="harmonics")
    for name in ("field_x", "velocity_x"):
        size = np.abs(column(formula, name)).max()
        assert column(result, name) == pytest.approx(column(formula, name), abs=1e-3 * size)
    Path("pulse.csv").unlink()
    loaded = gnrpy.load(result.save("run.parquet"))
    assert_identical(loaded, result)
    assert "pulse.csv" in loaded.summary() and "in fs" in loaded.summary()
    assert gnrpy.simulate(loaded.case).moments.equals(result.moments)


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame({"time": TIME, "field": SHAPE}),
        pd.DataFrame({"signal (nA)": 7 * SHAPE, "time (s)": 1e-12 * TIME}),
        {"t (ps)": TIME + 3, "field (a.u.)": SHAPE},
        {"field (V/m)": SHAPE, "time": TIME, "temperature": 300 + 0 * TIME},
    ],
)
def test_drive_field_is_the_largest_size_of_a_trace(table):
    result = gnrpy.simulate(drive=table, drive_field=0.3, **QUICK)
    rows = column(result, "field_x")[::4]
    assert rows[: len(TIME)] == pytest.approx(0.3 * SHAPE / np.abs(SHAPE).max(), abs=1e-9)
    assert not rows[len(TIME) :].any()


def test_a_short_pulse_late_in_a_trace_is_not_stepped_over():
    time = np.concatenate([[0, 20], 50 + TIME, [90]])
    trace = {"time": time, "field (V/um)": np.pad(SHAPE, (2, 1))}
    late, early = (
        gnrpy.simulate(drive=trace, duration=55, **QUICK),
        gnrpy.simulate(**PULSE, **QUICK),
    )
    for name in ("peak_current_density", "peak_temperature"):
        assert steady(late, name) == pytest.approx(steady(early, name), rel=0.01)


@pytest.mark.parametrize("solver", [QUICK, {"particles": 5e4, "check": "off"}], ids=str)
@pytest.mark.parametrize(
    ("settings", "code"),
    [
        (SINE | {"duration": 1.2}, "cycles_differ"),
        (SINE | {"drive_frequency": 0.2}, "cycles_differ"),
        (PULSE | {"duration": 1.5}, "cut_short"),
        ({"drive": "square", "drive_field": 1, "drive_duration": 1, "duration": 1.1}, "cut_short"),
        (SINE | {"record_interval": 0.125}, "sparse_rows"),
        (PULSE | {"record_interval": 0.2}, "sparse_rows"),
    ],
)
def test_a_run_that_cannot_give_its_spectrum_warns_and_the_remedy_works(solver, settings, code):
    with pytest.warns(gnrpy.AccuracyWarning):
        result = gnrpy.simulate(**settings, **solver)
    (warning,) = result.warnings
    assert warning.code == code and result.summary() and result.plot().axes
    name, value = warning.rstrip(".").rpartition(". ")[2].split()[1::2]
    assert not gnrpy.simulate(**settings | {name: value}, **solver).warnings


def test_harmonics_that_the_rows_cannot_resolve_are_null():
    with pytest.warns(gnrpy.AccuracyWarning, match="too far apart"):
        result = gnrpy.simulate(**SINE, **QUICK, record_interval=0.125)
    assert result.spectrum["velocity_x"].is_null().to_list() == [False] * 4 + [True] * 6
    assert steady(result, "harmonic_3") > 0 and steady(result, "harmonic_5") is None


def test_the_check_compares_the_history_and_the_summary_names_lost_harmonics():
    result = gnrpy.simulate(**SINE, particles=2e5)
    assert result.diagnostics["check"] == "The particles agree with the noise-free history."
    for name in ("harmonic_1", "harmonic_3"):
        miss = steady(result, name) - steady(result, f"{name}_reference")
        assert abs(miss) < 4 * steady(result, f"{name}_stderr") + 0.005 * steady(result, name)
    assert "Harmonics lost in the noise: 2, 4, " in result.summary()
    with pytest.warns(gnrpy.AccuracyWarning) as caught:
        gnrpy.simulate(**PULSE | {"drive_field": 0.3}, particles=2e5, cell_size=0.12)
    assert any("differs from the noise-free history" in str(one.message) for one in caught)


@pytest.mark.parametrize("drive", [SINE, slow(PULSE)], ids=lambda drive: drive["drive"])
@pytest.mark.parametrize(
    "method",
    [QUICK, QUICK | {"order": 2}, {"particles": 1e5, "order": 2, "check": "off"}],
    ids=["adaptive", "collocation", "galerkin"],
)
def test_the_bands_of_an_uncertain_amplitude_are_the_runs_at_its_quantiles(drive, method):
    result = gnrpy.simulate(**drive | {"drive_field": "uniform(0.8, 1.8)"}, **method)
    assert result.diagnostics["method"] in ("adaptive", "collocation", "galerkin")
    for suffix, amplitude in (("q10", 0.9), ("q90", 1.7)):
        exact = gnrpy.simulate(**drive | {"drive_field": amplitude}, solver="harmonics")
        row = 125 if drive is SINE else 140
        for name in ("field_x", "current", "electron_temperature"):
            assert column(result, f"{name}_{suffix}")[row] == pytest.approx(
                column(exact, name)[row], rel=0.02
            )
        for row, share in ((1, 0.02), (3, 0.15)) if drive is SINE else ((6, 0.02),):
            found = result.spectrum[f"current_density_x_{suffix}"][row]
            assert found == pytest.approx(exact.spectrum["current_density_x"][row], rel=share)
    assert column(exact, "current") == pytest.approx(
        result.at(drive_field=1.7)["current"].to_numpy(), abs=0.02 * column(exact, "current").max()
    )
    name = "harmonic_3" if drive is SINE else "peak_temperature"
    with expecting("doubtful_yield", "not_converged"):
        assert result.probability(f"{name} > {steady(exact, name)}") == pytest.approx(0.1, abs=0.07)
    assert_identical(gnrpy.load(result.save("run.parquet")), result)
    assert "Frequency (THz)" in labels(result.plot()) or drive is SINE


@pytest.mark.slow
def test_two_inputs_are_ranked_for_each_harmonic():
    laws = {"drive_field": "uniform(0.8, 1.2)", "sound_speed": "uniform(1.9e4, 2.1e4)"}
    result = gnrpy.simulate(**SINE | laws, **QUICK)
    assert result.spectrum["current_density_x_sobol_drive_field"][3] > 0.98
    assert steady(result, "harmonic_1_sobol_total_sound_speed") < 0.01
    assert "Harmonic 3" in labels(result.plot("sobol"))


@pytest.mark.parametrize(
    "drive", [SINE, {"drive": {"time": TIME, "field (V/um)": SHAPE}}], ids=["sine", "table"]
)
@expecting(*ROUGH, "cycles_differ", "cut_short")
def test_threads_executors_and_checkpoints_give_the_same_bits(drive):
    case = gnrpy.Case(**drive, width="uniform(6.5, 7.5)", order=1, particles=2e4, check="off")
    whole = gnrpy.simulate(case, threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert_identical(gnrpy.simulate(pickle.loads(pickle.dumps(case)), executor=pool), whole)
    gnrpy.simulate(case, duration=1.13, threads=2, checkpoint="run.checkpoint")
    assert_identical(gnrpy.resume("run.checkpoint", duration=3), whole)


def test_a_sweep_shows_the_harmonics(cli):
    drive = {"drive": "sine", "drive_frequency": 1}
    sweep = gnrpy.sweep(
        vary={"drive_field": [1, 1.4], "field_x": [0, 0.5]}, **drive, **QUICK, folder="grid"
    )
    assert "Harmonic 2" in sweep.summary() and "Harmonic 3 (A/m)" in labels(sweep.plot())
    assert gnrpy.load("grid").summary() == sweep.summary()
    spectra = pl.read_parquet(sweep.export("spectra.parquet", "spectrum"))
    third = spectra.filter(harmonic=3)["current_density_x"]
    assert third.to_list() == pytest.approx(sweep.steady["harmonic_3"].to_list())
    assert "whole_field_x (V/µm)" in pl.read_csv(sweep.export("histories.csv", "moments")).columns
    with pytest.raises(gnrpy.InputError, match="peak_temperature needs a drive that ends"):
        sweep.summary(quantities="peak_temperature")


def test_a_transform_is_exported_in_its_own_units():
    result = gnrpy.simulate(**PULSE, **QUICK)
    titles = pl.read_csv(result.export("spectrum.csv", "spectrum")).columns
    assert {"frequency (THz)", "field_x (V·ps/µm)", "conductivity (S)"} <= set(titles)
    assert "field_x (V/µm)" in pl.read_csv(result.export("history.csv")).columns
    assert "Field x (V/µm)" in labels(result.plot("moments"))


def test_a_long_uncertain_history_is_that_of_its_devices_in_every_row():
    result = gnrpy.simulate(solver="harmonics", width="uniform(6.5, 7.5)", duration=30)
    assert len(result.regression.times) < 300 < len(result.moments)
    device = gnrpy.simulate(solver="harmonics", width=7.4, duration=30)
    for name in ("current", "electron_temperature"):
        assert result.at(width=7.4)[name].to_numpy() == pytest.approx(
            column(device, name), rel=1e-3
        )
    assert column(result, "current_q90") == pytest.approx(column(device, "current"), rel=1e-3)


def test_a_stop_does_not_wait_for_the_statistics_of_a_history(monkeypatch):
    run, stop = (
        run_of(gnrpy.Case(**QUICK, width="uniform(6, 8)"), 1, here=True),
        Stop(terminate=False),
    )
    run.here(stop, lambda _: None)
    solution, stop.signal = run.solution(stop), signal.SIGINT
    assert not assembly.result_of(solution, Stop(terminate=False)).moments.is_empty()
    monkeypatch.setattr(assembly, "PATIENCE", 0)
    result = assembly.result_of(solution, stop)
    assert result.partial and result.moments.is_empty() and steady(result, "current_std") > 0
    assert gnrpy.load(result.save("run.parquet")).summary() == result.summary()

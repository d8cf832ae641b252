"""Traces, lead-ins and spectra of the other sign. All numbers are made up."""

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import TRAPS, all_but, assert_holds, made_up_sweep
from support import DATA, expecting

import gnrpy
from gnrpy import AccuracyWarning, InputError

FAULTS = DATA / "faults"
FIXED = all_but("impurity_density")
DEVICE = {"length": "10 µm", "width": "5 µm", "substrate": "SiO2", "oxide_thickness": 90}


def trace(gate=0.0, drain=0.0, current=0.0, rows=200):
    """Each quantity wanders by the given share."""
    wander = np.random.default_rng(1).normal(0, 1, (3, rows))
    values = np.array([[-3], [0.05], [4e-5]]) * (1 + np.c_[[gate, drain, current]] * wander)
    return pl.DataFrame(values, ["gate_voltage", "drain_voltage", "drain_current"], orient="col")


@pytest.mark.parametrize(
    "table",
    [
        FAULTS / "day" / "trace.csv",
        trace(gate=1e-3, drain=1e-3, current=0.02),
        trace(drain=0.05),
        trace(gate=1e-3, current=0.02).with_columns(20 * pl.col("gate_voltage")),
        trace(current=0.05).select("gate_voltage", R=0.05 / pl.col("drain_current")),
    ],
)
def test_a_trace_alone_is_refused(table):
    with pytest.raises(InputError, match="trace at fixed voltages"):
        gnrpy.fit(table, **DEVICE)


def test_a_trace_in_a_folder_or_a_list_is_named_and_left_out(tmp_path):
    (day := tmp_path / "day").mkdir()
    sweep = made_up_sweep(gates="-25:30:23")
    sweep.write_csv(day / "sweep.csv")
    trace(current=0.02).write_csv(day / "trace.csv")
    (day / "both.csv").write_text(trace(current=0.02).write_csv() + sweep.write_csv())
    with pytest.warns(AccuracyWarning, match="sweep 1 was not fitted.*trace at fixed") as caught:
        fits = gnrpy.fit_each(day, **FIXED)
    assert len(caught) == 2 and fits.devices["sweep"].to_list() == [2, 1]
    assert fits.devices["impurity_density"].to_list() == pytest.approx([9e11] * 2, rel=0.01)
    with pytest.warns(AccuracyWarning, match=r"trace\.csv.*left out"):
        fit = gnrpy.fit([day / "trace.csv", day / "both.csv"], **FIXED)
    assert len(fit.residuals) == 23 and fit.diagnostics["sweeps"] == [2]


@expecting("does_not_fit")
def test_the_summary_of_a_loop_from_zero_has_its_full_sweeps():
    fixed = {"defect_strength": 0.03, "hole_scattering_ratio": 1, "contact_resistance": 800}
    fits = gnrpy.fit_each(FAULTS / "loop_from_zero.csv", **DEVICE, **fixed, **TRAPS)
    summary = fits[0].summary()
    assert "up, the minimum is at 3.11 V" in summary and "down, the minimum is at 5.5 V" in summary
    assert "sweep 3 differs" in summary and "minimum by +2.39 V" in summary
    shift = pytest.approx(2.39, abs=0.005)
    assert fits.devices["hysteresis"].to_list() == [None, shift, shift, None]


@pytest.mark.slow
def test_a_lead_in_with_a_minimum_of_its_own_is_not_the_way_up():
    gates = "0:30:16,28:-26:28,-24:30:28"
    made_up_sweep(gates=gates, noise=1e-4, **TRAPS).write_csv("loop.csv")
    fits = gnrpy.fit_each("loop.csv", **FIXED, **TRAPS)
    lead_in, down, up = fits.devices["measured_minimum_voltage"]
    assert abs(lead_in - up) > 0.1 and f"up, the minimum is at {up:.3g} V" in fits[0].summary()
    assert fits[0].diagnostics["hysteresis"]["shift"] == pytest.approx(up - down)


@pytest.mark.parametrize(
    ("field", "sign"), [(0.0, -1), *(pytest.param(5.0, x, marks=pytest.mark.slow) for x in (-1, 1))]
)
def test_the_imaginary_part_may_have_either_sign(field, sign):
    """In the strong field, the true imaginary part is itself negative."""
    film = {"width": "20 µm", "substrate": "SiO2", "defect_strength": 0.03, "density": 1e12}
    film |= {"puddle_potential": 0.05, "magnetic_field": field}
    points = gnrpy.linear_response(frequency="0.2:3:15", impurity_density=3e11, **film).points
    noise = np.random.default_rng(1).normal(1, 0.003, (2, 15))
    imaginary = sign * points["conductivity_imaginary"] * noise[1]
    table = points.select("frequency", pl.col("conductivity") * noise[0], imaginary)
    fit = gnrpy.fit(table.rename({table.columns[2]: "sigma2"}), **film)
    assert_holds(fit, {"impurity_density": 3e11})
    assert ("taken as swapped" in fit.summary()) == (sign < 0)


@pytest.mark.slow
def test_a_film_with_all_its_disorder_open_is_fitted_without_a_warning():
    fit = gnrpy.fit(FAULTS / "thz_other_sign.csv", width="inf", substrate="SiO2")
    assert "taken as swapped" in fit.summary() and not fit.warnings


def test_a_film_that_does_not_fit_has_one_misfit_and_no_advice_on_a_gate():
    film = {"width": "inf", "substrate": "SiO2", "defect_strength": 0.03, "puddle_potential": 0.05}
    with pytest.warns(AccuracyWarning, match="sheet does not fit"):
        fit = gnrpy.fit(FAULTS / "thz_other_sign.csv", density=1e11, **film)
    assert f"{fit.diagnostics['misfit']:.2%}" in fit.warnings[0] and "gate" not in fit.warnings[0]

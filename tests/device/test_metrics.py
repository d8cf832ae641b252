"""A transistor's metrics are those of its curve, whichever gate voltages were asked for."""

import numpy as np
import pytest
from support import DATA, expecting

import gnrpy

NARROW = gnrpy.Case(
    length="1 µm",
    width=3,
    gap_constant=1.38,
    substrate="hBN",
    top_permittivity=5.09,
    gate_stack="20 nm hBN, 285 nm SiO2",
)
SHEET = gnrpy.Case(
    length="4 µm",
    width="10 µm",
    substrate="SiO2",
    oxide_thickness=90,
    impurity_density=1e12,
    puddle_potential=0.04,
    dirac_voltage=1.7,
    contact_resistance=400,
    hole_scattering_ratio=1.4,
    hot_carriers="off",
)
TRAPS = {"electron_trapping": 0.8, "hole_trapping": 0.3, "trap_time": 20}


def run(case, gates, drain=0.1, **settings):
    return gnrpy.transistor(case, gate_voltage=gates, drain_voltage=drain, **settings)


def assert_like_the_points(curves, dense):
    """The metrics of `curves` against the extremes among the many points of `dense`."""
    metrics, points, case = curves.metrics.row(0, named=True), dense.points, dense.case
    currents, slopes = points["drain_current"].abs(), points["transconductance"].abs()
    squares = 1e9 * case.length / (case.width * dense.diagnostics["gate_capacitance"])
    expected = {
        "on_current": currents.max(),
        "off_current": currents.min(),
        "subthreshold_swing": 1e3 * np.log(10) * (currents / slopes).min(),
        "field_effect_mobility": slopes.max() * squares / abs(metrics["drain_voltage"]),
        "cutoff_frequency": points["cutoff_frequency"].max(),
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=6e-3, abs=0)
    return metrics


@expecting("beyond_the_band", "no_output_conductance", "narrow_ribbon")
def test_a_narrow_peak_is_found_between_few_gate_voltages():
    dense = run(NARROW, "-60:60:1201,-1:1:2001")
    for gates in ("-60:60:31", [60, -60]):
        assert_like_the_points(run(NARROW, gates), dense)


@pytest.mark.parametrize(
    ("settings", "drain"),
    [({}, 0.1), ({"thermal_resistance": 2e-7}, -3), ({"width": 6, "temperature": 100}, 0.02)],
    ids=str,
)
@expecting("beyond_the_band")
def test_an_unsorted_list_has_the_metrics_of_its_range(settings, drain):
    dense = run(SHEET, "-20:30:101,-5:5:2001,1.2:2.2:2001", drain, **settings)
    metrics = assert_like_the_points(run(SHEET, [7, 30, -20, 11], drain, **settings), dense)
    least = dense.points["drain_current"].abs().arg_min()
    assert metrics["minimum_voltage"] == pytest.approx(
        dense.points["gate_voltage"][least], abs=3e-3
    )
    there = run(SHEET, metrics["fastest_voltage"], drain, **settings).points
    for name in ("cutoff_frequency", "output_conductance", "gate_charge", "input_capacitance"):
        assert metrics[name] == pytest.approx(there[name].item(), rel=1e-3, abs=0)


@expecting("no_output_conductance")
def test_the_tooth_where_the_channel_pinches_off_is_found():
    ribbon = gnrpy.Case(length="1.3 µm", width=12.6, substrate="Al2O3", oxide_thickness=10.7)
    settings = {"impurity_density": 1.4e12, "contact_resistance": 690, "temperature": 398}
    curves = run(ribbon, "0.3:0.8:501,-2,2.4", 0.46, **settings, hole_scattering_ratio=1.35)
    highest = curves.points["cutoff_frequency"].max()
    assert curves.metrics["cutoff_frequency"].item() == pytest.approx(highest, rel=3e-3)


def test_nothing_is_sought_beyond_the_ends():
    curves = run(SHEET, [10, 20])
    assert curves.metrics["minimum_voltage"].item() == 10
    assert curves.metrics["off_current"].item() == curves.points["drain_current"][0]


def test_a_loop_has_its_least_current_where_it_first_passes_it():
    coarse = run(SHEET, "20:-20:41,-19:20:40", **TRAPS)
    dense = run(SHEET, "20:-20:1001,-19.96:20:1000", **TRAPS, step_time=0.04)
    down = dense.points[:1001]
    least = down["gate_voltage"][down["drain_current"].arg_min()]
    assert dense.metrics["minimum_voltage"].item() == pytest.approx(least, abs=0.03)
    for name in ("off_current", "field_effect_mobility", "subthreshold_swing"):
        assert coarse.metrics[name].item() == pytest.approx(dense.metrics[name].item(), rel=1e-3)


@expecting("doubtful_yield")
def test_a_shift_of_the_curve_spreads_only_its_voltages():
    fixed = run(SHEET, "-20:20:5", dirac_voltage=0).metrics.row(0, named=True)
    curves = run(SHEET, "-20:20:5", dirac_voltage="uniform(-3, 3)", samples=64)
    drawn = curves.draw(20)
    for name in ("off_current", "field_effect_mobility", "cutoff_frequency"):
        assert drawn[name].to_numpy() == pytest.approx(fixed[name], rel=1e-3)
        assert curves.metrics[f"{name}_std"].item() < 1e-3 * fixed[name]
    shifts = (drawn["minimum_voltage"] - drawn["dirac_voltage"]).to_numpy()
    assert shifts == pytest.approx(fixed["minimum_voltage"], abs=1e-3)
    share = curves.probability(f"minimum_voltage > {fixed['minimum_voltage'] + 1.5}")
    assert share == pytest.approx(0.25, abs=0.03)


def test_a_stored_transistor_draws_devices_like_those_behind_its_metrics():
    stored = gnrpy.load(gnrpy.load(DATA / "format4" / "transistor.parquet").save("again.parquet"))
    drawn = stored.draw(200)
    assert set(drawn["minimum_voltage"].round(9)) <= set(stored.gate_voltages)
    assert drawn["off_current"].median() == pytest.approx(stored.metrics["off_current_q50"][0], 0.1)


@expecting("no_output_conductance")
def test_the_slopes_stay_smooth_where_the_field_jumps_past_a_crest_of_the_velocity():
    """In this clean sheet the velocity peaks at a low field, falls, and rises again."""
    clean = {"width": 186, "length": "56 µm", "substrate": "hBN", "puddle_potential": 0.04}
    case = gnrpy.Case(**clean, gate_capacitance=0.19, temperature=250, tolerance=0.02)
    points = run(case, "0.95:1.8:400", 1.16).points
    slopes = points["transconductance"].to_numpy()
    assert np.abs(np.diff(slopes, 2)).max() < 0.01 * slopes.min()
    rise = np.trapezoid(slopes, points["gate_voltage"])
    assert rise == pytest.approx(np.ptp(points["drain_current"].to_numpy()), rel=1e-3)

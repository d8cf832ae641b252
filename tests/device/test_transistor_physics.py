"""What any transistor must obey, and where the model must say that it fails."""

import numpy as np
import pytest
from support import BOLTZMANN, expecting, steady

import gnrpy

RIBBON = gnrpy.Case(
    width=7, length="1 µm", substrate="SiO2", oxide_thickness=10, impurity_density=5e11
)
SHEET = gnrpy.Case(
    width="20 µm",
    length="10 µm",
    substrate="SiO2",
    oxide_thickness=300,
    impurity_density=1e12,
    puddle_potential=0.05,
    contact_resistance=400,
)


def run(case, gate, drain, **settings):
    return gnrpy.transistor(case, gate_voltage=gate, drain_voltage=drain, **settings)


def grid(curves, name="drain_current"):
    return curves.points[name].to_numpy().reshape(len(curves.metrics), -1)


@pytest.mark.parametrize(("temperature", "hot"), [(300, "on"), (77, "off"), (4, "off")])
@expecting("no_output_conductance", "narrow_ribbon")
def test_the_swing_tends_to_its_thermal_limit(temperature, hot):
    curves = run(RIBBON, "0.15:0.3:4", 0.01, width=3, temperature=temperature, hot_carriers=hot)
    limit = 1e3 * np.log(10) * BOLTZMANN * temperature
    assert curves.metrics["subthreshold_swing"][0] == pytest.approx(limit, rel=2e-3)


def test_holes_mirror_electrons_and_the_terminals_can_be_swapped():
    case = SHEET.replace(dirac_voltage=3, hole_contact_resistance=400, thermal_resistance=2e-7)
    curves = run(case, "-7:13:11", [-2, 2])
    down, up = grid(curves)
    assert down == pytest.approx(-up[::-1], rel=1e-7)
    assert grid(curves, "electron_density")[0] == pytest.approx(
        grid(curves, "hole_density")[1, ::-1]
    )
    # Seen from the drain, the gate is 2 V lower.
    down, up = grid(
        run(case.replace(hole_scattering_ratio=2, hole_contact_resistance=900), "-7:13:11", [-2, 2])
    )
    assert down[:-1] == pytest.approx(-up[1:], rel=1e-7)


@pytest.mark.parametrize(
    "case", [RIBBON, SHEET.replace(length="1 µm", oxide_thickness=10, impurity_density=1e11)]
)
@expecting("few_free_paths", "no_output_conductance", "pinched_off", "unseen_heating")
def test_the_current_never_falls_as_the_drain_voltage_rises(case):
    currents = grid(run(case, [-0.5, 0.1, 0.8], "-2:2:161"))
    assert (np.diff(currents, axis=0) >= -1e-7 * np.abs(currents[1:])).all()


@pytest.mark.parametrize("drain", [0, 1e-3, -1e-9])
def test_a_small_bias_gives_the_sheet_resistance_and_the_contacts(drain):
    case = SHEET.replace(puddle_potential=0, ballistic_limit="off")
    point = run(case, 80, drain).points.row(0, named=True)
    gas = gnrpy.simulate(case, solver="steady", density=point["electron_density"], field_x=0)
    assert point["resistance"] - 40 == pytest.approx(steady(gas, "sheet_resistance") / 2, rel=2e-3)
    assert point["drain_current"] == pytest.approx(drain / point["resistance"])


@pytest.mark.parametrize(
    ("case", "gates", "drain"),
    [
        (RIBBON, (-1, 1.5), 0.5),
        (SHEET.replace(thermal_resistance=3e-7, hole_contact_resistance=0), (-30, 30), -5),
    ],
)
@expecting("no_output_conductance")
def test_the_transconductance_is_the_slope(case, gates, drain):
    voltages = np.linspace(*gates, 2001)
    curves = run(case, voltages, drain)
    (current,), (slope,) = grid(curves), grid(curves, "transconductance")
    expected = np.gradient(np.log(np.abs(current)), voltages)[1:-1]
    assert (slope / current)[1:-1] == pytest.approx(expected, abs=5e-3 * np.abs(expected).max())
    capacitance = 1e-6 * curves.diagnostics["gate_capacitance"]
    mobility = np.abs(slope).max() * 1e3 * case.length / (case.width * capacitance * abs(drain))
    assert curves.metrics["field_effect_mobility"][0] == pytest.approx(mobility, rel=1e-4)


@expecting("no_output_conductance", "narrow_ribbon")
def test_a_ribbon_far_too_cold_to_conduct_still_gives_numbers():
    curves = run(RIBBON, "-3:3:13", [0, 0.1], width=2, temperature=4, hot_carriers="off")
    assert (
        np.isfinite(curves.points.to_numpy()).all() and np.isfinite(curves.metrics.to_numpy()).all()
    )
    assert curves.metrics["minimum_voltage"][0] == 0


@pytest.mark.parametrize(
    ("case", "gate", "drain"),
    [
        (RIBBON, "-1:1.5:11", [0, 0.01, 0.5]),
        (SHEET, "-60:60:11", [0.001, 0.1]),
        (SHEET.replace(length="100 nm"), 40, 0.001),
        (SHEET.replace(temperature=10, hot_carriers="off"), 5, 0.01),
    ],
)
@expecting("no_output_conductance")
def test_a_sound_device_has_no_warning(case, gate, drain):
    curves = run(case, gate, drain)
    # A ribbon that saturates has sound currents, but no output conductance.
    is_pinched = (curves.points["output_conductance"] == 0).any()
    assert [warning.code for warning in curves.warnings] == ["no_output_conductance"] * is_pinched


@pytest.mark.parametrize(
    ("settings", "gate", "drain", "remedy"),
    [
        (
            {
                "temperature": 77,
                "substrate": "hBN",
                "impurity_density": 1e11,
                "puddle_potential": 0,
            },
            0.5,
            1e-3,
            'hot_carriers = "off"',
        ),
        (
            {
                "length": "1 µm",
                "oxide_thickness": 5,
                "thermal_resistance": 0,
                "contact_resistance": 0,
            },
            1,
            2,
            "lower bound",
        ),
        ({"length": "100 nm", "ballistic_limit": "off"}, 40, 0.01, 'ballistic_limit = "on"'),
        ({"length": "100 nm", "hot_carriers": "off"}, 40, 0.5, "mean free paths"),
        ({}, 60, 3, "thermal_resistance = 2.2e-07"),
        ({"gate_capacitance": 10}, 3, 0.01, "above 1 eV"),
    ],
)
@expecting("beyond_the_band", "false_heating", "few_free_paths", "pinched_off", "unseen_heating")
def test_a_failure_of_the_model_is_named_with_its_remedy(settings, gate, drain, remedy):
    assert any(remedy in warning for warning in run(SHEET, gate, drain, **settings).warnings)


@pytest.mark.parametrize("temperature", [4, 20, 77])
def test_a_cold_channel_at_a_tiny_bias_gives_the_linear_response(temperature):
    hot, linear = (
        run(SHEET, [-20, 0, 10, 40], 1e-4, temperature=temperature, hot_carriers=choice)
        for choice in ("on", "off")
    )
    currents = [curves.points["drain_current"].to_numpy() for curves in (hot, linear)]
    assert currents[0] == pytest.approx(currents[1], rel=0.01) and hot.warnings == []


@expecting("narrow_ribbon")
def test_a_wide_gap_is_within_the_model_of_the_band():
    ribbon = {"width": 0.74, "band_gap": 2.3, "gate_capacitance": 1, "puddle_potential": 0}
    assert "beyond_the_band" not in [w.code for w in run(SHEET, 2, 0.01, **ribbon).warnings]


def test_thermal_runaway_is_a_clear_error():
    with pytest.raises(gnrpy.ConvergenceError, match=r"Thermal runaway.*drain_voltage = 1 V"):
        run(SHEET, 60, [0.001, 1], thermal_resistance=1e-2, hot_carriers="off")
    with pytest.raises(gnrpy.ConvergenceError, match=r"thermal runaway.*Lower the field"):
        gnrpy.simulate(solver="steady", thermal_resistance=1e-3)


def test_only_the_steady_solver_heats_its_lattice():
    for solver in ("particles", "harmonics"):
        with pytest.raises(gnrpy.InputError, match="nanoseconds"):
            gnrpy.simulate(solver=solver, thermal_resistance=1e-7)
    result = gnrpy.simulate(solver="steady", thermal_resistance="uniform(0, 1e-7)")
    hottest = gnrpy.sweep(vary={"thermal_resistance": [0, 9e-8]}, solver="steady").steady
    assert hottest["lattice_temperature"][0] == 300 and hottest["density"].n_unique() == 1
    assert steady(result, "lattice_temperature_q90") == pytest.approx(
        hottest["lattice_temperature"][1], rel=1e-3
    )
    assert "Lattice temperature" in result.summary()

"""The charges and the small signals of a transistor, against closed forms and differences."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spence
from support import BOLTZMANN, DATA, STIFFNESS, expecting, labels

import gnrpy

CHARGE = 1.602176634e-19
SHEET = gnrpy.Case(
    length="2 µm", width="10 µm", substrate="SiO2", impurity_density=1e12, hot_carriers="off"
)
RIBBON = gnrpy.Case(
    length="0.5 µm", width=7, substrate="SiO2", oxide_thickness=10, impurity_density=5e11
)


def codes(curves):
    return [warning.code for warning in curves.warnings]


@pytest.mark.parametrize(("gate", "second"), [(0, 0), (0.05, 0), (-0.8, 0), (0.4, 0.7)])
def test_with_no_drain_voltage_the_gate_is_in_series_with_the_quantum_capacitance(gate, second):
    gates = {"gate_capacitance": 2, "second_gate_capacitance": second or None}
    row = gnrpy.transistor(SHEET, **gates, band_gap=0, gate_voltage=gate, drain_voltage=0)
    row, thermal, area = row.points.row(0, named=True), BOLTZMANN * 300, 2e-7
    states, first, both = 2e14 / (np.pi * STIFFNESS**2), 2e-6, (2 + second) * 1e-6

    def charge(level):
        n, p = (-spence(1 + np.exp(sign * level / thermal)) for sign in (1, -1))
        return CHARGE * states * thermal**2 * (n - p)

    level = brentq(lambda level: charge(level) + both * level - first * gate, -1, 1)
    quantum = CHARGE * states * 2 * thermal * np.log(2 * np.cosh(level / (2 * thermal)))
    series = area * first * quantum / (both + quantum)
    assert row["input_capacitance"] / series == pytest.approx(1, abs=2e-3)
    assert row["gate_charge"] == pytest.approx(area * charge(level), rel=5e-4, abs=1e-24)
    assert row["drain_charge"] == pytest.approx(-row["gate_charge"] / 2, rel=1e-9, abs=1e-30)
    assert row["output_conductance"] * row["resistance"] == pytest.approx(1)
    assert row["cutoff_frequency"] == 0


def test_the_slopes_are_those_of_the_curves_with_contacts_and_heat():
    device = {"contact_resistance": 400, "hole_contact_resistance": 150, "oxide_thickness": 30}
    device |= {"thermal_resistance": 1e-7, "hole_scattering_ratio": 1.6, "puddle_potential": 0.05}
    steps = np.array([-1e-3, 0, 1e-3])
    gates, drains = (np.add.outer(its, steps).ravel() for its in ([-3, 0.2, 1, 4], [-1, 0.05, 1.5]))
    points = gnrpy.transistor(SHEET, **device, gate_voltage=gates, drain_voltage=drains).points
    grid = {name: points[name].to_numpy().reshape(3, 3, 4, 3) for name in points.columns}
    at = {name: values[:, 1, :, 1] for name, values in grid.items()}
    assert at["lattice_temperature"].max() > 340
    by_drain = np.diff(grid["drain_current"][:, ::2, :, 1], axis=1)[:, 0] / 2e-3
    by_gate = np.diff(grid["gate_charge"][:, 1, :, ::2])[..., 0] / 2e-3
    assert at["output_conductance"] / by_drain == pytest.approx(1, abs=2e-3)
    assert at["input_capacitance"] / by_gate == pytest.approx(1, abs=2e-3)
    cutoffs = np.abs(at["transconductance"]) / (2 * np.pi * by_gate)
    assert at["cutoff_frequency"] == pytest.approx(cutoffs, rel=2e-3)


def test_source_and_drain_change_places():
    there, back = (
        gnrpy.transistor(SHEET, oxide_thickness=10, gate_voltage=gate, drain_voltage=drain).points
        for gate, drain in ((0.5, 0.7), (-0.2, -0.7))
    )
    assert back["gate_charge"][0] / there["gate_charge"][0] == pytest.approx(1)
    source = -there["gate_charge"][0] - there["drain_charge"][0]
    assert back["drain_charge"][0] / source == pytest.approx(1)


@expecting("no_output_conductance")
def test_pinch_off_leaves_no_output_conductance_and_says_so():
    pinched = gnrpy.transistor(RIBBON, gate_voltage=0.4, drain_voltage=0.3)
    assert pinched.points["output_conductance"][0] == 0
    assert "no_output_conductance" in codes(pinched)
    assert "no_output_conductance" not in codes(
        gnrpy.transistor(RIBBON, gate_voltage=1, drain_voltage=0.1)
    )


def test_the_cutoff_frequency_has_a_spread_a_yield_and_figures():
    run = {"oxide_thickness": 30, "gate_voltage": "-1:3:9", "drain_voltage": 0.1}
    curves = gnrpy.transistor(SHEET, **run, length="uniform(2, 3) µm", samples=200)
    single = gnrpy.transistor(SHEET, **run, length="2.3 µm")
    peak = single.points.sort("cutoff_frequency").row(-1, named=True)
    assert single.metrics["cutoff_frequency"][0] == pytest.approx(peak["cutoff_frequency"], 2e-4)
    share = curves.probability(f"cutoff_frequency > {peak['cutoff_frequency'] / 1e9} GHz")
    assert share == pytest.approx(0.3, abs=0.02)
    assert curves.units["input_capacitance_q90"] == "F" and "Cutoff frequency" in curves.summary()
    drawn = labels(curves.plot(quantities=["cutoff_frequency", "input_capacitance"]))
    assert {"Cutoff frequency (GHz)", "Input capacitance (fF)"} <= set(drawn)


def test_a_spec_takes_farads_and_coulombs():
    voltages = {"gate_voltage": "0:2:5", "drain_voltage": 0.1}
    curves = gnrpy.transistor(SHEET, oxide_thickness="uniform(9, 11)", **voltages)
    for name, unit in (("input_capacitance", "fF"), ("gate_charge", "fC")):
        median = curves.draw(400)[name].median()
        share = curves.probability(f"{name} > {median / 1e-15} {unit}")
        assert share == curves.probability(f"{name} > {median}") == pytest.approx(0.5, abs=0.1)


def test_curves_of_format_3_have_no_charges_but_can_solve_them():
    curves = gnrpy.load(DATA / "format3" / "transistor.parquet")
    assert "Cutoff" not in curves.summary() and labels(curves.plot())
    assert "drain_current" in curves.export("old.csv").read_text(encoding="utf-8")
    median = curves.draw(300)["cutoff_frequency"].median()
    assert curves.probability(f"cutoff_frequency > {median}") == pytest.approx(0.5, abs=0.1)


@expecting("no_output_conductance", "pinched_off", "unseen_heating")
def test_drain_voltages_over_decades_need_few_solves():
    """The heating near neutrality sets in at a few mV, and the table must follow that."""
    device = {"oxide_thickness": 10, "puddle_potential": 0.04, "hot_carriers": "on"}
    voltages = {"gate_voltage": "-0.5:1:7", "drain_voltage": np.geomspace(1e-4, 1, 50)}
    facts = gnrpy.transistor(SHEET, **device, **voltages).diagnostics
    assert facts["solves"] < 400 and facts["relative_error"] < 0.004

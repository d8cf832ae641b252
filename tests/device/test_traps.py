"""Slow traps, against a separate program and against their equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import elastic_references, labels

import gnrpy
from gnrpy import InputError

LOOPS = elastic_references("response")["loops"]
SHEET = {"width": "20 µm", "substrate": "SiO2", "oxide_thickness": 300, "impurity_density": 1e12}
DEVICE = SHEET | {
    "length": "10 µm",
    "hot_carriers": "off",
    "dirac_voltage": 5,
    "ballistic_limit": "off",
}
TRAPS = {"electron_trapping": 0.8, "hole_trapping": 0.3, "trap_time": 2}
LOOP = np.concatenate([np.linspace(-40, 40, 21), np.linspace(36, -40, 20)])


@pytest.mark.parametrize("loop", LOOPS, ids=["traps", "ions"])
def test_the_reference_loops_hold(loop):
    gates, shifts = loop["gate_voltage"], np.array(loop["trap_shift"])
    settings = loop["settings"] | {"ballistic_limit": "off"}
    points = gnrpy.transistor(gate_voltage=gates, drain_voltage=0, **settings).points
    assert points["trap_shift"].to_numpy() == pytest.approx(shifts, abs=2e-3 * np.abs(shifts).max())
    assert points["resistance"].to_numpy() == pytest.approx(loop["resistance"], rel=5e-3)


@pytest.mark.parametrize(
    ("electrons", "holes", "time"), [(5, 0, 1e-4), (-0.5, 30, 0.3), (0.4, -0.5, 0.01), (2, 1, 50)]
)
def test_any_history_follows_the_equations(electrons, holes, time):
    gates, times = np.random.default_rng(1).uniform(-30, 30, 25), time * 10 ** (np.arange(6) / 2)

    def rates(_, shifts, gate):
        x = gate - 5 - shifts.sum()
        return ((x * (electrons if x > 0 else holes) + 5 * holes) / 6 - shifts) / times

    shifts, exact = np.zeros(6), []
    for gate in gates:
        shifts = solve_ivp(rates, (0, 1), shifts, "LSODA", args=[gate], rtol=1e-9).y[:, -1]
        exact.append(shifts.sum())
    traps = {"electron_trapping": electrons, "hole_trapping": holes, "trap_time": time}
    points = gnrpy.transistor(gate_voltage=gates, drain_voltage=0, **DEVICE, **traps).points
    assert points["trap_shift"].to_numpy() == pytest.approx(exact, abs=1e-3)


def test_settled_traps_hold_their_share_of_the_charge():
    settings = DEVICE | TRAPS | {"dirac_voltage": 0, "step_time": "1 hour", "trap_time": "1 ms"}
    points = gnrpy.transistor(gate_voltage=[18, -13, 0], drain_voltage=0, **settings).points
    assert points["trap_shift"].to_list() == pytest.approx([8, -3, 0], abs=1e-9)


def test_each_drain_voltage_and_each_field_has_the_same_history():
    points = gnrpy.transistor(gate_voltage=LOOP, drain_voltage=[0, 0.5], **DEVICE, **TRAPS).points
    first, second = points["trap_shift"].to_numpy().reshape(2, -1)
    shifted = gnrpy.transistor(gate_voltage=LOOP - first, drain_voltage=[0, 0.5], **DEVICE).points
    assert "trap_shift" not in shifted and (first == second).all()
    for name in ("resistance", "transconductance"):
        assert points[name].to_numpy() == pytest.approx(shifted[name], rel=1e-6)
    controls = {"gate_voltage": LOOP, "magnetic_field": [0, 1], "dirac_voltage": 5}
    sheet = gnrpy.linear_response(**controls, **SHEET, **TRAPS).points
    assert sheet["trap_shift"].equals(points["trap_shift"])
    resistances = sheet["sheet_resistance"][: len(LOOP)].to_numpy() / 2
    assert resistances == pytest.approx(points["resistance"][: len(LOOP)], rel=1e-3)


def test_uncertain_traps_spread_a_loop_and_it_is_drawn_in_its_order(tmp_path, monkeypatch):
    settings = DEVICE | TRAPS | {"electron_trapping": "uniform(0, 2)", "samples": 64}
    curves = gnrpy.transistor(gate_voltage=LOOP, drain_voltage=0.1, **settings)
    monkeypatch.setattr("gnrpy.device.transistor.run.BLOCK", 500)
    in_blocks = gnrpy.transistor(gate_voltage=LOOP, drain_voltage=0.1, **settings)
    assert in_blocks.points["trap_shift"].to_numpy() == pytest.approx(curves.points["trap_shift"])
    assert curves.points["trap_shift_std"][0] == 0 < curves.points["trap_shift_std"][-1]
    figure = gnrpy.load(curves.save(tmp_path / "loop.parquet")).plot()
    assert "Shift by the traps (V)" in labels(figure)
    assert (figure.axes[0].lines[0].get_xdata() == LOOP).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trap_time": None}, "trap_time is missing"),
        ({"hole_trapping": -0.6}, "hole_trapping = -0.6"),
        ({"step_time": 0}, "step_time = 0"),
    ],
)
def test_traps_that_make_no_sense_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        gnrpy.transistor(gate_voltage=LOOP, drain_voltage=0.1, **DEVICE, **TRAPS | change)

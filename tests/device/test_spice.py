"""Circuit models in the real ngspice, against `transistor` and the laws of a circuit."""

import re
import signal
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ngspice import TIGHT, columns, needs_ngspice, run, small_signals
from support import DATA, expecting, flags, slow

import gnrpy

OXIDE = {"substrate": "SiO2", "impurity_density": 1e12}
WIDE = OXIDE | {"length": "4 µm", "width": "10 µm", "oxide_thickness": 10, "puddle_potential": 0.04}
QUICK = WIDE | {"hot_carriers": "off"}
RIBBON = OXIDE | {"length": "1 µm", "width": 5, "oxide_thickness": 5}
UNLIKE = WIDE | {"contact_resistance": 400, "hole_contact_resistance": 150, "dirac_voltage": 0.7}
UNLIKE |= {"hole_scattering_ratio": 1.6, "thermal_resistance": 1e-7, "oxide_thickness": 30}
TWO_GATES = QUICK | {"second_gate_capacitance": 0.2, "second_gate_voltage": -1}


def library(device, gates, drain, path="gfet.lib", **options):
    curves = gnrpy.transistor(**device, gate_voltage=gates, drain_voltage=drain)
    return curves.to_spice(path, **options)


def assert_like_the_transistor(path, device, gates, drains, instance="gfet"):
    found = small_signals(path, gates, drains, instance)
    points = gnrpy.transistor(**device, gate_voltage=gates, drain_voltage=drains).points
    for name, limit in (("drain_current", 0.01), ("input_capacitance", 0.03)):
        assert found[name] / points[name].to_numpy() == pytest.approx(1, abs=limit), name
    # Where g_m passes through 0, it is measured against a fiftieth of the steepest g_m/I.
    currents, exact = (points[name].to_numpy() for name in ("drain_current", "transconductance"))
    sizes = np.maximum(np.abs(exact), np.abs(exact / currents).max() * np.abs(currents) / 50)
    assert (found["transconductance"] - exact) / sizes == pytest.approx(0, abs=0.03)
    return found, points


@needs_ngspice
@pytest.mark.parametrize(
    ("device", "ends", "drain", "decades"),
    [
        (WIDE, (-1, 2), 0.7, 1),
        (RIBBON, (0, 1.2), 0.1, 5),
        (TWO_GATES, (-1, 2), 0.5, 0.5),
        slow(UNLIKE, (-4, 5), 1.5, 0.5),
        slow(RIBBON | {"hot_carriers": "off", "contact_resistance": 100}, (0, 1.5), 0.5, 5),
        slow(QUICK | {"temperature": 10, "oxide_thickness": 300}, (-40, 40), 0.05, 1),
    ],
)
@expecting("no_output_conductance", "unseen_heating")
def test_between_the_points_ngspice_gives_the_transistor(device, ends, drain, decades):
    gates = ends[0] + np.ptp(ends) * np.sort(np.arange(1, 30) * 0.618034 % 1)
    drains = drain * np.array([-0.93, -0.21, 0.013, 0.37, 0.98])
    path = library(device, ends, drain)
    found, points = assert_like_the_transistor(path, device, gates.round(5), drains.round(6))
    assert np.ptp(np.log10(found["drain_current"].reshape(5, -1)[2:]), axis=1).max() > decades
    misses = found["output_conductance"] - points["output_conductance"].to_numpy()
    assert misses * points["resistance"].to_numpy() == pytest.approx(0, abs=0.05)


@needs_ngspice
def test_at_no_drain_voltage_source_and_drain_share_the_gates_charge():
    found = small_signals(library(QUICK, [-1, 1], 0), [-1, 0, 0.3], [0])
    points = gnrpy.transistor(**QUICK, gate_voltage=[-1, 0, 0.3], drain_voltage=0).points
    assert not found["drain_current"].any()
    assert found["output_conductance"] * points["resistance"].to_numpy() == pytest.approx(1, 0.01)
    assert found["cdg"] / points["input_capacitance"].to_numpy() == pytest.approx(-0.5, 0.03)


@needs_ngspice
def test_a_transient_returns_the_charge_that_it_took():
    # The biases go round a loop, which a model of capacitances would not close.
    circuit = f"""Vg g 0 pwl(0 -0.5 1n 1.5 2n 1.5 3n -0.5)
        Vd d 0 pwl(0 -0.4 1n -0.4 2n 0.6 3n 0.6 4n -0.4)
        X1 d g 0 gfet
        Fmeter 0 taken Vg -1
        Cmeter taken 0 1p
        Rmeter taken 0 1e15
        .ic v(taken)=0
        {TIGHT} abstol=1e-13"""
    path = library(QUICK, [-0.5, 1.5], 0.6)
    times, taken, _ = columns(path, circuit, "tran 10p 4n\nwrdata out v(taken) v(d)")
    voltages = {"gate_voltage": [-0.5, 1.5], "drain_voltage": [-0.4, 0.6]}
    charges = gnrpy.transistor(**QUICK, **voltages).points["gate_charge"].to_numpy() * 1e12
    corners = np.interp([1e-9, 2e-9, 3e-9], times, taken)
    assert corners == pytest.approx(charges[[1, 3, 2]] - charges[0], rel=5e-3)
    assert abs(taken[-1]) < 1e-5 * taken.max()


@needs_ngspice
@pytest.mark.parametrize("instance", ["gfet m=3", "parent m=3"])
def test_a_multiplier_gives_devices_in_parallel_whatever_nodes_are_global(instance):
    path = library(QUICK, [-1, 2], 0.5)
    one = small_signals(path, [-0.5, 1], [0.3])
    around = ".global x y log row number qg qd\n.subckt parent a b c\nX1 a b c gfet\n.ends\n"
    path.write_text(path.read_text("utf-8") + around + "Vx x 0 5\nVy y 0 5\n", "utf-8")
    for name, values in small_signals(path, [-0.5, 1], [0.3], instance).items():
        assert values == pytest.approx(3 * one[name], rel=1e-5, abs=0), name


@needs_ngspice
@pytest.mark.parametrize(
    "extra", ["", "m=4", "\nCh g 0 20f", "\n.options method=gear"], ids=str.strip
)
def test_with_uic_a_held_gate_stays_and_leaks_as_without(extra):
    path = library(QUICK, [-1, 2], 0.5)
    circuit = f"Vd d 0 0.1\nRleak g 0 1e5\n.ic v(g)=1.5 v(d)=0.1\nX1 d g 0 gfet {extra}"
    (times, gates), (other_times, others) = (
        columns(path, circuit, f"tran 100p 10n {uic}\nwrdata out v(g)") for uic in ("uic", "")
    )
    assert gates == pytest.approx(np.interp(times, other_times, others), abs=2e-3)
    assert gates[0] == pytest.approx(1.5, abs=1e-3) and gates[-1] < 1.4


@needs_ngspice
@expecting("unseen_heating")
def test_the_drain_has_its_own_share_of_the_charge():
    found = small_signals(library(QUICK, [-1, 2], 0.6), [-0.7, 1.1], [-0.5, 0.55])
    gates = np.add.outer([-0.7, 1.1], [-1e-3, 1e-3]).ravel()
    points = gnrpy.transistor(**QUICK, gate_voltage=gates, drain_voltage=[-0.5, 0.55]).points
    slopes = np.diff(points["drain_charge"].to_numpy())[::2] / 2e-3
    assert found["cdg"] / slopes == pytest.approx(1, abs=0.03)


@needs_ngspice
@pytest.mark.slow
@pytest.mark.parametrize("heating", ["off", "on"])
@expecting("no_output_conductance", "unseen_heating")
def test_a_ring_of_five_inverters_oscillates(heating):
    ribbon = RIBBON | {"width": 7, "length": "0.5 µm", "hot_carriers": heating}
    path = library(ribbon, [-0.5, 0.5], 0.5)
    stages = [
        f"X{rail}{n} n{(n + 1) % 5} n{n} {rail} gfet" for n in range(5) for rail in ("0", "supply")
    ]
    circuit = "\n".join(["Vsupply supply 0 0.4", *stages])
    assert columns(path, circuit, "op\nwrdata out v(n0)")[1] == pytest.approx(0.2, abs=1e-3)
    _, wave = columns(path, f"{circuit}\n.ic v(n0)=0", "tran 50p 10n\nwrdata out v(n0)")
    assert np.diff(wave > 0.2).sum() >= 4 and np.ptp(wave[len(wave) // 2 :]) > 0.3


@needs_ngspice
def test_far_outside_its_range_the_channel_is_a_resistor():
    circuit = "Vg g 0 30\nVd d 0 0\nX1 d g 0 gfet"
    drains, currents = columns(
        library(QUICK, [-1, 1], 0.2), circuit, "dc vd 5 20 5\nwrdata out i(vd)"
    )
    edge = gnrpy.transistor(**QUICK, gate_voltage=1.2, drain_voltage=0.2).points["resistance"][0]
    assert -drains / currents == pytest.approx(edge, rel=0.3)


@needs_ngspice
def test_drawn_devices_keep_their_correlations_from_any_folder():
    chip = pl.DataFrame({"dirac_voltage": [0.1, 0.3, 0.8], "impurity_density": [2e12, 5e11, 1e12]})
    device = {name: x for name, x in QUICK.items() if name != "impurity_density"}
    voltages = {"gate_voltage": [-1, 1.5], "drain_voltage": 0.2}
    curves = gnrpy.transistor(
        **device, **voltages, joint=chip, contact_resistance="uniform(0, 300)", samples=8
    )
    Path("my models").mkdir()
    path = curves.to_spice("my models/a chip.lib", name="Chip_7", devices=8).resolve()
    drawn = curves.draw(8).select(*curves.case.uncertain)
    median = {"dirac_voltage": 0.3, "impurity_density": 1e12, "contact_resistance": 150}
    for instance, inputs in (("Chip_7", median), ("Chip_7 device=8", drawn.row(7, named=True))):
        assert_like_the_transistor(path, device | inputs, [-0.9, 0.2, 1.4], [-0.2, 0.1], instance)
    loop = "".join(f"alter v.x1.vdevice dc={n}\nop\nwrdata out i(vd)\n" for n in range(1, 9))
    circuit = "Vg g 0 -1\nVd d 0 0.2\nX1 d g 0 Chip_7"
    exact = [
        gnrpy.transistor(**device, **inputs, **voltages).points["drain_current"][0]
        for inputs in drawn.to_dicts()
    ]
    assert -columns(path, circuit, loop)[1] == pytest.approx(exact, rel=0.01)
    assert "device_must_be" in run(path, f"{circuit} device=9", "op")


@needs_ngspice
@pytest.mark.slow
@pytest.mark.parametrize("source", ["transistor.parquet", "fits"])
def test_stored_curves_and_a_folder_of_fits_give_a_hundred_devices(source):
    stored = DATA / "format3" / source
    if source == "fits":
        curves = gnrpy.transistor(joint=stored, gate_voltage=[-20, 10], drain_voltage=0.05)
    else:
        curves = gnrpy.load(stored)
    path, drawn = curves.to_spice("gfet.lib"), curves.draw(100)
    assert path.stat().st_size < 5e6
    gates, drain = curves.gate_voltages, curves.drain_voltages[0]
    found = small_signals(path, gates, [drain], "gfet device=100")["drain_current"]
    on = drawn.filter(drain_voltage=drain)["on_current"][99]
    assert found.max() == pytest.approx(on, rel=0.01)


@needs_ngspice
def test_traps_are_frozen_at_rest_and_the_header_says_so():
    path = library(QUICK | {"electron_trapping": 1, "trap_time": 0.1}, [-1, 2], 0.1)
    assert_like_the_transistor(path, QUICK, [-0.5, 1.9], [0.1])
    header = " ".join(re.findall(r"(?m)^\* +(.*)", path.read_text(encoding="utf-8")))
    for words in ("Vgs from -1 to 2 V", "-0.1 to 0.1 V", "Error:", "Outside", "frozen at rest"):
        assert words in header


def test_a_grid_that_is_too_coarse_is_named(monkeypatch):
    monkeypatch.setattr("gnrpy.device.circuit.library.MOST_POINTS", 40)
    with pytest.warns(gnrpy.AccuracyWarning, match="the circuit model misses"):
        assert "Warning: In" in library(QUICK, [-3, 3], 0.1).read_text(encoding="utf-8")


def test_the_command_checks_first_and_replaces_only_with_force(cli):
    command = ["transistor", *flags(**QUICK, gate_voltage="0,1", drain_voltage=0.1)]
    assert "Saved a.lib" in cli(*command, "--spice", "a.lib", "--name", "mine").out
    for extra, message in (
        (["--spice", "a.lib"], "--force"),
        (["--spice", "new.parquet"], "two purposes"),
        (["--spice", "no/b.lib"], "no folder"),
        (["--spice", "b.lib", "--name", "my fet"], "no name"),
        (["--spice", "b.lib", "--name", "a\n.end"], "no name"),
        (["--spice", "b.lib", "--name", "GND"], "something else"),
        (["--spice", "b.lib", "--devices", "5"], "needs uncertain inputs"),
        (["--spice", "b.lib", "--devices", "-1"], "devices"),
        (["--devices", "5"], "Add --spice"),
    ):
        outcome = cli(*command, "-o", "new.parquet", *extra)
        assert outcome.status == 2 and message in " ".join(outcome.err.split()), extra
    assert not Path("new.parquet").exists() and ".subckt mine " in Path("a.lib").read_text("utf-8")
    assert cli(*command, "--spice", "a.lib", "--force").status == 0
    assert ".subckt gfet " in Path("a.lib").read_text("utf-8")


def test_a_library_reports_all_of_its_work_and_stops_at_ctrl_c(monkeypatch):
    sheet = QUICK | {"impurity_density": "lognormal(1e12, 2e11)", "samples": 8}
    curves, done = gnrpy.transistor(**sheet, gate_voltage=[1, 2], drain_voltage=0.1), []
    monkeypatch.setattr("gnrpy.gas.solving.progress_bar", lambda *_, **__: nullcontext(done.append))
    curves.to_spice("whole.lib", devices=99)
    assert sum(done[:-1]) == pytest.approx(0.5)

    interrupt = nullcontext(lambda share: share and signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr("gnrpy.gas.solving.progress_bar", lambda *_, **__: interrupt)
    with pytest.raises(KeyboardInterrupt):
        curves.to_spice("stopped.lib", devices=99, threads=1)
    assert not Path("stopped.lib").exists()

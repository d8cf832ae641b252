"""A transistor's spread, files, figures, command and refusals."""

import json
import signal
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support import expecting, flags, heavy, labels

import gnrpy
from gnrpy.core.results.parquet import KEY, encode
from gnrpy.device.transistor.refinement import Refinement

DEVICE = {"length": "0.5 µm", "substrate": "SiO2", "oxide_thickness": 10, "impurity_density": 5e11}
BIASES = {"gate_voltage": "-0.4:1.2:9", "drain_voltage": 0.1}
LAWS = {
    "width": "normal(7, 0.5)",
    "impurity_density": "lognormal(5e11, 2e11)",
    "dirac_voltage": "normal(0, 0.1)",
}
SPEC = ("on_off_ratio > 1e6", "on_current > 2 µA")


@pytest.fixture(scope="module")
def spread():
    return gnrpy.transistor(**DEVICE | LAWS, **BIASES)


def direct_run(device):
    """A run's own peak slope can be 1% off. So where the two differ, it is repeated more finely."""
    settings = DEVICE | BIASES | {name: device[name] for name in LAWS}
    run = gnrpy.transistor(**settings)
    if abs(run.metrics["field_effect_mobility"][0] / device["field_effect_mobility"] - 1) > 0.005:
        return gnrpy.transistor(**settings, tolerance=1e-4)
    return run


@pytest.mark.parametrize("count", [6, heavy(500)])
def test_the_band_and_the_yield_are_those_of_direct_runs(spread, count):
    """A share of the direct runs may be off by 3.5 of its standard errors."""
    drawn = spread.draw(count, seed=5)
    runs = [direct_run(device) for device in drawn.to_dicts()]
    metrics = pl.concat(run.metrics for run in runs)
    for name in ("on_current", "off_current", "on_off_ratio", "field_effect_mobility"):
        print(f"{name} is off by up to {(drawn[name] / metrics[name] - 1).abs().max():.2%}")
        assert drawn[name].to_numpy() == pytest.approx(metrics[name].to_numpy(), rel=0.01, abs=0)
    currents = np.array([run.points["drain_current"] for run in runs])
    met = ((metrics["on_off_ratio"] > 1e6) & (metrics["on_current"] > 2e-6)).mean()
    shares = [(spread.probability(*SPEC), met)]
    for level in (10, 50, 90):
        below = (currents < spread.points[f"drain_current_q{level}"].to_numpy()).mean(axis=0)
        shares += [(level / 100, share) for share in below]
    scores = [abs(found - true) / np.sqrt(true * (1 - true) / count) for true, found in shares]
    print(f"yield {shares[0]}, largest score {max(scores):.1f}")
    assert max(scores) < 3.5 and not spread.warnings


@expecting("no_output_conductance")
def test_devices_along_one_input_have_the_statistics_of_solving_them_all(monkeypatch):
    settings = DEVICE | BIASES | {"dirac_voltage": "normal(0, 0.1)", "hot_carriers": "off"}
    some = gnrpy.transistor(**settings, samples=400)
    monkeypatch.setattr("gnrpy.device.spreads.are_in_a_row", lambda _: False)
    every = gnrpy.transistor(**settings, samples=400)
    for name in every.points.select("^(drain_current|transconductance|gate_charge).*$").columns:
        assert some.points[name].to_numpy() == pytest.approx(every.points[name], rel=1e-3, abs=0)


def test_an_uncertain_dirac_voltage_slides_the_curve_exactly():
    sliding = gnrpy.transistor(
        **DEVICE, dirac_voltage="uniform(-0.1, 0.1)", gate_voltage=0.25, drain_voltage=0.1
    )
    fixed = gnrpy.transistor(**DEVICE, gate_voltage=[0.17, 0.33], drain_voltage=0.1).points
    band = sliding.points.select("drain_current_q10", "drain_current_q90").row(0)
    assert band == pytest.approx(fixed["drain_current"].to_list(), rel=3e-3, abs=0)
    share = sliding.probability(f"on_current > {band[0]}")
    assert share.low <= 0.9 <= share.high < share.low + 0.01


def test_measured_devices_are_each_counted():
    table = {"width": [6, 7, 8], "length (nm)": [400, 500, 900], "contact_resistance": [0, 100, 50]}
    device = {name: value for name, value in DEVICE.items() if name != "length"}
    curves = gnrpy.transistor(joint=table, **device, **BIASES)
    each = [
        gnrpy.transistor(
            **device, **BIASES, width=w, length=f"{n} nm", contact_resistance=r
        ).metrics["on_current"][0]
        for w, n, r in zip(*table.values(), strict=True)
    ]
    assert curves.metrics.select("on_current", "on_current_std").row(0) == pytest.approx(
        (np.mean(each), np.std(each)), rel=5e-3
    )
    assert curves.probability(f"on_current > {0.98 * max(each)}") == pytest.approx(1 / 3)


def test_a_file_gives_back_everything(spread):
    loaded = gnrpy.load(spread.save("iv.parquet"))
    assert loaded.case == spread.case and loaded.summary(SPEC) == spread.summary(SPEC)
    assert loaded.points.equals(spread.points) and loaded.metrics.equals(spread.metrics)
    assert loaded.draw(20).equals(spread.draw(20))
    assert set(loaded.units) == {*spread.points.columns, *spread.metrics.columns}
    assert sum(
        loaded.metrics[f"on_current_sobol_total_{name}"][0] for name in LAWS
    ) == pytest.approx(1, abs=0.06)
    header = loaded.export("iv.csv", columns="drain_current").read_text("utf-8-sig").splitlines()[0]
    assert header == "gate_voltage (V),drain_voltage (V),drain_current (A)"


@pytest.mark.parametrize("size", ["page", "column"])
def test_every_figure_fits_its_labels(spread, size):
    assert {"Drain current (µA)", "Drain current (A)", "On/off ratio", "Share of variance"} <= set(
        labels(spread.plot(spec=SPEC, size=size))
    )
    assert "Transconductance (µS)" in labels(
        spread.plot("transfer", quantities="transconductance", log="none", size=size)
    )
    heated = gnrpy.transistor(
        **DEVICE,
        gate_voltage=[1, 2],
        drain_voltage="0:0.5:6",
        thermal_resistance=3e-8,
        hot_carriers="off",
    )
    assert {"Lattice temperature (K)", "Drain voltage (V)"} <= set(labels(heated.plot(size=size)))
    with pytest.raises(gnrpy.InputError, match="needs an uncertain input"):
        heated.plot("histogram")


def test_the_result_is_the_same_on_any_threads_and_executor():
    settings = (
        DEVICE
        | BIASES
        | {
            "dirac_voltage": "normal(0, 0.1)",
            "length": "uniform(0.4, 0.6) µm",
            "samples": 100,
            "hot_carriers": "off",
        }
    )
    one = gnrpy.transistor(**settings, threads=1)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        others = [
            gnrpy.transistor(**settings, threads=3),
            gnrpy.transistor(**settings, executor=pool),
        ]
    assert all(one.points.equals(x.points) and one.metrics.equals(x.metrics) for x in others)
    assert gnrpy.load(one.save("iv.parquet")).case == one.case


def test_ctrl_c_stops_a_run(monkeypatch):
    survey = Refinement.survey
    monkeypatch.setattr(
        Refinement, "survey", lambda *a: signal.raise_signal(signal.SIGINT) or survey(*a)
    )
    with pytest.raises(gnrpy.Interrupted):
        gnrpy.transistor(**DEVICE, **BIASES)


def test_one_case_file_serves_every_command(cli):
    cli("init")
    with open("case.toml", "a", encoding="utf-8") as file:  # noqa: PTH123
        file.write(
            'length = "500 nm"\noxide_thickness = 10\nhole_contact_resistance = "uniform(0, 50)"\n'
        )
    assert cli("simulate", "case.toml", "--solver=steady").err.count("Warning") == 0
    words = [
        "transistor",
        "case.toml",
        "--gate-voltage",
        "-1:1:9",
        "--drain-voltage",
        "-0.1,0.1",
        *flags(substrate="SiO2", impurity_density=1e12, hot_carriers="off"),
    ]
    run = cli(
        *words, "--spec", "on_current > 0.5 uA", "--json", "-o", "iv.parquet", "--plot", "iv.png"
    )
    printed = json.loads(run.out)
    assert run.status == 0 and len(printed["points"]) == 18
    assert [row["probability"] for row in printed["metrics"]] == [1, 1]
    shown = cli("show", "iv.parquet").out
    assert "On/off ratio" in shown and "fermi_energy" not in shown
    assert cli("export", "iv.parquet", "--table", "metrics").status == 0
    assert cli("plot", "iv.parquet", "--kind", "output", "-o", "out.pdf").status == 0
    with pytest.raises(gnrpy.InputError, match=r"Give drain_voltage: one of -0.1, 0.1 V"):
        gnrpy.load("iv.parquet").probability("on_current > 1 nA")
    with pytest.warns(gnrpy.AccuracyWarning, match="puddle_potential has no effect"):
        gnrpy.simulate(solver="steady", puddle_potential=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": None}, "length is missing"),
        ({"length": 15}, 'no unit. Write "15 µm"'),
        ({"length": "normal(15, 1)"}, "no unit"),
        ({"oxide_thickness": None}, "gate is missing"),
        ({"gate_capacitance": 1}, "each sets the other"),
        ({"substrate": "none"}, "give oxide_permittivity"),
        ({"fermi_energy": 0.4}, "gate_voltage sets it"),
        ({"field_x": 1}, "drain_voltage sets it"),
        ({"width": "inf"}, "infinite current"),
        ({"solver": "particles"}, "uses steady"),
        ({"gate_voltage": None}, "gate_voltage is missing"),
        ({"gate_voltage": [0, float("nan")]}, "gate_voltage = nan"),
        ({"drain_voltage": "normal(1, 0.1)"}, "a voltage is exact"),
        ({"gate_voltage": "0:1:1001", "drain_voltage": "0:1:100"}, "over the limit of 100,000"),
        ({"gate_voltage": 3000}, "Fermi level at"),
        ({"puddle_potential": 50}, "50 meV"),
        ({"gate_capacitance": 1.15e-8, "oxide_thickness": None}, "F/cm²"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(changes, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.transistor(**DEVICE | BIASES | changes)


def test_the_new_units_are_read():
    case = gnrpy.Case(
        gate_capacitance="11.5 nF/cm²",
        contact_resistance="0.5 kΩ·µm",
        hole_contact_resistance="300 ohm-um",
        thermal_resistance="1e-3 K cm^2/W",
    )
    assert (
        case.gate_capacitance,
        case.contact_resistance,
        case.hole_contact_resistance,
        case.thermal_resistance,
    ) == (0.0115, 500, 300, 1e-7)


def test_a_table_of_heating_from_format_3_is_solved_again():
    curves = gnrpy.transistor(**DEVICE, **BIASES, dirac_voltage="normal(0, 0.1)", samples=16)
    table = pl.read_parquet(curves.save("new.parquet"))
    metadata = json.loads(pl.read_parquet_metadata("new.parquet")[KEY])
    metadata["table"] |= {"guess": None, "values": [7 + x for x in metadata["table"]["values"]]}
    Path("old.parquet").write_bytes(encode(table, "transistor", metadata))
    drawn = gnrpy.load("old.parquet").draw(5)["on_current"].to_numpy()
    assert drawn == pytest.approx(curves.draw(5)["on_current"].to_numpy(), rel=3e-3)

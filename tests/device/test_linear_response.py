"""The linear response against its reference, its limits and the steady solver."""

import json
import math
import queue
import signal
import threading

import numpy as np
import polars as pl
import pytest
from support import NO_SCATTERING, elastic_references, expecting, flags, labels, slow, steady

import gnrpy
from gnrpy.device.columns import RESPONSES, Column
from gnrpy.device.response.conductivity import Conductor

REFERENCE = elastic_references("response")
CHARGE, HBAR = 1.602176634e-19, 1.054571817e-34
SHEET = gnrpy.Case(width="20 µm", substrate="SiO2", oxide_thickness=300, impurity_density=1e12)


def columns(case=SHEET, **arguments):
    points = gnrpy.linear_response(case, **arguments).points
    return {name: points[name].to_numpy() for name in points.columns}


@pytest.mark.parametrize("sheet", REFERENCE["sheets"], ids=lambda sheet: sheet["name"])
@expecting("interband_absorption")
def test_the_reference_is_met_within_the_stated_error(sheet):
    for curve in sheet["curves"]:
        fields = {name: curve[name] for name in ("magnetic_field", "frequency")}
        found = columns(None, **sheet["settings"], gate_voltage=sheet["gate_voltage"], **fields)
        stated = (found["sheet_resistance_error"] / found["sheet_resistance"]).max()
        assert stated < 0.002
        for name in set(curve) - set(fields):
            is_signed = name in ("hall_resistance", "conductivity_imaginary")
            allowed = stated * np.abs(curve[name]).max() * is_signed
            assert found[name] == pytest.approx(curve[name], rel=stated, abs=allowed)


@expecting("wide_orbit")
def test_onsagers_symmetry_holds_with_edges_and_at_any_frequency():
    ribbon = SHEET.replace(width=20, edge_range=2, edge_defect_density=0.05, oxide_thickness=10)
    found = columns(ribbon, gate_voltage=[-1, 1], magnetic_field=[-3, 3], frequency=[0, 2])
    along, across = (found[n].reshape(2, 2, 2) for n in ("conductivity", "hall_conductivity"))
    assert along[:, 0] == pytest.approx(along[:, 1], rel=1e-9)
    assert across[:, 0] == pytest.approx(-across[:, 1], rel=1e-9)
    assert across[0, 1, 0] > 0 > across[0, 1, 1], "holes are positive in a positive field"


@pytest.mark.parametrize("edges", [{}, {"width": 50, "edge_range": 3, "edge_defect_density": 1e-3}])
@expecting("landau_levels")
def test_a_strong_field_counts_the_carriers(edges):
    clean = SHEET.replace(substrate="hBN", impurity_density=1e10, puddle_potential=0.03, **edges)
    found = columns(clean, density=[-2e12, 1e11], magnetic_field=100)
    net = 1e4 * CHARGE * (found["hole_density"] - found["electron_density"])
    assert found["hall_conductivity"] == pytest.approx(net / 100, rel=2e-3)
    assert found["hall_density"] == pytest.approx([-2e12, 1e11], rel=2e-3)


def test_a_cold_dense_gas_has_a_hall_factor_of_one():
    found = columns(temperature=10, density=[-5e12, 5e12], magnetic_field=[0, 0.5])
    assert found["hall_density"] == pytest.approx([-5e12, 5e12] * 2, rel=1e-4)
    drift = found["conductivity"][0] / (CHARGE * 5e12)
    assert found["hall_mobility"] == pytest.approx(drift, rel=1e-4)


def test_the_hall_density_at_no_field_has_the_sign_of_the_carriers():
    found = columns(gate_voltage=[-20, -5, 5, 20], magnetic_field=[0, 0.03], puddle_potential=0.05)
    at_none, weak = found["hall_density"].reshape(2, -1)
    assert np.sign(at_none).tolist() == [-1, -1, 1, 1] and at_none == pytest.approx(weak, rel=0.03)


def test_a_high_frequency_gives_the_drude_weight():
    level = HBAR * 1e6 * math.sqrt(math.pi * 1e17)
    found = columns(temperature=20, impurity_density=1e10, width="inf", density=1e13, frequency=20)
    weight = CHARGE**2 * level / (math.pi * HBAR**2)
    assert found["conductivity_imaginary"] * 2 * math.pi * 20e12 == pytest.approx(weight, rel=1e-4)


@pytest.mark.slow
@expecting("landau_levels")
def test_a_sharp_cyclotron_resonance_obeys_the_sum_rule():
    """The area under Re σ does not depend on the magnetic field. Far out it falls as 1/ω²."""
    clean = SHEET.replace(temperature=30, impurity_density=1e11, puddle_potential=0.02)
    frequencies = np.linspace(0, 12, 241)
    found = columns(clean, density=2e12, magnetic_field=[0, 2], frequency=frequencies)
    spectra = found["conductivity"].reshape(-1, 2)
    areas = (spectra[1:] + spectra[:-1]).sum(axis=0) / 2 * 0.05 + 12 * spectra[-1]
    assert areas[1] == pytest.approx(areas[0], rel=2e-3)
    assert frequencies[spectra[:, 1].argmax()] == pytest.approx(1e6 * 2e-6 / 0.164 / 6.283, abs=0.1)


@pytest.mark.parametrize("defects", [1e-3, 1e-7])
@expecting("landau_levels", "interband_absorption")
def test_a_resonance_far_narrower_than_the_fermi_edge_is_drudes_integral(defects):
    """Defects alone relax at a rate in proportion to ε, which the conductivity at rest gives."""
    film = gnrpy.Case(**NO_SCATTERING | {"defect_strength": defects}, width="inf", temperature=70)
    at_rest = columns(film, density=0, defect_strength=1)["conductivity"].item() / defects
    found = columns(film, density=0, magnetic_field=0.44, frequency=5)
    thermal, omega, unit = 1.380649e-23 * 70, 2e12 * math.pi * 5, CHARGE**2 / (math.pi * HBAR**2)
    peak = CHARGE * 0.44 * 1e12 / omega
    distances = peak * np.geomspace(1e-11, 30, 20_000)
    energies = peak + np.concatenate([-distances[distances < peak][::-1], distances])
    damping = unit * energies / at_rest - 1j * omega
    drude = damping / (damping**2 + (omega * peak / energies) ** 2)
    edge = 1 / (2 * thermal * np.cosh(energies / (2 * thermal)) ** 2)
    exact = unit * np.trapezoid(energies * edge * drude, energies)
    assert found["conductivity"] == pytest.approx(exact.real, rel=1e-3)
    assert found["conductivity_imaginary"] == pytest.approx(exact.imag, rel=1e-3)
    assert found["sheet_resistance_error"] < 1.1e-3 * found["sheet_resistance"]


@expecting("landau_levels", "interband_absorption")
def test_a_clean_sheet_has_a_small_error_at_a_field_and_a_frequency():
    sheet = gnrpy.Case(width=6485, substrate="Al2O3", oxide_thickness=10.48, temperature=72.87)
    found = columns(sheet, gate_voltage=[0, 0.02], frequency=4.986, magnetic_field=0.4421)
    assert (found["sheet_resistance_error"] < 1.1e-3 * found["sheet_resistance"]).all()


def test_ctrl_c_stops_the_solves_of_a_large_map(monkeypatch):
    solve, ended = gnrpy._core.Responses, queue.SimpleQueue()

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        released.wait()
        with pytest.raises(ArithmeticError) as failure:
            solve(*arguments)
        ended.put(str(failure.value))

    released = threading.Event()
    monkeypatch.setattr(gnrpy._core, "Responses", interrupted)
    with pytest.raises(gnrpy.Interrupted):
        columns(gate_voltage=10, magnetic_field="0.1:3:300", frequency="0.1:3:300")
    released.set()
    assert "it was stopped" in ended.get(timeout=60)


@pytest.mark.parametrize("edge_range", [0.1, 2, 8])
def test_a_ribbon_with_edges_has_the_mobility_of_the_steady_solver_in_a_weak_field(edge_range):
    ribbon = {"width": 7, "substrate": "SiO2", "impurity_density": 3e11, "edge_range": edge_range}
    gas = gnrpy.simulate(solver="steady", field_x=1e-4, density=4e12, **ribbon)
    found = columns(None, density=4e12, **ribbon)
    for name in ("mobility", "low_field_mobility"):
        assert found["conductivity"] == pytest.approx(CHARGE * 4e12 * steady(gas, name), rel=1e-3)


@expecting("wide_orbit")
def test_edges_make_the_sheet_anisotropic_and_the_whole_tensor_is_inverted():
    """In a cold gas ρ_xx has no magnetoresistance to first order, however unlike σ_yy is."""
    ribbon = SHEET.replace(width=30, temperature=10, edge_range=1, edge_defect_density=0.03)
    found = columns(ribbon, density=5e12, magnetic_field=[0, 3])
    assert found["sheet_resistance"][1] == pytest.approx(found["sheet_resistance"][0], rel=1e-3)
    isotropic = found["conductivity"] / (
        found["conductivity"] ** 2 + found["hall_conductivity"] ** 2
    )
    assert abs(isotropic[1] / found["sheet_resistance"][1] - 1) > 0.01


@pytest.mark.parametrize("hot", ["on", "off"])
def test_the_transistor_at_no_bias_is_the_same_sheet(hot):
    case = SHEET.replace(puddle_potential=0.05, hole_scattering_ratio=2, length="10 µm")
    case = case.replace(ballistic_limit="off")
    curves = gnrpy.transistor(case, gate_voltage="-30:30:7", drain_voltage=[0, 1], hot_carriers=hot)
    expected = columns(case, gate_voltage="-30:30:7")["sheet_resistance"] / 2
    assert curves.points["resistance"][:7].to_numpy() == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    "laws",
    [
        {"impurity_density": "loguniform(1e10, 1e13)", "defect_strength": "loguniform(1e-4, 1)"},
        slow(
            {"width": "uniform(10, 40)", "temperature": "uniform(200, 350)", "oxide_thickness": 10}
        ),
    ],
)
@expecting("wide_orbit")
def test_drawn_devices_are_those_of_direct_runs(laws):
    points = {"gate_voltage": [-3, 0.5], "magnetic_field": 1}
    response = gnrpy.linear_response(SHEET, **laws, **points, samples=16)
    drawn = response.draw(4)
    inputs = drawn.select(*response.case.uncertain).unique(maintain_order=True).to_dicts()
    direct = pl.concat(gnrpy.linear_response(SHEET, **laws | x, **points).points for x in inputs)
    for name in ("sheet_resistance", "hall_resistance"):
        assert drawn[name].to_numpy() == pytest.approx(direct[name].to_numpy(), rel=1e-3)


def test_an_uncertain_density_and_measured_devices_give_their_spread():
    film = columns(density="uniform(-3e12, -1e12)", frequency=1)
    ends = columns(density=[-2.8e12, -1.2e12], frequency=1)["conductivity"]
    assert [*film["conductivity_q90"], *film["conductivity_q10"]] == pytest.approx(ends, rel=2e-3)
    joint = {"impurity_density": [5e11, 2e12], "dirac_voltage": [1, 3]}
    case = gnrpy.Case(width="20 µm", substrate="SiO2", oxide_thickness=300)
    each = [
        columns(case, gate_voltage=20, impurity_density=n, dirac_voltage=v)["sheet_resistance"]
        for n, v in zip(*joint.values(), strict=True)
    ]
    found = columns(case, gate_voltage=20, joint=joint)
    assert found["sheet_resistance"] == pytest.approx(np.mean(each), rel=2e-4)


def test_neither_threads_nor_blocks_change_a_number(monkeypatch):
    laws = {"dirac_voltage": "normal(0, 1)", "impurity_density": "uniform(5e11, 1e12)"}
    arguments = {**laws, "gate_voltage": "-9:9:7", "samples": 32}

    def tables(threads):
        curves = gnrpy.transistor(
            SHEET,
            **arguments,
            drain_voltage=[0.1, 0.2],
            length="9 µm",
            hot_carriers="off",
            threads=threads,
        )
        response = gnrpy.linear_response(SHEET, **arguments, magnetic_field=[1, 0], threads=threads)
        return curves.points, curves.metrics, response.points

    whole = tables(1)
    assert all(one.equals(other) for one, other in zip(whole, tables(3), strict=True))
    monkeypatch.setattr("gnrpy.device.transistor.run.BLOCK", 100)
    monkeypatch.setattr("gnrpy.device.transistor.channel.BLOCK", 100)
    monkeypatch.setattr("gnrpy.device.response.run.BLOCK", 100)
    for one, other in zip(whole, tables(2), strict=True):
        for name in one.columns:
            # A share of the variance may be no more than rounding.
            close = {"rel": 1e-6, "abs": 1e-7 if "_sobol_" in name else 1e-12, "nan_ok": True}
            assert other[name].to_numpy() == pytest.approx(one[name].to_numpy(), **close)


def test_the_command_saves_shows_exports_and_draws(cli):
    settings = flags(width="20 µm", substrate="SiO2", gate_stack="20 nm hBN, 285 nm SiO2")
    words = ["--gate-voltage", "-40:40:21", "--magnetic-field", "0,1", "--impurity-density=1e12"]
    run = cli("linear-response", *settings, *words, "-o", "hall.parquet", "--plot", "hall.png")
    assert run.status == 0 and "Hall" in run.out and "Warning" not in run.err
    loaded = gnrpy.load("hall.parquet")
    assert loaded.points["magnetic_field"].to_list() == [0] * 21 + [1] * 21
    assert (
        loaded.case.gate_stack == "20 nm hBN, 285 nm SiO2"
        and loaded.units["hall_density"] == "1/cm²"
    )
    assert len(json.loads(cli("show", "hall.parquet", "--json").out)) == 42
    header = loaded.export("hall.csv", columns="hall_r*").read_text("utf-8-sig").splitlines()[0]
    assert header == "gate_voltage (V),magnetic_field (T),frequency (THz),hall_resistance (Ω)"
    for size in ("page", "column"):
        assert "Hall resistance (kΩ)" in labels(loaded.plot(size=size))
    film = gnrpy.linear_response(
        SHEET, density="normal(-3e12, 1e11)", frequency="0.1:3:5", samples=8
    )
    assert "Frequency (THz)" in labels(gnrpy.load(film.save("film.parquet")).plot())


def test_a_new_column_is_its_formula_and_its_declaration(monkeypatch):
    """As the architecture page describes."""
    released = Conductor.columns

    def with_the_angle(*arguments):
        found = released(*arguments)
        return found | {
            "hall_angle": np.arctan(found["hall_resistance"] / found["sheet_resistance"])
        }

    monkeypatch.setattr(Conductor, "columns", with_the_angle)
    monkeypatch.setitem(RESPONSES, "hall_angle", Column("Hall angle", "rad"))
    found = columns(density=-3e12, magnetic_field=1, impurity_density="uniform(9e11, 1e12)")
    assert np.tan(found["hall_angle_q50"]) == pytest.approx(
        1e-4 * found["hall_mobility_q50"], rel=1e-3
    )


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"gate_voltage": "-40:40:9", "magnetic_field": [0, 1], "puddle_potential": 0.05}, None),
        ({"density": -3e12, "frequency": "0.1:3:4"}, None),
        ({"density": 3e12, "width": 7}, None),
        ({"density": 1e12, "temperature": 4, "magnetic_field": 9}, "landau_levels"),
        ({"density": 1e12, "temperature": 20, "frequency": 50}, "interband_absorption"),
        (
            {"density": 3e12, "width": 7, "magnetic_field": 1, "edge_defect_density": 0.01},
            "wide_orbit",
        ),
        ({"density": 1e14}, "beyond_the_band"),
    ],
)
@expecting("beyond_the_band", "interband_absorption", "landau_levels", "wide_orbit")
def test_each_failure_of_the_model_has_its_warning(arguments, code):
    response = gnrpy.linear_response(SHEET, **arguments)
    stored = gnrpy.load(response.save("sheet.parquet"))
    assert [warning.code for warning in stored.warnings] == ([code] if code else [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "gate_voltage is missing"),
        ({"gate_voltage": 1, "density": 1e12}, "each sets the other"),
        ({"density": 1e12, "dirac_voltage": 3}, "no effect on a film"),
        ({"density": 3e16}, "1/m²"),
        ({"gate_voltage": 1, "fermi_energy": 0.1}, "gate_voltage sets it"),
        ({"gate_voltage": 1, "magnetic_field": 500}, '"500 mT"'),
        ({"gate_voltage": 1, "magnetic_field": float("nan")}, "magnetic_field = nan"),
        ({"gate_voltage": 1, "magnetic_field": "normal(1, 0.1)"}, "a field is exact"),
        ({"gate_voltage": 1, "frequency": -1}, "0 to 1000 THz"),
        ({"gate_voltage": 1, "frequency": 1e12}, '"1e12 Hz"'),
        ({"gate_voltage": 1, "frequency": "3 V"}, "frequency"),
        ({"gate_voltage": "0:1:1001", "frequency": "0:1:100"}, "over the limit"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(arguments, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.linear_response(SHEET, **arguments)


@pytest.mark.parametrize("extra", [{"field_x": 1}, {"field_y": 1}, {"fermi_energy": 0.2}], ids=str)
@pytest.mark.parametrize(
    "filling", [{"density": 1e12}, {"gate_voltage": 5, "oxide_thickness": 90}], ids=str
)
def test_a_refusal_has_a_remedy_that_works(filling, extra):
    with pytest.raises(gnrpy.InputError, match=r"is given, but .* Leave it out\.$") as refusal:
        gnrpy.linear_response(substrate="SiO2", **filling, **extra)
    assert "drain_voltage" not in str(refusal.value) and "give gate" not in str(refusal.value)


def test_a_gate_without_a_voltage_is_not_sent_to_a_density():
    with pytest.raises(gnrpy.InputError, match="gate_voltage is missing") as refusal:
        gnrpy.linear_response(substrate="SiO2", oxide_thickness=90)
    assert "density" not in str(refusal.value)

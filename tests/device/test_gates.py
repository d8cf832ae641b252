"""Stacks, the medium above the sheet, and the second gate."""

import json
import math

import numpy as np
import polars as pl
import pytest
from scipy.special import ellipk
from support import DATA, ROUGH, TINY, expecting, labels, steady

import gnrpy
from gnrpy.core.results.parquet import KEY
from gnrpy.device import geometry

VACUUM = 0.88541878188  # µF/cm² for 1 nm
SHEET = gnrpy.Case(width="10 mm", length="10 µm", substrate="SiO2", impurity_density=1e12)


def facts(**settings):
    return gnrpy.linear_response(SHEET, gate_voltage=0.1, **settings).diagnostics


@pytest.mark.parametrize(
    ("settings", "thickness"),
    [
        ({"gate_stack": "20 nm hBN, 285 nm SiO2"}, 20 / 3.4 + 285 / 3.9),
        ({"gate_stack": "5Å 78, 0.01 µm of al2o3"}, 0.5 / 78 + 10 / 9),
        ({"substrate": "hBN", "oxide_thickness": 20}, 20 / 3.4),
    ],
)
def test_layers_add_under_a_wide_sheet(settings, thickness):
    assert facts(**settings)["gate_capacitance"] == pytest.approx(VACUUM / thickness, rel=1e-3)


def test_the_solved_field_is_that_of_boundary_elements():
    strips = json.loads((DATA / "transistor.json").read_text(encoding="utf-8"))["strips"]
    for strip in strips:
        layer = (strip["oxide_thickness"], strip["oxide_permittivity"])
        width = np.array([float(strip["width"])])
        found = 2 * math.pi * VACUUM * geometry._solved(width, [layer], np.ones(1)) / width
        assert found == pytest.approx(strip["gate_capacitance"], rel=3e-3)


@pytest.mark.parametrize("width", [2, 30, 200])
@expecting("narrow_ribbon")
def test_a_strip_between_two_gates_has_cohns_capacitance(width):
    found = facts(width=width, gate_stack="20 nm hBN", second_gate_stack="5 nm hBN, 15 nm 3.4")
    modulus = math.tanh(math.pi * width / 80)
    each = 2 * 3.4 * VACUUM * ellipk(modulus**2) / ellipk(1 - modulus**2) / width
    assert found["gate_capacitance"] == pytest.approx(each, rel=5e-3)
    assert found["second_gate_capacitance"] == pytest.approx(each, rel=5e-3)


def test_a_narrow_strip_sees_the_medium_above_and_the_layer_next_to_it():
    slab = {"width": 7, "oxide_thickness": 300}
    in_vacuum = facts(**slab, oxide_permittivity=1)["gate_capacitance"]
    embedded = facts(**slab, top_permittivity=3.9)["gate_capacitance"]
    assert embedded == pytest.approx(3.9 * in_vacuum, rel=2e-3)
    near, far = (
        facts(width=7, gate_stack=stack)["gate_capacitance"]
        for stack in ("10 nm HfO2, 290 nm SiO2", "290 nm SiO2, 10 nm HfO2")
    )
    assert near > 1.5 * far


@expecting(*ROUGH)
def test_the_medium_above_adds_to_each_of_the_substrates_permittivities():
    base = {"substrate": "SiO2", "impurity_density": 1e12}
    covered = base | {"top_permittivity": 4}
    raised = base | dict(
        zip(
            ("static_permittivity", "intermediate_permittivity", "optical_permittivity"),
            (6.9, 6.05, 5.5),
            strict=True,
        )
    )
    for run in ({"solver": "steady"}, TINY):
        one, other, bare = (gnrpy.simulate(**its, **run) for its in (covered, raised, base))
        last = [
            (r.steady if r.moments.is_empty() else r.moments)["velocity_x"][-1]
            for r in (one, other, bare)
        ]
        assert last[0] == pytest.approx(last[1], rel=1e-6) and abs(last[0] / last[2] - 1) > 0.1


def test_a_second_gate_adds_its_charge():
    case = SHEET.replace(hot_carriers="off", contact_resistance=300, puddle_potential=0.03)
    both = {"gate_capacitance": 0.01, "second_gate_capacitance": 0.03, "second_gate_voltage": 2}
    two = gnrpy.transistor(case, **both, dirac_voltage=2, gate_voltage=[-14, 22], drain_voltage=1)
    one = gnrpy.transistor(case, gate_capacitance=0.04, gate_voltage=[-2.5, 6.5], drain_voltage=1)
    assert two.points["drain_current"].to_numpy() == pytest.approx(
        one.points["drain_current"], rel=1e-6
    )
    assert 4 * two.points["transconductance"].to_numpy() == pytest.approx(
        one.points["transconductance"], rel=1e-4
    )
    sheet = gnrpy.linear_response(case, **both, gate_voltage=-6).points
    assert sheet["electron_density"][0] == pytest.approx(sheet["hole_density"][0])


def stored_as(curves, file_format):
    curves.save("new.parquet")
    metadata = json.loads(pl.read_parquet_metadata("new.parquet")[KEY]) | {"format": file_format}
    del metadata["given"]
    pl.read_parquet("new.parquet").write_parquet(
        "old.parquet", metadata={KEY: json.dumps(metadata)}
    )
    return gnrpy.load("old.parquet")


@pytest.mark.parametrize(
    "gate",
    [
        {"substrate": "Al2O3", "oxide_thickness": 20},
        {"gate_stack": "20 nm Al2O3"},
        {"gate_capacitance": 1e-5, "second_gate_stack": "20 nm Al2O3"},
    ],
    ids=str,
)
def test_a_film_of_alumina_has_9_and_a_stored_one_keeps_what_it_had(gate):
    run = {"gate_voltage": 1, "drain_voltage": 0}
    curves = gnrpy.transistor(SHEET, **gate, **run)
    again = gnrpy.transistor(stored_as(curves, 4).case, **run)
    name = "second_gate_capacitance" if "second_gate_stack" in gate else "gate_capacitance"
    found = [one.diagnostics[name] for one in (curves, again)]
    assert found == pytest.approx([0.88542 * x / 20 for x in (9, 12.53)], rel=1e-3)


def test_a_stored_transistor_on_hbn_keeps_its_capacitance():
    device = {"substrate": "hBN", "oxide_thickness": 20, "dirac_voltage": "normal(0, 0.1)"}
    run = {"gate_voltage": [1, 2], "drain_voltage": 0.1, "samples": 8, "hot_carriers": "off"}
    earlier = gnrpy.transistor(
        SHEET, **device, oxide_permittivity=5.09, ballistic_limit="off", **run
    )
    stored = stored_as(gnrpy.transistor(SHEET, **device, **run), 3)
    assert stored.draw(3).equals(earlier.draw(3))
    assert not gnrpy.load("new.parquet").draw(3).equals(earlier.draw(3))
    assert gnrpy.load(stored.save("again.parquet")).case.oxide_permittivity == 5.09
    assert stored.case.replace(substrate="SiO2").oxide_permittivity is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gate_stack": "20 hBN"}, "a thickness with its unit"),
        ({"gate_stack": "20 nm"}, "is not a layer"),
        ({"gate_stack": ""}, "is not a layer"),
        ({"gate_stack": "1,5 nm SiO2"}, "is not a layer"),
        ({"gate_stack": "-20 nm hBN"}, "outside the range"),
        ({"gate_stack": "20 nm 0.5"}, "outside the range"),
        ({"gate_stack": "20 nm hBM"}, "Did you mean hBN"),
        ({"gate_stack": "normal(20, 2) nm hBN"}, "plain numbers"),
        ({"gate_stack": "20 nm hBN", "oxide_thickness": 20}, "each sets the other"),
        ({"gate_stack": "20 nm hBN", "oxide_permittivity": 3}, "no effect beside gate_stack"),
        ({"oxide_thickness": 20, "second_gate_voltage": 1}, "has no gate"),
        ({"oxide_thickness": 20, "top_permittivity": 0.5}, "outside the range"),
    ],
)
def test_a_gate_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(gnrpy.InputError, match=message):
        facts(**settings)


@expecting("holes", "unseen_heating")
def test_heat_on_a_substrate_is_named_and_the_papers_ribbon_stays_quiet():
    hot = {"width": "inf", "substrate": "SiO2", "density": 5e12, "field_x": 1, "solver": "steady"}
    found = {warning.code: warning for warning in gnrpy.simulate(**hot).warnings}
    assert set(found) == {"unseen_heating", "holes"}  # The electrons are at 1,300 K.
    assert "thermal_resistance = 2.2e-07" in found["unseen_heating"]
    assert {w.code for w in gnrpy.sweep(vary={"temperature": [300]}, **hot).warnings} == set(found)
    assert [w.code for w in gnrpy.simulate(**hot, thermal_resistance=0).warnings] == ["holes"]
    paper = gnrpy.simulate(solver="steady", field_x=2)
    assert steady(paper, "current_density_x") > 1000 and "thermal" not in "".join(paper.warnings)


@pytest.mark.slow
@expecting("few_free_paths", "no_output_conductance", "unseen_heating")
def test_a_short_ribbon_on_hafnia_states_its_error_and_opens_with_currents():
    device = {
        "length": "0.2 µm",
        "width": "normal(10, 1)",
        "substrate": "HfO2",
        "oxide_thickness": 5,
    }
    voltages = {"gate_voltage": "-0.5:1.5:21", "drain_voltage": "0:1:11"}
    curves = gnrpy.transistor(**device, **voltages, impurity_density=5e11, contact_resistance=200)
    assert curves.diagnostics["relative_error"] < 0.008 and "At 0 V" not in curves.summary()
    assert "Gate voltage (V)" in labels(curves.plot())

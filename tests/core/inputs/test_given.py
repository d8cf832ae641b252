"""A setting that was given is used or warned of, also at its default."""

import pickle
from pathlib import Path

import pytest
from made_up_sweeps import all_but, made_up_sweep

import gnrpy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHEET = {"gate_capacitance": 0.1, "gate_voltage": [1, 2], "impurity_density": 1e12, "width": 900}
CHANNEL = SHEET | {"length": "10 µm", "drain_voltage": 0.01, "hot_carriers": "off"}
LAWS = {"dirac_voltage": "normal(0, 0.1)", "contact_resistance": "uniform(1, 200)"}


def test_a_case_knows_what_was_given():
    case = gnrpy.Case(temperature=300, density=1e12)
    assert case.given == {"temperature", "density"} == pickle.loads(pickle.dumps(case)).given
    assert case.replace(fermi_energy=0.4).given == {"temperature", "fermi_energy"}
    assert gnrpy.Case(**case.to_dict()).given == {"density"}


def test_the_usual_number_of_samples_counts_if_it_is_given(cli):
    cli("init", "all.toml")
    Path("few.toml").write_text("samples = 64")
    for case, devices in (("all.toml", 2048), ("few.toml", 64), (gnrpy.Case(samples=64), 64)):
        curves = gnrpy.transistor(case, **CHANNEL, **LAWS)
        assert devices <= curves.diagnostics["devices"] < 2 * devices  # with those of the tails
    spec = f"on_current > {curves.metrics['on_current'][0]} A"
    assert gnrpy.load(curves.save("a.parquet")).summary(spec) == curves.summary(spec)


def test_the_usual_order_counts_if_it_is_given():
    run = {"solver": "steady", "width": "uniform(6.5, 7.5)"}
    methods = [gnrpy.simulate(**run, **given).diagnostics["method"] for given in ({}, {"order": 5})]
    assert methods == ["adaptive", "collocation"]


def test_a_default_in_a_case_overrides_a_fit_and_fixes_a_parameter():
    free = all_but("impurity_density", "contact_resistance", "hole_contact_resistance")
    case = gnrpy.Case(contact_resistance=0, temperature=250)
    fit = gnrpy.fit(
        made_up_sweep(1, "-25:30:23", temperature=250, contact_resistance=0), case, **free
    )
    assert "contact_resistance" not in fit.samples
    design = {"joint": fit, "gate_voltage": 20, "drain_voltage": 0.01, "samples": 2}
    cases = (None, gnrpy.Case(temperature=300))
    assert [gnrpy.transistor(case, **design).case.temperature for case in cases] == [250, 300]


@pytest.mark.parametrize(
    ("function", "used", "idle"),
    [
        (gnrpy.simulate, {"solver": "steady"}, {"length": "20 nm"}),
        (gnrpy.simulate, {"solver": "steady"}, {"oxide_thickness": 90}),
        (gnrpy.simulate, {"solver": "steady"}, {"puddle_potential": 0}),
        (gnrpy.simulate, {"solver": "steady"}, {"duration": 3}),
        (gnrpy.simulate, {"solver": "steady"}, {"order": 5}),
        (gnrpy.simulate, {"solver": "harmonics", "duration": 0.1}, {"particles": 1000}),
        (gnrpy.simulate, {"solver": "steady", "width": "uniform(6, 7)"}, {"sampler": "random"}),
        (gnrpy.sweep, {"vary": {"width": [6, 7]}, "solver": "steady"}, {"seed": 2}),
        (gnrpy.transistor, CHANNEL, {"particles": 1000}),
        (gnrpy.transistor, CHANNEL, {"samples": 10}),
        (gnrpy.linear_response, SHEET, {"contact_resistance": 100}),
    ],
)
def test_an_idle_setting_is_named_unless_it_is_in_the_case(function, used, idle):
    function(gnrpy.Case(**idle), **used)
    with pytest.warns(UserWarning, match=f"{next(iter(idle))} has no effect") as caught:
        function(**used, **idle)
    assert [warning.message.code for warning in caught] == ["unused_setting"]
    assert caught[0].filename == __file__

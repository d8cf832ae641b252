"""A message that suggests a value is right: with that value the run goes through, unwarned."""

import re

import pytest

import gnrpy

pytestmark = pytest.mark.filterwarnings("ignore::gnrpy.errors.Notice")

STEADY, HISTORY = {"solver": "steady"}, {"solver": "harmonics", "duration": 0.1}
HEATED = {"substrate": "SiO2", "field_x": 1}
SINE = HISTORY | {"drive": "sine", "drive_field": 0.3, "drive_frequency": 2}
PULSE = SINE | {"drive": "pulse", "drive_duration": 0.3}
ODD_STEPS = {"time_step": 0.003, "record_interval": 0.015, "duration": 0.3}
CHANNEL = {"length": "0.3 µm", "width": 5000, "oxide_thickness": 300, "substrate": "SiO2"}


def warnings_of(settings):
    run = gnrpy.transistor if "length" in settings else gnrpy.simulate
    return {warning.code: warning for warning in run(**settings).warnings}


def following(message, settings):
    """The settings after the first remedy in a message's last sentence."""
    remedy = message.rpartition(". ")[2].partition(", or ")[0].removesuffix(".")
    replaced = remedy.partition("in place of ")[2].split(" and ")
    changes = {
        name: value
        for names, value in re.findall(r'((?:\w+ = )+)"?([\w.+-]+)', remedy)
        for name in re.findall(r"\w+", names)
    }
    assert changes, message
    return {name: value for name, value in settings.items() if name not in replaced} | changes


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        ("unseen_heating", HEATED | STEADY | {"width": "inf", "density": 3e12}),
        ("unseen_heating", HEATED | HISTORY),
        ("unseen_heating", HEATED | HISTORY | {"snapshots": 0.1}),
        ("unseen_heating", HEATED | PULSE),
        ("unseen_heating", CHANNEL | {"gate_voltage": 0, "drain_voltage": 0.8}),
        ("narrow_ribbon", STEADY | {"width": 1.5, "field_y": 0.1}),
        ("narrow_ribbon", {"width": 1.5, "solver": "particles", "particles": 99, "duration": 0.01}),
        ("cold_lattice", STEADY | {"temperature": 10, "acoustic_scattering": "elastic"}),
        ("cycles_differ", SINE),
        ("cycles_differ", SINE | ODD_STEPS),
        ("cut_short", PULSE | ODD_STEPS),
        ("cut_short", PULSE | {"width": "inf"}),
        ("sparse_rows", SINE | {"drive_frequency": 7}),
        ("sparse_rows", SINE | {"drive_frequency": 30}),
    ],
)
def test_a_warning_goes_once_its_remedy_is_followed(code, settings):
    assert code not in warnings_of(following(warnings_of(settings)[code], settings))


def test_no_thermal_resistance_is_suggested_that_would_run_away():
    settings = CHANNEL | {"gate_voltage": 0, "drain_voltage": 2}
    warning = warnings_of(settings)["unseen_heating"]
    assert "2.1e-07 m²·K/W it may run away. Lower the voltages" in warning
    with pytest.raises(gnrpy.ConvergenceError, match="Thermal runaway"):
        warnings_of(settings | {"thermal_resistance": 2.1e-7})


@pytest.mark.parametrize(("name", "value"), [("duration", 0.101), ("record_interval", 1e-4)])
def test_a_refused_time_is_given_one_that_fits(name, value):
    with pytest.raises(gnrpy.InputError, match="whole number of steps") as refusal:
        gnrpy.Case(**{name: value})
    suggested = re.search(r"Use ([\d.]+),", str(refusal.value))[1]
    assert getattr(gnrpy.Case(**{name: suggested}), name) == pytest.approx(value, abs=0.0025)

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gnrpy
from gnrpy import Case, InputError
from gnrpy.core.inputs.case import SETTINGS

SPELLINGS = [
    (
        "field_x",
        0.5,
        ["5 kV/cm", "5e5 V/m", "0.5 V/um", "0.5 V/µm", "0.5 V/μm", "0,5", "500 mV/µm"],
    ),
    (
        "field_x",
        0.5,
        ["5kV/cm", "5 KV/CM", "5×10^5 V/m", "5·10⁵ V m⁻¹", " .5 ", "+0.5", "5 kV / cm"],
    ),
    ("field_x", -0.5, ["−0.5", "–0.5", "−5 kV/cm", "−5e−1"]),
    ("width", 7, ["70 Å", "70 \u212b", "70 angstrom", "7e-9 m", "0.007 µm", "7\u00a0nm", "７"]),
    ("width", 7, [np.float32(7), np.int64(7), np.array(7.0), np.float64(7)]),
    ("width", 5.5, ["5,5 nm", "5,5", "5,50"]),
    ("width", 1000.5, ["1,000.5", "1.000,5", "1 000,5 nm"]),
    ("width", math.inf, ["inf", "Infinity", "∞", math.inf]),
    ("fermi_energy", 0.4, ["400 meV", "0.4 ev", "0,400", np.float32(0.4)]),
    ("temperature", 300.15, ["27 °C", "27°C", "27 ℃", "27 degC", "300.15 K"]),
    ("time_step", 0.0025, ["2.5 fs", "2,5 fs", "2.5e-15 s"]),
    ("density", 1e3, ["1e3/cm²", "1e3 1/cm^2", "1e3 cm-2", "1e7 m⁻²", "10³ cm⁻²"]),
    (
        "particles",
        10**6,
        [1e6, "1e6", "1,000,000", "1 000 000", "1\u202f000\u202f000", "1.000.000"],
    ),
    ("particles", 20_000, ["20,000", "20_000", "20'000", np.int32(20_000), np.float32(2e4)]),
    ("seed", 2**64 - 1, [2**64 - 1, str(2**64 - 1), np.uint64(2**64 - 1)]),
    ("cell_size", 10 / 240, ["10/240", "10 / 240 eV"]),
    ("temperature", 293.15, ["68 °F"]),
    ("pauli", "off", ["OFF", " Off "]),
    ("snapshots", (0.5, 1.0), ["1, 0.5", "[500 fs, 1]", [0.5, 1, 1], np.array([0.5, 1])]),
    ("width", gnrpy.Uniform(6.5, 7.5), ["uniform(6.5,7.5)", "Uniform( 65 Å , 75 Å )"]),
    ("width", gnrpy.Uniform(6.5, 7.5), ["uniform(65, 75) Å", gnrpy.Uniform("65 Å", "7.5 nm")]),
    ("temperature", gnrpy.Normal(300.15, 5), ["normal(27 °C, 5 °C)", "normal(std=5, mean=300.15)"]),
    (
        "width",
        gnrpy.Normal(7, 0.35),
        ["normal(7, 5%)", "normal(70 Å, 5 %)", "normal(70, 5%) Å", gnrpy.Normal(7, "5%")],
    ),
    ("field_x", gnrpy.Normal(-2, 0.2), ["normal(-2, 10%)"]),
    ("density", gnrpy.LogNormal(1e12, 5e11), ["lognormal(1e12, std=50%)"]),
    ("width", gnrpy.Beta(2, 3, 6, 8), ["beta(2, 3, 60 Å, 80 Å)"]),
    (
        "width",
        gnrpy.Empirical([6, 7]),
        ["empirical(6, 7)", gnrpy.Empirical(np.array([60, 70]), unit="Å")],
    ),
]


@pytest.mark.parametrize(("name", "value", "spellings"), SPELLINGS)
def test_every_spelling_gives_the_same_bits(name, value, spellings):
    for spelling in spellings:
        assert getattr(Case(**{name: spelling}), name) == value, spelling


def test_the_papers_own_units_give_the_defaults():
    paper = Case(
        fermi_velocity="1e8 cm/s",
        sound_speed="2e6 cm/s",
        mass_density="7.6e-8 g/cm²",
        acoustic_coupling="6.8 eV",
        optical_coupling="1e9 eV/cm",
        k_coupling="3.5e8 eV/cm",
        optical_phonon_energy="164.6 meV",
        k_phonon_energy="124 meV",
        edge_defect_density="1e4 cm^-1",
        edge_potential="4.56e-14 eV cm²",
        edge_range="1e-8 cm",
    )
    assert paper == Case()


def test_keys_may_be_in_any_case_with_dashes():
    assert Case(**{"Fermi-Energy": 0.3, "FIELD_X": 1}) == Case(fermi_energy=0.3, field_x=1)


REFUSALS = [
    ({"width": "1,000"}, "ambiguous.*Write 1000 or 1"),
    ({"particles": "100.000"}, "ambiguous"),
    ({"width": "5 nm 3"}, '"nm 3" is not a known unit'),
    ({"width": "5 eV"}, "wrong kind.*nm"),
    ({"fermi_energy": "400 mev"}, "meV or MeV"),
    ({"width": 7e-9}, 'write "7e-9 m"'),
    ({"field_x": 5e5}, 'write "500000 V/m"'),
    ({"fermi_energy": 6.4e-20}, 'write "6.4e-20 J"'),
    ({"edge_potential": 4.56e-14}, "eV cm²"),
    ({"mass_density": 7.6e-8}, "g/cm²"),
    ({"time_step": 2.5}, 'write "2.5 fs"'),
    ({"width": 0.007}, 'in nm. If you meant µm, write "0.007 µm".$'),
    ({"field": 1}, "Did you mean field_x"),
    ({"width": "uniform(7, 5%)"}, "only a standard deviation can be a percentage"),
    ({"temperature": "normal(27 °C, 5%)"}, "ambiguous"),
    ({"widht": 7}, "Did you mean width"),
    ({"width": 7, "Width": 8}, "given twice"),
    ({"density": 1e12, "fermi_energy": 0.4}, "both given"),
    ({"width": math.nan}, "NaN"),
    ({"field_x": "nan"}, "NaN"),
    ({"field_x": math.inf}, "outside the range"),
    ({"width": True}, "not a number"),
    ({"width": None}, "not a number"),
    ({"width": [6, 7]}, "not a number"),
    ({"duration": 1.001}, "whole number of steps.*Use 1,"),
    ({"snapshots": 0.001}, "whole number of steps"),
    ({"snapshots": "1, 2, 500 fs"}, "only some values have a unit"),
    ({"width": "7 ± 0.5"}, "normal"),
    ({"snapshots": 4}, "after the end"),
    ({"time_step": 0.004}, "record_interval = 0.01 ps.*Use 0.008"),
    ({"duration": 1e4}, "200,001 rows"),
    ({"duration": 1e4, "time_step": 1e-5, "record_interval": 1}, "100,000,000 steps"),
    ({"particles": 1000.5}, "whole number"),
    ({"particles": 10**5000}, "too large"),
    ({"seed": 2**64}, "whole number"),
    ({"seed": -1}, "whole number"),
    ({"order": 51}, "0 to 50"),
    ({"nodes": 3}, "Use 6 nodes"),
    ({"pauli": "laged"}, "Did you mean lagged"),
    ({"quantiles": [10, 90]}, "0.001 to 0.999"),
    ({"width": "uniform(7.5, 6.5)"}, "swapped"),
    ({"width": "normal(7, -1)"}, "negative"),
    ({"width": "normal(7, 0)"}, "no spread"),
    ({"width": "normal(7, nan)"}, "NaN"),
    ({"width": "uniform(6.5 nm, 7.5)"}, "all of them or on none"),
    ({"width": "uniform(6,5, 7,5)"}, "comma only separates"),
    ({"width": "uniform(6e-9, 8e-9)"}, "If you meant m"),
    ({"width": "unifrom(6, 7)"}, "Did you mean uniform"),
    ({"width": "uniform(6, 7"}, "not closed"),
    ({"width": "lognormal(-7, 1)"}, "must be positive"),
    ({"width": "empirical(7, 7)"}, "two different values"),
    ({"width": "empirical(nowhere.csv)"}, "Cannot read nowhere.csv"),
    ({"duration": "uniform(1, 2)"}, "cannot be uncertain"),
]


@pytest.mark.parametrize(("given", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_a_refusal_names_the_setting_and_the_remedy(given, message):
    with pytest.raises(InputError, match=message) as refusal:
        Case(**given)
    assert any(name in str(refusal.value) for name in [*given, "record_interval"])


def test_a_case_is_immutable_and_survives_json_and_pickle():
    laws = {"field_x": gnrpy.Empirical([0.1, 0.3]), "k_coupling": "truncated_normal(35, 5, 0, inf)"}
    case = Case(width="inf", density=1e12, snapshots=[1], **laws)
    assert Case(**json.loads(json.dumps(case.to_dict(), allow_nan=False))) == case
    assert pickle.loads(pickle.dumps(case)) == case
    assert eval(repr(Case(width=4, seed=2))) == Case(width=4, seed=2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.width = 3


def test_density_and_fermi_energy_override_each_other():
    dense = Case(fermi_energy=0.3).replace(density=1e12)
    assert (dense.density, dense.fermi_energy) == (1e12, None)
    assert dense.replace(width=5).density == 1e12
    assert dense.replace(fermi_energy=0.2) == Case(fermi_energy=0.2)


PIECES = [
    *"0123456789.,-−+e^²/() ×_'=:",
    "nm",
    "eV",
    "V",
    "°C",
    "inf",
    "uniform(",
    "normal(",
    "beta(",
]
TEXT = st.lists(st.sampled_from(PIECES), max_size=10).map("".join)


@settings(max_examples=1500)
@given(st.sampled_from(list(SETTINGS)), TEXT | st.text(max_size=12) | st.floats() | st.integers())
def test_any_value_is_read_or_refused(name, value):
    try:
        case = Case(**{name: value})
    except InputError:
        return
    assert Case(**json.loads(json.dumps(case.to_dict(), allow_nan=False))) == case


@given(st.floats(0.5, 1e6))
def test_a_float_is_kept_exactly(width):
    assert Case(width=width).width == Case(width=f"{width!r} nm").width == width

"""Spectra, maps against two quantities, and the tables that gnrpy itself gives."""

import itertools

import numpy as np
import pytest

import gnrpy
from gnrpy import InputError, read_sweeps
from gnrpy.lab.instruments.readings import SWEEPS, holds_a_film, names_a_gate
from gnrpy.lab.instruments.sweeps import measurement_of
from gnrpy.tables.files import tables_of
from gnrpy.tables.instructions import Instructions

FREQUENCIES = np.linspace(0.2, 2.5, 24)
DRUDE = 2e-3 / (1 - 0.5j * FREQUENCIES)
GATE = {"oxide_thickness": 300, "oxide_permittivity": 3.9, "width": "5 µm"}


def sweeps_of(table):
    return measurement_of(tables_of(table, SWEEPS, Instructions()), Instructions()).sweeps


def is_of_sweeps(table):
    (first, *_) = tables_of(table, SWEEPS, Instructions())
    return names_a_gate(first) or holds_a_film(first, Instructions())


@pytest.mark.parametrize(
    ("frequency", "per_terahertz", "real", "imaginary", "per_siemens"),
    [
        ("frequency", 1, "conductivity", "conductivity_imaginary", 1),
        ("f (GHz)", 1e3, "sigma1 (mS)", "sigma2 (mS)", 1e3),
        ("Freq [Hz]", 1e12, "Re sigma (mS/sq)", "Im sigma (mS/sq)", 1e3),
        ("freq_THz", 1, "sigma_re_mS", "sigma_im_mS", 1e3),
        ("FREQUENCY (THZ)", 1, "Re(σ) (S)", "Im(σ) (S)", 1),
        ("ν / THz", 1, "real conductivity", "imaginary conductivity", 1),
        ("Frequency (THz)", 1, "σ' (µS)", "σ'' (µS)", 1e6),
        ("Frequency (THz)", 1, "Conductivity (real) (mS)", "Conductivity (imag) (mS)", 1e3),
    ],
)
def test_a_spectrum_keeps_both_parts(frequency, per_terahertz, real, imaginary, per_siemens):
    table = {
        frequency: FREQUENCIES * per_terahertz,
        imaginary: DRUDE.imag * per_siemens,
        real: DRUDE.real * per_siemens,
    }
    (sweep,) = sweeps_of(table)
    assert is_of_sweeps(table)
    assert (sweep.swept, sweep.observable) == ("frequency", "conductivity")
    assert sweep.columns["frequency"] == pytest.approx(FREQUENCIES)
    assert sweep.columns["conductivity"] == pytest.approx(DRUDE.real)
    assert sweep.columns["conductivity_imaginary"] == pytest.approx(DRUDE.imag)
    assert np.isnan(sweep.columns["gate_voltage"]).all()


def test_each_part_of_a_spectrum_has_its_errors():
    table = {"f (THz)": FREQUENCIES, "sigma1 (mS)": DRUDE.real * 1e3, "sigma1_error": [0.1] * 24}
    read = read_sweeps(table | {"sigma2 (S)": DRUDE.imag, "sigma2_err (µS)": [20] * 24})
    assert read["conductivity_error"][0] == pytest.approx(1e-4)
    assert read["conductivity_imaginary_error"][0] == pytest.approx(2e-5)


@pytest.mark.parametrize(
    ("table", "flag"),
    [
        ({"freq": FREQUENCIES * 1e3, "sigma1": DRUDE.real}, r"frequency \(GHz\)=1"),
        ({"freq": FREQUENCIES, "sigma1": DRUDE.real * 1e3}, r"conductivity \(mS\)=2"),
    ],
)
def test_a_spectrum_that_lost_a_prefix_is_a_question(table, flag):
    with pytest.raises(InputError, match=flag):
        read_sweeps(table)


@pytest.mark.parametrize(("title", "value"), [("frequency", 0), ("Freq", 17.77), ("f (Hz)", 3)])
def test_a_lock_ins_frequency_changes_nothing(title, value):
    table = {"Vg": range(24), "conductivity": DRUDE.real}
    assert read_sweeps(table | {title: [value] * 24}).equals(read_sweeps(table))
    assert not is_of_sweeps({"density": [1e12] * 24, "frequency": [0] * 24, "σ (S)": DRUDE.real})


def test_a_computed_spectrum_is_read_whole_in_part_and_exported():
    response = gnrpy.linear_response(density=-3e12, frequency="0.1:3:30")
    names = ["frequency", "conductivity", "conductivity_imaginary"]
    response.export("spectrum.csv")
    for table in (response.points, response.points.select(names), "spectrum.csv"):
        (sweep,) = sweeps_of(table)
        assert is_of_sweeps(table)
        assert sweep.swept == "frequency"
        assert "sheet_resistance" not in sweep.columns
        assert read_sweeps(table).select(names).equals(response.points.select(names))


@pytest.mark.parametrize(
    ("asked", "swept", "observable"),
    [
        ({"gate_voltage": "10:30:21", "magnetic_field": [0, 1]}, "gate_voltage", "sheet"),
        ({"gate_voltage": [40, 41], "magnetic_field": "-2:2:21"}, "magnetic_field", "sheet"),
        ({"gate_voltage": "10:30:21", "frequency": [0.5, 1]}, "gate_voltage", "conductivity"),
        ({"gate_voltage": [10, 20], "frequency": "0.1:2:21"}, "frequency", "conductivity"),
    ],
)
def test_a_computed_response_is_read_whole(asked, swept, observable):
    points = gnrpy.linear_response(**asked, **GATE).points
    sweeps = sweeps_of(points)
    assert [(sweep.swept, len(sweep.rows)) for sweep in sweeps] == [(swept, 21)] * 2
    for sweep in sweeps:
        assert sweep.observable.startswith(observable)
        for name in set(sweep.columns) - {"drain_voltage"}:
            assert sweep.columns[name].tolist() == points[name].gather(sweep.rows - 1).to_list()


def test_a_computed_transistor_is_read_whole():
    biases = {"gate_voltage": "-20:20:9", "drain_voltage": [0.01, 0.02]}
    points = gnrpy.transistor(**biases, **GATE, length="500 µm", hot_carriers="off").points
    read, names = read_sweeps(points), [*biases, "drain_current"]
    assert read["sweep"].max() == 2
    assert read.select(names).sort(*biases).equals(points.select(names).sort(*biases))


@pytest.mark.parametrize("is_inner", [True, False])
@pytest.mark.parametrize("steps", [[0, 2], [40, 41, 42], [-3, -2, -1, 0, 1, 2, 3]])
@pytest.mark.parametrize(
    ("titles", "swept", "held"),
    [
        (("B (T)", "Vg"), "magnetic_field", "gate_voltage"),
        (("Vg", "B (T)"), "gate_voltage", "magnetic_field"),
        (("Vg", "second_gate_voltage"), "gate_voltage", "second_gate_voltage"),
        (("Vbg", "Vtg"), "gate_voltage", "second_gate_voltage"),
    ],
)
def test_a_map_is_split_along_its_long_side(titles, swept, held, steps, is_inner):
    along = np.linspace(-5, 5, 41).tolist()
    rows = list(itertools.product(along, steps))
    rows = rows if is_inner else sorted(rows, key=lambda row: row[1])
    table = dict(zip(titles, zip(*rows, strict=True), strict=True))
    sweeps = sweeps_of(table | {"Rxx": [500] * len(rows), "time": range(len(rows))})
    assert [(sweep.swept, sweep.held[held]) for sweep in sweeps] == [(swept, x) for x in steps]
    for sweep in sweeps:
        assert sweep.columns[swept].tolist() == along
        assert sweep.columns["time"].tolist() == (sweep.rows - 1).tolist()


def test_an_imaginary_part_needs_a_frequency():
    table = {"Vg": range(24), "sigma1": DRUDE.real, "sigma2": DRUDE.imag}
    with pytest.raises(InputError, match="frequency=1 THz"):
        read_sweeps(table)
    assert read_sweeps(table, columns={"frequency": "1 THz"})["frequency"][0] == 1


def test_spectra_at_several_densities_are_not_merged_in_silence():
    points = gnrpy.linear_response(density=[-3e12, -1e12], frequency="0.1:3:5").points
    with pytest.warns(gnrpy.AccuracyWarning, match="rows of one density"):
        read_sweeps(points)


ALONG = np.linspace(-20, 20, 81)
OHMS = 2000 + 9000 / np.hypot(1, (ALONG - 4) / 4)
JITTER = np.random.default_rng(0).normal(size=81)


@pytest.mark.parametrize(
    ("table", "swept"),
    [
        ({"Vg": ALONG, "Id": 0.1 / (1e4 + OHMS), "Vd": 0.1 * OHMS / (1e4 + OHMS)}, "gate_voltage"),
        ({"Vg": ALONG, "Id": 1e-7 * (1 + JITTER / 100), "Vd": 1e-7 * OHMS}, "gate_voltage"),
        ({"Vg": ALONG, "B (T)": 1e-4 * JITTER, "Rxx": OHMS}, "gate_voltage"),
        ({"Vbg": ALONG, "Vtg": 1e-4 * JITTER, "Rxx": OHMS}, "gate_voltage"),
        ({"Vg": ALONG, "T (K)": np.linspace(295, 299, 81).round(), "Rxx": OHMS}, "gate_voltage"),
        ({"Vg": 1e-4 * JITTER, "B (T)": ALONG / 4, "Rxx": OHMS}, "magnetic_field"),
        ({"Vg": 1e-4 * JITTER, "B (mT)": ALONG / 4, "Rxx": OHMS}, "magnetic_field"),
        ({"Vg": 1e-4 * JITTER, "Vd": ALONG / 100, "Id": ALONG / 1e6}, "drain_voltage"),
    ],
)
def test_what_jitters_drifts_or_follows_does_not_split_a_sweep(table, swept):
    assert [sweep.swept for sweep in sweeps_of(table)] == [swept]


@pytest.mark.parametrize(
    ("title", "name", "steps"),
    [("T (K)", "temperature", [290, 295, 300]), ("B (T)", "magnetic_field", [0, 8, 8.2])],
)
def test_close_steps_that_were_measured_keep_their_own_values(title, name, steps):
    logged = np.repeat(steps, 81) + 1e-3 * np.tile(JITTER, 3)
    sweeps = sweeps_of({"Vg": np.tile(ALONG, 3), title: logged, "Rxx": np.tile(OHMS, 3)})
    assert [sweep.held[name] for sweep in sweeps] == pytest.approx(steps, abs=1e-3)


def test_a_transistors_curves_run_in_the_order_of_the_rows():
    drains, gates = np.array(list(itertools.product(np.linspace(0.1, 1, 21), range(7)))).T
    sweeps = sweeps_of({"Vg": gates, "Vd": drains, "Id": drains / (1e3 + gates)})
    assert [sweep.swept for sweep in sweeps] == ["gate_voltage"] * 21

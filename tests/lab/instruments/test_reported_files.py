"""Made-up files of the kinds that public reports show: each is read rightly or asked about."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import DATA

import gnrpy
from gnrpy import InputError, read_sweeps

READINGS = DATA / "readings"
EXPECTED = json.loads((READINGS / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_reported_file_gives_its_numbers_or_a_question(name):
    expected = EXPECTED[name]
    if "must_ask" in expected:
        with pytest.raises(InputError, match=r"\n  --"):
            read_sweeps(READINGS / name)
        return
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read_sweeps(READINGS / name)
    assert len(caught) == (name == "keithley_limit.csv")
    assert (len(table), table["sweep"].max()) == (expected["rows"], expected.get("sweeps", 1))
    for end, row in (("first", 0), ("last", -1)):
        for column, value in expected.get(end, {}).items():
            assert table[column][row] == pytest.approx(value, rel=1e-7), column
    assert set(table.columns).isdisjoint(expected.get("absent", []))


def test_a_magnetic_field_may_be_what_is_swept():
    rows = [f"{gate},{field},{100 * field + gate}" for gate in (5, 9) for field in range(-4, 5)]
    Path("hall.csv").write_text("\n".join(["Vg,B (T),Rxy", *rows]))
    assert read_sweeps("hall.csv")["sweep"].to_list() == [1] * 9 + [2] * 9


def test_a_measured_current_that_is_forced_splits_the_sweeps():
    gates, noise = np.linspace(-20, 20, 41), np.random.default_rng(1).normal(1, 1e-5, 82)
    currents = np.repeat([1e-7, 2e-7], 41) * noise
    table = {"Vg": np.tile(gates, 2), "Isd": currents}
    table["Vsd"] = currents * 2e4 / np.hypot(table["Vg"], 5)
    assert read_sweeps(table)["sweep"].to_list() == [1] * 41 + [2] * 41


def test_two_noisy_rows_at_a_round_current_are_no_limit():
    currents = np.linspace(7.2e-4, 1e-4, 30)
    currents[:2] = 7.002e-4, 7e-4
    currents[2:] -= 1e-5
    assert len(read_sweeps({"Vg": range(30), "Id": currents, "Vd": [1] * 30})) == 30
    currents[0] = currents[1]
    with pytest.warns(gnrpy.AccuracyWarning, match="limit") as caught:
        assert len(read_sweeps({"Vg": range(30), "Id": currents, "Vd": [1] * 30})) == 28
    assert caught[0].message.code == "current_limit"

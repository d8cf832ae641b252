"""The files of instruments. All numbers are made up."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support import DATA

import gnrpy
from gnrpy import InputError, read_sweeps

LAYOUTS = DATA / "layouts"
BY_NUMBER = {"gate_voltage": 1, "drain_voltage": 3, "drain_current": 4}


def written(header, *rows):
    Path("sweep.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return "sweep.csv"


@pytest.mark.parametrize(
    ("name", "sizes", "first", "last"),
    [
        ("easyexpert_stepped.csv", [5, 5, 5], (-20, -0.2, -2.72386e-4), (20, 0.2, 1.86856e-4)),
        ("keithley4200.xls", [15], (-30, 0.1, 1.549417e-4), (40, 0.1, 1.386263e-4)),
        ("no_header.dat", [15], (-30, 0.00998, 1.546319e-5), (40, 0.00998, 1.383491e-5)),
        ("origin.txt", [15], (-30, 0.05, 7.74709e-5), (40, 0.05, 6.93132e-5)),
        ("pymeasure.csv", [4, 7, 4], (0, 0.075, 5.449841e-5), (0, 0.075, 5.449841e-5)),
        ("qcodes.dat", [15], (-30, 0, 645.4), (40, 0, 721.36)),
        ("quick_iv.csv", [15], (-30, 0.09035654, 1.4e-4), (40, 0.1, 1.386263e-4)),
        ("side_by_side.txt", [15, 15, 15], (-30, 0.05, 7.747087e-5), (40, 0.05, 7.074994e-5)),
    ],
)
def test_each_layout_gives_its_numbers(name, sizes, first, last):
    table = read_sweeps(LAYOUTS / name, columns=BY_NUMBER if "no_header" in name else None)
    reading = "resistance" if name == "qcodes.dat" else "drain_current"
    kept = ["time"] if name == "quick_iv.csv" else []
    assert table.columns == ["sweep", "gate_voltage", "drain_voltage", reading, *kept]
    assert np.bincount(table["sweep"])[1:].tolist() == sizes
    assert table.fill_null(0).row(0)[1:4] == pytest.approx(first, rel=1e-6)
    assert table.fill_null(0).row(-1)[1:4] == pytest.approx(last, rel=1e-6)


@pytest.mark.parametrize(
    "header",
    ["Vbg,Ig,IDrain,Vd", "VGS,IGS,IDS,VDS", "GateV,GateI,DrainI,DrainV", "Vg,Ileak,Isd,Vsd"],
)
def test_a_gate_current_is_never_the_drains(header):
    table = read_sweeps(written(header, "-1,1e-9,3e-6,0.1", "0,2e-9,2e-6,0.1", "1,3e-9,4e-6,0.1"))
    assert table["drain_current"].to_list() == [3e-6, 2e-6, 4e-6]


@pytest.mark.parametrize(
    ("header", "asked"),
    [
        ("Vg,Ig,Vd", "--column drain_current"),
        ("Vg,Is,Vd", "--column drain_current"),
        ("Vg,Id,time", "--drain-voltage 0.1"),
        ("t,Id,Vd", "--gate-voltage"),
        ("Vg,Id (furlongs),Vd", "furlongs"),
    ],
)
def test_what_cannot_be_known_is_asked_for(header, asked):
    with pytest.raises(InputError, match=asked):
        read_sweeps(written(header, "-1,3e-6,0.1", "0,2e-6,0.1", "1,4e-6,0.1"))


def test_a_file_without_a_header_is_not_guessed():
    with pytest.raises(InputError, match="--column"):
        read_sweeps(LAYOUTS / "no_header.dat")


def test_a_missing_voltage_is_given_by_its_name():
    table = read_sweeps(written("Vg,Id", "-1,3e-6", "0,2e-6", "1,4e-6"), drain_voltage="50 mV")
    assert table["drain_voltage"].to_list() == [0.05] * 3


def test_an_overflow_is_named_and_left_out():
    path = written("Vg,Id,Vd", "-1,3e-6,0.1", "0,9.91e37,0.1", "1,4e-6,0.1", "2,5e-6,0.1")
    with pytest.warns(gnrpy.AccuracyWarning, match="overflow value or no reading in row 3,"):
        assert read_sweeps(path)["gate_voltage"].to_list() == [-1, 1, 2]


def test_rows_at_the_current_limit_are_named_and_left_out():
    currents = [100, 100, 100, 91, 72, 60, 66, 78]
    path = written("Vg,Id (µA),Vd", *(f"{n},{i},0.1" for n, i in enumerate(currents)))
    with pytest.warns(gnrpy.AccuracyWarning, match="limit of 0.0001 A in rows 2"):
        assert read_sweeps(path)["gate_voltage"].to_list() == [3, 4, 5, 6, 7]


def test_a_stepped_voltage_and_lengths_split_the_sweeps():
    rows = [
        (g, d, length, 1e-5 * d * (9 + g)) for length in (5, 9) for d in (1, 2) for g in range(6)
    ]
    table = read_sweeps(pl.DataFrame(rows, ["Vg", "Vd", "length (µm)", "Id"], orient="row"))
    firsts = table.group_by("sweep", maintain_order=True).first()
    assert firsts.select("drain_voltage", "length").rows() == [(1, 5), (2, 5), (1, 9), (2, 9)]


def test_a_hundred_thousand_rows_are_read():
    gates = np.linspace(-50, 50, 100_000)
    pl.DataFrame({"Vg": gates, "Id": 1e-6 * np.hypot(gates, 9)}).write_csv("long.csv")
    table = read_sweeps("long.csv", drain_voltage=0.1)
    assert table["gate_voltage"].to_numpy() == pytest.approx(gates)
    assert table["sweep"].max() == 1


def edited(name, old, new):
    text = (DATA / "layouts" / name).read_text(encoding="utf-8")
    Path(name).write_text(text.replace(old, new, 1), encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("pymeasure.csv", "0.0,5.4", "０．０,5.4"),
        ("easyexpert_stepped.csv", "DataValue", "DATAVALUE"),
    ],
)
def test_a_first_row_that_is_spelt_otherwise_stays(name, old, new):
    whole = gnrpy.read_sweeps(DATA / "layouts" / name)
    assert gnrpy.read_sweeps(edited(name, old, new)).equals(whole)


def test_a_spoilt_first_row_is_named():
    with pytest.warns(gnrpy.AccuracyWarning, match="row 8"):
        gnrpy.read_sweeps(edited("pymeasure.csv", "0.0,5.4", "NaN,5.4"))
    with pytest.raises(gnrpy.InputError, match="row 8"):
        gnrpy.read_sweeps(edited("pymeasure.csv", "0.0,5.4", "about 0.0,5.4"))


def test_an_unknown_unit_in_a_row_of_units_is_not_taken_for_amperes():
    name = edited("origin.txt", "µA", "counts")
    with pytest.raises(gnrpy.InputError, match="counts"):
        gnrpy.read_sweeps(name)
    read = gnrpy.read_sweeps(name, columns={"drain_current (µA)": 2})
    assert read["drain_current"][0] == pytest.approx(77.4709e-6)

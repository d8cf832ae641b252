"""How the columns of a table are taken, and what is refused."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from astropy.table import QTable, Table

import gnrpy

PRIOR = {"edge_defect_density": "lognormal(0.001, 0.001)"}
FIELDS, CURRENTS, ERRORS = [0.5, 1, 2], [1e-5, 1.4e-5, 1.7e-5], [1e-7, 2e-7, 3e-7]


class Started(Exception):
    pass


@pytest.fixture(autouse=True)
def no_work(monkeypatch):
    def stop(problem, *_):
        raise Started(problem.data)

    monkeypatch.setattr("gnrpy.lab.run.findings_of", stop)


def read(table, **options):
    if isinstance(table, str):
        Path("t.csv").write_text(table, encoding="utf-8")
        table = "t.csv"
    with pytest.raises(Started) as started:
        gnrpy.fit(table, **PRIOR | options)
    return started.value.args[0]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("field_x,current,current_error\n0.5,1e-5,1e-7\n1,1.4e-5,2e-7\n2,1.7e-5,3e-7", {}),
        ("Run 3\n\nField-X [kV/cm];CURRENT (µA);Current Error\n5;10;0,1\n10;14;0,2\n20;17;0,3", {}),
        ("E\tI\tdI\nV/um\tmA\tnA\n0.5\t0.01\t100\n1\t0.014\t200\n2\t0.017\t300", {}),
        (
            "V (mV),current_A,error\n250,1e-5,1e-7\n500,1.4e-5,2e-7\n1000,1.7e-5,3e-7",
            {"length": "500 nm"},
        ),
        ("voltage,L (µm),I (uA),sigma\n1,2,10,.1\n1,1,14,.2\n4,2,17,.3", {}),
        (
            "a,b,c\n0.5,10,100\n1,14,200\n2,17,300",
            {"columns": {"Field": "a", "current (µA)": 2, "current_error [nA]": "C"}},
        ),
        (pl.DataFrame({"field_x": FIELDS, "current": CURRENTS, "current_stderr": ERRORS}), {}),
        (
            pd.DataFrame({"field": FIELDS, "current": CURRENTS, "std": ERRORS}).set_index("field"),
            {},
        ),
        ({"field": FIELDS * u.V / u.um, "current": CURRENTS * u.A, "error": ERRORS * u.A}, {}),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_every_spelling_gives_the_same_data(table, options):
    data = read(table, **options)
    assert data.conditions["field_x"] == pytest.approx(FIELDS) and set(data.names) == {"current"}
    assert data.values == pytest.approx(CURRENTS) and data.absolute == pytest.approx(ERRORS)
    assert data.warnings == []


def test_speeds_shares_and_rows_without_a_field():
    text = "field,Drift velocity (km/s),mobility (cm²/Vs),mobility error (%),note\n"
    data = read(
        f"{text}0,0,5000,2,a\n-1,210,2100,3,b\n1,220,2200,4,c", noise={"velocity": "5 km/s"}
    )
    assert data.values.tolist() == [0, 210e3, -220e3, 5000, 2100, 2200]
    assert data.used.tolist() == [False, *[True] * 5]
    assert data.absolute[1] == 5000 and data.relative[3:] == pytest.approx([0.02, 0.03, 0.04])
    assert 'Column "Drift velocity (km/s)" is velocity_x, in km/s, as a speed.' in data.readings
    assert 'Not used: "note".' in data.readings


def test_sizes_with_noise_and_speeds_under_a_fitted_field():
    data = read("field,I (µA)\n-2,17\n-1,14\n0.001,-0.01\n1,14", noise="0.1 µA")
    assert data.values * 1e6 == pytest.approx([-17, -14, -0.01, 14])
    data = read("temperature,speed\n200,1e5\n300,2e5", field_x="normal(0.5, 0.5)", noise=0.1)
    assert data.values.tolist() == [-1e5, -2e5]


def test_resistances_and_infinite_widths():
    data = read("width,n (1/m²),Sheet resistance (kΩ/sq)\ninf,1e16,0.2\n7,2e16,0.5", noise=0.1)
    assert data.values.tolist() == [200, 500] and data.cases[0].width == float("inf")
    assert data.conditions["density"].tolist() == [1e12, 2e12]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("density,mobility\n1e12,5000\n2e12,4000", "name the column low_field_mobility"),
        ("Tcryo (K),current\n200,1e-5\n300,1e-5", "not used, though it looks like temp"),
        ("T,current\n200,1e-5\n300,1e-5", "looks like temperature"),
        ("AFM width (nm),current\n6,1e-5\n7,1e-5", "looks like width"),
        ("Vg (V),current\n6,1e-5\n7,1e-5", "gate voltage"),
        ("field,current,relative error\n1,1e-5,0.1\n2,1e-5,0.1", "looks like current_error"),
    ],
)
def test_what_may_be_misread_is_doubted(text, message):
    (warning,) = read(text, noise="3%").warnings
    assert message in warning


GOOD = "field,current\n0.5,1e-5\n1,1.4e-5\n2,1.7e-5"
SEVENTEEN = (
    *("width", "temperature", "k_coupling", "edge_range", "edge_potential", "acoustic_coupling"),
    *("optical_coupling", "edge_defect_density", "defect_strength", "impurity_distance"),
    *("field_y", "band_gap", "fermi_energy"),
    *("field_x", "top_permittivity", "substrate_distance", "static_permittivity"),
)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n1,2\n3,4", {}, "no column of measurements.*headers are: a, b"),
        ("1,2\n3,4", {}, "no column of measurements"),
        (f"{GOOD}\n3,", {}, 'column "current", row 5.*empty'),
        (f"{GOOD}\nhigh,1e-5", {}, 'column "field", row 5, "high".*not a number'),
        (f"{GOOD}\n5e5,1e-5", {}, "row 5: field_x = .*If you meant V/m"),
        (f"{GOOD}\n3,0", {}, "row 5: current is 0 or has the wrong sign"),
        (GOOD.replace(",1", ",-1"), {}, "wrong sign in most rows"),
        ("field,current\n0,0\n1,1e-5\n2,2e-5", {}, "too few rows: 2 usable.*at least 3"),
        ("field,current,error\n1,1e-5,0\n2,1e-5,1e-7", {}, "row 2: the error of current"),
        ("field,current,Current (A)\n1,1,1", {}, "both look like current"),
        ("field,current (nm)\n1,1", {}, "wrong kind"),
        ("field,current,error\n1,900 nA,10\n2,1.4 µA,0.02", {}, "current has several"),
        ("field,current,error\n1,1e-5,1e-7\n2,1e-5,2%", {}, "only some errors are in %"),
        (GOOD, {"noise": 1e-7}, 'as in "1e-7 A"'),
        ("substrate,current\nSiO2,1e-5", {}, "each substrate apart"),
        (GOOD, {"edge_defect_density": 0.001}, "no prior"),
        (GOOD, dict.fromkeys(SEVENTEEN, "uniform(1, 2)"), "17 priors"),
        (GOOD, {"field_x": 1}, "field_x = 1.0 is given, and the table has a column"),
        (GOOD.replace("field", "voltage"), {}, "needs a length"),
        (GOOD.replace("field", "voltage"), {"length": 2}, 'no unit. Write "2 µm"'),
        (GOOD, {"length": "2 µm"}, "is for a table with a voltage"),
        (GOOD, {"noise": 3}, 'like "3%"'),
        (GOOD, {"noise": "3 nm"}, "wrong kind"),
        (GOOD, {"columns": {"current": "Id"}}, "not one column"),
        (GOOD, {"columns": {"curent": "current"}}, "not a setting or a measured"),
        (GOOD, {"width": "inf"}, "no current"),
        (GOOD, {"solver": "particles"}, "a fit uses steady"),
        (GOOD, {"optical_coupling": 0, "k_coupling": 0, "acoustic_coupling": 0}, "no steady state"),
        (GOOD, {"substrate": "SiO2", "static_permittivity": "uniform(2, 5)"}, "may fall below"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_request_is_refused_before_any_work(text, options, message):
    Path("t.csv").write_text(text, encoding="utf-8")
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.fit("t.csv", **PRIOR | options)


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame({"field": [1, 2, 3], "current": [1e-5, None, 2e-5]}),
        pd.DataFrame({"field": [1, 2, 3], "current": [1e-5, None, 2e-5]}),
    ],
)
def test_a_gap_in_a_frame_is_refused_by_its_row(table):
    with pytest.raises(gnrpy.InputError, match="row 2"):
        gnrpy.fit(table, **PRIOR)
    with pytest.raises(gnrpy.InputError, match="not a table"):
        gnrpy.fit([1, 2], **PRIOR)


MASKED = {
    "field": np.ma.array([0.1, 0.2, 0.5, 1], mask=[1, 0, 0, 0]),
    "current": np.ma.array([3e-6, 5e-6, 9e-6, 1e-5], mask=[0, 0, 0, 1]),
}
UNITS = {"field": u.V / u.um, "current": u.A}


@pytest.mark.parametrize(
    "table",
    [
        MASKED,
        {name: list(values) for name, values in MASKED.items()},
        Table(MASKED),
        Table(MASKED).as_array(),
        Table(MASKED, units=UNITS),
        QTable(MASKED, units=UNITS),
    ],
    ids=["arrays", "lists", "astropy", "records", "units", "quantities"],
)
def test_masked_cells_keep_the_columns_in_line(table):
    data = read(table, noise="3%")
    assert data.conditions["field_x"].tolist() == [0.2, 0.5]
    assert data.values == pytest.approx([5e-6, 9e-6]) and data.numbers == [2, 3]
    assert "Left out, as masked: rows 1 and 4." in data.readings


def test_a_masked_measurement_leaves_the_others_of_its_row():
    data = read(MASKED | {"mobility": [4000, 3900, 3500, 3000]}, noise="3%")
    assert data.values == pytest.approx([5e-6, 9e-6, 3900, 3500, 3000])
    assert data.conditions["field_x"][data.rows].tolist() == [0.2, 0.5, 0.2, 0.5, 1]


def test_an_index_that_is_also_a_column():
    frame = pd.DataFrame({"field": FIELDS, "current": CURRENTS}).set_index("field", drop=False)
    assert read(frame).conditions["field_x"].tolist() == FIELDS
    with pytest.raises(gnrpy.InputError, match="index and a column named"):
        gnrpy.fit(frame.assign(field=[1, 2, 3]), **PRIOR)


@pytest.mark.parametrize(
    ("currents", "expected"),
    [
        ([-0.11, -0.055, 0.001, 0.11, 9], [-0.11, -0.055, 0.001, 0.11, 9]),
        ([0.11, 0.055, -0.001, 0.11, 9], [-0.11, -0.055, 0.001, 0.11, 9]),
    ],
)
def test_one_noisy_sign_does_not_decide_how_signs_are_read(currents, expected):
    table = {"field": [-0.005, -0.0025, -1e-4, 0.005, 0.5], "current (µA)": currents}
    assert read(table, noise="0.005 µA").values * 1e6 == pytest.approx(expected)


@pytest.mark.parametrize("value", ["9.91e37", "-9.9E+37", "199.999E+99"])
def test_an_overflow_is_named_by_its_own_row(value):
    with pytest.raises(gnrpy.InputError, match=r"^t.csv: .*row 2.*overflow value") as refusal:
        read(f"field,current (nA)\n-1,{value}\n-0.6,-5969\n-0.2,-2158\n0.2,2158\n1,9089")
    assert "row 3" not in str(refusal.value)


@pytest.mark.parametrize("header", ["error (%)", "error"])
def test_errors_that_are_shown_as_percentages(header):
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["field", "current (µA)", header])
        sheet.write_column(1, 0, FIELDS)
        sheet.write_column(1, 1, [10, 14, 17])
        sheet.write_column(1, 2, [0.03] * 3, book.add_format({"num_format": "0%"}))
    as_csv = f"field,current (µA),{header}\n0.5,10,3%\n1,14,3%\n2,17,3%"
    for data in (read(Path("t.xlsx")), read(as_csv)):
        assert data.relative.tolist() == [0.03] * 3 and not data.absolute.any()

"""Sweeps over a table of points, and what a sweep says of many points at once."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from support import assert_identical, expecting

import gnrpy
from gnrpy.core.inputs.point_table import read_points
from gnrpy.gas.sweeps.points import Points

PAIRS = {"width": [5.0, 7.0, 9.0], "band_gap": [0.3, 0.2, 0.15]}
STEADY = {"solver": "steady", "density": 3e12}


def saved(text, name="points.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    "table",
    [
        PAIRS,
        pl.DataFrame(PAIRS),
        pd.DataFrame({"Width (Å)": [50, 70, 90], "gap (meV)": [300, 200, 150]}),
        [dict(zip(PAIRS, row, strict=True)) for row in zip(*PAIRS.values(), strict=True)],
        {"width": "5, 7, 9", "band_gap": ["300 meV", "0.2 eV", "0.15 eV"]},
        "name,width (nm),band_gap\na,5,0.3\nb,7,0.2\nc,9,0.15\n",
        "Ribbons\n\nno;width;gap\n;µm;eV\n1;0,005;0,3\n2;0,007;0,2\n3;0,009;0,15\n",
    ],
)
def test_any_table_gives_the_same_points(table):
    assert read_points(saved(table) if isinstance(table, str) else table) == PAIRS


def test_cells_may_be_distributions_and_names():
    laws = read_points(saved('width (Å),substrate\n"normal(70, 3)",sio2\ninf,none\n50,hBN\n'))
    assert laws["width"] == [gnrpy.Normal(7, 0.3), float("inf"), 5]
    assert laws["substrate"] == ["SiO2", "none", "hBN"]
    names = read_points(saved("width;substrate\n9-AGNR;SiO2\n13-AGNR;hBN\n"))
    assert names == {"dimer_lines": [9, 13], "substrate": ["SiO2", "hBN"]}
    objects = {"width": [gnrpy.Empirical([6, 7]), 5], "seed": [2**60 + 1, 2]}
    assert read_points(objects) == objects


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("widht,gap\n5,0.3\n7,0.2\n", "Did you mean width"),
        ("width,gap\n5,\n7,0.2\n9,0.1\n", "row 2.*empty"),
        ("width,gap\n5,\n7,\n", '"gap".*is empty'),
        ("width,substrate\n5,SiO3\n7,hBN\n", "row 2.*Did you mean SiO2"),
        ("width,substrate\nnormal(7, 0.3),SiO2\n5,hBN\n", "row 2.*double quotes"),
        ("width,gap\n-5,0.3\n7,0.2\n", "row 2: width = -5"),
        ("5,0.3\n7,0.2\n", "named like a setting"),
        ([(5, 0.3)], "does not name its settings"),
        ({"field_x": [1, 2]}, "both in vary and in points"),
        ({"density": [1e12]}, "both set and varied"),
        ({"length (µm)": [1, 2]}, "points: length is for transistors"),
        (
            {"width": [7, "normal(7, 3)"], "order": [3, 3], "method": ["auto", "galerkin"]},
            "at 2 of",
        ),
    ],
)
def test_a_bad_table_is_refused_before_any_work(table, message):
    points = saved(table) if isinstance(table, str) else table
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.sweep(vary={"field_x": [0.1, 0.2]}, points=points, folder="out", **STEADY)
    assert not Path("out").exists()


def test_a_column_that_is_not_used_is_named():
    with pytest.warns(UserWarning, match='"measured" of the table is no setting'):
        assert read_points(PAIRS | {"measured": [8, 3, 5]}) == PAIRS


def test_rows_cross_with_vary_and_a_folder_grows():
    vary, first = {"field_x": [0.1, 0.2]}, {name: x[:2] for name, x in PAIRS.items()}
    gnrpy.sweep(vary=vary, points=first, folder="out", **STEADY)
    before = {path: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}
    with ThreadPoolExecutor(1) as pool:
        sweep = gnrpy.sweep(vary=vary, points=PAIRS, folder="out", executor=pool, **STEADY)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    rows = [(field, *row) for field in (0.1, 0.2) for row in zip(*PAIRS.values(), strict=True)]
    assert sweep.steady.select("field_x", *PAIRS).rows() == rows
    assert_identical(sweep.results[4], gnrpy.simulate(field_x=0.2, width=7, band_gap=0.2, **STEADY))
    loaded = gnrpy.load("out")
    assert loaded.steady.equals(sweep.steady) and loaded.summary() == sweep.summary()
    assert pl.read_csv(loaded.export("all.csv"))["band_gap (eV)"].to_list() == PAIRS["band_gap"] * 2
    Path("out/steady.parquet").unlink()
    assert sorted(gnrpy.load("out").steady.select("field_x", *PAIRS).rows()) == rows


def test_the_command_and_a_case_file_take_points(cli):
    Path("study").mkdir()
    table = saved("width,gap\n5,0.3\n7,0.2\n", "study/ribbons.csv")
    lines = 'solver = "steady"\npoints = "ribbons.csv"\nvary = {field_x = [0.1, 0.2]}\n'
    assert cli("sweep", saved(lines, "study/case.toml"), "-o", "a").status == 0
    words = ["--solver=steady", "--points", table, "--vary=field_x=0.1,0.2"]
    assert cli("sweep", *words, "-o", "b").status == 0
    assert gnrpy.load("a").steady.equals(gnrpy.load("b").steady)
    assert "an argument of sweep" in cli("simulate", "study/case.toml").err
    assert "Nothing is varied" in cli("sweep").err


def test_points_are_named_as_grids():
    points = Points(gnrpy.Case(), {"field_x": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], "width": [5.0, 7.0]})
    assert points.where([3]) == "field_x=2, width=7"
    assert points.where(range(12)) == "all 12 points"
    assert points.where(range(2, 12)) == "10 of 12 points (field_x=2 to 6)"
    assert points.where([6, 8, 10, 11]) == "4 of 12 points (field_x=4, 5 with width=5; field_x=6)"


def test_a_sweep_warns_once_of_each_kind():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep = gnrpy.sweep(vary={"field_x": [0.01, 0.8, 1]}, substrate="SiO2", **STEADY)
    (message,) = (str(warning.message) for warning in caught)
    low, high = (one.warnings[0].split("about ")[1].split()[0] for one in sweep.results[1:])
    assert message.startswith("At 2 of 3 points (field_x=0.8, 1): No thermal_resistance")
    assert f"about {low} to {high} K" in message
    assert sweep.steady["warnings"].to_list() == ["", "unseen_heating", "unseen_heating"]


@expecting("beyond_the_band", "holes")
def test_points_that_fail_alike_share_a_warning():
    with pytest.warns(UserWarning, match="at all 2 points failed.*runaway") as caught:
        gnrpy.sweep(vary={"thermal_resistance": [1e-4, 2e-4]}, field_x=2, **STEADY)
    assert len(caught) == 1

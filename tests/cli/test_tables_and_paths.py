"""Paths with a ~, the columns of a sweep's table and of exports, and other systems' errors."""

import errno
import sys
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
from support import labels

import gnrpy
from gnrpy.core.streams import Forgiving

STEADY = ["--solver=steady"]


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["simulate", *STEADY, "--output=~/r.parquet"], "r.parquet"),
        (["simulate", *STEADY, "--plot=~/r.png"], "r.png"),
        (["simulate", "--particles=1000", "--duration=0.1", "--checkpoint=~/r.state"], "r.state"),
        (["export", "~/run.parquet", "--output=~/r.csv"], "r.csv"),
        (["plot", "~/run.parquet", "--output=~/r.png"], "r.png"),
        (["init", "~/r.toml"], "r.toml"),
    ],
)
def test_a_path_with_a_tilde_is_checked_where_it_is_written(words, name, cli, monkeypatch):
    home = Path("home").absolute()
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    gnrpy.simulate(solver="steady").save("~/run.parquet")
    assert cli(*words).status == 0
    before, again = (home / name).read_bytes(), cli(*words)
    assert again.status == 2 and "exists" in again.err and (home / name).read_bytes() == before
    sweep = ["sweep", *STEADY, "--vary=field_x=1", "--output=~/out", "--plot=~/out/s.png"]
    assert cli(*sweep).status == 0 and (home / "out/s.png").exists() and not Path("~").exists()


def test_a_sweep_shows_a_density_that_varies(cli):
    for vary in ("width=5,10,100", "temperature=100,500"):
        out = cli("sweep", *STEADY, "--vary", vary).out
        assert "Density" in out and "To hold it, give density" in out
    assert "ensity" not in cli("sweep", *STEADY, "--vary", "width=5,10", "--density=2e12").out
    assert "ensity" not in cli("sweep", *STEADY, "--vary", "field_x=0.5,1").out
    out = cli("sweep", *STEADY, "--vary", "fermi_energy=0.4,0.5").out
    assert "Density" in out and "To hold it" not in out


def test_a_sweep_shows_what_is_asked_for_or_what_a_gas_at_rest_has(cli):
    words = ["sweep", *STEADY, "--vary", "density=1e12,2e12"]
    out = cli(*words, "--quantity", "sheet_resistance", "-o", "a", "--plot", "a.png").out
    assert "Sheet resistance" in out and "Velocity" not in out
    assert "Energy" not in cli("show", "a", "--quantity", "current").out
    refused = cli(*words, "--field-x=0", "--quantity", "mobility", "-o", "b")
    assert refused.status == 2 and not Path("b").exists()
    out = cli(*words, "--field-x=0", "-o", "b").out
    assert "Low-field mobility" in out and "Sheet resistance" in out and "Velocity" not in out
    figure = gnrpy.load("b").plot()
    assert len(figure.axes) == 2 and any("resistance" in text for text in labels(figure))


def test_an_export_picks_columns_and_writes_decimal_commas(cli):
    vary = {"field_x": [0.5, 1]}
    sweep = gnrpy.sweep(vary=vary, solver="steady", width="uniform(6, 8)", folder="s")
    picks = ["--column", "current,current_q*", "--column", "energy"]
    assert cli("export", "s", "-o", "s.csv", *picks, "--decimal-comma").status == 0
    table = pl.read_csv("s.csv", separator=";", decimal_comma=True)
    names = ["field_x", "current", "current_q10", "current_q90", "energy"]
    assert [title.split()[0] for title in table.columns] == names
    assert table.rows() == sweep.steady.select(names).rows()
    assert "Did you mean current?" in cli("export", "s", "--column", "curent").err


def test_a_folder_named_like_a_point_leaves_that_point_unfinished():
    gnrpy.sweep(vary={"field_x": [1]}, solver="steady", folder="s")
    (point,) = Path("s/runs").iterdir()
    point.unlink()
    point.mkdir()
    assert gnrpy.load("s").results == [None]


@pytest.mark.parametrize(("platform", "is_fault"), [("win32", False), ("linux", True)])
def test_a_closed_pipe_on_windows_is_no_fault(platform, is_fault, monkeypatch):
    def fail(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    stream = Forgiving(SimpleNamespace(write=fail, fileno=fail))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        stream.write("text")
    assert bool(stream.fault) == is_fault


def test_a_file_that_excel_holds_is_refused_before_the_work(monkeypatch):
    def held(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    result = gnrpy.simulate(solver="steady")
    result.export("r.csv")
    with monkeypatch.context() as patch, pytest.raises(gnrpy.InputError, match="such as Excel"):
        patch.setattr(sys, "platform", "win32")
        patch.setattr(Path, "open", held)
        result.export("r.csv")

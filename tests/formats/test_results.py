import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from support import DATA, ROUGH, TINY, assert_identical, expecting

import gnrpy

FILE, BESIDE = Path("run.parquet"), Path("run.distribution.parquet")


@pytest.fixture
@expecting(*ROUGH, "not_converged")
def result():
    laws = {"field_x": gnrpy.Empirical([0.4, 0.5, 0.7]), "temperature": "normal(300, 5)"}
    return gnrpy.simulate(width="inf", **laws, order=1, seed=2**64 - 1, snapshots=0.1, **TINY)


def test_a_result_comes_back_whole_and_reads_without_gnrpy(result):
    loaded = gnrpy.load(result.save("run [1]*.parquet"))
    assert_identical(result, loaded)
    assert (loaded.diagnostics, loaded.units) == (result.diagnostics, result.units)
    assert loaded.steady.schema == result.steady.schema

    result.save(FILE)
    assert pl.read_parquet(FILE).equals(result.moments)
    metadata = json.loads(pl.read_parquet_metadata(FILE)["gnrpy"], parse_constant=pytest.fail)
    assert (metadata["format"], metadata["version"]) == (5, gnrpy.__version__)
    assert metadata["case"]["width"] == "inf"
    assert metadata["id"] == json.loads(pl.read_parquet_metadata(BESIDE)["gnrpy"])["id"]


@expecting(*ROUGH)
def test_snapshots_of_another_run_are_never_taken(result):
    result.save(FILE)
    result.save("other.parquet")
    Path("other.distribution.parquet").replace(BESIDE)
    with pytest.warns(UserWarning, match="from another run"):
        assert gnrpy.load(FILE).distribution.is_empty()
    gnrpy.simulate(**TINY).save(FILE)
    assert not BESIDE.exists()


def test_bad_files_get_a_clear_error(result):
    whole = result.save(FILE).read_bytes()
    metadata = json.loads(pl.read_parquet_metadata(FILE)["gnrpy"])
    Path("cut").write_bytes(whole[: len(whole) // 2])
    Path("edited").write_bytes(whole.replace(b'"steady": {"energy": 0', b'"steady": {"energy": 1'))
    Path("text").write_text("time,energy")
    result.moments.write_parquet("foreign")
    result.moments.write_parquet("newer", metadata={"gnrpy": json.dumps(metadata | {"format": 6})})
    result.moments.with_columns(energy=1.0).write_parquet(
        "changed", metadata={"gnrpy": json.dumps(metadata)}
    )
    result.moments.rename({"velocity_x": "velocity_y", "velocity_y": "velocity_x"}).write_parquet(
        "renamed", metadata={"gnrpy": json.dumps(metadata)}
    )
    for name, message in {
        "renamed": "checksum",
        "cut": "truncated or damaged",
        "text": "not a Parquet file",
        "foreign": "no gnrpy metadata",
        "newer": "format 6.*Upgrade",
        "changed": "checksum",
        "edited": "checksum",
        "absent": "Cannot read",
        BESIDE: "only snapshots",
        ".": "not a sweep",
    }.items():
        with pytest.raises(gnrpy.InputError, match=message):
            gnrpy.load(name)


@pytest.mark.parametrize("failing_write", [0, 1, 2])
@expecting(*ROUGH)
def test_a_full_disk_leaves_the_earlier_result_whole(result, failing_write, monkeypatch):
    result.save(FILE)
    writes = iter(range(9))

    def sync(_):
        if next(writes) == failing_write:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space"):
        gnrpy.simulate(snapshots=0, **TINY).save(FILE)
    assert_identical(result, gnrpy.load(FILE))
    assert not list(Path().glob(".*.tmp"))


def test_a_kill_between_the_two_files_leaves_the_earlier_result_whole(result):
    result.save(FILE)
    script = """
import os, pathlib, gnrpy
replace = pathlib.Path.replace
def dying(old, new):
    return os.kill(os.getpid(), 9) if new.name == "run.parquet" else replace(old, new)
pathlib.Path.replace = dying
gnrpy.simulate(particles=100, duration=0.1, snapshots=0).save("run.parquet")
"""
    for _ in range(2):
        assert subprocess.run([sys.executable, "-W", "ignore", "-c", script]).returncode == -9
        assert_identical(result, gnrpy.load(FILE))


def test_files_of_format_1_open():
    result = gnrpy.load(DATA / "format1" / "run.parquet")
    assert result.case.width == gnrpy.Empirical([6.5, 7, 7.25])
    assert result.moments.equals(pl.read_parquet(DATA / "format1" / "run.parquet"))
    assert result.distribution["time"].unique().to_list() == [0.02]
    assert result.at(width=7)["density"][0] == pytest.approx(5.52331e12, rel=1e-5)
    assert result.steady["mobility"][0] > 0
    sweep = gnrpy.load(DATA / "format1" / "sweep")
    assert sweep.steady.equals(pl.read_parquet(DATA / "format1" / "sweep" / "steady.parquet"))
    assert [run.case.field_x for run in sweep.results] == [0.5, 1]


@pytest.mark.parametrize("name", ["run.csv", "run.XLSX", "run.h5"])
@expecting(*ROUGH)
def test_parquet_is_not_saved_under_the_name_of_another_format(name):
    with pytest.raises(gnrpy.InputError, match="would hold Parquet"):
        gnrpy.simulate(**TINY).save(name)
    assert not list(Path().iterdir())

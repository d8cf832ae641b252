"""Files that cannot be written as planned, and the shells of Windows."""

import errno
import os
import sys
from pathlib import Path

import pytest
from support import flags

import gnrpy
from gnrpy.cli.flags import expanded
from gnrpy.errors import as_typed

FET = flags(gate_capacitance=0.1, gate_voltage="1,2", drain_voltage=0.01, width=900, length="10um")
FET += flags(impurity_density=1e12, hot_carriers="off")


@pytest.mark.parametrize("taken", ["fet.parquet", "fet.png", "fet.lib"])
def test_a_file_that_appears_during_the_work_is_not_replaced(taken, cli, monkeypatch):
    def beside_another(*arguments, **settings):
        Path(taken).write_text("the other command's")
        return transistor(*arguments, **settings)

    transistor = gnrpy.transistor
    monkeypatch.setattr(gnrpy, "transistor", beside_another, raising=False)
    ran = cli("transistor", *FET, "-o", "fet.parquet", "--plot", "fet.png", "--spice", "fet.lib")
    assert ran.status == 1 and Path(taken).read_text() == "the other command's"
    assert Path(taken).with_stem("fet-rescued").stat().st_size > 1000


@pytest.mark.parametrize(
    "words",
    [
        ["export", "run.parquet", "-o", "new.csv"],
        ["plot", "run.parquet", "-o", "new.png"],
        ["init", "new.toml"],
    ],
)
def test_a_full_disk_is_named_with_the_path(words, cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    gnrpy.simulate(solver="steady").save("run.parquet")
    monkeypatch.setattr(os, "fsync", full)
    ran = cli(*words)
    assert ran.status == 1 and f"Cannot write {words[-1]}: No space left on device. Free" in ran.err
    assert [path.name for path in Path().iterdir()] == ["run.parquet"]


def test_windows_gets_its_own_quotes_and_wildcards(monkeypatch):
    for name in ("d[1].csv", "d2.csv"):
        Path(name).touch()
    assert as_typed("resume", "my run") == "resume 'my run'"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        typed = as_typed("resume", r"C:\my runs\a", r"C:\b", "current (A)=I")
        paths = expanded([Path("d[1].csv"), Path("*2.csv"), Path("none*")])
    assert typed == r'resume "C:\my runs\a" C:\b "current (A)=I"'
    assert list(map(str, paths)) == ["d[1].csv", "d2.csv", "none*"]

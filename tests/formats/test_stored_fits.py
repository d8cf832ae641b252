"""Folders of fits from earlier releases go on, and their fits are not repeated."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from made_up_sweeps import FIXED, write_sweep
from support import DATA, ROOT, expecting

import gnrpy
from gnrpy import InputError
from gnrpy.core.results.parquet import KEY, encode, read_stored
from gnrpy.lab.each import fit_each as many


@expecting("at_a_bound", "earlier_results")
def test_a_folder_of_format_3_goes_on(monkeypatch):
    shutil.copytree(DATA / "format3" / "fits", "fits")
    stored = gnrpy.load("fits")
    Path(stored.files[0]).parent.mkdir(exist_ok=True)
    shutil.copy(ROOT / "examples" / "made_up_sweep.csv", stored.files[0])
    settings = {name: x for name, x in stored[0].case.to_dict().items() if name in FIXED}
    settings = {name: x for name, x in settings.items() if name not in stored[0].case.uncertain}
    Path("fits/made_up_sweep.csv-sweep-2.parquet").unlink()
    fits = gnrpy.fit_each(stored.files[0], folder="fits", **settings)
    assert fits[0].samples.equals(stored[0].samples) and "trap_time" in fits[1].samples
    monkeypatch.setattr(many, "_fit_alone", None)
    assert gnrpy.fit_each(stored.files[0], folder="fits", **settings).devices.equals(fits.devices)


def as_format_3(folder):
    """Rewrites a folder as that format had it: a row for only the first sweep of each fit."""
    for path in Path(folder).glob("*.parquet"):
        _, table, metadata = read_stored(path)
        if metadata["kind"] == "devices":
            firsts = [metadata["fits"].index(name) for name in dict.fromkeys(metadata["fits"])]
            fits = [metadata["fits"][row] for row in firsts]
            path.write_bytes(encode(table[firsts], "devices", {"fits": fits, "failures": {}}))
        else:
            header = json.loads(pl.read_parquet_metadata(path)[KEY]) | {
                "format": 3,
                "version": "0.3.0",
            }
            del header["given"]
            for name in ("has_traps", "path", "sha256"):
                del header["diagnostics"][name]
            table.write_parquet(path, metadata={KEY: json.dumps(header)})


def test_an_earlier_folder_on_hbn_goes_on_with_its_permittivity():
    on_hbn = {"substrate": "hBN", "oxide_thickness": 90}
    for name in ("old.csv", "new.csv"):
        write_sweep(name, **on_hbn)
    gnrpy.fit_each("old.csv", folder="fits", **FIXED | on_hbn)
    as_format_3("fits")
    design = {"joint": "fits", "gate_voltage": 20, "drain_voltage": 0.05}
    named = gnrpy.transistor(**design, substrate="hBN")
    assert named.case.oxide_permittivity == 5.09
    assert gnrpy.transistor(**design, substrate="SiO2").case.oxide_permittivity is None
    with pytest.warns(gnrpy.AccuracyWarning, match="gnrpy 0.3.0, with .*permittivity = 5.09"):
        fits = gnrpy.fit_each(["old.csv", "new.csv"], folder="fits", **FIXED | on_hbn)
    assert [fit.case.oxide_permittivity for fit in fits.fits] == [5.09, None]
    assert not gnrpy.fit_each("old.csv", folder="fits", force=True, **FIXED | on_hbn).warnings


@expecting("earlier_results")
def test_an_earlier_fit_of_several_sweeps_of_a_loop_is_not_repeated(monkeypatch):
    write_sweep("loop.csv", "-25:30:23,27.5:-25:22")
    gnrpy.fit_each("loop.csv", folder="fits", electron_trapping=0, hole_trapping=0, **FIXED)
    as_format_3("fits")
    monkeypatch.setattr(many, "_fit_alone", None)
    assert len(set(gnrpy.fit_each("loop.csv", folder="fits", sweep=[1, 2], **FIXED).fits)) == 1


def test_a_folder_of_format_4_is_not_fitted_again(monkeypatch):
    shutil.copytree(DATA / "format4" / "fits", "fits")
    stored = gnrpy.load("fits")
    Path(stored.files[0]).parent.mkdir(exist_ok=True)
    shutil.copy(ROOT / "examples" / "made_up_loop.csv", stored.files[0])
    case = stored[0].case
    device = {name: getattr(case, name) for name in case.given - {*case.uncertain, "step_time"}}
    monkeypatch.setattr(many, "_fit_alone", None)
    with pytest.warns(gnrpy.AccuracyWarning, match="came from gnrpy 0.4.0"):
        assert gnrpy.fit_each(stored.files[0], folder="fits", **device).devices.equals(
            stored.devices
        )
    with pytest.raises(InputError, match="other settings"):
        gnrpy.fit_each(stored.files[0], folder="fits", **device | {"width": 300})

"""A fit as a thing: its bits, its file, its command and its predictions."""

import json
import os
import signal
import threading
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import labels, made_up

import gnrpy
from gnrpy.gas.model.forward import Solver

PRIOR = {"edge_defect_density": "lognormal(0.001, 0.001)"}


@cache
def table():
    rows = made_up({"field_x": "0:1.5:4", "temperature": [250]}, "current", 0.02)
    return rows.select("temperature", "current", voltage=2 * pl.col("field_x"))


@cache
def fit():
    return gnrpy.fit(table(), **PRIOR, length="2 µm", threads=1)


def assert_same(one, other):
    for name in ("parameters", "samples", "residuals"):
        ours, theirs = (getattr(f, name).drop("row", strict=False) for f in (one, other))
        assert ours.equals(theirs), name
    assert (one.case, one.warnings) == (other.case, other.warnings)


def test_the_command_gives_the_bits_of_one_thread_and_every_command_opens_its_file(cli):
    table().rename({"current": "Id"}).write_csv("iv.csv")
    options = ["--column", "current=Id", "--length", "2 um", "--threads=3", "--plot", "fit.png"]
    ran = cli(
        "fit",
        "iv.csv",
        f"--edge-defect-density={PRIOR['edge_defect_density']}",
        *options,
        "-o",
        "fit.parquet",
    )
    assert ran.status == 0 and "Fitting" in ran.err and Path("fit.png").exists()
    assert 'Column "Id" is current, taken to be in A.' in ran.out and "independent" in ran.out
    assert_same(fit(), gnrpy.load("fit.parquet"))
    assert pl.read_parquet("fit.parquet").equals(fit().samples)
    assert "edge_defect_density" in cli("show", "fit.parquet").out
    assert json.loads(cli("show", "fit.parquet", "--json").out) == fit().parameters.to_dicts()
    assert cli("plot", "fit.parquet", "--size=column", "-o", "fit.pdf").status == 0
    assert cli("export", "fit.parquet", "--table=residuals").status == 0
    assert pd.read_csv("fit.csv")["field_x (V/µm)"].tolist() == [0, 0.5, 1, 1.5]
    assert cli("fit", "iv.csv", "--column", "current").status == 2


def test_another_seed_gives_other_samples_of_the_same_posterior():
    other = gnrpy.fit(table(), **PRIOR, length="2 µm", seed=2)
    assert not other.samples.equals(fit().samples)
    spread = fit().parameters["std"][0]  # 4 standard errors of 1,000 effective samples each
    assert other.parameters["mean"][0] == pytest.approx(
        fit().parameters["mean"][0], abs=0.18 * spread
    )


def test_the_figure_has_the_data_the_residuals_and_each_posterior():
    for size in ("page", "column"):
        shown = set(labels(fit().plot(size=size)))
        assert {"Current (µA)", "Residual (standard errors)", "Noise (%)", "prior"} < shown


def test_a_prediction_keeps_the_conditions_that_all_rows_shared():
    loaded = gnrpy.load(fit().save("fit.parquet"))
    predicted = loaded.predict(vary={"voltage": "0 V:2000 mV:2"})
    assert predicted["field_x"].to_list() == [0, 1] and predicted["mobility"][0] is None
    row = fit().residuals.row(2, named=True)
    assert predicted["current_q90"].to_list() == pytest.approx([0, row["model_q90"]], rel=2e-3)
    with pytest.warns(gnrpy.AccuracyWarning, match="several values of field_x"):
        assert loaded.predict(edge_defect_density=0.002)["current_std"][0] == 0
    for options, message in [
        ({"width": "uniform(6, 8)"}, "from the fit alone"),
        ({"vary": {"width": [5]}, "width": 6}, "both set and varied"),
        ({"vary": {"pauli": ["off", "lagged"]}}, "pauli cannot change"),
        ({"vary": [1]}, "not a mapping"),
    ]:
        with pytest.raises(gnrpy.InputError, match=message):
            loaded.predict(**options)


@pytest.mark.parametrize("failing_batch", [0, 1, 2])
def test_a_solve_that_fails_in_any_batch_of_a_prediction_is_named(failing_batch, monkeypatch):
    fitted, solve, batches = fit(), Solver.solve, count()

    def failing_once(solver, nodes, observables):
        values = solve(solver, nodes, observables)
        if next(batches) == failing_batch:
            steady = values.answers["steady"]
            steady.failures[0] = "the test says so"
            for moment in steady.moments.values():
                moment[:, 0] = np.nan
        return values

    monkeypatch.setattr(Solver, "solve", failing_once)
    with pytest.warns(gnrpy.AccuracyWarning, match="Some predictions are null.*the test says so"):
        assert fitted.predict(vary={"field_x": [0.5, 1]})["current"].null_count() == 1


@pytest.mark.parametrize(
    "stage", ["gas.model.forward.Solver.solve", "lab.inference.sampling.Sampler.run"]
)
def test_ctrl_c_stops_a_fit(stage, monkeypatch):
    module, owner, name = stage.rsplit(".", 2)
    owner = getattr(__import__(f"gnrpy.{module}", fromlist=[owner]), owner)
    original, rows = getattr(owner, name), table()

    def pressed(*arguments):
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
        return original(*arguments)

    monkeypatch.setattr(owner, name, pressed)
    with pytest.raises(gnrpy.Interrupted):
        gnrpy.fit(rows, **PRIOR, length="2 µm")

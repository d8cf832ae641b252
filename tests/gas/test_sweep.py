import errno
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import polars as pl
import pytest
from support import ROUGH, TINY, assert_identical, expecting, flags, start, wait_until

import gnrpy
from gnrpy.core.inputs.vary import read_vary
from gnrpy.gas.solvers.choice import complete
from gnrpy.gas.solvers.particles.stepper import Stepper
from gnrpy.gas.sweeps.points import Points

VARY = {"field_x": [1, "1 kV/cm"], "width": "5:7:3"}


def stamps():
    return {path.name: path.stat().st_mtime_ns for path in Path("out/runs").glob("*.parquet")}


@pytest.mark.parametrize("closed", ["out", "out/runs"])
def test_a_folder_that_may_not_be_read_is_neither_empty_nor_unfinished(closed, monkeypatch):
    gnrpy.sweep(vary={"field_x": [1]}, folder="out", solver="steady")
    stat = Path.stat

    def refuse(path, **options):
        if Path(closed) in path.parents:
            raise PermissionError(errno.EACCES, "Permission denied")
        return stat(path, **options)

    monkeypatch.setattr(Path, "stat", refuse)
    with pytest.raises(gnrpy.InputError, match=f"Cannot read {closed}.*Permission denied"):
        gnrpy.load("out")


def test_long_whole_numbers_label_their_points_exactly():
    seeds = [1_234_567_000_000, 123_456_789_012, 2_000_000_000]
    labels = Points(gnrpy.Case(), {"seed": seeds}).labels
    assert labels == ["seed=1234567000000", "seed=123456789012", "seed=2e9"]


@expecting(*ROUGH)
def test_points_are_ordinary_runs_in_the_order_given():
    sweep = gnrpy.sweep(vary=VARY, folder="out", **TINY)
    assert sweep.steady.select("field_x", "width").rows() == [
        (e, w) for e in (1, 0.1) for w in (5, 6, 7)
    ]
    assert_identical(sweep.results[4], gnrpy.simulate(field_x=0.1, width=6, **TINY))
    assert pl.read_parquet("out/steady.parquet").equals(sweep.steady)
    assert gnrpy.load("out").steady.equals(sweep.steady)
    assert gnrpy.load(sweep.save("copy")).steady.equals(sweep.steady)


@expecting(*ROUGH)
def test_laws_words_and_density_can_be_varied():
    vary = {"width": "7, uniform(6, 8)", "density": [1e12, 2e12], "pauli": ["lagged", "off"]}
    steady = gnrpy.sweep(vary=vary, folder="out", order=1, **TINY).steady
    assert steady["width"].to_list() == ["7"] * 4 + ["uniform(6, 8)"] * 4
    assert steady["density"].to_list() == [1e12, 1e12, 2e12, 2e12] * 2
    assert steady["energy_std"].null_count() == 4
    assert gnrpy.load("out").steady.equals(steady)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"width": [7, -1]}, "width = -1"),
        ({"width": [7, "normal(7, 3)"]}, r"at width=normal\(7, 3\).*puts a node"),
        ({"time_step": [0.0025, 0.003]}, "whole number of steps"),
        ({"field_x": "0:1:3:log"}, "cannot reach 0"),
        ({"width": "5:15"}, "start:stop:count"),
        ({"width": "5:15:200", "field_x": "0:1:200"}, "over 10,000 points"),
        ({"field_x": "1,2,5 kV/cm"}, "only some values have a unit"),
        ({"width": []}, "no values"),
        ({"widht": [1]}, "Did you mean width"),
        ({"density": [1e12], "fermi_energy": [0.3]}, "both given"),
        ({"particles": [100]}, "both set and varied"),
        ({}, "names no setting"),
    ],
)
def test_every_point_is_checked_before_the_first_runs(vary, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.sweep(vary=vary, folder="out", **TINY)
    assert not Path("out").exists()


def test_logarithmic_ranges():
    vary = {"field_x": "-1e-3:-1:4:log", "density": "log:1e11:1e13:3", "seed": "1:10:3:log"}
    assert read_vary(vary.items()) == {
        "field_x": [-0.001, -0.01, -0.1, -1],
        "density": [1e11, 1e12, 1e13],
        "seed": [1, 3, 10],
    }


@expecting(*ROUGH)
def test_only_missing_damaged_or_foreign_points_run_again():
    first = gnrpy.sweep(vary=VARY, folder="out", **TINY)
    before = stamps()
    missing, damaged, foreign, *whole = (Path("out/runs", name) for name in before)
    missing.unlink()
    damaged.write_bytes(damaged.read_bytes()[:500])
    shutil.copy(whole[0], foreign)
    assert gnrpy.sweep(vary=VARY, folder="out", **TINY).steady.equals(first.steady)
    assert {name for name, stamp in stamps().items() if stamp == before[name]} == {
        p.name for p in whole
    }


@expecting(*ROUGH)
def test_a_sweep_may_grow_but_other_settings_need_force():
    gnrpy.sweep(vary={"width": [5]}, folder="out", **TINY)
    before = stamps()
    gnrpy.sweep(vary={"width": [4, 5]}, folder="out", **TINY)
    assert before.items() < stamps().items()
    before = stamps()
    gnrpy.sweep(vary={"field_x": [0.5], "width": [4, 5]}, folder="out", **TINY)
    assert set(stamps().values()) == set(before.values())
    with pytest.raises(gnrpy.InputError, match="other settings"):
        gnrpy.sweep(vary={"width": [4, 5]}, folder="out", seed=2, **TINY)
    forced = gnrpy.sweep(vary={"width": [4, 5]}, folder="out", seed=2, force=True, **TINY)
    assert_identical(forced.results[1], gnrpy.simulate(width=5, seed=2, **TINY))
    assert len(stamps()) == 2


@pytest.mark.parametrize("pooled", [False, True])
@expecting(*ROUGH)
def test_a_failed_point_is_reported_and_the_rest_go_on(pooled, monkeypatch):
    finish = Stepper.finish

    def failing(stepper):
        if stepper.job.nodes[0]["width"] == 6:
            raise MemoryError("out of luck")
        return finish(stepper)

    monkeypatch.setattr(Stepper, "finish", failing)
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.warns(UserWarning, match="width=6 failed.*out of luck"),
    ):
        sweep = gnrpy.sweep(
            vary={"width": [6, 7]}, folder="out", executor=pool if pooled else None, **TINY
        )
    assert sweep.steady["energy"].is_null().to_list() == [True, False]
    assert gnrpy.load("out").failures == sweep.failures == {0: "MemoryError: out of luck"}
    assert len(sweep.plot().axes) == 3


@expecting("not_settled")
def test_a_killed_sweep_run_again_equals_an_unbroken_one(cli):
    command = [
        "sweep",
        "--vary",
        "field_x=0.1:1:12",
        *flags(particles=2e5, duration=1),
        "-o",
        "out",
    ]
    with start(*command) as process:
        wait_until(lambda: len(stamps()) >= 3)
        process.kill()
    done = stamps()
    assert len(done) < 12 and sum(r is not None for r in gnrpy.load("out").results) == len(done)
    assert cli(*command).status == 0
    assert done.items() < stamps().items()
    unbroken = gnrpy.sweep(vary={"field_x": "0.1:1:12"}, particles=2e5, duration=1)
    assert pl.read_parquet("out/steady.parquet").equals(unbroken.steady)


def test_a_damaged_point_is_named_and_the_rest_open():
    whole = gnrpy.sweep(vary={"field_x": [0.1, 0.2, 0.3]}, folder="out", solver="steady")
    (damaged,) = Path("out/runs").glob("field_x=0.2_*")
    damaged.write_bytes(damaged.read_bytes().replace(b'"energy": 0', b'"energy": 1'))
    with pytest.warns(gnrpy.AccuracyWarning, match=f"{damaged.name} is damaged"):
        sweep = gnrpy.load("out")
    assert list(sweep.failures) == [1] and sweep.results[1] is None
    assert sweep.steady[[0, 2]].equals(whole.steady[[0, 2]])


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_text("not Parquet")])
def test_the_table_is_rebuilt_from_the_points(lose):
    vary = {"width": [5.0, 6.0], "field_x": [0.1, 0.2]}
    whole, before = gnrpy.sweep(vary=vary, folder="out", solver="steady"), stamps()
    lose(Path("out/steady.parquet"))
    with warnings.catch_warnings(action="ignore"):
        assert gnrpy.load("out").steady.equals(whole.steady)
    gnrpy.sweep(vary=vary, folder="out", solver="steady", force=True)
    assert stamps() == before and pl.read_parquet("out/steady.parquet").equals(whole.steady)


@expecting("beyond_the_band", "holes")
def test_a_loaded_sweep_outlives_its_folder():
    whole = gnrpy.sweep(vary={"field_x": [0.1, 5]}, folder="out", solver="steady")
    loaded = gnrpy.load("out")
    shutil.rmtree("out")
    assert loaded.summary() == whole.summary() and loaded.warnings == whole.warnings
    assert_identical(loaded.results[1], whole.results[1])


@pytest.mark.filterwarnings("ignore:Another run is writing")
@pytest.mark.parametrize(("second", "is_refused"), [([0.1, 0.2, 0.3], False), ([0.3], True)])
def test_a_second_writer_waits_for_the_first(second, is_refused):
    def with_a_rival(*arguments):
        patch.undo()
        rival.append(pool.submit(gnrpy.sweep, vary={"field_x": second}, **settings))
        assert not wait(rival, timeout=0.3).done
        return complete(*arguments)

    rival, settings = [], {"folder": "out", "solver": "steady"}
    with ThreadPoolExecutor(1) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr("gnrpy.gas.sweeps.run.complete", with_a_rival)
        gnrpy.sweep(vary={"field_x": [0.1, 0.2]}, **settings)
    assert isinstance(rival[0].exception(), gnrpy.InputError) == is_refused
    table = pl.read_parquet("out/steady.parquet").drop_nulls("energy")
    assert table["field_x"].to_list() == ([0.1, 0.2] if is_refused else second)


def test_only_a_folders_own_figure_is_drawn_again(cli):
    def sweep(folder, figure):
        return cli("sweep", "--solver=steady", "--vary=width=6,7", "-o", folder, "--plot", figure)

    assert [sweep(*paths).status for paths in [("a", "a.png"), ("b", "b.png")] * 2] == [0] * 4
    other = Path("b.png").read_bytes()
    assert "--force" in sweep("a", "b.png").err and Path("b.png").read_bytes() == other

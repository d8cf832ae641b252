"""`harmonics` and `steady` behind the public functions and the command."""

import json
import multiprocessing
import os
import shutil
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import DATA, ELASTIC, assert_identical, expecting, steady, wait_until

import gnrpy
from gnrpy.gas.solvers.noise_free import gas
from gnrpy.uncertainty.chaos.design import is_sampled

LAW = {"width": "uniform(6, 8)"}
KINDS = [
    {"solver": "steady"},
    {"solver": "steady", "order": 20} | LAW,
    {"solver": "steady", "method": "sampling", "samples": 20} | LAW,
    {"solver": "harmonics", "duration": 0.2, "snapshots": 0.1, "order": 2} | LAW,
]


def test_threads_workers_and_files_change_no_bit():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for kind in KINDS:
            one = gnrpy.simulate(**kind, threads=1)
            assert one.warnings == []
            assert_identical(one, gnrpy.simulate(**kind, threads=3))
            assert_identical(one, gnrpy.simulate(**kind, executor=pool))
            assert_identical(one, gnrpy.load(one.save("run.parquet")))


@expecting("few_particles", "not_converged", "not_settled")
def test_every_solver_has_the_same_columns():
    case = gnrpy.Case(**LAW, temperature="normal(300, 5)", order=1, particles=2000, duration=0.1)
    particles, *others = (
        gnrpy.simulate(case, solver=s) for s in ("particles", "harmonics", "steady")
    )
    for result in others:
        assert result.steady.schema == particles.steady.schema
        assert result.moments.schema == particles.moments.schema
        assert steady(result, "current_stderr") == 0 < steady(result, "current_error")
        assert steady(result, "current_reference") is None
    assert [len(result.moments) for result in others] == [11, 0]
    assert particles.units["sheet_resistance_q10"] == "Ω"
    assert particles.units["low_field_mobility_error"] == "cm²/(V·s)"


@pytest.mark.parametrize(
    ("solver", "inputs", "method"),
    [
        ("steady", 4, "collocation"),
        ("steady", 5, "sampling"),
        ("harmonics", 3, "collocation"),
        ("harmonics", 4, "sampling"),
    ],
)
def test_auto_takes_gauss_nodes_while_they_are_cheap(solver, inputs, method):
    names = ["width", "temperature", "edge_potential", "k_coupling", "acoustic_coupling"]
    laws = dict.fromkeys(names[:inputs], "uniform(6, 7)")
    assert is_sampled(gnrpy.Case(**laws, solver=solver)) == (method == "sampling")


@pytest.mark.parametrize("law", ["uniform(1e12, 3e12)", "normal(2e12, 3e11)"])
def test_sampling_and_collocation_match_direct_runs(law):
    nodes, samples = (
        gnrpy.simulate(density=law, solver="steady", method=m) for m in ("auto", "sampling")
    )
    low = 1.2e12 if "uniform" in law else 2e12 - 1.2815516 * 3e11
    direct = gnrpy.simulate(density=low, solver="steady")
    for result in (nodes, samples):
        assert steady(result, "sheet_resistance_q90") == pytest.approx(
            steady(direct, "sheet_resistance"), rel=1e-3
        )
    for name in ("sheet_resistance", "sheet_resistance_std", "mobility_std"):
        assert steady(samples, name) == pytest.approx(steady(nodes, name), rel=5e-3)
    assert steady(nodes, "sheet_resistance_std") < 0.4 * steady(nodes, "sheet_resistance")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phonon_update": "wavenumber"}, 'Use phonon_update = "energy"'),
        ({"occupancy": "peak"}, 'Use occupancy = "physical"'),
        ({"method": "galerkin"}, 'Use method = "collocation"'),
        ({"keep_particles": True}, "Leave keep_particles out"),
        ({"checkpoint": "run.checkpoint"}, "Leave checkpoint out"),
        ({"snapshots": 1}, 'Use solver = "harmonics"'),
        ({"tolerance": 1e-6}, "1e-5 to 0.1"),
        ({"optical_coupling": 0, "k_coupling": 0, **ELASTIC}, "no steady state"),
    ],
)
def test_what_needs_particles_or_phonons_is_refused(arguments, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(solver="steady", **arguments)
    assert not list(Path().iterdir())


def test_a_solve_that_runs_out_of_effort_warns_or_fails(monkeypatch, cli):
    monkeypatch.setattr(gas, "OPERATIONS", 2e7)
    with pytest.warns(gnrpy.AccuracyWarning, match=r"relative error of .*over tolerance = 1e-05"):
        result = gnrpy.simulate(solver="steady", tolerance=1e-5)
    assert abs(steady(result, "velocity_x") + 160_385) < steady(result, "velocity_x_error")
    monkeypatch.setattr(gas, "OPERATIONS", 1e3)
    with pytest.raises(gnrpy.ConvergenceError, match=r"No steady state was found at width = 6\."):
        gnrpy.simulate(solver="steady", **LAW)
    ran = cli("simulate", "--solver", "steady")
    assert ran.status == 1 and "Error: No steady state was found: it needs more" in ran.err


def test_ctrl_c_stops_the_threads_and_keeps_the_finished_samples(monkeypatch):
    solve, done = gas.solve, []

    def counting(job):
        done.append(solve(job))
        return done[-1]

    def press():
        wait_until(lambda: len(done) > 3)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(gas, "solve", counting)
    before = threading.active_count()
    threading.Thread(target=press).start()
    with pytest.raises(gnrpy.Interrupted) as stopped:
        gnrpy.simulate(**LAW, solver="steady", method="sampling", samples=20_000)
    part = stopped.value.result
    assert part.partial and "of 20000 samples" in part.warnings[0]
    assert steady(part, "mobility") == pytest.approx(3180, rel=1e-3)
    wait_until(lambda: threading.active_count() <= before)


def test_a_sweep_mixes_solvers_and_the_command_shows_and_draws_them(cli):
    vary = ["--vary", "field_x=0.5,1", "--vary", "solver=particles,harmonics,steady"]
    ran = cli("sweep", *vary, "--particles=1e5", "-o", "out", "--plot", "sweep.png")
    assert (
        ran.status == 0 and "noise (one standard error)" in ran.out and "numerical error" in ran.out
    )
    sweep = gnrpy.load("out")
    alone = gnrpy.simulate(gnrpy.Case(particles=1e5), field_x=1, solver="steady")
    assert_identical(sweep.results[5], alone)
    velocities = np.reshape(sweep.steady["velocity_x"], (2, 3))
    assert velocities == pytest.approx(velocities[:, 2:].repeat(3, axis=1), rel=0.015)

    particles, harmonics, alone = sorted(
        Path("out/runs").glob("field_x=1*"), key=lambda p: "particles" not in p.name
    )
    assert "Check" in cli("show", particles).out
    for path in (harmonics, alone):
        shown = cli("show", path).out
        assert "Steady state without noise" in shown and "Sheet resistance" in shown
        assert json.loads(cli("show", path, "--json").out)["settled"]
        assert cli("plot", path, "-o", "one.png", "--force").status == 0
    assert cli("plot", particles, harmonics, alone, "-o", "all.png").status == 0


@expecting("few_particles", "not_settled", "the_run_has_not", "there_are_too_few")
def test_a_released_sweep_folder_is_shown_and_extended_without_force(cli):
    shutil.copytree(DATA / "format1" / "sweep", "out")
    old, names = gnrpy.load("out"), {path.name for path in Path("out/runs").iterdir()}
    assert cli("show", "out").status == cli("show", DATA / "format1" / "run.parquet").status == 0
    with pytest.warns(gnrpy.AccuracyWarning, match="0.5 and 1 more came from gnrpy 0.1.0"):
        new = gnrpy.sweep(old.case, vary={"field_x": [0.5, 1, 2]}, folder="out")
    assert names < {path.name for path in Path("out/runs").iterdir()}
    assert new.steady.select(old.steady.columns)[:2].equals(old.steady)
    assert new.steady["low_field_mobility"][2] > 0
    assert gnrpy.load("out").steady.equals(new.steady)
    assert cli("show", "out").status == cli("plot", "out", "-o", "out.png").status == 0
    again = gnrpy.sweep(old.case, vary={"field_x": [0.5, 1, 2]}, folder="out", force=True)
    assert {result.version for result in again.results} == {gnrpy.__version__}

"""A real Dask scheduler and two worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from made_up_sweeps import all_but, made_up_sweep
from support import expecting, flags, start, wait_until

import gnrpy

SETTINGS = {"width": "uniform(6, 8)", "order": 1, "particles": 1e5, "duration": 1.5}


@pytest.mark.slow
@expecting("not_converged", "not_settled")
def test_a_sweep_survives_the_death_of_a_worker_bit_for_bit():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
    ) as cluster:
        command = ["sweep", "--vary=field_x=0.1:1:12", *flags(**SETTINGS), "-o", "out"]
        with start(*command, "--scheduler", cluster.scheduler_address) as process:
            wait_until(lambda: list(Path("out/runs").glob("*.parquet")))
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            finished = len(list(Path("out/runs").glob("*.parquet")))
            errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert finished < 12
    here, there = gnrpy.sweep(vary={"field_x": "0.1:1:12"}, **SETTINGS), gnrpy.load("out")
    assert there.steady.equals(here.steady)
    assert all(
        a.moments.equals(b.moments) for a, b in zip(here.results, there.results, strict=True)
    )


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr("gnrpy.core.running.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ran = cli("simulate", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert ran.status == 2 and "Cannot reach a Dask scheduler" in ran.err


@pytest.mark.parametrize("command", [["simulate"], ["sweep", "--vary", "width=5,6"]])
def test_a_missing_extra_is_a_clear_error(cli, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = cli(*command, "--scheduler", "tcp://127.0.0.1:1")
    assert ran.status == 2 and "[cluster]" in ran.err


@pytest.fixture
def cluster():
    """A scheduler and a worker on loopback: the address and the scheduler's process."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    scheduler = subprocess.Popen([*dask, "scheduler", f"--port={port}", *local])
    worker = subprocess.Popen([*dask, "worker", address, "--nthreads=1", "--no-nanny", *local])
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1, 60)
        yield address, scheduler
    finally:
        for process in (scheduler, worker):
            process.kill()
            process.wait()


def test_a_worker_without_gnrpy_is_a_clear_error(cluster):
    with Client(cluster[0], set_as_default=False) as client:
        client.run(exec, "import sys; sys.modules['gnrpy'] = None")
    with start("simulate", "--scheduler", cluster[0]) as process:
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and "Install gnrpy" in errors and "Traceback" not in errors


@pytest.mark.slow
def test_a_lost_scheduler_is_a_clear_error_and_keeps_the_finished_points(cluster):
    address, scheduler = cluster
    command = ["sweep", "--vary=field_x=0.1:1:40", *flags(**SETTINGS), "-o", "out"]
    with start(*command, "--scheduler", address) as process:
        wait_until(lambda: list(Path("out/runs").glob("*.parquet")))
        scheduler.kill()
        errors = process.communicate(timeout=90)[1]
    assert process.returncode == 1 and "Traceback" not in errors, errors
    assert errors.count("scheduler was lost") == 1 and any(gnrpy.load("out").results)


class Dying(Executor):
    """Stands for Dask, whose workers die of the first task each time that they take it."""

    class KilledWorker(Exception):
        pass

    tasks = 0

    def submit(self, work):
        future, self.tasks = Future(), self.tasks + 1
        future.set_result(work()) if self.tasks > 1 else future.set_exception(self.KilledWorker())
        return future


def two_sweeps():
    for name in "ab":
        made_up_sweep(1, "-25:30:23").write_csv(f"{name}.csv")
    return partial(gnrpy.fit_each, ["a.csv", "b.csv"], folder="fits", **all_but("impurity_density"))


def test_a_fit_that_kills_its_workers_costs_only_itself():
    with pytest.warns(gnrpy.AccuracyWarning, match="a.csv, sweep 1 was not fitted: Every worker"):
        assert two_sweeps()(executor=Dying()).files == ["b.csv"]


@pytest.mark.parametrize("kind", ["fits", "particles", "steady"])
def test_a_worker_of_another_version_is_refused(kind, monkeypatch):
    def upgrade():
        monkeypatch.setattr(gnrpy._core, "VERSION", "9.9.9")

    work = two_sweeps() if kind == "fits" else partial(gnrpy.simulate, solver=kind)
    with (
        ThreadPoolExecutor(1, initializer=upgrade) as pool,
        pytest.raises(RuntimeError, match=r"A worker has gnrpy 9\.9\.9"),
    ):
        work(executor=pool)

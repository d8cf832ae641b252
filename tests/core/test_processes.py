"""Forked children, Ctrl-C in a pool, and the limits of control groups."""

import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path

import pytest
from support import ROUGH, TINY, Process, expecting, wait_until

import gnrpy
from gnrpy.core.running.machine import room_in_groups


@pytest.mark.filterwarnings("ignore:.*fork")
@expecting(*ROUGH)
def test_a_forked_child_is_told_to_use_spawn():
    gnrpy.simulate(**TINY).save("run.parquet")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for call in (
            pool.apply_async(gnrpy.simulate, (), TINY),
            pool.apply_async(gnrpy.load, ["run.parquet"]),
        ):
            with pytest.raises(gnrpy.InputError, match="spawn"):
                call.get(60)


def test_a_child_forked_before_any_run_works():
    script = (
        "import multiprocessing, gnrpy, polars\n"
        "def work(width): return gnrpy.simulate(width=width, solver='steady').steady.height\n"
        "print(multiprocessing.get_context('fork').Pool(2).map(work, [5, 7]))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], timeout=60) == b"[1, 1]\n"


POOL = """
import multiprocessing, pathlib, sys
from concurrent.futures import ProcessPoolExecutor
import gnrpy

if __name__ == "__main__":
    case = gnrpy.Case(width="uniform(6, 8)", method="sampling", samples=2000, particles=2e4)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        gnrpy.simulate(case, samples=4, check="off", executor=pool)
        pathlib.Path("started").touch()
        try:
            gnrpy.simulate(case, check="off", executor=pool)
        except gnrpy.Interrupted as stopped:
            print("partial:", stopped.result.partial)
"""


@pytest.mark.slow
def test_ctrl_c_that_reaches_the_workers_too_gives_the_partial_result():
    Path("pool.py").write_text(POOL)
    command = [sys.executable, "-W", "ignore", "pool.py"]
    with Process(command, stdout=subprocess.PIPE, process_group=0) as process:
        wait_until(Path("started").exists)
        time.sleep(4)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60)[0] == b"partial: True\n"


@expecting(*ROUGH)
def test_a_worker_that_dies_after_a_stop_does_not_hang_its_pool():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    worker = pool.submit(os.getpid).result()
    pool.submit(time.sleep, 60)  # keeps the run's tasks waiting, so that the stop cancels them
    submit, calls = pool.submit, itertools.count(1)

    def submit_until_ctrl_c(*arguments):
        if next(calls) == 10:
            signal.raise_signal(signal.SIGINT)
        return submit(*arguments)

    pool.submit = submit_until_ctrl_c
    with pytest.raises(gnrpy.Interrupted):
        gnrpy.simulate(width="uniform(6, 8)", method="sampling", samples=20, executor=pool, **TINY)
    later = pool.submit(os.getpid)
    os.kill(worker, signal.SIGKILL)
    assert isinstance(later.exception(timeout=20), BrokenExecutor)
    pool.shutdown()


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")


def test_the_room_in_control_groups_allows_for_others_and_for_cached_files():
    write(
        {
            "v2/job/memory.max": 1000,
            "v2/job/memory.current": 900,
            "v2/job/memory.stat": "anon 600\nactive_file 100\ninactive_file 200",
            "v2/job/step/memory.max": "max",
            "v2/slowed/memory.max": "max",
            "v2/slowed/memory.high": 300,
            "v1/memory/job/memory.limit_in_bytes": 2000,
            "v1/memory/job/memory.usage_in_bytes": 1500,
            "v1/memory/job/memory.stat": "inactive_file 1\ntotal_inactive_file 50",
            "v1/memory/other/memory.limit_in_bytes": 5,
        }
    )
    assert list(room_in_groups("0::/job/step\n", Path("v2"))) == [400]
    assert list(room_in_groups("0::/slowed\n", Path("v2"))) == [300]
    assert list(room_in_groups("5:cpu:/other\n4:memory:/job/step\n0::/\n", Path("v1"))) == [550]


def test_a_quota_on_the_cores_is_respected():
    """In a private mount namespace, where plain files stand in for the control groups."""
    if subprocess.run("unshare --mount true", shell=True, capture_output=True).returncode:
        pytest.skip("needs the right to make a mount namespace")
    script = "from gnrpy.core.running.machine import thread_count; print(thread_count(None))"
    setup = 'mount --bind mock /sys/fs/cgroup && mount --bind member /proc/$$/cgroup && exec "$@"'
    command = ["unshare", "--mount", "sh", "-c", setup, "-", sys.executable, "-c", script]
    write({"mock/cgroup.controllers": "cpu", "mock/job/step/cgroup.controllers": "cpu"})
    write({"mock/cpu/job/step/cpu.cfs_quota_us": -1, "mock/cpu/job/cpu.cfs_quota_us": 100_000})
    write({"mock/cpu/job/cpu.cfs_period_us": 100_000, "mock/job/cpu.max": "100000 100000"})
    for membership in ("0::/job/step", "1:cpu,cpuacct:/job/step\n0::/"):
        write({"member": membership})
        assert subprocess.check_output(command) == b"1\n"

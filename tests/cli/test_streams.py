"""Runs whose output is gone, or cannot show Unicode."""

import os
import pty
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import COMMAND, Process, wait_until

import gnrpy

RUN = [*COMMAND, "simulate", "-o", "a.parquet"]
LONG = [*RUN, "--particles=1e5", "--duration=1000", "--check=off", "--time-step=0.01"]


def has_started(process):
    """It catches SIGTERM just before the work."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("SigCgt:")[1].split()[0], 16) >> (signal.SIGTERM - 1) & 1


def test_a_closed_pipe_costs_neither_the_result_nor_the_figure():
    command = [*RUN, "--particles=5000", "--plot", "a.png"]
    with Process(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert not gnrpy.load("a.parquet").partial and Path("a.png").exists()


@pytest.mark.parametrize(("redirection", "status"), [(">&- 2>&-", 0), (">/dev/full", 1)])
def test_closed_and_full_outputs(redirection, status):
    ran = subprocess.run(["sh", "-c", f'"$@" {redirection}', "-", *RUN, "--solver=steady"])
    assert ran.returncode == status and gnrpy.load("a.parquet").steady["settled"][0]


def test_a_run_outlives_its_terminal():
    terminal, its_end = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), its_end)
    with Process([*RUN, "--particles=5e5"], **streams) as process:
        os.close(its_end)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(terminal, 1000)
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 0 and not gnrpy.load("a.parquet").partial


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_that_also_ends_the_reader_keeps_the_partial_result(number):
    with Process(LONG, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        wait_until(lambda: has_started(process))
        time.sleep(1.5)
        process.stdout.close()
        process.send_signal(number)
    assert process.returncode == 128 + number and gnrpy.load("a.parquet").partial


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_units_fall_back_to_plain_spellings(encoding):
    def output(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": encoding}
        ran = subprocess.run([*RUN, *arguments], env=environment, capture_output=True)
        return (ran.stdout + ran.stderr).decode("ascii")

    table, refusal, usage = output("--particles=2000"), output("--width=0.007"), output("--help")
    assert all(unit in table for unit in (" uA", "10^12 cm^-2", "cm^2/(V*s)", " ohm", "+- Noise"))
    assert len({len(line) for line in table.splitlines() if line.startswith(" ")}) <= 2
    assert "0.007 um" in refusal and "V/um" in usage
    assert "?" not in table + refusal + usage and "bool" not in usage

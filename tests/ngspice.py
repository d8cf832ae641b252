"""Runs the real ngspice. Without it tests are skipped, unless GNRPY_NEEDS_NGSPICE is set."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

needs_ngspice = pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("GNRPY_NEEDS_NGSPICE"),
    reason="ngspice is not installed",
)
TIGHT = ".options reltol=1e-6 abstol=1e-20 vntol=1e-9"


def run(library, circuit, commands):
    """What ngspice prints, in the current folder."""
    control = f".control\nset numdgt=14 wr_singlescale appendwrite\n{commands}\nquit\n.endc"
    deck = f'test\n.include "{library}"\n{circuit}\n{control}\n.end\n'
    Path("test.cir").write_text(deck, encoding="utf-8")
    done = subprocess.run(["ngspice", "-n", "-b", "test.cir"], capture_output=True, timeout=120)
    return (done.stdout + done.stderr).decode(errors="replace")


def columns(library, circuit, commands):
    """Those that the commands write to the file `out`, from a run with no complaint."""
    Path("out").unlink(missing_ok=True)
    printed = run(library, circuit, commands)
    assert not re.search(r"(?i)error|singular|too small|failed|abort", printed), printed[-2000:]
    return np.loadtxt("out", ndmin=2).T


def small_signals(library, gates, drains, instance="gfet"):
    """Columns like those of `points`, from an operating point and two AC runs at each bias."""
    circuit = f"Vg g 0 0\nVd d 0 0\nX1 d g 0 {instance}\n{TIGHT}"
    # At 1 rad/s, an imaginary current is a capacitance.
    ac = f"ac lin 1 {0.5 / np.pi} {0.5 / np.pi}"
    commands = f"""foreach drain {" ".join(map(str, drains))}
        foreach gate {" ".join(map(str, gates))}
        alter vg dc = $gate
        alter vd dc = $drain
        op
        let current = -i(vd)
        alter vg acmag = 1
        alter vd acmag = 0
        set first = $curplot
        {ac}
        let gm = -real(i(vd))
        let cgg = -imag(i(vg))
        let cdg = -imag(i(vd))
        set second = $curplot
        alter vg acmag = 0
        alter vd acmag = 1
        {ac}
        let gd = -real(i(vd))
        wrdata out {{$first}}.current {{$second}}.gm {{$second}}.cgg {{$second}}.cdg gd
        destroy all
        end
        end"""
    names = ("drain_current", "transconductance", "input_capacitance", "cdg", "output_conductance")
    return dict(zip(names, columns(library, circuit, commands)[-5:], strict=True))

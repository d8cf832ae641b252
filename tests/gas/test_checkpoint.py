import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import pytest
from support import DATA, ROUGH, TINY, assert_identical, expecting, flags, start, wait_until

import gnrpy
from gnrpy import _core
from gnrpy.gas.solvers.particles import memory
from gnrpy.gas.solvers.particles.checkpoint import read_checkpoint

FILE = Path("run.checkpoint")
UNCERTAIN = {"width": "uniform(6, 8)", "order": 2, "samples": 6}
KINDS = [
    {"field_x": 15, "pauli": "sequential", "occupancy": "peak"},
    {"record_interval": 0.0325},
    {"substrate": "SiO2", "impurity_density": 3e11, "defect_strength": 0.01},
    UNCERTAIN,
    UNCERTAIN | {"nodes": 4},
    UNCERTAIN | {"method": "collocation"},
    UNCERTAIN | {"method": "sampling"},
]
LONG = gnrpy.Case(particles=3e5, duration=12, snapshots=[0.1, 11])


@cache
def unbroken(case):
    return gnrpy.simulate(case)


def under_way():
    return FILE.exists() and bool(read_checkpoint(FILE).saved)


@pytest.mark.parametrize("kind", KINDS, ids=str)
@expecting(
    "as_printed",
    "beyond_the_band",
    "holes",
    "lossy_projection",
    "not_converged",
    "not_settled",
    "numerical_bias",
)
def test_an_extended_run_equals_an_unbroken_one(kind):
    # The first end falls inside a window, as does one snapshot.
    case = gnrpy.Case(**kind, particles=4e4, duration=0.1275, snapshots=[0.05, 0.125])
    short = gnrpy.simulate(case, checkpoint=FILE, threads=1)
    assert_identical(short, gnrpy.resume(FILE))
    with ThreadPoolExecutor(2) as pool:
        gnrpy.resume(FILE, duration=0.2, executor=pool)
    assert_identical(
        gnrpy.simulate(case, duration=0.3), gnrpy.resume(FILE, duration="300 fs", threads=3)
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_resumes_to_the_same_bits(number, cli):
    settings = flags(particles=LONG.particles, duration=LONG.duration, snapshots="0.1,11")
    with start(
        "simulate", *settings, "--threads=1", "--checkpoint", FILE, "-o", "first.parquet"
    ) as process:
        wait_until(under_way)
        process.send_signal(number)
        errors = process.communicate()[1]
    assert 0 < read_checkpoint(FILE).saved[0].record.step < 4800
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number
        assert "gnrpy resume" in errors and "Traceback" not in errors
        part = gnrpy.load("first.parquet")
        assert part.partial and "partial" in part.warnings[0]
        assert part.moments[:-1].equals(unbroken(LONG).moments[: len(part.moments) - 1])
    assert cli("resume", FILE, "-o", "run.parquet").status == 0
    assert_identical(unbroken(LONG), gnrpy.load("run.parquet"))


@pytest.mark.parametrize(
    ("method", "batches"), [("galerkin", 1), ("collocation", 1), ("sampling", 12)]
)
def test_ctrl_c_in_python_keeps_a_partial_result_and_resumes(method, batches, monkeypatch):
    case = gnrpy.Case(width="uniform(6, 8)", method=method, samples=12, particles=1e5, duration=3)
    if batches > 1:
        monkeypatch.setattr(memory, "BATCH_BYTES", 1)

    def press():
        wait_until(lambda: under_way() and len(read_checkpoint(FILE).saved) > 2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt) as stopped:
        gnrpy.simulate(case, checkpoint=FILE, threads=1)
    assert stopped.value.result.partial
    with pytest.raises(gnrpy.InputError, match="unfinished run"):
        gnrpy.simulate(case, checkpoint=FILE)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_identical(unbroken(case), gnrpy.resume(FILE))


@pytest.mark.skipif(len(_core.simd_levels()) < 2, reason="needs two vector levels")
@expecting(*ROUGH)
def test_another_vector_level_goes_on_and_says_so(monkeypatch):
    gnrpy.simulate(**TINY, checkpoint=FILE)
    monkeypatch.setenv("GNRPY_SIMD", "portable")
    with pytest.warns(gnrpy.AccuracyWarning, match="noise may differ"):
        assert gnrpy.resume(FILE, duration=0.3).moments["time"][-1] == 0.3


@expecting(*ROUGH)
def test_changed_settings_and_bad_files_are_refused():
    gnrpy.simulate(**TINY, checkpoint=FILE).save("run.parquet")
    gnrpy.simulate(**TINY, seed=2, checkpoint=FILE)  # a finished run gives way
    whole = FILE.read_bytes()
    for changes, message in [({"width": 5}, "cannot change width"), ({"duration": 0.1}, "shorter")]:
        with pytest.raises(gnrpy.InputError, match=message):
            gnrpy.resume(FILE, **changes)
    with pytest.raises(gnrpy.InputError, match="another kind of file"):
        gnrpy.simulate(**TINY, checkpoint="run.parquet")
    for content, message in [
        (whole[:-1], "truncated or damaged"),
        (whole[:18], "truncated or damaged"),
        (whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:], "checksum"),
        (whole[:16] + b"\6" + whole[17:], "format 6.*Upgrade"),
        (Path("run.parquet").read_bytes(), "not a gnrpy checkpoint"),
        (b"", "not a gnrpy checkpoint"),
    ]:
        FILE.write_bytes(content)
        with pytest.raises(gnrpy.InputError, match=message):
            gnrpy.resume(FILE)


@expecting("few_particles", "not_converged", "not_settled", "other_version")
def test_a_checkpoint_of_format_1_resumes():
    FILE.write_bytes((DATA / "format1" / "run.checkpoint").read_bytes())
    stored, resumed = gnrpy.load(DATA / "format1" / "run.parquet"), gnrpy.resume(FILE, duration=0.1)
    assert resumed.case == stored.case.replace(duration=0.1)
    assert resumed.moments["energy"][:4].to_list() == pytest.approx(
        stored.moments["energy"][:4], rel=1e-12
    )
    assert resumed.moments["time"][-1] == 0.1
    for tally in ("attempted", "accepted"):
        old, new = stored.diagnostics[tally], resumed.diagnostics[tally]
        assert len(old) == 6 and all(new[name] >= count for name, count in old.items())
        assert not any(count for name, count in new.items() if name not in old)

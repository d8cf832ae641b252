import errno
import json
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from support import COMMAND, ROUGH, TINY, assert_identical, expecting, flags

import gnrpy
from gnrpy.core.inputs.case import SETTINGS

SMALL = flags(**TINY)


def test_help_lists_every_setting_and_loads_no_heavy_library(cli, monkeypatch):
    assert cli("--version").out == f"gnrpy {gnrpy.__version__}\n"
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "simulate", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(f"--{name.replace('_', '-')}" in ran.stdout for name in SETTINGS)
    assert not any(
        f" {name}\n" in ran.stderr for name in ("numpy", "polars", "scipy", "matplotlib")
    )


def test_a_plain_run_loads_only_the_libraries_that_it_needs(tmp_path):
    words = ["simulate", *SMALL, "--threads=1", "-o", str(tmp_path / "run.parquet")]
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *words]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert " polars\n" in imports
    assert not any(f" {name}\n" in imports for name in ("scipy", "matplotlib"))


def test_a_folder_that_may_not_be_read_is_refused(cli, monkeypatch):
    Path("closed").mkdir()
    stat = Path.stat

    def refuse(path, **options):
        if path.parent.name == "closed":
            raise PermissionError(errno.EACCES, "Permission denied")
        return stat(path, **options)

    monkeypatch.setattr(Path, "stat", refuse)
    ran = cli("show", "closed")
    assert ran.status == 2 and "Permission denied" in ran.err


@expecting(*ROUGH)
def test_the_init_file_runs_and_flags_override_it(cli):
    assert cli("init").status == 0
    assert gnrpy.Case.from_file("case.toml") == gnrpy.Case()
    assert cli("init").status == 2
    ran = cli("simulate", "case.toml", *SMALL, "--density", "1e12", "--Field_X", "-5 kV/cm")
    assert "Mobility" in ran.out and "Warning" in ran.err and "Warning" not in ran.out
    saved = gnrpy.load(ran.out.split()[-1])
    assert_identical(saved, gnrpy.simulate(density=1e12, field_x=-0.5, **TINY))


def test_json_is_all_of_standard_output_and_quiet_prints_nothing(cli):
    row = json.loads(cli("simulate", *SMALL, "--width=inf", "--json", "-o", "a.parquet").out)
    assert row == gnrpy.load("a.parquet").steady.row(0, named=True)
    assert json.loads(cli("show", "a.parquet", "--json").out) == row
    assert cli("simulate", *SMALL, "--quiet", "-o", "b.parquet").out == ""
    rows = json.loads(cli("sweep", *SMALL, "--vary", "width=7,inf", "--json").out)
    assert [row["width"] for row in rows] == [7, "inf"]


def test_the_summary_ranks_inputs_and_owns_up_to_an_unresolved_spread(cli):
    narrow = cli("simulate", "--width=uniform(6.99, 7.01)", "--particles=2e4").out
    assert "spread is not resolved" in narrow
    laws = ["--width=uniform(6.9, 7.1)", "--field-x=uniform(0.2, 0.8)", "--order=1"]
    cli("simulate", *laws, *SMALL, "-o", "run.parquet")
    shown = cli("show", "run.parquet")
    ranking = shown.out.split("Which input matters")[1]
    assert ranking.index("field_x") < ranking.index("width")
    assert "uniform(6.9, 7.1)" in shown.out and "not settled" in shown.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "--width", "7e-9"], "7e-9 m"),
        (["simulate", "--width", "5", "--width", "6"], "given twice"),
        (["simulate", "--widht", "5"], "--width"),
        (["simulate", "--threads", "two"], "--threads"),
        (["simulate", "absent.toml"], "Cannot read"),
        (["simulate", "-o", "taken.parquet"], "--force"),
        (["simulate", "--checkpoint", "taken.parquet"], "--force"),
        (["simulate", "-o", "nowhere/run.parquet"], "no folder"),
        (["simulate", "-o", "."], "folder"),
        (["simulate", "-o", "run.csv"], "End it in .parquet"),
        (["simulate", "--field-x", "5", "kV/cm"], "Quote it"),
        (["simulate", "-o", "k.parquet", "--checkpoint", "k.distribution.parquet"], "two purposes"),
        (["simulate", "--plot", "run.bmp"], ".png, .pdf or .svg"),
        (["simulate", "-o", "same", "--checkpoint", "same"], "two purposes"),
        (["sweep", "--vary", "width"], "no values"),
        (["sweep", "--vary", "width=5", "-o", "taken.parquet"], "as a folder"),
        (["show", "taken.parquet"], "not a gnrpy result"),
        (["resume", "taken.parquet"], "not a gnrpy checkpoint"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(cli, arguments, message, monkeypatch):
    monkeypatch.setattr("gnrpy.gas.solvers.particles.run.ParticleRun.here", None)
    Path("taken.parquet").write_text("mine")
    ran = cli(*arguments)
    assert (ran.status, ran.out) == (2, "") and message in ran.err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads the limit from /proc")
def test_a_limit_on_memory_is_respected():
    limited = ["bash", "-c", 'ulimit -v 6000000; exec "$@"', "-", *COMMAND]
    ran = subprocess.run([*limited, "simulate", "--particles=1e9"], capture_output=True, text=True)
    assert ran.returncode == 2 and "GB of memory" in ran.stderr


def test_figures_in_each_format(cli):
    assert cli("simulate", *SMALL, "-o", "$a_1$.parquet", "--plot", "run.png").status == 0
    assert cli("sweep", *SMALL, "--vary", "width=5,7", "-o", "out").status == 0
    assert cli("plot", "$a_1$.parquet", *Path("out/runs").iterdir(), "-o", "all.svg").status == 0
    assert cli("plot", "out", "-o", "sweep.pdf").status == 0
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert Path("sweep.pdf").read_bytes().startswith(b"%PDF")
    assert "$a_1$" in Path("all.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("figure", ["own.png", "own.pdf", "own.svg"])
def test_a_sweep_run_again_redraws_only_its_own_figure(cli, figure):
    command = ["sweep", *SMALL, "--vary", "width=5,7", "-o", "out", "--plot", figure]
    assert [cli(*command).status for _ in range(2)] == [0, 0]
    Path(figure).write_text("mine")
    assert cli(*command).status == 2


def test_a_failed_figure_loses_no_result(cli, monkeypatch):
    monkeypatch.setattr(gnrpy.Result, "plot", lambda *_, **__: 1 / 0)
    ran = cli("simulate", *SMALL, "-o", "run.parquet", "--plot", "run.png")
    assert ran.status == 1 and "result is safe" in ran.err
    assert len(pl.read_parquet("run.parquet")) == 21


@expecting(*ROUGH)
def test_a_failed_last_write_saves_the_result_elsewhere(cli, monkeypatch):
    Path("gone").mkdir()
    simulate = gnrpy.simulate

    def and_lose_the_folder(*arguments, **options):
        Path("gone").rmdir()
        return simulate(*arguments, **options)

    monkeypatch.setattr(gnrpy, "simulate", and_lose_the_folder, raising=False)
    ran = cli("simulate", *SMALL, "-o", "gone/run.parquet")
    assert ran.status == 1 and "run-rescued.parquet" in ran.err
    assert_identical(gnrpy.load("run-rescued.parquet"), simulate(**TINY))


def test_a_wide_sweep_breaks_no_number_and_owns_up_to_unresolved_spreads(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    vary = ["width=5:15:4", "edge_defect_density=0.0012345,0.002", "temperature=299,301"]
    law = ["--field-x=uniform(0.499, 0.501)", "--order=1"]
    lines = cli("sweep", *SMALL, *law, *(f"--vary={text}" for text in vary)).out.splitlines()
    assert max(map(len, lines)) <= 80 and not any("…" in line for line in lines)
    assert len(re.findall(r"\d ± [\d?]", "\n".join(lines))) == 16 * 5
    assert sum("± ?" in line for line in lines) >= 16
    assert any("unresolved" in line for line in lines)


def test_a_wide_summary_breaks_no_word_at_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    device = ["--substrate", "SiO2", "--impurity-density", "lognormal(5e11, 2e11)", "--order", 1]
    out = cli("simulate", *device, "--particles", 20_000, "-o", "run.parquet").out
    assert all(word in out for word in ("Velocity", "Low-field", "resistance", "Check", "Spread"))
    assert "lognormal(5e11, 2e11)" in cli("show", "run.parquet").out

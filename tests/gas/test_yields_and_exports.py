"""Yield, draws, export and notebooks."""

import csv
import json
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from jupyter_client.manager import run_kernel
from scipy import stats
from support import DATA, ROUGH, TINY, expecting, steady

import gnrpy
from gnrpy.core.results.outcome import Outcome


@cache
def run(**settings):
    return gnrpy.simulate(**{"solver": "steady"} | settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("law", "exact"),
    [
        ("uniform(6, 8)", stats.uniform(6, 2)),
        ("normal(7, 0.4)", stats.norm(7, 0.4)),
        ("lognormal(7, 0.5)", stats.lognorm(0.0713377, scale=6.982211)),
    ],
)
def test_the_yield_of_a_rising_quantity_is_that_of_its_input(law, exact):
    result = gnrpy.load(run(width=law).save("run.parquet"))
    low, high = (steady(run(width=width), "current") for width in (6.5, 7.6))
    share = result.probability(f"current > {low * 1e6} µA")
    assert share == pytest.approx(exact.sf(6.5), abs=5e-4)
    assert share.low <= exact.sf(6.5) <= share.high < share.low + 0.003
    between = exact.cdf(7.6) - exact.cdf(6.5)
    for spec in (
        [f"{low} A < current <= {high} A"],
        [f"current > {low} A, 5 < width < 7.6"],
        [f"Current ≥ {low}", "width < 76 Å"],
        [[f"{high * 1e3} mA > |current| and width > 6,5"]],
    ):
        assert result.probability(*spec) == pytest.approx(between, abs=5e-4)


def test_a_limit_on_a_measured_value_and_one_without_its_unit():
    result = run(width="empirical(6, 7, 7, 8)")
    shares = [result.probability(spec) for spec in ("width >= 7", "width > 7", "6 ≤ width ≤ 8")]
    assert shares == [0.75, 0.25, 1]
    with pytest.warns(gnrpy.AccuracyWarning, match="a bare number is in A"):
        assert result.probability("current > 8") == 0


def test_the_yield_of_particles_allows_for_their_noise():
    result = run(width="uniform(6, 8)", order=2, solver="particles", particles=2e5)
    share = result.probability(f"mobility > {steady(run(width=6.5), 'mobility')} cm²/Vs")
    assert share.low < 0.75 < share.high < share.low + 0.1


@expecting("doubtful_yield")
def test_a_probability_in_the_tail_says_how_far_it_can_be_trusted():
    limit = steady(run(width=5.4), "current")
    with pytest.warns(gnrpy.AccuracyWarning, match=r"between 0.000% and 0.04\d%.*tails"):
        share = run(width="normal(7, 0.4)", order=4).probability(f"current < {limit}")
    adapted = run(width="normal(7, 0.4)").probability(f"current < {limit}")
    assert all(one.low <= stats.norm.cdf(-4) <= one.high for one in (share, adapted))
    with pytest.warns(gnrpy.AccuracyWarning, match="not converged|trusted"):
        run(field_x="uniform(-2, 2)", order=3).probability("mobility > 3000")


def test_draws_and_given_points_match_direct_runs_and_the_steady_row():
    result = run(width="uniform(6, 8)", density="lognormal(3e12, 1e12)", order=3)
    devices = result.draw(20_000, seed=3)
    assert devices.equals(result.draw(20_000, seed=3)) and not devices.equals(result.draw(20_000))
    for name in ("current", "mobility", "sheet_resistance", "density"):
        spread = steady(result, f"{name}_std")  # 4 standard errors
        assert devices[name].mean() == pytest.approx(steady(result, name), abs=4 * spread / 141)
        assert devices[name].std() == pytest.approx(spread, rel=0.04)
    points = result.steady_at(width=[6.8, "72 Å"], density=2e12)
    for row in points.to_dicts():
        direct = run(width=row["width"], density=2e12)
        for name in ("energy", "current", "low_field_mobility", "sheet_resistance"):
            assert row[name] == pytest.approx(steady(direct, name), rel=2e-3)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda r: r.probability("curent > 1"), "Did you mean current"),
        (lambda r: r.probability("current = 8 µA"), "not a comparison"),
        (lambda r: r.probability("current > 8 nm"), "wrong kind"),
        (lambda r: r.probability("68 < width < 72 Å"), "only one end has a unit"),
        (lambda r: r.probability("9 µA < current < 8 µA"), "Swap its ends"),
        (lambda r: r.probability(), "no condition"),
        (lambda r: r.probability(8), "not text"),
        (lambda r: r.draw(0), "count = 0"),
        (lambda r: r.steady_at(width=9), "from 6 to 8"),
        (lambda r: r.steady_at(field_x=1), "each uncertain input"),
        (lambda r: r.export("run.xlsx"), "End it in .csv"),
        (lambda r: r.export("run.csv", table="moments"), "Use steady"),
        (lambda r: r.plot(quantities="sped"), "no quantity"),
        (lambda r: r.plot(log="z"), "does not name axes"),
        (lambda r: r.plot(size="huge"), "page or column"),
        (lambda r: run().draw(), "uncertain inputs"),
    ],
)
def test_bad_requests_are_refused(use, message):
    with pytest.raises(gnrpy.InputError, match=message):
        use(run(width="uniform(6, 8)"))


def test_a_spec_is_checked_before_the_run_and_printed_after_it(cli):
    law, spec = "--width=uniform(6, 8)", "--spec=current > 8 µA"
    for arguments in ([law, "--spec=current > 8 eV"], [spec], [law, spec, "--width=inf"]):
        assert cli("simulate", *arguments).status == 2 and not list(Path().iterdir())
    ran = cli("simulate", law, spec, "--solver=steady", "-o", "a.parquet", "--plot", "a.png")
    result = gnrpy.load("a.parquet")
    share = result.probability("current > 8 µA")
    assert f"Yield: {share:.1%} of devices" in ran.out and ran.status == 0
    assert json.loads(cli("show", "a.parquet", spec, "--json").out)["probability"] == share
    assert f"{share:.1%}" in result.summary("current > 8 µA")
    assert f"{share:.1%}" in cli("sweep", law, spec, "--solver=steady", "--vary=field_x=0.5").out


@expecting("few_particles", "not_converged", "not_settled", "other_version")
def test_files_of_the_first_release_keep_their_basis_and_their_nodes():
    folder = DATA / "format1-lognormal"
    stored = gnrpy.load(folder / "run.parquet")
    expected = json.loads((folder / "at_7.5.json").read_text())
    assert stored.at(width=7.5).row(-1, named=True) == pytest.approx(expected, rel=1e-12)
    assert stored.draw(5000)["current"].mean() == pytest.approx(steady(stored, "current"), rel=0.03)
    shutil.copy(folder / "run.checkpoint", "run.checkpoint")
    for duration in (0.06, 0.08):
        resumed = gnrpy.resume("run.checkpoint", duration=duration)
        assert resumed.moments["energy"][:4].to_list() == pytest.approx(
            stored.moments["energy"][:4]
        )


@expecting(*ROUGH, "not_converged")
def test_exports_open_in_pandas(cli):
    result = gnrpy.simulate(width="uniform(6, 8)", order=1, snapshots=0, **TINY)
    table = pd.read_csv(result.export("run.csv"))
    assert table["current_q10 (A)"].tolist() == pytest.approx(result.moments["current_q10"])
    assert table.columns[0] == "time (ps)" and not table.filter(like="gpc").size
    assert "kx (1/nm)" in pd.read_csv(result.export("f.tsv", "distribution"), sep="\t")
    assert cli("export", result.save("a.parquet"), "--table", "steady").status == 0
    assert pd.read_csv("a.csv")["mobility (cm²/(V·s))"][0] == pytest.approx(
        steady(result, "mobility")
    )
    assert cli("export", "a.parquet", "-o", "a.csv").status == 2

    sweep = gnrpy.sweep(vary={"field_x": "-1, uniform(1, 2)", "width": [5, 7]}, order=1, **TINY)
    assert (sweep.units["field_x"], sweep.units["current_std"]) == ("V/µm", "A")
    table = pd.read_csv(sweep.export("sweep.csv"))
    assert table["field_x (V/µm)"].tolist() == ["-1", "-1", "uniform(1, 2)", "uniform(1, 2)"]
    assert table["warnings"].str.contains("not settled").all()
    assert pd.read_csv(sweep.export("all.csv", "moments"))["width (nm)"].value_counts()[5] == 42


def test_text_stays_text_in_a_spreadsheet():
    cells = ["=1+1", "@x", "-2+3", "-2.5", 'a,"b"\nc', None]
    notes = Outcome()
    notes.units = {}
    notes._tables = lambda: ({"table": pl.DataFrame({"note": cells, "n": -1}).clone}, [])
    notes.export("t.csv")
    with Path("t.csv").open(encoding="utf-8-sig", newline="") as file:
        written = [row["note"] for row in csv.DictReader(file)]
    assert written == ["'=1+1", "'@x", "'-2+3", "-2.5", cells[4], ""]


def test_a_fresh_notebook_shows_tables_figures_and_progress():
    def outputs(code):
        messages = []
        client.execute_interactive(code, output_hook=messages.append, timeout=120)
        assert not [m["content"] for m in messages if m["msg_type"] in ("error", "stream")]
        return [m["content"]["data"] for m in messages if "data" in m["content"]]

    with run_kernel(kernel_name="python3") as client:
        shown = outputs("import gnrpy; r = gnrpy.simulate(solver='harmonics', progress=True); r")
        assert "<progress" in shown[0]["text/html"] and "100%" in shown[-2]["text/plain"]
        assert all("Low-field mobility" in shown[-1][kind] for kind in ("text/html", "text/plain"))
        for code in ("r.plot()", "r.plot().show()"):
            assert ["image/png" in data for data in outputs(code)] == [True]
        (table,) = outputs("gnrpy.sweep(vary={'width': '5:15:4'}, solver='steady')")
        assert "8.333 " in table["text/html"]
        assert "<Result of" in outputs("[r]")[0]["text/plain"]


@pytest.mark.parametrize("width", [7, "uniform(6.5, 7.5)"])
def test_the_file_of_a_steady_run_holds_its_row(width):
    result = gnrpy.simulate(solver="steady", width=width)
    assert pl.read_parquet(result.save("run.parquet")).equals(result.steady)
    loaded = gnrpy.load("run.parquet")
    assert loaded.steady.equals(result.steady) and loaded.moments.schema == result.moments.schema
    assert loaded.moments.is_empty()


@expecting("beyond_the_band", "holes")
def test_any_table_is_exported_as_parquet_with_its_units(cli):
    vary = {"density": "1e12, lognormal(2e12, 2e11)", "field_x": [0.5, 10]}
    sweep = gnrpy.sweep(vary=vary, solver="steady", folder="out")
    assert sweep.steady["density_mean"].to_list() == pytest.approx([1e12, 1e12, 2e12, 2e12])
    assert ["beyond_the_band" in codes for codes in sweep.steady["warnings"]] == [False, True] * 2
    assert pl.read_parquet(sweep.export("all.parquet")).equals(sweep.steady)
    assert cli("export", "out", "--column", "current*", "-o", "some.parquet").status == 0
    some = pd.read_parquet("some.parquet")
    assert list(some)[:4] == ["density", "density_mean", "field_x", "current_density_x"]
    units = json.loads(pl.read_parquet_metadata("some.parquet")["gnrpy"])["units"]
    assert (units["density_mean"], units["current"]) == ("1/cm²", "A")
    assert "not a whole result" in cli("show", "some.parquet").err
    assert (
        "two purposes"
        in cli("export", sweep.results[0].save("a.parquet"), "-o", "a.parquet", "--force").err
    )
    with pytest.raises(gnrpy.InputError, match="decimal_comma is for CSV"):
        sweep.export("all.parquet", decimal_comma=True)

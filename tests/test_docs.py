"""The examples, and the code in the README and the guides, at a small size."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ngspice import needs_ngspice
from support import ROOT, expecting, slow

import gnrpy
from gnrpy.core.inputs.case import DEFAULTS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def output(script, *arguments):
    command = [sys.executable, ROOT / "examples" / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_the_example_scripts_run():
    assert "mobility" in output("velocity_field.py", "3000")
    assert re.search(r"mean current is (9|10)\.\d\d µA", output("measured_widths.py", "5000"))
    assert re.search(r"peaks at -1\d{5} m/s", output("read_with_polars.py"))
    assert "harmonic_3_q90" in output("third_harmonic.py") and Path("third_harmonic.png").exists()
    assert re.search(r"160\.4 +1\d\d\.\d", output("interactions.py", "2000"))
    assert Path("velocity_field.png").exists() and Path("measured_widths.png").exists()


@pytest.mark.slow
def test_the_examples_with_published_data_give_the_numbers_of_the_manual():
    assert "formula 212, unheated 244, heated 219.4 km/s at 497 K" in output("graphene_on_oxide.py")
    assert re.search(r"over formula: \+[34]\.\d%.*\+[56]\.\d%", output("fit_published_mobility.py"))
    assert re.search(r"N = 57: 0.15 eV, \d+ cm", output("armchair_families.py"))
    by_width = output("mobility_by_width.py")
    assert "1509 cm²/(V·s) at 10 nm" in by_width and "10 nm needs 0.072" in by_width


@pytest.mark.slow
@needs_ngspice
def test_the_doubler_goes_from_sweeps_to_a_yield():
    found = re.search(r"(\d+)% of 100 drawn.*?(\d) of the 5", output("frequency_doubler.py"), re.S)
    # The fits and the circuit model must lead to the yield that the true devices have.
    assert abs(int(found[1]) - 20 * int(found[2])) < 15 and 0 < int(found[2]) < 5
    assert Path("frequency_doubler.png").exists()


def test_the_manuals_sweeps_are_what_their_script_makes_up():
    output("make_up_sweep.py")
    for name in ("made_up_sweep.csv", "made_up_loop.csv", "lengths/L5.csv"):
        made, shipped = (gnrpy.read_sweeps(folder / name) for folder in (Path(), ROOT / "examples"))
        assert made.to_numpy() == pytest.approx(shipped.to_numpy(), rel=2e-3)


@pytest.mark.parametrize(
    "page",
    [
        slow("README.md"),
        "docs/guide.md",
        "docs/uncertainty.md",
        "docs/solvers.md",
        "docs/drives.md",
        "docs/armchair.md",
        "docs/interactions.md",
        "docs/devices.md",
        "docs/transistor.md",
        "docs/linear_response.md",
        "docs/reading.md",
        "docs/fitting.md",
        slow("docs/circuits.md"),
        slow("docs/gate_sweeps.md"),
    ],
)
@expecting("few_particles", "not_settled", "numerical_bias", "unseen_heating")
def test_the_code_on_a_page_runs(page, cli, monkeypatch):
    monkeypatch.setitem(DEFAULTS, "particles", 2000)
    run_page(page, cli)


@pytest.mark.slow
def test_the_tutorial_gives_what_it_says(cli):
    run_page("docs/tutorial.md", cli)
    fit, design = gnrpy.load("fit.parquet"), gnrpy.load("design.parquet")
    assert fit.diagnostics["misfit"] < 0.012 and "contacts trade off" in fit.warnings[0]
    for row, truth in zip(fit.quoted[:2].to_dicts(), (3820, 2970), strict=True):
        assert row["q10"] < truth < row["q90"] < 1.3 * row["q10"]
    assert design.probability("on_current > 8 µA") == pytest.approx(0.56, abs=0.05)
    # The fit has the rest of the variance. Its own index is ten times as noisy as this one.
    assert design.metrics["on_current_sobol_total_width"][0] == pytest.approx(0.065, abs=0.02)


def test_a_sweep_is_read_without_gnrpy(cli):
    text = (ROOT / "docs" / "without_gnrpy.md").read_text(encoding="utf-8")
    for line in re.findall(r"(?m)^gnrpy (.*)", text):
        assert cli(*shlex.split(line)).status == 0
    code = "".join(re.findall(r"(?ms)^```python\n(.*?)^```", text))
    code += """
import sys
assert "gnrpy" not in sys.modules and len(histories) == 6 * 51 and len(peaks) == 6
assert sound["width_mean"].tolist() == [7] * 4 and set(doubtful.df()["field_x"]) == {10}
"""
    printed = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    assert "The current is in A" in printed and "The speeds are in m/s" in printed


def run_page(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    text, names, ran = (ROOT / page).read_text(encoding="utf-8"), {"__name__": "__main__"}, 0
    for language, code in re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", text):
        if language == "python":
            exec(code, names)
            ran += 1
        for line in re.findall(r"(?m)^gnrpy (.*)", code.replace("\\\n", " ")):
            outcome = cli(*shlex.split(line, comments=True))
            assert outcome.status == 0, outcome.err
            ran += 1
    assert ran > 0


def snippet(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.search(rf"(?ms)^```{language}\n(.*?)^```", text)[1]


def test_the_channel_that_is_shown_is_the_one_that_runs():
    source = ROOT / "rust" / "src" / "physics" / "channels" / "impurity.rs"
    assert snippet("architecture.md", "rust") == source.read_text(encoding="utf-8")


def test_the_saved_reading_that_is_shown_reads_a_file():
    Path("lab.toml").write_text(snippet("reading.md", "toml"), encoding="utf-8")
    Path("sweep.csv").write_text("Vg (V),Ch2\n" + "".join(f"{n},{n + 2}\n" for n in range(12)))
    first = gnrpy.read_sweeps("sweep.csv", reading="lab.toml").row(0, named=True)
    assert (first["drain_voltage"], first["drain_current"]) == pytest.approx((0.1, 2e-6))


def test_observables_can_be_added_as_shown():
    """In a copy of the package, which the script finds first."""
    shutil.copytree(Path(gnrpy.__file__).parent, "gnrpy")
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    formula, column = re.findall(r'`("hall_angle": .*)`', page)
    for name, opening, entry in (
        (
            "gas/model/observables.py",
            "OBSERVABLES = {",
            "**" + snippet("architecture.md", "python"),
        ),
        ("device/response/conductivity.py", "columns = {", formula),
        ("device/columns.py", "RESPONSES = {", column),
    ):
        source = Path("gnrpy", name)
        text = source.read_text(encoding="utf-8").replace(opening, f"{opening}{entry},", 1)
        source.write_text(text, encoding="utf-8")
    script = """
import gnrpy, math
gas = gnrpy.simulate(solver="steady").steady
print((gas["conductivity"] * gas["sheet_resistance"])[0])
sheet = gnrpy.linear_response(gate_voltage=9, magnetic_field=1, gate_capacitance=0.04).points
print(math.tan(sheet["hall_angle"][0]) * (sheet["sheet_resistance"] / sheet["hall_resistance"])[0])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert [float(line) for line in printed.split()] == pytest.approx([1, 1])


def test_the_reference_pages_are_current():
    update = runpy.run_path(str(ROOT / "docs" / "update.py"))
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert page.split(update["MARK"])[1] == update["settings_tables"]()
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in gnrpy.__all__ if f"`{name}" not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_name_headings_that_exist(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)", page.read_text(encoding="utf-8")):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8")
        headings = re.findall(r"(?m)^#+ (.*)", text.lower())
        assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]

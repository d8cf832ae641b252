"""The examples, and the code in the README and the guides, at a small size."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ngspice import columns, needs_ngspice
from support import ROOT, expecting, slow

import gnrpy
from gnrpy.core.inputs.case import DEFAULTS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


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


#: The pages whose code has a test of its own, here or in gas/test_reproduce.py.
TESTED_APART = {"tutorial.md", "formats.md", "architecture.md", "paper.md"}
SLOW = {"README.md", "transistor.md", "fitting.md"}


def blocks(page):
    """The language and the code of each fenced block."""
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [
        slow(page) if page.name in SLOW else page
        for page in PAGES
        if blocks(page) and page.name not in TESTED_APART
    ],
    ids=lambda page: page.name,
)
@expecting("few_particles", "not_settled", "numerical_bias", "unseen_heating")
def test_the_code_on_a_page_runs(page, cli, monkeypatch):
    monkeypatch.setitem(DEFAULTS, "particles", 2000)
    run_page(page, cli)


@pytest.mark.slow
def test_the_tutorial_gives_what_it_says(cli):
    run_page(DOCS / "tutorial.md", cli)
    fit, design = gnrpy.load("fit.parquet"), gnrpy.load("design.parquet")
    assert fit.diagnostics["misfit"] < 0.012 and "contacts trade off" in fit.warnings[0]
    for row, truth in zip(fit.quoted[:2].to_dicts(), (3820, 2970), strict=True):
        assert row["q10"] < truth < row["q90"] < 1.3 * row["q10"]
    assert design.probability("on_current > 8 µA") == pytest.approx(0.56, abs=0.05)
    # The fit has the rest of the variance. Its own index is ten times as noisy as this one.
    assert design.metrics["on_current_sobol_total_width"][0] == pytest.approx(0.065, abs=0.02)


def test_a_sweep_is_read_without_gnrpy(cli):
    run_commands(snippet("formats.md", "sh"), cli)
    code = snippet("formats.md", "python")
    code += """
import sys
assert "gnrpy" not in sys.modules and len(peaks) == 6
assert sound["width_mean"].tolist() == [7] * 4 and 10 not in set(sound["field_x"])
"""
    printed = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    assert "The speeds are in m/s" in printed


def run_page(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            run_commands(code, cli)
        else:
            assert (page.name, language) in {("reading.md", "toml"), ("transistor.md", "spice")}


def run_commands(code, cli):
    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        # The README's first commands build gnrpy and start these tests.
        if program not in ("make", "source"):
            outcome = cli(*arguments)
            assert (program, outcome.status) == ("gnrpy", 0), outcome.err


def snippet(page, language):
    (code,) = (code for its, code in blocks(DOCS / page) if its == language)
    return code


@pytest.mark.slow
@needs_ngspice
def test_the_circuit_that_is_shown_conducts(cli):
    (command,) = (code for _, code in blocks(DOCS / "transistor.md") if "--spice" in code)
    run_commands(command, cli)
    include, instance = snippet("transistor.md", "spice").splitlines()
    circuit = f"{instance}\nVg gate 0 1\nVd drain 0 0.1\nVs source 0 0"
    assert columns(include.split()[1], circuit, "op\nwrdata out i(vs)")[-1][0] > 1e-5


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
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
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
    update = runpy.run_path(str(DOCS / "update.py"))
    page = (DOCS / "settings.md").read_text(encoding="utf-8")
    assert page.split(update["MARK"])[1] == update["settings_tables"]()
    reference = (DOCS / "api.md").read_text(encoding="utf-8")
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


def test_the_pages_that_the_code_names_exist():
    sources = [*ROOT.glob("rust/**/*.rs"), ROOT / "tests" / "data" / "README.md"]
    sources += [path for top in ("gnrpy", "benches") for path in (ROOT / top).rglob("*.py")]
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    assert set(re.findall(r"docs/(\w+\.md)", text)) <= {page.name for page in PAGES}

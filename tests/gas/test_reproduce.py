import re
from pathlib import Path

import polars as pl
import pytest


@pytest.mark.slow
def test_the_quick_studies_write_tables_figures_and_reports(cli):
    ran = cli("reproduce", "all", "--quick", "-o", "paper")
    assert ran.status == 0 and "Warning" not in ran.err
    for study in ("pauli", "timing", "bands", "convergence", "cost"):
        report = Path(f"paper/{study}.md").read_text(encoding="utf-8")
        figures = re.findall(r"!\[.*\]\((.*)\)", report)
        assert figures and all(Path("paper", name).stat().st_size > 10_000 for name in figures)
        assert "differs from the paper" in report and not re.search(r"\bnan\b", report)
    assert len(pl.read_parquet("paper/pauli.parquet")) == 54
    assert pl.read_parquet("paper/bands.parquet").n_unique(["uncertain", "scenario"]) == 8
    table = pl.read_parquet("paper/convergence.parquet").filter(uncertain="width", time=0.1)
    noisy, exact = (table.filter(solver=solver) for solver in ("particles", "harmonics"))
    # Particles converge until they meet their noise, and the other solver goes on.
    assert noisy["error"][3] < noisy["noise"][3] < noisy["error"][0] / 5
    assert noisy["error"][3] < noisy["error"][0] / 20
    assert exact["error"][5] < 1e-5 * exact["error"][0]
    costs = pl.read_parquet("paper/cost.parquet").filter(method="sampling")["cost"]
    assert sorted(set(costs)) == [2, 4, 16]
    assert cli("reproduce", "timing", "--quick", "-o", "paper").status == 2


def test_no_figure_of_a_study_is_replaced_without_force(cli):
    Path("paper").mkdir()
    Path("paper/bands_field.png").write_text("mine")
    assert cli("reproduce", "bands", "--quick", "-o", "paper").status == 2

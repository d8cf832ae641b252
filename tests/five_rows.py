"""A made-up sweep of five rows, saved under any header."""

from pathlib import Path

import pytest

GATES, CURRENTS = [-20, -10, 0, 10, 20], [4.4e-6, 3.5e-6, 1.2e-6, 3.1e-6, 4.2e-6]


def saved(header, row="{g},{i}", footer="", name="sweep.csv"):
    """In a row, g is the gate voltage, i the current, u that in µA, and r the resistance."""
    values = zip(GATES, CURRENTS, strict=True)
    rows = [row.format(g=g, i=i, u=round(i * 1e6, 6), r=0.05 / i) for g, i in values]
    Path(name).write_text("\n".join([header, *rows, footer]), encoding="utf-8")
    return name


def assert_right(table):
    assert table["gate_voltage"].to_list() == GATES
    assert table["drain_current"].to_list() == pytest.approx(CURRENTS, rel=1e-12)
    assert table["drain_voltage"].to_list() == pytest.approx([0.05] * 5, rel=1e-12)

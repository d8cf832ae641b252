"""What the commands print can be read at a glance, and leaves nothing out in silence."""

import re

import pytest
from support import expecting

import gnrpy
from gnrpy.core.results.layout import significant


def rows_of(text):
    return [line.split() for line in text.splitlines() if re.match(r" +\d", line)]


def stated_error(text):
    return float(re.search(r"numerical error .* at most ([\d.]+)%", text)[1]) / 100


def test_a_long_sweep_fits_a_screen_and_says_how_to_see_all(cli):
    vary = ["--vary=field_x=0.1:1:10", "--vary=width=5,7,10"]
    out = cli("sweep", "--solver=steady", *vary, "-o", "s").out
    rows = rows_of(out)
    assert len(out.splitlines()) <= 30 and "18 of 30 points" in out and "±" not in out
    assert [row[1] for row in rows] == ["5", "7", "10"] * 6
    assert (rows[0][0], rows[-1][0]) == ("0.1", "1")
    sweep = gnrpy.load("s")
    steady = sweep.steady
    assert rows[-1][2] == f"{steady['energy'][-1]:.4f}"
    largest = max((steady[f"{n}_error"] / steady[n].abs()).max() for n in ("energy", "current"))
    assert stated_error(out) == pytest.approx(largest, rel=0.05)
    assert len(rows_of(cli("show", "s", "--details").out)) == 30
    assert len(rows_of(sweep.summary(details=True))) == 30


def test_a_cut_table_counts_the_points_that_it_leaves_out():
    sweep = gnrpy.sweep(vary={"field_x": "0.1:1:21"}, solver="steady")
    shown = {float(row[0]) for row in rows_of(sweep.summary())}
    (hidden,) = (n for n, x in enumerate(sweep.vary["field_x"]) if round(x, 3) not in shown)
    sweep.results[hidden] = None
    assert "Of all points: 1 missing." in sweep.summary()


@expecting("few_particles", "not_settled")
def test_a_large_noise_stands_beside_its_value():
    sweep = gnrpy.sweep(vary={"field_x": [0, 1]}, particles=1000, duration=0.1, check="off")
    assert "± is the noise" in sweep.summary()
    assert [row[2:].count("±") >= 2 for row in rows_of(sweep.summary())] == [True, True]
    assert not re.search(r"\d\(\d", sweep.summary())


@expecting("beyond_the_band", "few_particles", "holes", "not_settled")
def test_a_run_that_has_not_settled_leads_with_its_check():
    settings = {"width": "inf", "particles": 2e4, "duration": 0.5}
    sweep = gnrpy.sweep(vary={"field_x": [0.01, 3]}, **settings)
    row = sweep.steady.row(0, named=True)
    assert row["mobility"] < 0.5 * row["mobility_reference"]
    heading, *lines = sweep.results[0].summary().strip().splitlines()
    assert "check" in heading and "not settled" in heading
    check, particles = next(x for x in lines if "Mobility" in x).split()[1:3]
    assert float(check) == pytest.approx(row["mobility_reference"], rel=0.01)
    assert float(particles) == pytest.approx(row["mobility"], rel=0.01)
    slow, fast = rows_of(sweep.summary())
    assert slow[-1] == significant(row["mobility_reference"]) + "*" and "*" not in "".join(fast)


def test_show_gives_the_answer_and_then_the_changed_settings(cli):
    cli("simulate", "--solver=steady", "--width=8", "-o", "a.parquet")
    out = cli("show", "a.parquet").out
    assert out.index("Energy") < out.index("width") and "sound_speed" not in out
    assert "±" not in out and 0 < stated_error(out) < 0.01
    assert "sound_speed" in cli("show", "a.parquet", "--details").out


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-15.6912, "-15.69"),
        (9.99996, "10.00"),
        (52007.5, "52008"),
        (-0.0, "0"),
        (2e-9, "2.000e-09"),
    ],
)
def test_four_significant_digits(value, text):
    assert significant(value) == text

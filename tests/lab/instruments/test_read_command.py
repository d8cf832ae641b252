"""`gnrpy read`, the line to paste, and saved readings. All numbers are made up."""

import shlex
from pathlib import Path

import pytest
from five_rows import assert_right, saved
from made_up_sweeps import all_but, made_up_sweep
from support import DATA, ROOT, flags, labels

import gnrpy
from gnrpy import InputError, read_sweeps

READINGS = DATA / "readings"


def pasted(refusal):
    return shlex.split(refusal.err.rpartition("\n  ")[2])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("smu1_gate_volt,smu2_curr_x,smu2_bias", "{g},{i},0.05"),
        ("# Vds = 50\nVg,Id", "{g},{i}"),
        ("Vg,Id,Vd", "{g},{u},0.05"),
    ],
)
def test_the_line_of_a_refusal_can_be_pasted_and_saved(header, row, cli):
    refusal = cli("read", saved(header, row))
    assert refusal.status == 2
    assert cli("read", "sweep.csv", *pasted(refusal), "--save-reading", "lab.toml").status == 0
    assert_right(read_sweeps("sweep.csv", reading="lab.toml"))


def test_a_saved_reading_serves_other_files_and_refuses_those_that_differ(cli):
    saved("# level: 20\nch1,ch2", "{g},{u}")
    named = ["--column=gate_voltage=1", "--column=drain_current (µA)=2"]
    named.append("--column=drain_voltage (mV)=level")
    assert cli("read", "sweep.csv", *named, "--save-reading=lab.toml").status == 0
    assert cli("read", "sweep.csv", *named, "--save-reading=lab.toml").status == 2
    assert_right(read_sweeps(saved("# level: 50\nch2,ch1", "{u},{g}"), reading="lab.toml"))
    for header in ("# level: 50\nch1,ch2 (nA)", "# level: 50\nch1,ch3", "ch1,ch2"):
        with pytest.raises(InputError, match="--"):
            read_sweeps(saved(header, "{g},{u}"), reading="lab.toml")
    assert_right(read_sweeps(saved("ch1,ch2", "{g},{u}"), reading="lab.toml", drain_voltage=0.05))

    cli("read", saved("Vg,Id"), "--drain-voltage=0.05", "--save-reading=held.toml")
    assert_right(read_sweeps("sweep.csv", reading="held.toml"))
    with pytest.raises(InputError, match="both look like drain_voltage"):
        read_sweeps(saved("# Vds = 0.1 V\nVg,Id"), reading="held.toml")
    with pytest.raises(InputError, match="not a saved reading"):
        read_sweeps("sweep.csv", reading="sweep.csv")


def test_read_shows_and_draws_what_it_took(cli):
    ran = cli("read", READINGS / "celsius_comment.csv", "--plot", "raw.png")
    for words in ('"Temperature: 125 C"', "398.1 K", "-20 to 25 V", "0.05 V", "taken to be in A"):
        assert words in ran.out
    assert Path("raw.png").exists() and not ran.err
    assert "uniform gas" in cli("read", ROOT / "examples" / "made_up_iv.csv").out


@pytest.mark.parametrize("name", ["hall_fields.csv", "current_biased.csv", "pairs.csv"])
def test_the_raw_sweeps_are_drawn_with_their_units(name):
    from gnrpy.lab.instruments.figure import measured_figure
    from gnrpy.lab.problems import read_for_a_fit
    from gnrpy.tables.instructions import Instructions

    drawn = labels(measured_figure(read_for_a_fit(READINGS / name, Instructions())))
    assert "Gate voltage (V)" in drawn


def test_a_fit_uses_shows_and_stores_its_reading(cli):
    table = made_up_sweep(gates="-25:30:23", temperature=398.15).drop("drain_voltage")
    text = table.rename({"drain_current": "ch2"}).write_csv()
    Path("hot.csv").write_text(f"# Vds = 50 mV\n# Temperature: 125 C\n{text}")
    cli("read", "hot.csv", "--column=drain_current=ch2", "--save-reading=lab.toml")
    settings = flags(**all_but("impurity_density"))
    ran = cli("fit", "hot.csv", "--reading=lab.toml", *settings, "-o", "fit.parquet")
    assert "temperature is 398.15 K" in ran.out
    fit = gnrpy.load("fit.parquet")
    assert fit.parameters["mean"][0] == pytest.approx(9e11, rel=0.01)
    (reading,) = fit.diagnostics["reading"]
    assert reading["rows"] == [4, 26] and reading["roles"]["drain_current"]["column"] == 2


@pytest.mark.parametrize(
    ("header", "row", "name", "value"),
    [
        ("# R in Ohm/sq\nVg,R", "{g},700", "sheet_resistance", 700),
        ("Vg,Rds (kΩ/sq)", "{g},2", "sheet_resistance", 2000),
        ("# Currents in µA\nVg,Id,Vd", "{g},0.002,0.05", "drain_current", 2e-9),
        ("Vg,Vxx (µV)", "{g},70", "four_probe_resistance", 700),
    ],
)
def test_the_flag_to_paste_has_the_unit_that_the_file_hints_at(header, row, name, value):
    with pytest.raises(InputError) as refusal:
        read_sweeps(saved(header, row))
    (flag,) = shlex.split(str(refusal.value).rpartition("--column ")[2])
    table = read_sweeps("sweep.csv", columns=dict([flag.split("=")]))
    assert table[name][0] == pytest.approx(value)

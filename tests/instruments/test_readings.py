"""Files as labs save them: each is read rightly or asked about. All numbers are made up."""

import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_sweeps import all_but, made_up_sweep
from support import DATA, ROOT, flags, labels

import gnrpy
from gnrpy import InputError, read_sweeps

READINGS = DATA / "readings"
EXPECTED = json.loads((READINGS / "expected.json").read_text(encoding="utf-8"))
GATES, CURRENTS = [-20, -10, 0, 10, 20], [4.4e-6, 3.5e-6, 1.2e-6, 3.1e-6, 4.2e-6]
pytestmark = pytest.mark.filterwarnings("error::gnrpy.AccuracyWarning")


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


@pytest.mark.parametrize("name", EXPECTED)
def test_a_reported_file_gives_its_numbers_or_a_question(name):
    expected = EXPECTED[name]
    if "must_ask" in expected:
        with pytest.raises(InputError, match=r"\n  --"):
            read_sweeps(READINGS / name)
        return
    with warnings.catch_warnings(record=True, action="always") as doubts:
        table = read_sweeps(READINGS / name)
    assert len(doubts) == (name == "keithley_limit.csv")
    assert (len(table), table["sweep"].max()) == (expected["rows"], expected.get("sweeps", 1))
    for end, row in (("first", 0), ("last", -1)):
        for column, value in expected.get(end, {}).items():
            assert table[column][row] == pytest.approx(value, rel=1e-7), column
    assert set(table.columns).isdisjoint(expected.get("absent", []))


@pytest.mark.parametrize(
    "remark",
    [
        "# Vds = 50 mV, T = 300 K",
        "# Vds=0.05V Vg=-20..20",
        "# Transfer curve at VDS = 50 MV",
        "# Id-Vg (Vds = 50 mV)",
        "% V_ds: 5e-2",
        "Drain voltage,0.05,V",
        "Drain voltage (mV),50",
        "Date,2026-01-01\nPoints,5\nVd setpoint,50 millivolts\nRange (mA),10",
        "# Vds 50 mV",
        "# Vds = 0,05 V; forward",
        "# Bias: 50 mV\n# Vds limit = 10 V\n# Heater voltage = 3 V\n# Max Vds = 2 V",
        "# Device 3 Vds = 50 mV Temperature: RT",
        "# Vds = 50 mV\n# Gate voltage: -20 to 20 V",
        '"# Vds = 50 mV",,',
    ],
)
def test_a_stated_voltage_is_found(remark):
    assert_right(read_sweeps(saved(f"{remark}\nVg,Id")))


@pytest.mark.parametrize(
    "remark",
    [
        "# Vds = 50 mV / 100",
        "# Vds = 50 mV (before the divider)",
        "# Vds = 50m",
        "# Vds = 50 mA",
        "# Vds = 50 mVrms",
        "# Vds = 10, 20, 50 mV",
        "# Vds = 10,20",
        "Vds,10,20",
        "# Vds = 10-50 mV",
        "# Vds = 50 ± 1 mV",
        "# Vds = 50 mV\n# Vd = 100 mV",
        "# Vds gain = 100",
        "# Vds compliance = 2 V",
        "# Vds = 500",
        "# Vds = 50 mV\n# Temperature = 25",
        "# Vds = 50 mV\n# Temperature = 25 to 30 °C",
    ],
)
def test_a_remark_that_is_not_understood_is_a_question(remark):
    with pytest.raises(InputError, match=r"--drain-voltage|--column"):
        read_sweeps(saved(f"{remark}\nVg,Id"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("VG (V),ID (UA),VD (MV)", "{g},{u},50"),
        ("V_{g} / V,I_{d} / µA,V_{d} / mV", "{g},{u},50"),
        ("gate_V,Id_uA,Vd_mV", "{g},{u},50"),
        ("Vg,Id,Vd\nvolts,microamps,millivolts", "{g},{u},50"),
        ("Vg,Id,Vd\nVoltage (V),Current (µA),Voltage (mV)", "{g},{u},50"),
        ("Gate,Gate,Drain,Drain\nVoltage,Current,Voltage,Current", "{g},1e-12,0.05,{i}"),
        ("Vg,Vd set,Vd meas,abs(Id),Id", "{g},0.06,0.05,1,{i}"),
        ("Vg,Id (Vds = 50 mV)", "{g},{i}"),
        ("Vg,Id_Vd=0.05V", "{g},{i}"),
        ("Time,Vg,Id,Vd,Status", "10:11:12,{g},{i},0.05,N"),
        ("Status,Vg,Id,Vd", "N,{g},{i},0.05"),
        (",Vg,Id,Vd", "7,{g},{i},0.05"),
        ("Vg,Id,Vd,Vs", "{g},{i},0.05,0"),
        ("Vg,Id,Vd\n-----,-----,-----", "{g},{i},0.05"),
        ("Id vs Vg\nVg Id Vd", "{g} {i} 0.05"),
        ("Gate voltage (V)  Drain current (µA)  Vd", "{g} {u} 0.05"),
        ("# Vg, Id, Vd", "{g}\t{i}\t0.05"),
        ("# Vg Id Vd\n# V uA mV", "{g} {u} 50"),
        ("Vg,Id,Vd", "{g} V,{u} µA,50 mV"),
        ("Vg,Id,unit,Vd", "{g},{u},µA,0.05"),
        ("Scan,size (µm),x\nVg,Id,Vd", "{g},{i},0.05"),
    ],
)
def test_titles_in_any_usual_spelling(header, row):
    assert_right(read_sweeps(saved(header, row, footer="End of measurement")))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Vg,Id_photo,Vd", "{g},{i},0.05"),
        ("Vg,log(Id),Vd", "{g},{i},0.05"),
        ("Vg,Id (a.u.),Vd", "{g},{i},0.05"),
        ("Vg,Id (x10^-6 A),Vd", "{g},{u},0.05"),
        ("Vg,Id,Vd", "{g},{u},0.05"),
        ("Vg,Id (mA),Vd\nV,µA,V", "{g},{u},0.05"),
        ("Currents in µA\nVg,Id,Vd", "{g},0.0{u:.0f},0.05"),
        ("Vg,Current,Current,Vd", "{g},{i},1e-12,0.05"),
        ("Vg,I1 (A),I2 (A),Vd", "{g},{i},{i},0.05"),
        ("Vg,Id,Vheater", "{g},{i},0.05"),
        ("Vg,X,Y,R", "{g},{r},1,{r}"),
        ("Vg,R (V)", "{g},{r}"),
        ("Vg,R", "{g},0.6"),
        ("Vg,R (MOHM)", "{g},0.6"),
        ("Vg,R (Ω·µm)", "{g},{r}"),
        ("Vg,rho (Ω cm)", "{g},{r}"),
        ("Vg,Id,Vd,Temp (K),Temperature (K)", "{g},{i},0.05,4,150"),
        ("Vg,Id,Vd", "{g},{i},0,05"),
    ],
)
def test_no_role_or_unit_is_guessed(header, row):
    with pytest.raises(InputError, match=r"--column|--drain-voltage|semicolons"):
        read_sweeps(saved(header, row))


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Vg,Id (A),Vd", "{g},{u},0.05", "drain_current is 3.5 A"),
        ("Vg,Id,Vd (V)", "{g},{i},500", "drain_voltage is 500 V"),
        ("Vg,R (Ω)", "{g},0.6", "the device has 0.6 Ω"),
        ("# Vds = 1 V\n# Vds divider: 1000\nVg,Id", "{g},{i}", "not applied to drain_voltage"),
        ("Vg,Id,Vd,Magnet temp (K)", "{g},{i},0.05,4.2", "looks like temperature"),
        ("Vg,Id,Vd,B", "{g},{i},0.05,4", "looks like magnetic_field"),
    ],
)
def test_what_is_read_but_doubtful_is_a_warning(header, row, message):
    with pytest.warns(gnrpy.AccuracyWarning, match=message):
        read_sweeps(saved(header, row))


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Vg,R (kΩ/sq)", "{g},2", {"sheet_resistance": 2000}),
        ("Vg,sigma (mS)", "{g},2", {"sheet_resistance": 500}),
        ("Vg,G (µS)", "{g},2", {"resistance": 5e5}),
        ("Vg,Rxx", "{g},700", {"four_probe_resistance": 700, "resistance": 700}),
        ("# I = 100 nA\nVg,Vxx (µV),Vxy (µV)", "{g},70,-2", {"hall_resistance": -20}),
        ("# B = 500 mT\nVg,Rxy", "{g},70", {"magnetic_field": 0.5}),
        ("Time (min),Vg,R", "2,{g},700", {"time": 120}),
        ("Vbg,Vtg,R", "3,{g},700", {"gate_voltage": -20, "second_gate_voltage": 3}),
        ("# Vtg = 2 V\nVbg,R", "{g},700", {"gate_voltage": -20, "second_gate_voltage": 2}),
        ("# Vs = 1 V\nVg,Vd,Id", "{g},1.5,{i}", {"gate_voltage": -21, "drain_voltage": 0.5}),
        ("Vg,R,Temp", "{g},700,295", {"temperature": 295}),
        ("Vg,R,R error (%)", "{g},700,2", {"resistance_error": 14}),
    ],
)
def test_each_quantity_comes_in_its_own_column(header, row, expected):
    table = read_sweeps(saved(header, row))
    assert {name: table[name][0] for name in expected} == pytest.approx(expected)
    assert table["sweep"].max() == 1
    assert read_sweeps(table).select(list(expected)).equals(table.select(list(expected)))


def test_a_magnetic_field_may_be_what_is_swept():
    rows = [f"{gate},{field},{100 * field + gate}" for gate in (5, 9) for field in range(-4, 5)]
    Path("hall.csv").write_text("\n".join(["Vg,B (T),Rxy", *rows]))
    assert read_sweeps("hall.csv")["sweep"].to_list() == [1] * 9 + [2] * 9


def test_a_measured_current_that_is_forced_splits_the_sweeps():
    gates, noise = np.linspace(-20, 20, 41), np.random.default_rng(1).normal(1, 1e-5, 82)
    currents = np.repeat([1e-7, 2e-7], 41) * noise
    table = {"Vg": np.tile(gates, 2), "Isd": currents}
    table["Vsd"] = currents * 2e4 / np.hypot(table["Vg"], 5)
    assert read_sweeps(table)["sweep"].to_list() == [1] * 41 + [2] * 41


def test_blocks_take_the_voltage_that_stands_above_them():
    blocks = [Path(saved(f"Vds,{volts}\nVg,Id")).read_text() for volts in (0.05, 0.1)]
    blocks.append(Path(saved("# Vds = 0.2 V")).read_text())
    Path("all.csv").write_text("\n".join(blocks))
    table = read_sweeps("all.csv")
    assert table["drain_voltage"].to_list() == [0.05] * 5 + [0.1] * 5 + [0.2] * 5
    # Under each block, a voltage could be taken for that of the next.
    blocks = [Path(saved("Vg,Id", footer=f"# Vds = {volts}")).read_text() for volts in (0.05, 0.1)]
    Path("all.csv").write_text("\n".join(blocks))
    with pytest.raises(InputError, match="--drain-voltage"):
        read_sweeps("all.csv")


@pytest.mark.parametrize("value", ["7e22", "70.00000E+21", "99100000000000000000000000", "-inf"])
def test_an_overflow_is_known_by_its_value(value):
    with pytest.warns(gnrpy.AccuracyWarning, match="overflow value or no reading in row 7"):
        assert_right(read_sweeps(saved("Vg,Id,Vd", "{g},{i},0.05", footer=f"30,{value},0.05")))


def pasted(refusal):
    return shlex.split(refusal.err.rpartition("\n  ")[2])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("smu1_gate_volt,smu2_curr,smu2_bias", "{g},{i},0.05"),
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
    from gnrpy.api.fit_problems import read_for_a_fit
    from gnrpy.plots.measured import measured_figure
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


SPELLINGS = {
    "gate": (["Vg", "Vbg", "V_GS", "Gate voltage", "GateV"], ["Vgate2x", "U1", "Vg offset"]),
    "current": (["Id", "I_ds", "Drain current", "DrainI", "Isd"], ["Ig", "Id noise", "Idark"]),
    "drain": (["Vd", "Vds", "Drain voltage", "V_sd"], ["Vd limit", "Vds gain", "Vdd"]),
}
UNITS = {
    "gate": {"V": 1, "volts": 1, "mV": 1e-3, "a.u.": 7},
    "current": {"A": 1, "mA": 1e-3, "µA": 1e-6, "uA": 1e-6, "nanoamperes": 1e-9, "counts": 1e-7},
    "drain": {"V": 1, "mV": 1e-3, "µV": 1e-6, "mV/10": 1e-4},
}
REMARKS = ["# Vg step = 10 V", "Gain,100", "# Vd max: 2 V", "Sample 3, annealed", "# 5 points", ""]


@settings(max_examples=400)
@given(st.data())
def test_any_spelling_is_right_or_refused_and_its_layout_changes_nothing(data):
    def pick(choices):
        return data.draw(st.sampled_from(list(choices)))

    values, cells, remarks = {"gate": GATES, "current": CURRENTS, "drain": [0.05] * 5}, [], []
    is_plain = True
    for role in data.draw(st.permutations(list(values))):
        known, unknown = SPELLINGS[role]
        name, unit = pick(3 * known + unknown), pick(UNITS[role])
        is_plain &= name in known and unit not in ("a.u.", "counts", "mV/10")
        numbers = [f"{value / UNITS[role][unit]:.12g}" for value in values[role]]
        if role == "drain" and pick([True, False]):
            remarks.append(pick(["# {} = {} {}", "{}: {} [{}]"]).format(name, numbers[0], unit))
        else:
            cells.append([pick(["{} ({})", "{} [{}]"]).format(name, unit), *numbers])
    remarks += [pick(REMARKS), pick(REMARKS)]

    def outcome(delimiter=",", case=str, title=""):
        rows = map(delimiter.join, zip(*cells, strict=True))
        Path("f.csv").write_text(case("\n".join([title, *remarks, *rows])), encoding="utf-8")
        try:
            with warnings.catch_warnings(action="error"):
                assert_right(read_sweeps("f.csv"))
        except InputError:
            return "refused"
        return "right"

    first = outcome()
    assert first == ("right" if is_plain else "refused")
    case, title = pick([str, str.upper, str.lower]), pick(["", "Transfer curve of device 3"])
    assert outcome(pick(";\t|,"), case, title) == first


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# Vds = 50 mV DC\nVg,Id", "{g},{i}"),
        ("# Vds = 50 mV (constant), Vs = 0 V (ground)\nVg,Id", "{g},{i}"),
        ("# Sample A3 Vds=50mV in vacuum\nVg,Id", "{g},{i}"),
        ("V,uA,mV\nVg,Id,Vd", "{g},{u},50"),
        ("Vg,Id,,Vds (mV),50", "{g},{i}"),
        ("Gatespannung (V),Drainstrom (A),Vds", "{g},{i},0.05"),
        ("Vg,Id,Vd,Compliance,Temperature,Source", "{g},{i},0.05,False,RT,SMU1"),
        ("Vg,Id,Vd,rho (Ohm cm),Conductivity (S/m)", "{g},{i},0.05,3e-5,3e6"),
        ("# annealed in Ar at T = 200 C\nVg,Id,Vd", "{g},{i},0.05"),
    ],
)
def test_what_says_nothing_about_the_sweep_is_no_question(header, row):
    table = read_sweeps(saved(header, row))
    assert_right(table)
    assert table.columns == ["sweep", "gate_voltage", "drain_voltage", "drain_current"]


@pytest.mark.parametrize(
    ("remark", "name", "value"),
    [
        ("measured at 77 K", "temperature", 77),
        ("77K", "temperature", 77),
        ("Chuck temp. = 85 C", "temperature", 358.15),
        ("T = 25 oC", "temperature", 298.15),
        ("Temperature: 25 degrees Celsius", "temperature", 298.15),
        ("Cryostat temperature: 10 K", "temperature", 10),
        ("Cryostat temperature: 4 K, sample temperature: 10 K", "temperature", 10),
        ("baked at 400 K, T = 10 K", "temperature", 10),
        ("B = 5000 G", "magnetic_field", 0.5),
        ("Vds = 1 V rms", "resistance", 700),
    ],
)
def test_a_condition_in_a_remark_is_used(remark, name, value):
    assert read_sweeps(saved(f"# {remark}\nVg,R", "{g},700"))[name][0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("# T = 77\nVg,R", "{g},{r}", "has no unit.*temperature"),
        ("# B = 9\nVg,R", "{g},{r}", "has no unit.*magnetic_field"),
        ("# Vds = 5 V\n# Divider ratio: 100\nVg,Id", "{g},{i}", "not applied to drain_voltage"),
        ("Vg,B (T),sigma_xx (mS)", "{g},9,2", "not ρ_xx"),
    ],
)
def test_what_may_change_the_numbers_is_a_warning(header, row, message):
    with pytest.warns(gnrpy.AccuracyWarning, match=message):
        read_sweeps(saved(header, row))


@pytest.mark.parametrize("other", ["X", "phi", "Lockin Y", "SR830_theta"])
def test_beside_a_lock_ins_reading_r_is_a_resistance_only_by_its_unit(other):
    with pytest.raises(InputError, match="--column"):
        read_sweeps(saved(f"Vg,{other},R", "{g},1,700"))
    assert read_sweeps(saved(f"Vg,{other},R (Ω)", "{g},1,700"))["resistance"][0] == 700


def test_an_id_that_counts_the_rows_is_no_current():
    assert_right(read_sweeps({"ID": range(5), "Vg": GATES, "Current": CURRENTS, "Vd": [0.05] * 5}))


@pytest.mark.parametrize(
    ("header", "row", "name", "values"),
    [
        ("Vds (mV),50,100\nVg,Id,Id", "{g},{i},{i}", "drain_voltage", [0.05, 0.1]),
        ("Vg,Id,Id\nVds,0.05,0.1", "{g},{i},{i}", "drain_voltage", [0.05, 0.1]),
        ("T = 10 K,,T = 300 K,\nVg,R,Vg,R", "{g},{r},{g},{r}", "temperature", [10, 300]),
        ("Vg,R,R\n,10 K,300 K", "{g},{r},{r}", "temperature", [10, 300]),
        ("Vg,Rxx (B=0T),Rxx (B=4T)", "{g},{r},{r}", "magnetic_field", [0, 4]),
    ],
)
def test_curves_side_by_side_each_have_their_condition(header, row, name, values):
    assert read_sweeps(saved(header, row))[name].to_list() == np.repeat(values, 5).tolist()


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


def test_a_point_may_separate_thousands_where_another_cell_shows_that():
    Path("marks.csv").write_text("Vg;R\n0;29.215,5\n1;29.679\n2;30.100,2\n")
    with pytest.raises(InputError, match=r"29\.679 is ambiguous"):
        read_sweeps("marks.csv")


def test_a_few_rows_are_found_under_many_comments():
    assert_right(read_sweeps(saved("# a note\n" * 2000 + "Vg,Id,Vd", "{g},{i},0.05")))

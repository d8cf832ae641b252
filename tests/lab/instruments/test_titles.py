"""What the titles of columns stand for, and what is not guessed. All numbers are made up."""

from pathlib import Path

import pytest
from five_rows import CURRENTS, GATES, assert_right, saved
from support import DATA

import gnrpy
from gnrpy import InputError, read_sweeps

CONDITIONED = ("Id (pH 7)", "Id after UV", "Id first sweep", "Id 10nM", "Id （dark）", "I_up")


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
        ("Back gate voltage Vbg (V),Source-drain current Isd [µA],Keithley Vsd", "{g},{u},0.05"),
        ("Yokogawa gate voltage,SMU1_Id_uA,Drain SMU2 Voltage (mV)", "{g},{u},50"),
        ("smu1_gate_volt,Keithley current (A),Voltage at the drain", "{g},{i},0.05"),
        ("Gate DAC (V),Id (SMU1),Vd", "{g},{i},0.05"),
        ("Vg,Smoothed Id,Id,Vd,Heater drain voltage", "{g},1,{i},0.05,3"),
        ("smu1_gate_volt,smu2_curr,smu2_bias", "{g},{i},0.05"),
        ("Vg vs Ag/AgCl (V),I1 (µA),Vd", "{g},{u},0.05"),
        ("Sweep voltage (V),Id uA filtered,Vds nominal", "{g},{u},0.05"),
        ("Vg actual,SMU1 drain current,SMU2 current,SMU1 voltage (mV)", "{g},{i},1e-12,50"),
        ("# Vds = 50 mV\nVoltage (V),Current (A)", "{g},{i}"),
        *((f"Vg,{x},Vd", "{g},{i},0.05") for x in CONDITIONED),
        ("Vg after UV,Id after UV (µA),Volts", "{g},{u},0.05"),
        ("Vg_source,Id,Vsd bias", "{g},{i},0.05"),
        ("Source Vbg,Current after UV,Vd source,R1", "{g},{i},0.05,1e6"),
        ("Scan,size (µm),x\nVg,Id,Vd", "{g},{i},0.05"),
    ],
)
def test_titles_in_any_usual_spelling(header, row):
    assert_right(read_sweeps(saved(header, row, footer="End of measurement")))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Vg,Id_photo,Vd", "{g},{i},0.05"),
        *((f"Vg,{x},Vd", "{g},{i},0.05") for x in ("Id ripple", "Noise Id", "Id/Ig", "Id x1000")),
        ("Vg,SMU1 Id (10 nA),Vd", "{g},{u},0.05"),
        *((f"Vg,{x},Vd", "{g},{i},0.05") for x in ("Id (gain 100)", "Id light-dark", "Id (77 K)")),
        *((f"Vg,{x},Vd", "{g},{i},0.05") for x in ("Id with offset", "Source current")),
        *((f"Vg,{x}", "{g},{r}") for x in ("R_load", "R_34", "R12")),
        *((f"Vg,{x}", "{g},{r},{r}") for x in ("R1,R2", "X1,R1", "Y_up,R_up", "I1,R1")),
        ("Vg,Sample ID,Vd", "{g},{i},0.05"),
        ("Vg,SMU1 current,SMU2 current,Vd", "{g},{i},1e-12,0.05"),
        ("Vg,Contact resistance", "{g},{r}"),
        ("Vg,log(Id),Vd", "{g},{i},0.05"),
        ("Vg,-Id,Vd", "{g},-{i},0.05"),
        ("Vg,Id,Vd\nGate,Current (a.u.),Drain", "{g},{i},0.05"),
        ("Vg,Id (a.u.),Vd", "{g},{i},0.05"),
        ("Vg,Id (x10^-6 A),Vd", "{g},{u},0.05"),
        ("Vg,Id,Vd", "{g},{u},0.05"),
        ("Vg,Id (mA),Vd\nV,µA,V", "{g},{u},0.05"),
        ("Currents in µA\nVg,Id,Vd", "{g},0.0{u:.0f},0.05"),
        ("Vg,Current,Current,Vd", "{g},{i},1e-12,0.05"),
        ("Vg,I1 (A),I2 (A),Vd", "{g},{i},{i},0.05"),
        ("Vg,Id,Vheater", "{g},{i},0.05"),
        ("Vg,Id,SMU2 voltage", "{g},{i},{g}"),
        ("V1,Id,V2", "{g},{i},0.05"),
        ("Vg,Id,V1 (10 mV)", "{g},{i},5"),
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
        ("Vg,R_device", "{g},700", {"resistance": 700}),
        *((f"Vg,{x}", "{g},700", {"resistance": 700}) for x in ("Ohms", "R1", "R_up", "R (pH 7)")),
        ("Vg,DMM (kΩ)", "{g},2", {"resistance": 2000}),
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


OVERFLOWS = "7e22 70.00000E+21 99100000000000000000000000 -inf -nan(ind) nan(snan) 1.#INF -1.#IND00"
OVERFLOWS += " 1.#QNAN0e+000 1.#J NaNQ +∞ 1e999 OVRFLW OFLO +OVLD O.L **** underflow <NA>"


@pytest.mark.parametrize("value", [*OVERFLOWS.split(), "NaN A", "over range"])
def test_an_overflow_is_known_by_its_value(value):
    with pytest.warns(gnrpy.AccuracyWarning, match="overflow value or no reading in row 7"):
        assert_right(read_sweeps(saved("Vg,Id,Vd", "{g},{i},0.05", footer=f"30,{value},0.05")))


@pytest.mark.parametrize("other", ["X", "phi", "Lockin Y", "SR830_theta"])
def test_beside_a_lock_ins_reading_r_is_a_resistance_only_by_its_unit(other):
    with pytest.raises(InputError, match="--column"):
        read_sweeps(saved(f"Vg,{other},R", "{g},1,700"))
    assert read_sweeps(saved(f"Vg,{other},R (Ω)", "{g},1,700"))["resistance"][0] == 700


def test_an_id_that_counts_the_rows_is_no_current():
    assert_right(read_sweeps({"ID": range(5), "Vg": GATES, "Current": CURRENTS, "Vd": [0.05] * 5}))


def test_a_point_may_separate_thousands_where_another_cell_shows_that():
    Path("marks.csv").write_text("Vg;R\n0;29.215,5\n1;29.679\n2;30.100,2\n")
    with pytest.raises(InputError, match=r"29\.679 is ambiguous"):
        read_sweeps("marks.csv")


def test_the_titles_of_quick_iv_are_read_under_any_unit():
    table = read_sweeps(DATA / "faults" / "long_titles.csv")
    assert table.row(0) == (1, -0.3, 0.100027, 1e-3, 0.08)


@pytest.mark.parametrize(
    "titles", ["Device 1 Id (A),Device 2 Id (A)", "Id (pH 4),Id (pH 7)", "I_up,I_down"]
)
def test_long_titles_may_be_those_of_curves_side_by_side(titles):
    table = read_sweeps(saved(f"Vg,Vd,{titles}", "{g},0.05,{i},{i}"))
    assert table["sweep"].to_list() == [1] * 5 + [2] * 5


@pytest.mark.parametrize(
    ("header", "offered"),
    [
        ("Drain volt x,Drain clock time,Gate volt x,Id", "gate_voltage=3 --column drain_voltage=1"),
        ("Vg,Vd,Gate amps,Drain time x", "drain_current=COLUMN"),
        ("Vg,Index,Point,Widerstand (Ω)", "resistance=4"),
    ],
)
def test_an_offered_flag_never_contradicts_a_title(header, offered):
    with pytest.raises(InputError, match=f"\n  --column {offered}$"):
        read_sweeps(saved(header, "{g},0.05,{g},{i}"))


def test_a_word_among_the_times_is_named_and_the_others_are_used():
    with pytest.warns(gnrpy.AccuracyWarning, match='"Time .s." has no number in row 51'):
        table = read_sweeps(DATA / "faults" / "word_in_time.csv")
    assert table["time"][42:45].to_list() == [21.5, None, 22.5]


@pytest.mark.parametrize("title", ["Rxx", "Vxy", "time"])
def test_one_word_drops_no_column(title):
    path = saved(f"Vg,Id,Vd,{title}", "{g},{i},0.05,{u}", footer="30,1e-6,0.05,unlocked")
    with pytest.warns(gnrpy.AccuracyWarning, match="no number in row 7"):
        assert read_sweeps(path)[:, -1].null_count() == 1


def test_a_time_may_have_a_long_title():
    table = read_sweeps(saved("Vg,Id,Vd,SMU1 drain time (ms)", "{g},{i},0.05,20"))
    assert table["time"][0] == 0.02

"""Values that a file states outside its columns. All numbers are made up."""

from pathlib import Path

import numpy as np
import pytest
from five_rows import assert_right, saved
from support import DATA

import gnrpy
from gnrpy import InputError, read_sweeps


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
        "# Vds = 50 mV (room temperature)",
        "# Vds = 50 mV applied by Keithley 2400",
        "# Vds = 50 mV, 8 averages",
        "# Vds = 50 mV (1 mA limit)",
        "# Vds = 50 mV after annealing",
        "# Vds = 0.05 (forward)",
        "# Transfer curve Vds = 0.05 V",
        "# SMU1 drain voltage used: 0.05",
    ],
)
def test_a_stated_voltage_is_found(remark):
    assert_right(read_sweeps(saved(f"{remark}\nVg,Id")))


@pytest.mark.parametrize(
    "remark",
    [
        "# Vds = 50 mV / 100",
        "# Vds = 50 mV (before the divider)",
        "# Vds = 50 mV x 8",
        "# Vds = 50 mV x 100 gain",
        "# Vds = 50 mV and 100 mV",
        "# Vds = 2 V max",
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
        ("T = 77 K after the cooldown", "temperature", 77),
        ("T = 400 K anneal; T = 10 K", "temperature", 10),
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


def test_a_few_rows_are_found_under_many_comments():
    assert_right(read_sweeps(saved("# a note\n" * 2000 + "Vg,Id,Vd", "{g},{i},0.05")))


def test_a_remark_with_a_tail_is_read_and_a_flag_against_it_is_a_warning():
    path = DATA / "faults" / "remark_with_tail.txt"
    assert read_sweeps(path)["drain_voltage"][0] == 0.02
    assert read_sweeps(path, drain_voltage="20 mV")["drain_voltage"][0] == 0.02
    with pytest.warns(gnrpy.AccuracyWarning, match=r"0\.1 V is given.*has 0\.02 V"):
        assert read_sweeps(path, drain_voltage=0.1)["drain_voltage"][0] == 0.1
    overruled = read_sweeps(path, drain_voltage=0.1, columns={"drain_voltage": "none"})
    assert overruled["drain_voltage"][0] == 0.1
    with pytest.warns(gnrpy.AccuracyWarning, match="4 K is given.*has 77 K"):
        read_sweeps(saved("# T = 77 K\nVg,R", "{g},{r}"), columns={"temperature": "4 K"})


@pytest.mark.parametrize(
    ("remark", "offered"),
    [
        ("20 mVrms", "VOLTS"),
        ("20 mV rms", "0.02"),
        ("20, 50 mV", "0.02"),
        ("20 mV; Vd = 1", "0.02"),
    ],
)
def test_an_offered_voltage_is_the_files(remark, offered):
    with pytest.raises(InputError, match=f"--drain-voltage {offered}$"):
        read_sweeps(saved(f"# Vds = {remark}\nVg,Id"))

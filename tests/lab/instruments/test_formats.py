"""The formats that are known by their signature, and workbooks. All numbers are made up."""

from pathlib import Path

import openpyxl
import pytest
from support import DATA

from gnrpy import AccuracyWarning, InputError, read_sweeps

FAULTS = DATA / "faults"
RULER = ["=" * 30]


def workbook(number_formats=(), merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
            if row == RULER:  # it would be a formula
                sheet.cell(sheet.max_row, 1).data_type = "s"
    for column, number_format in dict(number_formats).items():
        for cell in sheet[column]:
            cell.number_format = number_format
    for cells in merged:
        sheet.merge_cells(cells)
    book.save("book.xlsx")
    return "book.xlsx"


def text(*lines):
    Path("file.txt").write_text("\n".join(lines), encoding="utf-8")
    return "file.txt"


def firsts(table, *names):
    return table.group_by("sweep", maintain_order=True).first().select(names).rows()


def settings(run, mode, level, step="N/A"):
    return [
        *(RULER, [run], RULER),
        ["Device Terminal", "Drain", "Gate", "Bulk"],
        ["Name", "AV", "BV", "CV"],
        ["Forcing Function", mode, "Voltage Sweep", "Voltage Bias"],
        ["Start/Level", level, "-1", "0"],
        ["Step", step, "1", "N/A"],
    ]


def test_each_run_of_a_keithley_takes_its_own_settings_and_no_others():
    data = [["AI", "BV", "VT"], [3e-6, -1, 0.3], [2e-6, 0, "#REF"], [4e-6, 1, "#REF"]]
    newest_first = settings("Append 1", "Voltage Bias", "0.2")
    newest_first += settings("Initial Run", "Voltage Bias", "0.1")
    path = workbook(Data=data, Calc=[], Settings=newest_first, Append1=data)
    assert firsts(read_sweeps(path), "drain_voltage", "drain_current") == [(0.1, 3e-6), (0.2, 3e-6)]
    assert firsts(read_sweeps(path, sheet="Append1"), "drain_voltage") == [(0.2,)]
    named = [["DrainI", "GateV"], *(row[:2] for row in data[1:])]
    with pytest.raises(InputError, match=r"sheet Append2 has nothing.*drain_voltage"):
        read_sweeps(workbook(Data=named, Append2=named, Settings=newest_first))


def test_a_keithleys_settings_may_end_with_the_heading_of_an_empty_run():
    data = [["AI", "BV"], *([2e-6, g] for g in range(3))]
    path = workbook(Run1=data, Settings=[*settings("Run1", "Voltage Bias", "0.1"), ["Run2"]])
    assert firsts(read_sweeps(path), "drain_voltage") == [(0.1,)]


def test_a_stepped_run_of_a_keithley_has_its_voltages_in_the_settings():
    rows = [["AI(1)", "BV(1)", "AI(2)", "BV(2)"], *([1e-6, g, 3e-6, g] for g in (-1, 0, 1))]
    path = workbook(Run1=rows, Settings=settings("Run1", "Voltage Step", "0.1", "0.2"))
    assert firsts(read_sweeps(path), "drain_voltage", "drain_current") == [(0.1, 1e-6), (0.3, 3e-6)]


@pytest.mark.parametrize(
    ("title", "number_format", "expected"),
    [
        ("R", '0.0,"kΩ"', 1500),
        ("R", "0.0000,,\\ \\MΩ", 1500),
        ("R (Ω)", '0.0,"k"', 1500),
        ("R", '#,##0" kΩ"', 1.5e6),
        ("R (Ω)", '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', 1500),
        ("R (kΩ)", '0.0,"k"', "format has a prefix"),
        ("R (kΩ)", "0.0,", "divides it by 1,000"),
        ("R", '0.0" arb"', "not a known unit"),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(title, number_format, expected):
    path = workbook({"B": number_format}, Data=[["Vg", title], *([g, 1500] for g in range(3))])
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_sweeps(path)
    else:
        assert read_sweeps(path)["resistance"].to_list() == [expected] * 3


def test_formulas_without_values_have_a_message_of_their_own():
    rows = [["Vg", "Id", "Vd"], *([g, f"=A{g + 2}*1e-6", 0.1] for g in range(4))]
    with pytest.raises(InputError, match="formula without its value"):
        read_sweeps(workbook(Data=rows))


def test_a_merged_title_names_the_columns_under_it():
    rows = [["Gate", None, "Drain", None], ["V", "I", "V", "I"]]
    rows += [[g, 1e-12, 0.1, 2e-6] for g in range(3)]
    table = read_sweeps(workbook(merged=["A1:B1", "C1:D1"], Data=rows))
    assert table.row(2) == (1, 2, 0.1, 2e-6)


def test_a_sheet_of_notes_gives_its_voltage_and_is_no_sweep():
    data = [["Vg", "Id"], *([g, 2e-6] for g in range(3))]
    notes = [["Operator", "lab"], ["Vds", 50, "mV"], ["Points", 3]]
    assert read_sweeps(workbook(Notes=notes, Data=data)).row(0) == (1, 0, 0.05, 2e-6)


def test_easyexpert_under_a_forced_current():
    head = ["TestParameter, Channel.IName, I1, I2", "TestParameter, Channel.VName, Vd, Vg"]
    head += ["TestParameter, Channel.Mode, I, V", "TestParameter, Channel.Func, CONST, VAR1"]
    head += ["TestParameter, Measurement.Bias.Source, 1E-06, 0", "DataName, Vg, Vd, I2"]
    rows = [f"DataValue, {g}, {0.01 / (1 + g * g)}, 1E-12" for g in range(-4, 5)]
    table = read_sweeps(text(*head, *rows))
    assert table["sweep"].max() == 1 and table.row(4) == (1, 0, 0.01, 1e-6)


def test_labview_segments_each_have_their_units():
    def segment(unit, current):
        head = ["Channels,2,,", "Samples,3,,3,", f"Y_Unit_Label,Volts,,{unit},", "X0,0,,0,"]
        head += ["Notes,Vds = 50 mV\\2C in vacuum", "***End_of_Header***"]
        return [*head, "X_Value,Vg,X_Value,Id,Comment", *(f"0,{g},0,{current}" for g in range(3))]

    head = ["LabVIEW Measurement,", "Separator,Comma", "X_Columns,Multi", "***End_of_Header***"]
    special = ["***Start_Special***", "Packet_Notes", "1,2,3,4", "***End_Special***"]
    table = read_sweeps(text(*head, *segment("uA", 2), *special, *segment("Amps", 3e-6)))
    assert len(table) == 6
    assert firsts(table, "drain_voltage", "drain_current") == [(0.05, 2e-6), (0.05, 3e-6)]


def test_iccap_has_its_temperature_in_celsius():
    table = read_sweeps(DATA / "readings" / "iccap.mdm")
    assert table["temperature"].unique().to_list() == [398.15]


def test_qcodes_takes_a_name_where_the_label_says_less():
    head = [
        "# gate_set\tdrain_set\tsmu_leak\tid",
        '# "Voltage"\t"Vd (mV)"\t"Current"\t"Current (nA)"',
    ]
    rows = [f"{g}\t{d}\t1e-12\t{d * (7 + g)}\n" for d in (10, 20) for g in range(3)]
    table = read_sweeps(text(*head, "# 2\t3", *rows))
    assert firsts(table, "drain_voltage", "drain_current") == [(0.01, 7e-8), (0.02, 1.4e-7)]


def test_origin_labels_are_read_without_their_codes():
    head = ["A(X)\tB(Y)", "V\\-(g)\tI\\-(d)", "V\t\\g(m)A", "\tVds = 50 mV"]
    assert read_sweeps(text(*head, "0\t2", "1\t3")).row(0) == (1, 0, 0.05, 2e-6)


def test_a_pymeasure_parameter_is_named_by_all_its_words():
    head = ["#Procedure: <Transfer>", "#Parameters:", "#\tVoltage at drain: 3 V", "#\tVDS: 50 mV"]
    head += ["#\tTemperature: 25 \\xb0C", "#Data:", "Vg (V),I (A)"]
    assert read_sweeps(text(*head, "0,2e-6", "1,3e-6")).row(0) == (1, 0, 0.05, 2e-6, 298.15)


@pytest.mark.parametrize("heading", [["{}"], ["{}", RULER[0]], [RULER[0], "{} (Latest)", RULER[0]]])
def test_a_keithleys_runs_are_told_apart_under_any_heading(heading):
    def section(run, level):
        return [[line.format(run)] for line in heading] + settings(run, "Voltage Bias", level)[3:]

    data = [["AI", "BV"], *([2e-6, g] for g in range(3))]
    worked_out = [["Vg", "R"], *([g, 5e4] for g in range(3))]
    both = section("Run13", "0.2") + section("Run12", "0.1")
    path = workbook(Run12=data, Run13=data, Calc=worked_out, Settings=both)
    assert firsts(read_sweeps(path), "drain_voltage") == [(0.1,), (0.2,)]


def test_a_keithleys_runs_without_names_are_a_question():
    data = [["DrainI", "GateV"], *([2e-6, g] for g in range(3))]
    both = [row for level in ("0.2", "0.1") for row in settings("", "Voltage Bias", level)[3:]]
    with pytest.raises(InputError, match="--drain-voltage"):
        read_sweeps(workbook(Data=data, Append1=data, Settings=both))


def test_a_unit_may_stand_in_a_format_as_a_currency_does():
    path = workbook({"B": "0.0 [$kΩ-407]"}, Data=[["Vg", "R"], *([g, 15] for g in range(3))])
    assert read_sweeps(path)["resistance"][0] == 15e3


def test_cells_that_are_merged_downwards_hold_for_their_rows():
    rows = [["Vd", "Vg", "Id"], ["50 mV", 0, 2e-6], [None, 1, 2e-6], [None, 2, 2e-6]]
    assert read_sweeps(workbook(merged=["A2:A4"], Data=rows)).row(2) == (1, 2, 0.05, 2e-6)
    rows = [["Vg (V)", "Vds = 50 mV", "Vds = 0.1 V"], [None, "Id", "Id"]]
    rows += [[g, 2e-6, 4e-6] for g in range(3)]
    assert read_sweeps(workbook(merged=["A1:A2"], Data=rows)).row(5) == (2, 2, 0.1, 4e-6)


def test_a_sheets_name_may_state_a_value():
    data = [["Vg", "Id"], *([g, 2e-6] for g in range(3))]
    table = read_sweeps(workbook(**{"Vds=50mV, T=10K": data, "Vds=0.1, T=77K": data}))
    assert firsts(table, "drain_voltage", "temperature") == [(0.05, 10), (0.1, 77)]
    with pytest.raises(InputError, match="--drain-voltage"):
        read_sweeps(workbook(**{"Vd 2": data}))


def test_origin_is_known_by_its_codes_too():
    head = ["V\\-(g)\tI\\-(d)\tVd", "V\t\\g(m)A\tmV", "--\t--\t--"]
    assert read_sweeps(text(*head, "0\t2\t50", "1\t3\t50")).row(0) == (1, 0, 0.05, 2e-6)


def test_a_labview_comment_may_state_a_value():
    head = ["LabVIEW Measurement,", "***End_of_Header***", "X_Value,Vg,Id,Comment"]
    assert read_sweeps(text(*head, ",0,2e-6,Vds = 50 mV", ",1,3e-6")).row(1) == (1, 1, 0.05, 3e-6)


def test_an_application_test_of_easyexpert_has_a_polarity_and_a_temperature():
    head = ["TestParameter, Name, VgStart, Vd", "TestParameter, Value, 0, 0.05"]
    head += ["DutParameter, Name, Polarity, Temp", "DutParameter, Value, -1, 85"]
    rows = ["DataName, Vgate, Idrain", "DataValue, 0, -2e-6", "DataValue, -1, -3e-6"]
    with pytest.raises(InputError, match=r"negative Polarity.*--drain-voltage"):
        read_sweeps(text(*head, *rows))
    assert read_sweeps("file.txt", drain_voltage=-0.05).row(0) == (1, 0, -0.05, -2e-6, 358.15)


def test_labviews_x_has_a_unit_too():
    table = read_sweeps(FAULTS / "x_in_mV.lvm", columns={"gate_voltage": 1}, drain_voltage=0.05)
    assert table["gate_voltage"][[0, -1]].to_list() == [-0.2, 0.2]


@pytest.mark.parametrize(
    ("head", "row", "column"),
    [
        ("X_Unit_Label,mV\nX0,-100\nDelta_X,50\nX_Value,Id", ",2e-6", 1),
        ("X_Unit_Label,V,,millivolts\nX_Value,Ig,X_Value,Id", "0,1e-12,{x},2e-6", 3),
        ("X_Unit_Label,Gate (mV)\nX_Value,Id", "{x},2e-6", 1),
    ],
)
def test_labviews_x_is_found_in_each_layout(head, row, column):
    path = text("LabVIEW Measurement,", head, *(row.format(x=x) for x in (-100, -50, 0)))
    table = read_sweeps(path, columns={"gate_voltage": column}, drain_voltage=0.05)
    assert table["gate_voltage"].to_list() == [-0.1, -0.05, 0]


def test_a_word_in_labviews_first_column_loses_no_row():
    rows = (f"{x},{g},2e-6" for g, x in enumerate((0, 1, "timeout", 3)))
    table = read_sweeps(text("LabVIEW Measurement,", "X_Value,Vg,Id", *rows), drain_voltage=0.05)
    assert table["gate_voltage"].to_list() == [0, 1, 2, 3]


def test_a_header_for_each_reading_makes_one_sweep():
    table = read_sweeps(FAULTS / "header_per_reading.lvm")
    assert table["sweep"].to_list() == [1] * 41 and table.row(0) == (1, -20, 0.05, 8.442633e-6)


@pytest.mark.parametrize(
    ("first", "piece"),
    [
        ("", "Vg,Vd,Id\n{g},0.05,2e-6"),
        ("", "# Vg = {g} V\nVd,Id\n0.05,2e-6"),
        ("LabVIEW Measurement,", "Notes,Vg = {g} V\nX_Value,Vd,Id\n,0.05,2e-6"),
        ("LabVIEW Measurement,", "Y_Unit_Label,V,V,{unit}\nX_Value,Vg,Vd,Id\n,{g},0.05,{i}"),
        ("LabVIEW Measurement,", "Samples,2\nX_Value,Vg,Vd,Id\n,{g},0.05,2e-6\n,{g}.5,0.05,2e-6"),
    ],
)
def test_the_pieces_of_a_sweep_are_joined(first, piece):
    ranges = [("uA", 2), ("nA", 2000)] * 3
    pieces = (piece.format(g=g, unit=unit, i=i) for g, (unit, i) in enumerate(ranges))
    table = read_sweeps(text(first, *pieces))
    assert firsts(table, "gate_voltage", "drain_voltage") == [(0, 0.05)]
    assert set(table["drain_current"]) == {2e-6} and table["gate_voltage"].max() >= 5


def with_a_bulk(kind, level):
    """A file whose bulk is held at a level, and the name of that channel."""
    if kind == "keithley":
        section = settings("Run1", "Voltage Bias", "0.1")
        section[-2][-1] = level
        return workbook(Run1=[["AI", "BV"], *([2e-6, g] for g in range(3))], Settings=section), "CV"
    heads = {
        "easyexpert": "TestParameter,Channel.VName,Vd,Vg,V3\nTestParameter,Channel.IName,Id,Ig,I3\n"
        "TestParameter,Channel.Mode,V,V,V\nTestParameter,Channel.Func,CONST,VAR1,CONST\n"
        f"TestParameter,Measurement.Bias.Source,0.1,0,{level}\nDataName,Vg,Id",
        "iccap": "BEGIN_HEADER\nVG V G GND SMU1 1 LIN 1 0 2 3 1\nVD V D GROUND SMU2 1 CON 0.1\n"
        f"VB V B GROUND SMU3 0.1 CON {level}\nEND_HEADER\nBEGIN_DB\n#VG ID",
        "remark": f"# Vds = 0.1 V, Vsub = {level} V\nVg,Id",
        "column": "Vg,Id,Vd,Vbulk",
    }
    row, name = {
        "easyexpert": ("DataValue,{},2e-6", "V3"),
        "iccap": ("{} 2e-6", "VB"),
        "remark": ("{},2e-6", "Vsub"),
        "column": (f"{{}},2e-6,0.1,{level}", "Vbulk"),
    }[kind]
    return text(heads[kind], *map(row.format, range(3))), name


@pytest.mark.parametrize("kind", ["keithley", "easyexpert", "iccap", "remark", "column"])
def test_a_further_channel_is_named_unless_it_is_at_zero(kind):
    assert "second_gate_voltage" not in read_sweeps(with_a_bulk(kind, "0")[0]).columns
    path, name = with_a_bulk(kind, "-7")
    with pytest.warns(AccuracyWarning, match=f"held at -7.*second_gate_voltage={name}"):
        read_sweeps(path)
    assert read_sweeps(path, columns={"second_gate_voltage": name})["second_gate_voltage"][0] == -7
    assert len(read_sweeps(path, columns={"second_gate_voltage": "none"})) == 3


@pytest.mark.parametrize(
    ("file", "name"), [("vsubs_var2.csv", "Vsubs"), ("bulk_stepped.xls", "BulkV"), ("", "VB")]
)
def test_a_stepped_substrate_may_be_the_second_gate(file, name):
    head = ["BEGIN_HEADER", "VB V B GROUND SMU3 0.1 LIN 2 0 20 3 10", "END_HEADER"]
    block = "BEGIN_DB\nICCAP_VAR VD 0.05\nICCAP_VAR VB {}\n#VG ID\n0 2e-6\n1 3e-6\nEND_DB"
    path = FAULTS / file if file else text(*head, *map(block.format, (0, 10, 20)))
    with pytest.warns(AccuracyWarning, match=f"{name} varies") as caught:
        read_sweeps(path)
    assert len(caught) == 1
    table = read_sweeps(path, columns={"second_gate_voltage": name})
    assert firsts(table, "second_gate_voltage") == [(0,), (10,), (20,)]


def test_a_grounded_bulk_may_read_a_little():
    assert len(read_sweeps(text("Vg,Id,Vd,Vbulk", "0,2e-6,0.1,3e-5", "1,2e-6,0.1,-1e-4"))) == 2


def test_a_held_top_gate_may_be_named_as_the_second():
    path = text("# Vds = 0.1 V, Vtg = 4 V", "Vg,Id", "0,2e-6", "1,2e-6")
    assert read_sweeps(path, columns={"second_gate_voltage": "Vtg"})["second_gate_voltage"][0] == 4

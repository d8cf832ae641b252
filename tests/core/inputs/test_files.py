from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import gnrpy
from gnrpy import Case, InputError
from gnrpy.uncertainty.chaos.basis import Family

TOML = """# Bänder
width = "70 Å"
Field-X = "1 V/µm"  # along
temperature = "27 °C"
snapshots = [
  1,
  2,
]
"""
JSON = '{\n"width": "70 Å", "Field-X": "1 V/µm",\n"temperature": "27 °C", "snapshots": [1, 2]}\n'
CSV = "Messung März\n\nid;Breite (Å)\n1;65,5\n;\n2;70\n3;72,25\n"
ENCODINGS = [
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
]
WIDTHS = (6.55, 7.0, 7.225)


def measured(text, arguments=""):
    Path("w.csv").write_text(text, encoding="utf-8")
    return Case(width=f"empirical(w.csv{arguments})").width.values


def test_numbered_ribbons_without_their_widths_are_refused():
    with pytest.raises(InputError, match="numbers its rows"):
        measured("ribbon,width\n" + "".join(f"{n},\n" for n in range(1, 9)))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_and_line_end(encoding, line_end):
    for name, text in {"case.toml": TOML, "case.json": JSON, "w.csv": CSV}.items():
        Path(name).write_bytes(text.replace("\n", line_end).encode(encoding))
    expected = Case(field_x=1, temperature=300.15, snapshots=[1, 2])
    assert Case.from_file("case.toml") == Case.from_file("case.json") == expected
    assert Case(width="empirical(w.csv, column=breite)").width.values == WIDTHS


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("6.55\n7\n7.225\n", ""),
        ("width\n6.55\n\n7\n7.225", ""),
        ("width,\n6.55,\n7,\n7.225,\n,\n", ""),
        ("Width (nm)\n6,55\n7\n7,225\n", ""),
        ('"width [Å]"\n"65,5"\n"70"\n"72,25"\n', ""),
        ("width_um\n0.00655\n0.007\n7.225e-3\n", ""),
        ("W / Å\n65.5\n70\n72.25\n", ""),
        ("width\nÅ\n65.5\n70\n72.25\n", ""),
        ("# scan 3\n# width (Å)\n65.5\n70\n# cleaned tip\n72.25\n", ""),
        ("AFM widths, batch 2\n2026 run of ribbons\n\nwidth\n6.55 nm\n70 Å\n7.225\n", ""),
        ("sep=;\nid;width\na;6,55\nb;7\nc;7,225\n", ", column=width"),
        ("Date\t2026\nid\tWIDTH (nm)\th\n1\t6,55\t1\n2\t7\t1\n3\t7,225\t1\n", ", column=width"),
        ("id,width,h\n1,6.55,2\n2,7,2\n3,7.225,2\n", ", column=width"),
        ("id,width\n1,6.55\n2,7\n3,7.225\n", ", column=2"),
        ('note,width\n"two\nlines",6.55\nb,7\nc,7.225\n', ""),
        ("id  width (Å)\n1  65.5\n2  70\n3  72.25\n", ", column=width"),
        ("sample,width\n#1,6.55\n#2,7\n3,7.225\n", ""),
        ("Date,2026-01-01\nScan size,2 µm\n\nid,width\n1,6.55\n2,7\n3,7.225\n", ""),
        ('"width" "height"\n6.55 1\n7 1\n7.225 1\n', ""),
        ("id,width,height (Å),note\n1,6.55,3,max defects\n2,7,3,A\n3,7.225,3,\n", ""),
        ("Width {Å}\n65.5\n70\n72.25\n", ""),
        ("width (AFM)\n65.5\n70\n72.25\n", ", unit=Å"),
        ("id,width\n,Å\n1,65.5\n2,70\n3,72.25\n", ", column=2"),
        ("id,width\n,Å\n1,65.5\n2,70\n3,72.25\n", ", column=width"),
        ("id,w,area\n-,(Å),px²\n1,65.5,3\n2,70,3\n3,72.25,3\n", ", column=2"),
        (",Å\n1,65.5\n2,70\n3,72.25\n", ", column=2"),
        ("65.5\tÅ\n70\tÅ\n72.25\tÅ\n", ", column=1"),
        ("1 65.5 Å\n2 7 nm\n3 72.25 Å\n", ", column=2"),
        ("width,unit\n65.5,Å\n7,nm\n0.007225,µm\n", ""),
        ("Units,id,width\nÅ,1,65.5\nnm,2,7\nÅ,3,72.25\n", ""),
        ("width,height,width_unit,height_unit\n65.5,1,Å,nm\n70,1,Å,nm\n72.25,1,Å,nm\n", ""),
        ("width (Å),unit\n65.5,Å\n70,angstrom\n72.25,Å\n", ""),
        ("width,sample\n6.55,A\n7,B\n7.225,A\n", ""),
        ("# Sample: A, grown in Au(111)\nwidth,on\n6.55,Au\n7,SiO2\n7.225,Au\n", ""),
        ("width,sample,unit\n6.55,A,1\n7,A,2\n7.225,A,3\n", ""),
        ("width,shift\n6.55,am\n7,pm\n7.225,pm\n", ""),
        ("width,err,Einheit\n65.5,1,Å\n70,1,Å\n72.25,1,Å\n", ""),
        ("width,length,unit\n6.55,1,um\n7,1,um\n7.225,1,um\n", ", unit=nm"),
        ("Width,Height,Angle\n6.55,1,0\n7,1,0\n7.225,1,0\n", ""),
        ("A,B\n6.55,1\n7,2\n7.225,3\n", ", column=A"),
        ("id,WidthUm\n1,0.00655\n2,0.007\n3,0.007225\n", ""),
        ("x y\n[m] [m]\n0 6.55e-9\n1e-9 7e-9\n2e-9 7.225e-9\n", ", column=y"),
        ("x y\n[m] [m]\n0 6.55e-9\n1e-9 7e-9\n2e-9 7.225e-9\n", ", column=2"),
        ("# image of 512 by 512 pixels\nwidth\n65.5 Å\n70 Å\n72.25 Å\n", ""),
        ("BX,BY,Width,Length\n1,2,30,6.55\n1,2,9,7\n1,1,1,7.225\n", ", column=Length"),
        ("width,Frequency (Hz)\n6.55,50\n7,60\n7.225,50\n", ""),
        ("Sample ID  width  height\n1 6.55 1\n2 7 1\n3 7.225 1\n", ""),
        ("# width (Å)\n# monday\n65.5\n70\n72.25\n", ""),
        ("# id\twidth (Å)\nr1\t65.5\nr2\t70\nr3\t72.25\n", ", column=2"),
        ("width,count\n6.55,50\n7,60\n7.225,50\n", ", counts=none"),
        ("id,width,x\n1,6.55,\n2,7,\n3,7.225,\n" + ",,\n" * 200_000, ""),
    ],
    ids=lambda text: text[:80],
)
@pytest.mark.filterwarnings("error")
def test_tables_as_people_save_them(text, arguments):
    assert measured(text, arguments) == WIDTHS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("6,55\n7,0\n7,225\n", "read as decimal marks"),
        ("AFM run\n6,55\n7,0\n7,225\n", "read as decimal marks"),
        ("W\nbroken\n6.55\n7\n7.225\n", 'row 2, "broken", is taken for the header'),
        ("width,n\n6.55,4\n7,9\n7.225,2\n", "may say how often.*counts=n or counts=none"),
        ("count,width\n1,6.55\n2,7\n3,7.225\n", "may say how often"),
        ("l6.5\n6.55\n7\n7.225\n", "is taken for the header"),
    ],
)
def test_nothing_is_guessed_in_silence(text, message):
    with pytest.warns(UserWarning, match=message):
        assert measured(text) == WIDTHS


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("width\n6.5\nn/a\n7\n7.x\n", "", r'(?s)row 3, "n/a".*row 5, "7.x"'),
        ("width\noops\n6.5\n7\n", "", 'row 2, "oops"'),
        ("w\n6.x\n6.5\n7\n", "", 'row 2, "6.x"'),
        ("NaN\n6.5\n7\n", "", "row 1.*NaN"),
        ("width\n6.5\n#N/A\n7\n", "", "row 3"),
        ("id,width\n1,6.5\n2,\n3,7\n", ", column=width", "row 3.*empty"),
        ("id,width,note\n1,,a\n2,6,b\n3,7,c\n", "", "row 2.*empty"),
        ("id,width\n1,6,5\n2,7,1\n", ", column=width", "more cells than the header"),
        ("id,w\n1,6\n2,7\n", "", "several columns.*id, w"),
        ("id,width\na,6\nb,7\nMean:,6.5\n", "", "row 4.*summary"),
        ("id,w\n1,6\n2,7\n", ", column=width", 'no single column "width"'),
        ("id,width\na,6\nb,7\nGrand Total,13\n", "", "row 4.*summary"),
        ("Sample ID width height\n1 6.7 1.0\n2 6.9 1.1\n", "", "different numbers of cells"),
        ("id width height\n1 6.7 1.0\n2     1.1\n3 7.1 1.2\n", "", "row 3.*different numbers"),
        ("id width Å\n1 67\n2 69\n", "", "different numbers of cells"),
        ("# all in Å\n# monday\n67\n69\n", "", '"Å" may be the unit'),
        ("Widths in Å\nwidth\n67\n69\n", "", '"Å" may be the unit'),
        ("width\n68\n71\n# widths in Å\n", "", '"Å" may be the unit'),
        ("width\n68\n# unit: A\n71\n", "", '"A" may be the unit'),
        ("width,length,unit\n6.8,1,um\n7.1,1,um\n", "", '"um" may be the unit'),
        ("68,1,Å\n71,1,Å\n", ", column=1", '"Å" may be the unit'),
        ("Å,68\nÅ,71\n", ", column=2", '"Å" may be the unit'),
        ("width_AA\n68\n71\n", "", '"Å" may be the unit'),
        ("# unit = 0.1 nm\nwidth\n68\n71\n", "", '"0.1 nm" may be the unit'),
        ("width\n68 Å\n71\n", "", "only some values have a unit"),
        ("widthum\n0.6\n0.7\n", "", '"um" may be the unit'),
        ("um_width\n0.6\n0.7\n", "", '"um" may be the unit'),
        ("WidthA\n68\n71\n", "", '"A" may be the unit'),
        ("68\tA\n71\tA\n", ", column=1", '"A" may be the unit'),
        ("width_px\n68\n71\n", "", '"px" may be the unit.*cannot convert'),
        ("WidthPixels\n68\n71\n", "", '"Pixels" may be the unit'),
        ("width\n68\n71\n# all in pixels\n", "", '"pixels" may be the unit'),
        ("id,width\n,px\n1,68\n2,71\n", ", column=2", "px"),
        ("68\tpx\n71\tpx\n", ", column=1", '"px" is not a known unit'),
        ("width,unit\n68,Å\n7,\n", "", "row 3.*unit is missing"),
        ("width (nm),unit\n68,Å\n71,Å\n", "", "gives units too"),
        ("BX,BY,Width,Height,Angle,Length\n1,2,30,9,5,6.8\n1,2,9,31,80,7\n", "", "ambiguous"),
        ("width,count\n6,-1\n7,3\n", "", "negative.*counts=none"),
        ("width,count\n6,a\n7,3\n", "", "row 2.*counts=none"),
        ("width\n6\n7\n", ", sheet=2", "not a workbook"),
        ("width\n" + "7\n" * 100_200, "", "over 100,000 rows"),
        ("width_A\n67\n69\n", "", '"A" may be the unit'),
        ("width / 10^-9 m\n6\n7\n", "", "has a scale"),
        ("width\n6.7 ± 0.1\n6.9 ± 0.1\n", "", "cannot carry its error"),
        ("width (eV)\n6\n7\n", "", "wrong kind"),
        ("width (furlong)\n6\n7\n", "", "not a known unit"),
        ("width\n6,500\n7,100\n", "", "ambiguous"),
        ("width\n6e-9\n7e-9\n", "", "If you meant m"),
        ("id\n1\n2\n", "", "numbers its rows"),
        ("width\n", "", "no numbers"),
        ("", "", "no numbers"),
    ],
    ids=lambda text: text[:80],
)
def test_a_bad_table_is_refused_by_its_row(text, arguments, message):
    with pytest.raises(InputError, match=message):
        measured(text, arguments)


@pytest.mark.parametrize(
    ("header", "counts", "arguments"),
    [
        ("Width,Frequency", [1, 4, 60, 30, 5, 0], ""),
        ("Width,Counts", [1e5, 4e5, 60e5, 30e5, 5e5, 0], ""),
        ("Width,Relative frequency", [0.01, 0.04, 0.6, 0.3, 0.05, 0], ""),
        ("Width,Percent (%)", ["1%", "4%", "60%", "30%", "5%", "0%"], ""),
        ("Width,Freq %", [1, 4, 60, 30, 5, 0], ""),
        ("Width,ribbons", [1, 4, 60, 30, 5, 0], ", counts=ribbons"),
    ],
)
def test_a_histogram_is_weighted_by_its_counts(header, counts, arguments):
    rows = (f"{width},{count}" for width, count in enumerate(counts, 5))
    values = measured("\n".join([header, *rows]), arguments)
    assert [100 * values.count(width) / len(values) for width in range(5, 11)] == pytest.approx(
        [1, 4, 60, 30, 5, 0]
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("edge_defect_density", "# in 1/um\nx\n1\n2"),
        ("impurity_density", "# per m²\nx\n1e14\n2e14"),
        ("field_x", "# field in kV / cm\nx\n1\n2"),
        ("field_x", "field_x_kVcm\n1\n2"),
    ],
)
def test_a_compound_unit_outside_the_header_is_noticed(name, text):
    Path("w.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="may be the unit"):
        Case(**{name: "empirical(w.csv)"})


def test_the_summary_says_how_a_table_was_read(cli):
    Path("w.csv").write_text("Width,Frequency\n5,1\n6,4\n7,60\n8,30\n9,3\n10,0\n")
    law = ["--width=empirical(w.csv)", "--solver=steady", "--order=4"]
    line = (
        'width is column "Width" of w.csv, taken to be in nm, weighted by column "Frequency": '
        "98 values with a mean of 7.306 nm and a spread of 0.645 nm."
    )
    assert line in cli("simulate", *law, "-o", "run.parquet").out
    assert line in cli("show", "run.parquet").out
    assert cli("sweep", *law, "--vary=field_x=1,2").out.count(line) == 1
    assert gnrpy.load("run.parquet").steady["current_std"][0] == pytest.approx(3.6e-6, rel=0.02)


def test_a_sweep_reduces_its_measurements_once(monkeypatch):
    reductions, of_points = [], Family.of_points
    monkeypatch.setattr(Family, "of_points", lambda *a: reductions.append(1) or of_points(*a))
    gnrpy.sweep(
        vary={"field_x": "1:2:4"}, width="empirical(6.1, 7.2, 8.3)", solver="steady", order=2
    )
    assert len(reductions) == 1


def workbook(**sheets):
    with xlsxwriter.Workbook("w.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)


def test_workbooks():
    rows = [
        ["AFM, batch 2"],
        [],
        ["id", "Width (m)"],
        ["a", 6.55e-9],
        ["b", "7e-9"],
        ["c", 7.225e-9],
    ]
    workbook(Empty=[], Data=rows)
    assert Case(width="empirical(w.xlsx)").width.values == WIDTHS
    workbook(Old=[["width"], [6], ["n/a"], [7]], Data=rows)
    for sheet in ("data", 2):
        assert Case(width=gnrpy.Empirical("w.xlsx", sheet=sheet)).width.values == WIDTHS
    for arguments, message in [
        ("", "several sheets.*Old, Data"),
        (", sheet=New", "no sheet"),
        (", sheet=Old", 'row 4, "n/a"'),
    ]:
        with pytest.raises(InputError, match=message):
            Case(width=f"empirical(w.xlsx{arguments})")
    Path("w.xlsx").write_bytes(Path("w.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        Case(width="empirical(w.xlsx)")


def test_a_path_is_relative_to_the_case_file_and_the_values_are_kept():
    Path("lab").mkdir()
    Path("lab/w.csv").write_text("6\n7\n")
    Path("lab/case.toml").write_text('width = "empirical(w.csv)"')
    case = Case.from_file("lab/case.toml")
    Path("lab/w.csv").unlink()
    assert Case(**case.to_dict()).width == gnrpy.Empirical([6, 7])


def test_all_errors_of_a_file_come_at_once():
    lines = [
        "widht = 7",
        "field_x = 5e5",
        "seed = 1",
        "seed = 2",
        "temperature = 27 °C",
        "[numerics]",
    ]
    Path("case.toml").write_text("\n".join([*lines, "duration = 1.001"]), encoding="utf-8")
    with pytest.raises(InputError, match=r"6 problems in case\.toml") as refusal:
        Case.from_file("case.toml")
    for part in (
        "line 1",
        "mean width",
        "V/m",
        "line 4: seed is given twice",
        "quotes",
        "flat",
        "steps",
    ):
        assert part in str(refusal.value)


def test_overrides_are_checked_together_with_the_file():
    Path("case.toml").write_text("time_step = 0.004\ndensity = 1e12")
    case = Case.from_file("case.toml", record_interval=0.02, fermi_energy=0.3)
    assert case == Case(time_step=0.004, record_interval=0.02, fermi_energy=0.3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"width": 7, "width": 8}', "given twice"),
        (b'{"width": NaN}', "NaN"),
        (b'{"fermi_energy": null}', "no density stands in"),
        (b'{"width": 7,', "not valid JSON"),
        (b"width = " + b"[" * 5000, "nests over 8"),
        (b"#" * (2**20 + 1), "limit of 1 MiB"),
        (b"PAR1\0\0\1\2\3\4\5\6\7", "not a text file"),
        (b"x = 1\n" * 10_000, "over 500 entries"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_case_file_is_refused(content, message):
    Path("case").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Case.from_file("case")


PIECES = [*'\n\n\n,;\t "#=[]{}():.-', "width", "7", "6,5", "1e400", "nm", "(Å)", "\r", "\x00"]


@pytest.mark.filterwarnings("ignore:.*(would settle it|is empty)")
@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=16).map("".join).map(str.encode) | st.binary())
def test_any_file_is_read_or_refused(content):
    Path("file").write_bytes(content)
    readers = [
        lambda: Case.from_file("file"),
        lambda: Case(width="empirical(file)"),
        lambda: Case(width="empirical(file, column=width)"),
    ]
    for read in readers:
        try:
            case = read()
        except InputError as refusal:
            assert "file" in str(refusal)
        else:
            assert Case(**case.to_dict()) == case

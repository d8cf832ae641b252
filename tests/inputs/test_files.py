from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gnrpy
from gnrpy import Case, InputError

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
    "cp1252",
    "mac_roman",
    "cp850",
]
WIDTHS = (6.55, 7.0, 7.225)


def measured(text, arguments=""):
    Path("w.csv").write_text(text, encoding="utf-8")
    return Case(width=f"empirical(w.csv{arguments})").width.values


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
    ],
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
        ("id,width\n1,6,5\n2,7,1\n", ", column=width", "more cells than the header"),
        ("id,w\n1,6\n2,7\n", "", "several columns.*id, w"),
        ("id,width\na,6\nb,7\nMean:,6.5\n", "", "row 4.*summary"),
        ("id,w\n1,6\n2,7\n", ", column=width", 'no single column "width"'),
        ("id,width\na,6\nb,7\nGrand Total,13\n", "", "row 4.*summary"),
        ("Sample ID  width  height\n1 6.7 1.0\n2 6.9 1.1\n", "", "different numbers of cells"),
        ("id width height\n1 6.7 1.0\n2     1.1\n3 7.1 1.2\n", "", "row 3.*different numbers"),
        ("id width Å\n1 67\n2 69\n", "", "different numbers of cells"),
        ("# width (Å)\n# monday\n67\n69\n", "", '"Å" may be the unit'),
        ("Widths in Å\nwidth\n67\n69\n", "", '"Å" may be the unit'),
        ("width,unit\n67,Å\n69,Å\n", "", '"Å" may be the unit'),
        ("# id\twidth (Å)\nr1\t67\nr2\t69\n", ", column=2", '"Å" may be the unit'),
        ("width_A\n67\n69\n", "", '"A" may be the unit'),
        ("width / 10^-9 m\n6\n7\n", "", "has a scale"),
        ("width\n6.7 ± 0.1\n6.9 ± 0.1\n", "", "cannot carry its error"),
        ("width (eV)\n6\n7\n", "", "wrong kind"),
        ("width (furlong)\n6\n7\n", "", "not a known unit"),
        ("width\n6,500\n7,100\n", "", "ambiguous"),
        ("width\n6e-9\n7e-9\n", "", "If you meant m"),
        ("width\n", "", "no numbers"),
        ("", "", "no numbers"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(text, arguments, message):
    with pytest.raises(InputError, match=message):
        measured(text, arguments)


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

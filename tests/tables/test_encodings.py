"""Text in any encoding is read rightly, or refused with its remedy. All numbers are made up."""

from pathlib import Path

import pytest
from five_rows import assert_right, saved

from gnrpy import Case, InputError, read_sweeps
from gnrpy.tables.encodings import text_of

OTHERS = ["mac_roman", "cp850", "cp437", "cp1253", "shift_jis", "gbk", "big5", "euc_kr", "ascii"]
#: The library's own ranking takes each of these for something else in some encoding.
AWKWARD = ["7", "w=7", 'T="4°C"\n', 'field_x="1 V/µm"', "µ°²±×·\n1\n\n", "Größe é à ü\n1\n"]
AWKWARD.append("Vg,Id\n" + "-1.5,+2.5E-3\n" * 500 + "# 5 µm\n" + "1,2\n" * 333)


def recode(name, encoding):
    """Saves a file in an encoding, with its Greek mu if it has one, and ? for a sign it lacks."""
    text = Path(name).read_text(encoding="utf-8")
    if "\N{GREEK SMALL LETTER MU}".encode(encoding, "ignore") and encoding != "mac_roman":
        text = text.replace("µ", "\N{GREEK SMALL LETTER MU}")
    Path(name).write_bytes(text.encode(encoding, "replace"))
    return name


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_text_that_is_unlike_prose_is_decoded(encoding):
    assert [text_of(text.encode(encoding), Path()) for text in AWKWARD] == AWKWARD


@pytest.mark.parametrize("encoding", OTHERS)
@pytest.mark.parametrize(
    ("header", "row", "name", "value"),
    [
        ("Vg,Id (µA),Vd", "{g},0.5,0.05", "drain_current", 5e-7),
        ("Vg,Id µA,Vd", "{g},0.005,0.05", "drain_current", 5e-9),
        ("Vg,Id,Vd\nV,µA,V", "{g},0.005,0.05", "drain_current", 5e-9),
        ("Currents in µA\nVg,Id,Vd", "{g},0.005,0.05", "drain_current", None),
        ("# Vds = 5 µV\nVg,Id", "{g},1e-9", "drain_voltage", 5e-6),
        ("# T = 85 °C\nVg,R", "{g},700", "temperature", 358.15),
        ("Vg,R,T (°C)", "{g},700,85", "temperature", 358.15),
        ("Vg,R kΩ", "{g},15", "resistance", 15e3),
        ("All in kΩ\nVg,R", "{g},15", "resistance", None),
    ],
)
def test_a_sign_in_another_encoding_is_never_lost(header, row, name, value, encoding):
    try:
        assert read_sweeps(recode(saved(header, row), encoding))[name][0] == pytest.approx(value)
    except InputError as error:
        assert "UTF-8" in str(error) or value is None


@pytest.mark.parametrize("encoding", OTHERS[1:])
@pytest.mark.parametrize("header", ["width (µm)", "width µm", "width_µm", "# all in µm\nwidth"])
def test_a_garbled_width_is_refused(header, encoding):
    Path("w.csv").write_text(f"{header}\n0.5\n0.75\n", encoding="utf-8")
    with pytest.raises(InputError, match="UTF-8"):
        Case(width=f"empirical({recode('w.csv', encoding)})")
    Path("case.toml").write_text('width = "0.5 µm"', encoding="utf-8")
    with pytest.raises(InputError, match="UTF-8"):
        Case.from_file(recode("case.toml", encoding))


def test_words_of_western_languages_are_no_garbled_units():
    header = "# Prøve målt på æbleø? Ça va, às três, Größe ½\nVg,Id,Vd"
    assert_right(read_sweeps(recode(saved(header, "{g},{i},0.05"), "cp1252")))


def test_a_stray_zero_byte_is_no_utf_16():
    with pytest.raises(InputError, match="not a text file"):
        text_of(b"Vg,\0Id\n1,2e-6\n", Path())

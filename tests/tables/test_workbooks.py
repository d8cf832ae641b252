"""What a workbook shows is what is read: formats, hidden sheets, formulas and errors."""

import zipfile
from functools import partial
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
import xlwt
from support import DATA

from gnrpy import Case, InputError, read_sweeps
from gnrpy.tables.cell_formats import apply_formats


def values(name="width", file="w.xlsx", options=""):
    return getattr(Case(**{name: f"empirical({file}{options})"}), name).values


def save(*cells, number_format=None):
    book = openpyxl.Workbook()
    for cell in cells:
        book.active.append([cell])
        if number_format:
            book.active.cell(book.active.max_row, 1).number_format = number_format
    book.save("w.xlsx")


def test_a_hidden_sheet_is_taken_only_by_its_name():
    with xlsxwriter.Workbook("w.xlsx") as book:
        hidden, shown = book.add_worksheet("Old"), book.add_worksheet("Data")
        hidden.write_column(0, 0, ["width", 1, 2])
        shown.write_column(0, 0, ["width", 7, 7.1, 6.9])
        shown.activate()
        hidden.hide()
    assert values() == values(options=", sheet=1") == (7, 7.1, 6.9)
    assert values(options=", sheet=old") == (1, 2)
    with pytest.raises(InputError, match=r"no sheet.*Old \(hidden\), Data"):
        values(options=", sheet=2")


@pytest.mark.parametrize(
    ("number_format", "name", "expected"),
    [
        ("0%", "phonon_screening", (0.5, 0.75)),
        ('0.0"%"', "phonon_screening", (0.005, 0.0075)),
        ('0.00" µm"', "width", (500, 750)),
        ('"µm "0.00', "width", (500, 750)),
        ('[<0.6]0.00" µm";0.00" nm"', "width", (500, 0.75)),
        ('[=0]"-";0.00" µm"', "width", (500, 750)),
        ("0.00E+00", "width", (0.5, 0.75)),
    ],
)
def test_a_unit_in_the_format_counts(number_format, name, expected):
    save(name, 0.5, 0.75, number_format=number_format)
    assert values(name) == expected


def test_an_old_workbook_has_its_formats_too():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cell in enumerate(["width", 0.5, 0.75]):
        sheet.write(row, 0, cell, xlwt.easyxf(num_format_str='0.0" um"'))
    book.save("w.xls")
    assert values(file="w.xls") == (500, 750)


@pytest.mark.parametrize("cells", [(7, "=A2+0.1", 6.9), (7, 6.9, "=A2+0.1"), ("=7", 7.1, 6.9)])
def test_a_formula_without_its_value_is_refused_by_its_row(cells):
    row = 2 + [isinstance(cell, str) for cell in cells].index(True)
    save("width", *cells)
    with pytest.raises(InputError, match=f"row {row}.*formula without its value"):
        values()
    # This library stores a 0 in its place.
    with xlsxwriter.Workbook("w.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["width", *cells])
    with pytest.raises(InputError, match=f"row {row}.*formula without its value"):
        values()


def test_a_formula_with_its_value_is_read_and_an_error_is_named():
    with xlsxwriter.Workbook("w.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["# batch 2", "width", 7])
        sheet.write_formula(3, 0, "=A3+0.1", value=7.1)
        sheet.write_formula(4, 0, "=1/0", value="#DIV/0!")
    with pytest.warns(UserWarning, match="only a spreadsheet's error in row 5"):
        assert values() == (7, 7.1)


def save_ods(rows, styles=""):
    """The number format N is that of the cell styles c and child."""
    kinds = ("office", "table", "number", "style")
    spaces = " ".join(f'xmlns:{kind}="urn:{kind}"' for kind in kinds)
    styles += '<style:style style:name="c" style:data-style-name="N"/>'
    styles += '<style:style style:name="child" style:parent-style-name="c"/>'
    content = f'{styles}<table:table table:name="A">{rows}</table:table>'
    with zipfile.ZipFile("w.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        root = "office:document-content"
        file.writestr("content.xml", f"<{root} {spaces}>{content}</{root}>")


def ods_rows(*numbers, kind="float", style="", repeats=1):
    cell = f'<table:table-cell {style} office:value-type="{kind}" office:value="{{}}"/>'
    row = f'<table:table-row table:number-rows-repeated="{repeats}">{cell}</table:table-row>'
    return "".join(map(row.format, numbers))


def ods_style(unit, name="N", number="", more=""):
    parts = f"<number:number {number}/><number:text> {unit}</number:text>{more}"
    return f'<number:number-style style:name="{name}">{parts}</number:number-style>'


OF_THE_COLUMN = '<table:table-column table:default-cell-style-name="child"/>'
STYLED = 'table:style-name="c"'
UNDER_ONE = '<style:map style:condition="value()&lt;1" style:apply-style-name="M"/>'


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rows", "styles", "expected"),
    [
        (ods_rows(7, 7.1, 6.9), "", (7, 7.1, 6.9)),
        (ods_rows(70, 71, style=STYLED), ods_style("Å"), (7, 7.1)),
        (OF_THE_COLUMN + ods_rows(70, 71, repeats=2), ods_style("Å"), (7, 7, 7.1, 7.1)),
        (
            ods_rows(500, 750, style=STYLED),
            ods_style("µm", number='number:display-factor="1000"'),
            (500, 750),
        ),
        (
            ods_rows(0.5, 7, style=STYLED),
            ods_style("µm", "M") + ods_style("nm", more=UNDER_ONE),
            (500, 7),
        ),
    ],
)
def test_an_open_document_is_read_as_it_is_shown(rows, styles, expected):
    save_ods(rows, styles)
    assert values(file="w.ods") == expected


def test_an_open_document_has_percentages_too():
    save_ods(ods_rows(0.5, 0.75, kind="percentage"))
    assert values("phonon_screening", "w.ods") == (0.5, 0.75)
    with pytest.raises(InputError, match="%"):
        values("width", "w.ods")


@pytest.mark.parametrize("name", ["with_theme.xls", "kiloohms.ods"])
def test_kiloohms_in_a_format_are_kiloohms(name):
    assert read_sweeps(DATA / "faults" / name)["resistance"][:2].to_list() == [6155, 6708]


@pytest.mark.parametrize(("code", "is_refused"), [('0.0" kΩ"', True), ("0.000", False)])
def test_a_binary_workbook_with_a_unit_in_a_format_is_refused(code, is_refused):
    text = len(code).to_bytes(4, "little") + code.encode("utf-16-le")
    styles = bytes([44, 2 + len(text), 164, 0]) + text + b"\xe9\x04\x04\1\0\0\0"
    with zipfile.ZipFile("w.xlsb", "w") as archive:
        archive.writestr("xl/styles.bin", styles + bytes([47, 16, 0, 0, 164]) + bytes(13))
        apply = partial(apply_formats, [], b"", archive, "A", Path("w.xlsb"))
        if is_refused:
            with pytest.raises(InputError, match="Save it as xlsx"):
                apply()
        else:
            assert apply() == set()


ERRORS = ["#¡DIV/0!", "#N/D", "#¿NOMBRE?", "#NV", "#WERT!", "#Н/Д", "#ДЕЛ/0!", "#N/B", "Err:502"]


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("form", ["width\n7\n{}\n6.9", "width\n{}\n7\n6.9", "width;t\n7;a\n{};b"])
def test_a_spreadsheets_error_in_any_language_is_refused_by_its_row(error, form):
    Path("w.csv").write_text(form.format(error), encoding="utf-8")
    with pytest.raises(InputError, match=f"row {1 + form.split('{')[0].count(chr(10))}"):
        values(file="w.csv")


def test_comments_are_still_comments():
    Path("w.csv").write_text("#AFM\nwidth\n7\n#really?\n# I/V done\n#RECHECK\n6.9")
    assert values(file="w.csv") == (7, 6.9)


def test_a_windows_path_is_found():
    Path("data").mkdir()
    Path("data/w.csv").write_text("7\n6.9")
    assert values(file="data\\w.csv") == (7, 6.9)


def test_a_number_as_text_under_a_unit_is_refused():
    save("phonon_screening", 0.5, "0.75", number_format="0%")
    with pytest.raises(InputError, match=r"row 3.*number as text"):
        values("phonon_screening")

"""What a workbook shows is what is read: formats, hidden sheets, formulas and errors."""

import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
import xlwt

from gnrpy import Case, InputError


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


def save_ods(value_type, *numbers):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    cells = [
        f'<table:table-cell office:value-type="{value_type}" office:value="{x}"/>' for x in numbers
    ]
    rows = "".join(f"<table:table-row>{cell}</table:table-row>" for cell in cells)
    sheet = f'<table:table table:name="A">{rows}</table:table>'
    with zipfile.ZipFile("w.ods", "w") as file:
        file.writestr("mimetype", kind)
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")


@pytest.mark.filterwarnings("error")
def test_an_open_document_is_read():
    save_ods("float", 7, 7.1, 6.9)
    assert values(file="w.ods") == (7, 7.1, 6.9)


def test_percentages_in_a_format_that_hides_them_are_refused():
    save_ods("percentage", 0.5)
    with pytest.raises(InputError, match="shown in %"):
        values("phonon_screening", "w.ods")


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

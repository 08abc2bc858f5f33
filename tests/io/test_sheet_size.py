"""A stray cell far from a table must not cost gigabytes."""

import tracemalloc
import zipfile

import openpyxl
import pytest
import xlwt

import fpsolve
from tests.support import STRIP

ROWS = [("max", "min", "count"), (100, 0, 240)]


def write_xlsx(path, row, column):
    book = openpyxl.Workbook()
    for values in ROWS:
        book.active.append(values)
    book.active.cell(row, column, "note")
    book.save(path)


def write_xls(path, row, column):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for index, values in enumerate(ROWS):
        for place, value in enumerate(values):
            sheet.write(index, place, value)
    sheet.write(row - 1, column - 1, "note")
    book.save(path)


def write_ods(path, row, column):
    cell = '<table:table-cell office:value-type="string"><text:p>note</text:p></table:table-cell>'
    content = f"""<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x">
        <table:table table:name="Sheet"><table:table-row>{cell}</table:table-row>
        <table:table-row table:number-rows-repeated="{row - 2}"><table:table-cell/></table:table-row>
        <table:table-row><table:table-cell table:number-columns-repeated="{column - 1}"/>{cell}</table:table-row>
        </table:table></office:document-content>"""
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("content.xml", content)


@pytest.mark.parametrize(
    ("write", "name", "row", "column"),
    [(write_xlsx, "far.xlsx", 1048576, 26), (write_xls, "far.xls", 65536, 256), (write_ods, "far.ods", 1048576, 26)],
)
def test_a_stray_cell_is_named_before_the_sheet_is_read(write, name, row, column, here):
    write(here / name, row, column)
    tracemalloc.start()
    with pytest.raises(fpsolve.InputError, match=f"reaches to row {row:,} and column {column}"):
        fpsolve.run(STRIP, {"loading.spectrum": str(here / name)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7


def test_an_empty_cell_that_only_has_a_format_is_no_stray(here):
    write_xlsx(here / "plain.xlsx", 1, 4)
    book = openpyxl.load_workbook(here / "plain.xlsx")
    book.active["Z1048576"].number_format = "0.00"
    book.save(here / "formatted.xlsx")
    lives = [fpsolve.run(STRIP, {"loading.spectrum": str(path)}).deterministic_life for path in here.glob("*.xlsx")]
    assert lives[0] == lives[1]

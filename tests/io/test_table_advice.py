"""What a refusal advises can be done, and doing it ends the refusal."""

import re
import tomllib
from pathlib import Path

import openpyxl
import pytest

from fpsolve import InputError
from fpsolve.io.archive.container import check_replaceable
from fpsolve.io.archive.record import read as read_archive
from fpsolve.io.tables.measurements import read_initiations, read_specimens
from fpsolve.io.units import Units
from tests.io.test_tables import read

UNITS = Units("mm", "MPa", "cycles")


def refusal(function, *arguments):
    with pytest.raises(InputError) as caught:
        function(*arguments)
    return str(caught.value)


@pytest.mark.parametrize("header", ["count", "count [cycles]"])
def test_the_advised_units_key_settles_a_count(header):
    table = f"Per 1000 flights\nmax,min,{header}\n9,1,7\n"
    advised = re.search(r"units = \{.*\}", refusal(read, "spectrum", table))[0]
    assert read("spectrum", table, **tomllib.loads(advised))[2].tolist() == [7]


def test_the_advised_header_settles_a_count(here):
    path = Path("records.csv")
    table = "Counts in thousands\ntime,initiated,{}\n5,1,7\n"
    path.write_text(table.format("count [cycles]"))
    advised = refusal(read_initiations, path, UNITS).partition("in its header, as ")[2]
    assert advised == "count [1]"
    path.write_text(table.format(advised))
    assert read_initiations(path, UNITS)[1].rows == 1


def test_readings_are_not_told_to_choose_a_sheet_by_a_case_key(here):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Second")):
        for row in (["cycles", "length"], [0, 1], [5, 2]):
            sheet.append(row)
    book.save("readings.xlsx")
    assert refusal(read_specimens, "readings.xlsx", UNITS, 1.0).endswith("as a file of its own")


@pytest.mark.parametrize(("names", "advice"), [({}, "add a column"), ({"specimen": ["A", "A"]}, "delete one")])
def test_a_column_of_specimens_is_advised_only_if_there_is_none(names, advice):
    assert advice in refusal(read_specimens, {**names, "cycles": [5, 5], "length": [1, 2]}, UNITS, 1.0)


def test_a_zero_settles_an_ambiguous_decimal_mark():
    assert "add a zero" in refusal(read, "spectrum", "max;min;count\n9;1;1.400\n")
    assert read("spectrum", "max;min;count\n9;1;1.4000\n")[2].tolist() == [1.4]


def test_the_advised_archive_can_be_written(here):
    Path("other.h5").write_text("not an archive")
    advised = re.search(r"-o (\S+)`", refusal(read_archive, Path("other.h5")))[1]
    check_replaceable(Path(advised))

import numpy as np
import openpyxl
import pytest

from fpsolve import InputError
from fpsolve.core import limits
from fpsolve.io.case.case import Case
from fpsolve.io.case.histories import read_history
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import read_spectrum
from fpsolve.io.case.schema import TableFile
from fpsolve.io.units import Units
from tests.support import close

CLEAN = "max,min,count\n186.5,-28,1.5\n72,27,1400\n"
LEVELS = np.array([[186.5, 72], [-28, 27], [1.5, 1400], [1, 1]])


def read(kind, content, **options):
    raw = content.encode() if isinstance(content, str) else content
    inputs, source = Inputs(Case({}, {"t.csv": raw}), Units("mm", "MPa", "cycles")), TableFile(file="t.csv", **options)
    if kind == "rates":
        curves = inputs.rates(source, "m/cycle", "MPa*sqrt(m)")
        return curves.ratios, np.exp(curves.log_rates), np.exp(curves.log_ranges)
    loads = {"spectrum": read_spectrum, "history": lambda *given: read_history(*given)[0]}
    columns = loads[kind](inputs, source) if kind in loads else getattr(inputs, kind)(source)
    inputs.extracts[0].unused_columns()
    return np.array(columns)


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": ("Spektrum für Flügel\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "spaces": "Max [MPa]  Min [MPa]  count\n 186.5 -28 1.5\n 72 27 1400",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped thousands": "max;min;count\n186,5;-28;1,5\n72;27;1.400",
    "quoted": '"max","min","count"\n"186.5","-28","1.5"\n72,27,"1,400"',
    "unicode minus": CLEAN.replace("-", "−"),
    "title": "The max and min of flight 3\n# count, by level\n\n" + CLEAN,
    "commented header": "# max min count\n186.5 -28 1.5\n72 27 1400",
    "empty rows": "max,min,count,,\n\n186.5,-28,1.5,,\n,,,,\n72,27,1400,,\n\n",
    "order and case": "Note,COUNT,Min,Max\ngust,1.5,-28,186.5\n,1400,27,72",
    "units": "Max [kPa],min_GPa,count (-)\n186500,-0.028,1.5\n72000,0.027,1400",
    "row of units": "max,min,count\nkPa,MPa,-\n186500,-28,1.5\n72000,27,1400",
    "mean and amplitude": "mean,amplitude,count\n79.25,107.25,1.5\n49.5,22.5,1400",
    "range and R": f"range,R,count\n214.5,{-28 / 186.5},1.5\n45,0.375,1400",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_spectrum_reads_the_same_however_it_was_saved(name):
    assert read("spectrum", SAVED[name]) == close(LEVELS)


def test_ksi_in_a_header_is_converted():
    assert read("spectrum", "Max [ksi],min (psi),count\n10,1000,1")[:2, 0] == close([68.94757, 6.894757])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Nothing here"])
    sheet = book.create_sheet("Loads")
    for row in (["Flight 3"], [], [None, "Max", "Min", "Count"], [None, 186.5, -28, 1.5], [None, 72, "27", 1400]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read("spectrum", (tmp_path / "t.xlsx").read_bytes()) == close(LEVELS)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="choose with"):
        read("spectrum", (tmp_path / "t.xlsx").read_bytes())
    assert read("spectrum", (tmp_path / "t.xlsx").read_bytes(), sheet="Loads") == close(LEVELS)


def test_rows_can_be_chosen():
    assert read("spectrum", "case,max,min,count\na,9,1,1\nb,5,2,3", where={"case": "b"})[:, 0].tolist() == [5, 2, 3, 1]


@pytest.mark.parametrize(
    "content",
    [
        "0\n2.5\n1\n2",
        "load_normalised\n0\n2.5\n1\n2\n\n",
        "Stress\n0\n2,5\n1\n2",
        "Stress (kPa) at hole 3\n0\n2500\n1000\n2000",
        "Wing root\nkPa\n0\n2500\n1000\n2000",
        "t;Stress [kPa]\n0;0\n1;2500\n2;1000\n3;2000",
        "Test 4\nGauge A [kPa]\n0\n2500\n1000\n2000",
    ],
)
def test_forms_of_a_history(content):
    assert read("history", content)[:3].tolist() == [[2.5, 2], [0, 1], [1, 1]]


def test_a_large_history_takes_the_quick_way_to_the_same_place():
    lines = [f"{value:.4f}" for value in np.random.default_rng(0).normal(size=30_000)]
    quick = read("history", "stress\n" + "\n".join(lines))
    assert np.array_equal(quick, read("history", "stress\n# slow\n" + "\n".join(lines)))
    assert np.array_equal(quick, read("history", "stress\n" + "\n".join(lines).replace(".", ",")))
    for hole in ("", "nan"):
        with pytest.raises(InputError, match="line 20002"):
            read("history", "stress\n" + "\n".join([*lines[:20_000], hole, *lines[20_000:]]))


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        ("history", "stress\n1\n\n3\n0", "line 3: a gap"),
        ("history", "stress\n1\nNaN\n3\n0", "line 3: 'NaN' is not a finite number"),
        ("history", "#N/A\n1\n3\n0", "line 1"),
        ("history", "t,stress\n0,1\n1,\n2,3", "line 3: the cell is empty"),
        ("history", 'stress\n""\n1\n3', "line 2: a gap"),
        ("spectrum", 'max,min,count,note\n9,1,1,"two\nlines"', "line 2: a quotation"),
        ("history", "stress\n1\n#NV\n3", "line 3: '#NV'"),
        ("history", "25O\n1\n3", "line 1: '25O'"),
        ("history", "1 150\n2 100\n3 180", "add a header"),
        ("history", "Stresses in ksi\nstress\n1\n3", "mentions ksi"),
        ("spectrum", "max [ksi],min,count\n23,15,1", "mentions ksi"),
        ("spectrum", "N,max,min,Cycles counted\n1,9,1,500", "name one `count`"),
        ("spectrum", "max,min,R,count\n186,28,-0.15,1", "two different cycles"),
        ("history", "stress\n4\n4\n4", "no cycles"),
        ("history", "1,5\n2,5", "add a header"),
        ("history", "a,b\n1,5\n2,4", "choose with"),
        ("spectrum", "max,min,count\n9,1,1\n1,9,1", "line 3: min 9 is above max 1"),
        ("spectrum", "max,min,count\n9,1,-1", "line 2: count -1 is negative"),
        ("spectrum", "max,min,count\n9,1,inf", "not a finite number"),
        ("spectrum", "max,min,count\n186,5,-28,1", "semicolons"),
        ("spectrum", 'max,min,count\n9,1,"1,400"', "ambiguous"),
        ("spectrum", "max;min;count\n9;1;1.400", "ambiguous"),
        ("spectrum", "max;min;count\n9,5;1.5;1", "mixes decimal"),
        ("spectrum", "max [kN],min,count\n9,1,1", "not a unit of stress"),
        ("spectrum", "max,min,count,retardaton\n9,1,1,0.5", "did you mean 'retardation'"),
        ("spectrum", "max,min,max,count\n9,1,8,1", "more than one column"),
        ("spectrum", "max,min,mean,range,count\n9,1,5,3,1", "two different cycles"),
        ("spectrum", "max,min\n9,1", "no column 'count'"),
        ("spectrum", "max,min,count\n", "no rows"),
        ("spectrum", "", "no header"),
        ("spectrum", b"PK\x03\x04 cut short", "not a workbook"),
        ("pod", "length,pod\n1,10\n2,90", "for per cent"),
        ("growth_curve", "cycles,length\n0,1\n5,3\n9,2", "line 4: length 2 does not rise"),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cause(kind, content, words):
    with pytest.raises(InputError, match=rf"t\.csv.*{words}"):
        read(kind, content)


def test_too_many_rows(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    with pytest.raises(InputError, match="limit"):
        read("spectrum", CLEAN)

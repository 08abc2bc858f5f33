"""The words in and around a table: its units, comments, totals, clocks and channels, in many spellings."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

import fpsolve
from fpsolve import CaseWarning, InputError
from fpsolve.io.case.case import Case
from fpsolve.io.case.histories import read_history
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import read_spectrum
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.measurements import read_initiations, read_specimens
from fpsolve.io.units import Units
from fpsolve.sweeps.rows import Rows
from tests.io.test_misreadings import CYCLES, LEVELS, POD, RATES, STRESSES
from tests.io.test_nothing_lost import DATA
from tests.io.test_tables import read
from tests.support import STRIP, close, crack_case

UNITS = Units("mm", "MPa", "cycles")
CURVE = "cycles,length\n0,1\n5,2\n"
TABLES = {"spectrum": LEVELS, "history": STRESSES, "pod": POD, "rates": RATES, "growth_curve": CURVE}
KSI = 6.894757


def notes_on(reader, content, **options):
    inputs = Inputs(Case({}, {"t.csv": content.encode()}), UNITS)
    reader(inputs, TableFile(file="t.csv", **options))
    return "\n".join(inputs.notes)


def written(content):
    Path("t.csv").write_text(content, encoding="utf-8")
    return Path("t.csv")


def history(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, (0, 250, 100, 200), strict=True))])


@pytest.mark.parametrize(
    ("kind", "title", "column"),
    [
        *(("pod", title, "length") for title in ("Crack size: in", "a = in", "length_in", "Lengths: m", "Imperial")),
        *(("pod", title, "length") for title in ("POD (length: in)", "Size [foo]", "Cracks up to 0.2 inch", "in,-")),
        *(("spectrum", f"Stress in {unit}", "max") for unit in ("pounds per square inch", "kilopascals", "lb", "N")),
        *(("spectrum", title, "max") for title in ("As % of limit load", "Stress [foo]", "Stress x 10", "Load (N)")),
        *(("spectrum", f"Counts per {span}", "count") for span in ("1000 hrs", "1000 FH", "thousand flights")),
        *(("spectrum", title, "count") for title in ("Per block", "Cycles per hour", "In thousands")),
        *(("growth_curve", title, "cycles") for title in ("1000s of cycles", "cycles x10³", "kilocycles")),
    ],
)
def test_a_unit_in_a_title_is_laid_to_its_column(kind, title, column):
    with pytest.raises(InputError, match=f"mentions .* column '{column}'"):
        read(kind, f"# {title}\n{TABLES[kind]}")


@pytest.mark.parametrize("kind", ["spectrum", "history", "pod", "rates"])
@pytest.mark.parametrize(
    "title",
    [
        *("CT specimen, B = 12 mm", "0.25 inch probe", "E = 71 GPa", "Prepared by Dan", "Plate 300 x 100"),
        *("Test unit: wing 3", "Units: SI", "Units: metric", "Strain gauge 3, as stress", "Imperial College"),
        *("POD vs crack length", "Stress vs time", "Smith, PA", "Cut at 90% of limit load", "After Smith [3]"),
        *("300 flights per year", "Overload once per 10 flights"),
    ],
)
def test_an_ordinary_title_changes_nothing(kind, title):
    for titled, plain in zip(read(kind, f"{title}\n{TABLES[kind]}"), read(kind, TABLES[kind]), strict=True):
        assert np.array_equal(titled, plain)


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        *(("spectrum", f"max,min,count,{cell}\n9,1,1", "ksi") for cell in (",Stresses in ksi", "Stress (ksi)")),
        *(("spectrum", f"max,min,count,{head}\n9,1,1,ksi", "ksi") for head in ("uom", "stress unit", "notes", "x")),
        ("spectrum", "Per 1000 flights\nmax,min,count [cycles]\n9,1,1", "column 'count"),
        ("pod", "length,pod,,Lengths in inches\n1,0\n2,1", "inches"),
        ("pod", "length,pod,length unit\n1,0,in\n2,1,in", "mentions in,"),
        ("rates", "dK [ksi*sqrt(in)],dadN\n1,1e-9\n9,1e-7", "'dadN'"),
        ("rates", "dK,R=0 [mm/kcycle],R=0.4 [mm/kcycle]\n1,1,2\n9,8,9", "mentions|mm/kcycle"),
        ("rates", "Kmax,R=0,R=0.4\n1,1e-9,2e-9\n9,1e-7,2e-7", "'Kmax' is not the range"),
        ("rates", "dK,0,0.4\n1,,\n9,,", "no numbers"),
        ("rates", "R dK dadN\n  MPa√m mm/cycle\n0 1 1\n0 2 2", "2 units for 3 columns"),
        ("spectrum", "max|min|count\n9|1|1\n#REF!|#REF!|#REF!", "#REF!"),
        *(
            ("history", history(header), "has no unit")
            for header in ("AxialStrain", "exx", "LE11", "Force", "load_lbs", "displacement")
        ),
        *(
            ("spectrum", f"level,max,min,count\na,20,0,5\nb,15,2,70\n{label},20,2,75", "line 4: .* totals")
            for label in ("Block total", "Total (1 flight)", "All", "Cumulative", "∑", "")
        ),
        *(
            ("history", history(f"{header},stress", (0, 2, 1, 3)), "does not rise")
            for header in ("Test Time", "time_utc", "runTime", "Date", "hours", "seq")
        ),
        ("history", history("date,time,stress", ["2024-01-02"] * 2 + ["2024-01-01"] * 2, (0, 1, 0, 1)), "'date' does"),
        ("history", history("time,stress", (0, 1, 2, "Mean")), "line 5: 'Mean'"),
        ("history", history("time,stress", (0, 1, 2, "")), "line 5: ''"),
        *(("history", history(f"{header},stress", (1, 2, 1, 2)), "channels") for header in ("ch_no", "id", "variable")),
        ("history", history("name,stress", ["left", "right"] * 2), "channels"),
    ],
)
def test_refusals(kind, content, words):
    with pytest.raises(InputError, match=words):
        read(kind, content)


@pytest.mark.parametrize(("kind", "title"), [("spectrum", "ksi"), ("spectrum", "Loads-ksi"), ("pod", "POD (in)")])
def test_the_name_of_a_sheet_is_a_remark(kind, title, here):
    book = openpyxl.Workbook()
    book.active.title = title
    for line in TABLES[kind].split():
        book.active.append(line.split(","))
    book.save("t.xlsx")
    with pytest.raises(InputError, match="mentions"):
        read(kind, Path("t.xlsx").read_bytes())


@pytest.mark.parametrize(
    "content",
    [
        "dK,da/dN (mm/cycle) R=0,da/dN (mm/cycle) R=0.4\n1,1e-7,1e-7\n10,1e-4,1e-4",
        "dK,da/dN (R=0),da/dN (R=0.4)\nMPa√m,mm/cycle,mm/cycle\n1,1e-7,1e-7\n10,1e-4,1e-4",
        "Rate mm per cycle \\ R,0,0.4\n1e-7,1,1\n1e-4,10,10",
        "dK,0,0.4,\n1,1e-10,1e-10,\n10,1e-7,1e-7,",
        *(f"dK,dadN,{R}\n1,1e-10,0\n10,1e-7,0\n1,1e-10,0.4\n10,1e-7,0.4" for R in ("R-ratio", "Load ratio")),
    ],
)
def test_forms_of_a_table_of_rates(content):
    ratios, rates, _ = read("rates", content)
    assert (ratios.tolist(), rates) == ([0, 0.4], close([1e-10, 1e-7]))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time stress\n0 0\n1 250\n#flight 900\n2 100\n3 200", {}),
        ("time stress\n# levels in order\n0 0\n1 250\n2 100\n3 200", {}),
        ("Time Stress\n(s) (MPa)\n---- ------\n0 0\n1 250\n2 100\n3 200\n-----", {}),
        ("0 # start\n250 # peak\n100\n200", {}),
        ("From strain gauge 3\n" + STRESSES, {}),
        ("0 0 OK\n1 250 OK\n2 100 OK\n3 200 OK", {"column": 2}),
        ("a,0\nb,250\nc,100\nd,200", {"column": 2}),
        ("1 0\n1 250\n2 100\n2 200", {"column": 2}),
        (history("type,stress", ["valley", "peak"] * 2), {}),
        (history("hold time,stress", (5, 1, 3, 1)), {}),
        (history("date,stress", ["2024-01-01"] * 4), {}),
        (history("date,time,stress", ["2024-01-01"] * 2 + ["2024-01-02"] * 2, (0, 1, 0, 1)), {}),
    ],
)
def test_ordinary_histories(content, options):
    assert read("history", content, **options)[:3].tolist() == CYCLES


def test_a_nameless_first_column_may_be_the_time():
    with pytest.raises(InputError, match="'column 1' does not rise"):
        read("history", history("", (0, 2, 1, 3)), column=2)
    assert not notes_on(read_history, history("", (0, 2, 1, 3)), column=2, ignore=["column 1"])
    assert "If it is the time" in notes_on(read_history, history("", (0, 70, 13, 55)), column=2)


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("spectrum", "level max min count\n      ksi ksi\n1 1 0 5"),
        ("spectrum", "max,min,count\n# ksi,ksi,-\n1,0,5"),
        ("spectrum", "max,min,count\n\nksi,ksi,-\n1,0,5"),
        ("history", "stressKsi\n0\n1"),
    ],
)
def test_units_that_are_converted(kind, content):
    assert read(kind, content)[0] == close([KSI])


@pytest.mark.parametrize("unit", ["1", "cycles"])
def test_the_case_can_say_that_counts_stand_as_they_are(unit):
    assert read("spectrum", "Per block\n" + LEVELS, units={"count": unit})[2].tolist() == [1, 4, 50]


def test_a_count_that_only_happens_to_sum_the_others_is_noted():
    assert "line 4: its count is the sum" in notes_on(read_spectrum, "max,min,count\n100,0,5\n80,10,5\n100,0,10")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *(
            (line, line.split(",")[0])
            for line in ("#A7,1", "#A7, 1", "#A7", "# Tail 12,", "#A7,,left wing", "M,", "N,")
        ),
        *((line, None) for line in ("# second batch, 2021", "# old rows", "# old rows,,", "// A7,1", "```")),
    ],
)
def test_rows_and_comments_of_a_sweep(line, name, here):
    for lines in ([line, "b,2"], ["b,2", line]):
        rows = Rows.of(written("\n".join(["name,crack.initial,title", *lines])), {}, UNITS)
        assert set(rows.names) == {"b", name or "b"}
        assert any("row's name" in note for note in rows.extracts[0].notes) == (name or "").startswith("#")


def test_the_toughness_of_a_sweep_has_a_unit(here):
    titled = written("# K in ksi sqrt(in)\nname,fracture.toughness\na,30")
    assert Rows.of(titled, {}, UNITS, "ksi*sqrt(in)").columns["fracture.toughness"] == [30]
    with pytest.raises(InputError, match=r"mentions ksi.* in its header, as fracture") as refusal:
        Rows.of(titled, {}, UNITS, "MPa*sqrt(m)")
    assert "`file`" not in str(refusal.value)
    rows = Rows.of(written("name,fracture.toughness [ksi*sqrt(in)]\na,1"), {}, UNITS, "MPa*sqrt(m)")
    assert rows.columns["fracture.toughness"] == close([KSI * 0.0254**0.5])


@pytest.mark.parametrize(
    ("content", "names", "note"),
    [
        ("specimen,length,cycles\n1,1,0\n1,2,100\n# 1,9,150\n# 1,10,160", ["1"], "line 4 looks like a row"),
        ("specimen,length,cycles\n#1,1,0\n#1,2,100\n# 2,1,0\n# 2,2,100", ["#1", "# 2"], "lines 2, 3, 4, 5: #"),
        ("cycles,SD1,S2 max,Mean\n0,1,1,1\n100,2,3,2.5", ["SD1", "S2 max"], "'Mean' is not used"),
    ],
)
def test_what_is_a_specimen(content, names, note, here):
    specimens, _, extract = read_specimens(written(content), UNITS, 1.0)
    assert [specimen.name for specimen in specimens] == names
    assert note in extract.notes[0]


def test_the_columns_of_measurements_share_their_units(here):
    with pytest.raises(InputError, match="mentions in, but its column 'S2'"):
        read_specimens(written("cycles,S1 (in),S2\n0,1,1\n100,2,2"), UNITS, 1.0)
    records, _ = read_initiations(written("days,initiated,last_clear\n2,1,1"), Units("mm", "MPa", "hours"))
    assert (records.times.tolist(), records.clear.tolist()) == ([48], [24])


def test_what_a_user_adds_to_an_archive_is_no_part_of_the_result(here):
    result = fpsolve.run(STRIP)
    result.save("run.h5")
    shutil.copyfile(DATA / "format-1" / "strip.h5", "old.h5")
    for name in ("run.h5", "old.h5"):
        with h5py.File(name, "r+") as file:
            file.create_group("inspections").attrs["note"] = "due in May"
            file["run"].attrs.update(file="lab.xlsx", tolerance="tight")
    with h5py.File("run.h5", "r+") as file:
        file["case/tables"].create_dataset("extra", data="mine").attrs["file"] = "flight.csv"
    annotated = Path("run.h5").read_bytes()
    assert fpsolve.load("run.h5").report() == result.report()
    assert Path("run.h5").read_bytes() == annotated
    with pytest.warns(CaseWarning, match="cannot be verified"):
        fpsolve.load("old.h5")


def test_a_mark_for_a_missing_reading_is_no_stress(here):
    (here / "log.csv").write_text("stress\n0\n100\n-9999\n80\n0\n")
    with pytest.raises(fpsolve.InputError, match="line 4: -9999 looks like a mark"):
        fpsolve.run(crack_case(loading={"history": "log.csv"}))


def test_a_factor_in_a_title_is_not_passed_over_in_silence(here):
    (here / "log.csv").write_text("Scale factor: 2.5\nstress\n0\n100\n10\n80\n0\n")
    assert "Scale factor: 2.5" in fpsolve.run(crack_case(loading={"history": "log.csv"})).report()["warnings"][0]


def test_a_column_of_blocks_is_refused(here):
    (here / "levels.csv").write_text("max,min,count,blocks\n100,0,5,20\n80,0,50,3\n")
    with pytest.raises(fpsolve.InputError, match="'blocks' may change the levels"):
        fpsolve.run(crack_case(loading={"spectrum": "levels.csv"}))

"""Whatever in a file could change the answer is used, or refused by name."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt

import fpsolve
from fpsolve import InputError
from fpsolve.io.case.case import Case
from fpsolve.io.units import Units
from fpsolve.sweeps.rows import Rows
from tests.io.test_tables import read
from tests.support import STRIP, close, crack_case, integral, plate_growth

STRESSES = "stress\n0\n250\n100\n200\n"
CYCLES = [[250, 200], [0, 100], [1, 1]]
POD = "length,pod\n0.02,0\n0.1,0.9\n"
RATES = "dK,dadN\n1,1e-10\n10,1e-7\n"
LEVELS = "max,min,count\n186,-28,1\n141,8,4\n93,27,50\n"


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        *(("pod", f"{title}\n{POD}") for title in ("Units: length (in)", "# lengths in inches", "Crack size, in.")),
        *(
            ("pod", f"{title}\n{POD}")
            for title in ("All dimensions in in", "a [m]", "Size in mils", "# units = furlongs")
        ),
        ("pod", POD + "# sizes are in cm"),
        ("pod", "POD in percent\n" + POD),
        ("pod", "length,pod,unit\n1,0,in\n2,1,in"),
        *(("history", f"{title}\n{STRESSES}") for title in ("# Units: kg/mm2", "daN/mm²", "Stress in tons/in^2")),
        *(
            ("history", f"{title}\n{STRESSES}")
            for title in ("Load in kN", "in % of limit load", "In microstrain", "in tsi")
        ),
        *(("history", f"{header}\n0\n5\n1") for header in ("microstrain", "Strain", "SG1_ue", "eps_xx", "µε")),
        *(("rates", f"{title}\n{RATES}") for title in ("# Units: ksi, in", "dK in ksi√in", "da/dN in mm/cycle")),
        *(("rates", f"{title}\n{RATES}") for title in ("K in N/mm^1.5", "# Units: dadn (mm), delta_K (MPa m^0.5)")),
        *(("spectrum", f"{title}\n{LEVELS}") for title in ("Occurrences per 1000 flights", "Counts in thousands")),
        ("growth_curve", "Time in hours\ntime,length\n0,1\n5,2"),
    ],
)
def test_a_unit_that_is_only_mentioned_is_refused_if_it_differs(kind, content):
    with pytest.raises(InputError, match=r"mentions|is not a unit"):
        read(kind, content)


@pytest.mark.parametrize(
    "title",
    ["Test 3 in air", "Cracks in panel 7 (rev B), m = 3", "Units: mm, MPa", "Stress in MPa; 90/95% POD", "Unit 4"],
)
def test_other_titles_change_nothing(title):
    assert read("pod", f"{title}\n{POD}")[0].tolist() == [0.02, 0.1]
    assert read("history", f"{title}\n{STRESSES}")[:3].tolist() == CYCLES


def test_the_case_can_give_the_unit():
    assert read("pod", "In inches\n" + POD, units={"length": "in"})[0] == close([0.508, 2.54])
    assert read("history", "strain\n0\n1", units={"strain": "kg/mm2"})[0] == close([9.80665])
    assert read("rates", "# Units: dadn (m), delta_K (MPa m^0.5)\n" + RATES)[1] == close([1e-10, 1e-7])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,stress\ns,kPa\n0,0\n1,250000\n2,100000\n3,200000", {}),
        ("t;Temp;stress\n[s];[°C];[MPa]\n0;5;0\n1;5;250\n2;5;100\n3;5;200", {}),
        (
            "Run 7\nTime: noon\nSamples 4\n\nTime\tWind\tSig\n"
            "(s)\t(m/s)\t(MPa)\n0\t9\t0\n1\t9\t250\n2\t9\t100\n3\t9\t200",
            {"column": "Sig"},
        ),
        ("Run 7\nA B\n(s) (kPa)\n0 0\n1 250000\n2 100000\n3 200000", {"column": 2}),
        ("t,Gauge\ns,kPa\n0,0\n1,250000\n2,100000\n3,200000", {}),
        ("0.0 0\n0.5 250\n1.0 100\n1.5 200", {"column": 2}),
        ("0,0,7\n1,250,7\n2,100,7\n3,200,7", {"column": 2}),
        ("0,5;0\n1,0;250\n1,5;100\n2,0;200", {"column": 2}),
        (
            "2024-03-01 10:00:00,0\n2024-03-01 10:00:01,250\n2024-03-01 10:00:02,100\n2024-03-01 10:00:03,200",
            {"column": 2},
        ),
        (
            '"TOA5","Site"\n"TIMESTAMP","RECORD","SG1"\n"TS","RN","MPa"\n"","","Smp"\n'
            + "".join(f'"2024-03-01 10:00:0{n // 2}",{n},{s}\n' for n, s in enumerate((0, 250, 100, 200))),
            {"column": "SG1"},
        ),
        ("flight,time,stress\n1,0,0\n1,1,250\n2,0,100\n2,1,200", {}),
        ("time,stress\n31/01/2024 23:59,0\n01/02/2024 00:00,250\n01/02/2024 00:01,100\n01/02/2024 00:02,200", {}),
        ("time,stress\n5,0\n1,250\n2,100\n3,200", {"ignore": ["time"]}),
        ("t,gauge,stress\n0,A,0\n0,B,9\n1,A,250\n1,B,7\n2,A,100\n3,A,200", {"where": {"gauge": "A"}}),
    ],
)
def test_histories_as_instruments_write_them(content, options):
    assert read("history", content, **options)[:3] == close(np.array(CYCLES))


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        ("history", "time,stress\n0,1\n10,5\n2,3", "line 4: column 'time' does not rise"),
        ("history", "Time [s],stress\n0,1\n0,5\n1,3\n1,2", "line 3: .* does not rise"),
        ("history", "timestamp,stress\n10:00:02,1\n10:00:01,5", "does not rise"),
        ("history", "sensor,stress\nA,1\nA,5\nB,3\nB,7", "several channels"),
        ("history", "id,stress\nSG1,1\nSG2,5\nSG1,3\nSG2,7", "several channels"),
        ("history", "1\n5\nstress\n3\n7", "rows above the header"),
        ("spectrum", "part,max,min,count\na,9,1,1\nb,5,2,3\nGrand total,9,1,4", "line 4: .* totals"),
        ("spectrum", "part,max,min,count\na,9,1,1\nSubtotal,9,1,1\nb,5,2,3", "line 3: .* totals"),
        ("spectrum", LEVELS + "186,-28,55", "line 5: .* totals"),
        ("spectrum", LEVELS + "420,7,55", "line 5: .* totals"),
        ("spectrum", "max,min,count,repeats\n9,1,1,40", "'repeats' may change"),
        ("spectrum", "max [ksi],min [ksi],count\nMPa,MPa,-\n9,1,1", "another unit"),
        ("spectrum", LEVELS + "#REF!,#REF!,#REF!", "line 5: '#REF!'"),
    ],
)
def test_what_may_change_the_answer_is_refused(kind, content, words):
    with pytest.raises(InputError, match=words):
        read(kind, content)


@pytest.mark.parametrize(
    "content",
    [
        "  0.0 0.4\n1e-10\t1\t0.8\n1e-7\t10\t8",
        ",0,0.4\n1e-10,1,0.8\n1e-7,10,8",
        "Alloy 7\ndadN [mm/cycle];R = 0;R = 0,4\n1e-7;1;0,8\n1e-4;10;8",
        "dK,R=0,R=0.4\n0.8,,1e-10\n1,1e-10,\n8,,1e-7\n10,1e-7,",
    ],
)
def test_rates_with_R_along_the_top(content):
    ratios, rates, ranges = read("rates", content)
    assert (ratios.tolist(), rates, ranges) == ([0, 0.4], close([1e-10, 1e-7]), close(np.array([[1, 10], [0.8, 8]])))


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize(("cell", "words"), [("#REF!", "'#REF!'"), ("#N/A", "'#N/A'"), ("=1+1", "no stored value")])
def test_spoilt_cells_of_a_workbook_are_refused_in_spectra_and_sweeps(cell, words, here):
    workbook("t.xlsx", [["max", "min", "count"], [9, 1, 1], [cell] * 3])
    with pytest.raises(InputError, match=f"line 3: .*{words}"):
        read("spectrum", Path("t.xlsx").read_bytes())
    workbook("rows.xlsx", [["name", "crack.initial"], ["a", cell], ["b", 2]])
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        fpsolve.sweep(STRIP, "out", table="rows.xlsx")


def test_spoilt_cells_of_the_other_workbooks(here):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Loads")
    for column, (header, value) in enumerate(zip(("max", "min", "count"), (9, 1, 1), strict=True)):
        sheet.write(0, column, header)
        sheet.write(1, column, value)
        sheet.row(2).set_cell_error(column, "#REF!")
    book.save("t.xls")

    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    word = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    broken = (
        '<table:table-cell table:formula="of:=#REF!" office:value-type="string" office:string-value="" '
        'table:number-columns-repeated="3"><text:p>#REF!</text:p></table:table-cell>'
    )
    rows = row(*map(word, ("max", "min", "count"))) + row(*map(word, (9, 1, 1))) + row(broken)
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile("t.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        body = f'<office:spreadsheet><table:table table:name="Loads">{rows}</table:table></office:spreadsheet>'
        file.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{body}</office:body></office:document-content>",
        )
    for name in ("t.xls", "t.ods"):
        with pytest.raises(InputError, match="line 3: '#REF!'"):
            read("spectrum", Path(name).read_bytes())


def rows_of(path):
    rows = Rows.of(Path(path), {}, Units("mm", "MPa", "cycles"))
    return [(row.name, row.values.get("crack.initial")) for row in rows]


def test_the_rows_of_a_sweep_keep_their_names_and_their_cells(here):
    Path("a.csv").write_text("name\tcrack.initial\n#A7\t1\n# 12\t2\n# a remark, not a row\n#B\t\nlast\t")
    assert rows_of("a.csv") == [("#A7", 1), ("# 12", 2), ("#B", None), ("last", None)]
    Path("b.csv").write_text("name,crack.initial\n" + "".join(f"{n:05}.10,1\n" for n in range(1, 12_000)))
    assert rows_of("b.csv")[0] == ("00001.10", 1)
    book = workbook("c.xlsx", [["name", "crack.initial"], ["a", 3], ["b"]])
    book.active.merge_cells("B2:B3")
    book.save("c.xlsx")
    assert rows_of("c.xlsx") == [("a", 3), ("b", 3)]
    Path("d.csv").write_text("Lengths in inches\nname,crack.initial\na,1")
    with pytest.raises(InputError, match="mentions inches"):
        rows_of("d.csv")


def test_the_report_lists_what_was_read(command):
    Path("levels.csv").write_text("segment,Smax [ksi],Smin [ksi],N\ngust,20,0,1\n# taxi,5,0,9\ncruise,10,0,4\n")
    Path("case.toml").write_text(Case.of(crack_case(loading={"spectrum": "levels.csv"})).toml())
    out, err = command("run", "case.toml")
    assert (
        "Read levels.csv: 2 rows of Smax [ksi] as max (ksi), Smin [ksi] as min (ksi), N as count; passed over segment"
        in out
    )
    assert "line 3 looks like a row" in err
    assert command("report", "case.h5", "--json")[0]["tables"][0]["rows"] == 2


def test_a_table_of_rates_may_end_in_failure_and_lend_its_nearest_R(here):
    Path("rates.csv").write_text("R,dK,dadN\n0,10,1e-9\n0,800,5.12e-4\n0.8,10,2e-9\n0.8,800,1.024e-3\n")
    case = crack_case(
        material={"law": "table", "table": "rates.csv"}, loading={"spectrum": [{"max": 1000, "min": 900, "count": 1}]}
    )
    for key, value in (("outside_R", "nearest"), ("table_end", "failure")):
        with pytest.raises(InputError, match=f'material.{key} = "{value}"'):
            fpsolve.run(case)
        case["material"][key] = value
    result, end = fpsolve.run(case), (800 / 2 ** (1 / 3) / 100) ** 2 / np.pi
    assert result.deterministic_life == close(integral(lambda length: 0.5 / plate_growth(length), 1, end))
    assert "nearest R" in result.warnings[0]


@pytest.mark.parametrize("column", ["factor", "K/sigma"])
def test_a_table_of_factors_may_hold_its_first_value_for_smaller_flaws(column, here):
    lengths = np.geomspace(0.8, 40, 400)
    values = np.sqrt(np.pi * lengths) if column == "K/sigma" else np.ones(400)
    np.savetxt("shape.csv", np.transpose([lengths, values]), delimiter=",", header=f"length,{column}", comments="")
    flaw = {"distribution": "lognormal", "median": 0.5, "sigma": 0.3}
    case = crack_case(geometry={"factor": "table", "table": "shape.csv"}, crack={"initial": flaw, "limit": 30})
    with pytest.raises(InputError, match=r'geometry\.table_start = "hold"'):
        fpsolve.run(case)
    life = fpsolve.run(case, {"geometry.table_start": "hold", "model.tolerance": 0.1}).deterministic_life
    assert life == close(integral(lambda length: 1 / plate_growth(length), 0.5, 30), rel=1e-5)


@pytest.mark.parametrize(("tail", "beyond"), [("exponential", [0.02, 2e-4]), ("rescale", [0.018 / 0.998, 0])])
def test_a_cdf_that_ends_short_of_one(tail, beyond):
    flaws = {"distribution": "table", "values": [0.1, 1, 2], "cdf": [0, 0.98, 0.998]}
    with pytest.raises(InputError, match=f'tail = "{tail}"'):
        fpsolve.run(crack_case(), {"crack.initial": flaws})
    for limit, share in zip((1, 3), beyond, strict=True):
        result = fpsolve.run(
            crack_case(), {"crack": {"initial": flaws | {"tail": tail}, "limit": limit}, "report.at": 1e4}
        )
        assert result.passage.cdf(0) == close(share, rel=2e-3, abs=1e-12)

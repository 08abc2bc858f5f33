"""Every column of a table is used, named in a warning or refused."""

import numpy as np
import pytest

from fpsolve.api.run import open_case
from fpsolve.core.errors import InputError
from fpsolve.io.case.build import build
from fpsolve.io.tables.columns import as_bytes
from fpsolve.io.tables.measurements import read_initiations, read_specimens
from fpsolve.io.units import Units
from fpsolve.sweeps.rows import Rows
from tests.support import close, crack_case

UNITS = Units("mm", "MPa", "cycles")
LENGTHS = np.linspace(10, 20, 11)
CYCLES = 1e6 * (10**-0.5 - LENGTHS**-0.5)
LEVELS = {"max": [100, 50, 20], "min": [0, 0, 0], "count": [1, 5, 9]}


def notes_of(**sections):
    return " ".join(build(open_case(crack_case(**sections), None)).notes)


def readings(columns, case_cycle=(100.0, 10.0)):
    return read_specimens(columns, UNITS, 1.0, case_cycle)


def test_an_unused_column_is_named_unless_it_is_constant_a_label_or_ignored(tmp_path):
    table = {**LEVELS, "sorties": [1, 2, 3], "Level": [1, 2, 3], "temperature": [20, 20, 20]}
    assert "column 'sorties' is not used" in notes_of(loading={"spectrum": table})
    path = tmp_path / "levels.csv"
    path.write_bytes(as_bytes(table, "levels"))
    assert not notes_of(loading={"spectrum": {"file": str(path), "ignore": ["sorties"]}})


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"loading": {"history": {"stress": [0, 9, 0], "gain": [2, 2, 2]}}}, "'gain' may change"),
        ({"loading": {"history": {"stress": [0, 9, 0], "valid": ["y", "n", "y"]}}}, "'valid' may change"),
        ({"loading": {"history": {"Stress range (MPa)": [90, 80, 95]}}}, "loading.spectrum"),
        ({"inspection": {"at": [1], "pod": {"a": [5, 2, 9], "pod": [0, 0, 1]}}}, "fit-pod"),
        ({"inspection": {"at": [1], "pod": {"a": [2, 5, 9], "hit": [0, 0, 1]}}}, "fit-pod"),
        ({"geometry": {"factor": "table", "table": {"a [in]": [0.01, 2], "K/sigma": [0.2, 2.5]}}}, r"sqrt\(in\)"),
        ({"geometry": {"factor": "table", "table": {"a": [1, 40], "K/sigma": [0.056, 0.35]}}}, "true unit"),
        (
            {"geometry": {"factor": "table", "width": 80, "table": {"a": [1, 40], "Y": [1, 2], "width": [50, 50]}}},
            "the case has 80",
        ),
    ],
)
def test_a_table_that_would_be_misread_is_refused(sections, words):
    with pytest.raises(InputError, match=words):
        notes_of(**sections)


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"No": range(1, 12), "N": CYCLES, "a": LENGTHS, "dK": LENGTHS**0.5}, ["1"]),
        ({"Specimen No.": ["7"] * 11, "Cycles, N": CYCLES, "Crack length, a (mm)": LENGTHS}, ["7"]),
        ({"length": LENGTHS, "A": CYCLES, "B": CYCLES}, ["A", "B"]),
        ({"No": range(1, 12), "cycles": CYCLES, "S1": LENGTHS, "da/dN": LENGTHS / 1e5}, ["S1"]),
        ({"cycles": CYCLES, "2a [mm]": 2 * LENGTHS}, ["1"]),
        ({"cycles": CYCLES, "1a": LENGTHS, "2a": LENGTHS}, ["1a", "2a"]),
    ],
)
def test_only_specimens_are_taken_for_specimens(columns, names):
    specimens, _, _ = readings(columns)
    assert [specimen.name for specimen in specimens] == names
    for specimen in specimens:
        assert specimen.lengths == close(LENGTHS)


def test_growth_is_not_taken_for_length():
    with pytest.raises(InputError, match="not its length"):
        readings({"cycles": CYCLES, "Crack extension (mm)": LENGTHS - 9})


@pytest.mark.parametrize(
    ("header", "value", "cycle"), [("max", 120, (120, 12)), ("range", 45, (50, 5)), ("R", 0.5, (100, 50))]
)
def test_one_column_of_load_changes_the_cycle_of_the_case(header, value, cycle):
    columns = {"N": CYCLES, "a": LENGTHS, header: [value] * 11}
    assert readings(columns)[1][0].cycle == close(cycle)
    with pytest.raises(InputError, match="does not fix their cycles"):
        readings(columns, None)


def test_readings_from_a_plate_of_another_width_are_refused():
    columns = {"N": CYCLES, "a": LENGTHS, "W (mm)": [100] * 11}
    assert read_specimens(columns, UNITS, 1.0, None, {"width": 50})[0]
    with pytest.raises(InputError, match="the case has 80"):
        read_specimens(columns, UNITS, 1.0, None, {"width": 80})


@pytest.mark.parametrize(("header", "entry"), [("entry", 48), ("Hours at entry", 2), ("start", 48)])
def test_an_entry_is_in_the_unit_of_the_times_unless_it_has_its_own(header, entry):
    records, _ = read_initiations({header: [2], "days": [5], "initiated": [1]}, Units(time="hours"))
    assert records.entries == close([entry])


def test_records_at_another_stress_are_refused():
    records = {"cycles": [5, 6], "initiated": [1, 0], "Max stress (MPa)": [120, 120]}
    assert read_initiations(records, UNITS, (120.0, 0.0))[0].cracked == 1
    with pytest.raises(InputError, match="the case has 100"):
        read_initiations(records, UNITS, (100.0, 0.0))


@pytest.mark.parametrize("still", [[10.0], [10.0, 10.02, 9.99, 10.01]])
def test_a_dwell_is_left_out(still):
    times = np.append(np.linspace(0, 4e4, len(still)), 5e4 + CYCLES[1:])
    (specimen,), _, extract = readings({"N": times, "a": np.append(still, LENGTHS[1:])})
    assert specimen.lengths == close(LENGTHS[1:])
    assert "sat still" in extract.notes[0]


def test_any_length_of_a_fleet_takes_a_unit_and_mixed_units_are_refused():
    table = {"crack.initial [in]": [0.05], "geometry.radius [in]": [0.5], "geometry.thickness (cm)": [1]}
    assert list(next(iter(Rows.of(table, {}, UNITS))).values.values()) == close([1.27, 12.7, 10])
    with pytest.raises(InputError, match="has no unit"):
        Rows.of({"crack.initial [in]": [0.05], "geometry.radius": [0.5]}, {}, UNITS)

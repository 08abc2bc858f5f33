"""A message about an input says what is so, and its remedy works."""

from pathlib import Path

import pytest

from fpsolve import InputError
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from tests.support import close


def starting_from(initial):
    return build(Case.of({"equation": {"drift": 1.0, "diffusion": 1.0, "initial": initial}}))


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(("column", "numbers"), [("density", [0.25, 0.5, 0.75]), ("cdf", [0.0, 0.5, 0.9])])
def test_a_tail_is_claimed_only_where_one_is_added(column, numbers, in_file, tmp_path):
    table = {"values": [1.0, 2.0, 3.0], column: numbers}
    if in_file:
        path = Path(tmp_path, "start.csv")
        path.write_text(f"value,{column}\n" + "".join(f"{x},{y}\n" for x, y in enumerate(numbers, 1)))
        table = {"file": str(path)}
    analysis = starting_from({"distribution": "table", "tail": "exponential", **table})
    (note,) = analysis.notes
    beyond = float(analysis.subject.initial.sf(3.0))
    if column == "cdf":
        assert beyond == close(0.1, rel=1e-9)
        assert "follows an exponential tail" in note
    else:
        assert beyond == 0
        assert "tail has no effect" in note


def test_equal_bounds_are_not_to_be_swapped():
    with pytest.raises(InputError, match="give just the number"):
        starting_from({"distribution": "uniform", "lower": 1.0, "upper": 1.0})


def test_a_table_of_rates_without_R_is_not_blamed_on_R():
    case = {
        "units": {"length": "mm", "stress": "MPa"},
        "material": {"law": "table", "table": {"dK": [100.0, 50.0], "dadN": [1e-6, 1e-5]}},
        "loading": {"spectrum": [{"max": 100.0, "min": 0.0, "count": 1.0}]},
        "crack": {"initial": 1.0, "limit": 10.0},
    }
    with pytest.raises(InputError, match="dadN rising") as error:
        build(Case.of(case))
    assert "R = " not in str(error.value)

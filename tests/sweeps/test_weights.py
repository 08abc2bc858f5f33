from pathlib import Path

import numpy as np
import pytest
import tomli_w

import fpsolve
from fpsolve.io.units import Units
from fpsolve.reports.figures import fleet as figure
from fpsolve.reports.figures.canvas import Heading
from fpsolve.sweeps.rows import Rows
from fpsolve.sweeps.weights import Risks
from tests.support import close
from tests.sweeps.test_sweep import CASE, exact_risks, summary

pytestmark = pytest.mark.usefixtures("here", "in_process")


def rows_of(table, vary=None):
    Path("rows.csv").write_text(table)
    return list(Rows.of(Path("rows.csv"), vary or {}, Units("mm", "MPa", "cycles")))


def test_weights_change_the_sums_and_solve_nothing_again(command, here, undrawn):
    (here / "case.toml").write_text(tomli_w.dumps({**CASE, "report": {"at": [0, 2.6e5]}}))
    sweep = ("sweep", "case.toml", "--table", "rows.csv", "-o", "out", "--no-archives")
    a, b, c = exact_risks([1.0, 1.05, 1.1])

    (here / "rows.csv").write_text("crack.initial, Weight \n1.0,2.25\n1.05,1e-3\n1.1,0\n")
    fleet, expected = command(*sweep, "--json")[0], 2.25 * a + 1e-3 * b
    rows = summary(here / "out")
    weights = [float(row["weight"]) for row in rows]
    errors = [float(row["failure_probability_error_at_260000"]) for row in rows]
    assert weights == [2.25, 1e-3, 0]
    assert fleet["expected_failures"] == close([0, expected])
    assert fleet["chance_of_any"] == close([0, 1 - (1 - a) ** 2 * (1 - 0.25 * a) * (1 - 1e-3 * b)])
    assert fleet["expected_failures_error"][1] == close(np.dot(weights, errors))
    assert fleet["expected_failures_per_time"] == [None, close(expected / 2.6e5)]

    (here / "rows.csv").write_text("crack.initial,weight\n1.0,-1\n1.05,1\n1.1,1\n")
    out, _ = command(*sweep, status=1)
    assert "2 were already done" in out and "expected per cycle" in out
    assert float(out.split("\n\n")[-2].split()[-1]) == close((b + c) / 2.6e5, rel=1e-4)  # Five digits are printed.
    bad = summary(here / "out")[0]
    assert bad["status"] == "error" and "negative" in bad["message"]

    (here / "rows.csv").write_text("crack.initial\n1.0\n1.05\n1.1\n")
    fleet = command(*sweep, "--json")[0]
    assert fleet["reused"] == 3 and fleet["expected_failures"][1] == close(a + b + c)
    assert "weight" not in summary(here / "out")[0]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("", "blank"), ("-0.5", "negative"), *((cell, "not a finite") for cell in ("inf", "nan", "1e999", "few", "#N/A"))],
)
def test_a_bad_weight_spoils_only_its_row(cell, cause):
    bad, good = rows_of(f"weight,crack.initial\n{cell},1\n2,1\n")
    assert "line 2" in bad.weight.error and cause in bad.weight.error
    assert (good.weight.value, good.weight.error) == (2, "")


@pytest.mark.parametrize(("header", "words"), [("weight [kg],notes", "cannot be in kg"), ("weight,WEIGHT", "than one")])
def test_a_column_that_may_not_be_the_count_is_refused(header, words):
    with pytest.raises(fpsolve.InputError, match=words):
        rows_of(f"crack.initial,{header}\n1,2,3\n")


def test_each_point_of_a_grid_takes_its_rows_weight():
    rows = rows_of("name;weight\na;0,5\nb;3\n", {"crack.initial": [1, 2]})
    assert [row.weight.value for row in rows] == [0.5, 0.5, 3, 3]


@pytest.mark.parametrize(
    ("risk", "weight", "chance"),
    [(1e-12, 2.5, 2.5e-12), (1e-12, 1e-9, 1e-21), (1e-12, 1e12, 1 - 1 / np.e), (1, 0, 0), (1, 0.25, 0.25), (1, 1.5, 1)],
)
def test_the_chance_of_any_keeps_its_digits_and_bears_certain_failure(risk, weight, chance):
    risks = Risks(np.full((1, 1), float(risk)), np.zeros((1, 1)), np.full(1, float(weight)))
    assert risks.chance_of_any() == close([chance], rel=1e-11)


def test_the_figure_ranks_by_weight_times_risk(monkeypatch):
    from matplotlib.figure import Figure

    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: drawn.append(self))
    names, risks = ["likely", "many", "none", "bad"], np.array([[0.5], [1e-3], [0.9], [np.nan]])
    weights = np.array([1e-20, 1e-15, 0, np.nan])
    figure.draw_ranking(
        names, risks, weights, np.empty((4, 0)), [1.0], Units("mm", "MPa", "cycles"), Heading(), Path("f.png")
    )
    worst = drawn[0].axes[0]
    assert [name.get_text() for name in worst.get_yticklabels()] == ["many", "likely", "none"]
    assert worst.lines[0].get_xdata()[:2] == close([1e-18, 5e-21])

"""Warnings say what is uncertain and by how much, and their advice works."""

import re

import pytest

from fpsolve import AccuracyWarning, CaseWarning, FokkerPlanck, InputError, run, solve, sweep
from fpsolve.core.distributions import Normal
from tests.support import ROOT, close

STRIP = ROOT / "cases" / "strip.toml"
INITIATION = ROOT / "cases" / "initiation.toml"


def stated_share(message):
    return float(re.search(r"is uncertain by ([\d.]+)%", str(message))[1]) / 100


def test_a_coarse_case_says_how_uncertain_q_is_and_the_advice_works():
    with pytest.warns((CaseWarning, AccuracyWarning)):
        result = run(INITIATION, {"model.nodes": 73})
        share = result.passage.error(16700) / result.passage.cdf(16700)
    (message,) = result.warnings
    assert re.match(r"with model.nodes = 73 .*: Q at 16,700 cycles is uncertain", message)
    assert stated_share(message) == close(share, rel=0.05)
    assert not run(INITIATION).warnings


def test_a_coarse_case_does_not_doubt_a_value_that_meets_the_tolerance():
    with pytest.warns(CaseWarning, match="Q at 50,000 cycles meets it"):
        run(STRIP, {"model.nodes": 49, "report": {"at": [50000]}})


@pytest.mark.parametrize(
    ("absorbing", "nodes", "subject"), [(None, 85, "the probability beyond x = "), (3.0, 49, "Q at time ")]
)
def test_a_coarse_solve_says_how_uncertain_a_tail_is(absorbing, nodes, subject):
    with pytest.warns(AccuracyWarning, match=f"with nodes = {nodes} .*: {subject}") as caught:
        solve(FokkerPlanck(lambda x, t: -x, 1.0), Normal(2.0, 0.2), 1.0, nodes=nodes, absorbing=absorbing)
    assert stated_share(caught[0].message) > 0


def test_a_key_that_is_varied_in_two_spellings_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"crack\.limit is varied twice"):
        sweep(STRIP, tmp_path, vary={"crack.limit": [20], "Crack.Limit": [25]})


def test_a_grid_of_any_size_is_counted_truly(tmp_path):
    keys = ("crack.initial", "crack.limit", "material.C", "material.m", "report.at")
    with pytest.raises(InputError, match=f"has {10**20:,} rows"):
        sweep(STRIP, tmp_path, vary=dict.fromkeys(keys, range(10**4)))

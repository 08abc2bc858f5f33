"""Fits to times of exit, against the closed forms of the inverse Gaussian and the exponential distributions."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import chi2, invgauss

import fpsolve
from fpsolve.fitting.exit_times import ANY_WAY, NOT_LEFT, ExitTimes
from fpsolve.io.tables.exit_times import read_exit_times
from fpsolve.io.units import Units
from tests.support import close

DROP = chi2.ppf(0.95, 1) / 2


def life(v, diffusion):
    return invgauss(diffusion / (v * 10), scale=100 / diffusion)


TIMES = life(2, 0.12).ppf((np.arange(60) + 0.5) / 60)
ALL_LEFT = {"time": TIMES, "exit": ["upper"] * 60}


def wear(parameters, **equation):
    keys = {"drift": "v", "diffusion": "D", "initial": 0, "limit": 10, "parameters": parameters}
    return {"equation": keys | equation, "model": {"tolerance": 1e-4, "floor": 1e-5}}


@pytest.mark.long
def test_two_parameters_and_a_profile_interval():
    fit = fpsolve.fit_equation(wear({"v": 2.2, "D": 0.2}), ALL_LEFT)
    v, diffusion = 10 / TIMES.mean(), 100 * np.mean(1 / TIMES - 1 / TIMES.mean())
    assert (fit.estimates["v"].value, fit.estimates["D"].value) == close((v, diffusion), rel=1e-3)
    highest = life(v, diffusion).logpdf(TIMES).sum()
    assert fit.log_likelihood == close(highest, abs=2e-3)

    def excess(drift):
        return life(drift, np.mean((10 - drift * TIMES) ** 2 / TIMES)).logpdf(TIMES).sum() - highest + DROP

    ends = brentq(excess, 1, v), brentq(excess, v, 3)
    assert (fit.estimates["v"].lower, fit.estimates["v"].upper) == close(ends, abs=3e-4)
    assert fit.diagnostics["lack_of_fit"]["p_value"] > 0.9


def test_censored_records_from_a_start_at_which_nothing_leaves(command, here):
    rows = [f"{time},upper" if time < 5 else "5," for time in TIMES]
    (here / "exits.csv").write_text("\n".join(["time,exit", *rows]))
    keys = 'drift = "v"\ndiffusion = "D"\ninitial = 0\nlimit = 10\nparameters = { v = 0.3, D = 0.12 }'
    (here / "wear.toml").write_text(f"[equation]\n{keys}")
    report, _ = command("fit-equation", "wear.toml", "exits.csv", "--hold", "D", "-o", "fitted.toml", "--json")

    def cost(v):
        return -life(v, 0.12).logpdf(TIMES[TIMES < 5]).sum() - (TIMES >= 5).sum() * life(v, 0.12).logsf(5)

    assert list(report["estimates"]) == ["v"]
    assert report["estimates"]["v"]["value"] == close(minimize_scalar(cost, bounds=(1.5, 2.5)).x, rel=1e-4)
    assert f"v = {report['estimates']['v']['value']}" in (here / "fitted.toml").read_text()


def test_a_rate_with_counts():
    records = {"time": [1, 2, 3], "exit": ["rate", "rate", ""], "count": [6, 4, 10]}
    fit = fpsolve.fit_equation(wear({"k": 1}, drift=0, diffusion=1, limit=None, rate="k"), records)
    assert fit.estimates["k"].value == close(10 / 44, rel=2e-3)
    observed = fit.plot(panel="exits").axes[0].lines[0].get_ydata()
    assert np.unique(observed) == close([0, 0.3, 0.5])


def test_a_wrong_equation_is_flagged():
    with pytest.warns(fpsolve.CaseWarning, match="does not fit the records"):
        fpsolve.fit_equation(wear({"v": 2}, diffusion=1.2), ALL_LEFT)


@pytest.mark.parametrize(
    ("case", "records", "words"),
    [
        (wear({"a": 1, "b": 1}, drift="a + b", diffusion=0.12), ALL_LEFT, "cannot tell a and b apart"),
        (wear({"a": 1}, drift="2 + 0*a", diffusion=0.12), ALL_LEFT, "do not fix a"),
        (wear({"v": 2, "D": 1}), {"time": [4, 5], "exit": ["upper", "lower"]}, "line 3 left by `lower`"),
        (wear({"v": 2, "D": 1}), {"time": [4, 5], "exit": ["", ""]}, "0 of the paths left"),
        (wear({"v": 2, "D": 1}), {"time": [4, 5], "exit": [0, 1]}, "line 2: exit '0' is not known"),
        (wear({"v": 2, "D": 1}), {"time": [4, 5], "broke": [0, 1]}, "column 'broke' may say"),
        (wear({"v": 2, "D": {"distribution": "exponential", "mean": 1}}), ALL_LEFT, "D is random"),
        (wear({}, drift=2, diffusion=1), ALL_LEFT, "no parameters to fit"),
    ],
)
def test_refusals(case, records, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.fit_equation(case, records)


def test_tables_that_do_not_say_the_way():
    records, extract = read_exit_times({"hours": [24, 48]}, Units(time="days"))
    assert (records.times.tolist(), records.outcomes.tolist()) == ([1, 2], [ANY_WAY] * 2)
    assert "every path is taken to have left" in extract.notes[0]
    records, _ = read_exit_times({"hours": [24, 48], "censored": [0, 1]}, Units())
    assert (records.times.tolist(), records.outcomes.tolist()) == ([24, 48], [ANY_WAY, NOT_LEFT])


def test_the_observed_shares_allow_for_censoring():
    records = ExitTimes(np.arange(1.0, 5), np.array([0, NOT_LEFT, 1, 0]), np.ones(4), np.arange(4), np.zeros(4))
    assert records.incidence(0)[1] == close([1 / 4, 1 / 4, 1 / 4, 1 / 4 + 3 / 8])

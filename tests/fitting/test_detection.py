"""`fit_pod`, against closed forms and likelihoods that are written out here."""

import numpy as np
import pytest
from scipy import optimize, stats

import fpsolve
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from tests.support import close

CASE = {"units": {"length": "mm", "stress": "MPa"}}
PART = CASE | {
    "material": {"C": 5e-13, "m": 3},
    "loading": {"spectrum": [{"max": 100, "min": 0, "count": 1}]},
    "crack": {"initial": 0.2, "limit": 30},
}
# With two lengths, the fitted curve goes through the shares found: 30% at 1 mm and 90% at 2 mm.
TWO_LENGTHS = {"length": [1, 1, 2, 2], "hit": [1, 0, 1, 0], "count": [12, 28, 36, 4]}
LENGTHS = np.geomspace(0.3, 6, 50)
SIGNALS = 200 + 500 * np.log(LENGTHS) + np.random.default_rng(1).normal(0, 150, 50)


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("linear_length", [False, True])
def test_the_fitted_case_has_the_whole_curve(link, linear_length):
    fit = fpsolve.fit_pod(PART, TWO_LENGTHS, link=link, linear_length=linear_length)
    programme = build(Case.of(fit.case)).part.inspection.programmes[0]
    assert programme.miss_probability(np.array([1.0, 2.0])) == close([0.7, 0.1], rel=0.005)
    assert fit.estimates["a90"].value == close(2, rel=1e-5)


def test_a90_95_of_hits_is_where_the_likelihood_has_dropped():
    fit = fpsolve.fit_pod(CASE, TWO_LENGTHS, confidence=0.8)

    def cost(spread):
        pod = stats.logistic.cdf(np.log(np.array([1, 2]) / fit.diagnostics["a90_95"]) / spread + np.log(9))
        return -([12, 36] @ np.log(pod) + [28, 4] @ np.log(1 - pod))

    least = optimize.minimize_scalar(cost, bounds=(0.1, 2)).fun
    assert least + fit.log_likelihood == close(1.9207, rel=2e-3)
    assert fit.estimates["a90"].upper < fit.diagnostics["a90_95"]


def test_signals_with_no_censoring_give_least_squares_and_its_wald_bound():
    fit = fpsolve.fit_pod(CASE, {"length": LENGTHS, "signal": SIGNALS}, decision=300)
    x = np.log(LENGTHS)
    slope, intercept = np.polyfit(x, SIGNALS, 1)
    noise, z = np.std(SIGNALS - intercept - slope * x), stats.norm.ppf(0.9)
    x90 = (300 - intercept + z * noise) / slope
    error = noise / slope * np.sqrt((1 + (x90 - x.mean()) ** 2 / x.var() + z**2 / 2) / 50)
    assert fit.estimates["a90"].value == close(np.exp(x90))
    assert fit.diagnostics["a90_95"] == close(np.exp(x90 + 1.644854 * error))


def test_censored_signals_maximise_their_likelihood(tmp_path):
    def cost(parameters):
        signal = stats.norm(parameters[0] + parameters[1] * np.log(LENGTHS), parameters[2])
        terms = [signal.logcdf(50), signal.logsf(800)]
        return -np.select([SIGNALS <= 50, SIGNALS >= 800], terms, signal.logpdf(SIGNALS)).sum()

    best = optimize.minimize(cost, [200, 500, 150], method="Nelder-Mead", options={"xatol": 0.01})
    data = {"length": LENGTHS, "signal": np.exp(SIGNALS / 100)}
    fit = fpsolve.fit_pod(CASE, data, decision=np.exp(2), floor=np.exp(0.5), saturation=np.exp(8), log_signal=True)
    assert list(fit.diagnostics["signal"].values()) == close(best.x / 100, rel=2e-4)
    assert [axes.get_title("left") for axes in fit.plot().axes] == ["Probability of detection", "Signals"]


def test_repeated_readings_do_not_narrow_the_intervals():
    once = {"length": LENGTHS, "signal": SIGNALS}
    wide = {"length": LENGTHS, "signal_a": SIGNALS, "signal_b": SIGNALS}
    long = {"id": np.tile(np.arange(50), 2), "length": np.tile(LENGTHS, 2), "signal": np.tile(SIGNALS, 2)}
    bounds = [fpsolve.fit_pod(CASE, data, decision=300).diagnostics["a90_95"] for data in (once, wide, long)]
    assert bounds[1:] == close([bounds[0]] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"hit": [0, 0, 1, 1]}, "perfectly separated"),
        ({"hit": [1, 1, 1, 1]}, "every crack was found"),
        ({"hit": [1, 0, 1, 0]}, "check that 1 means a hit"),
        ({"hit": [0, 1, 2, 1]}, "line 4: a hit must be"),
        ({"signal": [1, 3, 2, 5]}, "--decision"),
    ],
)
def test_trials_that_give_no_curve_are_refused(columns, message):
    with pytest.raises(fpsolve.InputError, match=message):
        fpsolve.fit_pod(CASE, {"length": [1, 2, 3, 4], **columns})


def test_depths_serve_only_a_case_that_measures_the_depth():
    trials = {
        "Flaw no": [3, 7, 8, 12],
        "Depth (cm)": [0.1, 0.1, 0.2, 0.2],
        "hit": [1, 0, 1, 0],
        "count": [12, 28, 36, 4],
    }
    fit = fpsolve.fit_pod(CASE, trials)
    assert fit.estimates["a90"].value == close(2, rel=1e-5)
    assert not any("Flaw no" in warning for warning in fit.warnings)
    with pytest.raises(fpsolve.InputError, match="gives depths"):
        fpsolve.fit_pod(CASE | {"crack": {"measure": "surface"}}, trials)

"""What a notebook holds: functions, arrays, DataFrames and scipy's newer distributions."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import interp1d

import fpsolve
from tests.part_by_part import lognormal
from tests.support import CASES, COUNTS, MAXIMA, MINIMA, STRIP, close, crack_case, integral, plate_growth

STILL = {"noise": 0}
FACTORS = {
    "smooth": lambda a: 1 + 0.02 * a,
    "constant": lambda a: 1.12,
    "one number at a time": lambda a: math.sqrt(1 / math.cos(math.pi * a / 70)),
    "with a pole": lambda a: np.sqrt(1 / np.cos(np.pi * a / 62)),
    "with a jump": lambda a: 1.5 if a < 4 else 1.0,
    "with a kink": lambda a: np.maximum(1.0, a / 10),
    "that refuses to extrapolate": interp1d([0.5, 4, 10, 31], [1.4, 1.1, 1.0, 1.3]),
}
RATES = {
    "smooth": lambda dK: 1e-12 * dK**3,
    "with a pole": lambda dK, R: 1e-9 * dK**3 / ((1 - R) * 1400 - dK),
    "with a knee": lambda dK: min(1e-12 * dK**3, 1e-17 * dK**5),
    "with no value below a threshold": lambda dK: 1e-11 * (dK - 100) ** 2.5,
}


@pytest.mark.parametrize("factor", FACTORS.values(), ids=FACTORS)
def test_a_function_for_the_geometry_factor(factor):
    life = integral(lambda a: 1 / (plate_growth(a) * float(factor(a)) ** 3), 1, 30, points=[4, 10])
    case = crack_case(geometry={"factor": factor}, material={"C": lognormal(1e-12, 0.2), "m": 3}, model=STILL)
    result = fpsolve.run(case, {"report.at": [life / 3]})
    assert result.deterministic_life == close(life)
    assert result.passage.cdf(life / 3) == close(stats.norm.sf(np.log(3) / 0.2), rel=1e-3)
    assert fpsolve.run(crack_case(geometry={"factor": factor}), {"report.reliability": 0.5}).life(0.5) == close(
        life, rel=1e-4
    )


def test_a_smooth_function_is_solved_as_closely_as_its_formula():
    result = fpsolve.run(STRIP, {"geometry": {"factor": lambda a: np.polyval([1.525, -0.288, 0.128, 1], a / 50)}})
    assert result.report()["diagnostics"]["tolerance"] == 1e-6
    assert result.passage.cdf(16438) == close(1.33217e-07, rel=1e-5)


@pytest.mark.parametrize("rate", RATES.values(), ids=RATES)
def test_a_function_for_the_growth_rate(rate):
    ratio = [0.2] * (rate.__code__.co_argcount - 1)
    life = integral(lambda a: 1 / rate(100 * np.sqrt(np.pi * a), *ratio), 1, 30, points=[1e5 / np.pi / 1e4])
    case = crack_case(material={"law": rate}, loading={"spectrum": [{"max": 125, "min": 25, "count": 1}]})
    assert fpsolve.run(case).deterministic_life == close(life)
    scattered = fpsolve.run(case, {"material.C": lognormal(1, 0.2), "model": STILL, "report.at": [life / 2]})
    assert scattered.passage.cdf(life / 2) == close(stats.norm.sf(np.log(2) / 0.2), rel=1e-3)


def test_functions_take_random_inputs_beside_them():
    case = crack_case(material={"law": RATES["smooth"]}, geometry={"factor": FACTORS["constant"]}, model=STILL)
    life = integral(lambda a: 1 / (plate_growth(a) * 1.12**3), 1, 30)
    random = {"loading.scale": lognormal(1, 0.06), "geometry.scale": lognormal(1, 0.08), "report.at": [life / 3]}
    assert fpsolve.run(case, random).passage.cdf(life / 3) == close(stats.norm.sf(np.log(3) / 0.3), rel=1e-3)


@pytest.mark.parametrize(
    "pod", [lambda a: 1 - np.exp(-a / 2), lambda a: 0.9 if a > 3 else 0.0, stats.lognorm(0.02, scale=3).cdf]
)
def test_a_function_for_the_pod(pod):
    flaw, scale = stats.lognorm(0.5), 2 / plate_growth(1)

    def length(start, time):
        return (start**-0.5 - time / scale) ** -2

    inspection = {"at": [1e5], "pod": pod}
    case = crack_case(crack={"initial": flaw, "limit": 30}, inspection=inspection, model=STILL, report={"at": [2e5]})
    least, broken = length(30, -2e5), length(30, -1e5)
    missed = integral(lambda a: flaw.pdf(a) * (1 - pod(length(a, 1e5))), least, broken, points=[length(3, -1e5)])
    assert fpsolve.run(case).passage.cdf(2e5) == close(missed + flaw.sf(broken), rel=2e-4)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"geometry.factor": lambda a: -1}, "no positive number"),
        ({"geometry.factor": lambda a: 1 - a / 20}, "stops being positive at 20"),
        ({"geometry.factor": lambda a: len(a)}, "geometry.factor: the function fails .* TypeError"),
        ({"geometry.factor": lambda a: None}, "must return a number"),
        ({"material.law": RATES["smooth"]}, "material.m has no meaning with a function"),
        ({"material": {"law": lambda dK: 1e-9 * dK**3 / (500 - dK)}}, "ΔK leaves the function"),
        ({"inspection": {"at": [1e5], "pod": lambda a: a}}, "inspection.pod: the function gives"),
        ({"crack.limit": lambda t: 30}, "crack.limit"),
        ({"crack.initial": stats.Normal(mu=[1, 2], sigma=0.1)}, "crack.initial must be one continuous"),
        ({"crack.initial": stats.poisson(3)}, "crack.initial must be one continuous"),
        ({"crack.initial": stats.lognorm}, "crack.initial must be one continuous"),
    ],
)
def test_a_wrong_object_is_named(overrides, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(crack_case(), overrides)


@pytest.mark.parametrize(
    "spectrum",
    [
        np.column_stack([MAXIMA, MINIMA, COUNTS]),
        pd.DataFrame({"count": COUNTS, "min": MINIMA, "max": MAXIMA}),
        pd.DataFrame({"max [Pa]": 1e6 * MAXIMA, "min [Pa]": 1e6 * MINIMA, "count": COUNTS.astype(int)}),
        {"max": list(MAXIMA), "min": pd.Series(MINIMA), "count": COUNTS},
    ],
)
def test_a_spectrum_in_memory(spectrum, here):
    result = fpsolve.run(STRIP, {"loading.spectrum": spectrum})
    result.save("run.h5")
    for own in (result, fpsolve.run("run.h5"), fpsolve.run(result.case)):
        assert own.passage.cdf(16438) == close(1.33217e-07, rel=1e-5)


@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda own: pd.DataFrame({"stress": own})])
def test_a_history_in_memory(form):
    result = fpsolve.run(crack_case(loading={"history": form([0.0, 100.0, 0.0, 100.0])}))
    assert result.deterministic_life == close(integral(lambda a: 1 / plate_growth(a), 1, 30))


@pytest.mark.long
def test_a_sweep_takes_a_dataframe_and_never_trusts_an_old_row_of_a_function(here):
    rows = pd.DataFrame({"name": ["a", "b"], "crack.initial": [1.0, np.nan]})
    life = integral(lambda a: 1 / plate_growth(a), 1, 30)
    for factor, failures in ((lambda a: 1.0, 0), (lambda a: 1.1, 2)):
        case = crack_case(geometry={"factor": factor}, report={"at": [0.9 * life]})
        fleet = fpsolve.sweep(case, "out", table=rows, workers=1)
        assert (fleet.rows, fleet.reused, fleet.bad) == (2, 0, 0)
        assert fleet.expected_failures[0] == close(failures, abs=1e-9)


def test_readings_in_a_dataframe():
    frame = pd.read_csv(CASES / "coupons.csv", comment="#")
    found, expected = (fpsolve.fit(CASES / "coupons.toml", own) for own in (frame, CASES / "coupons.csv"))
    assert found.estimates == expected.estimates


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (stats.Normal(mu=1, sigma=0.1), stats.norm(1, 0.1)),
        (stats.Uniform(a=0.5, b=2), stats.uniform(0.5, 1.5)),
        (stats.exp(stats.Normal(mu=0, sigma=0.3)), stats.lognorm(0.3)),
        (stats.make_distribution(stats.gamma)(a=9) / 9, stats.gamma(9, scale=1 / 9)),
    ],
)
def test_the_newer_distributions_of_scipy(new, old):
    life = integral(lambda a: 1 / plate_growth(a), old.isf(1e-3), 30)
    case = crack_case(crack={"initial": new, "limit": 30}, model=STILL, report={"at": [life]})
    assert fpsolve.run(case).passage.cdf(life) == close(1e-3, rel=1e-3)


def test_an_equation_takes_them_too():
    history = fpsolve.solve(fpsolve.FokkerPlanck(1.0, 1.0), stats.Normal(mu=0, sigma=2), 5.0)
    assert history.exceedance(stats.Normal(mu=20, sigma=4), 5.0) == close(stats.norm.sf(15 / 5), rel=1e-5)


def test_an_archive_keeps_the_results_of_a_function_and_says_that_it_cannot_run_again(here):
    result = fpsolve.run(crack_case(geometry={"factor": FACTORS["smooth"]}))
    with pytest.warns(fpsolve.CaseWarning, match="geometry.factor.*cannot be run again"):
        result.save("run.h5")
    with pytest.warns(fpsolve.CaseWarning, match="cannot be run again"):
        loaded = fpsolve.load("run.h5")
    assert loaded.life(0.999) == result.life(0.999)
    assert "cannot be run again" in loaded.to_html()
    with pytest.raises(fpsolve.InputError, match=r"geometry\.factor.*cannot be run again"):
        fpsolve.run("run.h5")
    assert fpsolve.run("run.h5", {"geometry.factor": FACTORS["smooth"]}).life(0.999) == result.life(0.999)


def walker(dK, R):
    return 1e-12 * (dK / np.sqrt(1 - R)) ** 3


WAYS_TO_TAKE_R = {
    "under another name": lambda dK, load: walker(dK, load),
    "with a default": lambda dK, stress_ratio=0.0: walker(dK, stress_ratio),
    "after a constant": lambda dK, scale=1.0, R=0.0: scale * walker(dK, R),
    "by keyword only": lambda dK, *, R=0.0: walker(dK, R),
    "by place only": lambda dK, R, /: walker(dK, R),
    "vectorised": np.vectorize(walker),
}
AT_HALF = {"spectrum": [{"max": 200, "min": 100, "count": 1}]}


@pytest.mark.parametrize("law", WAYS_TO_TAKE_R.values(), ids=WAYS_TO_TAKE_R)
def test_a_law_is_given_R_however_it_takes_it(law):
    life = integral(lambda a: 1 / walker(100 * np.sqrt(np.pi * a), 0.5), 1, 30)
    case = crack_case(material={"law": law}, loading=AT_HALF, model=STILL)
    assert fpsolve.run(case).deterministic_life == close(life)


def test_an_argument_that_may_be_meant_for_R_brings_a_warning():
    with pytest.warns(fpsolve.CaseWarning, match="argument rr keeps its default"):
        fpsolve.run(crack_case(material={"law": lambda dK, rr=0.0: walker(dK, rr)}, model=STILL))


def test_a_case_is_not_solved_further_with_a_function_that_has_changed():
    factor = [1.0]
    case = crack_case(material={"C": lognormal(1e-12, 0.5), "m": 3}, geometry={"factor": lambda a: factor[0]})
    kept, spoilt = fpsolve.run(case), fpsolve.run(case)
    assert kept.passage.mean() == close(integral(lambda a: 1 / plate_growth(a), 1, 30) * np.exp(0.5**2 / 2), rel=1e-3)
    factor[0] = 1.01
    with pytest.raises(fpsolve.InputError, match=r"geometry\.factor no longer gives"):
        spoilt.passage.mean()


def test_a_table_from_a_result_may_move_to_another_key():
    high, low = (pd.DataFrame({"max": [stress], "min": [0], "count": [100]}) for stress in (100, 50))
    case = fpsolve.run(crack_case(loading={"spectrum": high}, report={"at": [1e5]})).case
    case["loading"] = {"spectrum": low, "phase": [{"from": 1e5, "spectrum": case["loading"]["spectrum"]}]}
    life = integral(lambda a: 1 / plate_growth(a), 1, 30)
    assert fpsolve.run(case).deterministic_life == close(life + 1e5 * (1 - 0.5**3))


def test_two_different_files_of_one_name_are_refused(here):
    (here / "flight.csv").write_text("max,min,count\n100,0,1\n")
    other = fpsolve.run(crack_case(loading={"spectrum": "flight.csv"})).case["loading"]["spectrum"]
    with pytest.raises(fpsolve.InputError, match=r"both named flight\.csv"):
        fpsolve.run(STRIP, {"loading.phase": [{"from": 1000, "spectrum": other}]})


def test_a_polynomial_is_a_function_though_it_is_an_array_too():
    life = integral(lambda a: 1 / (plate_growth(a) * (1 + 0.01 * a) ** 3), 1, 30)
    assert fpsolve.run(crack_case(geometry={"factor": np.poly1d([0.01, 1])})).deterministic_life == close(life)


@pytest.mark.parametrize(
    ("pod", "chance"),
    [
        (stats.rv_histogram(([1, 1], [0, 2, 4]), density=False), lambda a: a / 4),
        (interp1d([0, 30], [0, 0.9]), lambda a: 0.03 * a),
        (lambda a: np.exp(3 * a) / (1 + np.exp(3 * a)), lambda a: 1 / (1 + np.exp(-3 * a))),
    ],
    ids=["a distribution that can be called", "with no value past the limit", "that overflows far past it"],
)
def test_a_pod_need_only_hold_up_to_the_limit(pod, chance):
    time = integral(lambda a: 1 / plate_growth(a), 1, 2)
    case = crack_case(inspection={"at": [time], "pod": pod}, model=STILL, report={"at": [2 * time]})
    assert fpsolve.run(case).report()["inspections"][0]["found"] == close(chance(2.0), rel=1e-3)


def test_a_table_may_go_into_a_list_that_the_same_overrides_set():
    time = integral(lambda a: 1 / plate_growth(a), 1, 2)
    pod = pd.DataFrame({"length": [0, 30], "pod": [0, 0.9]})
    overrides = {"inspection": [{"at": [time], "pod": 0.5}], "inspection[1].pod": pod}
    report = fpsolve.run(crack_case(model=STILL, report={"at": [2 * time]}), overrides).report()
    assert report["inspections"][0]["found"] == close(0.9 * 2 / 30, rel=1e-3)

"""A geometry with two tips, a law of the length and a failure criterion, each given as a plain function."""

import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq

import fpsolve
from fpsolve.model.geometries.tip_function import TipFunction
from tests.support import ROOT, close, crack_case, integral, plate_growth

STILL = {"noise": 0}
SCATTERED_C = {"material.C": stats.lognorm(0.2, scale=1e-12)}


def ellipse(a, c):
    deepest = (1.13 - 0.09 * a / c) / np.sqrt(1 + 1.464 * (a / c) ** 1.65)
    return deepest, deepest * 1.1 * np.sqrt(a / c)


def ellipse_up_to_9(a, c):
    """It takes one number at a time, and has no value past a = 9."""
    return [factor * (1 + 0 * math.sqrt(9 - a)) for factor in ellipse(a, c)]


def two_tip_life(a, c, failed):
    def rates(time, state):
        return plate_growth(state[0]) * np.array(ellipse(*state)) ** 3

    def event(time, state):
        return failed(*state)

    event.terminal = True
    return solve_ivp(rates, (0, 1e9), [a, c], events=event, rtol=1e-11, atol=0).t[-1]


@pytest.mark.parametrize(
    ("geometry", "crack", "start", "failed"),
    [
        ({"factor": ellipse}, {"limit": 8}, (1, 2), lambda a, c: a - 8),
        ({"factor": ellipse_up_to_9}, {"limit": 8}, (1, 2), lambda a, c: a - 8),
        ({"factor": ellipse, "thickness": 6}, {}, (1, 2), lambda a, c: a - 6),
        ({"factor": ellipse, "thickness": 20, "width": 7}, {}, (1, 2), lambda a, c: c - 7),
        ({"factor": ellipse, "width": 7}, {}, (1, 2), lambda a, c: c - 7),
        ({"factor": ellipse}, {"limit": 8, "measure": "surface"}, (0.5, 1), lambda a, c: c - 8),
    ],
)
def test_a_function_for_two_tips(geometry, crack, start, failed):
    life = two_tip_life(*start, failed)
    case = crack_case(geometry=geometry, crack={"initial": 1, "aspect": 0.5, **crack}, model=STILL)
    assert fpsolve.run(case).deterministic_life == close(life, rel=1e-5)
    population = fpsolve.run(case, {**SCATTERED_C, "report.at": [life / 2]})
    assert population.passage.cdf(life / 2) == close(stats.norm.sf(np.log(2) / 0.2), rel=2e-3)


def test_two_tips_with_a_random_flaw():
    flaw = stats.lognorm(0.4, scale=0.5)
    rare = flaw.isf(1e-5)
    time = two_tip_life(rare, 2 * rare, lambda a, c: a - 8)
    crack = {"initial": flaw, "aspect": 0.5, "limit": 8}
    result = fpsolve.run(crack_case(geometry={"factor": ellipse}, crack=crack, model=STILL, report={"at": [time]}))
    assert result.passage.cdf(time) == close(1e-5, rel=2e-3)
    assert "outline of an ellipse" in result.to_html()


def bounded_ellipse(a, c):
    """Like a table, it has values only over some depths and shapes."""
    return np.where((a > 0.3) & (a < 9) & (a / c > 0.4) & (a / c < 1), ellipse(a, c), np.nan)


@pytest.mark.parametrize("overrides", [{}, {"crack.initial": stats.uniform(0.5, 1)}])
def test_a_function_need_have_values_only_where_cracks_go(overrides):
    crack, fracture = {"initial": 1, "aspect": 0.5, "limit": 8}, {"toughness": 600, "stress": 200}
    case = crack_case(geometry={"factor": ellipse}, crack=crack, fracture=fracture, model=STILL)
    life = fpsolve.run(case, overrides).life(0.9)
    assert fpsolve.run(case, {**overrides, "geometry.factor": bounded_ellipse}).life(0.9) == close(life, rel=1e-3)


def test_an_interpolator_gives_both_factors_on_its_last_axis():
    table = RegularGridInterpolator(([0, 1e7], [0, 1e7]), np.tile([0.7, 0.5], (2, 2, 1)))
    geometry = TipFunction(function=lambda a, c: table(np.stack([a, c], -1)), needed_up_to=(9, 9), millimetre=1)
    for count in (1, 2, 3):
        lengths = np.full(count, 1 / np.pi)
        assert geometry.tips(lengths, lengths) == close(np.outer([0.7, 0.5], np.ones(count)))


def short_crack(dK, R, length):
    return 1e-12 * (dK * np.sqrt(1 + 0.5 / length) / np.sqrt(1 - R)) ** 3


LAWS_OF_LENGTH = {
    "by its name": short_crack,
    "under another name": lambda dK, R, a: short_crack(dK, R, a),
    "by place only": lambda dK, R, a, /: short_crack(dK, R, a),
    "before R": lambda dK, length, R: short_crack(dK, R, length),
    "without R": lambda dK, length: short_crack(dK, 0.5, length),
    "without R, as a": lambda dK, a: short_crack(dK, 0.5, a),
}


@pytest.mark.parametrize("law", LAWS_OF_LENGTH.values(), ids=LAWS_OF_LENGTH)
def test_a_law_is_given_the_length(law):
    life = integral(lambda a: 1 / short_crack(100 * np.sqrt(np.pi * a), 0.5, a), 1, 30)
    loading = {"spectrum": [{"max": 200, "min": 100, "count": 1}]}
    case = crack_case(material={"law": law}, loading=loading, model=STILL)
    assert fpsolve.run(case).deterministic_life == close(life)


def test_a_law_of_the_length_in_a_population():
    flaw = stats.lognorm(0.5, scale=0.3)
    time = integral(lambda a: 1 / short_crack(100 * np.sqrt(np.pi * a), 0, a), flaw.isf(1e-6), 30)
    case = crack_case(material={"law": short_crack}, crack={"initial": flaw, "limit": 30}, model=STILL)
    assert fpsolve.run(case, {"report.at": [time]}).passage.cdf(time) == close(1e-6, rel=2e-3)


def test_a_law_need_have_no_value_far_past_the_limit_of_two_tips():
    case = crack_case(geometry={"factor": ellipse}, crack={"initial": 1, "aspect": 0.5, "limit": 8}, model=STILL)
    material = {"law": lambda dK, R, length: np.where(length < 15, 1e-12 * dK**3, np.nan)}
    life = two_tip_life(1, 2, lambda a, c: a - 8)
    assert fpsolve.run(case, {"material": material}).deterministic_life == close(life, rel=1e-5)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda dK, R, length=1.0: short_crack(dK, R, length), "length of material.law keeps its default"),
        (lambda dK, R, a=1.0: short_crack(dK, R, a), "a of material.law keeps its default"),
        (lambda dK, Kmax: 1e-12 * dK**3 * (1 + Kmax), "Kmax of material.law is given R"),
    ],
)
def test_an_argument_that_is_not_given_what_it_names_brings_a_warning(law, words):
    with pytest.warns(fpsolve.CaseWarning, match=words):
        fpsolve.run(crack_case(material={"law": law}))


def interaction(K, length):
    return 1 - (K / 1500) ** 2 - (length / 40) ** 2


def strength(length):
    return 1500 * np.sqrt((1 - (length / 40) ** 2) / (np.pi * length))


@pytest.mark.parametrize("scaled", [lambda m: 1e-9 * m, lambda m: 1e9 * m, lambda m: m > 0])
def test_a_function_for_the_criterion(scaled):
    critical = brentq(lambda length: strength(length) - 200, 1, 39)
    life = integral(lambda a: 1 / plate_growth(a), 1, critical)
    fracture = {"criterion": lambda K, length: scaled(interaction(K, length)), "stress": 200}
    case = crack_case(fracture=fracture, crack={"initial": 1}, model=STILL)
    assert fpsolve.run(case).deterministic_life == close(life)
    population = fpsolve.run(case, {**SCATTERED_C, "report.at": [life / 2]})
    assert population.passage.cdf(life / 2) == close(stats.norm.sf(np.log(2) / 0.2), rel=1e-3)
    assert "function given for fracture.criterion" in population.to_html()


def test_a_criterion_works_in_the_unit_of_the_toughness():
    material = {"C": 1e-12 * 1000**1.5, "m": 3, "K_unit": "MPa*sqrt(m)"}
    fracture = {"criterion": lambda K, length: 50 - K, "stress": 200}
    result = fpsolve.run(crack_case(material=material, fracture=fracture))
    assert result.report()["limit"] == close(1000 * (50 / 200) ** 2 / np.pi)


def test_a_criterion_under_overloads():
    largest, time = stats.gumbel_r(120, 12), 2.3e5

    def hazard(cycles):
        length = (1 - cycles * plate_growth(1) / 2) ** -2
        return -largest.logcdf(strength(length)) / 100

    fracture = {"criterion": interaction, "stress": largest}
    result = fpsolve.run(crack_case(fracture=fracture, model=STILL, report={"at": [time]}))
    assert result.passage.cdf(time) == close(-np.expm1(-integral(hazard, 0, time)), rel=1e-4)


@pytest.mark.parametrize("flaw", [1, stats.lognorm(0.3)])
@pytest.mark.long
def test_a_length_that_fails_under_any_overload_is_a_limit(flaw):
    times = integral(lambda a: 1 / plate_growth(a), 1, 5) * np.array([0.9, 0.999, 1.001])
    largest = stats.gumbel_r(110, 10)
    case = crack_case(crack={"initial": flaw}, report={"at": list(times)})
    built_in = fpsolve.run(case, {"fracture": {"toughness": 900, "stress": largest}, "crack.limit": 5})
    fracture = {"criterion": lambda K, length: np.minimum(900 - K, 5 - length), "stress": largest}
    assert fpsolve.run(case, {"fracture": fracture}).passage.cdf(times) == close(built_in.passage.cdf(times), rel=1e-3)


def test_a_criterion_need_have_no_value_below_the_flaws():
    fracture = {"criterion": lambda K, length: 20 - length + 0 * np.sqrt(length - 0.5), "stress": 200}
    case = crack_case(fracture=fracture, model=STILL)
    assert fpsolve.run(case).report()["limit"] == close(20)
    with pytest.raises(fpsolve.InputError, match=r"goes down to 0.4, where fracture.criterion has no value"):
        fpsolve.run(case, {"crack.initial": stats.uniform(0.4, 1)})


def test_a_criterion_with_no_value_has_failed_and_says_so():
    fracture = {"criterion": lambda K, length: 1 + np.sqrt(20 - length), "stress": 200}
    with pytest.warns(fpsolve.CaseWarning, match="no value past length 20, which counts as failure"):
        result = fpsolve.run(crack_case(fracture=fracture, model=STILL))
    assert result.deterministic_life == close(integral(lambda a: 1 / plate_growth(a), 1, 20))


def test_a_toughness_beside_a_function_is_said_to_be_unused():
    with pytest.warns(fpsolve.CaseWarning, match="fracture.toughness is not used"):
        fpsolve.run(crack_case(fracture={"criterion": interaction, "stress": 200, "toughness": 100}))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"geometry.factor": lambda a, c: 1.0}, r"must return \(F_a, F_c\)"),
        ({"geometry.factor": ellipse_up_to_9}, "has no value at a = 9"),
        ({"geometry.factor": bounded_ellipse, "crack.aspect": stats.uniform(0.3, 0.4), "crack.limit": 8}, "c = 3.33"),
        ({"geometry.factor": lambda c, a: ellipse(a, c)}, "second argument is a; swap them"),
        ({"fracture": {"criterion": lambda length, K: 900 - K, "stress": 200}}, "second argument is K; swap them"),
        ({"fracture": {"criterion": lambda K, length: K - 900, "stress": stats.gumbel_r(120, 9)}}, "rises with K"),
        ({"geometry": {"factor": ellipse, "thickness": 40}, "crack.measure": "surface"}, "no K for a through crack"),
        ({"material": {"law": lambda dK, R, length: 1e-12 * dK**3 * (20 - length)}}, "gives a rate of -.* and length"),
        ({"fracture": {"criterion": lambda K: 1, "stress": 200}}, "fracture.criterion: the function fails"),
        ({"fracture": {"criterion": lambda K, length: None, "stress": 200}}, "must return a number"),
        ({"fracture": {"criterion": interaction}}, "fracture.stress is missing"),
        ({"fracture": {"criterion": "tough", "stress": 200}}, "fracture.criterion = 'tough'"),
        ({"fracture": {"stress": 200}}, "fracture.toughness is missing"),
    ],
)
def test_a_wrong_function_is_named(overrides, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(crack_case(), overrides)


@pytest.mark.long
def test_the_geometry_and_the_criterion_of_the_architecture_page_need_nothing_but_their_modules(here):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    _, geometry, criterion = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    shutil.copytree(ROOT / "fpsolve", "fpsolve", ignore=shutil.ignore_patterns("__pycache__"))
    (here / "fpsolve/model/geometries/double_edge.py").write_text(geometry, encoding="utf-8")
    (here / "fpsolve/model/criteria/net_section.py").write_text(criterion, encoding="utf-8")

    def cycles_per_length(length):
        angle = np.pi * length / 100
        return 1 / (plate_growth(length) * ((1 + 0.122 * np.cos(angle) ** 4) * np.sqrt(np.tan(angle) / angle)) ** 3)

    # One part in a hundred has a flow stress under 250 MPa, and so fails by a length of 10 mm.
    time = integral(cycles_per_length, 1, 10)
    flow_stress = {"distribution": "lognormal", "median": 250 * math.exp(0.05 * stats.norm.isf(0.01)), "sigma": 0.05}
    case = crack_case(
        geometry={"factor": "double-edge-crack", "width": 50},
        fracture={"criterion": "net-section", "stress": 200, "flow_stress": flow_stress},
        model=STILL | {"tolerance": 0.05},
        report={"at": [time]},
    )
    script = f"import fpsolve; result = fpsolve.run({case}); result.to_html(); print(result.passage.cdf({time}))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert float(done.stdout) == close(0.01, rel=1e-2)

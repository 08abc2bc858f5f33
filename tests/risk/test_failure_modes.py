import re

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fpsolve
from fpsolve.pde import work
from tests.support import MAXIMA, MINIMA, SHARES, STRIP, close, column, crack_case, integral, plate_growth, strip_factor

SCALE = 2 / plate_growth(1.0)
"""The mean crack takes SCALE / √l to grow from l to infinity."""


def life_to(length):
    return SCALE * (1 - length**-0.5)


def test_a_random_toughness_with_a_fixed_limit():
    toughness, time = stats.norm(1000, 80), 2.8e5
    case = crack_case(fracture={"toughness": toughness, "stress": 100, "safety_factor": 1.2}, model={"noise": 50})

    def failed(value):
        limit = min(value**2 / (1.2 * np.pi * 1e4), 30)
        return toughness.pdf(value) * stats.norm.cdf((time - life_to(limit)) / np.sqrt(50 * time))

    expected = integral(failed, 300, 1700, [np.sqrt(30 * 1.2 * np.pi * 1e4), 880])
    assert fpsolve.run(case).passage.cdf(time) == close(expected, rel=1e-6)


@pytest.mark.parametrize(
    "stress", [stats.gumbel_r(150, 10), stats.norm(160, 15), stats.uniform(140, 60)], ids=lambda s: s.dist.name
)
def test_overloads_on_a_noiseless_crack_give_the_integral_of_their_rate(stress):
    case = crack_case(
        fracture={"toughness": 1300, "stress": stress}, model={"noise": 0}, report={"at": [2.6e5, 2.65e5]}
    )
    report = fpsolve.run(case).report()

    def rate(time):
        return -stress.logcdf(1300 / np.sqrt(np.pi) * (1 - time / SCALE)) / 100

    onset = SCALE * (1 - 200 * np.sqrt(np.pi) / 1300)
    exposure = np.array([integral(rate, 0, time, [min(onset, time)]) for time in (2.6e5, 2.65e5)])
    assert column(report, "failure_probability") == close(-np.expm1(-exposure), rel=1e-3, abs=1e-15)
    in_last_flight = -np.expm1(-integral(rate, 2.65e5 - 100, 2.65e5))
    assert report["points"][1]["single_flight_probability"] == close(in_last_flight, rel=2e-3)


@pytest.mark.long
def test_a_tight_tolerance_is_met_where_overloads_break_parts_from_the_start():
    stress, time = stats.gumbel_r(150, 40), 1e4
    case = crack_case(fracture={"toughness": 700, "stress": stress}, model={"noise": 1e-4, "tolerance": 1e-8})
    exposure = integral(lambda t: -stress.logcdf(700 / np.sqrt(np.pi) * (1 - t / SCALE)) / 100, 0, time)
    assert fpsolve.run(case, {"report.at": [time]}).passage.cdf(time) == close(-np.expm1(-exposure), rel=1e-8)


def test_a_tolerance_lost_in_rounding_is_refused():
    with pytest.raises(fpsolve.ToleranceError, match="can be solved only to"):
        fpsolve.run(STRIP, {"model.tolerance": 1e-10})


def test_initiation_before_a_noiseless_crack_only_delays_it():
    report = fpsolve.run(crack_case(initiation={"rate": 1e-6}, model={"noise": 0}, report={"at": [3e5, 1e6]})).report()
    assert column(report, "failure_probability") == close(
        -np.expm1(-1e-6 * (np.array([3e5, 1e6]) - life_to(30))), rel=1e-6
    )
    assert report["stages"]["growth"]["share"] == close(life_to(30) / (life_to(30) + 1e6 * np.log(2)))


def test_several_cracks_multiply_their_reliabilities():
    result, time = fpsolve.run(crack_case(model={"noise": 400}), {"crack.initial": [0.97, 1, 0.97]}), 2.7e5
    lives = SCALE * (np.array([0.97, 1, 0.97]) ** -0.5 - 30**-0.5)
    expected = 1 - stats.norm.cdf((lives - time) / np.sqrt(400 * time)).prod()
    assert result.passage.cdf(time) == close(expected, rel=1e-6)
    assert result.passage.nines(time) == close(-np.log10(expected))


RANDOM = stats.lognorm(0.1, scale=1)
INSPECTED = {"at": [1000], "pod": 0.5}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"model.coefficients": "mean-path", "crack.initial": RANDOM}, "mean-path"),
        ({"model.barrier": "absorbing", "inspection": INSPECTED}, "absorbing"),
        ({"initiation": {"rate": 1e-5, "combine": "parallel"}, "inspection": INSPECTED}, "parallel"),
        ({"crack.limit": stats.norm(25, 1), "fracture": {"toughness": stats.norm(2800, 9), "stress": 100}}, "keep one"),
        (
            {"fracture": {"toughness": 2800, "stress": stats.gumbel_r(150, 9), "safety_factor": 2}},
            "safety_factor has no meaning",
        ),
        ({"fracture": {"toughness": 2800}}, "fracture.stress is missing"),
        ({"inspection": {**INSPECTED, "repaired": 1}}, "repaired has no meaning"),
        ({"equation": {"drift": 1, "diffusion": 1, "initial": 0}}, r"beside \[equation\]"),
    ],
)
def test_combinations_with_no_meaning_are_refused_by_name(overrides, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(STRIP, overrides)


def test_another_limit_cannot_pass_the_toughness():
    result = fpsolve.run(crack_case(fracture={"toughness": 100 * np.sqrt(20 * np.pi), "stress": 100}))
    assert result.at_limit(16).deterministic_life == close(life_to(16))
    with pytest.raises(fpsolve.InputError, match="toughness may break"):
        result.at_limit(22)


def test_a_default_tolerance_gives_way_to_what_the_work_allows(monkeypatch):
    monkeypatch.setattr(work, "CHEAP", 0)
    monkeypatch.setattr(work, "MOST", work.MOST / 30)
    forman = {"material": {"law": "forman", "C": 5e-6, "m": 2, "Kc": 2000}, "loading.closure": None, "report": None}
    result = fpsolve.run(STRIP, forman)
    median = result.life(0.5)
    assert result.report()["diagnostics"]["tolerance"] > 1e-6 and "tolerance" not in str(result.warnings)

    def growth(length):
        dK = (MAXIMA - MINIMA) * strip_factor(length) * np.sqrt(np.pi * length)
        return SHARES @ (5e-6 * dK**2 / ((1 - MINIMA / MAXIMA) * 2000 - dK))

    unstable = brentq(lambda length: MAXIMA.max() * strip_factor(length) * np.sqrt(np.pi * length) - 2000, 10, 49)
    assert median == close(integral(lambda length: 1 / growth(length), 10, min(unstable, 25)), rel=0.01)
    with pytest.raises(fpsolve.ToleranceError):
        fpsolve.run(STRIP, forman | {"model.tolerance": 1e-6})


def test_the_share_of_the_life_outside_a_formulas_range_is_that_of_quadrature():
    """ASTM E647's formula for the compact specimen holds from a/W = 0.2."""

    def pace(x):
        return ((2 + x) / (1 - x) ** 1.5 * np.polyval([-5.6, 14.72, -13.32, 4.64, 0.886], x)) ** -3

    case = crack_case(
        units={"length": "mm", "stress": "MPa", "force": "kN"},
        geometry={"factor": "compact-tension", "width": 50, "thickness": 10},
        loading={"spectrum": [{"max": 5, "min": 0, "count": 1}]},
        crack={"initial": 8, "limit": 30},
    )
    (warning,) = (words for words in fpsolve.run(case).warnings if "a/W" in words)
    percent = float(re.search(r"([\d.]+)%", warning)[1])
    assert percent == close(100 * integral(pace, 0.16, 0.2) / integral(pace, 0.16, 0.6), abs=0.1)

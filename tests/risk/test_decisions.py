"""Safe intervals, safe cracks and plans, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fpsolve
from fpsolve.risk import decisions
from fpsolve.risk.planning import Target
from tests.part_by_part import lognormal
from tests.support import CASES, close, crack_case
from tests.synthetic import SCALE

LIFE = SCALE * (1 - 30**-0.5)


def test_bolotins_two_questions():
    case, score = crack_case(model={"noise": 400}), stats.norm.isf(1e-6)
    interval = brentq(lambda t: t + score * np.sqrt(400 * t) - LIFE, 1, 1e6)
    assert fpsolve.inspection_interval(case, 1 - 1e-6) == close(interval, rel=1e-7)
    largest = ((1e5 + score * np.sqrt(400 * 1e5)) / SCALE + 30**-0.5) ** -2
    length = fpsolve.largest_safe_crack(case, 1e5, 1 - 1e-6)
    assert 0 <= largest - length <= length.error < 1e-6 * largest


def test_the_safe_crack_under_random_loading_is_the_references():
    assert fpsolve.largest_safe_crack(
        CASES / "bolotin.toml", 10000, 1 - 5.562378437e-07, {"crack.initial": 2}
    ) == close(0.5, rel=1e-5)


@pytest.mark.long
def test_a_threshold_may_set_the_largest_safe_crack():
    """Any crack that grows at all fails within the interval, so the answer is where ΔK reaches the threshold."""
    length = fpsolve.largest_safe_crack(crack_case(), 1e6, risk=1e-7, overrides={"material.threshold": 300})
    assert 0 <= 9 / np.pi - length <= length.error < 1e-5


def test_each_planned_inspection_comes_when_the_risk_per_flight_nears_its_level():
    """A part that fails at time t has the speed LIFE / t, and was missed at each inspection before."""
    pod, speed, level = lognormal(3, 0.5), lognormal(1, 0.3), 1e-6
    case = crack_case(material={"C": lognormal(1e-12, 0.3), "m": 3}, inspection={"pod": pod}, model={"noise": 0})
    times = np.array(fpsolve.plan_inspections(case, 1.8e5, single_flight=level).times)

    def share(low, high, inspections):
        speeds = np.linspace(low, high, 2001)
        lengths = (1 - np.outer(speeds, inspections) / SCALE) ** -2
        return np.trapezoid(speed.pdf(speeds) * pod.sf(lengths).prod(axis=1), speeds)

    assert len(times) > 1
    for number, time in enumerate(times):
        fastest, earlier = LIFE / (time - 100), times[:number]
        assert 0.94 * level < share(LIFE / time, fastest, earlier) / share(0.1, fastest, earlier) <= level


def test_the_error_of_a_safe_crack_includes_that_of_its_probability(monkeypatch):
    """Each solve claims an error of 30% in Q, which is then most of the error in the length."""
    risk, interval = 1e-4, 1e5

    def assess(part, request):
        lives = lognormal(SCALE * (part.initial.value**-0.5 - 30**-0.5), 0.3)
        failed = lives.cdf(interval)
        at_end = SimpleNamespace(failed=failed, error=0.3 * failed)
        return SimpleNamespace(passage=SimpleNamespace(at=lambda _: at_end), notes=())

    def largest(risk):
        return (interval * np.exp(0.3 * stats.norm.isf(risk)) / SCALE + 30**-0.5) ** -2

    monkeypatch.setattr(decisions, "assess", assess)
    case = crack_case(material={"C": lognormal(1e-12, 0.3), "m": 3}, model={"noise": 0})
    length = fpsolve.largest_safe_crack(case, interval, risk=risk)
    assert length == close(largest(risk), rel=1e-3)
    assert length.error == close(largest(1.15 * risk) - largest(0.85 * risk), rel=0.1)


def test_an_even_schedule_divides_the_service_that_is_left():
    target = Target("cumulative", 1e-3, until=1000, flight=np.nan, most=3, since=200)
    assert target.even_schedule(3) == close((400, 600, 800))

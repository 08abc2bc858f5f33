"""Inputs at the edge of their ranges, each against the plainer case that it equals or against a closed form."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import fpsolve
from tests.part_by_part import lognormal
from tests.support import close, column, crack_case, integral

SCALE = 2 / (1e-12 * (100 * np.sqrt(np.pi)) ** 3)
"""The life from l to the limit is this times (1/√l − 1/√30)."""
LIFE = SCALE * (1 - 30**-0.5)
FLAWS = crack_case(crack={"initial": lognormal(1, 0.4), "limit": 30}, report={"at": [1.5e5, 2.5e5]})
RATES = crack_case(material={"C": lognormal(1e-12, 0.3), "m": 3}, model={"noise": 0})


def failed(case, **changes):
    report = fpsolve.run(case, {key.replace("__", "."): value for key, value in changes.items()}).report()
    return column(report, "failure_probability")


@pytest.mark.parametrize(
    "changes",
    [{"inspection": {"every": 1e5, "pod": 0}}, {"loading__phase": [{"from": 1e5, "scale": 1}]}],
    ids=["a POD of 0", "a phase that changes nothing"],
)
def test_what_does_nothing_changes_nothing(changes):
    assert failed(FLAWS, **changes) == close(failed(FLAWS), rel=3e-4)


def test_an_inspection_before_service_thins_the_flaws():
    pod, flaw = lognormal(1.5, 0.5), FLAWS["crack"]["initial"]
    fatal = (np.array(FLAWS["report"]["at"]) / SCALE + 30**-0.5) ** -2
    expected = [integral(lambda size: flaw.pdf(size) * pod.sf(size), least, 30) for least in fatal]
    assert failed(FLAWS, inspection={"at": [0], "pod": pod}, model__noise=0) == close(expected, rel=1e-3)


def test_a_part_that_survived_its_overloads_has_the_conditional_risk():
    case = FLAWS | {"fracture": {"toughness": 600, "stress": stats.gumbel_r(110, 12)}}
    before, after = failed(case)
    given = failed(case, service__clear_until=1.5e5, report__at=[2.5e5])
    assert given == close([(after - before) / (1 - before)], rel=1e-3)


def test_a_last_rest_leaves_the_risk_as_it_was():
    found = failed(RATES, loading__phase=[{"from": 1e5, "scale": 0}], report__at=[7e4, 1e5, 2e5])
    assert found == close(ndtr(np.log(np.array([7e4, 1e5, 1e5]) / LIFE) / 0.3), rel=1e-3)


def test_the_noise_is_that_of_the_phase_in_which_the_crack_grows():
    noisy = FLAWS | {"model": {"noise": 300}}
    brief = failed(noisy, loading__scale=2, loading__phase=[{"from": 1e-6, "scale": 1}])
    assert brief == close(failed(noisy), rel=3e-4)


def test_a_known_crack_that_some_parts_cannot_bear_at_all():
    case = RATES | {"geometry": {"scale": lognormal(1, 0.15)}, "fracture": {"toughness": 230, "stress": 100}}
    at_once = stats.norm.sf(np.log(230 / (100 * np.sqrt(np.pi))) / 0.15)
    assert failed(case, model__noise=1e-3, report__at=[1, 1e5])[0] == close(at_once, rel=2e-2)


def test_the_risk_of_a_long_flight_is_the_chance_of_failing_in_it():
    flight = 3e4
    report = fpsolve.run(RATES, {"loading.spectrum": [{"max": 100, "min": 0, "count": flight}], "report.at": [1.2e5]})
    start, end = ndtr(np.log(np.array([1.2e5 - flight, 1.2e5]) / LIFE) / 0.3)
    assert column(report.report(), "single_flight_probability") == close([(end - start) / (1 - start)], rel=1e-3)


def test_the_risk_per_flight_in_the_slow_tail_of_c_after_a_pod_that_jumps():
    """Each inspection finds nine tenths of the cracks past 2 mm, so few parts are left, and those are slow."""
    pod = {"distribution": "table", "values": [2, 4], "cdf": [0.9, 0.9]}
    visits, time = np.arange(1, 12) * 4e4, 4.7e5
    case = RATES | {"inspection": {"every": 4e4, "pod": pod}, "report": {"at": [time]}}
    point = fpsolve.run(case).report()["points"][0]
    edges = np.log(SCALE * (1 - 2**-0.5) / visits) / 0.3

    def kept(score):
        return stats.norm.pdf(score) * 0.1 ** np.count_nonzero(score > edges)

    start, end = np.log(LIFE / np.array([time - 100, time])) / 0.3
    expected = integral(kept, end, start) / integral(kept, -12, start, edges[edges < start])
    assert abs(point["single_flight_probability"] - expected) <= 3 * point["single_flight_probability_error"]
    assert point["single_flight_probability"] == close(expected, rel=1e-2)


def test_a_population_has_moments_and_a_cdf_within_its_bounds():
    result = fpsolve.run(RATES, {"report.at": [1e5]})
    point, times = result.report()["points"][0], np.linspace(0, result.passage.until, 2001)
    with pytest.warns(fpsolve.AccuracyWarning):  # Of the far tail, before the time that was asked for.
        cdf = result.passage.cdf(times)
    assert cdf == close(lognormal(LIFE, 0.3).cdf(times), abs=1e-4)

    def moment(power):
        def term(score):
            return stats.norm.pdf(score) * (1 - 1e5 * np.exp(0.3 * score) / SCALE) ** (-2 * power)

        return integral(term, -9, np.log(LIFE / 1e5) / 0.3)

    mean = moment(1) / moment(0)
    assert (point["mean"], point["std"]) == close((mean, np.sqrt(moment(2) / moment(0) - mean**2)), rel=5e-3)
    assert cdf.min() >= 0 and cdf.max() <= 1


def test_a_plan_counts_its_own_error():
    case = FLAWS | {"inspection": {"every": 1e5, "pod": lognormal(2, 0.3)}}
    plan = fpsolve.plan_inspections(case, until=3e5, single_flight=1e-6)
    assert plan.feasible and len(plan.times) > 1
    assert 0 < plan.peak_error <= 1e-6 - plan.peak


def test_two_hundred_inspections_with_a_constant_pod():
    """A crack that fails in stage k has been missed k times."""
    case = RATES | {"inspection": {"every": 1e3, "pod": 0.01}}
    by_stage = np.diff(ndtr(np.log(np.arange(1, 202) * 1e3 / LIFE) / 0.3), prepend=0.0)
    assert failed(case, report__at=[2.01e5]) == close([by_stage @ 0.99 ** np.arange(201)], rel=1e-3)


def test_the_risk_of_a_flight_is_among_the_parts_that_begin_it():
    """So many parts fail in this flight that it matters when those in service are counted."""
    flight, time = 5e4, 3e5
    overrides = {"loading.spectrum": [{"max": 100, "min": 0, "count": flight}], "report.at": [time]}
    report = fpsolve.run(RATES, overrides).report()
    start, end = ndtr(np.log(np.array([time - flight, time]) / LIFE) / 0.3)
    assert column(report, "single_flight_probability") == close([(end - start) / (1 - start)], rel=1e-3)

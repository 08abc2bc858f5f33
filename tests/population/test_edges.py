"""Populations at the edges of the ordinary, each against a closed form or quadrature."""

import numpy as np
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal
from tests.support import close, column, crack_case, integral, plate_growth

RATE = 1e-12 * (100 * np.sqrt(np.pi)) ** 3 / 2
"""On the plate of `crack_case`, 1/√l falls by this much in each cycle."""


def run(**values):
    settings = {key.replace("__", "."): value for key, value in values.items()}
    return fpsolve.run(crack_case(model={"noise": 0}), settings).report()


def flaw_reaching(length, time):
    return (length**-0.5 + RATE * time) ** -2


def test_no_failure_is_lost_in_the_last_moment_before_an_inspection():
    time, flaws = 280_000, stats.lognorm(0.02)
    inspection = {"at": [time], "pod": 0.999}
    report = run(crack__initial=lognormal(1, 0.02), inspection=inspection, report__at=[time], model__tolerance=1e-6)
    assert column(report, "failure_probability") == close([flaws.sf(flaw_reaching(30, time))], rel=1e-6)


def test_two_grids_that_agree_by_chance_do_not_end_the_refinement():
    flaws, pod, times = stats.lognorm(0.05, scale=0.5), stats.lognorm(0.1, scale=3), 85_383.0 * np.arange(1, 6)
    end = 445_888

    def unfound(flaw):
        return flaws.pdf(flaw) * pod.sf(np.maximum(flaw**-0.5 - RATE * times, 1e-9) ** -2.0).prod()

    first, last = flaw_reaching(25, end), flaw_reaching(25, times[-1])
    report = run(
        crack={"initial": lognormal(0.5, 0.05), "limit": 25},
        inspection={"at": times.tolist(), "pod": lognormal(3, 0.1)},
        report__at=[times[-1], end],
    )
    before, after = column(report, "failure_probability")
    assert abs(after - before - integral(unfound, first, last)) < 3 * column(report, "failure_probability_error")[1]


def test_a_random_limit_whose_tail_reaches_a_known_crack():
    limits, times = stats.norm(10, 1.5), [2000, 100_000]

    def failed(time):
        def given(score):
            return stats.norm.pdf(score) * limits.cdf(max(1 - RATE * np.exp(0.2 * score) * time, 1e-3) ** -2)

        return integral(given, -9, 9, points=[4, 5, 6, 7])

    limit = {"distribution": "normal", "mean": 10, "std": 1.5}
    report = run(material__C=lognormal(1e-12, 0.2), crack__limit=limit, report__at=times, model__tolerance=1e-3)
    assert column(report, "failure_probability") == close([failed(time) for time in times], rel=1e-3)


def test_the_moments_of_a_known_crack_are_its_own_and_not_its_cell_s():
    times = np.array([0, 50_000, 150_000])
    report = run(inspection={"every": 1e5, "pod": 0.5}, report__at=times.tolist(), model__noise=1)
    lengths = (1 - RATE * times) ** -2.0
    assert column(report, "mean") == close(lengths, rel=2e-5)
    assert column(report, "std") == close(plate_growth(lengths) * np.sqrt(times), rel=2e-3, abs=1e-6)


def test_what_is_impossible_has_no_probability():
    report = run(inspection={"every": 1e5, "pod": 1.0}, report__at=[350_000])
    assert [inspection["found"] for inspection in report["inspections"]] == close([1, 0, 0])


def test_a_distant_time_does_not_blur_the_early_ones():
    asked = {"inspection": {"at": [1e5], "pod": 0.5}, "model__noise": 1, "model__tolerance": 1e-4}
    near, far = (run(**asked, report__at=[293_600, last])["points"][0] for last in (3e5, 1e11))
    assert far["failure_probability"] == close(near["failure_probability"], rel=1e-4)


def test_a_known_crack_is_inspected_as_late_as_it_can_be():
    case = crack_case(inspection={"pod": lognormal(2, 0.5), "found": "repair", "repaired": 1})
    plan = fpsolve.plan_inspections(case, 500_000, cumulative=1e-6)
    life = (1 - 30**-0.5) / RATE
    assert plan.feasible
    assert life - 7 * np.sqrt(life) < plan.times[0] < life - 4 * np.sqrt(life)


def test_a_time_at_which_only_the_smallest_flaws_are_left_is_no_harder_than_another():
    flaws = stats.norm(10, 0.5)
    times = (flaws.ppf([1e-3, 3e-8]) ** -0.5 - 30**-0.5) / RATE
    case = crack_case(crack={"initial": flaws, "limit": 30}, model={"noise": 1}, report={"at": times})
    report = fpsolve.run(case).report()
    assert column(report, "reliability") == close([1e-3, 3e-8], rel=0.03, abs=1e-7)
    assert report["diagnostics"]["tolerance_met"]
    assert np.isfinite(column(report, "single_flight_probability")).all()


def test_the_spread_of_flaws_that_all_grow_by_one_factor():
    """With m = 2 and no noise, a lognormal flaw stays lognormal."""
    growth, time = 1e-5, 1e5
    case = crack_case(
        material={"C": growth / (np.pi * 100**2), "m": 2},
        crack={"initial": stats.lognorm(0.2), "limit": 30},
        model={"noise": 0},
        report={"at": [time]},
    )
    point = fpsolve.run(case).report()["points"][0]
    lengths = stats.lognorm(0.2, scale=np.exp(growth * time))
    assert [point["mean"], point["std"]] == close([lengths.mean(), lengths.std()], rel=1e-4)

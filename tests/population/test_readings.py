"""Readings from service, against quadrature over the flaw and C of a crack that grows by Paris's law with m = 3."""

import numpy as np
import pytest
from scipy.stats import norm

import fpsolve
from tests.part_by_part import lognormal
from tests.support import close, column, crack_case, plate_growth

LIMIT, POD = 30.0, lognormal(3.0, 0.5)
RATE = plate_growth(1.0) / 2
"""The fall of l^(-1/2) in a cycle, at the median C."""


def case_with(readings, **tables):
    usual = {
        "material": {"C": lognormal(1e-12, 0.3), "m": 3},
        "crack": {"initial": lognormal(1.0, 0.4), "limit": LIMIT},
        "model": {"noise": 0, "tolerance": 1e-2},
        "service": {"reading": [dict(zip(("time", "length", "error"), row, strict=True)) for row in readings]},
        "report": {"at": [2.4e5], "until": 2.4e5},
    }
    return crack_case(**usual | tables)


def by_quadrature(readings, times, missed=(), found=None, later=None):
    """Return Q at some times, and the mean and standard deviation of the flaw and of C. `later` is an inspection."""
    scores = np.linspace(-8, 8, 700)
    flaw, speed = np.exp(0.4 * scores)[:, None], np.exp(0.3 * scores)

    def length(time):
        return np.maximum(flaw**-0.5 - RATE * speed * time, LIMIT**-0.5) ** -2

    def pod(time):
        return norm.cdf(np.log(length(time) / 3.0) / 0.5)

    life = (flaw**-0.5 - LIMIT**-0.5) / (RATE * speed)
    weights = np.outer(norm.pdf(scores), norm.pdf(scores)) * (life > readings[-1][0]) * (pod(found) if found else 1)
    for time in missed:
        weights *= 1 - pod(time)
    for time, reading, error in readings:
        weights *= norm.pdf(np.log(length(time) / reading) / error)
    weights /= weights.sum()
    unseen = np.where(life > later, 1 - pod(later), 1) if later else 1
    # Each node stands for a range of C, of which a share has failed.
    step = 0.3 * (scores[1] - scores[0])
    failed = [(weights * unseen * np.clip(np.log(time / life.clip(1)) / step + 0.5, 0, 1)).sum() for time in times]
    means = [(weights * value).sum() for value in (flaw, 1e-12 * speed)]
    stds = [np.sqrt((weights * (v - mean) ** 2).sum()) for v, mean in zip((flaw, 1e-12 * speed), means, strict=True)]
    return failed, means, stds


def updated(report, name):
    return [row[name] for row in report["updated_inputs"]]


def test_readings_and_the_inspections_around_them_update_the_flaw_and_C_together():
    readings = [(1e5, 2.5, 0.15), (1.4e5, 4.0, 0.1)]
    inspection = {"at": [5e4, 1e5, 1.2e5, 1.4e5, 2e5], "pod": POD}
    report = fpsolve.run(case_with(readings, inspection=inspection)).report()
    failed, means, stds = by_quadrature(readings, [2.4e5], missed=[5e4], found=1e5, later=2e5)
    assert column(report, "failure_probability") == close(failed, 1e-2)
    assert updated(report, "mean_after") == close(means, 2e-3)
    assert updated(report, "std_after") == close(stds, 1e-2)
    assert "the readings from service" in report["deterministic_life_leaves_out"]
    assert updated(report, "mean_before") == close([np.exp(0.4**2 / 2), 1e-12 * np.exp(0.3**2 / 2)])


def test_a_narrow_reading_far_in_the_tail_is_resolved_and_warned_of():
    readings = [(2e4, 6.0, 0.02), (3e4, 8.9, 0.05)]
    with pytest.warns(fpsolve.CaseWarning, match="all but impossible.* as long as"):
        report = fpsolve.run(case_with(readings, report={"at": [4.8e4, 5.2e4], "until": 5.2e4})).report()
    failed, means, _ = by_quadrature(readings, [4.8e4, 5.2e4])
    assert column(report, "failure_probability") == close(failed, 2e-2)
    assert updated(report, "mean_after") == close(means, 2e-3)


def test_a_random_limit_is_known_to_be_above_the_crack():
    crack = {"initial": 1.0, "limit": {"distribution": "uniform", "lower": 2.0, "upper": 30.0}}
    tables = {"material": {"C": 1e-12, "m": 3}, "crack": crack}
    report = fpsolve.run(case_with([(2e5, 5.0, 0.1)], **tables)).report()
    then, later = (1 - RATE * np.array([2e5, 2.4e5])) ** -2
    assert column(report, "failure_probability") == close([(later - then) / (30 - then)], 1e-2)
    assert updated(report, "mean_after") == close([(then + 30) / 2], 2e-3)
    assert updated(report, "std_after") == close([(30 - then) / np.sqrt(12)], 2e-3)


def test_the_interval_counts_from_the_last_reading():
    readings = [(1e5, 2.5, 0.15)]
    interval = fpsolve.inspection_interval(case_with(readings), risk=0.01)
    assert by_quadrature(readings, [1e5 + interval])[0] == close([0.01], 2e-2)


def test_the_archive_keeps_the_updated_inputs(command, tmp_path):
    result = fpsolve.run(case_with([(1e5, 2.5, 0.15)]))
    result.save(tmp_path / "part.h5")
    assert command("report", "part.h5", "--json")[0]["updated_inputs"] == result.report()["updated_inputs"]
    assert "mean after" in command("report", "part.h5")[0]


@pytest.mark.parametrize(
    ("reading", "overrides", "message"),
    [
        ((0, 2.0, 0.1), {}, "time is 0"),
        ((1e5, 2.0, 15), {}, "0.1 is about 10%"),
        ((1e5, 31.0, 0.1), {}, "not below 30"),
        ((1e5, 2.0, 0.1), {"crack.initial": [1, 2]}, "several cracks"),
        ((1e5, 2.0, 0.1), {"service.clear_until": 1e5}, "remove clear_until"),
        ((3e5, 2.0, 0.1), {"report.until": 2.5e5}, "not after the last service.reading"),
        ((1e5, 0.002, 0.1), {}, "impossible under this case"),
    ],
)
def test_readings_that_cannot_be_used_are_refused_by_name(reading, overrides, message):
    with pytest.raises(fpsolve.InputError, match=message):
        fpsolve.run(case_with([reading]), overrides)

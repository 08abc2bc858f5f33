"""What the figures show, against closed forms and the reference values of the acceptance cases."""

import json

import numpy as np
import pytest
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal
from tests.support import DATA, close, crack_case, plotted_probability
from tests.synthetic import SCALE

LIFE = SCALE * (1 - 30**-0.5)


def curve(result, panel):
    return result.plot(panel=panel).axes[0].lines[0].get_data()


def test_the_panels_of_a_known_crack_show_its_gaussian_damage():
    result = fpsolve.run(crack_case(model={"noise": 400}))

    def failed(times):
        return stats.norm.sf(LIFE, times, np.sqrt(400 * times))

    times, values = curve(result, "probability")
    assert failed(times[[0, -1]]) == close([1e-12, 0.9999], rel=1e-4)
    assert values == close(failed(times), rel=1e-5)
    times, values = curve(result, "first-passage")
    assert values == close(failed(times + 0.5) - failed(times - 0.5), rel=1e-4)
    times, values = curve(result, "single-flight")
    in_last_flight = (failed(times) - failed(times - 100)) / (1 - failed(times - 100))
    assert values == close(in_last_flight, rel=1e-3, abs=1e-13)  # The axis ends at 1e-12.
    times, medians = curve(result, "growth")
    assert medians[times < LIFE] == close((1 - times[times < LIFE] / SCALE) ** -2, rel=1e-3)


def test_the_probability_of_a_part_known_to_be_clear_starts_from_that_time():
    case = crack_case(material={"C": lognormal(1e-12, 0.5), "m": 3}, model={"noise": 0}, service={"clear_until": 2e5})
    times, values = curve(fpsolve.run(case, {"report.at": [4e5], "model.tolerance": 1e-4}), "probability")
    lives = lognormal(LIFE, 0.5)
    assert times[0] == close(2e5)
    assert values == close(1 - lives.sf(times) / lives.sf(2e5), rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "core/peak-stress",
        "failure/initiation-sequential",
        "failure/narrow-band",
        "failure/random-limit",
        "equations/falling-limit",
    ],
)
def test_the_whole_figure_shows_the_reference_probabilities(name):
    case = DATA / "acceptance" / f"{name}.toml"
    result, expected = fpsolve.run(case), json.loads(case.with_suffix(".json").read_text())
    times = result.case["report"]["at"]
    references = {time: expected.get(f"points.{number}.failure_probability") for number, time in enumerate(times)}
    known = {time: reference[0] for time, reference in references.items() if reference and reference[0] < 0.9999}
    assert known
    assert plotted_probability(result.plot(), list(known)) == close(list(known.values()), rel=2e-3)

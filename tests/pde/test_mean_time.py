"""Mean passage times, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy.special import erfcx

from fpsolve import FokkerPlanck, InputError, Wall, mean_passage_time
from tests.support import close, integral

AT_0, AT_1 = Wall(0.0, "absorbing"), Wall(1.0, "absorbing")
KNOWN = {
    "two walls": (FokkerPlanck(0.0, 1.0), AT_0, AT_1, lambda x: x * (1 - x)),
    "weak noise": (FokkerPlanck(2.0, 1e-5), None, AT_1, lambda x: (1 - x) / 2),
    "a rate": (FokkerPlanck(0.0, 1.0, 2.0), AT_0, None, lambda x: -np.expm1(-2 * x) / 2),
    "a rate that jumps": (FokkerPlanck(0.0, 1.0, lambda x, t: 2.0 * (x > 1)), Wall(0), None, lambda x: 2.5 - x**2),
    "geometric": (FokkerPlanck(lambda x, t: 0.1 * x, lambda x, t: 0.18 * x**2), None, AT_1, lambda x: -100 * np.log(x)),
    "squared Bessel": (FokkerPlanck(0.2, lambda x, t: 4 * x), None, AT_1, lambda x: 5 * (1 - x)),
    "a singular wall": (FokkerPlanck(1.0, lambda x, t: 4 * x), AT_0, AT_1, lambda x: np.sqrt(x) - x),
}


@pytest.mark.parametrize("name", KNOWN)
def test_times_are_within_their_errors(name):
    equation, lower, upper, exact = KNOWN[name]
    x = np.array([[1e-3, 0.3], [0.5, 0.9]])
    times, errors = mean_passage_time(equation, x, lower=lower, upper=upper, return_error=True)
    assert (np.abs(times - exact(x)) <= errors).all()
    assert (errors <= 1e-6 * times).all()


def test_a_time_of_1e110_keeps_its_digits():
    time = mean_passage_time(FokkerPlanck(lambda x, t: -x, 1.0), 0.0, upper=Wall(16, "absorbing"), rtol=1e-9)
    assert isinstance(time, float)
    assert time == close(np.sqrt(np.pi) * integral(lambda y: erfcx(-y), 0, 16), rel=1e-9)


def test_starts_at_the_ends():
    bessel = FokkerPlanck(lambda x, t: 1 / x, 1.0)
    assert mean_passage_time(bessel, [0, 1], upper=AT_1) == close([1 / 3, 0])


@pytest.mark.parametrize(
    ("equation", "lower", "upper", "cause"),
    [
        (FokkerPlanck(0.0, 1.0), AT_0, None, "back from infinity"),
        (FokkerPlanck(-1.0, 1.0), None, AT_1, "back from minus infinity"),
        (FokkerPlanck(0.0, 1.0), Wall(0), Wall(1), "nothing absorbs"),
        (FokkerPlanck(lambda x, t: -x, lambda x, t: x**2), AT_0, None, "nothing absorbs"),
        (FokkerPlanck(0.0, lambda x, t: x * (1 - x)), None, AT_1, "held at x = 0"),
        (FokkerPlanck(0.0, 1.0), AT_1, None, "past the lower wall"),
        (FokkerPlanck(lambda x, t: t, 1.0), None, AT_1, "depends on t"),
    ],
)
def test_a_refusal_names_its_cause(equation, lower, upper, cause):
    with pytest.raises(InputError, match=cause):
        mean_passage_time(equation, 0.5, lower=lower, upper=upper)

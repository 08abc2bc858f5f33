"""Errors and warnings say what is wrong, and by how much."""

import numpy as np
import pytest

from fpsolve import AccuracyWarning, InputError
from fpsolve.core.distributions import Tabulated
from fpsolve.core.passage.base import Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.core.passage.public import Passage


def passage(relative_error):
    """Q = t / 10, with the same relative error at every time."""
    times = np.linspace(0, 5, 6)
    failed = times / 10
    table = Probabilities.of(failed, 1 - failed, np.full(6, 0.1), relative_error * failed, np.zeros(6))
    return Passage(Curve(times, table, 1e-3))


@pytest.mark.parametrize(
    ("relative_error", "words"),
    [(0.16, "at time 2 is 0.2, and is uncertain by 16%"), (2.0, "at time 2 is uncertain, and may be as high as 0.6")],
)
@pytest.mark.parametrize("times", [2.0, [[0.0, 2.0]]])
def test_an_uncertain_probability_is_given_with_its_error(relative_error, words, times):
    with pytest.warns(AccuracyWarning, match=words):
        passage(relative_error).cdf(times)


def test_a_wrong_probability_is_picked_out():
    with pytest.raises(InputError, match=r"not 99\.9; "):
        passage(0.0).ppf([0.1, 99.9, 0.2])


def test_a_cdf_that_falls_between_right_ends_is_refused_at_that_row():
    with pytest.raises(InputError, match=r"falls from 0\.6 to 0\.4 at the value 3"):
        Tabulated.from_cdf([1, 2, 3, 4], [0, 0.6, 0.4, 1])


def test_values_out_of_order_are_refused_at_that_row():
    with pytest.raises(InputError, match="2 follows 3"):
        Tabulated.from_cdf([1, 3, 2, 4], [0, 0.4, 0.6, 1])

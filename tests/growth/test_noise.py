"""With m = 2 the length is a geometric Brownian motion, so it is lognormal at every time."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import PchipInterpolator

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.growth.crack import Crack
from fpsolve.growth.noise import _levelled_coefficients
from fpsolve.io.case.build import build
from tests.support import close, crack_case

GROWTH = 4e-8 * np.pi * 100**2
"""dl/l in a cycle. The cycles come as a Poisson process."""

CASE = crack_case(material={"C": 4e-8, "m": 2})
CYCLES = np.log(30) / GROWTH * np.array([0.92, 0.96, 1.0, 1.03])


def lengths_after(cycles):
    """Itô's correction takes half the variance from the mean of ln l."""
    variance = GROWTH**2 * cycles
    return stats.lognorm(np.sqrt(variance), scale=np.exp(GROWTH * cycles - variance / 2))


@pytest.mark.parametrize(("unit", "cycles_in_it"), [("cycles", 1), ("flights", 100)])
def test_the_drift_and_the_noise_scale_with_the_unit_of_time(unit, cycles_in_it):
    result = fpsolve.run(CASE, {"units.time": unit})
    assert result.deterministic_life == close(np.log(30) / GROWTH / cycles_in_it)
    assert result.passage.cdf(CYCLES / cycles_in_it) == close(lengths_after(CYCLES).sf(30))


def test_the_density_goes_on_past_the_limit():
    history = fpsolve.run(CASE).history
    lengths = np.array([31.0, 35.0, 38.0])
    found = [history.exceedance(length, CYCLES[-1]) for length in lengths]
    assert found == close(lengths_after(CYCLES[-1]).sf(lengths), rel=1e-5)


def test_an_inspected_crack_is_delayed_by_itos_correction():
    """A population takes the correction as a delay of the whole life, so this is compared near the median."""
    times = CYCLES[2:]
    result = fpsolve.run(CASE, {"inspection": {"at": [1000], "pod": 0.5}, "report.at": times})
    assert result.passage.cdf(times) == close(lengths_after(times).sf(30) / 2, rel=1e-3)


def test_the_solvers_coefficients_are_those_of_itos_formula():
    """With m = 4, a crack runs away after a further time u = 1/(k l), and du = −(1 − ε/u) dt + √ε dW.

    The solver's variable is y = −u − ε ln u, but for a constant. Equal cycles at random times have ε = 1.
    """
    lengths = np.array([1.2, 2.0, 2.8])
    case = crack_case(material={"C": 1e-12, "m": 4}, crack={"initial": 1, "limit": 3})
    dynamics = Crack.of(build(open_case(case, None)).part).noise.dynamics(1.0)
    drift, diffusion = dynamics.coefficients(dynamics.coordinate.z(lengths), np.zeros(3))
    eta = 1e-12 * (np.pi * 100**2) ** 2 * lengths
    assert 1 - drift == close(eta**2 / 2, rel=1e-2)
    assert diffusion == close((1 + eta) ** 2)


def test_an_averaged_diffusion_that_falls_to_zero_does_not_round_below_it():
    y = np.linspace(3 - 1e-8, 3, 50)
    unguarded = []
    for diffusion in np.linspace(0.1, 2, 20):
        spline = PchipInterpolator([0, 1.3, 3], [[1, 1.7 * diffusion], [1, diffusion], [1, 0]])
        unguarded.append(spline(y)[:, 1].min())
        assert _levelled_coefficients(spline, np.inf)(y, 0 * y)[1].min() >= 0
    assert min(unguarded) < 0

"""Stationary densities, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

from fpsolve import CaseWarning, FokkerPlanck, InputError, ToleranceError, Wall, stationary
from tests.support import close, integral

KNOWN = {
    "far from zero": (lambda x, t: 1e6 - x, 2.0, stats.norm(1e6)),
    "nanometres": (lambda x, t: 3e-8 - x, 2e-18, stats.norm(3e-8, 1e-9)),
    "infinite at zero": (lambda x, t: 0.05 - x, lambda x, t: 2 * x, stats.gamma(0.05)),
    "logistic growth": (lambda x, t: x * (1 - x), lambda x, t: 1.5 * x**2, stats.gamma(1 / 3, scale=0.75)),
    "a drift that jumps": (lambda x, t: -np.sign(x - 0.3), 2.0, stats.laplace(0.3)),
    "a power law": (lambda x, t: 1 - 1.1 * x, lambda x, t: 2 * x**2, stats.invgamma(2.1)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_densities_are_within_their_errors_far_into_the_tails(name):
    drift, diffusion, exact = KNOWN[name]
    steady = stationary(FokkerPlanck(drift, diffusion))
    x = np.append(exact.ppf([1e-9, 0.3]), exact.isf([0.1, 1e-100]))
    for method in ("pdf", "cdf", "sf"):
        computed, expected = getattr(steady, method)(x), getattr(exact, method)(x)
        assert computed == close(expected)
        assert (np.abs(computed - expected) <= steady.error(x, method)).all()
    assert (steady.mean(), steady.std(), steady.flux) == close((exact.mean(), exact.std(), 0.0))


def test_wright_fisher_needs_no_walls():
    steady = stationary(FokkerPlanck(lambda x, t: 0.3 - 0.5 * x, lambda x, t: 2 * x * (1 - x)))
    x = [-1, 0, 1e-5, 0.5, 0.999, 1, 2]
    assert steady.cdf(x) == close(stats.beta(0.3, 0.2).cdf(x))
    assert steady.pdf([-1, 0, 2]).tolist() == [0, np.inf, 0]


def test_wells_share_the_mass_across_a_barrier_of_2500():
    steady = stationary(FokkerPlanck(lambda x, t: x - x**3 + 2e-4, 2e-4))
    left, right = (
        integral(lambda x: np.exp(-2500 * (x**2 - 1) ** 2 + 2 * x), well - 0.2, well + 0.2) for well in (-1, 1)
    )
    assert steady.cdf(0.0) == close(left / (left + right))


def test_the_density_jumps_with_the_diffusion():
    equation = FokkerPlanck(0.0, lambda x, t: np.where(x > 0.5, 1.25, 1.0))
    steady = stationary(equation, lower=Wall(0), upper=Wall(1), rtol=1e-10)
    assert steady.pdf([0.499, 0.501]) == close([1 / 0.9, 0.8 / 0.9], rel=1e-10)


@pytest.mark.parametrize("speed", [2.0, -2.0])
def test_the_flux_around_a_ring(speed):
    """With α = c β, β u is constant."""
    equation = FokkerPlanck(lambda x, t: speed / (2 + np.cos(x)), lambda x, t: 1 / (2 + np.cos(x)))
    steady = stationary(equation, periodic=(0, 2 * np.pi))
    assert steady.pdf(1.0) == close((2 + np.cos(1)) / (4 * np.pi))
    assert abs(steady.flux - speed / (4 * np.pi)) <= steady.flux_error < 1e-6


def test_moments_that_do_not_exist_come_with_a_warning():
    cauchy = stationary(FokkerPlanck(0.0, lambda x, t: 1 + x**2))
    with pytest.warns(CaseWarning, match="no finite mean"):
        assert np.isnan(cauchy.mean())
    student = stationary(FokkerPlanck(lambda x, t: -x, lambda x, t: 4 + 2 * x**2))
    with pytest.warns(CaseWarning, match="no finite variance"):
        assert student.std() == np.inf


@pytest.mark.parametrize(
    ("equation", "options", "cause"),
    [
        (FokkerPlanck(0.0, 1.0), {"lower": Wall(0)}, "back from infinity"),
        (FokkerPlanck(0.0, lambda x, t: x * (1 - x)), {}, "collects at x = 0"),
        (FokkerPlanck(-1.0, 1.0), {"lower": Wall(0, "absorbing")}, "absorbs every path"),
        (FokkerPlanck(lambda x, t: -x, 1.0, 0.1), {}, "the rate removes"),
        (FokkerPlanck(lambda x, t: 1 / x - x, 1.0), {}, "more than one"),
        (FokkerPlanck(lambda x, t: np.sin(t) - x, 1.0), {}, "depends on t"),
        (FokkerPlanck(-1.0, 1.0), {"lower": Wall(lambda t: t)}, "function of t"),
        (FokkerPlanck(0.0, 1.0), {"lower": Wall(0), "periodic": (0, 1)}, "cannot have a wall"),
    ],
)
def test_a_refusal_names_its_cause(equation, options, cause):
    with pytest.raises(InputError, match=cause):
        stationary(equation, **options)


def test_a_tolerance_beyond_rounding_is_refused():
    with pytest.raises(ToleranceError, match="Set the tolerance"):
        stationary(FokkerPlanck(lambda x, t: 1e6 - x, 2.0), rtol=1e-12)

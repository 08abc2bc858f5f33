"""The checks of the installed solver against exact solutions, which `fpsolve verify` runs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, rgamma

from fpsolve.api.backward import solve_backward
from fpsolve.api.mean_time import mean_passage_time
from fpsolve.api.result import Result
from fpsolve.api.run import run_case
from fpsolve.api.solve import solve
from fpsolve.api.stationary import stationary
from fpsolve.core.distributions import Fixed, Normal, normal_density
from fpsolve.core.passage.public import Passage
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.io.case.case import Case
from fpsolve.pde import solver
from fpsolve.pde.equation import Dynamics, FokkerPlanck, Guide
from fpsolve.pde.history import DensityHistory
from fpsolve.pde.settings import Settings, Wall
from fpsolve.verification.exact import ClosedForm

PEAKS = floats([186, 141, 112, 72])
TROUGHS = floats([-28, 8, 23, 27])
COUNTS = floats([1, 9, 40, 190])
"""The spectrum of every crack here: the stresses of each level in MPa, and its cycles."""
CLOSURE = (0.55, 0.33, 0.12)
"""The closure factor is U = 0.55 + 0.33 R + 0.12 R²."""
INITIAL, LIMIT = 10, 25
"""The lengths in mm between which a crack grows, unless its check says otherwise."""


@dataclass(frozen=True)
class Check:
    """The largest relative error of one problem. By default it may be ten times the solver's tolerance."""

    name: str
    error: float
    allowed: float = 1e-5

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.allowed)


def checks() -> Iterator[Check]:
    """Yield each check as it is finished."""
    for group in (_closed_forms, _lognormal, _general, _rough, _other_questions):
        yield from group()


def _closed_forms() -> Iterator[Check]:
    """Check cracks with m = 2 and mean-path coefficients, whose length is Gaussian."""
    ratios = TROUGHS / PEAKS
    closure = CLOSURE[0] + CLOSURE[1] * ratios + CLOSURE[2] * ratios**2
    weighted = ClosedForm.weighted_spectrum(INITIAL, 5e-9, PEAKS - TROUGHS, COUNTS, closure)
    model = {"coefficients": "mean-path", "noise": "equivalent-cycle"}
    history = _run_crack(INITIAL, LIMIT, 5e-9, {"closure": list(CLOSURE)}, model=model).history
    yield Check("m = 2, weighted spectrum, moving frame", _error_against(weighted, history, LIMIT))

    peak = ClosedForm.peak_stress(1, 1e-9, PEAKS, COUNTS, factor=1.12)
    model = {"coefficients": "mean-path"}
    history = _run_crack(1, 12, 1e-9, {"driver": "peak"}, model=model, geometry={"factor": 1.12}).history
    yield Check("m = 2, peak stress with ω, moving frame", _error_against(peak, history, 12))

    # In the right frame a Gaussian stands still, whatever the scheme does. These two make it move across the grid.
    yield Check("m = 2, frame off on purpose", _error_in_a_wrong_frame(weighted))
    yield Check("m = 2, fixed grid", _error_on_a_fixed_grid(weighted))


def _error_in_a_wrong_frame(form: ClosedForm) -> float:
    """Solve in a frame that ends 0.7 standard deviations ahead of the density, and 20% too wide."""
    until = float(form.life(LIMIT, 0.01))

    def centre_and_width(t: Array) -> tuple[Array, Array]:
        spread = np.sqrt(form.variance(t))
        centre = INITIAL + form.increment(t) + 0.7 * spread * t / until
        return centre, spread * (1 + 0.2 * t / until)

    def coefficients(x: Array, t: Array) -> tuple[Array, Array]:
        drift = form.growth * (INITIAL + form.increment(t)) + np.zeros_like(x)
        return drift, drift**2

    dynamics = Dynamics(coefficients, guide=Guide(centre_and_width))
    solution = solver.solve(dynamics, Fixed(float(INITIAL)), until, Settings(limit=LIMIT))
    return _error_against(form, DensityHistory(solution), LIMIT)


def _error_on_a_fixed_grid(form: ClosedForm) -> float:
    """Solve on a fixed grid. That cannot carry a narrow density far, so this one is made wide and starts late."""
    wide = replace(form, noise=300.0)
    start_time = 5000.0

    def drift(x: Array, t: Array) -> Array:
        return floats(wide.growth * (INITIAL + wide.increment(t + start_time)))

    def diffusion(x: Array, t: Array) -> Array:
        return floats(wide.noise * drift(x, t) ** 2)

    start = Normal(INITIAL + float(wide.increment(start_time)), math.sqrt(wide.variance(start_time)))
    t = floats(wide.life(LIMIT, [1 - 1e-5, 0.99, 0.5]))
    history = solve(FokkerPlanck(drift, diffusion), start, t[-1] - start_time, grid="fixed", floor=1e-6)
    passage = history.first_passage(float(LIMIT))
    return _passage_error(passage, t - start_time, wide.exceedance(LIMIT, t), wide.failure_density(LIMIT, t))


def _lognormal() -> Iterator[Check]:
    """Check a crack with m = 2 and length-dependent coefficients, whose ln(length) is a Brownian motion with drift."""
    form = ClosedForm.peak_stress(INITIAL, 5e-8, PEAKS, COUNTS)
    diffusion = form.noise * form.growth**2
    drift = form.growth - diffusion / 2
    distance = np.log(LIMIT / INITIAL)
    t = distance / drift * floats([0.78, 0.85, 0.95, 1.05])
    spread = np.sqrt(diffusion * t)
    score = (drift * t - distance) / spread
    failure_density = normal_density(score) * (drift * t + distance) / (2 * t * spread)
    passage = _run_crack(INITIAL, LIMIT, 5e-8, {"driver": "peak"}).passage
    yield Check("lognormal: length-dependent m = 2", _passage_error(passage, t, ndtr(score), failure_density))


def _general() -> Iterator[Check]:
    """Check general equations with smooth coefficients."""
    yield Check("Ornstein-Uhlenbeck", _ornstein_uhlenbeck_error())
    yield Check("inverse Gaussian", _inverse_gaussian_error())
    yield Check("double well between reflecting walls", _double_well_error())

    equation, exact_density = manufactured()
    history = solve(equation, Normal(0.0, 1.0), 1.0)
    x = floats([-4, -1, 1, 3, 7])
    error = _largest_error((history.density(x, 1.0), exact_density(x, 1.0)))
    yield Check("manufactured, coefficients in x and t", error)
    yield Check("conservation of mass", history.diagnostics["mass_error"], 1e-10)


def _ornstein_uhlenbeck_error() -> float:
    """Under a drift of −x, a normal density stays normal. Compare it out to seven standard deviations."""
    history = solve(FokkerPlanck(lambda x, t: -x, 1.0), Normal(2.0, 0.1), 1.0)
    variance = 0.01 / math.e**2 + (1 - math.e**-2) / 2
    exact = Normal(2 / math.e, np.sqrt(variance))
    x = exact.mean + exact.std * floats([-7, -2, 0, 3, 7])
    tails = [history.exceedance(level, 1.0) for level in x]
    return _largest_error((history.density(x, 1.0), exact.pdf(x)), (tails, exact.sf(x)))


def _inverse_gaussian_error() -> float:
    """With unit drift and diffusion, the time to first reach 1 from 0 is inverse Gaussian."""
    t = floats([0.02, 0.1, 1.0, 5.0])
    failed = ndtr((t - 1) / np.sqrt(t)) + np.exp(2 + log_ndtr(-(t + 1) / np.sqrt(t)))
    failure_density = normal_density((1 - t) / np.sqrt(t)) / t**1.5
    passage = solve(FokkerPlanck(1.0, 1.0), 0.0, 5.0, absorbing=1.0, since=0.02).first_passage()
    return _passage_error(passage, t, failed, failure_density)


def _double_well_error() -> float:
    """Between reflecting walls, a drift of x − x³ settles to a density in proportion to exp(x² − x⁴/2)."""
    until = 60.0
    history = solve(FokkerPlanck(lambda x, t: x - x**3, 1.0), -1.0, until, lower=Wall(-1.5), upper=Wall(1.2))
    x, weights = (values.ravel() for values in gauss_panels(np.linspace(-1.5, 1.2, 11), 6))
    shape = np.exp(x**2 - x**4 / 2)
    return _largest_error((history.density(x, until), shape / (weights @ shape)))


def manufactured() -> tuple[FokkerPlanck, Callable[[Array, float], Array]]:
    """Return an equation and its exact density, N(t², 1 + t/2). The diffusion varies, and the drift is made to fit."""

    def diffusion(x: Array, t: Array) -> Array:
        return floats(0.5 + 0.2 * np.sin(x + 2 * t))

    def drift(x: Array, t: Array) -> Array:
        pull = (x - t**2) / (1 + t / 2)
        return floats(2 * t + pull / 4 + (0.2 * np.cos(x + 2 * t) - diffusion(x, t) * pull) / 2)

    return FokkerPlanck(drift, diffusion), lambda x, t: Normal(t**2, np.sqrt(1 + t / 2)).pdf(x)


def _rough() -> Iterator[Check]:
    """Check general equations whose coefficients jump or are singular."""
    yield Check("drift and diffusion that jump", _jump_error())
    yield Check("Bessel process, with a singular end", _bessel_error())


def _jump_error() -> float:
    """With coefficients that depend on time alone, the mean and the variance are their integrals."""
    equation = FokkerPlanck(lambda x, t: 2.0 * (t > 0.3), lambda x, t: 1.0 + 3.0 * (t > 0.6))
    history = solve(equation, 0.0, 1.0)
    exact = Normal(2 * 0.7, np.sqrt(1 + 3 * 0.4))
    x = exact.mean + exact.std * floats([-1, 2, 7])
    tails = [history.exceedance(level, 1.0) for level in x]
    return _largest_error((tails, exact.sf(x)))


def _bessel_error() -> float:
    """The radius of a Brownian motion in three dimensions has drift 1/x. Its survival below 1 is a Fourier series."""
    start = 0.3
    t = floats([0.05, 0.2, 1.0])
    wavenumbers = np.pi * np.arange(1, 40)
    amplitudes = -2 * np.cos(wavenumbers) * np.sinc(start * wavenumbers / np.pi)
    terms = amplitudes * np.exp(-np.outer(t, wavenumbers**2) / 2)
    passage = solve(FokkerPlanck(lambda x, t: 1 / x, 1.0), start, 1.0, absorbing=1.0, since=t[0]).first_passage()
    return _passage_error(passage, t, 1 - terms.sum(axis=1), terms @ wavenumbers**2 / 2)


def _other_questions() -> Iterator[Check]:
    """Check the stationary density, the mean time, the backward equation, and a ring."""
    yield Check("stationary gamma density", _gamma_error())
    yield Check("stationary flux around a ring", _ring_flux_error())
    yield Check("mean time against a drift", _mean_time_error())
    yield Check("backward equation, inverse Gaussian", _backward_error())
    yield Check("wrapped normal on a ring", _wrapped_normal_error())


def _gamma_error() -> float:
    """A drift of 1/2 − x and a diffusion of 2x settle to a gamma density, which is infinite at 0. Go out to 1e-101."""
    steady = stationary(FokkerPlanck(lambda x, t: 0.5 - x, lambda x, t: 2 * x))
    x = floats([1e-9, 0.5, 10, 230])
    return _largest_error((steady.pdf(x), np.exp(-x) / np.sqrt(np.pi * x)), (steady.sf(x), 2 * ndtr(-np.sqrt(2 * x))))


def _ring_flux_error() -> float:
    """A drift of 1/2 − sin x and a diffusion of 1 have the flux sinh π / (2π |I_i(2)|)² (Stratonovich's formula)."""
    steady = stationary(FokkerPlanck(lambda x, t: 0.5 - np.sin(x), 1.0), periodic=(0, 2 * np.pi))
    k = np.arange(20)
    bessel = np.sum(rgamma(k + 1) * rgamma(k + 1 + 1j))
    return _largest_error((steady.flux, np.sinh(np.pi) / (2 * np.pi * abs(bessel)) ** 2))


def _mean_time_error() -> float:
    """A drift of −50 holds paths against a reflecting wall at 0, so that they take some 5e39 to reach 1."""
    x = floats([0, 0.5, 0.99])
    times = mean_passage_time(FokkerPlanck(-50.0, 1.0), x, lower=Wall(0.0), upper=Wall(1.0, "absorbing"))
    return _largest_error((times, (np.exp(100) - np.exp(100 * x)) / 5000 - (1 - x) / 50))


def _backward_error() -> float:
    """With unit drift and diffusion, the time to reach a wall is inverse Gaussian from every start."""
    distance, t = floats([[0.1], [1.0], [3.5]]), floats([0.25, 1.0, 5.0])
    failed = ndtr((t - distance) / np.sqrt(t)) + np.exp(2 * distance + log_ndtr(-(t + distance) / np.sqrt(t)))
    solution = solve_backward(FokkerPlanck(1.0, 1.0), 5.0, upper=Wall(0.0, "absorbing"))
    return _largest_error((solution.cdf(-distance, t), failed))


def _wrapped_normal_error() -> float:
    """With constant coefficients, the density on a ring is the sum of a Gaussian over all its turns."""
    history = solve(FokkerPlanck(1.3, 0.04), 0.2, 1.0, periodic=(0, 1))
    x = floats([0.02, 0.3, 0.5, 0.9])
    turns = np.arange(-3, 6)[:, None]
    return _largest_error((history.density(x, 1.0), Normal(1.5, 0.2).pdf(x + turns).sum(axis=0)))


def _run_crack(initial: float, limit: float, C: float, loading: dict[str, Any], **sections: Any) -> Result:
    """Run a crack with m = 2 under the spectrum. Its warnings are not raised, since it is no user's input."""
    spectrum = [
        {"max": peak, "min": trough, "count": count} for peak, trough, count in zip(PEAKS, TROUGHS, COUNTS, strict=True)
    ]
    case = {
        "units": {"length": "mm", "stress": "MPa"},
        "material": {"C": C, "m": 2},
        "crack": {"initial": initial, "limit": limit},
        "loading": {"spectrum": spectrum, **loading},
        **sections,
    }
    return run_case(Case.of(case))


def _error_against(form: ClosedForm, history: DensityHistory, limit: float) -> float:
    """Compare the mean growth, the variance, the density, Q, f and the life, from Q = 1e-12 to 0.9."""
    reliability = floats([1 - 1e-12, 1 - 1e-6, 0.5, 0.1])
    t = form.life(limit, reliability)
    passage = history.first_passage(limit)
    return _largest_error(
        (history.mean(t) - form.initial_length, form.increment(t)),
        (history.std(t) ** 2, form.variance(t)),
        (history.density(limit, t), form.density(limit, t)),
        (passage.cdf(t), form.exceedance(limit, t)),
        (passage.pdf(t), form.failure_density(limit, t)),
        (passage.ppf(1 - reliability), t),
    )


def _passage_error(passage: Passage, t: Array, failed: ArrayLike, failure_density: ArrayLike) -> float:
    """Compare Q and f with their exact values at the times `t`."""
    return _largest_error((passage.cdf(t), failed), (passage.pdf(t), failure_density))


def _largest_error(*pairs: tuple[Any, Any]) -> float:
    """Return the largest relative error over pairs of (computed, exact) arrays. It is NaN if any value is."""
    errors = [np.abs(floats(computed) / floats(exact) - 1).max() for computed, exact in pairs]
    return float(np.max(errors))

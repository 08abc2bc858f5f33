"""The installed solver against exact solutions."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from fpsolve.api.result import Result
from fpsolve.api.run import run_case
from fpsolve.api.solve import solve
from fpsolve.core.distributions import Fixed, Normal, normal_density
from fpsolve.core.passage.public import Passage
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.io.case.case import Case
from fpsolve.pde import solver
from fpsolve.pde.equation import Dynamics, FokkerPlanck, Guide
from fpsolve.pde.history import DensityHistory
from fpsolve.pde.settings import Settings, Wall
from fpsolve.verification.exact import ClosedForm

PEAKS, TROUGHS, COUNTS = floats([[186, 141, 112, 72], [-28, 8, 23, 27], [1, 9, 40, 190]])


@dataclass(frozen=True)
class Check:
    name: str
    error: float
    allowed: float = 1e-5

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.allowed)


def _worst(*pairs: tuple[Any, Any]) -> float:
    return float(np.max([np.abs(floats(found) / floats(exact) - 1).max() for found, exact in pairs]))


def _solved(case: dict[str, Any]) -> Result:
    """With no cautions: these cases are chosen for their exact answers, and are no user's input."""
    return run_case(Case.of(case))


def _case(initial: float, limit: float, coefficient: float, **tables: Any) -> dict[str, Any]:
    levels = [
        {"max": high, "min": low, "count": count} for high, low, count in zip(PEAKS, TROUGHS, COUNTS, strict=True)
    ]
    return {
        "units": {"length": "mm", "stress": "MPa"},
        "material": {"C": coefficient, "m": 2},
        "crack": {"initial": initial, "limit": limit},
        **tables,
        "loading": {"spectrum": levels, **tables.get("loading", {})},
    }


def _against(form: ClosedForm, history: DensityHistory, limit: float) -> float:
    """B, A, the density, Q, f and the life, from Q = 1e-12 to 0.9."""
    reliability = floats([1 - 1e-12, 1 - 1e-6, 0.5, 0.1])
    t, passage = form.life(limit, reliability), history.first_passage(limit)
    return _worst(
        (history.mean(t) - form.initial_length, form.increment(t)),
        (history.std(t) ** 2, form.variance(t)),
        (history.density(limit, t), form.density(limit, t)),
        (passage.cdf(t), form.exceedance(limit, t)),
        (passage.pdf(t), form.failure_density(limit, t)),
        (passage.ppf(1 - reliability), t),
    )


def _closed_forms() -> Iterator[Check]:
    ratios = TROUGHS / PEAKS
    weighted = ClosedForm.weighted_spectrum(10, 5e-9, PEAKS - TROUGHS, COUNTS, 0.55 + 0.33 * ratios + 0.12 * ratios**2)
    model = {"coefficients": "mean-path", "noise": "equivalent-cycle"}
    history = _solved(_case(10, 25, 5e-9, model=model, loading={"closure": [0.55, 0.33, 0.12]})).history
    yield Check("m = 2, weighted spectrum, moving frame", _against(weighted, history, 25))

    peak = ClosedForm.peak_stress(1, 1e-9, PEAKS, COUNTS, factor=1.12)
    case = _case(
        1,
        12,
        1e-9,
        model={"coefficients": "mean-path"},
        loading={"driver": "peak"},
        geometry={"factor": 1.12},
    )
    yield Check("m = 2, peak stress with ω, moving frame", _against(peak, _solved(case).history, 12))

    # In the right frame a Gaussian stands still whatever the scheme does. These two make it move.
    until = float(weighted.life(25, 0.01))

    def off_guide(t: Array) -> tuple[Array, Array]:
        spread = np.sqrt(weighted.variance(t))
        return 10 + weighted.increment(t) + 0.7 * spread * t / until, spread * (1 + 0.2 * t / until)

    def coefficients(x: Array, t: Array) -> tuple[Array, Array]:
        drift = weighted.growth * (10 + weighted.increment(t)) + 0 * x
        return drift, drift**2

    solution = solver.solve(Dynamics(coefficients, guide=Guide(off_guide)), Fixed(10.0), until, Settings(limit=25))
    yield Check("m = 2, frame off on purpose", _against(weighted, DensityHistory(solution), 25))

    # A fixed grid cannot carry a narrow density far, so this one is wide and starts late.
    wide, wait = replace(weighted, noise=300.0), 5000.0

    def later_drift(x: Array, t: Array) -> Array:
        return floats(wide.growth * (10 + wide.increment(t + wait)))

    equation = FokkerPlanck(later_drift, lambda x, t: wide.noise * later_drift(x, t) ** 2)
    start, t = (
        Normal(10 + float(wide.increment(wait)), math.sqrt(wide.variance(wait))),
        floats(wide.life(25, [1 - 1e-5, 0.99, 0.5])),
    )
    history = solve(equation, start, t[-1] - wait, grid="fixed", floor=1e-6)
    passage = history.first_passage(25.0)
    pairs = (passage.cdf, wide.exceedance), (passage.pdf, wide.failure_density)
    yield Check("m = 2, fixed grid", _worst(*((found(t - wait), exact(25, t)) for found, exact in pairs)))


def _passage(passage: Passage, t: Array, failed: Array, density: Array) -> float:
    return _worst((passage.cdf(t), failed), (passage.pdf(t), density))


def _lognormal() -> Iterator[Check]:
    form = ClosedForm.peak_stress(10, 5e-8, PEAKS, COUNTS)
    drift, diffusion = form.growth - form.noise * form.growth**2 / 2, form.noise * form.growth**2
    t = np.log(2.5) / drift * floats([0.78, 0.85, 0.95, 1.05])
    score = (drift * t - np.log(2.5)) / np.sqrt(diffusion * t)
    density = normal_density(score) * (drift * t + np.log(2.5)) / (2 * t * np.sqrt(diffusion * t))
    passage = _solved(_case(10, 25, 5e-8, loading={"driver": "peak"})).passage
    yield Check("lognormal: length-dependent m = 2", _passage(passage, t, ndtr(score), density))


def _general() -> Iterator[Check]:
    history = solve(FokkerPlanck(lambda x, t: -x, 1.0), Normal(2.0, 0.1), 1.0)
    exact = Normal(2 / math.e, np.sqrt(0.01 / math.e**2 + (1 - math.e**-2) / 2))
    x = exact.mean + exact.std * floats([-7, -2, 0, 3, 7])
    tails = [history.exceedance(level, 1.0) for level in x]
    yield Check("Ornstein-Uhlenbeck", _worst((history.density(x, 1.0), exact.pdf(x)), (tails, exact.sf(x))))

    t = floats([0.02, 0.1, 1.0, 5.0])
    failed = ndtr((t - 1) / np.sqrt(t)) + np.exp(2 + log_ndtr(-(t + 1) / np.sqrt(t)))
    passage = solve(FokkerPlanck(1.0, 1.0), 0.0, 5.0, absorbing=1.0, since=0.02).first_passage()
    yield Check("inverse Gaussian", _passage(passage, t, failed, normal_density((1 - t) / np.sqrt(t)) / t**1.5))

    history = solve(FokkerPlanck(lambda x, t: x - x**3, 1.0), -1.0, 60.0, lower=Wall(-1.5), upper=Wall(1.2))
    x, weights = (a.ravel() for a in gauss_panels(np.linspace(-1.5, 1.2, 11), 6))
    shape = np.exp(x**2 - x**4 / 2)
    yield Check("double well between reflecting walls", _worst((history.density(x, 60.0), shape / (weights @ shape))))

    equation, exact_density = manufactured()
    history, x = solve(equation, Normal(0.0, 1.0), 1.0), floats([-4, -1, 1, 3, 7])
    yield Check("manufactured, coefficients in x and t", _worst((history.density(x, 1.0), exact_density(x, 1.0))))
    yield Check("conservation of mass", history.diagnostics["mass_error"], 1e-10)


def _rough() -> Iterator[Check]:
    history = solve(FokkerPlanck(lambda x, t: 2.0 * (t > 0.3), lambda x, t: 1.0 + 3.0 * (t > 0.6)), 0.0, 1.0)
    exact = Normal(2 * 0.7, np.sqrt(1 + 3 * 0.4))
    x = exact.mean + exact.std * floats([-1, 2, 7])
    yield Check("drift and diffusion that jump", _worst(([history.exceedance(at, 1.0) for at in x], exact.sf(x))))

    # The distance from the origin of a walk in three dimensions, which leaves the unit ball as a Fourier series says.
    t, modes = floats([0.05, 0.2, 1.0]), np.pi * np.arange(1, 40)
    terms = -2 * np.cos(modes) * np.sinc(0.3 * modes / np.pi) * np.exp(-np.outer(t, modes**2) / 2)
    passage = solve(FokkerPlanck(lambda x, t: 1 / x, 1.0), 0.3, 1.0, absorbing=1.0, since=t[0]).first_passage()
    yield Check(
        "Bessel process, with a singular end", _passage(passage, t, 1 - terms.sum(axis=1), terms @ modes**2 / 2)
    )


def manufactured() -> tuple[FokkerPlanck, Callable[[Array, float], Array]]:
    """An equation whose drift is chosen so that N(t², 1 + t/2) solves it, under a diffusion that varies."""

    def diffusion(x: Array, t: Array) -> Array:
        return floats(0.5 + 0.2 * np.sin(x + 2 * t))

    def drift(x: Array, t: Array) -> Array:
        pull = (x - t**2) / (1 + t / 2)
        return floats(2 * t + pull / 4 + (0.2 * np.cos(x + 2 * t) - diffusion(x, t) * pull) / 2)

    return FokkerPlanck(drift, diffusion), lambda x, t: Normal(t**2, np.sqrt(1 + t / 2)).pdf(x)


def checks() -> Iterator[Check]:
    for group in (_closed_forms, _lognormal, _general, _rough):
        yield from group()

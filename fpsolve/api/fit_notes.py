"""The warnings of a fit to crack lengths."""

from collections.abc import Iterator

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.forms import NamedLaw, Spline, constants_of
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.specimens import TYPICAL_EXPONENT, Tests
from fpsolve.fitting.uncertainty import SAFE_RISK, Uncertainty
from fpsolve.io.case import fitted
from fpsolve.io.case.case import Case
from fpsolve.model.laws.table import RateTable
from fpsolve.model.part import Part

MUCH_LONGER = 1.2
"""A warning comes if ignoring the estimates' uncertainty makes the safe life this many times too long."""
POORLY_KNOWN = 1.0
"""A scatter of ln C that may be above this, a factor of e in the rate, is hardly known at all."""
SAME_RATIO = 0.05
"""Tests whose values of R differ by less have the same rate curve, but for a few per cent."""
AT_BOUND = 1e-3
"""An estimate of ln Kc this near to its lower bound has been stopped by the bound."""
MUCH_NOISIER = 1.3
"""A warning comes if the noise would be larger by this factor, were the readings exact."""


def about_the_case(source: Case, part: Part, service: Tests, fit: GrowthFit, held: list[str]) -> Iterator[str]:
    """Yield a warning for each way in which the readings do not cover the case. `service` is the case's own growth."""
    yield from _inputs_not_fitted(source, part, fit, held)
    yield from _stress_ratio(source, service, fit)
    yield from _range_of_K(service, fit)


def about_the_estimates(fit: GrowthFit, unit: str, uncertainty: Uncertainty, written: bool) -> Iterator[str]:
    """Yield the warnings about the estimates.

    `unit` is that of length, and `written` says whether their `uncertainty` goes into the fitted case.
    """
    yield from _scatter(fit, written)
    yield from _noise(fit, unit, written)
    yield from _lack_of_fit(fit, unit)
    if uncertainty.safe_life_ratio > MUCH_LONGER and not written:
        factor = f"about {uncertainty.safe_life_ratio:.2g}" if uncertainty.safe_life_ratio < 100 else "over 100"
        yield (
            f"the fitted case takes its estimates as certain, which makes the life at a risk of {SAFE_RISK:g} "
            f"{factor} times as long; --uncertain writes their uncertainty too"
        )


def _inputs_not_fitted(source: Case, part: Part, fit: GrowthFit, held: list[str]) -> Iterator[str]:
    form = fit.curve.form
    if isinstance(form, NamedLaw):
        undetermined = [name for name in constants_of(form.case_law) if name not in (*form.names, *held)]
        if undetermined:
            yield f"the readings do not fix {' or '.join(undetermined)}, so the case's values are kept"

    fitted_keys = {f"material.{name}" for name in form.names}
    other_random_keys = [key for key in part.scatter.inputs if key not in fitted_keys]
    if other_random_keys:
        yield (
            f"the tests are taken to be at the median of {', '.join(other_random_keys)}. What scatter they had in "
            "that is now in C, so the fitted case may count it twice"
        )

    correlated_keys = {key for pair in fitted.correlations_in(source) for key in pair["between"]}
    if correlated_keys & {"material.C", *fitted_keys}:
        yield (
            "the case's correlations with the fitted constants are left out of the fitted case; add any that still hold"
        )


def _stress_ratio(source: Case, service: Tests, fit: GrowthFit) -> Iterator[str]:
    """Warn if R differs between the tests, or from the case's, under a model that ignores R."""
    law = fit.curve.form.law(fit.curve.values)
    table_by_ratio = isinstance(law, RateTable) and len(law.table.ratios) > 1
    closure = source.data.get("loading", {}).get("closure", 1)
    closure_by_ratio = len(np.atleast_1d(closure)) > 1
    if law.uses_ratio or table_by_ratio or closure_by_ratio:
        return
    test_ratios = _mean_ratios(fit.curve.readings.tests)
    service_ratio = _mean_ratios(service)[0]
    if np.ptp(test_ratios) > SAME_RATIO:
        yield (
            f"the specimens differ in R, which this law ignores, so its effect counts as scatter. R runs from "
            f'{test_ratios.min():z.2g} to {test_ratios.max():z.2g}; try material.law = "walker", with a gamma'
        )
    elif np.abs(test_ratios - service_ratio).max() > SAME_RATIO:
        yield (
            f"the tests are at R = {test_ratios.mean():z.2g} and the case at about {service_ratio:z.2g}, but this law "
            "ignores R. A higher R can grow a crack several times as fast; test at that R, or use "
            'material.law = "walker" with a known gamma'
        )


def _mean_ratios(tests: Tests) -> Array:
    """Return the mean R of each test, shape (tests,). A cycle is weighted roughly by the growth that it causes."""
    means = []
    for levels in tests.levels:
        weights = levels.shares * (levels.stresses / levels.stresses.max()) ** TYPICAL_EXPONENT
        means.append(np.average(levels.ratios, weights=weights))
    return floats(means)


def _range_of_K(service: Tests, fit: GrowthFit) -> Iterator[str]:
    """Warn where the fitted curve is used beyond the K of the tests."""
    form = fit.curve.form
    if "Kc" in form.names:
        index = form.names.index("Kc")
        if fit.curve.values[index] < form.lower[index] + AT_BOUND:
            yield (
                "Kc has run into the largest K of the tests, so it is only a bound; "
                "check the readings, or keep a known value with --hold Kc"
            )
    if isinstance(form, Spline):
        first, last = form.knots[[0, -1]]
        if service.log_ranges.min() < first - fitted.MARGIN or service.log_ranges.max() > last + fitted.MARGIN:
            yield (
                f"the readings cover ΔK from {np.exp(first):.3g} to {np.exp(last):.3g}; beyond them, the table is "
                "straight. The case's crack goes beyond them, so part of its life is extrapolated"
            )


def _scatter(fit: GrowthFit, uncertainty_written: bool) -> Iterator[str]:
    scatter = fit.scatter
    if scatter is None:
        specimens = "one specimen" if len(fit.curve.readings.specimens) == 1 else "no specimen to spare"
        yield (
            f"with {specimens} the scatter of C cannot be estimated; the fitted case has none, so it understates "
            "the risk. Add specimens, or give material.C a distribution there"
        )
        return
    if scatter.value <= fitted.NO_SCATTER and not uncertainty_written:
        yield (
            f"no scatter of C shows beyond the noise, so the case has none; it may be up to {scatter.upper:.2g} "
            "in ln C, which --uncertain allows for"
        )
    if scatter.upper > POORLY_KNOWN:
        yield (
            f"so few specimens leave the scatter of C poorly determined: the standard deviation of ln C may be from "
            f"{scatter.lower:.2g} to {scatter.upper:.2g}. Add specimens"
        )


def _noise(fit: GrowthFit, unit: str, uncertainty_written: bool) -> Iterator[str]:
    if not uncertainty_written and fit.noise_if_exact and fit.noise_if_exact > MUCH_NOISIER * fit.noise.value:
        reading_error = np.sqrt(fit.curve.readings.reading_variance)
        yield (
            f"the readings seem to have an error of {reading_error:.2g} {unit}, "
            "but are too coarse to tell that from uneven growth. If they are better than that, the risk is "
            f"understated; set model.noise = {fit.noise_if_exact:.3g} in the fitted case"
        )
    if not fit.curve.blocking.settled:
        yield (
            "the noise had not settled at the longest blocks that these readings allow; it is extrapolated, to "
            f"{fit.noise.value:.3g} cycles. Readings over more of each crack's growth would pin it down"
        )


def _lack_of_fit(fit: GrowthFit, unit: str) -> Iterator[str]:
    test = fit.lack_of_fit
    if test is None:
        yield "there are too few readings to test whether the law fits them; look at the residuals with --plot"
    elif test.flagged:
        shortest, longest = test.stretch
        side = "too many cycles, which is unsafe" if test.error > 0 else "too few cycles"
        remedy = "check the geometry and the loads" if isinstance(fit.curve.form, Spline) else "try --law spline"
        yield (
            f"lack of fit: the residuals have a trend with length (p = {test.p_value:.1g}). From {shortest:.3g} "
            f"to {longest:.3g} {unit} the law gives {abs(test.error):.0%} {side}; {remedy}"
        )

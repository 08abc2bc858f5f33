"""What a reader of a fit should know."""

from collections.abc import Iterator

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.forms import NamedLaw, Spline, constants_of
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.specimens import TYPICAL_EXPONENT, Tests
from fpsolve.fitting.uncertainty import SAFE_RISK, Uncertainty
from fpsolve.io.case import fitted
from fpsolve.io.case.build import Analysis
from fpsolve.io.case.case import Case
from fpsolve.model.laws.table import RateTable
from fpsolve.model.part import Part

MUCH_LONGER = 1.2
"""A safe life that is this many times too long, for want of the estimates' uncertainty, brings a warning."""
POORLY_KNOWN = 1.0
"""A scatter of ln C that may be above this is hardly known at all."""
SAME_RATIO = 0.05
"""Tests whose values of R differ by less have the same rate curve, but for a few per cent."""
AT_ITS_END = 1e-3
"""In ln Kc."""
MUCH_NOISIER = 1.3
"""A noise that may be larger by this factor brings a warning."""


def of_the_case(source: Case, part: Part, service: Tests, found: GrowthFit, held: list[str]) -> Iterator[str]:
    """Where the case and the readings do not go together."""
    form, tests = found.curve.form, found.curve.readings.tests
    if isinstance(form, NamedLaw) and (
        unfixed := [n for n in constants_of(form.given) if n not in (*form.names, *held)]
    ):
        yield f"the readings do not fix {' or '.join(unfixed)}, so the case's values are kept"
    replaced = {f"material.{name}" for name in form.names}
    if others := [key for key in part.scatter.inputs if key not in replaced]:
        yield (
            f"the tests are taken to be at the median of {', '.join(others)}. What scatter they had in that is now "
            "in C, so the fitted case may count it twice"
        )
    if any(key in ("material.C", *replaced) for own in fitted.correlations_in(source) for key in own["between"]):
        yield "the case's correlations with the fitted constants are left out of the fitted case"
    ratios, (in_service, *_) = _mean_ratios(tests), _mean_ratios(service)
    closure = len(np.atleast_1d(source.data.get("loading", {}).get("closure", 1))) > 1
    law = form.law(found.curve.values)
    by_ratio = law.uses_ratio or (isinstance(law, RateTable) and len(law.table.ratios) > 1)
    if np.ptp(ratios) > SAME_RATIO and not (by_ratio or closure):
        yield 'the specimens differ in R, which this law ignores, so its effect counts as scatter; try law = "walker"'
    elif np.abs(ratios - in_service).max() > SAME_RATIO and not (by_ratio or closure):
        yield (
            f"the tests are at R = {ratios.mean():z.2g} and the case at about {in_service:z.2g}, but this law ignores "
            'R. A higher R can grow a crack several times as fast; test at that R, or use law = "walker"'
        )
    if "Kc" in form.names and found.curve.values[at := form.names.index("Kc")] < form.lower[at] + AT_ITS_END:
        yield "Kc has run into the largest K of the tests, so it is only a bound; check the readings, or hold it"
    if isinstance(form, Spline):
        own = service.log_ranges
        if own.min() < form.knots[0] - fitted.MARGIN or own.max() > form.knots[-1] + fitted.MARGIN:
            low, high = np.exp(form.knots[[0, -1]])
            yield f"the readings cover ΔK from {low:.3g} to {high:.3g}; beyond them, the table is straight"


def _mean_ratios(tests: Tests) -> Array:
    """Of each test, with each cycle weighted about as it grows a crack."""
    weights = (own.shares * (own.stresses / own.stresses.max()) ** TYPICAL_EXPONENT for own in tests.levels)
    return floats([np.average(own.ratios, weights=by) for own, by in zip(tests.levels, weights, strict=True)])


def of_the_fit(found: GrowthFit, built: Analysis, doubt: Uncertainty, uncertain: bool) -> Iterator[str]:
    """What a reader of the estimates should know."""
    if found.scatter is None:
        few = "one specimen" if len(found.curve.readings.specimens) == 1 else "no specimen to spare"
        yield f"with {few} the scatter of C cannot be estimated; the fitted case has none, so it understates the risk"
    elif found.scatter.value <= fitted.NO_SCATTER and not uncertain:
        yield f"no scatter of C shows beyond the noise, so the case has none; it may be up to {found.scatter.upper:.2g}"
    if found.scatter and found.scatter.upper > POORLY_KNOWN:
        yield "so few specimens leave the scatter of C poorly determined"
    if not uncertain and found.noise_if_exact and found.noise_if_exact > MUCH_NOISIER * found.noise.value:
        error = np.sqrt(found.curve.readings.misreading)
        yield (
            f"the readings seem to have an error of {error:.2g} {built.units.length}, "
            "but are too coarse to tell that from uneven growth. If they are better than that, the risk is "
            f"understated; set model.noise = {found.noise_if_exact:.3g} in the fitted case"
        )
    if not found.curve.ladder.settled:
        yield "the noise had not settled at the longest blocks that these readings allow; it is extrapolated"
    if (lack := found.lack_of_fit) is None:
        yield "there are too few readings to test whether the law fits them"
    elif lack.flagged:
        side = "too many cycles, which is unsafe" if lack.error > 0 else "too few cycles"
        remedy = "check the geometry and the loads" if isinstance(found.curve.form, Spline) else "try --law spline"
        yield (
            f"lack of fit: the residuals have a trend with length (p = {lack.p_value:.1g}). From {lack.stretch[0]:.3g} "
            f"to {lack.stretch[1]:.3g} {built.units.length} the law gives {abs(lack.error):.0%} {side}; {remedy}"
        )
    if doubt.lengthening > MUCH_LONGER and not uncertain:
        factor = f"about {doubt.lengthening:.2g}" if doubt.lengthening < 100 else "over 100"
        yield (
            f"the fitted case takes its estimates as certain, which makes the life at a risk of {SAFE_RISK:g} "
            f"{factor} times as long; --uncertain writes their uncertainty too"
        )

"""What a reader of a fit should know."""

from collections.abc import Iterator

import numpy as np

from fpsolve.fitting.forms import NamedLaw, Spline, constants_of
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.specimens import Tests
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
    ratios = [np.average(own.ratios, weights=own.shares) for own in tests.levels]
    closure = len(np.atleast_1d(source.data.get("loading", {}).get("closure", 1))) > 1
    law = form.law(found.curve.values)
    by_ratio = law.uses_ratio or (isinstance(law, RateTable) and len(law.table.ratios) > 1)
    if np.ptp(ratios) > SAME_RATIO and not (by_ratio or closure):
        yield 'the specimens differ in R, which this law ignores, so its effect counts as scatter; try law = "walker"'
    if isinstance(form, Spline):
        own = service.log_ranges
        if own.min() < form.knots[0] - fitted.MARGIN or own.max() > form.knots[-1] + fitted.MARGIN:
            low, high = np.exp(form.knots[[0, -1]])
            yield f"the readings cover ΔK from {low:.3g} to {high:.3g}; beyond them, the table is straight"


def of_the_fit(found: GrowthFit, built: Analysis, doubt: Uncertainty, uncertain: bool) -> Iterator[str]:
    """What a reader of the estimates should know."""
    if found.scatter is None:
        few = "one specimen" if len(found.curve.readings.specimens) == 1 else "no specimen to spare"
        yield f"with {few} the scatter of C cannot be estimated; the fitted case has none, so it understates the risk"
    elif found.scatter.value <= fitted.NO_SCATTER and not uncertain:
        yield f"no scatter of C shows beyond the noise, so the case has none; it may be up to {found.scatter.upper:.2g}"
    if found.scatter and found.scatter.upper > POORLY_KNOWN:
        yield "so few specimens leave the scatter of C poorly determined"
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

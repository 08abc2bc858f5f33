"""Fitting the initial flaws of a case to the findings of a teardown."""

from collections.abc import Callable, Iterator

import numpy as np

from fpsolve.api.fit_initiation import better_family
from fpsolve.api.fit_pod import UNLIKELY, programme_key
from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, input_warnings_on_error, open_case
from fpsolve.core.errors import InputError, warn_of
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.estimate import CONFIDENCE, check_confidence
from fpsolve.fitting.flaws import CELL, FAMILIES, FEWEST_TESTED, Family, Findings, Growth, Teardown
from fpsolve.growth.known import KnownCrack
from fpsolve.io.case.build import build, time_units_of
from fpsolve.io.case.case import Case
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.evidence import read_findings
from fpsolve.model.part import FLAW, Part
from fpsolve.reports.evidence import FlawCurves

STAND_IN = 0.1
"""A case that has no flaw yet is built with one of so many millimetres. The fit does not depend on it."""
NOISY = 0.05
"""Noise that scatters the age of a crack by more than this share adds noticeably to the scatter of the flaws."""
MANY_FAILED = 0.01
"""If a larger share of the fitted flaws would have failed, it matters that the table has only whole parts."""


def fit_flaws(
    case: CaseLike,
    data: TableLike,
    *,
    family: Family = "lognormal",
    programme: int | None = None,
    confidence: float = CONFIDENCE,
    overrides: Overrides = None,
) -> Fit:
    """Estimate the distribution of equivalent initial flaws from the findings of a teardown.

    Parameters
    ----------
    case : path or dict
        The part and its service. Its `inspection.pod` is that of the teardown.
    data : path, DataFrame or dict
        A table with the age of each hole, and `length`, which is blank where nothing was found.
    family : {"lognormal", "weibull"}
        The distribution of `crack.initial`.
    programme : int, optional
        Which of several [[inspection]] has the teardown's POD, counting from 1.
    confidence : float
        That of the two-sided intervals.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Fit
        Its `estimates` are `median` and `sigma`, or `shape` and `scale`. Its `diagnostics` have the test of the family.
    """
    check_confidence(confidence)
    if family not in FAMILIES:
        raise InputError(f"family is {family!r}; choose from {', '.join(FAMILIES)}")
    source = open_case(case, overrides)
    programme_key(source, programme)
    analysis = build(_with_a_flaw(source))
    part = analysis.part
    with input_warnings_on_error(analysis):
        if part.initiation:
            raise InputError("an equivalent flaw grows from time 0, and so stands for initiation; remove [initiation]")
        findings, extract = read_findings(data, analysis.units, part.by_depth)
        miss_probability = _miss_probability(part, programme or 1, findings)
        teardown = Teardown.of(findings, Growth.of(part, findings, miss_probability))
        searches = {name: teardown.search(name) for name in FAMILIES}
        search = searches[family]
        if not search.is_inside or search.spread < CELL:
            raise InputError("the findings do not fix the distribution of the flaws; add holes that have cracks")
        estimates = search.estimates(family, "size", confidence)

    log_likelihoods = {str(name): other.log_likelihood for name, other in searches.items() if other.is_inside}
    p_value = teardown.p_value(family, search)
    masses = teardown.masses(family, search.location, search.spread)
    doubts = [*better_family(log_likelihoods, family), *_lack_of_fit(family, p_value)]
    notes = (*analysis.notes, *extract.notes, *doubts, *_about_the_case(part, findings), *_notes(teardown, masses))
    warn_of(notes)
    values = {name: estimate.value for name, estimate in estimates.items()}
    return Fit(
        estimates=estimates,
        diagnostics={
            "holes": int(teardown.holes.sum()),
            "found": int(teardown.counts.sum()),
            "family": family,
            "log_likelihoods": log_likelihoods,
            "lack_of_fit": None if p_value is None else {"p_value": p_value, "flagged": bool(doubts)},
            "confidence": confidence,
            "length_unit": analysis.units.length,
        },
        warnings=notes,
        tables=(*analysis.tables, extract.summary()),
        log_likelihood=search.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=source.with_values({FLAW: {"distribution": family, **values}}),
        _evidence=_curves(teardown, masses, analysis.units.length),
    )


def _with_a_flaw(case: Case) -> Case:
    crack = case.data.get("crack")
    if not isinstance(crack, dict) or "initial" in crack:
        return case
    units, _ = time_units_of(case.with_values({"crack": None, "inspection": None}))
    return case.with_values({FLAW: STAND_IN * units.factor("mm", "length", "units.length")})


def _miss_probability(part: Part, programme: int, findings: Findings) -> Callable[[Array], Array]:
    """Return 1 − POD of the teardown, once it is clear that the findings can be fitted with it."""
    if len(np.unique(findings.lengths[findings.found])) < 2:
        raise InputError(f"{findings.file} needs cracks of two or more lengths to give a distribution; add holes")
    if part.inspection is None:
        if findings.found.all():
            return np.zeros_like
        raise InputError(
            "a hole in which nothing was found counts through the teardown's POD; give that as inspection.pod"
        )
    miss_probability = part.inspection.programmes[programme - 1].miss_probability
    rows = np.flatnonzero(findings.found)
    # The margin lets a crack lie on the very step of a POD.
    for row in rows[miss_probability(findings.lengths[rows] * (1 + CELL)) == 1].tolist():
        raise findings.error(
            row, f"a crack of {findings.lengths[row]:g} was found, where inspection.pod is 0; give the teardown's POD"
        )
    return miss_probability


def _lack_of_fit(family: Family, p_value: float | None) -> Iterator[str]:
    if p_value is None:
        yield f"with fewer than {FEWEST_TESTED} cracks, the intervals are rough and the family cannot be tested"
    elif p_value < UNLIKELY:
        yield (
            f"lack of fit: the {family} family does not describe the findings (p = {p_value:.1g}), so its tail cannot "
            "be trusted. Look at --plot, check that inspection.pod is the teardown's, and fit unlike holes apart"
        )


def _about_the_case(part: Part, findings: Findings) -> Iterator[str]:
    scattered = [key for key in part.random_inputs if key not in (FLAW, part.resistance)]
    known = KnownCrack(part)
    _, noise = known.function.growth(*known.function.flaw(floats([np.nanmedian(findings.lengths)])))
    if 0 < NOISY**2 * np.median(findings.ages) < noise.item():
        scattered.append("the noise")
    if scattered:
        yield (
            f"the cracks are grown back with no scatter in {', '.join(scattered)}, so the flaws take on that scatter. "
            "The fitted case keeps it too, which counts it twice and overstates the scatter of lives; for a part like "
            "those examined, give the median there, or a noise of 0"
        )
    if part.inspection and part.inspection.visits(findings.ages.max()):
        yield (
            "the case has inspections before the teardown, but the holes are taken as never inspected. If cracks were "
            "repaired in service, the flaws come out too small; add each such crack at the age at which it was found"
        )
    if part.inspection and findings.found.all():
        yield "every hole has a crack; if those with no finding were left out, the flaws come out too large: add them"


def _notes(teardown: Teardown, masses: Array) -> Iterator[str]:
    if teardown.at_threshold.any():
        yield (
            f"{teardown.counts @ teardown.at_threshold:g} of the cracks grow back to the size at which growth sets in, "
            "which no smooth distribution describes; fit again with a lower threshold, as small cracks have"
        )
    failed = 1 - teardown.growth.whole[-1] @ masses
    if failed > MANY_FAILED:
        yield (
            f"{failed:.0%} of the fitted flaws would have failed by the greatest age. The fit takes such parts as lost "
            "before the teardown; if none was, the flaws come out too large"
        )


def _curves(teardown: Teardown, masses: Array, unit: str) -> FlawCurves:
    growth = teardown.growth
    found = (teardown.holes / (growth.whole @ masses)) @ (growth.whole - growth.missed) * masses
    share, found = np.cumsum([masses[::-1], found[::-1]], axis=1)[:, ::-1]
    sizes = np.exp(growth.log_sizes - CELL / 2)
    return FlawCurves(np.exp(teardown.log_flaws), teardown.counts, sizes, share, found, teardown.holes.sum(), unit)

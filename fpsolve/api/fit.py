"""Fitting a growth law to readings of crack length, and writing the estimates into a case."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from fpsolve.api import fit_notes
from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, open_case
from fpsolve.api.specimens import read_tests
from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError, warn_of
from fpsolve.fitting import choose, growth
from fpsolve.fitting.estimate import Estimate
from fpsolve.fitting.forms import NamedLaw, Spline, constants_of
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.readings import Readings
from fpsolve.fitting.specimens import Tests
from fpsolve.fitting.uncertainty import Uncertainty, uncertainty
from fpsolve.growth.known import ROUGH, KnownCrack
from fpsolve.io.case import fitted
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.model.choices import keys_of
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.mechanics import GrowthByCurve
from fpsolve.model.part import Part

WIDEST_SIGMA = 5.0
"""The largest sigma that a case file accepts for a lognormal distribution."""


def fit(
    case: CaseLike,
    data: TableLike,
    *,
    hold_m: bool = False,
    hold: str | Collection[str] = (),
    law: Literal["spline"] | None = None,
    uncertain: bool = False,
    overrides: Overrides = None,
) -> Fit:
    """Estimate the constants of a growth law, the scatter of C between specimens and the noise within one.

    Parameters
    ----------
    case : path or dict
        The test conditions. Its law's constants are only where the search starts, unless they are held.
    data : path, DataFrame or dict
        A long or wide table of crack length against cycles: a file, a DataFrame or a dictionary of columns.
    hold_m : bool
        The same as `hold="m"`.
    hold : str or list of str
        The constants that keep the case's values, such as `["m", "Kc"]`.
    law : "spline", optional
        "spline" fits a smooth curve in place of the case's law, and writes it as a table.
    uncertain : bool
        Write the uncertainty of the estimates into the fitted case, as random inputs.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Fit
        The estimates, and the case with them in place.
    """
    source = open_case(case, overrides)
    analysis = build(source)
    specimens, tests, extract = read_tests(source, analysis, data)
    cracks = [KnownCrack(test.part) for test in tests]
    readings = Readings.of(specimens, Tests.of(cracks, specimens))

    case_law = _law(analysis.part)
    held = _held_constants(case_law, hold, hold_m)
    if law not in (None, "spline"):
        raise InputError(f'law is {law!r}; it may be "spline". For a named law, set material.law in the case')
    if law and held:
        raise InputError(f"a spline has no {held[0]} to hold; leave out one of the two")
    first_fit = choose.spline(readings, case_law.cut_off) if law else choose.named_law(readings, case_law, held)
    growth_fit = growth.fit_growth(first_fit)

    service = _service(analysis.part, readings)
    estimate_uncertainty = uncertainty(growth_fit, service)
    if uncertain:
        _require_writable(estimate_uncertainty, growth_fit)
    fitted_case = _fitted_case(source, analysis.part, growth_fit, estimate_uncertainty if uncertain else None)

    notes = [
        *extract.notes,
        *fit_notes.about_the_case(source, analysis.part, service, growth_fit, held),
        *fit_notes.about_the_estimates(growth_fit, analysis.units.length, estimate_uncertainty, uncertain),
        *build(fitted_case).notes,
    ]
    warn_of(notes)
    return Fit(
        estimates=_estimates(growth_fit),
        diagnostics=_diagnostics(growth_fit, estimate_uncertainty),
        warnings=tuple(dict.fromkeys(notes)),
        tables=(*analysis.tables, extract.summary()),
        log_likelihood=growth_fit.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=fitted_case,
        _curve=growth_fit.curve,
        _tested=_fitted_case(tests[0].case, tests[0].part, growth_fit, None),
    )


def _law(part: Part) -> RateLaw:
    if isinstance(part.mechanics, GrowthByCurve):
        raise InputError('fitting needs a case with a growth law, not law = "curve"; set material.law to one')
    if part.mechanics.interaction:
        raise InputError("a law is fitted to tests without retardation; remove loading.interaction for the fit")
    return part.mechanics.law


def _held_constants(law: RateLaw, hold: str | Collection[str], hold_m: bool) -> list[str]:
    """Return the names of the constants that keep the case's values."""
    keys = [hold] if isinstance(hold, str) else hold
    names = [key.removeprefix("material.") for key in keys]
    for name in names:
        if name not in keys_of(type(law)):
            raise InputError(f"{name!r} cannot be held: the constants of this law are {', '.join(constants_of(law))}")
    if hold_m and hasattr(law, "m"):  # A table has no m, and its shape is held anyway.
        names.append("m")
    return names


def _service(part: Part, readings: Readings) -> Tests:
    """Return the growth whose life matters: the case's crack, from its median flaw to its limit.

    If the crack cannot reach the limit, it ends at the longest reading. Failing that too, the tests stand in for it.
    """
    start, limit = median(part.initial), median(part.limit)
    longest = KnownCrack(part, ROUGH).longest.length
    end = limit if limit < longest else np.exp(readings.tests.logs.max())
    if not start < end < longest:
        return readings.tests
    return Tests.over([KnownCrack(part)], [start], [end])


def _require_writable(estimate_uncertainty: Uncertainty, growth_fit: GrowthFit) -> None:
    if estimate_uncertainty.sigma < WIDEST_SIGMA:
        return
    remedy = "add specimens, or hold m" if "m" in growth_fit.curve.form.names else "add specimens"
    raise InputError(
        f"so few specimens leave C too uncertain to write: ln C has a standard deviation of "
        f"{estimate_uncertainty.sigma:.2g}, and a case allows {WIDEST_SIGMA:g}; {remedy}"
    )


def _estimates(growth_fit: GrowthFit) -> dict[str, Estimate]:
    form = growth_fit.curve.form
    estimates = growth.constants(growth_fit.curve, form) if isinstance(form, NamedLaw) else {}
    if growth_fit.scatter:
        estimates["scatter"] = growth_fit.scatter
    estimates["noise"] = growth_fit.noise
    return estimates


def _fitted_case(case: Case, part: Part, growth_fit: GrowthFit, estimate_uncertainty: Uncertainty | None) -> Case:
    """Return the case with the estimates in place, and with their uncertainty as random inputs if that is given."""
    form, values = growth_fit.curve.form, growth_fit.curve.values
    constants = {"C": 1.0}  # A spline's table holds the rates themselves.
    if isinstance(form, Spline):
        case = fitted.with_spline(case, part, form, values)
    elif isinstance(form, NamedLaw):
        coefficients = {name: getattr(form.case_law, name) for name in ("C", "C_low") if hasattr(form.case_law, name)}
        constants = coefficients | form.constants(values)
    scatter = growth_fit.scatter.value if growth_fit.scatter else 0.0
    return fitted.with_estimates(case, constants, scatter, growth_fit.noise.value, estimate_uncertainty)


def _diagnostics(growth_fit: GrowthFit, estimate_uncertainty: Uncertainty) -> dict[str, Any]:
    curve, lack_of_fit = growth_fit.curve, growth_fit.lack_of_fit
    readings = curve.readings
    diagnostics = {
        "specimens": len(readings.specimens),
        "readings": sum(len(specimen.cycles) for specimen in readings.specimens),
        "conditions": len(readings.tests.cracks),
        "reading_error": float(np.sqrt(readings.reading_variance)),
        "block": curve.blocking.chosen.blocks.size,
        "noise_by_block": {block_noise.blocks.size: block_noise.noise for block_noise in curve.blocking.block_noises},
        "lack_of_fit": {**asdict(lack_of_fit), "flagged": lack_of_fit.flagged} if lack_of_fit else None,
        "safe_life_ratio": estimate_uncertainty.safe_life_ratio,
    }
    if isinstance(curve.form, Spline):
        diagnostics["knots"] = len(curve.form.knots)
    return diagnostics

"""From readings of crack length to a case that runs."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from fpsolve.api import fit_notes
from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, open_case
from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError, warn_of
from fpsolve.fitting import choose, growth
from fpsolve.fitting.forms import NamedLaw, Spline, constants_of
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.readings import Readings
from fpsolve.fitting.specimens import Specimen, Tests
from fpsolve.fitting.uncertainty import Uncertainty, uncertainty
from fpsolve.growth.known import ROUGH, KnownCrack
from fpsolve.io.case import fitted
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.measurements import read_specimens
from fpsolve.io.tables.table import Extract
from fpsolve.model.choices import keys_of
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.mechanics import GrowthByCurve
from fpsolve.model.part import Part

WIDEST_SIGMA = 5.0
"""That a case allows a lognormal."""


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
    built = build(source)
    specimens, tested, extract = read_tests(source, built, data)
    readings = Readings.of(specimens, Tests.of([KnownCrack(own.part) for _, own in tested], specimens))
    given = _law(built.part)
    held = _held(given, [hold] if isinstance(hold, str) else list(hold))
    if hold_m and hasattr(given, "m"):  # A table has no m, and its shape is held anyway.
        held.append("m")
    if law not in (None, "spline"):
        raise InputError(f'law is {law!r}; it may be "spline". For a named law, set material.law in the case')
    if law and held:
        raise InputError(f"a spline has no {held[0]} to hold; leave out one of the two")
    rough = choose.spline(readings, given.cut_off) if law else choose.named_law(readings, given, held)
    found = growth.fit_growth(rough)
    service = _service(built.part, readings)
    doubt = uncertainty(found, service)
    if uncertain and not doubt.sigma < WIDEST_SIGMA:
        raise InputError("so few specimens leave C too uncertain to write; add specimens, or hold m")

    form = found.curve.form
    estimates = growth.constants(found.curve, form) if isinstance(form, NamedLaw) else {}
    estimates |= {"scatter": found.scatter, "noise": found.noise} if found.scatter else {"noise": found.noise}
    written = _written(source, built.part, found, doubt if uncertain else None)
    rebuilt = build(written)
    notes = [*extract.notes, *fit_notes.of_the_case(source, built.part, service, found, held)]
    notes += fit_notes.of_the_fit(found, built, doubt, uncertain)
    notes = list(dict.fromkeys([*notes, *rebuilt.notes]))
    warn_of(notes)
    return Fit(
        estimates=estimates,
        diagnostics=_diagnostics(found, doubt),
        warnings=tuple(notes),
        tables=(*built.tables, extract.summary()),
        log_likelihood=found.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=written,
        _curve=found.curve,
        _tested=_written(tested[0][0], tested[0][1].part, found, None),
    )


def read_tests(
    source: Case, built: Analysis, data: TableLike
) -> tuple[list[Specimen], list[tuple[Case, Analysis]], Extract]:
    """The specimens; the case under each set of conditions that they were tested in; and what was read."""
    if built.part.later:
        raise InputError("readings are compared with one loading; remove loading.phase, or give their own phase alone")
    specimens, conditions, extract = read_specimens(data, built.units, built.part.mechanics.cycle_rate)
    cases = [fitted.as_tested(source, own, built.units) for own in conditions]
    tested = [(own, built if own.data == source.data else build(own)) for own in cases]
    cracks = [KnownCrack(analysis.part, ROUGH) for _, analysis in tested]
    for specimen in specimens:
        grows, lengths = cracks[specimen.test], specimen.lengths
        grows.require(f"the length in {extract.file}", lengths.min(), lengths.max())
        if lengths.max() >= grows.longest.length:
            raise InputError(
                f"{extract.file} has a length of {lengths.max():g}, past {grows.longest.cause}; check its unit, "
                "and the case"
            )
    return specimens, tested, extract


def _law(part: Part) -> RateLaw:
    if isinstance(part.mechanics, GrowthByCurve):
        raise InputError('fitting needs a case with a growth law, not law = "curve"')
    return part.mechanics.law


def _held(law: RateLaw, names: list[str]) -> list[str]:
    names = [name.removeprefix("material.") for name in names]
    for name in (name for name in names if name not in keys_of(type(law))):
        raise InputError(f"{name!r} cannot be held: the constants of this law are {', '.join(constants_of(law))}")
    return names


def _service(part: Part, readings: Readings) -> Tests:
    """The case's own crack, from its median flaw to its limit; or, with none, to the longest reading."""
    start, limit = median(part.initial), median(part.limit)
    longest = KnownCrack(part, ROUGH).longest.length
    end = limit if limit < longest else np.exp(readings.tests.logs.max())
    if not start < end < longest:
        return readings.tests
    return Tests.over([KnownCrack(part)], [start], [end])


def _written(case: Case, part: Part, found: GrowthFit, doubt: Uncertainty | None) -> Case:
    form, values, constants = found.curve.form, found.curve.values, {"C": 1.0}
    if isinstance(form, Spline):
        case = fitted.with_spline(case, part, form, values)
    elif isinstance(form, NamedLaw):
        scaled = {name: getattr(form.given, name) for name in ("C", "C_low") if hasattr(form.given, name)}
        constants = scaled | form.constants(values)
    return fitted.with_estimates(
        case, constants, found.scatter.value if found.scatter else 0.0, found.noise.value, doubt
    )


def _diagnostics(found: GrowthFit, doubt: Uncertainty) -> dict[str, Any]:
    readings, ladder, form = found.curve.readings, found.curve.ladder, found.curve.form
    return {
        "specimens": len(readings.specimens),
        "readings": sum(len(specimen.cycles) for specimen in readings.specimens),
        "conditions": len(readings.tests.cracks),
        "reading_error": float(np.sqrt(readings.misreading)),
        "block": ladder.chosen.blocks.size,
        "noise_by_block": {rung.blocks.size: rung.noise for rung in ladder.rungs},
        "lack_of_fit": found.lack_of_fit and {**asdict(found.lack_of_fit), "flagged": found.lack_of_fit.flagged},
        "safe_life_ratio": doubt.lengthening,
    } | ({"knots": len(form.knots)} if isinstance(form, Spline) else {})

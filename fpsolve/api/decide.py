"""Two decisions: how long until the next inspection, and how large a crack is safe."""

from copy import deepcopy
from typing import Any

import numpy as np

from fpsolve.api.run import CaseLike, Overrides, input_warnings_on_error, open_case
from fpsolve.core.errors import InputError, warn, warn_of
from fpsolve.core.quadrature import LARGEST
from fpsolve.io.case.build import Analysis, build, check_reliabilities
from fpsolve.io.units import Units
from fpsolve.reports.numbers import number, slip
from fpsolve.risk import decisions

LEAST_RISK = 1e-14
"""At the default tolerances, a smaller risk is lost in the numerical error."""


class Decision(float):
    """An interval or a length. It is a float, which also knows its error and where it came from.

    Attributes
    ----------
    error : float
        An estimate of its absolute numerical error. It leaves out the errors of the model and its inputs.
    unit : str
        The case's unit of time, or of length.
    warnings : tuple of str
        The warnings that were raised about the model or the input.
    """

    error: float
    unit: str
    warnings: tuple[str, ...]
    _report: dict[str, Any]

    def report(self) -> dict[str, Any]:
        """Return the decision as plain data, as `--json` prints it.

        Returns
        -------
        dict
            With the `provenance`, the `units` and the `tables` that were read.
        """
        return deepcopy(self._report)


def require_positive(name: str, value: float) -> None:
    if not 0 < value < LARGEST:
        raise InputError(f"{name} = {value:g}: it must be positive and finite")


def require_risk(name: str, value: float) -> None:
    if not LEAST_RISK <= value < 1:
        raise InputError(f"{name} = {value:g}: it must be from {LEAST_RISK:g} to under 1")


def require_level(level: float) -> None:
    """Check a level of risk, and warn if it looks like a reliability."""
    require_risk("the level", level)
    if level > 1 / 2:
        warn(
            f"a level of {level:.10g} lets most parts fail; it is a risk, not a reliability. "
            f"For that reliability, give {1 - level:.6g}"
        )


def period_of(kind: str, units: Units) -> float:
    """Return the duration of the flight or the year that a "single-flight" or an "annual" risk is for."""
    if kind == "single-flight":
        return units.factor("flights", "time", "a single-flight risk")
    if units.year is None:
        raise InputError(
            f"an annual risk needs time in hours, days or years, not {units.time or 'no unit'}; set units.time, "
            "and loading.flight_hours to the hours that the loading covers: 8766 for a year"
        )
    return units.year


def _allowed_risk(reliability: float | None, risk: float | None) -> float:
    """Return the probability of failure that is allowed, from whichever of the two is given."""
    if reliability is not None and risk is None:
        check_reliabilities([reliability], "reliability")
        if reliability < 1 / 2:
            warn(f"{slip(reliability)}, or give it as the risk (--risk)")
        return 1 - reliability
    if risk is not None and reliability is None:
        require_risk("risk", risk)
        if risk > 1 / 2:
            warn(
                f"a risk of {risk:.10g} means that most parts have failed; "
                "if it is meant as the reliability, give it as that (--reliability)"
            )
        return risk
    raise InputError("give one of the reliability and the risk, which is 1 less the reliability")


def _decision(name: str, unit: str, answer: decisions.Answer, analysis: Analysis, question: dict[str, Any]) -> Decision:
    """Wrap an answer for the user, and raise its warnings. Its report has the value under `name`, after `question`."""
    decision = Decision(answer.value)
    decision.error = answer.error
    decision.unit = unit
    decision.warnings = tuple(dict.fromkeys([*analysis.notes, *answer.notes]))
    values = {name: number(answer.value), f"{name}_error": number(answer.error)}
    if answer.by_cycles is not None:
        values["cycle_by_cycle"] = number(answer.by_cycles)
    decision._report = {
        **question,
        **values,
        "units": analysis.units.names,
        "tables": list(analysis.tables),
        "warnings": list(decision.warnings),
        "provenance": analysis.provenance,
    }
    warn_of(decision.warnings)
    return decision


def inspection_interval(
    case: CaseLike,
    reliability: float | None = None,
    overrides: Overrides = None,
    *,
    risk: float | None = None,
    single_flight: float | None = None,
    annual: float | None = None,
) -> Decision:
    """Find how long the case's crack may stay in service before the next inspection.

    Parameters
    ----------
    case : path or dict
        With `service.clear_until`, the interval is from then on, and later inspections are left out.
    reliability : float, optional
        The probability of survival, such as 0.9999.
    overrides : dict, optional
        Values for dotted keys of the case.
    risk : float, optional
        In place of the reliability: the probability of failure, which is 1 less that.
    single_flight, annual : float, optional
        In place of either: the interval ends when the risk in one flight, or in one year, first reaches this level.

    Returns
    -------
    Decision
        A float, in the case's unit of time, with its `error`. Infinite if the crack never fails.
    """
    if sum(value is not None for value in (reliability, risk, single_flight, annual)) != 1:
        raise InputError(
            "give one of the reliability and the risk, which is 1 less the reliability; "
            "or else a level for the single-flight or the annual risk"
        )
    kind, level = ("single-flight", single_flight) if annual is None else ("annual", annual)
    question: dict[str, Any]
    if level is None:
        limit = _allowed_risk(reliability, risk)
        question = {"reliability": reliability or 1 - limit, "risk": limit}
    else:
        require_level(level)
        question = {"reliability": None, "risk": None, "kind": kind, "level": level}
    analysis = build(open_case(case, overrides))
    part, tolerance = analysis.part, analysis.request.tolerance
    with input_warnings_on_error(analysis):
        if level is None:
            answer = decisions.safe_interval(part, limit, tolerance)
        else:
            answer = decisions.interval_to_level(part, period_of(kind, analysis.units), level, tolerance)
    if clear_until := analysis.part.clear_until:
        question["clear_until"] = clear_until
        question["due"] = clear_until + answer.value if answer.value < np.inf else None
    return _decision("interval", analysis.units.time, answer, analysis, question)


def largest_safe_crack(
    case: CaseLike,
    interval: float,
    reliability: float | None = None,
    overrides: Overrides = None,
    *,
    risk: float | None = None,
) -> Decision:
    """Find the largest initial length that lasts an interval with a given reliability.

    Parameters
    ----------
    case : path or dict
        If it has several cracks, they are all given that length.
    interval : float
        The time to the next inspection.
    reliability : float, optional
        The probability of survival, such as 0.9999.
    overrides : dict, optional
        Values for dotted keys of the case.
    risk : float, optional
        In place of the reliability: the probability of failure, which is 1 less that.

    Returns
    -------
    Decision
        A float, in the case's unit of length, with its `error`.
    """
    risk = _allowed_risk(reliability, risk)
    require_positive("interval", interval)
    analysis = build(open_case(case, overrides))
    with input_warnings_on_error(analysis):
        answer = decisions.safe_length(analysis.part, interval, risk, analysis.request.tolerance)
    question = {"reliability": reliability or 1 - risk, "risk": risk, "interval": float(interval)}
    return _decision("length", analysis.units.length, answer, analysis, question)

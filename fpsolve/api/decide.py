"""Two decisions: how long until the next inspection, and how large a crack is safe."""

from copy import deepcopy
from typing import Any

import numpy as np

from fpsolve.api.run import CaseLike, Overrides, open_case, warning_first
from fpsolve.core.errors import InputError, warn, warn_of
from fpsolve.core.quadrature import LARGEST
from fpsolve.io.case.build import Analysis, build, check_reliabilities
from fpsolve.reports.numbers import number, slip
from fpsolve.risk import decisions

LEAST_RISK = 1e-14
"""At the default tolerances, a smaller one is lost in the error."""


class Decision(float):
    """An interval or a length. It is a float, which also knows its error and where it came from.

    Attributes
    ----------
    error : float
        An estimate of its absolute numerical error. It leaves out the errors of the model and its inputs.
    unit : str
        The case's unit of time, or of length.
    warnings : tuple of str
        What a reader of the number should know.
    """

    error: float
    unit: str
    warnings: tuple[str, ...]
    _report: dict[str, Any]

    def report(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            With the `provenance`, the `units` and the `tables` that were read.
        """
        return deepcopy(self._report)


def require_positive(name: str, value: float) -> None:
    if not 0 < value < LARGEST:
        raise InputError(f"{name} = {value:g}: it must be positive and finite")


def _risk(reliability: float | None, risk: float | None) -> float:
    """The probability of failure that is allowed, from whichever of the two is given."""
    if reliability is not None and risk is None:
        check_reliabilities([reliability], "reliability")
        if reliability < 1 / 2:
            warn(f"{slip(reliability)}, or give it as the risk (--risk)")
        return 1 - reliability
    if risk is None or reliability is not None:
        raise InputError("give one of the reliability and the risk, which is 1 less the reliability")
    if not LEAST_RISK <= risk < 1:
        raise InputError(f"risk = {risk:g}: it must be from {LEAST_RISK:g} to 1")
    if risk > 1 / 2:
        warn(f"a risk of {risk:.10g} means that most parts have failed; it may be meant as the reliability")
    return risk


def _decision(name: str, answer: decisions.Answer, built: Analysis, asked: dict[str, Any]) -> Decision:
    found = Decision(answer.value)
    found.error, found.unit = answer.error, built.units.time if name == "interval" else built.units.length
    found.warnings = tuple(dict.fromkeys([*built.notes, *answer.notes]))
    found._report = {
        **asked,
        name: number(answer.value),
        f"{name}_error": number(answer.error),
        **({} if answer.by_cycles is None else {"cycle_by_cycle": number(answer.by_cycles)}),
        "units": built.units.names,
        "tables": list(built.tables),
        "warnings": list(found.warnings),
        "provenance": built.provenance,
    }
    warn_of(found.warnings)
    return found


def inspection_interval(
    case: CaseLike, reliability: float | None = None, overrides: Overrides = None, *, risk: float | None = None
) -> Decision:
    """How long the case's crack may fly before the next inspection.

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

    Returns
    -------
    Decision
        A float, in the case's unit of time, with its `error`. Infinite if the crack never fails.
    """
    allowed, built = _risk(reliability, risk), build(open_case(case, overrides))
    with warning_first(built):
        answer = decisions.safe_interval(built.part, allowed, built.request.tolerance)
    asked: dict[str, Any] = {"reliability": reliability or 1 - allowed, "risk": allowed}
    if since := built.part.clear_until:
        asked |= {"clear_until": since, "due": since + answer.value if answer.value < np.inf else None}
    return _decision("interval", answer, built, asked)


def largest_safe_crack(
    case: CaseLike,
    interval: float,
    reliability: float | None = None,
    overrides: Overrides = None,
    *,
    risk: float | None = None,
) -> Decision:
    """The largest initial length that lasts an interval.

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
    allowed = _risk(reliability, risk)
    require_positive("interval", interval)
    built = build(open_case(case, overrides))
    with warning_first(built):
        answer = decisions.safe_length(built.part, interval, allowed, built.request.tolerance)
    asked = {"reliability": reliability or 1 - allowed, "risk": allowed, "interval": float(interval)}
    return _decision("length", answer, built, asked)

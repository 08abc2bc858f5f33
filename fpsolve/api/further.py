"""Solving a case past its own horizon, for the moments of its life."""

from dataclasses import replace

from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import Passage
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.model.part import Part
from fpsolve.risk.assess import assess
from fpsolve.risk.equation import assess_equation


def solved_further(case: Case, until: float) -> Passage | None:
    """None if the case has an end of its own or is inspected without end, or if it cannot be solved so far."""
    try:
        built = build(case)
        subject, request = built.subject, replace(built.request, at=(), reliability=(), until=until)
        if built.request.until or (isinstance(subject, Part) and subject.inspection and subject.inspection.endless):
            return None
        return (assess(subject, request) if isinstance(subject, Part) else assess_equation(subject, request)).passage
    except (InputError, ToleranceError):  # The caller says that the moments are not known.
        return None

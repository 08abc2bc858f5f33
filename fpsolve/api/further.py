"""Solving a case past its own horizon, for the moments of its life."""

from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import PassageTime
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import objects_in
from fpsolve.model.part import Part
from fpsolve.risk.assess import assess

COMPARED = 9
"""Even times at which two solutions of one case are compared."""
AGREEMENT = 10.0
"""They agree if they differ by less than so many of their estimated errors."""
SAME_LIFE = 1e-6
"""The life at another limit is interpolated to better than this."""


def solved_further(case: Case, life: float | None, first: PassageTime, until: float) -> PassageTime | None:
    """None if the case has an end of its own or is inspected without end, or if it cannot be solved so far.

    `first` and the deterministic `life` are what the case gave when it was run.
    """
    try:
        built = build(case)
        subject, request = built.subject, replace(built.request, at=(), reliability=(), until=until)
        if built.request.until or (isinstance(subject, Part) and subject.inspection and subject.inspection.endless):
            return None
        longer = assess(subject, request)
    except (InputError, ToleranceError):  # The caller says that the moments are not known.
        return None
    # A function may read a variable that has since been changed.
    same_life = np.isclose(life or 0.0, longer.deterministic_life or 0.0, rtol=SAME_LIFE, atol=0)
    if (objects := list(objects_in(case.data))) and not (same_life and _agree(first, longer.passage)):
        raise InputError(
            f"this needs the case solved further, but {' or '.join(objects)} no longer gives what it gave in the run; "
            "run the case again"
        )
    return longer.passage


def _agree(first: PassageTime, longer: PassageTime) -> bool:
    times = np.linspace(0, first.until, COMPARED)
    before, now = first.at(times), longer.at(times)
    allowed = AGREEMENT * (before.error + now.error + first.tolerance * before.failed)
    return bool((np.abs(now.failed - before.failed) <= allowed).all())

"""Solving a case past the end of its run, for the moments of its life."""

from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import PassageTime
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import objects_in
from fpsolve.model.part import Part
from fpsolve.risk.assess import assess

COMPARED_TIMES = 9
"""Two solutions of one case are compared at this many even times. A changed input shows at nearly all of them."""
AGREEMENT = 10.0
"""They agree if they differ by less than this many estimated errors, which leaves room for a poor estimate."""
SAME_LIFE = 1e-6
"""Deterministic lives agree to this share: the life at another limit is interpolated to better than it."""


def solve_further(case: Case, life: float | None, original: PassageTime, until: float) -> PassageTime | None:
    """Solve a case again, to a later time.

    Parameters
    ----------
    case : Case
        The case that was run.
    life, original : float or None, PassageTime
        The deterministic life and the time to failure that it gave then.
    until : float
        The new end.

    Returns
    -------
    PassageTime or None
        None if the case sets report.until, is inspected without end, or cannot be solved so far.
    """
    try:
        analysis = build(case)
        subject = analysis.subject
        inspected_without_end = isinstance(subject, Part) and subject.inspection and subject.inspection.endless
        if analysis.request.until or inspected_without_end:
            return None
        longer = assess(subject, replace(analysis.request, at=(), reliability=(), until=until))
    except (InputError, ToleranceError):  # The caller warns that the moments are not known.
        return None

    # A user's function may read a variable that has changed since the run.
    if python_keys := list(objects_in(case.data)):
        same_life = np.isclose(life or 0.0, longer.deterministic_life or 0.0, rtol=SAME_LIFE, atol=0)
        if not (same_life and _agree(original, longer.passage)):
            raise InputError(
                f"this needs the case solved further, but {' or '.join(python_keys)} no longer gives what it gave "
                "in the run; run the case again"
            )
    return longer.passage


def _agree(original: PassageTime, longer: PassageTime) -> bool:
    times = np.linspace(0, original.until, COMPARED_TIMES)
    before, now = original.at(times), longer.at(times)
    allowed = AGREEMENT * (before.error + now.error + original.tolerance * before.failed)
    return bool((np.abs(now.failed - before.failed) <= allowed).all())

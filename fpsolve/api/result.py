"""What the public functions return."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core import limits
from fpsolve.core.distributions import Tabulated
from fpsolve.core.errors import InputError
from fpsolve.core.passage import NoFailure, Passage
from fpsolve.core.quadrature import floats
from fpsolve.io.archive.container import check_replaceable
from fpsolve.io.archive.record import Record, encode
from fpsolve.io.atomic import write_atomically
from fpsolve.io.case.build import check_reliabilities
from fpsolve.io.units import Units
from fpsolve.pde.history import DensityHistory, solution_of
from fpsolve.reports.numbers import report
from fpsolve.risk.assess import at_another_limit
from fpsolve.risk.assessment import Assessment, OneSolve

PathLike = str | os.PathLike[str]


def _save(record: Record, path: PathLike) -> None:
    check_replaceable(Path(path))
    write_atomically(Path(path), encode(record))


class History(DensityHistory):
    """The density u(x, t) that `solve` returns. Every method takes scalars or arrays.

    What a wall, a rate or an absorbing limit has taken is missing from the density.
    Moments and quantiles are of what remains.
    """

    def save(self, path: PathLike) -> None:
        """Write an HDF5 archive. An existing file is replaced only if it is an archive."""
        solution = solution_of(self)
        passage = NoFailure(self.until) if solution.limit is None else self.first_passage()
        limit = None if solution.moving_limit else solution.absorbing_limit
        _save(Record(Assessment(passage, OneSolve(self), self.diagnostics, limit), Units()), path)


class Result:
    """The outcome of a case, from `run` or `load`. Every number is in the case's units."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def passage(self) -> Passage:
        """The distribution of the time to failure."""
        if not self._record.assessment.fails:
            raise InputError("this result has no limit to fail at; ask for one with `at_limit`, or --limit")
        return self._record.assessment.passage

    @property
    def history(self) -> History:
        """The density of the length (since initiation; of the largest crack, if there are several)."""
        if self._record.assessment.history is None:
            raise InputError("a case with scatter or inspections is many solves; its overall density is in the archive")
        return History(solution_of(self._record.assessment.history))

    @property
    def deterministic_life(self) -> float | None:
        """When the median crack, growing at its mean rate, reaches the limit. None if it never does."""
        return self._record.assessment.deterministic_life

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of the numbers should know about the model or the input."""
        return self._record.assessment.notes

    def life(self, reliability: ArrayLike) -> Any:
        """The time at which the reliability falls to this value. NaN if it does not within the solution."""
        check_reliabilities(floats(reliability).ravel(), "reliability")
        return self.passage.ppf(1 - floats(reliability))

    def at_limit(self, limit: float) -> "Result":
        """The same result for another crossing limit, without solving again."""
        case, old = self._record.case, self._record.assessment.limit
        fracture = case.data.get("fracture", {}) if case else {}
        limited = isinstance(fracture.get("stress"), int | float) and old is not None
        if limited and (limit > (old or 0.0) or not isinstance(fracture["toughness"], int | float)):
            raise InputError(f"the toughness may break this part before {limit:g}; run it again with that crack.limit")
        return Result(replace(self._record, assessment=at_another_limit(self._record.assessment, limit)))

    def after_inspection(self, number: int = 1) -> Tabulated:
        """The distribution of length in the unbroken parts where an inspection (counted from 1) found nothing.

        It can stand as `crack.initial` in a further run. That run draws C and the toughness afresh,
        so it forgets that the longer of these cracks belong to the parts with the larger C.
        The case key `service.clear_until` updates every input together.
        """
        inspections = self._record.assessment.inspections
        count = 0 if inspections is None else len(inspections.times)
        if inspections is None or not 1 <= number <= count:
            raise InputError(f"there is no inspection {number}: this result has {count} before its end")
        lengths, density = inspections.missed().x[number - 1], inspections.missed().density[number - 1]
        density = np.maximum(density, 0.0)  # Interpolation ripples around zero outside the density.
        share = np.trapezoid(density, lengths)
        if not share > 1e-9:
            raise InputError(f"all but {share:.1g} of the parts have failed or been found by inspection {number}")
        return Tabulated.from_density(lengths, density / share)

    def report(self, at: Sequence[float] = (), reliability: Sequence[float] = ()) -> dict[str, Any]:
        """What `--json` prints, for these times and reliabilities or else for the case's own."""
        if not len(at) and not len(reliability) and self._record.case is not None:
            asked = self._record.case.data.get("report", {})
            at, reliability = asked.get("at", ()), asked.get("reliability", ())
        at, reliability = (np.atleast_1d(floats(values)).tolist() for values in (at, reliability))
        if len(at) + len(reliability) > 2 * limits.OUTPUT_TIMES:
            raise InputError(f"a report can have {limits.OUTPUT_TIMES:,} times at most")
        check_reliabilities(reliability, "reliability")
        return report(self._record, at, reliability)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 archive. An existing file is replaced only if it is an archive."""
        _save(self._record, path)

    def plot(self, path: PathLike, level: float | None = None) -> None:
        """Draw the figure as PNG, SVG or PDF. `level` marks a single-flight probability of failure."""
        from fpsolve.reports.figures.result import draw

        draw(self._record, Path(path), flight_level=level)


def record_of(result: Result) -> Record:
    return result._record

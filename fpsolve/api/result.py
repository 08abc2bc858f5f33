"""The `Result` that `run` returns."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.api.further import solve_further
from fpsolve.api.history import History
from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, Tabulated
from fpsolve.core.errors import InputError, warn, warn_of
from fpsolve.core.passage.public import Passage
from fpsolve.core.quadrature import Values, numbers
from fpsolve.io.archive.record import Record, cannot_run_again, decode, encode, save
from fpsolve.io.atomic import PathLike, write_atomically
from fpsolve.io.case.build import check_reliabilities
from fpsolve.io.case.case import Case
from fpsolve.io.case.chosen import has_two_tips
from fpsolve.io.case.objects import objects_in, plain
from fpsolve.pde.history import solution_of
from fpsolve.reports import tables
from fpsolve.reports.dataset import dataset
from fpsolve.reports.numbers import report
from fpsolve.risk.assess import at_another_limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

LEAST_SHARE_MISSED = 1e-9
"""With a smaller share of the parts left after an inspection, their density is lost in its error."""


class Result:
    """The outcome of a case, from `run` or `load`. Every number is in the case's units.

    `print` shows it as the command does, and a notebook shows it as tables.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def passage(self) -> Passage:
        """The distribution of the time to failure."""
        assessment, case = self._record.assessment, self._record.case
        if not assessment.fails:
            raise InputError("this result has no limit to fail at; ask for one with `at_limit`, or --limit")
        if case is None:
            return Passage(assessment.passage)
        return Passage(assessment.passage, partial(solve_further, case, assessment.deterministic_life))

    @property
    def history(self) -> History:
        """The density of the length (since initiation; of the largest crack, if there are several)."""
        if self._record.assessment.history is None:
            raise InputError(
                "a case with scatter, random parameters or inspections has no single history; "
                "`to_xarray` gives its overall density"
            )
        return History(solution_of(self._record.assessment.history))

    @property
    def deterministic_life(self) -> float | None:
        """The time in which the median crack, at its mean rate, reaches the limit. None if it never does."""
        return self._record.assessment.deterministic_life

    @property
    def failure_mode(self) -> str | None:
        """The way in which the median part fails, such as "fracture" or "plastic collapse". None if it never does."""
        return self._record.assessment.ending.mode

    @property
    def leaks_first(self) -> bool | None:
        """Whether the median pipe leaks before it breaks. None for other parts, and where it is not judged."""
        return self._record.assessment.ending.leaks_first

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the model or the input that the run gave."""
        return self._record.assessment.notes

    @property
    def units(self) -> dict[str, str | None]:
        """The units of `length`, `stress` and `time`, and of `force` if the loading is one."""
        return self._record.units.names

    @property
    def case(self) -> dict[str, Any]:
        """A copy of the case that was run, overrides included. `run` takes it, in any folder, with the same tables."""
        return self._record.case.as_dictionary() if self._record.case else {}

    @property
    def provenance(self) -> dict[str, Any]:
        """The `version` of fpsolve, the `overrides`, and the SHA-256 of the `case` and of each of the `tables`."""
        return deepcopy(self._record.provenance)

    def life(self, reliability: ArrayLike) -> Values:
        """The time at which the reliability falls to a value.

        Parameters
        ----------
        reliability : array_like
            Probabilities of survival, such as 0.999.

        Returns
        -------
        float or ndarray
            NaN, with a warning, where it does not fall so far within the solution.
        """
        check_reliabilities(numbers(reliability, "a reliability").ravel(), "reliability")
        return self.passage.isf(reliability)

    def at_limit(self, limit: float) -> "Result":
        """The same result for another crossing limit, without solving again.

        Parameters
        ----------
        limit : float
            The length that counts as failure.

        Returns
        -------
        Result
            Its case and its provenance have the new limit.
        """
        record = self._record
        case = record.case
        if case is not None and record.assessment.limit is not None:
            _require_other_limit_known(plain(case.data, describe=True), record.assessment.limit, limit)
        record = replace(record, assessment=at_another_limit(record.assessment, limit))
        if case is None:
            return Result(record)
        change = {f"{'crack' if 'crack' in case.data else 'equation'}.limit": float(limit)}
        provenance = record.provenance | {"overrides": (record.provenance["overrides"] or {}) | change}
        return Result(replace(record, case=case.with_values(change), provenance=provenance))

    def after_inspection(self, number: int = 1) -> Distribution:
        """The distribution of length in the unbroken parts where an inspection found nothing.

        A further run from it draws every other input afresh, so it forgets that the longer of these cracks belong
        to the worse parts. The case key `service.clear_until` updates every input together.

        Parameters
        ----------
        number : int
            Which inspection, counted from 1.

        Returns
        -------
        distribution
            It has `pdf`, `cdf`, `sf`, `ppf` and `isf`, and can stand as `crack.initial`.
        """
        assessment = self._record.assessment
        inspections = assessment.inspections
        count = 0 if inspections is None else len(inspections.times)
        if inspections is None or not 1 <= number <= count:
            raise InputError(f"there is no inspection {number}: this result has {count} before its end")

        missed = inspections.missed()
        lengths = missed.x[number - 1]
        density = np.maximum(missed.density[number - 1], 0.0)  # Interpolation ripples around zero in the tails.
        share = np.trapezoid(density, lengths)
        if not share > LEAST_SHARE_MISSED:
            raise InputError(
                f"all but {share:.1g} of the parts have failed or been found by inspection {number}, "
                "which leaves too few to have a distribution of length"
            )

        random_keys = assessment.sensitivities().scores
        other_inputs = [key.removeprefix("material.") for key in random_keys if key != "crack.initial"]
        if other_inputs or assessment.diagnostics["values_of_C"] > 1:
            warn(
                f"a further run draws {', '.join(other_inputs) or 'C'} afresh, and forgets that the longer cracks "
                "belong to the worse parts; that understates its risk. Instead, run the case with "
                f"service.clear_until = {inspections.times[number - 1]:.12g}, which updates every input together"
            )
        return Tabulated.from_density(lengths, density / share)

    def report(self, at: ArrayLike = (), reliability: ArrayLike = ()) -> dict[str, Any]:
        """Return the lives and probabilities as plain data, as `--json` prints them.

        Parameters
        ----------
        at : array_like, optional
            Times to report.
        reliability : array_like, optional
            Reliabilities at which to give the life. With neither, the case's own [report] is answered.

        Returns
        -------
        dict
            The manual's page on commands lists its fields.
        """
        data = self._report(at, reliability)
        warn_of(message for message in data["warnings"] if message not in self.warnings)
        return data

    def to_xarray(self) -> "Dataset":
        """The curves and the density, with their units. It needs xarray.

        Returns
        -------
        xarray.Dataset
            Against `time`: `failure_probability` and its error, `reliability`, `failure_density` and, where they
            apply, `single_flight_probability` and the `sensitivity` to each `input`. Against `density_time` and
            `node`: the `density` at the lengths `x`. Against `inspection`: the share `found`.
        """
        return dataset(self._record)

    @overload
    def to_html(self, path: None = None, at: ArrayLike = (), reliability: ArrayLike = ()) -> str: ...
    @overload
    def to_html(self, path: PathLike, at: ArrayLike = (), reliability: ArrayLike = ()) -> None: ...
    def to_html(self, path: PathLike | None = None, at: ArrayLike = (), reliability: ArrayLike = ()) -> str | None:
        """One self-contained page that can be printed and filed.

        Parameters
        ----------
        path : path, optional
            Write it there. An existing file is replaced only if it is such a page.
        at : array_like, optional
            Times to report.
        reliability : array_like, optional
            Reliabilities at which to give the life. With neither, the case's own [report] is answered.

        Returns
        -------
        str or None
            The page, if no path is given.
        """
        from fpsolve.reports.page import check_page_path, page

        if path is not None:
            check_page_path(Path(path))
        text = page(self._record, self.report(at, reliability))
        if path is None:
            return text
        write_atomically(Path(path), text.encode())
        return None

    def save(self, path: PathLike) -> None:
        """Write an HDF5 archive, which `load` opens.

        Parameters
        ----------
        path : path
            An existing file is replaced only if it is an archive.
        """
        save(self._record, Path(path))
        if self._record.case and (objects := list(objects_in(self._record.case.data))):
            warn(cannot_run_again(objects))

    def plot(
        self,
        path: PathLike | None = None,
        level: float | None = None,
        *,
        panel: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        path : path, optional
            Also save the figure there, as PNG, SVG or PDF.
        level : float, optional
            Mark this single-flight probability of failure.
        panel : str, optional
            Draw just one of "growth", "density", "probability", "first-passage", "single-flight", "annual",
            "sensitivities", "ranking" and "diagram".
        ax : matplotlib.axes.Axes, optional
            Draw that panel on these axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from fpsolve.reports.figures.result import draw

        return draw(self._record, None if path is None else Path(path), level, panel, ax)

    def __repr__(self) -> str:
        record = self._record
        assessment, unit = record.assessment, record.units.time
        until = f"{assessment.passage.until:.6g}"
        facts = [f"solved to {until} {unit}" if unit else f"solved to time {until}"]
        if assessment.deterministic_life is not None:
            facts.append(f"deterministic life {assessment.deterministic_life:.7g}")
        if assessment.notes:
            facts.append(count_warnings(assessment.notes))
        title = f" {record.title!r}" if record.title else ""
        return f"<Result{title}: {', '.join(facts)}>"

    def __str__(self) -> str:
        data = self._report()
        warning_lines = [f"warning: {message}" for message in data["warnings"]]
        return "\n".join([tables.as_text(data), *warning_lines])

    def _repr_html_(self) -> str:
        from fpsolve.reports.page import fragment

        data = self._report()
        facts = list(tables.facts(data))
        if "plan" in data:
            facts.insert(0, tables.plan_sentence(data["plan"], data["units"]["time"]))
        footnote = f"{tables.what_errors_cover(data)} {tables.provenance_line(data['provenance'])}"
        return fragment(data["title"], facts, tables.tables(data), data["warnings"], footnote)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the archive, which is far smaller than the solver's state, and the case, which may hold functions."""
        return _unpickled, (encode(self._record), self._record.case, self.warnings)

    def _report(self, at: ArrayLike = (), reliability: ArrayLike = ()) -> dict[str, Any]:
        times = numbers(at, "a time").ravel().tolist()
        reliabilities = numbers(reliability, "a reliability").ravel().tolist()
        if not (times or reliabilities):
            times = [float(time) for time in self._record.asked("at")]
            reliabilities = [float(value) for value in self._record.asked("reliability")]
        count, most = len(times) + len(reliabilities), 2 * limits.OUTPUT_TIMES
        if count > most:
            raise InputError(f"a report can have {most:,} times and reliabilities at most, not {count:,}; ask in parts")
        check_reliabilities(reliabilities, "reliability")
        return deepcopy(report(self._record, times, reliabilities))


def _unpickled(archive: bytes, case: Case | None, notes: tuple[str, ...]) -> Result:
    record = decode(archive, Path("a pickle"))
    return Result(replace(record, assessment=replace(record.assessment, notes=notes), case=case))


def record_of(result: Result) -> Record:
    """Return the record behind a result. It is a function so that it stays out of the public class."""
    return result._record


def count_warnings(warnings: tuple[str, ...]) -> str:
    return "1 warning" if len(warnings) == 1 else f"{len(warnings)} warnings"


def _require_other_limit_known(case: dict[str, Any], old: float, new: float) -> None:
    """Refuse a new limit where the solution cannot tell whether the part would get that far."""
    fracture = case.get("fracture", {})
    has_fixed_stress = isinstance(fracture.get("stress"), int | float)
    has_random_toughness = isinstance(fracture.get("toughness"), dict)
    if has_fixed_stress and (new > old or has_random_toughness):
        raise InputError(f"the toughness may break this part before {new:g}; run it again with that crack.limit")
    factor = case.get("geometry", {}).get("factor")
    if new > old and isinstance(factor, dict) and has_two_tips(case):
        raise InputError(
            f"the function of geometry.factor was checked up to {old:g}; run it again with crack.limit = {new:g}"
        )

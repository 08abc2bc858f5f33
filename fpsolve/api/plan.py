"""Inspection times that keep a risk under a level."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fpsolve.api.decide import require_positive, require_risk
from fpsolve.api.result import Result
from fpsolve.api.run import CaseLike, Overrides, input_warnings_on_error, issue_warnings, open_case
from fpsolve.core import limits
from fpsolve.core.errors import InputError, warn
from fpsolve.io.archive.record import Record
from fpsolve.io.atomic import PathLike
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.risk import planning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plan:
    """Inspection times for a level of risk.

    Attributes
    ----------
    feasible : bool
        Whether the level is kept. If not, `times` is the densest even schedule that was allowed.
    times : tuple of float
        When to inspect.
    kind : {"single-flight", "cumulative"}
        The kind of risk.
    level : float
        The probability not to be exceeded.
    peak : float
        The largest risk of that kind under `times`.
    result : Result
        The case, run with those times.
    peak_error : float
        By how much the numerical errors could raise the peak. A plan is feasible only if their sum keeps the level.
    """

    feasible: bool
    times: tuple[float, ...]
    kind: str
    level: float
    peak: float
    result: Result
    peak_error: float = 0.0

    def plot(self, path: PathLike | None = None, *, panel: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the result, with the level on its risk curve.

        Parameters
        ----------
        path : path, optional
            Also save the figure there, as PNG, SVG or PDF.
        panel : str, optional
            Draw just one of those that `Result.plot` names.
        ax : matplotlib.axes.Axes, optional
            Draw that panel on these axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return self.result.plot(path, panel=panel, ax=ax)

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def plan_inspections(
    case: CaseLike,
    until: float,
    *,
    single_flight: float | None = None,
    cumulative: float | None = None,
    most: int = 40,
    overrides: Overrides = None,
) -> Plan:
    """Find inspection times that keep one kind of risk under a level through a service life.

    Parameters
    ----------
    case : path or dict
        Its [inspection] gives the POD and what becomes of a crack that is found. Its times are used only up to
        `service.clear_until`. Of several programmes, the first that has no times is planned, or else the first of all.
    until : float
        The service life.
    single_flight, cumulative : float, optional
        The level, for exactly one of them.
    most : int
        The largest number of inspections to consider.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Plan
        The times, and the case as run with them. If none keep the level, it is not `feasible`, and warns.
    """
    level = cumulative if single_flight is None else single_flight
    if level is None or (single_flight is not None and cumulative is not None):
        raise InputError("give a level for one of the single-flight and the cumulative risk")
    require_risk("the level", level)
    if not 1 <= most <= limits.INSPECTIONS:
        raise InputError(f"most = {most}: it must be from 1 to {limits.INSPECTIONS}")
    require_positive("until", until)
    if level > 1 / 2:
        warn(
            f"a level of {level:.10g} lets most parts fail; it is a risk, not a reliability. "
            f"For that reliability, give {1 - level:.6g}"
        )

    source = open_case(case, overrides)
    analysis = build(source)
    clear_until = analysis.part.clear_until
    if single_flight is None:
        target = planning.Target("cumulative", level, until, np.nan, most, clear_until)
    else:
        flight = analysis.units.factor("flights", "time", "a single-flight risk")
        target = planning.Target("single-flight", level, until, flight, most, clear_until)
    with input_warnings_on_error(analysis):
        schedule = planning.plan(analysis.part, target, analysis.request.tolerance)

    feasible = schedule.keeps(level)
    result = _result_under(schedule, target, source, analysis)
    issue_warnings(result)
    if not feasible:
        warn(_infeasible_warning(schedule, target))
    times = tuple(map(float, schedule.times))
    return Plan(feasible, times, target.kind, level, schedule.peak, result, schedule.peak_error)


def _result_under(schedule: planning.Schedule, target: planning.Target, source: Case, analysis: Analysis) -> Result:
    """Return the schedule's solution as a result, with a case that has the planned times and so gives it again."""
    several_programmes = isinstance(analysis.keys.inspection, list)
    programme = f"inspection[{schedule.programme + 1}]" if several_programmes else "inspection"
    planned_case = source.with_values(
        {
            f"{programme}.at": (*schedule.history, *schedule.times),
            f"{programme}.every": None,
            "report": {"until": target.until, "at": [*schedule.times, target.until]},
        }
    )
    summary = {
        "feasible": schedule.keeps(target.level),
        "times": [float(time) for time in schedule.times],
        "kind": target.kind,
        "level": target.level,
        "peak": float(schedule.peak),
        "peak_error": schedule.peak_error,
    }
    assessment = replace(schedule.assessment, notes=(*analysis.notes, *schedule.assessment.notes))
    return Result(Record(assessment, analysis.units, planned_case, analysis.tables, analysis.provenance, summary))


def _infeasible_warning(schedule: planning.Schedule, target: planning.Target) -> str:
    opening = (
        f"no schedule was found that keeps the {target.kind} risk under {target.level:g}; "
        f"the densest reaches {schedule.peak:.3g}"
    )
    if schedule.peak <= target.level:
        return f"{opening}, which is uncertain by {schedule.peak_error:.2g}. A smaller model.tolerance may settle it"
    remedies = "a pod that finds smaller cracks, or a shorter service life"
    if target.most < limits.INSPECTIONS:
        remedies = f"more inspections (--most is {target.most}), {remedies}"
    return f"{opening}. Try {remedies}"

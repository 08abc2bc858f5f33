"""Inspection times that keep a risk under a level, or that cost least."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from fpsolve.api.decide import period_of, require_level, require_positive
from fpsolve.api.result import Result
from fpsolve.api.run import CaseLike, Overrides, input_warnings_on_error, issue_warnings, open_case
from fpsolve.core import limits
from fpsolve.core.errors import InputError, warn
from fpsolve.core.quadrature import LARGEST, floats
from fpsolve.io.archive.record import Record
from fpsolve.io.atomic import PathLike
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.reports.numbers import json_rows
from fpsolve.risk import planning
from fpsolve.risk.costs import Prices
from fpsolve.risk.least_cost import cost_of, least_cost

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PRICED = ("inspection", "repair", "failure")
"""The things that have a cost."""

STEEP_DISCOUNT = 1e-4
"""If a cost at the end of service counts for less than this share, the rate was probably meant for another unit."""


@dataclass(frozen=True)
class Plan:
    """Inspection times for a level of risk, or of least cost.

    Attributes
    ----------
    feasible : bool
        Whether the level is kept. If not, `times` is the densest even schedule that was allowed.
    times : tuple of float
        When to inspect.
    kind : {"single-flight", "annual", "cumulative"}
        The kind of risk.
    level : float or None
        The probability not to be exceeded. With costs alone it is None, and the kind is "cumulative".
    peak : float
        The largest risk of that kind under `times`.
    result : Result
        The case, run with those times.
    peak_error : float
        By how much the numerical errors could raise the peak. A plan is feasible only if their sum keeps the level.
    peak_without : float or None
        The largest risk of the same kind with no planned inspection.
    schedule : tuple of dict
        For each planned inspection: its `time`, the share of all parts `found`, and the risk `before` and `after` it.
    cost : float or None
        With costs, the expected cost of one part, discounted to the start of the plan.
    cost_parts : dict or None
        The parts of that cost: `inspection`, `repair` and `failure`.
    """

    feasible: bool
    times: tuple[float, ...]
    kind: str
    level: float | None
    peak: float
    result: Result
    peak_error: float = 0.0
    peak_without: float | None = None
    schedule: tuple[dict[str, float | None], ...] = ()
    cost: float | None = None
    cost_parts: dict[str, float] | None = None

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
    annual: float | None = None,
    costs: Mapping[str, float] | None = None,
    discount: float = 0.0,
    step: float | None = None,
    most: int = 40,
    overrides: Overrides = None,
) -> Plan:
    """Find inspection times that keep one kind of risk under a level through a service life, or that cost least.

    Parameters
    ----------
    case : path or dict
        Its [inspection] gives the POD and what becomes of a crack that is found. Its times are used only up to
        `service.clear_until`. Of several programmes, the first that has no times is planned, or else the first of all.
    until : float
        The service life.
    single_flight, cumulative, annual : float, optional
        The level, for one of them. It may be left out if there are costs.
    costs : dict, optional
        The cost of one `inspection`, of the `repair` or retirement of a part in which a crack is found, and of a
        `failure`. The plan is then the one of least expected cost that keeps any level.
    discount : float
        The rate r per unit of the case's time. A cost that is t later than the plan's start is divided by (1 + r)^t.
    step : float, optional
        Inspect only at multiples of this time.
    most : int
        The largest number of inspections to consider.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Plan
        The times, and the case as run with them. If none keep the level, it is not `feasible`, and warns.
    """
    asked: dict[planning.Kind, float | None] = {
        "single-flight": single_flight,
        "annual": annual,
        "cumulative": cumulative,
    }
    levels = {kind: level for kind, level in asked.items() if level is not None}
    if len(levels) > 1 or (not levels and costs is None):
        raise InputError("give a level for one of the single-flight, the annual and the cumulative risk, or give costs")
    kind, level = next(iter(levels.items()), ("cumulative", np.inf))
    if levels:
        require_level(level)
    if not 1 <= most <= limits.INSPECTIONS:
        raise InputError(f"most = {most}: it must be from 1 to {limits.INSPECTIONS}")
    require_positive("until", until)
    if step is not None:
        require_positive("step", step)
    prices = _prices(costs, discount)

    source = open_case(case, overrides)
    analysis = build(source)
    period = np.nan if kind == "cumulative" else period_of(kind, analysis.units)
    if kind == "annual" and until < period:
        raise InputError(f"until = {until:g} {analysis.units.time} is under a year; raise it, or use --cumulative")
    target = planning.Target(kind, level, until, period, most, analysis.part.clear_until, step)
    with input_warnings_on_error(analysis):
        planner = planning.Planner(analysis.part, target, analysis.request.tolerance)
        schedule = least_cost(planner, prices) if prices else planning.plan(planner)
        summary = _summary(planner, schedule, prices)

    notes = _cost_warnings(prices, schedule, target, analysis.units.time) if prices else []
    notes += _failed_at_start(schedule, target)
    result = _result_under(schedule, target, summary, source, replace(analysis, notes=(*analysis.notes, *notes)))
    issue_warnings(result)
    if not summary["feasible"]:
        warn(_infeasible_warning(schedule, target))
    return Plan(
        feasible=summary["feasible"],
        times=tuple(summary["times"]),
        kind=kind,
        level=summary["level"],
        peak=schedule.peak,
        result=result,
        peak_error=schedule.peak_error,
        peak_without=summary["peak_without"],
        schedule=tuple(map(dict, summary["schedule"])),
        cost=summary.get("cost"),
        cost_parts={name: summary[name] for name in PRICED} if prices else None,
    )


def _prices(costs: Mapping[str, float] | None, discount: float) -> Prices | None:
    if not 0 <= discount < 1:
        raise InputError(f"discount = {discount:g}: it is a rate from 0 to under 1, such as 0.05 for 5%")
    if costs is None:
        if discount:
            raise InputError("a discount applies to costs; give them, or leave it out")
        return None
    if set(costs) != set(PRICED):
        raise InputError(
            f"the costs name {', '.join(map(str, costs)) or 'nothing'}; give exactly inspection, repair and failure, "
            "with 0 for one that is free"
        )
    for name, price in costs.items():
        if not (isinstance(price, Real) and 0 <= float(price) < LARGEST):
            raise InputError(f"the cost of {name} is {price!r}; it must be a finite number, 0 or more")
    inspection, repair, failure = (float(costs[name]) for name in PRICED)
    return Prices(inspection, repair, failure, discount)


def _cost_warnings(prices: Prices, schedule: planning.Schedule, target: planning.Target, unit: str) -> list[str]:
    notes = []
    if (at_end := (1 + prices.discount) ** -target.span) < STEEP_DISCOUNT:
        notes.append(
            f"the discount of {prices.discount:g} is per {unit.removesuffix('s')}, so a cost at the end of service "
            f"counts for only {at_end:.2g} of itself; if the rate is for a longer time, such as a year, convert it"
        )
    if len(schedule.times) == target.most and schedule.keeps(target.level):
        notes.append(f"the plan has as many inspections as --most allows, {target.most}; more may cost less")
    return notes


def _failed_at_start(schedule: planning.Schedule, target: planning.Target) -> list[str]:
    """Warn if more parts have failed at time zero than the level allows in a flight or year, which leaves them out."""
    failed = float(schedule.assessment.passage.at(floats([0.0])).failed[0])
    if target.kind == "cumulative" or failed <= target.level:
        return []
    return [
        f"a share of {failed:.2g} of the parts has failed at time zero, as the flaw is already critical. The "
        f"{target.kind} risk leaves those out, and no inspection helps them; check the tails of the flaw and of "
        "any toughness"
    ]


def _summary(planner: planning.Planner, schedule: planning.Schedule, prices: Prices | None) -> dict[str, Any]:
    """Return the plan as its JSON and its archive hold it."""
    target, assessment = planner.target, schedule.assessment
    times = floats(schedule.times)
    visits = assessment.inspections
    found = np.interp(times, visits.times, visits.found) if visits and len(times) else np.empty(0)
    before, after = target.around(assessment.passage, times)
    summary = {
        "feasible": schedule.keeps(target.level),
        "times": times.tolist(),
        "kind": target.kind,
        "level": target.level if target.level < np.inf else None,
        "step": target.step,
        "peak": schedule.peak,
        "peak_error": schedule.peak_error,
        "peak_without": planner.peak_without(),
        "schedule": json_rows({"time": times, "found": found, "before": before, "after": after}),
    }
    if prices:
        cost = cost_of(planner, prices, schedule)
        summary |= {"cost": cost.total, "cost_error": cost.error}
        summary |= {name: getattr(cost, name) for name in PRICED}
        summary |= {"costs": {name: getattr(prices, name) for name in PRICED}, "discount": prices.discount}
    return summary


def _result_under(
    schedule: planning.Schedule, target: planning.Target, summary: dict[str, Any], source: Case, analysis: Analysis
) -> Result:
    """Return the schedule's solution as a result, with a case that has the planned times and so gives it again."""
    several_programmes = isinstance(analysis.keys.inspection, list)
    programme = f"inspection[{schedule.programme + 1}]" if several_programmes else "inspection"
    planned_case = source.with_values(
        {
            f"{programme}.at": (*schedule.history, *schedule.times),
            f"{programme}.every": None,
            "report.until": target.until,
            "report.at": [*schedule.times, target.until],
            "report.reliability": None,
        }
    )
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
    if target.step and target.span / target.step <= target.most + 1:
        remedies = f"a shorter step (--step is {target.step:g}), {remedies}"
    elif target.most < limits.INSPECTIONS:
        remedies = f"more inspections (--most is {target.most}), {remedies}"
    return f"{opening}. Try {remedies}"

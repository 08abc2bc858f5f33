"""Inspection times that keep a risk under a level."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fpsolve.api.decide import LEAST_RISK, require_positive
from fpsolve.api.result import Result
from fpsolve.api.run import CaseLike, Overrides, announced, open_case, warning_first
from fpsolve.core import limits
from fpsolve.core.errors import InputError, warn
from fpsolve.io.archive.record import Record
from fpsolve.io.atomic import PathLike
from fpsolve.io.case.build import build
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
    if level is None or (single_flight is None) == (cumulative is None):
        raise InputError("give a level for one of the single-flight and the cumulative risk")
    if not LEAST_RISK <= level < 1 or not 1 <= most <= limits.INSPECTIONS:
        raise InputError(
            f"the level ({level:g}) must be from {LEAST_RISK:g} to 1, and `most` ({most}) "
            f"from 1 to {limits.INSPECTIONS}"
        )
    require_positive("until", until)
    if level > 1 / 2:
        warn(f"a level of {level:.10g} lets most parts fail; it is a risk, not a reliability")
    source = open_case(case, overrides)
    built = build(source)
    flight = np.nan if single_flight is None else built.units.factor("flights", "time", "a single-flight risk")
    target = planning.Target(
        "cumulative" if single_flight is None else "single-flight", level, until, flight, most, built.part.clear_until
    )
    with warning_first(built):
        schedule = planning.plan(built.part, target, built.request.tolerance)
    times, found, peak = schedule.times, schedule.assessment, schedule.peak
    report = {"until": until, "at": [*times, until]}
    table = f"inspection[{schedule.programme + 1}]" if isinstance(built.keys.inspection, list) else "inspection"
    planned = source.with_values({f"{table}.at": (*schedule.history, *times), f"{table}.every": None, "report": report})
    feasible, times = schedule.keeps(level), tuple(map(float, times))
    summary = {"feasible": feasible, "times": list(times), "kind": target.kind, "level": level, "peak": float(peak)}
    summary["peak_error"] = schedule.peak_error
    found = replace(found, notes=(*built.notes, *found.notes))
    result = announced(Result(Record(found, built.units, planned, built.tables, built.provenance, summary)))
    if not feasible:
        warn(f"no schedule was found that keeps the {target.kind} risk under {level:g}; the densest reaches {peak:.3g}")
    return Plan(feasible, times, target.kind, level, peak, result, schedule.peak_error)

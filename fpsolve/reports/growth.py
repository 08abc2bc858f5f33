"""The numbers that `growth` shows: the median crack, growing at its mean rate."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.ending import ending_of
from fpsolve.growth.known import PRECISE
from fpsolve.growth.trajectory import Trajectory
from fpsolve.io.case.build import Analysis
from fpsolve.model.criteria.toughness import Toughness
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.response import PartFunction
from fpsolve.reports.numbers import ending_fields, number
from fpsolve.risk.cautions import cautions

POINTS = 20
"""So many intervals are even in time. As many again are even in ln l, which resolves the end."""

CROWDED = 0.25
"""One of the latter is left out if it is within this share of their spacing from one of the former."""

BOTH_SIDES = 1 + floats([-1e-5, 1e-5])
"""K jumps at breakthrough. These shares of its time draw the jump upright, and are far enough apart to print."""


def growth_report(built: Analysis) -> dict[str, Any]:
    part = built.part.starting_from(median(built.part.initial))
    crack = Crack.of(part)
    trajectory = Trajectory.of(part, median(part.initial), PRECISE)
    last = int(trajectory.steps.phase[-1])
    ends = [*(phase.start for phase in part.phases[: last + 1]), trajectory.end]
    ending = ending_of(crack)
    points = []
    for phase in range(last + 1):
        times = _times(trajectory, part.by_depth, ends[phase], ends[phase + 1])
        function, (a, c) = PartFunction(part, phase), trajectory.at(times)
        columns = {"time": times, **_columns(function, a, c)}
        if ending.diagram:
            columns["Lr"], columns["Kr"] = function.on_diagram(a, c, ending.diagram.stress)
        points += [{name: number(column[row]) for name, column in columns.items()} for row in range(len(times))]
    return {
        "title": built.keys.title,
        "limit": points[-1]["length"] if part.later and trajectory.fails else number(median(crack.limit)),
        "deterministic_life": number(crack.life),
        **ending_fields(ending),
        "diagram": ending.diagram and asdict(ending.diagram),
        "points": points,
        "units": built.units.names
        | {
            "load": built.units.force or built.units.stress,
            "K": getattr(built.keys.material, "K_unit", None) or built.units.name("K"),
        },
        "tables": list(built.tables),
        "warnings": [*built.notes, *cautions(crack)],
        "provenance": built.provenance,
    }


def _times(trajectory: Trajectory, by_depth: bool, start: float, end: float) -> Array:
    """Return the times to show in one phase."""
    log_a, log_c, ages = trajectory.points
    logs = log_a if by_depth else log_c
    by_time = np.linspace(0, trajectory.end, POINTS + 1)
    first, last = np.interp([start, end], ages, logs)
    by_length = floats(np.interp(np.linspace(first, last, POINTS + 1)[1:-1], logs, ages))
    apart = np.abs(by_length[:, None] - by_time).min(axis=1) > CROWDED * np.gradient(by_length)
    inner = np.concatenate([by_time, by_length[apart], trajectory.breakthrough * BOTH_SIDES])
    return np.unique([start, *inner[(inner > start) & (inner < end * (1 - JUST_AFTER))], end])


def _columns(function: PartFunction, a: Array, c: Array) -> dict[str, Array]:
    """Return the report's columns at some states. M_k and K are those of the worse tip, under the largest load."""
    mechanics = function.mechanics
    lengths = function.measured(a, c)
    tips = function.intensities(a, c)
    intensity = tips.max(axis=0)
    K_unit = getattr(mechanics, "K_unit", 1.0)
    peak = np.nan
    if isinstance(mechanics, GrowthByLaw) and not mechanics.band:
        peak = mechanics.spectrum.peak / K_unit
    unstable_K = floats(getattr(mechanics.law, "Kc", np.inf) * K_unit)
    unstable_at = Toughness().residual_strength(function.loaded(a, c), unstable_K)
    by_stress = not (function.geometry.takes_force or function.geometry.takes_pressure)
    columns = {
        "length": lengths,
        "Mk": intensity / np.sqrt(np.pi * lengths) if by_stress else np.full(len(lengths), np.nan),
        "K": peak * intensity,
        "residual_strength": np.minimum(function.residual_strength(a, c), unstable_at),
    }
    if function.part.two_tips:
        through = a >= function.wall
        columns |= {"depth": a, "surface_length": c, "aspect": np.where(through, np.nan, a / c)}
        columns |= {"K_depth": np.where(through, np.nan, peak * tips[0]), "K_surface": peak * tips[1]}
    if function.part.residual:
        residual = floats(function.residual_K(a, c)) / K_unit
        columns["K_res"] = np.take_along_axis(residual, tips.argmax(axis=0)[None], axis=0)[0]
        if function.part.two_tips:
            columns |= {"K_res_depth": np.where(through, np.nan, residual[0]), "K_res_surface": residual[1]}
    rates, _ = function.growth(a, c)
    return columns | {"rate": function.measured(*rates) / mechanics.cycle_rate}

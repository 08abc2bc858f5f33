"""How the median crack ends: which way the part fails, whether a pipe leaks first, and its path on a diagram."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.roots import last_allowed
from fpsolve.growth.crack import Crack
from fpsolve.model.criteria.base import STRESSES
from fpsolve.model.criteria.diagram import Diagram, cut_off
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.model.geometries.pipe import PipeCrack
from fpsolve.model.response import PartFunction

JUST_PAST = 1 + 1e-4
"""A failure is named this far past it, which is more than the integrator's error, as a criterion may jump there."""
FRACTIONS = 1 - np.linspace(1, 0, 121) ** 3
"""The path is sampled at these fractions of its time. They crowd towards the end, where the crack is fastest."""
CURVE_POINTS = 120
"""A diagram's curve is drawn through so many even values of L_r."""


@dataclass(frozen=True)
class DiagramPath:
    """A crack's path on a failure assessment diagram, under one `stress`. The curve ends at the cut-off."""

    source: str
    stress: float
    Lr: list[float]
    Kr: list[float]
    curve_Lr: list[float]
    curve_Kr: list[float]


@dataclass(frozen=True)
class Ending:
    """The end of the crack whose inputs are all at their medians.

    Attributes
    ----------
    mode : str or None
        The way in which the part fails, or None if the crack is arrested.
    by_overload : bool
        Whether an overload is more likely than not to break it before it grows to its limit.
    leaks_first : bool or None
        Whether a through crack as long as the crack that reaches the far side would hold. It is None unless the part
        is a pipe with a criterion, whose crack starts within the wall and gets through it, and whose residual stress
        is known through the whole wall.
    diagram : DiagramPath or None
        The path, if the criterion is a diagram.
    """

    mode: str | None = None
    by_overload: bool = False
    leaks_first: bool | None = None
    diagram: DiagramPath | None = None


def ending_of(crack: Crack) -> Ending:
    """Return how a crack ends. Under overloads, that is at the time by which they have broken half of such parts."""
    part = crack.part
    if crack.arrest is not None:
        a, c = crack.trajectory.at(crack.trajectory.end * FRACTIONS)
        function = crack.known.function
        stress = part.fracture.shown_stress or float(function.residual_strength(a[-1:], c[-1:])[0])
        return Ending(diagram=_on_diagram(function, stress, a, c))

    broken_at = _median_overload(crack)
    by_overload = broken_at < crack.life
    end = min(broken_at, crack.life)
    phase = sum(later.start <= end * JUST_PAST for later in part.later)
    function = PartFunction(part, phase)
    a, c = crack.states(end * FRACTIONS)
    if crack.one_solve and not by_overload:
        a[-1:], c[-1:] = crack.known.state([median(crack.limit)])
    last = np.minimum(a[-1:] * JUST_PAST, function.wall), c[-1:] * JUST_PAST

    stress = part.phases[phase].fracture.shown_stress or _exceeded_once(function, phase, end)
    if by_overload:
        failing_stress = float(function.residual_strength(*last)[0]) * JUST_PAST
        mode = function.criterion.mode(function.loaded(*last)._replace(stress=failing_stress))
    else:
        failing_stress = function.carried_stress or stress
        mode = function.failure_mode(*last)
    leaks_first = _leaks_first(crack, function, mode, failing_stress, end)
    return Ending(mode, by_overload, leaks_first, _on_diagram(function, stress, a, c))


def _median_overload(crack: Crack) -> float:
    """Return the time by which overloads have broken half of the parts, or infinity if the crack ends before that."""
    part = crack.part
    if not part.fracture.overloaded:
        return np.inf
    times = crack.life * FRACTIONS
    a, c = crack.states(times)
    hazards = np.zeros(len(times))
    for number, phase in enumerate(part.phases):
        hazards = np.where(times >= phase.start, PartFunction(part, number).hazard(a, c), hazards)
    return float(np.interp(np.log(2), cumulative_trapezoid(hazards, times, initial=0), times, right=np.inf))


def _exceeded_once(function: PartFunction, phase: int, time: float) -> float:
    """Return the stress that overloads exceed once in a time, on average, or 0 if there are none."""
    overloads = function.part.phases[phase].fracture.overloads
    if overloads is None:
        return 0.0
    lowest, highest = np.log(STRESSES)
    return float(last_allowed(lambda stress: overloads(stress) * time > 1, floats([lowest]), floats([highest]))[0])


def _leaks_first(crack: Crack, function: PartFunction, mode: str, stress: float, end: float) -> bool | None:
    """Return whether a pipe leaks before it breaks, given how it fails, under which stress and when."""
    if not (isinstance(function.geometry, PipeCrack) and stress):
        return None
    a, c = crack.states(floats([0.0, end / JUST_PAST, end]))
    starts_through, ends_through, _ = a >= function.wall
    if starts_through:
        return None
    if ends_through:
        return True
    residual_unknown = crack.part.profile_end < function.geometry.thickness * (1 - SAME_LENGTH)
    return None if mode == "the limit" or residual_unknown else function.holds_once_through(c[-1:], stress)


def _on_diagram(function: PartFunction, stress: float, a: Array, c: Array) -> DiagramPath | None:
    diagram = function.criterion
    if not isinstance(diagram, Diagram):
        return None
    Lr, Kr = function.on_diagram(a, c, stress)
    last = float(cut_off(function.strength))
    curve_Lr = np.union1d(np.linspace(0, last, CURVE_POINTS), np.minimum([np.nextafter(1, 0), 1], last))
    curve_Kr = diagram.allowed(curve_Lr, function.strength)
    return DiagramPath(diagram.source, stress, Lr.tolist(), Kr.tolist(), curve_Lr.tolist(), curve_Kr.tolist())

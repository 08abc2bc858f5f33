"""How far apart the samples lie along each axis, in normal scores.

For a smooth integrand the trapezoid rule converges faster than any power of the spacing, so a wide one will do. Where
the integrand has kinks the spacing falls as 1 / resolution, which makes the error one of second order.
"""

import numpy as np

from fpsolve.core.distributions import is_random
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import FLAW, Part
from fpsolve.population.axes import Axes
from fpsolve.population.pilot import Pilot, has_known_repair

WEAK = 2.3
"""Over the root of the resolution: the spacing of an axis that does little to the life. At a spacing of 1.4 the
trapezoid rule already gives a Gaussian's area to 1e-4."""

SMOOTHED = 2.8
"""Over the resolution: the step between samples, as a multiple of the scatter that smooths the integrand. It is also
the widest spacing of an axis that has a kink."""

ROUGH, FINE = 0.8, 0.3
"""Over the resolution: the spacing of a leading axis along which the integrand has kinks, and that if it has jumps."""


def spacing_of(pilot: Pilot, resolution: int) -> Array:
    """Return the spacing of each axis."""
    step_for_readings = SMOOTHED * pilot.reading_spread / resolution
    if pilot.flaw_spread and not pilot.axes.all_on_grid:
        resolution = 1  # Sobol's lines are many, and the error along each is part of their scatter.
    slopes = np.abs(pilot.slopes)
    # An axis that moves the life by as much as all that smooths it has its samples closer by √2.
    smoothing = np.hypot(pilot.flaw_spread, slopes.max(initial=0.0)) or 1.0
    if pilot.axes.part.readings and slopes.any():  # They pin the flaw, so that only the leading axis smooths.
        smoothing = slopes[pilot.leading]
    spacing = floats(WEAK / np.sqrt(resolution) / np.hypot(1, slopes / smoothing))
    if slopes.any():
        spacing[pilot.leading] = min(_leading_spacing(pilot, resolution), step_for_readings / slopes[pilot.leading])
    if pilot.axes.part.readings and pilot.axes.part.timed_initiation and FLAW in pilot.axes.keys:
        # A flaw that is too small to have reached the readings cuts an edge into the integrand along its axis.
        flaw_axis = np.abs(pilot.axes.loadings[pilot.axes.keys.index(FLAW)]).argmax()
        spacing[flaw_axis] = min(spacing[flaw_axis], ROUGH / resolution)
    return np.where(np.isfinite(pilot.kinks), np.minimum(spacing, _at_kinks(pilot.axes) / resolution), spacing)


def _leading_spacing(pilot: Pilot, resolution: int) -> float:
    """Return the spacing of the axis along which the life changes fastest."""
    axes, part = pilot.axes, pilot.axes.part
    # With few axes there are few lines to average the errors of jumps over, so closer samples pay if they are cheap.
    cheap = _has_cheap_samples(pilot)
    if cheap and len(axes) <= 2 and _inspections_make_jumps(part):
        return FINE * len(axes) / resolution
    if not pilot.flaw_spread:
        return ROUGH / resolution

    # The flaws' scatter smooths the integrand, so the step in ln(life) need only be a fraction of that scatter.
    step = SMOOTHED * pilot.flaw_spread / resolution
    smoothed = 1 / np.hypot(np.sqrt(resolution) / WEAK, pilot.slopes[pilot.leading] / step)
    spacing = max(float(smoothed), FINE / resolution)  # Or nearly equal flaws would need samples without end.
    has_threshold = bool(getattr(part.mechanics.law, "cut_off", 0.0))
    if cheap and len(axes) == 1 and has_threshold:  # It cuts an edge into the density of the flaws that fail.
        return min(spacing, ROUGH / resolution)
    return spacing


def _has_cheap_samples(pilot: Pilot) -> bool:
    """Return whether a further sample along the leading axis needs no paths for the many sizes of a random flaw."""
    part = pilot.axes.part
    shares_paths = pilot.axes.speed_only[pilot.leading] and (part.phases_scale_time or not part.later)
    return bool(shares_paths or part.timed_initiation or not any(map(is_random, part.flaws.values())))


def _inspections_make_jumps(part: Part) -> bool:
    """Return whether a sample's density of failure jumps: by a step in a POD, repairs to one size or initiation."""
    if part.inspection is None:
        return False
    stepped = any(programme.has_steps for programme in part.inspection.programmes)
    return stepped or has_known_repair(part) or bool(part.timed_initiation)


def _at_kinks(axes: Axes) -> Array:
    """Return the widest spacing of each axis, times the resolution, if it has a kink."""
    widest = np.full(len(axes), SMOOTHED)
    if axes.detection is not None and axes.part.inspection:
        # What each inspection draws anew smooths the score that they share. With none, the axis is a rough one,
        # whose samples lie the further apart the more axes multiply their cost.
        correlation = max(programme.correlation for programme in axes.part.inspection.programmes)
        widest[axes.detection] = max(2 * SMOOTHED * np.sqrt(1 - correlation), ROUGH * min(len(axes), 2.5))
    return widest

"""The first grid. Its panels are even in ∫ κ dz, where κ is the rate at which the density's tails fall off.

This is only a forecast, which saves passes. The error control refines whatever it gets wrong.
"""

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, at_score, is_random, median
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN, PERIODIC
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.features import Features
from fpsolve.pde.panels import DEGREE, Panels
from fpsolve.pde.passes import LOWER_DEGREE
from fpsolve.pde.survey import CLOSE, SIDES, End, Survey

USUAL_TOLERANCE = 1e-6
USUAL_FALL = 4.5
"""At that tolerance, a panel holds a tail that falls by this many factors of e across it."""

BULK_SCORE = 3.5
"""The middle of a Gaussian needs panels as narrow as its tail does at this normal score."""

GRADING = 4.5
"""In a layer at a wall, κ falls off as this number over the distance. Each panel is then about 3 times the last."""

SINGULAR_SHARE = 1e-6
"""The panel at a singular end is made narrow enough to hold about this share of the mass, if it can be."""

NARROWEST = 1e-8
"""No first panel is narrower than this share of the domain."""

ABSORBED_SHARE, NARROWEST_SINGULAR = 1e-2, 1e-11
"""If that end absorbs, some of the panel's mass counts as absorbed. So it holds less, and may be narrower."""

WIDEST_SINGULAR = 2e-3
"""The density in that panel is not controlled, so it is never wider than this share of the domain."""

CLEAR_OF_ROUNDING = 1e-3
"""Nor is one at a singular end narrower than this share of the end's distance from zero, or rounding would show."""

SAMPLES = np.linspace(0, 1, 257)
NEAR_AN_END = np.geomspace(NARROWEST_SINGULAR, 0.1, 81)
"""κ is sampled at these shares of the domain: evenly, and from each end that is a wall."""

START_SCORES = np.arange(-9.0, 10.0)
"""The width of a random start is the distance between its values at these normal scores."""


def fall_per_panel(tolerance: float) -> float:
    """Return the factors of e by which a tail may fall across a panel."""
    return float(USUAL_FALL * (tolerance / USUAL_TOLERANCE) ** (1 / (LOWER_DEGREE + 1)))


def around_gaussian(farthest: float, resolved: float, widest_panel: float, tolerance: float) -> Panels:
    """Return the grid of a moving frame, in which p is a normal score that runs out to ± `farthest`."""
    p = farthest * (2 * SAMPLES - 1)
    decay = np.clip(np.abs(p), BULK_SCORE, max(resolved, BULK_SCORE))
    per_unit = np.maximum(decay / fall_per_panel(tolerance), 1 / widest_panel)
    return Panels(p[[0, -1]], (OPEN, OPEN)).spaced(p, _integral(p, per_unit))


def in_layer(grid: Panels, p: Array, tolerance: float) -> Panels:
    """Return a grid that is graded from a wall at p = 0, whose layer has unit thickness. `p` holds rising samples."""
    decay = 1 / (1 + np.abs(p) / GRADING)
    return grid.spaced(p, _integral(p, decay / fall_per_panel(tolerance)))


def between_ends(
    survey: Survey,
    initial: Distribution,
    coordinate: Coordinate,
    domain: Array,
    resolved: float,
    since: float,
    shortest_layer_time: float,
    tolerance: float,
) -> Panels | None:
    """Return the grid on which p runs from 0 at the lower end to 1 at the upper, or None if it needs too many nodes.

    Parameters
    ----------
    survey : Survey
        The ends, and how the density spreads.
    initial, coordinate
        The start, and the map from x to z.
    domain : (2,) array
        The ends in z at time 0.
    resolved : float
        The normal score of the tails that must be resolved.
    since : float
        The earliest time at which they must be.
    shortest_layer_time : float
        The least time after a break at which the layer that it starts at a wall must be resolved.
    tolerance : float
        The relative tolerance.
    """
    low, width = domain[0], np.ptp(domain)
    samples = [SAMPLES, *((reach.z - low) / width for reach in survey.reaches)]
    for node, side, end in zip(END_NODES, SIDES, survey.ends, strict=True):
        samples.append(SAMPLES[node] - side * NEAR_AN_END if end.boundary not in (OPEN, PERIODIC) else np.empty(0))
    p = np.unique(np.clip(np.concatenate(samples), 0.0, 1.0))
    z = low + width * (p[:-1] + p[1:]) / 2
    drift, diffusion = (np.nan_to_num(mean[-1]) for mean in survey.means(z))
    diffusion = np.maximum(diffusion, 1 / LARGEST)

    start = float(coordinate.z(median(initial)))
    turns = (-width, 0.0, width) if survey.ends[0].boundary == PERIODIC else (0.0,)
    variance = np.min(
        [
            _start_width(initial, coordinate, z + turn) ** 2 + diffusion * np.maximum(_arrival(survey, z + turn), since)
            for turn in turns
        ],
        axis=0,
    )
    spreading = max(resolved, BULK_SCORE) / np.sqrt(variance)
    uphill = -2 * np.sign(z - start) * drift / diffusion
    decay = np.maximum(spreading, uphill)
    for node, side, end in zip(END_NODES, SIDES, survey.ends, strict=True):
        thickness = _layer(end, domain[node], width, side * drift[node], diffusion[node], shortest_layer_time)
        distance = np.abs(z - domain[node])
        if end.exponent is not None:
            decay[distance < GRADING * thickness] = 0.0
        decay = np.maximum(decay, 1 / (thickness + distance / GRADING))

    per_unit = np.maximum(decay / fall_per_panel(tolerance), 1 / _feature_widths(survey.features, domain, z))
    counted = np.cumulative_sum(per_unit * width * np.diff(p), include_initial=True)
    if not counted[-1] * DEGREE < limits.NODES:
        return None
    pinned = (survey.features.sharp - low) / width
    point = (start - low) / width
    if not is_random(initial) and np.abs(np.append(pinned, [0.0, 1.0]) - point).min() > CLOSE and 0 < point < 1:
        pinned = np.union1d(pinned, point)
    lower, upper = survey.ends
    singular = lower.exponent is not None, upper.exponent is not None
    return Panels(floats([0.0, 1.0]), (lower.boundary, upper.boundary), pinned, singular).spaced(p, counted)


def _arrival(survey: Survey, z: Array) -> Array:
    downwards, upwards = survey.reaches
    places = np.append(downwards.z[::-1], upwards.z)
    return floats(np.interp(z, places, np.append(downwards.arrival[::-1], upwards.arrival)))


def _start_width(initial: Distribution, coordinate: Coordinate, z: Array) -> Array | float:
    """Return the start's local standard deviation near some places. It falls to zero at a sharp edge."""
    if not is_random(initial):
        return 0.0
    quantiles = coordinate.z(at_score(initial, START_SCORES))
    quantiles = quantiles[np.isfinite(quantiles)]
    return floats(np.interp(z, (quantiles[:-1] + quantiles[1:]) / 2, np.diff(quantiles)))


def _layer(end: End, z: float, width: float, outward_drift: float, diffusion: float, shortest_time: float) -> float:
    """Return the thickness in z of the thinnest layer at an end, which is infinite if it is no wall."""
    if end.boundary in (OPEN, PERIODIC):
        return np.inf
    if end.exponent is not None:
        held = SINGULAR_SHARE * (ABSORBED_SHARE if end.boundary == ABSORBING else 1.0)
        share = np.clip(
            held ** (1 / end.exponent), NARROWEST_SINGULAR if end.boundary == ABSORBING else NARROWEST, WIDEST_SINGULAR
        )
        return float(max(width * share, min(CLEAR_OF_ROUNDING * abs(z), WIDEST_SINGULAR * width)) / GRADING)
    pressed = diffusion / max(2 * outward_drift, 1 / LARGEST)
    after_break = np.sqrt(diffusion * shortest_time) / BULK_SCORE
    return float(max(min(pressed, after_break), width * NARROWEST))


def _feature_widths(features: Features, domain: Array, z: Array) -> Array:
    """Return the width of the piece around each z in which the coefficients are polynomials."""
    edges = np.union1d(domain, np.clip(features.edges, *domain))
    return floats(np.diff(edges)[np.searchsorted(edges[1:-1], z)])


def _integral(p: Array, per_unit: Array) -> Array:
    return floats(np.cumulative_sum(np.diff(p) * (per_unit[:-1] + per_unit[1:]) / 2, include_initial=True))

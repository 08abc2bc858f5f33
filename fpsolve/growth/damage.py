"""The damage z = ∫ dl / λg: the time that the mean crack takes to reach a length.

Here g is the mean growth in a cycle, and λ is the number of cycles in a unit of time. z is measured from the limit, so
it is negative before failure. Its slope dz/d(ln l) = l/λg is integrated adaptively, on panels in ln l that are halved
until a Gauss rule and a Newton-Cotes rule agree. On each panel, ln l is then interpolated by a quintic in z.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PPoly

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats, gauss_panels
from fpsolve.growth.known import KnownCrack
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.pde.coordinate import Coordinate

DEGREE = 5
"""The degree of the polynomial on each panel, which has one more node than this."""

NEWTON_COTES = floats([19, 75, 50, 50, 75, 19]) / 288
"""The weights of the closed Newton-Cotes rule on a panel's nodes."""

GAUSS_POINTS = 3
"""The number of Gauss points between two nodes, which makes that rule exact to the same degree."""

SMOOTH_TOLERANCE, ROUGH_TOLERANCE = 1e-11, 1e-9
"""The error allowed on each panel, as a fraction of the life that remains. A law with kinks gets the looser one,
because a kink converges slowly and such a law is solved to a looser tolerance."""

NEAR_RANGE = 9.0
"""The cracks that matter lie within this distance of the limit in ln l. There the map's slope must be accurate too."""

FAR_WIDTH, NEAR_WIDTH = 0.2, 0.05
"""The widths in ln l of the first panels, outside that range and inside it."""

STEEPEST, STEEP_HALVINGS = 0.12, 5
"""A near panel is halved, up to so many times, while ln(dz/d ln l) changes by more than this across it. That keeps the
map's slope accurate to 1e-9."""

KINKED = 1e-3
"""If the two rules differ by more than this fraction of a panel's damage, no polynomial fits that panel."""

MOST_HALVED = 200
"""Halving stops if more panels than this need it at once. Then g has hundreds of kinks, each too small to matter."""

MOST_KNOTS = 2000
"""At most this many rows of a table get a panel edge, which bounds the work. Further rows are left to the halving."""

INSET = NEARLY / 10
"""A panel's ends are sampled this far inside it in ln l, so that they fall on its side of a jump at the edge."""

ARRESTED_GROWTH = 1e-16
"""An arrested crack is given this relative growth in a cycle, to keep z finite."""

FEWEST_CYCLES, MOST_CYCLES = 1e-20, 1e30
"""A life outside this range means that the rates have overflowed, or that a unit is wrong."""

FARTHEST = 1e3
"""The crack is followed to no more than this multiple of the limit."""

PAST_THE_LIMIT = 0.8
"""Past the limit, the crack is followed for this fraction of the time that it has left. That stops short of a pole."""

TOP_SAMPLES = np.linspace(0, 1, 200)[:-1] ** 2
"""That time is sampled at these fractions of the way in ln l. They crowd towards the limit, where most is spent."""

NO_ROOM = 1e-5
"""If the model ends within this fraction of the limit, the crack is not followed past the limit."""


class Panels(NamedTuple):
    """Panels in ln l, each with `DEGREE` + 1 evenly spaced nodes. Neighbouring panels share an end.

    Attributes
    ----------
    log_lengths : (panel, node) array
        ln l.
    offsets : (panel, node) array
        z from the start of the panel, which keeps its digits where z itself is huge.
    rates, noises : (panel, node) arrays
        The mean growth g in a cycle, and its noise ω.
    kinked : (panel,) bool array
        Whether g is too rough there for a polynomial.
    """

    log_lengths: Array
    offsets: Array
    rates: Array
    noises: Array
    kinked: Array

    @property
    def spans(self) -> Array:
        """The (panel,) array of the damage that each panel covers."""
        return self.offsets[:, -1]

    def select(self, index: Array) -> "Panels":
        return Panels(*(values[index] for values in self))


@dataclass(frozen=True)
class Damage:
    """The damage of a known crack, tabulated against its length.

    Attributes
    ----------
    crack : KnownCrack
        The crack.
    panels : Panels
        The table, in order of length.
    starts : (panel,) array
        z at the start of each panel.
    """

    crack: KnownCrack
    panels: Panels
    starts: Array

    @classmethod
    def of(cls, crack: KnownCrack, marks: Array, limit: float) -> "Damage":
        """Integrate the damage over some lengths and a limit, with room on both sides.

        Parameters
        ----------
        crack : KnownCrack
            The crack.
        marks : (mark,) array
            Lengths to put at the edges of panels, where z is free of interpolation error.
        limit : float
            The length at which z = 0.
        """
        log_limit = np.log(limit)
        panels = _integrate(crack, _first_edges(crack, marks, limit), log_limit)
        spans = panels.spans
        past_limit = panels.log_lengths[:, 0] >= log_limit - INSET
        to_limit = _sum_from_end(spans[~past_limit])
        from_limit = np.cumsum(spans[past_limit]) - spans[past_limit]
        starts = np.append(-to_limit, from_limit)
        check = "check material.C, material.rate_unit, material.K_unit and the loads"
        if not np.isfinite(starts).all() or spans.sum() * crack.cycle_rate < FEWEST_CYCLES:
            raise InputError(f"the growth rate overflows; {check}")
        if to_limit[-1] * crack.cycle_rate > MOST_CYCLES:
            raise InputError(f"a life of over {MOST_CYCLES:g} cycles is physically implausible; {check}")
        # A panel is dropped if rounding gives its nodes the same z.
        distinct = starts + spans / (2 * DEGREE) > starts
        return cls(crack, panels.select(distinct), starts[distinct])

    @property
    def z(self) -> Array:
        """The (panel, node) array of the damage."""
        return floats(self.starts[:, None] + self.panels.offsets)

    @cached_property
    def path(self) -> Coordinate:
        """The map between z and the length."""
        return self.coordinate(np.zeros(self.panels.log_lengths.shape))

    def coordinate(self, shifts: Array) -> Coordinate:
        """Return the map between a shifted damage and the length.

        Parameters
        ----------
        shifts : (panel, node) array
            What is added to z at each node.

        Returns
        -------
        Coordinate
            In it, ln l is a quintic on each panel, or a straight line where no quintic fits.
        """
        log_lengths = self.panels.log_lengths
        offsets = self.panels.offsets + (shifts - shifts[:, :1])
        spans = offsets[:, -1:]
        nodes_coincide = (np.diff(offsets) <= 0).any(axis=1)
        straight = self.panels.kinked | nodes_coincide
        fractions = np.where(straight[:, None], np.linspace(0, 1, DEGREE + 1), offsets / spans)

        degrees = np.arange(1, DEGREE + 1)
        vandermonde = fractions[:, 1:, None] ** degrees
        rises = log_lengths[:, 1:] - log_lengths[:, :1]
        per_fraction = np.linalg.solve(vandermonde, rises[..., None])[..., 0]
        with np.errstate(over="ignore"):
            coefficients = np.hstack([log_lengths[:, :1], per_fraction / spans**degrees])

        starts = self.starts + shifts[:, 0]
        breaks = np.maximum.accumulate(np.append(starts, starts[-1] + spans[-1]))
        highest_power_first = np.ascontiguousarray(coefficients.T[::-1])
        log_length = PPoly.construct_fast(highest_power_first, breaks)
        return Coordinate("log", inner=log_length, trusted=breaks[-1] + SAME_LENGTH * spans[-1, 0])

    def stops(self, start: float, limit: float) -> bool:
        """Return whether the crack's growth is zero anywhere from `start` to `limit`."""
        lengths = np.exp(self.panels.log_lengths)
        on_the_way = (lengths >= start * (1 - NEARLY)) & (lengths < limit)
        if (self.panels.rates[on_the_way] == 0).any():
            return True
        growth_at_start, _ = self.crack.per_cycle(floats([start * (1 + NEARLY)]))
        return not growth_at_start[0]


def _sum_from_end(values: Array) -> Array:
    """Return the sum of each value and all those after it."""
    return np.cumsum(values[::-1])[::-1]


def _integrand(crack: KnownCrack, log_lengths: Array) -> tuple[Array, Array, Array]:
    """Return dz/d(ln l), the growth g and the noise ω, each in the shape of `log_lengths`."""
    lengths = np.exp(log_lengths)
    with np.errstate(over="ignore", invalid="ignore"):
        rates, noises = crack.per_cycle(lengths)
    growing = rates > 0
    slopes = lengths / np.where(growing, rates, ARRESTED_GROWTH * lengths) / crack.cycle_rate
    return slopes, rates, np.where(growing, noises, 0.0)


def _first_edges(crack: KnownCrack, marks: Array, limit: float) -> Array:
    """Return the rising ln l of the first panels' edges: evenly spaced, but with one at each mark and each knot."""
    first_covered = min(crack.shortest.length, marks.min())
    low = np.log(max(min(marks.min(), limit) / 2, first_covered))
    high = np.log(_longest_followed(crack, max(limit, marks.max())))

    knots = crack.knots[crack.knots > 0][:MOST_KNOTS]
    required = np.log(np.concatenate([marks, [limit], knots]))
    required = np.append(required[(required > low) & (required < high)], [low, high])

    near = max(low, np.log(limit) - NEAR_RANGE)
    even = np.concatenate([np.arange(low, near, FAR_WIDTH), np.arange(near, high, NEAR_WIDTH)])
    leaves_no_sliver = np.abs(even[:, None] - required).min(axis=1) > NEAR_WIDTH / DEGREE
    return np.union1d(even[leaves_no_sliver], required)


def _longest_followed(crack: KnownCrack, limit: float) -> float:
    """Return the length past the limit up to which the crack is followed: most of the way to where it runs away."""
    end = min(crack.longest.length, FARTHEST * limit)
    while end > limit * (1 + NO_ROOM):
        log_lengths = np.log(limit) + np.log(end / limit) * TOP_SAMPLES
        try:
            slopes, _, _ = _integrand(crack, log_lengths)
        except InputError:  # A fitted polynomial may turn negative past the lengths that matter.
            end = np.sqrt(end * limit)
            continue
        damage = cumulative_trapezoid(slopes, log_lengths, initial=0)
        return float(np.exp(np.interp(PAST_THE_LIMIT * damage[-1], damage, log_lengths)))
    return limit


def _evaluate_panels(crack: KnownCrack, low: Array, high: Array) -> tuple[Panels, Array, Array]:
    """Integrate the damage on some panels.

    Parameters
    ----------
    crack : KnownCrack
        The crack.
    low, high : (panel,) arrays
        ln l at the ends of each panel.

    Returns
    -------
    panels : Panels
        With the damage by the Gauss rule.
    errors : (panel,) array
        The difference between the Gauss rule and the Newton-Cotes rule.
    steepness : (panel,) array
        The change in ln(dz/d ln l) across each panel.
    """
    log_lengths = np.linspace(low, high, DEGREE + 1, axis=1)
    points, weights = gauss_panels(log_lengths, GAUSS_POINTS)
    at_gauss_points, _, _ = _integrand(crack, points)
    offsets = np.cumulative_sum((at_gauss_points * weights).sum(axis=-1), axis=1, include_initial=True)
    by_gauss = offsets[:, -1]

    slopes, rates, noises = _integrand(crack, np.clip(log_lengths, low[:, None] + INSET, high[:, None] - INSET))
    by_newton_cotes = slopes @ NEWTON_COTES * (high - low)
    errors = np.abs(by_newton_cotes - by_gauss)
    steepness = np.abs(np.log(slopes[:, -1] / slopes[:, 0]))
    return Panels(log_lengths, offsets, rates, noises, kinked=errors > KINKED * by_gauss), errors, steepness


def _integrate(crack: KnownCrack, edges: Array, log_limit: float) -> Panels:
    """Halve the panels between some rising ln l until each is accurate, and return them in order of length."""
    tolerance = SMOOTH_TOLERANCE if crack.smooth else ROUGH_TOLERANCE
    low, high = edges[:-1], edges[1:]
    panels, errors, steepness = _evaluate_panels(crack, low, high)
    # Errors are judged against the life that remains. Past the limit none does, and the panel's span is the scale.
    growing_spans = panels.spans * (panels.rates > 0).all(axis=1)
    before_limit = high <= log_limit + INSET
    remaining = _sum_from_end(growing_spans * before_limit) + growing_spans

    finished = []
    for halvings in count():
        first_panel = np.searchsorted(edges, low, "right") - 1
        inaccurate = errors > tolerance * (remaining[first_panel] + panels.spans)
        steep = (steepness > STEEPEST) & (halvings < STEEP_HALVINGS) & (high > log_limit - NEAR_RANGE)
        to_halve = (inaccurate | steep) & (high - low > NEARLY)
        if not 0 < to_halve.sum() <= MOST_HALVED:
            finished.append(panels)
            break
        finished.append(panels.select(~to_halve))
        middle = (low + high)[to_halve] / 2
        low = np.append(low[to_halve], middle)
        high = np.append(middle, high[to_halve])
        panels, errors, steepness = _evaluate_panels(crack, low, high)

    panels = Panels(*map(np.concatenate, zip(*finished, strict=True)))
    return panels.select(np.argsort(panels.log_lengths[:, 0]))

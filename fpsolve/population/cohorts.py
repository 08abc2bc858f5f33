"""Cracks at the start of a stage between inspections, and where they are after some time.

A cohort answers with its tail T, the mass beyond each arrival of a journey; the density −dT/ds; and the
flow dT/dτ. Working with the tail conserves mass and keeps the digits of rare, long cracks. With constant
coefficients, the solution of the Fokker-Planck equation over a whole stage is

    T(s, τ) = E T(s − τ − √V x, 0),    x standard normal.

`ages` picks the journey's ages that belong to the cohort's stage.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import normal_ramp
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.description import Onset
from fpsolve.population.points import REACH
from fpsolve.population.track import Journey, Place, Track

EMPTY = 1e-100
"""Stands for a tail of zero, whose logarithm is wanted."""
EDGE = 1.15
"""The chords of ln T steepen by more than this factor in the last seven cells before an edge."""
STEEPEST = 3.0
"""A cubic is monotone if neither end's slope is more than this times its chord's (Fritsch and Carlson)."""


class Spread:
    """A tail that is known at the nodes, with a monotone cubic of ln T against s between them.

    Towards an edge of the density T falls straight to nothing, and its logarithm plunges. There the cubic is of T.
    """

    def __init__(self, track: Track, tail: Array) -> None:
        self._track, self._mass = track, tail[:, :1].copy()
        self._logs = np.log(np.maximum(tail, EMPTY))
        widths = track.widths[:, :-1]
        rises, chords = np.diff(self._logs), np.diff(tail) / widths
        log_chords = rises / widths
        self._slopes = np.empty(tail.shape)
        self._slopes[:, 1:-1] = _parabola(log_chords[:, :-1], log_chords[:, 1:], widths[:, :-1], widths[:, 1:])
        self._slopes[:, [0, -1]] = 2 * log_chords[:, [0, -1]] - self._slopes[:, [1, -2]]
        # An edge is where ln T steepens markedly, and by more than T itself flattens.
        before, own, after = log_chords[:, :-2], log_chords[:, 1:-1], log_chords[:, 2:]
        with np.errstate(divide="ignore", invalid="ignore"):
            steepening = np.maximum(own / before, after / own)
            straighter = steepening * chords[:, 1:-1] / chords[:, :-2] > 1
        self._edges = np.zeros(tail.shape, dtype=bool)
        self._edges[:, 1:-2] = straighter & (steepening > EDGE) & (np.minimum(rises[:, 1:-1], rises[:, 2:]) < 1 - EDGE)

    def at(self, place: Place) -> tuple[Array, Array]:
        """T and the density −dT/ds. Beyond the top, ln T goes straight on."""
        node, share, overshoot = place
        logs, slopes, width = self._logs, self._slopes, self._track.widths.take(node)
        log, slope = _cubic(
            logs.take(node), logs.take(node + 1), slopes.take(node), slopes.take(node + 1), width, share
        )
        tail = np.exp(log + slope * overshoot)
        density = -slope * tail
        if (edge := self._edges.take(node)).any():
            near = node[edge] + np.arange(-1, 3)[:, None]
            tails, widths = np.exp(logs.take(near)), self._track.widths.take(near[:-1])
            chords = np.diff(tails, axis=0) / widths
            left, right = _parabola(chords[:-1], chords[1:], widths[:-1], widths[1:])
            tail[edge], slope = _cubic(tails[1], tails[2], left, right, widths[1], share[edge])
            density[edge] = -slope
        return tail, density

    def after(self, journey: Journey, ages: slice) -> tuple[Array, Array, Array]:
        place, speeds = journey.origins
        tail, density = self.at(Place(*(values[:, ages] for values in place)))
        return journey.mean(tail), journey.mean(density), journey.mean(density * speeds[:, ages])

    def whole_tail(self, journey: Journey, ages: slice) -> Array:
        """T at every node. What noise takes below the grid stays in its first cell, and T never rises."""
        tail = journey.mean(self.at(Place(*(values[:, ages] for values in journey.origins[0])))[0])
        tail[..., 0] = self._mass
        return floats(np.minimum.accumulate(tail, axis=-1))

    def overloads(self, journey: Journey, ages: slice) -> tuple[Array, Array]:
        return journey.overloads[0][:, ages], journey.overloads[1][:, ages]


@dataclass(frozen=True)
class Newborn:
    """The cracks that initiate at `origin`, a column of s, from the time `since` on.

    One that initiated an age a ago is beyond a distance d if a + √(ε a) x > d. For each x that
    gives the least age, and so the tail is the chance of having initiated by that long ago.
    The origin has a `width` of about a cell, which rounds the corners of that window of time.
    """

    onset: Onset
    origin: Array
    width: Array
    since: float

    def after(self, journey: Journey, ages: slice) -> tuple[Array, Array, Array]:
        track, origin = journey.track, self.origin[:, None]
        distance = np.maximum(journey.arrival - origin, 0.0)
        variance = track.variance_between(origin, journey.arrival)
        noise = np.divide(variance, distance, out=np.zeros(distance.shape), where=distance > 0)
        half = np.sqrt(noise)[:, :, None] * journey.points[:, None] / 2
        least_age = (np.sqrt(distance[:, :, None] + half**2) - half) ** 2
        least_age += np.minimum(journey.arrival - origin, 0.0)[:, :, None]
        width = self.width[:, None, None]
        closed, closing, _ = normal_ramp(-least_age / width)
        ahead = (journey.ages[ages, None] - least_age) / width
        reached = ahead > -REACH
        width, closed, closing = (np.broadcast_to(values, ahead.shape)[reached] for values in (width, closed, closing))
        opened, opening, _ = normal_ramp(ahead[reached])
        latest = self.since + np.maximum(width * (opened - closed), 0.0)
        births = self.onset.pdf(latest)
        values = np.zeros((3, *ahead.shape))
        values[0][reached] = self.onset.between(floats(self.since), latest)
        values[1][reached], values[2][reached] = births * (opening - closing), births * opening
        tail, density, flow = journey.mean(values)
        return tail, density, flow

    def whole_tail(self, journey: Journey, ages: slice) -> Array:
        return floats(np.minimum.accumulate(self.after(journey, ages)[0], axis=-1))

    def overloads(self, journey: Journey, ages: slice) -> tuple[Array, Array]:
        """As `Journey.overloads`, but from the origin on."""
        distance = journey.arrival - self.origin[:, None]
        span = np.clip(distance, 0.0, journey.ages[ages])
        start = journey.track.locate(journey.arrival - span)
        exposure, rate = journey.track.exposure(journey.arrival, journey.end, span, start)
        return -np.expm1(-exposure), rate * np.exp(-exposure) * (distance > span)


def _parabola(before: Array, after: Array, width_before: Array, width_after: Array) -> Array:
    """The slope at a node, of the parabola that has these chords on its two sides."""
    return floats(before + (after - before) * width_before / (width_before + width_after))


def _cubic(first: Array, last: Array, left: Array, right: Array, width: Array, share: Array) -> tuple[Array, Array]:
    """The value and slope of a falling cubic, from its values and slopes at the ends of a cell."""
    rise = last - first
    steepest = STEEPEST * rise
    left = np.minimum(np.maximum(left * width, steepest), 0.0)
    right = np.minimum(np.maximum(right * width, steepest), 0.0)
    cubic = (left + right - 2 * rise) * share
    quadratic = 3 * rise - 2 * left - right + cubic
    return first + share * (left + share * quadratic), (left + share * (2 * quadratic + cubic)) / width


Cohort = Spread | Newborn

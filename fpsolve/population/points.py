"""Cracks that started from one known length, at the first flight or at a repair.

They stay far narrower than a cell, so each such cohort is carried as a Gaussian in s: a mass, a mean and
a variance. An inspection multiplies it by the chance of a miss, and the Gaussian with the same three
moments goes on. Where that would change the answer, the cohort is handed to the grid instead.

Given the first input, a cohort fails almost at one instant, and the sum over rows would be a staircase.
So it is blurred, as if its speed were uncertain by about the step between rows. The blur halves with the
cells, so its error is of second order like theirs, and is extrapolated away with theirs.

Arrays are shaped (row, cohort), or (row, cohort, time) once they depend on the time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from fpsolve.core.distributions import normal_density, normal_ramp
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.description import Population
from fpsolve.population.track import Track, cell_means, noise_rule

BLUR = 1 / 6
"""At level 0, as a share of the scatter that the first input gives the life."""
SHARP = 1e-9
"""The width of a cohort that nothing spreads, as a share of its life or of the horizon."""
REACH = 8.5
"""Beyond so many standard deviations lies 1e-17 of a cohort."""
EDGES = np.arange(-6.5, 7.0)
"""Of the panels over which a cohort meets the POD, in standard deviations. Beyond them lies 1e-10 of it."""
SCORES = cell_means(EDGES)
SHARES = normal_density(SCORES) / normal_density(SCORES).sum()
NEVER_MISSED = 1e-30
"""Stands for a chance of zero, whose logarithm is wanted."""


class Origin:
    """A starting length on each row's track, with the chance that a crack from there has failed by each node."""

    def __init__(self, population: Population, track: Track, length: Array, limit: Array, stretch: Array) -> None:
        self.population, self.track, self.s = population, track, track.at_length(length)
        self.log_length = np.log(length)
        self.blur = BLUR * population.scatter * stretch[:, None, None] / 2**track.grid.level
        self.sharpest = SHARP * np.clip(limit - self.s, SHARP * population.until, population.until)
        self.limit, self.nodes = limit, np.minimum(track.s, limit)
        self.broken = self.broken_by(self.nodes)
        """Between nodes it is straight, with `slopes` that change by `bends`."""
        self.slopes = np.diff(self.broken, append=self.broken[:, -1:]) / np.maximum(
            np.diff(self.nodes, append=0.0), np.finfo(float).tiny
        )
        self.last_bend = (self.broken < 1).sum(axis=1)[:, None, None]
        self.bends = np.diff(self.slopes, prepend=0.0)

    def life(self) -> tuple[Array, Array]:
        """Each row's median life, and how far noise and overloads spread it."""
        track, failed = self.track, np.append(self.broken, np.ones((len(self.s), 1)), axis=1)
        nodes = np.append(self.nodes, self.nodes[:, -1:], axis=1)
        median, late = floats([np.interp([0.5, ndtr(1.0)], *row) for row in zip(failed, nodes, strict=True)]).T[
            ..., None
        ]
        return np.maximum(median - self.s, SHARP)[:, 0], np.hypot(
            late - median, np.sqrt(track.variance_between(self.s, median))
        )[:, 0]

    def broken_by(self, s: Array) -> Array:
        return -np.expm1(-self.track.exposure_from(self.s, s)) if self.track.breaks else np.zeros(s.shape)


@dataclass(frozen=True)
class Points:
    """All the cohorts from one origin, at the start of a stage."""

    origin: Origin
    mass: Array
    mean: Array
    variance: Array
    age: Array

    @classmethod
    def none(cls, origin: Origin) -> "Points":
        return cls(origin, *np.zeros((4, len(origin.s), 0)))

    def with_new(self, mass: Array) -> "Points":
        """And a further cohort, of a column of masses."""
        variance = self.origin.sharpest**2
        new = np.broadcast_arrays(mass, self.origin.s, variance, 0.0)
        old = self.mass, self.mean, self.variance, self.age
        return Points(self.origin, *map(np.hstack, zip(old, new, strict=True)))

    def failures(self, ages: Array) -> tuple[Array, Array]:
        """The mass that has failed after each further age, and its rate, shaped (row, time)."""
        shares, rates = self._failed(*self._moved(ages, failing=True))
        return np.einsum("rc,rct->rt", self.mass, shares), np.einsum("rc,rct->rt", self.mass, rates)

    def failed_shares(self) -> Array:
        """Of each cohort, now."""
        return self._failed(*self._moved(np.zeros(1), failing=True))[0][..., 0]

    def masses(self, ages: Array) -> Array:
        """What overloads have left in each cell and beyond the last, shaped (row, time, cell)."""
        track = self.origin.track
        mean, variance, _ = (values[..., None] for values in self._moved(ages))
        tails = ndtr((mean - track.s[:, None, None]) / np.sqrt(variance))
        tails[..., 0] = 1.0
        kept = 1 - self.origin.broken_by(track.s)
        kept = np.append(cell_means(kept), kept[:, -1:], axis=1)
        return floats(-np.diff(np.einsum("rc,rctn->rtn", self.mass, tails), append=0.0) * kept[:, None])

    def moments(self, ages: Array, true_length: Callable[[Array, Array], Array]) -> Array:
        """As `March.moments`. A cohort is narrower than a cell, so they come from its own Gaussian."""
        track, (scores, weights) = self.origin.track, noise_rule(len(SCORES))
        mean, variance, _ = (values[..., None] for values in self._moved(ages))
        s = mean + np.sqrt(variance) * scores
        flat = s.reshape(len(s), -1)
        lengths = np.exp(true_length(self.origin.log_length, np.log(track.length(flat)))).reshape(s.shape)
        kept = 1 - self.origin.broken_by(flat).reshape(s.shape)
        terms = np.stack([*(lengths**power * (s <= 0) for power in range(3)), s > 0], axis=-1)
        return floats(np.einsum("rc,rctx,rctxk->rtk", self.mass, kept * weights, terms))

    def inspected(self, age: float, chance: Callable[[Array, Array], Array]) -> tuple["Points", "Points"]:
        """After this further age: the cohorts that go on, as missed; and those for the grid, as not yet inspected.

        `chance` is that of a miss, from the ln l at which cracks started and the edges of some panels in ln l.
        """
        origin, track, population = self.origin, self.origin.track, self.origin.population
        mean, variance, _ = moved = [values[..., 0] for values in self._moved(floats([age]))]
        mass = self.mass * (self._failed(*(values[..., None] for values in moved))[0][..., 0] < 1)
        width, age_now = np.sqrt(variance), self.age + age
        edges = track.log_length(mean[..., None] + width[..., None] * EDGES)
        miss = np.maximum(chance(origin.log_length[..., None], edges), NEVER_MISSED)

        # A Gaussian stays one if ln(miss) is a parabola. The misfit matters as far as noise makes the whole spread.
        misfit = np.abs(np.diff(np.log(miss), 3)).max(axis=-1)
        noise = track.variance_between(origin.s, mean)
        noise_share = noise / (noise + (population.scatter * age_now) ** 2 + origin.sharpest**2)
        handed = misfit * noise_share**1.5 > population.tolerance
        if population.scatter:  # A cohort that is narrower than its cell would make the sum over rows rough.
            handed &= noise > track.widths.take(track.locate(mean).node) ** 2

        missed, first, second = np.moveaxis((miss * SHARES) @ SCORES[:, None] ** np.arange(3), -1, 0)
        shift = first / missed
        narrowing = np.maximum(second / missed - shift**2, 1 / 12)  # No narrower than one panel.
        going_on = Points(origin, mass * missed * ~handed, mean + width * shift, variance * narrowing, age_now)
        return going_on._occupied(), Points(origin, mass * handed, mean, variance, age_now)._occupied()

    def carried(self, age: float) -> "Points":
        """After this further age."""
        mean, variance, _ = (values[..., 0] for values in self._moved(floats([age])))
        return Points(self.origin, self.mass, mean, variance, self.age + age)

    def on(self, origin: Origin) -> "Points":
        """The same cracks on the track of another phase, by their mean and variance there."""
        if not self.mass.size:
            return Points.none(origin)
        scores, weights = noise_rule(3)
        s = self.mean[..., None] + np.sqrt(self.variance)[..., None] * scores
        lengths = self.origin.track.length(s.reshape(len(s), -1))
        s = origin.track.at_length(lengths).reshape(s.shape) + np.maximum(s, 0.0)
        mean = s @ weights
        variance = np.maximum((s - mean[..., None]) ** 2 @ weights, origin.sharpest**2)
        return Points(origin, self.mass, mean, variance, self.age)

    def _occupied(self) -> "Points":
        kept = self.mass.any(axis=0)
        return replace(self, **{name: getattr(self, name)[:, kept] for name in ("mass", "mean", "variance", "age")})

    def _moved(self, ages: Array, failing: bool = False) -> tuple[Array, Array, Array]:
        """The mean, the variance and its rate of growth. A `failing` crack has met the noise of all the way."""
        track, blur = self.origin.track, self.origin.blur
        start, before = self.mean[..., None], self.age[..., None]
        mean = start + ages
        variance = self.variance[..., None] + blur**2 * ages * (2 * before + ages)
        growth = 2 * blur**2 * (before + ages)
        if track.noisy:
            end = np.maximum(
                self.origin.limit[..., None] if failing else mean, start + np.sqrt(self.variance[..., None])
            )
            noise = track.variance_between(start, end) / np.maximum(end - start, np.finfo(float).tiny)
            variance, growth = variance + noise * ages, growth + noise
        return mean, variance, growth

    def _failed(self, mean: Array, variance: Array, growth: Array) -> tuple[Array, Array]:
        """The share of each Gaussian that has failed, and its rate."""
        origin, width = self.origin, np.sqrt(variance)
        score = ((mean - origin.limit[..., None]) / width).clip(-2 * REACH, 2 * REACH)
        unbroken = (1 - origin.broken[:, -1:, None]) * (score > -2 * REACH)
        share, by_moving = unbroken * ndtr(score), unbroken * normal_density(score) / width
        by_widening = -by_moving * score / width
        if origin.track.breaks:
            # The mean of a broken line is its value at the mean, plus a term for each bend within reach.
            first, own, last = np.moveaxis(
                origin.track.locate(mean[..., None] + width[..., None] * [-REACH, 0, REACH]).node, -1, 0
            )
            inside = (mean > origin.nodes.take(own)) & (mean <= origin.limit[..., None])
            share += origin.broken.take(own) + origin.slopes.take(own) * (
                np.minimum(mean, origin.limit[..., None]) - origin.nodes.take(own)
            ).clip(0)
            by_moving += origin.slopes.take(own) * inside
            last = np.minimum(last, first - first % origin.nodes.shape[1] + origin.last_bend)
            counts = ((last - first + 2).clip(0) * (self.mass[..., None] > 0)).ravel()
            pair = np.repeat(np.arange(counts.size), counts)
            node = np.arange(len(pair)) + np.repeat(first.ravel() - np.cumsum(counts) + counts, counts)
            spread, bend = width.take(pair), origin.bends.take(node)
            scores = (mean.take(pair) - origin.nodes.take(node)) / spread
            ramp, tail, density = normal_ramp(-np.abs(scores))
            for total, terms in (
                (share, spread * ramp),
                (by_moving, np.where(scores > 0, -tail, tail)),
                (by_widening, density / spread),
            ):
                total += np.bincount(pair, bend * terms, counts.size).reshape(mean.shape)
            if not origin.population.scatter:  # No sum over rows evens out the line's error, so within a cell use none.
                exposure, rate = origin.track.exposure_from(origin.s[..., None], mean), origin.track.fracture_rate(mean)
                within = (first == last) & inside & (score < -REACH)
                share, by_moving = (
                    np.where(within, -np.expm1(-exposure), share),
                    np.where(within, rate * np.exp(-exposure), by_moving),
                )
        return share, by_moving + growth / 2 * by_widening

"""A first look at how the life changes along each axis, which says how closely the samples must lie."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fpsolve.core.distributions import Distribution, at_score, has_edges, is_random, median
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.roots import first_where
from fpsolve.growth.crack import Crack
from fpsolve.growth.trajectory import lives_of
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.part import FLAW, REPAIRED, Part
from fpsolve.population.axes import Axes

SCORES = np.linspace(-8, 8, 33)
"""At which the life is found along each axis."""

USUAL = np.abs(SCORES) <= 3
"""Those over which an axis's slope is taken."""

FLAW_SCORES = floats([0, 2, 4])
"""A random flaw is tried at these, as the smaller ones may never fail."""

TOLERANCE = 3e-4
"""Of the integrator. Nothing but the cost of a solution depends on what is found here."""

CLOUD, CLOUD_WIDTH, SHORTEST = 2048, 1.5, 0.05
"""With many axes, so many points are spread this much wider than the scores, and this share of them fails soonest."""

STEEPEST = 3.0
"""Near a threshold the life rises without bound. Its slope is held to this multiple of the usual one."""

WITHIN_REACH = 10.0
"""A threshold makes Q jump along an axis if the last crack that grows fails within so many horizons."""

EDGE_PRECISION = 1e-4
"""Of the score at which it does."""

Lives = Callable[[Axes, Array, Array], Array]
"""From scores shaped (sample, axis), and a flaw for each sample, to their lives."""


@dataclass(frozen=True)
class Pilot:
    axes: Axes
    slopes: Array
    """Of ln(life) along each axis."""
    leading: int
    """The axis along which the life changes fastest."""
    profile: Array
    """The size of the slope at each of the `SCORES`, along the leading axis."""
    flaw_spread: float
    """The least that any generation's flaws spread ln(life). It is zero if their density has edges, or is a point."""
    spread: float
    """The standard deviation of ln(life), from all the inputs."""
    kinks: Array
    """For each axis, the score at which its effect jumps or bends, or NaN."""
    repairs: Array
    """ln(life) of a repair to a known size at each of the `SCORES`, along the leading axis. Otherwise it is NaN."""

    @classmethod
    def of(cls, crack: Crack, until: float) -> "Pilot":
        axes, part, lives = Axes.of(crack.part), crack.part, _lives_under(crack, until)
        base: Array = np.zeros(len(axes))
        logs, flaw_slopes = _log_lives(lives, axes, base)
        if (base := _failing_part(logs)).any():
            logs, flaw_slopes = _log_lives(lives, axes, base)
        direction = _slopes(logs) if axes.on_a_lattice else _towards_failure(lives, axes)
        if len(axes.turnable) > 1 and direction[axes.turnable].any():
            turned = axes.turned(direction)
            axes, base = turned, np.linalg.lstsq(turned.loadings, axes.loadings @ base)[0]
            logs, _ = _log_lives(lives, axes, base)
        slopes, profile = _slopes(logs), np.zeros(len(SCORES))
        leading, repairs = int(np.abs(slopes).argmax()) if len(axes) else 0, np.full(len(SCORES), np.nan)
        if len(axes) and _known_repair(part):
            logs_of_repair = _repairs(lives, axes)
            # The blur of a repair hides the steps of one axis only, which must not be that of the first flaw.
            if part.timed_initiation and _slopes(logs_of_repair).any():
                leading = int(np.abs(_slopes(logs_of_repair)).argmax())
            repairs = logs_of_repair[leading]
        if len(axes):
            usual, local = abs(slopes[leading]), np.abs(np.gradient(logs[leading], SCORES))
            profile = np.minimum(np.nan_to_num(local, nan=usual), STEEPEST * usual)
        kinks = floats([_arrest(lives, axes, base, axis, logs[axis], until) for axis in range(len(axes))])
        if axes.detection is not None and part.inspection:
            # A part whose detectable size is beyond the limit gains nothing from inspections.
            programme = max(part.inspection.programmes, key=lambda programme: programme.correlation)
            kinks[axes.detection] = programme.detection_score(floats(median(crack.limit))) / np.sqrt(
                programme.correlation
            )
        smooth = not part.timed_initiation and all(map(_is_smooth, part.flaws.values()))
        flaw_spread = float(flaw_slopes.min()) * axes.flaw_freedom if smooth else 0.0
        spread = float(np.hypot(np.linalg.norm(slopes), flaw_slopes[0]))
        return cls(axes, slopes, leading, profile, flaw_spread, spread, kinks, repairs)

    def score_of_repair(self, life: float) -> float:
        """Return the score on the leading axis at which a repair to a known size has some life, or NaN if none has."""
        order = np.argsort(self.repairs)[: np.isfinite(self.repairs).sum()]
        if not len(order) or not self.slopes.any():
            return np.nan
        return float(np.interp(np.log(life), self.repairs[order], SCORES[order], left=np.nan, right=np.nan))

    @property
    def known_flaw(self) -> bool:
        """Whether the first generation is blurred."""
        return not (is_random(self.axes.part.initial) or self.axes.part.timed_initiation)

    @property
    def kinked_by_law(self) -> bool:
        """Whether a threshold makes the density in one sample jump."""
        return bool(getattr(self.axes.part.mechanics.law, "cut_off", 0.0))

    @property
    def jumps(self) -> bool:
        """Whether inspections do so far more: by a step in a POD, by repairs to one size, or as cracks initiate."""
        inspection = self.axes.part.inspection
        if inspection is None:
            return False
        steps = any(programme.has_steps for programme in inspection.programmes)
        return steps or self.known_repair or bool(self.axes.part.timed_initiation)

    @property
    def known_repair(self) -> bool:
        """Whether the later generations are blurred."""
        return _known_repair(self.axes.part)


def _is_smooth(flaw: Distribution) -> bool:
    """A density that starts at zero length has no edge that matters."""
    return is_random(flaw) and not (has_edges(flaw) and (flaw.ppf(0.0) > 0 or flaw.isf(0.0) < np.inf))


def _log_lives(lives: Lives, axes: Axes, base: Array) -> tuple[Array, Array]:
    """Return ln(life) at the `SCORES`, shaped (axis, score), and its slope against each generation's flaw.

    The lines pass through the scores `base`.
    """
    part = axes.part
    tried = FLAW_SCORES if is_random(part.initial) else FLAW_SCORES[:1]
    on_axes = np.vstack([np.empty((0, len(axes))), *(_along(base, axis, SCORES) for axis in range(len(axes)))])
    along = at_score(part.initial, axes.scores(on_axes).get(FLAW, np.zeros(len(on_axes))) + tried[:, None])
    at_the_median = floats([at_score(flaw, FLAW_SCORES) for flaw in part.flaws.values()])
    samples = np.vstack([*[on_axes] * len(tried), np.tile(base, (at_the_median.size, 1))])
    sizes = np.maximum(np.append(along, at_the_median), median(part.initial) * 1e-6)
    logs = _logs(lives(axes, samples, sizes))
    by_flaw = logs[: along.size].reshape(len(tried), len(axes), len(SCORES))
    failing = np.isfinite(by_flaw[..., USUAL]).sum(axis=(1, 2))
    flaw_slopes = np.abs(_typical(np.diff(logs[along.size :].reshape(at_the_median.shape)) / np.diff(FLAW_SCORES)))
    return by_flaw[np.argmax(2 * failing >= failing.max())], flaw_slopes


def _known_repair(part: Part) -> bool:
    return REPAIRED in part.flaws and not is_random(part.flaws[REPAIRED])


def _repairs(lives: Lives, axes: Axes) -> Array:
    """Return ln(life) of a repair to a known size at the `SCORES`, shaped (axis, score)."""
    on_axes = np.vstack([_along(np.zeros(len(axes)), axis, SCORES) for axis in range(len(axes))])
    sizes = np.full(len(on_axes), median(axes.part.flaws[REPAIRED]))
    return _logs(lives(axes, on_axes, sizes)).reshape(len(axes), -1)


def _logs(lives: Array) -> Array:
    """Return NaN where a crack never fails, or has failed from the start."""
    return floats(np.log(np.where((lives > 0) & (lives < np.inf), lives, np.nan)))


def _along(base: Array, axis: int, scores: Array) -> Array:
    """Return the points at some scores along one axis, whose other scores are those of `base`."""
    return np.where(np.arange(len(base)) == axis, scores[:, None], base)


def _failing_part(logs: Array) -> Array:
    """Return the scores of the median part, unless it never fails. Then they are of a likely part that surely does."""
    base, fails = np.zeros(len(logs)), np.isfinite(logs)
    if fails.any() and not fails[:, SCORES == 0].any():
        axis, nearest = np.unravel_index(np.where(fails, np.abs(SCORES), np.inf).argmin(), fails.shape)
        base[axis] = SCORES[nearest] + np.sign(SCORES[nearest]) / 2
    return base


def _lives_under(crack: Crack, until: float) -> Lives:
    """Lives are found under the heaviest phase alone, as a later rest would hide every one that outlasts it.

    They are then stretched to the mean pace of the service.
    """
    transformation = TimeTransformation.of(crack)
    heaviest = crack.part.in_phase(int(transformation.paces.argmax()))
    stretch = transformation.paces.max() * until / (float(transformation.usage(until)) or until)

    def lives(axes: Axes, on_axes: Array, sizes: Array) -> Array:
        values, speed = axes.inputs(on_axes)
        return floats(lives_of(heaviest, values, sizes, TOLERANCE) * stretch / speed)

    return lives


def _towards_failure(lives: Lives, axes: Axes) -> Array:
    """Return the mean scores of the shortest lives. Unlike their gradient, those show what arrests a crack too."""
    from scipy.stats.qmc import Sobol

    scores = CLOUD_WIDTH * ndtri(Sobol(len(axes) + 1, rng=0).random(CLOUD))
    flaws = axes.scores(scores[:, 1:]).get(FLAW, 0.0) + axes.flaw_freedom * scores[:, 0]
    found = lives(axes, scores[:, 1:], np.maximum(at_score(axes.part.initial, flaws), median(axes.part.initial) * 1e-6))
    return floats(scores[found <= np.quantile(found, SHORTEST, method="lower"), 1:].mean(axis=0))


def _slopes(logs: Array) -> Array:
    slopes = np.diff(logs) / np.diff(SCORES)
    usual = np.where(USUAL[1:] & USUAL[:-1], slopes, np.nan)
    return _typical(np.where(np.isfinite(usual).any(axis=1, keepdims=True), usual, slopes))


def _typical(values: Array) -> Array:
    """Return the median of each row's finite values, or zero if it has none."""
    return floats([np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else 0.0 for row in values])


def _arrest(lives: Lives, axes: Axes, base: Array, axis: int, logs: Array, until: float) -> float:
    """Return the score nearest the median at which a threshold arrests a known crack, or NaN if none matters."""
    changes = np.flatnonzero(np.diff(np.isfinite(logs)))
    changes = changes[np.fmax(logs[changes], logs[changes + 1]) < np.log(WITHIN_REACH * until)]
    if is_random(axes.part.initial) or not len(changes):
        return np.nan
    change = changes[np.abs(SCORES[changes] + SCORES[changes + 1]).argmin()]

    def changed(scores: Array) -> Array:
        on_axes = _along(base, axis, scores.ravel())
        found = _logs(lives(axes, on_axes, np.full(scores.size, median(axes.part.initial))))
        return np.asarray(np.isfinite(found) != np.isfinite(logs[change]))[:, None]

    return float(first_where(changed, SCORES[[change]], SCORES[[change + 1]], EDGE_PRECISION)[1][0])

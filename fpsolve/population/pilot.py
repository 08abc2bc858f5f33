"""A pilot study of how the life changes along each axis, which says how closely the samples must lie.

Only the cost of a solution depends on what is found here, and not the value that it converges to.
"""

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
"""The scores at which the life is found along each axis. They span nearly all the samples."""

CENTRAL = np.abs(SCORES) <= 3
"""Those of the scores over which an axis's slope is taken."""

FLAW_SCORES = floats([0, 2, 4])
"""A random flaw is tried at these scores, as the smaller flaws may never fail."""

SMALLEST_FLAW = 1e-6
"""No flaw is tried below this share of the median, as a distribution may reach zero."""

LIFE_TOLERANCE = 3e-4
"""The integrator's tolerance, which is enough for slopes."""

CLOUD_POINTS, CLOUD_WIDTH, EARLIEST_SHARE = 2048, 1.5, 0.05
"""With many axes, the direction of failure is found from so many points, spread this much wider than the scores to
reach their tails. It is the mean of this share of them, which fail soonest."""

MOST_LOCAL_SLOPE = 3.0
"""Near a threshold the life rises without bound, so its slope is held to this multiple of the typical one."""

MOST_HORIZONS = 10.0
"""A threshold makes Q jump along an axis if the last crack that grows fails within so many horizons."""

ARREST_PRECISION = 1e-4
"""The precision of the score at which it does, which is far below any spacing of the samples."""

LIFE_PER_LENGTH, LENGTH_PER_SPEED = 0.5, 2.0
"""Under Paris's law with m = 3, ln(life left) changes by at least the first times the change in ln l. And ln l changes
with ln(speed) by about the second times the growth so far in ln l. These only set the spacing under readings."""

LEAST_SPEED_SLOPE = 0.25
"""Under readings an axis of speed leads, as its samples share paths, if it has this share of the greatest slope."""

Lives = Callable[[Axes, Array, Array], Array]
"""A function from points shaped (sample, axis), and a flaw's size for each, to their lives."""


@dataclass(frozen=True)
class Pilot:
    """What a few hundred lives show of a population.

    Attributes
    ----------
    axes : Axes
        They are rotated so that the life changes mostly along one.
    slopes : (axis,) array
        The typical slope of ln(life) along each axis.
    leading : int
        The axis along which the life changes fastest.
    local_slopes : (score,) array
        The size of the slope at each of the `SCORES`, along the leading axis.
    flaw_spread : float
        The least that any generation's flaws spread ln(life). It is zero if their density has edges, or is a point.
    spread : float
        The standard deviation of ln(life), from all the inputs.
    kinks : (axis,) array
        The score at which each axis's effect jumps or bends, or NaN if it does not.
    repair_log_lives : (score,) array
        ln(life) of a repair to a known size at each of the `SCORES`, along the leading axis. Otherwise it is NaN.
    """

    axes: Axes
    slopes: Array
    leading: int
    local_slopes: Array
    flaw_spread: float
    spread: float
    kinks: Array
    repair_log_lives: Array

    @classmethod
    def of(cls, crack: Crack, transformation: TimeTransformation, until: float) -> "Pilot":
        part = crack.part
        lives = _lives_in_service(part, transformation, until)
        axes = Axes.of(part)

        centre: Array = np.zeros(len(axes))
        log_lives, flaw_slopes = _log_lives(lives, axes, centre)
        centre = _failing_centre(log_lives)
        if centre.any():
            log_lives, flaw_slopes = _log_lives(lives, axes, centre)

        direction = _slopes(log_lives) if axes.all_on_grid else _towards_failure(lives, axes)
        if len(axes.rotatable) > 1 and direction[axes.rotatable].any():
            input_scores = axes.loadings @ centre
            axes = axes.rotated(direction)
            centre = np.linalg.lstsq(axes.loadings, input_scores)[0]
            log_lives, _ = _log_lives(lives, axes, centre)

        slopes = _slopes(log_lives)
        leading, repair_log_lives = _leading_axis(lives, axes, slopes)
        smooth = not part.timed_initiation and all(map(_is_smooth, part.flaws.values()))
        kinks = floats([_arrest_score(lives, axes, centre, axis, log_lives[axis], until) for axis in range(len(axes))])
        if axes.detection is not None:
            kinks[axes.detection] = _blind_score(crack)
        return cls(
            axes,
            slopes,
            leading,
            local_slopes=_local_slopes(log_lives[leading], slopes[leading]) if len(axes) else np.zeros(len(SCORES)),
            flaw_spread=float(flaw_slopes.min()) * axes.flaw_score_std if smooth else 0.0,
            spread=float(np.hypot(np.linalg.norm(slopes), flaw_slopes[0])),
            kinks=kinks,
            repair_log_lives=repair_log_lives,
        )

    @property
    def reading_spread(self) -> float:
        """Roughly the range of ln(speed) over which the readings' likelihood, or the risk after them, changes."""
        part = self.axes.part
        if not part.readings:
            return np.inf
        error = sum(reading.error**-2 for reading in part.readings) ** (-1 / 2)
        growth = np.log(part.readings[-1].length / median(part.initial))
        through_flaw = np.hypot(self.flaw_spread, error / max(LENGTH_PER_SPEED * growth, 1.0))
        return float(min(LIFE_PER_LENGTH * error, through_flaw))

    def score_of_repair(self, life: float) -> float:
        """Return the score on the leading axis at which a repair to a known size has some life, or NaN if none has."""
        failing = np.flatnonzero(np.isfinite(self.repair_log_lives))
        if not len(failing) or not self.slopes.any():
            return np.nan
        rising = failing[np.argsort(self.repair_log_lives[failing])]
        return float(np.interp(np.log(life), self.repair_log_lives[rising], SCORES[rising], left=np.nan, right=np.nan))


def has_known_repair(part: Part) -> bool:
    """Return whether every repair leaves a flaw of one size."""
    return REPAIRED in part.flaws and not is_random(part.flaws[REPAIRED])


def _is_smooth(flaw: Distribution) -> bool:
    """Return whether a flaw has a density with no edges. One at zero length does not matter."""
    return is_random(flaw) and not (has_edges(flaw) and (flaw.ppf(0.0) > 0 or flaw.isf(0.0) < np.inf))


def _lives_in_service(part: Part, transformation: TimeTransformation, until: float) -> Lives:
    """Return the function that gives lives under the heaviest phase alone, stretched to the mean pace of the service.

    Under all the phases, a later rest would hide every life that outlasts it.
    """
    heaviest = part.in_phase(int(transformation.paces.argmax()))
    stretch = transformation.paces.max() * until / (float(transformation.usage(until)) or until)

    def lives(axes: Axes, points: Array, sizes: Array) -> Array:
        values, speed = axes.inputs(points)
        return floats(lives_of(heaviest, values, sizes, LIFE_TOLERANCE) * stretch / speed)

    return lives


def _log_lives(lives: Lives, axes: Axes, centre: Array) -> tuple[Array, Array]:
    """Find the life along each axis through the point `centre`, and against the flaw at that point.

    Returns
    -------
    log_lives : (axis, score) array
        ln(life) at the `SCORES`. A random flaw is the smallest that fails at least half as often as any.
    flaw_slopes : (flaw,) array
        The size of the slope of ln(life) against the score of the first flaw, and of a repair's.
    """
    part = axes.part
    tried = FLAW_SCORES if is_random(part.initial) else FLAW_SCORES[:1]
    on_axes = _along_every_axis(centre)
    mean_flaw_scores = axes.scores(on_axes).get(FLAW, np.zeros(len(on_axes)))
    sizes_on_axes = at_score(part.initial, mean_flaw_scores + tried[:, None])
    sizes_at_centre = floats([at_score(flaw, FLAW_SCORES) for flaw in part.flaws.values()])

    # One call of the integrator serves both.
    points = np.vstack([*[on_axes] * len(tried), np.tile(centre, (sizes_at_centre.size, 1))])
    sizes = np.maximum(np.append(sizes_on_axes, sizes_at_centre), SMALLEST_FLAW * median(part.initial))
    logs_on_axes, logs_at_centre = np.split(_logs(lives(axes, points, sizes)), [sizes_on_axes.size])

    by_flaw = logs_on_axes.reshape(len(tried), len(axes), len(SCORES))
    failures = np.isfinite(by_flaw[..., CENTRAL]).sum(axis=(1, 2))
    flaw_slopes = np.diff(logs_at_centre.reshape(sizes_at_centre.shape)) / np.diff(FLAW_SCORES)
    return by_flaw[np.argmax(2 * failures >= failures.max())], np.abs(_row_medians(flaw_slopes))


def _failing_centre(log_lives: Array) -> Array:
    """Return the point of the median part, unless it never fails. Then it is that of a likely part that surely does."""
    centre = np.zeros(len(log_lives))
    fails = np.isfinite(log_lives)
    if fails.any() and not fails[:, SCORES == 0].any():
        distances = np.where(fails, np.abs(SCORES), np.inf)
        axis, nearest = np.unravel_index(distances.argmin(), fails.shape)
        centre[axis] = SCORES[nearest] + np.sign(SCORES[nearest]) / 2
    return centre


def _towards_failure(lives: Lives, axes: Axes) -> Array:
    """Return the mean point of the shortest lives. Unlike their gradient, it also shows what arrests a crack."""
    from scipy.stats.qmc import Sobol

    flaw = axes.part.initial
    cloud = CLOUD_WIDTH * ndtri(Sobol(len(axes) + 1, rng=0).random(CLOUD_POINTS))
    points = cloud[:, 1:]
    flaw_scores = axes.scores(points).get(FLAW, 0.0) + axes.flaw_score_std * cloud[:, 0]
    cloud_lives = lives(axes, points, np.maximum(at_score(flaw, flaw_scores), SMALLEST_FLAW * median(flaw)))
    earliest = cloud_lives <= np.quantile(cloud_lives, EARLIEST_SHARE, method="lower")
    return floats(points[earliest].mean(axis=0))


def _leading_axis(lives: Lives, axes: Axes, slopes: Array) -> tuple[int, Array]:
    """Return `Pilot.leading` and `Pilot.repair_log_lives`."""
    part = axes.part
    leading = int(np.abs(slopes).argmax()) if len(axes) else 0
    speed_slopes = np.abs(slopes) * axes.speed_only
    if part.readings and speed_slopes.max(initial=0.0) > LEAST_SPEED_SLOPE * np.abs(slopes).max(initial=0.0):
        leading = int(speed_slopes.argmax())
    if not len(axes) or not has_known_repair(part):
        return leading, np.full(len(SCORES), np.nan)
    points = _along_every_axis(np.zeros(len(axes)))
    sizes = np.full(len(points), median(part.flaws[REPAIRED]))
    log_lives = _logs(lives(axes, points, sizes)).reshape(len(axes), -1)
    # A repair's blur hides the steps of the leading axis only. The first flaw's axis does not move a repair's life.
    repair_slopes = _slopes(log_lives)
    if part.timed_initiation and repair_slopes.any():
        leading = int(np.abs(repair_slopes).argmax())
    return leading, log_lives[leading]


def _arrest_score(lives: Lives, axes: Axes, centre: Array, axis: int, log_lives: Array, until: float) -> float:
    """Return the score nearest the median at which a threshold arrests a known crack, or NaN if none matters."""
    fails = np.isfinite(log_lives)
    changes = np.flatnonzero(np.diff(fails))
    last_log_lives = np.fmax(log_lives[changes], log_lives[changes + 1])
    changes = changes[last_log_lives < np.log(MOST_HORIZONS * until)]
    if is_random(axes.part.initial) or not len(changes):
        return np.nan
    nearest = changes[np.abs(SCORES[changes] + SCORES[changes + 1]).argmin()]

    def has_changed(scores: Array) -> Array:
        sizes = np.full(scores.size, median(axes.part.initial))
        logs = _logs(lives(axes, _along(centre, axis, scores.ravel()), sizes))
        return np.asarray(np.isfinite(logs) != fails[nearest])[:, None]

    _, after = first_where(has_changed, SCORES[[nearest]], SCORES[[nearest + 1]], ARREST_PRECISION)
    return float(after[0])


def _blind_score(crack: Crack) -> float:
    """Return the shared score past which the most correlated inspection tends to miss even a crack at the limit."""
    assert crack.part.inspection is not None
    programme = max(crack.part.inspection.programmes, key=lambda programme: programme.correlation)
    return float(programme.detection_score(floats(median(crack.limit))) / np.sqrt(programme.correlation))


def _along(centre: Array, axis: int, scores: Array) -> Array:
    """Return the points, shaped (score, axis), that differ from `centre` only by having some scores on one axis."""
    return np.where(np.arange(len(centre)) == axis, scores[:, None], centre)


def _along_every_axis(centre: Array) -> Array:
    """Return the points at the `SCORES` along each axis in turn."""
    no_points = np.empty((0, len(centre)))
    return np.vstack([no_points, *(_along(centre, axis, SCORES) for axis in range(len(centre)))])


def _logs(lives: Array) -> Array:
    """Return ln(life), or NaN where a crack never fails or has failed from the start."""
    return floats(np.log(np.where((lives > 0) & (lives < np.inf), lives, np.nan)))


def _slopes(log_lives: Array) -> Array:
    """Return each axis's median slope over the `CENTRAL` scores, or over all if no crack fails at those."""
    slopes = np.diff(log_lives) / np.diff(SCORES)
    central = np.where(CENTRAL[1:] & CENTRAL[:-1], slopes, np.nan)
    return _row_medians(np.where(np.isfinite(central).any(axis=1, keepdims=True), central, slopes))


def _local_slopes(log_lives: Array, typical: float) -> Array:
    slopes = np.nan_to_num(np.abs(np.gradient(log_lives, SCORES)), nan=abs(typical))
    return floats(np.minimum(slopes, MOST_LOCAL_SLOPE * abs(typical)))


def _row_medians(values: Array) -> Array:
    """Return the median of each row's finite values, or zero if it has none."""
    return floats([np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else 0.0 for row in values])

"""The intervals within which the paths of a steady equation move freely. They are found with no start to search from.

The coefficients are sampled at all scales, and then ever more closely wherever they change quickly. That closes in on
each well, and on each point where the noise vanishes or the drift has a pole. Feller's test says which of those points
end an interval.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.pde.boundaries import ABSORBING, BY_NAME, OPEN, REFLECTING, Boundary
from fpsolve.pde.chain import ANY_TIME
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Dynamics, FokkerPlanck, transform
from fpsolve.pde.features import roundest
from fpsolve.pde.settings import Wall
from fpsolve.pde.survey import SIDES, SINGULAR, Near

FARTHEST = 1e40
"""The search runs from the reciprocal of this to this, which holds any units, and x⁶ is still a float there."""

DISTANCES = np.geomspace(1 / FARTHEST, FARTHEST, 80 * 16 + 1)
"""With 16 samples to a decade, x³ changes by less than `ABRUPT` from one to the next."""

CLOSEST = 1e-10
"""A point other than 0 is approached to this share of its own size, at which the distance still has six digits."""

ABRUPT = 0.5
"""A cell is cut if ln β changes by more across it, or 2α/β by this share and by enough to move the density."""

PARTS, ROUNDS, MOST_CUT = 8, 20, 256
"""Cells are cut in 8, which reaches rounding within 20 rounds. A round cuts only the 256 that are nearest to 0, since
a drift like sin x never ends."""

BORDERLINE = 1e-5
"""An exponent that is within this of a critical value counts as critical. Rounding at `CLOSEST` moves it by less."""

OTHER_TIMES = np.append(0.0, np.geomspace(1e-15, 1e15, 47))
"""Coefficients that take the shape of t are compared at these times."""

Walls = tuple[Wall | None, Wall | None]


@dataclass(frozen=True)
class Terminus:
    """An end of an interval.

    Attributes
    ----------
    at : float
        Its place, which may be infinite.
    side : int
        The outward direction.
    boundary : Boundary
        What it does to a path. It is open at infinity, and where paths go on to where the equation makes no sense.
    near : Near, optional
        The coefficients next to it, unless it is a wall at which they are regular.
    """

    at: float
    side: int
    boundary: Boundary
    near: Near | None = None

    @property
    def holds_finite_mass(self) -> bool:
        """Whether exp(∫ 2α/β) / β can be integrated up to it."""
        if self.near is None:
            return True
        return (-1 if np.isinf(self.at) else 1) * mass_exponent(self.near) > BORDERLINE

    def __str__(self) -> str:
        return f"x = {self.at:g}" if np.isfinite(self.at) else f"{'minus ' * (self.at < 0)}infinity"


@dataclass(frozen=True)
class Interval:
    """An interval, with the coefficients at some rising places x in it. Each array is shaped (sample,).

    `sharp` holds the places inside it at which the search found a jump, or a singular point that paths can pass.
    """

    ends: tuple[Terminus, Terminus]
    x: Array
    drift: Array
    diffusion: Array
    rate: Array
    sharp: Array


def mass_exponent(near: Near) -> float:
    """Return the power of the distance that the stationary mass goes as, for each factor of e in that distance."""
    return float((near.repulsion - near.diffusion_power + 1)[0])


def steady_dynamics(equation: FokkerPlanck, walls: Walls, question: str) -> Dynamics:
    """Return an equation in x itself, or refuse one that changes in time. `question` names what is asked for."""
    remedy = f"{question} needs an equation that does not change in time. Use `solve` or `solve_backward`"
    if any(wall is not None and callable(wall.at) for wall in walls):
        raise InputError(f"a wall is a function of t, but {remedy}")
    dynamics = transform(equation, Coordinate())
    if dynamics.of_t:
        low, high = _bounds(walls)
        x = _around(floats([0.0, low, high]), low, high)[:: 2 * PARTS]
        values = _coefficients(dynamics, np.tile(x, (len(OTHER_TIMES), 1)), OTHER_TIMES[:, None])
        if not np.allclose(values, values[:, :1], rtol=NEARLY, atol=0.0, equal_nan=True):
            raise InputError(f"a coefficient depends on t, but {remedy}")
    return dynamics


def find_intervals(dynamics: Dynamics, walls: Walls, starts: Array) -> list[Interval]:
    """Return the intervals between two walls in which the diffusion is positive. `starts` are among their samples."""
    low, high = _bounds(walls)
    centres = floats([0.0, low, high, *((starts.min(), starts.max()) if len(starts) else ())])
    x, points = _zoomed(dynamics, np.union1d(_around(centres, low, high), starts))
    points = points[(points > low + closest(low)) & (points < high - closest(high))]
    x = np.union1d(x, _around(points[np.argsort(np.abs(points))[:PARTS]], low, high))
    values = _coefficients(dynamics, x, ANY_TIME)
    usable = _is_usable(values)

    def terminus(point: float, side: int) -> Terminus:
        wall = walls[side > 0] if point == (low, high)[side > 0] else None
        return _terminus(dynamics, point, side, wall)

    # A piece runs from each point to the next. Pieces are joined where paths pass both ways.
    pieces: list[tuple[Terminus, Terminus]] = []
    for first, last in pairwise([low, *points.tolist(), high]):
        inside = usable[(x > first + closest(first)) & (x < last - closest(last))]
        if not (len(inside) and inside.mean() > 1 / 2):
            continue
        lower, upper = terminus(first, -1), terminus(last, 1)
        if pieces and pieces[-1][1].at == first and pieces[-1][1].boundary == lower.boundary == OPEN:
            lower = pieces.pop()[0]
        pieces.append((lower, upper))

    intervals = []
    for lower, upper in pieces:
        first, last = (end.at - end.side * closest(end.at) * (end.near is not None) for end in (lower, upper))
        kept = usable & (x >= first) & (x <= last)
        drift, diffusion, rate = values[:, kept]
        sharp = points[(points > first) & (points < last)]
        intervals.append(Interval((lower, upper), x[kept], drift, diffusion, rate, sharp))
    return intervals


def closest(point: float) -> float:
    """Return the distance to which a point can be approached."""
    return max(CLOSEST * abs(point), 1 / FARTHEST) if np.isfinite(point) else 0.0


def _bounds(walls: Walls) -> tuple[float, float]:
    low, high = (side * np.inf if wall is None else wall.at for side, wall in zip(SIDES, walls, strict=True))
    return float(low), float(high)  # type: ignore[arg-type]


def _around(centres: Array, low: float, high: float) -> Array:
    """Return rising places between two bounds, at all distances from some centres."""
    places = [floats([low, high])]
    for centre in np.unique(centres[np.isfinite(centres)]):
        # Farther than its own size from a centre, the samples around 0 serve as well.
        distances = DISTANCES[(closest(centre) <= DISTANCES) & ((abs(centre) or FARTHEST) >= DISTANCES)]
        places += [centre - distances, floats([centre]), centre + distances]
    x = np.unique(np.concatenate(places))
    return floats(x[np.isfinite(x) & (x >= low) & (x <= high)])


def _coefficients(dynamics: Dynamics, x: Array, t: Array) -> Array:
    """Return the drift, the diffusion and the rate, shaped (3, *x.shape), whether or not they make sense."""
    with np.errstate(all="ignore"):
        return floats([*dynamics.coefficients(x, t), dynamics.rate(x, t) if dynamics.rate else np.zeros(x.shape)])


def _is_usable(values: Array) -> Array:
    drift, diffusion, _ = values
    with np.errstate(all="ignore"):
        return np.asarray((diffusion > 0) & np.isfinite(diffusion) & np.isfinite(2 * drift / diffusion))


def _zoomed(dynamics: Dynamics, x: Array) -> tuple[Array, Array]:
    """Add samples until the coefficients change gently. Return those, and the points where they never do."""
    for _ in range(ROUNDS):
        abrupt = _abrupt_cells(dynamics, x)
        is_tiny = np.diff(x) <= np.maximum(PARTS * np.spacing(np.abs(x[1:])), 2 / FARTHEST)
        cut = np.flatnonzero(abrupt & ~is_tiny)
        if not len(cut):
            break
        cut = cut[np.argsort(np.abs(x[cut]))[:MOST_CUT]]
        x = np.union1d(x, x[cut, None] + np.diff(x)[cut, None] * np.arange(1, PARTS) / PARTS)
    else:
        abrupt = _abrupt_cells(dynamics, x)
        is_tiny = np.diff(x) <= NEARLY * np.abs(x[1:])
    cells = np.flatnonzero(abrupt & is_tiny)
    gaps = x[cells[1:]] - x[cells[:-1] + 1]
    clusters = np.split(cells, 1 + np.flatnonzero(gaps > CLOSEST * np.abs(x[cells[1:]])))
    return x, floats([roundest(x[cluster[0]], x[cluster[-1] + 1]) for cluster in clusters if len(cluster)])


def _abrupt_cells(dynamics: Dynamics, x: Array) -> Array:
    values = _coefficients(dynamics, x, ANY_TIME)
    usable = _is_usable(values)
    with np.errstate(all="ignore"):
        slope = 2 * values[0] / values[1]
        change = np.abs(np.diff(slope))
        turns = (change > ABRUPT * np.maximum(np.abs(slope[:-1]), np.abs(slope[1:]))) & (change * np.diff(x) > SINGULAR)
        swells = np.abs(np.diff(np.log(values[1]))) > ABRUPT
    return np.asarray(np.where(usable[:-1] & usable[1:], turns | swells, usable[:-1] != usable[1:]))


def _terminus(dynamics: Dynamics, point: float, side: int, wall: Wall | None) -> Terminus:
    if np.isinf(point):
        return Terminus(point, side, OPEN, Near.of(dynamics, 0.0, side * FARTHEST, ANY_TIME))
    near = Near.of(dynamics, point, -side * closest(point), ANY_TIME)
    if wall is None:
        return Terminus(point, side, REFLECTING if near.impassable else OPEN, near)
    if not near.singular:
        return Terminus(point, side, BY_NAME[wall.kind])
    # Noise alone reaches the point unless it vanishes as the square of the distance, and drift unless as the distance.
    by_noise = near.diffusion_power < 2 - BORDERLINE
    by_drift = (near.repulsion < 0) & (near.drift_power < 1 - BORDERLINE)
    is_reached = ((near.repulsion < 1 - BORDERLINE) & (by_noise | by_drift)).all()
    return Terminus(point, side, ABSORBING if wall.kind == "absorbing" and is_reached else REFLECTING, near)

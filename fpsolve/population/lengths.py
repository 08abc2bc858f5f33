"""The lengths of the cracks in service: their moments and their density.

Each is solved for on request, as finely as is cheap. Neither is under error control, and no probability is computed
from them.
"""

from dataclasses import replace

import numpy as np

from fpsolve.core.distributions import at_score, median
from fpsolve.core.limits import MOST_ASKED
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import Part
from fpsolve.pde.history import Snapshots
from fpsolve.population.cells import midpoints
from fpsolve.population.control import CHEAP
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import CurveEstimate, extrapolations, richardson_weight
from fpsolve.population.generation import CRACKED, HISTOGRAM, LENGTH, SQUARE
from fpsolve.population.service import AFTER
from fpsolve.population.solution import Design, DiscreteSolution
from fpsolve.population.timeline import Timeline

EVEN_GAPS, BINS = 32, 500
"""The gaps between even times, and the bins in ln l. They are enough for a smooth figure."""

SMALLEST_SCORE, SMALLEST_SHARE = -5.5, 1e-4
"""The bins start at the flaw with this normal score, but not below this share of the median. The first bin takes all
the cracks that are smaller."""

FEWEST_SPLITS, MOST_SPLITS = 4, 64
"""A line's intervals are cut into so many cells, so that the density has no steps. The moments take the fewest."""

MOMENTS_WORK, DENSITY_WORK = CHEAP / 20, CHEAP / 4
"""The most work of a solution that is solved again for the moments, and for the density. Every report has moments."""


def moments(engine: Engine, estimate: CurveEstimate, at: Array) -> Array:
    """Solve for the mean length and its standard deviation, at even times and at the times `at`.

    Returns
    -------
    (3, time) array
        The times, in which each stop stands twice, the mean and the standard deviation.
    """
    timeline = _timeline(estimate, at)
    entries = timeline.entries(engine.part.clear_until)
    coarse, fine = (
        _solve_again(engine, solution, timeline, np.empty(0), FEWEST_SPLITS)
        for solution in _affordable(estimate, MOMENTS_WORK, 2)
    )

    def raw_moment(solution: DiscreteSolution, channel: int) -> Array:
        readings = solution.lengths[entries]
        cracked = readings[:, 0]
        return floats(readings[:, channel - CRACKED] / np.where(cracked > FLOOR, cracked, np.nan))

    def variance_of(solution: DiscreteSolution) -> Array:
        return floats(raw_moment(solution, SQUARE) - raw_moment(solution, LENGTH) ** 2)

    mean = extrapolations([coarse, fine], lambda solution: raw_moment(solution, LENGTH))[-1]
    # A blur adds to the variance, which is therefore extrapolated as it is, and not in its logarithm.
    variance = variance_of(fine) + richardson_weight(coarse, fine) * (variance_of(fine) - variance_of(coarse))
    return floats([fine.times, mean, np.sqrt(variance.clip(0))])


def densities(engine: Engine, estimate: CurveEstimate, at: Array, limit: float) -> tuple[Snapshots, Snapshots]:
    """Solve for the density of length, up to a limit or to the longest crack.

    Returns
    -------
    over_time : Snapshots
        The density at even times, at the times `at`, and on both sides of each inspection.
    after_inspections : Snapshots
        The density just after each inspection.
    """
    timeline = _timeline(estimate, at)
    bins = _bins(engine.part, max(limit, engine.longest))
    (solution,) = _affordable(estimate, DENSITY_WORK, 1)
    splits = int(np.clip(FEWEST_SPLITS * CHEAP / solution.work.marching, FEWEST_SPLITS, MOST_SPLITS))
    masses = _solve_again(engine, solution, timeline, bins, splits).lengths[:, :, HISTOGRAM - CRACKED :]
    lengths = np.exp(midpoints(bins))
    density = masses / (lengths * np.diff(bins))

    def snapshots(numbers: Array, sides: Array | int) -> Snapshots:
        return Snapshots(timeline.times[numbers], np.tile(lengths, (len(numbers), 1)), density[numbers, sides])

    visits = timeline.visit_numbers
    return snapshots(*timeline.entries(engine.part.clear_until, visits)), snapshots(visits, AFTER)


def _solve_again(
    engine: Engine, solution: DiscreteSolution, timeline: Timeline, bins: Array, splits: int
) -> DiscreteSolution:
    """Return a solution at other times, with its lengths read, and with the fewest of Sobol's points."""
    return engine.solve(replace(solution.design, timeline=timeline, bins=bins, splits=splits, points=Design.points))


def _bins(part: Part, longest: float) -> Array:
    """Return even edges in ln l. They start two bins below the smallest flaw, so that a known one lies inside them."""
    smallest = min(
        max(float(at_score(flaw, SMALLEST_SCORE)), SMALLEST_SHARE * median(flaw)) for flaw in part.flaws.values()
    )
    width = np.log(longest / smallest) / BINS
    return floats(np.linspace(np.log(smallest) - 2 * width, np.log(longest), BINS + 1))


def _timeline(estimate: CurveEstimate, at: Array) -> Timeline:
    """Return the stops, even times and the times `at`. Lengths need no more, as nothing is differenced in time."""
    stops, until = estimate.finest.design.timeline.stops, estimate.curve.until
    timeline = Timeline(np.unique([0.0, *(stop.time for stop in stops), until]), stops)
    return timeline.including(np.append(_round_times(until), at[:MOST_ASKED]))


def _affordable(estimate: CurveEstimate, work: float, count: int) -> list[DiscreteSolution]:
    """Return the finest `count` of an estimate's solutions that took under some work, or else the coarsest."""
    cheap = sum(solution.work.marching < work for solution in estimate.solutions)
    return list(estimate.solutions[: max(cheap, count)][-count:])


def _round_times(until: float) -> Array:
    """Return about `EVEN_GAPS` steps of one significant digit, so that a figure's labels are round."""
    step = float(f"{until / EVEN_GAPS:.0e}")
    return np.arange(0, until - step / 2, step)

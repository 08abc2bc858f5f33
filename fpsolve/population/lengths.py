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
from fpsolve.pde.history import Snapshots
from fpsolve.population.cells import mean_of_edges
from fpsolve.population.control import CHEAP
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import Estimate, extrapolations, richardson_weight
from fpsolve.population.generation import CRACKED, HISTOGRAM, LENGTH, SQUARE
from fpsolve.population.service import AFTER
from fpsolve.population.solution import Design, Solution
from fpsolve.population.timeline import Timeline

EVEN_GAPS = 32

BINS = 500

SMALLEST_SCORE = -5.5
"""The bins start at the flaw with this normal score, and the first takes all that are smaller."""

FEWEST_SPLITS, MOST_SPLITS = 4, 64
"""A line's intervals are cut into so many cells, so that the density has no steps between its nodes."""

MOMENT_SPLITS = 4
"""The same for the moments."""

AFFORDABLE = CHEAP / 20
"""The work of the finest solution that is solved again for the moments."""


def moments(engine: Engine, estimate: Estimate, at: Array) -> Array:
    """Return rows of time, mean and standard deviation, at even times and some others. Each stop stands twice."""
    timeline = _timeline(estimate, at)
    entries = timeline.entries(engine.part.clear_until)
    coarse, fine = (
        engine.solve(
            replace(solution.design, timeline=timeline, bins=np.empty(0), splits=MOMENT_SPLITS, points=Design.points)
        )
        for solution in _affordable(estimate, AFFORDABLE, 2)
    )

    def raw_moment(solution: Solution, channel: int) -> Array:
        cracked, sums = solution.lengths[entries][:, [0, channel - CRACKED]].T
        return floats(sums / np.where(cracked > FLOOR, cracked, np.nan))

    mean = extrapolations([coarse, fine], lambda solution: raw_moment(solution, LENGTH))[-1]
    # A blur adds to the variance, which is therefore extrapolated as it is, and not in its logarithm.
    before, after = (raw_moment(solution, SQUARE) - raw_moment(solution, LENGTH) ** 2 for solution in (coarse, fine))
    variance = after + richardson_weight(coarse, fine) * (after - before)
    return floats([fine.times, mean, np.sqrt(variance.clip(0))])


def densities(engine: Engine, estimate: Estimate, at: Array, limit: float) -> tuple[Snapshots, Snapshots]:
    """Return the density at even times, at some others and on both sides of each inspection; and what each missed."""
    part, (solution,), timeline = engine.part, _affordable(estimate, CHEAP / 4, 1), _timeline(estimate, at)
    smallest = min(max(float(at_score(flaw, SMALLEST_SCORE)), median(flaw) / 1e4) for flaw in part.flaws.values())
    bins = np.linspace(np.log(smallest), np.log(max(limit, engine.longest)), BINS + 1)
    bins = bins - np.linspace(2 * (bins[1] - bins[0]), 0, BINS + 1)  # A known flaw then lies inside them.
    splits = int(np.clip(FEWEST_SPLITS * CHEAP / solution.work.marching, FEWEST_SPLITS, MOST_SPLITS))
    masses = engine.solve(
        replace(solution.design, timeline=timeline, bins=bins, splits=splits, points=Design.points)
    ).lengths

    lengths = np.exp(mean_of_edges(bins))
    density = masses[:, :, HISTOGRAM - CRACKED :] / (lengths * np.diff(bins))
    visits = timeline.visit_numbers
    numbers, sides = timeline.entries(part.clear_until, visits)

    def snapshots(numbers: Array, sides: Array | int) -> Snapshots:
        return Snapshots(timeline.times[numbers], np.tile(lengths, (len(numbers), 1)), density[numbers, sides])

    return snapshots(numbers, sides), snapshots(visits, AFTER)


def _timeline(estimate: Estimate, at: Array) -> Timeline:
    """Return the stops, even times and some others. Lengths need no more, as nothing is differenced in time."""
    stops, until = estimate.solutions[-1].design.timeline.stops, estimate.curve.until
    timeline = Timeline(np.unique([0.0, *(stop.time for stop in stops), until]), stops)
    return timeline.including(np.append(_round_times(until), at[:MOST_ASKED]))


def _affordable(estimate: Estimate, work: float, count: int) -> list[Solution]:
    """Return the finest few of an estimate's solutions that took under some work, or else its coarsest."""
    cheap = sum(solution.work.marching < work for solution in estimate.solutions)
    return list(estimate.solutions[: max(cheap, count)][-count:])


def _round_times(until: float) -> Array:
    """Return about `EVEN_GAPS` steps of one significant digit, so that a figure's labels are round."""
    step = float(f"{until / EVEN_GAPS:.0e}")
    return np.arange(0, until - step / 2, step)

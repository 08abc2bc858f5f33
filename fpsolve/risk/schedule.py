"""The times at which a population's curve is computed."""

from collections.abc import Sequence

import numpy as np

from fpsolve.distributions import at_score, is_random, median
from fpsolve.history.curve import cut
from fpsolve.quadrature import Array, floats
from fpsolve.risk.population import Population, Schedule


def first_schedule(population: Population, asked: Sequence[float]) -> Schedule:
    edges = np.concatenate([[0.0], population.inspections, [population.until]])
    density = 40 * (1e-3 / population.tolerance) ** (1 / 4) / population.until
    times = cut(edges, np.maximum(np.ceil(np.diff(edges) * density), 5).astype(int))
    early = times[1] * floats([0.03, 0.1, 0.25, 0.45, 0.7, 1.5])
    extra = np.concatenate([early, _arrivals(population, edges[:-1])])
    times = np.union1d(times, extra[extra < population.until])
    for time in asked[:200]:  # Each takes the place of a neighbour that it would crowd.
        if 0 < time < population.until:
            after = np.searchsorted(times, time)
            crowded = np.abs(times - time) < 0.3 * (times[after] - times[after - 1])
            times = np.union1d(times[~crowded | np.isin(times, [*edges, *asked])], [time])
    return schedule_of(np.sort(np.concatenate([times, population.inspections])), asked)


def _arrivals(population: Population, births: Array) -> Array:
    """Times around those at which sharp starts reach the limit, if no scatter of C blurs them."""
    if is_random(population.part.coefficient):
        return np.empty(0)
    dynamics, arrivals = population.dynamics(1.0), [np.empty(0)]
    for layout, starts in zip(population.layouts, (births[:1], births[1:]), strict=False):
        if layout.sharp:
            ends = dynamics.coordinate.z([float(at_score(layout.start, 8.0)), median(population.limit)])
            life = max(ends[1] - ends[0], 0.0)
            noise = dynamics.coefficients(ends, floats(0.0))[1].mean()
            least = 1e-9 if isinstance(layout.start, int | float) else 1e-3
            blur = max(np.sqrt(noise * life), least * population.until)
            arrivals.append((starts[:, None] + life + blur * np.arange(-8.75, 9, 0.5)).ravel())
    times = np.concatenate(arrivals)
    return times[times > 0]


def schedule_of(times: Array, asked: Sequence[float]) -> Schedule:
    """From times in which each inspection stands twice."""
    stages = np.split(times, np.flatnonzero(np.diff(times) == 0) + 1)
    even = times[np.searchsorted(times, np.linspace(0, times[-1], 33)).clip(0, len(times) - 1)]
    return Schedule(tuple(stages), np.unique([*even, *asked[:200], *(stage[-1] for stage in stages)]))

"""Error control for a population: in C, in the toughness, in space, in time, and between output times."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.distributions import at_score, is_random, median
from fpsolve.errors import ToleranceError
from fpsolve.history.curve import Curve, cut
from fpsolve.history.passage import odds_at, times_at
from fpsolve.pde.goal import FLOOR
from fpsolve.quadrature import Array, floats
from fpsolve.risk.part import Request
from fpsolve.risk.population import Population, Resolution, Schedule, Tally
from fpsolve.risk.scatter import trapezoid_weights
from fpsolve.watch import watch

PASSES = 14
MOST_WORK = 1.5e9
"""Nodes × times × members × toughnesses in one pass."""


@dataclass(frozen=True)
class Converged:
    curve: Curve
    tally: Tally
    diagnostics: dict[str, float | bool | str]


class _Mixer:
    """Sums members over a lattice, keeping each for the coarser lattices and for later passes."""

    def __init__(self, population: Population, schedule: Schedule) -> None:
        self._population, self._schedule = population, schedule
        self._members: dict[tuple[float, float, float, float, int], Tally] = {}

    def mix(self, resolution: Resolution, stride: int = 1) -> Tally:
        """The population at a resolution, using every `stride`-th toughness of it."""
        population, total = self._population, None
        scores = population.material_scores(resolution.material)
        kernels = [population.kernel(score, resolution.material) for score in scores]
        weights = floats([k.weight for k in kernels if k]) if population.smeared else trapezoid_weights(scores)
        columns = population.toughness_scores(resolution.toughness)
        used = np.round(columns / resolution.toughness) % stride == 0
        across = np.zeros(len(columns))
        across[used] = trapezoid_weights(columns[used])
        members = zip(scores, kernels, weights / weights.sum(), strict=True)
        for score, kernel, weight in watch(members, len(scores), "values of C"):
            key = (round(score, 9), resolution.material * population.smeared, *vars(resolution).values())
            key = (*key[:2], *key[3:])
            if key not in self._members:
                self._members[key] = population.follow(score, kernel, resolution, self._schedule)
            member = self._members[key]
            sums = [table @ across * weight for table in (member.failed, member.density, member.found)]
            if total is None:
                total = Tally(*(0 * table for table in sums))
            total.failed, total.density, total.found = (a + b for a, b in zip((total.failed, total.density, total.found), sums, strict=True))
            total.slices += [(weight, times, piece) for _, times, piece in member.slices]
            total.missed += [(weight, times, piece) for _, times, piece in member.missed]
        assert total is not None
        return total


def converge(population: Population, request: Request) -> Converged:
    tolerance, resolution = population.tolerance, population.first_resolution()
    schedule = _first_schedule(population, request)
    mixer, best = _Mixer(population, schedule), np.inf
    for _ in range(PASSES):
        tally, errors = mixer.mix(resolution), np.zeros((4, len(schedule.times) + len(population.inspections)))
        # The dearer estimates wait until the cheap ones are satisfied.
        for rows, estimate in ((slice(0, 2), _quadrature_errors), (slice(2, 4), _solver_errors)):
            errors[rows] = estimate(population, mixer, resolution)
            curve = _curve(schedule.times, tally, errors, tolerance)
            shares, excess = _judge(curve, errors, request)
            parts = curve.unresolved(tolerance / 2)
            if DEBUG: print("   ", resolution, len(schedule.times), population.nodes, shares.round(2), excess, (parts > 1).sum(), parts.max(), population.smeared)
            if excess > 1 or np.mean(parts > 2) > 0.05 or np.mean(parts > 1) > 0.2:
                break
        else:
            return Converged(curve, tally, _diagnostics(population, resolution, schedule))
        best = min(best, excess) if rows.start else excess
        resolution = _refined(resolution, shares * (shares.sum() > 0.45))
        if parts.max() > 1 and shares[:2].max() < 1e3:  # A staircase would ask for times that it does not need.
            schedule = _with_times(cut(schedule.times, parts), request)
            mixer = _Mixer(population, schedule)
        members = len(population.material_scores(resolution.material)) * len(population.toughness_scores(resolution.toughness))
        if max(population.nodes, 300) * len(schedule.times) * members * resolution.steps > MOST_WORK or population.nodes > 30_000:
            break
    raise ToleranceError(
        f"the tolerance of {tolerance:g} cannot be met for this population: the error estimate is still "
        f"{max(best, 1):.3g} times too large. Loosen model.tolerance, or ask for other times"
    )


def _curve(times: Array, tally: Tally, errors: Array, tolerance: float) -> Curve:
    relative = errors.sum(axis=0)[: len(times)] + tolerance / 20  # The last term is for the lattices' ends.
    return Curve(times, tally.failed, tally.density, relative * np.maximum(np.abs(tally.failed), FLOOR), tolerance)


def _judge(curve: Curve, errors: Array, request: Request) -> tuple[Array, float]:
    """Each source's error, and the whole error, over the tolerance.

    What was asked for must meet the tolerance, and so must most of the curve. The rest, such as
    the instant at which a sharp edge arrives, carries its own larger estimate.
    """
    at = floats([t for t in request.at if t <= curve.until])
    lives = times_at(curve, 1 - floats(request.reliability))
    asked, count = np.append(at, lives[np.isfinite(lives)]), len(curve.times)
    odds = odds_at(curve, asked)
    # A life is a time, so where Q is steep it can be good though Q at that instant is not.
    scale = np.maximum(np.abs(odds.failed), FLOOR)
    slack = np.maximum(asked * odds.density / scale / 30 * (np.arange(len(asked)) >= len(at)), 1.0)
    after = np.minimum(np.searchsorted(curve.times, asked), count - 1)
    near = np.maximum(errors[:, after], errors[:, np.maximum(after - (curve.times[after] > asked), 0)]) / slack
    binding = np.hstack([near, errors[:, count:], np.quantile(errors[:, :count], 0.85, axis=1)[:, None]])
    excess = max(binding.sum(axis=0).max() / 0.95, (odds.error / scale / slack).max(initial=0.0))
    return binding.max(axis=1) / curve.tolerance, float(excess / curve.tolerance)


def _gap(one: Tally, other: Tally) -> Array:
    """The relative difference in Q at each time, then the difference in the share found at each inspection."""
    failed = np.abs(one.failed - other.failed) / np.maximum(np.abs(one.failed), FLOOR)
    # A difference passes through zero now and then, where the error need not.
    return np.append(maximum_filter1d(failed, 3), np.abs(one.found - other.found))


def _quadrature_errors(population: Population, mixer: _Mixer, resolution: Resolution) -> Array:
    """From C and from the toughness: the last difference, times twice the rate at which differences fall."""
    fine, errors = mixer.mix(resolution), []
    for varies, coarser in (
        (is_random(population.part.coefficient), lambda k: mixer.mix(replace(resolution, material=k * resolution.material))),
        (population.toughness_varies, lambda k: mixer.mix(resolution, k)),
    ):
        half, quarter = (coarser(k) if varies else fine for k in (2, 4))
        last, previous = _gap(fine, half), _gap(half, quarter)
        errors.append(last * np.clip(2 * last / np.maximum(previous, 1e-300), 1 / 30, 1.0))
    return floats(errors)


def _solver_errors(population: Population, mixer: _Mixer, resolution: Resolution) -> Array:
    """From space and from time. They differ little between members, so a part of them is enough."""
    stride = 4 if resolution.material < 0.3 and not population.smeared else 2
    fewer = replace(resolution, material=stride * resolution.material)
    coarse = replace(fewer, fineness=resolution.fineness / 1.5)
    shorter = replace(coarse, steps=2 * resolution.steps)
    return floats([_gap(mixer.mix(fewer), mixer.mix(coarse)) / 3, _gap(mixer.mix(coarse), mixer.mix(shorter)) * 1.5])


def _refined(resolution: Resolution, shares: Array) -> Resolution:
    material, toughness, space, time = np.where(shares >= min(0.25, shares.max()), shares, 0.0)
    return Resolution(
        resolution.material / (2 if material else 1),
        resolution.toughness / (2 if toughness else 1),
        resolution.fineness * (float(np.clip((space / 0.15) ** (1 / 5), 1.5, 3.0)) if space else 1),
        resolution.steps * (1 if not time else 2 if time < 30 or resolution.steps == 1 else 4),
    )


def _first_schedule(population: Population, request: Request) -> Schedule:
    edges = np.concatenate([[0.0], population.inspections, [population.until]])
    density = 40 * (1e-3 / population.tolerance) ** (1 / 4) / population.until
    counts = np.maximum(np.ceil(np.diff(edges) * density), 5).astype(int)
    times = cut(edges, counts)
    extra = [times[1] * floats([0.03, 0.1, 0.25, 0.45, 0.7, 1.5]), _arrivals(population, edges[:-1])]
    times = np.union1d(times, np.concatenate(extra))
    times = times[times <= population.until]
    for asked in request.at:  # Each time asked for takes the place of a neighbour that it would crowd.
        if 0 < asked < population.until:
            after = np.searchsorted(times, asked)
            crowded = np.abs(times - asked) < 0.3 * (times[after] - times[after - 1])
            times = np.union1d(times[~crowded | np.isin(times, [*edges, *request.at])], [asked])
    return _with_times(np.sort(np.concatenate([times, population.inspections])), request)


def _arrivals(population: Population, births: Array) -> Array:
    """Times around those at which sharp starts reach the limit, if no scatter of C blurs them."""
    if is_random(population.part.coefficient):
        return np.empty(0)
    dynamics, arrivals = population.dynamics(1.0), [np.empty(0)]
    for layout, starts in zip(population.layouts, (births[:1], births[1:]), strict=False):
        if layout.sharp:
            edge, limit = dynamics.coordinate.z([float(at_score(layout.start, 8.0)), median(population.limit)])
            life = max(limit - edge, 0.0)
            noise = dynamics.coefficients(floats([edge, limit]), floats(0.0))[1].mean()
            blur = max(np.sqrt(noise * life), 1e-9 * population.until)
            arrivals.append((starts[:, None] + life + blur * np.arange(-8.75, 9, 0.5)).ravel())
    times = np.concatenate(arrivals)
    return times[times > 0]


def _with_times(times: Array, request: Request) -> Schedule:
    """A schedule from times in which each inspection stands twice."""
    stages = np.split(times, np.flatnonzero(np.diff(times) == 0) + 1)
    even = times[np.searchsorted(times, np.linspace(0, times[-1], 33)).clip(0, len(times) - 1)]
    return Schedule(tuple(stages), np.unique([*even, *request.at[:200], *(stage[-1] for stage in stages)]))


def _diagnostics(population: Population, resolution: Resolution, schedule: Schedule) -> dict[str, float | bool | str]:
    return {
        "grid": "moving",
        "nodes": population.nodes,
        "times": len(schedule.times),
        "values_of_C": len(population.material_scores(resolution.material)),
        "values_of_toughness": len(population.toughness_scores(resolution.toughness)),
        "tolerance": population.tolerance,
        "tolerance_met": True,
    }
import os; DEBUG=os.environ.get("DEBUG")

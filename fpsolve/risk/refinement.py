"""Error control for a population: in space, in time, in C, in the toughness, and between output times."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.distributions import is_random
from fpsolve.errors import ToleranceError
from fpsolve.history.curve import Curve, cut
from fpsolve.history.passage import odds_at, times_at
from fpsolve.pde.goal import FLOOR
from fpsolve.quadrature import Array, floats
from fpsolve.risk.mixer import Mixer
from fpsolve.risk.part import Request
from fpsolve.risk.population import Population, Resolution, Tally
from fpsolve.risk.schedule import first_schedule, schedule_of

PASSES = 14
UNASKED_FLOOR = 1e-9
"""At times that were not asked for, smaller probabilities are held to an absolute error."""
MOST_WORK = 2e8
"""Nodes × steps × values of C × toughnesses in one pass."""


@dataclass(frozen=True)
class Converged:
    curve: Curve
    tally: Tally
    diagnostics: dict[str, float | bool | str]


def converge(population: Population, request: Request) -> Converged:
    tolerance, resolution = population.tolerance, population.first_resolution()
    mixer = Mixer(population, first_schedule(population, request.at))
    if (
        is_random(population.part.coefficient) and tolerance < 5e-3
    ):  # A cheap pass is enough to show where the curve needs more times.
        tally = mixer.mix(_cheaper(resolution), 3 if population.part.overload else 2)
        curve = Curve(mixer.schedule.times, tally.failed, tally.density, 0 * tally.failed, tolerance)
        mixer = _with_more_times(mixer, np.minimum(curve.unresolved(tolerance), 4), request)
    excess, idle = np.inf, 0
    for _ in range(PASSES):
        times, previous = mixer.schedule.times, excess
        # The solver's errors differ little between members, so a few of them serve to measure those.
        errors = np.pad(_solver_errors(mixer, resolution), ((0, 2), (0, 0)))
        shares, excess = _judge(_curve(times, mixer.mix(resolution, 2), errors, tolerance), errors, request)
        if shares.sum() < 0.8 or not is_random(population.part.coefficient):
            tally, errors[2:] = mixer.mix(resolution), _quadrature_errors(mixer, resolution)
            curve = _curve(times, tally, errors, tolerance)
            shares, excess = _judge(curve, errors, request)
            parts = curve.unresolved(tolerance / (1 if excess <= 1 else 2))
            sparse = len(times) < 500 + 20 * len(population.inspections) and (
                np.mean(parts > 2) > 0.1 or np.mean(parts > 1) > 0.25
            )
            if excess <= 1 and not sparse:
                return Converged(curve, tally, {**_diagnostics(mixer, resolution), "mass_error": tally.mass_error})
            # A staircase, from too few values of C, would ask for times that the true curve does not need.
            if shares[2:].max() < 30 and (sparse or excess > 1.1 * shares.sum() or shares.sum() < 0.95):
                mixer = _with_more_times(mixer, parts, request)
        resolution = _refined(resolution, shares)
        idle = idle + 1 if 1 < previous < 1.2 * excess else 0
        if idle == 4 or _work(mixer, resolution) > MOST_WORK or population.nodes > 30_000:
            break
    raise ToleranceError(
        f"the tolerance of {tolerance:g} cannot be met for this population: the error estimate is still "
        f"{max(excess, 1):.3g} times too large. Loosen model.tolerance, or ask for other times"
    )


def _with_more_times(mixer: Mixer, parts: Array, request: Request) -> Mixer:
    return (
        Mixer(mixer.population, schedule_of(cut(mixer.schedule.times, parts), request.at)) if parts.max() > 1 else mixer
    )


def _cheaper(resolution: Resolution) -> Resolution:
    return replace(resolution, toughness=2 * resolution.toughness, fineness=resolution.fineness / 1.5)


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
    unasked = errors[:, :count] * np.minimum(np.maximum(np.abs(curve.failed), FLOOR) / UNASKED_FLOOR, 1.0)
    # Each time weighs by the share of the span, and of the failures, that lies around it.
    weights = np.gradient(curve.times / curve.until) + np.abs(np.gradient(curve.failed)) / max(
        np.ptp(curve.failed), FLOOR
    )
    most = [np.quantile(row, 0.9, weights=weights, method="inverted_cdf") for row in unasked]
    binding = np.column_stack([near, errors[:, count:], most])
    excess = max(binding.sum(axis=0).max() / 0.95, (odds.error / scale / slack).max(initial=0.0))
    return binding.max(axis=1) / curve.tolerance, float(excess / curve.tolerance)


def _gap(one: Tally, other: Tally) -> Array:
    """The relative difference in Q at each time, then the difference in the share found at each inspection."""
    failed = np.abs(one.failed - other.failed) / np.maximum(np.abs(one.failed), FLOOR)
    # A difference passes through zero now and then, where the error need not.
    return np.append(maximum_filter1d(failed, 3), np.abs(one.found - other.found))


def _solver_errors(mixer: Mixer, resolution: Resolution) -> Array:
    """In space, from a coarser grid; and in time, from twice the steps."""
    coarse = _cheaper(resolution)
    thin = 2 if mixer.population.smeared else 4
    in_time = _gap(mixer.mix(coarse, thin), mixer.mix(replace(coarse, steps=2 * coarse.steps), thin))
    return floats([_gap(mixer.mix(resolution, thin, 2), mixer.mix(coarse, thin)) / 3, 1.5 * in_time])


def _quadrature_errors(mixer: Mixer, resolution: Resolution) -> Array:
    """In C and in the toughness, from lattices twice and four times as wide.

    If the last difference is r times the one before, the error is taken as 4 r² times the last.
    That is right for a rule of second order, and high for one that converges exponentially.
    """
    population, fine, errors = mixer.population, mixer.mix(resolution), []
    for material, toughness in (
        (1 + is_random(population.part.coefficient), 1),
        (1, 1 + population.toughness_varies),
    ):
        half, quarter = (mixer.mix(resolution, material**power, toughness**power) for power in (1, 2))
        last, previous = _gap(fine, half), _gap(half, quarter)
        ratio = np.minimum(last / np.maximum(previous, 1e-300), 1.0)
        errors.append(last * np.clip(4 * ratio**2, 1 / 50 if population.smeared else 1 / 300, 1.0))
    return floats(errors)


def _refined(resolution: Resolution, shares: Array) -> Resolution:
    """Refine the largest sources of error, leaving those that together use half the tolerance."""
    order = np.argsort(shares)
    large = np.zeros(len(shares))
    large[order] = shares[order] * (np.cumsum(shares[order]) > 0.5) * (shares.sum() > 0.7)
    space, time, material, toughness = large.tolist()
    return Resolution(
        resolution.material / (2 if material else 1),  # Halving keeps every member that is done.
        resolution.toughness / (1 if not toughness else 1.4 if toughness < 30 else 2),
        resolution.fineness * (float(np.clip((space / 0.15) ** (1 / 7), 1.4, 2.5)) if space else 1),
        resolution.steps * (1 if not time else 2 if time < 30 or resolution.steps == 1 else 4),
    )


def _work(mixer: Mixer, resolution: Resolution) -> float:
    population = mixer.population
    members = len(population.material_scores(resolution.material))
    columns = len(population.toughness_scores(resolution.toughness))
    return (population.nodes + 200) * len(mixer.schedule.times) * resolution.steps * members * columns


def _diagnostics(mixer: Mixer, resolution: Resolution) -> dict[str, float | bool | str]:
    population = mixer.population
    return {
        "grid": "moving",
        "nodes": population.nodes,
        "times": len(mixer.schedule.times),
        "values_of_C": len(population.material_scores(resolution.material)),
        "values_of_toughness": len(population.toughness_scores(resolution.toughness)),
        "tolerance": population.tolerance,
        "tolerance_met": True,
    }

"""The passage time of a general equation whose parameters are random: a mixture of its solves."""

from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
from scipy.special import ndtr

from fpsolve.core import limits
from fpsolve.core.distributions import at_score
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import AIMED, KNOWN, NoFailure, PassageTime
from fpsolve.core.passage.curve import Curve, tabulate
from fpsolve.core.passage.sensitivities import Sensitivities, no_sensitivities
from fpsolve.core.quadrature import Array, floats
from fpsolve.mixture import density
from fpsolve.mixture.conditional import Conditional, Probit
from fpsolve.mixture.control import FEWEST_REMAINING, Converged, converge
from fpsolve.mixture.mixture import MixedPassage, Mixture, survey_times
from fpsolve.model.process import Process, ProcessFamily
from fpsolve.population.goal import Goal
from fpsolve.risk import horizon
from fpsolve.risk.assessment import Assessment, ManyCracks
from fpsolve.risk.equation import assess_equation
from fpsolve.risk.population import require_tolerance, shortfall_note, stated_tolerance
from fpsolve.risk.request import Request, quarters

SOLVER_SHARE = 0.25
"""Each solve is held to this share of a tolerance that is set, and never more loosely than the default aim."""
TIGHTEST = 1e-6
"""A tighter tolerance would leave no room beside the error of the Gauss rules, `interpolant.RULE_ERROR`."""
RARE = 1e-6
"""The equation may have no solution in a tail of the parameters that is less likely. That tail counts as error."""
UNCOMMON = 1e-3
"""So does a tail this likely in which the solver fails. It often lies on the side where Q hardly needs it."""
CONTROLLED_FROM = 1 / 30
"""The error of each solve is controlled from this share of the horizon on, or from an earlier time that is asked."""
PROBE = 0.5
"""The direction of the lines is found from solves this far to each side of the median, in normal scores."""
PROBE_HORIZONS = 6
"""Those solves go on to at most so many horizons, each `horizon.TRIAL_FACTOR` later, until some failure shows."""
PROBED_PROBITS = (-5.0, 0.0)
"""The direction is taken at a time when the median's probit is between these, where its solve is most accurate."""
PROBED_TIMES = 200
"""That time is interpolated among so many."""
TRIAL_TOLERANCE = 0.05
"""A mixture that only seeks the horizon is held to this, which is well within `horizon.TRIAL_MARGIN`."""
MOST_RESTARTS = 3
"""A mixture starts again at most this often, for a life that is beyond its horizon or before its error control."""


@dataclass
class _Solver:
    """Solves a family at normal scores of its random parameters.

    Attributes
    ----------
    request : Request
        What each solve is asked.
    kept_times : (time,) array
        The times of the tables that each solve keeps.
    with_state : bool
        Whether to keep those tables at all.
    ways_known : bool
        Whether every solve so far could tell the exits by the limit from those by the rate.
    unsolved : list of str
        Why the equation had no solution at some rare values.
    """

    family: ProcessFamily
    request: Request
    kept_times: Array
    with_state: bool = True
    ways_known: bool = True
    unsolved: list[str] = field(default_factory=list)

    def __call__(self, scores: Array) -> Conditional | None:
        random = self.family.random
        values = {name: float(at_score(random[name], score)) for name, score in zip(random, scores, strict=True)}
        try:
            return self._reduced(assess_equation(self.family.at(values), self.request))
        except (InputError, ToleranceError) as error:
            where = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
            chance = float(ndtr(-np.linalg.norm(scores)))
            if chance < (RARE if isinstance(error, InputError) else UNCOMMON):
                self.unsolved.append(f"at {where}, {error}")
                return None
            if not scores.any():
                raise
            raise type(error)(
                f"at {where}, which is exceeded with a probability of {chance:.2g}: {error}. If that value makes no "
                "sense, narrow the distribution, or use one that stays clear of it, such as a lognormal or a uniform"
            ) from None

    def _reduced(self, assessment: Assessment) -> Conditional:
        times = self.kept_times
        probit = Probit.of(assessment.passage, self.request.floor) if assessment.fails else Probit.never()
        if not self.with_state:
            return Conditional(probit, np.empty(0), np.empty(0), np.empty(0))
        shares = np.zeros((len(times), 3))
        if assessment.fails:
            chances = assessment.passage.at(times)
            known = chances.failed > np.maximum(KNOWN * chances.error, self.request.floor)
            exits = assessment.exits(times)
            if np.isnan(exits).any():
                self.ways_known = False
                exits[1:] = chances.failed - exits[0], np.zeros(len(times))
            shares = exits.T / np.where(known, chances.failed, np.nan)[:, None]
        quantiles = density.quantiles_of(assessment.lengths.snapshots(times[1:].tolist()), times)
        return Conditional(probit, shares, assessment.lengths.moments(times).T, quantiles)


def assess_random_equation(family: ProcessFamily, request: Request) -> Assessment:
    """Solve an equation over the distributions of its parameters, up to its horizon."""
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve, but random parameters need many; "
            "remove it, and set model.tolerance instead"
        )
    if request.tolerance and request.tolerance < TIGHTEST:
        raise ToleranceError(
            f"the tolerance of {request.tolerance:g} cannot be met with random parameters; "
            f"set model.tolerance to {TIGHTEST:g} or more"
        )
    process = family.median
    if request.reliability and not process.fails:
        return assess_equation(process, request)  # It refuses this.
    axes = _axes(family, request)
    until = horizon.of_equation(process, request, partial(_trial_passage, family, axes[:, :1], request))
    if until > process.last_time:
        return assess_equation(process, replace(request, until=until))  # It refuses this too.

    goal = request.goal
    since = min([time for time in request.at if time > 0] or [CONTROLLED_FROM * until])
    for _ in range(MOST_RESTARTS):
        asked = floats(request.at[: limits.MOST_ASKED] or quarters(0.0, until))
        kept_times = np.union1d(survey_times(until), asked)
        solver = _Solver(family, _each_solve(process, request, until, since), kept_times)
        mixture = Mixture(solver, axes, _solved_until(process, until))
        converged = converge(mixture, goal, kept_times, np.searchsorted(kept_times, asked))

        earliest = converged.lives[converged.lives > 0].min(initial=np.inf)
        if converged.error > goal.required and earliest < since:
            since = earliest / 2
        elif len(converged.lives) < len(goal.failed) and _may_reach_later(mixture, process, request, until):
            until = min(horizon.TRIAL_FACTOR * until, process.last_time)
        else:
            break
    return _assessment(solver, mixture, converged, request)


def _solved_until(process: Process, until: float) -> float:
    """Return the end of each solve. It is past the end of the curve, where a step would otherwise have no slope."""
    return min(horizon.SPARE * until, process.last_time)


def _each_solve(process: Process, request: Request, until: float, since: float) -> Request:
    tolerance = max(SOLVER_SHARE * request.tolerance, limits.TOLERANCES[0]) if request.tolerance else AIMED
    return Request((since,), until=_solved_until(process, until), tolerance=min(tolerance, AIMED), floor=request.floor)


def _may_reach_later(mixture: Mixture, process: Process, request: Request, until: float) -> bool:
    """Return whether Q is still rising at a horizon that the user has not set."""
    halfway, at_end = mixture.passage(floats([until / 2, until])).values[0]
    rising = at_end - halfway > horizon.LEVELLED_OFF * min(at_end, 1 - at_end)
    return bool(rising and not request.until and until < process.last_time)


def _rough_solver(family: ProcessFamily, until: float, floor: float) -> _Solver:
    request = Request((CONTROLLED_FROM * until,), until=until, tolerance=horizon.TRIAL_TOLERANCE / 10, floor=floor)
    return _Solver(family, request, floats([until]), with_state=False)


def _trial_passage(family: ProcessFamily, direction: Array, request: Request, until: float) -> PassageTime:
    """Solve roughly along one line, whose `direction` is shaped (parameter, 1), for the search for a horizon."""
    solver = _rough_solver(family, _solved_until(family.median, until), horizon.TRIAL_FLOOR)
    mixture = Mixture(solver, direction, _solved_until(family.median, until))
    goal = Goal(TRIAL_TOLERANCE, (until,), whole_curve=False, floor=horizon.TRIAL_FLOOR)
    converge(mixture, goal, floats([until]), np.empty(0, int))
    return MixedPassage(mixture, until, TRIAL_TOLERANCE, np.empty(0))


def _axes(family: ProcessFamily, request: Request) -> Array:
    """Return orthonormal axes, shaped (parameter, axis), of which the first is along the gradient of the probit."""
    count = len(family.random)
    if count == 1 or not family.fails:
        return np.eye(count)
    gradient = _gradient(family, request)
    by_effect = np.eye(count)[:, np.argsort(-np.abs(gradient), kind="stable")]
    return floats(np.linalg.qr(np.column_stack([gradient, by_effect]))[0])


def _gradient(family: ProcessFamily, request: Request) -> Array:
    """Return the gradient of the probit in the normal scores, shaped (parameter,). It is 0 if no failure shows."""
    count, process = len(family.random), family.median
    wanted = request.last_time or request.until or horizon.time_scale(process)
    for until in np.minimum(wanted * horizon.TRIAL_FACTOR ** np.arange(PROBE_HORIZONS), process.last_time).tolist():
        times = np.geomspace(CONTROLLED_FROM * until, until, PROBED_TIMES)
        at_median = _probits(_rough_solver(family, until, request.floor), np.zeros(count), times)
        if at_median[-1] > PROBED_PROBITS[0]:
            break
    if not np.isfinite(at_median[-1]):
        return np.zeros(count)
    probit = np.clip(np.interp(wanted, times, at_median), *PROBED_PROBITS)
    time = floats([np.interp(probit, np.maximum.accumulate(at_median), times)])

    # A slower probe has no probit unless it starts to fail within its solve.
    solver = _rough_solver(family, min(horizon.TRIAL_FACTOR * float(time[0]), process.last_time), request.floor)
    centre = _probits(solver, np.zeros(count), time)
    probes = floats([[_probits(solver, side * PROBE * axis, time)[0] for axis in np.eye(count)] for side in (-1, 1)])
    with np.errstate(invalid="ignore"):
        one_sided = (probes - centre) * [[-1], [1]] / PROBE
    finite = np.isfinite(one_sided)
    return floats(np.where(finite, one_sided, 0.0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1))


def _probits(solver: _Solver, scores: Array, times: Array) -> Array:
    conditional = solver(scores)
    return np.full(len(times), np.nan) if conditional is None else floats(conditional.probit.at(times)[0])


def _assessment(solver: _Solver, mixture: Mixture, converged: Converged, request: Request) -> Assessment:
    """Put a mixture in the form that all engines share."""
    family, kept_times = solver.family, solver.kept_times
    until, rows = float(kept_times[-1]), np.arange(len(kept_times))
    error, notes = converged.error, []
    passage: PassageTime = NoFailure(until)
    sensitivities = no_sensitivities
    reported_times = np.empty(0)
    if family.fails:
        asked = np.append(request.at, converged.lives)
        passage = curve = tabulate(MixedPassage(mixture, until, stated_tolerance(request, error), asked))
        lives = curve.times_at(request.probabilities)
        reported_times = np.append(request.at, lives[np.isfinite(lives)])
        reported = curve.at(reported_times)
        error = float(np.max(reported.error / np.maximum(reported.failed, request.floor), initial=error))
        sensitivities = cache(partial(_sensitivities, family, mixture, curve))
    require_tolerance(request, error, "equation")
    passage.tolerance = tolerance = stated_tolerance(request, error)
    if error > tolerance:
        notes.append(shortfall_note(passage, error, reported_times, request.floor))
    if error > tolerance and solver.unsolved:
        notes.append(f"the errors include rare values at which the equation has no solution: {solver.unsolved[-1]}")

    sums, centres = mixture.state(kept_times, rows)
    remaining, first, second, *left = sums.values
    remaining = np.where(remaining > FEWEST_REMAINING, remaining, np.nan)
    offset = first / remaining
    moments = floats([kept_times, centres + offset, np.sqrt(np.abs(second / remaining - offset**2))])
    failed = mixture.passage(kept_times).values[0]
    known = mixture.exits_known() & (failed > request.floor)
    exit_shares = np.vstack([kept_times, floats(left) / np.where(known, failed, np.nan)])
    if not solver.ways_known:
        exit_shares[2:] = np.nan
    return Assessment(
        passage,
        ManyCracks(cache(partial(density.snapshots, mixture, kept_times[1:], rows[1:])), partial(floats, moments)),
        {"solves": mixture.solves, "tolerance": tolerance, "tolerance_met": error <= tolerance},
        limit=_fixed_limit(family),
        notes=tuple(notes),
        sensitivities=sensitivities,
        exit_shares=exit_shares,
    )


def _fixed_limit(family: ProcessFamily) -> float | None:
    """Return the limit, unless it moves or depends on a random parameter."""
    limit = family.median.limit
    moved = [family.at({name: float(at_score(value, PROBE))}).limit for name, value in family.random.items()]
    return None if callable(limit) or any(other != limit for other in moved) else limit


def _sensitivities(family: ProcessFamily, mixture: Mixture, curve: Curve) -> Sensitivities:
    times = curve.times[:: 1 + len(curve.times) // limits.MOST_ASKED]
    failed, _, *weighted_scores = mixture.passage(np.append(times, curve.until)).values
    scores = weighted_scores / np.where(failed > 0, failed, np.nan)
    keys = [f"equation.parameters.{name}" for name in family.random]
    return Sensitivities.of(failed, dict(zip(keys, scores, strict=True)))

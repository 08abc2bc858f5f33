"""An adaptive Runge-Kutta integrator that follows both tips of many cracks at once, each crack with its own steps.

The state of a crack is (ln a, ln c, age). With r the mean of the rates of ln a and ln c, and T the time for which a
phase is followed, the independent variable is

    ds = (r + 1/T) dt.

So s follows the crack's growth while there is any, and follows time while the crack is arrested. The method is the
third-order pair of Bogacki and Shampine (1989). SciPy's integrators are not used because they would give all the cracks
one step size, while each crack meets its thresholds at a different place.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.model.response import PartFunction

LOG_A, LOG_C, AGE = range(3)
"""Indices along the first axis of a state."""

FAILURE, BREAKTHROUGH, END_OF_PHASE = range(3)
"""The events at which a step must end."""

NO_EVENT = -1

STAGES = (1 / 2, 3 / 4)
WEIGHTS = floats([2, 3, 4]) / 9
"""The Bogacki-Shampine tableau. Each stage uses only the slope of the stage before it."""

ERROR_WEIGHTS = floats([floats([-5, 6, 8, -9]) / 72, floats([-1, 6, -8, 3]) / 16])
"""Two error estimates from the four slopes of a step, of which the larger counts. The first is the method's embedded
estimate, which can all but miss a jump in the rate. The second is the third difference of the slopes, which cannot."""

SAFETY = 0.9
STEP_FACTORS = (0.2, 5.0)
"""The usual safety factor on the next step size, and the usual bounds on its ratio to the last."""

LONGEST_STEP = 12.0
"""The longest step in s is this multiple of the cube root of the tolerance. Interpolation within a step then becomes
more accurate as the tolerance falls, even where the steps themselves are exact."""

OVERSHOOT = 10.0
"""A step may pass an event by this multiple of the tolerance in s. It is then interpolated back to the event."""

SLIDING_STEP = 1.0
"""The minimum step grows to at most this multiple of the cube root of the tolerance. See `_StepControl.update`."""

REJECTIONS_TO_DOUBLE = 3.0
"""The minimum step doubles with this many rejections. That is slow enough for a single jump to be resolved first."""

REJECTIONS_FORGIVEN = 2.0
"""Each accepted step that is longer than the sliding step takes this many rejections off the count."""


class Steps(NamedTuple):
    """Accepted steps, along the last axis of every field. The steps of any one crack are in order.

    Attributes
    ----------
    crack, phase : (step,) int arrays
        The crack that took each step, and the phase of service in which it did.
    states : (2, 3, step) array
        ln a, ln c and the age, at the start and at the end of each step.
    slopes : (2, 3, step) array
        The derivatives of those states with respect to the fraction of the step.
    noise : (2, step) array
        The noise ε at the start and at the end.
    rates : (2, 2, step) array
        At the start and at the end, the time derivatives of ln a and ln c.
    """

    crack: Array
    phase: Array
    states: Array
    slopes: Array
    noise: Array
    rates: Array

    @classmethod
    def joined(cls, batches: list["Steps"]) -> "Steps":
        return cls(*(np.concatenate(columns, axis=-1) for columns in zip(*batches, strict=True)))

    def take(self, indices: Array) -> "Steps":
        return Steps(*(column.take(indices, axis=-1) for column in self))

    def dense_output(self, substeps: int) -> Array:
        """Interpolate the states within each step by Hermite's cubic.

        Parameters
        ----------
        substeps : int
            The number of equal parts into which each step is cut.

        Returns
        -------
        (3, step, substeps + 1) array
            ln a, ln c and the age, including both ends of each step.
        """
        x = np.linspace(0, 1, substeps + 1)
        start, end = self.states
        rise = end - start
        # A cubic whose end slopes are at most three times its chord's is monotone, as growth and age are.
        start_slope, end_slope = np.minimum(self.slopes, 3 * np.abs(rise))
        basis = [np.ones(substeps + 1), x**2 * (3 - 2 * x), x * (1 - x) ** 2, x**2 * (x - 1)]
        return floats(np.stack([start, rise, start_slope, end_slope], axis=-1) @ basis)


class _Point(NamedTuple):
    """The states of some cracks, and the part's response there.

    Attributes
    ----------
    state, slope : (3, crack) arrays
        The state, and its derivative with respect to s.
    gaps : (3, crack) array
        The event functions, indexed by event. An event happens where its gap falls to zero.
    rates : (2, crack) array
        The time derivatives of ln a and ln c.
    noise, hazard : (crack,) arrays
        ε, and the rate of fracture by overloads.
    """

    state: Array
    slope: Array
    gaps: Array
    rates: Array
    noise: Array
    hazard: Array

    def take(self, indices: Array) -> "_Point":
        return _Point(*(field.take(indices, axis=-1) for field in self))


@dataclass(frozen=True)
class _Problem:
    """The differential equation of some cracks, up to their next event.

    Attributes
    ----------
    part : PartFunction
        With the inputs of these cracks.
    speed : float
        A factor on the rates of the part function.
    through : bool
        Whether the cracks have broken through the wall. Either all have, or none.
    cracks : (crack,) int array
        Their indices in the integrator.
    end, duration : (crack,) arrays
        The age at which the phase ends, and the time T that was left of it at the start.
    """

    part: PartFunction
    speed: float
    through: bool
    cracks: Array
    end: Array
    duration: Array

    def take(self, indices: Array) -> "_Problem":
        columns = self.cracks[indices], self.end[indices], self.duration[indices]
        return _Problem(self.part[indices], self.speed, self.through, *columns)

    def slope(self, state: Array) -> Array:
        """Return the derivative of a (3, crack) state with respect to s. It is cheaper than a whole `point`."""
        a, c = self._lengths(state)
        growth, _ = self.part.growth(a, c)
        return self._slope_from(self.speed * growth / [a, c])

    def point(self, state: Array) -> _Point:
        a, c = self._lengths(state)
        response = self.part(a, c)
        rates = self.speed * response.rates / [a, c]
        to_wall = np.where(self.through, np.inf, np.log(self.part.wall) - state[LOG_A])
        to_end = (self.end - state[AGE]) / self.duration
        gaps = np.stack([response.margin, to_wall, to_end])
        return _Point(state, self._slope_from(rates), gaps, rates, response.noise, response.hazard)

    def _lengths(self, state: Array) -> tuple[Array, Array]:
        a, c = np.exp(state[:AGE])
        # A trial step may pass the wall, but the crack has not broken through until a step lands there.
        wall = self.part.wall
        return np.where(self.through, wall, np.minimum(a, wall * (1 - NEARLY))), c

    def _slope_from(self, rates: Array) -> Array:
        dt_ds = 1 / ((rates[0] + rates[1]) / 2 + 1 / self.duration)
        return np.concatenate([rates * dt_ds, dt_ds[None]])


@dataclass
class _StepControl:
    """The step size controller of some cracks.

    Attributes
    ----------
    step : (crack,) array
        The next step to try, in s.
    rejections : (crack,) array
        The count of recent rejections, which sets the minimum step.
    overshoots : (crack,) array
        How many trials in a row have gone too far past an event.
    """

    step: Array
    rejections: Array
    overshoots: Array

    @classmethod
    def initial(cls, count: int, tolerance: float) -> "_StepControl":
        longest = LONGEST_STEP * np.cbrt(tolerance)
        return cls(np.full(count, longest / 2), np.zeros(count), np.zeros(count))

    def take(self, indices: Array) -> "_StepControl":
        return _StepControl(*(getattr(self, field.name)[indices] for field in fields(self)))

    def update(self, error: Array, to_event: Array, tolerance: float) -> Array:
        """Judge each crack's trial step, and choose its next one.

        A trial is accepted if its error is within the tolerance and it has not gone far past an event. The next step is
        the usual one for a third-order method, cut short where it would pass an event.

        A tip that slides along a threshold, starting and stopping at every step, would hold the step at the size of the
        tolerance for ever. So there is a minimum step, which is accepted whatever its error. It starts at the tolerance
        and grows while rejections keep coming. The error of a sliding tip falls only as the tolerance's cube root.

        Parameters
        ----------
        error : (crack,) array
            The trial's error estimate, divided by the tolerance.
        to_event : (crack,) array
            The distance from the trial's start to the nearest event, in lengths of the trial. It may be infinite.
        tolerance : float
            The integrator's tolerance.

        Returns
        -------
        (crack,) bool array
            Whether each trial is accepted.
        """
        step = self.step
        longest = LONGEST_STEP * np.cbrt(tolerance)
        sliding = SLIDING_STEP * np.cbrt(tolerance)
        shortest = tolerance * np.exp2(self.rejections / REJECTIONS_TO_DOUBLE)
        allowed_overshoot = OVERSHOOT * tolerance

        overshot = (1 - to_event) * step > allowed_overshoot
        accepted = ((error <= 1) | (step <= shortest)) & ~overshot

        step_for_error = step * np.clip(SAFETY / np.cbrt(error + TINY), *STEP_FACTORS)
        # The secant method converges slowly on a gap that jumps, so each further overshoot backs off twice as far.
        backed_off = np.minimum(to_event, 1) ** np.exp2(self.overshoots)
        still_to_go = np.where(overshot, backed_off, to_event - accepted)
        step_to_event = still_to_go * step + allowed_overshoot / 2
        self.step = np.minimum(np.clip(step_for_error, shortest, longest), step_to_event)

        change = np.where((error > 1) | overshot, 1.0, -REJECTIONS_FORGIVEN * (step > sliding))
        most_rejections = REJECTIONS_TO_DOUBLE * np.log2(sliding / tolerance)
        self.rejections = np.clip(self.rejections + change, 0, most_rejections)
        self.overshoots = np.where(overshot, self.overshoots + 1, 0)
        return np.asarray(accepted)


class Integrator:
    """Follows cracks from age 0 through one phase after another, and records their steps.

    Parameters
    ----------
    a, c : (crack,) arrays
        The initial depths and surface lengths.
    tolerance : float
        The bound on each step's error in ln a, in ln c, and in the age relative to the life.
    most_hazard : float
        A crack counts as failed once its cumulative hazard is surely above this.

    Attributes
    ----------
    state : (3, crack) array
        ln a, ln c and the age, as far as each crack has been followed.
    failed : (crack,) bool array
        Whether each crack has failed.
    calls, evaluations : int
        The number of calls of the part function so far, and the number of states at which they evaluated it.
    """

    def __init__(self, a: Array, c: Array, tolerance: float, most_hazard: float = np.inf) -> None:
        count = len(a)
        self.state = floats([np.log(a), np.log(c), np.zeros(count)])
        self.failed = np.zeros(count, dtype=bool)
        self.calls = 0
        self.evaluations = 0
        self._tolerance = tolerance
        self._most_hazard = most_hazard
        self._cumulative_hazard = np.zeros(count)
        self._steps: list[Steps] = []

    @property
    def steps(self) -> Steps:
        """All the accepted steps, sorted by crack. A crack that failed at once has one step of no length."""
        steps = Steps.joined(self._steps)
        return steps.take(np.argsort(steps.crack, kind="stable"))

    def follow(self, part: PartFunction, phase: int, end: Array, speed: float = 1.0) -> None:
        """Advance each crack to the end of a phase, or to its failure if that comes first.

        Parameters
        ----------
        part : PartFunction
            The part in this phase, with the inputs of all the cracks.
        phase : int
            The index of the phase, which is recorded with each step.
        end : (crack,) array
            The age at which the phase ends for each crack.
        speed : float
            A factor on the rates of the part function.
        """
        # A crack that breaks through in the first pass goes on in the second.
        for through in (False, True):
            is_through = self.state[LOG_A] >= np.log(part.wall)
            unfinished = ~self.failed & (self.state[AGE] < end)
            cracks = np.flatnonzero(unfinished & (is_through == through))
            if len(cracks):
                duration = end[cracks] - self.state[AGE, cracks]
                self._advance_to_event(_Problem(part[cracks], speed, through, cracks, end[cracks], duration), phase)

    def _advance_to_event(self, problem: _Problem, phase: int) -> None:
        """Step each crack of a problem until it fails, breaks through or reaches the end of the phase."""
        count = len(problem.cracks)
        control = _StepControl.initial(count, self._tolerance)
        point = problem.point(self.state[:, problem.cracks])
        self._count_work(problem, calls=1)
        done = point.gaps[FAILURE] <= 0
        self.failed[problem.cracks[done]] = True
        self._record(problem, phase, point, point, np.zeros(count), done)
        while not done.all():
            if done.any():
                active = np.flatnonzero(~done)
                problem, control, point = problem.take(active), control.take(active), point.take(active)

            step = control.step
            trial, error = _try_step(problem, point, step)
            self._count_work(problem, calls=len(STAGES) + 1)
            to_events = _distances_to_events(point.gaps, trial.gaps)
            to_event = to_events.min(axis=0)
            accepted = control.update(error / self._tolerance, to_event, self._tolerance)

            landed = accepted & (to_event <= 1)
            event = np.where(landed, to_events.argmin(axis=0), NO_EVENT)
            if landed.any():
                fraction = np.where(landed, to_event, 1.0)
                trial = _cut_at_event(problem, point, trial, step, fraction, event)
                step = step * fraction

            self._record(problem, phase, point, trial, step, accepted)
            elapsed = trial.state[AGE] - point.state[AGE]
            self._cumulative_hazard[problem.cracks] += accepted * np.minimum(point.hazard, trial.hazard) * elapsed
            point = _Point(*(np.where(accepted, new, old) for new, old in zip(trial, point, strict=True)))

            failed = (event == FAILURE) | (self._cumulative_hazard[problem.cracks] > self._most_hazard)
            done = landed | failed
            self.failed[problem.cracks[failed]] = True
            self.state[:, problem.cracks[done]] = point.state[:, done]

    def _count_work(self, problem: _Problem, calls: int) -> None:
        self.calls += calls
        self.evaluations += calls * len(problem.cracks)

    def _record(self, problem: _Problem, phase: int, start: _Point, end: _Point, step: Array, keep: Array) -> None:
        """Record the step from `start` to `end`, for those cracks where the mask `keep` is true."""
        steps = Steps(
            crack=problem.cracks,
            phase=np.full(len(problem.cracks), phase),
            states=np.array([start.state, end.state]),
            slopes=step * np.array([start.slope, end.slope]),
            noise=np.array([start.noise, end.noise]),
            rates=np.array([start.rates, end.rates]),
        )
        self._steps.append(steps if keep.all() else steps.take(np.flatnonzero(keep)))


def _try_step(problem: _Problem, start: _Point, step: Array) -> tuple[_Point, Array]:
    """Take one Bogacki-Shampine step for each crack.

    Parameters
    ----------
    problem : _Problem
        The equation.
    start : _Point
        Where the step begins.
    step : (crack,) array
        Its length in s.

    Returns
    -------
    end : _Point
        Where the step leads.
    error : (crack,) array
        The largest of the estimated errors in ln a, in ln c, and in the age relative to the life.
    """
    slopes = [start.slope]
    for stage in STAGES:
        slopes.append(problem.slope(start.state + stage * step * slopes[-1]))
    rise = step * sum(weight * slope for weight, slope in zip(WEIGHTS, slopes, strict=True))
    end = problem.point(start.state + rise)

    estimates = np.tensordot(ERROR_WEIGHTS, [*slopes, end.slope], 1)
    errors = step * np.abs(estimates).max(axis=0)
    # The life is not yet known. The age so far, plus the time for one more unit of s, stands in for it.
    errors[AGE] /= start.state[AGE] + start.slope[AGE]
    return end, errors.max(axis=0)


def _distances_to_events(before: Array, after: Array) -> Array:
    """Locate each event by the secant method.

    Parameters
    ----------
    before, after : (3, crack) arrays
        The gaps at the start and at the end of a step.

    Returns
    -------
    (3, crack) array
        The distance from the start to each event, in lengths of the step. It is infinite if the gap is not closing.
    """
    closing = after < before
    closed_by = np.subtract(before, after, out=np.ones(before.shape), where=closing)
    return floats(np.where(closing, before, np.inf) / closed_by)


def _cut_at_event(problem: _Problem, start: _Point, end: _Point, step: Array, fraction: Array, event: Array) -> _Point:
    """Move the end of each step back to the event that it has just passed.

    Parameters
    ----------
    problem : _Problem
        The equation.
    start, end : _Point
        The two ends of the step.
    step, fraction : (crack,) arrays
        The length of the step in s, and the fraction of it to keep.
    event : (crack,) int array
        The event that each crack has reached, or `NO_EVENT`.

    Returns
    -------
    _Point
        `end` with its state moved. The depth at breakthrough and the age at the end of a phase are exact.
    """
    # Near the end of a step the slope there is the better guide. Across a jump in the rate only the chord is safe.
    chord = end.state - start.state
    slope = np.where(fraction > 1 / 2, np.minimum(step * end.slope, 2 * chord), chord)
    state = end.state - (1 - fraction) * slope
    state[LOG_A] = np.where(event == BREAKTHROUGH, np.log(problem.part.wall), state[LOG_A])
    state[AGE] = np.where(event == END_OF_PHASE, problem.end, state[AGE])
    return end._replace(state=state)

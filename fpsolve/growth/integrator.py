"""Following many cracks at once, each at both its tips and with steps of its own.

With r the mean of the rates of ln a and ln c, and T the time for which a phase is followed, the independent variable is

    ds = (r + 1/T) dt.

So s follows the crack's growth while there is any, and the time where a tip or the whole crack is arrested. The steps
are Bogacki and Shampine's (1989). SciPy's integrators would give all the cracks one step,
and each meets its thresholds somewhere else.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.model.response import PartFunction

LOG_A, LOG_C, AGE = range(3)
"""The first axis of a state."""

FAILURE, BREAKTHROUGH, END_OF_PHASE = range(3)
"""The events at which a step must end."""

STAGES = (1 / 2, 3 / 4)
WEIGHTS = floats([2, 3, 4]) / 9
ERROR_WEIGHTS = floats([floats([-5, 6, 8, -9]) / 72, floats([-1, 6, -8, 3]) / 16])
"""The first row is the method's own. It can all but miss a jump in the rate, which the third difference does not."""

SAFETY, STEP_CHANGES = 0.9, (0.2, 5.0)
"""The usual margin on the next step, and the usual bounds on its change."""

LONGEST_STEP = 12.0
"""In s, over the cube root of the tolerance. It makes every error of a path fall with the tolerance."""

OVERSHOOT = 10.0
"""In s, over the tolerance: a step may pass an event by so much, and is then interpolated back to it."""

SLIDING_STEP, DOUBLING, FORGIVEN = 1.0, 3.0, 2.0
"""A tip that slides along a threshold would keep the step as short as the tolerance. So there is a shortest step, which
is taken whatever its error. It starts at the tolerance and doubles with every `DOUBLING` rejections, up to
`SLIDING_STEP` times the cube root of the tolerance. Each longer step takes `FORGIVEN` of them back."""


class Steps(NamedTuple):
    """Accepted steps, along the last axis. Those of one crack are in order."""

    crack: Array
    phase: Array
    states: Array
    """Shaped (end, state, step)."""
    slopes: Array
    """Of the state against the share of the step, shaped like `states`."""
    noise: Array
    """ε, shaped (end, step)."""
    rates: Array
    """Of ln a and ln c, shaped (end, tip, step)."""

    @classmethod
    def joined(cls, batches: list["Steps"]) -> "Steps":
        return cls(*(np.concatenate(columns, axis=-1) for columns in zip(*batches, strict=True)))

    def where(self, numbers: Array) -> "Steps":
        return Steps(*(column.take(numbers, axis=-1) for column in self))

    def dense(self, parts: int) -> Array:
        """Return the states at even shares of each step, by Hermite's cubic, shaped (state, step, parts + 1)."""
        share, (start, end) = np.linspace(0, 1, parts + 1), self.states
        rise = end - start
        # A cubic with slopes of up to three times its chord's is monotone, as growth and age are.
        first, last = np.minimum(self.slopes, 3 * np.abs(rise))
        basis = [np.ones(parts + 1), share**2 * (3 - 2 * share), share * (1 - share) ** 2, share**2 * (share - 1)]
        return floats(np.stack([start, rise, first, last], axis=-1) @ basis)


class Point(NamedTuple):
    """Where some cracks are, with the crack on the last axis of each field."""

    state: Array
    slope: Array
    gaps: Array
    """How far off each event is. It happens where its gap is zero."""
    rates: Array
    noise: Array
    hazard: Array


@dataclass
class _Control:
    """What the integrator keeps for each crack that is still going."""

    crack: Array
    end: Array
    duration: Array
    through: Array
    step: Array
    rejections: Array
    overshoots: Array
    """In a row."""

    def where(self, which: Array) -> "_Control":
        return _Control(*(getattr(self, field.name)[which] for field in fields(self)))


class Integrator:
    """Follows cracks from the states in which they start.

    Parameters
    ----------
    state : (3, crack) array
        ln a, ln c and the age.
    tolerance : float
        On each step's error in ln a, in ln c, and in the age relative to the life.
    most_hazard : float
        A crack counts as failed once its cumulative hazard is surely above this.
    """

    def __init__(self, state: Array, tolerance: float, most_hazard: float = np.inf) -> None:
        self.state = state.copy()
        self.failed = np.zeros(state.shape[1], dtype=bool)
        self.evaluations = self.calls = 0
        self._tolerance, self._most_hazard = tolerance, most_hazard
        self._hazard = np.zeros(state.shape[1])
        self._steps: list[Steps] = []

    @property
    def steps(self) -> Steps:
        """Every crack's steps, one crack after another. A crack that never moved has one step of no length."""
        steps = Steps.joined(self._steps)
        return steps.where(np.argsort(steps.crack, kind="stable"))

    def follow(self, part: PartFunction, phase: int, end: Array, speed: float = 1.0) -> None:
        """Take each crack to its age in `end`, or to failure, at `speed` times the rates of the part function."""
        for through in (False, True):
            going = ~self.failed & (self.state[AGE] < end) & ((self.state[LOG_A] >= np.log(part.wall)) == through)
            if len(cracks := np.flatnonzero(going)):
                self._to_next_event(part[cracks], phase, cracks, end[cracks], speed, through)

    def _to_next_event(
        self, part: PartFunction, phase: int, cracks: Array, end: Array, speed: float, through: bool
    ) -> None:
        longest, count = LONGEST_STEP * np.cbrt(self._tolerance), len(cracks)
        duration = end - self.state[AGE, cracks]
        control = _Control(
            cracks, end, duration, np.full(count, through), np.full(count, longest / 2), *np.zeros((2, count))
        )
        point = self._point(part, control, self.state[:, cracks], speed)
        done = point.gaps[FAILURE] <= 0
        self.failed[cracks[done]] = True
        self._record(cracks, phase, point, point, 0 * end, done)
        while not done.all():
            if done.any():
                going = np.flatnonzero(~done)
                part, control = part[going], control.where(going)
                point = Point(*(field.take(going, axis=-1) for field in point))
            step = control.step
            trial, error = self._try(part, control, point, speed)
            shares = _shares_to_events(point.gaps, trial.gaps)
            share = shares.min(axis=0)
            accepted = self._adapt(control, error, share, longest)
            landed = accepted & (share <= 1)
            event = np.where(landed, shares.argmin(axis=0), -1)
            if landed.any():
                trial, step = self._back_to_event(
                    part, control, point, trial, step, np.where(landed, share, 1.0), event
                )
            self._record(control.crack, phase, point, trial, step, accepted)
            self._hazard[control.crack] += (
                accepted * np.minimum(point.hazard, trial.hazard) * (trial.state[AGE] - point.state[AGE])
            )
            point = Point(*(np.where(accepted, new, old) for new, old in zip(trial, point, strict=True)))
            failed = (event == FAILURE) | (self._hazard[control.crack] > self._most_hazard)
            done = landed | failed
            self.failed[control.crack[failed]] = True
            self.state[:, control.crack[done]] = point.state[:, done]

    def _point(self, part: PartFunction, control: _Control, state: Array, speed: float) -> Point:
        a, c = self._lengths(part, control, state)
        response = part(a, c)
        rates = speed * response.rates / [a, c]
        to_wall = np.where(control.through, np.inf, np.log(part.wall) - state[LOG_A])
        gaps = np.stack([response.margin, to_wall, (control.end - state[AGE]) / control.duration])
        return Point(state, _slope(rates, control.duration), gaps, rates, response.noise, response.hazard)

    def _lengths(self, part: PartFunction, control: _Control, state: Array) -> tuple[Array, Array]:
        """A trial step may pass the wall, but the crack has not broken through until it lands there."""
        self.calls += 1
        self.evaluations += state.shape[1]
        a, c = np.exp(state[:AGE])
        return np.where(control.through, part.wall, np.minimum(a, part.wall * (1 - NEARLY))), c

    def _try(self, part: PartFunction, control: _Control, point: Point, speed: float) -> tuple[Point, Array]:
        """Return where one step leads, and its error over the tolerance."""
        slopes = [point.slope]
        for stage in STAGES:
            a, c = self._lengths(part, control, point.state + stage * control.step * slopes[-1])
            slopes.append(_slope(speed * part.growth(a, c)[0] / [a, c], control.duration))
        rise = control.step * sum(weight * slope for weight, slope in zip(WEIGHTS, slopes, strict=True))
        trial = self._point(part, control, point.state + rise, speed)
        errors = control.step * np.abs(np.tensordot(ERROR_WEIGHTS, [*slopes, trial.slope], 1)).max(axis=0)
        # The life is not yet known. The age so far, and the time for one more unit of s, are a fair guess at it.
        errors[AGE] /= point.state[AGE] + point.slope[AGE]
        return trial, errors.max(axis=0) / self._tolerance

    def _adapt(self, control: _Control, error: Array, share: Array, longest: float) -> Array:
        """Choose each crack's next step, and return which of the trials are accepted.

        `share` says where the nearest event lies, in lengths of the step that was tried.
        """
        step, sliding = control.step, SLIDING_STEP * np.cbrt(self._tolerance)
        shortest = self._tolerance * np.exp2(control.rejections / DOUBLING)
        landing = OVERSHOOT * self._tolerance
        overshot = (1 - share) * step > landing
        accepted = ((error <= 1) | (step <= shortest)) & ~overshot
        # The secant converges slowly on a gap that jumps, so each further overshoot backs off twice as far.
        reach = np.where(overshot, np.minimum(share, 1) ** np.exp2(control.overshoots), share - accepted)
        by_error = step * np.clip(SAFETY / np.cbrt(error + TINY), *STEP_CHANGES)
        control.step = np.minimum(np.clip(by_error, shortest, longest), reach * step + landing / 2)
        change = np.where((error > 1) | overshot, 1.0, -FORGIVEN * (step > sliding))
        control.rejections = np.clip(control.rejections + change, 0, DOUBLING * np.log2(sliding / self._tolerance))
        control.overshoots = np.where(overshot, control.overshoots + 1, 0)
        return np.asarray(accepted)

    @staticmethod
    def _back_to_event(
        part: PartFunction, control: _Control, start: Point, trial: Point, step: Array, share: Array, event: Array
    ) -> tuple[Point, Array]:
        """Return the trial and its step, cut short at `share`, with whatever defines each event set exactly."""
        # Near the end of a step its own slope is the better guide. Across a jump in the rate only the chord is safe.
        rise = trial.state - start.state
        slope = np.where(share > 1 / 2, np.minimum(step * trial.slope, 2 * rise), rise)
        state = trial.state - (1 - share) * slope
        state[LOG_A] = np.where(event == BREAKTHROUGH, np.log(part.wall), state[LOG_A])
        state[AGE] = np.where(event == END_OF_PHASE, control.end, state[AGE])
        return trial._replace(state=state), step * share

    def _record(self, cracks: Array, phase: int, start: Point, end: Point, step: Array, which: Array) -> None:
        steps = Steps(
            cracks,
            np.full(len(cracks), phase),
            np.array([start.state, end.state]),
            step * np.array([start.slope, end.slope]),
            np.array([start.noise, end.noise]),
            np.array([start.rates, end.rates]),
        )
        self._steps.append(steps if which.all() else steps.where(np.flatnonzero(which)))


def _slope(rates: Array, duration: Array) -> Array:
    """Return the derivative of the state against s."""
    pace = 1 / ((rates[0] + rates[1]) / 2 + 1 / duration)
    return np.concatenate([rates * pace, pace[None]])


def _shares_to_events(before: Array, after: Array) -> Array:
    """Return the share of a step at which each gap closes, by the secant. It is infinite for one that does not."""
    closing = after < before
    return floats(
        np.where(closing, before, np.inf) / np.subtract(before, after, out=np.ones(before.shape), where=closing)
    )

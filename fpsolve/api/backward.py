"""The chance of having left, as a function of the start."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.api.questions import checked_demand, checked_starts, hold_to, plain
from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import LARGEST, Array, Values, floats, numbers
from fpsolve.pde import backward
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.settings import Settings, Wall, check_breaks, require_number

MOST_KEPT = 64
"""The answers to so many questions are kept, so that `cdf`, `sf` and `error` at the same points share one solve."""


class Backward:
    """The solution that `solve_backward` returns. Its methods broadcast the starts against the times.

    A question is solved when it is first asked, for all its starts and times at once, so ask with arrays.
    """

    def __init__(self, equation: FokkerPlanck, until: float, settings: Settings) -> None:
        self._equation, self._until, self._settings = equation, until, settings
        self._kept: dict[bytes, backward.Chances] = {}

    @property
    def until(self) -> float:
        """The latest time that may be asked about."""
        return self._until

    def cdf(self, starts: ArrayLike, t: ArrayLike) -> Values:
        """Return the chance that a path which starts at time 0 has been absorbed or removed by the time t.

        Parameters
        ----------
        starts : array_like
            Where the paths start.
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            In the shape to which the two broadcast.
        """
        return plain(self._chances(starts, t)[0])

    def sf(self, starts: ArrayLike, t: ArrayLike) -> Values:
        """Return the chance that it has not.

        Parameters
        ----------
        starts : array_like
            Where the paths start.
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            In the shape to which the two broadcast.
        """
        return plain(self._chances(starts, t)[1])

    def error(self, starts: ArrayLike, t: ArrayLike) -> Values:
        """Return the estimated absolute error of `cdf` and of `sf`.

        Parameters
        ----------
        starts : array_like
            Where the paths start.
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            In the shape to which the two broadcast.
        """
        return plain(self._chances(starts, t)[2])

    def __repr__(self) -> str:
        return f"<Backward: to time {self._until:g}>"

    def _chances(self, starts: ArrayLike, t: ArrayLike) -> Array:
        """Return the chances of having left and of not, and their error, stacked on a first axis."""
        x, absorbed = checked_starts(starts, self._settings.walls)
        times = numbers(t, "t")
        for time in times[~((times >= 0) & (times <= self._until * (1 + SAME_TIME)))]:
            raise InputError(f"t is {time:g}; it must be from 0 to `until`, which is {self._until:g}")
        try:
            x, absorbed, times = np.broadcast_arrays(x, absorbed, times)
        except ValueError:
            raise InputError(
                f"starts and t have the shapes {x.shape} and {times.shape}, which do not broadcast"
            ) from None
        asked = ~absorbed & (times > 0)
        answers = floats([absorbed, ~absorbed, np.zeros(x.shape)])
        answers[:, asked] = self._solved(x[asked], times[asked])
        return answers

    def _solved(self, starts: Array, times: Array) -> backward.Chances:
        key = starts.tobytes() + times.tobytes()
        chances = self._kept.get(key)
        if chances is None:
            chances = backward.solve_backward(self._equation, self._settings, starts, times)
            # The dictionary is replaced and never changed, so threads may share it.
            self._kept = dict([*self._kept.items(), (key, chances)][-MOST_KEPT:])
        hold_to(self._settings.rtol, chances.reached, "the chance of having left")
        return chances


def solve_backward(
    equation: FokkerPlanck,
    until: float,
    *,
    lower: Wall | None = None,
    upper: Wall | None = None,
    rtol: float | None = None,
    breaks: Sequence[float] = (),
) -> Backward:
    """Solve the backward equation, for the chance of having left from any start.

    Parameters
    ----------
    equation : FokkerPlanck
        The coefficients.
    until : float
        The latest time that will be asked about.
    lower, upper : Wall, optional
        Walls, which may move. One must absorb, unless the equation has a rate.
    rtol : float, optional
        The relative tolerance on the chance of having left, down to 1e-12. By default the solver reaches 1%, and
        refines towards 1e-6 while that is cheap.
    breaks : sequence of float
        Times at which a coefficient jumps, as for `solve`.

    Returns
    -------
    Backward
        The chance, for any starts and any times up to `until`. Its methods raise `ToleranceError` if the tolerance
        cannot be met.

    Raises
    ------
    InputError
        If an argument is impossible, or nothing removes paths.
    """
    checked_demand(equation, (lower, upper), rtol)
    require_number("until", until, 1 / LARGEST, LARGEST)
    check_breaks(breaks)
    if equation.rate is None and not any(wall and wall.kind == "absorbing" for wall in (lower, upper)):
        raise InputError('no path can leave, since nothing absorbs; give a Wall(at, "absorbing"), or a rate')
    return Backward(equation, float(until), Settings(rtol, lower=lower, upper=upper, breaks=tuple(breaks)))

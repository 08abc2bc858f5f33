"""Solving a general Fokker-Planck equation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.api.accuracy import largest_uncertainty, missed_tolerance_warning
from fpsolve.api.history import History
from fpsolve.core.distributions import Distribution, Fixed, RandomVariable, Tabulated, as_distribution, is_distribution
from fpsolve.core.errors import AccuracyWarning, InputError, warn
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import floats
from fpsolve.pde import solver
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.history import passage_time, solution_of
from fpsolve.pde.settings import Level, Settings, Wall, check_equation
from fpsolve.risk.request import quarters

QUOTED_QUANTILE = 0.999
"""With no limit, a warning quotes the error of the tail beyond this quantile, since the tolerance is on tails."""


def solve(
    equation: FokkerPlanck,
    initial: float | Distribution | RandomVariable | tuple[ArrayLike, ArrayLike],
    until: float,
    *,
    rtol: float | None = None,
    absorbing: Level | None = None,
    lower: Wall | None = None,
    upper: Wall | None = None,
    since: float | None = None,
    floor: float = FLOOR,
    grid: Literal["auto", "moving", "fixed"] = "auto",
    nodes: int | None = None,
    steps: int | None = None,
    breaks: Sequence[float] = (),
    periodic: tuple[float, float] | None = None,
) -> History:
    """Solve a Fokker-Planck equation from time 0.

    Parameters
    ----------
    equation : FokkerPlanck
        The drift and diffusion.
    initial : float, distribution or (x, density)
        A point, a scipy.stats distribution of either kind, or a table.
    until : float
        The final time.
    rtol : float, optional
        The relative tolerance on tail probabilities. By default the solver reaches 1%, and refines towards 1e-6
        while that is cheap. `diagnostics` gives the tolerance that was met.
    absorbing : float or callable, optional
        A limit above the start, at which paths are removed when they first touch it: a number, or a function of t.
    lower, upper : Wall, optional
        Walls, which may move.
    since : float, optional
        The time from which the tolerance must hold. By default a hundredth of `until`,
        or a tenth if the start has sharp edges.
    floor : float
        Probabilities below this are held to the absolute error `rtol * floor`.
    grid : {"auto", "moving", "fixed"}
        Whether the grid follows the density.
    nodes, steps : int, optional
        Fix the resolution. With either, the error is still estimated, but no longer controlled.
    breaks : sequence of float
        Times at which a coefficient jumps, or a pulse begins and ends.
        A pulse that lasts 1e-4 of the run or more is found without them.
    periodic : (float, float), optional
        The two ends of a domain that is a ring. What leaves by one comes in by the other.

    Returns
    -------
    History
        The density at any x and t up to `until`.

    Raises
    ------
    InputError
        If an argument or a coefficient's value is impossible.
    ToleranceError
        If the tolerance cannot be met within the limits on work.
    """
    settings = Settings(rtol, absorbing, absorbing is not None, lower, upper, grid, nodes, steps, since, floor, breaks)
    settings = replace(settings, periodic=periodic)
    check_equation(equation)
    history = History(solver.solve(equation, _initial_distribution(initial), until, settings))
    if not history.diagnostics["tolerance_met"]:
        resolution = {name: value for name, value in (("nodes", nodes), ("steps", steps)) if value is not None}
        warn(
            missed_tolerance_warning(resolution, history.diagnostics["tolerance"], _tail_uncertainty(history)),
            AccuracyWarning,
        )
    return history


def _initial_distribution(initial: Any) -> Distribution:
    """Convert a number, a scipy.stats distribution or a table of (x, density) to a distribution."""
    if is_distribution(initial):
        return as_distribution(initial, "initial")
    is_matrix = hasattr(initial, "columns") or (isinstance(initial, np.ndarray) and initial.ndim == 2)
    try:
        if is_matrix:
            table = np.asarray(initial, dtype=float)
            x, density = table.T if table.shape[1] == 2 else table
            return Tabulated.from_density(x, density)
        if isinstance(initial, tuple | list):
            return Tabulated.from_density(*initial)
        return Fixed(float(initial))
    except InputError:  # It is a ValueError, but already says what is wrong.
        raise
    except (TypeError, ValueError):
        raise InputError(f"initial is {initial!r:.60}; give a number, a distribution or (x, density)") from None


def _tail_uncertainty(history: History) -> str:
    """Describe the error of Q at the absorbing limit, or else of the final density's upper tail."""
    if solution_of(history).limit is not None:
        return largest_uncertainty("Q", passage_time(history), quarters(0.0, history.until))
    try:
        x = float(history.quantile(QUOTED_QUANTILE, history.until))
        tail = passage_time(history, x)
    except InputError:  # Too little of the density remains to have a quantile.
        return ""
    return largest_uncertainty(f"the probability beyond x = {x:.3g}", tail, floats([history.until]))

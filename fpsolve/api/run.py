"""Solving an equation, running a case, and opening an archive."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.api.history import History
from fpsolve.api.result import Result, record_of
from fpsolve.core.distributions import Distribution, Fixed, RandomVariable, Tabulated, as_distribution, is_distribution
from fpsolve.core.errors import AccuracyWarning, InputError, ToleranceError, warn, warn_of
from fpsolve.core.passage.base import FLOOR
from fpsolve.io.archive import record as archive
from fpsolve.io.archive.container import is_hdf5
from fpsolve.io.atomic import PathLike
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.case.inspection import programmes_of
from fpsolve.io.case.objects import lost_objects
from fpsolve.model.part import Part
from fpsolve.pde import solver
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.history import solution_of
from fpsolve.pde.settings import Level, Settings, Wall, check_equation
from fpsolve.reports.numbers import DEFAULT_RELIABILITIES, doubts_about_lives, reported
from fpsolve.risk.assess import assess

CaseLike = PathLike | Mapping[str, Any]
Overrides = Mapping[str, Any] | None
_UNMET = "the nodes or steps that were set do not meet the tolerance; see the error estimates"


def solve(
    equation: FokkerPlanck,
    initial: float | Distribution | RandomVariable | tuple[ArrayLike, ArrayLike],
    until: float,
    *,
    rtol: float = 1e-6,
    absorbing: Level | None = None,
    lower: Wall | None = None,
    upper: Wall | None = None,
    since: float | None = None,
    floor: float = FLOOR,
    grid: Literal["auto", "moving", "fixed"] = "auto",
    nodes: int | None = None,
    steps: int | None = None,
    breaks: Sequence[float] = (),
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
    rtol : float
        The relative tolerance on tail probabilities.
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
        Overrides. With either, the error is still estimated, but no longer controlled.
    breaks : sequence of float
        Times at which a coefficient jumps or a pulse begins and ends. Those that last 1e-4 of the run are found anyway.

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
    check_equation(equation)
    solution = solver.solve(equation, _start(initial), until, settings)
    if not solution.diagnostics["tolerance_met"]:
        warn(_UNMET, AccuracyWarning)
    return History(solution)


def _start(initial: Any) -> Distribution:
    if is_distribution(initial):
        return as_distribution(initial, "initial")
    try:
        if hasattr(initial, "columns") or np.ndim(initial if isinstance(initial, np.ndarray) else 0) == 2:
            table = np.asarray(initial, dtype=float)
            return Tabulated.from_density(*(table.T if table.shape[1] == 2 else table))
        return Tabulated.from_density(*initial) if isinstance(initial, tuple | list) else Fixed(float(initial))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"initial is {initial!r:.60}; give a number, a distribution or (x, density)") from None


def run(case: CaseLike, overrides: Overrides = None) -> Result:
    """Run a case.

    Parameters
    ----------
    case : path or dict
        A TOML file, an archive (whose case is run again), or a dictionary with the same keys. A dictionary may
        hold a scipy.stats distribution for any uncertain quantity, an array or a DataFrame for any table, and a
        function for `geometry.factor`, `material.law` or `inspection.pod`.
    overrides : dict, optional
        Values for dotted keys, such as `{"crack.limit": 20}`. None removes a key.

    Returns
    -------
    Result
        The probability of failure against time, and all that goes with it.

    Raises
    ------
    InputError
        If the case or one of its tables is wrong.
    ToleranceError
        If the tolerance cannot be met within the limits on work.

    Warns
    -----
    CaseWarning
        For each thing that a reader of the numbers should know.
    """
    return announced(run_case(open_case(case, overrides)))


def announced(result: Result) -> Result:
    """The same result, once its caller has been warned of all that the command would warn of."""
    record = record_of(result)
    warn_of(result.warnings)
    found, reliability = record.assessment, record.asked("reliability")
    if found.fails:
        warn_of(doubts_about_lives(found.passage, reliability))
        *_, times = reported(found, record.asked("at"), reliability)
        result.passage.cdf(times)  # It warns of a value that is far less accurate than was asked.
    return result


@contextmanager
def warning_first(built: Analysis) -> Iterator[None]:
    """If there is no answer, the doubts about the input may say why: a wrong unit, for one."""
    try:
        yield
    except (InputError, ToleranceError):
        warn_of(built.notes)
        raise


def open_case(source: CaseLike, overrides: Overrides = None) -> Case:
    if isinstance(source, Mapping):
        case: Case | None = Case.of(source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"the case is {source!r:.60}; give a file or a dictionary, such as a result's or a fit's `case`"
        )
    else:
        case = archive.read(Path(source)).case if is_hdf5(Path(source)) else Case.read(Path(source))
    if case is None:
        raise InputError(f"{source} holds a history saved from Python, with no case to run")
    case = case.overridden(overrides or {})
    if lost := list(lost_objects(case.data)):
        raise InputError(archive.cannot_run_again(lost))
    return case


def run_case(case: Case) -> Result:
    """With no warning: the result holds them."""
    built = build(case)
    subject, request = built.subject, built.request
    if not (request.at or request.reliability) and (isinstance(subject, Part) or subject.fails):
        request = replace(request, reliability=DEFAULT_RELIABILITIES)
    for name, programme in programmes_of(built.keys).items():
        if programme.at is None and programme.every is None:
            raise InputError(f"[{name}] has neither `at` nor `every`; add one, or let `fpsolve plan` find the times")
    found = assess(subject, request)
    held = bool(request.overrides) and not found.diagnostics["tolerance_met"]
    notes = (*built.notes, *found.notes, *([_UNMET] if held else []))
    return Result(archive.Record(replace(found, notes=notes), built.units, case, built.tables, built.provenance))


def load(path: PathLike) -> Result | History:
    """Open an archive, and give its warnings again.

    Parameters
    ----------
    path : path
        An HDF5 file that this or an earlier version of fpsolve wrote.

    Returns
    -------
    Result or History
        A `Result` if it came from a case, and a `History` if it came from `History.save`.
    """
    record = archive.read(Path(path))
    warn_of(record.assessment.notes)
    if record.case is None and record.assessment.history is not None:
        return History(solution_of(record.assessment.history))
    return Result(record)

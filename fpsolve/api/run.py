"""Solving an equation, running a case, and opening an archive."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from fpsolve.api.result import History, PathLike, Result
from fpsolve.core.distributions import Distribution, Fixed, Tabulated, is_distribution
from fpsolve.core.errors import AccuracyWarning, InputError
from fpsolve.core.passage import FLOOR
from fpsolve.io.archive import record as archive
from fpsolve.io.archive.container import is_hdf5
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.case.inspection import programmes_of
from fpsolve.model.part import Part
from fpsolve.pde import solver
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.history import solution_of
from fpsolve.pde.settings import Level, Settings, Wall, check_equation
from fpsolve.reports.numbers import DEFAULT_RELIABILITIES
from fpsolve.risk.assess import assess
from fpsolve.risk.equation import assess_equation

CaseLike = PathLike | Mapping[str, Any]
_UNMET = "the nodes or steps that were set do not meet the tolerance; see the error estimates"


def solve(
    equation: FokkerPlanck,
    initial: float | Distribution | tuple[ArrayLike, ArrayLike],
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
    equation
        The drift and diffusion.
    initial
        A point, a frozen scipy.stats distribution, or a table `(x, density)`.
    until
        The final time.
    rtol
        The relative tolerance on tail probabilities.
    absorbing
        A limit above the start, at which paths are removed when they first touch it: a number, or a function of t.
    lower, upper
        Walls, which may move.
    since
        The time from which the tolerance must hold. By default a hundredth of `until`,
        or a tenth if the start has sharp edges.
    floor
        Probabilities below this are held to the absolute error `rtol * floor`.
    grid, nodes, steps
        Overrides. With `nodes` or `steps` the error is still estimated, but no longer controlled.
    breaks
        Times at which a coefficient jumps or a pulse begins and ends. Those that last 1e-4 of the run are found anyway.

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
        warnings.warn(_UNMET, AccuracyWarning, stacklevel=2)
    return History(solution)


def _start(initial: Any) -> Distribution:
    if is_distribution(initial):
        distribution: Distribution = initial
        return distribution
    try:
        return Tabulated.from_density(*initial) if isinstance(initial, tuple | list) else Fixed(float(initial))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"initial is {initial!r:.60}; give a number, a distribution or (x, density)") from None


def run(case: CaseLike, overrides: Mapping[str, Any] | None = None) -> Result:
    """Run a case.

    Parameters
    ----------
    case
        A TOML file, an archive (whose case is run again), or a dictionary with the same keys.
        In a dictionary, a frozen scipy.stats distribution can stand for any uncertain quantity.
    overrides
        Values for dotted keys, such as `{"crack.limit": 20}`. None removes a key.
    """
    return run_case(open_case(case, overrides))


def open_case(source: CaseLike, overrides: Mapping[str, Any] | None = None) -> Case:
    if isinstance(source, Mapping):
        case: Case | None = Case.of(source)
    else:
        case = archive.read(Path(source)).case if is_hdf5(Path(source)) else Case.read(Path(source))
    if case is None:
        raise InputError(f"{source} holds a history saved from Python, with no case to run")
    return case.with_values(overrides or {})


def run_case(case: Case) -> Result:
    built = build(case)
    subject, request = built.subject, built.request
    if not (request.at or request.reliability) and (isinstance(subject, Part) or subject.fails):
        request = replace(request, reliability=DEFAULT_RELIABILITIES)
    for name, programme in programmes_of(built.keys).items():
        if programme.at is None and programme.every is None:
            raise InputError(f"[{name}] has neither `at` nor `every`; add one, or let `fpsolve plan` find the times")
    found = assess(subject, request) if isinstance(subject, Part) else assess_equation(subject, request)
    held = bool(request.overrides) and not found.diagnostics["tolerance_met"]
    notes = (*built.notes, *found.notes, *([_UNMET] if held else []))
    return Result(archive.Record(replace(found, notes=notes), built.units, case, built.tables))


def load(path: PathLike) -> Any:
    """Open an archive: a `Result` if it came from a case, a `History` if it came from `History.save`."""
    record = archive.read(Path(path))
    if record.case is None and record.assessment.history is not None:
        return History(solution_of(record.assessment.history))
    return Result(record)

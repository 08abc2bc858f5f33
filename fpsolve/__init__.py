"""Fatigue crack growth risk from the Fokker-Planck equation.

Names are imported when first used, so that the command's help needs no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fpsolve.core.errors import AccuracyWarning, CaseWarning, InputError, ToleranceError
from fpsolve.version import __version__

if TYPE_CHECKING:
    from fpsolve.api.backward import Backward, solve_backward
    from fpsolve.api.decide import Decision, inspection_interval, largest_safe_crack
    from fpsolve.api.fit import fit
    from fpsolve.api.fit_equation import fit_equation
    from fpsolve.api.fit_flaws import fit_flaws
    from fpsolve.api.fit_initiation import fit_initiation
    from fpsolve.api.fit_pod import fit_pod
    from fpsolve.api.fitted import Fit
    from fpsolve.api.history import History
    from fpsolve.api.mean_time import mean_passage_time
    from fpsolve.api.plan import Plan, plan_inspections
    from fpsolve.api.remaining import remaining_life
    from fpsolve.api.result import Result
    from fpsolve.api.run import load, run
    from fpsolve.api.solve import solve
    from fpsolve.api.stationary import Stationary, stationary
    from fpsolve.core.passage.public import Passage
    from fpsolve.pde.equation import FokkerPlanck
    from fpsolve.pde.settings import Wall
    from fpsolve.sweeps.study import Fleet, sweep
    from fpsolve.verification.exact import ClosedForm, cycle_by_cycle

__all__ = [
    "AccuracyWarning",
    "Backward",
    "CaseWarning",
    "ClosedForm",
    "Decision",
    "Fit",
    "Fleet",
    "FokkerPlanck",
    "History",
    "InputError",
    "Passage",
    "Plan",
    "Result",
    "Stationary",
    "ToleranceError",
    "Wall",
    "__version__",
    "cycle_by_cycle",
    "fit",
    "fit_equation",
    "fit_flaws",
    "fit_initiation",
    "fit_pod",
    "inspection_interval",
    "largest_safe_crack",
    "load",
    "mean_passage_time",
    "plan_inspections",
    "remaining_life",
    "run",
    "solve",
    "solve_backward",
    "stationary",
    "sweep",
]

_NAMES_BY_MODULE = {
    "api.run": ("load", "run"),
    "api.solve": ("solve",),
    "api.stationary": ("Stationary", "stationary"),
    "api.mean_time": ("mean_passage_time",),
    "api.backward": ("Backward", "solve_backward"),
    "api.fit": ("fit",),
    "api.fit_equation": ("fit_equation",),
    "api.fit_flaws": ("fit_flaws",),
    "api.fit_pod": ("fit_pod",),
    "api.fit_initiation": ("fit_initiation",),
    "api.fitted": ("Fit",),
    "api.remaining": ("remaining_life",),
    "api.decide": ("Decision", "inspection_interval", "largest_safe_crack"),
    "api.plan": ("Plan", "plan_inspections"),
    "verification.exact": ("ClosedForm", "cycle_by_cycle"),
    "sweeps.study": ("Fleet", "sweep"),
    "core.passage.public": ("Passage",),
    "pde.equation": ("FokkerPlanck",),
    "pde.settings": ("Wall",),
    "api.history": ("History",),
    "api.result": ("Result",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"fpsolve.{module}"), name)
        raise AttributeError(f"module 'fpsolve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

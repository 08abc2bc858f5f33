"""From [equation] to the equation that it describes."""

from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import formula, schema
from fpsolve.io.case.case import names_a_table
from fpsolve.io.case.growth import check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain
from fpsolve.model.process import Process
from fpsolve.pde.equation import Coefficient, FokkerPlanck
from fpsolve.pde.solver import Wall


def build_process(keys: schema.CaseKeys, equation: schema.Equation, inputs: Inputs) -> Process:
    for table in sorted(keys.model_fields_set - {"title", "units", "model", "equation", "report"}):
        raise InputError(f"[{table}] has no meaning beside [equation]; remove one of them")
    check_keys(keys.model, "model", "[equation]", "", "barrier tolerance grid nodes steps")
    if keys.model.barrier and equation.limit is None:
        raise InputError("model.barrier has no meaning without equation.limit; add the limit, or remove it")
    initial = uncertain(equation.initial, "equation.initial", inputs, "length", signed=True)
    if equation.limit is not None and equation.limit <= median(initial):
        raise InputError(
            f"equation.limit = {equation.limit:g} is not above equation.initial; for passage downwards use "
            'lower_wall = { at = …, kind = "absorbing" }'
        )
    (drift, diffusion, rate), ends = zip(
        *(_coefficient(getattr(equation, n), n, inputs) for n in ("drift", "diffusion", "rate")), strict=True
    )
    lower, upper = (wall and Wall(wall.at, wall.kind) for wall in (equation.lower_wall, equation.upper_wall))
    absorbing = equation.limit is not None and keys.model.barrier != "crossing"
    return Process(
        FokkerPlanck(drift, diffusion, rate),
        initial,
        equation.limit,
        absorbing,
        lower or None,
        upper or None,
        min(ends),
    )


def _coefficient(keys: Any, name: str, inputs: Inputs) -> tuple[Coefficient | None, float]:
    """A coefficient, and the last time for which it is known."""
    key = f"equation.{name}"
    if isinstance(keys, str):
        keys = schema.Series(file=schema.TableFile(file=keys)) if names_a_table(keys) else formula.parse(keys, key)
    if not isinstance(keys, schema.Series):
        if name != "drift" and isinstance(keys, int | float) and keys < 0:
            raise InputError(f"{key} = {keys:g} is negative; it must be 0 or more")
        return keys, np.inf
    if keys.file is not None:
        check_keys(keys, key, "a file", "file", "")
        times, values = inputs.series(keys.file, name)
    else:
        times, values = floats(keys.t or []), floats(keys.values or [])
    if not (1 < len(times) == len(values) and (np.diff(times) > 0).all() and times[0] <= 0):
        raise InputError(f"{key}: a table needs times `t` that rise from 0, and as many `values`")
    return (lambda x, t: np.interp(t, times, values)), float(times[-1])

"""From [equation] to the equation that it describes."""

from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import formula, schema
from fpsolve.io.case.case import names_a_table
from fpsolve.io.case.chosen import check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain
from fpsolve.model.process import Process, TimeTable
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.settings import Level, Wall, place


def build_process(keys: schema.CaseKeys, equation: schema.Equation, inputs: Inputs) -> Process:
    for table in sorted(keys.model_fields_set - {"title", "units", "model", "equation", "report"}):
        raise InputError(f"[{table}] has no meaning beside [equation]; remove one of them")
    check_keys(keys.model, "model", "[equation]", "", "barrier tolerance grid nodes steps")
    if keys.model.barrier and equation.limit is None:
        raise InputError("model.barrier has no meaning without equation.limit; add the limit, or remove it")
    initial = uncertain(equation.initial, "equation.initial", inputs, "length", signed=True)
    limit = None if equation.limit is None else _level(equation.limit, "equation.limit")
    if limit is not None and place(limit, 0.0) <= median(initial):
        raise InputError(
            f"equation.limit = {place(limit, 0.0):g} is not above equation.initial; for passage downwards use "
            'lower_wall = { at = …, kind = "absorbing" }'
        )
    given = [_coefficient(getattr(equation, name), name, inputs) for name in ("drift", "diffusion", "rate")]
    tables = [own for own in given if isinstance(own, TimeTable)]
    lower, upper = (
        Wall(_level(wall.at, f"equation.{name}_wall.at"), wall.kind) if wall else None
        for name, wall in (("lower", equation.lower_wall), ("upper", equation.upper_wall))
    )
    return Process(
        FokkerPlanck(*given),
        initial,
        limit,
        absorbing=limit is not None and keys.model.barrier != "crossing",
        lower=lower,
        upper=upper,
        last_time=min((float(table.times[-1]) for table in tables), default=np.inf),
        breaks=(*equation.breaks, *(time for table in tables for time in table.breaks.tolist() if time > 0)),
    )


def _level(given: float | str, key: str) -> Level:
    return formula.parse_in_time(given, key) if isinstance(given, str) else given


def _coefficient(keys: Any, name: str, inputs: Inputs) -> Any:
    key = f"equation.{name}"
    if isinstance(keys, str):
        keys = schema.SeriesKeys(file=schema.TableFile(file=keys)) if names_a_table(keys) else formula.parse(keys, key)
    if not isinstance(keys, schema.SeriesKeys):
        if name != "drift" and not callable(keys) and (keys or 0) < 0:
            raise InputError(f"{key} = {keys:g} is negative; it must be 0 or more")
        return keys
    if keys.file is not None:
        check_keys(keys, key, "a file", "file", "")
        times, values = inputs.series(keys.file, name)
    else:
        times, values = floats(keys.t or []), floats(keys.values or [])
    if not (1 < len(times) == len(values) and (np.diff(times) >= 0).all() and times[0] <= 0 < times[-1]):
        raise InputError(f"{key}: a table needs times `t` that rise from 0, and as many `values`")
    for time in times[2:][times[2:] == times[:-2]]:
        raise InputError(
            f"{key}: the time {time:g} stands three times; twice is a jump, from the first value to the second"
        )
    return TimeTable(times, values)

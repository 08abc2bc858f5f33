"""From [equation] to the equation that it describes."""

from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import formula, schema
from fpsolve.io.case.chosen import check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain
from fpsolve.io.case.table_keys import names_a_table
from fpsolve.model.process import Process, TimeTable
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.settings import Level, Wall, place


def build_process(keys: schema.CaseKeys, equation: schema.Equation, inputs: Inputs) -> Process:
    if foreign := keys.model_fields_set - {"title", "units", "model", "equation", "report"}:
        raise InputError(f"[{min(foreign)}] has no meaning beside [equation]; remove one of them")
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
    coefficients = [_coefficient(getattr(equation, name), name, inputs) for name in ("drift", "diffusion", "rate")]
    tables = [coefficient for coefficient in coefficients if isinstance(coefficient, TimeTable)]
    table_breaks = [time for table in tables for time in table.breaks.tolist() if time > 0]
    return Process(
        FokkerPlanck(*coefficients),
        initial,
        limit,
        absorbing=limit is not None and keys.model.barrier != "crossing",
        lower=_wall(equation.lower_wall, "equation.lower_wall"),
        upper=_wall(equation.upper_wall, "equation.upper_wall"),
        last_time=min((float(table.times[-1]) for table in tables), default=np.inf),
        breaks=(*equation.breaks, *table_breaks),
    )


def _level(position: float | str, key: str) -> Level:
    return formula.parse_in_time(position, key) if isinstance(position, str) else position


def _wall(keys: schema.WallKeys | None, key: str) -> Wall | None:
    return Wall(_level(keys.at, f"{key}.at"), keys.kind) if keys else None


def _coefficient(value: Any, name: str, inputs: Inputs) -> Any:
    """Return a coefficient as a number or a function of (x, t), or None if it was left out."""
    key = f"equation.{name}"
    if isinstance(value, str) and names_a_table(value):
        value = schema.SeriesKeys(file=schema.TableFile(file=value))
    if isinstance(value, schema.SeriesKeys):
        return _time_table(value, name, inputs)
    if isinstance(value, str):
        value = formula.parse(value, key)
    if name != "drift" and isinstance(value, int | float) and value < 0:
        raise InputError(f"{key} = {value:g} is negative; it must be 0 or more")
    return value


def _time_table(keys: schema.SeriesKeys, name: str, inputs: Inputs) -> TimeTable:
    key = f"equation.{name}"
    if keys.file is not None:
        check_keys(keys, key, "a file", "file", "")
        times, values = inputs.series(keys.file, name)
    else:
        times, values = floats(keys.t or []), floats(keys.values or [])
    if not (1 < len(times) == len(values) and (np.diff(times) >= 0).all() and times[0] <= 0 < times[-1]):
        raise InputError(f"{key}: a table needs times `t` that rise from 0, and as many `values`")
    tripled = times[2:][times[2:] == times[:-2]]
    if len(tripled):
        raise InputError(
            f"{key}: the time {tripled[0]:g} stands three times; keep two at most, "
            "which mark a jump from the first value to the second"
        )
    return TimeTable(times, values)

"""From [equation] to the equation that it describes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, Fixed, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import formula, schema
from fpsolve.io.case.chosen import check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain
from fpsolve.io.case.table_keys import names_a_table
from fpsolve.model.process import Process, ProcessFamily, TimeTable
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.settings import Level, Wall, place

Values = Mapping[str, float]
_COEFFICIENTS = ("drift", "diffusion", "rate")


def build_family(keys: schema.CaseKeys, equation: schema.Equation, inputs: Inputs) -> ProcessFamily:
    """Return the equation as a function of its parameters, of which it may have none. Its tables are read once."""
    if foreign := keys.model_fields_set - {"title", "units", "model", "equation", "report"}:
        raise InputError(f"[{min(foreign)}] has no meaning beside [equation]; remove one of them")
    check_keys(keys.model, "model", "[equation]", "", "barrier tolerance floor grid nodes steps")
    if keys.model.barrier and equation.limit is None:
        raise InputError("model.barrier has no meaning without equation.limit; add the limit, or remove it")
    absorbing = equation.limit is not None and keys.model.barrier != "crossing"
    if equation.periodic:
        _require_no_ends(equation, absorbing)

    initial = equation.initial
    if not isinstance(initial, str):
        initial = uncertain(initial, "equation.initial", inputs, "length", signed=True)
    coefficients = {name: _read_if_table(getattr(equation, name), name, inputs) for name in _COEFFICIENTS}
    walls = [wall.at for wall in (equation.lower_wall, equation.upper_wall) if wall]
    values = [*coefficients.values(), initial, equation.limit, *walls, *(equation.periodic or ())]
    parameters = _parameters(equation, [value for value in values if isinstance(value, str)], inputs)

    family = ProcessFamily(parameters, partial(_process, equation, coefficients, initial, absorbing))
    if len(family.random) > limits.RANDOM_INPUTS:
        raise InputError(
            f"{len(family.random)} parameters are random, and {limits.RANDOM_INPUTS} is the most; "
            "give numbers for those that matter least"
        )
    # The unused parameters are given too, so that a misspelt name finds its match.
    family.at(dict.fromkeys(equation.parameters.keys() - parameters.keys(), 0.0))
    return family


def _parameters(equation: schema.Equation, formulas: list[str], inputs: Inputs) -> dict[str, Distribution]:
    """Return the parameters that the formulas use, and note those that they do not."""
    parameters = {}
    for name, value in equation.parameters.items():
        key = f"equation.parameters.{name}"
        formula.check_name(name, key)
        distribution = uncertain(value, key, inputs, "number", signed=True)
        if any(formula.uses(source, name) for source in formulas):
            parameters[name] = distribution
        else:
            inputs.notes.append(f"{key} is in no formula, so it has no effect; use it, or remove it")
    return parameters


def _require_no_ends(equation: schema.Equation, absorbing: bool) -> None:
    for name in ("lower_wall", "upper_wall"):
        if getattr(equation, name):
            raise InputError(f"equation.periodic joins the two ends, so there is no place for {name}; remove one")
    if absorbing:
        raise InputError(
            "equation.periodic joins the two ends, so there is no place for an absorbing limit; remove equation.limit. "
            "For the time to go round, remove equation.periodic instead"
        )


def _process(
    equation: schema.Equation,
    coefficients: Mapping[str, Any],
    initial: Distribution | str,
    absorbing: bool,
    values: Values,
) -> Process:
    """Return the process at some values of the parameters. `coefficients` are numbers, formulas or tables."""
    start = Fixed(formula.parse_number(initial, "equation.initial", values)) if isinstance(initial, str) else initial
    limit = None if equation.limit is None else _level(equation.limit, "equation.limit", values)
    if limit is not None and place(limit, 0.0) <= median(start):
        raise InputError(
            f"equation.limit = {place(limit, 0.0):g} is not above equation.initial; for passage downwards use "
            'lower_wall = { at = …, kind = "absorbing" }'
        )
    tables = [coefficient for coefficient in coefficients.values() if isinstance(coefficient, TimeTable)]
    table_breaks = [time for table in tables for time in table.breaks.tolist() if time > 0]
    return Process(
        FokkerPlanck(*(_coefficient(coefficients[name], name, values) for name in _COEFFICIENTS)),
        start,
        limit,
        absorbing=absorbing,
        lower=_wall(equation.lower_wall, "equation.lower_wall", values),
        upper=_wall(equation.upper_wall, "equation.upper_wall", values),
        last_time=min((float(table.times[-1]) for table in tables), default=np.inf),
        breaks=(*equation.breaks, *table_breaks),
        periodic=_period(equation.periodic, values) if equation.periodic else None,
    )


def _period(ends: list[float | str], values: Values) -> tuple[float, float]:
    key = "equation.periodic"
    low, high = (formula.parse_number(end, key, values) if isinstance(end, str) else end for end in ends)
    if low >= high:
        raise InputError(f"{key} = [{low:g}, {high:g}]: the first end must be below the second")
    return low, high


def _level(position: float | str, key: str, values: Values) -> Level:
    return formula.parse_in_time(position, key, values) if isinstance(position, str) else position


def _wall(keys: schema.WallKeys | None, key: str, values: Values) -> Wall | None:
    return Wall(_level(keys.at, f"{key}.at", values), keys.kind) if keys else None


def _read_if_table(value: Any, name: str, inputs: Inputs) -> Any:
    """Return a coefficient's `TimeTable` if it has one, and otherwise the coefficient as the case gives it."""
    if isinstance(value, str) and names_a_table(value):
        value = schema.SeriesKeys(file=schema.TableFile(file=value))
    return _time_table(value, name, inputs) if isinstance(value, schema.SeriesKeys) else value


def _coefficient(value: Any, name: str, values: Values) -> Any:
    """Return a coefficient as a number or a function of (x, t), or None if it was left out."""
    key = f"equation.{name}"
    if isinstance(value, str):
        value = formula.parse(value, key, values)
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

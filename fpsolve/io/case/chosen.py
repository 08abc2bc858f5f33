"""The law, the geometry and the criterion that a case chooses: their classes, their keys and how they are built."""

from collections.abc import Callable, Mapping
from typing import Any

from fpsolve.core.errors import InputError
from fpsolve.core.functions import is_function, is_required, later_arguments
from fpsolve.io.case import schema
from fpsolve.io.case.inputs import Inputs
from fpsolve.model.choices import Choice, Chosen, FromTable, keys_of
from fpsolve.model.criteria import CRITERIA
from fpsolve.model.criteria.base import Criterion
from fpsolve.model.criteria.function import MarginFunction
from fpsolve.model.geometries import GEOMETRIES
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.constant import Constant
from fpsolve.model.geometries.function import FactorFunction
from fpsolve.model.geometries.table import FactorRows
from fpsolve.model.geometries.tip_function import TipFunction
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.laws import LAWS
from fpsolve.model.laws.base import Law
from fpsolve.model.laws.curve import LengthCurve
from fpsolve.model.laws.function import RateFunction, RateFunctionOfRatio, ratio_argument
from fpsolve.model.laws.table import RateCurves


def law_of(law: Any) -> tuple[type[Law], str]:
    """Return the class that a value of `material.law` chooses, and its name in messages."""
    if not callable(law):
        return LAWS[law], f'law = "{law}"'
    return RateFunctionOfRatio if ratio_argument(law) else RateFunction, "a function for the law"


def geometry_of(factor: Any) -> tuple[type[Geometry], str]:
    """Return the class that a value of `geometry.factor` chooses, and its name in messages."""
    if isinstance(factor, str):
        return GEOMETRIES[factor], f'factor = "{factor}"'
    if not is_function(factor):
        return Constant, "a constant factor"
    if any(map(is_required, later_arguments(factor))):
        return TipFunction, "a function of a and c for the factor"
    return FactorFunction, "a function for the factor"


def has_two_tips(case: Mapping[str, Any]) -> bool:
    """Return whether a case's crack has two tips. In an archive, only the keys beside a function can tell."""
    geometry = case.get("geometry", {})
    factor = geometry.get("factor", 1.0)
    if isinstance(factor, dict) and "function" in factor:
        return "thickness" in geometry or "aspect" in case["crack"]
    return issubclass(geometry_of(factor)[0], TwoTips)


def criterion_of(criterion: Any) -> tuple[type[Criterion], str]:
    """Return the class that a value of `fracture.criterion` chooses, and its name in messages."""
    if callable(criterion):
        return MarginFunction, "a function for the criterion"
    return CRITERIA[criterion], f'criterion = "{criterion}"'


def refuse_swapped(function: Callable[..., Any], key: str, first: str, second: str) -> None:
    """Refuse a function that is called by place, and whose second argument has the name of the first."""
    later = later_arguments(function)
    if later and later[0].name == first:
        raise InputError(f"{key} is called as f({first}, {second}), but its second argument is {first}; swap them")


def check_keys(section: schema.Section, name: str, choice: str, needed: str, optional: str) -> None:
    """Refuse a key of the table `name` that a choice needs and lacks, or that it would ignore.

    `needed` and `optional` are lists of keys, with spaces between them.
    """
    present = section.model_fields_set
    for key in needed.split():
        if key not in present:
            raise InputError(f"{name}.{key} is missing, which {choice} needs; add it")
    for key in sorted(present - {*needed.split(), *optional.split()}):
        raise InputError(f"{name}.{key} has no meaning with {choice}; remove it")


def check_choice(kind: type[Choice], section: schema.Section, name: str, choice: str, shared: str) -> None:
    """Check a table's keys against the fields of its choice. The `shared` keys are allowed with every choice."""
    keys = keys_of(kind)
    needed = [key for key in keys if keys[key].required]
    check_keys(section, name, choice, " ".join(needed), " ".join([*keys, shared]))


def construct(kind: type[Chosen], section: schema.Section, name: str, inputs: Inputs, **values: Any) -> Chosen:
    """Return a choice with its fields read from the table `name`, but for those whose `values` are known already."""
    keys = keys_of(kind)
    for key in sorted((section.model_fields_set & keys.keys()) - values.keys()):
        value = getattr(section, key)
        if isinstance(value, float) and value not in keys[key].range:
            raise InputError(f"{name}.{key} = {value:g}: it must be {keys[key].range}")
        if isinstance(value, schema.TableFile):
            value = _read(keys[key].kind, value, section, inputs)
        values[key] = tuple(value) if isinstance(value, list) else value
    return kind(millimetre=inputs.units.factor("mm", "length", name), **values)


def _read(kind: type[FromTable], source: schema.TableFile, section: Any, inputs: Inputs) -> FromTable:
    readers: dict[type[FromTable], Callable[[], FromTable]] = {
        FactorRows: lambda: inputs.geometry(source),
        LengthCurve: lambda: inputs.growth_curve(source),
        RateCurves: lambda: inputs.rates(source, section.rate_unit or "", section.K_unit or ""),
    }
    return readers[kind]()

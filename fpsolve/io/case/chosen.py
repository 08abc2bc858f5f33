"""The law and the geometry that a case chooses, and how messages name each choice."""

from typing import Any

from fpsolve.core.functions import is_function
from fpsolve.model.geometries import GEOMETRIES
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.constant import Constant
from fpsolve.model.geometries.function import FactorFunction
from fpsolve.model.laws import LAWS
from fpsolve.model.laws.base import Law
from fpsolve.model.laws.function import RateFunction, RateFunctionOfRatio, ratio_argument


def law_of(material: Any) -> tuple[type[Law], str]:
    if not callable(material.law):
        return LAWS[material.law], f'law = "{material.law}"'
    return RateFunctionOfRatio if ratio_argument(material.law) else RateFunction, "a function for the law"


def geometry_of(geometry: Any) -> tuple[type[Geometry], str]:
    if isinstance(geometry.factor, str):
        return GEOMETRIES[geometry.factor], f'factor = "{geometry.factor}"'
    if is_function(geometry.factor):
        return FactorFunction, "a function for the factor"
    return Constant, "a constant factor"

"""From [fracture] to what a part must carry, and the criterion that decides whether it can."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, corners, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.known import COVERED, ROUGH, SHORTEST, KnownCrack
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_choice, construct, criterion_of, geometry_of, refuse_swapped
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain
from fpsolve.model.criteria.base import STRESSES, Criterion, ToughnessCriterion
from fpsolve.model.criteria.bs7910 import Bs7910
from fpsolve.model.criteria.diagram import Diagram
from fpsolve.model.criteria.function import MarginFunction
from fpsolve.model.fracture import NO_TOUGHNESS, UNBREAKABLE, Fracture, flight_overloads
from fpsolve.model.geometries import GEOMETRIES
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.model.mechanics import GrowthByCurve, Mechanics
from fpsolve.model.part import Part


def build_fracture(keys: schema.CaseKeys, mechanics: Mechanics, inputs: Inputs) -> Fracture:
    """Return the fracture of one phase of service, whose growth is given by `mechanics`."""
    fracture: Any = keys.fracture
    if fracture is None:
        return UNBREAKABLE
    if isinstance(mechanics, GrowthByCurve) and "factor" not in keys.geometry.model_fields_set:
        raise InputError('[fracture] with law = "curve" needs the geometry: set geometry.factor')
    K_unit = getattr(keys.material, "K_unit", None) or ""
    criterion = _criterion(fracture, K_unit, inputs)
    if isinstance(criterion, Diagram) and not mechanics.geometry.collapse:
        able = ", ".join(name for name, geometry in GEOMETRIES.items() if geometry.collapse)
        raise InputError(
            f'criterion = "{criterion.name}" needs a reference stress, and {geometry_of(keys.geometry.factor)[1]} '
            f'has none; set geometry.factor to one of {able}, or use criterion = "toughness"'
        )
    toughness = _toughness(fracture, criterion, K_unit, inputs)
    if fracture.stress is None and mechanics.band is None:
        raise InputError(
            "fracture.stress is missing; give the stress to be carried, or the distribution of a flight's largest"
        )
    stress = None
    if fracture.stress is not None:
        stress = uncertain(fracture.stress, "fracture.stress", inputs, inputs.units.load)
    if (stress is None or is_random(stress)) and "safety_factor" in fracture.model_fields_set:
        raise InputError("fracture.safety_factor has no meaning with a random stress; remove it")

    if stress is not None and is_random(stress):
        if mechanics.band is not None:
            raise InputError("a random fracture.stress and loading.narrow_band both give the peaks; remove one")
        flights = 1 / inputs.units.factor("flights", "time", "a random fracture.stress")
        bends = corners(stress)
        peaks = flight_overloads(stress, flights)
        return Fracture(
            toughness, criterion, 0.0, peaks, tuple(bends[bends > 0]), usual_stress=max(median(stress), 0.0)
        )

    carried = 0.0 if stress is None else median(stress) * np.sqrt(fracture.safety_factor)
    band = mechanics.band
    if band is None:
        return Fracture(toughness, criterion, carried)

    def overloads(level: Array) -> Array:
        return mechanics.cycle_rate * band.crossing_rate(level)

    return Fracture(toughness, criterion, carried, overloads, by_loading=True)


def _criterion(fracture: Any, K_unit: str, inputs: Inputs) -> Criterion:
    kind, chosen = criterion_of(fracture.criterion)
    check_choice(kind, fracture, "fracture", chosen, "criterion toughness stress safety_factor")
    if kind is MarginFunction:
        refuse_swapped(fracture.criterion, "fracture.criterion", "K", "length")
        function = Function(fracture.criterion, "fracture.criterion")
        return MarginFunction(function=function, K_unit=inputs.units.factor(K_unit, "K", "material.K_unit"))
    known = {"megapascal": inputs.units.factor("MPa", "stress", "units")} if kind is Bs7910 else {}
    return construct(kind, fracture, "fracture", inputs, **known)


def _toughness(fracture: Any, criterion: Criterion, K_unit: str, inputs: Inputs) -> Distribution:
    if not isinstance(criterion, ToughnessCriterion):
        if fracture.toughness is not None:
            inputs.notes.append(f"fracture.toughness is not used with {criterion_of(fracture.criterion)[1]}; remove it")
        return NO_TOUGHNESS
    if fracture.toughness is None:
        raise InputError("fracture.toughness is missing; add it")
    return uncertain(fracture.toughness, "fracture.toughness", inputs, "K", K_unit)


def require_sound_criterion(part: Part) -> None:
    """Refuse a diagram that does not suit the material, and a user's criterion with no value or the wrong sign."""
    criterion = part.fracture.criterion
    if isinstance(criterion, Diagram):
        criterion.require(part.strength)
    if not isinstance(criterion, MarginFunction):
        return
    crack = KnownCrack(part, ROUGH)
    for key, flaw in part.flaws.items():
        smallest = max(float(at_score(flaw, -COVERED)), SHORTEST)
        if not criterion.has_value(crack.function.loaded(*crack.state([smallest]))).all():
            raise InputError(
                f"{key} goes down to {smallest:.3g}, where fracture.criterion has no value; "
                "extend the function, or start from a longer crack"
            )
    median_flaw = crack.function.loaded(*crack.state([crack.start]))
    unloaded, overloaded = criterion.values(median_flaw._replace(stress=floats(STRESSES)))
    if unloaded <= 0 < overloaded:
        raise InputError(
            "fracture.criterion rises with K; it must be positive while the part holds and 0 or less once it has "
            "failed, as Kc - K is"
        )


def failure_without_value(part: Part) -> Iterator[str]:
    """Yield a caution if the median crack fails where a user's criterion stops having a value."""
    criterion = part.fracture.criterion
    if not isinstance(criterion, MarginFunction):
        return
    crack = KnownCrack(part.in_phase(0), ROUGH)
    limit = max(median(crack.limit), crack.start)
    if limit == np.inf:
        return
    loaded = crack.function.loaded(*crack.state(floats([limit * (1 + SAME_LENGTH)])))
    if not criterion.has_value(loaded).all():
        yield f"fracture.criterion has no value past length {limit:.6g}, which counts as failure"

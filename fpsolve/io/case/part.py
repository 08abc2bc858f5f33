"""From the tables of a case with a crack to the part that it describes, refusing what has no meaning."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fpsolve.core.distributions import Fixed, at_score, corners, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.extremes import require_meaning
from fpsolve.growth.known import UNHEARD_OF, KnownCrack
from fpsolve.io.case import schema
from fpsolve.io.case.growth import build_mechanics, check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.inspection import build_inspection
from fpsolve.io.case.quantities import uncertain
from fpsolve.io.case.scatter import at_medians, correlations_of
from fpsolve.io.units import Units
from fpsolve.model.fracture import UNBREAKABLE, Fracture, flight_overloads
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.initiation import DistributedTime, Initiation, RisingRate
from fpsolve.model.laws.base import PowerLaw, RateLaw
from fpsolve.model.laws.function import RateFunction
from fpsolve.model.mechanics import GrowthByCurve, Mechanics
from fpsolve.model.part import FLAW, NO_LIMIT, Part, Phase
from fpsolve.model.scatter import Scatter

SMALLEST_CRACK = 1e-12
"""In any unit of length, this is below the size of an atom."""
SLOWEST_INITIATION = 1e-60
PLAUSIBLE_GROWTH = (1e-16, 1e-4)
"""Metres per cycle at the initial length: from an atom's spacing in a million cycles, to nearly tearing."""
METALS = (1.5e-10, 3e-6)
"""Metres per cycle at ΔK = 10 MPa√m. Steels grow at about 1e-8 and aluminium alloys at 1e-7.

The slowest published benchmark has 3e-10. Metres that are read as millimetres give 1e-10 or less.
"""


def build_part(keys: schema.CaseKeys, crack: schema.Crack, inputs: Inputs) -> tuple[Part, Units]:
    keys, random = at_medians(keys, inputs)
    crack = keys.crack or crack
    mechanics, later, coefficient, inputs = build_mechanics(keys, inputs)
    first, *others = sorted(crack.initial, reverse=True) if isinstance(crack.initial, list) else [crack.initial]
    initial = uncertain(first, "crack.initial", inputs, "length")
    limit = NO_LIMIT if crack.limit is None else uncertain(crack.limit, "crack.limit", inputs, "length")
    if crack.limit is None and keys.fracture is None and not _fractures_by_itself(mechanics):
        raise InputError("crack.limit is missing; add it, or a [fracture] table with the toughness")
    lengths, width = [median(initial), *others], mechanics.geometry.width
    for key, length in (("crack.initial", max(lengths)), ("crack.limit", median(limit))):
        if width < length < np.inf:
            raise InputError(f"{key} = {length:g} is beyond geometry.width = {width:g}; correct one of them")
    if min(lengths) < SMALLEST_CRACK:
        raise InputError(f"crack.initial = {min(lengths):g} is smaller than any crack; check its unit")
    initiation = _initiation(keys.initiation, mechanics.cycle_rate, inputs) if keys.initiation else None
    inspection = build_inspection(keys, inputs, min(float(at_score(limit, UNHEARD_OF)), width))
    phases = [
        Phase(since, own, _fracture(keys, keys.fracture, own, inputs) if keys.fracture else UNBREAKABLE)
        for since, own in [(0.0, mechanics), *later]
    ]
    part = Part(
        mechanics,
        coefficient,
        initial,
        limit,
        tuple(others),
        phases[0].fracture,
        initiation,
        inspection,
        mean_path=keys.model.coefficients == "mean-path",
        absorbing=keys.model.barrier == "absorbing",
        later=tuple(phases[1:]),
        scatter=Scatter(random),
        clear_until=keys.service.clear_until,
    )
    part = replace(part, scatter=Scatter(random, correlations_of(keys, part)))
    if isinstance(mechanics.geometry, PartThrough):
        part = replace(part, aspect=crack.aspect, by_depth=crack.measure == "depth")
        _require_room(part, mechanics.geometry)
    else:
        check_keys(crack, "crack", "a through crack", "initial", "limit")
    _refuse_combinations(part)
    require_meaning(part)
    if "loading.scale" in random and any(phase.scale for phase in keys.loading.phase):
        inputs.notes.append(
            "a phase's own scale is its median: each part departs from that as it does from loading.scale's"
        )
    inputs.notes.extend(_implausible(part, inputs.units))
    return part, inputs.units


def _initiation(keys: schema.InitiationKeys, cycle_rate: float, inputs: Inputs) -> Initiation:
    if keys.time is not None:
        check_keys(keys, "initiation", "initiation.time", "time", "combine")
        return DistributedTime(uncertain(keys.time, "initiation.time", inputs, "time"), combine=keys.combine)
    if max(keys.rate, keys.ageing) < SLOWEST_INITIATION:
        raise InputError(
            "initiation.rate and initiation.ageing are both zero, so no crack ever starts; set one, or initiation.time"
        )
    return RisingRate(keys.rate, keys.ageing, cycle_rate, combine=keys.combine)


def _require_room(part: Part, geometry: PartThrough) -> None:
    """Refuse flaws with two tips, and a limit, that do not fit in the plate."""
    if isinstance(part.mechanics, GrowthByCurve):
        raise InputError(f'law = "curve" gives one length, so it cannot drive both tips of a {geometry.name}')
    for key, length in [
        *((key, median(flaw)) for key, flaw in part.flaws.items()),
        *((FLAW, own) for own in part.others),
    ]:
        a, c = (length, length / part.aspect) if part.by_depth else (length * part.aspect, length)
        if c >= geometry.longest.length or a > geometry.deepest * (1 + SAME_LENGTH):
            raise InputError(
                f"{key} = {length:g} with crack.aspect = {part.aspect:g} is a crack of a = {a:g} and c = {c:g}, but "
                f"the plate has room for a = {geometry.deepest:g} and c = {geometry.longest.length:g}; correct them"
            )
    if part.by_depth and geometry.deepest < median(part.limit) < np.inf:
        raise InputError(
            f"crack.limit = {median(part.limit):g} is deeper than the plate, through which the crack breaks at "
            f'{geometry.deepest:g}; lower it, or set crack.measure = "surface" to go on as a through crack'
        )


def _fractures_by_itself(mechanics: Mechanics) -> bool:
    return (
        isinstance(mechanics.geometry, PartThrough)
        or getattr(mechanics.geometry, "table_end", "") == "failure"
        or (isinstance(mechanics.law, RateLaw) and bool(np.isfinite(mechanics.law.critical_range(np.zeros(1))).all()))
    )


def _fracture(keys: schema.CaseKeys, fracture: schema.FractureKeys, mechanics: Mechanics, inputs: Inputs) -> Fracture:
    material: Any = keys.material
    if isinstance(mechanics, GrowthByCurve) and "factor" not in keys.geometry.model_fields_set:
        raise InputError('[fracture] with law = "curve" needs the geometry: set geometry.factor')
    toughness = uncertain(fracture.toughness, "fracture.toughness", inputs, "K", material.K_unit or "")
    stress = (
        Fixed(0.0)
        if fracture.stress is None
        else uncertain(fracture.stress, "fracture.stress", inputs, inputs.units.load)
    )
    if fracture.stress is None or is_random(stress):
        check_keys(fracture, "fracture", "a random stress", "toughness", "stress")
    carried = median(stress) * np.sqrt(fracture.safety_factor)
    if (band := mechanics.band) is not None:
        if is_random(stress):
            raise InputError("a random fracture.stress and loading.narrow_band both give the peaks; remove one")

        def overloads(level: Array) -> Array:
            return mechanics.cycle_rate * band.crossing_rate(level)

        return Fracture(toughness, carried, overloads, by_loading=True)
    if fracture.stress is None:
        raise InputError(
            "fracture.stress is missing; give the stress to be carried, or the distribution of a flight's largest"
        )
    if not is_random(stress):
        return Fracture(toughness, carried)
    flights = 1 / inputs.units.factor("flights", "time", "a random fracture.stress")
    bends = corners(stress)
    return Fracture(toughness, overloads=flight_overloads(stress, flights), corners=tuple(bends[bends > 0]))


def _refuse_combinations(part: Part) -> None:
    toughness = part.fracture.toughness
    scatter = "a random flaw or growth, a random toughness under overloads, phases, [inspection] or clear_until"
    random_limit = is_random(part.limit) or is_random(toughness)
    refusals = (
        (
            part.mean_path and part.is_population,
            f'coefficients = "mean-path" follows one path, so it cannot take {scatter}; use "length-dependent"',
        ),
        (
            part.absorbing and (part.is_population or random_limit or part.fracture.overloaded),
            f'barrier = "absorbing" cannot take a random limit, a rate of fracture, {scatter}; '
            'use "crossing", as cracks never shrink',
        ),
        (
            is_random(part.limit) and is_random(toughness),
            "a random crack.limit and a random fracture.toughness are two models of one thing; keep one",
        ),
        (
            bool((part.inspection or part.clear_until) and part.initiation and part.initiation.combine == "parallel"),
            'combine = "parallel" has no crack length for [inspection] or clear_until to act on; use "sequential"',
        ),
    )
    for refused, why in refusals:
        if refused:
            raise InputError(why)


def _implausible(part: Part, units: Units) -> Iterator[str]:
    """A wrong unit of C shows as growth that no metal has."""
    mechanics = part.mechanics
    if isinstance(mechanics, GrowthByCurve):
        return
    metre, remedy = units.factor("m", "length", ""), "check material.C, rate_unit and K_unit"
    start = float(KnownCrack(part).per_cycle(floats([median(part.initial)]))[0][0]) / metre
    if start and not PLAUSIBLE_GROWTH[0] <= start <= PLAUSIBLE_GROWTH[1]:
        yield f"growth of {start:.2g} m per cycle at the initial length is physically implausible; {remedy}"
    elif isinstance(mechanics.law, PowerLaw | RateFunction):
        dK = floats([10 * units.factor("MPa*sqrt(m)", "K", "") / mechanics.K_unit])
        typical = mechanics.law.rate(dK, 0 * dK, at_score(part.initial, 0.0)).item() * mechanics.rate_unit / metre
        if typical and not METALS[0] < typical < METALS[1]:
            yield f"growth of {typical:.2g} m per cycle at ΔK = 10 MPa√m is implausible for a metal; {remedy}"

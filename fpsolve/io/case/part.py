"""From the tables of a case with a crack to the part that it describes, refusing what has no meaning."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np

from fpsolve.core.distributions import at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.growth.extremes import require_meaning
from fpsolve.growth.integrator import AGE
from fpsolve.growth.known import COVERED, ROUGH, UNHEARD_OF, KnownCrack
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_keys, construct, refuse_swapped
from fpsolve.io.case.fracture import build_fracture, failure_without_value, require_sound_criterion
from fpsolve.io.case.growth import build_mechanics
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.inspection import build_inspection
from fpsolve.io.case.interaction import long_blocks
from fpsolve.io.case.quantities import uncertain
from fpsolve.io.case.residual import build_residual, require_residual_acts, residual_without_effect
from fpsolve.io.case.scatter import at_medians, correlations_of
from fpsolve.io.case.service import with_service
from fpsolve.io.units import Units
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.model.geometries.tip_function import TipFunction
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.initiation import DistributedTime, Initiation, RisingRate
from fpsolve.model.laws.base import PowerLaw, RateLaw
from fpsolve.model.laws.function import RateFunction
from fpsolve.model.mechanics import GrowthByCurve, Mechanics
from fpsolve.model.part import FLAW, NO_LIMIT, Part, Phase
from fpsolve.model.scatter import Scatter
from fpsolve.model.strength import Strength

SMALLEST_CRACK = 1e-12
"""In any unit of length, this is below the size of an atom."""
JUST_PAST = 1.001
"""A path that ends within this factor of where a function has no value may have been ended by that."""
SLOWEST_INITIATION = 1e-60
"""A lower rate of initiation counts as zero."""
PLAUSIBLE_GROWTH = (1e-16, 1e-4)
"""A new crack grows by between so many metres a cycle: from an atom's spacing in a million cycles, to tearing."""
METALS = (1.5e-10, 3e-6)
"""Metals grow by between so many metres a cycle at ΔK = 10 MPa√m: steels 1e-8, and aluminium alloys 1e-7.

The slowest published benchmark has 3e-10. Metres that are read as millimetres give 1e-10 or less.
"""


def build_part(keys: schema.CaseKeys, crack: schema.CrackKeys, inputs: Inputs) -> tuple[Part, Units]:
    """Return the part that a case describes, and the case's units with the length of a flight."""
    keys, random = at_medians(keys, inputs)
    crack = keys.crack or crack
    first, *others = sorted(crack.initial, reverse=True) if isinstance(crack.initial, list) else [crack.initial]
    limit = NO_LIMIT if crack.limit is None else uncertain(crack.limit, "crack.limit", inputs, "length")
    longest = float(at_score(limit, UNHEARD_OF))
    mechanics, later, coefficient, inputs = build_mechanics(keys, inputs, longest)
    geometry = mechanics.geometry
    initial = uncertain(first, "crack.initial", inputs, "length")
    if crack.limit is None and keys.fracture is None and not _fractures_by_itself(mechanics):
        raise InputError("crack.limit is missing; add it, or a [fracture] table with the toughness")
    _require_lengths([median(initial), *others], median(limit), geometry.width)
    initiation = _initiation(keys.initiation, mechanics.cycle_rate, inputs) if keys.initiation else None
    inspection = build_inspection(keys, inputs, min(longest, geometry.width))
    phases = [
        Phase(start, growth, build_fracture(keys, growth, inputs)) for start, growth in [(0.0, mechanics), *later]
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
        strength=construct(Strength, cast(schema.Section, keys.material), "material", inputs),
        residual=build_residual(keys, geometry, inputs),
    )
    part = with_service(part, keys.service)
    part = replace(part, scatter=Scatter(random, correlations_of(keys, part)))
    if isinstance(geometry, TwoTips):
        part = replace(part, aspect=crack.aspect, by_depth=crack.measure == "depth")
        _require_room(part, geometry)
    else:
        check_keys(crack, "crack", "a through crack", "initial", "limit")
    _refuse_combinations(part)
    require_residual_acts(part)
    if isinstance(geometry, TipFunction):
        refuse_swapped(geometry.function, "geometry.factor", "a", "c")
        _require_factors(part)
    require_sound_criterion(part)
    require_meaning(part)
    if "loading.scale" in random and any(phase.scale for phase in keys.loading.phase):
        inputs.notes.append(
            "loading.scale is random, so a phase's scale is taken as a median: "
            "a part whose loads are 10% above the median in the first phase is 10% above it in every phase"
        )
    inputs.notes.extend(residual_without_effect(part, keys))
    inputs.notes.extend(failure_without_value(part))
    inputs.notes.extend(long_blocks(part))
    inputs.notes.extend(_implausible(part, inputs.units))
    return part, inputs.units


def _require_lengths(flaws: list[float], limit: float, width: float) -> None:
    for key, length in (("crack.initial", max(flaws)), ("crack.limit", limit)):
        if width < length < np.inf:
            raise InputError(f"{key} = {length:g} is beyond geometry.width = {width:g}; correct one of them")
    if min(flaws) < SMALLEST_CRACK:
        raise InputError(f"crack.initial = {min(flaws):g} is smaller than any crack; check its unit")


def _initiation(keys: schema.InitiationKeys, cycle_rate: float, inputs: Inputs) -> Initiation:
    if keys.time is not None:
        check_keys(keys, "initiation", "initiation.time", "time", "combine")
        return DistributedTime(uncertain(keys.time, "initiation.time", inputs, "time"), combine=keys.combine)
    if max(keys.rate, keys.ageing) < SLOWEST_INITIATION:
        raise InputError(
            "initiation.rate and initiation.ageing are both zero, so no crack ever starts; set one, or initiation.time"
        )
    return RisingRate(keys.rate, keys.ageing, cycle_rate, combine=keys.combine)


def _require_room(part: Part, geometry: TwoTips) -> None:
    """Refuse flaws with two tips, and a limit, that do not fit in the plate."""
    if isinstance(part.mechanics, GrowthByCurve):
        raise InputError('law = "curve" gives one length, so it cannot drive both tips of a crack; use a law of rates')
    goes_through = not isinstance(geometry, TipFunction)
    if not (goes_through or part.by_depth) and geometry.thickness < np.inf:
        raise InputError(
            'crack.measure = "surface" goes on past breakthrough, but a function of a and c has no K for a through '
            "crack; measure the depth, or remove geometry.thickness"
        )
    flaws = [(key, median(flaw)) for key, flaw in part.flaws.items()]
    flaws += [(FLAW, length) for length in part.others]
    for key, length in flaws:
        a, c = (length, length / part.aspect) if part.by_depth else (length * part.aspect, length)
        if c >= geometry.longest.length or a > geometry.deepest * (1 + SAME_LENGTH):
            raise InputError(
                f"{key} = {length:g} with crack.aspect = {part.aspect:g} is a crack of a = {a:g} and c = {c:g}, but "
                f"the plate has room for a = {geometry.deepest:g} and c = {geometry.longest.length:g}; correct them"
            )
    if part.by_depth and geometry.deepest < median(part.limit) < np.inf:
        other_way = ', or set crack.measure = "surface" to go on as a through crack' if goes_through else ""
        raise InputError(
            f"crack.limit = {median(part.limit):g} is deeper than the plate, through which the crack breaks at "
            f"{geometry.deepest:g}; lower it{other_way}"
        )


def _require_factors(part: Part) -> None:
    """Refuse a function of a and c that has no value on the path of more than one flaw in a million."""
    extremes = (-COVERED, COVERED)
    flaws = {float(at_score(flaw, score)) for flaw in part.flaws.values() for score in (0.0, *extremes)}
    starts: list[tuple[float, dict[str, float]]] = [(flaw, {}) for flaw in sorted({*flaws, *part.others})]
    for key, random in part.scatter.inputs.items():
        starts += [(median(part.initial), {key: float(random.at(score))}) for score in extremes]
    for phase, (flaw, values) in product(range(len(part.phases)), starts):
        crack = KnownCrack(part.in_phase(phase), ROUGH, values)
        states = crack.longest_path(max(flaw, SMALLEST_CRACK)).steps.states
        a, c = np.exp(np.hstack([states[0, :AGE, :1], states[1, :AGE]]))
        geometry = cast(TipFunction, crack.function.geometry)
        geometry.require_values(a, c)
        geometry.require_values(a[-1] * floats([JUST_PAST, 1]), c[-1] * floats([1, JUST_PAST]))


def _fractures_by_itself(mechanics: Mechanics) -> bool:
    """Return whether the geometry or the law says where the part fails, so that the case needs no limit."""
    geometry, law = mechanics.geometry, mechanics.law
    breaks_through = isinstance(geometry, TwoTips) and geometry.thickness < np.inf
    reaches_the_edge = isinstance(geometry, TipFunction) and geometry.width < np.inf
    table_ends = getattr(geometry, "table_end", "") == "failure"
    becomes_unstable = isinstance(law, RateLaw) and np.isfinite(law.critical_range(np.zeros(1))).all()
    return bool(breaks_through or reaches_the_edge or table_ends or becomes_unstable)


def _refuse_combinations(part: Part) -> None:
    toughness = part.fracture.toughness
    scatter = "a random flaw or growth, a random toughness under overloads, phases, [inspection] or [service]"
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
            'combine = "parallel" has no crack length for [inspection] or [service] to act on; use "sequential"',
        ),
    )
    for refused, why in refusals:
        if refused:
            raise InputError(why)


def _implausible(part: Part, units: Units) -> Iterator[str]:
    """Yield a caution about growth that no metal has, which is how a wrong unit of C shows."""
    mechanics = part.mechanics
    if isinstance(mechanics, GrowthByCurve):
        return
    metre = units.factor("m", "length", "")
    remedy = "check material.C, rate_unit and K_unit"
    growth, _ = KnownCrack(part).per_cycle(floats([median(part.initial)]))
    start = float(growth[0]) / metre
    if start and not PLAUSIBLE_GROWTH[0] <= start <= PLAUSIBLE_GROWTH[1]:
        yield f"growth of {start:.2g} m per cycle at the initial length is physically implausible; {remedy}"
    elif isinstance(mechanics.law, PowerLaw | RateFunction):
        dK = floats([10 * units.factor("MPa*sqrt(m)", "K", "") / mechanics.K_unit])
        typical = mechanics.law.rate(dK, 0 * dK, at_score(part.initial, 0.0)).item() * mechanics.rate_unit / metre
        if typical and not METALS[0] < typical < METALS[1]:
            yield f"growth of {typical:.2g} m per cycle at ΔK = 10 MPa√m is implausible for a metal; {remedy}"

"""From [material], [geometry] and [loading] to how the crack grows."""

from dataclasses import fields, replace
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from fpsolve.core.distributions import Distribution, median
from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_choice, check_keys, construct, geometry_of, law_of
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.interaction import build_interaction, ordered_block
from fpsolve.io.case.loading import SOURCES, build_loading, cycle_rate, in_phase, with_flight
from fpsolve.io.case.quantities import uncertain
from fpsolve.io.units import Units, to_si
from fpsolve.model.choices import keys_of
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.function import FactorCurve, FactorFunction
from fpsolve.model.geometries.tip_function import TipFunction
from fpsolve.model.laws.base import Law, PowerLaw, RateLaw
from fpsolve.model.laws.curve import GrowthCurve
from fpsolve.model.laws.function import RateCurve, ratio_argument, unused_arguments
from fpsolve.model.laws.paris import Paris
from fpsolve.model.laws.table import RateTable
from fpsolve.model.loading.interaction import Willenborg
from fpsolve.model.loading.narrow_band import NarrowBand
from fpsolve.model.loading.spectrum import LOWEST_CLOSURE_RATIO, Spectrum
from fpsolve.model.mechanics import GrowthByCurve, GrowthByLaw, Mechanics
from fpsolve.model.shifted import GrowthByShiftedLaw
from fpsolve.model.strength import Strength

FASTEST = 1e60
"""Past this growth in a cycle at κ = 1, the squares of rates overflow."""
MULTIPLIERS = (0.01, 100.0)
"""A C outside this range is not meant to multiply a table's rates: it is left over from a formula."""


class Service(NamedTuple):
    """How a crack grows in each phase of service, at the median C."""

    mechanics: Mechanics
    """The growth in the first phase."""
    later: list[tuple[float, Mechanics]]
    """The start of each later phase, and the growth in it."""
    coefficient: Distribution
    inputs: Inputs
    """The case's inputs, whose units now know the length of a flight."""


def build_mechanics(keys: schema.CaseKeys, inputs: Inputs, longest: float) -> Service:
    """Return the growth of a case's crack. Every part has failed by the time its measured length is `longest`."""
    material: Any = keys.material
    kind, chosen = law_of(material.law)
    check_choice(kind, material, "material", chosen, " ".join(["law", "rate_unit", "K_unit", *keys_of(Strength)]))
    by_depth = keys.crack is None or keys.crack.measure == "depth"
    geometry = _geometry(keys.geometry, inputs, (longest, np.inf) if by_depth else (np.inf, longest))
    inputs = replace(inputs, units=with_flight(inputs.units, None, keys.loading))
    coefficient = uncertain(material.C or 1.0, "material.C", inputs, "number")
    law = _law(kind, material, median(coefficient), inputs)

    def under(loading_keys: schema.Loading) -> tuple[Mechanics, Units]:
        loading = _loading(keys, loading_keys, law, inputs)
        units = _with_cycles(with_flight(inputs.units, loading, loading_keys), loading)
        mechanics = _mechanics(keys, law, geometry, loading, cycle_rate(units, loading, loading_keys), inputs)
        return _shifted(mechanics, keys, loading_keys, inputs), units

    first, units = under(keys.loading)
    later = [(phase.start, under(in_phase(keys.loading, phase))[0]) for phase in keys.loading.phase]
    for (before, _), (after, _) in pairwise(later):
        if after <= before:
            raise InputError(f"loading.phase: from = {after:g} is not after the phase before it; put them in order")
    return Service(first, later, coefficient, replace(inputs, units=units))


def _law(kind: type[Law], material: Any, C: float, inputs: Inputs) -> Law:
    known: dict[str, Any] = {"C": C}
    if callable(material.law):
        unit = inputs.units.factor("MPa*sqrt(m)", "K", "") / _quoted_units(material, inputs)[0]
        known["curve"] = RateCurve.of(material.law, unit)
        inputs.notes.extend(unused_arguments(material.law))
    if "table" in keys_of(kind) and not MULTIPLIERS[0] <= C <= MULTIPLIERS[1]:
        inputs.notes.append(f"material.C = {C:g} multiplies the table's rates, which is implausible; remove it")
    return construct(kind, material, "material", inputs, **known)


def cycles_per_flight(keys: schema.Loading, inputs: Inputs) -> float | None:
    loading = build_loading(keys, inputs) if any(getattr(keys, source) for source in SOURCES) else None
    return with_flight(inputs.units, loading, keys).flight_cycles


def _with_cycles(units: Units, loading: Spectrum | NarrowBand | None) -> Units:
    """Return the units with a number of cycles in a flight. A curve in flights knows none, so it is one."""
    unknown = loading is None and units.flight_cycles is None and units.time != "cycles"
    return replace(units, flight_cycles=1.0) if unknown else units


def _mechanics(
    keys: schema.CaseKeys,
    law: Law,
    geometry: Geometry,
    loading: Spectrum | NarrowBand | None,
    cycle_rate: float,
    inputs: Inputs,
) -> Mechanics:
    noise: Any = keys.model.noise
    material: Any = keys.material
    if isinstance(noise, str) and not isinstance(loading, Spectrum):
        raise InputError(f'model.noise = "{noise}" needs a spectrum or a history; give a number, or remove it')
    quoted = _quoted_units(material, inputs)
    match law, loading:
        case GrowthCurve(), None:
            return GrowthByCurve(law, geometry, noise or 0.0, cycle_rate)
        case Paris(threshold=0.0), NarrowBand():
            omega = loading.noise(law.m) if noise is None else noise
            narrow = GrowthByLaw(law, geometry, loading.equivalent(law.m), omega, cycle_rate, *quoted, band=loading)
            _refuse_overflow(narrow)
            return narrow
        case RateLaw(), Spectrum():
            _check_loading(law, loading, law_of(material.law)[1], inputs)
            named: Any = "poisson" if noise is None else noise
            mechanics = GrowthByLaw(law, geometry, loading, named, cycle_rate, *quoted)
            _refuse_overflow(mechanics)
            return mechanics
    raise InputError('loading.narrow_band needs law = "paris" with no threshold; use a history for other laws')


def _shifted(mechanics: Mechanics, keys: schema.CaseKeys, loading: schema.Loading, inputs: Inputs) -> Mechanics:
    """Return the mechanics with the shift of R by a residual stress or by retardation, where the case has either."""
    if loading.interaction is None and getattr(keys, "residual", None) is None:
        return mechanics
    if not isinstance(mechanics, GrowthByLaw) or mechanics.band:
        if loading.interaction is not None:
            ordered_block(None, loading, inputs)
        return mechanics
    law, spectrum = mechanics.law, mechanics.spectrum
    if isinstance(law, RateTable) and len(law.table.ratios) and law.outside_R == "refuse":
        raise InputError(
            "a residual stress or retardation can take R anywhere, and so outside material.table; "
            'set material.outside_R = "nearest"'
        )
    shifted = GrowthByShiftedLaw(**{field.name: getattr(mechanics, field.name) for field in fields(mechanics)})
    if loading.interaction is None:
        return shifted
    interaction = build_interaction(loading.interaction, inputs)
    strength = construct(Strength, cast(schema.Section, keys.material), "material", inputs)
    strength.require("loading.interaction", "yield_strength")
    feels_ratio = law.uses_ratio or len(spectrum.closure) > 1 or spectrum.compression == "ignore"
    if isinstance(interaction, Willenborg) and not (
        feels_ratio or isinstance(law, RateTable) or spectrum.driver == "peak"
    ):
        inputs.notes.append(
            "Willenborg's model acts through R, which this law ignores, so it retards only cycles that it shuts; "
            'use a law such as "walker", or loading.closure'
        )
    block = ordered_block(spectrum, loading, inputs)
    return replace(shifted, spectrum=block, interaction=interaction, strength=strength)


def _quoted_units(material: Any, inputs: Inputs) -> tuple[float, float]:
    """Return the law's units of K and of the rate, in the case's."""
    rate = inputs.units.factor(material.rate_unit, "rate", "material.rate_unit")
    return inputs.units.factor(material.K_unit, "K", "material.K_unit"), rate


def _check_loading(law: RateLaw, spectrum: Spectrum, chosen: str, inputs: Inputs) -> None:
    if law.uses_ratio and spectrum.driver == "peak":
        raise InputError(f"{chosen} has its own effect of R and needs the range; remove loading.driver")
    if spectrum.closure_on == "K" and law.uses_ratio and np.isfinite(law.critical_range(np.zeros(1))).any():
        raise InputError(f"closure on K would let {chosen} outlast its toughness; remove loading.closure_on")
    inputs.notes.extend(law.cautions(spectrum.levels().ratios))
    if len(spectrum.closure) > 1 and law.uses_ratio:
        inputs.notes.append(
            f"{chosen} has its own effect of R, and loading.closure adds another; "
            "unless its constants were fitted with that closure, this counts closure twice, on the unsafe side"
        )
    if len(spectrum.closure) > 1 and (lowest := spectrum.ratios.min()) < LOWEST_CLOSURE_RATIO:
        inputs.notes.append(f"a cycle has R = {lowest:.3g}; below R = -1, closure is held at its value there")


def _refuse_overflow(mechanics: GrowthByLaw) -> None:
    """Refuse a case's law whose rates overflow. A fit tries laws with C = 1, which are not checked."""
    if isinstance(mechanics.law, PowerLaw):
        with np.errstate(over="ignore"):
            fastest = mechanics.law.unit_growths(mechanics.levels).max(initial=0.0) * mechanics.rate_unit
        if not fastest < FASTEST:
            raise InputError("the growth rate overflows; check C, m and the units")


def _geometry(keys: Any, inputs: Inputs, needed_up_to: tuple[float, float]) -> Geometry:
    kind, chosen = geometry_of(keys.factor)
    check_choice(kind, keys, "geometry", chosen, "factor")
    units = inputs.units
    if kind.takes_force != bool(units.force):
        raise InputError(
            f'factor = "{keys.factor}" is loaded by a force; give units.force, such as "kN"'
            if kind.takes_force
            else "units.force has no meaning here, where the loading is a stress; remove it"
        )
    newton = units.factor("N/mm2", "stress", "units") * units.factor("mm", "length", "units") ** 2
    known: dict[str, Any] = {"force": newton * (to_si(units.force, "force") or 1.0)}
    if kind is FactorFunction:
        function = Function(keys.factor, "geometry.factor")
        known["curve"] = FactorCurve.of(function, units.factor("mm", "length", "units"), keys.width or np.inf)
    if kind is TipFunction:
        known |= {"function": keys.factor, "needed_up_to": needed_up_to}
    return construct(kind, keys, "geometry", inputs, **known)


def _loading(case: schema.CaseKeys, keys: schema.Loading, law: Law, inputs: Inputs) -> Spectrum | NarrowBand | None:
    if not isinstance(law, RateLaw):
        check_keys(keys, "loading", 'law = "curve"', "", "flight_hours flight_cycles")
        return None
    ends = isinstance(law, RateTable) or bool(np.isfinite(law.critical_range(np.zeros(1))).any())
    needs_ratio = ratio_in_law(case, law) or _ratio_outside_law(case)
    return build_loading(keys, inputs, needs_ratio, ends)


def ratio_in_law(keys: Any, law: RateLaw) -> str:
    """Return the law or its table, if it depends on the stress ratio, as a message names it."""
    chosen = keys.material.law
    if isinstance(law, RateTable) and len(law.table.ratios):
        return "material.table"
    if law.uses_ratio and (not callable(chosen) or ratio_argument(chosen) or keys.material.Kc):
        return law_of(chosen)[1]
    return ""


def _ratio_outside_law(keys: Any) -> str:
    """Return any other input that depends on the stress ratio, likewise."""
    if keys.residual is not None:
        return "[residual]"
    return 'geometry.surface_factor = "nasa"' if keys.geometry.surface_factor == "nasa" else ""

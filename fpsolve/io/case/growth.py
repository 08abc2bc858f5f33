"""From [material], [geometry] and [loading] to how the crack grows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fpsolve.core.distributions import Distribution, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import schema
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import read_history, read_spectrum
from fpsolve.io.case.quantities import uncertain
from fpsolve.model.choices import Choice, Chosen, Rows, keys_of
from fpsolve.model.geometries import GEOMETRIES
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.constant import Constant
from fpsolve.model.geometries.table import FactorRows
from fpsolve.model.laws import LAWS
from fpsolve.model.laws.base import Law, PowerLaw, RateLaw
from fpsolve.model.laws.curve import GrowthCurve, LengthCurve
from fpsolve.model.laws.paris import Paris
from fpsolve.model.laws.table import RateCurves
from fpsolve.model.loading import LOWEST_CLOSURE_RATIO, NarrowBand, Spectrum
from fpsolve.model.mechanics import GrowthByCurve, GrowthByLaw, GrowthModel, NarrowBandGrowth

FASTEST = 1e60
"""A growth per cycle at κ = 1 past which squares of rates overflow."""
MULTIPLIERS = (0.01, 100.0)
"""A C outside this range is not meant to multiply a table's rates: it is left over from a formula."""


def check_keys(section: schema.Section, name: str, choice: str, needed: str, optional: str) -> None:
    """Refuse a key that a choice needs and lacks, or that it would ignore."""
    given = section.model_fields_set
    for key in needed.split():
        if key not in given:
            raise InputError(f"{name}.{key} is missing, which {choice} needs; add it")
    for key in sorted(given - {*needed.split(), *optional.split()}):
        raise InputError(f"{name}.{key} has no meaning with {choice}; remove it")


def build_mechanics(keys: schema.CaseKeys, inputs: Inputs) -> tuple[GrowthModel, Distribution, Inputs]:
    """The growth at the median C; C itself; and the inputs, with the length of a flight now in their units."""
    material: Any = keys.material
    noise: Any = keys.model.noise
    kind = LAWS[material.law]
    chosen = f'law = "{material.law}"'
    _check_choice(kind, material, "material", chosen, "law rate_unit K_unit")
    geometry = _geometry(keys.geometry, inputs)
    loading = _loading(keys.loading, kind, inputs)
    cycles = loading.cycles if isinstance(loading, Spectrum) else keys.loading.flight_cycles
    inputs = replace(inputs, units=replace(inputs.units, flight_cycles=cycles))
    if loading is None and cycles is None and inputs.units.time != "cycles":
        counted = replace(
            inputs.units, flight_cycles=1.0
        )  # A curve in flights knows no cycles; a flight stands for one.
    else:
        counted = inputs.units
    cycle_rate = 1 / counted.factor("cycles", "time", f'units.time = "{counted.time}"')
    if isinstance(noise, str) and not isinstance(loading, Spectrum):
        raise InputError(f'model.noise = "{noise}" needs a spectrum or a history; give a number, or remove it')

    coefficient = uncertain(material.C or 1.0, "material.C", inputs, "number")
    law = _construct(kind, material, "material", inputs, C=median(coefficient))
    if "table" in keys_of(kind) and not MULTIPLIERS[0] <= law.C <= MULTIPLIERS[1]:
        inputs.notes.append(f"material.C = {law.C:g} multiplies the table's rates, which is implausible; remove it")
    mechanics: GrowthModel
    match law, loading:
        case GrowthCurve(), None:
            mechanics = GrowthByCurve(law, geometry, noise or 0.0, cycle_rate)
        case Paris(threshold=0.0), NarrowBand():
            mechanics = NarrowBandGrowth(law, geometry, loading, noise, cycle_rate, *_quoted_units(material, inputs))
            _refuse_overflow(mechanics.equivalent)
        case RateLaw(), Spectrum():
            _check_loading(law, loading, chosen, inputs)
            named: Any = "poisson" if noise is None else noise
            mechanics = GrowthByLaw(law, geometry, loading, named, cycle_rate, *_quoted_units(material, inputs))
            _refuse_overflow(mechanics)
        case _:
            raise InputError('loading.narrow_band needs law = "paris" with no threshold; use a history for other laws')
    return mechanics, coefficient, replace(inputs, units=counted)


def _check_choice(kind: type[Choice], section: schema.Section, name: str, chosen: str, shared: str) -> None:
    needed = " ".join(key for key, spec in keys_of(kind).items() if spec.required)
    check_keys(section, name, chosen, needed, " ".join([*keys_of(kind), shared]))


def _construct(kind: type[Chosen], section: schema.Section, name: str, inputs: Inputs, **values: Any) -> Chosen:
    """The choice from its keys, but for those whose `values` are known already."""
    for key in sorted(section.model_fields_set & keys_of(kind).keys() - values.keys()):
        spec, given = keys_of(kind)[key], getattr(section, key)
        if spec.kind is float and given not in spec.range:
            raise InputError(f"{name}.{key} = {given:g}: it must be {spec.range}")
        values[key] = (
            _read(spec.kind, given, section, inputs)
            if isinstance(given, schema.TableFile)
            else tuple(given)
            if isinstance(given, list)
            else given
        )
    return kind(**values)


def _read(kind: type[Rows], source: schema.TableFile, section: Any, inputs: Inputs) -> Rows:
    readers: dict[type[Rows], Callable[[], Rows]] = {
        FactorRows: lambda: inputs.geometry(source),
        LengthCurve: lambda: inputs.growth_curve(source),
        RateCurves: lambda: inputs.rates(source, section.rate_unit or "", section.K_unit or ""),
    }
    return readers[kind]()


def _quoted_units(material: Any, inputs: Inputs) -> tuple[float, float]:
    """The law's units of K and of the rate, in the case's."""
    rate = inputs.units.factor(material.rate_unit, "rate", "material.rate_unit")
    return inputs.units.factor(material.K_unit, "K", "material.K_unit"), rate


def _check_loading(law: RateLaw, spectrum: Spectrum, chosen: str, inputs: Inputs) -> None:
    if law.uses_ratio and spectrum.driver == "peak":
        raise InputError(f"{chosen} has its own effect of R and needs the range; remove loading.driver")
    if spectrum.closure_on == "K" and law.uses_ratio and np.isfinite(law.critical_range(np.zeros(1))).any():
        raise InputError(f"closure on K would let {chosen} outlast its toughness; remove loading.closure_on")
    inputs.notes.extend(law.cautions(spectrum.levels().ratios))
    if len(spectrum.closure) > 1 and (lowest := spectrum.ratios.min()) < LOWEST_CLOSURE_RATIO:
        inputs.notes.append(f"a cycle has R = {lowest:.3g}; below R = -1, closure is held at its value there")


def _refuse_overflow(mechanics: GrowthByLaw) -> None:
    """Only for the case's own law: a fit tries others with C = 1, whose rates may be huge."""
    if isinstance(mechanics.law, PowerLaw):
        with np.errstate(over="ignore"):
            fastest = mechanics.law.unit_growths(mechanics.levels).max(initial=0.0) * mechanics.rate_unit
        if not fastest < FASTEST:
            raise InputError("the growth rate overflows; check C, m and the units")


def _geometry(keys: Any, inputs: Inputs) -> Geometry:
    named = isinstance(keys.factor, str)
    kind = GEOMETRIES[keys.factor] if named else Constant
    _check_choice(kind, keys, "geometry", f'factor = "{keys.factor}"' if named else "a constant factor", "factor")
    return _construct(kind, keys, "geometry", inputs)


def _loading(keys: schema.Loading, law: type[Law], inputs: Inputs) -> Spectrum | NarrowBand | None:
    if law is GrowthCurve:
        check_keys(keys, "loading", 'law = "curve"', "", "flight_hours flight_cycles")
        return None
    sources = [name for name in ("spectrum", "history", "narrow_band") if getattr(keys, name) is not None]
    if len(sources) != 1:
        raise InputError(
            f"[loading] needs one of spectrum, history and narrow_band, but has {' and '.join(sources) or 'none'}"
        )
    if keys.narrow_band is not None:
        check_keys(keys, "loading", "narrow_band", "narrow_band", "scale flight_hours flight_cycles")
        return NarrowBand(keys.narrow_band.rms * keys.scale, keys.narrow_band.bandwidth)
    check_keys(
        keys,
        "loading",
        f"a {sources[0]}",
        sources[0],
        "scale flight_hours closure closure_on driver compression",
    )
    if keys.history is not None:
        high, low, count, slowing = read_history(inputs, keys.history)
    elif isinstance(keys.spectrum, list):
        high, low, count, slowing = floats([(r.max, r.min, r.count, r.retardation) for r in keys.spectrum]).T
        for row in np.flatnonzero(low > high):
            raise InputError(f"loading.spectrum[{row + 1}]: min {low[row]:g} is above max {high[row]:g}; swap them")
    else:
        high, low, count, slowing = read_spectrum(inputs, keys.spectrum)
    if not count.any():
        raise InputError("loading.spectrum has no cycles: every count is zero")
    options = tuple(keys.closure), keys.closure_on, keys.driver, keys.compression
    return Spectrum(high * keys.scale, low * keys.scale, count, slowing, *options)

"""From [material], [geometry] and [loading] to how the crack grows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.distributions import Uncertain, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case import schema
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain
from fpsolve.io.units import Units
from fpsolve.model import geometry, growth
from fpsolve.model.cycles import CycleSum
from fpsolve.model.growth import Growth
from fpsolve.model.law import Forman, Law, PowerLaw
from fpsolve.model.loading import LOWEST_CLOSURE_RATIO, NarrowBand, Spectrum

_LAW_KEYS = {
    "paris": ("C m", "threshold"),
    "walker": ("C m gamma", "threshold"),
    "forman": ("C m Kc", "threshold"),
    "table": ("table", "C threshold"),
    "curve": ("table", "C"),
}
_GEOMETRY_KEYS = {"polynomial": ("width coefficients", ""), "table": ("table", "width")}


def check_keys(section: schema.Section, name: str, choice: str, needed: str, optional: str) -> None:
    """Refuse a key that a choice needs and lacks, or that it would ignore."""
    given = section.model_fields_set
    for key in needed.split():
        if key not in given:
            raise InputError(f"{name}.{key} is missing, which {choice} needs; add it")
    for key in sorted(given - {*needed.split(), *optional.split()}):
        raise InputError(f"{name}.{key} has no meaning with {choice}; remove it")


@dataclass(frozen=True)
class GrowthModel:
    growth: Growth
    geometry: geometry.Geometry
    coefficient: Uncertain
    units: Units
    law: Law | None
    loading: Spectrum | NarrowBand | None
    cycle_sum: CycleSum | None
    notes: list[str]
    at_exponent: Callable[[float], Growth] | None = None
    """The growth with C = 1, as the case quotes it, and another m."""


def build_growth(keys: schema.CaseKeys, material: schema.Material, inputs: Inputs) -> GrowthModel:
    needed, optional = _LAW_KEYS[material.law]
    check_keys(material, "material", f'law = "{material.law}"', needed, f"{optional} law rate_unit K_unit")
    shape, notes = _geometry(keys.geometry, inputs)
    loading = _loading(keys.loading, material.law, inputs)
    cycles = loading.cycles if isinstance(loading, Spectrum) else keys.loading.flight_cycles
    inputs = replace(inputs, units=replace(inputs.units, flight_cycles=cycles))
    units = inputs.units
    if loading is None and cycles is None and units.time != "cycles":
        units = replace(units, flight_cycles=1.0)  # A growth curve in flights knows no cycles; a flight stands for one.
    cycle_rate = 1 / units.factor("cycles", "time", f'units.time = "{units.time}"')
    coefficient = uncertain(material.C or 1.0, "material.C", inputs, "number")
    noise = keys.model.noise
    if isinstance(noise, str) and not isinstance(loading, Spectrum):
        raise InputError(f'model.noise = "{noise}" needs a spectrum or a history; give a number, or remove it')
    if material.table is not None and not 0.01 <= median(coefficient) <= 100:
        notes.append(
            f"material.C = {median(coefficient):g} multiplies the table's rates, which is implausible; remove it"
        )
    if material.law in ("walker", "forman") and keys.loading.driver == "peak":
        raise InputError(f'law = "{material.law}" has its own effect of R and needs the range; remove loading.driver')
    if material.law == "forman" and keys.loading.closure_on == "K":
        raise InputError('closure on K would let law = "forman" outlast its toughness; remove loading.closure_on')
    if loading is None:
        assert material.table is not None
        times, lengths = inputs.growth_curve(material.table)
        grows = growth.along_curve(times * cycle_rate / median(coefficient), lengths, shape, noise or 0.0, cycle_rate)
        return GrowthModel(grows, shape, coefficient, units, None, None, None, notes)
    if isinstance(loading, NarrowBand) and (material.law != "paris" or material.threshold):
        raise InputError('loading.narrow_band needs law = "paris" with no threshold; use a history for other laws')
    named_noise: growth.Noise = "poisson" if noise is None else noise

    def under(law: Law) -> Growth:
        if isinstance(loading, NarrowBand):
            assert isinstance(law, PowerLaw)
            return growth.under_narrow_band(law, loading, shape, noise, cycle_rate)
        return growth.under_spectrum(law, loading, shape, named_noise, cycle_rate)

    def at_exponent(exponent: float) -> Growth:
        return under(
            replace(law, coefficient=1.0)
            if material.table
            else _law(material.model_copy(update={"m": exponent}), 1.0, inputs)
        )

    law, cycle_sum = _law(material, median(coefficient), inputs), None
    if isinstance(law, PowerLaw):
        _refuse_overflow(law, loading)
    if isinstance(loading, Spectrum):
        cycle_sum = _cycle_sum(law, loading, named_noise)
        if len(loading.closure) > 1 and loading.ratios.min() < LOWEST_CLOSURE_RATIO:
            notes.append(
                f"a cycle has R = {loading.ratios.min():.3g}; below R = -1, closure is held at its value there"
            )
    return GrowthModel(under(law), shape, coefficient, units, law, loading, cycle_sum, notes, at_exponent)


def _refuse_overflow(law: PowerLaw, loading: Spectrum | NarrowBand) -> None:
    """Only for the case's own law: a fit tries others with C = 1, whose rates may be huge."""
    with np.errstate(over="ignore"):
        if isinstance(loading, Spectrum):
            rate = law.unit_growth(loading).max()
        else:
            rate = law.coefficient * np.power(loading.equivalent_range(law.exponent), law.exponent)
    if not rate < 1e60:
        raise InputError("the growth rate overflows; check C, m and the units")


def _cycle_sum(law: Law, spectrum: Spectrum, noise: growth.Noise) -> CycleSum | None:
    if not isinstance(law, PowerLaw) or law.threshold or not isinstance(noise, str) or not spectrum.opens.any():
        return None
    if noise == "equivalent-cycle":
        return CycleSum(np.ones(1), np.ones(1), fixed=False)
    steps = law.unit_growth(spectrum)
    return CycleSum(steps / (spectrum.shares @ steps or 1.0), spectrum.shares, noise == "fixed-count")


def _law(material: schema.Material, coefficient: float, inputs: Inputs) -> Law:
    rate = inputs.units.factor(material.rate_unit, "rate", "material.rate_unit")
    intensity = inputs.units.factor(material.K_unit, "K", "material.K_unit")
    threshold = material.threshold * intensity
    if material.table is not None:
        table = inputs.rates(material.table, material.rate_unit or "", material.K_unit or "")
        return replace(table, coefficient=coefficient, threshold=threshold)
    assert material.m is not None
    if material.Kc is not None:  # Forman's denominator is a K too.
        return Forman(
            coefficient * rate / intensity ** (material.m - 1), material.m, material.Kc * intensity, threshold
        )
    gamma = 1.0 if material.gamma is None else material.gamma
    return PowerLaw(coefficient * rate / intensity**material.m, material.m, gamma, threshold)


def _geometry(keys: schema.GeometryKeys, inputs: Inputs) -> tuple[geometry.Geometry, list[str]]:
    if not isinstance(keys.factor, str):
        check_keys(keys, "geometry", "a constant factor", "", "factor width")
        return replace(geometry.constant(keys.factor), longest=keys.width or np.inf), []
    needed, optional = _GEOMETRY_KEYS.get(keys.factor, ("width", ""))
    check_keys(keys, "geometry", f'factor = "{keys.factor}"', needed, f"{optional} factor")
    if keys.table is not None:
        return inputs.geometry(keys.table, keys.width)
    assert keys.width is not None
    if keys.coefficients is not None:
        return geometry.polynomial(keys.coefficients, keys.width), []
    return (geometry.centre_crack if keys.factor == "centre-crack" else geometry.edge_crack)(keys.width), []


def _loading(keys: schema.Loading, law: str, inputs: Inputs) -> Spectrum | NarrowBand | None:
    if law == "curve":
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
        high, low, count, slowing = inputs.history(keys.history)
    elif isinstance(keys.spectrum, list):
        high, low, count, slowing = floats([(r.max, r.min, r.count, r.retardation) for r in keys.spectrum]).T
        for row in np.flatnonzero(low > high):
            raise InputError(f"loading.spectrum[{row + 1}]: min {low[row]:g} is above max {high[row]:g}; swap them")
    else:
        high, low, count, slowing = inputs.spectrum(keys.spectrum)
    if not count.any():
        raise InputError("loading.spectrum has no cycles: every count is zero")
    options = tuple(keys.closure), keys.closure_on, keys.driver, keys.compression
    return Spectrum(high * keys.scale, low * keys.scale, count, slowing, *options)

"""From [loading], in any of its forms, to the levels of one flight."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_keys
from fpsolve.io.case.counted import Cycles, Placement
from fpsolve.io.case.histories import read_history
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import read_spectrum
from fpsolve.io.case.range_tables import read_exceedances, read_spectral_moments
from fpsolve.io.units import Units
from fpsolve.model.loading.dirlik import dirlik_ranges
from fpsolve.model.loading.narrow_band import NarrowBand
from fpsolve.model.loading.ranges import RangeDistribution, WeibullRanges, cut_into_bands
from fpsolve.model.loading.spectrum import LONG_TERM_CYCLES, Spectrum

SOURCES = ("spectrum", "history", "exceedance", "weibull", "psd", "narrow_band")
"""The keys of which a loading has exactly one."""
_SHARED_KEYS = "scale flight_hours closure closure_on driver compression phase interaction"
_OWN_KEYS = {
    "spectrum": "R mean",
    "history": "",
    "exceedance": "R mean clip",
    "weibull": "R mean clip flight_cycles",
    "psd": "R mean clip",
}
"""The further keys that each source of levels takes."""
WHOLE = 0.01
"""Shares of the time whose sum is within this of 1 differ from it only by rounding."""


def build_loading(
    keys: schema.Loading, inputs: Inputs, needs_ratio: str = "", ends: bool = False
) -> Spectrum | NarrowBand:
    """Return the loading that some keys describe.

    Parameters
    ----------
    keys : schema.Loading
    inputs : Inputs
    needs_ratio : str
        The input, if any, outside [loading] that depends on the stress ratio, as a message names it.
    ends : bool
        Whether the growth law ends at some ΔK, by becoming unstable or by leaving its table.
    """
    sources = [name for name in SOURCES if getattr(keys, name) is not None]
    if len(sources) != 1:
        listed = f"{', '.join(SOURCES[:-1])} and {SOURCES[-1]}"
        raise InputError(f"[loading] needs one of {listed}, but has {' and '.join(sources) or 'none'}")
    if keys.narrow_band is not None:
        check_keys(keys, "loading", "narrow_band", "narrow_band", "scale flight_hours flight_cycles phase interaction")
        return NarrowBand(keys.narrow_band.rms * keys.scale, keys.narrow_band.bandwidth)
    source = sources[0]
    check_keys(keys, "loading", f"loading.{source}", source, f"{_SHARED_KEYS} {_OWN_KEYS[source]}")
    if keys.R is not None and keys.mean is not None:
        raise InputError("loading.R and loading.mean both place the ranges; keep one")

    placement = Placement(keys.R, keys.mean)
    sequence = bands = None
    if isinstance(keys.history, list):
        cycles = _mixed(keys.history, lambda file: read_history(inputs, file)[0])
    elif keys.history is not None:
        cycles, sequence = read_history(inputs, keys.history)
    elif keys.spectrum is not None:
        cycles = _of_spectrum(keys.spectrum, inputs, placement)
        sequence = _order_of_rows(keys.spectrum, cycles, inputs)
    else:
        distribution = _distribution(keys, inputs)
        ranges, count, bands = cut_into_bands(distribution, _clip(keys, distribution, inputs, ends))
        cycles = placement.cycles(ranges, count)
    if not cycles.counts.any():
        raise InputError(f"loading.{source} has no cycles: every count is zero")
    _check_placement(keys, source, placement, needs_ratio)
    high, low, count, retardation = cycles
    options = tuple(keys.closure), keys.closure_on, keys.driver, keys.compression
    return Spectrum(high * keys.scale, low * keys.scale, count, retardation, *options, bands=bands, sequence=sequence)


def in_phase(loading: schema.Loading, phase: schema.PhaseKeys) -> schema.Loading:
    """Return the loading with the keys that a phase gives in place of its own."""
    changed = {key: getattr(phase, key) for key in phase.model_fields_set - {"start"}}
    replaced = {"phase"}
    if changed.keys() & {"R", "mean"}:
        replaced |= {"R", "mean"}
    for source in changed.keys() & _OWN_KEYS.keys():
        replaced |= {*SOURCES, "R", "mean", "clip", "flight_cycles"} - set(_OWN_KEYS[source].split())
    kept = {key: getattr(loading, key) for key in loading.model_fields_set - replaced}
    # An R or a mean that a phase inherits is not among the keys that it gave, as its own loads may not need one.
    given = (kept.keys() - {"R", "mean"}) | changed.keys()
    return schema.Loading.model_construct(given, **(kept | changed))


def with_flight(units: Units, loading: Spectrum | NarrowBand | None, keys: schema.Loading) -> Units:
    """Return the units with the number of cycles in a flight, where the loading says what a flight is."""
    if isinstance(loading, Spectrum) and keys.weibull is None and not _by_the_hour(keys):
        return replace(units, flight_cycles=loading.cycles)
    return replace(units, flight_cycles=keys.flight_cycles)


def cycle_rate(units: Units, loading: Spectrum | NarrowBand | None, keys: schema.Loading) -> float:
    """Return the number of cycles in the case's unit of time."""
    where = f'units.time = "{units.time}"'
    if isinstance(loading, Spectrum) and _by_the_hour(keys):
        if units.time == "flights":
            raise InputError(f"{where} needs the duration of a flight, as a psd has none; set loading.flight_hours")
        units = replace(units, flight_cycles=loading.cycles, flight_hours=1.0)
    if keys.weibull is not None and keys.flight_cycles is None and units.time != "cycles":
        period = "a flight" if units.time == "flights" else "loading.flight_hours (8766 for a year)"
        raise InputError(f"{where} needs the rate of the cycles; set loading.flight_cycles, their number in {period}")
    return 1 / units.factor("cycles", "time", where)


def _by_the_hour(keys: schema.Loading) -> bool:
    """Return whether the levels are those of one hour, as a spectral density's are where no flight is given."""
    return keys.psd is not None and keys.flight_hours is None


def _of_spectrum(spectrum: Any, inputs: Inputs, placement: Placement) -> Cycles:
    if not isinstance(spectrum, list):
        return read_spectrum(inputs, spectrum, placement)
    if isinstance(spectrum[0], schema.WeightedFile):
        return _mixed(spectrum, lambda file: read_spectrum(inputs, file, placement))
    high, low, count, retardation = floats([(r.max, r.min, r.count, r.retardation) for r in spectrum]).T
    for row in np.flatnonzero(low > high):
        raise InputError(f"loading.spectrum[{row + 1}]: min {low[row]:g} is above max {high[row]:g}; swap them")
    return Cycles(high, low, count, retardation)


def _order_of_rows(spectrum: Any, cycles: Cycles, inputs: Inputs) -> Array | None:
    """Return the levels of a spectrum in the order of its rows, if those can be a programme of whole cycles."""
    if isinstance(spectrum, list):
        is_programme = isinstance(spectrum[0], schema.Level)
    else:
        columns = {name for name, _ in inputs.extracts[-1].taken.values()}
        is_programme = "max" in columns and "weight" not in columns
    return np.flatnonzero(cycles.counts) if is_programme and not (cycles.counts % 1).any() else None


def _mixed(files: list[schema.WeightedFile], read: Callable[[schema.TableFile], Cycles]) -> Cycles:
    """Return the levels of several missions, each of which is repeated as often as its weight says."""
    missions = []
    for file in files:
        cycles = read(file)
        missions.append(cycles._replace(counts=cycles.counts * file.weight))
    return Cycles(*np.concatenate(missions, axis=1))


def _distribution(keys: schema.Loading, inputs: Inputs) -> RangeDistribution:
    if keys.exceedance is not None:
        return read_exceedances(inputs, keys.exceedance)
    if keys.weibull is not None:
        return _weibull(keys.weibull, keys.flight_cycles or 1.0)
    files = keys.psd if isinstance(keys.psd, list) else [keys.psd]
    shares = _shares_of_time(floats([file.weight for file in files]), inputs) if files is keys.psd else floats([1])
    seconds = 3600 * (keys.flight_hours or 1.0) * shares
    states = [dirlik_ranges(read_spectral_moments(inputs, f), time) for f, time in zip(files, seconds, strict=True)]
    return WeibullRanges(*np.concatenate([(state.cycles, state.shapes, state.scales) for state in states], axis=1))


def _weibull(keys: schema.WeibullRangeKeys, cycles: float) -> WeibullRanges:
    if keys.scale is not None and keys.largest is None and keys.cycles is None:
        scale = keys.scale
    elif keys.scale is None and keys.largest is not None and keys.cycles is not None:
        scale = keys.largest / np.log(keys.cycles) ** (1 / keys.shape)
    else:
        raise InputError(
            "loading.weibull needs { shape, scale }, or { shape, largest, cycles } where the range `largest` is "
            "exceeded once in so many cycles; the cycles in a flight are loading.flight_cycles"
        )
    return WeibullRanges(floats([cycles]), floats([keys.shape]), floats([scale]))


def _shares_of_time(weights: Array, inputs: Inputs) -> Array:
    total = weights.sum()
    if total == 0:
        raise InputError("loading.psd has no cycles: every weight is zero")
    if total > 1 + WHOLE:
        inputs.notes.append(f"the weights of loading.psd sum to {total:g}; each is divided by that, as a share of time")
        return floats(weights / total)
    if total < 1 - WHOLE:
        inputs.notes.append(f"the weights of loading.psd sum to {total:g}; the rest of the time has no load")
    return weights


def _clip(keys: schema.Loading, distribution: RangeDistribution, inputs: Inputs, law_ends: bool) -> float:
    """Return the range at which larger ones are counted.

    A law that ends does so when the largest level gets there, however rare that level is. So under such a law a
    distribution with no upper end is given one, at the range that a long life meets once.
    """
    if keys.clip is not None:
        return keys.clip
    if not (law_ends and isinstance(distribution, WeibullRanges)):
        return np.inf
    cycles = max(LONG_TERM_CYCLES, (keys.weibull and keys.weibull.cycles) or 0.0)
    clip = distribution.exceeded_by(1 / cycles)
    note = (
        f"the ranges have no upper end, but the growth law has; they are clipped at {clip:.4g} "
        f"{inputs.units.name(inputs.units.load)}, which one cycle in {cycles:.3g} exceeds, and growth ends when that "
        "range reaches the law's end. Set loading.clip to choose it; a random fracture.stress counts rarer overloads"
    )
    if note not in inputs.notes:
        inputs.notes.append(note)
    return clip


def _check_placement(keys: schema.Loading, source: str, placement: Placement, needs_ratio: str) -> None:
    """Refuse an R or a mean that is not used, and bare ranges where their level matters."""
    if not placement.used:
        for key in sorted(keys.model_fields_set & {"R", "mean"}):
            raise InputError(f"loading.{key} is for loads that have only ranges, but these have their own; remove it")
        return
    needs = {
        needs_ratio: bool(needs_ratio),
        "loading.closure": len(keys.closure) > 1,
        'loading.driver = "peak"': keys.driver == "peak",
        'loading.compression = "ignore"': keys.compression == "ignore",
    }
    for what, applies in needs.items():
        if applies and not placement.given:
            raise InputError(
                f"{what} needs the stress ratio, but loading.{source} gives only ranges; set loading.R or loading.mean"
            )

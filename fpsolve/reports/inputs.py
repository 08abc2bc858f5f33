"""A case's inputs as a reader sees them: each key with its meaning, its value and its unit."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import plain
from fpsolve.io.units import Units

MEANINGS = {
    "material.law": ("Growth law", ""),
    "material.C": ("Coefficient of the law", "C"),
    "material.C_low": ("Coefficient of the lower stage", "C"),
    "material.m": ("Exponent of the law", ""),
    "material.m_low": ("Exponent of the lower stage", ""),
    "material.gamma": ("Walker's exponent", ""),
    "material.p": ("Exponent of the threshold term", ""),
    "material.q": ("Exponent of the toughness term", ""),
    "material.Kc": ("K at which growth runs away", "K"),
    "material.threshold": ("Threshold of ΔK", "K"),
    "material.threshold_1": ("Threshold of ΔK as R tends to 1", "K"),
    "material.Cth": ("Change of the threshold with R above 0", ""),
    "material.Cth_minus": ("Change of the threshold with R below 0", ""),
    "material.a0": ("Intrinsic length", "length"),
    "material.alpha": ("Constraint factor", ""),
    "material.flow_ratio": ("Largest stress over flow stress", ""),
    "material.yield_strength": ("Yield strength", "stress"),
    "material.tensile_strength": ("Tensile strength", "stress"),
    "material.modulus": ("Young's modulus", "stress"),
    "material.table": ("Table of growth", ""),
    "material.outside_R": ("An R outside the table", ""),
    "material.table_end": ("The end of the table", ""),
    "material.rate_unit": ("Unit of the law's rate", ""),
    "material.K_unit": ("Unit of the law's K", ""),
    "geometry.factor": ("Geometry, or its factor", ""),
    "geometry.width": ("Width b (half, for a central crack or hole)", "length"),
    "geometry.thickness": ("Thickness", "length"),
    "geometry.radius": ("Radius of the hole, or inner radius of the pipe", "length"),
    "geometry.side": ("Side of the wall that is cracked", ""),
    "geometry.cracks": ("Cracks at the hole", ""),
    "geometry.bearing": ("Bearing stress of the pin over the loading's", ""),
    "geometry.bypass": ("Bypass stress over the loading's", ""),
    "geometry.bending": ("Bending stress over the loading's", ""),
    "geometry.weld_length": ("Weld, from toe to toe", "length"),
    "geometry.surface_factor": ("Factor on ΔK at the surface", ""),
    "geometry.scale": ("Factor on K", ""),
    "geometry.coefficients": ("Coefficients of the geometry factor", ""),
    "geometry.table": ("Table of the geometry factor", ""),
    "geometry.table_start": ("Below the table", ""),
    "geometry.table_end": ("The end of the table", ""),
    "loading.spectrum": ("Spectrum of one flight", "levels"),
    "loading.interaction.model": ("Model of retardation", ""),
    "loading.interaction.exponent": ("Wheeler's exponent", ""),
    "loading.interaction.shutoff": ("Overload ratio that stops growth", ""),
    "loading.interaction.threshold": ("K_max below which nothing is retarded", "K"),
    "loading.interaction.constraint": ("Constraint factor of the plastic zone", ""),
    "loading.history": ("Load history of one flight", ""),
    "loading.exceedance": ("Exceedances of each range in one flight", ""),
    "loading.weibull.shape": ("Shape of the Weibull distribution of ranges", ""),
    "loading.weibull.scale": ("Its scale", "load"),
    "loading.weibull.largest": ("Range that is exceeded once", "load"),
    "loading.weibull.cycles": ("Cycles in which it is exceeded once", "cycles"),
    "loading.psd": ("Power spectral density of the load", ""),
    "loading.R": ("Stress ratio of the ranges", ""),
    "loading.mean": ("Mean load of the ranges", "load"),
    "loading.clip": ("Range at which larger ones are counted", "load"),
    "loading.narrow_band.rms": ("Root mean square of the stress", "load"),
    "loading.narrow_band.bandwidth": ("Relative bandwidth", ""),
    "loading.scale": ("Factor on every load", ""),
    "loading.flight_hours": ("Duration of a flight", "hours"),
    "loading.flight_cycles": ("Cycles in a flight", "cycles"),
    "loading.closure": ("Closure factor, in powers of R", ""),
    "loading.closure_on": ("What closure multiplies", ""),
    "loading.driver": ("Stress that K is formed from", ""),
    "loading.compression": ("Compressive part of a cycle", ""),
    "loading.phase.from": ("Start of a later phase", "time"),
    "loading.phase.scale": ("Its factor on every load", ""),
    "loading.phase.spectrum": ("Its spectrum", "levels"),
    "loading.phase.history": ("Its load history", ""),
    "loading.phase.exceedance": ("Its exceedances of each range", ""),
    "loading.phase.weibull": ("Its Weibull distribution of ranges", ""),
    "loading.phase.psd": ("Its power spectral density", ""),
    "loading.phase.R": ("Its stress ratio", ""),
    "loading.phase.mean": ("Its mean load", "load"),
    "loading.phase.clip": ("Its largest range", "load"),
    "loading.phase.flight_cycles": ("Its cycles in a flight", "cycles"),
    "residual.stress": ("Residual stress", "levels"),
    "residual.depth": ("Depths at which it is given", "length"),
    "residual.scale": ("Factor on the residual stress", ""),
    "crack.initial": ("Initial crack", "length"),
    "crack.limit": ("Length that counts as failure", "length"),
    "crack.aspect": ("Initial depth over surface length, a/c", ""),
    "crack.measure": ("Which length is meant", ""),
    "fracture.criterion": ("Criterion of failure", ""),
    "fracture.plateau": ("Whether the steel has a yield plateau", ""),
    "fracture.toughness": ("Fracture toughness", "K"),
    "fracture.stress": ("Load to be carried, or a flight's largest", "load"),
    "fracture.safety_factor": ("Safety factor on the permissible length", ""),
    "initiation.rate": ("Rate of initiation", "per time"),
    "initiation.ageing": ("Rise of that rate in a cycle", "per time"),
    "initiation.time": ("Time to initiation", "time"),
    "initiation.combine": ("How initiation and growth combine", ""),
    "inspection.at": ("Times of inspection", "time"),
    "inspection.every": ("Interval between inspections", "time"),
    "inspection.pod": ("Probability of detection, against length", "pod"),
    "inspection.found": ("What becomes of a crack that is found", ""),
    "inspection.repaired": ("Crack after a repair", "length"),
    "inspection.probability": ("Chance that each is carried out", ""),
    "inspection.correlation": ("Correlation between a part's inspections", ""),
    "service.clear_until": ("Whole, with nothing found, until", "time"),
    "service.reading.time": ("Time of a reading", "time"),
    "service.reading.length": ("Length that was read", "length"),
    "service.reading.error": ("Standard deviation of its logarithm", ""),
    "correlation.between": ("Correlated inputs", ""),
    "correlation.value": ("Their correlation", ""),
    "model.coefficients": ("Form of the coefficients", ""),
    "model.noise": ("Noise of growth", "noise"),
    "model.barrier": ("Kind of limit", ""),
    "model.tolerance": ("Relative tolerance", ""),
    "model.floor": ("Probability down to which it is relative", ""),
    "model.grid": ("Kind of grid", ""),
    "model.nodes": ("Nodes of the grid", ""),
    "model.steps": ("Steps in time", ""),
    "equation.drift": ("Drift α", "drift"),
    "equation.diffusion": ("Diffusion β", "diffusion"),
    "equation.rate": ("Rate of removal", "per time"),
    "equation.initial": ("Start", "length"),
    "equation.limit": ("Limit", "length"),
    "equation.breaks": ("Times at which a coefficient jumps", "time"),
    "equation.lower_wall.at": ("Lower wall", "length"),
    "equation.lower_wall.kind": ("Its kind", ""),
    "equation.upper_wall.at": ("Upper wall", "length"),
    "equation.upper_wall.kind": ("Its kind", ""),
    "equation.periodic": ("Ends of the periodic domain", "length"),
    "equation.parameters": ("Parameter", ""),
    "report.at": ("Times asked for", "time"),
    "report.reliability": ("Reliabilities asked for", ""),
    "report.until": ("End of the solution", "time"),
    "report.author": ("Author", ""),
    "report.checker": ("Checker", ""),
    "report.reference": ("Reference", ""),
}
"""The meaning of each key, and the kind of its unit. A key that is not listed is shown without them."""
PARAMETERS = "equation.parameters"
"""The keys in this table are the user's own, and share one meaning."""
SIGNED_BY = ("author", "checker", "reference")
"""These keys of [report] stand at the head of the page, and are not inputs."""
LONGEST_LIST = 50
"""Of a longer list, only the ends are shown. The archive has it all."""


class Input(NamedTuple):
    key: str
    meaning: str
    value: str
    unit: str


def inputs(case: Case, units: Units) -> list[Input]:
    """Return every key of a case but its title, its units and the names at the head of the page."""
    data = plain(case.data, describe=True)
    unit_names = _unit_names(data.get("material", {}), units)
    listed = []
    for table in data:
        if table in ("title", "units"):
            continue
        for key, value in _leaves(data[table], table):
            if key.removeprefix("report.") in SIGNED_BY:
                continue
            meaning, kind = MEANINGS.get(PARAMETERS if key.startswith(PARAMETERS) else _unnumbered(key), ("", ""))
            unit = unit_names.get(kind, kind) if _has_unit(value, kind) else ""
            listed.append(Input(key, meaning, _text(value), unit))
    return listed


def _unnumbered(key: str) -> str:
    return re.sub(r"\[\d+\]", "", key)


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of each input within a table, or within a list of tables."""
    is_table = key == PARAMETERS or any(known.startswith(f"{_unnumbered(key)}.") for known in MEANINGS)
    if not is_table:
        yield key, value
    elif isinstance(value, list):
        for number, table in enumerate(value, 1):
            yield from _leaves(table, f"{key}[{number}]")
    else:
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}")


def _unit_names(material: Mapping[str, Any], units: Units) -> dict[str, str]:
    K = material.get("K_unit") or units.name("K")
    rate = material.get("rate_unit") or units.name("rate")
    per_time = f"per {units.time.removesuffix('s')}" if units.time else ""
    law = material.get("law", "paris")
    multiplier = not isinstance(law, str) or law in ("table", "curve")
    return {
        **dict.fromkeys(("length", "pod"), units.length),
        **dict.fromkeys(("load", "levels"), units.force or units.stress),
        "stress": units.stress,
        "time": units.time,
        "per time": per_time,
        "noise": "cycles",
        "K": K,
        "C": "" if multiplier else f"{rate}, for ΔK in {K}",
        "drift": units.length and f"{units.length} {per_time}",
        "diffusion": units.length and f"{units.length}² {per_time}",
    }


def _has_unit(value: Any, kind: str) -> bool:
    """Return whether a value is shown with a unit. A file has its own, and a name or a constant POD has none."""
    first = value[0] if isinstance(value, list) and value else value
    in_a_file = isinstance(first, dict) and "file" in first
    named = isinstance(value, str) and kind in ("levels", "noise", "pod")
    return not (in_a_file or named or (kind == "pod" and not isinstance(value, dict)))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        family = value.get("distribution") or value.get("function")
        parameters = ", ".join(f"{key} {_text(item)}" for key, item in value.items() if item is not family)
        return ": ".join(filter(None, [family, parameters]))
    if isinstance(value, list) and len(value) > LONGEST_LIST:
        return f"{_text(value[0])} … {_text(value[-1])} ({len(value):,} in all)"
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], dict) else ", ").join(map(_text, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)

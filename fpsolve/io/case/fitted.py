"""Writing the estimates of a fit into a case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpsolve.core.distributions import at_score, is_random
from fpsolve.core.quadrature import Array
from fpsolve.fitting.forms import Spline
from fpsolve.fitting.uncertainty import Uncertainty
from fpsolve.growth.known import UNHEARD_OF
from fpsolve.io.case.case import Case
from fpsolve.io.case.loading import SOURCES
from fpsolve.io.tables.conditions import SpecimenConditions
from fpsolve.io.units import Units
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part

NO_SCATTER = 1e-4
"""If the standard deviation of ln C is smaller than this, C is written as a fixed number."""
MARGIN = 0.1
"""A spline's table extends this far in ln ΔK beyond what is needed, so that no crack meets its very end."""
WIDE_EXTENSION = np.log([1e-3, 1e2])
"""If a case's range of ΔK is not known beforehand, the table extends this far in ln ΔK below and above the readings."""


def as_tested(case: Case, conditions: SpecimenConditions, units: Units) -> Case:
    """Return the case with the loading and the keys of one test."""
    values: dict[str, Any] = {}
    if conditions.cycle:
        values = dict.fromkeys(f"loading.{key}" for key in (*SOURCES, "R", "mean", "clip", "flight_cycles", "scale"))
        high, low = conditions.cycle
        values["loading.spectrum"] = [{"max": high, "min": low, "count": units.flight_cycles or 1.0}]
    return case.with_values(values | dict(conditions.keys))


def lognormal(median: float, sigma: float) -> Any:
    """Return the keys of a lognormal distribution, or just its median if its scatter is negligible."""
    return {"distribution": "lognormal", "median": median, "sigma": sigma} if sigma > NO_SCATTER else median


def with_spline(case: Case, part: Part, spline: Spline, values: Array) -> Case:
    """Return the case with a table of a fitted spline as its growth law. `values` are the spline's parameters."""
    lowest, highest = np.exp(spline.knots[[0, -1]] + WIDE_EXTENSION)
    needed = ranges_in_service(part)
    range_is_exact = not (part.scatter.inputs or part.two_tips or part.mechanics.band)
    if needed is not None and range_is_exact:
        lowest = max(needed[0], spline.threshold, lowest)
        highest = needed[1]
    log_start = min(np.log(lowest), spline.knots[0]) - MARGIN
    log_end = max(np.log(highest), spline.knots[-1]) + MARGIN
    ranges, rates = np.exp(spline.rows(values, log_start, log_end))
    units = {key: unit for key, unit in case.data["material"].items() if key in ("rate_unit", "K_unit")}
    material = {"law": "table", "table": {"dK": ranges, "dadN": rates}, **units}
    if spline.threshold:
        material["threshold"] = spline.threshold
    return case.with_values({"material": material})


def ranges_in_service(part: Part) -> tuple[float, float] | None:
    """Return the least and the greatest ΔK that a part's cracks can meet, or None if no fixed limit bounds them."""
    mechanics = part.mechanics
    if is_random(part.limit) or not isinstance(mechanics, GrowthByLaw):
        return None
    smallest_flaws = [float(at_score(flaw, -UNHEARD_OF)) for flaw in part.flaws.values()]
    shortest = min(*smallest_flaws, *part.others, np.inf)
    longest = float(at_score(part.limit, 0.0))
    if not (shortest > 0 and longest < part.geometry.longest.length):
        return None
    intensities = part.geometry.intensity(np.geomspace(shortest, longest))
    stresses = mechanics.levels.stresses
    return float(intensities.min() * stresses.min()), float(intensities.max() * stresses.max())


def with_estimates(
    case: Case, constants: Mapping[str, float], scatter: float, noise: float, uncertainty: Uncertainty | None = None
) -> Case:
    """Return the case with a fit's constants, scatter and noise.

    `scatter` is the standard deviation of ln C between parts. It multiplies the whole rate, so in a law of two stages
    C and C_low are fully correlated. An `uncertainty` replaces the scatter and the noise by values that include the
    error of the fit, and may make m random.
    """
    if uncertainty:
        scatter, noise = uncertainty.sigma, uncertainty.noise
    values: dict[str, Any] = {}
    for name, constant in constants.items():
        values[f"material.{name}"] = lognormal(constant, scatter) if name in ("C", "C_low") else constant
    new_correlations = []
    if "C_low" in constants and scatter > NO_SCATTER:
        new_correlations.append({"between": ["material.C", "material.C_low"], "value": 1.0})
    if uncertainty and uncertainty.m_error and scatter > NO_SCATTER:
        values["material.m"] = {"distribution": "normal", "mean": constants["m"], "std": uncertainty.m_error}
        new_correlations.append({"between": ["material.C", "material.m"], "value": uncertainty.correlation})
    kept_correlations = [
        correlation
        for correlation in correlations_in(case)
        if not any(_replaced(key, case, values) for key in correlation["between"])
    ]
    values["model.noise"] = noise
    values["model.coefficients"] = None
    values["correlation"] = kept_correlations + new_correlations or None
    return case.with_values(values)


def correlations_in(case: Case) -> list[dict[str, Any]]:
    correlations = case.data.get("correlation", [])
    return correlations if isinstance(correlations, list) else [correlations]


def _replaced(key: str, case: Case, values: Mapping[str, Any]) -> bool:
    """Return whether a fit has overwritten a key, or has removed it along with the law that had it."""
    table, _, name = key.partition(".")
    return key in values or (table == "material" and name not in case.data["material"])

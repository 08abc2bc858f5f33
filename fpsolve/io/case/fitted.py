"""Writing the estimates of a fit into a case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpsolve.core.distributions import at_score, is_random
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.forms import Spline
from fpsolve.fitting.uncertainty import Uncertainty
from fpsolve.growth.known import UNHEARD_OF
from fpsolve.io.case.case import Case
from fpsolve.io.tables.conditions import Conditions
from fpsolve.io.units import Units
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part

NO_SCATTER = 1e-4
"""A smaller standard deviation of ln C is written as none."""
MARGIN = 0.1
"""In ln ΔK: a spline's table goes this far past what the readings and the case need."""
WIDE = np.log([1e-3, 1e2])
"""How far it goes below and above the readings, for a case whose range of ΔK is not known beforehand."""


def as_tested(case: Case, conditions: Conditions, units: Units) -> Case:
    values: dict[str, Any] = {}
    if conditions.cycle:
        values = dict.fromkeys(f"loading.{key}" for key in ("history", "narrow_band", "flight_cycles", "scale"))
        high, low = conditions.cycle
        values["loading.spectrum"] = [{"max": high, "min": low, "count": units.flight_cycles or 1.0}]
    return case.with_values(values | dict(conditions.keys))


def lognormal(median: float, sigma: float) -> Any:
    return {"distribution": "lognormal", "median": median, "sigma": sigma} if sigma > NO_SCATTER else median


def with_spline(case: Case, part: Part, spline: Spline, values: Array) -> Case:
    """With a table in place of the law."""
    lowest, highest = np.exp(spline.knots[[0, -1]] + WIDE)
    needed = ranges_in_service(part)
    exact = not (part.scatter.inputs or part.two_tips or part.mechanics.band)
    if needed is not None and exact:
        lowest, highest = max(needed[0], spline.threshold, lowest), needed[1]
    ends = min(np.log(lowest), spline.knots[0]) - MARGIN, max(np.log(highest), spline.knots[-1]) + MARGIN
    ranges, rates = np.exp(spline.rows(values, *ends))
    units = {key: own for key, own in case.data["material"].items() if key in ("rate_unit", "K_unit")}
    material = {"law": "table", "table": {"dK": ranges, "dadN": rates}, **units}
    return case.with_values({"material": material | ({"threshold": spline.threshold} if spline.threshold else {})})


def ranges_in_service(part: Part) -> tuple[float, float] | None:
    """The least and the greatest ΔK that a case's cracks can meet, if a limit that is a number bounds them."""
    mechanics = part.mechanics
    if is_random(part.limit) or not isinstance(mechanics, GrowthByLaw):
        return None
    shortest = min(*(float(at_score(flaw, -UNHEARD_OF)) for flaw in part.flaws.values()), *part.others, np.inf)
    longest = float(at_score(part.limit, 0.0))
    if not (shortest > 0 and longest < part.geometry.longest.length):
        return None
    intensities, stresses = part.geometry.intensity(np.geomspace(shortest, longest)), mechanics.levels.stresses
    least, greatest = floats([intensities.min() * stresses.min(), intensities.max() * stresses.max()]).tolist()
    return least, greatest


def with_estimates(
    case: Case, constants: Mapping[str, float], scatter: float, noise: float, doubt: Uncertainty | None = None
) -> Case:
    """The scatter multiplies the whole rate, and so both stages of a law that has two."""
    sigma = doubt.sigma if doubt else scatter
    material = {name: lognormal(own, sigma) if name in ("C", "C_low") else own for name, own in constants.items()}
    pairs = {("C", "C_low"): 1.0} if "C_low" in constants and sigma > NO_SCATTER else {}
    if doubt and doubt.m_error and sigma > NO_SCATTER:
        material["m"] = {"distribution": "normal", "mean": constants["m"], "std": doubt.m_error}
        pairs["C", "m"] = doubt.correlation
    values = {f"material.{name}": own for name, own in material.items()}
    correlations = [
        own for own in correlations_in(case) if not any(_replaced(key, case, values) for key in own["between"])
    ]
    correlations += [{"between": [f"material.{name}" for name in pair], "value": own} for pair, own in pairs.items()]
    model = {"model.noise": doubt.noise if doubt else noise, "model.coefficients": None}
    return case.with_values(values | model | {"correlation": correlations or None})


def correlations_in(case: Case) -> list[dict[str, Any]]:
    given = case.data.get("correlation", [])
    return given if isinstance(given, list) else [given]


def _replaced(key: str, case: Case, values: Mapping[str, Any]) -> bool:
    table, _, name = key.partition(".")
    return key in values or (table == "material" and name not in case.data["material"])

"""A law's constants, the scatter of C and the noise, each with its interval."""

from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.estimate import Estimate, profile_interval
from fpsolve.fitting.forms import IN_LOGS, NamedLaw
from fpsolve.fitting.lack_of_fit import LackOfFit, lack_of_fit
from fpsolve.fitting.readings import Ladder, Tangent
from fpsolve.fitting.search import STEP, climb, rates_at, spreads, student

SIDES = floats([0, -1, 1])
"""An estimate, and the two ends of its interval."""
SPARE_SPECIMENS = 0.5
"""The scatter is estimated only if the constants leave so many specimens over."""
TELLING_BLOCK = 4
"""In blocks of so many increments, errors of reading have little weight left."""


@dataclass(frozen=True)
class GrowthFit:
    curve: Candidate
    scatter: Estimate | None
    noise: Estimate
    log_likelihood: float
    lack_of_fit: LackOfFit | None
    noise_if_exact: float | None = None
    """The noise if the readings have no error, where they are too coarse to be sure that they have one."""


def fit_growth(rough: Candidate) -> GrowthFit:
    """The shape comes from blocks that resolve it; the level, scatter and noise from those that outlast correlation."""
    readings = rough.readings
    peak = climb(readings, readings.for_shape, rough.tangent, rough.precision.covariance)
    shaped = _moved(rough, peak.offsets)
    lack = lack_of_fit(shaped, peak.log_likelihood)

    ladder, level = shaped.ladder, np.array([name == "C" for name in rough.form.names], dtype=bool)
    blocks, by_level = ladder.chosen.blocks, Tangent(shaped.tangent.log_rates, shaped.tangent.slopes[level])
    misfit = blocks.misfit(by_level.log_rates, readings.misreading / ladder.noise)
    level_error = spreads(misfit, ladder.noise)[1].mean() / np.sqrt(len(readings.specimens))
    covariance = np.eye(level.sum()) * level_error**2
    settled = climb(readings, blocks, by_level, covariance)

    def cost(scatter: float) -> float:
        return -climb(readings, blocks, by_level, covariance, scatter).log_likelihood

    spare, scatter = shaped.precision.between_freedom, None
    if spare > SPARE_SPECIMENS:
        scatter = profile_interval(cost, settled.scatter, level_error, student(spare) ** 2 / 2)
    curve = _moved(shaped, level * settled.offsets.sum())
    noise, if_exact = _noise(shaped.ladder), _noise_if_exact(shaped)
    if if_exact is not None:
        noise = replace(noise, upper=if_exact.upper if np.isinf(noise.upper) else max(noise.upper, if_exact.upper))
    return GrowthFit(curve, scatter, noise, peak.log_likelihood, lack, if_exact.value if if_exact else None)


def _noise(ladder: Ladder) -> Estimate:
    """The lower end allows no further rise with the size of the blocks, and the upper end twice the expected one."""
    freedom, last, rise = ladder.chosen.weight, ladder.chosen.noise, ladder.still_to_rise
    with np.errstate(over="ignore"):
        factor = float(np.exp(student(freedom) * np.sqrt(2 / freedom)))
    return Estimate(last * rise, last / factor, last * factor * rise**2)


def _noise_if_exact(found: Candidate) -> Estimate | None:
    """Growth that is fast and slow by turns looks like errors of reading, unless longer blocks tell them apart."""
    if not found.readings.misreading or found.ladder.chosen.blocks.size >= TELLING_BLOCK:
        return None
    return _noise(replace(found.readings, misreading=0.0, ratio=0.0).ladder(found.tangent))


def _moved(found: Candidate, offsets: Array) -> Candidate:
    """No further than the constants may go. The offsets were found on a tangent, which knows no bounds."""
    values = found.values + offsets
    inside = ((found.form.lower <= values) & (values <= found.form.upper)).all()
    possible = inside and rates_at(found.readings.tests, found.form, values) is not None
    return replace(found, values=values) if possible and found.form.allows(values) else found


def constants(found: Candidate, form: NamedLaw) -> dict[str, Estimate]:
    """With intervals that are even in the logarithms of those which are sought by them, and end at their ranges."""

    def sought(values: Array) -> Array:
        return floats([np.log(own) if name in IN_LOGS else own for name, own in form.constants(values).items()])

    best = sought(found.values)
    slopes = floats([(sought(found.values + step) - best) / step.sum() for step in np.diag(STEP * form.sizes)])
    slopes = slopes.reshape(len(best), len(best))
    halves = np.sqrt(np.diag(slopes.T @ found.precision.widened @ slopes))
    ends = np.clip(best + SIDES[:, None] * halves, form.lower, form.upper).T
    named = dict(zip(form.names, ends, strict=True))
    in_order = sorted(named, key=lambda name: name != "m")
    return {name: Estimate(*(np.exp(named[name]) if name in IN_LOGS else named[name]).tolist()) for name in in_order}

"""The probability of detection (POD), from hits and misses or from signals, as in MIL-HDBK-1823A, appendix G.

With x the length or its logarithm, POD = F((x − μ) / σ). For hits and misses F is the link, and the intervals come
from the profile likelihood. A signal is β0 + β1 x plus normal noise of standard deviation τ, and a crack is found if
that exceeds the decision level y_d. Then F is Φ, μ = (y_d − β0) / β1 and σ = τ / β1, and the intervals are Wald's.

Repeated readings of one crack are not independent. As in the handbook they are pooled, and the intervals are those
of one reading for each crack.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc, logit, ndtri

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.estimate import Estimate
from fpsolve.fitting.location_scale import Search, Standard, logistic, normal

Link = Literal["logit", "probit"]
LINKS: dict[str, Standard] = {"logit": logistic, "probit": normal}
SCORE_OF_90 = {"logit": float(logit(0.9)), "probit": float(ndtri(0.9))}

HIT_MISS_METHOD = "the likelihood ratio with a drop of 1.92, as in MIL-HDBK-1823A (a one-sided 97.5% bound)"
SIGNAL_METHOD = "Wald's method at 1.645 standard errors, as in MIL-HDBK-1823A (a one-sided 95% bound)"
HIT_MISS_CONFIDENCE, SIGNAL_CONFIDENCE = 0.95, 0.90
"""The handbook's a90/95 is the upper end of the two-sided interval with this confidence."""
GRADIENT_TOLERANCE = 1e-6
"""At the maximum for signals, the gradient of the log-likelihood of one reading is below this, in standard units."""
LEAST_NOISE = 1e-6
"""Signals that lie on a line to within this share of their range show no scatter but rounding."""


@dataclass(frozen=True)
class Trials:
    """The readings of cracks of known length.

    Attributes
    ----------
    lengths, responses, counts : (reading,) arrays
        The crack's length; its signal, or 1 for a hit and 0 for a miss; and how many readings were alike.
    are_signals : bool
        Whether the responses are signals.
    cracks : float
        How many different cracks were read.
    """

    lengths: Array
    responses: Array
    counts: Array
    are_signals: bool
    cracks: float

    @property
    def weights(self) -> Array:
        """The weight of each reading in the likelihood. They sum to the number of cracks."""
        return floats(self.counts * self.cracks / self.counts.sum())


class Levels(NamedTuple):
    """The decision level, and the levels at and beyond which a signal is censored."""

    decision: float
    floor: float
    saturation: float


class SignalLine(NamedTuple):
    """β0, β1 and τ, and the p-value of the test for a bend in the line."""

    intercept: float
    slope: float
    noise: float
    p_value: float


@dataclass(frozen=True)
class PodFit:
    """A fitted POD. `location` is μ and `spread` is σ. They and the three sizes are in terms of x."""

    link: Link
    location: float
    spread: float
    x50: Estimate
    x90: Estimate
    x90_95: float
    method: str
    log_likelihood: float
    line: SignalLine | None = None

    def miss_probability(self, x: Array) -> Array:
        return floats(np.exp(LINKS[self.link]((x - self.location) / self.spread).sf))


def fit_hits(x: Array, hits: Array, weights: Array, link: Link, confidence: float) -> PodFit:
    """Fit the POD to hits and misses. `x`, the boolean `hits` and `weights` are each shaped (reading,)."""
    _require_overlap(x, hits, weights)
    unit = float(x.std())  # The search has fixed bounds on the spread, so x must be of the order of 1.
    scaled = x / unit

    def cost(location: float, spread: float) -> float:
        at = LINKS[link]((scaled - location) / spread)
        return -float(weights @ np.where(hits, at.cdf, at.sf))

    search = Search(cost, scaled, weights.sum())
    if not search.is_inside:
        raise InputError("the share of hits hardly changes with length, so no POD fits; add shorter and longer cracks")
    z = SCORE_OF_90[link]
    return PodFit(
        link=link,
        location=search.location * unit,
        spread=search.spread * unit,
        x50=search.quantile(0.0, confidence).times(unit),
        x90=search.quantile(z, confidence).times(unit),
        x90_95=search.quantile(z, HIT_MISS_CONFIDENCE).upper * unit,
        method=HIT_MISS_METHOD,
        log_likelihood=search.log_likelihood,
    )


def _require_overlap(x: Array, hits: Array, weights: Array) -> None:
    """Refuse trials whose likelihood has no maximum at a rising curve."""
    if hits.all() or not hits.any():
        outcome, needed = ("found", "shorter") if hits.all() else ("missed", "longer")
        raise InputError(f"every crack was {outcome}, so the POD cannot be estimated; add trials of {needed} cracks")
    if x[hits].min() >= x[~hits].max():
        raise InputError(
            "the hits and misses are perfectly separated: no crack that was missed is longer than one that was found, "
            "so the steepness of the POD cannot be estimated. Add trials near the length that divides them"
        )
    if np.average(x[hits], weights=weights[hits]) <= np.average(x[~hits], weights=weights[~hits]):
        raise InputError("the longer cracks were found less often than the shorter; check that 1 means a hit")


def fit_signals(x: Array, signals: Array, weights: Array, levels: Levels, confidence: float) -> PodFit:
    """Fit the POD to signals. `x`, `signals` and `weights` are each shaped (reading,)."""
    side = np.select([signals <= levels.floor, signals >= levels.saturation], [-1, 1], 0)
    measured = side == 0
    if len(np.unique(x[measured])) < 3:
        raise InputError(
            "fewer than three lengths have a signal between the floor and saturation; check those levels, or add cracks"
        )
    y = signals.clip(levels.floor, levels.saturation)
    off_line = y[measured] - np.polynomial.Polynomial.fit(x[measured], y[measured], 1)(x[measured])
    if not np.ptp(y[measured]) or off_line.std() <= LEAST_NOISE * np.ptp(y[measured]):
        raise InputError("the signals have no scatter about a line, so they give no POD; use the signals as measured")

    # The regression is in standard units, u for x and v for y.
    x_mean, x_unit, y_mean, y_unit = float(x.mean()), float(x.std()), float(y.mean()), float(y.std())
    u, v = (x - x_mean) / x_unit, (y - y_mean) / y_unit
    line = _regress(np.vander(u, 2, increasing=True), v, side, weights)
    parabola = _regress(np.vander(u, 3, increasing=True), v, side, weights)
    intercept, slope, precision = line.parameters.tolist()
    if slope <= 0:
        raise InputError("the signal does not rise with length, so it gives no POD; check the columns")
    decision = (levels.decision - y_mean) / y_unit

    def size(z: float, confidence: float) -> Estimate:
        """Return μ + z σ with its interval by the delta method."""
        at = (precision * decision - intercept + z) / slope
        gradient = floats([-1, -at, decision]) / slope
        error = np.sqrt(gradient @ np.linalg.solve(line.information, gradient))
        half_width = ndtri((1 + confidence) / 2) * error
        return Estimate(*(x_mean + x_unit * (at + half_width * floats([0, -1, 1]))).tolist())

    x50, z = size(0.0, confidence), SCORE_OF_90["probit"]
    noise = y_unit / precision
    rise = slope * noise / x_unit
    p_value = float(chdtrc(1, 2 * abs(parabola.log_likelihood - line.log_likelihood)))
    return PodFit(
        link="probit",
        location=x50.value,
        spread=x_unit / slope,
        x50=x50,
        x90=size(z, confidence),
        x90_95=size(z, SIGNAL_CONFIDENCE).upper,
        method=SIGNAL_METHOD,
        log_likelihood=float(line.log_likelihood - weights[measured].sum() * np.log(y_unit)),
        line=SignalLine(y_mean + intercept * noise - rise * x_mean, rise, noise, p_value),
    )


class _Regression(NamedTuple):
    """The coefficients over τ, then 1/τ, shaped (term + 1,); the observed information in them; and the maximum."""

    parameters: Array
    information: Array
    log_likelihood: float


def _regress(design: Array, y: Array, side: Array, weights: Array) -> _Regression:
    """Fit a censored normal regression in Olsen's (1978) parameters, in which its log-likelihood is concave.

    `design` is shaped (reading, term). `side` is −1 where the signal is below `y`, 1 where above, and else 0.
    """
    basis = np.column_stack([-design, y])  # Its product with the parameters is the standard residual.
    measured, total = side == 0, weights.sum()
    measured_weight = weights[measured].sum()
    last = np.eye(basis.shape[1])[-1]

    def derivatives(parameters: Array) -> tuple[float, Array, Array]:
        """Return minus the log-likelihood, its gradient and its Hessian."""
        z, precision = basis @ parameters, parameters[-1]
        tail = normal(-side * z)
        ratio = np.exp(tail.pdf - tail.cdf)
        terms = np.where(measured, normal(z).pdf, tail.cdf)
        slopes = np.where(measured, z, side * ratio)
        curvatures = np.where(measured, 1.0, ratio * (ratio - side * z))
        cost = -weights @ terms - measured_weight * np.log(precision) if precision > 0 else np.inf
        gradient = (weights * slopes) @ basis - measured_weight / precision * last
        hessian = (basis.T * weights * curvatures) @ basis + measured_weight / precision**2 * np.diag(last)
        return float(cost), gradient, hessian

    coefficients = np.linalg.lstsq(design, y)[0]
    start = np.append(coefficients, 1.0) / max(np.std(y - design @ coefficients), LEAST_NOISE)
    best = minimize(
        lambda parameters: derivatives(parameters)[:2],
        start,
        jac=True,
        hess=lambda parameters: derivatives(parameters)[2],
        method="trust-exact",
        options={"gtol": GRADIENT_TOLERANCE * total},
    )
    if not best.success:
        raise InputError("the signals do not fix a line and its scatter; add cracks whose signals are not censored")
    cost, _, information = derivatives(best.x)
    return _Regression(floats(best.x), information, -cost)

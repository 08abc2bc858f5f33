"""How much the readings can fix: which constants of a named law, or how flexible a spline."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.fitting.forms import EXPONENTS, Form, NamedLaw, Spline
from fpsolve.fitting.readings import LEAST_FREEDOM, Ladder, Readings, Tangent
from fpsolve.fitting.search import Precision, nearest, precision, spreads, tangent_at
from fpsolve.model.laws.base import RateLaw

KNOWN = 0.5
"""A constant is fixed by the readings if its standard error is under this share of its size."""
AGAINST = 4.0
"""The readings speak against values that raise the deviance by more, as right ones do once in twenty times."""
MOST_KNOTS = 9
"""Enough for a threshold, two knees and the run to fracture."""
NARROWEST = 0.02
"""Of the range of ln ΔK over which a spline can be fitted."""
AT_THE_END = 0.01
"""An m this near the end of its range has run into it."""


@dataclass(frozen=True)
class Candidate:
    """A form, with the values that fit best."""

    readings: Readings
    form: Form
    values: Array

    @cached_property
    def tangent(self) -> Tangent:
        return tangent_at(self.readings.tests, self.form, self.values)

    @cached_property
    def ladder(self) -> Ladder:
        return self.readings.ladder(self.tangent)

    @cached_property
    def precision(self) -> Precision:
        return precision(self.readings, self.tangent, self.form.sizes, self.ladder.noise, self.ladder.chosen.freedom)

    @cached_property
    def doubts(self) -> dict[str, float]:
        """Each constant's standard error, over its size."""
        errors = np.sqrt(np.diag(self.precision.covariance))
        return dict(zip(self.form.names, (errors / self.form.sizes).tolist(), strict=True))

    def deviance(self, noise: float) -> float:
        """Minus twice the log-likelihood under a noise, but for a constant and by moments."""
        misfit = self.readings.for_shape.misfit(self.tangent.log_rates, self.readings.misreading / noise)
        return float(misfit.squares.sum() / noise + 2 * np.log(spreads(misfit, noise)[1]).sum())


def _best(readings: Readings, form: Form) -> Candidate:
    found = [
        Candidate(readings, form, nearest(readings, form, _levelled(readings, form, own))) for own in form.starts()
    ]
    noise = min(own.ladder.noise for own in found) if len(found) > 1 else 1.0
    return min(found, key=lambda own: own.deviance(noise))


def _levelled(readings: Readings, form: Form, start: Array) -> Array:
    """With the C that gives the readings their mean rate."""
    log_rates = readings.tests.log_rates(form.law(start))
    if (still := ~np.isfinite(log_rates)).any():
        length = np.exp(readings.tests.logs[still][0])
        raise InputError(f"the case gives no growth at length {length:g}, but the readings do; lower its threshold")
    speed = readings.for_shape.misfit(log_rates, 0.0).log_speeds.mean()
    return np.where([name == "C" for name in form.names], start + speed, start)


def _with_misreading(readings: Readings, form: Form) -> Candidate:
    """The long blocks are little disturbed by errors of reading, so their fit can find those in the short ones."""
    rough = _best(readings, form)
    readings = readings.with_misreading(rough.tangent.log_rates)
    return Candidate(readings, form, nearest(readings, form, rough.values)) if readings.misreading else rough


def named_law(readings: Readings, law: RateLaw, held: Collection[str]) -> Candidate:
    """A constant that the readings neither fix nor speak against is held at the case's value, the least known first."""
    found = _with_misreading(readings, NamedLaw(law, readings.tests, held))
    noise, held = found.ladder.noise, set(held)
    tolerable = found.deviance(noise) + AGAINST
    untried = [name for name in found.form.names if name not in ("C", "m")]
    while untried:
        name = max(untried, key=found.doubts.__getitem__)
        crowded = readings.for_shape.freedom - len(untried) < LEAST_FREEDOM
        if found.doubts[name] < KNOWN and not crowded:
            break
        names = {"C_low", "m_low"} if name == "C_low" else {name}  # With no knee, there is no second stage to fit.
        simpler = _best(found.readings, NamedLaw(law, readings.tests, held | names))
        if crowded or simpler.deviance(noise) < tolerable:
            found, held = simpler, held | names
        untried = [own for own in untried if own != name and own not in held]
    if "m" in found.form.names:
        m = found.values[found.form.names.index("m")]
        if not EXPONENTS[0] + AT_THE_END < m < EXPONENTS[1] - AT_THE_END or found.doubts["m"] > m:
            raise InputError("the readings do not fix m; hold it, or check their columns and units")
    return found


def spline(readings: Readings, threshold: float) -> Candidate:
    """The number of knots is chosen by Schwarz's criterion, under the long-run noise of the most flexible spline."""
    blocks, log_ranges = readings.for_shape, readings.tests.log_ranges
    if np.ptp(log_ranges) < NARROWEST:
        raise InputError("the readings are all at one ΔK, so they show no curve; fit a named law, and hold its m")
    measured = readings.tests.place(blocks.tests, blocks.ends).at(log_ranges)

    def form(count: int) -> Spline:
        """Knots are half way between even ones and those with equal numbers of blocks between them."""
        shares = np.linspace(0, 1, count)
        even = log_ranges.min() + np.ptp(log_ranges) * shares
        inner = (even + np.quantile(measured, shares))[1:-1] / 2
        return Spline(np.concatenate([even[:1], inner, even[-1:]]), threshold)

    most = int(np.clip(min(len(np.unique(measured)) - 2, blocks.freedom // 2), 2, MOST_KNOTS))
    flexible = _with_misreading(readings, form(most))
    found = [flexible, *(_best(flexible.readings, form(count)) for count in range(2, most))]
    rising = [own for own in found if own.form.allows(own.values)]
    if not rising:
        raise InputError("the measured rates do not rise with ΔK; check the geometry, and the readings' columns")
    noise = max(flexible.ladder.noise, flexible.readings.rung(blocks, flexible.tangent).noise)
    return min(rising, key=lambda own: own.deviance(noise) + np.log(len(blocks.spans)) * len(own.values))

"""What drives the risk: each random input's mean normal score among the parts that have failed.

That is also the change in ln Q when the input's scores are all moved up by one, if it is independent of the others.
So an input that is integrated within each sample, and has no scores to average, is moved a little and solved again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fpsolve.core.distributions import Quantiles, Shifted
from fpsolve.core.passage import FLOOR, Passage, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import FLAW
from fpsolve.pde.history import DensityHistory
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import Estimate
from fpsolve.population.solution import Design

MIXING_STEPS = 4
"""A mixture is summed over so many steps in each gap of its table."""
SHIFT = 0.01
"""Of the normal score. A one-sided difference then errs by under 0.005."""


@dataclass(frozen=True)
class Sensitivities:
    """They are smooth in the reliability index, so they are kept against Q and not against the time."""

    failed: Array
    """Rising."""
    scores: dict[str, Array]
    """By each input's dotted key."""

    @classmethod
    def of(cls, failed: Array, scores: dict[str, Array]) -> "Sensitivities":
        """From values at rising times, of which those with too few failures are left out."""
        known = (failed > FLOOR / 10) & np.isfinite([failed, *scores.values()]).all(axis=0)
        failed = np.minimum(failed[known], 1 - FLOOR)
        rising = np.diff(np.maximum.accumulate(failed), prepend=0.0) > 0
        return cls(failed[rising], {key: own[known][rising] for key, own in sorted(scores.items())})

    def at(self, failed: Array) -> dict[str, Array]:
        """NaN where Q is too small to tell."""
        if not len(self.failed):
            return {key: np.full(failed.shape, np.nan) for key in self.scores}
        index, known = ndtri(failed.clip(FLOOR, 1 - FLOOR)), ndtri(self.failed)
        return {key: np.where(failed > FLOOR, np.interp(index, known, own), np.nan) for key, own in self.scores.items()}


def none() -> Sensitivities:
    return Sensitivities(np.empty(0), {})


def of_population(engine: Engine, estimate: Estimate) -> Sensitivities:
    axes, part, finest = engine.survey.axes, engine.part, estimate.solutions[-1]
    scores = dict(zip(axes.keys, axes.loadings @ finest.mean_scores.T, strict=True))
    freedoms = {FLAW: axes.flaw_freedom} if FLAW in scores and not part.timed_initiation else {}
    if part.resistance and part.resistance not in scores:
        freedoms[part.resistance] = 1.0
    coarse = estimate.solutions[0]
    if freedoms and coarse.design.points > Design.points:
        coarse = engine.solve(replace(coarse.design, points=Design.points))
    for key, freedom in freedoms.items():
        moved = engine.solve(replace(coarse.design, shifts={key: SHIFT * freedom}))
        scores[key] = scores.get(key, 0.0) + freedom * _slope(coarse.failed * coarse.clear, moved.failed * moved.clear)
    return Sensitivities.of(estimate.curve.probabilities.failed, scores)


def of_random_limit(history: DensityHistory, key: str, limit: Quantiles, passage: Passage) -> Sensitivities:
    times = landmarks_of(passage)
    limits: list[Any] = [limit, Shifted(limit, SHIFT)]
    before, after = (probabilities_at(history.first_passage(own), times).failed for own in limits)
    return Sensitivities.of(before, {key: _slope(before, after)})


def of_mixture(failed: Array, parts: Sequence[tuple[Sensitivities, Array]], mix: Callable[..., Array]) -> Sensitivities:
    """Where Q is built from the failures of some parts, each with its own Q at some times.

    `mix` takes what each part gains from one of those times to the next, and adds it up as it does for Q.
    """
    if not parts[0][0].scores:
        return none()
    total = mix(*(np.diff(own, prepend=0.0) for _, own in parts))
    scores = {}
    for key in parts[0][0].scores:
        gains = (
            np.diff(own * np.nan_to_num(table.at(np.maximum(own, 2 * FLOOR))[key]), prepend=0.0) for table, own in parts
        )
        scores[key] = mix(*gains) / np.where(total > 0, total, np.nan)
    return Sensitivities.of(failed, scores)


def _slope(before: Array, after: Array) -> Array:
    known = (before > 0) & (after > 0)
    return floats(np.log(np.divide(after, before, out=np.full(before.shape, np.nan), where=known)) / SHIFT)

"""What drives the risk: each random input's mean normal score among the parts that have failed.

That is also the change in ln Q when the input's scores are all moved up by one, if it is independent of the others.
So an input that is integrated within each sample, and has no scores to average, is moved a little and solved again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import Array, floats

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


def no_sensitivities() -> Sensitivities:
    return Sensitivities(np.empty(0), {})


def of_mixture(failed: Array, parts: Sequence[tuple[Sensitivities, Array]], mix: Callable[..., Array]) -> Sensitivities:
    """Where Q is built from the failures of some parts, each with its own Q at some times.

    `mix` takes what each part gains from one of those times to the next, and adds it up as it does for Q.
    """
    if not parts[0][0].scores:
        return no_sensitivities()
    total = mix(*(np.diff(own, prepend=0.0) for _, own in parts))
    scores = {}
    for key in parts[0][0].scores:
        gains = (
            np.diff(own * np.nan_to_num(table.at(np.maximum(own, 2 * FLOOR))[key]), prepend=0.0) for table, own in parts
        )
        scores[key] = mix(*gains) / np.where(total > 0, total, np.nan)
    return Sensitivities.of(failed, scores)


def log_slope(before: Array, after: Array) -> Array:
    """Return the slope of ln Q against a normal score, from Q before and after a `SHIFT` of that score."""
    known = (before > 0) & (after > 0)
    return floats(np.log(np.divide(after, before, out=np.full(before.shape, np.nan), where=known)) / SHIFT)

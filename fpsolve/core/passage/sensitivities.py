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
"""The step of a one-sided difference in a normal score. The slope then errs by under 0.005."""


@dataclass(frozen=True)
class Sensitivities:
    """A table of each input's mean normal score among the failed parts.

    The scores are smooth in the reliability index, −Φ⁻¹(Q), so they are tabulated against Q and not against the time.
    """

    failed: Array
    """The rising values of Q, shaped (row,)."""
    scores: dict[str, Array]
    """The mean scores, shaped (row,), by each input's dotted key."""

    @classmethod
    def of(cls, failed: Array, scores: dict[str, Array]) -> "Sensitivities":
        """Return the table of values at rising times, without those at which Q is too small or has not risen."""
        known = (failed > FLOOR / 10) & np.isfinite([failed, *scores.values()]).all(axis=0)
        failed = np.minimum(failed[known], 1 - FLOOR)
        rising = np.diff(np.maximum.accumulate(failed), prepend=0.0) > 0
        return cls(failed[rising], {key: column[known][rising] for key, column in sorted(scores.items())})

    def at(self, failed: Array) -> dict[str, Array]:
        """Return each input's mean score at some values of Q, in their shape. It is NaN where Q is too small."""
        if not len(self.failed):
            return {key: np.full(failed.shape, np.nan) for key in self.scores}
        wanted = ndtri(failed.clip(FLOOR, 1 - FLOOR))
        rows = ndtri(self.failed)
        return {
            key: np.where(failed > FLOOR, np.interp(wanted, rows, column), np.nan)
            for key, column in self.scores.items()
        }


def no_sensitivities() -> Sensitivities:
    return Sensitivities(np.empty(0), {})


def of_mixture(failed: Array, parts: Sequence[tuple[Sensitivities, Array]], mix: Callable[..., Array]) -> Sensitivities:
    """Combine the sensitivities of the components from whose failures Q is built.

    Parameters
    ----------
    failed : (time,) array
        Q of the whole.
    parts : sequence of (Sensitivities, array)
        Each component's sensitivities, and its Q at rising times.
    mix : callable
        It takes one array for each component, of increments between those times, and returns their total, shaped
        (time,). It must be linear, and give the Q of the whole from the increments of the components' Q.

    Returns
    -------
    Sensitivities
    """
    keys = parts[0][0].scores
    if not keys:
        return no_sensitivities()
    total = mix(*(np.diff(part_failed, prepend=0.0) for _, part_failed in parts))
    scores = {}
    for key in keys:
        # Q times the mean score is a sum over the failures, so it mixes as Q does.
        increments = []
        for table, part_failed in parts:
            mean_scores = np.nan_to_num(table.at(np.maximum(part_failed, 2 * FLOOR))[key])
            increments.append(np.diff(part_failed * mean_scores, prepend=0.0))
        scores[key] = mix(*increments) / np.where(total > 0, total, np.nan)
    return Sensitivities.of(failed, scores)


def log_slope(before: Array, after: Array) -> Array:
    """Return the slope of ln Q against a normal score, from Q before and after a `SHIFT` of that score."""
    known = (before > 0) & (after > 0)
    return floats(np.log(np.divide(after, before, out=np.full(before.shape, np.nan), where=known)) / SHIFT)

"""The first of several independent failures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.passage import Passage, Probabilities, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array, floats

NONE_LEFT = 1e-30
"""Past certain failure the share that is left is rounding, of either sign. It is held at this."""


class Series(Passage):
    """R = Π R_j, over passages that each stand for a number of like members, the weakest first.

    f jumps at the times `stops`. A member that is withdrawn at one protects no other.
    """

    def __init__(self, members: Sequence[tuple[Passage, int]], stops: Sequence[float] = ()) -> None:
        self._members, self._jumps = members, floats(stops)
        self.until = min(passage.until for passage, _ in members)
        self.tolerance = max(passage.tolerance for passage, _ in members)

    def _landmarks(self) -> Array:
        return np.unique(np.minimum(np.append(landmarks_of(self._members[0][0]), self.until), self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        members = [(probabilities_at(passage, times), count) for passage, count in self._members]
        chances = _first_of(members)
        # As many are withdrawn as by the member that is withdrawn most.
        kept = np.min([_positive(own.flying) / _positive(own.surviving) for own, _ in members], axis=0)
        doubt = np.max([own.flying_error for own, _ in members], axis=0)
        return replace(chances, flying=chances.flying * kept, flying_error=np.maximum(chances.error * kept, doubt))


class RetiredTogether(Series):
    """The whole is withdrawn as soon as any member is. From one stop to the next, it is a series of what is left."""

    def _probabilities(self, times: Array) -> Probabilities:
        marks = np.concatenate([times, self._jumps])
        stages = np.searchsorted(self._jumps * (1 + JUST_AFTER / 2), marks)
        starts = np.append(0.0, self._jumps * (1 + JUST_AFTER))[stages]
        members, left, doubt, worst = [], np.ones(len(marks)), np.zeros(len(marks)), np.zeros(len(marks))
        for passage, count in self._members:
            then, now = probabilities_at(passage, starts), probabilities_at(passage, marks)
            begun = np.where(stages > 0, _positive(then.flying), 1.0)
            gained = now.failed - then.failed * (stages > 0)
            values = gained, now.flying, now.density, now.flying_error, now.density_error
            members.append((Probabilities.of(*(own / begun for own in values)), count))
            left, doubt = left * begun**count, doubt + count * then.flying_error / begun * (stages > 0)
            worst = np.maximum(worst, now.error / _positive(now.failed))
        stage = _first_of(members)
        gained, gained_error = left * stage.failed, left * stage.failed * doubt
        failed, error = (
            own + np.cumulative_sum(own[len(times) :], include_initial=True)[stages] for own in (gained, gained_error)
        )
        density, flying = left * stage.density, left * stage.surviving
        errors = error + worst * failed, left * stage.density_error + doubt * np.abs(density)
        columns = failed, 1 - failed, density, *errors, flying, left * stage.error + doubt * flying
        return Probabilities(*(column[: len(times)] for column in columns))


def _positive(share: Array) -> Array:
    return floats(np.maximum(share, NONE_LEFT))


def _first_of(members: Sequence[tuple[Probabilities, int]]) -> Probabilities:
    log_surviving, hazard, doubt, hazard_error = np.zeros((4, len(members[0][0].failed)))
    for chances, count in members:
        surviving = _positive(chances.surviving)
        log_surviving += count * np.where(
            chances.failed < 0.5, np.log1p(-np.minimum(chances.failed, 0.5)), np.log(surviving)
        )
        hazard += count * chances.density / surviving
        doubt += count * chances.error / surviving
        hazard_error += (
            count * (chances.density_error + np.abs(chances.density) * chances.error / surviving) / surviving
        )
    surviving = np.exp(log_surviving)
    density_error = (hazard_error + np.abs(hazard) * doubt) * surviving
    return Probabilities.of(-np.expm1(log_surviving), surviving, hazard * surviving, doubt * surviving, density_error)

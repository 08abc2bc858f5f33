"""The first of several independent failures."""

from collections.abc import Sequence

import numpy as np

from fpsolve.core.passage.base import PassageTime, Probabilities
from fpsolve.core.quadrature import Array, floats

NONE_LEFT = 1e-30
"""Past certain failure the share that is left is rounding, of either sign. It is held at this."""


class Series(PassageTime):
    """R = Π R_j, over passages that each stand for a number of like members, the weakest first.

    f jumps at the times `stops`.
    """

    def __init__(self, members: Sequence[tuple[PassageTime, int]], stops: Sequence[float] = ()) -> None:
        self._members, self.jumps = members, floats(stops)
        self.until = min(passage.until for passage, _ in members)
        self.tolerance = max(passage.tolerance for passage, _ in members)

    def landmarks(self) -> Array:
        return np.unique(np.minimum(np.append(self._members[0][0].landmarks(), self.until), self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        return _first_of([(passage.at(times), count) for passage, count in self._members])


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

"""A series system, which fails at the first of several independent failures."""

from collections.abc import Sequence

import numpy as np

from fpsolve.core.passage.base import PassageTime, Probabilities
from fpsolve.core.quadrature import Array, floats

NONE_LEFT = 1e-30
"""Past certain failure the share that is left is rounding, of either sign. It is held at this."""


class SeriesSystem(PassageTime):
    """The time to failure of a series system, whose reliability is the product of its members'.

    Parameters
    ----------
    members : sequence of (PassageTime, int)
        Each kind of member, with how many there are. The weakest comes first, and gives the landmarks.
    stops : sequence of float
        The times at which f jumps.
    """

    def __init__(self, members: Sequence[tuple[PassageTime, int]], stops: Sequence[float] = ()) -> None:
        self._members = members
        self.jumps = floats(stops)
        self.until = min(passage.until for passage, _ in members)
        self.tolerance = max(passage.tolerance for passage, _ in members)

    def landmarks(self) -> Array:
        weakest, _ = self._members[0]
        return np.unique(np.minimum(np.append(weakest.landmarks(), self.until), self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        # The members' ln R add up, and so do their hazards and the errors of both.
        log_surviving, log_surviving_error, hazard, hazard_error = np.zeros((4, len(times)))
        for passage, count in self._members:
            member = passage.at(times)
            surviving = np.maximum(member.surviving, NONE_LEFT)
            from_failed = np.log1p(-np.minimum(member.failed, 0.5))
            log_surviving += count * np.where(member.failed < 0.5, from_failed, np.log(surviving))
            log_surviving_error += count * member.error / surviving
            hazard += count * member.density / surviving
            through_surviving = np.abs(member.density) * member.error / surviving
            hazard_error += count * (member.density_error + through_surviving) / surviving

        surviving = np.exp(log_surviving)
        return Probabilities.of(
            failed=-np.expm1(log_surviving),
            surviving=surviving,
            density=hazard * surviving,
            error=log_surviving_error * surviving,
            density_error=(hazard_error + np.abs(hazard) * log_surviving_error) * surviving,
        )

"""The first of several independent failures."""

from collections.abc import Sequence

import numpy as np

from fpsolve.history.passage import Odds, Passage, landmarks_of, odds_at
from fpsolve.quadrature import Array


class Series(Passage):
    """R = Π R_j, over passages that each stand for a number of like members, the weakest first."""

    def __init__(self, members: Sequence[tuple[Passage, int]]) -> None:
        self._members = members
        self.until = min(passage.until for passage, _ in members)
        self.tolerance = max(passage.tolerance for passage, _ in members)

    def _landmarks(self) -> Array:
        return np.unique(np.minimum(np.append(landmarks_of(self._members[0][0]), self.until), self.until))

    def _odds(self, times: Array) -> Odds:
        log_surviving, hazard, doubt, hazard_error = np.zeros((4, len(times)))
        for passage, count in self._members:
            odds = odds_at(passage, times)
            surviving = np.maximum(odds.surviving, 1e-30)  # Past certain failure it is rounding, of either sign.
            log_surviving += count * np.where(
                odds.failed < 0.5, np.log1p(-np.minimum(odds.failed, 0.5)), np.log(surviving)
            )
            hazard += count * odds.density / surviving
            doubt += count * odds.error / surviving
            hazard_error += count * (odds.density_error + np.abs(odds.density) * odds.error / surviving) / surviving
        surviving = np.exp(log_surviving)
        density_error = (hazard_error + np.abs(hazard) * doubt) * surviving
        return Odds.of(-np.expm1(log_surviving), surviving, hazard * surviving, doubt * surviving, density_error)

"""The first of several independent failures."""

from collections.abc import Sequence

import numpy as np

from fpsolve.core.passage import Passage, Probabilities, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array


class Series(Passage):
    """R = Π R_j, over passages that each stand for a number of like members, the weakest first."""

    def __init__(self, members: Sequence[tuple[Passage, int]]) -> None:
        self._members = members
        self.until = min(passage.until for passage, _ in members)
        self.tolerance = max(passage.tolerance for passage, _ in members)

    def _landmarks(self) -> Array:
        return np.unique(np.minimum(np.append(landmarks_of(self._members[0][0]), self.until), self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        log_surviving, hazard, doubt, hazard_error = np.zeros((4, len(times)))
        for passage, count in self._members:
            chances = probabilities_at(passage, times)
            surviving = np.maximum(chances.surviving, 1e-30)  # Past certain failure it is rounding, of either sign.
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
        return Probabilities.of(
            -np.expm1(log_surviving), surviving, hazard * surviving, doubt * surviving, density_error
        )

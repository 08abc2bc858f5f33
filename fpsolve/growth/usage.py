"""The time transformation that makes every phase of service like the first.

Usage is the time in the first phase that would do the same damage. Under a power law that is exact, and one set of
paths serves all the phases. Under other laws the phases are integrated as they come, and usage only takes the worst of
the kink out of each path. It stands still in a rest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.trajectory import MOST_LEVELS
from fpsolve.model.response import PartFunction

PACES = (0.1, 10.0)
"""Where usage is not exact, a phase's pace is held in this range: near a threshold or a pole it could be anything."""


@dataclass(frozen=True)
class TimeTransformation:
    """Each array has a value for each phase."""

    starts: Array
    paces: Array
    """Usage in a unit of time."""
    noises: Array
    """What multiplies the noise of the paths to give the variance that a unit of usage adds to the usage at failure."""
    reference: int | None
    """The phase whose paths serve for all, or None if each must be integrated."""
    typical_noise: float
    """ε of the median crack."""

    @classmethod
    def of(cls, crack: Crack) -> "TimeTransformation":
        part, known = crack.part, crack.known
        a, c = known.state([np.sqrt(known.start * median(crack.limit))])
        responses = [PartFunction(part, phase, {}, MOST_LEVELS).growth(a, c) for phase in range(len(part.phases))]
        rates, noises = floats([(rates.sum(), noise.item()) for rates, noise in responses]).T
        loaded = np.array([phase.mechanics.loaded for phase in part.phases])
        starts, first = floats([phase.start for phase in part.phases]), int(loaded.argmax())
        if not part.later:
            return cls(starts, np.ones(1), np.ones(1), 0, noises[0])
        paces = rates / rates[first] if rates[first] else np.ones(len(rates))
        if part.phases_scale_time and (noises[first] or not noises[loaded].any()):
            return cls(starts, paces, paces * noises / (noises[first] or 1.0), first, noises.max())
        paces = paces.clip(*PACES) * loaded
        return cls(starts, paces, paces, None, noises.max())

    def usage(self, times: ArrayLike) -> Array:
        at_starts = np.cumulative_sum(np.diff(self.starts) * self.paces[:-1], include_initial=True)
        phase = self.phase_at(times)
        return floats(at_starts[phase] + self.paces[phase] * (times - self.starts[phase]))

    def phase_at(self, times: ArrayLike) -> Array:
        """Return the phase that holds from each time on."""
        return np.asarray(np.searchsorted(self.starts, floats(times), "right") - 1)

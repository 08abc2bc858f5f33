"""The time transformation that makes every phase of service like the first.

Usage is the time in the first loaded phase that would do the same damage. Under a power law that is exact, and one set
of paths serves all the phases. Under other laws the phases are integrated as they come, and usage only takes most of
the kink out of each path. Usage stands still in a rest, which is a phase with no load.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.trajectory import MOST_LEVELS
from fpsolve.model.response import PartFunction

PACE_RANGE = (0.1, 10.0)
"""Where usage is not exact, a phase's pace is held in this range: near a threshold or a pole it could be anything."""


@dataclass(frozen=True)
class TimeTransformation:
    """The piecewise linear map from time to usage.

    Attributes
    ----------
    starts : (phase,) array
        The time at which each phase begins.
    paces : (phase,) array
        The usage in a unit of time.
    noises : (phase,) array
        The factor that turns the noise of the paths into the variance that a unit of usage adds to the usage at
        failure.
    reference : int or None
        The phase whose paths serve for all, or None if each phase must be integrated.
    typical_noise : float
        The noise ε of the median crack, in its noisiest phase.
    """

    starts: Array
    paces: Array
    noises: Array
    reference: int | None
    typical_noise: float

    @classmethod
    def of(cls, crack: Crack) -> "TimeTransformation":
        """Compare the phases by how the median crack grows in each."""
        part = crack.part
        starts = floats([phase.start for phase in part.phases])
        rates, noises = _growth_in_each_phase(crack)
        if not part.later:
            return cls(starts, paces=np.ones(1), noises=np.ones(1), reference=0, typical_noise=noises[0])

        loaded = np.array([phase.mechanics.loaded for phase in part.phases])
        first = int(loaded.argmax())
        paces = rates / rates[first] if rates[first] else np.ones(len(rates))
        # Paths without noise cannot be scaled to give the noise of a later phase.
        noise_scales = noises[first] or not noises[loaded].any()
        if part.phases_scale_time and noise_scales:
            noise_factors = paces * noises / (noises[first] or 1.0)
            return cls(starts, paces, noise_factors, reference=first, typical_noise=noises.max())

        paces = paces.clip(*PACE_RANGE) * loaded
        return cls(starts, paces, noises=paces, reference=None, typical_noise=noises.max())

    def usage(self, times: ArrayLike) -> Array:
        """Return the usage at some times, in their shape."""
        at_starts = np.cumulative_sum(np.diff(self.starts) * self.paces[:-1], include_initial=True)
        phase = self.phase_at(times)
        return floats(at_starts[phase] + self.paces[phase] * (times - self.starts[phase]))

    def phase_at(self, times: ArrayLike) -> Array:
        """Return the index of the phase at each time. A time at a change belongs to the later phase."""
        return np.asarray(np.searchsorted(self.starts, floats(times), "right") - 1)


def _growth_in_each_phase(crack: Crack) -> tuple[Array, Array]:
    """Return (phase,) arrays of da/dt + dc/dt and of ε, for the median crack halfway to its limit in ln l."""
    a, c = crack.known.state([np.sqrt(crack.known.start * median(crack.limit))])
    rates, noises = [], []
    for phase in range(len(crack.part.phases)):
        tip_rates, noise = PartFunction(crack.part, phase, {}, MOST_LEVELS).growth(a, c)
        rates.append(tip_rates.sum())
        noises.append(noise.item())
    return floats(rates), floats(noises)

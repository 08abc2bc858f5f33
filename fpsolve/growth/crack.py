"""A part's median crack, worked out once: where it ends, how long it takes to get there, and its noise on the way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Quantiles, at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.growth.damage import Damage
from fpsolve.growth.known import FAR, PRECISE, ROUGH, KnownCrack
from fpsolve.growth.noise import NoiseTerms
from fpsolve.growth.trajectory import LONGEST_LIFE, Trajectory
from fpsolve.model.part import Part
from fpsolve.pde.coordinate import Coordinate

MEDIAN_TOLERANCE = 1e-7
"""Of the median crack's steps. Its life is then good to about as much where the law is smooth."""

SAME_LIFE = 1e-4
"""If the damage and the integrator differ by more, the measured tip rests or slides, and is no measure of the life."""

INSTANT = 1e-3
"""A crack has run away if it grows e-fold in this share of its life."""


@dataclass(frozen=True)
class Crack:
    part: Part
    known: KnownCrack
    limit: Quantiles
    """The length at which the part has failed in its first phase, whichever of its causes comes first."""

    @classmethod
    def of(cls, part: Part) -> "Crack":
        for phase in reversed(range(len(part.phases))):
            known = KnownCrack(part.in_phase(phase), ROUGH if part.is_population else PRECISE)
            known.require_covered()
            if median(limit := known.limit) <= known.start:
                raise InputError(
                    f"the limit, {median(limit):g}, is not above crack.initial, {known.start:g}; the part has failed "
                    "already. Check the limit, the toughness and their units"
                )
        crack = cls(part, known, limit)
        crack._require_plausible()
        return crack

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory.of(self.part, self.known.start, MEDIAN_TOLERANCE)

    @cached_property
    def damage(self) -> Damage:
        return Damage.of(self.known, floats([self.known.start, median(self.limit)]), float(at_score(self.limit, FAR)))

    @cached_property
    def noise(self) -> NoiseTerms:
        return NoiseTerms.of(self.damage, self.known.start)

    @property
    def path(self) -> Coordinate:
        """The map between the damage and the length."""
        return self.damage.path

    @cached_property
    def one_solve(self) -> bool:
        """Whether there is one crack to follow, whose measured length grows all the way to the limit."""
        if self.part.is_population or self.damage.stops(self.known.start, median(self.limit)):
            return False
        return self.path_error <= SAME_LIFE * self._life_by_damage

    @cached_property
    def path_error(self) -> float:
        """How far in time the integration of two tips may have moved the failure of a known crack."""
        return abs(self.known.time_to(median(self.limit)) - self._life_by_damage) if self.part.two_tips else 0.0

    @cached_property
    def life(self) -> float:
        """The time in which the median crack reaches the median limit. It is infinite if the crack stops."""
        return self._life_by_damage if self.one_solve else self.trajectory.life

    @property
    def run_away_life(self) -> float:
        """The time to the edge of the part or to infinity. It is infinite if the median crack gets to neither."""
        ends = self.part.geometry.width < np.inf or self.trajectory.last_rate * self.trajectory.end > 1 / INSTANT
        return self.trajectory.life if ends and self.known.longest.failure else np.inf

    @property
    def arrest(self) -> float | None:
        """The length at which the median crack stops for good, if it does."""
        if self.life < np.inf:
            return None
        return float(self.known.function.measured(*self.trajectory.at(floats(self.trajectory.end))))

    def states(self, times: Array) -> tuple[Array, Array]:
        """Return a and c of the median crack, at times up to its life."""
        if not self.one_solve:
            return self.trajectory.at(times)
        return self.known.state(np.maximum(self.path.x(self.path.z(self.known.start) + times), self.known.start))

    @property
    def by_cycles(self) -> CycleLife | None:
        """The life without the diffusion limit, for one known crack whose cycles can be summed."""
        part, cycles = self.part, self.part.mechanics.cycle_sum
        if cycles is None or not self.one_solve or part.others:
            return None
        if part.fracture.overloaded or part.initiation or is_random(self.limit):
            return None
        first, last = self.known.per_cycle(floats([self.known.start, median(self.limit)]))[0]
        return CycleLife(cycles.merged(), self.life, float(np.log(last / first)), self.known.cycle_rate)

    @cached_property
    def _life_by_damage(self) -> float:
        return float(np.diff(self.path.z([self.known.start, median(self.limit)]))[0])

    def _require_plausible(self) -> None:
        growth = self.known.per_cycle(np.geomspace(self.known.start, median(self.limit)))[0][0]
        slow = 0 < growth < self.known.start / (INSTANT * LONGEST_LIFE)
        if slow and self.life * self.known.cycle_rate >= LONGEST_LIFE:
            raise InputError(
                f"a life of over {LONGEST_LIFE:g} cycles is physically implausible; "
                "check material.C, rate_unit and K_unit"
            )

"""A part's median crack, worked out once: where it ends, how long it takes to get there, and its noise on the way."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Quantiles, at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.growth.damage import Damage
from fpsolve.growth.known import FAR, PRECISE, ROUGH, KnownCrack
from fpsolve.growth.noise import NoiseTerms
from fpsolve.growth.trajectory import LONGEST_LIFE, Trajectory
from fpsolve.model.geometries.pipe import PipeCrack
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part
from fpsolve.model.response import PartFunction
from fpsolve.pde.coordinate import Coordinate

MEDIAN_TOLERANCE = 1e-7
"""The integrator's tolerance for the median crack. Where the law is smooth, the life is about as accurate."""

BAND_SAMPLES = 32
"""The error of the bands is averaged over so many lengths, which is ample for an estimate."""

SAME_LIFE = 1e-4
"""The lives by the damage and by the integrator should agree to this fraction. If they do not, the measured tip is
arrested for a time or slides along a threshold, and its length does not tell how much life is left."""

RUNAWAY_FRACTION = 1e-3
"""A crack has run away if it grows e-fold within this fraction of its life."""

SUSPECT_FRACTION = 1e-3
"""A life is checked for plausibility only if the flaw takes this fraction of `LONGEST_LIFE` to grow e-fold."""


@dataclass(frozen=True)
class Crack:
    """The crack of a part whose random inputs are all at their medians.

    Attributes
    ----------
    part : Part
        The part.
    known : KnownCrack
        The crack's growth in the first phase, as a function of its measured length.
    limit : Quantiles
        The length at which the part fails in the first phase, by whichever cause comes first. It may be random.
    """

    part: Part
    known: KnownCrack
    limit: Quantiles

    @classmethod
    def of(cls, part: Part) -> "Crack":
        """Return a part's median crack. Refuse one that leaves a table, has failed already, or is implausibly slow."""
        tolerance = ROUGH if part.is_population else PRECISE
        # Every phase is checked. The first comes last, and is the one that is kept.
        for phase in reversed(range(len(part.phases))):
            known = KnownCrack(part.in_phase(phase), tolerance)
            known.require_covered()
            limit = known.limit
            if median(limit) <= known.start:
                start = part.phases[phase].start
                outcome = f"would fail at once in the phase from time {start:g}" if phase else "has failed already"
                raise InputError(
                    f"the limit, {median(limit):g}, is not above crack.initial, {known.start:g}; the part {outcome}. "
                    "Check the limit, the toughness, the loads and their units"
                )
        crack = cls(part, known, limit)
        crack._require_plausible_life()
        return crack

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory.of(self.part, self.known.start, MEDIAN_TOLERANCE)

    @cached_property
    def damage(self) -> Damage:
        return Damage.of(self.known, self._start_and_limit, float(at_score(self.limit, FAR)))

    @cached_property
    def noise(self) -> NoiseTerms:
        return NoiseTerms.of(self.damage, self.known.start)

    @property
    def path(self) -> Coordinate:
        """The map between the damage and the length."""
        return self.damage.path

    @cached_property
    def one_solve(self) -> bool:
        """Whether one Fokker-Planck solve will do: there is one crack, whose measured length grows to the limit."""
        if self.part.is_population or self.damage.stops(self.known.start, median(self.limit)):
            return False
        return self.path_error <= SAME_LIFE * self._life_by_damage

    @cached_property
    def path_error(self) -> float:
        """An estimate of the error in the time of failure that comes from integrating two tips."""
        if not self.part.two_tips:
            return 0.0
        return abs(self.known.time_to(median(self.limit)) - self._life_by_damage)

    @cached_property
    def grouping_error(self) -> float:
        """An estimate of the error in the time of failure that comes from summing the cycles in groups.

        The groups are the bands of a distribution of ranges, or the pieces of a retarded run. Half as many are tried.
        The error of bands is of second order, and so a third of the change. That of pieces is of first order.
        """
        mechanics = self.part.mechanics
        if not isinstance(mechanics, GrowthByLaw) or (halved := mechanics.with_half_the_groups()) is None:
            return 0.0
        lengths = np.geomspace(self.known.start, median(self.limit), BAND_SAMPLES, endpoint=False)
        functions = self.known.function, PartFunction(replace(self.part, mechanics=halved))
        rates = [function.measured(*function.growth(*self.known.state(lengths))[0]) for function in functions]
        times_per_log = lengths / np.maximum(rates, TINY)
        change = self.life * np.abs(np.diff(times_per_log, axis=0)).sum() / times_per_log[0].sum()
        return float(change if mechanics.interaction else change / 3)

    @cached_property
    def life(self) -> float:
        """The time in which the crack reaches the median limit, or infinity if it is arrested."""
        return self._life_by_damage if self.one_solve else self.trajectory.life

    @property
    def runaway_life(self) -> float:
        """The time in which the crack reaches the edge of the part or runs away, or infinity if it does neither."""
        has_edge = self.part.geometry.width < np.inf or isinstance(self.part.geometry, PipeCrack)
        ends = has_edge or self.trajectory.last_rate * self.trajectory.end > 1 / RUNAWAY_FRACTION
        return self.trajectory.life if ends and self.known.longest.failure else np.inf

    @property
    def runs_away_at_limit(self) -> bool:
        """Whether a known crack with a smooth law speeds up so sharply at its limit that its noise is averaged."""
        return bool(self.one_solve and self.known.smooth and self.noise.averaged)

    @property
    def arrest(self) -> float | None:
        """The length at which the crack is arrested for good, or None if it fails."""
        if self.life < np.inf:
            return None
        a, c = self.trajectory.at(floats(self.trajectory.end))
        return float(self.known.function.measured(a, c))

    def states(self, times: Array) -> tuple[Array, Array]:
        """Return a and c at some times up to the life, each in the shape of `times`."""
        if not self.one_solve:
            return self.trajectory.at(times)
        lengths = self.path.x(self.path.z(self.known.start) + times)
        return self.known.state(np.maximum(lengths, self.known.start))

    @property
    def by_cycles(self) -> CycleLife | None:
        """The life without the diffusion limit, or None unless one known crack grows to a fixed limit."""
        part = self.part
        cycles = part.mechanics.cycle_sum
        if cycles is None or not self.one_solve:
            return None
        if part.others or part.fracture.overloaded or part.initiation or is_random(self.limit):
            return None
        growth, _ = self.known.per_cycle(self._start_and_limit)
        log_gain = float(np.log(growth[1] / growth[0]))
        return CycleLife(cycles.merged(), self.life, log_gain, self.known.cycle_rate)

    @property
    def _start_and_limit(self) -> Array:
        return floats([self.known.start, median(self.limit)])

    @cached_property
    def _life_by_damage(self) -> float:
        at_start, at_limit = self.path.z(self._start_and_limit)
        return float(at_limit - at_start)

    def _require_plausible_life(self) -> None:
        # Evaluating the whole range of lengths also refuses a geometry factor that is negative on the way.
        growth, _ = self.known.per_cycle(np.geomspace(self.known.start, median(self.limit)))
        suspect = 0 < growth[0] < self.known.start / (SUSPECT_FRACTION * LONGEST_LIFE)
        if suspect and self.life * self.known.cycle_rate >= LONGEST_LIFE:
            raise InputError(
                f"a life of over {LONGEST_LIFE:g} cycles is physically implausible; "
                "check material.C, material.rate_unit and material.K_unit"
            )

"""A cracked part, as a case describes it."""

from dataclasses import dataclass, field, replace

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, is_random
from fpsolve.model.fracture import UNBREAKABLE, Fracture
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.initiation import Initiation
from fpsolve.model.inspection import Inspection
from fpsolve.model.laws.base import PowerLaw
from fpsolve.model.mechanics import Mechanics
from fpsolve.model.reading import Reading
from fpsolve.model.residual import ResidualStress
from fpsolve.model.scatter import RandomInput, Scatter
from fpsolve.model.strength import Strength

NO_LIMIT = Fixed(np.inf)

REPAIRED = "inspection.repaired"
FLAW, LIMIT, TOUGHNESS = "crack.initial", "crack.limit", "fracture.toughness"


@dataclass(frozen=True)
class Phase:
    """A phase of service, from its start on. Only narrow-band loading brings overloads of its own."""

    start: float
    mechanics: Mechanics
    fracture: Fracture


@dataclass(frozen=True)
class Part:
    """A part with one crack, or with `others` beside it that grow independently."""

    mechanics: Mechanics
    """The growth in the first phase, with every random input at its median."""
    coefficient: Distribution
    """The law's coefficient C."""
    initial: Distribution
    limit: Distribution = NO_LIMIT
    others: tuple[float, ...] = ()
    fracture: Fracture = UNBREAKABLE
    initiation: Initiation | None = None
    inspection: Inspection | None = None
    mean_path: bool = False
    absorbing: bool = False
    later: tuple[Phase, ...] = ()
    """Further phases of service, in order."""
    scatter: Scatter = field(default_factory=Scatter)
    clear_until: float = 0.0
    """The part is known to have been whole then, with nothing found but what its `readings` say."""
    readings: tuple[Reading, ...] = ()
    """The readings of its crack, in order of time. The last is at `clear_until`."""
    aspect: float = 1.0
    """The ratio a/c of a new flaw."""
    by_depth: bool = True
    """Whether lengths are measured at the a tip. A through crack has a = c."""
    strength: Strength = field(default_factory=Strength)
    residual: ResidualStress | None = None

    @property
    def geometry(self) -> Geometry:
        return self.mechanics.geometry

    @property
    def two_tips(self) -> bool:
        return isinstance(self.geometry, TwoTips)

    @property
    def profile_end(self) -> float:
        """The measured length past which the residual stress is not known. One that spans the wall has none."""
        return self.residual.profile.end if self.residual and self.by_depth else np.inf

    @property
    def phases(self) -> tuple[Phase, ...]:
        return (Phase(0.0, self.mechanics, self.fracture), *self.later)

    @property
    def flaws(self) -> dict[str, Distribution]:
        """The sizes from which cracks start, by their keys."""
        repaired = self.inspection.repaired if self.inspection else None
        return {FLAW: self.initial} | ({} if repaired is None else {REPAIRED: repaired})

    @property
    def random_inputs(self) -> dict[str, RandomInput]:
        """The inputs that are sampled once for each part, by their dotted keys."""
        held = {
            "material.C": self.coefficient,
            FLAW: self.initial,
            LIMIT: self.limit,
            TOUGHNESS: self.fracture.toughness,
        }
        return {key: RandomInput(value) for key, value in held.items() if is_random(value)} | self.scatter.inputs

    @property
    def resistance(self) -> str | None:
        """The key of the random input, if any, that does nothing but decide where a crack's path ends."""
        if is_random(self.fracture.toughness) and not self.fracture.overloaded:
            return TOUGHNESS
        return LIMIT if is_random(self.limit) else None

    @property
    def speed_exponents(self) -> dict[str, float]:
        """The random inputs that only multiply the rate of growth, each with the power to which it does."""
        exponents = {"material.C": 1.0} if self.mechanics.proportional else {}
        if power := self._power_of_stress:
            exponents["loading.scale"] = power
        if power and not self.fracture.can_break:
            exponents |= {"geometry.scale": power, "geometry.factor": power}
        return {key: exponent for key, exponent in exponents.items() if key in self.random_inputs}

    @property
    def phases_scale_time(self) -> bool:
        """Whether each phase multiplies the growth of every crack by one number, and changes nothing else."""
        random_effect_of_ratio = "material.gamma" in self.scatter.inputs
        shape_depends_on_ratio = isinstance(self.geometry, TwoTips) and self.geometry.surface_factor == "nasa"
        return bool(self._power_of_stress) and not (random_effect_of_ratio or shape_depends_on_ratio)

    @property
    def _power_of_stress(self) -> float | None:
        """The exponent m, if the stress does nothing but multiply the growth by that power of itself."""
        law = self.mechanics.law
        if not self.mechanics.scales_with_stress:
            return None
        if isinstance(law, PowerLaw) and law.smooth and "material.m" not in self.scatter.inputs:
            return None if self.fracture.by_loading else law.m
        return None

    @property
    def timed_initiation(self) -> Initiation | None:
        """Initiation that must be solved together with the growth, as it matters when the crack is where."""
        timed = self.inspection or self.later or self.clear_until
        return self.initiation if timed and self.initiation and self.initiation.combine == "sequential" else None

    @property
    def is_population(self) -> bool:
        """Whether one solve will not do: parts differ in more than their limit, or their history counts."""
        differ = self.random_inputs.keys() - {self.resistance}
        return bool(differ or self.inspection or self.later or self.clear_until)

    @property
    def known_until(self) -> str:
        """The time `clear_until` as the case gives it, for messages."""
        key = "the last service.reading, at" if self.readings else "service.clear_until ="
        return f"{key} {self.clear_until:g}"

    def starting_from(self, length: float) -> "Part":
        """Return the part with one known crack."""
        return replace(self, initial=Fixed(length), others=())

    def in_phase(self, number: int) -> "Part":
        """Return the part as it would be if one phase lasted its whole life."""
        phase = self.phases[number]
        return replace(self, mechanics=phase.mechanics, fracture=phase.fracture, later=())

"""A cracked part, as a case describes it."""

from dataclasses import dataclass, field, replace

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, is_random
from fpsolve.model.fracture import UNBREAKABLE, Fracture
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.growth import Growth
from fpsolve.model.initiation import Initiation
from fpsolve.model.inspection import Inspection
from fpsolve.model.laws.base import PowerLaw
from fpsolve.model.mechanics import GrowthByCurve, GrowthByLaw, NarrowBandGrowth
from fpsolve.model.scatter import RandomInput, Scatter
from fpsolve.model.shared_path import SharedPath
from fpsolve.model.two_directions import TwoDirections

GrowthModel = GrowthByLaw | NarrowBandGrowth | GrowthByCurve | TwoDirections

NO_LIMIT = Fixed(np.inf)


@dataclass(frozen=True)
class Part:
    """A part with one crack, or with `others` beside it that grow independently."""

    mechanics: GrowthModel
    """With every random input at its median."""
    coefficient: Distribution
    """C."""
    initial: Distribution
    limit: Distribution = NO_LIMIT
    others: tuple[float, ...] = ()
    fracture: Fracture = UNBREAKABLE
    initiation: Initiation | None = None
    inspection: Inspection | None = None
    mean_path: bool = False
    absorbing: bool = False
    later: tuple["Phase", ...] = ()
    """Further phases of service, in order."""
    scatter: Scatter = field(default_factory=Scatter)
    clear_until: float = 0.0
    """The part is known to have been whole then, with nothing found."""

    @property
    def random_inputs(self) -> dict[str, RandomInput]:
        """All that is drawn once for a part, by its dotted key."""
        own = {
            "material.C": self.coefficient,
            "crack.initial": self.initial,
            "crack.limit": self.limit,
            "fracture.toughness": self.fracture.toughness,
        }
        return {key: RandomInput(value) for key, value in own.items() if is_random(value)} | self.scatter.inputs

    @property
    def growth(self) -> Growth:
        return self.mechanics.growth

    @property
    def geometry(self) -> Geometry:
        return self.mechanics.geometry

    @property
    def flaws(self) -> dict[str, Distribution]:
        """The sizes from which cracks start, by their keys."""
        repaired = self.inspection.repaired if self.inspection else None
        return {"crack.initial": self.initial} | ({} if repaired is None else {"inspection.repaired": repaired})

    @property
    def starts(self) -> dict[str, Distribution]:
        """The same, but that those of a changing shape are placed on one path."""
        if isinstance(self.mechanics, TwoDirections):
            return {key: self.mechanics.placement.of_flaw(flaw) for key, flaw in self.flaws.items()}
        return self.flaws

    @property
    def rows_differ(self) -> bool:
        """Whether parts differ in how they grow, by more than a C that multiplies the whole rate.

        Flaws that change their shape have lives in another order for each limit, so a random one counts for them.
        """
        random_end = is_random(self.limit) or is_random(self.fracture.toughness)
        if isinstance(self.mechanics, TwoDirections) and is_random(self.initial) and random_end:
            return True
        return bool(self.scatter.inputs) or (is_random(self.coefficient) and not self.mechanics.law.proportional)

    @property
    def own_paths(self) -> bool:
        return self.rows_differ and isinstance(self.mechanics, TwoDirections)

    @property
    def speeds(self) -> list[str]:
        """The random inputs that only multiply the rate of growth."""
        law, fracture = self.mechanics.law, self.fracture
        power = isinstance(law, PowerLaw) and law.smooth
        only_speed = {
            "material.C": law.proportional,
            "loading.scale": power and not fracture.by_loading,
            **dict.fromkeys(("geometry.scale", "geometry.factor"), power and not self.fracture.can_break),
        }
        return [key for key in self.random_inputs if only_speed.get(key)]

    def starting_from(self, length: float) -> "Part":
        """With one known crack. A crack of changing shape has a path of its own from each length."""
        part = replace(self, initial=Fixed(length), others=())
        if not isinstance(self.mechanics, TwoDirections):
            return part
        path = self.mechanics.path
        return part.on_path(replace(path, flaws=(part.initial, *path.flaws[1:])))

    def on_path(self, path: SharedPath) -> "Part":
        """With the crack on this path of shapes in every phase."""
        first, *others = (TwoDirections(plain, path) for _, plain in path.phases)
        later = tuple(replace(phase, mechanics=own) for phase, own in zip(self.later, others, strict=True))
        return replace(self, mechanics=first, later=later)

    def in_phase(self, phase: "Phase") -> "Part":
        return replace(self, mechanics=phase.mechanics, fracture=phase.fracture, later=())

    @property
    def onset(self) -> Initiation | None:
        """Initiation that must be solved together with the growth, as it matters when the crack is where."""
        timed = self.inspection or self.later or self.clear_until
        return self.initiation if timed and self.initiation and self.initiation.combine == "sequential" else None

    @property
    def is_population(self) -> bool:
        """Whether one solve will not do: parts differ in more than their limit, or their history counts."""
        random_rate = self.fracture.overloaded and is_random(self.fracture.toughness)
        differ = is_random(self.initial) or is_random(self.coefficient) or random_rate
        return differ or bool(self.scatter.inputs or self.inspection or self.later or self.clear_until)


@dataclass(frozen=True)
class Phase:
    """Service from some time on. Only narrow-band loading brings overloads of its own."""

    start: float
    mechanics: GrowthModel
    fracture: Fracture

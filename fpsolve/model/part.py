"""A cracked part, as a case describes it."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, is_random
from fpsolve.model.fracture import UNBREAKABLE, Fracture
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.growth import Growth
from fpsolve.model.initiation import Initiation
from fpsolve.model.inspection import Inspection
from fpsolve.model.mechanics import GrowthModel

NO_LIMIT = Fixed(np.inf)


@dataclass(frozen=True)
class Part:
    """A part with one crack, or with `others` beside it that grow independently."""

    mechanics: GrowthModel
    """At the median C."""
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

    @property
    def growth(self) -> Growth:
        return self.mechanics.growth

    @property
    def geometry(self) -> Geometry:
        return self.mechanics.geometry

    @property
    def starts(self) -> dict[str, Distribution]:
        """The lengths from which cracks start, by their keys."""
        repaired = self.inspection.repaired if self.inspection else None
        return {"crack.initial": self.initial} | ({} if repaired is None else {"inspection.repaired": repaired})

    @property
    def is_population(self) -> bool:
        """Whether one solve cannot describe it: parts differ in more than their limit, or are inspected."""
        random_rate = self.fracture.overloaded and is_random(self.fracture.toughness)
        return is_random(self.initial) or is_random(self.coefficient) or random_rate or self.inspection is not None

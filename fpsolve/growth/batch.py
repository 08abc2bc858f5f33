"""Following a batch of cracks in usage, each from its own flaw, with its own inputs and its own time of birth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.integrator import Integrator
from fpsolve.growth.paths import Paths
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.part import Part
from fpsolve.model.response import PartFunction

MOST_HAZARD = 40.0
"""A cumulative hazard that leaves 4e-18 of the parts whole."""

LATE = 1 + 1e-10
"""A phase ends this much late, so that a crack which the next one breaks at once is still whole at the change."""


class Accuracy(NamedTuple):
    tolerance: float
    """Of the integrator."""
    nodes: int
    """Of the tables."""
    levels: int
    """The most that a spectrum may have."""


class Effort(NamedTuple):
    """Calls of the part function, and the states at which it was evaluated."""

    calls: int
    evaluations: int


@dataclass(frozen=True)
class Batch:
    """Each array has a value for each crack."""

    part: Part
    transformation: TimeTransformation
    values: dict[str, Array]
    """The inputs that shape a path."""
    birth: Array
    speed: Array
    """What multiplies the growth. It is applied when the paths are read, at this value or at less."""
    longest: Array
    """The age up to which each is followed."""

    def __getitem__(self, cracks: Array) -> "Batch":
        values = {key: column[cracks] for key, column in self.values.items()}
        return Batch(
            self.part, self.transformation, values, self.birth[cracks], self.speed[cracks], self.longest[cracks]
        )

    @property
    def key(self) -> tuple[bytes, ...]:
        """What tells it from another batch of the same part."""
        return tuple(column.tobytes() for column in (self.birth, self.speed, self.longest, *self.values.values()))

    def at_birth(self, levels: int) -> PartFunction:
        """Return the part function of the first phase that any of the cracks grows in."""
        if self.transformation.reference is not None:
            return PartFunction(self.part, self.transformation.reference, self.values, levels)
        first = int(self.transformation.phase_at(self.birth.min()))
        return PartFunction(
            self.part, first + int(np.argmax(self.transformation.paces[first:] > 0)), self.values, levels
        )

    def follow(self, sizes: Array, accuracy: Accuracy) -> tuple[Paths, Effort]:
        """Return the paths from new flaws of some sizes, and what they took."""
        transformation, phases = self.transformation, range(len(self.transformation.starts))
        parts = [PartFunction(self.part, phase, self.values, accuracy.levels) for phase in phases]
        a, c = parts[0].flaw(sizes)
        most_hazard = MOST_HAZARD * self.speed.max() * max(transformation.paces.max(), 1.0)
        integrator = Integrator(floats([np.log(a), np.log(c), 0 * sizes]), accuracy.tolerance, most_hazard)
        if transformation.reference is None:
            ends = (
                np.append(transformation.usage(transformation.starts[1:]), np.inf)[:, None]
                - transformation.usage(self.birth)
            ) * self.speed
            loaded = np.flatnonzero(transformation.paces).tolist()
            ends[loaded[-1]] = np.inf  # A last rest has no usage, so what would follow it is never read.
            for phase in loaded:
                integrator.follow(
                    parts[phase], phase, np.minimum(LATE * ends[phase], self.longest), 1 / transformation.paces[phase]
                )
        else:
            integrator.follow(parts[transformation.reference], transformation.reference, self.longest)
        paths = Paths.of(integrator.steps, integrator.failed, parts, accuracy.nodes, most_hazard)
        return paths, Effort(integrator.calls, integrator.evaluations)

"""Following a batch of cracks in usage, each with its own flaw, inputs and time of birth.

A crack is born when it starts to grow: at time 0, at its initiation, or at a repair. `growth.usage` defines usage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import Array
from fpsolve.growth.integrator import Integrator
from fpsolve.growth.paths import Paths
from fpsolve.growth.tabulation import tabulate_paths
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.part import Part
from fpsolve.model.response import PartFunction

MOST_HAZARD = 40.0
"""A path ends at this cumulative hazard, which leaves 4e-18 of the parts whole."""

PHASE_OVERRUN = 1 + 1e-10
"""A phase is lengthened by this factor, so that a crack which the next one breaks at once is whole at the change."""


class Accuracy(NamedTuple):
    """How finely a batch is followed.

    Attributes
    ----------
    tolerance : float
        The integrator's tolerance.
    nodes : int
        The number of nodes in the tables of each path.
    levels : int
        The most levels that a spectrum may have before similar ones are merged.
    """

    tolerance: float
    nodes: int
    levels: int


class IntegrationWork(NamedTuple):
    """The number of calls of the part function, and the number of states at which they evaluated it."""

    calls: int
    evaluations: int


@dataclass(frozen=True)
class Batch:
    """Cracks of one part that are integrated together.

    Attributes
    ----------
    part : Part
        The part.
    transformation : TimeTransformation
        Its map from time to usage.
    values : dict of str to (crack,) array
        The random inputs that change the shape of a path, by their dotted keys.
    birth : (crack,) array
        The time at which each crack starts to grow.
    speed : (crack,) array
        The largest factor on the growth rate with which each path will be read. The integration leaves it out.
    longest : (crack,) array
        The age up to which each crack is followed.
    """

    part: Part
    transformation: TimeTransformation
    values: dict[str, Array]
    birth: Array
    speed: Array
    longest: Array

    def __getitem__(self, cracks: Array) -> "Batch":
        values = {key: column[cracks] for key, column in self.values.items()}
        return Batch(
            self.part, self.transformation, values, self.birth[cracks], self.speed[cracks], self.longest[cracks]
        )

    @property
    def key(self) -> tuple[bytes, ...]:
        """A cache key that tells this batch from any other of the same part."""
        return tuple(column.tobytes() for column in (self.birth, self.speed, self.longest, *self.values.values()))

    def at_birth(self, levels: int) -> PartFunction:
        """Return the part function of the first phase in which any of the cracks grows."""
        phase = self.transformation.reference
        if phase is None:
            first = int(self.transformation.phase_at(self.birth.min()))
            loaded = self.transformation.paces[first:] > 0
            phase = first + int(np.argmax(loaded))
        return PartFunction(self.part, phase, self.values, levels)

    def follow(self, sizes: Array, accuracy: Accuracy) -> tuple[Paths, IntegrationWork]:
        """Integrate the cracks from their birth, and tabulate their paths.

        Parameters
        ----------
        sizes : (crack,) array
            The measured length of each flaw.
        accuracy : Accuracy
            How finely to integrate and tabulate.

        Returns
        -------
        paths : Paths
            One path for each crack.
        work : IntegrationWork
            What the integration cost.
        """
        paces, reference = self.transformation.paces, self.transformation.reference
        parts = [PartFunction(self.part, phase, self.values, accuracy.levels) for phase in range(len(paces))]
        # A faster crack, or a faster phase, spends less time at each age, and so gathers less hazard there.
        most_hazard = MOST_HAZARD * self.speed.max() * max(paces.max(), 1.0)
        integrator = Integrator(*parts[0].flaw(sizes), accuracy.tolerance, most_hazard)
        if reference is None:
            for phase, end in self._phase_ends().items():
                integrator.follow(parts[phase], phase, end, speed=1 / paces[phase])
        else:
            integrator.follow(parts[reference], reference, self.longest)
        paths = tabulate_paths(integrator.steps, integrator.failed, parts, accuracy.nodes, most_hazard)
        return paths, IntegrationWork(integrator.calls, integrator.evaluations)

    def _phase_ends(self) -> dict[int, Array]:
        """Return, for each loaded phase, the (crack,) array of the ages up to which the cracks are followed in it."""
        transformation = self.transformation
        usage_at_ends = np.append(transformation.usage(transformation.starts[1:]), np.inf)
        ages = (usage_at_ends[:, None] - transformation.usage(self.birth)) * self.speed
        loaded = np.flatnonzero(transformation.paces).tolist()
        ages[loaded[-1]] = np.inf  # Usage stands still in a final rest, so what would follow is never read.
        return {phase: np.minimum(PHASE_OVERRUN * ages[phase], self.longest) for phase in loaded}

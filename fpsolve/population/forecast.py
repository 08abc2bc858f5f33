"""A population whose inspections are chosen as it goes, at a resolution that a like schedule has shown to serve."""

from dataclasses import replace

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.passage import Probabilities
from fpsolve.core.quadrature import Array
from fpsolve.model.inspection import Programme, Visit, merged
from fpsolve.population.description import Population
from fpsolve.population.ensemble import Ensemble, extrapolate
from fpsolve.population.estimate import Resolution
from fpsolve.population.grid import Grid
from fpsolve.population.march import DENSITY, FAILED, FLYING


class Forecast:
    """It has no error estimate: whatever is decided from it must be checked by a solve."""

    def __init__(self, population: Population, resolution: Resolution, programme: Programme) -> None:
        """The population's own inspections take place too."""
        lattice, self._depth = replace(resolution.lattice, jumps=None), resolution.depth
        grids = (Grid.of(population, resolution.level - coarser, resolution.paths) for coarser in (0, 1))
        self._fixed, self._programme = population.stops, programme
        self._ensembles = [
            Ensemble(population, lattice, grid, resolution.noise_points).pass_through(self._fixed) for grid in grids
        ]

    def inspect(self, time: float) -> None:
        later = [stop for stop in self._fixed if stop.time >= time * (1 - JUST_AFTER)]
        for ensemble in self._ensembles:
            ensemble.go_back(time * (1 - JUST_AFTER))
            ensemble.pass_through(merged([Visit(time, (self._programme,)), *later]))

    def probabilities(self, times: Array) -> Probabilities:
        """At rising times, if there is no further inspection."""
        reading = extrapolate(*(ensemble.deepen(self._depth).read(times, self._depth) for ensemble in self._ensembles))
        failed, density, flying = reading[[FAILED, DENSITY, FLYING]]
        unknown = 0 * failed
        return Probabilities(failed, 1 - failed, density, unknown, unknown, flying, unknown)

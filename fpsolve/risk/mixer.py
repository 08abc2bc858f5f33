"""Summing a population's members over the lattices of C and toughness."""

from dataclasses import replace

import numpy as np

from fpsolve.quadrature import floats
from fpsolve.risk.population import Population, Resolution, Schedule, Tally
from fpsolve.risk.scatter import trapezoid_weights
from fpsolve.watch import watch


class Mixer:
    """Keeps each member that it has followed, for coarser lattices and for later passes."""

    def __init__(self, population: Population, schedule: Schedule) -> None:
        self.population, self.schedule = population, schedule
        self._members: dict[tuple[float, Resolution], Tally] = {}

    def mix(self, resolution: Resolution, thin_material: int = 1, thin_toughness: int = 1) -> Tally:
        """The population at a resolution, from every so many of its values of C and of toughness."""
        population, spacing = self.population, resolution.material * thin_material
        scores = population.material_scores(spacing)
        kernels = [population.kernel(score, spacing) for score in scores]
        weights = floats([k.weight for k in kernels if k]) if population.smeared else trapezoid_weights(scores)
        weights = weights / weights.sum()
        columns = population.toughness_scores(resolution.toughness)
        used = np.round(columns / resolution.toughness) % thin_toughness == 0
        across = np.zeros(len(columns))
        across[used] = trapezoid_weights(columns[used])

        members = []
        for score, kernel in watch(zip(scores, kernels, strict=True), len(scores), "values of C"):
            key = round(score, 9), replace(resolution, material=spacing if kernel else 0.0)
            if key not in self._members:
                self._members[key] = population.follow(score, kernel, resolution, self.schedule)
            members.append(self._members[key])
        return Tally(
            weights @ floats([member.failed @ across for member in members]),
            weights @ floats([member.density @ across for member in members]),
            weights @ floats([member.found @ across for member in members]),
            float(np.abs(weights) @ [member.mass_error for member in members]),
            [replace(piece, weight=w) for w, member in zip(weights, members, strict=True) for piece in member.slices],
            [replace(piece, weight=w) for w, member in zip(weights, members, strict=True) for piece in member.missed],
        )

"""A part as the population engine sees it: its random inputs, and how the crack behaves for each draw of them.

Multiplying C by c divides the damage z by c. The mean passage time is s = z/c + ∫ η dz + ε/2, with η and ε as in
`fatigue.equations`; the last term is the delay of a crossing where the noise changes along the way.
Its variance grows at the rate ε (1 + c η)².
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fpsolve.core.distributions import Limit, Uncertain, at_score, corners, is_random, median, score_of
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.fracture import FAR, fracture_rates, shortest_flaw
from fpsolve.model.noise import NoiseTerms
from fpsolve.model.part import Part
from fpsolve.population.description import Population

SLOWEST = 1e-4
"""A normal C is negative far out. There it is held at this share of its median."""
MOST_CORNERS = 24
"""Of each kind. A table with more rows is smooth enough between some of them."""


def speed_at(coefficient: Uncertain, score: Array | float) -> Array:
    """C over its median."""
    return floats(np.maximum(at_score(coefficient, score) / median(coefficient), SLOWEST))


@dataclass(frozen=True)
class Draws:
    """Each array is a column, with a value for each row."""

    part: Part
    model: NoiseTerms
    speed: Array
    toughness: Array
    limit: Array
    flaw: Array

    def passage(self, lengths: Array) -> Array:
        z = self.model.damage.path.z(lengths)
        shift, noise = (np.interp(z, self.model.z, terms) for terms in self.model.terms[[0, 3]])
        return floats(z / self.speed + shift + self.model.damage.growth.ito * noise / 2)

    def noise(self, lengths: Array) -> Array:
        z = self.model.damage.path.z(np.sqrt(lengths[:, :-1] * lengths[:, 1:]))
        eta, noise = (np.interp(z, self.model.z, terms) for terms in self.model.terms[[1, 3]])
        # Where η passes 1 the crack runs away within the noise's own time, and the expansion in η ends.
        return floats(noise * (1 + np.clip(self.speed * eta, -1, 1)) ** 2)

    def fracture_rate(self, lengths: Array) -> Array:
        if self.part.overload is None:
            return np.zeros((len(self.speed), lengths.shape[1]))
        return fracture_rates(self.part, self.toughness, lengths)


def describe(part: Part, limit: Limit, model: NoiseTerms, until: float, tolerance: float) -> Population:
    inspection = part.inspection
    onset = part.initiation if inspection else None
    toughness = part.fracture.toughness if part.fracture and part.overload else 1.0
    # A toughness that sets the limit too is one input, with one score.
    strength = "fracture.toughness" if part.fracture and is_random(part.fracture.toughness) else "crack.limit"
    quantities = {
        "material.C": is_random(part.coefficient),
        "crack.initial": onset is not None and is_random(part.initial),
        strength: is_random(toughness) or is_random(limit),
    }
    names = tuple(name for name, random in quantities.items() if random)

    def draws(inputs: tuple[str, ...], scores: Array) -> Draws:
        score = dict.fromkeys(quantities, np.zeros((len(scores), 1))) | dict(
            zip(inputs, scores.T[..., None], strict=True)
        )
        return Draws(
            part,
            model,
            speed_at(part.coefficient, score["material.C"]),
            at_score(toughness, score[strength]),
            at_score(limit, np.minimum(score[strength], FAR)),
            at_score(part.initial, score["crack.initial"]),
        )

    steps = draws(names, np.vstack([np.zeros(len(names)), np.eye(len(names))]))
    lives = (steps.passage(steps.limit) - steps.passage(steps.flaw))[:, 0]
    # The time to initiation smooths what the flaw does, so the flaw never needs the fine spacing of the first input.
    scatters = np.abs(lives[1:] / lives[0] - 1) * [name != "crack.initial" for name in names]
    names = tuple(names[index] for index in np.argsort(-scatters, kind="stable"))
    path, repaired = model.damage.path, inspection.repaired if inspection else None
    # Where nothing thins the density, it is followed past the limit, so that its moments exist.
    longest = max(float(at_score(limit, FAR)), 0.0 if inspection or part.overload else float(path.x(path.trusted)))
    starts = [start for start in (part.initial, repaired) if start is not None]
    kinds = [model.damage.jumps(), part.growth.knots, *(_corners(start) for start in starts)]
    kinds.append(inspection.corners if inspection else np.empty(0))
    if part.fracture is not None and part.fracture.corners and not is_random(toughness):
        kinds.append(part.geometry.length_at(median(toughness) / floats(part.fracture.corners), shortest_flaw(part)))
    return Population(
        inputs=names,
        kinks=tuple(_capped_from(limit) if name == strength else 0.0 for name in names),
        scatter=min(scatters.max(initial=0.0), 1.0),
        rows=partial(draws, names),
        initial=part.initial,
        onset=onset,
        miss=inspection.miss if inspection else np.ones_like,
        repaired=repaired,
        until=until,
        tolerance=tolerance,
        shortest=shortest_flaw(part),
        limit=median(limit),
        longest=longest,
        corners=np.concatenate([_few(lengths[(lengths > 0) & (lengths < longest)]) for lengths in kinds]),
    )


def _capped_from(limit: Limit) -> float:
    """The score from which a random limit is held at a fixed one, or else zero."""
    highest = at_score(limit, FAR)
    if isinstance(limit, int | float) or at_score(limit, FAR - 1) < highest:
        return 0.0
    return float(np.clip(score_of(limit, highest * (1 - 1e-12)), -FAR, FAR))


def _corners(start: Uncertain) -> Array:
    return floats([start]) if isinstance(start, int | float) else corners(start)


def _few(lengths: Array) -> Array:
    """The first, the last, and evenly many between."""
    chosen = np.linspace(0, len(lengths) - 1, min(len(lengths), MOST_CORNERS))
    return floats(lengths[chosen.round().astype(int)])
